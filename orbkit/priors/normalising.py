"""Probes for a density that is not normalised in a hyperparameter. They find the usual faults, not all.

The data favour the value of a hyperparameter that gives their parameters the most density. If the density's total mass
grows with the hyperparameter, a larger value wins whatever the data say.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors
from orbkit.core.functions import name_of
from orbkit.posterior.beliefs import as_functions, each_draw, hyperpriors_of_beliefs
from orbkit.priors.propriety import slice_step

Settings = Mapping[str, Any]
#: The probes start from this many posterior draws.
STARTS = 8


def unnormalised(
    function: Callable[..., Any], points: Sequence[Any], settings: Sequence[Settings], hyperpriors: Hyperpriors
) -> str:
    """Name a hyperparameter in which a function's mass changes, given some draws and their settings; else ""."""

    def log_density_or_nan(point: Any, settings: Settings) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(np.asarray(function(point, **settings)).item())
        except Exception:  # A probe goes where the function need not be defined.
            return np.nan

    smooth = [name for name, hyperprior in hyperpriors.items() if hyperprior.is_smooth]
    faulty = [name for name in smooth if _levels_off(log_density_or_nan, points, settings[0], name)]
    if smooth and not faulty and isinstance(points[0], np.ndarray):
        faulty = _gain_mass(log_density_or_nan, points, settings, smooth)
    if not faulty:
        return ""
    return (
        f"The {getattr(points[0], 'role', 'prior')} {name_of(function)!r} is not normalised in its hyperparameter "
        f"{faulty[0]!r}: its total mass changes with it, and that pushes {faulty[0]} one way whatever the data say. "
        "Add the normalising constant. For a scale, subtract its log once for each number that it scales."
    )


def _levels_off(function: Callable[..., float], points: Sequence[Any], settings: Settings, name: str) -> bool:
    """Say whether the log density flattens at a finite value as a hyperparameter becomes huge or tiny.

    A normalised density that spreads out must sink instead.
    """

    def log_densities(factor: float) -> Array:
        return np.array([function(point, {**settings, name: settings[name] * factor}) for point in points])

    if not np.ptp(log_densities(1)) > 1e-3:
        return False
    with np.errstate(invalid="ignore"):
        return any(np.ptp([log_densities(far), log_densities(far * far)]) < 1e-6 for far in (1e10, 1e-10))


def _gain_mass(
    function: Callable[..., float], points: Sequence[Array], settings: Sequence[Settings], names: Sequence[str]
) -> list[str]:
    """Name the hyperparameters whose score, the derivative of the log density, is clearly not zero on average.

    Under a normalised density the score has mean zero. It is estimated from a slice sampler that starts at each point.
    """
    rng = np.random.default_rng(0)
    scores = []
    for point, fixed in zip(points, settings, strict=True):
        seen: list[float] = []

        def density(x: Array, fixed: Settings = fixed, seen: list[float] = seen) -> float:
            value = function(x, fixed)
            seen.append(value)
            return value if np.isfinite(value) else -np.inf

        height = density(point)
        steps = max(2 * point.size, 200 - 4 * point.size)
        found = []
        for step in range(steps):
            point, height = slice_step(density, point, height, step % point.size, rng)
            if step >= steps // 2 and step % max(steps // 30, 1) == 0:
                found.append([function(point, {**fixed, name: fixed[name] * 1.001}) - height for name in names])
        if not np.isfinite([*seen, function(point + 30, fixed), function(point - 30, fixed)]).all():
            return []  # With an edge to the support, the rule does not hold.
        scores.append(found)
    means = np.mean(scores, axis=1)
    spread = np.std(scores, axis=(0, 1))
    same_sign = np.abs(np.sign(means).sum(axis=0)) == len(points)
    clear = np.abs(means.mean(axis=0)) > np.maximum(6 * means.std(axis=0, ddof=1) / len(points) ** 0.5, 0.5 * spread)
    return [name for name, faulty in zip(names, same_sign & clear, strict=True) if faulty]


def warnings_about(
    function: Callable[..., Any], points_of: Callable[[Any], Any], draws: Any, hyperpriors: Hyperpriors
) -> list[str]:
    """Probe a function at a few pooled ``draws``. ``points_of`` turns these into its arguments."""
    if not hyperpriors:
        return []
    some = {name: values[:: math.ceil(len(values) / STARTS)] for name, values in draws.items()}
    points = list(points_of(some))
    settings = [{name: some[name][i] for name in hyperpriors} for i in range(len(points))]
    return [unnormalised(function, points, settings, hyperpriors)] if len(points) == STARTS else []


def warnings_about_beliefs(posterior: Any) -> list[str]:
    """Probe each belief of a posterior's model."""

    def points_of(draws: Any) -> Any:
        return each_draw(posterior.model.quantities(draws))

    examples = list(points_of({name: values[:2] for name, values in posterior.pooled.items()}))
    warnings = []
    for belief in as_functions(posterior.model.beliefs):
        hyperpriors = hyperpriors_of_beliefs(belief, examples)
        warnings += warnings_about(belief, points_of, posterior.pooled, hyperpriors)
    return warnings
