"""The full conditionals of the autoregressive sampler. ``kernels.py`` explains the symbols.

``factor`` is lower triangular, and factor factor' is the moment matrix of [lags, y] less their mean path.
A normal distribution is given by its precision and its ``shift``, which is the precision times the mean.
Each conditional of the coefficients returns its mean and a draw of zero-mean noise. Their sum is a draw of the
coefficients, and elliptical slice sampling needs the two apart.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.var.parameters import Output


@kernel
def similar(left: Array, A: Array, right: Array) -> Array:
    """Return [left A1 right, ..., left Ap right]. With W and its inverse, this turns A into the invariant t."""
    m, size = A.shape
    left_A = la.product(left, A)
    result = np.zeros((m, size))
    for i in range(m):
        for first in range(0, size, m):
            for k in range(m):
                for j in range(m):
                    result[i, first + j] += left_A[i, first + k] * right[k, j]
    return result


@kernel
def mean_loading(top: Array, row: int, term: int, lag: int) -> float:
    """Return how the mean (term 0) or slope (term 1) enters a row of ``top`` in the column of a lag."""
    if term == 0:
        return top[row, 0]
    return top[row, 1] - lag * top[row, 0]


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
                lag = (column // m + 1) % (size // m)  # The last m columns are y itself, at lag 0.
                result[row, column] -= mean_loading(top, row, term, lag) * location[term, column % m]
    return result


@kernel
def around_location(top: Array, lower: Array, location: Array) -> Array:
    """Return the triangular factor of the data less their mean path."""
    factor = lower.copy()
    rows = top_less_mean(top, location)
    for row in range(len(rows)):
        la.absorb(factor, rows[row])
    return factor


@kernel
def scatter_of_prior(scatter: Array, anchor_weight: float, location: Array) -> Array:
    """Return the scatter matrix of the prior's dummy observations plus the anchor's squared error."""
    result = scatter.copy()
    if anchor_weight > 0:
        for i in range(len(result)):
            la.add_multiple(result[i], anchor_weight * location[0, i], location[0])
    return result


@kernel
def flat_conditional(factor: Array, W: Array, rng: Generator) -> tuple[Array, Array]:
    """Return the conditional mean of A under a flat prior, and a draw of its noise.

    The mean is the least-squares estimate, and the noise is normal with covariance Sigma (x) (X'X)^-1.
    """
    m = len(W)
    size = len(factor) - m
    mean, noise = np.empty((m, size)), np.empty((m, size))
    for i in range(m):
        for j in range(size):
            mean[i, j] = factor[size + i, j]
            noise[i, j] = rng.standard_normal()
        la.solve_upper(factor, mean[i])
        la.solve_upper(factor, noise[i])
    return mean, la.product(la.inverse(W), noise)


@kernel
def whitened_moments(factor: Array, W: Array) -> Array:
    """Return the moment matrix of [lags, y] for the series W y."""
    m = len(W)
    transformed = np.zeros(factor.shape)
    for row in range(len(factor)):
        for k in range(m):
            la.add_multiple(transformed[row], W[row % m, k], factor[row - row % m + k])
    return la.row_products(transformed, transformed)


@kernel
def invariant_moments(top: Array, lower: Array, location: Array, W: Array) -> Array:
    """Return :func:`whitened_moments` for the data less their mean path."""
    return whitened_moments(around_location(top, lower, location), W)


@kernel
def invariant_regressions(factor: Array, W: Array, precision: Array, shift: Array) -> tuple[Array, Array]:
    """Return the Cholesky factor of the posterior precision of each row of t, and the posterior mean of t.

    The series W y have the coefficients t and independent errors, so each row of t is a regression of its own.
    """
    m, size = precision.shape
    moments = whitened_moments(factor, W)
    lowers = np.empty((m, size, size))
    mean = shift.copy()
    row_precision = np.empty((size, size))
    for i in range(m):
        for j in range(size):
            mean[i, j] += moments[size + i, j]
            for k in range(j + 1):
                row_precision[j, k] = moments[j, k]
            row_precision[j, j] += precision[i, j]
        la.assign(lowers[i], la.cholesky(row_precision))
        la.solve_lower(lowers[i], mean[i])
        la.solve_upper(lowers[i], mean[i])
    return lowers, mean


@kernel
def invariant_conditional(
    factor: Array, W: Array, precision: Array, shift: Array, rng: Generator
) -> tuple[Array, Array]:
    """Return the conditional mean of A under independent normal priors on t, and a draw of its noise.

    Both are found for t, row by row, and transformed back by A = W^-1 t W.
    """
    lowers, mean = invariant_regressions(factor, W, precision, shift)
    noise: Array = np.empty(mean.shape)
    for i in range(len(noise)):
        for j in range(noise.shape[1]):
            noise[i, j] = rng.standard_normal()
        la.solve_upper(lowers[i], noise[i])
    impact = la.inverse(W)
    return similar(impact, mean, W), similar(impact, noise, W)


@kernel
def joint_conditional(factor: Array, W: Array, precision: Array, shift: Array, rng: Generator) -> tuple[Array, Array]:
    """Return the conditional mean of A under independent normal priors on A, and a draw of its noise.

    The equations form one regression, whose precision is Sigma^-1 (x) X'X plus that of the prior.
    """
    m, size = precision.shape
    moments = la.row_products(factor, factor)
    Sigma_inverse = la.product(la.transpose(W), W)
    joint_precision = np.empty((m * size, m * size))
    mean, noise = np.zeros(m * size), np.empty(m * size)
    for i in range(m):
        for j in range(size):
            row = i * size + j
            for other in range(m):
                mean[row] += Sigma_inverse[i, other] * moments[size + other, j]
                for k in range(size):
                    joint_precision[row, other * size + k] = Sigma_inverse[i, other] * moments[j, k]
            joint_precision[row, row] += precision[i, j]
            mean[row] += shift[i, j]
    lower = la.cholesky(joint_precision)
    for row in range(m * size):
        noise[row] = rng.standard_normal()
    la.solve_lower(lower, mean)
    la.solve_upper(lower, mean)
    la.solve_upper(lower, noise)
    return mean.reshape((m, size)), noise.reshape((m, size))


@kernel
def draw_location(
    top: Array, A: Array, W: Array, anchor_weight: float, precision: Array, shift: Array, rng: Generator
) -> Array:
    """Draw the mean and slope from their normal conditional, given A and W.

    The errors are linear in them, so this is a regression, in which the anchor is one more observation of the mean.
    """
    terms, m = precision.shape
    polynomial = la.product(W, la.lag_polynomial(A))
    size = polynomial.shape[1]
    design = np.zeros((terms * m, (terms + 1) * m))  # (regressor, observation)
    target = np.zeros((terms + 1) * m)
    for i in range(m):
        for row in range(terms):
            for column in range(size):
                target[row * m + i] += polynomial[i, column] * top[row, terms + column]
                for term in range(terms):
                    loading = mean_loading(top, row, term, (column // m + 1) % (size // m))
                    design[term * m + column % m, row * m + i] += polynomial[i, column] * loading
        for j in range(m):
            design[j, terms * m + i] = math.sqrt(anchor_weight) * W[i, j]
    posterior_precision = la.row_products(design, design)
    posterior_shift = np.empty(terms * m)
    for j in range(terms * m):
        posterior_precision[j, j] += precision[j // m, j % m]
        posterior_shift[j] = la.dot(design[j], target, len(target)) + shift[j // m, j % m]
    return variates.gaussian(posterior_precision, posterior_shift, rng).reshape((terms, m))


@kernel
def draw_flat_location(top: Array, drawn: Output, rng: Generator) -> Array:
    """Draw the intercept and any trend under their flat prior, given each draw of A and Sigma. Return the locations.

    ``top`` holds the deterministic terms' rows of the data's upper triangular factor.
    """
    count, m, size = drawn.A.shape
    terms = len(top)
    lower, result = la.transpose(top[:, :terms].copy()), np.zeros((count, terms, m))
    noise, fixed = np.empty(m), np.empty((m, terms))
    for n in range(count):
        A = drawn.A[n]
        for row in range(terms):
            for i in range(m):
                noise[i] = rng.standard_normal()
            for i in range(m):
                error = top[row, terms + size + i] - la.dot(A[i], top[row, terms:], size)
                fixed[i, row] = error + la.dot(drawn.impact[n, i], noise, m)
        gap = np.zeros((m, m))  # I - sum A
        for i in range(m):
            la.solve_upper(lower, fixed[i])
            gap[i, i] = 1.0
            for j in range(size):
                gap[i, j % m] -= A[i, j]
        inverse = la.inverse(gap)
        for term in range(terms - 1, -1, -1):  # The slope comes first, since it enters the intercept through the lags.
            for i in range(m):
                for j in range(size if term < terms - 1 else 0):
                    fixed[i, term] -= (j // m + 1) * A[i, j] * result[n, 1, j % m]
                for j in range(m):
                    result[n, term, j] += inverse[j, i] * fixed[i, term]
    return result


@kernel
def draw_precision_factor_given_invariant(
    factor: Array, t: Array, W: Array, prior_scatter: Array, df: float, structural: bool, rng: Generator
) -> Array:
    """Draw each row of W exactly, given the other rows and the invariant t.

    The shocks W y - sum_i t_i W y(-i) are linear in W. So a row's density is a normal one times a power of det W,
    which is linear in the row too.
    """
    m = len(W)
    size = len(factor)
    W = W.copy()
    polynomial = la.lag_polynomial(t)
    moments = la.row_products(factor, factor)
    weights = la.product(la.transpose(polynomial), polynomial)
    for row in range(m):
        n_free = m if structural else row + 1
        precision = np.empty((n_free, n_free))
        shift = np.zeros(n_free)
        cofactors = np.empty(n_free)
        impact = la.inverse(W)
        for i in range(n_free):
            cofactors[i] = impact[i, row]  # det W is proportional to W[row] . cofactors
            for j in range(n_free):
                precision[i, j] = prior_scatter[i, j]
        for first in range(0, size, m):
            for second in range(0, size, m):
                others = np.zeros(m)
                for other in range(m):
                    if other != row:
                        la.add_multiple(others, weights[first + row, second + other], W[other])
                for i in range(n_free):
                    for j in range(m):
                        shift[i] -= moments[first + i, second + j] * others[j]
                    for j in range(n_free):
                        precision[i, j] += weights[first + row, second + row] * moments[first + i, second + j]

        # Standardised, the row is normal with unit variance in every direction but that of the cofactors.
        lower = la.cholesky(precision)
        la.solve_lower(lower, shift)
        la.solve_lower(lower, cofactors)
        length = math.sqrt(la.dot(cofactors, cofactors, n_free))
        power = df - m if structural else df - row - 1
        component = variates.power_normal(power, la.dot(shift, cofactors, n_free) / length, rng)
        draw = shift  # The mean is not needed again, so the draw overwrites it.
        for i in range(n_free):
            draw[i] += rng.standard_normal()
        la.add_multiple(draw, (component - la.dot(draw, cofactors, n_free) / length) / length, cofactors)
        la.solve_upper(lower, draw)
        for i in range(n_free):
            W[row, i] = draw[i]
    return W
