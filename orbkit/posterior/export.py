"""Handing draws to ArviZ."""

from typing import Any

from orbkit.errors import InputError
from orbkit.mcmc.steps import Draws

#: The labels along each axis, by the axis's name.
Axes = dict[str, list[Any]]


def to_arviz(draws: Draws, axes: dict[str, Axes]) -> Any:
    """Return the draws as ArviZ data. ``axes`` holds each parameter's axes after (chain, draw)."""
    try:
        import arviz
    except ImportError:
        raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from None
    if taken := draws.keys() & {"chain", "draw"}:
        raise InputError(f"ArviZ keeps the name {min(taken)!r} for an axis. Rename that hyperparameter, and fit again.")
    if arviz.__version__.startswith("0."):
        dims, coords = shared_axes(axes, in_one_order=False)
        return arviz.from_dict(posterior=draws, dims=dims, coords=coords)
    # ArviZ 1 keeps the name "variable" for itself. Its summary also labels a parameter's entries by the order of the
    # parameter's axes, but stacks them by the order in which it first met those axes.
    largest_first = sorted(draws, key=lambda name: -draws[name].ndim)
    renamed = {
        name: {"series" if axis == "variable" else axis: labels for axis, labels in axes[name].items()}
        for name in largest_first
    }
    dims, coords = shared_axes(renamed, in_one_order=True)
    return arviz.from_dict({"posterior": {name: draws[name] for name in largest_first}}, dims=dims, coords=coords)


def shared_axes(axes: dict[str, Axes], in_one_order: bool) -> tuple[dict[str, list[str]], Axes]:
    """Return each parameter's axis names, and all labels. An axis that cannot be shared gets its parameter's name."""
    dims: dict[str, list[str]] = {name: [] for name in axes}
    coords: Axes = {}
    for name, own in axes.items():
        for axis, labels in own.items():
            known = list(coords)
            too_early = axis in known and any(known.index(axis) < known.index(other) for other in dims[name])
            has_other_labels = coords.get(axis, labels) != labels
            names_a_parameter = axis in axes
            if has_other_labels or names_a_parameter or (in_one_order and too_early):
                axis = f"{name}_{axis}"
            dims[name].append(axis)
            coords[axis] = labels
    return dims, coords
