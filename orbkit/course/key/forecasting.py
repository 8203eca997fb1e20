"""The key to the functions of lesson 09.

The first case of each is small, because it is the one that a student is usually shown.
"""

from functools import partial

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task


def _covered(draws: Array, outcomes: Array, low: float, high: float, axis: int | None = 1) -> float:
    below, above = np.quantile(draws, [low, high], axis=axis)
    return np.mean((below <= outcomes) & (outcomes <= above))


def _central(draws: Array, outcomes: Array, level: float, axis: int | None = 1) -> float:
    return _covered(draws, outcomes, (1 - level) / 2, (1 + level) / 2, axis)


def _errors(y: Array, window: int, peek: int = 0, expanding: bool = False) -> Array:
    """Return the errors of an AR(1)'s one-step forecasts from a rolling window. The options are the usual mistakes."""
    slopes = []
    for end in range(window, len(y)):
        start = 0 if expanding else end - window + peek
        sample = y[start : end + peek]
        slopes.append(sample[:-1] @ sample[1:] / (sample[:-1] @ sample[:-1]))
    return y[window:] - y[window - 1 : -1] * slopes


def _rms(errors: Array) -> float:
    return np.sqrt(np.mean(errors**2))


def _scores(y: Array, window: int, nu: float, z: Array, S: float = 1, power: float = 0.5, peek: int = 0) -> Array:
    """Return the CRPS in each window. Scaling the draws scales the distance between two of them."""
    Q = np.convolve(y**2, np.ones(window), "valid")[peek : len(y) - window + peek]
    sd = ((S + Q) / (nu + window)) ** power
    return np.abs(np.outer(sd, z) - y[window:, None]).mean(axis=1) - sd * np.abs(z[:, None] - z).mean() / 2


def _crps_ratio(y: Array, window: int, nu: float, z: Array, S: float = 1, power: float = 0.5, peek: int = 0) -> float:
    return _scores(y, window, nu, z, S, power, peek).mean() / _scores(y, window, 0, z, S, power, peek).mean()


def _to_outcome(values: Array, chances: Array, outcome: float) -> float:
    return chances @ np.abs(values - outcome)


def _survey_crps(
    values: Array, chances: Array, outcome: float, share: float = 0.5, pairs: Array | None = None
) -> float:
    pairs = chances if pairs is None else pairs
    return _to_outcome(values, chances, outcome) - share * pairs @ np.abs(values[:, None] - values) @ pairs


def _equal(values: Array) -> Array:
    return np.full(len(values), 1 / len(values))


def _statistic(d: Array, h: int, times: int = 2, centre: bool = True, lost: int = 0) -> float:
    """Return the Diebold-Mariano statistic. The divisor of a covariance drops by ``lost`` for each date apart."""
    n = len(d)
    deviations = d - d.mean() if centre else d
    covariances = [deviations[k:] @ deviations[: n - k] / (n - lost * k) for k in range(h)]
    return d.mean() / np.sqrt((covariances[0] + times * sum(covariances[1:])) / n)


_Y = [0.5, 1.1, 0.2, 9.0, 1.5, 0.9, -0.4, -6.0, -4.1, -2.2, 0.3]
_SPREAD = np.outer(np.arange(1.0, 9), np.linspace(-1, 1, 201))
_SKEWED = np.linspace(0, 1, 201) ** 4 + np.arange(5)[:, None]
_D = [0.5, 1.5, 2.5, 3.0, 2.0, 1.0, -0.5, -1.0, 0.0, 0.5, 2.0, 3.5, 4.0, 2.5]
_Z = special.ndtri((np.arange(400) + 0.5) / 400)

TASKS = {
    "9.4": Task(
        _central,
        [
            (np.arange(1.0, 10) + np.array([[0], [10], [20]]), [5.5, 18.5, 24.5], 0.5),
            *((_SPREAD, [0.1, -1.4, 2.9, 3.4, -4.3, 0.5, 9.0, -2.4], level) for level in (0.9, 0.5)),
            (_SKEWED, [-0.05, 1.1, 2.02, 3.3, 4.9], 0.8),
        ],
        {
            "Each tail holds half of 1 - level.": lambda draws, y, level: _covered(draws, y, 1 - level, level),
            "That is the share outside.": lambda *case: 1 - _central(*case),
            "That is a count. Divide it by the number of windows.": (
                lambda draws, y, level: len(y) * _central(draws, y, level)
            ),
            "Each window has its own interval. Take the quantiles within each row, with axis=1.": (
                partial(_central, axis=None)
            ),
            "np.percentile wants numbers from 0 to 100. For probabilities, use np.quantile.": (
                lambda draws, y, level: _covered(draws, y, (1 - level) / 200, (1 + level) / 200)
            ),
        },
        errors={"could not be broadcast": "A window is a row of draws. Work along axis=1, or loop over the rows."},
    ),
    "9.5": Task(
        lambda y, window: _rms(_errors(y, window)),
        [([1, 2, 1, 3, 2], 3), (_Y, 4), (_Y[::-1], 6)],
        {
            "You are peeking: the window holds the value that it forecasts.": lambda y, n: _rms(_errors(y, n, 1)),
            "The window should drop its oldest value as it moves on.": lambda y, n: _rms(_errors(y, n, expanding=True)),
            "A window holds `window` values, which make one pair fewer. Yours holds one value too many.": (
                lambda y, n: _rms(_errors(y, n + 1))
            ),
            "You stop one window early. The last value of y is forecast too.": lambda y, n: _rms(_errors(y[:-1], n)),
            "That is the mean squared error. Take its root.": lambda y, n: np.mean(_errors(y, n) ** 2),
            "That is the mean absolute error. Square the errors, average them, and then take the root.": (
                lambda y, n: np.mean(np.abs(_errors(y, n)))
            ),
            "np.std subtracts the average error first, and so forgives a bias. The RMSE does not.": (
                lambda y, n: np.std(_errors(y, n))
            ),
        },
    ),
    "9.7": Task(
        _crps_ratio,
        [([0.01, -0.02, 0.01], 2, 6, _Z), (_Y, 4, 12, _Z), (np.array(_Y[::-1]) / 10, 3, 5, _Z)],
        {
            "The formula gives a variance. Multiply z by its square root.": partial(_crps_ratio, power=1),
            "The prior's S = 1 is missing. It is added to Q, even when nu is 0.": partial(_crps_ratio, S=0),
            "You are peeking: the window holds the value that it forecasts.": partial(_crps_ratio, peek=1),
            "Average each model's scores over the windows first, and then divide the two averages.": (
                lambda y, window, nu, z: np.mean(_scores(y, window, nu, z) / _scores(y, window, 0, z))
            ),
            "That is the lesson's shortcut, which holds only when S swamps Q. Score the forecasts themselves.": (
                lambda y, window, nu, z: np.sqrt(window / (nu + window))
            ),
            "That is one model's average score. Divide it by the average score with nu = 0.": (
                lambda *case: _scores(*case).mean()
            ),
        },
    ),
    "9.8": Task(
        _survey_crps,
        [
            ([0, 4], [0.75, 0.25], 1),
            ([6, 1, 2], [0.2, 0.5, 0.3], 3),
            ([-1, 3, 0, 10], [0.1, 0.4, 0.45, 0.05], -4),
            ([2, 5, 9], [0.6, 0.3, 0.1], 12),
        ],
        {
            "That is the first term. Subtract half of the average distance between two draws.": _to_outcome,
            "Subtract only half of the average distance between two draws.": partial(_survey_crps, share=1),
            "Two different values can be drawn in either order. Count both orders before you halve.": (
                partial(_survey_crps, share=0.25)
            ),
            "You treat the values as equally likely. Weight each distance by its chance.": (
                lambda values, chances, outcome: _survey_crps(values, _equal(values), outcome)
            ),
            "The second term needs weights too. The chance of a pair is the product of its two chances.": (
                lambda values, chances, outcome: _survey_crps(values, chances, outcome, pairs=_equal(values))
            ),
        },
    ),
    "9.9": Task(
        _statistic,
        [([1, 2, 4, 5], 2), (_D, 1), (_D, 3), (-np.array(_D[3:]), 2)],
        {
            "That treats the differences as uncorrelated. Add the covariances up to h - 1 dates apart.": (
                lambda d, h: _statistic(d, 1)
            ),
            "That is the statistic of Part 6. Divide by n, and add the covariances up to h - 1 dates apart.": (
                lambda d, h: d.mean() / np.sqrt(d.var(ddof=1) / len(d))
            ),
            "Each covariance counts twice in the variance of a sum.": partial(_statistic, times=1),
            "You have one covariance too many. The last is for h - 1 dates apart.": lambda d, h: _statistic(d, h + 1),
            "Subtract the mean from d before you multiply its entries.": partial(_statistic, centre=False),
            "Divide each sum of products by n, and not by the number of its pairs.": partial(_statistic, lost=1),
            "That divides by the spread of one difference. The variance of their mean is n times smaller.": (
                lambda d, h: _statistic(d, h) / np.sqrt(len(d))
            ),
        },
    ),
}
