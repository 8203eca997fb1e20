"""The input check that every analysis calls before it computes anything."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from orbkit.arguments import Array
from orbkit.data import dates
from orbkit.errors import InputError, ReliabilityWarning


def check(
    data: Any, min_rows: int | Callable[[int], int] = 2, *, independent: bool = True, name: str = "y"
) -> pd.DataFrame:
    """Return ``data`` as a DataFrame of finite floats, or raise an error that names the cause and the fix.

    Parameters
    ----------
    data
        A Series, DataFrame, array or list, oldest row first.
    min_rows
        The rows needed, or a function from the number of columns to the rows needed.
    independent
        Refuse constant and collinear columns.
    name
        The stem for the names of unnamed columns.
    """
    frame = _as_frame(data, name)
    rows, columns = frame.shape
    needed = min_rows(columns) if callable(min_rows) else min_rows
    if rows < needed:
        hint = " Rows must be dates and columns variables: transpose it?" if columns > rows else ""
        raise InputError(
            f"The data have {rows} rows, and this analysis of {columns} series needs at least {needed}. "
            f"Use more rows, or fewer lags or series.{hint}"
        )
    _check_order(frame.index)
    values = np.column_stack([_numbers(column) for _, column in frame.items()])
    if independent:
        _check_variation(values, list(frame.columns))
    return pd.DataFrame(values, index=frame.index, columns=frame.columns)


def one_series(data: Any, min_rows: int) -> pd.Series:
    """Like :func:`check`, for an analysis of a single series."""
    frame = _as_frame(data, "y")
    if frame.shape[1] != 1:
        raise InputError(
            f"This analysis takes one series, and the data have {frame.shape[1]} columns. "
            f"Pick one, for example data[{frame.columns[0]!r}]."
        )
    return check(frame, min_rows).iloc[:, 0]


def regressors(name: str, data: Any, outcome: pd.Series | pd.DataFrame) -> pd.DataFrame:
    """Check regressors, which may hold a constant or be None, against the rows of the checked ``outcome``."""
    if data is None:
        return pd.DataFrame(index=outcome.index)
    frame = check(data, 1, independent=False, name=name)
    if len(frame) != len(outcome):
        raise InputError(f"{name} has {len(frame)} rows and the outcome {len(outcome)}. Give both the same rows.")
    if all(dates.timestamps(each.index) is not None for each in (frame, outcome)) and any(frame.index != outcome.index):
        raise InputError(f"{name} and the outcome have different dates. For lags, use .shift() and drop the gaps.")
    return frame


def require_full_rank(matrix: Array, labels: Sequence[str], fix: str) -> None:
    """Refuse a matrix in which a column is a linear combination of the columns before it."""
    lengths = np.linalg.norm(matrix, axis=0)
    remainder = np.abs(np.diag(np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r")))
    if (remainder < 1e-10).any():
        culprit = labels[int(np.argmax(remainder < 1e-10))]
        raise InputError(f"{culprit} is collinear with the other terms: they predict it exactly. {fix}")


def _as_frame(data: Any, name: str) -> pd.DataFrame:
    if isinstance(data, pd.Series):
        frame = data.to_frame(name if data.name is None else data.name)
    elif isinstance(data, pd.DataFrame):
        frame = data
    else:
        try:
            values = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        except ValueError:
            raise InputError("The rows of the data differ in length. Give each the same columns.") from None
        if values.ndim not in (1, 2):
            raise InputError(
                "The data must be a Series, a DataFrame, or an array or list of one or two dimensions; "
                f"got a {type(data).__name__}. To read a file, use ok.data.read(path)."
            )
        frame = pd.DataFrame(values)
        frame.columns = [name] if frame.shape[1] == 1 else [f"{name}{i + 1}" for i in range(frame.shape[1])]
    if frame.shape[1] == 0:
        raise InputError("The data have no columns. Pick at least one series.")
    frame = frame.set_axis([str(column) for column in frame.columns], axis=1)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"Two columns are named {repeated!r}. Rename or drop one.")
    if frame.index.inferred_type in ("date", "datetime"):
        frame = frame.set_axis(pd.DatetimeIndex(frame.index))
    return frame


def _check_order(index: pd.Index) -> None:
    if dates.timestamps(index) is None:
        return
    if index.hasnans:
        raise InputError(f"Row {np.argmax(index.isna())} has no date. Drop it, or give it one.")
    if index.has_duplicates:
        raise InputError(
            f"The date {dates.label(index, int(np.argmax(index.duplicated())))} is repeated. "
            "Keep one row a date, for example with data[~data.index.duplicated()]."
        )
    if not index.is_monotonic_increasing:
        position = int(np.argmax(index[1:] < index[:-1])) + 1
        raise InputError(
            f"The dates are not sorted oldest first (see {dates.label(index, position)}). "
            "Sort them with data.sort_index()."
        )
    steps = dates.month_steps(index)
    if steps is not None and steps.max() > steps.min():
        warnings.warn(
            f"Dates are missing after {dates.label(index, int(np.argmax(steps)))}. "
            "The rows on either side are treated as consecutive.",
            ReliabilityWarning,
            stacklevel=4,
        )


def _numbers(column: pd.Series) -> Array:
    name, index = column.name, column.index
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(
            f"Column {name!r} holds {column.dtype} values, not real numbers. "
            f"If these are the dates, use data.set_index({name!r})."
        )
    if column.dtype.kind not in "fiub":
        converted = pd.to_numeric(column.astype(object), errors="coerce")
        text = (converted.isna() & column.notna()).to_numpy()
        if text.any():
            first = int(np.argmax(text))
            raise InputError(
                f"Column {name!r} holds text ({column.iloc[first]!r} at {dates.label(index, first)}). "
                "Drop the column or convert it to numbers."
            )
        column = converted
    values = column.to_numpy(dtype=float, na_value=np.nan)
    for bad, noun, fix in (
        (np.isnan(values), "gap", "Drop or fill them, for example with data.dropna()."),
        (np.isinf(values), "infinite value", "Did you take the log of zero, or divide by it?"),
        (np.abs(values) > 1e100, "huge value", "Rescale it to below 1e100."),
    ):
        if count := int(bad.sum()):
            where = dates.label(index, int(np.argmax(bad)))
            raise InputError(f"Column {name!r} has {count} {noun}{'s' * (count > 1)} (first: {where}). {fix}")
    return values


def _check_variation(values: Array, names: list[str]) -> None:
    for name, column in zip(names, values.T, strict=True):
        if np.ptp(column) <= 1e-13 * np.abs(column).max():
            raise InputError(f"Column {name!r} is constant, so there is nothing to model. Drop it.")
    if len(values) > len(names) > 1:
        labels = [f"Column {name!r}" for name in names]
        require_full_rank(values - values.mean(axis=0), labels, "Drop it, or one of the columns before it.")
