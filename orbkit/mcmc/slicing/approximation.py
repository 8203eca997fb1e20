"""Fitting a normal approximation to a factor, by regressing its slopes on the places where they were taken."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import hyperparameters_at
from orbkit.mcmc.slicing.blocks import Blocks
from orbkit.mcmc.slicing.tables import Table, stretching_power, tabulate
from orbkit.mcmc.slicing.target import Factor, Point, Position, Target

#: With more entries than this they are treated as independent, since measuring interactions would take too many calls.
MOST_INTERACTING = 250


@dataclass(frozen=True)
class ExactNormal:
    """A factor that is normal, and so is its own approximation."""

    factor: Factor

    @property
    def coordinates(self) -> str:
        return self.factor.coordinates[0]

    def at(self, position: Position) -> tuple[Array, Array]:
        precisions, shifts = self.factor.normal(position.hyperparameters)  # type: ignore[misc]
        return np.diag(precisions), shifts


@dataclass(frozen=True)
class FittedNormal:
    """An approximation that was fitted at some ``scores``. With each of them it grows, or else its shift drifts."""

    coordinates: str
    precision: Array
    shift: Array
    explained: float  # the share of the slopes' variance
    scores: Array
    growth: Array
    drift: Array

    def at(self, position: Position) -> tuple[Array, Array]:
        if not len(self.scores):
            return self.precision, self.shift
        distance = position.scores - self.scores
        weight = np.exp(min(float(self.growth @ distance), 25))
        return weight * self.precision, weight * (self.shift + distance @ self.drift)

    def varied(self, strength: float, response: float) -> "FittedNormal":
        """Return a weaker approximation, or one that responds more to the hyperparameters."""
        scaled = {name: strength * getattr(self, name) for name in ("precision", "shift", "drift")}
        return dataclasses.replace(self, growth=response * self.growth, **scaled)


class Approximator:
    """Fits and refits the normal approximation to one factor in some ``coordinates``, and perhaps a table of it."""

    def __init__(self, model: Blocks, target: Target, factor: Factor, coordinates: str) -> None:
        self.model, self.target, self.factor, self.coordinates = model, target, factor, coordinates
        self.fitted: FittedNormal | None = None
        self.table: Table | None = None
        self.interactions: np.ndarray = np.empty((0, 0), dtype=bool)

    def _function(self, point: Point, scores: Array, **others: float) -> Callable[[Array], float]:
        hyperparameters = hyperparameters_at(self.target.hyperpriors, scores) | others

        def function(values: Array) -> float:
            moved = self.model.with_values(point, self.coordinates, values)
            if self.coordinates == "entries" and not moved["T"].diagonal().all():  # There is no such Sigma.
                return -np.inf
            return self.factor(moved, hyperparameters)[0]

        return function

    def find_interactions(self, position: Position, steps: Array) -> None:
        """Find the pairs of entries whose effects do not add up. Regressing on these alone takes out much noise."""
        function, middle = self._function(position.point, position.scores), position.point[self.coordinates].ravel()
        self.interactions = np.eye(len(middle), dtype=bool)
        if len(middle) > MOST_INTERACTING:
            return
        base = function(middle)
        for moves in (np.diag(steps), -np.diag(steps)):
            alone = np.array([function(middle + move) - base for move in moves])
            for i in np.flatnonzero(alone == -np.inf):  # Shorten the move until it stays on this side of a bound.
                while alone[i] == -np.inf:
                    moves[i] *= 0.25 if abs(moves[i, i]) > 1e-3 * steps[i] else 0.0
                    alone[i] = function(middle + moves[i]) - base
            tolerance = 1e-9 * (1 + abs(base) + np.abs(alone).sum())
            is_additive = all(
                abs(function(middle + moves[some].sum(axis=0)) - base - alone[some].sum()) <= tolerance
                for some in (slice(None), slice(None, None, 2), slice(len(middle) // 2))
            )
            if is_additive:
                continue
            for i, j in zip(*np.nonzero(np.triu(~self.interactions)), strict=True):
                together = function(middle + moves[i] + moves[j]) - base
                self.interactions[i, j] = self.interactions[j, i] = not abs(together - alone[i] - alone[j]) <= tolerance
                self.target.report_tuning()

    @property
    def points_needed(self) -> int:
        """The points that leave each regression some degrees of freedom."""
        return int(self.interactions.sum(axis=1).max()) + 25

    def fit(self, points: Sequence[Point], scores: Array, rng: Generator) -> None:
        """Fit the approximation to the factor's slopes at these points. It stays as it was if too few are allowed."""
        values = np.array([point[self.coordinates].ravel() for point in points])
        steps = _own_spread(values) * rng.choice([-0.7, 0.7], values.shape)
        slopes = np.empty_like(values)
        for n, point in enumerate(points):
            slopes[n] = _slopes(self._function(point, scores), values[n], steps[n])
            self.target.report_tuning()
        found = _regression(values, steps, slopes, self.interactions)
        if found is None:
            return
        growth, drift = np.zeros(len(scores)), np.zeros((len(scores), values.shape[1]))
        some = np.flatnonzero(np.isfinite(slopes).all(axis=1))[:4]
        for index, name in enumerate(self.target.score_names):
            if len(some) and name in self.factor.hyperparameter_names:
                shifted = scores + 0.1 * np.eye(len(scores))[index]
                later = [_slopes(self._function(points[n], shifted), values[n], steps[n]) for n in some]
                growth[index], drift[index] = _response(slopes[some], np.array(later), 0.1)
        self.fitted = FittedNormal(self.coordinates, *found, scores, growth, drift)

    @property
    def wants_table(self) -> bool:
        """Whether the factor is a sum over its entries, and not a normal one."""
        is_additive = len(self.interactions) == self.interactions.sum()
        return is_additive and not (self.fitted and self.fitted.explained > 0.99)

    def tabulate(self, recent: Sequence[Position], spread: Array, radius: Array) -> None:
        """Tabulate the factor, entry by entry, through a position with central hyperparameters."""
        scores = np.array([each.scores for each in recent])
        position = recent[int(np.abs(scores - scores.mean(axis=0)).sum(axis=1).argmin())]
        function, middle = self._function(position.point, position.scores), position.point[self.coordinates].ravel()
        rows = []
        for i, only in enumerate(np.eye(len(middle), dtype=bool)):

            def along(x: float, only: Array = only) -> float:
                return function(np.where(only, x, middle))

            rows.append(tabulate(along, middle[i], spread[i], radius[i]))
            self.target.report_tuning()
        knots, heights = (np.array(part) for part in zip(*rows, strict=True))
        table = Table(self.coordinates, knots, heights, position.hyperparameters, {})
        points = np.array([each.point[self.coordinates].ravel() for each in recent[:: len(recent) // 6 + 1]])
        for name in self.factor.hyperparameter_names:
            hyperprior, value = self.target.hyperpriors[name], position.hyperparameters[name]
            if hyperprior.shape or not hyperprior.is_smooth:
                continue
            if hyperprior.at(np.array([-7.0])) > 0 and hyperprior.at(np.array([7.0])) > 2 * value:  # It may be a scale.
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
    """Return the slopes of chords from ``values``, entry by entry. Chords, unlike tangents, show kinks and jumps."""
    base = function(values)
    if base == -np.inf:
        return np.full(len(values), np.nan)
    return np.array([function(values + move) - base for move in np.diag(steps)]) / steps


def _regression(values: Array, steps: Array, slopes: Array, interactions: Array) -> tuple[Array, Array, float] | None:
    """Return the precision, the shift and the explained share of a quadratic with nearly these slopes."""
    centre, spread = values.mean(axis=0), values.std(axis=0) + 1e-300
    curvature, mean_slope = np.zeros(interactions.shape), np.zeros(len(interactions))
    unexplained, total = 0.0, 1e-300
    for i, interacting in enumerate(interactions):
        known = np.isfinite(slopes[:, i])
        if known.sum() < interacting.sum() + 6:
            return None
        middles = values[known] - centre
        middles[:, i] += steps[known, i] / 2  # A quadratic's chord has the slope of its middle.
        regressors = np.column_stack([np.ones(len(middles)), (middles / spread)[:, interacting]])
        found = np.linalg.lstsq(regressors, slopes[known, i], rcond=1e-7)[0]
        mean_slope[i], curvature[i, interacting] = found[0], -found[1:] / spread[interacting]
        errors = slopes[known, i] - regressors @ found
        unexplained += errors @ errors / (len(errors) - len(found)) * spread[i] ** 2
        total += slopes[known, i].var(ddof=1) * spread[i] ** 2
    precision = _positive_part((curvature + curvature.T) / 2, values - centre, interactions)
    return precision, mean_slope + precision @ centre, 1 - unexplained / total


def _positive_part(matrix: Array, deviations: Array, interactions: Array) -> Array:
    """Drop the directions of negative curvature, in the coordinates in which the points are uncorrelated."""
    if interactions.sum() == len(interactions):
        return matrix.clip(0)
    spread = deviations.std(axis=0) + 1e-300
    standard = deviations / spread
    ridge = 1e-8 if len(standard) > len(interactions) + 10 else 1
    correlation = standard.T @ standard / len(standard) + ridge * np.eye(len(interactions))
    root = spread[:, None] * np.linalg.cholesky(correlation)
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
