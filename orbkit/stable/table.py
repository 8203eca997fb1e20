"""The stable density as one table for each dimension k.

With z = x' Omega^-1 x / 2 the density is g(z) / sqrt(det(2 pi Omega)), where g(z) = E[s^(-k/2) exp(-z/s)].
The Mellin transform of g is a ratio of gamma functions, and an FFT inverts it on a grid of log z.

Near alpha = 2, log g has a sharp corner where the normal centre meets the power tail. So the table holds the
smooth remainder R in g = (alpha/2)^8 exp(-z) + (2 - alpha) exp(R), as Chebyshev series in alpha.
"""

import functools
import math

import numpy as np
from scipy.special import loggamma

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel

LOWEST_ALPHA, MAX_SERIES = 0.5, 10
#: The grid of log z. Below it g is constant, and above it a power of z, to within 1e-6.
FIRST, STEP, POINTS = -32.0, 0.025, 4200
#: The power of alpha / 2 in the weight of the normal centre.
NORMAL_POWER = 8
#: The length of the Chebyshev series.
TERMS = 40


@functools.cache
def table(k: int) -> Array:
    """Return the Chebyshev coefficients of R, (term, grid point)."""
    nodes = np.polynomial.chebyshev.chebpts1(TERMS)
    a = (LOWEST_ALPHA + (nodes[:, None] + 1) * (2 - LOWEST_ALPHA) / 2) / 2
    size = 2**14
    grid = FIRST + STEP * np.arange(POINTS)
    spacing = 2 * np.pi / (size * STEP)
    imaginary_parts = 1j * spacing * np.arange(int(45 / spacing))
    values, bounds = [], []
    # Every contour between the poles gives the same integral. The smallest integrand loses the fewest digits.
    for contour in (np.full_like(a, 0.2), k / 4 + a / 2, k / 2 + a - 0.1):
        s = contour + imaginary_parts
        ratio = np.exp(loggamma(1 + (k / 2 - s) / a) - loggamma(1 + k / 2 - s))
        transform = np.exp(loggamma(s) - imaginary_parts * FIRST) * (ratio - a**NORMAL_POWER) / (2 - 2 * a)
        integral = np.fft.hfft(transform, size)[:, :POINTS] * spacing / (2 * np.pi)
        values.append(np.log(np.maximum(integral, 1e-300)) - contour * grid)
        bounds.append(np.log(np.abs(transform).sum(axis=1, keepdims=True)) - contour * grid)
    remainder = np.choose(np.argmin(bounds, axis=0), values)
    return np.ascontiguousarray(np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, TERMS - 1), remainder))


@kernel
def log_generator(coefficients: Array, k: int, alpha: float, log_z: Array, shift: float) -> Array:
    """Return the log of the density generator g at each ``log_z + shift``, by cubic interpolation in the table."""
    # At first ``result`` holds each value's position on the grid.
    result = np.empty(len(log_z))
    low, high = POINTS - 3.0, 1.0
    for i in range(len(log_z)):
        result[i] = min(max((log_z[i] + shift - FIRST) / STEP, 1.0), POINTS - 3.0)
        if math.isnan(log_z[i] + shift):
            result[i] = 1.0
        low, high = min(low, result[i]), max(high, result[i])

    # Sum the Chebyshev series at this alpha, on the part of the grid that is needed.
    first, last = int(low) - 1, int(high) + 3
    curve = np.zeros(max(last - first, 0))
    angle = math.acos(2 * (alpha - LOWEST_ALPHA) / (2 - LOWEST_ALPHA) - 1)
    for term in range(TERMS):
        la.add_multiple(curve, math.cos(term * angle), coefficients[term, first:last])

    log_normal_weight = NORMAL_POWER * math.log(alpha / 2)
    log_tail_weight = math.log(2 - alpha) if alpha < 2 else -math.inf
    for i in range(len(log_z)):
        x = log_z[i] + shift
        cell = int(result[i])
        t = result[i] - cell
        j = cell - first
        tail = t * (t - 1) * ((t + 1) * curve[j + 2] - (t - 2) * curve[j - 1]) / 6  # Lagrange's cubic
        tail += (t + 1) * (t - 2) * ((t - 1) * curve[j] - t * curve[j + 1]) / 2
        tail += log_tail_weight - (k + alpha) / 2 * max(x - FIRST - STEP * (POINTS - 3), 0.0)
        normal = log_normal_weight - math.exp(x)
        if alpha == 2:
            result[i] = normal
        else:  # log(exp(normal) + exp(tail)), without overflow
            result[i] = max(normal, tail) + math.log(1 + math.exp(-abs(normal - tail)))
    return result
