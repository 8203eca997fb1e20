"""The key to the functions of lesson 02a.

The first case of each is small, because it is the one that a student is usually shown.
"""

from functools import partial

import numpy as np
from numpy.linalg import cholesky, matrix_power, norm

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task


def _minnesota(
    t: Array, tightness: float, decay: float = 1, cross: float = 0.5, centred: int = 1, power: float = 2
) -> float:
    own = np.eye(t.shape[1])
    lags = np.arange(1, len(t) + 1)[:, None, None]
    sd = tightness / lags**decay * (own + cross * (1 - own))
    return -np.sum((t - own * (lags <= centred)) ** 2 / sd**power) / 2


def _unit(directions: Array) -> Array:
    return directions / norm(directions, axis=1, keepdims=True)


def _kept_mean(effects: Array, judged: Array | None = None) -> float:
    judged = effects if judged is None else judged
    return effects[(judged[:, 0] > 0) & (judged[:, 1] < 0), 2].mean()


def _identified_set(
    A: Array, Sigma: Array, horizon: int, series: int = 0, shock: int = 0, signed: int = 2, factor: Array | None = None
) -> Array:
    """Return the ends of a response's range, when the first ``signed`` shocks have a market's signs on impact."""
    angle = np.linspace(0, 2 * np.pi, 20_001)
    rotations = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).transpose(2, 0, 1)
    impacts = (cholesky(Sigma) if factor is None else factor) @ rotations
    fits = (impacts * [[1, -1], [1, 1]] > 0)[:, :, :signed].all(axis=(1, 2))
    responses = (matrix_power(A, horizon) @ impacts[fits])[:, series, shock]
    return np.array([responses.min(), responses.max()])


_T = np.random.default_rng(2).normal(0.2, 0.3, (3, 3, 3))
_DIRECTIONS = np.random.default_rng(3).standard_normal((60, 3))

TASKS = {
    "2a.2": Task(
        _minnesota,
        [([[[0.8, 0.1], [0, 1]], [[0.1, 0], [0.1, 0]]], 0.2), (_T, 0.4), (_T[:2, :2, :2], 1.0)],
        {
            "The standard deviation should fall with the lag.": partial(_minnesota, decay=0),
            "Other series' lags get half the standard deviation.": partial(_minnesota, cross=1),
            "Other series' lags get half the standard deviation, not twice. Put 2 * lag in brackets.": (
                partial(_minnesota, cross=2)
            ),
            "A series' own first lag is centred on 1.": partial(_minnesota, centred=0),
            "Only the first lag is centred on 1.": partial(_minnesota, centred=9),
            "Divide by the standard deviation before you square.": partial(_minnesota, power=1),
            "The factor 1/2 is missing.": lambda t, tightness: 2 * _minnesota(t, tightness),
        },
        errors={"ZeroDivisionError": "Python counts from 0, but t[0] is lag 1. Divide by the position plus one."},
    ),
    "2a.3": Task(
        lambda Sigma, d: _kept_mean(_unit(d) @ cholesky(Sigma).T),
        [
            ([[4, 2, 0], [2, 2, 0], [0, 0, 9]], [[1, -2, 2], [2, -1, 2], [3, -4, 0], [-2, 2, 1]]),
            ([[4, 1, 2], [1, 2, -1], [2, -1, 9]], _DIRECTIONS),
            ([[1, -0.5, 1], [-0.5, 3, 0.5], [1, 0.5, 4]], _DIRECTIONS[:25]),
        ],
        {
            "Scale each direction to length 1 first.": lambda S, d: _kept_mean(d @ cholesky(S).T),
            "Each row needs its own length. Give np.linalg.norm the arguments axis=1 and keepdims=True.": (
                lambda S, d: _kept_mean(d / norm(d) @ cholesky(S).T)
            ),
            "The lower Cholesky factor goes on the left of q. For rows, that is q @ factor.T.": (
                lambda S, d: _kept_mean(_unit(d) @ cholesky(S))
            ),
            "Multiply by the Cholesky factor of Sigma, not by Sigma itself.": lambda S, d: _kept_mean(_unit(d) @ S),
            "The signs restrict the shock's effects, not its direction. Multiply by the Cholesky factor first.": (
                lambda S, d: _kept_mean(_unit(d) @ cholesky(S).T, d)
            ),
            "That averages all the candidates. Keep only those with the right signs.": (
                lambda S, d: (_unit(d) @ cholesky(S)[2]).mean()
            ),
        },
    ),
    "2a.6": Task(
        _identified_set,
        [
            ([[0.5, 0.5], [0, 0.5]], [[1, 0], [0, 1]], 1),
            ([[0.9, -0.4], [0.2, 0.6]], [[4, 3], [3, 4]], 2),
            ([[0.7, 0.3], [-0.1, 0.9]], [[2, -1.5], [-1.5, 5]], 3),
            ([[0.5, 0.1], [0.2, 0.4]], [[1.25, 0.25], [0.25, 3.25]], 0),
        ],
        {
            "The supply shock's two signs narrow the set too. Impose all four.": partial(_identified_set, signed=1),
            "That is the range over all angles. Keep only those that meet the signs.": (
                partial(_identified_set, signed=0)
            ),
            "That is the response of the quantity. The price is series 0.": partial(_identified_set, series=1),
            "That is the response to a supply shock. Demand is the first column.": partial(_identified_set, shock=1),
            "That is the effect on impact. Carry it forward with A.": lambda A, S, h: _identified_set(A, S, 0),
            "That is one date too late. Horizon 0 is the impact itself.": lambda A, S, h: _identified_set(A, S, h + 1),
            "A**horizon raises each entry to the power. Use np.linalg.matrix_power.": (
                lambda A, S, h: _identified_set(A**h, S, 1)
            ),
            "A goes on the left of a column of effects, with no transpose.": lambda A, S, h: _identified_set(A.T, S, h),
            "Rotate the Cholesky factor of Sigma, not Sigma itself.": (
                lambda A, S, h: _identified_set(A, S, h, factor=S)
            ),
            "Return the smallest value first.": lambda A, S, h: _identified_set(A, S, h)[::-1],
        },
        within=0.02,
    ),
}
