"""The compiled parts of the steps for the scales. q(t) = e(t)' Sigma^-1 e(t) is the scale times a chi-square(m).

Two of them multiply Sigma by exp(c), for which its prior has the log density -count c / 2 - squares exp(-c) / 2.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel


@kernel
def t_constant(df: float, m: int) -> float:
    """Return the log of the t's normalising constant, over the normal's."""
    return math.lgamma((df + m) / 2) - math.lgamma(df / 2) - m / 2 * math.log(df / 2) if df < math.inf else 0.0


@kernel
def t_log_likelihood(q: Array, size: float, df: float, m: int) -> float:
    """Return the log likelihood, with the t's scales integrated out, if Sigma is multiplied by ``size``."""
    total, product, weight = 0.0, 1.0, 1 / (size * df)
    for t in range(len(q)):
        if df == math.inf:
            total += q[t] / size
        else:
            product *= 1 + weight * q[t]
            if product > 1e100 or t == len(q) - 1:  # A logarithm costs as much as twenty products.
                total, product = total + (df + m) * math.log(product), 1.0
    return len(q) * (t_constant(df, m) - m / 2 * math.log(size)) - total / 2


@kernel
def draw_df(
    q: Array,
    m: int,
    dfs: Array,
    log_prior: Array,
    present: int,
    spreads: Array,
    count: float,
    squares: float,
    rng: Generator,
) -> int:
    """Draw the index of df in ``dfs``, with the t's scales integrated out and Sigma times ``spreads[index]`` held."""
    highest, chosen = -math.inf, present
    for j in range(len(dfs)):
        size = spreads[present] / spreads[j]
        log_density = log_prior[j] + t_log_likelihood(q, size, dfs[j], m)
        log_density -= (count * math.log(size) + squares / size) / 2
        log_density -= math.log(rng.standard_exponential())  # With Gumbel noise, the highest is a draw.
        if log_density > highest:
            highest, chosen = log_density, j
    return chosen


@kernel
def draw_t_scales(q: Array, df: float, m: int, rng: Generator) -> Array:
    """Draw each date's scale from its inverse gamma conditional. With infinite df, all are one."""
    scales = np.empty(len(q))
    for t in range(len(q)):
        scales[t] = (df + q[t]) / variates.chi_square(df + m, rng) if df < math.inf else 1.0
    return scales


@kernel
def draw_level(h: Array, phi: float, sd: float, count: float, squares: float, rng: Generator) -> float:
    """Slice-sample c, which is taken from h and added to the log of Sigma (Neal 2003). The likelihood stays the same.

    The AR(1) prior of h gives c the log density ``shift c - precision c^2 / 2``.
    """
    precision = 1 - phi * phi
    shift = (1 - phi * phi) * h[0]
    for t in range(1, len(h)):
        precision += (1 - phi) ** 2
        shift += (1 - phi) * (h[t] - phi * h[t - 1])
    precision, shift = precision / (sd * sd), shift / (sd * sd)

    width = min(8 / math.sqrt(precision), 6.0)
    threshold = -rng.standard_exponential()
    high = width * rng.random()
    low = high - width
    while high - low > 1e-12 * width:
        c = low + (high - low) * rng.random()
        if (shift - precision * c / 2) * c - (count * c + squares * math.expm1(-c)) / 2 > threshold:
            return c
        low, high = (c, high) if c < 0 else (low, c)
    return 0.0
