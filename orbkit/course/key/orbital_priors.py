"""The key to the functions of lesson 02.

The first case of each is small, because it is the one that a student is usually shown.
"""

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task


def _anchored_posterior(y: Array, grid: Array, log_prior: Array | float, power: float = 0.5) -> Array:
    T = len(y) - 1
    u = y[1:] - y[0] - np.outer(grid, y[:-1] - y[0])
    D = 1 + 100 * T * (1 - grid) ** 2
    return special.softmax(log_prior - power * np.log(D) - T / 2 * np.log(u.var(1) + u.mean(1) ** 2 / D))


def _log_normal_kernel(grid: Array, centre: float, sd: float) -> Array:
    return -(((grid - centre) / sd) ** 2) / 2


def _log_area(u: Array, x: Array, sigma: float, lost: int = 1, fitted: bool = True) -> float:
    squares = u @ u
    if fitted:
        squares -= (x @ u) ** 2 / (x @ x)
    return float(np.log(2 * np.pi / (x @ x)) / 2 - (len(u) - lost) * np.log(sigma) - squares / (2 * sigma**2))


def _coverage(T: float, a: float, rescaled: bool = True, quantile: float = 0.95) -> float:
    degrees = T + a - 2
    limit = special.stdtrit(degrees, quantile)
    if rescaled:
        limit *= np.sqrt((T - 1) / degrees)
    return float(2 * special.stdtr(T - 1, limit) - 1)


_Y = [3.0, 3.8, 4.1, 3.3, 3.9, 5.2, 5.0, 5.9, 5.1, 4.4, 4.9, 5.6]

TASKS = {
    "2.4": Task(
        lambda rhos, sigma: -np.log(sigma * abs(1 - rhos.sum())),
        [([0.5, 0.3], 2.0), ([0.9, 0.4, -0.1], 0.7), ([0.6], 5.0)],
        {
            "That is the density itself. The exercise asks for its log.": lambda r, s: 1 / (s * abs(1 - r.sum())),
            "That is the density itself, and it can be negative. Take abs of the Jacobian, and then the log.": (
                lambda r, s: 1 / (s * (1 - r.sum()))
            ),
            "A Jacobian is a size. Take abs, for the explosive case.": lambda r, s: -np.log(s * (1 - r.sum())),
            "That is the flat prior. The Jacobian is missing.": lambda _, s: -np.log(s),
            "That is the Jacobian alone. The factor 1 / sigma is missing.": lambda r, _: -np.log(abs(1 - r.sum())),
            "The Jacobian is upside down.": lambda r, s: np.log(abs(1 - r.sum()) / s),
            "There is one Jacobian, not one for each lag. Add up the coefficients first.": (
                lambda r, s: -np.log(s) - np.log(abs(1 - r)).sum()
            ),
            "That is left Haar measure. The orbital prior has 1 / sigma, not 1 / sigma**2.": (
                lambda r, s: -np.log(s**2 * abs(1 - r.sum()))
            ),
        },
    ),
    "2.5": Task(
        lambda y, grid, centre, sd: grid @ _anchored_posterior(y, grid, _log_normal_kernel(grid, centre, sd)),
        [
            ([2, 4, 3, 5, 4], [-0.5, 0, 0.5, 1, 1.5], 0.5, 0.25),
            (_Y, np.linspace(-1, 2, 601), 0.3, 0.3),
            (_Y[::-1], np.linspace(0, 1.5, 301), 0.5, 0.15),
        ],
        {
            "You have left out the prior on rho.": lambda y, g, c, sd: g @ _anchored_posterior(y, g, 0),
            "The factor D**(-1/2) is missing.": lambda y, g, c, sd: (
                g @ _anchored_posterior(y, g, _log_normal_kernel(g, c, sd), 0)
            ),
            "sd is a standard deviation, so the normal density divides by its square.": (
                lambda y, g, c, sd: g @ _anchored_posterior(y, g, _log_normal_kernel(g, c, sd**0.5))
            ),
            "You have added a density to a log. Add the log of the prior density.": (
                lambda y, g, c, sd: (
                    g @ _anchored_posterior(y, g, np.exp(_log_normal_kernel(g, c, sd)) / (sd * (2 * np.pi) ** 0.5))
                )
            ),
            "That is the mode. The mean is the average of the grid, weighted by the posterior probabilities.": (
                lambda y, g, c, sd: g[_anchored_posterior(y, g, _log_normal_kernel(g, c, sd)).argmax()]
            ),
        },
        errors={"could not be broadcast": "Work out T, u, Q, d and D afresh, from the function's own y and grid."},
    ),
    "2.8": Task(
        _log_area,
        [([1, 3, 2], [1, 2, 2], 2.0), ([3, 2, 4, 3], [1, 1, 1, 1], 0.5), ([0.5, -1, 2, 4, 3], [-2, -1, 0, 1, 3], 1.5)],
        {
            "That is the integral itself. The exercise asks for its log.": lambda u, x, s: np.exp(_log_area(u, x, s)),
            "The width of the bell is proportional to sigma, so one power of sigma cancels.": (
                lambda u, x, s: _log_area(u, x, s, lost=0)
            ),
            "Use the smallest sum of squares, which is that of the least-squares residuals.": (
                lambda u, x, s: _log_area(u, x, s, fitted=False)
            ),
            "The bell's variance is sigma**2 over the sum of the squares of x. That sum is T only for a constant.": (
                lambda u, x, s: _log_area(u, x, s) + np.log(x @ x / len(x)) / 2
            ),
            "The normal integral has a factor sqrt(2 pi), which this exercise keeps.": (
                lambda u, x, s: _log_area(u, x, s) - np.log(2 * np.pi) / 2
            ),
            "That is the log of the peak's height. The area is the height times the normal integral.": (
                lambda u, x, s: _log_area(u, x, s, lost=0) - np.log(2 * np.pi / (x @ x)) / 2
            ),
        },
    ),
    "2.9": Task(
        lambda theta, T: np.sqrt(T / (theta * (1 - theta))),
        [(0.2, 4), (0.5, 10), (0.9, 25)],
        {
            "That is the information. Jeffreys's prior is its square root.": lambda p, T: T / (p * (1 - p)),
            "That is the standard error. Jeffreys's prior is one over it.": lambda p, T: np.sqrt(p * (1 - p) / T),
            "The shape is right. Keep the factor that depends on T as well.": lambda p, _: 1 / np.sqrt(p * (1 - p)),
            "The wrong calls carry information too. Differentiate both terms.": lambda p, T: np.sqrt(T / p),
            "Replace r by its average, T * theta, which depends on theta.": (
                lambda p, T: np.sqrt(T / 2 / p**2 + T / 2 / (1 - p) ** 2)
            ),
        },
    ),
    "2.10": Task(
        _coverage,
        [(4, 2), (4, 1), (10, 3), (6, 0)],
        {
            "That is the posterior probability. The coverage is a share of repeated samples.": lambda T, a: 0.9,
            "That is the share of misses. The coverage is one minus it.": lambda T, a: 1 - _coverage(T, a),
            "The interval can miss on either side. Take off both tails.": lambda T, a: (1 + _coverage(T, a)) / 2,
            "The posterior's scale divides Q by T + a - 2, but the t statistic divides it by T - 1.": (
                lambda T, a: _coverage(T, a, rescaled=False)
            ),
            "A 90% interval leaves 5% on each side, so it uses the quantile at 0.95.": (
                lambda T, a: _coverage(T, a, quantile=0.9)
            ),
        },
    ),
}
