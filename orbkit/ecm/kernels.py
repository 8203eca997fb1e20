"""The sampler of the error-correction model.

Every form is sampled in the coordinates of (56), where each block has a conjugate draw. What the other forms
add, a Jacobian and an anchor, turns those draws into Metropolis-Hastings proposals. Imaginary rows that
resemble the prior guide the proposals, and the acceptance ratio takes them out again.
The state is beta, the coefficients on [deterministic terms, lagged differences, y(t-1)], and Sigma's
eigenvectors (as rows) and eigenvalues.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel


class Problem(NamedTuple):
    """The data and the prior."""

    factor: Array  # lower triangular; times its transpose, the moments of [the regressors, the difference]
    guide: Array  # its columns are the imaginary rows, which ``factor`` includes
    level_moments: Array  # X'X and Y'X for levels X and differences Y, given the other regressors
    cross_moments: Array
    df: float  # an eigenvalue is its sum of squares over a chi-square with these degrees of freedom
    scatter: float  # of the imaginary observations, on the diagonal
    precision: Array  # of the normal prior on each column of the coefficients
    form: int
    growth_weight: float  # 1 / kappa for each anchor that applies
    level_weight: float
    anchors: Array  # rows: the first differences' average, the last level before the sample


class State(NamedTuple):
    """A chain's position. The steps change it in place."""

    beta: Array
    coefficients: Array
    axes: Array
    variances: Array


class Output(NamedTuple):
    """The draws, with the sweep as their first axis."""

    beta: Array
    coefficients: Array
    Sigma: Array


@kernel
def identity(m: int) -> Array:
    """Return the identity matrix. numba's own takes longer to compile."""
    result = np.zeros((m, m))
    for i in range(m):
        result[i, i] = 1.0
    return result


@kernel
def long_run(coefficients: Array) -> Array:
    """Return Pi, the coefficients on y(t-1)."""
    m, size = coefficients.shape
    return coefficients[:, size - m :].copy()


@kernel
def weighted_square(axes: Array, scales: Array) -> Array:
    """Return axes' diag(scales) axes."""
    result = np.zeros(axes.shape)
    for k in range(len(axes)):
        for i in range(len(axes)):
            la.add_multiple(result[i], scales[k] * axes[k, i], axes[k])
    return result


@kernel
def log_anchor(basis: Array, miss: Array, Sigma: Array, weight: float) -> float:
    """Return the log density of basis miss ~ N(0, basis Sigma basis' / weight); zero if there is no anchor."""
    if weight == 0:
        return 0.0
    lower = la.cholesky(la.row_products(la.product(basis, Sigma), basis))
    error = la.row_products(miss, basis)[0]
    la.solve_lower(lower, error)
    return -la.half_log_det(lower) - weight * la.dot(error, error, len(error)) / 2


@kernel
def location(p: Problem, beta: Array, coefficients: Array, axes: Array) -> tuple[Array, Array, float]:
    """Write the intercept as K z, with z = growth + beta' level. Return z, a basis for growth, and log |det K|."""
    m, size = coefficients.shape
    rank = len(beta) if p.form == 58 else 0  # Form 48 has no level.
    completed = axes.copy()
    la.assign(completed, beta[:rank])
    growth_basis = la.orthonormal_rows(completed)[rank:]

    gap = identity(m)  # I - sum A
    for i in range(m):
        for j in range(1, size - m):
            gap[i, (j - 1) % m] -= coefficients[i, j]
    on_growth = la.product(la.row_products(gap, growth_basis), growth_basis)
    K = la.combine(-1.0 if rank else 0.0, long_run(coefficients), 1.0, on_growth)
    z = la.transpose(la.product(la.inverse(K), coefficients))[:1]  # The intercept is the first column.
    return z, growth_basis, la.log_abs_det(K)


@kernel
def log_excess(p: Problem, beta: Array, coefficients: Array, axes: Array, variances: Array) -> float:
    """Return the log of what the prior has beyond the flat one of (56)."""
    total = 0.0
    for i in range(coefficients.shape[0]):
        for j in range(coefficients.shape[1]):
            total -= p.precision[j] * coefficients[i, j] * coefficients[i, j] / 2
    if p.form == 56:
        return total
    z, growth_basis, log_det = location(p, beta, coefficients, axes)
    level_basis, Sigma = beta[: len(axes) - len(growth_basis)], weighted_square(axes, variances)
    total += log_anchor(growth_basis, la.combine(1.0, z, -1.0, p.anchors[:1]), Sigma, p.growth_weight)
    total += log_anchor(level_basis, la.combine(1.0, z, -1.0, p.anchors[1:]), Sigma, p.level_weight)
    return total - log_det


@kernel
def guide_loss(p: Problem, coefficients: Array, precision: Array) -> float:
    """Return minus the log likelihood of the imaginary rows."""
    errors = la.product(la.lag_polynomial(coefficients), p.guide)
    weighted, total = la.product(precision, errors), 0.0
    for i in range(len(errors)):
        total += la.dot(errors[i], weighted[i], errors.shape[1]) / 2
    return total


@kernel
def draw_block(left: Array, right: Array, precision: Array, moments: Array, cross: Array, rng: Generator) -> Array:
    """Draw C in the regression Y = X (left' C right)' + errors, from X'X and Y'X."""
    weighted = la.product(left, precision)
    rows = la.cholesky(la.row_products(weighted, left))
    columns = la.cholesky(la.row_products(la.product(right, moments), right))
    draw = la.transpose(la.row_products(la.product(weighted, cross), right))
    for each in draw:
        la.solve_lower(rows, each)
    draw = la.transpose(draw)
    for each in draw:
        la.solve_lower(columns, each)
        for j in range(len(each)):
            each[j] += rng.standard_normal()
        la.solve_upper(columns, each)
    return la.product(la.transpose(la.inverse(rows)), draw)


@kernel
def pivot(
    p: Problem, coefficients: Array, left: Array, right: Array, point: Array, precision: Array, rng: Generator
) -> Array:
    """Add a draw of left' C right to Pi, with the intercept following so that the fit at y = ``point`` stays."""
    m, size = coefficients.shape
    around = np.zeros((m, size))
    for i in range(m):
        around[i, 0], around[i, size - m + i] = -point[i], 1.0
    inputs, errors = la.product(around, p.factor), la.product(la.lag_polynomial(coefficients), p.factor)
    drawn = draw_block(left, right, precision, la.row_products(inputs, inputs), la.row_products(errors, inputs), rng)
    change = la.product(la.product(la.transpose(left), drawn), la.product(right, around))
    return la.combine(1.0, coefficients, 1.0, change)


@kernel
def draw_short_run(p: Problem, Pi: Array, axes: Array, variances: Array, rng: Generator) -> Array:
    """Return all coefficients, with those on the deterministic terms and differences drawn given Pi."""
    m, others = len(Pi), len(p.factor) - 2 * len(Pi)
    result = np.zeros((m, others + m))
    noise: Array = np.empty((m, others))
    for i in range(m):
        la.add_multiple(result[i, others:], 1.0, Pi[i])
        for j in range(others):
            noise[i, j] = math.sqrt(variances[i]) * rng.standard_normal()
    noise, errors = la.product(la.transpose(axes), noise), la.product(la.lag_polynomial(result), p.factor)
    for i in range(m):
        la.add_multiple(noise[i], 1.0, errors[i, :others])
        la.solve_upper(p.factor, noise[i])
    la.assign(result, noise)
    return result


@kernel
def propose_coefficients(
    p: Problem, s: State, precision: Array, new_space: bool, in_tow: bool, rng: Generator
) -> tuple[Array, Array, float]:
    """Return a proposal for the coefficients, its beta, and the log of the move's Jacobian.

    Koop, León-González and Strachan (2010) hold Pi's row space and draw alpha; then, for a ``new_space``, they
    hold its column space and draw beta. The intercept is drawn afresh, or follows ``in_tow``.
    """
    m = len(s.axes)
    left, right = identity(m), s.beta
    if new_space:
        left, right = la.orthonormal_rows(la.row_products(s.beta, long_run(s.coefficients))), identity(m)

    jacobian = 0.0
    if not in_tow:
        block = draw_block(left, right, precision, p.level_moments, p.cross_moments, rng)
        Pi = la.product(la.transpose(left), la.product(block, right))
        proposal = draw_short_run(p, Pi, s.axes, s.variances, rng)
    elif new_space:
        proposal = pivot(p, s.coefficients, left, right, p.anchors[1], precision, rng)
    else:  # With z held, the move is in the prior's own coordinates, and K's Jacobian drops out.
        z, _, before = location(p, s.beta, s.coefficients, s.axes)
        proposal = pivot(p, s.coefficients, left, right, z[0], precision, rng)
        jacobian = location(p, s.beta, proposal, s.axes)[2] - before
    beta = la.orthonormal_rows(la.product(left, long_run(proposal))) if new_space else s.beta
    return proposal, beta, jacobian


@kernel
def draw_coefficients(p: Problem, s: State, excess: float, rng: Generator) -> float:
    """Update beta and the coefficients. ``excess`` is :func:`log_excess` at the state; return its new value."""
    inverses = s.variances.copy()
    for i in range(len(inverses)):
        inverses[i] = 1 / inverses[i]
    precision = weighted_square(s.axes, inverses)
    # Form 58 ties the intercept closely to Pi, so it repeats both moves with the intercept in tow.
    for move in range(4 if p.form == 58 else 2):
        proposal, beta, jacobian = propose_coefficients(p, s, precision, move % 2 == 1, move >= 2, rng)
        proposed = log_excess(p, beta, proposal, s.axes, s.variances)
        without_guide = guide_loss(p, proposal, precision) - guide_loss(p, s.coefficients, precision)
        if not proposed - excess + jacobian + without_guide < -rng.standard_exponential():
            la.assign(s.beta, beta)
            la.assign(s.coefficients, proposal)
            excess = proposed
    return excess


@kernel
def residual_scatter(p: Problem, coefficients: Array) -> Array:
    """Return the scatter of the errors and of Sigma's imaginary observations, without that of the guide's rows."""
    polynomial = la.lag_polynomial(coefficients)
    errors, of_guide = la.product(polynomial, p.factor), la.product(polynomial, p.guide)
    scatter = la.combine(1.0, la.row_products(errors, errors), -1.0, la.row_products(of_guide, of_guide))
    return la.combine(1.0, scatter, p.scatter, identity(len(scatter)))


@kernel
def draw_covariance(p: Problem, s: State, excess: float, rng: Generator) -> float:
    """Update each eigenvalue of Sigma, and rotate each pair of its axes. Return the new :func:`log_excess`.

    In these coordinates the prior's product of gaps between eigenvalues cancels the Jacobian.
    """
    scatter = residual_scatter(p, s.coefficients)
    for i in range(len(scatter)):
        for j in range(i + 1):
            axes, variances = s.axes.copy(), s.variances.copy()
            moments = la.row_products(la.product(axes, scatter), axes)
            if i == j:
                variances[i] = moments[i, i] / variates.chi_square(p.df, rng)
            else:
                w = (1 / variances[i] - 1 / variances[j]) / 2
                best, height = variates.lowest_direction(w * moments[i, i], w * moments[i, j], w * moments[j, j])
                variates.rotate_rows(axes, i, j, best + variates.peaked_angle(height, math.inf, rng))
            proposed = log_excess(p, s.beta, s.coefficients, axes, variances)
            if not proposed - excess < -rng.standard_exponential():
                la.assign(s.axes, axes)
                s.variances[i], excess = variances[i], proposed
    return excess


@kernel
def sweeps(p: Problem, s: State, out: Output, rng: Generator) -> None:
    """Fill ``out`` with draws, and leave the last in ``s``."""
    excess = log_excess(p, s.beta, s.coefficients, s.axes, s.variances)
    for sweep in range(len(out.Sigma)):
        excess = draw_coefficients(p, s, excess, rng)
        excess = draw_covariance(p, s, excess, rng)
        la.assign(out.beta[sweep], s.beta)
        la.assign(out.coefficients[sweep], s.coefficients)
        la.assign(out.Sigma[sweep], weighted_square(s.axes, s.variances))


def run(p: Problem, s: State, count: int, rng: Generator) -> Output:
    """Return ``count`` draws."""
    out = Output(*(np.empty((count, *part.shape)) for part in (s.beta, s.coefficients, s.axes)))
    sweeps(p, s, out, rng)
    return out
