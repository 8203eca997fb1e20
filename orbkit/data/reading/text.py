"""From a text file's bytes to rows of cells."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator

from orbkit.data import spelling
from orbkit.data.cells import Cell, Notes, Packed, Row, trimmed
from orbkit.data.reading import encodings
from orbkit.data.reading.numerals import is_number
from orbkit.data.reading.sheet import Sheet
from orbkit.errors import InputError

ALIGNED = "  "
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", ALIGNED: "runs of spaces", " ": "spaces"}


def sheet(content: bytes, encoding: str | None, sep: str | None, comma_decimals: bool) -> Sheet:
    """Decode and split a text. It is read as a stream, and never held whole."""
    notes = Notes()
    widths = array("H", [0])
    encoding = encodings.find(content, encoding, notes)

    def stream() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), encoding, "replace")

    def rows(sep: str) -> Iterator[Row]:
        for number, cells in split(_lines(stream()), sep):
            widths.extend([min(len(cells), 65_535)] * (number + 1 - len(widths)))
            yield trimmed(number, cells)

    sep = sep or _separator(stream(), comma_decimals)
    if sep:
        notes.facts.append(f"Cells are separated by {SEPARATORS.get(sep, repr(sep))}.")
    return Sheet(Packed.of_rows(rows(sep)), notes, sep, widths if sep.strip(" ") else ())


def _lines(stream: Iterable[str]) -> Iterator[str]:
    """Yield the lines, with those of a leading /* comment */ left empty."""
    started = inside = False
    for line in stream:
        if "\0" in line:
            line = line.rstrip("\0")  # Null bytes may pad the end of a text file.
            if "\0" in line:
                raise InputError("It is not text, or any other kind of file that the reader knows. Save it as CSV.")
        if not started:
            line = line.lstrip("\ufeff")
            if inside or re.match(r'\s*"?/\*', line):
                _, end, rest = line.partition("*/")
                inside = not end
                line = rest.lstrip('"') or "\n"
            started = not re.fullmatch(r'[\s",;|]*(<.*>)?[\s",;|]*', line)
        yield line


def split(lines: Iterable[str], sep: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells. An empty ``sep`` means a single column."""
    if sep in ("", ALIGNED):
        for number, line in enumerate(lines, 1):
            yield number, [cell.strip('"') for cell in re.split(r"\s{2,}" if sep else "\n", line.strip())]
        return
    source = (line.strip().replace("\t", " ") for line in lines) if sep == " " else lines
    reader = csv.reader(source, delimiter=sep, skipinitialspace=sep != "\t")
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, sep):
                raise csv.Error("a quotation mark is not closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {number} cannot be split into cells: {error}. Mend that line.") from None


def _swallows_rows(cells: list[str], sep: str) -> bool:
    """Say whether a quoted cell of several lines holds rows of data, and not prose."""
    if not re.search(rf"\n.*\d{re.escape(sep)}|\n\d", "".join(cells)):
        return False
    pieces = [piece.strip() for cell in cells for line in cell.splitlines()[1:] for piece in line.split(sep)]
    return 6 * sum(is_number(piece) or spelling.is_date(piece) for piece in pieces) >= len(pieces)


def _cell_score(cell: Cell) -> float:
    """A number or a date speaks for a separator. Text with another separator before a number speaks against it."""
    if is_number(cell) or spelling.is_date(cell):
        return 1
    return -0.5 if re.search(r"[;\t|]-?\d+$", str(cell)) else -0.01


def _separator(stream: io.TextIOWrapper, comma_decimals: bool) -> str:
    """Return the separator that yields the most numbers and dates in the first and last lines."""
    head = stream.read(100_000).lstrip("\ufeff")
    if declared := re.match(r'"?sep=(.)"?\s', head):
        return declared[1]
    tail = ""
    while piece := stream.read(100_000):
        tail = (tail + piece)[-20_000:]
    sample = [line for part in (head, tail) for line in _lines(part.splitlines()[:300])]

    def score(sep: str) -> float:
        total = 0.0
        for line in sample:
            try:
                cells = [cell for row in split([line], sep) for cell in trimmed(*row)[1] if cell]
            except InputError:
                continue
            total += sum(map(_cell_score, cells))
        return total

    unlikely = {","} if comma_decimals and not any('"' in line for line in sample) else set()
    if 2 * sum("\t" in line.strip() for line in sample) > sum(bool(line.strip()) for line in sample):
        unlikely |= {" ", ALIGNED}
    return max(["", *(sep for sep in SEPARATORS if sep not in unlikely)], key=score)
