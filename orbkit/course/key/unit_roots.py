"""The key to the functions of lesson 04.

The first case of each is small, because it is the one that a student is usually shown.
"""

from functools import partial

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.task import Function, Task, shares


def _factor(estimate: float, se: float, df: float, S: float, from_low: bool = True) -> float:
    tau = (1 - estimate) / se
    low = 2 ** (-1 / S)
    height = (1 + tau**2 / df) ** (-(df + 1) / 2) / (df**0.5 * special.beta(0.5, df / 2) * se)
    area = special.stdtr(df, tau)
    if from_low:
        area -= special.stdtr(df, (low - estimate) / se)
    return height * (1 - low) / area


def _relative(estimate: float, se: float, grid: Array) -> Array:
    """Return the normal likelihood on the grid, over its height at one."""
    return np.exp(((1 - estimate) ** 2 - (grid - estimate) ** 2) / (2 * se**2))


def _statistic(y: Array, constant: bool = True, null: float = 1.0) -> float:
    """Return the t statistic for rho = ``null``, from the regression of y on its lag."""
    now, before = y[1:], y[:-1]
    if constant:
        now, before = now - now.mean(), before - before.mean()
    coefficients = 2 if constant else 1
    rho = before @ now / (before @ before)
    variance = np.sum((now - rho * before) ** 2) / (len(now) - coefficients)
    return float((rho - null) / np.sqrt(variance / (before @ before)))


def _p_value(y: Array, shocks: Array, statistic: Function = _statistic, path: Function = np.cumsum) -> float:
    return float(np.mean([statistic(path(np.append(0, row))) <= statistic(y) for row in shocks]))


def _shocks(seed: int, rows: int, length: int) -> Array:
    """Return rounded shocks for ``rows`` random walks. NumPy keeps this generator's numbers from release to release."""
    return np.random.RandomState(seed).normal(size=(rows, length)).round(1)


def _with_trend(
    rho: float, y: Array, lost: int = 1, first: float | None = None, raw_dates: bool = False, root: float = 0.5
) -> float:
    """Return the orbital log likelihood with a trend. The later arguments make the usual mistakes."""
    w = np.sqrt(1 - rho**2)
    dates = np.arange(len(y))
    columns = np.column_stack([np.ones(len(y)), dates, y])
    rows = np.vstack([(w if first is None else first) * columns[0], columns[1:] - rho * columns[:-1]])
    if raw_dates:
        rows[:, 1] = (1 - rho) * dates
    *of_x, of_residuals = np.log(np.diag(np.linalg.qr(rows, mode="r")) ** 2)
    return float(np.log(w) - root * sum(of_x) - (len(y) - 1 - lost) / 2 * of_residuals)


_UPSIDE_DOWN = "That is the Bayes factor for stationarity. The likelihood at the unit root goes on top."

TASKS = {
    "4.4": Task(
        _factor,
        [(0.9, 0.05, 10, 4), (0.985, 0.008, 400, 12), (0.8, 0.15, 30, 1)],
        {
            _UPSIDE_DOWN: lambda *case: 1 / _factor(*case),
            "That divides by the area. The average height is the area over the length, 1 - L.": (
                lambda x, se, df, S: _factor(x, se, df, S) / (1 - 2 ** (-1 / S))
            ),
            "Put brackets round the average height, the area over 1 - L, before you divide by it.": (
                lambda x, se, df, S: _factor(x, se, df, S) / (1 - 2 ** (-1 / S)) ** 2
            ),
            "The density of rho is f(tau) / se. The 1 / se is missing.": (
                lambda x, se, df, S: _factor(x, se, df, S) * se
            ),
            "Those are the posterior odds. The Bayes factor leaves out the prior odds.": (
                lambda *case: _factor(*case) / 4
            ),
            "L depends on S: it is 2**(-1 / S).": lambda x, se, df, _: _factor(x, se, df, 4),
            "The area starts at L. Subtract the distribution function at L from its value at 1.": (
                partial(_factor, from_low=False)
            ),
            "That is the normal curve. Use Student's t, with df degrees of freedom.": (
                lambda x, se, _, S: _factor(x, se, 1e7, S)
            ),
        },
    ),
    "4.5": Task(
        lambda estimate, se, grid, weights: 1 / (_relative(estimate, se, grid) @ shares(weights)),
        [
            (0.9, 0.1, [0.8, 0.9], [1, 3]),
            (0.94, 0.04, [0.8, 0.9, 0.95, 0.99], [1, 2, 4, 8]),
            (0.97, 0.03, [0.5, 0.7, 0.96], [5, 3, 1]),
        ],
        {
            _UPSIDE_DOWN: lambda x, se, grid, w: _relative(x, se, grid) @ shares(w),
            "Divide the weights by their sum first.": lambda x, se, grid, w: 1 / (_relative(x, se, grid) @ w),
            "That average ignores the weights.": lambda x, se, grid, _: 1 / _relative(x, se, grid).mean(),
            "A weighted average divides by the sum of the weights, not by their number.": (
                lambda x, se, grid, w: 1 / np.mean(_relative(x, se, grid) * w)
            ),
        },
    ),
    "4.7": Task(
        _p_value,
        [
            ([3, 5, 4, 6, 5, 7], _shocks(0, 5, 5)),
            (10 + _shocks(1, 1, 9)[0].cumsum(), _shocks(2, 40, 8)),
            (5 + _shocks(3, 1, 13)[0].cumsum(), _shocks(4, 50, 12)),
        ],
        {
            "That is the share above the observed statistic. Low values speak against a unit root.": (
                lambda *case: 1 - _p_value(*case)
            ),
            'Put a constant in every regression: the trend is "c".': (
                partial(_p_value, statistic=partial(_statistic, constant=False))
            ),
            "The t statistic is for rho = 1. Subtract 1 from the estimate before you divide by its standard error.": (
                partial(_p_value, statistic=partial(_statistic, null=0))
            ),
            "A random walk is the running total of its shocks. Use np.cumsum.": partial(_p_value, path=np.asarray),
            "Put the starting value, zero, in front of each walk, so that it is as long as y.": (
                partial(_p_value, path=lambda shocks: shocks.cumsum()[1:])
            ),
            "That is the normal table, which does not hold at a unit root. Count the simulated statistics.": (
                lambda y, _: special.ndtr(_statistic(y))
            ),
        },
    ),
    "4.8": Task(
        _with_trend,
        [(0.8, [5, 7, 6, 9]), (0.5, [1, 0, 2, 5, 4, 4]), (0.95, [10, 12, 11, 15, 14, 18, 21])],
        {
            "The power of R is -(T - 1) / 2, and T is len(y) - 1.": partial(_with_trend, lost=0),
            "Multiply the first row by w, in z and in both columns of X.": partial(_with_trend, first=1),
            "The first observation is a row of the regression too, multiplied by w.": partial(_with_trend, first=0),
            "The column for delta is t - rho * (t - 1), and not (1 - rho) * t.": partial(_with_trend, raw_dates=True),
            "The determinant is under a square root, so halve its log.": partial(_with_trend, root=1),
            "The factor w in front is missing. Add its log.": (
                lambda rho, y: _with_trend(rho, y) - np.log(1 - rho**2) / 2
            ),
            "Return the log of the likelihood.": lambda *case: np.exp(_with_trend(*case)),
        },
    ),
}
