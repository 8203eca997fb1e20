"""Finding the table among a file's rows: its body, its names, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass

from orbkit.data.cells import Cell, Notes, Row
from orbkit.data.numerals import is_number
from orbkit.data.spelling import DATE_NAME, as_text, is_date
from orbkit.errors import InputError

GAP, NUMBER, DATE, TEXT = "gap", "number", "date", "text"


@dataclass
class Layout:
    """A table's cells by column name, each column's kind, and each row's line number."""

    columns: dict[str, list[Cell]]
    kinds: dict[str, str]
    lines: list[int]
    unnamed: set[str]


def _at(cells: list[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def _quoted(row: Row) -> str:
    text = " | ".join(map(as_text, row[1][:8]))
    return f"{row[0]} ({text[:50]}{'…' * (len(text) > 50)})"


class Finder:
    """Works out one sheet's layout. ``header`` is the line of the names, 0 for none, or None to look for it."""

    def __init__(self, rows: list[Row], gaps: frozenset[str], header: int | None, notes: Notes) -> None:
        self.gaps, self.header, self.notes = gaps, header, notes
        self.rows = [row for row in rows if row[1]]
        below = [cells for line, cells in self.rows if line > (header or 0) and not self._comment(cells)]
        kinds = [[self.kind(cell) for cell in cells] for cells in below[:: len(below) // 400 + 1]]
        kinds = [row for row in kinds if NUMBER in row or DATE in row]
        dated = Counter(row.index(DATE) for row in kinds if DATE in row and NUMBER in row).most_common(1)
        self.key = dated[0][0] if dated and 3 * dated[0][1] > sum(NUMBER in row for row in kinds) else None
        kinds = [row for row in kinds if self.key is None or row[self.key : self.key + 1] == [DATE]]
        counts = [Counter(row[i] for row in kinds if i < len(row)) for i in range(max(map(len, kinds), default=0))]
        self.numeric = [i for i, count in enumerate(counts) if count[NUMBER] >= max(count[TEXT] + count[DATE], 1)]
        if not self.numeric:
            raise InputError("No table of numbers was found. If there is one, name its separator with sep=.")

    def kind(self, cell: Cell) -> str:
        """Classify one cell."""
        if isinstance(cell, str) and cell.lower() in self.gaps:
            return GAP
        return NUMBER if is_number(cell) else DATE if is_date(cell) else TEXT

    def _comment(self, cells: list[Cell]) -> bool:
        return bool(re.match(r"//|#(?![A-Z/0]+[!?])", as_text(cells[0]))) and self.kind(cells[0]) == TEXT  # not #REF!

    def _has_numbers(self, cells: list[Cell]) -> bool:
        return any(self.kind(_at(cells, i)) == NUMBER for i in self.numeric)

    def _is_data(self, cells: list[Cell]) -> bool:
        if self.key is not None:
            return is_date(_at(cells, self.key))
        kinds = [self.kind(_at(cells, i)) for i in self.numeric]
        return kinds[0] in (NUMBER, GAP) and (NUMBER in kinds or set(kinds) == {GAP}) and not self._comment(cells)

    def _bounds(self, flags: list[bool]) -> tuple[int, int]:
        """Return the first and last data rows. Rows of gaps count where they join on."""

        def solid(i: int) -> bool:
            return flags[i] and self._has_numbers(self.rows[i][1])

        def joins(i: int) -> bool:
            cells = self.rows[i][1] if 0 <= i < len(flags) and flags[i] else None
            return bool(cells and (self.key is not None or all(self.kind(cell) == GAP for cell in cells)))

        first = next(filter(solid, range(len(flags))), None)
        if first is None:
            raise InputError("No row of numbers was found. Check header= and sep=.")
        last = next(filter(solid, reversed(range(len(flags)))))
        while joins(first - 1):
            first -= 1
        while joins(last + 1):
            last += 1
        return first, last

    def layout(self) -> Layout:
        """Cut the table out, and note the rows that are left over."""
        flags = [line > (self.header or 0) and self._is_data(cells) for line, cells in self.rows]
        first, last = self._bounds(flags)
        if self.header is None and self.key is None and first < last and self._counts_columns(first):
            first += 1
        above = self.rows[:first]
        heading = self._heading(above)
        body, dropped = [], [row for row in above if row is not heading]
        if dropped and dropped[-1] is above[-1] and self.header is None:
            self._require_no_data(dropped[-1], self.key is None and heading is not None)
        for i in range(first, len(flags)):
            cells = self.rows[i][1]
            if i <= last and (flags[i] or self.key is None and not self._is_remark(cells, heading)):
                body.append(self.rows[i])
            else:
                if all(cells != other for _, other in above):
                    self._require_no_data(self.rows[i], i <= last)
                    if i < last and len(cells) > 1 and not self._comment(cells) and _at(cells, self.numeric[-1]) != "":
                        raise InputError(f"Line {_quoted(self.rows[i])} seems to start a second table. Keep one.")
                dropped.append(self.rows[i])
        if dropped:
            more = f", and {len(dropped) - 12} more" * (len(dropped) > 12)
            self.notes.facts.append(
                f"Lines that are not data were dropped: {', '.join(map(_quoted, dropped[:12]))}{more}."
            )
        if self.key is None and self.numeric == [0] and body[-1][0] - body[0][0] >= len(body):
            self.notes.doubts.append("Empty lines among the numbers were dropped. If they are gaps, write NA in them.")
        if self.key is None and not self._has_numbers(body[0][1]):
            self.notes.doubts.append(f"Line {_quoted(body[0])} was read as a row of gaps.")
        return self._columns(body, heading, above)

    def _is_remark(self, cells: list[Cell], heading: Row | None) -> bool:
        lone = len(cells) == 1 and max(self.numeric) > 0
        return lone or self._comment(cells) or heading is not None and cells == heading[1]

    def _counts_columns(self, first: int) -> bool:
        """Say whether the first row is 0, 1, 2, ... above fractions, as pandas names unnamed columns."""
        names = [as_text(cell) for cell in self.rows[first][1] if cell != ""]
        return names == list(map(str, range(len(names)))) and len(names) > 1 and "." in str(self.rows[first + 1][1])

    def _require_no_data(self, row: Row, inside: bool) -> None:
        """A row with numbers may be dropped only if it lies outside the table and has a label in words."""
        label = as_text(_at(row[1], self.numeric[0] if self.key is None else self.key))
        broken = re.match(r"[-+]?\d", label)
        if self._has_numbers(row[1]) and not self._comment(row[1]) and (inside or broken):
            what = "a number" if self.key is None else "a date"
            raise InputError(
                f"Line {_quoted(row)} looks like data, but {label!r:.40} is not {what}. Mend or delete it."
            )
        if broken and len(label) < 12 or (not label or self.key is None) and self._has_numbers(row[1]):
            self.notes.doubts.append(f"Line {_quoted(row)} was dropped. If it is data, mend it.")

    def _heading(self, above: list[Row]) -> Row | None:
        """Pick the row of names: the fullest; then one that names the dates; then the first of the last block."""
        if self.header is not None:
            if self.header and not any(line == self.header for line, _ in above):
                raise InputError(f"Line {self.header} is empty, so it cannot be the header. Lines count from 1.")
            return next((row for row in above if row[0] == self.header), None)
        best, best_rank, block = None, None, 0
        for i, (line, cells) in enumerate(above):
            block += i > 0 and line > above[i - 1][0] + 1
            names = [_at(cells, position) for position in self.numeric if _at(cells, position) != ""]
            label = as_text(_at(cells, self.key or 0))
            if 2 * len(names) >= len(self.numeric) and (len(cells) > 1 or self.numeric == [0]):
                rank = (
                    bool(DATE_NAME.fullmatch(label)) and len(cells) > 1,
                    len(names),
                    not label.endswith(":") and not self._comment(cells),
                    not all(map(is_number, names)),
                    block,
                    len(cells),
                    i if len(cells) == 1 else -i,
                )
                if best_rank is None or rank > best_rank:
                    best, best_rank = above[i], rank
        return best

    def _columns(self, body: list[Row], heading: Row | None, above: list[Row]) -> Layout:
        names = [" ".join(as_text(cell).split()) for cell in heading[1]] if heading else []
        widths = Counter(len(cells) for _, cells in body)
        width, usual = max(widths), max(widths, key=lambda size: (widths[size], -size))
        if heading and len(names) == width - 1 and len(widths) == 1 and names[0]:  # R names no column of row names.
            counted = self.key is None and _counts_rows([cells[0] for _, cells in body])
            names = [""] * (counted or self.key == 0 and not DATE_NAME.fullmatch(names[0])) + names
        for row in body if width > (len(names) or usual) else ():
            if any(map(is_number, row[1][len(names) or usual :])) and (heading or widths[usual] > 0.9 * len(body)):
                raise InputError(
                    f"Line {_quoted(row)} has {len(row[1])} cells, and the table {len(names) or usual} columns. If "
                    "commas mark decimals, pass decimal=','. Otherwise name every column, or check sep= and header=."
                )
        width = max(width, len(names))
        if width * len(body) > 2e8:
            raise InputError(f"The table spans {len(body):,} rows by {width:,} columns. Delete stray cells.")
        names = _distinct(names + [""] * (width - len(names)), [row for row in above if row is not heading])
        unnamed = {f"column {i + 1}" for i, name in enumerate(names) if not name}
        columns = {name or f"column {i + 1}": [_at(cells, i) for _, cells in body] for i, name in enumerate(names)}
        kinds = {}
        for i, (name, cells) in enumerate(columns.items()):
            filled = [cell for cell in cells if not isinstance(cell, str) or cell.lower() not in self.gaps]
            count = Counter(map(self.kind, filled[:: len(filled) // 400 + 1]))
            kinds[name] = DATE if i == self.key else max((GAP, NUMBER, DATE, TEXT), key=count.__getitem__)
        return Layout(columns, kinds, [line for line, _ in body], unnamed)


def _counts_rows(cells: list[Cell]) -> bool:
    """Say whether cells are row numbers."""
    return as_text(cells[0]) in ("0", "1") and all(as_text(c) == str(i) for i, c in enumerate(cells, int(cells[0])))


def row_numbers(layout: Layout) -> str | None:
    """Return the name of a first column that only counts the rows and has no name of its own."""
    name = next(iter(layout.columns))
    nameless = name in layout.unnamed and len(layout.unnamed) < len(layout.columns) or name == "Unnamed: 0"
    return name if nameless and _counts_rows(layout.columns[name]) else None


def _distinct(names: list[str], others: list[Row]) -> list[str]:
    """Tell repeated names apart by the other header rows, whose merged cells span several columns."""
    for _, cells in reversed(others):
        repeats = Counter(names)
        if len(cells) > 1 and any(name and count > 1 for name, count in repeats.items()):
            groups, group = [], ""
            for i in range(len(names)):
                groups.append(group := as_text(_at(cells, i)) or group)
            tried = [f"{name} {group}".strip() if name else "" for name, group in zip(names, groups, strict=True)]
            names = tried if len(set(tried)) > len(repeats) else names
    for name, count in Counter(names).items():
        if name and count > 1:
            raise InputError(f"Two columns are named {name!r}. Rename one, or point header= at another line.")
    return names
