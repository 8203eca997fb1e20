"""The conjugate normal-inverse-Wishart regression: its marginal likelihood, and exact draws from its posterior.

The prior is written as dummy observations. These and the data are held as the upper triangular factor R of the rows
[X, Y], because the normal equations lose digits for data in levels.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel


@kernel
def add_rows(factor: Array, rows: Array) -> None:
    """Update R so that R'R gains rows'rows, by Givens rotations."""
    for each in rows:
        row = each.copy()
        for j in range(len(row)):
            if row[j] != 0:
                upper, rest = factor[j, j:], row[j:]
                length = math.sqrt(upper[0] * upper[0] + rest[0] * rest[0])
                cos, sin = upper[0] / length, rest[0] / length
                for i in range(len(rest)):
                    upper[i], rest[i] = cos * upper[i] + sin * rest[i], cos * rest[i] - sin * upper[i]


@kernel
def prior_factor(diagonal: Array, persistence: Array, dummies: Array, terms: int) -> Array:
    """Return the factor of the prior, written as rows: one for each regressor, one for each series, and the dummies."""
    size = len(diagonal)
    m = len(persistence)
    factor = np.zeros((size, size))
    for j in range(size):
        factor[j, j] = diagonal[j]
    for i in range(m):
        factor[terms + i, size - m + i] = diagonal[terms + i] * persistence[i]
    add_rows(factor, dummies)
    return factor


@kernel
def log_mass(factor: Array, m: int, df: float) -> float:
    """Return the log normalising constant of B and Sigma, without the terms that depend on m and df alone."""
    n_regressors = len(factor) - m
    total = 0.0
    for j in range(len(factor)):
        power = m if j < n_regressors else df
        total -= power * math.log(factor[j, j])
    return total


@kernel
def log_mass_ratios(
    diagonals: Array, persistences: Array, dummies: Array, terms: int, data: Array, df: float, rows: int
) -> Array:
    """Return the posterior's :func:`log_mass` less the prior's, for each value of the hyperparameters.

    This is the log marginal likelihood, up to a constant.
    """
    m = persistences.shape[1]
    result = np.empty(len(diagonals))
    for n in range(len(result)):
        factor = prior_factor(diagonals[n], persistences[n], dummies[n], terms)
        of_prior = log_mass(factor, m, df)
        add_rows(factor, data)
        result[n] = log_mass(factor, m, df + rows) - of_prior
    return result


@kernel
def exact_draws(
    diagonals: Array,
    persistences: Array,
    dummies: Array,
    terms: int,
    data: Array,
    df: float,
    changed: Array,
    rng: Generator,
) -> tuple[Array, Array]:
    """Draw Sigma from its inverse Wishart posterior, and B given Sigma from its matrix normal one.

    There is one draw for each value of the hyperparameters. ``changed`` is 1 where they differ from those of the draw
    before, so that the factor must be computed again. Return B, (draw, equation, regressor), and the Cholesky
    factors of Sigma.
    """
    count, size = diagonals.shape
    m = persistences.shape[1]
    k = size - m
    B, impact = np.empty((count, m, k)), np.empty((count, m, m))
    lower: Array = np.empty((size, size))
    scatter: Array = np.empty((m, m))
    for n in range(count):
        if changed[n]:
            factor = prior_factor(diagonals[n], persistences[n], dummies[n], terms)
            add_rows(factor, data)
            lower = la.transpose(factor)
            residuals = lower[k:, k:].copy()
            scatter = la.row_products(residuals, residuals)
        la.assign(impact[n], la.inverse(variates.whitener(scatter, df, False, rng)))
        noise = np.empty((m, k))
        for i in range(m):
            for j in range(k):
                noise[i, j] = rng.standard_normal()
        la.assign(B[n], la.product(impact[n], noise))
        for i in range(m):
            la.add_multiple(B[n, i], 1.0, lower[k + i, :k])
            la.solve_upper(lower, B[n, i])
    return B, impact
