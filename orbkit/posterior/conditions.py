"""Conditional forecasts: which future values are fixed, and how the paths move to meet them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, choice
from orbkit.core.progress import checkpoint
from orbkit.core.warning import warn
from orbkit.data import dates
from orbkit.errors import InputError
from orbkit.posterior.dynamics import apply, solve


def targets(conditions: Any, data: pd.DataFrame, ahead: pd.Index) -> Array:
    """Return the conditions as an array of fixed values, (date, series), with NaN where a value is free."""
    if not hasattr(conditions, "items"):
        raise InputError("conditions must map a column to its future values, such as {'rate': [1, 1, None]}.")
    result = np.full((len(ahead), data.shape[1]), np.nan)
    for name, values in conditions.items():
        column = data.columns.get_loc(choice("Each column of conditions", str(name), list(data.columns)))
        if isinstance(values, Mapping):
            values = pd.Series(values)
        rows = _rows(name, values.index, data.index, ahead) if isinstance(values, pd.Series) else None
        try:
            path = np.array(values, dtype=float)
            if rows is not None:
                result[rows, column] = path
            elif path.ndim == 0:  # One number holds at all dates.
                result[:, column] = path
            else:
                result[: path.size, column] = path
        except (TypeError, ValueError):
            raise InputError(
                f"The conditions on {name!r} must be at most {len(ahead)} numbers, with None for a free date."
            ) from None
    if np.isinf(result).any():
        raise InputError("The conditions hold an infinite value.")
    return result


def _rows(name: str, labels: pd.Index, past: pd.Index, ahead: pd.Index) -> np.ndarray | None:
    """Return the forecast's rows that these labels name, or None if the values simply come in order."""
    rows = dates.locate(labels, past, ahead)
    if (rows >= 0).all() and len(set(rows)) == len(rows):
        return rows
    if any(list(labels) == list(range(first, first + len(labels))) for first in (0, 1)):
        return None
    both = dates.together(past, ahead)
    span = f"{dates.label(both, len(past))} to {dates.label(both, -1)}"
    dated = dates.timestamps(labels) is not None and (dates.is_typed(labels) or dates.timestamps(past) is not None)
    if dated or (rows >= 0).any():
        raise InputError(
            f"The conditions on {name!r} have dates outside {span}, or dates that do not each name one of those "
            "rows. Change the dates, or the number of steps."
        )
    warn(
        f"The labels of the conditions on {name!r} are not among the forecast's, {span}. The values were taken in "
        "order, from the first step. To mean that, pass a list.",
        stacklevel=5,
    )
    return None


def _loadings(responses: Array) -> Iterator[tuple[slice, Array]]:
    """Yield batches of draws, each with the loadings of the values on the shocks: (draw, value, date, shock)."""
    count, steps, m, _ = responses.shape
    batch = max(1, 2_000_000 // (steps * m) ** 2)
    for first in range(0, count, batch):
        checkpoint()
        part = slice(first, first + batch)
        loading = np.zeros((len(responses[part]), steps, m, steps, m))
        for date in range(steps):
            loading[:, date:, :, date] = responses[part, : steps - date]
        yield part, loading.reshape(-1, steps * m, steps, m)


def _covariances(fixed: np.ndarray, responses: Array, scales: Array) -> Iterator[tuple[slice, Array]]:
    """Yield batches of draws, each with the covariances (draw, date and series, fixed value)."""
    if len(fixed) == 0:
        return
    for part, loading in _loadings(responses):
        flat = (loading * np.sqrt(scales[part, None, :, None])).reshape(*loading.shape[:2], -1)
        yield part, flat @ flat[:, fixed].mT


def scales_given(
    fixed_values: Array, responses: Array, centres: Array, dynamics: Any, rng: np.random.Generator
) -> Array:
    """Draw the future scales given the fixed values. A scenario far from the ``centres`` makes large ones likely."""
    fixed = np.flatnonzero(~np.isnan(fixed_values))
    gaps = (fixed_values - centres).reshape(len(centres), -1)[:, fixed]
    scales = []
    for part, loading in _loadings(responses):
        scales.append(dynamics.scaling.given(dynamics.tail_index[part], loading[:, fixed], gaps[part], rng))
    return np.concatenate(scales)


def condition(fixed_values: Array, responses: Array, scales: Array, *arrays: Array) -> None:
    """Move each path in ``arrays``, in place, by its regression on the values that are fixed."""
    fixed = np.flatnonzero(~np.isnan(fixed_values))
    for part, covariance in _covariances(fixed, responses, scales):
        for paths in arrays:
            values = paths[part]
            gaps = fixed_values.ravel()[fixed] - values.reshape(len(values), -1)[:, fixed]
            values += apply(covariance, solve(covariance[:, fixed], gaps)).reshape(values.shape)


def explained(fixed_values: Array, responses: Array, scales: Array, cumulative: bool) -> Array:
    """Return the variance that the conditions take away from each value, or from its running sum."""
    fixed = np.flatnonzero(~np.isnan(fixed_values))
    result = np.zeros(responses.shape[:3])
    for part, covariance in _covariances(fixed, responses, scales):
        among_fixed = covariance[:, fixed]
        with_fixed = covariance
        if cumulative:
            with_fixed = covariance.reshape(*result[part].shape, -1).cumsum(axis=1).reshape(covariance.shape)
        result[part] = (
            (with_fixed * np.linalg.solve(among_fixed, with_fixed.mT).mT).sum(axis=2).reshape(result[part].shape)
        )
    return result
