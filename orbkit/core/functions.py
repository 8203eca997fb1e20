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


def power(function: LogDensity, base: Any, direction: Any, sizes: tuple[float, float]) -> float:
    """Return p, where the density at ``base + x direction`` goes like x^p between two sizes of x.

    It is a probe for poles and tails. NaN means that the function gives no answer there, or is zero at both.
    """
    try:
        with np.errstate(all="ignore"):
            first, second = (float(np.asarray(function(base + x * direction)).item()) for x in sizes)
    except Exception:
        return math.nan
    return (second - first) / math.log(sizes[1] / sizes[0])


def has_pole(function: LogDensity, base: Any, direction: Any) -> bool:
    """Say whether a density rises like 1 / distance, or faster, towards ``base``. Its mass there is infinite."""
    return -math.inf < power(function, base, direction, (1e-12, 1e-9)) < -0.995


def _complaint(function: LogDensity, point: Any, what: str) -> InputError:
    where = f"an array of shape {point.shape}" if np.ndim(point) else str(point)
    return InputError(
        f"The prior {name_of(function)!r}, given {where}, {what}. "
        "It must return one number, the log density, or -inf where the density is zero."
    )
