"""Cutting a sheet into the tables that stand one below the other."""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from orbkit.data import spelling
from orbkit.data.cells import Cell, Packed, Row, as_text, at
from orbkit.data.reading.across import period_columns
from orbkit.data.reading.layout import is_comment
from orbkit.data.reading.numerals import all_simple, is_gap, is_number

_YEAR_FIRST = re.compile(r"(1[5-9]|20)\d\d(\d\d){0,2}(\.\d+)?")


def with_years(rows: Sequence[Row]) -> Sequence[Row]:
    """Write the year into first cells such as "Q2" or "Feb", where a row above gives it once for all."""

    def bare(row: Row) -> bool:
        return spelling.is_part(row[1][0])

    def completed() -> Iterator[Row]:
        year = ""
        end: list[Row] = [(0, [""])]  # This stands below the last row.
        for row, below in itertools.pairwise(itertools.chain(rows, end)):
            line, (first, *others) = row
            if year and bare(row):
                yield line, [spelling.within(year, first), *others]
                continue
            found = re.search(r"[12]\d{3}", as_text(first)) if _is_dated(first) else None
            year = found[0] if found else ""
            if others or not (year and bare(below)):  # A line that only announces the year has done its job.
                yield row

    return Packed.of_rows(completed()) if any(map(bare, rows[:200])) else rows


def _is_dated(cell: Cell) -> bool:
    return bool(_YEAR_FIRST.fullmatch(as_text(cell))) or spelling.is_date(cell)


@dataclass
class _Table:
    """A table as far as it has been seen. Positions count the sheet's rows."""

    start: int
    header: Row | None
    title: str
    first: int  # its first row of data
    across: bool = False
    span: str = ""
    title_line: int = 0
    count: int = 0
    labels: set[Cell] = field(default_factory=set)  # of the rows before ``labelled``
    labelled: int = 0
    repeats: bool = False


class _Cutter:
    def __init__(self, rows: Sequence[Row], gaps: frozenset[str]) -> None:
        self.rows = rows
        self.gaps = gaps
        self.tables: list[_Table] = []

    def _label(self, cells: list[Cell], across: bool) -> Cell | None:
        """Return what tells a row of data from the others, its date as a rule; "" for none; None if it is no data."""
        if across:
            return cells[0] if any(map(is_number, cells[1:])) else None
        if len(cells) > 8 and all_simple(cells):
            return cells[0] if _is_dated(cells[0]) else ""
        for position, cell in enumerate(cells):
            if _is_dated(cell) or spelling.is_part(cell):
                others = itertools.chain(cells[position + 1 :], cells[:position])
                if any(map(is_number, others)):
                    return cell
                break
        plain = all(is_number(cell) or is_gap(cell, self.gaps) for cell in cells) and any(map(is_number, cells))
        return "" if plain else None

    def _is_header(self, row: Row, data: list[Cell]) -> bool:
        """Say whether a row has names above most of the numbers in a row of ``data``."""
        cells = row[1]
        numeric = [i for i, cell in enumerate(data) if is_number(cell)]
        # Spaces cannot show that the dates have no name, so the names may stand one column to the left.
        shift = 1 if len(data) == len(cells) + 1 and cells[0] != "" else 0
        series = numeric[1:] if numeric[0] == 0 and len(numeric) > 1 else numeric  # A first column may hold dates.
        names = [at(cells, i - shift) for i in series]
        names = [name for name in names if not is_gap(name, self.gaps) and not is_number(name)]
        lone = len(cells) == 1 and len(data) > 1
        worded = not (is_comment(cells) or _is_dated(cells[0]) or is_number(cells[0]))
        return worded and not lone and len(set(names)) == len(names) >= max(1, (len(numeric) - 1) / 2)

    def cut(self) -> None:
        between: list[tuple[int, Row]] = []  # the rows since the last row of data
        previous_line = 0
        periods: Row | None = None  # the header of dates that has been seen since the last row of data
        last_data: list[Cell] = []
        for position, row in enumerate(self.rows):
            line, cells = row
            table = self.tables[-1] if self.tables else None
            apart = not table or between or line > previous_line + 1 or (table.header and cells == table.header[1])
            previous_line = line
            if apart and not _is_dated(cells[0]) and self._heads_periods(row, between):
                label = None
                periods = row
            else:
                label = self._label(cells, bool(periods or (table and table.across)))
            if label is None:
                if table and not table.across and not between and self._continues(position, last_data):
                    continue
                # Keep the first of these rows and the latest hundred, so that long prose takes little memory.
                between = [*between[:1], *between[1:][-100:], (position, row)]
                continue
            if not table or between:
                self._start_table_if_new(position, row, label, between, periods)
            between = []
            periods = None
            last_data = cells
            self.tables[-1].count += 1

    def _continues(self, position: int, data: list[Cell]) -> bool:
        """Say whether this row and the next are laid out like a row of ``data``.

        A panel's row may have no values, or a year as early as 1. It is then no title of another table.
        """
        columns = [i for i, cell in enumerate(data) if is_number(cell) or _is_dated(cell)]

        def alike(cells: list[Cell]) -> bool:
            found = [at(cells, i) for i in columns if not is_gap(at(cells, i), self.gaps)]
            return bool(found) and (_is_dated(found[0]) or all(map(is_number, found)))

        return all(alike(self.rows[i][1]) for i in range(position, min(position + 2, len(self.rows))))

    def _heads_periods(self, row: Row, between: list[tuple[int, Row]]) -> bool:
        columns = period_columns(row, [each for _, each in between])
        table = self.tables[-1] if self.tables else None
        return bool(columns) and (not table or table.across or bool(between))

    def _start_table_if_new(
        self, position: int, row: Row, label: Cell, between: list[tuple[int, Row]], periods: Row | None
    ) -> None:
        """Start a new table at this row of data, unless the rows before it merely interrupt the last one."""
        table = self.tables[-1] if self.tables else None
        across = bool(periods or (table and table.across))
        headers = [each for _, each in between if self._is_header(each, row[1])]
        header = headers[-1] if headers and not across else periods
        words = [(i, each) for i, each in between if not (_is_dated(each[1][0]) or is_comment(each[1]))]
        span = spelling.span(label) if label != "" and not across else ""
        if table:
            spaced = False  # whether an empty line comes before the first row of words
            if words:
                first_position, (first_line, _) = words[0]
                spaced = first_line > self.rows[first_position - 1][0] + 1
            renamed = header and (not table.header or header[1] != table.header[1]) and (len(row[1]) > 1 or spaced)
            if not renamed and not (words and (span != table.span or self._starts_again(table, position))):
                return

        top = header or row
        if header and not periods:  # A header may have several rows of one width. The title stands above the first.
            top = next(each for each in headers if len(each[1]) == len(header[1]))
        top_line = top[0]
        titles = [each for _, each in words if each[0] < top_line and (table or each[0] == top_line - 1)]
        if not titles:  # A title may also stand alone between the header and the data.
            titles = [each for _, each in words if each[0] > top_line and len(each[1]) == 1 and each not in headers]

        new = _Table(0, header, "", position, across, span, labelled=position)
        if titles:
            title_line, title_cells = titles[-1]
            new.title = " ".join(as_text(cell) for cell in title_cells if cell != "")[:80]
            if title_line < top_line:
                new.title_line = title_line
        if table:
            starts = (i for i, each in words if not any(map(is_number, each[1][1:])) or each is header)
            new.start = next(starts, position)
            new.header = header or table.header
        self.tables.append(new)

    def _starts_again(self, table: _Table, position: int) -> bool:
        """Say whether the rows from here on repeat dates that the table has had, once each."""
        for i in range(table.labelled, position):
            earlier = self._label(self.rows[i][1], table.across)
            if earlier is not None:
                table.repeats |= earlier in table.labels
                table.labels.add(earlier)
        table.labelled = position
        ahead = {self._label(cells, table.across) for _, cells in self.rows[position : position + 50]}
        return bool((ahead - {""}) & table.labels) and not table.repeats


def tables(rows: Sequence[Row], gaps: frozenset[str]) -> dict[str, tuple[range, Row | None]]:
    """Return each table's positions among the rows, and the header that it takes over from an earlier one, if any."""
    cutter = _Cutter(rows, gaps)
    cutter.cut()
    # A line or two with numbers, among the titles or the footnotes, is no table.
    found = [each for each in cutter.tables if each.header and (each.count > 1 or _is_dated(rows[each.first][1][0]))]
    if len(found) < 2:
        return {"": (range(len(rows)), None)}
    starts = [0, *(each.start for each in found[1:]), len(rows)]
    names = [each.title or spelling.SPAN_NAMES.get(each.span.strip("D"), "table") for each in found]
    result = {}
    for number, (each, name) in enumerate(zip(found, names, strict=True)):
        # Its title is its name, and could pass for its header.
        start = bisect.bisect_right(rows, each.title_line, starts[number], key=lambda row: row[0])
        borrowed = each.header if each.header and each.header[0] < rows[start][0] else None
        unique = name if names.count(name) == 1 and name != "table" else f"{name} {number + 1}"
        result[unique] = range(start, starts[number + 1]), borrowed
    return result


def part(rows: Sequence[Row], positions: range, header: Row | None) -> Sequence[Row]:
    """Return the rows of one table."""
    if len(positions) == len(rows):
        return rows
    own: Iterable[Row] = itertools.islice(rows, positions.start, positions.stop)
    return Packed.of_rows(itertools.chain([header] if header else [], own))
