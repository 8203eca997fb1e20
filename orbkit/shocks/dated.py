"""Scales that are a known function of the dates, up to some hyperparameters (Lenza and Primiceri 2022)."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors, hyperparameters_at, hyperpriors_of_arguments, medians, score_count
from orbkit.core.functions import name_of
from orbkit.core.progress import Cancelled, timed_call
from orbkit.data import dates
from orbkit.errors import InputError
from orbkit.mcmc.driver import PATHS
from orbkit.mcmc.steps import Draws, State, Step, listed
from orbkit.posterior.dynamics import Scaling
from orbkit.posterior.settings import SavedScales
from orbkit.shocks.future import COLUMNS, FutureScales
from orbkit.shocks.steps import JOINT_SHARE, TUNING_SWEEPS


def continued(index: pd.Index, rows: int) -> pd.Index:
    """Return the first ``rows`` dates, continued beyond the data if need be, and always in the same form."""
    return dates.together(index, dates.future(index, max(rows - len(index), 1)))[:rows]


class DateFunction:
    """A user's function from the dates to the factor on each one's standard deviation. The scale s is its square."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.hyperpriors: Hyperpriors = hyperpriors_of_arguments(function, ())
        self.shapes: dict[str, tuple[int, ...]] = {name: each.shape for name, each in self.hyperpriors.items()}
        if isinstance(function, SavedScales):
            self.shapes = function.shapes

    def scales(self, index: pd.Index, hyperparameters: Mapping[str, Any]) -> Array:
        """Return s at these dates."""
        who = f"The function {name_of(self.function)!r} in shocks="
        try:
            factors = np.asarray(timed_call(self.function, index, **hyperparameters), dtype=float)
        except (InputError, Cancelled):
            raise
        except Exception as error:
            raise InputError(
                f"{who} raised {type(error).__name__} ({error}). It is given the dates as a pandas "
                f"{type(index).__name__}, from {dates.label(index, 0)} to {dates.label(index, -1)}."
            ) from error
        if factors.shape != (len(index),):
            raise InputError(f"{who} must return one number for each of {len(index)} dates, not shape {factors.shape}.")
        if not 0 < factors.min() <= factors.max() < math.inf:
            row = int(np.argmin((factors > 0) & (factors < math.inf)))
            given = "".join(f", with {name}={np.round(value, 4)}" for name, value in hyperparameters.items())
            raise InputError(
                f"{who} returned {factors[row]:g} for {dates.label(index, row)}{given}. It multiplies a standard "
                "deviation, so it must be positive and finite: 1 at an ordinary date."
            )
        return factors**2

    def require_steady(self, index: pd.Index) -> None:
        """Refuse a function whose value at a date changes when later dates are added, as they are in a forecast."""
        typical = medians(self.hyperpriors)
        own = self.scales(continued(index, len(index)), typical)
        try:
            longer = self.scales(continued(index, len(index) + 8), typical)
        except InputError:  # It knows no future dates. The fit stands, and a forecast says so.
            return
        if not np.allclose(own, longer[: len(own)]):
            raise InputError(
                f"The function {name_of(self.function)!r} in shocks= gives the same date another value when later "
                "dates are added. Each value must depend on its own date, and not on the number of dates."
            )

    def columns(self, draws: Draws, count: int) -> Array:
        """Return the hyperparameters side by side, (draw, number)."""
        return np.column_stack([np.empty((count, 0)), *(draws[name].reshape(count, -1) for name in self.shapes)])

    def by_name(self, numbers: Array) -> dict[str, Any]:
        """Undo :meth:`columns` for one draw."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()], dtype=int)
        pieces = np.split(numbers, ends)[:-1]
        return {name: each.reshape(shape)[()] for (name, shape), each in zip(self.shapes.items(), pieces, strict=True)}


class DatedScales(FutureScales):
    """The scales of the dates from row ``first`` on: the function's, times any Student-t mixing and volatility.

    The function's hyperparameters follow the other columns of ``parameters``.
    """

    def __init__(self, note: str, function: DateFunction, index: pd.Index, first: int) -> None:
        super().__init__(note)
        self.function, self.index, self.first = function, index, first
        self._found: tuple[Any, dict[bytes, Array]] = (None, {})

    def from_row(self, row: int) -> Scaling:
        return DatedScales(self.note, self.function, self.index, row)

    def known(self, parameters: Array, first: int, last: int) -> Array:
        """Return the function's scales from row ``first`` up to ``last``, (draw, date). Before row 0 they are 1."""
        numbers = parameters[:, COLUMNS:]
        is_new = np.append(True, (numbers[1:] != numbers[:-1]).any(axis=1))  # Copies of a draw follow each other.
        span, found = self._found
        if span != (first, last):
            self._found = span, found = (first, last), {}
        index = functools.cache(lambda: continued(self.index, last))
        for row in numbers[is_new]:
            if row.tobytes() not in found:
                found[row.tobytes()] = self._at(row, index, first, last)
        return np.array([found[row.tobytes()] for row in numbers[is_new]])[is_new.cumsum() - 1]

    def _at(self, numbers: Array, index: Callable[[], pd.Index], first: int, last: int) -> Array:
        saved = self.function.function
        if isinstance(saved, SavedScales):
            return saved.ahead(numbers, first - len(self.index), last - len(self.index))
        scales = self.function.scales(index(), self.function.by_name(numbers))
        return np.concatenate([np.ones(max(-first, 0)), scales[max(first, 0) :]])

    def _known_ahead(self, parameters: Array, steps: int) -> Array:
        return self.known(parameters, self.first, self.first + steps)

    def to_save(self, parameters: Array, steps: int) -> tuple[Array, Array] | None:
        numbers = np.unique(parameters[:, COLUMNS:], axis=0) if parameters.shape[1] > COLUMNS else np.empty((1, 0))
        try:
            return numbers, self.known(np.pad(numbers, ((0, 0), (COLUMNS, 0))), self.first, self.first + steps)
        except InputError:
            return None


@dataclasses.dataclass(eq=False, repr=False)
class DatedScaleStep(Step):
    """Draws the function's hyperparameters by slice sampling their normal scores, and sets its factor of the scales."""

    function: DateFunction
    index: pd.Index
    first_rows: int
    m: int

    def __post_init__(self) -> None:
        self.function.require_steady(self.index)
        self.index = continued(self.index, len(self.index))
        self.updates = tuple(self.function.hyperpriors)
        self.tuning_sweeps = TUNING_SWEEPS if self.updates else 0

    def start(self, state: State, rng: Generator) -> None:
        self.scores = np.zeros(score_count(self.function.hyperpriors))
        self.widths = np.full(len(self.scores), 3.0)
        state.scales["_dated"] = self._scales(self.scores)

    def _scales(self, scores: Array) -> Array:
        hyperparameters = hyperparameters_at(self.function.hyperpriors, scores)
        return self.function.scales(self.index, hyperparameters)[self.first_rows :]

    def __call__(self, state: State, rng: Generator, *, tune: bool) -> None:
        for position in range(len(self.scores)):
            self._draw_score(state, position, rng, tune)
        found = hyperparameters_at(self.function.hyperpriors, self.scores)
        state._protect({name: np.array(value) for name, value in found.items()} | {f"_{PATHS}": state.scale()})

    def _draw_score(self, state: State, position: int, rng: Generator, tune: bool) -> None:
        q, present = state.squared_errors(without="_dated"), state.scales["_dated"]
        count, squares = state.regression.size_prior()
        # The data tell only the product of Sigma and s, so most sweeps hold Sigma times the geometric mean of s.
        is_joint = rng.random() < JOINT_SHARE

        def log_density(score: float, scales: Array) -> tuple[float, float]:
            c = float(np.log(present / scales).mean()) if is_joint else 0.0  # Sigma is multiplied by exp(c).
            likelihood = -(self.m * (np.log(scales) + c) + q / scales * math.exp(-c)).sum() / 2
            return likelihood - (count * c + squares * math.exp(-c) + score**2) / 2, c

        old = self.scores[position]
        level = log_density(old, present)[0] - rng.standard_exponential()
        width = self.widths[position] * (10 if rng.random() < 0.05 else 1)
        high = old + width * rng.random()
        low, scores = high - width, self.scores.copy()
        while high - low > 1e-12:
            scores[position] = new = low + (high - low) * rng.random()
            scales = self._scales(scores)
            height, c = log_density(new, scales)
            if tune:  # The width settles where about a third of the first proposals are accepted.
                self.widths[position] = min(self.widths[position] * (1.2 if height > level else 0.91), 8.0)
                tune = False
            if height > level:
                if c == 0 or state.regression.rescale(state, c):
                    self.scores, state.scales["_dated"] = scores, scales
                return
            low, high = (new, high) if new < old else (low, new)

    def describe(self) -> list[str]:
        name = name_of(self.function.function)
        if not self.updates:
            return [f"Multiply each date's scale by the square of the function {name}, which needs no draw."]
        return [
            f"Draw {listed(self.updates)} of the function {name} from the conditional, by slice sampling. In most "
            "sweeps Sigma is rescaled too, to keep the errors' typical size."
        ]
