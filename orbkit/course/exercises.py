"""Checking a student's answer against the key, and giving hints."""

import functools
import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from orbkit.core.text import console_text
from orbkit.course import PATH
from orbkit.course.key import TASKS, entries, plain
from orbkit.course.key.task import UNWRITTEN, Fault
from orbkit.errors import InputError

#: How often each exercise's hint has been asked for since the kernel started.
_asked: Counter[str] = Counter()


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether an answer is right. It is true if so, and shows as a message.

    If a function was wrong, ``inputs`` holds the arguments on which it failed, by name.
    """

    correct: bool
    message: str
    inputs: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __bool__(self) -> bool:
        return self.correct

    def __repr__(self) -> str:
        return console_text(self.message)

    def require(self) -> None:
        """Raise ``AssertionError`` with the message, unless the answer is right."""
        if not self.correct:
            error = AssertionError(self.message)
            # IPython shows these lines in place of the traceback, which would quote a hidden test.
            vars(error)["_render_traceback_"] = functools.partial(str.splitlines, f"AssertionError: {self.message}")
            raise error


class Hints(str):
    """The hints that have been given so far, as text that shows without quotation marks."""

    def __repr__(self) -> str:
        return console_text(str(self))


def plain_answers() -> dict[str, Any]:
    """Return the key of the exercises that ask for a number or a word."""
    return {number: entries()[number] for number in numbers() if "answer" in entries()[number]}


def numbers() -> list[str]:
    """Return the numbers of all exercises that can be checked, in course order."""
    places = {lesson.removeprefix("0"): place for place, lesson in enumerate(PATH)}

    def place(number: str) -> tuple[int, int]:
        lesson, _, within = number.partition(".")
        return places.get(lesson, len(places)), int(within)

    return sorted(entries(), key=place)


def check(exercise: str, answer: Any) -> Verdict:
    """Say whether ``answer`` solves an exercise, such as ``"4.1"``.

    A right answer gets a sentence on what it means, and a wrong one gets a hint. A number may be rounded to two
    significant digits, if that leaves it a decimal, and may come as text, such as ``"25%"`` or ``"2 lags"``. A
    function is tried on inputs that the lesson does not show. If it fails, the verdict shows one of them, with the
    right result and the function's own result or error.

    Parameters
    ----------
    exercise
        The exercise's number as text: the lesson, a point, and the place within the lesson.
    answer
        The number, word or function that the exercise asks for. None means that it has not been answered yet.

    Returns
    -------
    Verdict
        It is true if the answer is right, and shows as its ``message``. For a wrong function, ``inputs`` holds the
        arguments on which it failed, by name.

    Examples
    --------
    >>> bool(ok.check("0.4", lambda rho, h: rho**h))
    True
    >>> ok.check("0.4", lambda rho, h: rho * h)
    Exercise 0.4: not yet. Hint: Each date multiplies by rho again, so you need a power, not a product.
    For the input
        rho = 0.9
        h = 3
    the right result is 0.729
    but yours returns 2.7
    For more help, run ok.hint("0.4").
    """
    entry = _entry(exercise)
    if answer is None or answer is Ellipsis:
        return Verdict(False, f"Exercise {exercise}: put your answer in place of None and run the cell again.")
    if exercise in TASKS:
        fault = TASKS[exercise].fault(answer)
    else:
        cause = plain.fault(answer, entry)
        fault = None if cause is None else Fault(cause)
    if fault is None:
        return Verdict(True, f"Exercise {exercise}: correct. {entry['meaning']}")
    if fault is UNWRITTEN:
        return Verdict(False, f"Exercise {exercise}: {fault.cause}")
    lines = [
        f"Exercise {exercise}: not yet. Hint: {fault.cause or entry['hints'][0]}",
        fault.example,
        f'For more help, run ok.hint("{exercise}").',
    ]
    return Verdict(False, "\n".join(filter(None, lines)), fault.inputs)


def hint(exercise: str) -> Hints:
    """Give a hint for an exercise, such as ``"4.4"``. Each call adds one, and the last is the method in words.

    Asking costs no marks. The count starts again when the kernel is restarted.

    Parameters
    ----------
    exercise
        The exercise's number as text, as for :func:`check`.

    Returns
    -------
    Hints
        A string with all the hints so far, numbered, which shows without quotation marks.

    Examples
    --------
    >>> first, second = ok.hint("0.5"), ok.hint("0.5")
    >>> "Hint 2 of 3" in second
    True
    """
    hints = _entry(exercise)["hints"]
    _asked[exercise] += 1
    given = hints[: _asked[exercise]]
    lines = [
        textwrap.fill(f"Hint {place} of {len(hints)}: {text}", 100, subsequent_indent="    ", break_on_hyphens=False)
        for place, text in enumerate(given, 1)
    ]
    more = "Run this again for the next hint." if len(given) < len(hints) else "That is the whole method."
    return Hints("\n".join([f"Exercise {exercise}", *lines, more]))


def _entry(exercise: Any) -> dict[str, Any]:
    """Return an exercise's entry in the key, or say why there is none."""
    if not isinstance(exercise, str):
        raise InputError(f'exercise must be a number in quotation marks, such as "4.1"; got {exercise!r}.')
    if exercise in entries():
        return entries()[exercise]
    lesson = exercise.partition(".")[0].lower().lstrip("0")
    known = [number for number in numbers() if number.partition(".")[0].lower().lstrip("0") == lesson]
    if not known:
        raise InputError(f'exercise must be one of the course\'s numbers, such as "0a.1" or "4.1"; got {exercise!r}.')
    raise InputError(
        f"exercise must be one of {', '.join(map(repr, known))} in that lesson; got {exercise!r}. "
        "A written question has no check and no hints, but a model answer in the fold below it."
    )
