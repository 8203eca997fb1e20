"""The key to the functions of lessons 01 to 04."""

import numpy as np
from numpy.linalg import cholesky, inv, norm
from scipy import special

from orbkit.core.arguments import Array
from orbkit.course.key.foundations import shares
from orbkit.course.key.task import Task


def _p_value(table: Array, result: int, null: int, ranks: Array, strict: bool = False) -> float:
    return table[ranks < ranks[result] if strict else ranks <= ranks[result], null].sum()


def _factor(estimate: float, se: float, df: float, low: float) -> float:
    tau = (1 - estimate) / se
    height = (1 + tau**2 / df) ** (-(df + 1) / 2) / (df**0.5 * special.beta(0.5, df / 2) * se)
    return height * (1 - low) / (special.stdtr(df, tau) - special.stdtr(df, (low - estimate) / se))


def _relative(estimate: float, se: float, grid: Array) -> Array:
    """Return the normal likelihood on the grid, over its height at one."""
    return np.exp(((1 - estimate) ** 2 - (grid - estimate) ** 2) / (2 * se**2))


def _anchored_mean(y: Array, grid: Array, log_prior: Array | float, power: float = 0.5) -> float:
    T, u = len(y) - 1, y[1:] - y[0] - np.outer(grid, y[:-1] - y[0])
    D = 1 + 100 * T * (1 - grid) ** 2
    return grid @ special.softmax(log_prior - power * np.log(D) - T / 2 * np.log(u.var(1) + u.mean(1) ** 2 / D))


def _minnesota(t: Array, tightness: float, decay: float = 1, cross: float = 0.5, centred: int = 1) -> float:
    own, lags = np.eye(t.shape[1]), np.arange(1, len(t) + 1)[:, None, None]
    sd = tightness / lags**decay * (own + cross * (1 - own))
    return -np.sum(((t - own * (lags <= centred)) / sd) ** 2) / 2


def _kept_mean(effects: Array) -> float:
    return effects[(effects[:, 0] > 0) & (effects[:, 1] < 0), 2].mean()


_TABLE = [[0.5, 0.1, 0.05], [0.3, 0.1, 0.8], [0.15, 0.2, 0.1], [0.05, 0.6, 0.05]]
_A, _SIGMA, _W = [[0.7, -0.3], [0.2, 0.9]], [[2.0, 0.8], [0.8, 1.5]], [[2.0, 0.5], [-1.0, 3.0]]
_Y = [3.0, 3.8, 4.1, 3.3, 3.9, 5.2, 5.0, 5.9, 5.1, 4.4, 4.9, 5.6]
_T = np.random.default_rng(2).normal(0.2, 0.3, (3, 2, 2))

TASKS = {
    "3.4": Task(
        lambda table, prior, result: shares(prior * table[result]),
        [(_TABLE, [0.2, 0.5, 0.3], 1), (_TABLE, [0.7, 0.1, 0.2], 2)],
        "Multiply the row of the result by the prior, and divide by the sum.",
        {
            "You have left out the prior.": lambda table, _, result: shares(table[result]),
            "The probabilities must add up to one.": lambda table, prior, result: prior * table[result],
        },
    ),
    "3.5": Task(
        lambda t, result, null: _p_value(t, result, null, t[:, null] / t.max(axis=1)),
        [(_TABLE, 1, 0), (_TABLE, 2, 0), (_TABLE, 2, 2), (_TABLE, 0, 1)],
        "Divide the null's column by each row's largest entry. Sum the column where that is at most the result's.",
        {
            "The result that was seen counts too: use <=, not <.": (
                lambda t, result, null: _p_value(t, result, null, t[:, null] / t.max(axis=1), True)
            ),
            "Rank by the likelihood ratio, not by the null's probability alone.": (
                lambda t, result, null: _p_value(t, result, null, t[:, null])
            ),
        },
    ),
    "4.4": Task(
        lambda estimate, se, df, S: _factor(estimate, se, df, 2 ** (-1 / S)),
        [(0.93, 0.04, 12, 4), (0.985, 0.008, 400, 12), (0.8, 0.15, 30, 1)],
        "Build stats.t(df, estimate, se). Divide its pdf at 1 by its average height between L = 2**(-1 / S) and 1.",
        {
            "That divides by the area. The average height is the area over the length, 1 - L.": (
                lambda x, se, df, S: _factor(x, se, df, 2 ** (-1 / S)) / (1 - 2 ** (-1 / S))
            ),
            "The density of rho is f(tau) / se. The 1 / se is missing.": (
                lambda x, se, df, S: _factor(x, se, df, 2 ** (-1 / S)) * se
            ),
            "Those are the posterior odds. The Bayes factor leaves out the prior odds.": (
                lambda x, se, df, S: _factor(x, se, df, 2 ** (-1 / S)) / 4
            ),
            "L depends on S: it is 2**(-1 / S).": lambda x, se, df, _: _factor(x, se, df, 2**-0.25),
        },
    ),
    "4.5": Task(
        lambda estimate, se, grid, weights: 1 / (_relative(estimate, se, grid) @ shares(weights)),
        [(0.94, 0.04, [0.8, 0.9, 0.95, 0.99], [1, 2, 4, 8]), (0.97, 0.03, [0.5, 0.7, 0.96], [5, 3, 1])],
        "Divide the likelihood at 1 by its weighted average over the grid.",
        {
            "Divide the weights by their sum first.": lambda x, se, grid, w: 1 / (_relative(x, se, grid) @ w),
            "That average ignores the weights.": lambda x, se, grid, _: 1 / _relative(x, se, grid).mean(),
        },
    ),
    "1.4": Task(
        lambda w, k: (1 / w, -k / w),
        [(2.0, 6.0), (0.4, -3.0)],
        "Solve new = w * y + k for y, and read off the stretch and the shift.",
        {"The shift is stretched too, when you divide by w.": lambda w, k: (1 / w, -k)},
    ),
    "1.5": Task(
        lambda t, Sigma: cholesky(Sigma) @ t @ inv(cholesky(Sigma)),
        [(_A, _SIGMA), (_W, [[9, -1], [-1, 0.5]])],
        "With L = np.linalg.cholesky(Sigma), solve t = inv(L) @ A @ L for A.",
        {
            "That leads from A to t. Going back, the inverse is on the right.": (
                lambda t, S: inv(cholesky(S)) @ t @ cholesky(S)
            ),
            "Use the Cholesky factor of Sigma, not Sigma itself.": lambda t, S: S @ t @ inv(S),
        },
    ),
    "1.6": Task(
        lambda c, A, w, k: w @ c + k - w @ A @ inv(w) @ k,
        [([1, -2], _A, _W, [3, 5]), ([0.5, 0], _A, _SIGMA, [-4, 1])],
        "Multiply the model by w and add k. Then replace the old lag by the inverse of w, times (the new lag - k).",
        {
            "That is how the mean moves. The lag is shifted too.": lambda c, A, w, k: w @ c + k,
            "Nearly: the shifted lag is multiplied by the new A, not the old.": lambda c, A, w, k: w @ c + k - A @ k,
        },
    ),
    "2.4": Task(
        lambda rhos, sigma: -np.log(sigma * abs(1 - rhos.sum())),
        [([0.5, 0.3], 2.0), ([0.9, 0.4, -0.1], 0.7)],
        "The density is 1 / sigma times the Jacobian, the size of the mean's derivative with respect to c.",
        {
            "A Jacobian is a size. Take abs, for the explosive case.": lambda r, s: -np.log(s * (1 - r.sum())),
            "That is the flat prior. The Jacobian is missing.": lambda _, s: -np.log(s),
            "The Jacobian is upside down.": lambda r, s: np.log(abs(1 - r.sum()) / s),
        },
    ),
    "2.5": Task(
        lambda y, grid, centre, sd: _anchored_mean(y, grid, -(((grid - centre) / sd) ** 2) / 2),
        [(_Y, np.linspace(-1, 2, 601), 0.3, 0.3), (_Y[::-1], np.linspace(0, 1.5, 301), 0.5, 0.15)],
        "Copy the lesson's lines into your function, and add the log of the normal density to logs.",
        {
            "You have left out the prior on rho.": lambda y, grid, *_: _anchored_mean(y, grid, 0),
            "The factor D**(-1/2) is missing.": lambda y, g, c, sd: _anchored_mean(y, g, -(((g - c) / sd) ** 2) / 2, 0),
        },
    ),
    "2a.2": Task(
        _minnesota,
        [(_T, 0.4), (_T[:2], 1.0)],
        "Loop over the lags. The centre is np.eye(m) at lag 1 and 0 after it; off the diagonal, halve the sd.",
        {
            "The standard deviation should fall with the lag.": lambda t, s: _minnesota(t, s, decay=0),
            "Other series' lags get half the standard deviation.": lambda t, s: _minnesota(t, s, cross=1),
            "A series' own first lag is centred on 1.": lambda t, s: _minnesota(t, s, centred=0),
            "Only the first lag is centred on 1.": lambda t, s: _minnesota(t, s, centred=9),
        },
    ),
    "2a.3": Task(
        lambda Sigma, d: _kept_mean(d / norm(d, axis=1, keepdims=True) @ cholesky(Sigma).T),
        [([[4, 1, 2], [1, 2, -1], [2, -1, 9]], np.random.default_rng(3).standard_normal((60, 3)))],
        "Scale each row q to length 1. The shock's effects are np.linalg.cholesky(Sigma) @ q.",
        {
            "Scale each direction to length 1 first.": lambda S, d: _kept_mean(d @ cholesky(S).T),
            "The Cholesky factor goes on the left of q. For rows, that is q @ factor.T.": (
                lambda S, d: _kept_mean(d / norm(d, axis=1, keepdims=True) @ cholesky(S))
            ),
        },
    ),
}
