"""The scales of future dates, s = mixing exp(h), where the Student-t's mixing variable is df / chi-square(df).

A row of ``parameters`` is one posterior draw of 1 / df, phi, sigma and the last h. In a conditional forecast, the
scales are drawn by a short Gibbs sampler, :func:`draw_given`.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import banded, variates
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel
from orbkit.posterior.dynamics import Conditions, Scaling

#: The number of Gibbs sweeps from an unconditional draw of the scales to one given a forecast's conditions.
SWEEPS = 40
#: The first columns of ``parameters``, and their number.
INVERSE_DF, PHI, SD, LAST_H, COLUMNS = 0, 1, 2, 3, 4


class FutureScales(Scaling):
    """Student-t mixing, volatility, or both."""

    def __init__(self, note: str) -> None:
        self.note = note

    def __call__(self, parameters: Array, steps: int, rng: Generator) -> Array:
        return draw_ahead(np.array(parameters, order="C"), steps, rng) * self._known_ahead(parameters, steps)

    def given(self, parameters: Array, conditions: Conditions, rng: Generator) -> Array:
        return draw_given(
            np.array(parameters, order="C"), self._known_ahead(parameters, conditions.steps), conditions, rng
        )

    def _known_ahead(self, parameters: Array, steps: int) -> Array:
        """Return the factors of the next scales that need no draw, (draw, date)."""
        return np.ones((len(parameters), steps))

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
def covariance_root(loading: Array, scales: Array) -> Array:
    """Return the Cholesky factor of the fixed values' covariance. ``loading`` is (value, date and shock)."""
    m = loading.shape[1] // len(scales)
    weighted = loading.copy()
    for i in range(len(loading)):
        for j in range(loading.shape[1]):
            weighted[i, j] *= scales[j // m]
    return la.cholesky(la.row_products(weighted, loading))


@kernel
def log_conditions(conditions: Conditions, n: int, scales: Array, band: Array, shift: Array) -> float:
    """Return the log density of draw n's fixed values, given the scales. The last two arguments are room to work in."""
    if conditions.weights.shape[1]:
        return banded.eliminate(conditions.weights[n], scales, conditions.gaps[n], band, shift)
    root, standardised = covariance_root(conditions.loadings[n], scales), conditions.gaps[n].copy()
    la.solve_lower(root, standardised)
    return -la.half_log_det(root) - la.dot(standardised, standardised, len(standardised)) / 2


@kernel
def draw_squares(conditions: Conditions, n: int, scales: Array, band: Array, shift: Array, rng: Generator) -> Array:
    """Draw the shocks given the conditions and the scales, and return each date's sum of their squares.

    With loadings, they are drawn without the conditions, and corrected by their regression on what they miss them by.
    """
    m = conditions.m
    if conditions.weights.shape[1]:
        banded.eliminate(conditions.weights[n], scales, conditions.gaps[n], band, shift)
        return banded.draw_squared_shocks(conditions.weights[n], band, shift, conditions.gaps[n], m, rng)
    loading, residual = conditions.loadings[n], conditions.gaps[n].copy()
    shocks = np.empty(loading.shape[1])
    for j in range(len(shocks)):
        shocks[j] = math.sqrt(scales[j // m]) * rng.standard_normal()
    for i in range(len(residual)):
        residual[i] -= la.dot(loading[i], shocks, len(shocks))
    root = covariance_root(loading, scales)
    la.solve_lower(root, residual)
    la.solve_upper(root, residual)
    squares = np.zeros(len(scales))
    for j in range(len(shocks)):
        for i in range(len(residual)):
            shocks[j] += scales[j // m] * loading[i, j] * residual[i]
        squares[j // m] += shocks[j] ** 2
    return squares


@kernel
def products(others: Array, expected: Array, h: Array) -> Array:
    """Return the scales, given their ``others`` factors, and the log volatility as its ``expected`` path plus h."""
    scales = np.empty(len(h))
    for t in range(len(h)):
        scales[t] = others[t] * math.exp(expected[t] + h[t])
    return scales


@kernel
def draw_path(draw: Array, steps: int, rng: Generator) -> Array:
    """Draw the log volatility less its expected path, from its prior. ``draw`` is one row of ``parameters``."""
    h = np.empty(steps)
    for t in range(steps):
        h[t] = (draw[PHI] * h[t - 1] if t else 0.0) + draw[SD] * rng.standard_normal()
    return h


@kernel
def draw_whole_path(
    draw: Array,
    conditions: Conditions,
    n: int,
    others: Array,
    expected: Array,
    h: Array,
    band: Array,
    shift: Array,
    rng: Generator,
) -> Array:
    """Update h by elliptical slice sampling, with the shocks integrated out."""
    noise, proposal = draw_path(draw, len(h), rng), h.copy()
    level = log_conditions(conditions, n, products(others, expected, h), band, shift) - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-12:
        for t in range(len(h)):
            proposal[t] = math.cos(angle) * h[t] + math.sin(angle) * noise[t]
        if log_conditions(conditions, n, products(others, expected, proposal), band, shift) > level:
            return proposal
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return h


@kernel
def draw_by_date(draw: Array, q: Array, m: int, h: Array, rng: Generator) -> None:
    """Update each date's h given its neighbours, by Metropolis-Hastings with its prior as the proposal.

    q is exp(h) times a chi-square(m). The more dates are fixed, the smaller are the steps of the whole path, and this
    makes up for that.
    """
    phi = draw[PHI]
    for _ in range(3):
        for t in range(len(h)):
            is_last = t == len(h) - 1
            precision = 1.0 if is_last else 1 + phi * phi
            neighbours = (h[t - 1] if t else 0.0) + (0.0 if is_last else h[t + 1])
            new = phi * neighbours / precision + draw[SD] / math.sqrt(precision) * rng.standard_normal()
            if (m * (h[t] - new) + q[t] * (math.exp(-h[t]) - math.exp(-new))) / 2 > -rng.standard_exponential():
                h[t] = new


@kernel
def draw_given(parameters: Array, known: Array, conditions: Conditions, rng: Generator) -> Array:
    """Draw the scales given a forecast's conditions, by a short Gibbs sampler for each draw. Return (draw, date)."""
    steps, m = conditions.steps, conditions.m
    result = np.empty((len(parameters), steps))
    band, shift = np.empty((steps * m, conditions.weights.shape[1])), np.empty(steps * m)
    others, expected = np.empty(steps), np.empty(steps)  # the known scales times the mixing; the mean of h
    for n in range(len(parameters)):
        draw = parameters[n]
        for t in range(steps):
            others[t] = known[n, t] * draw_mixing(draw[INVERSE_DF], 0, 0.0, rng)
            expected[t] = draw[PHI] ** (t + 1) * draw[LAST_H]
        h = draw_path(draw, steps, rng)
        for _ in range(SWEEPS if draw[SD] != 0 or draw[INVERSE_DF] != 0 else 0):
            if draw[SD] != 0:
                h = draw_whole_path(draw, conditions, n, others, expected, h, band, shift, rng)
            q = draw_squares(conditions, n, products(others, expected, h), band, shift, rng)
            for t in range(steps):
                squares = q[t] / (known[n, t] * math.exp(expected[t] + h[t]))
                others[t] = known[n, t] * draw_mixing(draw[INVERSE_DF], m, squares, rng)
                q[t] /= others[t] * math.exp(expected[t])
            if draw[SD] != 0:
                draw_by_date(draw, q, m, h, rng)
        la.assign(result[n : n + 1], products(others, expected, h).reshape((1, steps)))
    return result
