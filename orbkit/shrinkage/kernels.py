"""The sampler of the horseshoe VAR. Start reading at :func:`horseshoe_sweeps`.

Each coefficient has the prior N(0, (lambda tau)^2), with half-Cauchy local scales lambda and global scale tau. A pass
updates every coefficient with its local scale, equation by equation (see ``blocks.py``), and then tau, nu and Sigma.
When the regressors are collinear, a sweep has several passes. Then the active set, which holds the coefficients with
the most evidence that they are not zero, is also updated as one block across the equations.

The data are stored by series, (series, row), after compression to at most as many rows as columns. That makes
X lower triangular, and the loops over its row j stop at the diagonal.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.shrinkage import blocks, degrees

#: A coefficient's chance of being rescaled with tau is 1 / (1 + this times its variance times its information).
SPIKE_ODDS = 0.3
#: A squared z score counts as at most this much evidence that a coefficient is not zero.
MAX_EVIDENCE = 12.0


class Problem(NamedTuple):
    """The data, the prior and the amount of work in a sweep."""

    X: Array  # the lags, (regressor, row)
    Y: Array  # the outcomes, (series, row)
    gram: Array  # X X'
    rows: float  # the number of observations, less the deterministic terms
    scale: Array  # the Wishart's S
    log_prior: Array  # of nu, on degrees.grid; empty if nu is fixed
    random_walk: bool  # nu takes the paper's random-walk step, and not the collapsed one
    passes: int  # through all the coefficients, in a sweep
    multimodal: bool  # the modes lie far apart, so the active set is updated in every round, and in pairs
    rounds: int  # the updates of tau in a pass


class Parameters(NamedTuple):
    """The current values of the parameters, and what is kept up to date with them. The steps change them in place."""

    B: Array  # [A1 ... Ap]
    variances: Array  # (lambda tau)^2
    errors: Array  # Y - B X
    W: Array  # W'W = Sigma^-1
    evidence: Array  # the sums of the coefficients' squared z scores
    scalars: Array  # nu and tau


class Output(NamedTuple):
    """The draws, with the sweep as their first axis."""

    B: Array
    impact: Array  # Sigma's Cholesky factor
    nu: Array
    tau: Array


@kernel
def draw_equation(X: Array, gram: Array, target: Array, precision: float, variances: Array, rng: Generator) -> Array:
    """Draw b from its normal posterior in target = X'b + errors, under the prior N(0, diag(variances)).

    ``precision`` is that of the errors.
    """
    size, rows = X.shape
    if size > 2 * rows:
        return draw_wide_equation(X, target, precision, variances, rng)
    posterior_precision, shift = np.empty((size, size)), np.empty(size)
    for i in range(size):
        for j in range(i + 1):
            posterior_precision[i, j] = precision * gram[i, j]
        posterior_precision[i, i] += 1 / variances[i]
        shift[i] = precision * la.dot(X[i], target, rows)
    return variates.gaussian(posterior_precision, shift, rng)


@kernel
def draw_wide_equation(X: Array, target: Array, precision: float, variances: Array, rng: Generator) -> Array:
    """Make the draw of :func:`draw_equation` when there are many more regressors than rows.

    Draw from the prior, and correct the draw by a rows-by-rows system (Bhattacharya, Chakraborty and Mallick 2016).
    """
    size, rows = X.shape
    covariance = np.zeros((rows, rows))
    residual = target.copy()
    draw = np.empty(size)
    for t in range(rows):
        covariance[t, t] = 1 / precision
        residual[t] += rng.standard_normal() / math.sqrt(precision)
    for j in range(size):
        draw[j] = math.sqrt(variances[j]) * rng.standard_normal()
        la.add_multiple(residual, -draw[j], X[j])
        for t in range(rows):
            for u in range(t + 1):
                covariance[t, u] += variances[j] * X[j, t] * X[j, u]
    lower = la.cholesky(covariance)
    la.solve_lower(lower, residual)
    la.solve_upper(lower, residual)
    for j in range(size):
        draw[j] += variances[j] * la.dot(X[j], residual, rows)
    return draw


@kernel
def draw_normal_coefficients(problem: Problem, parameters: Parameters, precision: Array, rng: Generator) -> None:
    """Draw each equation's coefficients from their normal conditional, given the other equations.

    Given the other equations' errors, an equation is an ordinary regression. This is the corrected triangular step.
    """
    for i in range(len(precision)):
        target = problem.Y[i].copy()
        for j in range(len(precision)):
            if j != i:
                la.add_multiple(target, precision[i, j] / precision[i, i], parameters.errors[j])
        drawn = draw_equation(problem.X, problem.gram, target, precision[i, i], parameters.variances[i], rng)
        for j in range(len(drawn)):
            la.add_multiple(parameters.errors[i], parameters.B[i, j] - drawn[j], problem.X[j])
            parameters.B[i, j] = drawn[j]


@kernel
def draw_equations(problem: Problem, parameters: Parameters, precision: Array, tau: float, rng: Generator) -> None:
    """Update each equation's coefficients and local scales as one block, given the other equations.

    The block is passed to :func:`blocks.draw_block` in units in which the equation's error has variance one.
    """
    X = problem.X
    B, variances, errors = parameters.B, parameters.variances, parameters.errors
    m, size = B.shape
    rows = X.shape[1]
    weighted = np.empty(rows)
    gradient, b, b_variances = np.empty(size), np.empty(size), np.empty(size)
    for i in range(m):
        root = math.sqrt(precision[i, i])
        for t in range(rows):
            weighted[t] = 0.0
        for other in range(m):
            weight = precision[i, other] / root
            for t in range(rows):
                weighted[t] += weight * errors[other, t]
        for j in range(size):
            total = 0.0
            for t in range(min(j + 1, rows)):
                total += X[j, t] * weighted[t]
            gradient[j] = total
            b[j] = root * B[i, j]
            b_variances[j] = precision[i, i] * variances[i, j]

        z_squared = blocks.draw_block(
            problem.gram, gradient, b, b_variances, root * tau, problem.multimodal, False, rng
        )

        for j in range(size):
            change = b[j] / root - B[i, j]
            B[i, j] = b[j] / root
            variances[i, j] = b_variances[j] / precision[i, i]
            parameters.evidence[i, j] += min(z_squared[j], MAX_EVIDENCE)
            for t in range(min(j + 1, rows)):
                errors[i, t] -= change * X[j, t]


@kernel
def draw_active_set(
    problem: Problem, parameters: Parameters, active: np.ndarray, precision: Array, tau: float, rng: Generator
) -> None:
    """Update the coefficients of the active set and their local scales as one block, across the equations.

    ``active`` holds their positions in the flattened B.
    """
    count = len(active)
    size, rows = problem.X.shape
    weighted = la.product(precision, parameters.errors)
    gram = np.empty((count, count))
    gradient, b, variances = np.empty(count), np.empty(count), np.empty(count)
    equations, regressors = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for k in range(count):
        i, j = divmod(active[k], size)
        equations[k], regressors[k] = i, j
        gradient[k] = la.dot(problem.X[j], weighted[i], rows)
        b[k] = parameters.B[i, j]
        variances[k] = parameters.variances[i, j]
        for other in range(k + 1):
            gram[k, other] = gram[other, k] = precision[i, equations[other]] * problem.gram[j, regressors[other]]
    blocks.draw_block(gram, gradient, b, variances, tau, problem.multimodal, problem.multimodal, rng)
    for k in range(count):
        i, j = divmod(active[k], size)
        la.add_multiple(parameters.errors[i], parameters.B[i, j] - b[k], problem.X[j])
        parameters.B[i, j] = b[k]
        parameters.variances[i, j] = variances[k]


@kernel
def log_ratios(values: Array, above: float, below: float) -> float:
    """Return the sum of log((above + value) / (below + value)), with one logarithm for many values."""
    total = 0.0
    for first in range(0, len(values), 64):
        batch = values[first : first + 64]
        product = 1.0
        for i in range(len(batch)):
            product *= (above + batch[i]) / (below + batch[i])
        total += math.log(product)
    return total


@kernel
def draw_tau_given_variances(variances: Array, tau: float, rng: Generator) -> float:
    """Update log tau by two random-walk Metropolis steps, with each lambda tau fixed. Return tau squared."""
    tau_squared = tau * tau
    for _ in range(2):
        step = 3 / math.sqrt(variances.size) * rng.standard_normal()
        proposal = tau_squared * math.exp(2 * step)
        log_ratio = (variances.size + 1) * step + math.log((1 + tau_squared) / (1 + proposal))
        log_ratio += log_ratios(variances.ravel(), tau_squared, proposal)
        if log_ratio > -rng.standard_exponential():
            tau_squared = proposal
    return tau_squared


@kernel
def rescale_spike(
    problem: Problem, parameters: Parameters, precision: Array, tau_squared: float, rng: Generator
) -> float:
    """Multiply tau and the coefficients in the spike at zero by one factor. Return the new tau squared.

    Given those coefficients, tau could hardly move. Each coefficient is assigned to the spike at random, and the more
    probably the less the data say about it. The others keep their variances. The log of the factor is then drawn by
    slice sampling (Neal 2003).
    """
    B, variances, errors = parameters.B, parameters.variances, parameters.errors
    m, size = B.shape
    rows = problem.X.shape[1]
    in_spike = np.empty((m, size), np.bool_)
    spike_fit = np.zeros((m, rows))
    packed = np.empty(m * size)  # The spike's odds fill it from the front, and the others' variances from the back.
    n_spike = 0
    back = m * size
    for i in range(m):
        for j in range(size):
            odds_against = SPIKE_ODDS * variances[i, j] * precision[i, i] * problem.gram[j, j]
            in_spike[i, j] = rng.random() * (1 + odds_against) < 1
            if in_spike[i, j]:
                packed[n_spike] = odds_against
                n_spike += 1
                for t in range(min(j + 1, rows)):
                    spike_fit[i, t] += B[i, j] * problem.X[j, t]
            else:
                back -= 1
                packed[back] = variances[i, j]

    # The log likelihood is quadratic in the factor.
    weighted = la.product(precision, spike_fit)
    information = 0.0
    gradient = 0.0
    for i in range(m):
        information += la.dot(weighted[i], spike_fit[i], rows)
        gradient += la.dot(weighted[i], errors[i], rows)

    width = 6 / math.sqrt(1 + 2 * (m * size - n_spike))
    level = -rng.standard_exponential()
    high = width * rng.random()
    low = high - width
    factor = 1.0
    while high - low > 1e-12:
        step = low + (high - low) * rng.random()
        change = math.expm1(step)
        growth = math.exp(2 * step)
        log_ratio = (gradient - information * change / 2) * change + (1 + m * size - n_spike) * step
        log_ratio += math.log((1 + tau_squared) / (1 + growth * tau_squared))  # tau's half-Cauchy prior
        of_assignment = log_ratios(packed[:n_spike], 1.0, 1 / growth) - 2 * n_spike * step
        of_other_scales = log_ratios(packed[n_spike:], tau_squared, growth * tau_squared)
        log_ratio += of_assignment + of_other_scales
        if log_ratio > level:
            factor = 1 + change
            break
        if step < 0:
            low = step
        else:
            high = step

    for i in range(m):
        la.add_multiple(errors[i], 1 - factor, spike_fit[i])
        for j in range(size):
            if in_spike[i, j]:
                B[i, j] = factor * B[i, j]
                variances[i, j] = factor * factor * variances[i, j]
    return factor * factor * tau_squared


@kernel
def draw_covariance(problem: Problem, parameters: Parameters, rng: Generator) -> Array:
    """Update nu, draw Sigma^-1 = W'W from its Wishart conditional, and return that precision matrix."""
    m = len(parameters.W)
    nu = parameters.scalars[0]
    nu_is_unknown = len(problem.log_prior) > 0
    log_det_scale = 2 * la.half_log_det(la.cholesky(problem.scale))
    scatter = la.combine(1.0, problem.scale, 1.0, la.row_products(parameters.errors, parameters.errors))
    if nu_is_unknown and not problem.random_walk:  # Sigma is integrated out: given Sigma, nu barely moves.
        log_det_ratio = 2 * la.half_log_det(la.cholesky(scatter)) - log_det_scale
        nu = degrees.collapsed_step(problem.log_prior, nu, m, problem.rows, log_det_ratio, rng)
    W = variates.whitener(scatter, nu + problem.rows, False, rng)
    if nu_is_unknown and problem.random_walk:
        nu = degrees.random_walk_step(problem.log_prior, nu, m, log_det_scale + 2 * la.half_log_det(W), rng)
    la.assign(parameters.W, W)
    parameters.scalars[0] = nu
    return la.product(la.transpose(W), W)


@kernel
def record(parameters: Parameters, out: Output, sweep: int) -> None:
    """Store the current parameters as the draw of this sweep."""
    la.assign(out.B[sweep], parameters.B)
    la.assign(out.impact[sweep], la.inverse(parameters.W))
    out.nu[sweep] = parameters.scalars[0]
    out.tau[sweep] = parameters.scalars[1]


@kernel
def horseshoe_sweeps(problem: Problem, parameters: Parameters, active: np.ndarray, out: Output, rng: Generator) -> None:
    """Run the sampler under the horseshoe prior. Fill ``out`` with draws, and leave the last one in ``parameters``."""
    precision = la.product(la.transpose(parameters.W), parameters.W)
    tau = parameters.scalars[1]
    for sweep in range(len(out.B)):
        for _ in range(problem.passes):
            draw_equations(problem, parameters, precision, tau, rng)
            for round_number in range(problem.rounds):
                with_active_set = len(active) > 0 and (problem.multimodal or round_number == 1)
                if with_active_set:
                    draw_active_set(problem, parameters, active, precision, tau, rng)
                tau_squared = draw_tau_given_variances(parameters.variances, tau, rng)
                tau_squared = rescale_spike(problem, parameters, precision, tau_squared, rng)
                tau = math.sqrt(tau_squared)
                if with_active_set or round_number == problem.rounds - 1:
                    precision = draw_covariance(problem, parameters, rng)
        parameters.scalars[1] = tau
        record(parameters, out, sweep)


@kernel
def normal_sweeps(problem: Problem, parameters: Parameters, out: Output, rng: Generator) -> None:
    """Run the sampler under the normal prior. Fill ``out`` with draws, and leave the last one in ``parameters``."""
    precision = la.product(la.transpose(parameters.W), parameters.W)
    for sweep in range(len(out.B)):
        draw_normal_coefficients(problem, parameters, precision, rng)
        precision = draw_covariance(problem, parameters, rng)
        record(parameters, out, sweep)


def run(
    problem: Problem, parameters: Parameters, horseshoe: bool, active: np.ndarray, count: int, rng: Generator
) -> Output:
    """Return ``count`` draws, and leave the last one in ``parameters``."""
    m, size = parameters.B.shape
    out = Output(np.empty((count, m, size)), np.empty((count, m, m)), np.empty(count), np.empty(count))
    if horseshoe:
        horseshoe_sweeps(problem, parameters, active, out, rng)
    else:
        normal_sweeps(problem, parameters, out, rng)
    return out
