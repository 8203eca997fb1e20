"""Calling a user's prior from compiled code."""

import ctypes

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.functions import LogDensity, log_density
from orbkit.posterior.dynamics import by_lag

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)


class Callback:
    """Lets compiled code call a plain Python prior, so a new function needs no compiling.

    The kernel writes the invariant into ``buffer`` and calls ``pointer``. An exception cannot cross compiled
    code, so it is kept until :meth:`reraise`.
    """

    def __init__(self, function: LogDensity | None, buffer: Array) -> None:
        errors: list[Exception] = []
        invariant = by_lag(buffer[None])[0]

        def call() -> float:
            try:
                return np.nan if errors or function is None else log_density(function, invariant.copy())
            except Exception as error:
                errors.append(error)
                return np.nan

        self.pointer, self._errors = _CALLBACK(call), errors

    def reraise(self) -> None:
        """Raise what the function raised, if anything."""
        if self._errors:
            raise self._errors[0]
