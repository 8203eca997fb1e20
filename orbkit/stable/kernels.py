"""The two samplers. They differ only in how they update alpha and the scales."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.stable import regression
from orbkit.stable.scales import draw_scales, log_kanter
from orbkit.stable.table import LOWEST_ALPHA, log_generator


class Problem(NamedTuple):
    """The data and the prior."""

    y: Array
    p: int
    table: Array
    log_prior: Array  # of alpha, on equal cells from the lowest alpha to 2; empty if alpha is fixed
    centre: Array  # the mean is N(centre, Omega / anchor_root^2)
    anchor_root: float
    df: float  # imaginary innovations, and their scatter matrix
    scatter: Array
    augmented: bool


class State(NamedTuple):
    """A chain's position."""

    alpha: Array  # one number
    mean: Array
    W: Array
    coefficients: Array
    log_s: Array
    log_gaps: Array


@kernel
def log_alpha_prior(p: Problem, alpha: float) -> float:
    """Look alpha up in its tabulated prior."""
    position = (alpha - LOWEST_ALPHA) / (2 - LOWEST_ALPHA) * len(p.log_prior)
    return p.log_prior[int(position)] if 0 <= position < len(p.log_prior) else -math.inf


@kernel
def log_collapsed(p: Problem, alpha: float, shift: float, log_z: Array, prior_z: float) -> float:
    """Return the log posterior of alpha and of Omega exp(-shift), with the scales integrated out."""
    k, total = len(p.centre), log_alpha_prior(p, alpha) if len(p.log_prior) else 0.0
    if total > -math.inf:
        for value in log_generator(p.table, k, alpha, log_z, shift):
            total += value
    return total + (len(log_z) + 1 + p.df) * k / 2 * shift - prior_z * math.exp(shift)


@kernel
def collapsed_step(p: Problem, alpha: float, log_z: Array, prior_z: float, rng: Generator) -> tuple[float, float]:
    """Slice-sample alpha, then the size of Omega (Neal 2003). Return alpha and the shift of log z."""
    shift, width = 0.0, 8 / math.sqrt(len(log_z))
    present = log_collapsed(p, alpha, shift, log_z, prior_z)
    for axis in range(0 if len(p.log_prior) else 1, 2):
        level, high = present - rng.standard_exponential(), width * rng.random()
        low = high - width
        while high - low > 1e-12:
            move = low + (high - low) * rng.random()
            moved = (alpha, shift + 3 * move) if axis else (alpha + move, shift)
            value = log_collapsed(p, moved[0], moved[1], log_z, prior_z)
            if value > level:
                (alpha, shift), present = moved, value
                break
            low, high = (move, high) if move < 0 else (low, move)
    return alpha, shift


@kernel
def log_augmented(a: float, log_b: float, log_s: float) -> float:
    """Return the log prior density of (u, log s): the paper's (7), without its extra sigma."""
    log_w = a / (1 - a) * (log_b - log_s)
    return math.log(a / (1 - a)) + log_w - math.exp(log_w)


@kernel
def augmented_step(p: Problem, s: State, alpha: float, log_z: Array, rng: Generator) -> float:
    """The paper's sections 3.1 to 3.3: each u given s, each s given u, and alpha given them all."""
    a, k, present = alpha / 2, len(p.centre), 0.0
    for t in range(len(log_z)):
        log_b, gap, low, high = log_kanter(a, s.log_gaps[t]), math.exp(s.log_gaps[t]), 0.0, 1.0
        level = log_augmented(a, log_b, s.log_s[t]) - rng.standard_exponential()
        for _ in range(200):
            tried = low + (high - low) * rng.random()
            value = log_kanter(a, math.log(tried))
            if log_augmented(a, value, s.log_s[t]) > level:
                s.log_gaps[t], log_b = math.log(tried), value
                break
            low, high = (tried, high) if tried < gap else (low, tried)
        high = 8 * (1 - a) / a * rng.random()
        low, move, level = high - 8 * (1 - a) / a, 0.0, math.inf
        for attempt in range(200):
            tried = s.log_s[t] + move
            value = log_augmented(a, log_b, tried) - k / 2 * tried - math.exp(log_z[t] - tried)
            if value > level:
                s.log_s[t] = tried
                break
            if attempt == 0:
                level = value - rng.standard_exponential()
            else:
                low, high = (move, high) if move < 0 else (low, move)
            move = low + (high - low) * rng.random()
        present += log_augmented(a, log_b, s.log_s[t])
    if not len(p.log_prior):
        return alpha
    # The proposal for a is Beta with its mode at a, and parameters that sum to 5 log n.
    spare = 5 * math.log(len(log_z)) - 2
    up = rng.standard_gamma(1 + spare * a)
    new = up / (up + rng.standard_gamma(1 + spare * (1 - a)))
    ratio = log_alpha_prior(p, 2 * new) - log_alpha_prior(p, alpha) - present
    for sign, start, end in ((1.0, new, a), (-1.0, a, new)):  # g(old | new) / g(new | old)
        first, second = spare * start, spare * (1 - start)
        ratio += sign * (first * math.log(end) + second * math.log(1 - end))
        ratio -= sign * (math.lgamma(1 + first) + math.lgamma(1 + second))
    for t in range(len(log_z)):
        ratio += log_augmented(new, log_kanter(new, s.log_gaps[t]), s.log_s[t])
    return 2 * new if ratio > -rng.standard_exponential() else alpha


@kernel
def sweeps(p: Problem, s: State, out: tuple[Array, Array, Array, Array], rng: Generator) -> None:
    """Fill ``out`` with draws of (alpha, mean, W, coefficients), and leave the last in ``s``."""
    (k, size), n = s.coefficients.shape, len(s.log_s)
    log_z, roots, miss = np.empty(n), np.empty(n), np.empty((k, 1))
    inputs, errors = regression.innovations(p.y, s.mean, s.coefficients, p.p)
    for sweep in range(len(out[0])):
        white = la.row_products(errors, s.W)
        for t in range(n):
            log_z[t] = math.log(la.dot(white[t], white[t], k) / 2)
        for i in range(k):
            miss[i, 0] = p.anchor_root * (s.mean[i] - p.centre[i])
        scatter = la.combine(1.0, p.scatter, 1.0, la.row_products(miss, miss))

        if p.augmented:
            s.alpha[0] = augmented_step(p, s, s.alpha[0], log_z, rng)
        else:
            prior_z, weighted = 0.0, la.product(s.W, scatter)
            for i in range(k):
                prior_z += la.dot(weighted[i], s.W[i], k) / 2
            s.alpha[0], shift = collapsed_step(p, s.alpha[0], log_z, prior_z, rng)
            for t in range(n):
                log_z[t] += shift
            draw_scales(s.alpha[0], k, log_z, s.log_s, s.log_gaps, rng)

        for t in range(n):
            roots[t] = math.exp(-s.log_s[t] / 2)
            for i in range(k):
                for j in range(k):
                    scatter[i, j] += roots[t] * errors[t, i] * roots[t] * errors[t, j]
        la.assign(s.W, variates.whitener(scatter, n + 1 + p.df, False, rng))

        level = np.zeros((k, k))
        for i in range(k):
            level[i, i] = 1.0
            for j in range(p.p * k):
                level[i, j % k] -= s.coefficients[i, j]
        lower = regression.linearise(s.coefficients, p.p, inputs, errors, s.W, roots, level)
        regression.mean_step(lower, s.mean, p.centre, s.W, p.anchor_root, rng)

        if size > p.p * k:
            la.assign(s.coefficients, regression.moving_average_step(p.y, s.mean, s.coefficients, p.p, s.W, roots, rng))
        elif size:
            inputs, errors = regression.innovations(p.y, s.mean, s.coefficients, p.p)
            la.assign(s.coefficients, regression.autoregression_step(s.coefficients, inputs, errors, s.W, roots, rng))
        inputs, errors = regression.innovations(p.y, s.mean, s.coefficients, p.p)

        out[0][sweep] = s.alpha[0]
        la.add_multiple(out[1][sweep], 1.0, s.mean)
        la.assign(out[2][sweep], s.W)
        la.assign(out[3][sweep], s.coefficients)


def run(problem: Problem, state: State, count: int, rng: Generator) -> tuple[Array, Array, Array, Array]:
    """Return ``count`` draws of (alpha, mean, W, coefficients)."""
    k, size = state.coefficients.shape
    out = np.zeros(count), np.zeros((count, k)), np.zeros((count, k, k)), np.zeros((count, k, size))
    sweeps(problem, state, out, rng)
    return out
