"""The key to the functions of lesson 00d."""

from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import cholesky, inv, solve
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task


def _shrunk(X: Array, y: Array, centre: Array, precision: Array) -> Array:
    return solve(X.T @ X + np.diag(precision), X.T @ y + precision * centre)


def _interval(centre: Any, variance: Any, nu: float, level: float = 0.95) -> Array:
    return centre + special.stdtrit(nu, level) * np.sqrt(variance) * np.array([-1, 1])


def _gibbs(
    X: Array, y: Array, b0: Array, C0: Array, nu0: float, S0: float, count: int, rng: Any, slip: str = ""
) -> Array:
    """Sample under independent priors, or make the ``slip`` that is named."""
    draws = np.empty((count, len(b0) + 1))
    precision = inv(C0)
    variance = 1.0
    chi_squares = rng.chisquare(nu0 + len(y), count)
    for row, noise, chi_square in zip(draws, rng.standard_normal((count, len(b0))), chi_squares, strict=True):
        divisor = 1 if slip == "no sigma" else variance
        weight = precision / variance if slip == "tied" else precision
        covariance = inv(weight + X.T @ X / divisor)
        mean = covariance @ (weight @ b0 + X.T @ y / divisor)
        row[:-1] = mean + cholesky(covariance) @ noise
        errors = y - X @ (mean if slip == "at the mean" else row[:-1])
        variance = (S0 + errors @ errors) / chi_square
        row[-1] = variance if slip == "variance" else np.sqrt(variance)
    return draws


def _moments(draws: Array) -> dict[str, Array]:
    return {"the mean of each column": draws.mean(axis=0), "the standard deviation of each column": draws.std(axis=0)}


def _by_lag(lags: int, power: float = 1) -> Array:
    return np.arange(1.0, lags + 1)[:, None] ** power


def _rows(weights: Array, own: Any = None) -> tuple[Array, Array]:
    """Return the rows that have the ``weights``, (lag, series), and the outcomes ``own`` on the first lags."""
    outcomes = np.eye(weights.size, weights.shape[1]) * (weights[0] if own is None else own)
    return np.column_stack([np.zeros(weights.size), np.diag(weights.ravel())]), outcomes


_X = [[1, -1], [1, 0], [1, 1], [1, 2]]

TASKS = {
    "0d.2": Task(
        lambda X, y, centre, sd, sigma: _shrunk(X, y, centre, (sigma / sd) ** 2),
        [
            (_X, [0, 1, 4, 5], [1, -1], [4, 0.5], 2.0),
            ([[1, 2, -1], [1, 0, 3]], [4, -2], [0.5, 1, 0], [2, 0.3, 0.1], 0.5),
        ],
        {
            "You have left out sigma. A dummy observation's weight is sigma / sd.": (
                lambda X, y, centre, sd, _: _shrunk(X, y, centre, sd**-2)
            ),
            "That shrinks towards zero. A dummy observation's outcome is its weight times the prior mean.": (
                lambda X, y, centre, sd, sigma: _shrunk(X, y, 0 * centre, (sigma / sd) ** 2)
            ),
            "The outcome of a dummy observation must be multiplied by the weight too.": (
                lambda X, y, centre, sd, sigma: _shrunk(X, y, centre * sd / sigma, (sigma / sd) ** 2)
            ),
            "The weight is upside down. A small sd must give a large weight.": (
                lambda X, y, centre, sd, sigma: _shrunk(X, y, centre, (sd / sigma) ** 2)
            ),
            "The weight of a row is sigma / sd, with no square. Least squares does the squaring.": (
                lambda X, y, centre, sd, sigma: _shrunk(X, y, centre, (sigma / sd) ** 4)
            ),
        },
        errors={"Singular matrix": "With few dates X.T @ X has no inverse. Add the prior before you solve."},
    ),
    "0d.4": Task(
        lambda w, b, V, nu, S: _interval(w @ b, w @ V @ w * S / nu, nu),
        [
            ([1, 1], [0.5, 0.3], [[0.5, -0.2], [-0.2, 0.3]], 5, 10.0),
            ([0, 2, -1], [1, 2, 3], [[1, 0, 0.2], [0, 0.5, 0.1], [0.2, 0.1, 2]], 12, 3.0),
        ],
        {
            "That is the interval for a new outcome. A sum of coefficients has no new error, so drop the 1.": (
                lambda w, b, V, nu, S: _interval(w @ b, (1 + w @ V @ w) * S / nu, nu)
            ),
            "The coefficients are correlated, so the diagonal of V is not enough. Use w @ V @ w.": (
                lambda w, b, V, nu, S: _interval(w @ b, w**2 @ np.diag(V) * S / nu, nu)
            ),
            "Those are normal quantiles. Since sigma is unknown, you need Student's t.": (
                lambda w, b, V, nu, S: _interval(w @ b, w @ V @ w * S / nu, 1e9)
            ),
            "V is not yet a covariance matrix. Multiply it by S / nu.": (
                lambda w, b, V, nu, _: _interval(w @ b, w @ V @ w, nu)
            ),
            "The scale of the t distribution is a square root.": (
                lambda w, b, V, nu, S: _interval(w @ b, (w @ V @ w * S / nu) ** 2, nu)
            ),
            "That is a 95% interval. Use the quantiles 0.05 and 0.95.": (
                lambda w, b, V, nu, S: _interval(w @ b, w @ V @ w * S / nu, nu, 0.975)
            ),
        },
    ),
    "0d.6": Task(
        _gibbs,
        [
            (_X, [-1, 1, 2, 4], [0, 1], [[4, 0], [0, 4]], 8, 0.5, 4000, np.random.default_rng(6)),
            (_X, [-1, 1, 2, 4], [1, 0.5], [[0.3, 0.05], [0.05, 0.1]], 10, 1.0, 4000, np.random.default_rng(7)),
        ],
        {
            "The last column holds the variance. Take its square root.": partial(_gibbs, slip="variance"),
            "Your draw of beta ignores sigma. Divide X.T @ X and X.T @ y by the latest sigma**2.": (
                partial(_gibbs, slip="no sigma")
            ),
            "You have used C0 as if it were V0. The covariance matrix is C0 itself, so V0 is C0 / sigma**2.": (
                partial(_gibbs, slip="tied")
            ),
            "Compute the errors from the latest draw of beta, and not from its mean.": (
                partial(_gibbs, slip="at the mean")
            ),
        },
        within=0.02,
        summary=_moments,
    ),
    "0d.8": Task(
        lambda psi, i, lags, tightness: tightness * np.sqrt(psi[i] / psi) / _by_lag(lags),
        [([1, 4], 1, 3, 0.6), ([0.25, 9, 1], 2, 2, 2.0)],
        {
            "The ratio is upside down. The equation's own psi goes on top.": (
                lambda psi, i, lags, tightness: tightness * np.sqrt(psi / psi[i]) / _by_lag(lags)
            ),
            "psi holds variances. Take the square root of their ratio.": (
                lambda psi, i, lags, tightness: tightness * psi[i] / psi / _by_lag(lags)
            ),
            "The variance falls with the square of the lag, but the standard deviation falls with the lag itself.": (
                lambda psi, i, lags, tightness: tightness * np.sqrt(psi[i] / psi) / _by_lag(lags, 2)
            ),
            "Those are the square roots of V0's entries. Multiply them by the square root of psi[i].": (
                lambda psi, _, lags, tightness: tightness / np.sqrt(psi) / _by_lag(lags)
            ),
        },
    ),
    "0d.9": Task(
        lambda psi, lags, tightness: _rows(_by_lag(lags) * np.sqrt(psi) / tightness),
        [([1, 4], 2, 0.5), ([0.25, 9, 1], 3, 0.2)],
        {
            "A weight is one over the square root of V0's entry. Yours lacks the square root.": (
                lambda psi, lags, tightness: _rows(_by_lag(lags, 2) * psi / tightness**2)
            ),
            "The weights are upside down. A tighter prior needs a larger weight.": (
                lambda psi, lags, tightness: _rows(tightness / _by_lag(lags) / np.sqrt(psi))
            ),
            "psi holds variances, so a weight needs its square root.": (
                lambda psi, lags, tightness: _rows(_by_lag(lags) * psi / tightness)
            ),
            "An outcome is the prior mean times the row's weight, and not the prior mean alone.": (
                lambda psi, lags, tightness: _rows(_by_lag(lags) * np.sqrt(psi) / tightness, 1)
            ),
            "Your outcomes are all zero, but each series' own first lag has the prior mean 1.": (
                lambda psi, lags, tightness: _rows(_by_lag(lags) * np.sqrt(psi) / tightness, 0)
            ),
        },
    ),
}
