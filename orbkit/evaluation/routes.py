"""Choosing where to fit a model, on the way from its training rows to all of them."""

import itertools
import math
import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.progress import Progress, checkpoint
from orbkit.data import dates
from orbkit.errors import InputError
from orbkit.evaluation.bridges import Stretch, bridge
from orbkit.evaluation.fitting import MAX_POOR, Mixing, short_fit, tuned_on
from orbkit.evaluation.refinement import LEAST_ESS, REFINEMENTS, STAGES, Gap, expected_fits, poor_gaps, worst_gaps
from orbkit.mcmc.memory import Memory
from orbkit.posterior import Dynamics, Model

#: Three steps of a path. A fit is made at the middle one, and its draws are evaluated from the first to the last.
Span = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Rows:
    """A path of data sets. Step t holds the first t rows."""

    model: Model
    data: pd.DataFrame
    tuning: Memory  # from the training rows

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
        data = pd.DataFrame(values, self.data.index, self.data.columns)
        return data.iloc[:-1] if step == 0 else data

    def likelihoods(self, dynamics: Dynamics, first: int, last: int) -> Array:
        values = self.data.to_numpy()
        steps = np.arange(first, last + 1)
        return self.model.log_predictive(dynamics, values, len(values) - 1, self._shortfall(steps)) * (steps > 0)

    def known(self, step: int) -> int:
        return 0


class Fit(NamedTuple):
    """What is kept of a fit. ``logs`` is as :func:`bridge` takes it, for the steps from ``first`` on."""

    first: int
    logs: Array
    expected: Array  # the next row
    mixing: Mixing
    seconds: float


def fit_at(path: Rows, span: Span, draws: int, seed: list[int], progress: Progress) -> Fit:
    """Fit the middle one of three steps, and evaluate its draws from the first to the last."""
    first, step, last = span
    model, data = path.model, path.at(step)
    started = time.perf_counter()
    rng = np.random.default_rng(seed)
    try:
        twice = step == first and not isinstance(path, Approach)
        post, mixing = short_fit(model, data, draws, max(draws // 20, 100), twice, path.tuning, rng, progress)
        if step == first and (fault := model.why_improper(post.pooled, post.data)):
            raise InputError(fault)
    except InputError as error:
        raise InputError(f"{model!r} fails on the rows up to {dates.label(data.index, -1)}. {error}") from error
    pooled = post.pooled
    steps = range(first, last + 1)
    logs = np.zeros((3, draws, len(steps)))
    dynamics = model.dynamics_at(pooled, path.data.index)
    logs[0] = path.likelihoods(dynamics, first, last)
    if model.log_prior_from_data(pooled, data) is not None:
        priors = {}
        for t in {*steps, path.known(first)}:
            checkpoint()
            priors[t] = model.log_prior_from_data(pooled, path.at(t))
        logs[1:] = np.array([[priors[t] for t in steps], [priors[path.known(t)] for t in steps]]).mT
    before = data.to_numpy()[: len(path.data) - 1]  # The last fit has no next row, and needs none.
    expected = np.median(dynamics.thinned(100).expected(before, 1)[:, 0], axis=0)
    return Fit(first, logs, expected, mixing, time.perf_counter() - started)


class Route:
    """The fits along one path. A stretch between two is halved while it is poor; a single row is then approached."""

    def __init__(self, path: Rows, knots: list[int], key: list[int]) -> None:
        self.path = path
        self.key = key  # It is part of each fit's seed, so that no two routes of a model share one.
        self.fits: dict[int, Fit] = {}
        self.approaches: dict[int, Route] = {}
        self.wanted: list[Span] = list(zip([knots[0], *knots], knots, [*knots[1:], knots[-1]], strict=False))
        #: A guess at the fits that will follow the wanted ones. It serves only to show progress.
        self.later_fits = 0.0
        self._stretches: dict[tuple[int, int], Stretch] = {}
        self._refinements = 0

    @classmethod
    def through(cls, model: Model, data: pd.DataFrame, training: int, mcse: float, draws: int) -> "Route":
        """Start a route from the training rows to all rows, with its first fits evenly spaced on a log scale.

        A posterior moves with the log of the number of rows, and the faster the more parameters it has.
        """
        m = data.shape[1]
        count = math.ceil(math.log(len(data) / training) * max(2, ((model.order + 0.5) * m * m + m) / 7))
        knots = np.geomspace(training, len(data), count + 1).round().astype(int)
        route = cls(Rows(model, data, tuned_on(model, data.iloc[:training])), np.unique(knots).tolist(), [0])
        # The first guess is what is usual at the default settings, scaled by the precision that is asked of each draw.
        demand = np.clip(0.3 / mcse * math.sqrt(2000 / draws), 0.5, 5)
        route.later_fits = len(route.wanted) * (0.5 if m == 1 else 2) * demand
        return route

    def family(self) -> list["Route"]:
        """Return this route and its approaches."""
        return [self, *self.approaches.values()]

    def count(self) -> int:
        """Return the number of fits so far, those of the approaches included."""
        return sum(len(part.fits) for part in self.family())

    def seconds_per_fit(self) -> float:
        """Return the time of a typical fit, or one before there is any. The first fits may also have compiled."""
        return statistics.median_low([fit.seconds for part in self.family() for fit in part.fits.values()] or [1.0])

    def _own_stretches(self) -> Iterator[tuple[int, int, Stretch]]:
        """Yield the steps of each two neighbouring fits of this route, with the stretch between them."""
        for a, b in itertools.pairwise(sorted(self.fits)):
            if (a, b) not in self._stretches:
                checkpoint()
                cut = [fit.logs[:, :, a - fit.first : b - fit.first + 1] for fit in (self.fits[a], self.fits[b])]
                self._stretches[a, b] = bridge(cut[0], cut[1], [(*self.key, a), (*self.key, b)])
            yield a, b, self._stretches[a, b]

    def _stretches_used(self) -> list[tuple["Route", int, int, Stretch]]:
        """Return the stretches of this route and its approaches, apart from those that an approach has replaced."""
        return [
            (route, a, b, stretch)
            for route in self.family()
            for a, b, stretch in route._own_stretches()
            if a not in route.approaches
        ]

    def scores(self) -> Array:
        """Return (1 + error draw, step), as in a :class:`Stretch`."""
        parts = []
        for a, _, stretch in self._own_stretches():
            if a in self.approaches:  # The stages of an approach add up to the score of its one row.
                parts.append(self.approaches[a].scores().sum(axis=1, keepdims=True))
            else:
                parts.append(stretch.scores)
        return np.hstack(parts)

    def plan(self, mcse: float) -> None:
        """Decide on the next fits, of this route and its approaches. None are wanted once the result is good enough."""
        used = self._stretches_used()
        for route in self.family():
            route.wanted = []
        gaps = [Gap(b - a, route is self, each.variance, each.ess) for route, a, b, each in used]
        chosen = poor_gaps(gaps)
        if not chosen and self._refinements < REFINEMENTS:
            self._refinements += 1
            chosen = worst_gaps(gaps, self.scores()[1:].sum(axis=1).var(), mcse)
        left = REFINEMENTS - self._refinements
        # The last few rounds are too erratic to foresee. They add about a fifth.
        self.later_fits = max(expected_fits(gaps, chosen, mcse, left), self.count() / 5 if left else 0)
        for i in chosen:
            route, a, b, _ = used[i]
            if b - a > 1:
                route.wanted.append((a, (a + b) // 2, b))
            else:
                path = Approach(self.path.model, self.path.at(b), self.path.tuning, self.fits[a].expected)
                self.approaches[a] = Route(path, [0, STAGES // 2, STAGES], [b])

    def warning(self) -> str:
        """Say why the reported error may be too small, or return "" if there is no sign of that."""
        fits = [fit for route in self.family() for fit in route.fits.values()]
        advice = "Raise draws, or call fit to learn the cause."
        unmixed = sum(fit.mixing != Mixing.GOOD for fit in fits)
        if unmixed > MAX_POOR * len(fits):
            return f"the chains mix poorly in {unmixed} of {len(fits)} fits, so its evidence may be far off. {advice}"
        if any(fit.mixing == Mixing.DISAGREES for fit in fits):
            return f"two chains disagree on the training rows, so its evidence may be far off. {advice}"
        poor = {route.key[0] - 1 for route, _, _, each in self._stretches_used() if each.ess < LEAST_ESS / 4}
        if poor:
            rows = ", ".join(dates.label(self.path.data.index, row) for row in sorted(poor)[:5])
            return f"the row of {rows} moves the posterior too far to be scored well. Is it miscoded?"
        stuck = sum(_is_stuck(fit.logs[0, :, -1]) for fit in self.fits.values())
        if stuck > len(self.fits) / 4:
            return f"the chains mix poorly in {stuck} of {len(self.fits)} fits. Raise draws."
        return ""


def _is_stuck(values: Array) -> bool:
    """Say whether a chain has under about thirty effective draws, by how much the means of its tenths differ."""
    return bool(values[: len(values) // 10 * 10].reshape(10, -1).mean(axis=1).var() > 0.3 * values.var())
