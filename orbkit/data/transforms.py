"""The seven transformations of McCracken and Ng, by code or by name."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbkit.arguments import choice
from orbkit.data import dates
from orbkit.errors import InputError


def _log(series: pd.Series) -> pd.Series:
    if (series <= 0).any():
        where = dates.label(series.index, int(np.argmax(series <= 0)))
        raise InputError(f"Column {series.name!r} is zero or negative at {where}, so it has no log. Use differences.")
    return series.apply(np.log)


#: In the order of the codes 1 to 7.
TRANSFORMS: dict[str, Callable[[pd.Series], pd.Series]] = {
    "level": lambda x: x,
    "difference": lambda x: x.diff(),
    "second difference": lambda x: x.diff().diff(),
    "log": _log,
    "log difference": lambda x: _log(x).diff(),
    "second log difference": lambda x: _log(x).diff().diff(),
    "change in growth rate": lambda x: (x / x.shift() - 1).diff(),
}


def transform(data: pd.DataFrame, how: Any) -> pd.DataFrame:
    """Transform the columns. The first rows of a differenced column become gaps.

    ``how`` is one of "level", "difference", "second difference", "log", "log difference", "second log difference"
    and "change in growth rate", or its code from 1 to 7, or a dict that gives one for some of the columns.
    """
    result, names = data.copy(), list(TRANSFORMS)
    for column, each in (how if isinstance(how, Mapping) else dict.fromkeys(data, how)).items():
        choice("Each column to transform", column, list(data))
        each = choice(f"The transformation of {column!r}", each, [*names, *range(1, 8)])
        result[column] = TRANSFORMS[each if isinstance(each, str) else names[each - 1]](data[column])
    return result


def common_span(data: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows at either end in which some column has a gap. Gaps inside stay."""
    complete = np.flatnonzero(data.notna().all(axis=1))
    if not len(complete):
        raise InputError("No row has a value in all of these columns. Pick other columns or dates.")
    return data.iloc[complete[0] : complete[-1] + 1]


def select(data: pd.DataFrame, how: Mapping[str, Any], first: str = "", last: str = "") -> pd.DataFrame:
    """Return the columns in ``how``, transformed, from the date or row ``first`` to ``last``, without gaps.

    Rows with gaps are dropped at the ends. In daily data they are dropped inside too, as holidays.
    """
    try:
        ends = [
            (end.strip() or None) if isinstance(data.index, pd.DatetimeIndex) else int(end) if end else None
            for end in (first, last)
        ]
        span = data.index[data.index.slice_indexer(*ends)]
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"The span from {first!r} to {last!r} is unclear. Write dates as 1990 or 1990-03-31."
        ) from None
    chosen = data[list(how)]
    if (dates.periods_per_year(data.index) or 0) > 200:
        chosen = chosen.dropna()
    start = max(0, chosen.index.searchsorted(span[0]) - 2) if len(span) else len(chosen)  # two rows for differences
    chosen = transform(chosen.iloc[start:].loc[: span.max()] if len(span) else chosen.iloc[:0], how)
    return common_span(chosen[chosen.index.isin(span)])
