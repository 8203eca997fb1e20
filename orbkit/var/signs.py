"""Sign restrictions on an SVAR's impulse responses."""

import copy
import functools
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from orbkit.core.arguments import Array, choice
from orbkit.core.progress import PIECE_SECONDS, checkpoint, next_size
from orbkit.core.warning import warn
from orbkit.errors import InputError
from orbkit.mcmc.slicing import Factor
from orbkit.mcmc.steps import BatchStep, Draws, State, Step, count_of
from orbkit.posterior.beliefs import DrawFactor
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


class SignRejection(BatchStep):
    """Repeats the step that draws the ``candidates`` until the responses have the signs, from impact to ``horizon``.

    A rejected rotation takes its draw of A and Sigma with it, so the result is the posterior given the restrictions.
    If the prior cannot tell a shock from its negative, which ``may_flip`` says, one with all signs wrong is reversed.
    """

    def __init__(self, candidates: Any, signs: Array, horizon: int, may_flip: bool) -> None:
        self.candidates, self.signs, self.horizon, self.may_flip = candidates, signs, horizon, may_flip
        self.updates = candidates.updates

    def prepare(self, y: Array) -> None:
        self.candidates.prepare(y)

    def start(self, state: State, rng: Generator) -> None:
        self.candidates = copy.copy(self.candidates)
        self.candidates.start(state, rng)
        self.tried = self.accepted = self.last_accepted = 0  # counts of candidates
        self.batch_size = 1

    def __call__(self, state: State, rng: Generator, *, tune: bool) -> None:
        while True:
            checkpoint()
            self.candidates(state, rng, tune=tune)
            kept = self._accepted({name: state.values[name][None] for name in ("A", "impact", "mean")})
            if count_of(kept):
                state._protect({"impact": kept["impact"][0], "_tries": kept["_tries"][0]})
                return

    def batch(self, count: int) -> Draws:
        started = time.perf_counter()
        candidates = self.candidates.batch(self.batch_size)
        self.batch_size = min(next_size(self.batch_size, time.perf_counter() - started, PIECE_SECONDS), BATCH)
        return self._accepted(candidates)

    def _accepted(self, draws: Draws) -> Draws:
        """Return the candidates that have the signs, and as ``_tries`` how many it took to find each."""
        responses = Dynamics(draws["A"], draws["impact"], draws["mean"]).responses(self.horizon) * self.signs
        free = self.signs == 0
        right = ((responses > 0) | free).all(axis=(1, 2))
        flipped = ((responses < 0) | free).all(axis=(1, 2)) & ~right & self.may_flip
        draws["impact"] = draws["impact"] * np.where(flipped, -1, 1)[:, None, :]
        kept = np.flatnonzero((right | flipped).all(axis=1))

        tries = np.diff(self.tried + kept + 1, prepend=self.last_accepted).astype(float)
        self.last_accepted += int(tries.sum())
        self.tried += len(right)
        self.accepted += len(kept)
        if self.tried > PATIENCE * (self.accepted + 1):
            raise InputError(
                f"The sign restrictions accepted {self.accepted} of {self.tried:,} candidates. They contradict each "
                "other or the data: drop some, or lower sign_horizon."
            )
        return {name: values[kept] for name, values in draws.items()} | {"_tries": tries}

    def describe(self) -> list[str]:
        flips = " A shock whose signs are all wrong is reversed." if self.may_flip else ""
        return [*self.candidates.describe(), f"Repeat the lines above until the responses have the signs.{flips}"]


def as_factors(signs: Array, horizon: int) -> list[Factor]:
    """Return the restrictions as hard constraints, one for each shock, so that a start can meet them in turn."""

    def holds(shock: int, draw: Any) -> float:
        responses = draw.irf(horizon) if horizon else draw.impact
        return 0.0 if ((responses[..., shock] * signs[:, shock] > 0) | (signs[:, shock] == 0)).all() else -np.inf

    shocks = np.flatnonzero(signs.any(axis=0)).tolist()
    return [DrawFactor(functools.partial(holds, shock), label=f"the signs of shock {shock + 1}") for shock in shocks]


class AcceptanceCount(Step):
    """For a draw that already has the signs, counts how many uniform rotations of it are needed to meet them again."""

    updates = ("_tries",)

    def __init__(self, signs: Array, horizon: int) -> None:
        self.signs, self.horizon = signs, horizon

    def start(self, state: State, rng: Generator) -> None:
        (self.rng,) = rng.spawn(1)  # With its own stream, it leaves the draws of the other steps as they are.

    def __call__(self, state: State, rng: Generator, *, tune: bool) -> None:
        A, impact, mean = (state.values[name][None] for name in ("A", "impact", "mean"))
        state.values["_tries"] = self._tries(Dynamics(A, impact, mean).responses(self.horizon)[0])

    def _tries(self, responses: Array) -> float:
        for before in range(0, PATIENCE, 40):
            rotated = responses[:, None] @ rotations(40, len(self.signs), self.rng) * self.signs
            right = ((rotated > 0) | (self.signs == 0)).all(axis=(0, 2, 3))
            if right.any():
                return before + right.argmax() + 1.0
        return PATIENCE

    def describe(self) -> list[str]:
        return ["Draw uniform rotations until one has the signs. Their number only estimates the acceptance rate."]


def rotations(count: int, m: int, rng: np.random.Generator) -> Array:
    """Draw uniformly from the orthogonal group."""
    orthogonal, triangular = np.linalg.qr(rng.standard_normal((count, m, m)))
    return orthogonal * np.sign(np.diagonal(triangular, axis1=1, axis2=2))[:, None]
