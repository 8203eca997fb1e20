"""Sigma as a block for the slice sampler, through the lower triangular T with T'T = Sigma^-1."""

import math
from collections.abc import Callable, Sequence, Set

import numpy as np

from orbkit.core.arguments import Array
from orbkit.data.design import triangle_inverse
from orbkit.mcmc.slicing.blocks import Block
from orbkit.mcmc.slicing.target import Point


class CovarianceBlock:
    """T has the density exp(-vec(T)' moments vec(T) / 2) times a power of each entry on its diagonal.

    The normal part of the block holds the powers' quadratic expansion around a typical T.
    """

    def __init__(self, start: Array, df: float, haar: bool) -> None:
        m = self.m = len(start)
        self.powers = df - 1 - np.arange(m) if haar else df - m + np.arange(m)
        self.curvatures = self.powers.clip(0)  # A power is negative only in draws from a very vague prior.
        self.level = 1.0  # about what the rows were divided by, which T grows with
        self._typical_at_level_one = start.diagonal()
        self.free = np.flatnonzero(np.tri(m))
        self._pairs, self._diagonal = np.ix_(self.free, self.free), np.flatnonzero(self.free % (m + 1) == 0)

    def recentre(self, points: Sequence[Point]) -> None:
        """Take the typical T from a tuning run."""
        self._typical_at_level_one = np.median([point["T"].diagonal() for point in points], axis=0) / self.level

    def follow(self, scale: Array) -> None:
        """Let the typical T grow with the geometric mean of sqrt(s), by which the rows are now divided."""
        self.level = math.exp(np.log(scale).sum() / len(scale) / 2)

    def moved(self, point: Point, x: Array, changes: Set[str]) -> Point:
        """Return the point with these free entries in T."""
        T = np.zeros(self.m * self.m)
        T[self.free] = x
        return point.moved(changes, T=T.reshape(self.m, self.m), entries=x)

    def block(
        self, point: Point, moments: Array, changes: Set[str], more: Callable[[Point], float] | None = None
    ) -> Block:
        """Return the block of T's free entries. ``more`` is any further part of the log density."""
        typical = self._typical_at_level_one * self.level
        precision, shift = moments[self._pairs], np.zeros(len(self.free))
        precision[self._diagonal, self._diagonal] += self.curvatures / typical**2
        shift[self._diagonal] = 2 * self.curvatures / typical

        def non_normal(point: Point) -> float:
            ratios = point["T"].diagonal() / typical
            if ratios.min() <= 0:
                return -math.inf
            less_expansion = self.powers @ np.log(ratios) + self.curvatures @ (ratios * (ratios / 2 - 2))
            return less_expansion + (more(point) if more else 0.0)

        def to_point(x: Array) -> Point:
            return self.moved(point, x, changes)

        return Block(point["T"].ravel()[self.free], precision, shift, to_point, changes, {"entries": None}, non_normal)

    def perturbed(self, T: Array, rng: np.random.Generator) -> Array:
        """Return the free entries for other variances, or for other correlations."""
        root = triangle_inverse(T)
        sizes = np.linalg.norm(root, axis=1, keepdims=True)
        if rng.random() < 0.5:
            root = root * np.exp(rng.standard_normal((self.m, 1)) * 2 * rng.random())
        else:
            root = np.eye(self.m) + np.tril(rng.standard_normal(T.shape), -1) * 10 ** rng.uniform(-3, 0.5)
            root *= sizes / np.linalg.norm(root, axis=1, keepdims=True)
        return triangle_inverse(root).ravel()[self.free]
