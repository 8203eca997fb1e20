"""From whatever holds the data to a pandas DataFrame."""

import re
from typing import Any

import numpy as np
import pandas as pd

from orbkit.data import dates, spelling
from orbkit.errors import InputError

#: The key in a frame's ``attrs`` for the number of rows of the array from which the frame was made.
_ARRAY_ROWS = "orbkit_array_rows"
#: The key that says that a frame's dates had several offsets from UTC before they were converted.
_MIXED_OFFSETS = "orbkit_mixed_offsets"


def with_marks_of(source: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Give a new frame of the same rows what is known of the origin of ``source``, and return it."""
    frame.attrs.update({key: source.attrs[key] for key in (_ARRAY_ROWS, _MIXED_OFFSETS) if key in source.attrs})
    return frame


def lost_local_clock(frame: pd.DataFrame) -> bool:
    """Say whether dates with several offsets, such as "2022-10-30 02:00+01:00", were read as UTC."""
    stamps = dates.timestamps(frame.index)
    if stamps is None or str(stamps.tz) != "UTC":
        return False
    if dates.is_typed(frame.index):
        return _MIXED_OFFSETS in frame.attrs
    offsets = (re.search(r"[-+]\d\d:?\d\d$", str(label)) for label in frame.index)
    return len({offset[0] for offset in offsets if offset}) > 1


def without_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Mark a new frame as one whose row numbers are ours, not the user's, and return it."""
    frame.attrs[_ARRAY_ROWS] = len(frame)
    return frame


def has_labels(frame: pd.DataFrame) -> bool:
    """Say whether the index identifies the rows. That of an array does not, but that of a part cut from it does."""
    return frame.attrs.get(_ARRAY_ROWS) != len(frame) or not is_numbered(frame.index)


def is_numbered(index: pd.Index) -> bool:
    """Say whether an index is 0, 1, 2 and so on, as pandas makes it when it is given none."""
    return index.equals(pd.RangeIndex(len(index)))


def as_frame(data: Any, name: str) -> pd.DataFrame:
    """Return the data as a DataFrame. ``name`` is the stem for the names of unnamed columns."""
    if isinstance(data, pd.Series):
        frame = data.to_frame(name if data.name is None else data.name)
    elif isinstance(data, pd.DataFrame):
        frame = data
    elif isinstance(data, np.ndarray | list | tuple):
        frame = _from_array(data, name)
    else:
        converted = _from_other_library(data, name)
        frame = _from_array(data, name) if converted is None else converted
    if frame.shape[1] == 0:
        raise InputError("The data have no columns. Pick at least one series.")
    if frame.index.inferred_type in ("date", "datetime"):
        zones = {getattr(label, "tzinfo", None) for label in frame.index}
        frame = frame.set_axis(pd.DatetimeIndex(pd.to_datetime(frame.index, utc=len(zones) > 1)))
        if len(zones) > 1:
            frame.attrs[_MIXED_OFFSETS] = True
    return frame


def counts_dates(column: pd.Series) -> bool:
    """Say whether a column of numbers is named as dates, and reads as dates in order."""
    ordered = spelling.names_dates(column.name) and (column.is_monotonic_increasing or column.is_monotonic_decreasing)
    return bool(ordered) and dates.timestamps(pd.Index(column)) is not None


def _from_array(data: Any, name: str) -> pd.DataFrame:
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
    return without_labels(frame)


def _from_other_library(data: Any, name: str) -> pd.DataFrame | None:
    """Convert another library's table. It has no index, so its column of dates becomes one."""
    import narwhals

    table = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.Series):
        table = table.alias(table.name or name).to_frame()
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if not isinstance(table, narwhals.DataFrame):
        return None
    frame = pd.DataFrame({column: table[column].to_numpy() for column in table.columns})
    for column, kind in table.schema.items():
        if zone := getattr(kind, "time_zone", None):
            frame[column] = frame[column].dt.tz_localize("UTC").dt.tz_convert(zone)
    if frame.empty or frame.shape[1] == 1:
        return without_labels(frame)
    parts = spelling.named_parts({column: [str(frame[column].iloc[0])] for column in frame})
    if parts:
        return frame.set_index(parts)
    for column, values in frame.items():
        looks_dated = values.dtype.kind == "M" or spelling.is_date(str(values.iloc[0])) or spelling.names_dates(column)
        if looks_dated and (dates.timestamps(pd.Index(values)) is not None or values.dtype.kind not in "iuf"):
            return frame.set_index([column])
    return without_labels(frame)
