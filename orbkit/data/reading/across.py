"""Tables whose dates run along the header, with a row for each series."""

import itertools
import re
from collections.abc import Iterator, Sequence

from orbkit.data import spelling
from orbkit.data.cells import Cell, Notes, Row, as_text, at, filled, quoted
from orbkit.data.reading import layout
from orbkit.data.reading.numerals import is_gap, is_number
from orbkit.errors import InputError

_NUMERIC_PERIOD = re.compile(r"(1[5-9]|2[01])\d\d(\d\d){0,2}|(1[5-9]|20)\d\d\.\d\d?")
_SEARCHED = 100


def period_columns(row: Row, above: Sequence[Row]) -> dict[int, str]:
    """Return the date of each column, if this row is a run of dates; else nothing. ``above`` holds the rows before."""
    cells = row[1]
    if above and sum(map(spelling.is_part, cells)) > 1:  # quarters or months, under their years
        years = filled(at(above[-1][1], i) for i in range(len(cells)))
        pairs = [(i, as_text(year), cell) for i, (year, cell) in enumerate(zip(years, cells, strict=True))]
        found = {i: spelling.within(y, cell) for i, y, cell in pairs if spelling.is_part(cell) and _is_year(y)}
        return found if len(found) > 1 else {}
    found = {i: text for i, text in enumerate(map(_unmarked, cells)) if _is_period(text)}
    if len(found) < 2 or len(set(found.values())) < len(found):
        return {}
    others = [cell for i, cell in enumerate(cells) if i > min(found) and i not in found and cell != ""]
    if any(map(is_number, others)) or len(others) > len(found):
        return {}
    numbers = [text for text in found.values() if not spelling.is_date(text)]
    if len(numbers) == len(found):  # Numbers might be data. Dates are in order, and years close together.
        values = [float(text) for text in numbers]
        steps = [after - before for before, after in itertools.pairwise(values)]
        after_labels = min(found) > 0
        evenly_spaced = len(set(steps)) == 1
        plausible = (after_labels and (len(values) > 2 or evenly_spaced)) or (evenly_spaced and abs(steps[0]) == 1)
        spelled = list(map(as_text, spelling.respell_numbers(numbers, False) or ()))
        if not (spelled and plausible and (min(steps) > 0 or max(steps) < 0 or "m" in spelled[0])):
            return {}
        found = dict(zip(found, spelled, strict=True))
    for _, earlier in above:  # Under a row of names, this one holds their data or their metadata.
        names = {at(earlier, i) for i in found} - {""}
        fits = len(earlier) <= len(cells) or any(map(spelling.names_dates, earlier))  # A row of data may end in gaps.
        if len(names) == len(found) and not any(map(_is_period, map(as_text, names))) and fits:
            return {}
    return _with_early_years(found, cells)


def _with_early_years(found: dict[int, str], cells: list[Cell]) -> dict[int, str]:
    """Add the years before 1500 that lead up to a run of years, as in 1, 1000, 1500, 1600."""
    first = min(found)
    later = int(found[first]) if found[first].isdecimal() and _is_year(found[first]) else 0
    for i in range(first - 1, 0, -1):
        text = as_text(cells[i])
        if not (text.isdecimal() and 0 < int(text) < later):
            break
        found = {i: spelling.whole_year(text)} | found
        later = int(text)
    return found


def _unmarked(cell: Cell) -> str:
    """Return a heading without a mark for provisional figures, or the X that R puts before a number."""
    return re.sub(r"^X(?=\d{4})|(?<=\d) ?(\*+|\(?[pefr]\)?)$", "", as_text(cell))


def _is_year(text: str) -> bool:
    return len(text) == 4 and _is_period(text)


def _is_period(text: str) -> bool:
    return bool(_NUMERIC_PERIOD.fullmatch(text)) or spelling.is_date(text)


def table(rows: Sequence[Row], gaps: frozenset[str], header: int | None, notes: Notes) -> layout.Layout | None:
    """Return the table if its dates run across, or None."""
    top = rows[:_SEARCHED]
    best = None
    for position, row in enumerate(top):
        above = [] if header else top[:position]
        periods = period_columns(row, above) if header in (None, row[0]) else {}
        if periods:
            best = position, periods
            # A row of years may have its quarters or months in the next row, which is then the better header.
            if not (position + 1 < len(top) and sum(map(spelling.is_part, top[position + 1][1])) > 1):
                break
        elif best or (header is None and _holds_data(row[1])):
            break
    if best is None:
        return None
    position, periods = best

    def has_numbers(cells: list[Cell]) -> bool:
        return any(is_number(at(cells, i)) for i in periods)

    sample = [cells for _, cells in top[position + 1 :] if has_numbers(cells)]
    if not sample or _dated_down(sample, min(periods)):
        return None
    return _layout(rows, position, periods, gaps, notes)


def _holds_data(cells: list[Cell]) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) > 1 and 2 * len(numbers) >= len(cells) and not all(_is_year(as_text(n)) for n in numbers)


def _dated_down(sample: list[list[Cell]], labels: int) -> bool:
    """Say whether the rows have dates of their own. The header's are then names, such as vintages or maturities."""
    for column in range(max(labels, 1)):
        texts = [as_text(at(cells, column)) for cells in sample]
        if 3 * sum(map(_is_period, texts)) > 2 * len(texts) and (column == 0 or len(set(texts)) == len(texts) > 2):
            return True
    return False


def _layout(
    rows: Sequence[Row], position: int, periods: dict[int, str], gaps: frozenset[str], notes: Notes
) -> layout.Layout:
    heading = rows[position]
    labels = min(periods)  # the number of columns before the first date
    numeric = bytes(
        i > position and cells != heading[1] and any(is_number(at(cells, j)) for j in periods)
        for i, (_, cells) in enumerate(rows)
    )
    first, last = numeric.index(1), numeric.rindex(1)
    named = sum(cell != "" for cell in rows[first][1][:labels])
    dropped = list(rows[:position])

    def is_series(i: int, row: Row) -> bool:
        cells = row[1]
        if numeric[i]:
            if any(map(is_number, cells[len(heading[1]) :])):
                raise InputError(f"Line {quoted(row)} has more cells than the dates above it. Check sep=.")
            return True
        values = [at(cells, j) for j in periods]
        if i <= position or cells == heading[1] or layout.is_comment(cells):
            return False
        if not all(is_gap(value, gaps) for value in values):
            return first < i < last  # Its text is refused below, by name.
        if all(is_gap(cell, gaps) for cell in cells):
            return False
        return any(values) or sum(cell != "" for cell in cells[:labels]) >= max(named, 2)  # a series without data

    def body() -> Iterator[Row]:
        for i, row in enumerate(rows):
            if is_series(i, row):
                yield row
            elif i > position:
                dropped.append(row)

    if len(set(periods.values())) < len(periods):
        raise InputError(f"Line {quoted(heading)} has a date twice. Keep one column a date.")
    names = [periods.get(i) or as_text(cell) for i, cell in enumerate(heading[1])]
    names = [name if name and (i in periods or names.count(name) == 1) else "" for i, name in enumerate(names)]
    result = layout.columns(names, body(), gaps)
    layout.note_dropped(dropped, notes)
    result.periods = list(periods.values())
    notes.facts.append(f"The dates run along line {heading[0]}, and each row is a series.")
    return result
