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
    """Return the conditions as (date, series), with NaN where a value is free."""
    if not hasattr(conditions, "items"):
        raise InputError("conditions must map a column to its future values, such as {'rate': [1, 1, None]}.")
    result = np.full((len(ahead), data.shape[1]), np.nan)
    for name, values in conditions.items():
        column = data.columns.get_loc(choice("Each column of conditions", str(name), list(data.columns)))
        values = pd.Series(values) if isinstance(values, Mapping) else values
        rows = _rows(name, values.index, data.index, ahead) if isinstance(values, pd.Series) else None
        try:
            path = np.array(values, dtype=float)
            result[slice(path.size if path.ndim else None) if rows is None else rows, column] = path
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
    for part, loading in _loadings(responses) if len(fixed) else ():
        flat = (loading * np.sqrt(scales[part, None, :, None])).reshape(*loading.shape[:2], -1)
        yield part, flat @ flat[:, fixed].mT


def scales_given(wanted: Array, responses: Array, centres: Array, dynamics: Any, rng: np.random.Generator) -> Array:
    """Draw the future scales given the fixed values. A scenario far from the ``centres`` makes large ones likely."""
    fixed = np.flatnonzero(~np.isnan(wanted))
    misses = (wanted - centres).reshape(len(centres), -1)[:, fixed]
    pieces = _loadings(responses)
    return np.concatenate(
        [dynamics.scaling.given(dynamics.tail_index[part], each[:, fixed], misses[part], rng) for part, each in pieces]
    )


def condition(wanted: Array, responses: Array, scales: Array, *arrays: Array) -> None:
    """Move each path in ``arrays``, in place, by its regression on the values that are fixed."""
    fixed = np.flatnonzero(~np.isnan(wanted))
    for part, covariance in _covariances(fixed, responses, scales):
        for values in (each[part] for each in arrays):
            miss = wanted.ravel()[fixed] - values.reshape(len(values), -1)[:, fixed]
            values += apply(covariance, solve(covariance[:, fixed], miss)).reshape(values.shape)


def explained(wanted: Array, responses: Array, scales: Array, cumulative: bool) -> Array:
    """Return the variance that the conditions take away from each value, or from its running sum."""
    fixed, result = np.flatnonzero(~np.isnan(wanted)), np.zeros(responses.shape[:3])
    for part, covariance in _covariances(fixed, responses, scales):
        inner, outer = covariance[:, fixed], covariance
        if cumulative:
            outer = covariance.reshape(*result[part].shape, -1).cumsum(axis=1).reshape(covariance.shape)
        result[part] = (outer * np.linalg.solve(inner, outer.mT).mT).sum(axis=2).reshape(result[part].shape)
    return result
