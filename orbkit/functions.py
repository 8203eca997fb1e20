"""Calling a user's log-density function, with errors that name it."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from orbkit.errors import InputError

LogDensity = Callable[[Any], Any]


def name_of(function: Any) -> str:
    """Return the name under which the user knows a function."""
    while isinstance(function, functools.partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def log_density(function: LogDensity, point: Any) -> float:
    """Return ``function(point)``: one number, which may be minus infinity but not NaN or plus infinity."""
    try:
        value = function(point)
    except InputError:
        raise
    except Exception as error:
        raise _complaint(function, point, f"raised {type(error).__name__} ({error})") from error
    if not isinstance(value, float):
        values = np.asarray(value)
        if values.dtype.kind not in "fiu":
            raise _complaint(function, point, f"returned {value!r}")
        if values.size != 1:
            raise _complaint(function, point, f"returned an array of shape {values.shape}; sum its terms")
        value = values.item()
    if not value < math.inf:
        raise _complaint(function, point, f"returned {'NaN' if math.isnan(value) else 'plus infinity'}")
    return float(value)


def log_densities(function: LogDensity, points: Any) -> np.ndarray:
    """Apply :func:`log_density` to each point."""
    with np.errstate(divide="ignore", invalid="ignore"):  # log(0) is a fair way to say "impossible"
        return np.array([log_density(function, point) for point in points])


def _complaint(function: LogDensity, point: Any, what: str) -> InputError:
    where = f"an array of shape {point.shape}" if np.ndim(point) else str(point)
    return InputError(
        f"The prior {name_of(function)!r}, given {where}, {what}. "
        "It must return one number, the log density, or -inf where the density is zero."
    )
