"""Conditional forecasts: which future values are fixed. ``conditioning.py`` moves the paths to meet them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, choice
from orbkit.core.warning import warn
from orbkit.data import dates
from orbkit.errors import InputError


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
