"""The conjugate normal-inverse-Wishart regression: its marginal likelihood, and exact draws from its posterior.

The prior is written as dummy observations. These and the data are held as the upper triangular factor R of the rows
[X, Y], because the normal equations lose digits for data in levels.

In recursive form, equation i regresses series i on X and on the series before it, which are the first columns of R. A
symmetric prior has one factor for all equations. An asymmetric one has a factor for each.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel


class PriorRows(NamedTuple):
    """The prior at several values of its hyperparameters, which the first axis counts."""

    diagonals: Array  # (value, factor, column): the weight of the row that the prior has for each column of [X, Y]
    persistences: Array  # (value, series)
    dummies: Array  # (value, row, column)
    dfs: Array  # (value,): Sigma's degrees of freedom, with those of the dummies
    terms: int  # the number of deterministic columns


@kernel
def prior_factors(prior: PriorRows, n: int) -> Array:
    """Return the factors of the prior at its nth value. It has a row for each column, and the dummy rows."""
    _, count, size = prior.diagonals.shape
    m = prior.persistences.shape[1]
    factors = np.zeros((count, size, size))
    for which in range(count):
        factor = factors[which]
        for j in range(size):
            factor[j, j] = prior.diagonals[n, which, j]
        for i in range(m):
            first_lag = prior.terms + i
            factor[first_lag, size - m + i] = factor[first_lag, first_lag] * prior.persistences[n, i]
        la.add_rows(factor, prior.dummies[n])
    return factors


@kernel
def add_data(factors: Array, data: Array) -> None:
    """Turn the prior's factors into the posterior's."""
    for which in range(len(factors)):
        la.add_rows(factors[which], data)


@kernel
def log_mass(factors: Array, m: int, df: float) -> float:
    """Return the log normalising constant of B and Sigma, without the terms that depend on m and df alone."""
    k = factors.shape[1] - m
    total = 0.0
    if len(factors) == 1:
        for j in range(k + m):
            total -= (m if j < k else df) * math.log(factors[0, j, j])
        return total
    for i in range(m):
        for j in range(k + i):
            total -= math.log(factors[i, j, j])
        total -= (df - m + 1 + i) * math.log(factors[i, k + i, k + i])
    return total


@kernel
def log_mass_ratios(prior: PriorRows, data: Array, rows: int) -> Array:
    """Return the posterior's :func:`log_mass` less the prior's, for each value of the hyperparameters.

    This is the log marginal likelihood, apart from terms in the degrees of freedom.
    """
    m = prior.persistences.shape[1]
    result = np.empty(len(prior.dfs))
    for n in range(len(result)):
        factors = prior_factors(prior, n)
        of_prior = log_mass(factors, m, prior.dfs[n])
        add_data(factors, data)
        result[n] = log_mass(factors, m, prior.dfs[n] + rows) - of_prior
    return result


@kernel
def exact_draws(prior: PriorRows, data: Array, rows: int, changed: Array, rng: Generator) -> tuple[Array, Array]:
    """Draw Sigma and B from their posterior. Return B, (draw, equation, regressor), and the Cholesky factors of Sigma.

    There is one draw for each value of the hyperparameters. ``changed`` is 1 where they differ from those of the draw
    before, so that the factors must be computed again.

    With W'W = Sigma^-1, row i of [-W B, W] holds equation i in recursive form. R times that row has independent
    entries: standard normal ones, and last the root of a chi-square. This is Bartlett's decomposition.
    """
    count, factor_count, size = prior.diagonals.shape
    m = prior.persistences.shape[1]
    k = size - m
    B, impact = np.zeros((count, m, k)), np.empty((count, m, m))
    factors: Array = np.empty((factor_count, size, size))
    for n in range(count):
        if changed[n]:
            factors = prior_factors(prior, n)
            add_data(factors, data)
        equations = np.zeros((m, size))
        for i in range(m):
            for j in range(i):
                equations[i, k + j] = rng.standard_normal()
            equations[i, k + i] = math.sqrt(variates.chi_square(prior.dfs[n] + rows - m + 1 + i, rng))
        for i in range(m):
            for j in range(k):
                equations[i, j] = -rng.standard_normal()
        for j in range(size - 1, -1, -1):  # Back substitution, for all equations while a row of R is at hand.
            for i in range(max(j - k, 0), m):
                row = factors[i % factor_count, j]
                later = la.dot(row[j + 1 :], equations[i, j + 1 :], k + i - j)
                equations[i, j] = (equations[i, j] - later) / row[j]
        la.assign(impact[n], la.inverse(equations[:, k:].copy()))
        for i in range(m):
            for j in range(i + 1):
                la.add_multiple(B[n, i], -impact[n, i, j], equations[j, :k])
    return B, impact
