"""The key to the functions of lesson 03.

The first case of each is small, because it is the one that a student is usually shown.
"""

import numpy as np
from numpy.typing import NDArray

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task, shares


def _p_value(table: Array, result: int, null: int, ranks: Array, strict: bool = False) -> float:
    extreme = ranks < ranks[result] if strict else ranks <= ranks[result]
    return table[extreme, null].sum()


def _ratios(table: Array, null: int) -> Array:
    return table[:, null] / table.max(axis=1)


def _running_total(table: Array, result: int, null: int) -> float:
    """Add up the sorted column as far as the result, which misses the ties that come after it."""
    order = np.argsort(_ratios(table, null), kind="stable")
    return table[order, null].cumsum()[order == result].item()


def _kept(table: Array, size: float, strict: bool = False, by_ratio: bool = True) -> NDArray[np.bool_]:
    """Mark the cells whose disease a test of this size does not reject after their result."""
    kept = np.zeros(table.shape, bool)
    for result, null in np.ndindex(table.shape):
        ranks = _ratios(table, null) if by_ratio else table[:, null]
        kept[result, null] = _p_value(table, result, null, ranks, strict) > size
    return kept


def _total(table: Array, marked: NDArray[np.bool_], axis: int = 0) -> Array:
    return (table * marked).sum(axis=axis)


_SQUARE = [[0.8, 0.4], [0.2, 0.6]]
_TABLE = [[0.5, 0.1, 0.05], [0.3, 0.1, 0.8], [0.15, 0.2, 0.1], [0.05, 0.6, 0.05]]
_CLINIC = [[0.7, 0.1, 0.3], [0.1, 0.1, 0.2], [0.2, 0.8, 0.5]]
# In 3.4 a column fits the square table and breaks the tall one, so both ways lead to this advice.
_ROW = (
    "A result is a row of the table, and a disease is a column. Take the row table[result], "
    "which has one entry for each disease, as the prior has."
)

TASKS = {
    "3.4": Task(
        lambda table, prior, result: shares(prior * table[result]),
        [(_SQUARE, [0.6, 0.4], 1), (_TABLE, [0.2, 0.5, 0.3], 1), (_TABLE, [0.7, 0.1, 0.2], 2)],
        {
            _ROW: lambda table, prior, result: shares(prior * table[: len(prior), result]),
            "You have left out the prior.": lambda table, _, result: shares(table[result]),
            "The probabilities must add up to one.": lambda table, prior, result: prior * table[result],
            "result is already counted from 0, so do not subtract 1.": (
                lambda table, prior, result: shares(prior * table[result - 1])
            ),
            "That uses the whole table. Only the row of the result that was seen matters.": (
                lambda table, prior, _: shares(prior * table)
            ),
        },
        errors={
            "could not be broadcast": _ROW,
            "core dimension": _ROW,
            "not aligned": _ROW,
            "IndexError": "There may be more results (rows) than diseases (columns). There are len(prior) diseases.",
        },
    ),
    "3.5": Task(
        lambda t, result, null: _p_value(t, result, null, _ratios(t, null)),
        # In the last two cases the results tie, so a running total fails whichever way it sorts them.
        [(_TABLE, 1, 0), (_TABLE, 2, 0), (_TABLE, 2, 2), (_TABLE, 0, 1), (_TABLE, 2, 1), (_TABLE, 3, 1)],
        {
            "The result that was seen counts too: use <=, not <.": (
                lambda t, result, null: _p_value(t, result, null, _ratios(t, null), strict=True)
            ),
            "Rank by the likelihood ratio, not by the null's probability alone.": (
                lambda t, result, null: _p_value(t, result, null, t[:, null])
            ),
            "A smaller likelihood ratio is more extreme, so count the results at or below ours.": (
                lambda t, result, null: _p_value(t, result, null, -_ratios(t, null))
            ),
            "The ratios only rank the results. What you add up is their probabilities under the null.": (
                lambda t, result, null: _ratios(t, null) @ (_ratios(t, null) <= _ratios(t, null)[result])
            ),
            "The order of the rows says nothing about how extreme they are. Rank them by the likelihood ratio.": (
                lambda t, result, null: t[result:, null].sum()
            ),
            "That is the probability of our result alone. Add those of the more extreme results.": (
                lambda t, result, null: t[result, null]
            ),
            "Results with equal ratios are equally extreme. Count all those that tie with ours.": _running_total,
        },
        errors={
            "could not be broadcast": "Results are rows. The largest entry of each row is table.max(axis=1).",
            "IndexError": "Results are rows and hypotheses are columns, so the null's column is table[:, null].",
        },
    ),
    "3.7": Task(
        lambda t, level: _total(t, _kept(t, 1 - level)),
        # No p-value equals 1 - level, so rounding cannot decide whether a disease is kept.
        [(_CLINIC, 0.75), (_TABLE, 0.88), (_TABLE, 0.77), (_TABLE, 0.62)],
        {
            "That is the probability that the true disease is rejected. Add up the results that keep it.": (
                lambda t, level: _total(t, ~_kept(t, 1 - level))
            ),
            "Compare each p-value with 1 - level, not with level.": lambda t, level: _total(t, _kept(t, level)),
            "Use the level that is passed in. It is not always 0.9.": lambda t, _: _total(t, _kept(t, 1 - 0.9)),
            "The results are not equally likely. Add up their probabilities under the disease.": (
                lambda t, level: _kept(t, 1 - level).mean(axis=0)
            ),
            "Coverage fixes the disease, so add down each column, not along each row.": (
                lambda t, level: _total(t, _kept(t, 1 - level), axis=1)
            ),
            "In each p-value, the result that was seen counts too: use <=, not <.": (
                lambda t, level: _total(t, _kept(t, 1 - level, strict=True))
            ),
            "Rank by the likelihood ratio, not by the null's probability alone.": (
                lambda t, level: _total(t, _kept(t, 1 - level, by_ratio=False))
            ),
            "The level is only a lower bound on the coverage. Work out the coverage in each column.": (
                lambda t, level: np.full(t.shape[1], level)
            ),
        },
        errors={
            "IndexError": "The table need not be square. It has table.shape[0] results and table.shape[1] diseases.",
            "NoneType": "If you call your p_value of exercise 3.5, finish that exercise and run its cell first.",
        },
    ),
}
