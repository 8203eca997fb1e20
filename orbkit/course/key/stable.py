"""The key to the functions of lesson 07.

The first case of each is small, because it is the one that a student is usually shown.
"""

from functools import partial

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task, shares


def _robust(y: Array, omega: float, rounds: int, power: float = -1) -> float:
    weights = np.ones(len(y) - 1)
    rho = 0.0
    for _ in range(rounds):
        rho = float((weights * y[:-1]) @ y[1:] / (weights @ y[:-1] ** 2))
        weights = (1 / 4 + (y[1:] - rho * y[:-1]) ** 2 / (2 * omega)) ** power
    return rho


def _shocks(y: Array, A: float, grid: Array, first: float = 0, recursive: bool = True) -> Array:
    """Return the shocks of an ARMA(1, 1), with a row for each date and a column for each M."""
    last = np.full(len(grid), first)
    rows = []
    for surprise in y[1:] - A * y[:-1]:
        rows.append(surprise - grid * last)
        last = rows[-1] if recursive else np.full(len(grid), surprise)
    return np.array(rows)


def _cauchy_posterior(shocks: Array) -> Array:
    return special.softmax(-np.log1p(shocks**2).sum(axis=0))


def _kinds_of_day(error: float, variances: Array, chances: Array) -> Array:
    """Return the posterior probability of each variance, given one normal error."""
    return shares(chances * np.exp(-(error**2) / (2 * variances)) / np.sqrt(variances))


def _powers(rho: float, power: float, h: int) -> float:
    """Return the sum of |rho|^(j power) over the h shocks of a forecast's error."""
    return float(np.sum(abs(rho) ** (power * np.arange(h))))


_Y = [0.5, 1.1, 0.2, 9.0, 1.5, 0.9, -0.4, -6.0, -4.1, -2.2, 0.3]

TASKS = {
    "7.4": Task(
        lambda one_day, alpha, days: one_day * days ** (1 / alpha),
        [(2.0, 1.5, 8), (3.5, 1.8, 5)],
        {
            "The square root is right only for normal shocks.": lambda x, _, days: x * days**0.5,
            "The power is 1 / alpha.": lambda x, alpha, days: x * days**alpha,
            "Python takes the power before it divides. Put 1 / alpha in brackets.": (
                lambda x, alpha, days: x * days / alpha
            ),
            "Gains and losses partly cancel, so the risk does not simply add up over the days.": (
                lambda x, _, days: x * days
            ),
            "Only the number of days is raised to the power.": lambda x, alpha, days: (x * days) ** (1 / alpha),
        },
    ),
    "7.5": Task(
        _robust,
        [([2, 1, 6, 3], 2.0, 2), (_Y, 0.5, 2), (_Y, 3.0, 20), (_Y[::-1], 1.0, 3)],
        {
            "That is ordinary least squares. Update the weights in each round.": lambda y, o, _: _robust(y, o, 1),
            "The mean weight is one over the bracket.": partial(_robust, power=1),
            "That is one round too many. The first round is the one with all weights at 1.": (
                lambda y, omega, rounds: _robust(y, omega, rounds + 1)
            ),
            "Each sum holds a weight once. If you rescale the rows, use the square roots of the weights.": (
                partial(_robust, power=-2)
            ),
            "Put 2 * omega in brackets, or Python multiplies by omega.": (
                lambda y, omega, rounds: _robust(y, 1 / omega, rounds)
            ),
        },
    ),
    "7.7": Task(
        lambda y, A, grid: grid @ _cauchy_posterior(_shocks(y, A, grid)),
        [
            ([2, 5, 5, 3], 0.5, [0, 0.5]),
            (_Y, 0.3, np.linspace(-0.9, 0.9, 19)),
            (_Y[::-1], -0.2, np.linspace(-0.5, 0.9, 141)),
        ],
        {
            "The model adds M times the last shock, so to recover the new shock you must subtract it.": (
                lambda y, A, grid: grid @ _cauchy_posterior(_shocks(y, A, -grid))
            ),
            "M multiplies the last shock that you recovered, which itself depends on M. Work date by date.": (
                lambda y, A, grid: grid @ _cauchy_posterior(_shocks(y, A, grid, recursive=False))
            ),
            "Take the shock at date 0 to be zero, not y[0].": (
                lambda y, A, grid: grid @ _cauchy_posterior(_shocks(y, A, grid, first=y[0]))
            ),
            "That is the likelihood of normal shocks. These shocks are Cauchy.": (
                lambda y, A, grid: grid @ special.softmax(-np.sum(_shocks(y, A, grid) ** 2, axis=0) / 2)
            ),
            "The shocks are independent, so their densities are multiplied. Only their logs are added.": (
                lambda y, A, grid: grid @ shares(np.sum(1 / (1 + _shocks(y, A, grid) ** 2), axis=0))
            ),
            "That is the mode. The mean is the average of the grid, weighted by the posterior probabilities.": (
                lambda y, A, grid: grid[_cauchy_posterior(_shocks(y, A, grid)).argmax()]
            ),
        },
    ),
    "7.8": Task(
        lambda error, omega, scales, chances: _kinds_of_day(error, omega * scales, chances) @ (1 / scales),
        [
            (3.0, 1.0, [1, 16], [0.9, 0.1]),
            (-2.0, 0.5, [0.5, 2, 9], [0.5, 0.3, 0.2]),
            (1.0, 4.0, [0.25, 1, 4, 25], [0.1, 0.4, 0.3, 0.2]),
        ],
        {
            "That is the mean of the scale. The weight is one over the scale.": (
                lambda e, omega, s, chances: _kinds_of_day(e, omega * s, chances) @ s
            ),
            "The mean of 1 / s is not one over the mean of s. Find each kind's weight first, and then average.": (
                lambda e, omega, s, chances: 1 / (_kinds_of_day(e, omega * s, chances) @ s)
            ),
            "SciPy's normal density takes the standard deviation, which is the square root of s times omega.": (
                lambda e, omega, s, chances: _kinds_of_day(e, (omega * s) ** 2, chances) @ (1 / s)
            ),
            "Keep one over the standard deviation in front of the normal density. It differs between the kinds.": (
                lambda e, omega, s, chances: _kinds_of_day(e, omega * s, chances * np.sqrt(s)) @ (1 / s)
            ),
            "Multiply each likelihood by the prior probability of its kind of day.": (
                lambda e, omega, s, _: _kinds_of_day(e, omega * s, np.ones(len(s))) @ (1 / s)
            ),
            "The variance of the error is the scale times omega.": (
                lambda e, _, s, chances: _kinds_of_day(e, s, chances) @ (1 / s)
            ),
            "That is the prior mean. Update the chances with the error first.": (
                lambda _, omega, s, chances: chances @ (1 / s)
            ),
        },
    ),
    "7.9": Task(
        lambda rho, alpha, omega, h: omega * _powers(rho, alpha, h) ** (2 / alpha),
        [(0.5, 1.0, 2.0, 2), (0.9, 1.5, 1.0, 6), (-0.6, 1.2, 3.0, 4), (1.0, 1.6, 0.5, 5)],
        {
            "That adds variances, which is right only for alpha = 2. Add the exponents instead.": (
                lambda rho, _, omega, h: omega * _powers(rho, 2, h)
            ),
            "Your sum multiplies omega to the power alpha / 2. Solve for the new omega itself.": (
                lambda rho, alpha, omega, h: omega * _powers(rho, alpha, h)
            ),
            "That is the factor by which one shock is stretched. As with a variance, omega grows by its square.": (
                lambda rho, alpha, omega, h: omega * _powers(rho, alpha, h) ** (1 / alpha)
            ),
            "There are h shocks, so the powers of rho run from 0 to h - 1.": (
                lambda rho, alpha, omega, h: omega * _powers(rho, alpha, h + 1) ** (2 / alpha)
            ),
        },
    ),
}
