"""An exercise whose answer is a number or a word."""

import math
import numbers
import re
from typing import Any

import numpy as np

from orbkit.course.key.slips import SLIPS

_SYNONYMS = {"true": "yes", "y": "yes", "false": "no", "n": "no"}
_NUMBER_WORDS = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
]
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"


def fault(answer: Any, entry: dict[str, Any]) -> str | None:
    """Return None if the answer is right. Otherwise say what is wrong with it, or "" if the cause is not known."""
    cell = np.asarray(answer, dtype=object)
    if cell.size == 1:
        answer = cell.item()
    right = entry["answer"]
    if isinstance(right, str):
        if word(answer) == right.lower():
            return None
        return next((each["hint"] for each in entry.get("mistakes", []) if each["answer"] == word(answer)), "")
    value = _number(answer, right)
    if value is None:
        return _not_a_number(answer)
    within = entry.get("within", 0)
    is_right = _is_near(value, right, within)
    for mistake in entry.get("mistakes", []):
        if is_right:  # A fair answer must not be refused because a mistake happens to round to it.
            made = abs(value - mistake["answer"]) <= mistake.get("within", 0) and not _is_rounded(value, right)
        else:
            made = _is_near(value, mistake["answer"], mistake.get("within", within))
        if made:
            return str(mistake["hint"])
    return None if is_right else _slip(value, right, within)


def word(answer: Any) -> str:
    """Return the one word of an answer such as "No." or False, or the first clause of "No, because ..."."""
    clause = re.split(r"[,.;:!]", str(answer).strip(" \t\n\"'").lower())[0].strip()
    return _SYNONYMS.get(clause, clause)


def _number(answer: Any, right: float) -> float | None:
    """Return the one number that an answer holds, or None. A date stands for its year."""
    if isinstance(answer, str):
        return _read(answer, right)
    answer = getattr(answer, "year", answer)
    if not isinstance(answer, numbers.Number) or np.imag(answer) != 0:  # type: ignore[call-overload]
        return None
    try:
        return float(answer.real)  # type: ignore[attr-defined]
    except OverflowError:
        return math.inf


def _read(text: str, right: float) -> float | None:
    """Read text such as "2 lags", "two", "25%", "1/4", "7,600" or "0,25". The text is never evaluated."""
    text = text.lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\b(\d{4})-\d\d-\d\d\b", r"\1", text)
    text = re.sub(r"(?<![\d,.])[1-9]\d{0,2}(,\d{3})+(?!\d)", lambda match: match[0].replace(",", ""), text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    if fraction := re.fullmatch(rf"\s*({_NUMBER})\s*/\s*({_NUMBER})\s*", text):
        return float(fraction[1]) / float(fraction[2]) if float(fraction[2]) else None
    found = [float(each) for each in re.findall(_NUMBER, text)]
    if not found:
        found = [_NUMBER_WORDS.index(word) for word in re.findall(r"[a-z]+", text) if word in _NUMBER_WORDS]
    if len(found) != 1:
        return None
    # A right answer of 2 or more is itself in percent, if a percent sign makes any sense for it.
    return found[0] / 100 if re.search(r"%|per ?cent", text) and abs(right) < 2 else found[0]


def _not_a_number(answer: Any) -> str:
    if isinstance(answer, str):
        return "The answer is one number, and this text does not hold exactly one."
    if isinstance(answer, tuple):
        return "The answer is one number, not a tuple. Python reads a comma as a separator: write 1234.5, not 1,234.5."
    if callable(answer):
        return "The answer is one number, not a function. Are the brackets of a call missing?"
    return f"The answer is one number, not a {type(answer).__name__}."


def _slip(value: float, right: float, within: float) -> str:
    if 0 < right < 1 and _is_near(value / 100, right, within):
        return "That looks like a percentage. Give it as a share of one."
    if isinstance(right, int):
        return ""  # Small whole numbers are each other's squares and roots by chance.
    if value and value in (round(right), round(right, 1)):
        return "That is too roughly rounded to tell. Give more digits."
    with np.errstate(all="ignore"):
        slipped = {advice: float(slip(np.array(right))) for advice, slip in SLIPS.items()}
    return next((advice for advice, wrong in slipped.items() if math.isclose(value, wrong, rel_tol=0.005)), "")


def _is_near(value: float, target: float, within: float) -> bool:
    return abs(value - target) <= within * (1 + 1e-9) or _is_rounded(value, target)


def _is_rounded(value: float, target: float) -> bool:
    fewest = max(1, 1 - math.floor(math.log10(abs(target) or 1)))
    return any(math.isclose(value, round(target, digits)) for digits in range(fewest, max(6, fewest + 3)))
