"""The collapsed update of the mean and slope, in which the coefficients are integrated out.

Near a unit root the data determine the product (I - sum A) mean well, but neither of its factors. A Gibbs sampler that
draws them in turn moves slowly along that ridge. Only the rows in ``top`` depend on the location, so its marginal
likelihood is their predictive density under the regression on all the other rows.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel
from orbkit.var.conditionals import draw_location, invariant_regressions, similar, top_less_mean
from orbkit.var.parameters import Problem

#: The number of steps in one collapsed update.
STEPS = 6


@kernel
def log_marginal(problem: Problem, lowers: Array, t: Array, W: Array, location: Array) -> float:
    """Return the log posterior density of the location given W, with the coefficients integrated out.

    ``t`` is the coefficients' posterior mean given the other rows, and ``lowers`` holds the Cholesky factors of their
    precision. Each factor covers a group of equations: a single one, or all of them if the prior ties them together.
    """
    terms, m = location.shape
    size = t.shape[1]
    total = 0.0
    for i in range(m):
        total -= problem.anchor_weight * la.dot(W[i], location[0], m) ** 2 / 2
        for term in range(terms):
            value = location[term, i]
            total += (problem.location_shift[term, i] - problem.location_precision[term, i] * value / 2) * value

    centred = top_less_mean(problem.top, location)
    rows = la.row_products(centred.reshape((-1, m)), W).reshape((terms, size + m))
    group_size = m // len(lowers)
    for g in range(len(lowers)):
        leverage = np.zeros((group_size * terms, group_size * size))
        errors = np.empty(group_size * terms)
        for k in range(group_size * terms):
            member, row = k // terms, k % terms
            errors[k] = rows[row, size + g * group_size + member] - la.dot(t[g * group_size + member], rows[row], size)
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
def ridge_direction(problem: Problem, estimate: Array, W: Array, rng: Generator) -> Array:
    """Return a random direction along the ridge.

    It is the difference of two draws of the location, from a conditional that gives the data a small, random weight.
    """
    weight = math.exp(-8 * rng.random())
    tempered_W = la.combine(math.sqrt(weight), W, 0.0, W)
    anchor_weight = problem.anchor_weight / weight  # The anchor keeps its full weight.
    precision, shift = problem.location_precision, problem.location_shift
    first = draw_location(problem.top, estimate, tempered_W, anchor_weight, precision, shift, rng)
    second = draw_location(problem.top, estimate, tempered_W, anchor_weight, precision, shift, rng)
    return la.combine(3.0, first, -3.0, second)


@kernel
def draw_marginal_location(problem: Problem, W: Array, location: Array, rng: Generator) -> Array:
    """Update the location given W, with the coefficients integrated out under the normal part of their prior."""
    lowers, t = invariant_regressions(problem.lower, W, problem.precision, problem.shift)
    return marginal_location_steps(problem, lowers, t, W, location, rng)


@kernel
def marginal_location_steps(
    problem: Problem, lowers: Array, t: Array, W: Array, location: Array, rng: Generator
) -> Array:
    """Take a few steps whose target is :func:`log_marginal`, and return the new location.

    Each is, at random, a Metropolis-Hastings reflection of the mean or a step of slice sampling along the ridge
    (Neal 2003). The random choice makes the whole sequence reversible, so that it can serve as a proposal.
    """
    estimate = similar(la.inverse(W), t, W)
    current = log_marginal(problem, lowers, t, W, location)
    for _ in range(STEPS):
        level = current - rng.standard_exponential()
        if rng.random() < 0.3:
            # A growing series either diverges from a mean below its start, or converges to one above it.
            # The reflection jumps between these two modes.
            log_scale = 0.4 * rng.standard_normal()
            proposal = location.copy()
            for i in range(len(W)):
                proposal[0, i] *= -math.exp(log_scale)
            proposed = log_marginal(problem, lowers, t, W, proposal)
            if proposed + len(W) * log_scale > level:
                location, current = proposal, proposed
        else:
            direction = ridge_direction(problem, estimate, W, rng)
            high = rng.random()
            low = high - 1
            while high - low > 1e-9:
                step = low + (high - low) * rng.random()
                proposal = la.combine(1.0, location, step, direction)
                proposed = log_marginal(problem, lowers, t, W, proposal)
                if proposed > level:
                    location, current = proposal, proposed
                    break
                if step < 0:
                    low = step
                else:
                    high = step
    return location
