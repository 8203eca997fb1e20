"""What a model offers the sampler, and the normal distributions that the sampler makes of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from orbkit.core.arguments import Array
from orbkit.mcmc.chains import Draws
from orbkit.mcmc.slicing.target import Point, Position


def kron(a: Array, b: Array) -> Array:
    """Return the Kronecker product of two matrices, several times as fast as NumPy does."""
    return (a[:, None, :, None] * b[:, None, :]).reshape(len(a) * len(b), a.shape[1] * b.shape[1])


class Block(NamedTuple):
    """Parameters x with the log density -x' precision x / 2 + shift' x + excess, given the others and no factors."""

    x: Array
    precision: Array
    shift: Array
    put: Callable[[Array], Point]  # from x to the whole point
    changes: Set[str]  # all that moves with x
    #: The parameters that are linear in x. Each has a function that gives its matrix, or None if it is x itself.
    charts: Mapping[str, Callable[[], Array] | None]
    excess: Callable[[Point], float] | None = None
    constant: float = 0.0  # The rest of the log density, as far as it depends on a hyperparameter.

    def log_density(self, x: Array, point: Point) -> float:
        """Return the log density at x, which is part of ``point``."""
        normal = float((self.shift - self.precision @ x / 2) @ x)
        return normal + self.constant + (self.excess(point) if self.excess else 0)


BlockAt = Callable[[Position], Block]


class Guide(Protocol):
    """A normal stand-in for a factor, in one chart. A poor guide costs only speed."""

    @property
    def chart(self) -> str:
        """The name of the parameter that it is about."""

    def at(self, position: Position) -> tuple[Array, Array]:
        """Return its precision matrix and shift. They depend on the hyperparameters alone."""


class Guided:
    """The normal distribution of a block with some guides. ``lower`` is None if rounding errors leave it singular."""

    def __init__(self, block: Block, guides: Sequence[Guide], position: Position) -> None:
        self.block, self.precision, self.shift = block, block.precision, block.shift
        self._guide: tuple[Array, Array] | None = None
        parts = [_in_block(guide, block, position) for guide in guides if guide.chart in block.charts]
        if parts:
            precision, shift = (sum(each[1:], each[0]) for each in zip(*parts, strict=True))
            self.precision, self.shift = block.precision + precision, block.shift + shift
            self._guide = precision, shift - precision @ block.x
        lower, failed = lapack.dpotrf(self.precision, lower=True)
        self.lower: Any = None if failed else lower
        self.centre: Array = block.x if failed else lapack.dpotrs(lower, self.shift, lower=True)[0]

    def spread(self, standard: Array) -> Array:
        """Turn standard normal numbers into a zero-mean draw."""
        return lapack.dtrtrs(self.lower, standard, lower=True, trans=1)[0]

    def carried(self, other: "Guided") -> Array:
        """Return the x that stands in another distribution where the block's x stands in this one."""
        return other.centre + other.spread((self.block.x - self.centre) @ self.lower)

    def remainder(self, x: Array, position: Position) -> float:
        """Return what this distribution leaves of the log posterior: the factors and the excess, less the guides."""
        if position.total == -np.inf:
            return position.total
        result = position.total + (self.block.excess(position.point) if self.block.excess else 0.0)
        if self._guide:
            (precision, slope), step = self._guide, x - self.block.x
            result -= float((slope - precision @ step / 2) @ step)
        return result


def _in_block(guide: Guide, block: Block, position: Position) -> tuple[Array, Array]:
    precision, shift = guide.at(position)
    if (chart := block.charts[guide.chart]) is None:
        return precision, shift
    matrix = chart()
    return matrix.T @ precision @ matrix, shift @ matrix


class Blocks(ABC):
    """A model on one data set, without its factors."""

    start: Point
    #: Whether the model's own density depends on a hyperparameter.
    learns = False

    @abstractmethod
    def blocks(self, read: Set[str]) -> list[BlockAt]:
        """Return blocks that cover all parameters, given those that the factors read. The coefficients come first."""

    def other_moves(self, target: Any, variants: Sequence[Sequence[Guide]]) -> list[Any]:
        """Return the moves that only this model has. ``variants`` are the sets of guides that are on trial."""
        return []

    @abstractmethod
    def with_chart(self, point: Point, chart: str, values: Array) -> Point:
        """Return the point with one parameter replaced by these values, which are flat."""

    @abstractmethod
    def recentre(self, points: Sequence[Point]) -> None:
        """Adapt any approximation to a tuning run."""

    @abstractmethod
    def stray(self, point: Point, rng: np.random.Generator) -> Point:
        """Return a point elsewhere, of a kind that constraints often ask for."""

    @abstractmethod
    def features(self, point: Point) -> Array:
        """Return the numbers that should mix."""

    @abstractmethod
    def named(self, points: Sequence[Point]) -> Draws:
        """Return some points as the model's draws."""
