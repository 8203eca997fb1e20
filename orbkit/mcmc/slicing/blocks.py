"""What a model offers the slice sampler, and the normal distributions that the sampler makes of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from orbkit.core.arguments import Array
from orbkit.mcmc.regression import SizePrior
from orbkit.mcmc.slicing.target import Point, Position
from orbkit.mcmc.steps import Draws


def kron(a: Array, b: Array) -> Array:
    """Return the Kronecker product of two matrices, several times as fast as NumPy does."""
    return (a[:, None, :, None] * b[:, None, :]).reshape(len(a) * len(b), a.shape[1] * b.shape[1])


class Block(NamedTuple):
    """Parameters x, whose log density given the others is -x' precision x / 2 + shift' x + non_normal, less factors."""

    x: Array
    precision: Array
    shift: Array
    to_point: Callable[[Array], Point]  # from x to the whole point
    changes: Set[str]  # all that moves with x
    #: The parameters that are linear in x. Each has a function that gives its matrix, or None if it is x itself.
    coordinates: Mapping[str, Callable[[], Array] | None]
    non_normal: Callable[[Point], float] | None = None
    constant: float = 0.0  # the rest of the log density, as far as it depends on a hyperparameter

    def log_density(self, x: Array, point: Point) -> float:
        """Return the log density at x, which is part of ``point``."""
        normal = float((self.shift - self.precision @ x / 2) @ x)
        return normal + self.constant + (self.non_normal(point) if self.non_normal else 0)


class BlockAt(NamedTuple):
    """Gives a block at any position. Its ``label`` names it in the printed sweep."""

    label: str
    function: Callable[[Position], Block]

    def __call__(self, position: Position) -> Block:
        return self.function(position)


class Approximation(Protocol):
    """A normal approximation to a factor. Every move corrects for its error, so a poor one costs only speed."""

    @property
    def coordinates(self) -> str:
        """The name of the parameter in which it is normal."""

    def at(self, position: Position) -> tuple[Array, Array]:
        """Return its precision matrix and shift. They depend on the hyperparameters alone."""


class BlockNormal:
    """The normal part of a block, times some approximations. ``lower`` is None if rounding errors leave it singular."""

    def __init__(self, block: Block, approximations: Sequence[Approximation], position: Position) -> None:
        self.block, self.precision, self.shift = block, block.precision, block.shift
        self._added: tuple[Array, Array] | None = None  # the approximations' precision, and their gradient at x
        parts = [_in_block(each, block, position) for each in approximations if each.coordinates in block.coordinates]
        if parts:
            precision, shift = parts[0]
            for more_precision, more_shift in parts[1:]:
                precision, shift = precision + more_precision, shift + more_shift
            self.precision, self.shift = block.precision + precision, block.shift + shift
            self._added = precision, shift - precision @ block.x
        lower, failed = lapack.dpotrf(self.precision, lower=True)
        self.lower: Any = None if failed else lower
        self.mean: Array = block.x if failed else lapack.dpotrs(lower, self.shift, lower=True)[0]

    def noise(self, standard: Array) -> Array:
        """Turn standard normal numbers into a zero-mean draw."""
        return lapack.dtrtrs(self.lower, standard, lower=True, trans=1)[0]

    def transported(self, other: "BlockNormal") -> Array:
        """Return the x that has the same standardised value in another distribution as the block's x has in this."""
        return other.mean + other.noise((self.block.x - self.mean) @ self.lower)

    def log_ratio(self, x: Array, position: Position) -> float:
        """Return the log of the conditional posterior over this normal density, up to a constant."""
        if position.total == -np.inf:
            return position.total
        result = position.total + (self.block.non_normal(position.point) if self.block.non_normal else 0.0)
        if self._added:
            precision, gradient = self._added
            step = x - self.block.x
            result -= float((gradient - precision @ step / 2) @ step)
        return result


def _in_block(approximation: Approximation, block: Block, position: Position) -> tuple[Array, Array]:
    precision, shift = approximation.at(position)
    linear_map = block.coordinates[approximation.coordinates]
    if linear_map is None:
        return precision, shift
    matrix = linear_map()
    return matrix.T @ precision @ matrix, shift @ matrix


class Blocks(ABC):
    """A model on one data set, without its factors."""

    start: Point
    #: Whether the model's own density depends on a hyperparameter.
    has_hyperparameters = False

    @abstractmethod
    def blocks(self, read: Set[str]) -> list[BlockAt]:
        """Return blocks that cover all parameters, given those that the factors read. The coefficients come first."""

    def other_moves(self, target: Any, variants: Sequence[Sequence[Approximation]]) -> list[Any]:
        """Return the moves that only this model has. ``variants`` are the sets of approximations that are on trial."""
        return []

    @abstractmethod
    def with_values(self, point: Point, name: str, values: Array) -> Point:
        """Return the point with one parameter replaced by these values, which are flat."""

    @abstractmethod
    def recentre(self, points: Sequence[Point]) -> None:
        """Adapt any approximation to a tuning run."""

    @abstractmethod
    def perturbed(self, point: Point, rng: np.random.Generator) -> Point:
        """Return a point elsewhere, of a kind that constraints often ask for. It serves the search for a start."""

    @abstractmethod
    def monitored(self, point: Point) -> Array:
        """Return the numbers whose mixing the tuning measures."""

    @abstractmethod
    def named(self, points: Sequence[Point]) -> Draws:
        """Return some points as the model's draws."""

    @abstractmethod
    def use_rows(self, factor: Array, scale: Array) -> None:
        """From now on, take the rows with this triangular factor. Each was divided by the root of its ``scale``."""

    @abstractmethod
    def size_prior(self, position: Position) -> SizePrior:
        """Return what the model's own prior says about the size of Sigma."""

    @abstractmethod
    def with_sigma_multiplied(self, point: Point, c: float) -> tuple[Point, Set[str], float]:
        """Return the point with Sigma exp(c), what has changed, and the change in what :meth:`size_prior` omits."""
