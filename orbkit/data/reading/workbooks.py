"""The rows of xlsx workbooks and of Stata files."""

import datetime
import functools
import io
import re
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
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
            unsaved = any(_has_unsaved_formulas(archive, name) for name in parts)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book, found = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not unsaved), {}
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


def _has_unsaved_formulas(archive: zipfile.ZipFile, name: str) -> bool:
    unsaved, text = False, b""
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
        empty = sum(each is EMPTY_CELL for each in row)
        counts["empty"] += empty + (not row)
        counts["full"] += len(row) - empty
        if number > LAST_ROW or counts["empty"] > max(MAX_EMPTY, 20 * counts["full"]):
            raise InputError(
                f"The sheet {page.title!r} is too sparse: stray cells lie far to the right of the table, or far "
                "below it. Delete them, or copy the table to a new workbook."
            )
        if row:
            cells = [_cell(each.value) for each in row]
            for position, cell in enumerate(cells):
                if isinstance(cell, float) and row[position].has_style and _is_percent(row[position].number_format):
                    percent.add(position)
            yield trimmed(number, cells)


@functools.lru_cache
def _is_percent(number_format: str) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)  # A quoted sign is only text, and scales nothing.


def stata(content: bytes) -> Sheet:
    """Return a Stata file's names and rows. Its dates become dates, and labelled values their labels."""

    def rows() -> Iterator[Row]:
        line = 1
        with pd.read_stata(io.BytesIO(content), chunksize=BLOCK, order_categoricals=False) as reader:
            for part in reader:
                if line == 1:  # pandas saves its row numbers as a column named "index".
                    yield trimmed(1, ["" if name == "index" else name for name in part.columns])
                for values in zip(*(column.tolist() for _, column in part.items()), strict=True):
                    yield trimmed(line := line + 1, map(_cell, values))

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=pd.errors.CategoricalConversionWarning)
            return Sheet(Packed.of_rows(rows()))
    except Exception as error:  # pandas raises many kinds
        raise InputError(f"It is a damaged Stata file ({error}). Save it again, or export it as CSV.") from error
