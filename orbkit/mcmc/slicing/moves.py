"""The moves of the slice sampler. Each leaves the posterior as it is, whatever its width and its approximations.

These are slice steps (Neal 2003) along a path through the present point: draw a level below the density, and shrink a
bracket around the point until it yields a place above that level.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing.blocks import Approximation, BlockAt, BlockNormal
from orbkit.mcmc.slicing.target import Position, Target
from orbkit.mcmc.steps import State, Step

#: From a distance along a path to the log density there, and to what the caller wants back.
Path = Callable[[float], tuple[float, Any]]
#: This share of the steps has a bracket ten times as wide, for places unlike those that the tuning saw.
WIDE_SHARE = 0.05


class Move(Step):
    """A step on ``state.position``, which makes ``per_sweep`` transitions on average.

    While it is ``adapting``, its ``width`` changes so that about half of the first proposals are accepted.
    """

    width, widest = 1.0, 100.0
    #: A sweep needs the essential moves to reach all of the posterior. The others are there for speed.
    essential = True
    #: The cost of a transition, beside its calls of the user's function, measured in such calls.
    overhead = 0.5

    def __init__(self, target: Target) -> None:
        self.target, self.adapting, self.per_sweep = target, True, 1.0
        #: How far a transition goes towards an independent draw, from 0 to 1. It tells when more of them are in vain.
        self.efficiency = 0.5

    @abstractmethod
    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        """Yield the position after each of ``count`` transitions, which may share their preparation."""

    def __call__(self, state: State, rng: Generator, *, tune: bool) -> None:
        count = int(self.per_sweep + rng.random())
        if count:
            state.position = self.advanced(state.position, count, rng)

    def advanced(self, position: Position, count: int, rng: Generator) -> Position:
        """Return the position after ``count`` transitions."""
        last = position
        for reached in self.transitions(position, count, rng):
            last = reached
        return last

    def slice(self, path: Path, log_density: float, present: Any, rng: Generator) -> tuple[float, float, Any]:
        """Make one transition from ``present``, which has this density. Return the distance, and the path's answer."""
        level = log_density - rng.standard_exponential()
        width = min(self.width * (10 if rng.random() < WIDE_SHARE else 1), self.widest)
        high = width * rng.random()
        low = high - width
        adapts = self.adapting
        while high - low > 1e-12 * width:
            distance = low + (high - low) * rng.random()
            proposed, found = path(distance)
            if adapts:
                self.width = min(self.width * (1.15 if proposed > level else 0.9), self.widest)
                adapts = False
            if proposed > level:
                return distance, proposed, found
            low, high = (distance, high) if distance < 0 else (low, distance)
        return 0.0, log_density, present

    def note(self, efficiency: float) -> None:
        """Keep a running mean of the efficiency."""
        if self.adapting:
            self.efficiency += (efficiency - self.efficiency) / 20


class BlockMove(Move):
    """A move of one block, with some normal approximations to the factors."""

    distribution = "its conditional"

    def __init__(
        self, target: Target, block: BlockAt, approximations: Sequence[Approximation], essential: bool = False
    ) -> None:
        super().__init__(target)
        self.block, self.approximations, self.essential = block, approximations, essential
        self.updates = (block.label,)

    def normal(self, position: Position) -> BlockNormal:
        """Return the block's normal distribution, given the other parameters."""
        return BlockNormal(self.block(position), self.approximations, position)


class EllipticalSlice(BlockMove):
    """Slice along the ellipse through x and a fresh draw of its normal distribution (Murray, Adams and MacKay 2010)."""

    width = widest = 2 * math.pi

    @property
    def method(self) -> str:  # type: ignore[override]
        if self.essential:
            return "by elliptical slice sampling, or exactly where it is normal"
        return "by elliptical slice sampling around a fitted normal approximation"

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        normal = self.normal(position)
        if normal.lower is None:
            return
        block, x = normal.block, normal.block.x
        if not block.non_normal and all(block.changes.isdisjoint(read) for read in position.reads):
            normal = BlockNormal(block, (), position)  # No factor reads this block, so it has an exact draw.
            if normal.lower is not None:
                self.note(1)
                x = normal.mean + normal.noise(rng.standard_normal(len(x)))
                yield position._replace(point=block.to_point(x))
            return
        log_ratio = normal.log_ratio(x, position)
        for noise in normal.noise(rng.standard_normal((len(x), count))).T:
            path = self._ellipse(normal, x, noise, position)
            angle, log_ratio, (x, position) = self.slice(path, log_ratio, (x, position), rng)
            self.note(1 - math.cos(angle))
            yield position

    def _ellipse(self, normal: BlockNormal, x: Array, noise: Array, position: Position) -> Path:
        offset = x - normal.mean

        def path(angle: float) -> tuple[float, Any]:
            proposal = normal.mean + math.cos(angle) * offset + math.sin(angle) * noise
            there = self.target.moved(position, normal.block.to_point(proposal), normal.block.changes)
            return normal.log_ratio(proposal, there), (proposal, there)

        return path


class HyperparameterSlice(Move):
    """Slice along one hyperparameter's normal score. ``block`` is given if the model's own density depends on it."""

    distribution, method = "its conditional", "by slice sampling"

    def __init__(self, target: Target, index: int, block: BlockAt | None) -> None:
        super().__init__(target)
        self.index, self.block, self.updates = index, block, (target.score_names[index],)

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        log_density = self._log_density(position)
        for _ in range(count):

            def path(distance: float, old: Position = position) -> tuple[float, Any]:
                shifted = self.target.with_score(old, self.index, distance)
                there = self.target.moved(shifted, old.point, set(self.updates))
                return self._log_density(there), there

            _, log_density, position = self.slice(path, log_density, position, rng)
            yield position

    def _log_density(self, position: Position) -> float:
        own = 0.0
        if self.block:
            block = self.block(position)
            own = block.log_density(block.x, position.point)
        return own + position.total - position.scores[self.index] ** 2 / 2


class NonCentredSlice(BlockMove):
    """Slice along a hyperparameter's score, with a block's standardised value held instead of the block itself.

    A small scale holds the coefficients near their centre, and they hold it small. Moving both ends that deadlock.
    """

    distribution, method = "their joint conditional", "by non-centred slice sampling"
    overhead = 3.0

    def __init__(self, target: Target, block: BlockAt, approximations: Sequence[Approximation], index: int) -> None:
        super().__init__(target, block, approximations)
        self.index, self.name = index, target.score_names[index]
        self.updates = (f"{self.name} and {block.label}",)

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        for _ in range(count):
            normal = self.normal(position)
            if normal.lower is None:
                return

            def path(distance: float, old: Position = position, normal: BlockNormal = normal) -> tuple[float, Any]:
                shifted = self.target.with_score(old, self.index, distance)
                new = self.normal(shifted)
                if new.lower is None:
                    return -math.inf, old
                x = normal.transported(new)
                there = self.target.moved(shifted, new.block.to_point(x), {self.name, *new.block.changes})
                return self._log_density(new, x, there), there

            _, _, position = self.slice(path, self._log_density(normal, normal.block.x, position), position, rng)
            yield position

    def _log_density(self, normal: BlockNormal, x: Array, position: Position) -> float:
        jacobian = -np.log(normal.lower.diagonal()).sum()
        own = normal.block.log_density(x, position.point)
        return own + position.total - position.scores[self.index] ** 2 / 2 + jacobian
