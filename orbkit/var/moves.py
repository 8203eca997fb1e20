"""The moves of the slice sampler that only an autoregression has: of a rotation, of Sigma, and of the location."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing import BlockAt, Point, Position, kron
from orbkit.mcmc.slicing.blocks import Approximation, BlockNormal
from orbkit.mcmc.slicing.moves import BlockMove, Move
from orbkit.mcmc.slicing.target import Target
from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel
from orbkit.var.conditionals import (
    around_location,
    draw_location,
    draw_precision_factor_given_invariant,
    scatter_of_prior,
    similar,
)
from orbkit.var.location import marginal_location_steps
from orbkit.var.parameters import Problem, Setup

#: What has to be computed anew when the rotation, or the location, moves.
ROTATION = frozenset({"Q", "W", "impact", "t", "invariant"})
LOCATION = frozenset({"location", "mean", "slope", "terms"})


def _rotated(point: Point, Q: Array) -> Point:
    return point.moved(ROTATION, Q=Q, B=point["B"])


class RotationSlice(Move):
    """Slice along the rotation of two shocks. The likelihood does not change."""

    updates = ("the rotation in impact",)
    distribution, method = "its conditional", "by slice sampling the angle between two shocks"
    width = widest = 2 * math.pi

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        m = len(position.point["Q"])
        for _ in range(count):
            pair = rng.permutation(m)[:2]

            def path(angle: float, old: Position = position, pair: Any = pair) -> tuple[float, Any]:
                Q = old.point["Q"].copy()
                variates.rotate_rows(Q, pair[0], pair[1], angle)
                there = self.target.moved(old, _rotated(old.point, Q), ROTATION)
                return there.total, there

            angle, _, position = self.slice(path, position.total, position, rng)
            self.note((1 - math.cos(angle)) / m)
            yield position


class RotationMetropolis(Move):
    """Propose a fresh rotation, or the present shocks with one reversed or two swapped."""

    updates = ("the rotation in impact",)
    distribution, method = "its conditional", "by Metropolis steps that redraw, reverse or swap the shocks"

    @staticmethod
    def proposal(point: Point, rng: Generator) -> Point:
        """Return a point from which this one is proposed just as often."""
        Q, kind = point["Q"].copy(), rng.integers(3)
        pair = rng.permutation(len(Q))[:2]
        if kind == 0:
            Q = variates.rotation(len(Q), rng)
        elif kind == 1:
            Q[pair[0]] *= -1
        else:
            Q[pair] = Q[pair[::-1]] * rng.choice([-1, 1], (len(pair), 1))
        return _rotated(point, Q)

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        for _ in range(count):
            there = self.target.moved(position, self.proposal(position.point, rng), ROTATION)
            accepted = there.total - position.total > -rng.standard_exponential()
            self.note(accepted / 2)
            if accepted:
                position = there
            yield position


@kernel
def draw_given_invariant(problem: Problem, t: Array, W: Array, location: Array, rng: Generator) -> tuple[Array, Array]:
    """Draw W and then the location exactly, with the invariant held, as the compiled Gibbs sampler does."""
    factor = around_location(problem.top, problem.lower, location)
    scatter = scatter_of_prior(problem.scatter, problem.anchor_weight, location)
    W = draw_precision_factor_given_invariant(factor, t, W, scatter, problem.df, problem.structural, rng)
    if len(location):
        A = similar(la.inverse(W), t, W)
        precision, shift = problem.location_precision, problem.location_shift
        location = draw_location(problem.top, A, W, problem.anchor_weight, precision, shift, rng)
    return W, location


class GivenInvariants(Move):
    """Exact draws of Sigma and the location, for factors that read only the invariants, and so need not be asked."""

    distribution, method, overhead = "the conditionals given the invariants", "exactly", 0.0

    def __init__(self, target: Target, setup: Setup, problem: Callable[[], Problem]) -> None:
        super().__init__(target)
        self.problem, self.updates, self.efficiency = problem, ("Sigma", *setup.location_names), 0.9

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        for _ in range(count):
            point = position.point
            t = np.ascontiguousarray(point["invariant"])
            T, location = draw_given_invariant(self.problem(), t, point["T"].copy(), point["location"].copy(), rng)
            kept = {name: point[name] for name in ("t", "invariant", "Q")}
            position = position._replace(point=Point(point.rules, kept | {"T": T, "location": location}))
            yield position


class CollapsedLocation(BlockMove):
    """Propose a location with the normal coefficients integrated out, and keep their standardised value.

    ``other_rows`` is their block without the rows that depend on the location. ``problem`` gives the present rows.
    """

    distribution, method = "their joint conditional", "by Metropolis-Hastings with A integrated out of the proposal"
    overhead = 4.0

    def __init__(
        self,
        target: Target,
        block: BlockAt,
        approximations: Sequence[Approximation],
        other_rows: BlockAt,
        problem: Callable[[], Problem],
    ) -> None:
        super().__init__(target, block, approximations)
        self.other_rows, self.problem, self.updates = other_rows, problem, ("the mean and A",)

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        point = position.point
        W, m = np.ascontiguousarray(point["W"]), len(point["W"])
        given_others = BlockNormal(self.other_rows(position), self.approximations, position)
        if given_others.lower is None:
            return
        from_invariant = kron(point["impact"], kron(np.eye(len(point["A"])), W.T))
        try:
            lower = np.linalg.cholesky(from_invariant.T @ given_others.precision @ from_invariant)
        except np.linalg.LinAlgError:
            return
        t = np.linalg.solve(from_invariant, given_others.mean).reshape(m, -1)
        for _ in range(count):
            present = position.point["location"].copy()
            location = marginal_location_steps(self.problem(), lower[None], t, W, present, rng)
            shifted = position._replace(point=position.point.moved(LOCATION, location=location))
            old, new = self.normal(position), self.normal(shifted)
            if old.lower is not None and new.lower is not None:
                x = old.transported(new)
                there = self.target.moved(shifted, new.block.to_point(x), new.block.changes | LOCATION)
                accepted = new.log_ratio(x, there) - old.log_ratio(old.block.x, position) > -rng.standard_exponential()
                self.note(accepted / 2)
                if accepted:
                    position = there
            yield position
