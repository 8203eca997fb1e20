"""The quick route for a clean CSV file: one line of names, and then rows of plain numbers, perhaps after a date.

pandas parses the numbers, in compiled code. The checks here only decide whether the careful route would find the same
table. If they are in any doubt they decline, and it reads the file, so no error comes from here.
"""

import codecs
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.data import spelling
from orbkit.data.cells import Notes, trimmed
from orbkit.data.reading import across, numerals, spreading, text
from orbkit.data.reading.names import tidy
from orbkit.errors import InputError

#: The rows are parsed in pieces of a sixteenth of the file, up to about this many bytes, which bounds the memory.
PIECE = 2_000_000
#: The careful route rounds as Python's float does. pandas does so by default from version 3.1, and before that if
#: asked.
_EXACT: dict[str, Any] = {} if np.lib.NumpyVersion(pd.__version__) >= "3.1.0" else {"float_precision": "round_trip"}
_NUMERALS = b"0123456789.+-eENA,\r\n"
_NAME = r'(?:"[^\W\d_][^",]*"|[^\W\d_][^",;|\t]*)'
_HEADER = re.compile(rf'(?:{_NAME}|""|)(?:,{_NAME})*')
_ISO = re.compile(rb"[12]\d{3}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?")
_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")


def frame(content: bytes, dayfirst: bool | None, notes: Notes) -> pd.DataFrame | None:
    """Return the table of a clean file, and add to the ``notes``. Return None for any other file."""
    start = content.find(b"\n", 0, 200_000) + 1
    names = _names(content[:start]) if start else None
    if not names or content.count(b"\n", start, start + PIECE) < 3:
        return None
    first_cell = re.match(rb'"?([^,"\r\n]*)', content[start : start + 60])
    is_dated = len(names) > 1 and bool(first_cell and spelling.is_date(first_cell[1].decode("latin-1")))
    if not (is_dated or names[0]):
        return None
    own = Notes(["Cells are separated by commas."] if len(names) > 1 else [])
    try:
        labels, values = _parsed(content, start, len(names), is_dated)
        found = _dated(labels, values, names, dayfirst, own) if is_dated else _undated(values, names)
    except (InputError, ValueError):
        return None
    if found is not None:
        notes.facts += own.facts
        notes.warnings += own.warnings
    return found


def _names(line: bytes) -> list[str] | None:
    """Return the names in a line that can only be a header. The first may be empty."""
    try:
        header = line.removeprefix(codecs.BOM_UTF8).decode().removesuffix("\n").removesuffix("\r")
    except UnicodeError:
        return None
    if not (_HEADER.fullmatch(header) and header.isprintable()) or header.startswith("sep="):
        return None
    if " " in header and "," not in header:  # Spaces could separate the cells.
        return None
    row = trimmed(*next(text.split([header], ","), (1, [])))
    names = list(map(tidy, row[1]))
    if any(
        spelling.is_date(name) or numerals.is_number(name) or numerals.is_gap(name, numerals.GAPS)
        for name in names
        if name
    ):
        return None
    is_calendar = sum(map(spelling.is_part, names)) > 3 or (bool(names) and spelling.is_part(names[0]))
    is_made_up = any(name.startswith(("Unnamed", "column ")) for name in names)
    if len(set(names)) < len(names) or is_calendar or is_made_up or across.period_columns(row, []):
        return None
    return names


def _pieces(content: bytes, start: int) -> Iterator[bytes]:
    while start < len(content):
        end = content.find(b"\n", start + min(PIECE, 50_000 + len(content) // 16)) + 1 or len(content)
        yield content[start:end] if content[end - 1] == 10 else content[start:end] + b"\n"
        start = end


def _parsed(content: bytes, start: int, width: int, is_dated: bool) -> tuple[np.ndarray, Array]:
    """Return any first cells as bytes, and the numbers (row, column). Raise a ValueError if a row is not clean."""
    values = np.empty((width - is_dated, content.count(b"\n", start, len(content) - 1) + 1)).T
    labels, done = [], 0
    for piece in _pieces(content, start):
        codes = np.frombuffer(piece, np.uint8)
        ends, commas = np.flatnonzero(codes == 10), np.flatnonzero(codes == 44)
        if not np.array_equal(commas.searchsorted(ends), (width - 1) * np.arange(1, len(ends) + 1)):
            raise ValueError("a row has another number of cells")
        strange = len(piece.translate(None, _NUMERALS))
        if is_dated:
            labels.append(_first_cells(codes, np.append(0, ends[:-1] + 1), commas[:: width - 1]))
            strange -= len(labels[-1].tobytes().translate(None, _NUMERALS + b"\0"))
        if strange or (b"\r" in piece and piece.count(b"\r") != piece.count(b"\r\n")):
            raise ValueError("a cell is no plain number")
        values[done : done + len(ends)] = pd.read_csv(
            io.BytesIO(piece),
            header=None,
            usecols=range(is_dated, width),
            dtype=float,
            keep_default_na=False,
            na_values=["", "NA"],
            skip_blank_lines=False,
            low_memory=False,
            **_EXACT,
        ).to_numpy()
        done += len(ends)
    gaps = np.isnan(values)
    if np.isinf(values).any() or gaps.all(axis=0).any() or gaps.all(axis=1).any() or gaps[:3].any():
        raise ValueError("a row or a column has no numbers")
    return (np.concatenate(labels) if labels else np.empty(0)), values


def _first_cells(codes: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the bytes from each of the ``starts`` to its end, as an array of strings."""
    width = int((ends - starts).max())
    if not 0 < width < 50:
        raise ValueError("a first cell is no date")
    padded = np.append(codes, np.zeros(width, np.uint8))
    cells = np.lib.stride_tricks.sliding_window_view(padded, width)[starts]
    cells[np.arange(width) >= (ends - starts)[:, None]] = 0
    return cells.view(f"S{width}")[:, 0]


def _dated(
    labels: np.ndarray, values: Array, names: list[str], dayfirst: bool | None, notes: Notes
) -> pd.DataFrame | None:
    lines = range(2, len(values) + 2)
    if labels[0].startswith(b'"'):
        if labels.tobytes().count(b'"') != 2 * len(labels):
            return None
        labels = np.char.strip(labels, b'"')
        labels = labels.astype(f"S{np.char.str_len(labels).max()}")
    pattern = bytes(labels[0]).translate(_TO_ZERO)
    if _ISO.fullmatch(labels[0]) and labels.tobytes().translate(_TO_ZERO) == pattern * len(labels):
        index = pd.DatetimeIndex(labels.astype("datetime64[s]").astype("datetime64[us]"), name="date")
        if not 1000 <= index.min().year <= index.max().year < 3000:
            return None
    else:
        cells = [label.decode("ascii") for label in labels]
        if not all(cell == cell.strip() and spelling.is_date(cell) for cell in cells):
            return None
        index, spans = spelling.dates_and_spans(cells, lines, dayfirst, notes)
        if (spans != spans[0]).any():
            return None
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing) or not index.is_unique:
        return None
    notes.facts.append(f"The dates come from {names[0] or 'column 1'!r}.")
    for name, column in zip(names[1:], values.T, strict=True):
        numerals.note_suspected_codes(name, column, notes)
    found = spreading.Observations(index, values, names[1:], np.arange(len(values), dtype=np.int32))
    return spreading.frame(found, {}, lines, notes)


def _undated(values: Array, names: list[str]) -> pd.DataFrame | None:
    """Return the table if no column could be one of dates, and none holds what looks like a code for a gap."""
    notes, top = Notes(), np.nan_to_num(values[:100], nan=1000)
    is_month_and_year = (top >= 1) & (top < 13) & (top % 1 > 0.099) & (top % 1 < 0.3)  # such as 3.1990
    if (top >= 1000).all(axis=0).any() or is_month_and_year.all(axis=0).any():
        return None
    if any(spelling.DATE_NAME.fullmatch(name) or spelling.names_a_part(name) for name in names):
        return None
    for name, column in zip(names, values.T, strict=True):
        numerals.note_suspected_codes(name, column, notes)
    return None if notes.warnings else pd.DataFrame(values, columns=names, copy=False)
