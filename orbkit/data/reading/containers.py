"""What kind of file this is, and the sheets inside it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable

from orbkit.core import files
from orbkit.data import spelling
from orbkit.data.cells import Notes
from orbkit.data.reading import workbooks
from orbkit.data.reading.choices import Chooser
from orbkit.data.reading.numerals import is_number
from orbkit.data.reading.sheet import Sheet
from orbkit.errors import InputError

ReadText = Callable[[bytes], Sheet]
_ZIP = b"PK\x03\x04"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
#: Office's container, or the first record of a workbook that was saved without one.
_XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00..[\x05\x10]\x00", re.DOTALL)
_COMPRESSED: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError)
#: Kinds that are known by their first bytes, and are not read.
_REFUSED = {
    rb"RD[ABX]\d\n|[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n": "an R data file. In R, save the table with write.csv",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file. Save it as xlsx or CSV",
    rb"PAR1\x15": "a Parquet file. Read it with pandas.read_parquet",
    rb"\$FL[23]@": "an SPSS file. Save it as CSV",
    rb"%PDF-": "a PDF file. Look for the same table as CSV or xlsx",
}


def open_sheet(content: bytes, read_text: ReadText, chooser: Chooser, notes: Notes) -> Sheet:
    """Return the sheet that was asked for, or else the only large one, with a warning if others hold tables too."""
    sheets = _Unpacker(read_text).sheets(content)
    is_archive = _is_archive(content)
    names = list(sheets)
    if chooser.wanted is None and len(sheets) > 1:
        main, names = _with_tables(sheets, is_archive)
        if len(main) == 1 and len(names) > 1:
            others = ", ".join(repr(name) for name in names if name not in main)
            notes.warnings.append(f"{main[0]!r} was read, but there are data in {others} too. Pick one with sheet=.")
            chooser.offered = names
            names = main
    if not names:
        raise InputError("No sheet holds numbers. Pick one with sheet=.")
    name = chooser.pick(names) if names != [""] else ""
    if len(sheets) > 1:
        notes.facts.append(f"Of {len(sheets)} {'files' if is_archive else 'sheets'}, {name!r} was read.")
    notes.facts += sheets[name].notes.facts
    notes.warnings += sheets[name].notes.warnings
    return sheets[name]


def _with_tables(sheets: dict[str, Sheet], is_archive: bool) -> tuple[list[str], list[str]]:
    """Return the names of the sheets that may be read without being asked for, and of all that hold a table."""
    sizes = {name: _size(sheet, is_archive) for name, sheet in sheets.items()}
    if is_archive:  # A small file is a table too. An xls workbook beside a file of another kind is the second choice.
        names = [name for name, size in sizes.items() if size]
        preferred = [name for name in names if ".xls/" not in name.lower()]
        return preferred or names, names
    # A workbook's notes and index are small beside its data.
    large = [name for name, size in sizes.items() if size > max(sizes.values()) / 4]
    return large, [name for name, sheet in sheets.items() if name in large or _holds_series(sheet)]


def _holds_series(sheet: Sheet) -> bool:
    """Say whether a sheet has numbers beside dates or other numbers. In notes, a number stands alone among words."""
    count = 0
    for _, cells in sheet.rows[:200]:
        filled = [cell for cell in cells if cell != ""]
        values = [cell for cell in filled if is_number(cell) or spelling.is_date(cell) or spelling.is_part(cell)]
        if any(map(is_number, values)) and len(values) >= min(2, len(filled)):
            count += len(values)
    return count > 2


def _size(sheet: Sheet, must_be_numeric: bool) -> int:
    """Return the cells in rows with a number; if ``must_be_numeric``, zero for what is mostly prose."""
    stride = len(sheet.rows) // 2000 + 1
    sample = sheet.rows[::stride]
    widths = [len(cells) for _, cells in sample if any(map(is_number, cells))]
    few_numbers = len(widths) < 2 or 3 * len(widths) < len(sample)
    prose = few_numbers or (sheet.sep == " " and not _mostly_numbers(sheet))
    if must_be_numeric and prose:
        return 0
    return sum(widths) * stride


def _mostly_numbers(sheet: Sheet) -> bool:
    found = [is_number(cell) for _, cells in sheet.rows[:: len(sheet.rows) // 200 + 1] for cell in cells]
    return 3 * sum(found) > len(found)


def _is_archive(content: bytes) -> bool:
    """Say whether this is a zip of files. A workbook is a zip too, of XML parts."""
    if not content.startswith(_ZIP):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return not any(name.startswith("xl/") for name in archive.namelist())


class _Unpacker:
    """Opens a file and whatever it holds, within one limit on all that is unpacked."""

    def __init__(self, read_text: ReadText) -> None:
        self.read_text = read_text
        self.unpacked = 0

    def _count(self, size: int) -> None:
        self.unpacked += size
        files.require_small(self.unpacked, "Unpacked, it")

    def sheets(self, content: bytes, depth: int = 0) -> dict[str, Sheet]:
        for start, what in _REFUSED.items():
            if re.match(start, content[:200], re.DOTALL):
                raise InputError(f"It is {what}.")
        if _XLS.match(content):
            return workbooks.xls(content)
        opener = next((each for start, each in _COMPRESSED.items() if re.match(start, content[:10])), None)
        if not opener and not content.startswith(_ZIP):
            return {"": workbooks.stata(content) if _STATA.match(content) else self.read_text(content)}
        if depth > 1:
            raise InputError("It holds archives within archives. Unpack it.")
        try:
            if opener:
                return self.sheets(self._inflated(opener(io.BytesIO(content))), depth + 1)
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                self._count(sum(member.file_size for member in archive.infolist()))
                return self._members(archive, depth) if _is_archive(content) else workbooks.xlsx(content)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"It is damaged, or has a password ({error}). Get it again, or unpack it.") from error

    def _inflated(self, stream: io.BufferedIOBase) -> bytes:
        whole = io.BytesIO()
        while piece := stream.read(1_000_000):
            if self.unpacked + len(piece) > files.MAX_BYTES:
                raise InputError(f"Unpacked, it is over the limit of {files.MAX_BYTES // 10**6} MB. Use a part of it.")
            self._count(whole.write(piece))
        return whole.getvalue()

    def _members(self, archive: zipfile.ZipFile, depth: int) -> dict[str, Sheet]:
        found: dict[str, Sheet] = {}
        problems = []
        for member in archive.infolist():
            if member.is_dir() or re.search(r"(^|/)(\.|__MACOSX/)", member.filename):
                continue
            try:
                with archive.open(member) as file:  # A false size in the zip's list cannot make it read more.
                    inside = self.sheets(file.read(member.file_size), depth + 1)
            except InputError as error:
                self._count(0)
                problems.append(f"{member.filename!r}: {error}")
                continue
            found |= {f"{member.filename}/{name}".rstrip("/"): sheet for name, sheet in inside.items()}
        if not found:
            raise InputError(f"It is a zip without a table that can be read. {' '.join(problems[:3])}".strip())
        left_out = [f"A file in the zip was left out. {each}" for each in problems if _is_table(each)]
        for sheet in found.values():
            sheet.notes.warnings += left_out
        return found


def _is_table(problem: str) -> bool:
    return bool(re.match(r"'[^']*\.(csv|tsv|xlsx?|dta|rds|rda|rdata)'", problem, re.IGNORECASE))
