"""The rows of xlsx and xls workbooks, and of Stata files."""

import datetime
import functools
import io
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from orbkit.data.cells import BLOCK, Cell, Packed, Row, trimmed
from orbkit.data.reading.sheet import Sheet
from orbkit.errors import InputError

LAST_ROW = 1_048_576
#: A workbook is too sparse once its rows span this many empty cells, and twenty for each full one.
MAX_EMPTY = 5_000_000


def _cell(value: Any) -> Cell:
    if value is None or value != value:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return float(value) if type(value) in (int, float) else str(value)


def xlsx(content: bytes) -> dict[str, Sheet]:
    """Return each visible sheet. Formulas give their stored values and are never run."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            unsaved = any(_has_unsaved_formulas(archive, name) for name in parts)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = _open_xlsx(content, data_only=not unsaved)
            found = {}
            counts = {"empty": 0, "full": 0}
            for page in book.worksheets:
                if page.sheet_state == "visible":
                    percent: set[int] = set()
                    found[page.title] = Sheet(Packed.of_rows(_rows(page, counts, percent)), percent=percent)
        return found
    except InputError:
        raise
    except Exception as error:  # openpyxl and zipfile raise many kinds
        raise InputError(f"It is a damaged xlsx workbook ({error}). Save it again.") from error


def _open_xlsx(content: bytes, data_only: bool) -> Any:
    """Open a workbook. If that fails, try without its author, times and other properties, which hold no data."""
    import openpyxl

    load = functools.partial(openpyxl.load_workbook, read_only=True, data_only=data_only)
    try:
        return load(io.BytesIO(content))
    except Exception:  # A fault in any other part is raised again below.
        copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            if not name.startswith("docProps/"):
                with source.open(name) as part, target.open(name, "w") as kept:
                    shutil.copyfileobj(part, kept)
    return load(copy)


def _has_unsaved_formulas(archive: zipfile.ZipFile, name: str) -> bool:
    unsaved = False
    text = b""
    with archive.open(name) as part:
        while piece := part.read(100_000):
            text = text[-50:] + piece
            if b't="str"' in text:
                return False
            unsaved = unsaved or bool(re.search(rb"</f>\s*(<v\s*/>|<v></v>|</c>)", text))
    return unsaved


def _rows(page: Any, counts: dict[str, int], percent: set[int]) -> Iterator[Row]:
    from openpyxl.cell.read_only import EMPTY_CELL

    page.reset_dimensions()
    for number, row in enumerate(page.iter_rows(), 1):
        _require_dense(page.title, number, len(row), sum(each is EMPTY_CELL for each in row), counts)
        if row:
            cells = [_cell(each.value) for each in row]
            for position, cell in enumerate(cells):
                if isinstance(cell, float) and row[position].has_style and _is_percent(row[position].number_format):
                    percent.add(position)
            yield trimmed(number, cells)


def _require_dense(title: str, line: int, width: int, empty: int, counts: dict[str, int]) -> None:
    """Add a row to a workbook's ``counts`` of cells, and refuse the workbook once it is mostly empty space."""
    counts["empty"] += empty if width else 1  # A row without cells counts as one empty cell.
    counts["full"] += width - empty
    if line > LAST_ROW or counts["empty"] > max(MAX_EMPTY, 20 * counts["full"]):
        raise InputError(
            f"The sheet {title!r} is too sparse: stray cells lie far to the right of the table, or far "
            "below it. Delete them, or copy the table to a new workbook."
        )


@functools.lru_cache
def _is_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)  # A quoted sign is only text, and scales nothing.


def xls(content: bytes) -> dict[str, Sheet]:
    """Return each visible sheet of a workbook from Excel 2003 or earlier. Formulas give their stored values."""
    import xlrd

    found = {}
    counts = {"empty": 0, "full": 0}
    try:
        # xlrd prints its remarks unless it is given a log. The formats show which cells are in percent.
        with xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
        ) as book:
            for number in range(book.nsheets):
                page = book.sheet_by_index(number)
                if not page.visibility:  # Zero means visible.
                    percent: set[int] = set()
                    found[page.name] = Sheet(Packed.of_rows(_xls_rows(page, counts, percent)), percent=percent)
                book.unload_sheet(number)
        return found
    except InputError:
        raise
    except Exception as error:  # xlrd raises many kinds
        # An xlsx workbook with a password is stored in the same container as an xls workbook.
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError("It is a workbook with a password. Save a copy without the password.") from error
        raise InputError(
            f"It is an old xls workbook that is damaged, or no workbook at all ({error}). Save it again as xlsx or CSV."
        ) from error


def _xls_rows(page: Any, counts: dict[str, int], percent: set[int]) -> Iterator[Row]:
    from xlrd import XL_CELL_EMPTY

    book = page.book
    formats = {key for key, each in book.format_map.items() if _is_percent(each.format_str or "")}
    styles = {style.xf_index for style in book.xf_list if style.format_key in formats}
    for number in range(page.nrows):
        row = page.row(number)
        _require_dense(page.name, number + 1, len(row), sum(each.ctype == XL_CELL_EMPTY for each in row), counts)
        cells = [_xls_cell(each, book.datemode) for each in row]
        percent.update(i for i, each in enumerate(row) if each.xf_index in styles and isinstance(cells[i], float))
        yield trimmed(number + 1, cells)


def _xls_cell(cell: Any, datemode: int) -> Cell:
    """Return what the same cell of an xlsx workbook gives. xlrd has numbers for dates, errors and truth values."""
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype != xlrd.XL_CELL_DATE:
        return _cell(cell.value)
    try:
        moment = xlrd.xldate_as_datetime(cell.value, datemode)
    except (OverflowError, ValueError):
        return "#VALUE!"
    return _cell(moment.time() if 0 <= cell.value < 1 else moment)


def stata(content: bytes) -> Sheet:
    """Return a Stata file's names and rows. Its dates become dates, and labelled values their labels."""

    def rows() -> Iterator[Row]:
        line = 1
        with pd.read_stata(io.BytesIO(content), chunksize=BLOCK, order_categoricals=False) as reader:
            for part in reader:
                if line == 1:  # pandas saves its row numbers as a column named "index".
                    yield trimmed(1, ["" if name == "index" else name for name in part.columns])
                for values in zip(*(column.tolist() for _, column in part.items()), strict=True):
                    line += 1
                    yield trimmed(line, map(_cell, values))

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=pd.errors.CategoricalConversionWarning)
            return Sheet(Packed.of_rows(rows()))
    except Exception as error:  # pandas raises many kinds
        raise InputError(f"It is a damaged Stata file ({error}). Save it again, or export it as CSV.") from error
