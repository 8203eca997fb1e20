"""The two steps for the Wishart's degrees of freedom, nu."""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics.jit import kernel

#: A prior is tabulated at every nu - m below EXACT. Beyond, it is interpolated between points that grow by GROWTH
#: in logs, as far as whole numbers fit in a float.
EXACT, GROWTH, FAR = 4096, 0.05, 520


def grid(m: int) -> Array:
    """Return the values of nu at which a prior is tabulated."""
    return m + np.concatenate([np.arange(EXACT), np.round(EXACT * np.exp(GROWTH * np.arange(FAR)))])


@kernel
def look_up(log_prior: Array, excess: float) -> float:
    """Return the log prior of nu = m + ``excess``."""
    if excess < EXACT:
        return log_prior[int(excess)] if excess >= 0 else -math.inf
    position = math.log(excess / EXACT) / GROWTH
    if not position < FAR - 1:
        return -math.inf
    cell, share = EXACT + int(position), position % 1
    return (1 - share) * log_prior[cell] + share * log_prior[cell + 1] if share else log_prior[cell]


@kernel
def log_gamma_ratio(nu: float, step: float, m: int) -> float:
    """Return log Gamma_m((nu + step) / 2) - log Gamma_m(nu / 2)."""
    total = 0.0
    for i in range(m):
        x, h = (nu - i) / 2, step / 2
        total += math.lgamma(x + h) - math.lgamma(x) if x < 1e8 else h * math.log(x + (h - 1) / 2)
    return total


@kernel
def collapsed_step(log_prior: Array, nu: float, m: int, rows: float, gain: float, rng: Generator) -> float:
    """Slice-sample nu with Sigma integrated out. ``gain`` is log |S + E'E| - log |S|.

    The slice is in the log of a continuous x that rounds down to nu - m + 1, so no size of nu is out of reach.
    """
    start, high = math.log(nu - m + 1 + rng.random()), 2 * rng.random()
    level = start + look_up(log_prior, nu - m) + log_gamma_ratio(nu, rows, m) - rng.standard_exponential()
    low = high - 2
    while high - low > 1e-12:
        move = low + (high - low) * rng.random()
        tried = float(math.floor(math.exp(start + move))) + m - 1
        value = start + move + look_up(log_prior, tried - m) - (tried - nu) / 2 * gain
        if value > -math.inf and value + log_gamma_ratio(tried, rows, m) > level:
            return tried
        low, high = (move, high) if move < 0 else (low, move)
    return nu


@kernel
def random_walk_step(log_prior: Array, nu: float, m: int, log_det: float, rng: Generator) -> float:
    """The paper's step (iv): a random walk on its (10), given Sigma. ``log_det`` is log |S Sigma^-1|."""
    step = float(1 + int(3 * rng.random())) * (1.0 if rng.random() < 0.5 else -1.0)
    if nu + step < m:
        return nu
    ratio = look_up(log_prior, nu + step - m) - look_up(log_prior, nu - m) - log_gamma_ratio(nu, step, m)
    return nu + step if ratio + step / 2 * (log_det - m * math.log(2)) > -rng.standard_exponential() else nu
