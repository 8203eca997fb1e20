"""The posterior under a cointegration rank, in canonical coordinates.

There the differences have unit scatter and their projection on the levels is B = diag(sqrt(eigenvalues)), so
the statistic depends on the data only through Johansen's eigenvalues and the number of rows.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel


@kernel
def update_inverse(inverse: Array, factor: float, u: Array, work: Array) -> None:
    """Turn the inverse of M into that of M + factor u u' (Sherman and Morrison)."""
    for i in range(len(u)):
        work[i] = la.dot(inverse[i], u, len(u))
    scale = factor / (1 + factor * la.dot(work, u, len(u)))
    for i in range(len(u)):
        la.add_multiple(inverse[i], -scale * work[i], work)


@kernel
def draw_space(U: Array, eigenvalues: Array, count: float, rng: Generator) -> None:
    """Update U, with density |U'(I - C)U|^(-T/2), by an exact draw of a rotation of each pair of its rows."""
    k, rank = U.shape
    moments = np.zeros((rank, rank))
    work = np.empty(rank)
    for i in range(k):
        for j in range(rank):
            la.add_multiple(moments[j], (1 - eigenvalues[i]) * U[i, j], U[i])
    inverse = la.inverse(moments)
    for i in range(k):
        for j in range(i):
            excess = eigenvalues[j] - eigenvalues[i]
            update_inverse(inverse, -excess, U[i], work)
            a = b = c = 0.0
            for row in range(rank):
                first, second = la.dot(inverse[row], U[i], rank), la.dot(inverse[row], U[j], rank)
                a += U[i, row] * first
                b += U[i, row] * second
                c += U[j, row] * second
            best, height = variates.lowest_direction(a, b, c)
            height *= excess / (1 + excess * (a + c - height) / 2)
            variates.rotate_rows(U, i, j, best + variates.peaked_angle(height * count / 2, count / 2, rng))
            update_inverse(inverse, excess, U[i], work)


@kernel
def rank_scores(U: Array, eigenvalues: Array, count: float, scores: Array, log_weights: Array, rng: Generator) -> None:
    """Fill ``scores`` with ||(I - UU') Pi (I - Phi'(Phi Phi')^-1 Phi)||^2, and their Jeffreys weights."""
    k, rank = U.shape
    for sweep in range(len(scores)):
        draw_space(U, eigenvalues, count, rng)
        scatter = la.row_products(U, U)
        for i in range(k):
            for j in range(k):
                scatter[i, j] = (i == j) - scatter[i, j] * math.sqrt(eigenvalues[i] * eigenvalues[j])
        Pi = la.transpose(variates.whitener(scatter, count, False, rng))
        for i in range(k):
            for j in range(k):
                Pi[i, j] *= math.sqrt(eigenvalues[i])
        Phi = la.product(la.transpose(U), Pi)
        outside = la.combine(1.0, Pi, -1.0, la.product(U, Phi))
        for i in range(rank):
            for j in range(k):
                Phi[i, j] += rng.standard_normal()
        lower = la.cholesky(la.row_products(Phi, Phi))
        along = la.row_products(outside, Phi)
        total = 0.0
        for i in range(k):
            la.solve_lower(lower, along[i])
            total += la.dot(outside[i], outside[i], k) - la.dot(along[i], along[i], rank)
        scores[sweep] = total
        log_weights[sweep] = (k - rank) * la.half_log_det(lower)
