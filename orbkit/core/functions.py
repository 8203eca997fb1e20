"""Calling a user's log-density function, with errors that name it."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from orbkit.core.progress import Cancelled, counted, reporter, timed_call
from orbkit.errors import InputError

LogDensity = Callable[[Any], Any]


def name_of(function: Any) -> str:
    """Return the name under which the user knows a function."""
    while isinstance(function, functools.partial):
        function = function.func
    family = getattr(getattr(function, "dist", None), "name", None)  # of a SciPy distribution
    return getattr(function, "__name__", family or type(function).__name__)


def is_recipe(function: Any) -> bool:
    """Say whether a function takes settings alone, by keyword. Such a one returns a prior, and is not one itself."""
    try:
        kinds = {each.kind.name for each in inspect.signature(function).parameters.values()}
    except (TypeError, ValueError):
        return False
    return not isinstance(function, type) and kinds <= {"KEYWORD_ONLY"}


def made_by(recipe: Callable[[], Any]) -> Any:
    """Return the prior that a recipe makes at its defaults."""
    try:
        prior = recipe()
    except Exception as error:
        raise InputError(f"The prior {name_of(recipe)!r} raised {type(error).__name__} ({error}).") from error
    is_function = callable(prior) and not is_recipe(prior)
    if not (is_function or isinstance(prior, str) or hasattr(prior, "saved_as")):
        raise InputError(
            f"The prior {name_of(recipe)!r} takes no draw, so it must return a prior, such as an ok.Conjugate; it "
            f"returned {prior!r}. A log density takes the invariants as its first argument."
        )
    return prior


def log_density(function: Callable[..., Any], point: Any, settings: Mapping[str, Any] | None = None) -> float:
    """Return ``function(point)``: one number, which may be minus infinity but not NaN or plus infinity."""
    try:
        value = timed_call(function, point, **(settings or {}))
    except (InputError, Cancelled):  # A function may call code that reports progress, and so stops.
        raise
    except Exception as error:
        mistaken = isinstance(error, AttributeError) and error.obj is point and isinstance(point, np.ndarray)
        hint = ". If it is a function of a whole draw, pass it as beliefs=" if mistaken else ""
        raise _density_error(function, point, f"raised {type(error).__name__} ({error}){hint}") from error
    if not isinstance(value, float):
        values = np.asarray(value)
        if values.dtype.kind not in "fiu":
            hint = ". For a constraint, write: 0.0 if it holds else -np.inf" if values.dtype.kind == "b" else ""
            raise _density_error(function, point, f"returned {value!r}{hint}")
        if values.size != 1:
            raise _density_error(function, point, f"returned an array of shape {values.shape}; sum its terms")
        value = values.item()
    if not value < math.inf:
        pole = "plus infinity. If it has a pole there, the posterior may be improper"
        raise _density_error(function, point, f"returned {'NaN' if math.isnan(value) else pole}")
    return float(value)


def log_densities(function: LogDensity, points: Any, hyperparameters: Mapping[str, Any] | None = None) -> np.ndarray:
    """Apply :func:`log_density` to each point. ``hyperparameters`` maps keywords to a value for each point."""
    points = list(points)
    # log(0) is a fair way to say "impossible".
    with np.errstate(divide="ignore", invalid="ignore"), reporter(None, "Evaluating the prior") as report:
        points = counted(points, len(points), report)
        if not hyperparameters:
            return np.array([log_density(function, point) for point in points])
        densities = []
        for point, values in zip(points, zip(*hyperparameters.values(), strict=True), strict=True):
            settings = dict(zip(hyperparameters, values, strict=True))
            densities.append(log_density(function, point, settings))
        return np.array(densities)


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


def _density_error(function: LogDensity, point: Any, what: str) -> InputError:
    where = f"an array of shape {point.shape}" if np.ndim(point) else str(point)
    return InputError(
        f"The {getattr(point, 'role', 'prior')} {name_of(function)!r}, given {where}, {what}. "
        "It must return one number, the log density, or -inf where the density is zero."
    )
