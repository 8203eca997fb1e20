"""Fitting a normal guide to a factor, by regressing its slopes on the places where they were taken."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import hyperparameters_at
from orbkit.mcmc.slicing.blocks import Blocks
from orbkit.mcmc.slicing.tables import Table, stretching_power, tabulate
from orbkit.mcmc.slicing.target import Factor, Point, Position, Target

#: With more entries than this, a guide treats them as independent: ties would take too many calls to measure.
MOST_TIED = 250


@dataclass(frozen=True)
class Exact:
    """The guide of a factor that is normal."""

    factor: Factor

    @property
    def chart(self) -> str:
        return self.factor.charts[0]

    def at(self, position: Position) -> tuple[Array, Array]:
        precisions, shifts = self.factor.normal(position.settings)  # type: ignore[misc]
        return np.diag(precisions), shifts


@dataclass(frozen=True)
class Fitted:
    """A guide that was fitted at some ``scores``. From there it grows, or its shift drifts, with each of them."""

    chart: str
    precision: Array
    shift: Array
    explained: float  # the share of the slopes' variance
    scores: Array
    growth: Array
    drift: Array

    def at(self, position: Position) -> tuple[Array, Array]:
        if not len(self.scores):
            return self.precision, self.shift
        away = position.scores - self.scores
        weight = np.exp(min(float(self.growth @ away), 25))
        return weight * self.precision, weight * (self.shift + away @ self.drift)

    def varied(self, strength: float, response: float) -> "Fitted":
        """Return a weaker guide, or one that follows the settings more keenly."""
        scaled = {name: strength * getattr(self, name) for name in ("precision", "shift", "drift")}
        return dataclasses.replace(self, growth=response * self.growth, **scaled)


class Fitter:
    """Fits and refits one factor's guide in one chart. Its long methods yield now and then, to allow a stop."""

    def __init__(self, model: Blocks, target: Target, factor: Factor, chart: str) -> None:
        self.model, self.target, self.factor, self.chart = model, target, factor, chart
        self.guide: Fitted | None = None
        self.table: Table | None = None
        self.ties: np.ndarray = np.empty((0, 0), dtype=bool)

    def _function(self, point: Point, scores: Array, **others: float) -> Callable[[Array], float]:
        settings = hyperparameters_at(self.target.hyperpriors, scores) | others
        return lambda values: self.factor(self.model.with_chart(point, self.chart, values), settings)[0]

    def find_ties(self, position: Position, steps: Array) -> Iterator[None]:
        """Find the pairs of entries whose effects do not add up. Regressing on these alone takes out much noise."""
        function, middle = self._function(position.point, position.scores), position.point[self.chart].ravel()
        self.ties, height = np.eye(len(middle), dtype=bool), function(middle)
        for moves in (np.diag(steps), -np.diag(steps)) if len(middle) <= MOST_TIED else ():
            alone = np.array([function(middle + move) - height for move in moves])
            for i in np.flatnonzero(alone == -np.inf):  # Stay on this side of a bound.
                while alone[i] == -np.inf:
                    moves[i] *= 0.25 * (abs(moves[i, i]) > 1e-3 * steps[i])
                    alone[i] = function(middle + moves[i]) - height
            tolerance = 1e-9 * (1 + abs(height) + np.abs(alone).sum())
            if all(
                abs(function(middle + moves[some].sum(axis=0)) - height - alone[some].sum()) <= tolerance
                for some in (slice(None), slice(None, None, 2), slice(len(middle) // 2))
            ):
                continue
            for i, j in zip(*np.nonzero(np.triu(~self.ties)), strict=True):
                together = function(middle + moves[i] + moves[j]) - height
                self.ties[i, j] = self.ties[j, i] = not abs(together - alone[i] - alone[j]) <= tolerance
                yield

    @property
    def points_needed(self) -> int:
        """The points that leave each regression some degrees of freedom."""
        return int(self.ties.sum(axis=1).max()) + 25

    def fit(self, points: Sequence[Point], scores: Array, rng: Generator) -> Iterator[None]:
        """Fit the guide to the factor's slopes at these points. It stays as it was if too few are allowed."""
        values = np.array([point[self.chart].ravel() for point in points])
        steps = _own_spread(values) * rng.choice([-0.7, 0.7], values.shape)
        slopes = np.empty_like(values)
        for n, point in enumerate(points):
            slopes[n] = _slopes(self._function(point, scores), values[n], steps[n])
            yield
        if (found := _regression(values, steps, slopes, self.ties)) is None:
            return
        growth, drift = np.zeros(len(scores)), np.zeros((len(scores), values.shape[1]))
        some = np.flatnonzero(np.isfinite(slopes).all(axis=1))[:4]
        for index, name in enumerate(self.target.score_names if len(some) else ()):
            if name in self.factor.learnt:
                shifted = scores + 0.1 * np.eye(len(scores))[index]
                later = [_slopes(self._function(points[n], shifted), values[n], steps[n]) for n in some]
                growth[index], drift[index] = _response(slopes[some], np.array(later), 0.1)
                yield
        self.guide = Fitted(self.chart, *found, scores, growth, drift)

    @property
    def wants_table(self) -> bool:
        """Whether the factor is a sum over its entries, and not a normal one."""
        return len(self.ties) == self.ties.sum() and not (self.guide and self.guide.explained > 0.99)

    def tabulate(self, recent: Sequence[Position], spread: Array, reach: Array) -> Iterator[None]:
        """Tabulate the factor through a position with middling settings."""
        scores = np.array([each.scores for each in recent])
        position = recent[int(np.abs(scores - scores.mean(axis=0)).sum(axis=1).argmin())]
        function, middle = self._function(position.point, position.scores), position.point[self.chart].ravel()
        rows = []
        for i, only in enumerate(np.eye(len(middle), dtype=bool)):

            def along(x: float, only: Array = only) -> float:
                return function(np.where(only, x, middle))

            rows.append(tabulate(along, middle[i], spread[i], reach[i]))
            yield
        knots, heights = (np.array(part) for part in zip(*rows, strict=True))
        table = Table(self.chart, knots, heights, position.settings, {})
        points = np.array([each.point[self.chart].ravel() for each in recent[:: len(recent) // 6 + 1]])
        for name in self.factor.learnt:
            law, value = self.target.hyperpriors[name], position.settings[name]
            if not law.shape and law.is_smooth and law.at(np.array([-7.0])) > 0 and law.at(np.array([7.0])) > 2 * value:
                doubled = self._function(position.point, position.scores, **{name: 2 * value})
                table.powers[name] = stretching_power(function, doubled, points, table.peaks[:, 0])
        self.table = table


def _own_spread(values: Array) -> Array:
    """Return each column's standard deviation: given the other columns, if there are rows enough to tell."""
    spread = values.std(axis=0) + 1e-12 * np.abs(values).max(axis=0) + 1e-300
    if len(values) < values.shape[1] + 10:
        return spread
    standard = (values - values.mean(axis=0)) / spread
    correlation = standard.T @ standard / len(values) + 1e-8 * np.eye(len(spread))
    return spread / np.sqrt(np.linalg.inv(correlation).diagonal())


def _slopes(function: Callable[[Array], float], values: Array, steps: Array) -> Array:
    """Return the slopes of chords from ``values``, entry by entry. Chords, unlike tangents, feel kinks and stairs."""
    if (height := function(values)) == -np.inf:
        return np.full(len(values), np.nan)
    return np.array([function(values + move) - height for move in np.diag(steps)]) / steps


def _regression(values: Array, steps: Array, slopes: Array, ties: Array) -> tuple[Array, Array, float] | None:
    """Return the precision, the shift and the explained share of a quadratic with nearly these slopes."""
    centre, spread = values.mean(axis=0), values.std(axis=0) + 1e-300
    curvature, mean_slope, left, whole = np.zeros(ties.shape), np.zeros(len(ties)), 0.0, 1e-300
    for i, tied in enumerate(ties):
        known = np.isfinite(slopes[:, i])
        if known.sum() < tied.sum() + 6:
            return None
        middles = values[known] - centre
        middles[:, i] += steps[known, i] / 2  # A quadratic's chord has the slope of its middle.
        regressors = np.column_stack([np.ones(len(middles)), (middles / spread)[:, tied]])
        found = np.linalg.lstsq(regressors, slopes[known, i], rcond=1e-7)[0]
        mean_slope[i], curvature[i, tied] = found[0], -found[1:] / spread[tied]
        errors = slopes[known, i] - regressors @ found
        left += errors @ errors / (len(errors) - len(found)) * spread[i] ** 2
        whole += slopes[known, i].var(ddof=1) * spread[i] ** 2
    precision = _positive_part((curvature + curvature.T) / 2, values - centre, ties)
    return precision, mean_slope + precision @ centre, 1 - left / whole


def _positive_part(matrix: Array, deviations: Array, ties: Array) -> Array:
    """Drop the directions of negative curvature, in the coordinates in which the points are uncorrelated."""
    if ties.sum() == len(ties):
        return matrix.clip(0)
    spread = deviations.std(axis=0) + 1e-300
    standard = deviations / spread
    ridge = 1e-8 if len(standard) > len(ties) + 10 else 1
    root = spread[:, None] * np.linalg.cholesky(standard.T @ standard / len(standard) + ridge * np.eye(len(ties)))
    sizes, directions = np.linalg.eigh(root.T @ matrix @ root)
    half = np.linalg.solve(root.T, directions * np.sqrt(sizes.clip(0)))
    return half @ half.T


def _response(before: Array, after: Array, step: float) -> tuple[float, Array]:
    """Say how the slopes follow a score: by a factor, as with a scale, or else by a shift, as with a centre."""
    nothing, change = np.zeros(before.shape[1]), after - before
    if not np.isfinite(change).all() or not before.any():
        return 0.0, nothing
    ratio = (after * before).sum() / (before**2).sum()
    if ratio > 0 and ((after - ratio * before) ** 2).sum() < ((change - change.mean(axis=0)) ** 2).sum() * 2:
        return np.log(ratio) / step, nothing
    return 0.0, change.mean(axis=0) / step
