"""Checking a student's answer: a number or a word against ``notebooks/exercises.toml``, a function against ``key``."""

import math
import numbers as kinds
import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbkit.core.arguments import choice
from orbkit.core.text import console_text
from orbkit.course import PATH, lesson_folder
from orbkit.course.key import TASKS


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether an answer is right. It is true if so, and shows as a message."""

    correct: bool
    message: str

    def __bool__(self) -> bool:
        return self.correct

    def __repr__(self) -> str:
        return console_text(self.message)


def plain_answers() -> dict[str, Any]:
    """Return the key of the exercises that ask for a number or a word."""
    return tomllib.loads((lesson_folder() / "exercises.toml").read_text(encoding="utf-8"))


def numbers() -> list[str]:
    """Return the numbers of all exercises that can be checked, in course order."""
    lessons = [number.removeprefix("0") for number in PATH]
    return sorted([*plain_answers(), *TASKS], key=lambda each: (lessons.index(each.partition(".")[0]), each))


def check(exercise: str, answer: Any) -> Verdict:
    """Say whether ``answer`` solves an exercise, such as ``"4.1"``, and give a hint if not.

    A number may be rounded to two significant digits, if that leaves it a decimal. A function is tried on inputs
    that the lesson does not show, and an error in it comes back as a message.

    Examples
    --------
    >>> ok.check("0.4", lambda rho, h: rho**h)
    Exercise 0.4: correct.
    """
    choice("exercise", exercise, numbers())
    if answer is None or answer is Ellipsis:
        return Verdict(False, f"Exercise {exercise}: put your answer in place of None and run the cell again.")
    fault = TASKS[exercise].fault(answer) if exercise in TASKS else _fault(answer, plain_answers()[exercise])
    return Verdict(not fault, f"Exercise {exercise}: {f'not yet. {fault}' if fault else 'correct.'}")


def _fault(answer: Any, entry: dict[str, Any]) -> str:
    """Say what is wrong with a number or a word; "" if nothing is."""
    if np.size(cell := np.asarray(answer, dtype=object)) == 1:
        answer = cell.item()
    right, hint = entry["answer"], f"Hint: {entry['hint']}"
    if isinstance(right, str):
        return "" if str(answer).strip().lower() == right.lower() else hint
    if not isinstance(answer, kinds.Real):
        return f"The answer is one number, not a {type(answer).__name__}."
    value, within = float(answer), entry.get("within", 0)
    for mistake in entry.get("mistakes", []):
        if _is_near(value, mistake["answer"], mistake.get("within", within)) and not _is_rounded(value, right):
            return f"Hint: {mistake['hint']}"
    if _is_near(value, right, within):
        return ""
    if 0 < right < 1 and _is_near(value / 100, right, within):
        return "That looks like a percentage. Give it as a share of one."
    return hint


def _is_near(value: float, target: float, within: float) -> bool:
    return abs(value - target) <= within or _is_rounded(value, target)


def _is_rounded(value: float, target: float) -> bool:
    fewest = max(1, 1 - math.floor(math.log10(abs(target) or 1)))
    return any(math.isclose(value, round(target, digits)) for digits in range(fewest, 6))
