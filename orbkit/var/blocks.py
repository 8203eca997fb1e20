"""AR, VAR and SVAR as blocks for the slice sampler.

A point holds B = [A1 ... Ap]; the triangular T and the rotation Q, with W = Q T the inverse of the impact matrix; and
either the location (mean, slope) or the coefficients on the deterministic ``terms``. The invariant is t = W A W^-1.
"""

import functools
from collections.abc import Callable, Sequence, Set
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.data.design import triangle_inverse
from orbkit.mcmc.regression import SizePrior
from orbkit.mcmc.slicing import Block, BlockAt, Blocks, Point, Position, kron
from orbkit.mcmc.slicing.covariance import CovarianceBlock
from orbkit.mcmc.steps import Draws, listed
from orbkit.posterior.dynamics import gap, largest_root, side_by_side
from orbkit.priors.regression import ConjugateRegression
from orbkit.var.conditionals import invariant_moments, top_less_mean
from orbkit.var.gibbs import GibbsStep, size_prior, with_factor
from orbkit.var.moves import LOCATION, CollapsedLocation, GivenInvariants, RotationMetropolis, RotationSlice
from orbkit.var.parameters import Problem, as_location, loading, named_draws

#: What has to be computed anew when a part of a point moves.
COEFFICIENTS = frozenset({"B", "A", "t", "invariant", "terms"})
COVARIANCE = frozenset({"T", "entries", "W", "impact", "Sigma", "t", "invariant"})


def _by_lag(B: Array) -> Array:
    return B.reshape(len(B), -1, len(B)).transpose(1, 0, 2)


class AutoregressionBlocks(Blocks):
    """The likelihood, and the prior on the location and Sigma. A conjugate prior counts as further rows of data."""

    def __init__(self, base: GibbsStep, conjugate: ConjugateRegression | None = None) -> None:
        self.setup, self.m, self.terms, self.conjugate = base.setup, base.m, base.setup.terms, conjugate
        self.problem: Problem = base.problem
        self.origin = np.zeros(self.m) if conjugate else base.origin
        self.has_hyperparameters = bool(conjugate and conjugate.hyperpriors)
        self._own = base.factor, base.factor.T @ base.factor, 0.0
        self._lags, self._eye = np.eye(self.setup.lags), np.eye(self.m)
        df = base.count + self.setup.anchor_rows + self.setup.imaginary_observations[0]
        if conjugate:  # Given Sigma, the coefficients' prior has a power of |Sigma| for each regressor.
            df += conjugate.typical.dfs[0] + len(base.factor) - self.m
        self.sigma = CovarianceBlock(base.initial.W, df, self.setup.haar)
        self._suits_invariants = self.setup.haar and base.count > 0 and not (conjugate or self.setup.beliefs)
        self._in_invariants = False
        location = np.zeros((self.terms, self.m))
        self.start = Point(
            self._rules(), {"B": base.initial.A, "T": base.initial.W, "Q": self._eye, "location": location}
        )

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
            "entries": lambda p: p["T"].ravel()[self.sigma.free],
            "location": lambda p: as_location(p["terms"][None], p["A"][None])[0],
            "terms": lambda p: (loading(p["A"], terms) @ p["location"].ravel()).reshape(terms, -1),
            "mean": lambda p: p["location"][0] + origin if terms else origin,
        }
        if terms == 2:
            rules["slope"] = lambda p: p["location"][1]
        return rules

    def _data(self, position: Position) -> tuple[Array, Array, float]:
        """Return the rows' triangular factor, their moments, and the log of the prior's normalising constant."""
        if not self.conjugate:
            return self._own
        return self.conjugate.with_data(position.hyperparameters)

    def _moments(self, position: Position, location: Array | None) -> Array:
        """Return the moments of [lags, y] less their mean path. Without a location, its rows are left out."""
        factor = self._data(position)[0]
        rows = factor[self.terms :, self.terms :]
        if location is not None and self.terms:
            rows = np.concatenate([rows, top_less_mean(factor[: self.terms], np.ascontiguousarray(location))])
        return rows.T @ rows

    def blocks(self, read: Set[str]) -> list[BlockAt]:
        self._in_invariants = (
            self._suits_invariants and "t" in read and read.isdisjoint(self.start.rules.keys() - {"t"})
        )
        if self._in_invariants:  # One compiled move then draws the location, and Sigma with the invariants held.
            return [BlockAt("A", self.invariants), BlockAt("Sigma", self.covariance)][: 1 + (self.m > 1)]
        blocks = []
        if self.terms and not self.setup.has_mean:
            blocks.append(BlockAt("the block of A and the intercept", self.with_intercept))
        if not self.terms:
            blocks.append(BlockAt("A", self.given_location))
        elif self.setup.has_mean or not read.isdisjoint(LOCATION):
            blocks += [BlockAt("A", self.given_location), BlockAt(listed(self.setup.location_names), self.location)]
        blocks.append(BlockAt("Sigma", self.covariance))
        if "t" in read and self.m > 1:
            blocks.append(BlockAt("Sigma, with the invariants held,", self.covariance_given_invariant))
        return blocks

    def with_intercept(self, position: Position) -> Block:
        """All coefficients, under a prior that is on the intercept."""
        point, m, terms = position.point, self.m, self.terms
        _, moments, log_mass = self._data(position)
        weights, changes = point["T"].T @ point["T"], COEFFICIENTS | LOCATION

        def to_point(x: Array) -> Point:
            rows = x.reshape(m, -1)
            return point.moved(changes, terms=rows[:, :terms].T, B=rows[:, terms:])

        x = np.concatenate([point["terms"].T, point["B"]], axis=1).ravel()
        coordinates = {"B": lambda: kron(self._eye, np.eye(len(moments) - m)[terms:])}
        constant = -(weights * moments[-m:, -m:]).sum() / 2 - log_mass
        shift = (weights @ moments[-m:, :-m]).ravel()
        return Block(x, kron(weights, moments[:-m, :-m]), shift, to_point, changes, coordinates, None, constant)

    def given_location(self, position: Position, whole: bool = True) -> Block:
        """The lag matrices. Unless ``whole``, the rows that depend on the location are left out."""
        point, m = position.point, self.m
        location = point["location"]
        moments, weights = self._moments(position, location if whole else None), point["T"].T @ point["T"]

        def to_point(x: Array) -> Point:
            return point.moved(COEFFICIENTS, B=x.reshape(m, -1))

        def jacobian(point: Point) -> float:  # from the intercept to the mean
            return self.terms * np.linalg.slogdet(gap(point["A"]))[1]

        coordinates = {"B": None, "invariant": lambda: kron(point["W"], kron(self._lags, point["impact"].T))}
        non_normal = jacobian if self.terms and not self.setup.has_mean else None
        constant = -(weights * moments[-m:, -m:]).sum() / 2 - self._data(position)[2]
        precision, shift = kron(weights, moments[:-m, :-m]), (weights @ moments[-m:, :-m]).ravel()
        return Block(point["B"].ravel(), precision, shift, to_point, COEFFICIENTS, coordinates, non_normal, constant)

    def invariants(self, position: Position) -> Block:
        """The invariants. The series W y have these coefficients and independent errors, so no row touches another."""
        point, m = position.point, self.m
        data = self.problem
        moments = invariant_moments(data.top, data.lower, point["location"].copy(), point["T"].copy())

        def to_point(x: Array) -> Point:
            return point.moved(COEFFICIENTS, invariant=x.reshape(m, -1), t=_by_lag(x.reshape(m, -1)))

        precision, shift = kron(self._eye, moments[:-m, :-m]), moments[-m:, :-m].ravel()
        return Block(point["invariant"].ravel(), precision, shift, to_point, COEFFICIENTS, {"invariant": None})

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

        def to_point(x: Array) -> Point:
            return point.moved(LOCATION, location=x.reshape(terms, m))

        return Block(point["location"].ravel(), precision, shift, to_point, LOCATION, {"location": None})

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
        return self.sigma.block(point, moments, COVARIANCE)

    def covariance_given_invariant(self, position: Position) -> Block:
        """Sigma, with the invariant held. The shocks W y - sum_i t_i W y(-i) are linear in T."""
        point, m, size = position.point, self.m, self.setup.lags + 1
        filters = np.concatenate([*(-point["t"] @ point["Q"]), point["Q"]], axis=1)
        weights = (filters.T @ filters).reshape(size, m, size, m).transpose(1, 3, 0, 2).reshape(m * m, -1)
        data = self._moments(position, point["location"]).reshape(size, m, size, m).transpose(0, 2, 1, 3)
        moments = (weights @ data.reshape(-1, m * m)).reshape(m, m, m, m).transpose(0, 2, 1, 3).reshape(m * m, -1)
        moments = moments + kron(self._eye, self._prior_scatter(point))
        return self.sigma.block(point, moments, (COVARIANCE | COEFFICIENTS) - {"t", "invariant"})

    def other_moves(self, target: Any, variants: Sequence[Sequence[Any]]) -> list[Any]:
        moves: list[Any] = []
        if self._in_invariants:
            moves.append(GivenInvariants(target, self.setup, lambda: self.problem))
        if self.setup.structural:
            moves.append(RotationMetropolis(target))
        if self.setup.structural and self.m > 1:
            moves.append(RotationSlice(target))
        if self.problem.collapse_location:
            block = BlockAt("A", self.given_location)
            other_rows = BlockAt("A", functools.partial(self.given_location, whole=False))
            moves += [CollapsedLocation(target, block, each, other_rows, lambda: self.problem) for each in variants]
        return moves

    def with_values(self, point: Point, name: str, values: Array) -> Point:
        _ = point["location"], point["B"]  # Computing these now makes them stay, unless they are what is replaced.
        if name == "entries":
            return self.sigma.moved(point, values, COVARIANCE)
        if name == "location":
            return point.moved(LOCATION, location=values.reshape(-1, self.m))
        matrices = values.reshape(self.m, -1)
        if name == "B":
            return point.moved(COEFFICIENTS, B=matrices)
        return point.moved(COEFFICIENTS, t=_by_lag(matrices))

    def recentre(self, points: Sequence[Point]) -> None:
        self.sigma.recentre(points)

    def perturbed(self, point: Point, rng: np.random.Generator) -> Point:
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
            return self.with_values(point, "entries", self.sigma.perturbed(point["T"], rng))
        elif kind == 4 and self.terms:
            location = point["location"].copy()
            location[0] = (location[0] + self.origin) * rng.uniform(-1, 2, self.m) - self.origin
            return self.with_values(point, "location", location)
        elif self.setup.structural:
            return RotationMetropolis.proposal(point, rng)
        return self.with_values(point, "B", side_by_side(A))

    def monitored(self, point: Point) -> Array:
        names = ["B", "Sigma", "location", "impact"] if self.setup.structural else ["B", "Sigma", "location"]
        return np.concatenate([point[name].ravel() for name in names])

    def named(self, points: Sequence[Point]) -> Draws:
        A, impact, location = (np.array([point[name] for point in points]) for name in ("A", "impact", "location"))
        return named_draws(A, impact, location, self.origin, self.setup.structural)

    def use_rows(self, factor: Array, scale: Array) -> None:
        self.sigma.follow(scale)
        if self.conjugate:
            self.conjugate = self.conjugate.with_factor(factor)
        else:
            self._own = factor.copy(), factor.T @ factor, 0.0
            self.problem = with_factor(self.problem, factor)

    def size_prior(self, position: Position) -> SizePrior:
        point = position.point
        if not self.conjugate:
            return size_prior(self.setup, point["location"], point["T"])
        coefficients = np.hstack([point["terms"].T, point["B"]]) if self.terms else point["B"]
        rows, df = self.conjugate.at(position.hyperparameters), self.conjugate.typical.dfs[0]
        return self.conjugate.size_prior(rows, df, coefficients, point["T"])

    def with_sigma_multiplied(self, point: Point, c: float) -> tuple[Point, Set[str], float]:
        changes = COVARIANCE - {"t", "invariant"}
        return point.moved(changes, T=point["T"] * np.exp(-c / 2)), changes, 0.0
