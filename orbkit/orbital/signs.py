"""Sign restrictions on an SVAR's impulse responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, choice
from orbkit.errors import InputError
from orbkit.posterior.chains import Chain, Draws
from orbkit.posterior.dynamics import Dynamics

BATCH = 400
#: The search gives up once it has found less than one draw in this many candidates.
PATIENCE = 20_000
_MEANING = {"+": 1.0, "-": -1.0, 1: 1.0, -1: -1.0, 0: 0.0, None: 0.0, "": 0.0}


def _sign(value: Any) -> float:
    if isinstance(value, float) and np.isnan(value):
        return 0.0
    if not isinstance(value, str | int | float | np.number | None) or value not in _MEANING:
        raise InputError(f"A sign must be '+' or 1, '-' or -1, or 0 for unrestricted; got {value!r}.")
    return _MEANING[value]


def normalised(signs: Any) -> Any:
    """Return signs as {shock: {series: sign}} or as rows (series) of columns (shocks), with signs -1, 0, 1."""
    if isinstance(signs, pd.DataFrame):
        unlabelled = isinstance(signs.index, pd.RangeIndex)
        signs = signs.to_numpy() if unlabelled else signs.to_dict()
    if isinstance(signs, Mapping) and all(isinstance(each, Mapping) for each in signs.values()):
        return {str(shock): {str(k): _sign(v) for k, v in each.items()} for shock, each in signs.items()}
    table = np.array(signs, dtype=object)
    if table.ndim != 2:
        raise InputError(
            "signs must look like {'policy': {'rate': '+', 'prices': '-'}}, or be a matrix with a row for "
            "each series and a column for each shock."
        )
    return [[_sign(value) for value in row] for row in table]


def sign_matrix(signs: Any, columns: list[str]) -> Array:
    """Return normalised signs as (series, shock)."""
    m = len(columns)
    if isinstance(signs, dict):
        for name in (name for each in signs.values() for name in each):
            choice("Each series in signs", name, columns)
        signs = [[each.get(name, 0.0) for each in signs.values()] for name in columns]
    given = np.array(signs, dtype=float)
    if len(given) != m or given.shape[1] > m:
        raise InputError(f"With {m} series, signs needs {m} rows and at most {m} shocks; it is {given.shape}.")
    return np.pad(given, ((0, 0), (0, m - given.shape[1])))


def restricted(chain: Chain, signs: Array, horizon: int, may_flip: bool) -> Chain:
    """Keep the draws whose responses have these signs from impact to ``horizon``.

    A rejected rotation takes its draw of A and Sigma with it, so the result is the posterior given the
    restrictions. If the prior cannot tell a shock from its negative, a shock with all signs wrong is flipped.
    """
    waiting: Draws = {}
    tried = found = last = 0

    def advance(count: int) -> Draws:
        nonlocal waiting, tried, found, last
        if not len(waiting.get("A", ())):
            batch = chain(BATCH)
            responses = Dynamics(batch["A"], batch["impact"], batch["mean"]).responses(horizon) * signs
            right = ((responses > 0) | (signs == 0)).all(axis=(1, 2))
            flipped = ((responses < 0) | (signs == 0)).all(axis=(1, 2)) & ~right & may_flip
            batch["impact"] = batch["impact"] * np.where(flipped, -1, 1)[:, None, :]
            kept = np.flatnonzero((right | flipped).all(axis=1))
            waiting = {name: values[kept] for name, values in batch.items()}
            waiting["_tries"] = np.diff(tried + kept + 1, prepend=last).astype(float)
            last += int(waiting["_tries"].sum())
            tried, found = tried + BATCH, found + len(kept)
            if tried > PATIENCE * (found + 1):
                raise InputError(
                    f"The sign restrictions accepted {found} of {tried:,} candidates. They contradict each "
                    "other or the data: drop some, or lower sign_horizon."
                )
        piece = {name: values[:count] for name, values in waiting.items()}
        waiting = {name: values[count:] for name, values in waiting.items()}
        return piece

    return advance
