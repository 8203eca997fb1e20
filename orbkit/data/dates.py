"""What a date index says: its frequency, its labels and its continuation."""

from typing import Any

import numpy as np
import pandas as pd


def timestamps(index: pd.Index) -> pd.DatetimeIndex | None:
    """Return the index as timestamps, or None if it holds no dates."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index if isinstance(index, pd.DatetimeIndex) else None


def month_steps(index: pd.Index) -> np.ndarray | None:
    """Return the months from each date to the next, or None unless the dates are monthly or slower."""
    dates = timestamps(index)
    if dates is None or len(dates) < 2 or dates.hasnans:
        return None
    steps = np.diff(dates.year * 12 + dates.month)
    return steps if steps.min() >= 1 else None


def periods_per_year(index: pd.Index) -> float | None:
    """Return the number of rows a year that the dates imply, or None without dates."""
    dates = timestamps(index)
    if dates is None or len(dates) < 2:
        return None
    steps = month_steps(dates)
    if steps is not None:
        return 12 / float(np.median(steps))
    days = np.diff(dates.tz_localize(None)) / np.timedelta64(1, "D")
    if np.median(days) == 7:
        return 52.0
    if np.median(days) == 1:
        return 365.0 if (dates.day_of_week >= 5).any() else 252.0
    return 365.25 / float(days.mean())


def label(index: pd.Index, position: int) -> str:
    """Name a row as a person would: 1975Q2, 1975-04, 1975-04-17 or row 12."""
    value: Any = index[position]
    if isinstance(index, pd.PeriodIndex):
        return str(value)
    if not isinstance(index, pd.DatetimeIndex):
        return f"row {value}"
    steps = month_steps(index.unique().sort_values())
    step = None if steps is None else steps.min()
    if step == 12:
        return str(value.year)
    if step == 3:
        return f"{value.year}Q{value.quarter}"
    return f"{value:%Y-%m}" if step == 1 else str(value).removesuffix(" 00:00:00")


def future(index: pd.Index, steps: int) -> pd.Index:
    """Continue an index for ``steps`` rows. Trading days continue as weekdays."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if not isinstance(index, pd.DatetimeIndex):
        if not pd.api.types.is_integer_dtype(index):
            return pd.RangeIndex(len(index), len(index) + steps)
        step = max(1, int(np.median(np.diff(index))))
        return pd.RangeIndex(index[-1] + step, index[-1] + step * (steps + 1), step, name=index.name)
    offset = pd.tseries.frequencies.to_offset(index.freq or _usual_step(index))
    return pd.DatetimeIndex([index[-1] + offset * (i + 1) for i in range(steps)], name=index.name)


def _usual_step(dates: pd.DatetimeIndex) -> Any:
    months = month_steps(dates)
    if months is not None:
        count = int(np.median(months))
        return pd.offsets.MonthEnd(count) if dates.is_month_end.all() else pd.DateOffset(months=count)
    return "B" if periods_per_year(dates) == 252 else dates.to_series().diff().median()
