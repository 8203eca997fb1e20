"""The Gibbs sampler of AR, VAR and SVAR.

The state is the coefficients [A1 ... Ap], the location (rows: mean, slope) and W, the inverse of the impact
matrix. The invariant is t = W A W^-1. The data enter as the triangular factor of [1, date, lags, y], so the
cost of a sweep does not depend on their length.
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
    draw_whitener_given_invariant,
    flat_conditional,
    invariant_conditional,
    joint_conditional,
    scatter_of_prior,
    similar,
)
from orbkit.var.location import slide_location
from orbkit.var.problem import FLAT, ON_COEFFICIENTS, ON_INVARIANT, Parameters, Problem

#: The tries that each row of W gets in :func:`nudge_rows`.
NUDGES = 6


@kernel
def normal_part(p: Problem, t: Array) -> float:
    """Return the log of the normal part of the prior."""
    total = 0.0
    for i in range(t.shape[0]):
        for j in range(t.shape[1]):
            total += (p.shift[i, j] - p.precision[i, j] * t[i, j] / 2) * t[i, j]
    return total


@kernel
def log_prior(p: Problem, A: Array, W: Array, user: Callable[[], float], guided: bool) -> float:
    """Return the log prior of the invariant or, if ``guided``, what its normal part leaves of it."""
    if p.kind != ON_INVARIANT or (guided and not p.custom):
        return 0.0
    t = similar(W, A, la.inverse(W))
    if not p.custom:
        return normal_part(p, t)
    la.assign(p.invariant, t)
    return user() - (normal_part(p, t) if guided else 0.0)


@kernel
def normal_conditional(p: Problem, factor: Array, W: Array, rng: Generator) -> tuple[Array, Array]:
    """Return the mean of A under the normal part of the prior, and one draw of its noise."""
    if p.kind == FLAT:
        return flat_conditional(factor, W, rng)
    if p.kind == ON_COEFFICIENTS:
        return joint_conditional(factor, W, p.precision, p.shift, rng)
    return invariant_conditional(factor, W, p.precision, p.shift, rng)


@kernel
def draw_coefficients(
    p: Problem, factor: Array, A: Array, W: Array, user: Callable[[], float], rng: Generator
) -> Array:
    """Draw A afresh where that is allowed. Otherwise slice along an ellipse (Murray, Adams and MacKay 2010)."""
    if not p.custom:
        centre, noise = normal_conditional(p, factor, W, rng)
        fresh = la.combine(1.0, centre, 1.0, noise)
        if not p.stationary or la.is_stationary(fresh):
            return fresh

    centre, noise = normal_conditional(p, factor, W, rng)
    offset = la.combine(1.0, A, -1.0, centre)
    level = log_prior(p, A, W, user, True) - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-12:
        proposal = la.combine(1.0, centre, 1.0, la.combine(math.cos(angle), offset, math.sin(angle), noise))
        allowed = not p.stationary or la.is_stationary(proposal)
        if allowed and log_prior(p, proposal, W, user, True) > level:
            return proposal
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return A


@kernel
def leap(
    p: Problem, A: Array, W: Array, location: Array, user: Callable[[], float], rng: Generator
) -> tuple[Array, Array]:
    """Move the location with A integrated out, and draw A anew. The rest of the prior accepts or refuses the pair."""
    moved = slide_location(p, W, location, rng)
    if not (p.custom or p.stationary):
        return A, moved  # The next step replaces A by an exact draw.
    centre, noise = invariant_conditional(around_location(p.top, p.lower, moved), W, p.precision, p.shift, rng)
    proposal = la.combine(1.0, centre, 1.0, noise)
    if p.stationary and not la.is_stationary(proposal):
        return A, location
    gain = log_prior(p, proposal, W, user, True) - log_prior(p, A, W, user, True)
    return (proposal, moved) if gain > -rng.standard_exponential() else (A, location)


@kernel
def turn_two_shocks(W: Array, rng: Generator) -> Array:
    """Return W with a random pair of its rows rotated by a random, mostly small, angle."""
    m, turned = len(W), W.copy()
    first = int(m * rng.random())
    second = (first + 1 + int((m - 1) * rng.random())) % m
    angle = rng.standard_normal() * math.exp(1 - 4 * rng.random())
    if rng.random() < 0.3:  # A quarter turn swaps the two.
        angle = math.copysign(math.pi / 2, angle)
    variates.rotate_rows(turned, first, second, angle)
    return turned


@kernel
def draw_whitener(p: Problem, scatter: Array, A: Array, W: Array, user: Callable[[], float], rng: Generator) -> Array:
    """Draw W given A. A prior on the invariant depends on W, and so turns the draws into proposals."""
    m, triangular = len(W), variates.whitener(scatter, p.df, p.haar, rng)
    if p.kind != ON_INVARIANT:
        return la.product(variates.rotation(m, rng), triangular) if p.structural else triangular

    present = log_prior(p, A, W, user, False)
    for move in range(m + 1 if p.structural else 1):
        if not p.structural:
            proposal = triangular
        elif move == 0:  # a new Sigma, under the old rotation
            impact = la.inverse(W)
            rotation = la.product(W, la.cholesky(la.row_products(impact, impact)))
            proposal = la.product(rotation, triangular)
        elif move == 1:  # a new rotation, under the old Sigma
            proposal = la.product(variates.rotation(m, rng), W)
        else:
            proposal = turn_two_shocks(W, rng)
        proposed = log_prior(p, A, proposal, user, False)
        if proposed - present > -rng.standard_exponential():
            W, present = proposal, proposed
    return W


@kernel
def nudge_rows(p: Problem, scatter: Array, A: Array, W: Array, rng: Generator) -> Array:
    """Move the rows of W's triangular part one by one, given A, by random-walk Metropolis.

    In levels a normal prior on the invariant holds W so tightly that a whole new W is hardly ever accepted.
    """
    m, impact, lower = len(W), la.inverse(W), la.cholesky(scatter)
    root = la.cholesky(la.row_products(impact, impact))
    rotation, T, present = la.product(W, root), la.inverse(root), normal_part(p, similar(W, A, impact))
    for step in range(NUDGES * m):
        row, tried = step % m, T.copy()
        move, size = np.empty(row + 1), math.exp(-2 * rng.random())
        for j in range(row + 1):
            move[j] = size * rng.standard_normal()
        la.solve_upper(lower, move)
        la.add_multiple(tried[row], 1.0, move)
        if tried[row, row] <= 0:
            continue
        gain = (p.df - 1 - row if p.haar else p.df - m + row) * math.log(tried[row, row] / T[row, row])
        for j in range(row + 1):
            gain -= move[j] * (la.dot(scatter[j], T[row], m) + la.dot(scatter[j], move, row + 1) / 2)
        proposal = la.product(rotation, tried)
        proposed = normal_part(p, similar(proposal, A, la.inverse(proposal)))
        if gain + proposed - present > -rng.standard_exponential():
            T, W, present = tried, proposal, proposed
    return W


@kernel
def sweeps(
    p: Problem, state: Parameters, out: Parameters, user: Callable[[], float], leaps: bool | None, rng: Generator
) -> None:
    """Fill ``out`` with draws, and leave the last in ``state``.

    ``leaps`` is True or None. numba drops a branch on None, which spares other fits the wait for compiling it.
    """
    A, W, location = state.A.copy(), state.W.copy(), state.location.copy()
    for sweep in range(len(out.A)):
        if leaps is not None:
            A, location = leap(p, A, W, location, user, rng)
        factor = around_location(p.top, p.lower, location)
        A = draw_coefficients(p, factor, A, W, user, rng)

        errors = la.product(la.lag_polynomial(A), factor)
        prior_scatter = scatter_of_prior(p.scatter, p.anchor_weight, location)
        scatter = la.combine(1.0, la.row_products(errors, errors), 1.0, prior_scatter)
        W = draw_whitener(p, scatter, A, W, user, rng)
        if p.nudges:
            W = nudge_rows(p, scatter, A, W, rng)
        if p.kind == ON_INVARIANT and len(W) > 1:  # Under a tight prior, W moves better with t held fixed.
            t = similar(W, A, la.inverse(W))
            W = draw_whitener_given_invariant(factor, t, W, prior_scatter, p.df, p.structural, rng)
            A = similar(la.inverse(W), t, W)

        if len(location):
            location = draw_location(p.top, A, W, p.anchor_weight, p.location_precision, p.location_shift, rng)
        la.assign(out.A[sweep], A)
        la.assign(out.W[sweep], W)
        la.assign(out.location[sweep], location)
    la.assign(state.A, A)
    la.assign(state.W, W)
    la.assign(state.location, location)


def run(p: Problem, state: Parameters, count: int, user: Callable[[], float], rng: Generator) -> Parameters:
    """Return ``count`` draws."""
    out = Parameters(*(np.empty((count, *part.shape)) for part in state))
    sweeps(p, state, out, user, p.leaps or None, rng)
    return out
