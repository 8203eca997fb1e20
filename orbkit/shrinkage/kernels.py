"""The sampler of the horseshoe VAR.

Every sweep draws each coefficient together with its local scale, which lets it jump between the spike and the
tail. Correlated regressors would slow that down, so the equations also take turns to be drawn whole.
The data are stored by series, (series, row), after compression to at most as many rows as columns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.shrinkage import degrees


class Problem(NamedTuple):
    """The data and the prior."""

    X: Array
    Y: Array
    gram: Array  # X X'
    rows: float  # less the deterministic terms
    scale: Array  # the Wishart's S
    log_prior: Array  # of nu, on degrees.grid; empty if nu is fixed
    random_walk: bool
    horseshoe: bool
    whole: int  # how many equations a sweep draws whole


class State(NamedTuple):
    """A chain's position."""

    B: Array  # [A1 ... Ap]
    variances: Array  # (lambda tau)^2
    errors: Array
    W: Array  # W'W = Sigma^-1
    scalars: Array  # nu, tau, and the equation whose turn it is


@kernel
def draw_equation(X: Array, gram: Array, target: Array, precision: float, variances: Array, rng: Generator) -> Array:
    """Draw b in target = X'b + errors of this precision, under the prior N(0, diag(variances))."""
    size, rows = X.shape
    if size <= 2 * rows:
        matrix, shift = np.empty((size, size)), np.empty(size)
        for i in range(size):
            for j in range(i + 1):
                matrix[i, j] = precision * gram[i, j]
            matrix[i, i] += 1 / variances[i]
            shift[i] = precision * la.dot(X[i], target, rows)
        return variates.gaussian(matrix, shift, rng)
    # Bhattacharya, Chakraborty and Mallick (2016): correct a draw from the prior, by a rows-by-rows system.
    matrix, miss, draw = np.zeros((rows, rows)), target.copy(), np.empty(size)
    for t in range(rows):
        matrix[t, t] = 1 / precision
        miss[t] += rng.standard_normal() / math.sqrt(precision)
    for j in range(size):
        draw[j] = math.sqrt(variances[j]) * rng.standard_normal()
        la.add_multiple(miss, -draw[j], X[j])
        for t in range(rows):
            for u in range(t + 1):
                matrix[t, u] += variances[j] * X[j, t] * X[j, u]
    lower = la.cholesky(matrix)
    la.solve_lower(lower, miss)
    la.solve_upper(lower, miss)
    for j in range(size):
        draw[j] += variances[j] * la.dot(X[j], miss, rows)
    return draw


@kernel
def draw_sites(
    X: Array, gram: Array, left: Array, precision: float, b: Array, variances: Array, tau: float, rng: Generator
) -> None:
    """Update each coefficient of one equation with its variance, and the residuals ``left``."""
    for j in range(len(b)):
        information, slope = precision * gram[j, j], 0.0
        for t in range(len(left)):
            slope += X[j, t] * left[t]
        slope = precision * slope + information * b[j]
        # Makalic and Schmidt's (2016) step, given the coefficient.
        auxiliary = rng.standard_exponential() / (1 / variances[j] + 1 / (tau * tau))
        variance = (auxiliary + b[j] * b[j] / 2) / rng.standard_exponential()
        # Then a proposal from the half-Cauchy prior, with the coefficient integrated out.
        proposal = (tau * rng.standard_normal() / rng.standard_normal()) ** 2
        old, new = 1 / (1 + information * variance), 1 / (1 + information * proposal)
        if rng.random() ** 2 * old < new * math.exp(slope * slope * (proposal * new - variance * old)):
            variance, old = proposal, new
        drawn = variance * old * slope + math.sqrt(variance * old) * rng.standard_normal()
        change, b[j], variances[j] = drawn - b[j], drawn, variance
        for t in range(len(left)):
            left[t] -= change * X[j, t]


@kernel
def draw_global(B: Array, variances: Array, errors: Array, Y: Array, W: Array, tau: float, rng: Generator) -> float:
    """Interweave two steps for tau: with lambda tau held, and with the coefficients over tau held."""
    (m, size), square = B.shape, tau * tau
    for _ in range(2):
        step = 3 / math.sqrt(B.size) * rng.standard_normal()
        tried = square * math.exp(2 * step)
        ratio = (B.size + 1) * step + math.log((1 + square) / (1 + tried))
        for i in range(m):
            product = 1.0
            for j in range(size):
                product *= (square + variances[i, j]) / (tried + variances[i, j])
            ratio += math.log(product)
        if ratio > -rng.standard_exponential():
            square = tried
    white_data, white_errors, information, slope = la.product(W, Y), la.product(W, errors), 0.0, 0.0
    for i in range(m):
        for t in range(Y.shape[1]):
            fitted = white_data[i, t] - white_errors[i, t]
            information, slope = information + fitted * fitted, slope + fitted * white_data[i, t]
    factor = (slope + math.sqrt(information) * rng.standard_normal()) / information
    if not rng.random() * (1 + factor * factor * square) < 1 + square:
        return math.sqrt(square)
    for i in range(m):
        for j in range(size):
            B[i, j], variances[i, j] = factor * B[i, j], factor * factor * variances[i, j]
        for t in range(Y.shape[1]):
            errors[i, t] = Y[i, t] - factor * (Y[i, t] - errors[i, t])
    return abs(factor) * math.sqrt(square)


@kernel
def sweeps(p: Problem, s: State, out: tuple[Array, Array, Array], rng: Generator) -> None:
    """Fill ``out`` with draws of (B, Sigma's Cholesky factor, (nu, tau)), and leave the last in ``s``."""
    X, Y, B, errors, W = p.X, p.Y, s.B, s.errors, s.W.copy()
    (m, rows), nu, tau, turn = Y.shape, s.scalars[0], s.scalars[1], int(s.scalars[2])
    others, left, scale_det = np.empty(rows), np.empty(rows), 2 * la.half_log_det(la.cholesky(p.scale))
    for sweep in range(len(out[0])):
        precision = la.product(la.transpose(W), W)
        for i in range(m):
            # Given the other equations' errors, this one is a regression: the corrected triangular step.
            for t in range(rows):
                others[t] = 0.0
            for j in range(m):
                weight = precision[i, j] / precision[i, i] if j != i else 0.0
                for t in range(rows):
                    others[t] += weight * errors[j, t]
            whole = (i + m - turn) % m < p.whole
            for t in range(rows):
                left[t] = others[t] + (Y[i, t] if whole else errors[i, t])
            if whole:
                drawn = draw_equation(X, p.gram, left, precision[i, i], s.variances[i], rng)
                for j in range(len(drawn)):
                    B[i, j] = drawn[j]
                    for t in range(rows):
                        left[t] -= drawn[j] * X[j, t]
            if p.horseshoe:
                draw_sites(X, p.gram, left, precision[i, i], B[i], s.variances[i], tau, rng)
            for t in range(rows):
                errors[i, t] = left[t] - others[t]
        turn = (turn + p.whole) % m
        if p.horseshoe:
            tau = draw_global(B, s.variances, errors, Y, W, tau, rng)

        scatter = la.combine(1.0, p.scale, 1.0, la.row_products(errors, errors))
        if len(p.log_prior) and not p.random_walk:  # Sigma is integrated out: given Sigma, nu barely moves.
            gain = 2 * la.half_log_det(la.cholesky(scatter)) - scale_det
            nu = degrees.collapsed_step(p.log_prior, nu, m, p.rows, gain, rng)
        W = variates.whitener(scatter, nu + p.rows, False, rng)
        if len(p.log_prior) and p.random_walk:
            nu = degrees.random_walk_step(p.log_prior, nu, m, scale_det + 2 * la.half_log_det(W), rng)

        la.assign(out[0][sweep], B)
        la.assign(out[1][sweep], la.inverse(W))
        out[2][sweep, 0], out[2][sweep, 1] = nu, tau
    la.assign(s.W, W)
    s.scalars[0], s.scalars[1], s.scalars[2] = nu, tau, turn
