"""Sign restrictions on an SVAR's impulse responses."""

import functools
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, choice
from orbkit.core.progress import PIECE_SECONDS, next_size
from orbkit.core.warning import warn
from orbkit.errors import InputError
from orbkit.mcmc.chains import Chain, Draws, in_pieces
from orbkit.mcmc.slicing import Factor
from orbkit.posterior.dynamics import Dynamics

#: At most this many candidates are drawn at a time.
BATCH = 400
#: The search gives up once it has found less than one draw in this many candidates.
PATIENCE = 20_000
_MEANING = {"+": 1.0, "-": -1.0, 1: 1.0, -1: -1.0, 0: 0.0}


class NamedSigns(dict[str, dict[str, float]]):
    """Signs by name that have been read, so that a zero among them means "free" and needs no second warning."""

    def as_given(self) -> dict[str, dict[str, float | None]]:
        """Return them as a user would write them, with None for a free response."""
        return {shock: {name: sign or None for name, sign in each.items()} for shock, each in self.items()}


def _is_blank(value: Any) -> bool:
    return value == "" if isinstance(value, str) else pd.isna(value) is True


def _sign(value: Any) -> float:
    if _is_blank(value):
        return 0.0
    if not isinstance(value, str | int | float | np.number) or value not in _MEANING:
        raise InputError(f"A sign must be '+' or 1, '-' or -1, or None for unrestricted; got {value!r}.")
    return _MEANING[value]


def normalised(signs: Any) -> Any:
    """Return signs as {shock: {series: sign}} or as rows (series) of columns (shocks), with signs -1, 0, 1.

    A zero leaves a response free. That is warned of where the user had another way to say so: by leaving the series
    out, or by the blanks in the same matrix.
    """
    if isinstance(signs, NamedSigns):
        return signs
    if isinstance(signs, Mapping) and all(isinstance(each, Mapping) for each in signs.values()):
        result = _by_name(signs)
        zeros = [
            f"{name!r} to {shock!r}"
            for shock, each in signs.items()
            for name, value in each.items()
            if not _is_blank(value) and value == 0
        ]
        _warn_of(zeros, "leave the series out, or give it None")
        return result
    table = np.array(signs, dtype=object)
    if table.ndim != 2:
        raise InputError(
            "signs must look like {'policy': {'rate': '+', 'prices': '-'}}, or be a matrix with a row for "
            "each series and a column for each shock."
        )
    rows, blank = [[_sign(value) for value in row] for row in table], np.vectorize(_is_blank, [bool])(table)
    if blank.any():
        zeros = [f"series {i + 1} to shock {j + 1}" for i, j in np.argwhere((np.array(rows) == 0) & ~blank)]
        _warn_of(zeros, "mark it as the other free responses are marked")
    labelled = isinstance(signs, pd.DataFrame) and not isinstance(signs.index, pd.RangeIndex)
    return _by_name(signs.to_dict()) if labelled else rows


def _by_name(signs: Mapping[Any, Mapping[Any, Any]]) -> NamedSigns:
    return NamedSigns({str(shock): {str(k): _sign(v) for k, v in each.items()} for shock, each in signs.items()})


def _warn_of(zeros: list[str], remedy: str) -> None:
    if zeros:
        warn(
            f"signs has a 0 for the response of {' and of '.join(zeros)}. A 0 leaves a response free: it does not "
            f"restrict it to zero, which signs cannot do. For a free response, {remedy}. For zeros on impact in a "
            "recursive order, use the Cholesky shocks of a VAR.",
            stacklevel=5,
        )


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
    tried, found, last, size = 0, 0, 0, 1

    def next_batch() -> Draws:
        nonlocal tried, found, last, size
        started = time.perf_counter()
        batch = chain(size)
        size = min(next_size(size, time.perf_counter() - started, PIECE_SECONDS), BATCH)
        responses = Dynamics(batch["A"], batch["impact"], batch["mean"]).responses(horizon) * signs
        right = ((responses > 0) | (signs == 0)).all(axis=(1, 2))
        flipped = ((responses < 0) | (signs == 0)).all(axis=(1, 2)) & ~right & may_flip
        batch["impact"] = batch["impact"] * np.where(flipped, -1, 1)[:, None, :]
        kept = np.flatnonzero((right | flipped).all(axis=1))
        tries = np.diff(tried + kept + 1, prepend=last).astype(float)
        last, tried, found = last + int(tries.sum()), tried + len(right), found + len(kept)
        if tried > PATIENCE * (found + 1):
            raise InputError(
                f"The sign restrictions accepted {found} of {tried:,} candidates. They contradict each "
                "other or the data: drop some, or lower sign_horizon."
            )
        return {name: values[kept] for name, values in batch.items()} | {"_tries": tries}

    return in_pieces(next_batch)


def as_factors(signs: Array, horizon: int) -> list[Factor]:
    """Return the restrictions as hard constraints, one for each shock, so that a start can meet them in turn."""

    def holds(shock: int, draw: Any) -> float:
        responses = draw.irf(horizon) if horizon else draw.impact
        return 0.0 if ((responses[..., shock] * signs[:, shock] > 0) | (signs[:, shock] == 0)).all() else -np.inf

    shocks = np.flatnonzero(signs.any(axis=0)).tolist()
    return [Factor(functools.partial(holds, shock), label=f"the signs of shock {shock + 1}") for shock in shocks]


def counted(chain: Chain, signs: Array, horizon: int, rng: np.random.Generator) -> Chain:
    """Record, for draws that already have the signs, how many uniform rotations of each it takes to meet them."""

    def tries(responses: Array) -> float:
        for before in range(0, PATIENCE, 40):
            turned = responses[:, None] @ rotations(40, len(signs), rng) * signs
            if (right := ((turned > 0) | (signs == 0)).all(axis=(0, 2, 3))).any():
                return before + right.argmax() + 1.0
        return PATIENCE

    def advance(count: int) -> Draws:
        if not (draws := chain(count)):
            return draws
        responses = Dynamics(draws["A"], draws["impact"], draws["mean"]).responses(horizon)
        return draws | {"_tries": np.array([tries(each) for each in responses])}

    return advance


def rotations(count: int, m: int, rng: np.random.Generator) -> Array:
    """Draw uniformly from the orthogonal group."""
    orthogonal, triangular = np.linalg.qr(rng.standard_normal((count, m, m)))
    return orthogonal * np.sign(np.diagonal(triangular, axis1=1, axis2=2))[:, None]
