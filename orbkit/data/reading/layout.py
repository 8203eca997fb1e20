"""Finding the table among a file's rows: its body, its names, and what each column holds."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from orbkit.data.cells import BLOCK, Cell, Notes, Packed, Row, as_text, at, batches, quoted
from orbkit.data.reading import names as naming
from orbkit.data.reading.numerals import all_simple, is_gap, is_number
from orbkit.data.spelling import DATE_NAME, is_date, names_dates
from orbkit.errors import InputError

GAP, NUMBER, DATE, TEXT = "gap", "number", "date", "text"
MAX_CELLS = 50_000_000
_YEAR = re.compile(r"(1[5-9]|20)\d\d")
_NUMERIC_DATE = re.compile(r"(19|20)\d\d(\d\d){0,2}")


@dataclass
class Layout:
    """A table's cells by column name, each column's kind and position, and each row's line number.

    ``periods`` lists the columns that are named by their date, if the dates run across.
    """

    columns: dict[str, Sequence[Cell]]
    kinds: dict[str, str]
    positions: dict[str, int]
    lines: Sequence[int]
    unnamed: set[str]
    periods: list[str] = field(default_factory=list)


def kind_of(cell: Cell, gaps: frozenset[str]) -> str:
    """Classify one cell."""
    if is_gap(cell, gaps):
        return GAP
    if is_number(cell):
        return NUMBER
    return DATE if is_date(cell) else TEXT


def is_comment(cells: list[Cell]) -> bool:
    """Say whether a row starts with // or #, other than an error value such as #REF! or #N/A."""
    text = as_text(cells[0])
    return text.startswith(("//", "#")) and not re.match(r"#[A-Z/0]+[!?]|#(n/a|na|nv)\b", text, re.IGNORECASE)


def require_room(rows: int, width: int) -> None:
    """Refuse a table that is mostly empty space."""
    if rows * width > MAX_CELLS:
        raise InputError(f"The table spans {rows:,} rows by {width:,} columns. Delete stray cells, or use a part.")


def columns(names: list[str], body: Iterable[Row], gaps: frozenset[str]) -> Layout:
    """Turn rows into columns, one for each name. An empty name is made up."""
    packed: list[Packed[Cell]] = [Packed() for _ in names]
    lines = array("i")
    counts = [Counter[str]() for _ in names]
    for block in batches(body, max(32, BLOCK // len(names))):
        lines.extend(line for line, _ in block)
        require_room(len(lines), len(names))
        empty = [("",) * len(block)] * len(names)
        transposed = itertools.chain(itertools.zip_longest(*(cells for _, cells in block), fillvalue=""), empty)
        for column, count, cells in zip(packed, counts, transposed, strict=False):
            column.add(cells)
            if count[NUMBER] >= 400 and all_simple(cells):
                continue
            filled = (cell for cell in cells if not is_gap(cell, gaps))
            sample_size = 400 if count.total() < 400 else 8
            count.update(kind_of(cell, gaps) for cell in itertools.islice(filled, sample_size))
    unnamed = {f"column {i + 1}" for i, name in enumerate(names) if not name}
    names = [name or f"column {i + 1}" for i, name in enumerate(names)]
    kinds = [max((GAP, NUMBER, DATE, TEXT), key=count.__getitem__) for count in counts]
    positions = {name: i for i, name in enumerate(names)}
    return Layout(
        dict(zip(names, packed, strict=True)), dict(zip(names, kinds, strict=True)), positions, lines, unnamed
    )


def note_dropped(dropped: Sequence[Row], notes: Notes) -> None:
    """List the first rows that were left out."""
    if dropped:
        more = f", and {len(dropped) - 12} more" if len(dropped) > 12 else ""
        notes.facts.append(f"Lines that are not data were dropped: {', '.join(map(quoted, dropped[:12]))}{more}.")


class Finder:
    """Works out one sheet's layout. ``header`` is the line of the names, 0 for none, or None to look for it."""

    def __init__(self, rows: Sequence[Row], gaps: frozenset[str], header: int | None, notes: Notes) -> None:
        self.rows = rows
        self.gaps = gaps
        self.header = header
        self.notes = notes
        count = max(40, min(400, 20_000 // len(rows[len(rows) // 2][1]))) if rows else 1
        sample = itertools.islice(rows, 0, None, len(rows) // count + 1)
        below = (cells for line, cells in sample if line > (header or 0) and not is_comment(cells))
        all_kinds, firsts = [], []
        for cells in below:
            all_kinds.append([self.kind(cell) for cell in cells])
            firsts.append(cells[:5])
        kinds = [row for row in all_kinds if NUMBER in row or DATE in row]
        date_positions = Counter(row.index(DATE) for row in kinds if DATE in row and NUMBER in row)
        #: The position of the column of dates, if over a third of the rows with numbers have their date there.
        self.key: int | None = None
        if date_positions:
            position, dated_rows = date_positions.most_common(1)[0]
            if 3 * dated_rows > sum(NUMBER in row for row in kinds):
                self.key = position
        # Among quarters or months, rows of bare years are data too, at another frequency.
        self.years = self.key is not None and any(
            _YEAR.fullmatch(as_text(at(cells, self.key))) and row.count(NUMBER) > 1
            for cells, row in zip(firsts, all_kinds, strict=True)
        )
        kinds = [row for row in kinds if self.key is None or row[self.key : self.key + 1] == [DATE]]
        counts = [Counter(row[i] for row in kinds if i < len(row)) for i in range(max(map(len, kinds), default=0))]
        self.numeric = [i for i, count in enumerate(counts) if count[NUMBER] >= max(count[TEXT] + count[DATE], 1)]
        if not self.numeric:
            raise InputError("No table of numbers was found. If there is one, name its separator with sep=.")

    def kind(self, cell: Cell) -> str:
        """Classify one cell."""
        return kind_of(cell, self.gaps)

    def _has_numbers(self, cells: list[Cell]) -> bool:
        return any(self.kind(at(cells, i)) == NUMBER for i in self.numeric)

    def _is_data(self, cells: list[Cell]) -> bool:
        if self.key is not None:
            label = at(cells, self.key)
            if is_date(label):
                return True
            return bool(_YEAR.fullmatch(as_text(label))) and (self.years or self._has_numbers(cells))
        first = self.kind(at(cells, self.numeric[0]))
        kinds = {first} if first != GAP else {self.kind(at(cells, i)) for i in self.numeric}
        return first in (NUMBER, GAP) and (NUMBER in kinds or kinds == {GAP}) and not is_comment(cells)

    def _bounds(self, flags: bytes) -> tuple[int, int]:
        """Return the first and last data rows. Rows of gaps count where they join on."""

        def has_values(i: int) -> bool:
            return bool(flags[i]) and self._has_numbers(self.rows[i][1])

        def joins(i: int) -> bool:
            if not (0 <= i < len(flags) and flags[i]):
                return False
            cells = self.rows[i][1]
            return bool(cells and (self.key is not None or all(self.kind(cell) == GAP for cell in cells)))

        first = next(filter(has_values, range(len(flags))), None)
        if first is None:
            raise InputError("No row of numbers was found. Check header= and sep=.")
        last = next(filter(has_values, reversed(range(len(flags)))))
        while joins(first - 1):
            first -= 1
        while joins(last + 1):
            last += 1
        return first, last

    def layout(self) -> Layout:
        """Cut the table out, and note the rows that are left over."""
        flags = bytes(line > (self.header or 0) and self._is_data(cells) for line, cells in self.rows)
        first, last = self._bounds(flags)
        if self.header is None and self.key is None and first < last and self._counts_columns(first):
            first += 1
        top_rows = list(self.rows[max(0, first - 1000) : first])
        above = naming.without_flags(top_rows, self.numeric)
        heading = self._heading(above)
        if self.key is None and heading and any(map(names_dates, heading[1])):
            while not self._has_numbers(self.rows[first][1]):  # Such a row has no date, so it is no row of gaps.
                above.append(self.rows[first])
                first += 1
        stack = [heading] if heading else []
        if heading and self.header is None:
            stack = naming.stacked(heading, above, self.numeric, self.key or 0)
        dropped = [row for row in above if row not in stack]
        if dropped and dropped[-1] is above[-1] and self.header is None:
            self._require_no_data(dropped[-1], self.key is None and heading is not None)
        in_body = bytearray(len(flags))
        widths = Counter[int]()
        for i, row in itertools.islice(enumerate(self.rows), first, None):
            cells = row[1]
            if i <= last and (flags[i] or (self.key is None and not self._is_remark(cells, heading))):
                in_body[i] = True
                widths[len(cells)] += 1
                continue
            if all(cells != other for _, other in (*top_rows, *above)):
                self._require_no_data(row, i <= last)
                if i < last and len(cells) > 1 and not is_comment(cells) and at(cells, self.numeric[-1]) != "":
                    raise InputError(f"Line {quoted(row)} seems to start a second table. Keep one.")
            dropped.append(row if len(dropped) < 12 else dropped[0])  # Later ones are only counted.
        note_dropped(dropped, self.notes)

        def body() -> Iterator[Row]:
            return itertools.compress(self.rows, in_body)

        result = columns(self._names(body, widths, heading, stack, above), body(), self.gaps)
        if self.key is not None:
            result.kinds[list(result.kinds)[self.key]] = DATE
        elif self.numeric == [0] and result.lines[-1] - result.lines[0] >= len(result.lines):
            self.notes.warnings.append(
                "Empty lines among the numbers were dropped. If they are gaps, write NA in them."
            )
        if self.key is None:
            top = next(body())
            if not self._has_numbers(top[1]):
                self.notes.warnings.append(f"Line {quoted(top)} was read as a row of gaps.")
        return result

    def _is_remark(self, cells: list[Cell], heading: Row | None) -> bool:
        lone = len(cells) == 1 and max(self.numeric) > 0
        return lone or is_comment(cells) or (heading is not None and cells == heading[1])

    def _counts_columns(self, first: int) -> bool:
        """Say whether the first row is 0, 1, 2, ... above fractions, as pandas names unnamed columns."""
        names = [as_text(cell) for cell in self.rows[first][1] if cell != ""]
        return names == list(map(str, range(len(names)))) and len(names) > 1 and "." in str(self.rows[first + 1][1])

    def _require_no_data(self, row: Row, inside: bool) -> None:
        """A row with numbers may be dropped only if it lies outside the table and has a label in words."""
        label = as_text(at(row[1], self.numeric[0] if self.key is None else self.key))
        broken = re.match(r"[-+]?\d", label)
        if self._has_numbers(row[1]) and not is_comment(row[1]) and (inside or broken):
            what = "a number" if self.key is None else "a date"
            raise InputError(f"Line {quoted(row)} looks like data, but {label!r:.40} is not {what}. Mend or delete it.")
        unlabelled = not label or self.key is None
        if (broken and len(label) < 12) or (unlabelled and self._has_numbers(row[1])):
            self.notes.warnings.append(f"Line {quoted(row)} was dropped. If it is data, mend it.")

    def _heading(self, above: list[Row]) -> Row | None:
        if self.header is not None:
            if self.header and not any(line == self.header for line, _ in above):
                raise InputError(f"Line {self.header} is empty, so it cannot be the header. Lines count from 1.")
            return next((row for row in above if row[0] == self.header), None)
        comments = {line for line, cells in above if is_comment(cells)}
        return naming.heading(above, self.numeric, self.key or 0, comments)

    def _names(
        self,
        body: Callable[[], Iterator[Row]],
        widths: Counter[int],
        heading: Row | None,
        stack: list[Row],
        above: list[Row],
    ) -> list[str]:
        """Return a name for each column, or "", and refuse a row that is wider than the names."""
        names = naming.joined(stack, heading, self.key or 0) if heading else []
        width = max(widths)
        usual = max(widths, key=lambda size: (widths[size], -size))
        if heading and len(names) == width - 1 and len(widths) == 1 and names[0]:  # R names no column of row names.
            if self.key is None:
                counted = _counts_rows(cells[0] for _, cells in body())
                dated = all(_NUMERIC_DATE.fullmatch(as_text(cells[0])) for _, cells in body())
            else:
                counted = False
                dated = self.key == 0
            if counted or (dated and not DATE_NAME.fullmatch(names[0])):
                names = ["", *names]
        expected = len(names) or usual
        if width > expected and (heading or widths[usual] > 0.9 * widths.total()):
            for row in body():
                if any(map(is_number, row[1][expected:])):
                    raise InputError(
                        f"Line {quoted(row)} has {len(row[1])} cells, and the table {expected} columns. If commas "
                        "mark decimals, pass decimal=','. Otherwise name every column, or check sep= and header=."
                    )
        require_room(widths.total(), max(width, len(names)))
        others = [row for row in above if row not in stack]
        return naming.distinct(names + [""] * (width - len(names)), others, heading[0] if heading else 0)


def _counts_rows(cells: Iterable[Cell]) -> bool:
    """Say whether cells are row numbers."""
    texts = map(as_text, cells)
    first = next(texts)
    return first in ("0", "1") and all(text == str(i) for i, text in enumerate(texts, int(first) + 1))


def row_numbers(layout: Layout) -> str | None:
    """Return the name of a first column that only counts the rows and has no name of its own."""
    name = next(iter(layout.columns))
    nameless = (name in layout.unnamed and len(layout.unnamed) < len(layout.columns)) or name == "Unnamed: 0"
    return name if nameless and _counts_rows(layout.columns[name]) else None
