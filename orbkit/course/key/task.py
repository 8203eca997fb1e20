"""An exercise whose answer is a function."""

import copy
import inspect
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.course.key import example
from orbkit.course.key.slips import SLIPS

Function = Callable[..., Any]
Case = tuple[Any, ...]

#: Advice on errors that any exercise can raise, by a fragment of the error's type and message.
ERRORS = {
    "could not be broadcast": "Two arrays have shapes that do not fit. Print the .shape of each.",
    "mismatch in its core dimension": "In A @ B, A needs as many columns as B has rows. Print the .shape of each.",
    "'numpy.ndarray' object has no attribute": "The inputs are NumPy arrays, which lack the methods of pandas.",
    "truth value of an array": "Combine conditions on arrays with & and |, with each condition in brackets.",
    "positional argument": "Keep the arguments that the exercise gives the function.",
    "NameError": "Check the spelling, and run the cells above, which may define that name.",
}


def shares(weights: Array) -> Array:
    """Scale to a sum of one."""
    return weights / weights.sum()


@dataclass(frozen=True)
class Fault:
    """What is wrong with a function: the ``cause`` if it is known, and an ``example`` with its ``inputs``."""

    cause: str
    example: str = ""
    inputs: Mapping[str, Any] = field(default_factory=dict)


#: The fault of a function that the student has not yet written, or that prints its result.
UNWRITTEN = Fault("your function returns None. Make it return its result, and run the cell again.")


@dataclass(frozen=True)
class Task:
    """The ``right`` function, and the arguments that a student's is tried on. A list among them becomes an array.

    ``mistakes`` maps a hint to the wrong function that calls for it, and ``errors`` maps a fragment of an error's
    message to advice. Results must agree to ``within``, which by default lets them be rounded to two decimals. If they
    are random, ``summary`` turns them into numbers that are not. It may return a dict of them, with labels in words,
    which the student is then shown in place of the results. A result made of arrays of several shapes is compared
    as one flat array.
    """

    right: Function
    cases: Sequence[Case]
    mistakes: Mapping[str, Function] = field(default_factory=dict)
    within: float = 0.006
    summary: Function = np.asarray
    errors: Mapping[str, str] = field(default_factory=dict)

    def fault(self, function: Any) -> Fault | None:
        """Try a student's function, and say what is wrong with it; None if nothing is."""
        if not callable(function):
            return Fault("The answer is the function itself: give its name, without brackets.")
        expected = self._results(self.right)
        returned = []
        for case, right in zip(self.cases, expected, strict=True):
            try:
                result = _call(function, case)
            except (Exception, SystemExit) as error:
                return self._shown(self._advice(error), function, case, right, _raised(error, function))
            if result is None:
                return UNWRITTEN
            if unusable := self._unusable(result):
                return self._shown(unusable, function, case, right)
            returned.append(result)
        for case, right, result in zip(self.cases, expected, returned, strict=True):
            if not self._agree([right], [result]):
                outcome = example.labelled("but yours returns", self._view(result))
                return self._shown(self._cause(expected, returned), function, case, right, outcome)
        return None

    def numbers_on(self, case: Case) -> Array:
        """Return the numbers in the right function's result for one case."""
        result = _call(self.right, case)
        if result is None:
            raise TypeError("it returns None")
        return self._numbers(result)

    def _cause(self, expected: list[Any], returned: list[Any]) -> str:
        """Name the usual mistake that would give these results, if there is one."""
        for hint, wrong in self.mistakes.items():
            if self._agree(returned, self._results(wrong)):
                return hint
        if any(np.any(_array(each).imag) for each in returned):
            return "Your function returns a complex number. The size of a complex number is its np.abs."
        for right, result in zip(expected, returned, strict=True):
            if self._numbers(right).size != self._numbers(result).size:
                return f"It should return {_shape(right)}, not {_shape(result)}."
        if self.summary is not np.asarray:  # The common slips apply to results, and not to summaries of them.
            return ""
        for advice, slip in SLIPS.items():
            with _quietly():
                slipped = [slip(_array(each)) for each in expected]
            if all(np.isfinite(each).all() for each in slipped) and self._agree(returned, slipped):
                return advice
        return ""

    def _advice(self, error: BaseException) -> str:
        text = f"{type(error).__name__}: {error}"
        return next((advice for part, advice in (*self.errors.items(), *ERRORS.items()) if part in text), "")

    def _unusable(self, result: Any) -> str:
        """Say so if a result cannot be read as the numbers that the exercise asks for."""
        try:
            kind = _shape(result)
        except (TypeError, ValueError, OverflowError):
            kind = "a function" if inspect.isfunction(result) else f"a {type(result).__name__}"
        try:
            self._numbers(result)
        except (TypeError, ValueError, IndexError, OverflowError):
            return f"Your function returns {kind}, which is not what the exercise asks for."
        return ""

    def _shown(self, cause: str, function: Function, case: Case, right: Any, outcome: str = "") -> Fault:
        inputs = example.named(_arguments(case), function, self.right)
        lines = [example.inputs_text(inputs), example.labelled("the right result is", self._view(right)), outcome]
        return Fault(cause, "\n".join(filter(None, lines)), inputs)

    def _view(self, result: Any) -> Any:
        """Return what the student is shown of a result."""
        with _quietly():
            summary = self.summary(_array(result))
        if isinstance(summary, Mapping):
            return summary
        return result if isinstance(result, tuple) else _array(result)

    def _results(self, function: Function) -> list[Any]:
        return [_call(function, case) for case in self.cases]

    def _numbers(self, result: Any) -> Array:
        with _quietly():
            summary = self.summary(_array(result))
        return _array(list(summary.values()) if isinstance(summary, Mapping) else summary).ravel()

    def _agree(self, first: list[Any], second: list[Any]) -> bool:
        pairs = zip(map(self._numbers, first), map(self._numbers, second), strict=True)
        # The relative tolerance only allows for rounding error in very large results.
        return all(a.size == b.size and np.allclose(a, b, 1e-11, self.within, equal_nan=True) for a, b in pairs)


@contextmanager
def _quietly() -> Iterator[None]:
    """Hold back warnings, which would bury the verdict. nbgrader also fails a test that writes to stderr."""
    with np.errstate(all="ignore"), warnings.catch_warnings(), redirect_stderr(sys.stdout):
        warnings.simplefilter("ignore")
        yield


def _arguments(case: Case) -> list[Any]:
    """Return fresh arguments, since a function may change them, and it does change a generator."""
    return [_as_array(each) if isinstance(each, list) else each for each in copy.deepcopy(case)]


def _as_array(values: list[Any]) -> Any:
    """Return a list of numbers as an array, and any other list as it is."""
    try:
        return np.array(values, float) if np.array(values).dtype.kind in "biuf" else values
    except ValueError:  # Its rows differ in length.
        return values


def _call(function: Function, case: Case) -> Any:
    with _quietly():
        return function(*_arguments(case))


def _array(result: Any) -> Any:
    """Return a result as an array, which is complex only if it has to be."""
    if isinstance(result, tuple | list) and len({np.shape(each) for each in result}) > 1:
        return np.concatenate([_array(each).ravel() for each in result])
    array = np.asarray(result, dtype=complex)
    return array if np.any(np.abs(array.imag) > 1e-9) else array.real


def _shape(result: Any) -> str:
    array = _array(result)
    if array.ndim > 1:
        return f"an array of shape {array.shape}"
    return "one number" if array.size == 1 else f"{array.size} numbers"


def _raised(error: BaseException, function: Function) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame.line for frame in frames if frame.name == getattr(function, "__name__", "") and frame.line]
    text = f"but yours raised {type(error).__name__}: {error}"
    if own:
        text += f"\nin the line `{own[-1]}`"
    return text
