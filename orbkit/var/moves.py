"""The moves of the general sampler that only an autoregression has: of an SVAR's rotation, and of a loose mean."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing import Point, Position, kron
from orbkit.mcmc.slicing.blocks import BlockAt, Guide, Guided
from orbkit.mcmc.slicing.moves import BlockMove, Move
from orbkit.mcmc.slicing.target import Target
from orbkit.numerics import variates
from orbkit.var.location import slide
from orbkit.var.problem import Problem

ROTATION = frozenset({"Q", "W", "impact", "t", "invariant"})
MEAN_PATH = frozenset({"location", "mean", "slope", "terms"})


def _rotated(point: Point, Q: Array) -> Point:
    return point.moved(ROTATION, Q=Q, B=point["B"])


class Turn(Move):
    """Slice along the rotation of two shocks. The likelihood does not change."""

    width = widest = 2 * math.pi

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        m = len(position.point["Q"])
        for _ in range(count):

            def path(angle: float, old: Position = position, pair: Any = rng.permutation(m)[:2]) -> tuple[float, Any]:
                Q = old.point["Q"].copy()
                variates.rotate_rows(Q, pair[0], pair[1], angle)
                there = self.target.moved(old, _rotated(old.point, Q), ROTATION)
                return there.total, there

            angle, _, position = self.slice(path, position.total, position, rng)
            self.note((1 - math.cos(angle)) / m)
            yield position


class Jump(Move):
    """Propose a fresh rotation, or the present shocks with one reversed or two swapped."""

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

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        for _ in range(count):
            there = self.target.moved(position, self.proposal(position.point, rng), ROTATION)
            accepted = there.total - position.total > -rng.standard_exponential()
            self.note(accepted / 2)
            position = there if accepted else position
            yield position


class Leap(BlockMove):
    """Slide the location with the normal coefficients integrated out, and carry them to its new place.

    ``apart`` is their block without the rows that depend on the location. ``problem`` gives the present rows.
    """

    effort = 4.0

    def __init__(
        self, target: Target, block: BlockAt, guides: Sequence[Guide], apart: BlockAt, problem: Callable[[], Problem]
    ) -> None:
        super().__init__(target, block, guides)
        self.apart, self.problem = apart, problem

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        point = position.point
        W, m = np.ascontiguousarray(point["W"]), len(point["W"])
        apart = Guided(self.apart(position), self.guides, position)
        from_invariant = kron(point["impact"], kron(np.eye(len(point["A"])), W.T))
        try:
            lower = np.linalg.cholesky(from_invariant.T @ apart.precision @ from_invariant)
        except np.linalg.LinAlgError:
            return
        t = np.linalg.solve(from_invariant, apart.centre).reshape(m, -1)
        for _ in range(count if apart.lower is not None else 0):
            location = slide(self.problem(), lower[None], t, W, position.point["location"].copy(), rng)
            slid = position._replace(point=position.point.moved(MEAN_PATH, location=location))
            old, new = self.law(position), self.law(slid)
            if old.lower is not None and new.lower is not None:
                x = old.carried(new)
                there = self.target.moved(slid, new.block.put(x), new.block.changes | MEAN_PATH)
                accepted = new.remainder(x, there) - old.remainder(old.block.x, position) > -rng.standard_exponential()
                self.note(accepted / 2)
                position = there if accepted else position
            yield position
