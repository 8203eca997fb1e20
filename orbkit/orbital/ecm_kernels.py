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

from orbkit.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.orbital.conditionals import lag_polynomial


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
    rank = len(beta) if p.form == 58 else 0
    K: Array = np.zeros((m, m))
    filled, gap = axes.copy(), K.copy()
    la.assign(filled, beta[:rank])
    free = la.orthonormal_rows(filled)[rank:]
    for i in range(m):
        gap[i, i] = 1.0
        for j in range(1, size - m):
            gap[i, (j - 1) % m] -= coefficients[i, j]
        if rank:
            la.add_multiple(K[i], -1.0, coefficients[i, size - m :])
    K = la.combine(1.0, K, 1.0, la.product(la.row_products(gap, free), free))
    return la.transpose(la.product(la.inverse(K), coefficients))[:1], free, la.log_abs_det(K)


@kernel
def log_excess(p: Problem, beta: Array, coefficients: Array, axes: Array, variances: Array) -> float:
    """Return the log of what the prior has beyond the flat one of (56)."""
    total = 0.0
    for i in range(coefficients.shape[0]):
        for j in range(coefficients.shape[1]):
            total -= p.precision[j] * coefficients[i, j] * coefficients[i, j] / 2
    if p.form == 56:
        return total
    (z, free, log_det), Sigma = location(p, beta, coefficients, axes), weighted_square(axes, variances)
    total += log_anchor(free, la.combine(1.0, z, -1.0, p.anchors[:1]), Sigma, p.growth_weight)
    total += log_anchor(beta[: len(axes) - len(free)], la.combine(1.0, z, -1.0, p.anchors[1:]), Sigma, p.level_weight)
    return total - log_det


@kernel
def guide_loss(p: Problem, coefficients: Array, precision: Array) -> float:
    """Return minus the log likelihood of the imaginary rows."""
    errors = la.product(lag_polynomial(coefficients), p.guide)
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
    inputs, errors = la.product(around, p.factor), la.product(lag_polynomial(coefficients), p.factor)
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
    noise, errors = la.product(la.transpose(axes), noise), la.product(lag_polynomial(result), p.factor)
    for i in range(m):
        la.add_multiple(noise[i], 1.0, errors[i, :others])
        la.solve_upper(p.factor, noise[i])
    la.assign(result, noise)
    return result


@kernel
def sweeps(p: Problem, state: tuple[Array, ...], out: tuple[Array, ...], rng: Generator) -> None:
    """Fill ``out`` with draws of (beta, coefficients, Sigma), and leave the last in ``state``."""
    beta, coefficients, axes, variances = state[0].copy(), state[1].copy(), state[2].copy(), state[3][0].copy()
    m, size = coefficients.shape
    identity: Array = np.zeros((m, m))
    present = log_excess(p, beta, coefficients, axes, variances)
    for i in range(m):
        identity[i, i] = 1.0
    for sweep in range(len(out[0])):
        inverses = variances.copy()
        for i in range(m):
            inverses[i] = 1 / variances[i]
        precision = weighted_square(axes, inverses)
        # Koop, León-González and Strachan (2010): hold Pi's row space and draw the rest, then its column space.
        # Form 58 ties the intercept closely to Pi, so it repeats both with the intercept in tow.
        for move in range(4 if p.form == 58 else 2):
            left, space, jacobian = identity, beta, 0.0
            if move % 2:
                left = la.orthonormal_rows(la.row_products(beta, coefficients[:, size - m :].copy()))
            right = identity if move % 2 else beta
            if move < 2:
                drawn = draw_block(left, right, precision, p.level_moments, p.cross_moments, rng)
                Pi = la.product(la.transpose(left), la.product(drawn, right))
                proposal = draw_short_run(p, Pi, axes, variances, rng)
            elif move == 2:  # With z held, the move is in the prior's own coordinates, and K's Jacobian drops out.
                z, _, before = location(p, beta, coefficients, axes)
                proposal = pivot(p, coefficients, left, right, z[0], precision, rng)
                jacobian = location(p, beta, proposal, axes)[2] - before
            else:
                proposal = pivot(p, coefficients, left, right, p.anchors[1], precision, rng)
            if move % 2:
                space = la.orthonormal_rows(la.product(left, proposal[:, size - m :].copy()))
            proposed = log_excess(p, space, proposal, axes, variances)
            correction = jacobian + guide_loss(p, proposal, precision) - guide_loss(p, coefficients, precision)
            if not proposed - present + correction < -rng.standard_exponential():
                beta, coefficients, present = space, proposal, proposed

        polynomial = lag_polynomial(coefficients)
        errors, imaginary = la.product(polynomial, p.factor), la.product(polynomial, p.guide)
        scatter = la.combine(1.0, la.row_products(errors, errors), -1.0, la.row_products(imaginary, imaginary))
        scatter = la.combine(1.0, scatter, p.scatter, identity)
        for i in range(m):  # In (H, D) the prior's product of gaps cancels the Jacobian.
            for j in range(i + 1):
                turned, scaled = axes.copy(), variances.copy()
                moments = la.row_products(la.product(axes, scatter), axes)
                if i == j:
                    scaled[i] = moments[i, i] / variates.chi_square(p.df, rng)
                else:
                    w = (1 / variances[i] - 1 / variances[j]) / 2
                    best, height = variates.lowest_direction(w * moments[i, i], w * moments[i, j], w * moments[j, j])
                    variates.rotate_rows(turned, i, j, best + variates.peaked_angle(height, math.inf, rng))
                proposed = log_excess(p, beta, coefficients, turned, scaled)
                if not proposed - present < -rng.standard_exponential():
                    axes, variances, present = turned, scaled, proposed
        la.assign(out[0][sweep], beta)
        la.assign(out[1][sweep], coefficients)
        la.assign(out[2][sweep], weighted_square(axes, variances))
    la.assign(state[0], beta)
    la.assign(state[1], coefficients)
    la.assign(state[2], axes)
    la.assign(state[3], variances.reshape((1, m)))
