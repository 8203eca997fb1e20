"""The sampler of the error-correction model. Start reading at :func:`sweeps`.

The numbers 48, 56 and 58 are the equations of Kocięcki (2012) that define the model's three forms. Every form is
sampled in the coordinates of (56), where each block has a conjugate draw. The other forms add a Jacobian and an anchor
to the prior, which turns those draws into Metropolis-Hastings proposals. Dummy observations that approximate the prior
improve the proposals, and the acceptance ratio removes their effect again.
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

    factor: Array  # lower triangular; factor factor' is the moment matrix of [the regressors, the difference]
    dummy_rows: Array  # one in each column; they approximate the prior, and ``factor`` includes them
    level_moments: Array  # X'X for the levels X, with the other regressors partialled out
    cross_moments: Array  # Y'X for the differences Y, likewise
    df: float  # an eigenvalue of Sigma is its sum of squares over a chi-square with these degrees of freedom
    scatter: float  # the prior's scatter matrix for Sigma is this times the identity
    precision: Array  # of the normal prior on each column of the coefficients
    form: int  # 48, 56 or 58
    growth_weight: float  # 1 / kappa, or zero if the growth has no anchor
    level_weight: float  # the same for the level
    anchors: Array  # rows: the first differences' average, the last level before the sample


class Parameters(NamedTuple):
    """The current values of the parameters. The steps change them in place."""

    beta: Array  # the cointegrating vectors, as orthonormal rows
    coefficients: Array  # on [deterministic terms, lagged differences, y(t-1)]
    axes: Array  # Sigma's eigenvectors, as rows
    variances: Array  # Sigma's eigenvalues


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
def log_anchor(basis: Array, deviation: Array, Sigma: Array, weight: float) -> float:
    """Return the log density of basis deviation ~ N(0, basis Sigma basis' / weight), or zero without an anchor."""
    if weight == 0:
        return 0.0
    lower = la.cholesky(la.row_products(la.product(basis, Sigma), basis))
    error = la.row_products(deviation, basis)[0]
    la.solve_lower(lower, error)
    return -la.half_log_det(lower) - weight * la.dot(error, error, len(error)) / 2


@kernel
def decompose_intercept(problem: Problem, beta: Array, coefficients: Array, axes: Array) -> tuple[Array, Array, float]:
    """Write the intercept as K z, with z = growth + beta' level. Return z, a basis for growth, and log |det K|."""
    m, size = coefficients.shape
    rank = len(beta) if problem.form == 58 else 0  # Form 48 has no level.
    completed = axes.copy()
    la.assign(completed, beta[:rank])
    growth_basis = la.orthonormal_rows(completed)[rank:]

    Gamma = identity(m)  # I less the sum of the coefficients on the lagged differences
    for i in range(m):
        for j in range(1, size - m):
            Gamma[i, (j - 1) % m] -= coefficients[i, j]
    on_growth = la.product(la.row_products(Gamma, growth_basis), growth_basis)
    on_Pi = -1.0 if rank else 0.0
    K = la.combine(on_Pi, long_run(coefficients), 1.0, on_growth)
    z = la.transpose(la.product(la.inverse(K), coefficients))[:1]  # The intercept is the first column.
    return z, growth_basis, la.log_abs_det(K)


@kernel
def log_prior_ratio(problem: Problem, beta: Array, coefficients: Array, axes: Array, variances: Array) -> float:
    """Return the log of the ratio of the prior to the flat prior of (56). It decides whether a proposal is accepted."""
    total = 0.0
    for i in range(coefficients.shape[0]):
        for j in range(coefficients.shape[1]):
            total -= problem.precision[j] * coefficients[i, j] * coefficients[i, j] / 2
    if problem.form == 56:
        return total
    z, growth_basis, log_det = decompose_intercept(problem, beta, coefficients, axes)
    level_basis = beta[: len(axes) - len(growth_basis)]
    Sigma = weighted_square(axes, variances)
    total += log_anchor(growth_basis, la.combine(1.0, z, -1.0, problem.anchors[:1]), Sigma, problem.growth_weight)
    total += log_anchor(level_basis, la.combine(1.0, z, -1.0, problem.anchors[1:]), Sigma, problem.level_weight)
    return total - log_det


@kernel
def dummy_misfit(problem: Problem, coefficients: Array, precision: Array) -> float:
    """Return minus the log likelihood of the dummy observations, up to a constant."""
    errors = la.product(la.lag_polynomial(coefficients), problem.dummy_rows)
    weighted = la.product(precision, errors)
    total = 0.0
    for i in range(len(errors)):
        total += la.dot(errors[i], weighted[i], errors.shape[1]) / 2
    return total


@kernel
def draw_block(left: Array, right: Array, precision: Array, moments: Array, cross: Array, rng: Generator) -> Array:
    """Draw C from its matrix normal posterior in the regression Y = X (left' C right)' + errors, under a flat prior.

    ``precision`` is that of the errors, ``moments`` is X'X and ``cross`` is Y'X.
    """
    weighted = la.product(left, precision)
    row_root = la.cholesky(la.row_products(weighted, left))
    column_root = la.cholesky(la.row_products(la.product(right, moments), right))
    draw = la.transpose(la.row_products(la.product(weighted, cross), right))
    for each in draw:
        la.solve_lower(row_root, each)
    draw = la.transpose(draw)
    for each in draw:
        la.solve_lower(column_root, each)
        for j in range(len(each)):
            each[j] += rng.standard_normal()
        la.solve_upper(column_root, each)
    return la.product(la.transpose(la.inverse(row_root)), draw)


@kernel
def draw_around_point(
    problem: Problem, coefficients: Array, left: Array, right: Array, point: Array, precision: Array, rng: Generator
) -> Array:
    """Add a draw of left' C right to Pi, and adjust the intercept so that the fit at y = ``point`` is unchanged."""
    m, size = coefficients.shape
    centring = np.zeros((m, size))  # It turns the regressors into y(t-1) - point.
    for i in range(m):
        centring[i, 0] = -point[i]
        centring[i, size - m + i] = 1.0
    levels = la.product(centring, problem.factor)
    errors = la.product(la.lag_polynomial(coefficients), problem.factor)
    drawn = draw_block(left, right, precision, la.row_products(levels, levels), la.row_products(errors, levels), rng)
    change = la.product(la.product(la.transpose(left), drawn), la.product(right, centring))
    return la.combine(1.0, coefficients, 1.0, change)


@kernel
def draw_short_run(problem: Problem, Pi: Array, axes: Array, variances: Array, rng: Generator) -> Array:
    """Draw the coefficients on the deterministic terms and the lagged differences from their normal conditional.

    Return them side by side with the given Pi.
    """
    m = len(Pi)
    n_short_run = len(problem.factor) - 2 * m
    result = np.zeros((m, n_short_run + m))
    noise: Array = np.empty((m, n_short_run))
    for i in range(m):
        la.add_multiple(result[i, n_short_run:], 1.0, Pi[i])
        for j in range(n_short_run):
            noise[i, j] = math.sqrt(variances[i]) * rng.standard_normal()
    draw = la.product(la.transpose(axes), noise)
    errors = la.product(la.lag_polynomial(result), problem.factor)
    for i in range(m):
        la.add_multiple(draw[i], 1.0, errors[i, :n_short_run])
        la.solve_upper(problem.factor, draw[i])
    la.assign(result, draw)
    return result


@kernel
def propose_coefficients(
    problem: Problem, parameters: Parameters, precision: Array, new_beta: bool, tie_intercept: bool, rng: Generator
) -> tuple[Array, Array, float]:
    """Return a proposal for the coefficients, its beta, and the log of the move's Jacobian.

    As in Koop, León-González and Strachan (2010), one move fixes the row space of Pi and draws alpha. The other, with
    ``new_beta``, fixes its column space and draws beta. The short-run coefficients are then drawn given Pi. With
    ``tie_intercept`` they are kept instead, except for the intercept, which moves together with Pi.
    """
    beta, coefficients, axes = parameters.beta, parameters.coefficients, parameters.axes
    m = len(axes)
    if new_beta:
        left = la.orthonormal_rows(la.row_products(beta, long_run(coefficients)))
        right = identity(m)
    else:
        left = identity(m)
        right = beta

    log_jacobian = 0.0
    if not tie_intercept:
        block = draw_block(left, right, precision, problem.level_moments, problem.cross_moments, rng)
        Pi = la.product(la.transpose(left), la.product(block, right))
        proposal = draw_short_run(problem, Pi, axes, parameters.variances, rng)
    elif new_beta:
        proposal = draw_around_point(problem, coefficients, left, right, problem.anchors[1], precision, rng)
    else:  # With z fixed, the move is in the prior's own coordinates, and K's Jacobian drops out.
        z, _, old_log_det = decompose_intercept(problem, beta, coefficients, axes)
        proposal = draw_around_point(problem, coefficients, left, right, z[0], precision, rng)
        _, _, new_log_det = decompose_intercept(problem, beta, proposal, axes)
        log_jacobian = new_log_det - old_log_det
    if new_beta:
        beta = la.orthonormal_rows(la.product(left, long_run(proposal)))
    return proposal, beta, log_jacobian


@kernel
def draw_coefficients(problem: Problem, parameters: Parameters, log_prior: float, rng: Generator) -> float:
    """Update beta and the coefficients given Sigma, by Metropolis-Hastings steps with conjugate proposals.

    ``log_prior`` is :func:`log_prior_ratio` at the current parameters. Return its new value.
    """
    inverses = parameters.variances.copy()
    for i in range(len(inverses)):
        inverses[i] = 1 / inverses[i]
    precision = weighted_square(parameters.axes, inverses)
    # In form 58 the intercept is strongly correlated with Pi, so both moves are repeated with the two tied together.
    n_moves = 4 if problem.form == 58 else 2
    for move in range(n_moves):
        new_beta = move % 2 == 1
        tie_intercept = move >= 2
        proposal, beta, log_jacobian = propose_coefficients(
            problem, parameters, precision, new_beta, tie_intercept, rng
        )
        proposed = log_prior_ratio(problem, beta, proposal, parameters.axes, parameters.variances)
        new_misfit = dummy_misfit(problem, proposal, precision)
        old_misfit = dummy_misfit(problem, parameters.coefficients, precision)
        log_ratio = proposed - log_prior + log_jacobian + (new_misfit - old_misfit)
        rejected = log_ratio < -rng.standard_exponential()
        if not rejected:  # A NaN is accepted, so that the failure shows in the draws.
            la.assign(parameters.beta, beta)
            la.assign(parameters.coefficients, proposal)
            log_prior = proposed
    return log_prior


@kernel
def residual_scatter(problem: Problem, coefficients: Array) -> Array:
    """Return the scatter matrix of the errors plus that of Sigma's prior, without the errors of ``dummy_rows``."""
    polynomial = la.lag_polynomial(coefficients)
    errors = la.product(polynomial, problem.factor)
    dummy_errors = la.product(polynomial, problem.dummy_rows)
    scatter = la.combine(1.0, la.row_products(errors, errors), -1.0, la.row_products(dummy_errors, dummy_errors))
    return la.combine(1.0, scatter, problem.scatter, identity(len(scatter)))


@kernel
def draw_covariance(problem: Problem, parameters: Parameters, log_prior: float, rng: Generator) -> float:
    """Update Sigma given the coefficients, one eigenvalue or one pair of eigenvectors at a time.

    An eigenvalue is proposed from its inverse gamma conditional under (56), and a pair of eigenvectors is rotated by an
    angle from its conditional. In these coordinates the prior's product of gaps between eigenvalues cancels the
    Jacobian. Return the new :func:`log_prior_ratio`.
    """
    scatter = residual_scatter(problem, parameters.coefficients)
    for i in range(len(scatter)):
        for j in range(i + 1):
            axes, variances = parameters.axes.copy(), parameters.variances.copy()
            moments = la.row_products(la.product(axes, scatter), axes)
            if i == j:
                variances[i] = moments[i, i] / variates.chi_square(problem.df, rng)
            else:
                w = (1 / variances[i] - 1 / variances[j]) / 2
                mode, concentration = variates.lowest_direction(w * moments[i, i], w * moments[i, j], w * moments[j, j])
                variates.rotate_rows(axes, i, j, mode + variates.peaked_angle(concentration, math.inf, rng))
            proposed = log_prior_ratio(problem, parameters.beta, parameters.coefficients, axes, variances)
            rejected = proposed - log_prior < -rng.standard_exponential()
            if not rejected:
                la.assign(parameters.axes, axes)
                parameters.variances[i] = variances[i]
                log_prior = proposed
    return log_prior


@kernel
def sweeps(problem: Problem, parameters: Parameters, out: Output, rng: Generator) -> None:
    """Run the sampler. Fill ``out`` with its draws, and leave the last one in ``parameters``."""
    beta, coefficients, axes, variances = parameters  # The steps update these arrays in place.
    log_prior = log_prior_ratio(problem, beta, coefficients, axes, variances)
    for sweep in range(len(out.Sigma)):
        log_prior = draw_coefficients(problem, parameters, log_prior, rng)
        log_prior = draw_covariance(problem, parameters, log_prior, rng)

        la.assign(out.beta[sweep], beta)
        la.assign(out.coefficients[sweep], coefficients)
        la.assign(out.Sigma[sweep], weighted_square(axes, variances))


def run(problem: Problem, parameters: Parameters, count: int, rng: Generator) -> Output:
    """Return ``count`` draws, and leave the last one in ``parameters``."""
    shapes = parameters.beta.shape, parameters.coefficients.shape, parameters.axes.shape
    out = Output(*(np.empty((count, *shape)) for shape in shapes))
    sweeps(problem, parameters, out, rng)
    return out
