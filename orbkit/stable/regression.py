"""The steps for the mean and the coefficients. Given the scales, the model is a weighted Gaussian VARMA.

``coefficients`` is [A1 ... Ap M1 ... Mq], W'W = Omega^-1, and ``root_weights`` is 1 / sqrt(s) for each date. Stable
data can span ten orders of magnitude, so the regressions update triangular factors and never form X'X.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel


@kernel
def innovations(y: Array, mean: Array, coefficients: Array, p: int) -> tuple[Array, Array]:
    """Return each date's regressors, [lags of y - mean, lags of e], and its innovation e."""
    k, size = coefficients.shape
    regressors = np.zeros((len(y) - p, size))
    errors = np.empty((len(y) - p, k))
    for t in range(len(errors)):
        for lag in range(min(size // k, p + t)):
            for j in range(k):
                if lag < p:
                    regressors[t, lag * k + j] = y[t + p - 1 - lag, j] - mean[j]
                else:
                    regressors[t, lag * k + j] = errors[t + p - 1 - lag, j]
        for i in range(k):
            total = y[t + p, i] - mean[i]
            for j in range(size):
                total -= coefficients[i, j] * regressors[t, j]
            errors[t, i] = total
    return regressors, errors


@kernel
def admissible(coefficients: Array, p: int) -> bool:
    """Say whether the model is stationary and invertible."""
    split = p * len(coefficients)
    A = coefficients[:, :split].copy()
    M = coefficients[:, split:].copy()
    return la.is_stationary(A) and la.is_stationary(la.combine(-1.0, M, 0.0, M))


@kernel
def mean_loading(coefficients: Array, p: int) -> Array:
    """Return I - sum A, through which the mean enters the innovations."""
    k = len(coefficients)
    result = np.zeros((k, k))
    for i in range(k):
        result[i, i] = 1.0
        for j in range(p * k):
            result[i, j % k] -= coefficients[i, j]
    return result


@kernel
def linearise(
    coefficients: Array, p: int, regressors: Array, errors: Array, W: Array, root_weights: Array, loading: Array
) -> Array:
    """Return the triangular factor of the Gauss-Newton regression of the innovations e on -de/dtheta.

    Each date's rows are multiplied by W and by its root weight. If ``loading`` is empty, theta is the coefficients, row
    by row. Otherwise ``loading`` is I - sum A, and theta is the mean.
    """
    k, size = coefficients.shape
    q = size // k - p
    for_mean = len(loading) > 0
    count = k if for_mean else k * size
    derivatives = np.zeros((q + 1, k, count))  # -de/dtheta at the last q + 1 dates, in a circular buffer
    lower = np.zeros((count + 1, count + 1))
    row = np.empty(count + 1)
    for t in range(len(errors)):
        now = t % (q + 1)
        for i in range(k):
            for c in range(count):
                derivatives[now, i, c] = loading[i, c] if for_mean else 0.0
            if not for_mean:
                for j in range(size):
                    derivatives[now, i, i * size + j] = regressors[t, j]
            for lag in range(q):
                before = (t + q - lag) % (q + 1)
                for j in range(k):
                    for c in range(count):
                        derivatives[now, i, c] -= coefficients[i, (p + lag) * k + j] * derivatives[before, j, c]
        for i in range(k):
            for c in range(count + 1):
                total = 0.0
                for j in range(i + 1):
                    entry = derivatives[now, j, c] if c < count else errors[t, j]
                    total += W[i, j] * entry
                row[c] = root_weights[t] * total
            la.absorb(lower, row)
    return lower


@kernel
def draw_mean(lower: Array, mean: Array, centre: Array, W: Array, anchor_root: float, rng: Generator) -> None:
    """Draw the mean from its normal conditional, in place.

    The innovations are linear in the mean, so the regression ``lower`` is exact. The anchor adds k more rows to it.
    """
    k = len(mean)
    for i in range(k):
        row = np.zeros(k + 1)
        for j in range(k):
            row[j] = anchor_root * W[i, j]
            row[k] += row[j] * (centre[j] - mean[j])
        la.absorb(lower, row)
    step = np.empty(k)
    for i in range(k):
        step[i] = lower[k, i] + rng.standard_normal()
    la.solve_upper(lower, step)
    la.add_multiple(mean, 1.0, step)


@kernel
def draw_var_coefficients(
    A: Array, regressors: Array, errors: Array, W: Array, root_weights: Array, rng: Generator
) -> Array:
    """Update A in a model without moving-average terms. Its conditional is matrix normal, truncated to be stationary.

    Keep an untruncated draw if it is stationary. Otherwise take a step of elliptical slice sampling (Murray, Adams and
    MacKay 2010), which moves however little of the distribution is stationary.
    """
    k, size = A.shape
    lower = np.zeros((size + k, size + k))
    row = np.empty(size + k)
    for t in range(len(errors)):
        for j in range(size + k):
            entry = regressors[t, j] if j < size else errors[t, j - size]
            row[j] = root_weights[t] * entry
        la.absorb(lower, row)
    to_mean = lower[size:, :size].copy()
    impact = la.inverse(W)
    for i in range(k):
        la.solve_upper(lower, to_mean[i])
    mean = la.combine(1.0, A, 1.0, to_mean)
    for attempt in range(2):  # The first noise is for the untruncated draw, and the second for the ellipse.
        noise: Array = np.empty((k, size))
        for i in range(k):
            for j in range(size):
                noise[i, j] = rng.standard_normal()
            la.solve_upper(lower, noise[i])
        noise = la.product(impact, noise)
        if attempt == 0 and la.is_stationary(la.combine(1.0, mean, 1.0, noise)):
            return la.combine(1.0, mean, 1.0, noise)

    high = 2 * math.pi * rng.random()
    low = high - 2 * math.pi
    while high - low > 1e-12:
        angle = low + (high - low) * rng.random()
        proposal = la.combine(1.0, mean, 1.0, la.combine(-math.cos(angle), to_mean, math.sin(angle), noise))
        if la.is_stationary(proposal):
            return proposal
        if angle < 0:
            low = angle
        else:
            high = angle
    return A


@kernel
def log_likelihood_and_proposal(lower: Array, move: Array, fraction: float) -> float:
    """Return the log likelihood at a point, plus the log density of the proposal's ``move`` from it."""
    count = len(move)
    total = 0.0
    for i in range(count):
        deviation = -fraction * lower[count, i]
        for j in range(i, count):
            deviation += lower[j, i] * move[j]
        total += math.log(lower[i, i]) - deviation * deviation / (2 * fraction * (2 - fraction))
    return total - la.dot(lower[count], lower[count], count + 1) / 2


@kernel
def draw_varma_coefficients(
    y: Array, mean: Array, coefficients: Array, p: int, W: Array, root_weights: Array, rng: Generator
) -> Array:
    """Update A and M together by two Metropolis-Hastings steps.

    The first proposal is a draw from the normal approximation that the Gauss-Newton regression gives. The second goes
    only a random fraction of the way, which is accepted more often where that approximation is poor.
    """
    count = coefficients.size
    no_loading = np.empty((0, 0))
    regressors, errors = innovations(y, mean, coefficients, p)
    lower = linearise(coefficients, p, regressors, errors, W, root_weights, no_loading)
    for attempt in range(2):
        fraction = math.exp(-3 * attempt * rng.standard_exponential())
        move, back = np.empty(count), np.zeros(count)
        for i in range(count):
            move[i] = fraction * lower[count, i] + math.sqrt(fraction * (2 - fraction)) * rng.standard_normal()
        la.solve_upper(lower, move)
        la.add_multiple(back, -1.0, move)
        proposal = la.combine(1.0, coefficients, 1.0, move.reshape(coefficients.shape))
        if admissible(proposal, p):
            regressors, errors = innovations(y, mean, proposal, p)
            new_lower = linearise(proposal, p, regressors, errors, W, root_weights, no_loading)
            backward = log_likelihood_and_proposal(new_lower, back, fraction)
            forward = log_likelihood_and_proposal(lower, move, fraction)
            if backward - forward > -rng.standard_exponential():
                coefficients, lower = proposal, new_lower
    return coefficients
