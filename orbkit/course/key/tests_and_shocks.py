"""The key to the functions of lessons 05 to 09."""

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.foundations import shares
from orbkit.course.key.task import Task


def _squares(y: Array, *regressors: Array) -> float:
    return np.linalg.lstsq(np.column_stack(regressors), y)[1].item()


def _explained(y: Array, centred: bool = True) -> Array:
    """Return the squared canonical correlations of the changes and the lagged levels."""
    first, second = (np.linalg.qr(x - centred * x.mean(axis=0))[0] for x in (np.diff(y, axis=0), y[:-1]))
    return np.linalg.svd(first.T @ second)[1] ** 2


def _robust(y: Array, omega: float, rounds: int, power: int = -1) -> float:
    weights, rho = np.ones(len(y) - 1), 0.0
    for _ in range(rounds):
        rho = float((weights * y[:-1]) @ y[1:] / (weights @ y[:-1] ** 2))
        weights = (1 / 4 + (y[1:] - rho * y[:-1]) ** 2 / (2 * omega)) ** power
    return rho


def _divergence(nu: int, other: int, m: int, slope: float = 0.5) -> float:
    tangent = slope * (other - nu) * special.digamma((nu - np.arange(m)) / 2).sum()
    return special.multigammaln(other / 2, m) - special.multigammaln(nu / 2, m) - tangent


def _losses(table: Array, axis: int = 1) -> Array:
    every = special.rel_entr(table[:, None], table[None]).sum(axis=2)
    return np.where(np.eye(len(table)), np.inf, every).min(axis=axis)


def _covered(draws: Array, outcomes: Array, tail: float) -> float:
    low, high = np.quantile(draws, [tail, 1 - tail], axis=1)
    return np.mean((low <= outcomes) & (outcomes <= high))


def _errors(y: Array, window: int, peek: int = 0, expanding: bool = False) -> Array:
    samples = [y[0 if expanding else end - window + peek : end + peek] for end in range(window, len(y))]
    return y[window:] - y[window - 1 : -1] * [each[:-1] @ each[1:] / (each[:-1] @ each[:-1]) for each in samples]


_NOISE = np.random.default_rng(5).standard_normal((15, 6))
_Y = [0.5, 1.1, 0.2, 9.0, 1.5, 0.9, -0.4, -6.0, -4.1, -2.2, 0.3]
_SPREAD = np.outer(np.arange(1.0, 9), np.linspace(-1, 1, 201))

TASKS = {
    "5.4": Task(
        lambda y, X, Z: (len(y) - 2) * (1 - _squares(y, X, Z) / _squares(y, X)),
        [(_NOISE[:, :4].sum(axis=1), _NOISE[:, 1:3], _NOISE[:, 3:]), (_NOISE[:, 0], _NOISE[:, 1:2], _NOISE[:, 4:])],
        "Q is the sum of squared residuals on X. G is Q less that sum on X and Z together.",
        {
            "That is LM. The Bayesian statistic has T - 2.": (
                lambda y, X, Z: len(y) * (1 - _squares(y, X, Z) / _squares(y, X))
            ),
            "Divide by the null model's sum of squares, not the larger model's.": (
                lambda y, X, Z: (len(y) - 2) * (_squares(y, X) / _squares(y, X, Z) - 1)
            ),
        },
    ),
    "5.5": Task(
        lambda T, k: (T - k) / T,
        [(20, 3), (12, 5)],
        "Collect the powers of sigma: -T from the likelihood, k from integrating, -1 from the prior. That is -(n + 1).",
        {
            "That is for the authors' prior. Here k no longer cancels.": lambda T, k: (T - 2) / T,
            "The prior is now 1 / sigma, not flat in the variance, so the - 2 goes.": lambda T, k: (T - k - 2) / T,
        },
    ),
    "6.4": Task(
        lambda alpha, beta: 1 + beta @ alpha,
        [([-0.3, 0.1], [1, -2]), ([0.05, -0.1, 0.2], [2, 1, -0.5])],
        "The change in the gap is beta @ alpha times the last gap.",
        {"That is the coefficient for the gap's change. Add the last gap itself.": lambda alpha, beta: beta @ alpha},
    ),
    "6.5": Task(
        lambda y: -(len(y) - 1) * np.log(1 - _explained(y)).sum(),
        [(_NOISE[:, :2].cumsum(axis=0),), (_NOISE[:, 2:5].cumsum(axis=0),)],
        "Take np.linalg.eigvals of the matrix whose trace `statistic` takes, and sum -T * np.log(1 - each).",
        {
            "That is the score statistic.": lambda y: (len(y) - 1) * _explained(y).sum(),
            "T is the number of changes, one less than the rows.": lambda y: -len(y) * np.log(1 - _explained(y)).sum(),
            "Remove the constant first.": lambda y: -(len(y) - 1) * np.log(1 - _explained(y, False)).sum(),
        },
    ),
    "7.4": Task(
        lambda one_day, alpha, days: one_day * days ** (1 / alpha),
        [(2.0, 1.5, 10), (3.5, 1.8, 5)],
        "The sum of n copies is like one copy times a factor, and so are its quantiles.",
        {
            "The square root is right only for normal shocks.": lambda x, _, days: x * days**0.5,
            "The power is 1 / alpha.": lambda x, alpha, days: x * days**alpha,
        },
    ),
    "7.5": Task(
        _robust,
        [(_Y, 0.5, 2), (_Y, 3.0, 20), (_Y[::-1], 1.0, 3)],
        "rho is sum(w * before * now) / sum(w * before**2), and each w is 1 / (1/4 + e**2 / (2 * omega)).",
        {
            "That is ordinary least squares. Update the weights in each round.": lambda y, o, _: _robust(y, o, 1),
            "The mean weight is one over the bracket.": lambda y, omega, rounds: _robust(y, omega, rounds, 1),
        },
    ),
    "8.4": Task(
        _divergence,
        [(4, 7, 3), (9, 6, 5), (3, 4, 1)],
        "It is L(other) - L(nu) - (other - nu) * L'(nu). The straight part of L may be left out.",
        {
            "The divergence is not symmetric. The tangent is at nu.": lambda nu, other, m: _divergence(other, nu, m),
            "By the chain rule, the slope of gammaln(nu / 2) is half of digamma(nu / 2).": (
                lambda nu, other, m: _divergence(nu, other, m, 1)
            ),
        },
    ),
    "8.5": Task(
        lambda table: shares(np.expm1(_losses(table))),
        [([[0.9, 0.08, 0.02], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5], [0.01, 0.09, 0.9]],)],
        "For each row f, take the least sum(f * log(f / g)) over the other rows g. Then exp, less 1, and rescale.",
        {
            "The - 1 is missing.": lambda table: shares(np.exp(_losses(table))),
            "Take exp of each loss, and subtract 1.": lambda table: shares(_losses(table)),
            "The divergence is the wrong way round. Weight by the model that is true.": (
                lambda table: shares(np.expm1(_losses(table, 0)))
            ),
            "A model is not its own rival: that divergence is zero.": lambda table: shares(0 * table[:, 0]),
        },
    ),
    "9.4": Task(
        lambda draws, outcomes, level: _covered(draws, outcomes, (1 - level) / 2),
        [(_SPREAD, [0.1, -1.4, 2.9, 3.4, -4.3, 0.5, 9.0, -2.4], level) for level in (0.9, 0.5)],
        "In each row, find the quantiles (1 - level) / 2 and (1 + level) / 2. Count the share of outcomes inside.",
        {
            "Each tail holds half of 1 - level.": lambda draws, y, level: _covered(draws, y, 1 - level),
            "That is the share outside.": lambda draws, y, level: 1 - _covered(draws, y, (1 - level) / 2),
        },
    ),
    "9.5": Task(
        lambda y, window: np.sqrt(np.mean(_errors(y, window) ** 2)),
        [(_Y, 4), (_Y[::-1], 6)],
        "To forecast y[end], fit y[end - window : end]. The first end is `window`, and the last is len(y) - 1.",
        {
            "You are peeking: the window holds the value that it forecasts.": (
                lambda y, window: np.sqrt(np.mean(_errors(y, window, 1) ** 2))
            ),
            "The window should drop its oldest value as it moves on.": (
                lambda y, window: np.sqrt(np.mean(_errors(y, window, expanding=True) ** 2))
            ),
            "That is the mean squared error. Take its root.": lambda y, window: np.mean(_errors(y, window) ** 2),
        },
    ),
}
