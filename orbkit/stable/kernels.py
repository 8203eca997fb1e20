"""The two samplers of the stable VARMA. Start reading at :func:`sweeps`.

A stable innovation e is N(0, s Omega) given its scale s, so given the scales the model is a weighted Gaussian VARMA.
The samplers differ only in how they update alpha and the scales. The collapsed sampler integrates the scales out to
update alpha. The augmented one, of Qiou and Ravishanker ("the paper"), conditions on them.

Throughout, k is the number of series, a = alpha / 2 and z = e' Omega^-1 e / 2. ``scales.py`` explains u and B(u).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.stable import regression
from orbkit.stable.scales import draw_scales, log_kanter
from orbkit.stable.table import LOWEST_ALPHA, log_generator


class Problem(NamedTuple):
    """The data and the prior."""

    y: Array
    p: int  # the autoregressive order
    table: Array  # of the stable density; see table.py
    log_prior: Array  # of alpha, on equal cells from the lowest alpha to 2; empty if alpha is fixed
    centre: Array  # the mean is N(centre, Omega / anchor_root^2)
    anchor_root: float
    df: float  # the number of dummy observations in Omega's prior
    scatter: Array  # their scatter matrix
    augmented: bool  # use the paper's sampler, and not the collapsed one


class Parameters(NamedTuple):
    """The current values of the parameters and the latent variables. The steps change them in place."""

    alpha: Array  # one number
    mean: Array
    W: Array  # the precision factor, W'W = Omega^-1
    coefficients: Array  # [A1 ... Ap M1 ... Mq]
    log_s: Array  # the log scale of each date
    log_gaps: Array  # log(1 - u / pi) for each date's auxiliary variable u


class Output(NamedTuple):
    """The draws, with the sweep as their first axis."""

    alpha: Array
    mean: Array
    W: Array
    coefficients: Array


@kernel
def log_alpha_prior(problem: Problem, alpha: float) -> float:
    """Return the log prior density of alpha, from its table."""
    position = (alpha - LOWEST_ALPHA) / (2 - LOWEST_ALPHA) * len(problem.log_prior)
    if 0 <= position < len(problem.log_prior):
        return problem.log_prior[int(position)]
    return -math.inf


@kernel
def log_collapsed(problem: Problem, alpha: float, shift: float, log_z: Array, prior_z: float) -> float:
    """Return the log posterior density of alpha and of Omega exp(-shift), with the scales integrated out.

    ``prior_z`` is the sum of z over the anchor and the prior's dummy observations.
    """
    k = len(problem.centre)
    total = log_alpha_prior(problem, alpha) if len(problem.log_prior) else 0.0
    if total > -math.inf:
        for value in log_generator(problem.table, k, alpha, log_z, shift):
            total += value
    return total + (len(log_z) + 1 + problem.df) * k / 2 * shift - prior_z * math.exp(shift)


@kernel
def collapsed_step(problem: Problem, alpha: float, log_z: Array, prior_z: float, rng: Generator) -> tuple[float, float]:
    """Update alpha, and then the overall size of Omega, by slice sampling (Neal 2003) from :func:`log_collapsed`.

    Return alpha, and the shift in log z that the new size causes.
    """
    shift = 0.0
    width = 8 / math.sqrt(len(log_z))
    current = log_collapsed(problem, alpha, shift, log_z, prior_z)
    for moves_alpha in (True, False):
        if moves_alpha and not len(problem.log_prior):
            continue
        level = current - rng.standard_exponential()
        high = width * rng.random()
        low = high - width
        while high - low > 1e-12:
            step = low + (high - low) * rng.random()
            if moves_alpha:
                new_alpha, new_shift = alpha + step, shift
            else:
                new_alpha, new_shift = alpha, shift + 3 * step
            proposed = log_collapsed(problem, new_alpha, new_shift, log_z, prior_z)
            if proposed > level:
                alpha, shift = new_alpha, new_shift
                current = proposed
                break
            if step < 0:
                low = step
            else:
                high = step
    return alpha, shift


@kernel
def draw_alpha_and_scales(
    problem: Problem, parameters: Parameters, log_z: Array, prior_scatter: Array, rng: Generator
) -> None:
    """Update alpha and the size of Omega with the scales integrated out, and then draw the scales exactly."""
    k = len(parameters.W)
    prior_z = 0.0
    weighted = la.product(parameters.W, prior_scatter)
    for i in range(k):
        prior_z += la.dot(weighted[i], parameters.W[i], k) / 2
    parameters.alpha[0], shift = collapsed_step(problem, parameters.alpha[0], log_z, prior_z, rng)
    for t in range(len(log_z)):
        log_z[t] += shift
    draw_scales(parameters.alpha[0], k, log_z, parameters.log_s, parameters.log_gaps, rng)


@kernel
def log_augmented(a: float, log_b: float, log_s: float) -> float:
    """Return the log prior density of (u, log s): the paper's (7), without its extra sigma."""
    log_w = a / (1 - a) * (log_b - log_s)
    return math.log(a / (1 - a)) + log_w - math.exp(log_w)


@kernel
def draw_auxiliary(a: float, log_gap: float, log_s: float, rng: Generator) -> float:
    """Update u given s by slice sampling, as in the paper's section 3.1. Return log(1 - u / pi)."""
    level = log_augmented(a, log_kanter(a, log_gap), log_s) - rng.standard_exponential()
    gap = math.exp(log_gap)
    low, high = 0.0, 1.0
    for _ in range(200):
        proposal = low + (high - low) * rng.random()
        if log_augmented(a, log_kanter(a, math.log(proposal)), log_s) > level:
            return math.log(proposal)
        if proposal < gap:
            low = proposal
        else:
            high = proposal
    return log_gap


@kernel
def log_scale_density(a: float, log_b: float, log_s: float, log_z: float, k: int) -> float:
    """Return the log density of log s given u and one innovation."""
    return log_augmented(a, log_b, log_s) - k / 2 * log_s - math.exp(log_z - log_s)


@kernel
def draw_scale(a: float, log_b: float, log_s: float, log_z: float, k: int, rng: Generator) -> float:
    """Update log s given u and one innovation by slice sampling, as in the paper's section 3.2."""
    width = 8 * (1 - a) / a
    high = width * rng.random()
    low = high - width
    level = log_scale_density(a, log_b, log_s, log_z, k) - rng.standard_exponential()
    for _ in range(200):
        step = low + (high - low) * rng.random()
        if log_scale_density(a, log_b, log_s + step, log_z, k) > level:
            return log_s + step
        if step < 0:
            low = step
        else:
            high = step
    return log_s


@kernel
def log_proposal(start: float, end: float, concentration: float) -> float:
    """Return the log Beta density at ``end``, with its mode at ``start``. Its parameters sum to concentration + 2."""
    first, second = concentration * start, concentration * (1 - start)
    log_kernel = first * math.log(end) + second * math.log(1 - end)
    return log_kernel - math.lgamma(1 + first) - math.lgamma(1 + second)


@kernel
def augmented_step(problem: Problem, parameters: Parameters, alpha: float, log_z: Array, rng: Generator) -> float:
    """Update each u given its s, each s given its u, and then alpha given them all. Return alpha.

    The step for alpha is Metropolis-Hastings with a Beta proposal for alpha / 2, as in the paper's section 3.3.
    """
    a = alpha / 2
    current = 0.0
    for t in range(len(log_z)):
        parameters.log_gaps[t] = draw_auxiliary(a, parameters.log_gaps[t], parameters.log_s[t], rng)
        log_b = log_kanter(a, parameters.log_gaps[t])
        parameters.log_s[t] = draw_scale(a, log_b, parameters.log_s[t], log_z[t], len(problem.centre), rng)
        current += log_augmented(a, log_b, parameters.log_s[t])
    if not len(problem.log_prior):
        return alpha

    concentration = 5 * math.log(len(log_z)) - 2
    gamma = rng.standard_gamma(1 + concentration * a)
    new_a = gamma / (gamma + rng.standard_gamma(1 + concentration * (1 - a)))
    log_ratio = log_alpha_prior(problem, 2 * new_a) - log_alpha_prior(problem, alpha) - current
    log_ratio += log_proposal(new_a, a, concentration) - log_proposal(a, new_a, concentration)
    for t in range(len(log_z)):
        log_ratio += log_augmented(new_a, log_kanter(new_a, parameters.log_gaps[t]), parameters.log_s[t])
    if log_ratio > -rng.standard_exponential():
        return 2 * new_a
    return alpha


@kernel
def log_half_distances(errors: Array, W: Array) -> Array:
    """Return log z = log(e' Omega^-1 e / 2) for each date."""
    standardised = la.row_products(errors, W)
    result = np.empty(len(errors))
    for t in range(len(errors)):
        result[t] = math.log(la.dot(standardised[t], standardised[t], len(W)) / 2)
    return result


@kernel
def scatter_of_prior(problem: Problem, mean: Array) -> Array:
    """Return the scatter matrix of the prior's dummy observations plus the anchor's squared error."""
    deviation = np.empty((len(mean), 1))
    for i in range(len(mean)):
        deviation[i, 0] = problem.anchor_root * (mean[i] - problem.centre[i])
    return la.combine(1.0, problem.scatter, 1.0, la.row_products(deviation, deviation))


@kernel
def add_weighted_errors(scatter: Array, errors: Array, log_s: Array) -> Array:
    """Add e e' / s for each date to ``scatter``. Return the square roots of those weights, 1 / sqrt(s)."""
    root_weights = np.empty(len(errors))
    for t in range(len(errors)):
        root_weights[t] = math.exp(-log_s[t] / 2)
        for i in range(len(scatter)):
            for j in range(len(scatter)):
                scatter[i, j] += root_weights[t] * errors[t, i] * root_weights[t] * errors[t, j]
    return root_weights


@kernel
def sweeps(problem: Problem, parameters: Parameters, out: Output, rng: Generator) -> None:
    """Run the sampler. Fill ``out`` with its draws, and leave the last one in ``parameters``."""
    y, p = problem.y, problem.p
    mean, W, coefficients = parameters.mean, parameters.W, parameters.coefficients  # These are updated in place.
    k, size = coefficients.shape
    n = len(parameters.log_s)
    has_moving_average = size > p * k
    regressors, errors = regression.innovations(y, mean, coefficients, p)
    for sweep in range(len(out.alpha)):
        # 1. Alpha and the scales.
        log_z = log_half_distances(errors, W)
        scatter = scatter_of_prior(problem, mean)
        if problem.augmented:
            parameters.alpha[0] = augmented_step(problem, parameters, parameters.alpha[0], log_z, rng)
        else:
            draw_alpha_and_scales(problem, parameters, log_z, scatter, rng)

        # 2. Omega^-1, which is Wishart given the scales.
        root_weights = add_weighted_errors(scatter, errors, parameters.log_s)
        la.assign(W, variates.whitener(scatter, n + 1 + problem.df, False, rng))

        # 3. The mean, which is normal.
        loading = regression.mean_loading(coefficients, p)
        lower = regression.linearise(coefficients, p, regressors, errors, W, root_weights, loading)
        regression.draw_mean(lower, mean, problem.centre, W, problem.anchor_root, rng)

        # 4. The coefficients.
        if has_moving_average:
            la.assign(coefficients, regression.draw_varma_coefficients(y, mean, coefficients, p, W, root_weights, rng))
        elif size > 0:
            regressors, errors = regression.innovations(y, mean, coefficients, p)
            drawn = regression.draw_var_coefficients(coefficients, regressors, errors, W, root_weights, rng)
            la.assign(coefficients, drawn)
        regressors, errors = regression.innovations(y, mean, coefficients, p)

        out.alpha[sweep] = parameters.alpha[0]
        la.add_multiple(out.mean[sweep], 1.0, mean)  # ``out`` starts at zero, so this copies the vector.
        la.assign(out.W[sweep], W)
        la.assign(out.coefficients[sweep], coefficients)


def run(problem: Problem, parameters: Parameters, count: int, rng: Generator) -> Output:
    """Return ``count`` draws, and leave the last one in ``parameters``."""
    k, size = parameters.coefficients.shape
    out = Output(np.zeros(count), np.zeros((count, k)), np.zeros((count, k, k)), np.zeros((count, k, size)))
    sweeps(problem, parameters, out, rng)
    return out
