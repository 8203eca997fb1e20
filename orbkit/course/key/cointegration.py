"""The key to the functions of lesson 06.

The first case of each is small, because it is the one that a student is usually shown.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task


def _explained(y: Array, centred: bool = True) -> Array:
    """Return the squared canonical correlations of the changes and the lagged levels."""
    changes, levels = np.diff(y, axis=0), y[:-1]
    if centred:
        changes = changes - changes.mean(axis=0)
        levels = levels - levels.mean(axis=0)
    first, second = np.linalg.qr(changes)[0], np.linalg.qr(levels)[0]
    return np.linalg.svd(first.T @ second)[1] ** 2


def _trace_from(y: Array, roots: Callable[[Array], Array]) -> float:
    """Return the trace statistic, with ``roots`` of the matrix inv(Q) @ G in place of its eigenvalues."""
    E, R = (x - x.mean(axis=0) for x in (np.diff(y, axis=0), y[:-1]))
    return -len(E) * np.log(1 - roots(np.linalg.lstsq(E, R @ np.linalg.lstsq(R, E)[0])[0])).sum()


def _normalised(
    alphas: Array, betas: Array, on: int, power: int = 1, centre: Callable[..., Array] = np.median
) -> tuple[Array, Array]:
    return centre(alphas * betas[:, [on]] ** power, axis=0), centre(betas / betas[:, [on]], axis=0)


def _lagged_statistic(y: Array, constant: bool = True, from_levels: bool = True, lost: int = 2) -> float:
    """Return the score statistic for rank 0 with one lagged change. The options are the usual mistakes."""
    changes = np.diff(y, axis=0)
    X = np.column_stack([np.ones(len(y) - 2), changes[:-1]]) if constant else changes[:-1]
    E, R = (x - X @ np.linalg.lstsq(X, x)[0] for x in (changes[1:], y[1:-1]))
    if not from_levels:
        R = y[1:-1] - y[1:-1].mean(axis=0)
    return (len(y) - lost) * np.sum((np.linalg.qr(E)[0].T @ np.linalg.qr(R)[0]) ** 2)


def _tail_sums(values: Array) -> Array:
    return values[::-1].cumsum()[::-1]


def _first_kept(statistics: Array, critical_values: Array) -> int:
    """Return the first rank that is not rejected, or the number of series if all are."""
    kept = np.flatnonzero(statistics <= critical_values)
    return int(kept[0]) if len(kept) else len(statistics)


def _chosen_rank(eigenvalues: Array, T: int, critical_values: Array) -> int:
    return _first_kept(-T * _tail_sums(np.log(1 - eigenvalues)), critical_values)


_NOISE = np.random.default_rng(5).standard_normal((15, 6))
_BETAS = _NOISE[:, 3:] + np.array([1, -2, 0.5])
_NOT_SYMMETRIC = "are for symmetric matrices, and read only one triangle of"

TASKS = {
    "6.4": Task(
        lambda alpha, beta: 1 + beta @ alpha,
        [([-0.3, 0.1], [1, -2]), ([0.05, -0.1, 0.2], [2, 1, -0.5])],
        {
            "That is the coefficient for the gap's change. Add the last gap itself.": lambda alpha, beta: beta @ alpha,
            "The minus sign of the correction is already in alpha. Do not add another.": (
                lambda alpha, beta: 1 - beta @ alpha
            ),
            "The sign * multiplies entry by entry. A row times a column is one number: use @.": (
                lambda alpha, beta: 1 + beta * alpha
            ),
        },
    ),
    "6.5": Task(
        lambda y: -(len(y) - 1) * np.log(1 - _explained(y)).sum(),
        [
            ([[0, 0], [2, 1], [1, 2], [3, 2], [4, 4], [3, 5], [5, 4], [7, 7]],),
            (_NOISE[:, :2].cumsum(axis=0),),
            (_NOISE[:, 2:5].cumsum(axis=0),),
        ],
        {
            "That is the score statistic.": lambda y: (len(y) - 1) * _explained(y).sum(),
            "T is the number of changes, one less than the rows.": lambda y: -len(y) * np.log(1 - _explained(y)).sum(),
            "Remove the constant first.": lambda y: -(len(y) - 1) * np.log(1 - _explained(y, False)).sum(),
            f"eigvalsh and eigh {_NOT_SYMMETRIC} inv(Q) @ G, which is not symmetric. Use np.linalg.eigvals.": (
                partial(_trace_from, roots=np.linalg.eigvalsh)
            ),
            f"eigvalsh and eigh {_NOT_SYMMETRIC} G @ inv(Q), which is not symmetric. Use np.linalg.eigvals.": (
                partial(_trace_from, roots=lambda matrix: np.linalg.eigvalsh(matrix.T))
            ),
            "The diagonal has the same sum as the eigenvalues, but its entries are not the eigenvalues.": (
                partial(_trace_from, roots=np.diag)
            ),
            "Take the log of one minus each eigenvalue, and only then add up.": partial(_trace_from, roots=np.trace),
        },
    ),
    "6.7": Task(
        _normalised,
        [
            ([[-0.5, 0], [0.5, -0.25], [-1, 0.5]], [[0.6, -0.8], [-0.8, 0.6], [0.28, -0.96]], 0),
            (_NOISE[:, :3] / 2, _BETAS / np.linalg.norm(_BETAS, axis=1, keepdims=True), 1),
        ],
        {
            "Report medians. One draw with a tiny divisor can throw a mean anywhere.": (
                partial(_normalised, centre=np.mean)
            ),
            "Rescale alpha too, so that each draw's product of alpha and beta stays the same.": (
                partial(_normalised, power=0)
            ),
            "If beta is divided by a number, alpha must be multiplied by that number.": partial(_normalised, power=-1),
            "Normalise each draw first, and then take medians. The raw draws may differ in sign.": (
                lambda a, b, on: _normalised(np.median(a, axis=0)[None], np.median(b, axis=0)[None], on)
            ),
            "Normalise on the series with the number `on`, which need not be the first.": (
                lambda a, b, _: _normalised(a, b, 0)
            ),
            "Return the medians of alpha first, and then those of beta.": lambda *case: _normalised(*case)[::-1],
        },
        errors={"could not be broadcast": "Each row has its own divisor. Make a column of them with [:, None]."},
    ),
    "6.8": Task(
        _lagged_statistic,
        [
            ([[0, 0], [2, 1], [1, 2], [3, 2], [4, 4], [3, 5], [5, 4], [7, 7], [6, 9], [9, 8]],),
            (_NOISE[:, :2].cumsum(axis=0),),
            (_NOISE[:, 2:5].cumsum(axis=0),),
        ],
        {
            "That is the statistic with no lagged changes.": lambda y: (len(y) - 1) * _explained(y).sum(),
            "Dropping a row is not enough. Remove the lagged changes by regression.": (
                lambda y: (len(y) - 2) * _explained(y[1:]).sum()
            ),
            "Keep a constant among the null model's regressors.": partial(_lagged_statistic, constant=False),
            "Remove the lagged changes from the lagged levels too.": partial(_lagged_statistic, from_levels=False),
            "Two rows are lost, one to the change and one to its lag.": partial(_lagged_statistic, lost=1),
            "T is the number of rows of E, and not of y.": partial(_lagged_statistic, lost=0),
        },
        errors={"Incompatible dimensions": "The changes, their lags and the lagged levels each need len(y) - 2 rows."},
    ),
    "6.9": Task(
        _chosen_rank,
        [
            ([0.19, 0.02], 100, [18.6, 8.5]),
            ([0.15, 0.1], 100, [18.6, 8.5]),
            ([0.085, 0.084], 100, [18.6, 8.5]),
            ([0.3, 0.15, 0.03], 100, [33.1, 18.8, 8.6]),
            ([0.3, 0.15, 0.03], 50, [34.6, 19.6, 9.0]),
        ],
        {
            "If every null rank is rejected, the chosen rank is the number of series.": (
                lambda values, T, critical: min(_chosen_rank(values, T, critical), len(values) - 1)
            ),
            "Stop at the first rank that is not rejected. Do not count the rejections.": (
                lambda values, T, critical: np.sum(-T * _tail_sums(np.log(1 - values)) > critical)
            ),
            "The trace statistic adds up all the remaining eigenvalues' terms, and not only the next one.": (
                lambda values, T, critical: _first_kept(-T * np.log(1 - values), critical)
            ),
            "Johansen's statistic uses minus the log of one minus each eigenvalue.": (
                lambda values, T, critical: _first_kept(T * _tail_sums(values), critical)
            ),
            "For the null rank r, leave out the r largest eigenvalues, and not the r smallest.": (
                lambda values, T, critical: _chosen_rank(values[::-1], T, critical)
            ),
        },
    ),
}
