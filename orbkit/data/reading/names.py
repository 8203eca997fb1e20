"""Finding the columns' names among the rows above a table."""

import re
from collections import Counter
from collections.abc import Sequence

from orbkit.data.cells import Cell, Row, as_text, at, filled, trimmed
from orbkit.data.reading.numerals import is_number
from orbkit.data.spelling import DATE_NAME, is_date
from orbkit.errors import InputError

#: Labels of rows that describe each series: those that name it, and those that say something else of it.
_NAMING = re.compile(r"(series |variable )?(title|name)s?:?", re.IGNORECASE)
_DESCRIBING = re.compile(
    r"(pre)?units?|frequency|(series |data )?type|source.*|series (id|start|end)|cdid|code|mnemonic|notes?"
    r"|(publication|release|start|end) date|collection month|no\.? (of )?obs.*|last update.*",
    re.IGNORECASE,
)
#: Names that are only the last word of a longer one.
_FRAGMENT = re.compile(r"[A-Z]|index|price|rate|ratio|yield|total", re.IGNORECASE)


def without_flags(above: list[Row], numeric: list[int]) -> list[Row]:
    """Clear the words above each column of flags that only repeats the name or the unit of the numbers before it."""
    beside = {i + 1 for i in numeric} - set(numeric)
    flags = {i for i in beside if all(at(cells, i) in ("", at(cells, i - 1)) for _, cells in above)}
    return [trimmed(line, ("" if i in flags else cell for i, cell in enumerate(cells))) for line, cells in above]


def heading(above: Sequence[Row], numeric: list[int], key: int, comments: set[int]) -> Row | None:
    """Pick the row of names: one that names the dates; then the fullest; then the first of the last block."""
    best = None
    best_rank = None
    block = 0  # An empty line starts a new block.
    for i, (line, cells) in enumerate(above):
        if i > 0 and line > above[i - 1][0] + 1:
            block += 1
        names = [at(cells, position) for position in numeric if at(cells, position) != ""]
        label = as_text(at(cells, key))
        if 2 * len(names) >= len(numeric) and (len(cells) > 1 or numeric == [0]):
            describes = bool(_DESCRIBING.fullmatch(label)) or all(map(is_date, names))
            names_dates = bool(DATE_NAME.fullmatch(label)) and len(cells) > 1
            last = i == len(above) - 1 and not all(map(is_number, names)) and not all(map(is_date, names))
            rank = (
                names_dates and (last or not describes),
                not describes or (last and i == 0),
                len(names),
                not label.endswith(":") and line not in comments,
                not all(map(is_number, names)),
                bool(_NAMING.fullmatch(label)) and i + 1 < len(above) and above[i + 1][0] == line + 1,
                block,
                len(cells),
                i if len(cells) == 1 else -i,
            )
            if best_rank is None or rank > best_rank:
                best, best_rank = above[i], rank
    return best


def tidy(cell: Cell) -> str:
    """Return a cell as one line of text."""
    return " ".join(as_text(cell).split())


def stacked(row: Row, above: Sequence[Row], numeric: list[int], key: int) -> list[Row]:
    """Return the rows over which the names are written, the top one first. As a rule that is the heading alone."""
    series = [i for i in numeric if i != key]

    def continues(other: Row) -> bool:
        words = [at(other[1], i) for i in series]
        unlabelled = at(other[1], key) == "" or (words[0] == "" and len(other[1]) > 2)
        return unlabelled and any(words) and not any(is_number(word) or is_date(word) for word in words)

    def continuation(step: int) -> list[Row]:
        """Return the adjoining rows that continue the names, upwards for a step of -1 and downwards for 1."""
        by_line = dict(above)
        found = []
        line = row[0] + step
        while line in by_line and continues((line, by_line[line])):
            found.append((line, by_line[line]))
            line += step
        return found

    if not series:
        return [row]
    names = [tidy(at(row[1], i)) for i in series]
    incomplete = "" in names or len(set(names)) < len(names)
    upper = continuation(-1)[::-1]
    lower = continuation(1) if incomplete or at(row[1], key) == "" else []
    extra = [*upper, *lower]
    if len(extra) == 1:  # One more row holds units or groups, unless the names cannot stand without it.
        words = [at(extra[0][1], i) for i in series if at(extra[0][1], i)]
        fragments = any(map(_FRAGMENT.fullmatch, names)) and bool(upper) and len(set(names)) == len(names)
        given = [name for name in names if name]
        some_missing = len(given) < len(names) and len(set(given)) == len(given)
        if not ((fragments and len(words) > 1) or some_missing):
            return [row]
    return [*upper, row, *lower]


def joined(rows: Sequence[Row], row: Row, key: int) -> list[str]:
    """Return each column's words from the top row down. The dates keep the name that the heading ``row`` gives."""
    width = max(len(cells) for _, cells in rows)
    names = []
    for i in range(width):
        if i == key:
            names.append(tidy(at(row[1], i)))
        else:
            names.append(tidy(" ".join(as_text(at(cells, i)) for _, cells in rows)))
    return names


def distinct(names: list[str], others: Sequence[Row], after: int) -> list[str]:
    """Tell repeated names apart by the other header rows, whose merged cells span several columns.

    Rows that describe each series, below the line ``after``, are tried from the top, where the words are.
    """
    described = [row for row in others if row[0] > after and _DESCRIBING.fullmatch(as_text(row[1][0]))]
    for _, cells in [*described, *(row for row in reversed(others) if row not in described)]:
        repeats = Counter(names)
        if len(cells) > 1 and any(name and count > 1 for name, count in repeats.items()):
            groups = map(as_text, filled(at(cells, i) for i in range(len(names))))
            tried = [f"{name} {group}".strip() if name else "" for name, group in zip(names, groups, strict=True)]
            if len(set(tried)) > len(repeats):
                names = tried
    for name, count in Counter(names).items():
        if name and count > 1:
            raise InputError(f"Two columns are named {name!r}. Rename one, or point header= at another line.")
    return names
