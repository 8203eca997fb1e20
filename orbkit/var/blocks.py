"""AR, VAR and SVAR as blocks for the general sampler.

A point holds B = [A1 ... Ap]; the triangular T and the rotation Q, with W = Q T the inverse of the impact matrix; and
either the location (mean, slope) or the coefficients on the deterministic ``terms``. The invariant is t = W A W^-1.
"""

import functools
from collections.abc import Callable, Sequence, Set
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.mcmc.chains import Draws
from orbkit.mcmc.slicing import Block, Point, Position, kron
from orbkit.mcmc.slicing.covariance import Whitener, triangle_inverse
from orbkit.orbital.specifications import gap
from orbkit.posterior.dynamics import largest_root, side_by_side
from orbkit.priors.regression import ConjugateRegression
from orbkit.shocks.chain import ScalableBlocks, Steps
from orbkit.var.conditionals import top_less_mean
from orbkit.var.moves import Jump, Leap, Turn
from orbkit.var.problem import Problem
from orbkit.var.sampler import AutoregressionSampler, as_location, loading, named_draws, prior_on_size, with_factor
from orbkit.var.steps import AutoregressionSteps, ConjugateSteps

#: What has to be computed anew when a part of a point moves.
COEFFICIENTS = frozenset({"B", "A", "t", "invariant", "terms"})
LOCATION = frozenset({"location", "mean", "slope", "terms"})
COVARIANCE = frozenset({"T", "entries", "W", "impact", "Sigma", "t", "invariant"})


def _by_lag(B: Array) -> Array:
    return B.reshape(len(B), -1, len(B)).transpose(1, 0, 2)


class AutoregressionBlocks(ScalableBlocks):
    """The likelihood, and the prior on the location and Sigma. A conjugate prior counts as further rows of data."""

    def __init__(self, base: AutoregressionSampler, conjugate: ConjugateRegression | None = None) -> None:
        self.setup, self.m, self.terms, self.conjugate = base.setup, base.m, base.setup.terms, conjugate
        self.problem: Problem = base.problem
        self.base, self.rows = base, (conjugate or base).rows
        self.origin = np.zeros(self.m) if conjugate else base.origin
        self.learns = bool(conjugate and conjugate.hyperpriors)
        self._own = base.factor, base.factor.T @ base.factor, 0.0
        self._lags, self._eye = np.eye(self.setup.lags), np.eye(self.m)
        df = base.count + self.setup.anchor_rows + self.setup.imaginary_observations[0]
        if conjugate:  # Given Sigma, the coefficients' prior has a power of |Sigma| for each regressor.
            df += conjugate.prior_df + len(base.factor) - self.m
        self.whitener = Whitener(base.start.W, df, self.setup.haar)
        location = np.zeros((self.terms, self.m))
        self.start = Point(self._rules(), {"B": base.start.A, "T": base.start.W, "Q": self._eye, "location": location})

    def _rules(self) -> dict[str, Callable[[Point], Any]]:
        terms, origin = self.terms, self.origin
        rules: dict[str, Callable[[Point], Any]] = {
            "A": lambda p: _by_lag(p["B"]),
            "B": lambda p: side_by_side(p["impact"] @ p["t"] @ p["W"]),
            "t": lambda p: p["W"] @ p["A"] @ p["impact"],
            "invariant": lambda p: side_by_side(p["t"]),
            "W": lambda p: p["Q"] @ p["T"],
            "impact": lambda p: triangle_inverse(p["T"]) @ p["Q"].T,
            "Sigma": lambda p: p["impact"] @ p["impact"].T,
            "entries": lambda p: p["T"].ravel()[self.whitener.free],
            "location": lambda p: as_location(p["terms"][None], p["A"][None])[0] if terms else p["terms"],
            "terms": lambda p: (loading(p["A"], terms) @ p["location"].ravel()).reshape(terms, -1),
            "mean": lambda p: p["location"][0] + origin if terms else origin,
        }
        return rules | ({"slope": lambda p: p["location"][1]} if terms == 2 else {})

    def _data(self, position: Position) -> tuple[Array, Array, float]:
        """Return the rows' triangular factor, their moments, and the log of the prior's normalising constant."""
        if not self.conjugate:
            return self._own
        return self.conjugate.with_data(position.settings)

    def _moments(self, position: Position, location: Array | None) -> Array:
        """Return the moments of [lags, y] less their mean path. Without a location, its rows are left out."""
        factor = self._data(position)[0]
        rows = factor[self.terms :, self.terms :]
        if location is not None and self.terms:
            rows = np.concatenate([rows, top_less_mean(factor[: self.terms], np.ascontiguousarray(location))])
        return rows.T @ rows

    def blocks(self, read: Set[str]) -> list[Callable[[Position], Block]]:
        by_intercept = self.terms and not self.setup.has_mean
        by_mean = self.terms and (self.setup.has_mean or not read.isdisjoint(LOCATION))
        blocks: list[Callable[[Position], Block]] = [self.with_intercept] if by_intercept else []
        blocks += [self.given_location] * bool(by_mean or not self.terms) + [self.location] * bool(by_mean)
        return blocks + [self.covariance] + [self.covariance_given_invariant] * ("t" in read and self.m > 1)

    def with_intercept(self, position: Position) -> Block:
        """All coefficients, under a prior that is on the intercept."""
        point, (_, moments, log_mass), m, terms = position.point, self._data(position), self.m, self.terms
        weights, changes = point["T"].T @ point["T"], COEFFICIENTS | LOCATION

        def put(x: Array) -> Point:
            rows = x.reshape(m, -1)
            return point.moved(changes, terms=rows[:, :terms].T, B=rows[:, terms:])

        x = np.concatenate([point["terms"].T, point["B"]], axis=1).ravel()
        charts = {"B": lambda: kron(self._eye, np.eye(len(moments) - m)[terms:])}
        constant = -(weights * moments[-m:, -m:]).sum() / 2 - log_mass
        shift = (weights @ moments[-m:, :-m]).ravel()
        return Block(x, kron(weights, moments[:-m, :-m]), shift, put, changes, charts, None, constant)

    def given_location(self, position: Position, whole: bool = True) -> Block:
        """The lag matrices. Unless ``whole``, the rows that depend on the location are left out."""
        point, m = position.point, self.m
        location = point["location"]
        moments, weights = self._moments(position, location if whole else None), point["T"].T @ point["T"]

        def put(x: Array) -> Point:
            return point.moved(COEFFICIENTS, B=x.reshape(m, -1))

        def jacobian(point: Point) -> float:  # from the intercept to the mean
            return self.terms * np.linalg.slogdet(gap(point["A"]))[1]

        charts = {"B": None, "invariant": lambda: kron(point["W"], kron(self._lags, point["impact"].T))}
        excess = jacobian if self.terms and not self.setup.has_mean else None
        constant = -(weights * moments[-m:, -m:]).sum() / 2 - self._data(position)[2]
        precision, shift = kron(weights, moments[:-m, :-m]), (weights @ moments[-m:, :-m]).ravel()
        return Block(point["B"].ravel(), precision, shift, put, COEFFICIENTS, charts, excess, constant)

    def location(self, position: Position) -> Block:
        """The mean and the slope."""
        point, terms, m = position.point, self.terms, self.m
        top, T = self._data(position)[0][:terms], point["T"]
        design = kron(top[:, :terms], T) @ loading(point["A"], terms)
        errors = (top[:, -m:] - top[:, terms:-m] @ point["B"].T) @ T.T
        precision, shift = design.T @ design, errors.ravel() @ design
        if self.setup.has_mean:
            precision += np.diag(self.problem.location_precision.ravel())
            precision[:m, :m] += self.setup.anchor_weight * T.T @ T
            shift += self.problem.location_shift.ravel()

        def put(x: Array) -> Point:
            return point.moved(LOCATION, location=x.reshape(terms, m))

        return Block(point["location"].ravel(), precision, shift, put, LOCATION, {"location": None})

    def _prior_scatter(self, point: Point) -> Array:
        if not self.setup.anchor_weight:
            return self.problem.scatter
        return self.problem.scatter + self.setup.anchor_weight * np.outer(point["location"][0], point["location"][0])

    def covariance(self, position: Position) -> Block:
        """Sigma, with the lag matrices held."""
        point, factor, m = position.point, self._data(position)[0], self.m
        errors = factor[:, -m:] - factor[:, self.terms : -m] @ point["B"].T
        if self.terms:
            errors = errors - factor[:, : self.terms] @ point["terms"]
        moments = kron(self._eye, errors.T @ errors + self._prior_scatter(point))
        return self.whitener.block(point, moments, COVARIANCE)

    def covariance_given_invariant(self, position: Position) -> Block:
        """Sigma, with the invariant held. The shocks W y - sum_i t_i W y(-i) are linear in T."""
        point, m, size = position.point, self.m, self.setup.lags + 1
        filters = np.concatenate([*(-point["t"] @ point["Q"]), point["Q"]], axis=1)
        weights = (filters.T @ filters).reshape(size, m, size, m).transpose(1, 3, 0, 2).reshape(m * m, -1)
        data = self._moments(position, point["location"]).reshape(size, m, size, m).transpose(0, 2, 1, 3)
        moments = (weights @ data.reshape(-1, m * m)).reshape(m, m, m, m).transpose(0, 2, 1, 3).reshape(m * m, -1)
        moments = moments + kron(self._eye, self._prior_scatter(point))
        return self.whitener.block(point, moments, (COVARIANCE | COEFFICIENTS) - {"t", "invariant"})

    def other_moves(self, target: Any, variants: Sequence[Sequence[Any]]) -> list[Any]:
        moves: list[Any] = [Jump(target), *[Turn(target)] * (self.m > 1)] if self.setup.structural else []
        if self.problem.leaps:
            apart = functools.partial(self.given_location, whole=False)
            moves += [Leap(target, self.given_location, guides, apart, lambda: self.problem) for guides in variants]
        return moves

    def with_chart(self, point: Point, chart: str, values: Array) -> Point:
        _ = point["location"], point["B"]  # These stay, unless they are the chart.
        if chart == "entries":
            return self.whitener.moved(point, values, COVARIANCE)
        if chart == "location":
            return point.moved(LOCATION, location=values.reshape(-1, self.m))
        matrices = values.reshape(self.m, -1)
        return point.moved(COEFFICIENTS, **{"B": matrices} if chart == "B" else {"t": _by_lag(matrices)})

    def recentre(self, points: Sequence[Point]) -> None:
        self.whitener.recentre(points)

    def stray(self, point: Point, rng: np.random.Generator) -> Point:
        kind, A, share = rng.integers(6), point["A"], rng.random()
        if kind == 0:  # smaller or larger roots
            factor = 1.2 * share / max(float(largest_root(A)), 0.01)
            A = A * factor ** np.arange(1, len(A) + 1)[:, None, None]
        elif kind <= 2:  # towards a multiple of the identity, or all the way, with a little noise
            simple = np.eye(len(A) * self.m, self.m).reshape(A.shape) * rng.choice([0, 1, rng.uniform(-2, 2)])
            # The noise is never zero. At an exact unit root, there is no mean and no long run for a belief to read.
            noise, sign = rng.standard_normal(A.shape), rng.choice([-1, 0, 1])
            noise = (sign * np.abs(noise) if sign else noise / 100) * 10 ** rng.uniform(-4, -1)
            A = simple + (share * (A - simple) if kind == 1 else point["impact"] @ noise @ point["W"])
        elif kind == 3:
            return self.with_chart(point, "entries", self.whitener.stray(point["T"], rng))
        elif kind == 4 and self.terms:
            location = point["location"].copy()
            location[0] = (location[0] + self.origin) * rng.uniform(-1, 2, self.m) - self.origin
            return self.with_chart(point, "location", location)
        elif self.setup.structural:
            return Jump.proposal(point, rng)
        return self.with_chart(point, "B", side_by_side(A))

    def features(self, point: Point) -> Array:
        parts = [point["B"], point["Sigma"], point["location"], *[point["impact"]] * self.setup.structural]
        return np.concatenate([part.ravel() for part in parts])

    def named(self, points: Sequence[Point]) -> Draws:
        A, impact, location = (np.array([point[name] for point in points]) for name in ("A", "impact", "location"))
        return named_draws(A, impact, location, self.origin, self.setup.structural)

    def plain_steps(self, rng: np.random.Generator) -> Steps:
        return (
            ConjugateSteps(self.conjugate, False, rng) if self.conjugate else AutoregressionSteps(self.base, rng, True)
        )

    def use(self, factor: Array, level: float) -> None:
        self.whitener.follow(level)
        if self.conjugate:
            self.conjugate = self.conjugate.with_factor(factor)
        else:
            self._own, self.problem = (factor.copy(), factor.T @ factor, 0.0), with_factor(self.problem, factor)

    def regression(self, point: Point) -> Array:
        return np.ascontiguousarray(np.hstack([point["terms"].T, point["B"]]) if self.terms else point["B"])

    def prior_on_size(self, position: Position) -> tuple[float, float]:
        point = position.point
        if self.conjugate:
            return self.conjugate.prior_on_size(
                self.conjugate.prior_factor(position.settings), self.regression(point), point["T"]
            )
        return prior_on_size(self.setup, point["location"], point["T"])

    def stretched(self, point: Point, c: float) -> tuple[Point, Set[str], float]:
        changes = COVARIANCE - {"t", "invariant"}
        return point.moved(changes, T=point["T"] * np.exp(-c / 2)), changes, 0.0
