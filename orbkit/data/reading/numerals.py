"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from orbkit.core.arguments import Array
from orbkit.data.cells import BLOCK, Cell, Notes, batches
from orbkit.errors import InputError

GAPS = frozenset(
    {"", ".", "..", "...", "…", "-", "--", "–", "—", ":", "?", "na", "n/a", "n.a.", "n.a", "nd", "nan", "null", "none"}
    | {"#n/a", "#na", "#nv", "#n/a n/a", "<na>", "missing"}
)
_SPACES = " '’\xa0\u2009\u202f"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+{lakh})(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for mark, other, lakh in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_PLAIN = {mark: str.maketrans(mark, ".", other + _SPACES) for mark, other in (".,", ",.")}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_CURRENCY_OR_PERCENT = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥%](\)?)$")
#: Letters after a value that say how it was made, such as p for provisional. "bn" and "m" are sizes, and no flags.
_FLAG = re.compile(r"(?<=[\d:])(?: +(?!bn$)[bcdefinprsuz]{1,4}(?: *@[A-Z])?| *@[A-Z]| ?[(\[][bcefpru][)\]])$")
#: Numbers that stand for a gap. The usual ones are suspected on sight, and the others only far from the data.
_USUAL_CODES = (-999, -9999, -99999, -99.99, -999.9)
_CODE = re.compile(
    r"-99|-?(99\.9+|9{3,}(\.9+)?|9{3,}[78]|8{4,}|7{4,}|12345(6|67|678|6789|67890)?|1e\+2\d|[\d.]+e\+([3-9]\d|\d{3}))"
)
_SIMPLE = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_SIMPLE_LINES = re.compile(rf"(?:(?:{_SIMPLE.pattern})?+\n)*+", re.ASCII)


def all_simple(cells: Sequence[Cell]) -> bool:
    """Say whether all cells are text such as -1.5, or empty. The bulk of a large file is settled by this one match."""
    try:
        text = "\n".join(cells) + "\n"  # type: ignore[arg-type]
    except TypeError:
        return False
    return text.count("\n") == len(cells) and bool(_SIMPLE_LINES.fullmatch(text))


def is_gap(cell: Cell, gaps: frozenset[str]) -> bool:
    """Say whether a cell is one of the marks for a missing value, with or without a flag."""
    return isinstance(cell, str) and (cell.lower() in gaps or (cell[0] == ":" and _FLAG.sub("", cell) == ":"))


def bare(text: str) -> str:
    """Remove a flag, and a currency or percent sign, and turn other ways to write a minus into one."""
    if text[:1].isdigit() and text[-1].isdigit() and text.isascii():
        return text
    text = _FLAG.sub("", text).translate(_FULL_WIDTH)
    text = _CURRENCY_OR_PERCENT.sub(r"\1\2", text.lstrip("'").replace("−", "-").replace("–", "-"))
    if text.endswith("-"):
        return f"-{text[:-1]}"
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str) or _SIMPLE.fullmatch(cell):
        return True
    if not cell:
        return False
    text = bare(cell)
    return bool(_PATTERNS["."].fullmatch(text) or _PATTERNS[","].fullmatch(text))


def _texts(cells: Iterable[Cell], gaps: frozenset[str]) -> Iterator[tuple[int, str]]:
    """Yield the position and the bare text of each cell that is text, and no gap."""
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and not is_gap(cell, gaps):
            yield i, cell if _SIMPLE.fullmatch(cell) else bare(cell)


def _marks(cells: Sequence[Cell], gaps: frozenset[str]) -> set[str]:
    """Return the decimal marks under which every cell is a number."""
    marks = set(_PATTERNS)
    for block in batches(cells, 200):
        if not (marks == {"."} and all_simple(block)):
            texts = [text for _, text in _texts(block, gaps)]
            marks = {mark for mark in marks if all(map(_PATTERNS[mark].fullmatch, texts))}
    return marks


def to_numbers(
    columns: Mapping[str, Sequence[Cell]],
    lines: Sequence[int],
    decimal: str | None,
    gaps: frozenset[str],
    sep: str,
    notes: Notes,
) -> Array:
    """Convert columns to (row, column). One that could have either decimal mark follows the others."""
    possible = {name: _marks(cells, gaps) for name, cells in columns.items()}
    settled = {mark for marks in possible.values() if len(marks) == 1 for mark in marks}
    result = np.empty((len(columns), len(lines)))
    gap_codes = [float(gap) for gap in gaps if re.fullmatch(r"-?\d+\.?\d*(e\+?\d+)?", gap)]
    in_percent, flagged = [], []
    for values, (name, cells) in zip(result, columns.items(), strict=True):
        marks = possible[name] & {decimal} if decimal else possible[name]
        if not marks:
            raise _not_a_number(name, cells, gaps, lines, decimal)
        if len(marks) > 1:
            marks = settled
        mark = min(marks) if len(marks) == 1 else _default_mark(name, cells, gaps, lines, sep)
        removed = set()
        for number, block in enumerate(batches(cells, BLOCK)):
            found, removed_here = _convert_block(block, mark, gaps)
            removed |= removed_here
            values[number * BLOCK : (number + 1) * BLOCK] = np.where(np.isin(found, gap_codes), np.nan, found)
        if "%" in removed:
            in_percent.append(name)
        if "flag" in removed:
            flagged.append(name)
        note_suspected_codes(name, values, notes)
    notes.facts += [f"Column {name!r} is in percent: 5% was read as 5." for name in in_percent[:12]]
    if flagged:
        notes.facts.append(
            f"Flags after the numbers, such as p for provisional, were dropped in {len(flagged)} columns."
        )
    if decimal == "," or (not decimal and settled == {","}):
        notes.facts.append("The decimal mark is a comma.")
    return result.T


def _convert_block(block: Sequence[Cell], mark: str, gaps: frozenset[str]) -> tuple[list[float], set[str]]:
    """Return cells as numbers under a decimal ``mark``, and what was removed from any of them: "%" or "flag"."""
    if mark == "." and all_simple(block):
        return [float(cell or "nan") for cell in block], set()
    found = [math.nan if isinstance(cell, str) else cell for cell in block]
    removed = set()
    for i, text in _texts(block, gaps):
        found[i] = float(text.translate(_PLAIN[mark]))
        if text is block[i]:  # Most cells hold the number alone.
            continue
        if "%" in str(block[i]):
            removed.add("%")
        elif _FLAG.search(str(block[i])):
            removed.add("flag")
    return found, removed


def note_suspected_codes(name: str, values: Array, notes: Notes) -> None:
    """Warn of the values in a column that look like codes for a gap."""
    for code in _suspected_codes(values):
        notes.warnings.append(f"Column {name!r} holds {code}. If that marks a gap, pass gaps=['{code}'].")


def _suspected_codes(values: Array) -> list[str]:
    """Return the least and the greatest values, if they look like codes for a gap."""
    least, greatest = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    written = {value: repr(value).removesuffix(".0") for value in (least, greatest)}
    codes = [value for value, text in written.items() if _CODE.fullmatch(text)]
    if not codes:
        return []
    for code in list(codes):  # Codes come in families, such as 9998 and 9999, which must not hide each other.
        near = np.unique(values[np.abs(values - code) < abs(code) / 4]).tolist()
        family = {value: repr(value).removesuffix(".0") for value in near[:10]}
        if all(map(_CODE.fullmatch, family.values())):
            written |= family
            codes += [value for value in family if value not in codes]
    others = values[np.isfinite(values) & ~np.isin(values, codes)]

    def is_far(code: float) -> bool:
        if len(others) < 3 and abs(code) < 99_999:  # Too few values say nothing of their range.
            return False
        if not len(others):
            return True
        distance = np.abs(others - code).min()
        return bool(distance > 2 * np.ptp(others) and distance > abs(code) / 2)

    return [written[code] for code in codes if (code == least and code in _USUAL_CODES) or is_far(code)]


def _default_mark(name: str, cells: Sequence[Cell], gaps: frozenset[str], lines: Sequence[int], sep: str) -> str:
    """Return the point, unless the column may just as well hold whole numbers with a thousands separator."""
    i, grouped = next(((i, text) for i, text in _texts(cells, gaps) if "," in text or "." in text), (0, ""))
    if grouped and (
        "," in grouped
        or sep == ";"
        or (sep != "," and any(re.fullmatch(r"-?\d{3}", text) for _, text in _texts(cells, gaps)))
    ):
        raise InputError(
            f"In column {name!r}, {grouped!r} (line {lines[i]}) is ambiguous: its mark may "
            "separate decimals or thousands. Say which the decimal mark is, with decimal=',' or decimal='.'."
        )
    return "."


def _not_a_number(
    name: str, cells: Sequence[Cell], gaps: frozenset[str], lines: Sequence[int], decimal: str | None
) -> InputError:
    def misfits(mark: str) -> Iterator[int]:
        return (i for i, text in _texts(cells, gaps) if not _PATTERNS[mark].fullmatch(text))

    mark = decimal or min(_PATTERNS, key=lambda each: sum(1 for _ in misfits(each)))
    i = min(misfits(mark), key=lambda position: is_number(cells[position]))
    where = f"Column {name!r} holds {cells[i]!r:.60} at line {lines[i]}"
    if is_number(cells[i]):
        return InputError(f"{where}, which is no number with the decimal mark {mark!r}. Mend it, or check decimal=.")
    if str(cells[i]).startswith("="):
        return InputError(f"{where}, a formula without a stored value. Open the file in a spreadsheet and save it.")
    return InputError(f"{where}, which is not a number. If it marks a gap, pass gaps=[{cells[i]!r:.60}].")
