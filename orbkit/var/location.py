"""Moving the mean and slope with the coefficients integrated out.

Near a unit root the data pin down (I - sum A) mean, and neither factor. A sampler that draws them in turn crawls
along that ridge. Only the rows in ``top`` depend on the location, so its marginal likelihood is their predictive
density under the regression on all other rows.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel
from orbkit.var.conditionals import draw_location, invariant_regressions, similar, top_less_mean
from orbkit.var.problem import Problem

STEPS = 6


@kernel
def log_marginal(p: Problem, lowers: Array, t: Array, W: Array, location: Array) -> float:
    """Return the log density of the location given W. ``lowers`` and ``t`` are the regressions on the other rows.

    Each factor in ``lowers`` covers a group of equations: one of them, or all if the prior ties them together.
    """
    (terms, m), size = location.shape, t.shape[1]
    total = 0.0
    for i in range(m):
        total -= p.anchor_weight * la.dot(W[i], location[0], m) ** 2 / 2
        for term in range(terms):
            value = location[term, i]
            total += (p.location_shift[term, i] - p.location_precision[term, i] * value / 2) * value
    rows = la.row_products(top_less_mean(p.top, location).reshape((-1, m)), W).reshape((terms, size + m))
    group = m // len(lowers)
    for g in range(len(lowers)):
        leverage, errors = np.zeros((group * terms, group * size)), np.empty(group * terms)
        for k in range(group * terms):
            member, row = k // terms, k % terms
            errors[k] = rows[row, size + g * group + member] - la.dot(t[g * group + member], rows[row], size)
            for j in range(size):
                leverage[k, member * size + j] = rows[row, j]
            la.solve_lower(lowers[g], leverage[k])
        covariance = la.row_products(leverage, leverage)  # of the errors: I + X (X'X)^-1 X'
        for k in range(len(errors)):
            covariance[k, k] += 1
        root = la.cholesky(covariance)
        la.solve_lower(root, errors)
        total -= la.half_log_det(root) + la.dot(errors, errors, len(errors)) / 2
    return total


@kernel
def ridge_direction(p: Problem, estimate: Array, W: Array, rng: Generator) -> Array:
    """Return a random step: the difference of two draws of the location, with the data given a random, small weight."""
    weight = math.exp(-8 * rng.random())
    weak, anchor = la.combine(math.sqrt(weight), W, 0.0, W), p.anchor_weight / weight
    first = draw_location(p.top, estimate, weak, anchor, p.location_precision, p.location_shift, rng)
    second = draw_location(p.top, estimate, weak, anchor, p.location_precision, p.location_shift, rng)
    return la.combine(3.0, first, -3.0, second)


@kernel
def slide_location(p: Problem, W: Array, location: Array, rng: Generator) -> Array:
    """Move the location under the normal part of the prior."""
    lowers, t = invariant_regressions(p.lower, W, p.precision, p.shift)
    return slide(p, lowers, t, W, location, rng)


@kernel
def slide(p: Problem, lowers: Array, t: Array, W: Array, location: Array, rng: Generator) -> Array:
    """Make some steps under :func:`log_marginal`. Each is one of two kinds, at random, so the whole is reversible."""
    estimate, present = similar(la.inverse(W), t, W), log_marginal(p, lowers, t, W, location)
    for _ in range(STEPS):
        level = present - rng.standard_exponential()
        if rng.random() < 0.3:
            # A series that grows either flees a mean below its start or nears one above it. Jump between the two.
            tried, stretch = location.copy(), 0.4 * rng.standard_normal()
            for i in range(len(W)):
                tried[0, i] *= -math.exp(stretch)
            value = log_marginal(p, lowers, t, W, tried)
            if value + len(W) * stretch > level:
                location, present = tried, value
            continue
        direction, high = ridge_direction(p, estimate, W, rng), rng.random()
        low = high - 1
        while high - low > 1e-9:  # Neal's (2003) slice sampler, along a line
            move = low + (high - low) * rng.random()
            tried = la.combine(1.0, location, move, direction)
            value = log_marginal(p, lowers, t, W, tried)
            if value > level:
                location, present = tried, value
                break
            low, high = (move, high) if move < 0 else (low, move)
    return location
