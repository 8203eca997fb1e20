"""The sampler of the horseshoe VAR.

A turn updates every coefficient with its local scale, equation by equation (see ``blocks.py``), and then tau, nu and
Sigma. On hard data a sweep has several turns, and the hot coefficients, which the data may want, also form a block.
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
JOINING = 0.3
#: A larger squared z score adds no more heat.
MOST_HEAT = 12.0


class Problem(NamedTuple):
    """The data and the prior."""

    X: Array
    Y: Array
    gram: Array  # X X'
    rows: float  # less the deterministic terms
    scale: Array  # the Wishart's S
    log_prior: Array  # of nu, on degrees.grid; empty if nu is fixed
    random_walk: bool
    turns: int  # in a sweep
    often: bool  # the hot coefficients move in every round, and in pairs
    rounds: int  # of tau, in a turn


class State(NamedTuple):
    """A chain's position."""

    B: Array  # [A1 ... Ap]
    variances: Array  # (lambda tau)^2
    errors: Array
    W: Array  # W'W = Sigma^-1
    heat: Array  # the sums of the coefficients' squared z scores
    scalars: Array  # nu and tau


class Output(NamedTuple):
    """The draws, with the sweep as their first axis."""

    B: Array
    impact: Array  # Sigma's Cholesky factor
    nu: Array
    tau: Array


@kernel
def draw_equation(X: Array, gram: Array, target: Array, precision: float, variances: Array, rng: Generator) -> Array:
    """Draw b in target = X'b + errors of this precision, under the prior N(0, diag(variances))."""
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
    """Correct a draw from the prior, by a rows-by-rows system (Bhattacharya, Chakraborty and Mallick 2016)."""
    size, rows = X.shape
    covariance, miss, draw = np.zeros((rows, rows)), target.copy(), np.empty(size)
    for t in range(rows):
        covariance[t, t] = 1 / precision
        miss[t] += rng.standard_normal() / math.sqrt(precision)
    for j in range(size):
        draw[j] = math.sqrt(variances[j]) * rng.standard_normal()
        la.add_multiple(miss, -draw[j], X[j])
        for t in range(rows):
            for u in range(t + 1):
                covariance[t, u] += variances[j] * X[j, t] * X[j, u]
    lower = la.cholesky(covariance)
    la.solve_lower(lower, miss)
    la.solve_upper(lower, miss)
    for j in range(size):
        draw[j] += variances[j] * la.dot(X[j], miss, rows)
    return draw


@kernel
def draw_normal_coefficients(p: Problem, s: State, precision: Array, rng: Generator) -> None:
    """Draw each equation whole. Given the others' errors it is a regression: the corrected triangular step."""
    for i in range(len(precision)):
        target = p.Y[i].copy()
        for j in range(len(precision)):
            la.add_multiple(target, precision[i, j] / precision[i, i] * (j != i), s.errors[j])
        drawn = draw_equation(p.X, p.gram, target, precision[i, i], s.variances[i], rng)
        for j in range(len(drawn)):
            la.add_multiple(s.errors[i], s.B[i, j] - drawn[j], p.X[j])
            s.B[i, j] = drawn[j]


@kernel
def draw_equations(p: Problem, s: State, precision: Array, tau: float, rng: Generator) -> None:
    """Update each equation as a block, in units in which its error has the precision one."""
    X, B, variances, errors = p.X, s.B, s.variances, s.errors
    (m, size), rows = B.shape, X.shape[1]
    weighted, slopes, b, own = np.empty(rows), np.empty(size), np.empty(size), np.empty(size)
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
            slopes[j], b[j], own[j] = total, root * B[i, j], precision[i, i] * variances[i, j]
        signals = blocks.draw_block(p.gram, slopes, b, own, root * tau, p.often, False, rng)
        for j in range(size):
            change, B[i, j], variances[i, j] = b[j] / root - B[i, j], b[j] / root, own[j] / precision[i, i]
            s.heat[i, j] += min(signals[j], MOST_HEAT)
            for t in range(min(j + 1, rows)):
                errors[i, t] -= change * X[j, t]


@kernel
def draw_hot(p: Problem, s: State, hot: np.ndarray, precision: Array, tau: float, rng: Generator) -> None:
    """Update some coefficients of any equations as one block. ``hot`` holds their places in the flattened B."""
    count, size, rows = len(hot), len(p.X), p.X.shape[1]
    weighted = la.product(precision, s.errors)
    gram, slopes, b, variances = np.empty((count, count)), np.empty(count), np.empty(count), np.empty(count)
    for k in range(count):
        i, j = divmod(hot[k], size)
        slopes[k], b[k], variances[k] = la.dot(p.X[j], weighted[i], rows), s.B[i, j], s.variances[i, j]
        for other in range(k + 1):
            gram[k, other] = gram[other, k] = precision[i, hot[other] // size] * p.gram[j, hot[other] % size]
    blocks.draw_block(gram, slopes, b, variances, tau, p.often, p.often, rng)
    for k in range(count):
        i, j = divmod(hot[k], size)
        la.add_multiple(s.errors[i], s.B[i, j] - b[k], p.X[j])
        s.B[i, j], s.variances[i, j] = b[k], variances[k]


@kernel
def log_ratios(values: Array, above: float, below: float) -> float:
    """Return the sum of log((above + value) / (below + value)), with one logarithm for many values."""
    total = 0.0
    for first in range(0, len(values), 64):
        product, some = 1.0, values[first : first + 64]
        for i in range(len(some)):
            product *= (above + some[i]) / (below + some[i])
        total += math.log(product)
    return total


@kernel
def draw_tau_given_variances(variances: Array, tau: float, rng: Generator) -> float:
    """Take two random-walk steps in log tau, with each lambda tau held. Return tau squared."""
    square = tau * tau
    for _ in range(2):
        step = 3 / math.sqrt(variances.size) * rng.standard_normal()
        tried = square * math.exp(2 * step)
        log_ratio = (variances.size + 1) * step + math.log((1 + square) / (1 + tried))
        log_ratio += log_ratios(variances.ravel(), square, tried)
        if log_ratio > -rng.standard_exponential():
            square = tried
    return square


@kernel
def rescale_the_spike(p: Problem, s: State, precision: Array, square: float, rng: Generator) -> float:
    """Multiply tau, and the coefficients in the spike, by one factor. Return tau squared.

    Each coefficient joins at random, the more surely the less the data say of it. The others keep their variances.
    """
    (m, size), rows = s.B.shape, p.X.shape[1]
    joined, loads, fit = np.empty((m, size), np.bool_), np.empty(m * size), np.zeros((m, rows))
    first, last = 0, m * size  # The loads of those that joined come first, and then the others' variances.
    for i in range(m):
        for j in range(size):
            load = JOINING * s.variances[i, j] * precision[i, i] * p.gram[j, j]
            joined[i, j] = rng.random() * (1 + load) < 1
            if joined[i, j]:
                loads[first], first = load, first + 1
                for t in range(min(j + 1, rows)):
                    fit[i, t] += s.B[i, j] * p.X[j, t]
            else:
                loads[last - 1], last = s.variances[i, j], last - 1
    weighted, information, slope = la.product(precision, fit), 0.0, 0.0
    for i in range(m):
        information, slope = (
            information + la.dot(weighted[i], fit[i], rows),
            slope + la.dot(weighted[i], s.errors[i], rows),
        )

    width = 6 / math.sqrt(1 + 2 * (m * size - first))
    level, high = -rng.standard_exponential(), width * rng.random()
    low, factor = high - width, 1.0
    while high - low > 1e-12:  # Neal's (2003) slice sampler, in the log of the factor
        step = low + (high - low) * rng.random()
        change, growth = math.expm1(step), math.exp(2 * step)
        gain = (slope - information * change / 2) * change + (1 + m * size - first) * step
        gain += math.log((1 + square) / (1 + growth * square))
        gain += (
            log_ratios(loads[:first], 1.0, 1 / growth)
            - 2 * first * step
            + log_ratios(loads[first:], square, growth * square)
        )
        if gain > level:
            factor = 1 + change
            break
        low, high = (step, high) if step < 0 else (low, step)
    for i in range(m):
        la.add_multiple(s.errors[i], 1 - factor, fit[i])
        for j in range(size):
            if joined[i, j]:
                s.B[i, j], s.variances[i, j] = factor * s.B[i, j], factor * factor * s.variances[i, j]
    return factor * factor * square


@kernel
def draw_covariance(p: Problem, s: State, rng: Generator) -> Array:
    """Update nu and W, and return the precision W'W."""
    m, nu, learns_nu = len(s.W), s.scalars[0], len(p.log_prior) > 0
    log_det_scale = 2 * la.half_log_det(la.cholesky(p.scale))
    scatter = la.combine(1.0, p.scale, 1.0, la.row_products(s.errors, s.errors))
    if learns_nu and not p.random_walk:  # Sigma is integrated out: given Sigma, nu barely moves.
        gain = 2 * la.half_log_det(la.cholesky(scatter)) - log_det_scale
        nu = degrees.collapsed_step(p.log_prior, nu, m, p.rows, gain, rng)
    W = variates.whitener(scatter, nu + p.rows, False, rng)
    if learns_nu and p.random_walk:
        nu = degrees.random_walk_step(p.log_prior, nu, m, log_det_scale + 2 * la.half_log_det(W), rng)
    la.assign(s.W, W)
    s.scalars[0] = nu
    return la.product(la.transpose(W), W)


@kernel
def record(s: State, out: Output, sweep: int) -> None:
    """Keep the present position."""
    la.assign(out.B[sweep], s.B)
    la.assign(out.impact[sweep], la.inverse(s.W))
    out.nu[sweep], out.tau[sweep] = s.scalars[0], s.scalars[1]


@kernel
def horseshoe_sweeps(p: Problem, s: State, hot: np.ndarray, out: Output, rng: Generator) -> None:
    """Fill ``out`` with draws, and leave the last in ``s``."""
    precision, tau = la.product(la.transpose(s.W), s.W), s.scalars[1]
    for sweep in range(len(out.B)):
        for step in range(p.turns * p.rounds):
            last, with_hot = step % p.rounds == p.rounds - 1, len(hot) > 0 and (p.often or step % p.rounds == 1)
            if step % p.rounds == 0:
                draw_equations(p, s, precision, tau, rng)
            if with_hot:
                draw_hot(p, s, hot, precision, tau, rng)
            square = draw_tau_given_variances(s.variances, tau, rng)
            tau = s.scalars[1] = math.sqrt(rescale_the_spike(p, s, precision, square, rng))
            if last or with_hot:
                precision = draw_covariance(p, s, rng)
        record(s, out, sweep)


@kernel
def normal_sweeps(p: Problem, s: State, out: Output, rng: Generator) -> None:
    """The same under the normal prior."""
    precision = la.product(la.transpose(s.W), s.W)
    for sweep in range(len(out.B)):
        draw_normal_coefficients(p, s, precision, rng)
        precision = draw_covariance(p, s, rng)
        record(s, out, sweep)


def run(p: Problem, s: State, horseshoe: bool, hot: np.ndarray, count: int, rng: Generator) -> Output:
    """Return ``count`` draws."""
    out = Output(np.empty((count, *s.B.shape)), np.empty((count, *s.W.shape)), np.empty(count), np.empty(count))
    if horseshoe:
        horseshoe_sweeps(p, s, hot, out, rng)
    else:
        normal_sweeps(p, s, out, rng)
    return out
