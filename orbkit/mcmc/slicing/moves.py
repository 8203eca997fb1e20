"""The moves. Each leaves the posterior as it is, whatever its width and its guides.

All are slice steps (Neal 2003) along a path through the present point: draw a level below the density, and shrink a
bracket around the point until it yields a place above that level.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing.blocks import BlockAt, Guide, Guided
from orbkit.mcmc.slicing.target import Position, Target

#: From a distance along a path to the log density there, and to what the caller wants back.
Path = Callable[[float], tuple[float, Any]]
#: This share of the steps has a bracket ten times as wide, for places unlike those that the tuning saw.
BOLD = 0.05


class Move:
    """A kind of step. While ``tuning``, its ``width`` adapts so that about half of the first tries succeed."""

    width, widest = 1.0, 100.0
    #: A sweep needs the essential moves to reach all of the posterior. The others are there for speed.
    essential = True
    #: The work of a step, beside the calls of the user's function, in such calls.
    effort = 0.5

    def __init__(self, target: Target) -> None:
        self.target, self.tuning = target, True
        #: The share of the way to a fresh draw that a step makes. It tells when more steps in a row are in vain.
        self.progress = 0.5

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        """Yield the position after each of ``count`` steps."""
        raise NotImplementedError

    def slice(self, path: Path, height: float, present: Any, rng: Generator) -> tuple[float, float, Any]:
        """Make one step from ``present``, at this ``height``. Return the distance, and the path's answer there."""
        level, first = height - rng.standard_exponential(), True
        width = min(self.width * (10 if rng.random() < BOLD else 1), self.widest)
        high = width * rng.random()
        low = high - width
        while high - low > 1e-12 * width:
            distance = low + (high - low) * rng.random()
            tried, found = path(distance)
            if self.tuning and first:
                self.width = min(self.width * (1.15 if tried > level else 0.9), self.widest)
            if tried > level:
                return distance, tried, found
            low, high, first = (distance, high, False) if distance < 0 else (low, distance, False)
        return 0.0, height, present

    def note(self, progress: float) -> None:
        """Keep a running mean of the progress."""
        if self.tuning:
            self.progress += (progress - self.progress) / 20


class BlockMove(Move):
    """A move of one block, with some guides."""

    def __init__(self, target: Target, block: BlockAt, guides: Sequence[Guide], essential: bool = False) -> None:
        super().__init__(target)
        self.block, self.guides, self.essential = block, guides, essential

    def law(self, position: Position) -> Guided:
        """Return the block's normal distribution, given the other parameters."""
        return Guided(self.block(position), self.guides, position)


class Ellipse(BlockMove):
    """Slice along the ellipse through x and a fresh draw of its normal distribution (Murray, Adams and MacKay 2010)."""

    width = widest = 2 * math.pi

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        law = self.law(position)
        if law.lower is None:
            return
        block, x = law.block, law.block.x
        if not block.excess and all(block.changes.isdisjoint(read) for read in position.reads):
            law = Guided(block, (), position)  # No factor looks at this block, so it has an exact draw.
            if law.lower is not None:
                self.note(1)
                x = law.centre + law.spread(rng.standard_normal(len(x)))
                yield position._replace(point=block.put(x))
            return
        height = law.remainder(x, position)
        for noise in law.spread(rng.standard_normal((len(x), count))).T:
            angle, height, (x, position) = self.slice(self._path(law, x, noise, position), height, (x, position), rng)
            self.note(1 - math.cos(angle))
            yield position

    def _path(self, law: Guided, x: Array, noise: Array, position: Position) -> Path:
        offset = x - law.centre

        def path(angle: float) -> tuple[float, Any]:
            tried = law.centre + math.cos(angle) * offset + math.sin(angle) * noise
            there = self.target.moved(position, law.block.put(tried), law.block.changes)
            return law.remainder(tried, there), (tried, there)

        return path


class Setting(Move):
    """Slice along one hyperparameter's normal score. ``block`` is given if the model's own density depends on it."""

    def __init__(self, target: Target, index: int, block: BlockAt | None) -> None:
        super().__init__(target)
        self.index, self.block, self.changes = index, block, {target.score_names[index]}

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        height = self._height(position)
        for _ in range(count):

            def path(distance: float, old: Position = position) -> tuple[float, Any]:
                there = self.target.moved(self.target.with_score(old, self.index, distance), old.point, self.changes)
                return self._height(there), there

            _, height, position = self.slice(path, height, position, rng)
            yield position

    def _height(self, position: Position) -> float:
        block = self.block(position) if self.block else None
        own = block.log_density(block.x, position.point) if block else 0.0
        return own + position.total - position.scores[self.index] ** 2 / 2


class Carry(BlockMove):
    """Slice along a setting's score, and carry a block along so that it keeps its place in its normal distribution.

    A small scale holds the coefficients near their centre, and they hold it small. Moving both ends that deadlock.
    """

    effort = 3.0

    def __init__(self, target: Target, block: BlockAt, guides: Sequence[Guide], index: int) -> None:
        super().__init__(target, block, guides)
        self.index, self.name = index, target.score_names[index]

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        for _ in range(count):
            law = self.law(position)
            if law.lower is None:
                return

            def path(distance: float, old: Position = position, law: Guided = law) -> tuple[float, Any]:
                shifted = self.target.with_score(old, self.index, distance)
                new = self.law(shifted)
                if new.lower is None:
                    return -math.inf, old
                x = law.carried(new)
                there = self.target.moved(shifted, new.block.put(x), {self.name, *new.block.changes})
                return self._height(new, x, there), there

            _, _, position = self.slice(path, self._height(law, law.block.x, position), position, rng)
            yield position

    def _height(self, law: Guided, x: Array, position: Position) -> float:
        jacobian = -np.log(law.lower.diagonal()).sum()
        own = law.block.log_density(x, position.point)
        return own + position.total - position.scores[self.index] ** 2 / 2 + jacobian
