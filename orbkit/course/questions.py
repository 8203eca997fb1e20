"""A teacher's own question, marked by the checker that the lessons use."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orbkit.core.arguments import number
from orbkit.course.exercises import Verdict
from orbkit.course.key import example, plain
from orbkit.course.key.task import UNWRITTEN, Fault, Function, Task
from orbkit.errors import InputError

#: By default an answer may be off by this share of the right one, but by no more than the lessons allow.
RELATIVE_TOLERANCE = 0.005


class Exercise:
    """A question of your own, whose answer is a function, a number or a word.

    Parameters
    ----------
    right
        The right function, number or word. A function returns a number, an array, or a tuple of them.
    cases
        For a function, the inputs to try it on: a tuple of arguments for each call. Anything but a tuple stands for a
        single argument, and a list of numbers arrives as an array.
    hint
        What a wrong answer is told, unless it is one of the ``mistakes`` or a common slip such as a reversed sign.
    mistakes
        The usual mistakes. Each key is a hint, and its value is the wrong function, number or word that earns it.
    within
        How far a result may lie from the right one. The default is 0.006, or half a percent of the right results if
        that is less. A single number may also be rounded to two significant digits, if that leaves it a decimal.

    Examples
    --------
    >>> mean = ok.Exercise(
    ...     lambda c, rho: c / (1 - rho),
    ...     [(1, 0.5), (3, 0.8)],
    ...     hint="In the long run, y and its lag have the same mean.",
    ...     mistakes={"That is the intercept.": lambda c, rho: c},
    ... )
    >>> mean.check(lambda c, rho: c)
    Not yet. Hint: That is the intercept.
    For the input
        c = 1
        rho = 0.5
    the right result is 2
    but yours returns 1
    >>> ok.Exercise(0.25).check("25%")
    Correct.
    """

    def __init__(
        self,
        right: Any,
        cases: Sequence[Any] = (),
        hint: str = "",
        mistakes: Mapping[str, Any] | None = None,
        within: float | None = None,
    ) -> None:
        mistakes = {} if mistakes is None else mistakes
        if not isinstance(hint, str):
            raise InputError(f"hint must be text, not a {type(hint).__name__}.")
        if not isinstance(mistakes, Mapping) or not all(isinstance(each, str) for each in mistakes):
            raise InputError("mistakes must be a dict whose keys are hints, and whose values are the wrong answers.")
        if within is not None and number("within", within) < 0:
            raise InputError(f"within must not be negative; got {within}.")
        if isinstance(cases, str | Mapping) or not hasattr(cases, "__iter__"):
            raise InputError("cases must be a list with a tuple of arguments for each call, such as [(1, 0.5)].")
        calls = [case if isinstance(case, tuple) else (case,) for case in cases]
        self._hint = hint
        self._key = _task(right, calls, mistakes, within) if callable(right) else _entry(right, calls, mistakes, within)

    def __repr__(self) -> str:
        # A notebook shows this, so it must not hold the key.
        return f"Exercise(whose answer is {'a function' if isinstance(self._key, Task) else 'a number or a word'})"

    def check(self, function: Any) -> Verdict:
        """Mark an answer.

        Parameters
        ----------
        function
            The student's function, or the student's number or word.

        Returns
        -------
        Verdict
            True if the answer is right. For a wrong function it shows one input, with the right result and the
            function's own. It never shows a right number or word.
        """
        if function is None or function is Ellipsis:
            fault: Fault | None = UNWRITTEN
        elif isinstance(self._key, Task):
            fault = self._key.fault(function)
        else:
            cause = plain.fault(function, self._key)
            fault = None if cause is None else Fault(cause)
        if fault is None:
            return Verdict(True, "Correct.")
        if fault is UNWRITTEN:
            opening = "Your function returns None." if callable(function) else "There is no answer."
            fault = Fault("")
        else:
            opening = "Not yet."
        advice = fault.cause or self._hint
        if advice:
            opening += f" Hint: {advice}"
        shown = [line for line in fault.example.splitlines() if line != example.WHOLE_INPUT]
        return Verdict(False, "\n".join([opening, *shown]), fault.inputs)

    def require(self, function: Any) -> None:
        """Raise ``AssertionError``, with the verdict as its message, unless the answer is right.

        This is the form for a test, such as a hidden test of nbgrader. A notebook shows the message without a
        traceback, which would quote the key.

        Parameters
        ----------
        function
            The student's function, or the student's number or word.
        """
        self.check(function).require()


def _task(right: Function, cases: list[Any], mistakes: Mapping[str, Any], within: float | None) -> Task:
    """Return the key to a function, after making sure that it can mark."""
    if not cases:
        raise InputError("cases is empty, so any function would pass. Give at least one tuple of arguments.")
    sizes = _sizes("right", right, cases)
    # Rounding error can leave a result that should be zero just beside it.
    sizes = [size for size in sizes if size > 1e-12 * max(sizes)]
    task = Task(right, cases, dict(mistakes), _tolerance(min(sizes, default=0)) if within is None else within)
    if task.fault(right) is not None:
        raise InputError("right gives other results at each call. Pass it a seed or a Generator among the cases.")
    for hint, wrong in mistakes.items():
        _sizes(f"The mistake {hint!r}", wrong, cases)
        if task.fault(wrong) is None:
            raise InputError(f"The mistake {hint!r} passes on all the cases. Add a case on which it goes wrong.")
    return task


def _sizes(name: str, function: Any, cases: list[Any]) -> list[float]:
    """Return the largest finite size among a function's results on each case, or say why there are none."""
    if not callable(function):
        raise InputError(f"{name} must be a function, as the right answer is; got {function!r}.")
    sizes = []
    for place, case in enumerate(cases, 1):
        try:
            results = Task(function, cases).numbers_on(case)
        except Exception as error:
            raise InputError(
                f"{name} does not return numbers on case {place}: {type(error).__name__}: {error}"
            ) from error
        sizes.append(float(np.abs(results[np.isfinite(results)]).max(initial=0)))
    return sizes


def _entry(right: Any, cases: list[Any], mistakes: Mapping[str, Any], within: float | None) -> dict[str, Any]:
    """Return the key to a number or a word, in the form that the lessons' keys have."""
    if cases:
        raise InputError("cases are the inputs of a function, but right is not a function. Leave cases out.")
    answer = _plain_answer("right", right)
    wrong = [{"hint": hint, "answer": _plain_answer(f"The mistake {hint!r}", each)} for hint, each in mistakes.items()]
    if any(isinstance(each["answer"], str) != isinstance(answer, str) for each in wrong):
        raise InputError("The right answer and the mistakes must all be numbers, or all be words.")
    if within is None:
        within = _tolerance(abs(answer)) if isinstance(answer, float) else 0
    return {"answer": answer, "within": within, "mistakes": wrong}


def _plain_answer(name: str, value: Any) -> str | int | float:
    cell = np.asarray(value, dtype=object)
    if cell.size == 1:
        value = cell.item()
    if isinstance(value, str | bool | np.bool_):
        word = plain.word(value)
        if len(str(value).split()) > 3 or not word or any(map(str.isdigit, str(value))):
            raise InputError(f"{name} must be a word or a short phrase without digits, or a number; got {value!r}.")
        return word
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a function, one finite number or a word; got {value!r}.")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def _tolerance(size: float) -> float:
    return min(Task.within, RELATIVE_TOLERANCE * size) if size else 1e-9
