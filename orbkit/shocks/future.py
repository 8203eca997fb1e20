"""The scales of future dates, s = mixing exp(h), where the Student-t's mixing variable is df / chi-square(df).

A row of ``parameters`` is one posterior draw of 1 / df, phi, sigma and the last h. In a conditional forecast, the
conditions say that the future shocks times a ``loading`` matrix equal ``deviations``: the distances of the fixed values
from their expectations. The scales are then drawn by a short Gibbs sampler, :func:`draw_given`.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.posterior.dynamics import Scaling

#: The number of Gibbs sweeps from an unconditional draw of the scales to one given a forecast's conditions.
SWEEPS = 40
#: The first columns of ``parameters``, and their number.
INVERSE_DF, PHI, SD, LAST_H, COLUMNS = 0, 1, 2, 3, 4


class FutureScales(Scaling):
    """Student-t mixing, volatility, or both."""

    def __init__(self, note: str) -> None:
        self.note = note

    def __call__(self, parameters: Array, steps: int, rng: Generator) -> Array:
        return draw_ahead(np.ascontiguousarray(parameters), steps, rng)

    def given(self, parameters: Array, loadings: Array, misses: Array, rng: Generator) -> Array:
        parameters, loadings, misses = (np.ascontiguousarray(each) for each in (parameters, loadings, misses))
        return draw_given(parameters, loadings, misses, rng)

    def has_variance(self, parameters: Array) -> bool:
        return bool((parameters[:, INVERSE_DF] < 0.5).all())


@kernel
def draw_mixing(inverse_df: float, m: int, q: float, rng: Generator) -> float:
    """Draw the Student-t's mixing variable from its inverse gamma conditional, given m shocks with sum of squares q."""
    if inverse_df == 0:  # The shocks are normal.
        return 1.0
    return (1 / inverse_df + q) / variates.chi_square(1 / inverse_df + m, rng)


@kernel
def draw_ahead(parameters: Array, steps: int, rng: Generator) -> Array:
    """Simulate the scales of the next ``steps`` dates for each row of ``parameters``. Return (draw, date)."""
    result = np.empty((len(parameters), steps))
    for n in range(len(result)):
        inverse_df, phi, sd = parameters[n, INVERSE_DF], parameters[n, PHI], parameters[n, SD]
        h = parameters[n, LAST_H]
        for t in range(steps):
            h = phi * h + sd * rng.standard_normal() if sd != 0 else 0.0
            result[n, t] = math.exp(h) * draw_mixing(inverse_df, 0, 0.0, rng)
    return result


@kernel
def fill_scales(draw: Array, mixing: Array, innovations: Array, scales: Array) -> None:
    """Fill ``scales`` from the mixing variables and h's innovations. ``draw`` is one row of ``parameters``."""
    h = draw[LAST_H]
    for t in range(len(scales)):
        h = draw[PHI] * h + draw[SD] * innovations[t]
        scales[t] = mixing[t] * math.exp(h)


@kernel
def covariance_root(loading: Array, scales: Array) -> Array:
    """Return the Cholesky factor of the fixed values' covariance. ``loading`` is (value, date and shock)."""
    m = loading.shape[1] // len(scales)
    weighted = loading.copy()
    for i in range(len(loading)):
        for j in range(loading.shape[1]):
            weighted[i, j] *= scales[j // m]
    return la.cholesky(la.row_products(weighted, loading))


@kernel
def log_conditions(root: Array, deviation: Array) -> float:
    """Return the normal log density of the fixed values' distances from their expectations."""
    standardised = deviation.copy()
    la.solve_lower(root, standardised)
    return -la.half_log_det(root) - la.dot(standardised, standardised, len(deviation)) / 2


@kernel
def draw_innovations(
    draw: Array, loading: Array, deviation: Array, mixing: Array, innovations: Array, rng: Generator
) -> None:
    """Update the innovations of h by elliptical slice sampling, with the shocks integrated out."""
    noise, proposal, scales = innovations.copy(), innovations.copy(), innovations.copy()
    for t in range(len(noise)):
        noise[t] = rng.standard_normal()
    fill_scales(draw, mixing, innovations, scales)
    level = log_conditions(covariance_root(loading, scales), deviation) - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-12:
        for t in range(len(noise)):
            proposal[t] = math.cos(angle) * innovations[t] + math.sin(angle) * noise[t]
        fill_scales(draw, mixing, proposal, scales)
        if log_conditions(covariance_root(loading, scales), deviation) > level:
            for t in range(len(noise)):
                innovations[t] = proposal[t]
            return
        if angle < 0:
            low = angle
        else:
            high = angle
        angle = low + (high - low) * rng.random()


@kernel
def redraw_mixing(draw: Array, loading: Array, deviation: Array, mixing: Array, scales: Array, rng: Generator) -> None:
    """Draw normal shocks given the conditions, and then each date's mixing variable given its shocks.

    The shocks are drawn without the conditions, and corrected by their regression on the amounts by which they fail.
    """
    size = loading.shape[1]
    m = size // len(scales)
    shocks = np.empty(size)
    residual = deviation.copy()
    for j in range(size):
        shocks[j] = math.sqrt(scales[j // m]) * rng.standard_normal()
    for i in range(len(residual)):
        residual[i] -= la.dot(loading[i], shocks, size)
    root = covariance_root(loading, scales)
    la.solve_lower(root, residual)
    la.solve_upper(root, residual)
    for i in range(len(residual)):
        for j in range(size):
            shocks[j] += scales[j // m] * loading[i, j] * residual[i]
    for t in range(len(scales)):
        q = la.dot(shocks[t * m :], shocks[t * m :], m) * mixing[t] / scales[t]
        mixing[t] = draw_mixing(draw[INVERSE_DF], m, q, rng)


@kernel
def draw_given(parameters: Array, loadings: Array, deviations: Array, rng: Generator) -> Array:
    """Draw the scales given a forecast's conditions, by a short Gibbs sampler for each draw. Return (draw, date).

    The conditions are that the shocks times ``loadings``, (draw, value, date, shock), sum to ``deviations``.
    """
    count, values, steps, m = loadings.shape
    result = np.empty((count, steps))
    mixing, innovations = np.empty(steps), np.empty(steps)
    for n in range(count):
        draw = parameters[n]
        loading = loadings[n].reshape((values, steps * m))
        for t in range(steps):
            mixing[t] = draw_mixing(draw[INVERSE_DF], 0, 0.0, rng)
            innovations[t] = rng.standard_normal()
        for _ in range(SWEEPS):
            if draw[SD] != 0:
                draw_innovations(draw, loading, deviations[n], mixing, innovations, rng)
            if draw[INVERSE_DF] != 0:
                fill_scales(draw, mixing, innovations, result[n])
                redraw_mixing(draw, loading, deviations[n], mixing, result[n], rng)
        fill_scales(draw, mixing, innovations, result[n])
    return result
