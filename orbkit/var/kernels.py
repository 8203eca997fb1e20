"""The Gibbs sampler of AR, VAR and SVAR. Start reading at :func:`sweeps`.

The parameters are the coefficients A = [A1 ... Ap], the location, whose rows are the mean and the slope, and the
precision factor W, with W'W = Sigma^-1. W is the inverse of the impact matrix. The invariant, t = W A W^-1, holds the
coefficients of the series W y. The data enter as the triangular factor of [1, date, lags, y], so the cost of a sweep
does not depend on their length.

Minus a standard exponential variable is the log of a uniform one. So ``log_ratio > -rng.standard_exponential()`` is
the Metropolis-Hastings test.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.var.conditionals import (
    around_location,
    draw_location,
    draw_precision_factor_given_invariant,
    flat_conditional,
    invariant_conditional,
    joint_conditional,
    scatter_of_prior,
    similar,
)
from orbkit.var.location import draw_marginal_location
from orbkit.var.parameters import FLAT, ON_COEFFICIENTS, ON_INVARIANT, Output, Parameters, Problem

#: The number of proposals for each row of W in :func:`draw_rows_by_metropolis`.
ROW_PROPOSALS = 6


@kernel
def log_normal_part(problem: Problem, t: Array) -> float:
    """Return the log density of the normal part of the prior at t, up to a constant."""
    total = 0.0
    for i in range(t.shape[0]):
        for j in range(t.shape[1]):
            total += (problem.shift[i, j] - problem.precision[i, j] * t[i, j] / 2) * t[i, j]
    return total


@kernel
def error_of_normal(problem: Problem, A: Array, W: Array, user_log_prior: Callable[[], float]) -> float:
    """Return a user's log prior of the invariant less its normal part, which the proposals already include."""
    if not problem.user_prior:
        return 0.0
    t = similar(W, A, la.inverse(W))
    la.assign(problem.invariant, t)
    return user_log_prior() - log_normal_part(problem, t)


@kernel
def present_error(problem: Problem, A: Array, W: Array, user_log_prior: Callable[[], float]) -> float:
    """Return :func:`error_of_normal` at the present values. The steps keep it, which saves half the calls."""
    if math.isnan(problem.error[0]):
        problem.error[0] = error_of_normal(problem, A, W, user_log_prior)
    return problem.error[0]


@kernel
def normal_conditional(problem: Problem, factor: Array, W: Array, rng: Generator) -> tuple[Array, Array]:
    """Return the conditional mean of A under the normal part of the prior, and a draw of A less that mean."""
    if problem.kind == FLAT:
        return flat_conditional(factor, W, rng)
    if problem.kind == ON_COEFFICIENTS:
        return joint_conditional(factor, W, problem.precision, problem.shift, rng)
    return invariant_conditional(factor, W, problem.precision, problem.shift, rng)


@kernel
def draw_coefficients(
    problem: Problem, factor: Array, A: Array, W: Array, user_log_prior: Callable[[], float], rng: Generator
) -> Array:
    """Draw A given W and the location.

    Under a flat or normal prior the conditional is normal, and the draw is exact. Under a user's prior, or if that draw
    is not stationary and must be, take a step of elliptical slice sampling (Murray, Adams and MacKay 2010).
    """
    if not problem.user_prior:
        mean, noise = normal_conditional(problem, factor, W, rng)
        draw = la.combine(1.0, mean, 1.0, noise)
        if not problem.stationary or la.is_stationary(draw):
            return draw

    mean, noise = normal_conditional(problem, factor, W, rng)
    deviation = la.combine(1.0, A, -1.0, mean)
    level = present_error(problem, A, W, user_log_prior) - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-12:
        proposal = la.combine(1.0, mean, 1.0, la.combine(math.cos(angle), deviation, math.sin(angle), noise))
        if not problem.stationary or la.is_stationary(proposal):
            error = error_of_normal(problem, proposal, W, user_log_prior)
            if error > level:
                problem.error[0] = error
                return proposal
        if angle < 0:
            low = angle
        else:
            high = angle
        angle = low + (high - low) * rng.random()
    return A


@kernel
def draw_location_collapsed(
    problem: Problem, A: Array, W: Array, location: Array, user_log_prior: Callable[[], float], rng: Generator
) -> tuple[Array, Array]:
    """Update the location with A integrated out, and then draw A given it. Return A and the location.

    Both draws use only the normal part of the prior. If there is more to the prior, the pair is a
    Metropolis-Hastings proposal.
    """
    new_location = draw_marginal_location(problem, W, location, rng)
    if not (problem.user_prior or problem.stationary):
        return A, new_location  # The next step replaces A by an exact draw.
    factor = around_location(problem.top, problem.lower, new_location)
    mean, noise = invariant_conditional(factor, W, problem.precision, problem.shift, rng)
    new_A = la.combine(1.0, mean, 1.0, noise)
    if problem.stationary and not la.is_stationary(new_A):
        return A, location
    proposed = error_of_normal(problem, new_A, W, user_log_prior)
    if proposed - present_error(problem, A, W, user_log_prior) > -rng.standard_exponential():
        problem.error[0] = proposed
        return new_A, new_location
    return A, location


@kernel
def rotate_two_shocks(W: Array, rng: Generator) -> Array:
    """Return W with a random pair of its rows rotated by a random, mostly small, angle."""
    m = len(W)
    first = int(m * rng.random())
    second = (first + 1 + int((m - 1) * rng.random())) % m
    angle = rng.standard_normal() * math.exp(1 - 4 * rng.random())
    if rng.random() < 0.3:  # A quarter turn swaps the two.
        angle = math.copysign(math.pi / 2, angle)
    rotated = W.copy()
    variates.rotate_rows(rotated, first, second, angle)
    return rotated


@kernel
def draw_precision_factor(
    problem: Problem, scatter: Array, A: Array, W: Array, user_log_prior: Callable[[], float], rng: Generator
) -> Array:
    """Draw W given A and the location, from the ``scatter`` matrix of the errors.

    Bartlett's decomposition gives an exact draw of the triangular factor, and an SVAR multiplies it by a uniform
    rotation. A prior on the invariant depends on W too, so under it these draws are Metropolis-Hastings proposals.
    """
    m = len(W)
    triangular = variates.whitener(scatter, problem.df, problem.haar, rng)
    if problem.kind != ON_INVARIANT:
        if problem.structural:
            return la.product(variates.rotation(m, rng), triangular)
        return triangular

    current = log_normal_part(problem, similar(W, A, la.inverse(W)))
    n_moves = m + 1 if problem.structural else 1
    for move in range(n_moves):
        if not problem.structural:
            proposal = triangular
        elif move == 0:  # a new Sigma, under the old rotation
            impact = la.inverse(W)
            rotation = la.product(W, la.cholesky(la.row_products(impact, impact)))
            proposal = la.product(rotation, triangular)
        elif move == 1:  # a new rotation, under the old Sigma
            proposal = la.product(variates.rotation(m, rng), W)
        else:
            proposal = rotate_two_shocks(W, rng)
        proposed = log_normal_part(problem, similar(proposal, A, la.inverse(proposal)))
        if not proposed - current > -rng.standard_exponential():
            continue
        if problem.user_prior:  # Only a proposal that the normal part accepts is worth a call (Christen and Fox 2005).
            error = error_of_normal(problem, A, proposal, user_log_prior)
            if not error - present_error(problem, A, W, user_log_prior) > -rng.standard_exponential():
                continue
            problem.error[0] = error
        W, current = proposal, proposed
    return W


@kernel
def draw_rows_by_metropolis(problem: Problem, scatter: Array, A: Array, W: Array, rng: Generator) -> Array:
    """Write W as a rotation times a triangular T, and update each row of T, given A, by random-walk Metropolis.

    For data in levels, a normal prior on the invariant restricts W so tightly that a whole new W is rarely accepted.
    """
    m = len(W)
    impact = la.inverse(W)
    scatter_root = la.cholesky(scatter)
    Sigma_root = la.cholesky(la.row_products(impact, impact))
    rotation = la.product(W, Sigma_root)
    T = la.inverse(Sigma_root)
    current = log_normal_part(problem, similar(W, A, impact))
    for attempt in range(ROW_PROPOSALS * m):
        row = attempt % m
        step_size = math.exp(-2 * rng.random())
        step = np.empty(row + 1)
        for j in range(row + 1):
            step[j] = step_size * rng.standard_normal()
        la.solve_upper(scatter_root, step)
        new_T = T.copy()
        la.add_multiple(new_T[row], 1.0, step)
        if new_T[row, row] <= 0:
            continue

        # Apart from the prior on t, the row's density is T[row, row]^power exp(-T[row] scatter T[row]' / 2).
        power = problem.df - 1 - row if problem.haar else problem.df - m + row
        log_ratio = power * math.log(new_T[row, row] / T[row, row])
        for j in range(row + 1):
            log_ratio -= step[j] * (la.dot(scatter[j], T[row], m) + la.dot(scatter[j], step, row + 1) / 2)
        new_W = la.product(rotation, new_T)
        proposed = log_normal_part(problem, similar(new_W, A, la.inverse(new_W)))
        if log_ratio + proposed - current > -rng.standard_exponential():
            T, W = new_T, new_W
            current = proposed
    return W


@kernel
def sweeps(
    problem: Problem,
    parameters: Parameters,
    out: Output,
    user_log_prior: Callable[[], float],
    collapse_location: bool | None,
    rng: Generator,
) -> None:
    """Run the Gibbs sampler. Fill ``out`` with its draws, and leave the last one in ``parameters``.

    ``collapse_location`` is True or None. numba drops a branch on None, so other fits need not wait for it to compile.
    """
    A, W, location = parameters.A.copy(), parameters.W.copy(), parameters.location.copy()
    for sweep in range(len(out.A)):
        if collapse_location is not None:
            A, location = draw_location_collapsed(problem, A, W, location, user_log_prior, rng)

        # 1. The coefficients, given W and the location.
        factor = around_location(problem.top, problem.lower, location)
        A = draw_coefficients(problem, factor, A, W, user_log_prior, rng)

        # 2. The precision factor, given the coefficients and the location.
        errors = la.product(la.lag_polynomial(A), factor)
        prior_scatter = scatter_of_prior(problem.scatter, problem.anchor_weight, location)
        scatter = la.combine(1.0, la.row_products(errors, errors), 1.0, prior_scatter)
        W = draw_precision_factor(problem, scatter, A, W, user_log_prior, rng)
        if problem.metropolis_rows:
            W = draw_rows_by_metropolis(problem, scatter, A, W, rng)
        if problem.kind == ON_INVARIANT and len(W) > 1:  # Under a tight prior, W mixes better with t held fixed.
            t = similar(W, A, la.inverse(W))
            W = draw_precision_factor_given_invariant(factor, t, W, prior_scatter, problem.df, problem.structural, rng)
            A = similar(la.inverse(W), t, W)

        # 3. The location, given the coefficients and W.
        if len(location):
            location = draw_location(
                problem.top, A, W, problem.anchor_weight, problem.location_precision, problem.location_shift, rng
            )

        la.assign(out.A[sweep], A)
        la.assign(out.W[sweep], W)
        la.assign(out.impact[sweep], la.inverse(W))
        la.assign(out.location[sweep], location)
    la.assign(parameters.A, A)
    la.assign(parameters.W, W)
    la.assign(parameters.location, location)


def run(
    problem: Problem, parameters: Parameters, count: int, user_log_prior: Callable[[], float], rng: Generator
) -> Output:
    """Return ``count`` draws, and leave the last one in ``parameters``."""
    out = Output.empty(parameters, count)
    collapse_location = True if problem.collapse_location else None
    sweeps(problem, parameters, out, user_log_prior, collapse_location, rng)
    return out
