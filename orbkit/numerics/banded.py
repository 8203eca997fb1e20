"""The values of an autoregression given some of them, at a cost that is linear in the number of dates.

The shocks are linear in the values, so these are jointly normal with a banded precision matrix (Chan, Poon and Zhu
2023). The values are flattened by date and series, and are zero before the first date. They are integrated out from the
last to the first, which leaves each one as a regression on those before it. ``band[i, k]`` is the precision's entry in
row i and column i - k.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics.jit import kernel


@kernel
def eliminate(weights: Array, scales: Array, values: Array, band: Array, shift: Array) -> float:
    """Fill ``band`` and ``shift``. Return the log density of the known ``values``, up to a term free of the scales.

    The unknown values are NaN. With x = [y(t), y(t-1), ...], each reversed, a date's squared shocks are x' ``weights``
    x over its scale.
    """
    size, width = band.shape
    m = size // len(scales)
    band[:] = 0.0
    shift[:] = 0.0
    total = 0.0
    for t in range(len(scales)):
        total -= m * math.log(scales[t]) / 2
        last, inverse = (t + 1) * m - 1, 1 / scales[t]
        reach = min(width, last + 1)
        for a in range(reach):
            row, weight = band[last - a], weights[a, a:]
            for k in range(reach - a):
                row[k] += inverse * weight[k]
    for i in range(size - 1, -1, -1):
        row = band[i]
        reach = min(i % m + width - m + 1, i + 1)
        if math.isnan(values[i]):
            total += (shift[i] * shift[i] / row[0] - math.log(row[0])) / 2
            for a in range(1, reach):
                multiple = row[a] / row[0]
                shift[i - a] -= multiple * shift[i]
                target, source = band[i - a], row[a:]
                for k in range(reach - a):
                    target[k] -= multiple * source[k]
        else:
            total += (shift[i] - row[0] * values[i] / 2) * values[i]
            for a in range(1, reach):
                shift[i - a] -= row[a] * values[i]
    return total


@kernel
def completed(band: Array, shift: Array, values: Array, noise: Array) -> Array:
    """After :func:`eliminate`, return all values: their mean if the standard normal ``noise`` is zero, else a draw."""
    result = values.copy()
    for i in range(len(values)):
        if math.isnan(values[i]):
            total = shift[i] + math.sqrt(band[i, 0]) * noise[i]
            for a in range(1, min(band.shape[1], i + 1)):
                total -= band[i, a] * result[i - a]
            result[i] = total / band[i, 0]
    return result


@kernel
def draw_squared_shocks(weights: Array, band: Array, shift: Array, values: Array, m: int, rng: Generator) -> Array:
    """After :func:`eliminate`, draw the unknown values, and return each date's sum of squared shocks."""
    noise = np.empty(len(values))
    for i in range(len(noise)):
        noise[i] = rng.standard_normal()
    path = completed(band, shift, values, noise)
    squares = np.zeros(len(values) // m)
    for t in range(len(squares)):
        last = (t + 1) * m - 1
        for a in range(min(len(weights), last + 1)):
            for b in range(min(len(weights), last + 1)):
                squares[t] += weights[a, b] * path[last - a] * path[last - b]
    return squares


@kernel
def variances(band: Array, values: Array, m: int, cumulative: bool) -> Array:
    """After :func:`eliminate`, return the variance of each value, or of its series' sum up to that date."""
    size, width = band.shape
    # The covariances among the latest values, each at its position modulo the width, and then among the m sums.
    covariance = np.zeros((width + m, width + m))
    with_new, result = np.empty(width + m), np.empty(size)
    for i in range(size):
        with_new[:] = 0.0
        variance = 0.0
        if math.isnan(values[i]):
            variance = 1 / band[i, 0]
            for a in range(1, min(width, i + 1)):
                coefficient, earlier = -band[i, a] / band[i, 0], covariance[(i - a) % width]
                for k in range(width + m):
                    with_new[k] += coefficient * earlier[k]
            for a in range(1, min(width, i + 1)):
                variance -= band[i, a] / band[i, 0] * with_new[(i - a) % width]
        place, total = i % width, width + i % m
        with_new[place] = variance
        for k in range(width + m):
            covariance[place, k] = covariance[k, place] = with_new[k]
        for k in range(width + m):
            covariance[total, k] += covariance[place, k]
        for k in range(width + m):
            covariance[k, total] += covariance[k, place]
        result[i] = covariance[total, total] if cumulative else variance
    return result


@kernel
def means_given(weights: Array, scales: Array, values: Array) -> Array:
    """Return each draw's conditional means, (draw, value). All three arguments have a first axis for the draws."""
    band, shift = np.empty((values.shape[1], weights.shape[1])), np.empty(values.shape[1])
    result, no_noise = np.empty(values.shape), np.zeros(values.shape[1])
    for n in range(len(values)):
        eliminate(weights[n], scales[n], values[n], band, shift)
        means = completed(band, shift, values[n], no_noise)
        for i in range(len(means)):
            result[n, i] = means[i]
    return result


@kernel
def variances_given(weights: Array, scales: Array, values: Array, cumulative: bool) -> Array:
    """Return each draw's conditional :func:`variances`, (draw, value). ``values`` only says which are known."""
    band, shift = np.empty((len(values), weights.shape[1])), np.empty(len(values))
    result = np.empty((len(weights), len(values)))
    for n in range(len(weights)):
        eliminate(weights[n], scales[n], values, band, shift)
        found = variances(band, values, len(values) // scales.shape[1], cumulative)
        for i in range(len(found)):
            result[n, i] = found[i]
    return result
