"""An exercise whose answer is a function."""

import copy
import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Function = Callable[..., Any]


@dataclass(frozen=True)
class Task:
    """The ``right`` function, and the arguments that a student's is tried on. A list among them becomes an array.

    ``mistakes`` maps a hint to the wrong function that calls for it, and ``hint`` serves for all others. Results must
    agree to ``within``, which by default lets them be rounded to two decimals. If they are random, ``summary`` turns
    them into numbers that are not.
    """

    right: Function
    cases: Sequence[tuple[Any, ...]]
    hint: str
    mistakes: Mapping[str, Function] = field(default_factory=dict)
    within: float = 0.006
    summary: Function = np.asarray

    def fault(self, function: Any) -> str:
        """Try a student's function, and say what is wrong with it; "" if nothing is."""
        if not callable(function):
            return "The answer is the function itself: give its name, without brackets."
        try:
            returned = self._results(function)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame.line for frame in frames if frame.name == getattr(function, "__name__", "") and frame.line]
            where = f" (in the line `{own[-1]}`)" if own else ""
            return f"On a test case your function raised {type(error).__name__}: {error}{where}"
        if any(each is None for each in returned):
            return "Your function returns None. Make it return its result."
        try:
            found = self._numbers(returned)
        except (TypeError, ValueError, IndexError):
            kind = "a function" if inspect.isfunction(returned[0]) else f"a {type(returned[0]).__name__}"
            return f"Your function returns {kind} that is not the number or the array that the exercise asks for."
        expected = self._numbers(self._results(self.right))
        if self._agree(found, expected):
            return ""
        for hint, wrong in self.mistakes.items():
            if self._agree(found, self._numbers(self._results(wrong))):
                return f"Hint: {hint}"
        for ours, theirs in zip(expected, found, strict=True):
            if ours.size != theirs.size:
                return f"On a test case it should return {ours.size} number(s), not {theirs.size}. Hint: {self.hint}"
        return f"Hint: {self.hint}"

    def _results(self, function: Function) -> list[Any]:
        cases = copy.deepcopy(self.cases)  # A function may change its arguments, and it does change a generator.
        with np.errstate(all="ignore"):
            return [function(*(np.array(a, float) if isinstance(a, list) else a for a in case)) for case in cases]

    def _numbers(self, results: list[Any]) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return [np.asarray(self.summary(np.asarray(each, dtype=float))).ravel() for each in results]

    def _agree(self, first: list[np.ndarray], second: list[np.ndarray]) -> bool:
        return all(
            a.size == b.size and np.allclose(a, b, rtol=0, atol=self.within, equal_nan=True)
            for a, b in zip(first, second, strict=True)
        )
