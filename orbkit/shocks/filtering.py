"""Each row's predictive density given the rows before it, with the scales integrated out.

The log volatility h is confined to a grid, which makes it a finite Markov chain, and Hamilton's filter applies.
``q`` holds each date's e' Sigma^-1 e, and m is the number of series.
"""

import math

import numpy as np

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel
from orbkit.shocks.steps import t_constant

#: The transition matrix ignores changes in h of more than this many standard deviations.
JUMP = 10


@kernel
def log_kernel(q: float, df: float, m: int) -> float:
    """Return the part of a normal or t log density that depends on the squared length."""
    if df < math.inf:
        return -(df + m) / 2 * math.log1p(q / df)
    return -q / 2


@kernel
def grid_for(q: Array, m: int, phi: float, sd: float) -> tuple[float, float, int]:
    """Return the first point, the step and the size of a grid that covers h's stationary distribution and the data."""
    stationary_sd = sd / math.sqrt(1 - phi * phi)
    step = min(sd, 1.1 / math.sqrt(m + 2))
    largest = 1e-300
    log_sum = 0.0
    for each in q:
        largest = max(largest, each / m)
        log_sum += math.log(each / m + 1e-300)
    typical_h = log_sum / len(q)
    highest_h = math.log(largest)
    # Cover 5 stationary standard deviations, or up to 12 if the data ask for it.
    low = min(-5 * stationary_sd, max(typical_h - 2, -12 * stationary_sd))
    high = max(5 * stationary_sd, min(highest_h + 1, 12 * stationary_sd))
    # Near a unit root that is very wide, so stop where the likelihood is negligible.
    low = max(low, min(typical_h, 0.0) - 14)
    high = min(high, max(highest_h, 0.0) + 14)
    return low, step, int((high - low) / step) + 2


@kernel
def filter_one(q: Array, cases: int, m: int, df: float, phi: float, sd: float, out: Array) -> None:
    """Fill ``out`` with each date's log predictive density, for one draw of the parameters.

    The last ``cases`` entries of q are alternative values for a single date, so the filter does not learn from them.
    """
    low, step, size = grid_for(q, m, phi, sd)
    # The transition matrix is banded: row i holds ``width`` entries, from the column ``starts[i]`` on.
    width = min(2 * int(JUMP * sd / step) + 1, size)
    transition = np.empty((size, width))
    starts = np.empty(size, np.int64)
    predicted, filtered = np.empty(size), np.empty(size)
    log_likelihood = np.empty(size)
    inverse_scale = np.empty(size)
    for i in range(size):
        h = low + i * step
        inverse_scale[i] = math.exp(-h)
        nearest = int((phi * h - low) / step + 0.5)
        starts[i] = min(max(nearest - width // 2, 0), size - width)
        stationary_constant = step * math.sqrt((1 - phi * phi) / (2 * math.pi)) / sd
        predicted[i] = stationary_constant * math.exp(-(1 - phi * phi) * (h / sd) ** 2 / 2)
        for j in range(width):
            innovation = (low + (starts[i] + j) * step - phi * h) / sd
            transition[i, j] = step / (sd * math.sqrt(2 * math.pi)) * math.exp(-innovation * innovation / 2)

    for t in range(len(q)):
        # Update by Bayes's rule. The largest log likelihood is taken out, to prevent underflow.
        largest = -math.inf
        for i in range(size):
            log_likelihood[i] = log_kernel(q[t] * inverse_scale[i], df, m) - m * (low + i * step) / 2
            largest = max(largest, log_likelihood[i])
        total = 0.0
        for i in range(size):
            filtered[i] = (predicted[i] + 1e-200) * math.exp(log_likelihood[i] - largest)
            total += filtered[i]
        out[t] = largest + math.log(total)

        # Predict the next date's h.
        if t < len(q) - cases:
            for i in range(size):
                predicted[i] = 0.0
            for i in range(size):
                if filtered[i] > 1e-40 * total:
                    la.add_multiple(predicted[starts[i] :], filtered[i] / total, transition[i])


@kernel
def log_densities(q: Array, cases: int, m: int, parameters: Array) -> Array:
    """Return the log predictive densities, (draw, date), less the log constant of the N(0, Sigma) density.

    A row of ``parameters`` starts with 1 / df, phi and sigma. If sigma is zero, there is no volatility to filter.
    """
    result = np.empty(q.shape)
    for n in range(len(q)):
        df, phi, sd = 1 / parameters[n, 0], parameters[n, 1], parameters[n, 2]
        if sd != 0:
            filter_one(q[n], cases, m, df, phi, sd, result[n])
        constant = t_constant(df, m)
        for t in range(q.shape[1]):
            if sd == 0:
                result[n, t] = log_kernel(q[n, t], df, m)
            result[n, t] += constant
    return result
