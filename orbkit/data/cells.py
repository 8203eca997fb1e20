"""Cells, a compact list for millions of them, and the reader's notes."""

import bisect
import itertools
import marshal
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

Cell = str | float
#: A row's line number, and its cells without the empty ones at its end.
Row = tuple[int, list[Cell]]
T = TypeVar("T")

#: Work on a large file goes by blocks of about this many cells.
BLOCK = 4000
_BLANKS = " \t\r\n\xa0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a"


@dataclass
class Notes:
    """What the reader did (``facts``), and what it had to assume (``warnings``)."""

    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def as_text(cell: Cell) -> str:
    """Return a cell as text, with a whole number's needless decimals left off."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def at(cells: list[Cell], position: int) -> Cell:
    """Return a row's cell, which is empty beyond the row's end."""
    return cells[position] if position < len(cells) else ""


def filled(cells: Iterable[Cell]) -> Iterator[Cell]:
    """Repeat each cell through the empty ones that follow it."""
    last: Cell = ""
    for cell in cells:
        if cell:
            last = cell
        yield last


def trimmed(number: int, cells: Iterable[Any]) -> Row:
    """Return a row without the blanks around its cells, or the empty cells at its end."""
    row = [cell.strip(_BLANKS) if isinstance(cell, str) else cell for cell in cells]
    while row and row[-1] == "":
        row.pop()
    return number, row


def quoted(row: Row) -> str:
    """Show a row's line number and its start."""
    line, cells = row
    text = " | ".join(map(as_text, cells[:8]))
    if len(text) > 50:
        text = f"{text[:50]}…"
    return f"{line} ({text})"


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    """Yield lists of ``size`` items."""
    source = iter(items)
    while batch := list(itertools.islice(source, size)):
        yield batch


class Packed(Sequence[T]):
    """A list of cells or rows, kept in compressed blocks. As Python objects they take ten times their file's size."""

    def __init__(self, blocks: Iterable[Sequence[T]] = ()) -> None:
        self._blocks: list[bytes] = []
        self._ends = [0]
        self._last: tuple[int, Sequence[T]] = -1, ()
        for block in blocks:
            self.add(block)

    @classmethod
    def of_cells(cls, cells: Iterable[T]) -> "Packed[T]":
        """Pack a column."""
        return cls(batches(cells, BLOCK))

    @classmethod
    def of_rows(cls, rows: Iterable[Row]) -> "Packed[Row]":
        """Pack the rows that are not empty."""
        packed = Packed[Row]()
        block = []
        size = 0
        for row in rows:
            if row[1]:
                block.append(row)
                size += len(row[1]) + 2
            if size > BLOCK:
                packed.add(block)
                block = []
                size = 0
        packed.add(block)
        return packed

    def add(self, block: Sequence[T]) -> None:
        """Append the items of a list or tuple."""
        content = marshal.dumps(block)  # type: ignore[arg-type]
        if len(content) > 1000:  # The first byte says whether the rest is compressed.
            self._blocks.append(b"z" + zlib.compress(content, 1))
        else:
            self._blocks.append(b"-" + content)
        self._ends.append(self._ends[-1] + len(block))

    def _block(self, number: int) -> Sequence[T]:
        content = self._blocks[number]
        return marshal.loads(zlib.decompress(content[1:]) if content[:1] == b"z" else content[1:])

    def __len__(self) -> int:
        return self._ends[-1]

    def __iter__(self) -> Iterator[T]:
        return itertools.chain.from_iterable(map(self._block, range(len(self._blocks))))

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            found = [self[i] for i in range(len(self))[position]]
            self._last = -1, ()
            return found
        position = range(len(self))[position]
        number = bisect.bisect_right(self._ends, position) - 1
        if self._last[0] != number:
            self._last = number, self._block(number)
        return self._last[1][position - self._ends[number]]
