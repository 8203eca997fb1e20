"""Finding each observation's date: in columns, in the header, in both, or from a mark for the first row."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import choice
from orbkit.data import spelling
from orbkit.data.cells import Cell, Notes, Packed, Row, as_text, filled
from orbkit.data.reading import layout
from orbkit.data.reading.layout import Layout
from orbkit.errors import InputError

_YEAR = re.compile(r"(1[5-9]|20)\d\d(\.0)?")
#: Names under which numbers are dates only if they also step like dates.
_HINT = re.compile(r"data|obs|per[ií]odo|m[eê]s|mois", re.IGNORECASE)


@dataclass
class Dates:
    """The observations' ``index``, and the ``spans`` that their dates name. ``columns`` hold their values.

    In a grid, each of those columns holds one date of each row. Otherwise the rows are the observations, or,
    if the dates run ``across``, the columns are.
    """

    index: pd.DatetimeIndex | None = None
    spans: np.ndarray | None = None
    columns: list[str] = field(default_factory=list)
    across: bool = False


def find(table: Layout, date: Any, dayfirst: bool | None, start: str, notes: Notes) -> Dates:
    """Take the columns that hold dates out of the table, and return the dates."""
    if counter := layout.row_numbers(table):
        del table.columns[counter], table.kinds[counter]
        notes.facts.append("The column of row numbers was dropped.")
    automatic = date is None or date is True
    grid = _grid(table, notes) if automatic else None
    if grid:
        return grid
    if table.periods:
        lines = [table.lines[0] - 1] * len(table.periods)
        return Dates(*spelling.dates_and_spans(table.periods, lines, dayfirst, notes), table.periods, across=True)
    if automatic:
        names = _date_columns(table)
    elif isinstance(date, str):
        names = [date]
    else:
        names = list(date or ())
    if not names and start and automatic:
        return _from_start(start, len(table.lines), notes)
    if not names:
        if automatic:
            _note_unread_years(table, notes)
        return Dates()
    names = [choice("date", name, list(table.columns)) for name in names[:3]]
    found = spelling.dates_and_spans(_spelled(table, names), table.lines, dayfirst, notes)
    notes.facts.append(f"The dates come from {' and '.join(map(repr, names))}.")
    for name in names:
        table.columns.pop(name, None)
    return Dates(*found)


def _note_unread_years(table: Layout, notes: Notes) -> None:
    """Warn of a column of years that stays a series, unless it merely counts a few years from the start."""
    for name in filter(spelling.names_years, table.columns):
        years = _whole_numbers(table.columns[name])
        if table.kinds[name] != layout.NUMBER or (_counts(years) and years[-1] < 1000):
            continue
        texts = zip(table.lines, map(as_text, table.columns[name]), strict=True)
        line, text = next((each for each in texts if not re.fullmatch(r"[12]\d{3}", each[1])), (0, ""))
        notes.warnings.append(
            f"Column {name!r} was read as a series: line {line} has {text!r:.40} for a year. To date the rows, write "
            "each year with four digits, or delete such lines. If it is a series, pass date=False."
        )


def start_mark(rows: Sequence[Row]) -> tuple[int, str]:
    """Return the position and the date of a line such as <1990 Q3>, which dates the first row; else (-1, "")."""
    for position, (_, cells) in enumerate(rows[:50]):
        if found := re.fullmatch(r"<\s*(\d{4}[^<>]{0,6}?)\s*>", " ".join(map(as_text, cells))):
            return position, found[1]
    return -1, ""


def _from_start(start: str, count: int, notes: Notes) -> Dates:
    months = {"Y": 12, "H": 6, "Q": 3, "M": 1}.get(spelling.span(start))
    if months is None or not (spelling.is_date(start) or start.isdigit()):
        raise InputError(f"The first date, <{start}>, is unclear. Write it as <1990>, <1990 Q3> or <1990 M7>.")
    first = spelling.to_dates([start], [1], None, notes).to_numpy().astype("datetime64[M]")
    notes.facts.append(f"The rows are dated from the mark <{start}> on.")
    return Dates(pd.DatetimeIndex((first + months * np.arange(count)).astype("datetime64[us]"), name="date"))


def _filled_down(column: Sequence[Cell]) -> Sequence[Cell]:
    return Packed.of_cells(filled(column))


def _holds_years(column: Sequence[Cell]) -> bool:
    return column[0] != "" and all(cell == "" or _YEAR.fullmatch(as_text(cell)) for cell in column)


def _grid(table: Layout, notes: Notes) -> Dates | None:
    """Date a calendar grid: a row for each year and a column for each month or quarter, or the other way round."""
    sides = [name for name in table.columns if name not in table.periods]
    if table.periods:
        side = next((name for name in sides if _is_calendar(table.columns[name][:60], False)), None)
        top = table.periods if all(map(_YEAR.fullmatch, table.periods)) else []
    else:
        side = next((name for name in sides if _holds_years(table.columns[name])), None)
        top = [name for name in sides if spelling.is_part(name) or name.isdigit() or re.fullmatch(r"[Qq]\d+", name)]
        if not (all(spelling.is_part(name) or name.isdigit() for name in top) and _is_calendar(top, True)):
            top = []
    if side is None or not top:
        return None
    labels = table.columns.pop(side)
    if table.periods:  # Rows such as "Annual" or "Total" have no place in the calendar.
        cells = (spelling.within(year, part) if spelling.is_part(part) else "" for part in labels for year in top)
    else:
        cells = (spelling.within(year, part) for year in _filled_down(labels) for part in top)
    written = Packed.of_cells(cells)
    known = np.fromiter(map(bool, written), bool)
    index = np.full(len(written), "NaT", "datetime64[us]")
    lines = np.repeat(table.lines, len(top))[known]
    index[known] = spelling.to_dates(Packed.of_cells(filter(None, written)), lines.tolist(), None, notes)
    notes.facts.append(f"It is a calendar, by {side!r} and the header. To keep its columns, pass date=.")
    return Dates(pd.DatetimeIndex(index, name="date"), None, top)


def _is_calendar(labels: Sequence[Cell], numbers: bool) -> bool:
    """Say whether labels are the four quarters or the twelve months, perhaps with a few others."""
    if numbers and list(labels) == [str(month) for month in range(1, 13)]:
        return True
    parts = [label for label in labels if spelling.is_part(label)]
    dates = {spelling.within("2000", part) for part in parts}
    spans = set(map(spelling.span, dates))
    if (spans, len(dates)) not in (({"Q"}, 4), ({"M"}, 12)):
        return False
    return len(parts) == len(labels) if numbers else 3 * len(parts) > 2 * len(labels)


def _date_columns(table: Layout) -> list[str]:
    """Return the columns that make up the date, by their cells, their names or their pattern."""
    names = list(table.columns)
    candidates = [[name] for name in names if table.kinds[name] == layout.DATE]
    if candidates and _distinct(table, candidates[0]) == len(_sample(table.lines)):
        return candidates[0]
    if parts := spelling.named_parts(table.columns):
        candidates.append(parts)
    for name in names:
        telling = spelling.names_dates(name) and table.kinds[name] != layout.DATE
        if telling and spelling.respell_numbers(table.columns[name], "dat" in name.lower()):
            candidates.append([name])
    if not candidates:
        candidates = [[name] for name in names if _has_early_years(table, name)]
    if not candidates:
        return _by_pattern(table)
    # The day on which a table was last updated is a date too, but it hardly varies.
    return max(candidates, key=lambda each: (len(each) > 1 or spelling.names_dates(each[0]), _distinct(table, each)))


def _whole_numbers(column: Sequence[Cell]) -> list[int]:
    """Return the different values in order, if all are whole numbers below 3000; else nothing."""
    if not all(re.fullmatch(r"[012]?\d{1,3}(\.0)?", as_text(cell)) for cell in column):
        return []
    return sorted({int(float(cell)) for cell in column})


def _counts(values: list[int]) -> bool:
    """Say whether sorted whole numbers count up from 0 or 1 without a gap."""
    return bool(values) and values[0] <= 1 and values[-1] - values[0] < len(values)


def _has_early_years(table: Layout, name: str) -> bool:
    """Say whether a column holds years that start before 1000, as the series of economic history do."""
    named = spelling.names_years(name)
    possible = (name in table.unnamed and table.positions[name] == 0) or name.lower() in ("date", "data", "period")
    years = _whole_numbers(table.columns[name]) if named or possible else []
    if len(years) < 2 or not 0 < years[0] < 1000 <= years[-1] or _counts(years):
        return False
    # Without the name, it takes centuries between the first rows, and modern years that follow each other.
    historical = years[1] - years[0] >= 100 and years[-2] + 1 == years[-1] and 1800 < years[-1] < 2100
    if not (named or historical):
        return False
    last_early, first_late = next(pair for pair in itertools.pairwise(years) if pair[1] >= 1000)
    if first_late >= 1900 and last_early != 1 and last_early % 100:  # In 98, 99, 2000, digits are missing.
        return False
    labels = [each for each in table.columns if table.kinds[each] == layout.TEXT or table.positions[each] == 0]
    groupings = [[""] * len(table.lines), *(table.columns[each] for each in labels if each != name)]
    return any(_in_order(table.columns[name], groups) for groups in groupings)


def _in_order(years: Sequence[Cell], groups: Sequence[Cell]) -> bool:
    """Say whether each group's years are in order and reach the year 1000. A stray small number does neither."""
    by_group = pd.Series(np.fromiter(map(float, years), float)).groupby(pd.Series(list(groups)), sort=False)
    ordered = by_group.is_monotonic_increasing | by_group.is_monotonic_decreasing
    return bool(ordered.all() and by_group.max().min() >= 1000)


def _sample(column: Sequence[Any]) -> Sequence[Any]:
    return column[:: len(column) // 1000 + 1]


def _distinct(table: Layout, names: list[str]) -> int:
    return len(set(zip(*(_sample(table.columns[name]) for name in names), strict=True)))


def _by_pattern(table: Layout) -> list[str]:
    """Without a telling name, only a run of years, or of months or quarters within years, counts."""
    names = list(table.columns)
    count = len(table.lines)
    first = table.columns[names[0]]
    if len(names) > 2 and _holds_years(first) and count > 2:
        steps = set(np.diff(np.fromiter(map(float, _filled_down(first)), np.int16)))
        if steps in ({0, 1}, {0, -1}) or (steps == {0} and spelling.is_part(table.columns[names[1]][0])):
            with contextlib.suppress(InputError):
                spelling.to_dates(_spelled(table, names[:2]), table.lines, None, Notes())
                return names[:2]
    nameless = names[0] in table.unnamed
    enough = count > 2 or (nameless and len(table.unnamed) < len(names))
    if len(names) > 1 and enough and all(re.fullmatch(r"(1[5-9]|20)\d\d(\d\d){0,2}", as_text(cell)) for cell in first):
        steps = set(np.diff(np.fromiter((int(as_text(cell)[:4]) for cell in first), np.int16)))
        if (len(as_text(first[0])) > 4 and nameless) or steps in ({1}, {-1}, set()):
            return names[:1]
    if layout.TEXT in table.kinds.values():  # In the long form, a run of years comes once for each label.
        for name in names:
            if not _holds_years(table.columns[name]) or "" in table.columns[name]:
                continue
            years = set(map(float, table.columns[name]))
            if 2 < len(years) == max(years) - min(years) + 1 and 3 * len(years) <= 2 * count:
                return [name]
    if all(re.fullmatch(r"[Yy](1[5-9]|20)\d\d", as_text(cell)) for cell in first) and len(set(first)) == count:
        return names[:1]
    numeric = [name for name in names if table.kinds[name] == layout.NUMBER]
    if len(numeric) > 1:
        for name in numeric:
            if _steps_through_years(table, name):
                return [name]
    return []


def _steps_through_years(table: Layout, name: str) -> bool:
    """Say whether numbers such as 2003.11, 2003.12 and 2004.01 are months or quarters.

    They must be in order, and most of them one period apart. Unless the name is a hint, they must also jump from the
    end of one year to the start of the next, as no measured series does.
    """
    column = table.columns[name]
    spelled = spelling.respell_numbers(column, False)
    if not spelled or spelling.span(spelled[0]) not in ("Q", "M"):
        return False
    try:
        dates = spelling.to_dates(spelled, table.lines, None, Notes())
    except InputError:
        return False
    in_order = dates.is_unique and (dates.is_monotonic_increasing or dates.is_monotonic_decreasing)
    long_form = layout.TEXT in table.kinds.values() and 3 * dates.nunique() <= 2 * len(dates)
    dates = dates.unique().sort_values()
    steps = np.diff(dates.to_numpy().astype("datetime64[M]")).astype(int)
    if not (in_order or long_form) or len(steps) < 2 or dates[0].year < 1500 or dates[-1].year >= 2100:
        return False
    regular = steps == (3 if steps.min() == 3 else 1)
    differences = np.diff(np.unique([float(as_text(cell).replace(",", ".")) for cell in column]))
    jumps = np.diff(dates.year)[regular].any() and differences.max() > 2 * differences.min()
    return bool(regular.mean() >= 0.75 and (jumps or _HINT.fullmatch(name)))


def _spelled(table: Layout, names: list[str]) -> Sequence[Cell]:
    columns = {name: table.columns[name] for name in names}
    if len(names) > 1:  # The year, and the month beside days, may be written only where it changes.
        return spelling.joined(columns | {name: _filled_down(columns[name]) for name in names[:-1]})
    column = columns[names[0]]
    if _has_early_years(table, names[0]):
        return Packed.of_cells(map(spelling.whole_year, column))
    if table.kinds[names[0]] == layout.TEXT:
        return Packed.of_cells(re.sub(r"^[Yy](?=\d{4}$)", "", as_text(cell)) for cell in column)
    if table.kinds[names[0]] == layout.NUMBER:
        return spelling.respell_numbers(column, True) or column
    return column
