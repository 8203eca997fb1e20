"""Checks on arguments other than data."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orbkit.errors import InputError

Array = NDArray[np.floating[Any]]
Seed = int | np.random.Generator

#: How many deterministic columns each value of ``trend`` stands for.
TRENDS = {"n": 0, "c": 1, "ct": 2}


def integer(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Return ``value`` as an int in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, closed: bool = False) -> float:
    """Return ``value`` as a finite float between low and high; the ends count only if ``closed``."""
    if not isinstance(value, bool) and isinstance(value, numbers.Real):
        x = float(value)
        in_range = low <= x <= high if closed else low < x < high
        if math.isfinite(x) and in_range:
            return x
    if high < math.inf:
        limits = f" from {low:g} to {high:g}" if closed else f" strictly between {low:g} and {high:g}"
    elif low == -math.inf:
        limits = ""
    else:
        limits = f" of at least {low:g}" if closed else f" above {low:g}"
    raise InputError(f"{name} must be a finite number{limits}, not {value!r}.")


def choice(name: str, value: Any, options: Sequence[Any]) -> Any:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str | numbers.Integral | None) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def pair(name: str, value: Any, form: str) -> tuple[Any, Any]:
    """Return ``value`` if it is a tuple or list of two things."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be a pair {form}, not {value!r}.")
    return value[0], value[1]


def trend_terms(trend: str) -> int:
    """Return the number of deterministic columns: none, a constant, or a constant and a trend."""
    return TRENDS[choice("trend", trend, list(TRENDS))]


def array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    """Return a finite, C-contiguous float copy of ``value``. A single number fills ``shape``."""
    try:
        result = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, not {value!r}.") from None
    if not np.isfinite(result).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
    if shape is not None and result.shape != shape:
        if result.size != 1:
            raise InputError(f"{name} must have shape {shape}, not {result.shape}.")
        result = np.full(shape, result.item())
    return result


def covariance(name: str, value: Any, size: int | None = None) -> Array:
    """Return a symmetric positive definite matrix. A single number means that multiple of the identity."""
    matrix = array(name, value)
    if matrix.size == 1:
        matrix = matrix.item() * np.eye(size or 1)
    size = size or len(matrix)
    if matrix.shape != (size, size):
        raise InputError(f"{name} must be a {size} by {size} matrix, not of shape {matrix.shape}.")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if (scale > 0).all():
        scaled = matrix / np.outer(scale, scale)
        if np.allclose(scaled, scaled.T) and np.linalg.eigvalsh(scaled)[0] > 1e-14:
            return matrix
    raise InputError(f"{name} must be symmetric and positive definite.")


def generator(seed: Seed) -> np.random.Generator:
    """Return a Generator for an int seed, or the Generator itself."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(integer("seed", seed))


def fits_in_memory(count: float, what: str, fix: str) -> None:
    """Refuse a request for ``count`` floats that would take over half the available memory."""
    needed = 8 * count
    if needed > 1e7:
        from orbkit.core import memory  # Small requests are spared the import of psutil.

        available = memory.available()
        if needed > available / 2:
            raise InputError(
                f"{what} would take {memory.size_text(needed)} of memory, and {memory.size_text(available)} "
                f"is available, of which half is needed for working copies. {fix}"
            )
