"""The Gibbs sampler of AR, VAR and SVAR.

The state is the coefficients [A1 ... Ap], the location (rows: mean, slope) and W, the inverse of the impact
matrix. The invariant is t = W A W^-1. The data enter as the triangular factor of [1, date, lags, y], so the
cost of a sweep does not depend on their length.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from orbkit.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.orbital.conditionals import (
    around_location,
    draw_location,
    draw_whitener_given_invariant,
    flat_conditional,
    invariant_conditional,
    joint_conditional,
    lag_polynomial,
    scatter_of_prior,
    similar,
)
from orbkit.orbital.location import slide_location
from orbkit.orbital.problem import FLAT, ON_COEFFICIENTS, ON_INVARIANT, Problem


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
def draw_coefficients(
    p: Problem, factor: Array, A: Array, W: Array, user: Callable[[], float], rng: Generator
) -> Array:
    """Propose a fresh normal draw. If the rest of the prior refuses it, slice along an ellipse instead."""
    for attempt in range(2):
        if p.kind == FLAT:
            centre, noise = flat_conditional(factor, W, rng)
        elif p.kind == ON_COEFFICIENTS:
            centre, noise = joint_conditional(factor, W, p.precision, p.shift, rng)
        else:
            centre, noise = invariant_conditional(factor, W, p.precision, p.shift, rng)
        if attempt == 0 and not p.custom:
            proposal = la.combine(1.0, centre, 1.0, noise)
            if not p.stationary or la.is_stationary(proposal):
                return proposal
            continue
        level = log_prior(p, A, W, user, True) - rng.standard_exponential()
        offset, angle = la.combine(1.0, A, -1.0, centre), 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        while high - low > 1e-12:  # Murray, Adams and MacKay (2010)
            step = la.combine(math.cos(angle), offset, math.sin(angle), noise)
            proposal = la.combine(1.0, centre, 1.0, step)
            if (not p.stationary or la.is_stationary(proposal)) and log_prior(p, proposal, W, user, True) > level:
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
def draw_whitener(p: Problem, scatter: Array, A: Array, W: Array, user: Callable[[], float], rng: Generator) -> Array:
    """Draw W given A. A prior on the invariant depends on W, and so turns the draws into proposals."""
    m, present = len(W), log_prior(p, A, W, user, False)
    rotates = p.structural and p.kind == ON_INVARIANT
    for move in range(m + 1 if rotates else 1):
        if move == 0:
            proposal = variates.whitener(scatter, p.df, p.haar, rng)
            if rotates:  # keep W's rotation, W chol(Sigma)
                impact = la.inverse(W)
                proposal = la.product(la.product(W, la.cholesky(la.row_products(impact, impact))), proposal)
            elif p.structural:
                proposal = la.product(variates.rotation(m, rng), proposal)
        elif move == 1:
            proposal = la.product(variates.rotation(m, rng), W)
        else:
            proposal, first = W.copy(), int(m * rng.random())
            second = (first + 1 + int((m - 1) * rng.random())) % m
            angle = rng.standard_normal() * math.exp(1 - 4 * rng.random())
            if rng.random() < 0.3:  # a quarter turn swaps two shocks
                angle = math.copysign(math.pi / 2, angle)
            variates.rotate_rows(proposal, first, second, angle)
        proposed = log_prior(p, A, proposal, user, False)
        if p.kind != ON_INVARIANT or proposed - present > -rng.standard_exponential():
            W, present = proposal, proposed
    return W


@kernel
def sweeps(
    p: Problem,
    state: tuple[Array, ...],
    out: tuple[Array, ...],
    user: Callable[[], float],
    leaps: bool | None,
    rng: Generator,
) -> None:
    """Fill ``out`` with draws of (A, W, location), and leave the last in ``state``.

    ``leaps`` is True or None. numba drops a branch on None, which spares other fits the wait for compiling it.
    """
    A, W, location = state[0].copy(), state[1].copy(), state[2].copy()
    for sweep in range(len(out[0])):
        if leaps is not None:
            A, location = leap(p, A, W, location, user, rng)
        factor = around_location(p.top, p.lower, location)
        A = draw_coefficients(p, factor, A, W, user, rng)
        errors = la.product(lag_polynomial(A), factor)
        extra = scatter_of_prior(p.scatter, p.anchor_weight, location)
        W = draw_whitener(p, la.combine(1.0, la.row_products(errors, errors), 1.0, extra), A, W, user, rng)
        if p.kind == ON_INVARIANT and len(W) > 1:  # Under a tight prior, W moves better with t held fixed.
            t = similar(W, A, la.inverse(W))
            W = draw_whitener_given_invariant(factor, t, W, extra, p.df, p.structural, rng)
            A = similar(la.inverse(W), t, W)
        if len(location):
            location = draw_location(p.top, A, W, p.anchor_weight, p.location_precision, p.location_shift, rng)
        la.assign(out[0][sweep], A)
        la.assign(out[1][sweep], W)
        la.assign(out[2][sweep], location)
    la.assign(state[0], A)
    la.assign(state[1], W)
    la.assign(state[2], location)


def run(
    p: Problem, state: tuple[Array, ...], count: int, user: Callable[[], float], rng: Generator
) -> tuple[Array, ...]:
    """Return ``count`` draws of (A, W, location)."""
    out = tuple(np.empty((count, *part.shape)) for part in state)
    sweeps(p, state, out, user, p.leaps or None, rng)
    return out
