"""The sampler of the horseshoe VAR.

Every sweep draws each coefficient together with its local scale, which lets it jump between the spike and the
tail. Correlated regressors would slow that down, so the equations also take turns to be drawn whole.
The data are stored by series, (series, row), after compression to at most as many rows as columns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.shrinkage import degrees


class Problem(NamedTuple):
    """The data and the prior."""

    X: Array
    Y: Array
    gram: Array  # X X'
    rows: float  # less the deterministic terms
    scale: Array  # the Wishart's S
    log_prior: Array  # of nu, on degrees.grid; empty if nu is fixed
    random_walk: bool
    horseshoe: bool
    whole: int  # how many equations a sweep draws whole


class State(NamedTuple):
    """A chain's position."""

    B: Array  # [A1 ... Ap]
    variances: Array  # (lambda tau)^2
    errors: Array
    W: Array  # W'W = Sigma^-1
    scalars: Array  # nu, tau, and the equation whose turn it is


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
def draw_sites(
    X: Array, gram: Array, left: Array, precision: float, b: Array, variances: Array, tau: float, rng: Generator
) -> None:
    """Update each coefficient of one equation with its variance, and the residuals ``left``."""
    for j in range(len(b)):
        # The likelihood of this coefficient is exp(slope b - information b^2 / 2).
        information, slope = precision * gram[j, j], 0.0
        for t in range(len(left)):
            slope += X[j, t] * left[t]
        slope = precision * slope + information * b[j]

        # Makalic and Schmidt's (2016) step, given the coefficient.
        auxiliary = rng.standard_exponential() / (1 / variances[j] + 1 / (tau * tau))
        variance = (auxiliary + b[j] * b[j] / 2) / rng.standard_exponential()

        # Then a proposal from the half-Cauchy prior, with the coefficient integrated out. Both sides are squared.
        proposal = (tau * rng.standard_normal() / rng.standard_normal()) ** 2
        shrinkage = 1 / (1 + information * variance)
        proposed_shrinkage = 1 / (1 + information * proposal)
        better_fit = math.exp(slope * slope * (proposal * proposed_shrinkage - variance * shrinkage))
        if rng.random() ** 2 * shrinkage < proposed_shrinkage * better_fit:
            variance, shrinkage = proposal, proposed_shrinkage

        drawn = variance * shrinkage * slope + math.sqrt(variance * shrinkage) * rng.standard_normal()
        change = drawn - b[j]
        for t in range(len(left)):
            left[t] -= change * X[j, t]
        b[j], variances[j] = drawn, variance


@kernel
def draw_coefficients(p: Problem, s: State, W: Array, tau: float, turn: int, rng: Generator) -> None:
    """Update each equation in turn. Given the others' errors it is a regression: the corrected triangular step."""
    X, Y, B, errors = p.X, p.Y, s.B, s.errors
    m, rows = Y.shape
    precision = la.product(la.transpose(W), W)
    others, left = np.empty(rows), np.empty(rows)
    for i in range(m):
        for t in range(rows):
            others[t] = 0.0  # minus what the other equations' errors predict of this one's
        for j in range(m):
            weight = precision[i, j] / precision[i, i] if j != i else 0.0
            for t in range(rows):
                others[t] += weight * errors[j, t]

        whole = (i + m - turn) % m < p.whole
        for t in range(rows):
            left[t] = others[t] + (Y[i, t] if whole else errors[i, t])
        if whole:
            drawn = draw_equation(X, p.gram, left, precision[i, i], s.variances[i], rng)
            for j in range(len(drawn)):
                B[i, j] = drawn[j]
                for t in range(rows):
                    left[t] -= drawn[j] * X[j, t]
        if p.horseshoe:
            draw_sites(X, p.gram, left, precision[i, i], B[i], s.variances[i], tau, rng)
        for t in range(rows):
            errors[i, t] = left[t] - others[t]


@kernel
def draw_tau_given_variances(variances: Array, tau: float, rng: Generator) -> float:
    """Take two random-walk steps in log tau, with each lambda tau held. Return tau squared."""
    square = tau * tau
    for _ in range(2):
        step = 3 / math.sqrt(variances.size) * rng.standard_normal()
        tried = square * math.exp(2 * step)
        log_ratio = (variances.size + 1) * step + math.log((1 + square) / (1 + tried))
        for i in range(variances.shape[0]):
            product = 1.0
            for j in range(variances.shape[1]):
                product *= (square + variances[i, j]) / (tried + variances[i, j])
            log_ratio += math.log(product)
        if log_ratio > -rng.standard_exponential():
            square = tried
    return square


@kernel
def rescale_with_tau(Y: Array, s: State, W: Array, square: float, rng: Generator) -> float:
    """Multiply tau and all coefficients by one factor, drawn as the coefficient of the data on the fit. Return tau."""
    B, variances, errors = s.B, s.variances, s.errors
    white_data, white_errors = la.product(W, Y), la.product(W, errors)
    information, slope = 0.0, 0.0
    for i in range(len(Y)):
        for t in range(Y.shape[1]):
            fitted = white_data[i, t] - white_errors[i, t]
            information += fitted * fitted
            slope += fitted * white_data[i, t]
    factor = (slope + math.sqrt(information) * rng.standard_normal()) / information
    accepted = rng.random() * (1 + factor * factor * square) < 1 + square  # by tau's half-Cauchy prior
    if not accepted:
        return math.sqrt(square)
    for i in range(len(Y)):
        for j in range(B.shape[1]):
            B[i, j] *= factor
            variances[i, j] = factor * factor * variances[i, j]
        for t in range(Y.shape[1]):
            errors[i, t] = Y[i, t] - factor * (Y[i, t] - errors[i, t])
    return abs(factor) * math.sqrt(square)


@kernel
def sweeps(p: Problem, s: State, out: Output, rng: Generator) -> None:
    """Fill ``out`` with draws, and leave the last in ``s``."""
    m, W = len(s.W), s.W.copy()
    nu, tau, turn = s.scalars[0], s.scalars[1], int(s.scalars[2])
    learns_nu = len(p.log_prior) > 0
    log_det_scale = 2 * la.half_log_det(la.cholesky(p.scale))
    for sweep in range(len(out.B)):
        draw_coefficients(p, s, W, tau, turn, rng)
        turn = (turn + p.whole) % m
        if p.horseshoe:
            tau = rescale_with_tau(p.Y, s, W, draw_tau_given_variances(s.variances, tau, rng), rng)

        scatter = la.combine(1.0, p.scale, 1.0, la.row_products(s.errors, s.errors))
        if learns_nu and not p.random_walk:  # Sigma is integrated out: given Sigma, nu barely moves.
            gain = 2 * la.half_log_det(la.cholesky(scatter)) - log_det_scale
            nu = degrees.collapsed_step(p.log_prior, nu, m, p.rows, gain, rng)
        W = variates.whitener(scatter, nu + p.rows, False, rng)
        if learns_nu and p.random_walk:
            nu = degrees.random_walk_step(p.log_prior, nu, m, log_det_scale + 2 * la.half_log_det(W), rng)

        la.assign(out.B[sweep], s.B)
        la.assign(out.impact[sweep], la.inverse(W))
        out.nu[sweep], out.tau[sweep] = nu, tau
    la.assign(s.W, W)
    s.scalars[0], s.scalars[1], s.scalars[2] = nu, tau, turn


def run(p: Problem, s: State, count: int, rng: Generator) -> Output:
    """Return ``count`` draws."""
    out = Output(np.empty((count, *s.B.shape)), np.empty((count, *s.W.shape)), np.empty(count), np.empty(count))
    sweeps(p, s, out, rng)
    return out
