"""Numbers as people write them."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from orbkit.arguments import Array
from orbkit.data.cells import Cell, Notes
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
_DRESSING = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥%](\)?)$")


def bare(text: str) -> str:
    """Remove a currency or percent sign, and turn other ways to write a minus into one."""
    if text[:1].isdigit() and text[-1].isdigit() and text.isascii():
        return text
    text = text.translate(_FULL_WIDTH)
    text = _DRESSING.sub(r"\1\2", text.lstrip("'").replace("−", "-").replace("–", "-"))
    if text.endswith("-"):
        return f"-{text[:-1]}"
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or any(pattern.fullmatch(bare(cell)) for pattern in _PATTERNS.values())


def _marks(texts: Sequence[str]) -> set[str]:
    """Return the decimal marks under which every text is a number."""
    return {mark for mark, pattern in _PATTERNS.items() if all(map(pattern.fullmatch, texts))}


def to_numbers(
    columns: Mapping[str, Sequence[Cell]],
    lines: Sequence[int],
    decimal: str | None,
    gaps: frozenset[str],
    sep: str,
    notes: Notes,
) -> dict[str, Array]:
    """Convert columns. One that could have either decimal mark follows the others."""

    def texts(name: str) -> dict[int, str]:
        return {i: bare(c) for i, c in enumerate(columns[name]) if isinstance(c, str) and c.lower() not in gaps}

    possible = {name: _marks(list(texts(name).values())) for name in columns}
    settled = {mark for marks in possible.values() if len(marks) == 1 for mark in marks}
    result, coded = {}, {float(gap) for gap in gaps if re.fullmatch(r"-?\d+\.?\d*", gap)}
    for name in columns:
        found = texts(name)
        marks = possible[name] & {decimal} if decimal else possible[name]
        if not marks:
            raise _not_a_number(name, found, columns[name], lines, decimal)
        mark = min(marks) if len(marks) == 1 else min(settled) if len(settled) == 1 else _usual(name, found, lines, sep)
        values = np.array([math.nan if isinstance(cell, str) else cell for cell in columns[name]])
        values[list(found)] = [float(text.translate(_PLAIN[mark])) for text in found.values()]
        result[name] = np.where(np.isin(values, list(coded)), np.nan, values)
        if any(isinstance(cell, str) and "%" in cell for cell in columns[name]):
            notes.facts.append(f"Column {name!r} is in percent: 5% was read as 5.")
        if suspects := [code for code in (-999, -9999, -99999, -99.99, -999.9) if code == np.fmin.reduce(result[name])]:
            notes.doubts.append(
                f"Column {name!r} holds {suspects[0]}. If that marks a gap, pass gaps=['{suspects[0]}']."
            )
    if decimal == "," or not decimal and settled == {","}:
        notes.facts.append("The decimal mark is a comma.")
    return result


def _usual(name: str, found: dict[int, str], lines: Sequence[int], sep: str) -> str:
    """Return the point, unless the column may just as well hold whole numbers with a thousands separator."""
    grouped = [i for i, text in found.items() if "," in text or "." in text]
    hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in found.values())
    if grouped and ("," in found[grouped[0]] or sep == ";" or hundreds and sep != ","):
        raise InputError(
            f"In column {name!r}, {found[grouped[0]]!r} (line {lines[grouped[0]]}) is ambiguous: its mark may "
            "separate decimals or thousands. Say which the decimal mark is, with decimal=',' or decimal='.'."
        )
    return "."


def _not_a_number(
    name: str, found: dict[int, str], cells: Sequence[Cell], lines: Sequence[int], decimal: str | None
) -> InputError:
    mark = decimal or max(_PATTERNS, key=lambda each: sum(bool(_PATTERNS[each].fullmatch(t)) for t in found.values()))
    wrong = [i for i, text in found.items() if not _PATTERNS[mark].fullmatch(text)]
    i = min(wrong, key=lambda position: is_number(cells[position]))
    where = f"Column {name!r} holds {cells[i]!r:.60} at line {lines[i]}"
    if is_number(cells[i]):
        return InputError(f"{where}, which is no number with the decimal mark {mark!r}. Mend it, or check decimal=.")
    if str(cells[i]).startswith("="):
        return InputError(f"{where}, a formula without a stored value. Open the file in a spreadsheet and save it.")
    return InputError(f"{where}, which is not a number. If it marks a gap, pass gaps=[{cells[i]!r:.60}].")
