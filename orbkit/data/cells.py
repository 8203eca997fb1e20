"""From a file's bytes to rows of cells: encodings, separators and workbooks."""

import codecs
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from orbkit.errors import InputError
from orbkit.files import require_small

Cell = str | float
#: A row's line number, and its cells without the empty ones at its end.
Row = tuple[int, list[Cell]]
ALIGNED = "  "
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", ALIGNED: "runs of spaces", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLANKS = " \t\r\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"


@dataclass
class Notes:
    """What the reader did (``facts``), and what it had to assume (``doubts``)."""

    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def decode(content: bytes, encoding: str | None, notes: Notes) -> str:
    """Return the text. Only a legacy code page has to be guessed, and the guess is noted as a doubt."""
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if not encoding and content[:400].count(0) > len(content[:400]) / 3:
        encoding = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        if encoding or b"\0" in content:
            raise InputError(f"It cannot be read as {encoding or 'plain'} text ({error}). Check encoding=.") from None
        encoding = _code_page(content)
        notes.doubts.append(f"The file is not UTF-8, and was read as {encoding}. If names look wrong, pass encoding=.")
        text = content.decode(encoding, "replace")
    if "\0" in text.rstrip("\0"):
        raise InputError("It is not text or an xlsx workbook. Unpack it, or save it as CSV.")
    return text.rstrip("\0").lstrip("\ufeff")


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(itertools.islice((line for line in content.splitlines() if not line.isascii()), 50))[:20_000]
    # Western words have a few accents among plain letters. A detector cannot tell such short samples apart.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    usual = ["cp1252", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp1250", "cp850", "mac_roman"]
    best = from_bytes(sample, cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def _row(number: int, cells: Iterable[Any]) -> Row:
    row = [cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in cells]
    while row and row[-1] == "":
        row.pop()
    return number, row


def split(text: str, sep: str) -> Iterator[Row]:
    """Yield the rows of a text. An empty ``sep`` means a single column."""
    lines = io.StringIO(text, newline=None)
    if sep in ("", ALIGNED):
        for number, line in enumerate(lines, 1):
            yield _row(number, (cell.strip('"') for cell in re.split(r"\s{2,}" if sep else "\n", line.strip())))
        return
    source = (line.strip().replace("\t", " ") for line in lines) if sep == " " else lines
    reader, number = csv.reader(source, delimiter=sep, skipinitialspace=sep != "\t"), 1
    try:
        for cells in reader:
            if reader.line_num > number and re.search(rf"\n.*\d{re.escape(sep)}|\n\d", "".join(cells)):
                raise csv.Error("a quotation mark is not closed")
            yield _row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {number} cannot be split into cells: {error}. Mend that line.") from None


def separator(text: str, is_value: Callable[[Cell], bool], comma_decimals: bool) -> str:
    """Return the separator that yields the most numbers and dates in the first and last lines."""
    if declared := re.match(r'"?sep=(.)"?\s', text):
        return declared[1]
    sample = [line for part in (text[:100_000], text[100_000:][-20_000:]) for line in part.splitlines()[:300]]

    def values(sep: str) -> float:
        total = 0.0
        for line in sample:
            try:
                total += sum(1 if is_value(cell) else -0.01 for _, row in split(line, sep) for cell in row if cell)
            except InputError:
                continue
        return total

    unlikely = {","} if comma_decimals and not any('"' in line for line in sample) else set()
    if 2 * sum("\t" in line.strip() for line in sample) > sum(map(bool, sample)):
        unlikely |= {" ", ALIGNED}
    return max(["", *(sep for sep in SEPARATORS if sep not in unlikely)], key=values)


def sheets(content: bytes) -> dict[str, list[Row]]:
    """Return the rows of each visible sheet of a workbook. Formulas give their stored values and are never run."""
    import openpyxl

    def cell(value: Any) -> Cell:
        if isinstance(value, datetime.date):
            return value.isoformat()
        return "" if value is None else float(value) if type(value) in (int, float) else str(value)

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_small(sum(member.file_size for member in archive.infolist()), "Unpacked, it")
            parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            unsaved = any(
                re.search(rb"</f>\s*(<v\s*/>|<v></v>|</c>)", part) and b't="str"' not in part for part in parts
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book, found = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not unsaved), {}
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()
                    rows = enumerate(sheet.iter_rows(values_only=True), 1)
                    found[sheet.title] = [_row(number, map(cell, row)) for number, row in rows if row]
        return found
    except InputError:
        raise
    except Exception as error:  # openpyxl and zipfile raise many kinds
        raise InputError(
            f"It is damaged, or is a zip file but not an xlsx workbook ({error}). Save it again."
        ) from error
