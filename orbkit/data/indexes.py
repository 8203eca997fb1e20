"""Reading an index as dates, however they are spelled. The spellings are those of a file's column of dates."""

import contextlib
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.data import spelling
from orbkit.data.cells import Cell, Notes

#: Numbers without a telling name count as dates only in these years.
FIRST_YEAR, LAST_YEAR = 1500, 2100
CONVERT = "Convert the index with pd.to_datetime(data.index, format=...)."
_CLOCK_PART = re.compile(r"weeks?|wk|hours?|minutes?|seconds?|half|semester|doy|day.?of.?year", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """An index's ``dates``, if it has any; a ``warning`` to issue; and a ``fault`` for which to refuse it."""

    dates: pd.DatetimeIndex | None = None
    warning: str = ""
    fault: str = ""


def read(index: pd.Index) -> Reading:
    """Say what dates an index holds."""
    if isinstance(index, pd.DatetimeIndex):
        return Reading(index)
    if isinstance(index, pd.PeriodIndex):
        return Reading(index.to_timestamp())
    if isinstance(index, pd.MultiIndex):
        return _levels(index)
    if index.dtype == object and len(index) and all(isinstance(label, tuple) and len(label) > 1 for label in index):
        return _levels(pd.MultiIndex.from_tuples(index))
    numeric = index.dtype.kind in "iuf"
    row_numbers = not len(index) or (numeric and not index.dropna().min() >= 1000)
    found = Reading() if row_numbers else _labels(tuple(map(_cell, index)), str(index.name))
    counts_time = index.dtype.kind == "m" or (numeric and spelling.names_dates(index.name))
    if found.dates is None and counts_time and index.nunique() > 2 and index.is_monotonic_decreasing:
        return Reading(fault="The index runs newest first, and the rows must be oldest first. Use data.sort_index().")
    return found


def span(index: pd.Index) -> str:
    """Return the span of time that the first label names, as :func:`spelling.span` does."""
    return spelling.span(_cell(index[0])) if len(index) else "D"


def _cell(label: Any) -> Cell:
    if isinstance(label, pd.Interval):
        label = label.left
    if isinstance(label, int | float | np.integer | np.floating):
        return float(label)
    text = (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()
    # In a file these could be something else than dates. In an index they cannot.
    return re.sub("[ _]", "-", text) if re.fullmatch(r"[12]\d{3}([ _]\d\d?){1,2}", text) else text


@functools.lru_cache(maxsize=4)  # A fit, its forecast and their plots all ask about one index.
def _labels(cells: tuple[Cell, ...], name: str) -> Reading:
    sample = cells[:: len(cells) // 200 + 1]
    if 2 * sum(map(spelling.is_date, sample)) > len(sample):
        return _written(cells)
    numbers = [cell for cell in cells if re.fullmatch(r"\d+(\.\d+)?", spelling.as_text(cell))]
    if 10 * len(numbers) < 9 * len(cells):
        return _unknown_spelling(cells)
    found = _numbers(numbers, name)
    if found.dates is None or len(numbers) == len(cells):
        return found
    known = set(numbers)
    return _not_a_date(next(cell for cell in cells if cell not in known))


def _unknown_spelling(cells: Sequence[Cell]) -> Reading:
    """Labels that each hold a year may be dates in some other spelling. Their years at least must be in order."""
    found = [re.search(r"(?<!\d)(19|20)\d\d(?!\d)", str(cell)) for cell in cells]
    years = pd.Index([int(match[0]) for match in found if match])
    if len(years) < len(cells) or years.nunique() < 2:
        return Reading()
    if years.is_monotonic_increasing:
        return Reading(warning=f"Labels such as {cells[0]!r:.60} seem to be dates, but could not be read. {CONVERT}")
    order = "run newest first" if years.is_monotonic_decreasing else "are not sorted"
    return Reading(fault=f"By the years in labels such as {cells[0]!r:.60}, the rows {order}. Put them oldest first.")


def _not_a_date(cell: Cell) -> Reading:
    return Reading(fault=f"The index holds dates, but {cell!r:.60} is not one. Drop that row, or mend its label.")


def _written(cells: Sequence[Cell]) -> Reading:
    def in_order(dates: pd.DatetimeIndex) -> bool:
        return dates.is_monotonic_increasing or dates.is_monotonic_decreasing

    notes = Notes()
    rows = range(len(cells))
    try:
        try:
            dates = spelling.to_dates(cells, rows, None, notes)
        except spelling.AmbiguousDates:
            month_first = spelling.to_dates(cells, rows, False, Notes())
            day_first = spelling.to_dates(cells, rows, True, Notes())
            dates = month_first if in_order(month_first) else day_first
            if in_order(month_first) and in_order(day_first):
                notes.warnings.append(f"Dates such as {cells[-1]!r} are ambiguous, and were read with the month first.")
    except spelling.UnclearDate as error:
        return _not_a_date(error.cell)
    except spelling.UnclearCentury:
        return Reading(
            warning=f"The index has years of two digits, which are out of order or span a century. {CONVERT}"
        )
    if not (in_order(dates) and dates.is_unique) and re.search(r":\d\d[-+]\d\d:?\d\d$", str(cells[0])):
        with contextlib.suppress(ValueError):  # When the clocks go back, only the offsets tell two rows apart.
            dates = pd.DatetimeIndex(pd.to_datetime(list(cells), utc=True, format="ISO8601"))
    return Reading(dates, " ".join([*notes.warnings, CONVERT]) if notes.warnings else "")


def _numbers(cells: Sequence[Cell], name: str) -> Reading:
    """Read 1990, 199003, 19900331, 1990.25 and the like. Anything else is taken for row numbers."""
    named = spelling.names_dates(name)
    values = np.array(cells, dtype=float)
    texts = spelling.respell_numbers(cells, named and "dat" in name.lower())
    dates = _written(texts).dates if texts else None
    if dates is None and named:
        for unit, size in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
            if values.min() > 1e8 * size and values.max() < 4e9 * size:  # Unix time, counted from 1970
                dates = pd.DatetimeIndex(values.astype(np.int64).astype(f"datetime64[{unit}]"))
    if dates is None and values.min() >= FIRST_YEAR and values.max() <= LAST_YEAR:  # any other share of a year
        days = (values.astype(int) - 1970).astype("datetime64[Y]") + (values % 1 * 365 * 86_400).astype("m8[s]")
        dates = pd.DatetimeIndex(days)
    if dates is None:
        return Reading()
    if not named and not FIRST_YEAR <= dates.year.min() <= dates.year.max() <= LAST_YEAR:
        return Reading()
    return Reading(dates)


def _levels(index: pd.MultiIndex) -> Reading:
    """Read an index of several levels: parts of a date, a date beside other labels, or a panel."""
    levels = {
        f"level {i}" if name is None else str(name): index.get_level_values(i) for i, name in enumerate(index.names)
    }
    if parts := _date_parts(levels):
        found = _written(spelling.joined({name: list(map(_cell, levels[name])) for name in parts}))
    else:
        readings = [each for each in map(read, levels.values()) if each.dates is not None]
        found = max(readings, key=lambda each: each.dates.nunique(), default=Reading())  # type: ignore[union-attr]
    varying = [name for name, level in levels.items() if level.nunique() > 1 and name not in parts]
    if found.dates is not None:
        identifies_rows = found.dates.is_unique
    else:
        identifies_rows = any(level.is_unique for level in levels.values())
    if identifies_rows:
        return found
    groups = [name for name in varying if not _tells_time(name, levels[name])]
    if groups:
        position = list(levels).index(groups[0])
        return Reading(
            fault=f"The index has several levels, and {groups[0]!r} makes it a panel: its groups would be joined "
            f"into one series. Give each a column with data.unstack({position}), or pick one with "
            f"data.xs({levels[groups[0]].tolist()[0]!r}, level={position})."
        )
    if len(varying) > 1 or (parts and varying):  # such as a day and an hour
        if not index.is_monotonic_increasing or index.has_duplicates:
            return Reading(fault="The dates are repeated, or not sorted oldest first. Use data.sort_index().")
        return Reading()
    return found


def _tells_time(name: str, level: pd.Index) -> bool:
    clock = level.inferred_type in ("time", "timedelta", "timedelta64")
    return bool(clock or spelling.names_dates(name) or _CLOCK_PART.fullmatch(name)) or read(level).dates is not None


def _date_parts(levels: dict[str, pd.Index]) -> list[str]:
    """Return the levels that hold a year, its month or quarter, and perhaps the day: by name, or else by pattern."""
    if named := spelling.named_parts({name: [_cell(level[0])] for name, level in levels.items()}):
        return named
    names = list(levels)
    for first, second in zip(names, names[1:], strict=False):
        parts = {spelling.as_text(_cell(label)).lower() for label in levels[second].unique()}
        counted = second.startswith("level ") and parts in ({*"1234"}, {str(month) for month in range(1, 13)})
        spelled = all(map(spelling.is_part, parts))
        if (counted or spelled) and all(re.fullmatch(r"\d{4}", spelling.as_text(_cell(y))) for y in levels[first]):
            return [first, second]
    return []
