"""Reading a user's data file."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.arguments import choice, integer
from orbkit.data import cells, dates, layout, spelling
from orbkit.data.cells import Cell, Notes, Row
from orbkit.data.numerals import GAPS, is_number, to_numbers
from orbkit.errors import InputError, ReliabilityWarning
from orbkit.files import read_bytes, require_small
from orbkit.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class FileReport(Result):
    """The ``data`` of a file, ``notes`` on what was read and dropped, and ``doubts`` about what was assumed."""

    data: pd.DataFrame
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        ends = self.data if len(self.data) <= 6 else self.data.iloc[[0, 1, 2, -3, -2, -1]]
        return ends.iloc[:, :12].map("{:.10g}".format, na_action="ignore")  # enough digits to compare with the file

    @property
    def reading(self) -> str:
        (rows, columns), index = self.data.shape, self.data.index
        dated = isinstance(index, pd.DatetimeIndex)
        span = f"from {dates.label(index, 0)} to {dates.label(index, -1)}" if dated else "without dates"
        gaps = int(self.data.isna().sum().sum())
        first = f"{rows:,} rows of {columns} series, {span}, with {gaps:,} gap{'s' * (gaps != 1)}."
        return " ".join([first, *self.doubts, *self.notes])

    def plot(self, ax: Any = None) -> Any:
        """Draw up to six series."""
        from orbkit.plots.style import finish, line, panels

        found = panels(min(self.data.shape[1], 6 if ax is None else np.size(ax)), ax)
        for panel, (name, series) in zip(found, self.data.items(), strict=False):
            line(panel, series)
            finish(panel, str(name), "Date", "Value")
        return found


def read(path: Any, **options: Any) -> pd.DataFrame:
    """Read a CSV, TSV, text or xlsx file of up to 100 MB, as float columns with gaps as NaN, oldest row first.

    The index holds the dates, if there are any. Titles, footers and text columns are dropped: :func:`preview`
    lists them, and takes the same options. Where a file is ambiguous, the error names the option that settles it.
    """
    report = preview(path, **options)
    for doubt in report.doubts:
        warnings.warn(doubt, ReliabilityWarning, stacklevel=2)
    return report.data


def preview(
    path: Any,
    sheet: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date: str | Sequence[str] | bool | None = None,
    header: int | None = None,
    gaps: Iterable[Any] = (),
    encoding: str | None = None,
) -> FileReport:
    """Read a file as :func:`read` does, and report what was read, dropped and assumed.

    Parameters
    ----------
    path
        A path, an open file, or the file's bytes.
    sheet
        The name of a workbook's sheet.
    sep, decimal
        The separator between cells, where " " means any spaces; and the decimal mark, "." or ",".
    dayfirst
        Whether 01/02/2024 is the first of February.
    date
        The name of the column of dates; or those of year, month or quarter, and perhaps day; or False for none.
    header
        The line with the columns' names, counted from 1. Zero means that there is none.
    gaps
        Further marks for a missing value, such as ``["x", -999]``.
    encoding
        The text's encoding, such as "cp1250".
    """
    choice("decimal", decimal, [None, ".", ","])
    choice("dayfirst", dayfirst, [None, True, False])
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise InputError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
    header = None if header is None else integer("header", header)
    marks = GAPS | {str(gap).lower() for gap in (gaps if isinstance(gaps, list | tuple | set) else [gaps])}
    content, name, notes = *_content(path), Notes()
    try:
        if content.startswith(b"PK\x03\x04"):
            rows, sep = _sheet(cells.sheets(content), sheet, notes), ""
        elif content.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("It is an old xls workbook, or has a password. Save it as a plain xlsx or CSV file.")
        else:
            text = cells.decode(content, encoding, notes)
            sep = sep or cells.separator(text, lambda cell: is_number(cell) or spelling.is_date(cell), decimal == ",")
            rows = list(cells.split(text, sep))
            if sep:
                notes.facts.append(f"Cells are separated by {cells.SEPARATORS.get(sep, repr(sep))}.")
        table = layout.Finder(rows, marks, header, notes).layout()
        del rows
        _require_clear_cells(table, sep, decimal)
        if sep not in ("", " ", cells.ALIGNED):
            _note_short_lines(table, text, sep, notes)
        index = _index(table, date, dayfirst, notes)
        frame = pd.DataFrame(to_numbers(_series(table, notes), table.lines, decimal, marks, sep, notes), index)
        return FileReport(_oldest_first(frame, table.lines, notes), tuple(notes.facts), tuple(notes.doubts))
    except InputError as error:
        raise InputError(f"{name} cannot be read. {error}") from None


def _require_clear_cells(table: layout.Layout, sep: str, decimal: str | None) -> None:
    last = list(table.columns.values())[-1]
    if sep in (" ", cells.ALIGNED) and "" in last:
        raise InputError(
            f"Line {table.lines[last.index('')]} has too few cells, and spaces do not show which is missing. "
            "Write NA in the gaps, or name another separator with sep=."
        )
    two_unnamed = sep == "," and len(table.columns) == len(table.unnamed) == 2 and decimal is None
    if two_unnamed and all(re.fullmatch(r"-?\d*", str(cell)) for column in table.columns.values() for cell in column):
        raise InputError(
            "It may hold two columns of whole numbers, or one of decimals. Pass decimal='.' or decimal=','."
        )


def _note_short_lines(table: layout.Layout, text: str, sep: str, notes: Notes) -> None:
    """A line with too few separators may have lost any of its cells, or been cut off."""
    name, last = list(table.columns.items())[-1]
    suspects = {line for line, cell in zip(table.lines, last, strict=True) if cell == ""}
    for number, line in enumerate(io.StringIO(text, newline=None), 1) if suspects else ():
        if number in suspects and table.kinds[name] == layout.NUMBER and line.count(sep) < len(table.columns) - 1:
            notes.doubts.append(f"Line {number} has too few cells. The missing ones were taken to be the last.")
            return


def _content(path: Any) -> tuple[bytes, str]:
    if not isinstance(path, bytes | bytearray | memoryview) and not hasattr(path, "read"):
        return read_bytes(path), str(path)
    content = path.read() if hasattr(path, "read") else path
    require_small(len(content), "The file")
    return content.encode() if isinstance(content, str) else bytes(content), "The file"


def _sheet(book: dict[str, list[Row]], sheet: str | None, notes: Notes) -> list[Row]:
    """Pick the sheet that was asked for, or the only one with a table of any size."""
    if sheet is None:
        sizes = {name: sum(any(map(is_number, row)) and len(row) for _, row in rows) for name, rows in book.items()}
        tables = [name for name, size in sizes.items() if size > max(sizes.values()) / 4]
        if len(tables) != 1:
            found = f"The sheets {', '.join(map(repr, tables))} all hold" if tables else "No sheet holds"
            raise InputError(f"{found} numbers. Pick one with sheet=.")
        sheet = tables[0]
    if len(book) > 1:
        notes.facts.append(f"Of {len(book)} sheets, {sheet!r} was read.")
    return book[choice("sheet", sheet, list(book))]


def _date_columns(table: layout.Layout) -> list[str]:
    """Return the columns that make up the date, by their cells, their names or their pattern."""
    if written := [name for name, kind in table.kinds.items() if kind == layout.DATE]:
        return written[:1]
    if parts := spelling.named_parts(table.columns):
        return parts
    names = list(table.columns)
    for name in names:
        if spelling.names_dates(name) and spelling.respell_numbers(table.columns[name], "dat" in name.lower()):
            return [name]
    # Without a telling name, only an unbroken run of years, or of months within years, counts.
    first = [spelling.as_text(cell) for cell in table.columns[names[0]]]
    if len(names) > 1 and len(first) > 2 and all(re.fullmatch(r"(1[5-9]|20)\d\d(\d\d){0,2}", text) for text in first):
        steps = set(np.diff([int(text[:4]) for text in first]))
        if len(first[0]) > 4 and names[0] in table.unnamed or steps in ({1}, {-1}):
            return names[:1]
        if len(first[0]) == 4 and len(names) > 2 and steps in ({0, 1}, {0, -1}):
            with contextlib.suppress(InputError):
                spelling.to_dates(_spelled(table, names[:2]), table.lines, None, Notes())
                return names[:2]
    return []


def _spelled(table: layout.Layout, names: list[str]) -> Sequence[Cell]:
    if len(names) > 1:
        return spelling.joined({name: table.columns[name] for name in names})
    column = table.columns[names[0]]
    return table.kinds[names[0]] == layout.NUMBER and spelling.respell_numbers(column, True) or column


def _index(table: layout.Layout, date: Any, dayfirst: bool | None, notes: Notes) -> pd.DatetimeIndex | None:
    """Take the date columns out of the table, and return the dates."""
    if counter := layout.row_numbers(table):
        del table.columns[counter], table.kinds[counter]
        notes.facts.append("The column of row numbers was dropped.")
    names = (
        _date_columns(table) if date is None or date is True else [date] if isinstance(date, str) else list(date or ())
    )
    if not names:
        if sum(bool(spelling.is_date(name) or re.fullmatch(r"(19|20)\d\d", name)) for name in table.columns) > 3:
            raise InputError("Its dates run along the header. Transpose it, so that each row is a date.")
        return None
    names = [choice("date", name, list(table.columns)) for name in names[:3]]
    index = spelling.to_dates(_spelled(table, names), table.lines, dayfirst, notes)
    notes.facts.append(f"The dates come from {' and '.join(map(repr, names))}.")
    for name in names:
        table.columns.pop(name, None)
    return index


def _series(table: layout.Layout, notes: Notes) -> dict[str, list[Cell]]:
    """Return the columns of numbers, and note the others."""
    kept, dropped = {}, []
    for name, column in table.columns.items():
        kind = table.kinds[name]
        empty = kind == layout.GAP and (name in table.unnamed or re.search("flag|note|status|comment", name.lower()))
        sample = [cell for cell in column[:50] if isinstance(cell, str) and cell]
        if kind in (layout.NUMBER, layout.GAP) and not empty or sample and all(cell[0] == "=" for cell in sample):
            kept[name] = column
        elif kind == layout.TEXT and 2 * sum(bool(re.match(r"\W?\d", cell)) for cell in sample) > len(sample):
            notes.doubts.append(
                f"Column {name!r} was dropped: cells such as {sample[0]!r:.40} are no numbers or dates."
            )
        elif not (empty and name in table.unnamed):
            dropped.append(name)
    if dropped:
        notes.facts.append(f"Columns without numbers were dropped: {', '.join(map(repr, dropped))}.")
    if not kept:
        raise InputError(
            " ".join(["It has no column of numbers beside the dates. Check sep= and date=.", *notes.doubts])
        )
    if kept.keys() <= table.unnamed:
        return {"y" if len(kept) == 1 else f"y{i}": column for i, column in enumerate(kept.values(), 1)}
    return kept


def _oldest_first(frame: pd.DataFrame, lines: list[int], notes: Notes) -> pd.DataFrame:
    if frame.index.has_duplicates:
        later = int(np.argmax(frame.index.duplicated()))
        earlier = int(np.argmax(frame.index == frame.index[later]))
        raise InputError(
            f"Lines {lines[earlier]} and {lines[later]} have the same date, {dates.label(frame.index, later)}. "
            "Keep one row a date and one column a series, or pick other dates with date=."
        )
    if not frame.index.is_monotonic_increasing:
        notes.facts.append("The rows were sorted, oldest first.")
    return frame.sort_index()
