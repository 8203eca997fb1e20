"""The full conditionals of the autoregressive sampler. ``kernels.py`` explains the symbols.

``factor`` is lower triangular, and factor factor' holds the moments of [lags, y] around the location.
A conditional of the coefficients returns its mean and one draw of its zero-mean noise.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel


@kernel
def similar(left: Array, A: Array, right: Array) -> Array:
    """Return [left A1 right, ..., left Ap right]."""
    m, size = A.shape
    half, result = la.product(left, A), np.zeros((m, size))
    for i in range(m):
        for first in range(0, size, m):
            for k in range(m):
                for j in range(m):
                    result[i, first + j] += half[i, first + k] * right[k, j]
    return result


@kernel
def mean_loading(top: Array, row: int, term: int, lag: int) -> float:
    """Return how the mean (term 0) or slope (term 1) enters a row of ``top`` in the column of a lag."""
    return top[row, 0] if term == 0 else top[row, 1] - lag * top[row, 0]


@kernel
def top_less_mean(top: Array, location: Array) -> Array:
    """Return the rows in ``top`` for [lags, y] less their mean path. No other row depends on that path."""
    terms, m = location.shape
    size = top.shape[1] - terms
    result = np.empty((terms, size))
    for row in range(terms):
        for column in range(size):
            result[row, column] = top[row, terms + column]
            for term in range(terms):
                lag = (column // m + 1) % (size // m)
                result[row, column] -= mean_loading(top, row, term, lag) * location[term, column % m]
    return result


@kernel
def around_location(top: Array, lower: Array, location: Array) -> Array:
    """Return the factor of the data less their mean path."""
    factor, rows = lower.copy(), top_less_mean(top, location)
    for row in range(len(rows)):
        la.absorb(factor, rows[row])
    return factor


@kernel
def scatter_of_prior(scatter: Array, anchor_weight: float, location: Array) -> Array:
    """Add the anchor's squared error to the scatter of the imaginary observations."""
    result = scatter.copy()
    if anchor_weight > 0:
        for i in range(len(result)):
            la.add_multiple(result[i], anchor_weight * location[0, i], location[0])
    return result


@kernel
def flat_conditional(factor: Array, W: Array, rng: Generator) -> tuple[Array, Array]:
    """Least squares, and noise with covariance Sigma (x) (X'X)^-1."""
    m, size = len(W), len(factor) - len(W)
    centre, noise = np.empty((m, size)), np.empty((m, size))
    for i in range(m):
        for j in range(size):
            centre[i, j], noise[i, j] = factor[size + i, j], rng.standard_normal()
        la.solve_upper(factor, centre[i])
        la.solve_upper(factor, noise[i])
    return centre, la.product(la.inverse(W), noise)


@kernel
def invariant_regressions(factor: Array, W: Array, precision: Array, shift: Array) -> tuple[Array, Array]:
    """The series W y have coefficients t and independent errors, so each row of t is one regression.

    Return the Cholesky factor of each row's precision, and the mean of t.
    """
    m, size = precision.shape
    whitened = np.zeros(factor.shape)
    for row in range(size + m):
        for k in range(m):
            la.add_multiple(whitened[row], W[row % m, k], factor[row - row % m + k])
    moments = la.row_products(whitened, whitened)
    lowers, centre, block = np.empty((m, size, size)), shift.copy(), np.empty((size, size))
    for i in range(m):
        for j in range(size):
            centre[i, j] += moments[size + i, j]
            for k in range(j + 1):
                block[j, k] = moments[j, k]
            block[j, j] += precision[i, j]
        la.assign(lowers[i], la.cholesky(block))
        la.solve_lower(lowers[i], centre[i])
        la.solve_upper(lowers[i], centre[i])
    return lowers, centre


@kernel
def invariant_conditional(
    factor: Array, W: Array, precision: Array, shift: Array, rng: Generator
) -> tuple[Array, Array]:
    """With independent normal priors on t, draw it row by row, and turn it back into A."""
    lowers, centre = invariant_regressions(factor, W, precision, shift)
    noise: Array = np.empty(centre.shape)
    for i in range(len(noise)):
        for j in range(noise.shape[1]):
            noise[i, j] = rng.standard_normal()
        la.solve_upper(lowers[i], noise[i])
    impact = la.inverse(W)
    return similar(impact, centre, W), similar(impact, noise, W)


@kernel
def joint_conditional(factor: Array, W: Array, precision: Array, shift: Array, rng: Generator) -> tuple[Array, Array]:
    """With independent normal priors on A, all equations form one regression."""
    m, size = precision.shape
    moments, weights = la.row_products(factor, factor), la.product(la.transpose(W), W)
    joint, centre, noise = np.empty((m * size, m * size)), np.zeros(m * size), np.empty(m * size)
    for i in range(m):
        for j in range(size):
            row = i * size + j
            for other in range(m):
                centre[row] += weights[i, other] * moments[size + other, j]
                for k in range(size):
                    joint[row, other * size + k] = weights[i, other] * moments[j, k]
            joint[row, row] += precision[i, j]
            centre[row] += shift[i, j]
    lower = la.cholesky(joint)
    for row in range(m * size):
        noise[row] = rng.standard_normal()
    la.solve_lower(lower, centre)
    la.solve_upper(lower, centre)
    la.solve_upper(lower, noise)
    return centre.reshape((m, size)), noise.reshape((m, size))


@kernel
def draw_location(
    top: Array, A: Array, W: Array, anchor_weight: float, precision: Array, shift: Array, rng: Generator
) -> Array:
    """Draw the mean and slope. The errors are linear in them, and the anchor observes the mean."""
    terms, m = precision.shape
    filtered = la.product(W, la.lag_polynomial(A))
    size = filtered.shape[1]
    design, target = np.zeros((terms * m, (terms + 1) * m)), np.zeros((terms + 1) * m)  # by columns
    for i in range(m):
        for row in range(terms):
            for column in range(size):
                target[row * m + i] += filtered[i, column] * top[row, terms + column]
                for term in range(terms):
                    loading = mean_loading(top, row, term, (column // m + 1) % (size // m))
                    design[term * m + column % m, row * m + i] += filtered[i, column] * loading
        for j in range(m):
            design[j, terms * m + i] = math.sqrt(anchor_weight) * W[i, j]
    moments, pull = la.row_products(design, design), np.empty(terms * m)
    for j in range(terms * m):
        moments[j, j] += precision[j // m, j % m]
        pull[j] = la.dot(design[j], target, len(target)) + shift[j // m, j % m]
    return variates.gaussian(moments, pull, rng).reshape((terms, m))


@kernel
def draw_whitener_given_invariant(
    factor: Array, t: Array, W: Array, extra: Array, count: float, structural: bool, rng: Generator
) -> Array:
    """Draw W row by row with t fixed. The shocks W y - sum_i t_i W y(-i) are linear in W."""
    m, size = len(W), len(factor)
    W, polynomial = W.copy(), la.lag_polynomial(t)
    moments, weights = la.row_products(factor, factor), la.product(la.transpose(polynomial), polynomial)
    for row in range(m):
        free = m if structural else row + 1
        block, pull, normal = np.empty((free, free)), np.zeros(free), np.empty(free)
        impact = la.inverse(W)
        for i in range(free):
            normal[i] = impact[i, row]  # det W is proportional to W[row] . normal
            for j in range(free):
                block[i, j] = extra[i, j]
        for first in range(0, size, m):
            for second in range(0, size, m):
                others = np.zeros(m)
                for other in range(m):
                    if other != row:
                        la.add_multiple(others, weights[first + row, second + other], W[other])
                for i in range(free):
                    for j in range(m):
                        pull[i] -= moments[first + i, second + j] * others[j]
                    for j in range(free):
                        block[i, j] += weights[first + row, second + row] * moments[first + i, second + j]
        lower = la.cholesky(block)
        la.solve_lower(lower, pull)
        la.solve_lower(lower, normal)
        length = math.sqrt(la.dot(normal, normal, free))
        power = count - m if structural else count - row - 1
        along = variates.power_normal(power, la.dot(pull, normal, free) / length, rng)
        for i in range(free):
            pull[i] += rng.standard_normal()
        la.add_multiple(pull, (along - la.dot(pull, normal, free) / length) / length, normal)
        la.solve_upper(lower, pull)
        for i in range(free):
            W[row, i] = pull[i]
    return W
