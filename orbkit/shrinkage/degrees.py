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
def look_up(log_prior: Array, offset: float) -> float:
    """Return the log prior of nu = m + ``offset``."""
    if offset < EXACT:
        if offset < 0:
            return -math.inf
        return log_prior[int(offset)]
    position = math.log(offset / EXACT) / GROWTH
    if not position < FAR - 1:
        return -math.inf
    cell = EXACT + int(position)
    fraction = position % 1
    if fraction == 0:  # The next point may be minus infinity, and zero times that is NaN.
        return log_prior[cell]
    return (1 - fraction) * log_prior[cell] + fraction * log_prior[cell + 1]


@kernel
def log_gamma_ratio(nu: float, step: float, m: int) -> float:
    """Return log Gamma_m((nu + step) / 2) - log Gamma_m(nu / 2)."""
    total = 0.0
    for i in range(m):
        x = (nu - i) / 2
        h = step / 2
        if x < 1e8:
            total += math.lgamma(x + h) - math.lgamma(x)
        else:  # The difference would lose its digits, so use its asymptotic form.
            total += h * math.log(x + (h - 1) / 2)
    return total


@kernel
def collapsed_step(log_prior: Array, nu: float, m: int, rows: float, log_det_ratio: float, rng: Generator) -> float:
    """Update nu by slice sampling, with Sigma integrated out. ``log_det_ratio`` is log |S + E'E| - log |S|.

    The sampler moves the log of a continuous x that rounds down to nu - m + 1, so it can reach any size of nu.
    """
    start = math.log(nu - m + 1 + rng.random())
    high = 2 * rng.random()
    low = high - 2
    level = start + look_up(log_prior, nu - m) + log_gamma_ratio(nu, rows, m) - rng.standard_exponential()
    while high - low > 1e-12:
        step = low + (high - low) * rng.random()
        proposal = float(math.floor(math.exp(start + step))) + m - 1
        value = start + step + look_up(log_prior, proposal - m) - (proposal - nu) / 2 * log_det_ratio
        if value > -math.inf and value + log_gamma_ratio(proposal, rows, m) > level:
            return proposal
        if step < 0:
            low = step
        else:
            high = step
    return nu


@kernel
def random_walk_step(log_prior: Array, nu: float, m: int, log_det: float, rng: Generator) -> float:
    """Update nu given Sigma by random-walk Metropolis. ``log_det`` is log |S Sigma^-1|.

    This is step (iv) of Rossini, Villa, Prevenas and McCrea (2024), and its target is their (10).
    """
    step = float(1 + int(3 * rng.random()))
    if rng.random() >= 0.5:
        step = -step
    if nu + step < m:
        return nu
    log_ratio = look_up(log_prior, nu + step - m) - look_up(log_prior, nu - m) - log_gamma_ratio(nu, step, m)
    log_ratio += step / 2 * (log_det - m * math.log(2))
    if log_ratio > -rng.standard_exponential():
        return nu + step
    return nu
