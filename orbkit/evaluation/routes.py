"""Choosing where to fit a model, on the way from its training rows to all of them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.doubts import collected
from orbkit.core.progress import Progress
from orbkit.data import dates
from orbkit.errors import InputError
from orbkit.evaluation.bridges import Stretch, bridge
from orbkit.posterior import Dynamics, Model

#: Weights are trusted if they are worth this many independent draws.
LEAST_WORTH = 20
#: To reach the error that was asked for, fits are added at most this many times, beyond those that poor weights need.
REFINEMENTS = 10
#: A surprising row is approached in this many steps.
STAGES = 16

Span = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Rows:
    """A path of data sets. Step t holds the first t rows."""

    model: Model
    data: pd.DataFrame

    def at(self, step: int) -> pd.DataFrame:
        """Return one of the data sets."""
        return self.data.iloc[:step]

    def likelihoods(self, dynamics: Dynamics, first: int, last: int) -> Array:
        """Return (draw, step): the log likelihood of each data set, less a part that they all share."""
        logs = self.model.log_predictive(dynamics, self.data.to_numpy()[:last], first)
        return np.pad(logs.cumsum(axis=1), ((0, 0), (1, 0)))

    def known(self, step: int) -> int:
        """Return the step whose data the prior may use when the next is scored."""
        return step


@dataclass(frozen=True, eq=False)
class Approach(Rows):
    """A path to the last row of the data. Step 0 lacks that row, and then it moves from ``expected`` to its value.

    An outlier can move a posterior so far that no draws before it resemble any after it.
    """

    expected: Array

    def _shortfall(self, steps: Any) -> Array:
        return np.multiply.outer(1 - np.sqrt(steps / STAGES), self.data.to_numpy()[-1] - self.expected)

    def at(self, step: int) -> pd.DataFrame:
        values = self.data.to_numpy(copy=True)
        values[-1] -= self._shortfall(step)
        return pd.DataFrame(values, self.data.index, self.data.columns).iloc[: None if step else -1]

    def likelihoods(self, dynamics: Dynamics, first: int, last: int) -> Array:
        values, steps = self.data.to_numpy(), np.arange(first, last + 1)
        return self.model.log_predictive(dynamics, values, len(values) - 1, self._shortfall(steps)) * (steps > 0)

    def known(self, step: int) -> int:
        return 0


class Fit(NamedTuple):
    """What is kept of a fit. ``logs`` is as :func:`bridge` takes it, for the steps from ``first`` on."""

    first: int
    logs: Array
    expected: Array  # the next row


def fit_at(path: Rows, span: Span, draws: int, seed: list[int], progress: Progress) -> Fit:
    """Fit the middle one of three steps, and evaluate its draws from the first to the last."""
    (first, step, last), model = span, path.model
    data = path.at(step)
    try:
        with collected():  # What is doubtful about the data was said once, for all fits.
            post = model.sample(data, draws, max(draws // 20, 100), 1, np.random.default_rng(seed), progress)
        if step == first and (fault := model.why_improper(post.pooled, post.data)):
            raise InputError(fault)
    except InputError as error:
        raise InputError(f"{model!r} fails on the rows up to {dates.label(data.index, -1)}. {error}") from error
    logs, pooled, steps = np.zeros((3, draws, last - first + 1)), post.pooled, range(first, last + 1)
    dynamics = model.dynamics_at(pooled, path.data.index)
    logs[0] = path.likelihoods(dynamics, first, last)
    if model.log_prior_from_data(pooled, data) is not None:
        priors = {t: model.log_prior_from_data(pooled, path.at(t)) for t in {*steps, path.known(first)}}
        logs[1:] = np.array([[priors[t] for t in steps], [priors[path.known(t)] for t in steps]]).mT
    before = data.to_numpy()[: len(path.data) - 1]  # The last fit has no next row, and needs none.
    return Fit(first, logs, np.median(dynamics.thinned(100).expected(before, 1)[:, 0], axis=0))


class Route:
    """The fits along one path. A stretch between two is halved while it is poor; a single row is then approached."""

    def __init__(self, path: Rows, knots: list[int], key: list[int]) -> None:
        self.path, self.key = path, key  # The key makes each fit's seed its own.
        self.fits: dict[int, Fit] = {}
        self.approaches: dict[int, Route] = {}
        self.wanted: list[Span] = list(zip([knots[0], *knots], knots, [*knots[1:], knots[-1]], strict=False))
        self._stretches: dict[tuple[int, int], Stretch] = {}
        self._refinements = 0

    @classmethod
    def through(cls, model: Model, data: pd.DataFrame, training: int) -> "Route":
        """A posterior moves with the log of the number of rows, and the faster the more parameters it has."""
        m = data.shape[1]
        count = math.ceil(math.log(len(data) / training) * max(2, ((model.order + 0.5) * m * m + m) / 7))
        knots = np.geomspace(training, len(data), count + 1).round().astype(int)
        return cls(Rows(model, data), np.unique(knots).tolist(), [0])

    def family(self) -> list["Route"]:
        """Return this route and its approaches."""
        return [self, *self.approaches.values()]

    def _own(self) -> Iterator[tuple[int, int, Stretch]]:
        for a, b in itertools.pairwise(sorted(self.fits)):
            if (a, b) not in self._stretches:
                cut = [fit.logs[:, :, a - fit.first : b - fit.first + 1] for fit in (self.fits[a], self.fits[b])]
                self._stretches[a, b] = bridge(cut[0], cut[1], [(*self.key, a), (*self.key, b)])
            yield a, b, self._stretches[a, b]

    def _stretches_used(self) -> list[tuple["Route", int, int, Stretch]]:
        return [(route, *each) for route in self.family() for each in route._own() if each[0] not in route.approaches]

    def scores(self) -> Array:
        """Return (1 + error draw, step), as in a :class:`Stretch`."""
        parts = [
            self.approaches[a].scores().sum(axis=1, keepdims=True) if a in self.approaches else each.scores
            for a, _, each in self._own()
        ]
        return np.hstack(parts)

    def plan(self, mcse: float) -> None:
        """Decide on the next fits, of this route and its approaches. None are wanted once the result is good enough."""
        used = self._stretches_used()
        for route in self.family():
            route.wanted = []
        open_to_it = [each for each in used if each[0] is self or each[2] - each[1] > 1]
        chosen = [each for each in open_to_it if each[3].worth < LEAST_WORTH]
        excess = self.scores()[1:].sum(axis=1).var() - mcse**2
        if not chosen and self._refinements < REFINEMENTS:
            self._refinements += 1
            # An approach takes three fits, and a halving one.
            for each in sorted(open_to_it, key=lambda each: -each[3].variance / (3 if each[2] - each[1] == 1 else 1)):
                if excess > 0:  # Halving a stretch takes over half off its variance.
                    chosen, excess = [*chosen, each], excess - each[3].variance * 0.6
        for route, a, b, _ in chosen:
            if b - a > 1:
                route.wanted.append((a, (a + b) // 2, b))
            else:
                path = Approach(self.path.model, self.path.at(b), self.fits[a].expected)
                self.approaches[a] = Route(path, [0, STAGES // 2, STAGES], [b])

    def doubt(self) -> str:
        """Name what the reported error may leave out."""
        poor = {route.key[0] - 1 for route, _, _, each in self._stretches_used() if each.worth < LEAST_WORTH / 4}
        if poor:
            rows = ", ".join(dates.label(self.path.data.index, row) for row in sorted(poor)[:5])
            return f"the row of {rows} moves the posterior too far to be scored well. Is it miscoded?"
        stuck = sum(_is_stuck(fit.logs[0, :, -1]) for fit in self.fits.values())
        return f"the chains mix poorly in {stuck} of {len(self.fits)} fits. Raise draws." * (stuck > len(self.fits) / 4)


def _is_stuck(values: Array) -> bool:
    """Say whether a chain is worth under about thirty draws, by how much the means of its tenths differ."""
    return bool(values[: len(values) // 10 * 10].reshape(10, -1).mean(axis=1).var() > 0.3 * values.var())
