"""Probes for a density that is not normalised in a hyperparameter. They find the usual faults, not all.

The data choose a setting by how much density it gives their parameters. If the density's total mass grows with the
setting, a larger value wins whatever the data say.
"""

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

    def quietly(point: Any, settings: Settings) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(np.asarray(function(point, **settings)).item())
        except Exception:  # A probe goes where the function need not be defined.
            return np.nan

    smooth = [name for name, law in hyperpriors.items() if law.is_smooth]
    faulty = [name for name in smooth if _levels_off(quietly, points, settings[0], name)]
    if smooth and not faulty and isinstance(points[0], np.ndarray):
        faulty = _gain_mass(quietly, points, settings, smooth)
    if not faulty:
        return ""
    return (
        f"The {getattr(points[0], 'role', 'prior')} {name_of(function)!r} is not normalised in its hyperparameter "
        f"{faulty[0]!r}: its total mass changes with it, and that pushes {faulty[0]} one way whatever the data say. "
        "Add the normalising constant. For a scale, subtract its log once for each number that it scales."
    )


def _levels_off(function: Callable[..., float], points: Sequence[Any], settings: Settings, name: str) -> bool:
    """A normalised density that spreads out must sink. See whether it becomes flat at a finite height instead."""

    def heights(factor: float) -> Array:
        return np.array([function(point, {**settings, name: settings[name] * factor}) for point in points])

    if not np.ptp(heights(1)) > 1e-3:
        return False
    with np.errstate(invalid="ignore"):
        return any(np.ptp([heights(far), heights(far * far)]) < 1e-6 for far in (1e10, 1e-10))


def _gain_mass(
    function: Callable[..., float], points: Sequence[Array], settings: Sequence[Settings], names: Sequence[str]
) -> list[str]:
    """Under a normalised density, the derivative of its log in a setting has mean zero. Sample it, and look."""
    rng, slopes = np.random.default_rng(0), []
    for point, fixed in zip(points, settings, strict=True):
        seen: list[float] = []

        def density(x: Array, fixed: Settings = fixed, seen: list[float] = seen) -> float:
            seen.append(value := function(x, fixed))
            return value if np.isfinite(value) else -np.inf

        height, steps, found = density(point), max(2 * point.size, 200 - 4 * point.size), []
        for step in range(steps):
            point, height = slice_step(density, point, height, step % point.size, rng)
            if step >= steps // 2 and step % max(steps // 30, 1) == 0:
                found.append([function(point, {**fixed, name: fixed[name] * 1.001}) - height for name in names])
        if not np.isfinite([*seen, function(point + 30, fixed), function(point - 30, fixed)]).all():
            return []  # With an edge to the support, the rule does not hold.
        slopes.append(found)
    means, spread = np.mean(slopes, axis=1), np.std(slopes, axis=(0, 1))
    one_way = np.abs(np.sign(means).sum(axis=0)) == len(points)
    clear = np.abs(means.mean(axis=0)) > np.maximum(6 * means.std(axis=0, ddof=1) / len(points) ** 0.5, 0.5 * spread)
    return [name for name, faulty in zip(names, one_way & clear, strict=True) if faulty]


def warnings_about(
    function: Callable[..., Any], points_of: Callable[[Any], Any], draws: Any, hyperpriors: Hyperpriors
) -> list[str]:
    """Probe a function at a few pooled ``draws``. ``points_of`` turns these into its arguments."""
    if not hyperpriors:
        return []
    some = {name: values[:: -(-len(values) // STARTS)] for name, values in draws.items()}
    points = list(points_of(some))
    settings = [{name: some[name][i] for name in hyperpriors} for i in range(len(points))]
    return [unnormalised(function, points, settings, hyperpriors)] if len(points) == STARTS else []


def warnings_about_beliefs(posterior: Any) -> list[str]:
    """Probe each belief of a posterior's model."""

    def points_of(draws: Any) -> Any:
        return each_draw(posterior.model.quantities(draws))

    examples = list(points_of({name: values[:2] for name, values in posterior.pooled.items()}))
    return [
        doubt
        for belief in as_functions(posterior.model.beliefs)
        for doubt in warnings_about(belief, points_of, posterior.pooled, hyperpriors_of_beliefs(belief, examples))
    ]
