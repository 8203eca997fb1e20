"""Reading a user's data file."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import choice, integer
from orbkit.core.files import read_bytes, require_small
from orbkit.core.result import Result
from orbkit.core.text import plural
from orbkit.core.warning import warn
from orbkit.data import dates
from orbkit.data.cells import Notes
from orbkit.data.reading import across, clean, containers, cutting, dating, layout, series, text
from orbkit.data.reading.choices import Chooser
from orbkit.data.reading.numerals import GAPS
from orbkit.data.reading.sheet import Sheet
from orbkit.errors import InputError, SeveralTablesError


@dataclass(frozen=True, repr=False, eq=False)
class FileReport(Result):
    """The series in a file, with a report on how they were read. :func:`preview` returns one.

    Parameters
    ----------
    data
        What :func:`read` returns: a row for each date, oldest first, and a column of floats for each series.
    notes
        Sentences on what was read and what was dropped.
    doubts
        Sentences on what had to be assumed. :func:`read` issues each as a warning.
    choices
        The values that the options ``sheet`` and ``table`` can take, by option, where the file gave a choice.
    """

    data: pd.DataFrame
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        ends = self.data if len(self.data) <= 6 else self.data.iloc[[0, 1, 2, -3, -2, -1]]
        return ends.iloc[:, :12].map("{:.10g}".format, na_action="ignore")  # enough digits to compare with the file

    @property
    def reading(self) -> str:
        rows, columns = self.data.shape
        index = self.data.index
        dated = isinstance(index, pd.DatetimeIndex)
        span = f"from {dates.label(index, 0)} to {dates.label(index, -1)}" if dated else "without dates"
        gaps = int(self.data.isna().sum().sum())
        first = f"{rows:,} rows of {columns} series, {span}, with {gaps:,} {plural('gap', gaps)}."
        return " ".join([first, *self.doubts, *self.notes])

    def plot(self, ax: Any = None) -> Any:
        """Draw the first series, each in a panel of its own.

        Parameters
        ----------
        ax
            A matplotlib Axes, or an array of them, with one for each series to draw. By default a new figure shows up
            to six series.

        Returns
        -------
        ndarray of Axes
            The panels that were drawn on, in a flat array.
        """
        from orbkit.plots.style import finish, line, panels

        most = 6 if ax is None else np.size(ax)
        found = panels(min(self.data.shape[1], most), ax)
        for panel, (name, column) in zip(found, self.data.items(), strict=False):
            line(panel, column)
            finish(panel, str(name), "Date", "Value")
        return found


def read(path: Any, **options: Any) -> pd.DataFrame:
    r"""Read a text, xlsx, xls, Stata or zip file of up to 100 MB, as float columns with gaps as NaN, oldest first.

    The index holds the dates, if there are any. Titles, footers and text columns are dropped: :func:`preview`
    lists them, and takes the same options. Where a file is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path
        A path, an open file, or the file's bytes.
    **options
        Any of ``sheet``, ``sep``, ``decimal``, ``dayfirst``, ``date``, ``header``, ``gaps``, ``encoding`` and
        ``table``, which :func:`preview` describes.

    Returns
    -------
    DataFrame
        A row for each date and a column for each series. A month, quarter or year is dated by its first day. Without
        dates, the rows keep the file's order and are numbered from 0.

    Examples
    --------
    >>> ok.data.read(b"date,oil\n01/02/2024,80.5\n01/03/2024,83.0\n", dayfirst=True).index.month.tolist()
    [2, 3]
    """
    report = preview(path, **options)
    for message in report.doubts:
        warn(message, stacklevel=2)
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
    table: str | int | None = None,
) -> FileReport:
    r"""Read a file as :func:`read` does, and report what was read, dropped and assumed.

    Parameters
    ----------
    path
        A path, an open file, or the file's bytes.
    sheet
        The name of a workbook's sheet, or of a file in a zip.
    sep, decimal
        The separator between cells, where " " means any spaces; and the decimal mark, "." or ",".
    dayfirst
        Whether 01/02/2024 is the first of February.
    date
        The name of the column of dates; or those of year, month or quarter, and perhaps day; or False for none.
    header
        The line with the columns' names, counted from 1. Zero means that there is none.
    gaps
        Further marks for a missing value, such as ``["x", -999]``: one mark, or any collection of them.
    encoding
        The text's encoding, such as "cp1250".
    table
        Which of several tables in the sheet: its title or a part of that, a frequency such as "quarters", or its
        number from 1.

    Returns
    -------
    FileReport
        Its ``data`` are what :func:`read` returns. Its ``notes`` say what was read and dropped, its ``doubts`` what
        was assumed, and its ``choices`` which other sheets or tables there are.

    Examples
    --------
    >>> report = ok.data.preview(b"Prices\n\nyear;oil\n2020;41,5\n2021;70,9\n")
    >>> report.data["oil"].tolist()
    [41.5, 70.9]
    """
    choice("decimal", decimal, [None, ".", ","])
    choice("dayfirst", dayfirst, [None, True, False])
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise InputError(f"sep must be one character, such as ';' or '\\t', not {sep!r}.")
    header = None if header is None else integer("header", header)
    marks = GAPS | _gap_marks(gaps)
    notes = Notes()
    sheets = Chooser("sheet", sheet)
    tables = Chooser("table", table)
    read_text = functools.partial(text.sheet, encoding=encoding, sep=sep, comma_decimals=decimal == ",")
    content, name = _content(path)
    options = (sheet, sep, decimal, date, header, encoding, table)
    if marks == GAPS and all(each is None for each in options):
        quick = clean.frame(content, dayfirst, notes)
        if quick is not None:
            return FileReport(quick, tuple(notes.facts), tuple(notes.warnings))
    try:
        page = containers.open_sheet(content, read_text, sheets, notes)
        del content  # Each step lets go of the last one's copy.
        found, start = _columns(page, marks, header, date, tables, notes)
        page.rows = ()
        _require_clear_cells(found, page, decimal, notes)
        when = dating.find(found, date, dayfirst, start, notes)
        frame = series.frame(found, when, page, decimal, marks, tables, notes)
        tables.require_used()
    except SeveralTablesError as error:
        raise SeveralTablesError(f"{name} cannot be read yet. {error}", error.option, error.choices) from None
    except InputError as error:
        passed_over = sheet is None and len(sheets.offered) > 1
        hint = f" Or pick one of {', '.join(map(repr, sheets.offered))} with sheet=." if passed_over else ""
        raise InputError(f"{name} cannot be read. {error}{hint}") from None
    choices = {each.option: tuple(each.offered) for each in (sheets, tables) if len(each.offered) > 1}
    return FileReport(frame, tuple(notes.facts), tuple(notes.warnings), choices)


def _gap_marks(gaps: Any) -> set[str]:
    """Return one mark for a gap, or a collection of them, as text in lower case."""
    if isinstance(gaps, Mapping):
        raise InputError("gaps applies to all columns, so it cannot be a mapping. List the marks, as in ['x', -999].")
    if hasattr(gaps, "__array__"):  # of any shape; and a float32 keeps its short spelling
        gaps = np.asarray(gaps).flat
    elif isinstance(gaps, str | bytes) or not isinstance(gaps, Iterable):
        gaps = [gaps]
    return {str(gap).lower() for gap in gaps}


def _columns(
    page: Sheet, gaps: frozenset[str], header: int | None, date: Any, chooser: Chooser, notes: Notes
) -> tuple[layout.Layout, str]:
    """Cut the wanted table out of a sheet, and return its columns, with the mark for its first date if it has one."""
    position, start = dating.start_mark(page.rows)
    rows = cutting.with_years(cutting.part(page.rows, range(position + 1, len(page.rows)), None))
    tables = cutting.tables(rows, gaps)
    holding = [name for name, (span, _) in tables.items() if header and span and rows[span[0]][0] <= header]
    name = holding[-1] if holding and chooser.wanted is None else chooser.pick(list(tables))
    if name:
        notes.facts.append(f"Of {len(tables)} tables, {name!r} was read.")
    rows = cutting.part(rows, *tables[name])
    wide = across.table(rows, gaps, header, notes) if date is None or date is True else None
    return wide or layout.Finder(rows, gaps, header, notes).layout(), start


def _require_clear_cells(table: layout.Layout, page: Sheet, decimal: str | None, notes: Notes) -> None:
    name, last = list(table.columns.items())[-1]
    unfinished = (line for line, cell in zip(table.lines, last, strict=True) if cell == "")
    if page.sep in (" ", text.ALIGNED):
        line = next(unfinished, 0)
        if line:
            raise InputError(
                f"Line {line} has too few cells, and spaces do not show which is missing. "
                "Write NA in the gaps, or name another separator with sep=."
            )
    # A line with too few separators may have lost any of its cells, or been cut off.
    if table.kinds[name] == layout.NUMBER and page.widths:
        short = next((line for line in unfinished if page.widths[line] < len(table.columns)), 0)
        if short:
            notes.warnings.append(f"Line {short} has too few cells. The missing ones were taken to be the last.")
    two_unnamed = page.sep == "," and len(table.columns) == len(table.unnamed) == 2 and decimal is None
    if two_unnamed and all(re.fullmatch(r"-?\d*", str(cell)) for column in table.columns.values() for cell in column):
        raise InputError(
            "It may hold two columns of whole numbers, or one of decimals. Pass decimal='.' or decimal=','."
        )


def _content(path: Any) -> tuple[bytes, str]:
    if not isinstance(path, bytes | bytearray | memoryview) and not hasattr(path, "read"):
        return read_bytes(path), str(path)
    content = path.read() if hasattr(path, "read") else path
    require_small(len(content), "The file")
    if isinstance(content, str):
        content = content.encode()
    return bytes(content), "The file"
