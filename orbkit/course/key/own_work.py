"""The key to the functions of lessons 10 to 13."""

from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.course.key.foundations import shares
from orbkit.course.key.task import Task


def _log_normal(x: Any, variance: float) -> Any:
    return -(np.log(2 * np.pi * variance) + x**2 / variance) / 2


def _log_factor(y: Array, s: float) -> float:
    return _log_normal(y.mean(), s**2 + 1 / len(y)) - _log_normal(y.mean(), 1 / len(y))


def _weighted_fit(y: Array, factors: Array) -> Array:
    return np.linalg.lstsq(np.column_stack([factors, factors * y[:-1]]), factors * y[1:])[0]


def _decaying(t: Array, tightness: float, power: float = 1, constant: float = 1) -> float:
    sd = np.broadcast_to(tightness / np.arange(1, len(t) + 1)[:, None, None] ** power, t.shape)
    return -np.sum((t / sd) ** 2) / 2 - constant * np.log(sd).sum()


_T = np.random.default_rng(10).normal(0, 0.2, (3, 2, 2))

TASKS = {
    "10.7": Task(
        lambda x, old, new: x @ shares(np.exp(new - old)),
        [([0.2, 0.9, 1.4, 3.0], [-1.0, -0.2, -0.5, -2.0], [-2.5, -0.4, 0.1, -0.3]), ([4, -1, 2], [0, 1, 2], [1, 1, 0])],
        "Each weight is exp(log_new - log_old). Divide the weighted sum of the values by the sum of the weights.",
        {
            "The draws already follow the old prior, so the weight is the ratio of the new one to the old.": (
                lambda x, old, new: x @ shares(np.exp(new))
            ),
            "The ratio is upside down: the new prior goes on top.": lambda x, old, new: x @ shares(np.exp(old - new)),
            "Divide by the sum of the weights, not by their number.": lambda x, old, new: np.mean(
                x * np.exp(new - old)
            ),
        },
    ),
    "10.8": Task(
        _decaying,
        [(_T, 0.3), (_T[:2], 0.1), (_T[:2], 2.0), (_T[:1, :1, :1], 0.5)],
        "Loop over the lags. With sd = tightness / lag, add -0.5 * (t / sd)**2 - np.log(sd) for every entry.",
        {
            "The tightness will be learnt, so the term -np.log(sd) must stay, once for every coefficient.": (
                lambda t, tightness: _decaying(t, tightness, constant=0)
            ),
            "The standard deviation should fall with the lag.": lambda t, tightness: _decaying(t, tightness, power=0),
            "Leave out the term with 2 pi, as the exercise asks.": (
                lambda t, tightness: _decaying(t, tightness) - t.size * np.log(2 * np.pi) / 2
            ),
        },
    ),
    "11.4": Task(
        lambda levels, periods: 100 * periods * np.diff(np.log(levels)),
        [([50, 53, 52, 58], 4), ([7.0, 7.4, 7.3], 12)],
        "Take np.diff of the logs, and multiply by 100 and by the periods in a year.",
        {
            "That is growth in one period. Multiply by the periods in a year.": lambda x, _: 100 * np.diff(np.log(x)),
            "That is a fraction. Multiply by 100 for percent.": lambda x, periods: periods * np.diff(np.log(x)),
            "Use the difference of logs. It is close to the percentage change, but not the same.": (
                lambda x, periods: 100 * periods * np.diff(x) / x[:-1]
            ),
        },
    ),
    "11.5": Task(
        lambda values: max((~np.isfinite(values)).nonzero()[0], default=-1) + 1,
        [([1, np.nan, 2, 3, np.nan, 4, 5],), ([np.nan, np.nan, 1, 2],), ([1, 2, 3],)],
        "np.flatnonzero(np.isnan(values)) lists the gaps. Start just after the last, or at 0 if there is none.",
        {
            "That is the position of the last gap. The clean stretch starts one later.": (
                lambda values: max(np.flatnonzero(np.isnan(values)), default=0)
            ),
            "That follows the first gap, but there may be later ones.": (
                lambda values: min(np.flatnonzero(np.isnan(values)), default=-1) + 1
            ),
        },
    ),
    "12.2": Task(
        lambda logs: shares(np.exp(logs - logs.max())),
        [([-3.2, -1.1, -2.0],), ([-5003.5, -5001.0, -5002.2, -5020.0],)],
        "Subtract the largest log evidence, take np.exp, and divide by the sum.",
        {
            "These are logs. Take np.exp before you divide by the sum.": shares,
            "exp(-5000) is 0, and 0 / 0 is nan. Subtract the largest log first.": lambda logs: shares(np.exp(logs)),
        },
    ),
    "12.3": Task(
        lambda y, s, n: _log_factor(y, s) - _log_factor(y[:n], s),
        [
            ([0.0, -0.5, 0.6, 1.2, 1.9, 0.9, 0.2, 0.0, 1.5], 2.0, 3),
            ([2.4, 1.1, -0.4, -0.2, 2.4, 1.0, -0.9, 0.7, -0.4], 50.0, 1),
        ],
        "The evidence of the rest is that of all values over that of the training values. What is that in logs?",
        {
            "You threw the training values away. They must still inform the mean, though they are not scored.": (
                lambda y, s, n: _log_factor(y[n:], s)
            ),
            "The sign is reversed: it is all values less the training values.": (
                lambda y, s, n: _log_factor(y[:n], s) - _log_factor(y, s)
            ),
        },
    ),
    "12.4": Task(
        lambda y, sd, n: _log_normal(np.diff(y)[n - 1 :], sd**2).sum(),
        [
            ([-0.6, -1.1, -1.8, -1.3, -1.3, -1.9, -1.5, -0.7], 0.7, 3),
            ([-1.6, -1.9, -2.9, -3.1, -4.3, -4.3, -4.4, -4.7], 2.0, 5),
        ],
        "Each y[t] is normal around y[t - 1], with standard deviation sd. Sum stats.norm.logpdf from training on.",
        {
            "You start one row late. Row number `training` is the first that is scored.": (
                lambda y, sd, n: _log_normal(np.diff(y)[n:], sd**2).sum()
            ),
            "Each value is normal around the value before it, not around zero.": (
                lambda y, sd, n: _log_normal(y[n:], sd**2).sum()
            ),
        },
    ),
    "13.2": Task(
        lambda y, s: _weighted_fit(y, s**-0.5),
        [
            ([-0.6, -1.6, 0.5, 1.8, 3.3, 1.2, -0.1], [0.65, 2.75, 7.35, 1.65, 0.45, 0.55]),
            ([4.2, 1.4, -2.5, 0.8, -1.3, -0.3, 0.0, -0.4, 2.1], [1.15, 0.75, 1.85, 2.95, 0.35, 0.95, 0.55, 1.05]),
        ],
        "Divide y[1:], and both columns of X (the ones and y[:-1]), by np.sqrt(scales). Return c first, then rho.",
        {
            "A scale multiplies the variance, so divide each row by its square root.": (
                lambda y, s: _weighted_fit(y, 1 / s)
            ),
            "A large scale must lower a row's weight. Divide by its square root; do not multiply.": (
                lambda y, s: _weighted_fit(y, s**0.5)
            ),
            "That is ordinary least squares. Use the scales.": lambda y, s: _weighted_fit(y, s**0),
        },
    ),
    "13.3": Task(
        lambda e, Sigma, d: (d + len(e)) / (d + e @ np.linalg.solve(Sigma, e)),
        [([2, -1], [[2, 0.5], [0.5, 1]], 4), ([1, 0.5, -3], [[1, 0.3, 0], [0.3, 0.5, 0.1], [0, 0.1, 4]], 7)],
        "Add the powers of w in the prior and the likelihood to find the chi-square's degrees of freedom, its mean.",
        {
            "The likelihood now has the power m/2, not 1/2. How many degrees of freedom does that add?": (
                lambda e, Sigma, d: (d + 1) / (d + e @ np.linalg.solve(Sigma, e))
            ),
            "q uses the inverse of Sigma: e @ np.linalg.solve(Sigma, e).": (
                lambda e, Sigma, d: (d + len(e)) / (d + e @ Sigma @ e)
            ),
            "That is upside down. A large error must give a small weight.": (
                lambda e, Sigma, d: (d + e @ np.linalg.solve(Sigma, e)) / (d + len(e))
            ),
        },
    ),
    "13.5": Task(
        lambda h, phi, eta, k: np.exp(phi**k * h + eta**2 * (1 - phi ** (2 * k)) / (1 - phi**2) / 2),
        [(1.2, 0.9, 0.5, 4), (-0.8, 0.6, 0.7, 2)],
        "The mean of h is phi**k * h. Its variance is eta**2 * (1 + phi**2 + phi**4 + ...), with k terms.",
        {
            "That is the median. The mean of exp(x) also has half of the variance in its exponent.": (
                lambda h, phi, eta, k: np.exp(phi**k * h)
            ),
            "The k innovations do not count equally: each has been multiplied by phi at every later date.": (
                lambda h, phi, eta, k: np.exp(phi**k * h + k * eta**2 / 2)
            ),
            "That is the variance infinitely far ahead. Only k innovations have come.": (
                lambda h, phi, eta, k: np.exp(phi**k * h + eta**2 / (1 - phi**2) / 2)
            ),
        },
    ),
}
