"""Checking a student's answer against the key in ``notebooks/exercises.toml``."""

import numbers
import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbkit.core.arguments import choice
from orbkit.core.text import console_text
from orbkit.course import lesson_folder


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether an answer is right. It is true if so, and shows as a message."""

    correct: bool
    message: str

    def __bool__(self) -> bool:
        return self.correct

    def __repr__(self) -> str:
        return console_text(self.message)


def check(exercise: str, answer: Any) -> Verdict:
    """Say whether ``answer`` solves an exercise, such as ``"4.1"``, and give a hint if not.

    Where the answer is a function, it is tried on inputs that the lesson does not show.
    """
    key = tomllib.loads((lesson_folder() / "exercises.toml").read_text(encoding="utf-8"))
    entry = key[choice("exercise", exercise, list(key))]
    if answer is None or answer is Ellipsis:
        return Verdict(False, f"Exercise {exercise}: put your answer in place of None and run the cell again.")
    if "cases" in entry:
        fault = _fault(answer, entry)
        return Verdict(not fault, f"Exercise {exercise}: {f'not yet. {fault}' if fault else 'correct.'}")
    if np.size(answer) == 1:
        answer = np.asarray(answer).item()
    if isinstance(entry["answer"], str):
        correct = str(answer).strip().lower() == entry["answer"].lower()
    elif isinstance(answer, numbers.Real):
        correct = bool(abs(answer - entry["answer"]) <= entry.get("within", 0))
    else:
        return Verdict(False, f"Exercise {exercise}: the answer is one number, not a {type(answer).__name__}.")
    verdict = "correct." if correct else f"not yet. Hint: {entry['hint']}"
    return Verdict(correct, f"Exercise {exercise}: {verdict}")


def _fault(function: Any, entry: dict[str, Any]) -> str:
    """Try a student's function on the key's cases, and say what is wrong with it; "" if nothing is."""
    if not callable(function):
        return "The answer is the function itself: give its name, without brackets."
    for case in entry["cases"]:
        try:
            returned = function(*(np.array(each)[()] for each in case["arguments"]))
            found = np.asarray(returned, dtype=float)
        except Exception as error:
            return f"On a test case your function raised {type(error).__name__}: {error}"
        if returned is None:
            return "Your function returns None. Make it return its result."

        def gives(value: Any, found: Any = found) -> bool:
            return found.size == np.size(value) and np.allclose(found.ravel(), value, rtol=0, atol=entry["within"])

        if not gives(case["answer"]):
            usual = [hint for name, hint in entry.get("mistakes", {}).items() if name in case and gives(case[name])]
            return f"Hint: {(*usual, entry['hint'])[0]}"
    return ""
