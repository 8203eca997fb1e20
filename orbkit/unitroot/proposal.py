"""A multivariate Student-t distribution that is fitted to a posterior, for importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from orbkit.core.arguments import Array

DEGREES_OF_FREEDOM = 8
NEWTON_STEPS = 60


@dataclass(frozen=True)
class Proposal:
    """Student's t with a ``centre`` and the scale matrix ``root @ root.T``, where ``root`` is lower triangular."""

    centre: Array
    root: Array

    @classmethod
    def at_mode(cls, log_density: Callable[[Array], Array], start: Array, step: float) -> Self:
        """Fit Laplace's approximation by Newton's method. ``log_density`` takes points as rows.

        The derivatives are finite differences with the given ``step``. The search ends within a small part of a
        standard deviation of the mode, which is near enough for a proposal.
        """
        best = cls(start, np.eye(len(start)))
        move = np.zeros(len(start))
        best_value = -np.inf
        for _ in range(NEWTON_STEPS):
            point = best.centre + move
            value, gradient, hessian = _derivatives(log_density, point, step)
            if not (value >= best_value and np.isfinite(hessian).all()):
                move = move / 3  # The step went too far, so try a shorter one.
                continue
            curvatures, axes = np.linalg.eigh(-hessian)
            covariance = axes / np.maximum(np.abs(curvatures), 0.5) @ axes.T
            best = cls(point, np.linalg.cholesky(covariance))
            best_value = value
            move = covariance @ gradient
            if move @ gradient < 0.2:
                return cls(point + move, best.root)
            move /= max(1, np.abs(move).max())
        return best

    def refitted(self, points: Array, weights: Array) -> Self:
        """Move towards the mean and covariance of weighted points, the further the more effective draws they have."""
        if not weights.any():
            return self
        weights = weights / weights.sum()
        effective = 1 / (weights @ weights)
        share = effective / (effective + 5 * len(self.centre))
        centre = self.centre + share * (weights @ points - self.centre)
        scatter = ((points - centre).T * weights) @ (points - centre)
        return type(self)(centre, np.linalg.cholesky(share * scatter + (1 - share) * self.root @ self.root.T))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return ``count`` points as rows, and their log densities up to a constant.

        The draws are antithetic: the second half is the first, reflected in the centre.
        """
        size = len(self.centre)
        scales = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, (count // 2, 1)))
        half = scales * rng.standard_normal((count // 2, size))
        noise = np.vstack([half, -half])
        log_density = -(DEGREES_OF_FREEDOM + size) / 2 * np.log1p((noise**2).sum(axis=1) / DEGREES_OF_FREEDOM)
        return self.centre + noise @ self.root.T, log_density


def _derivatives(function: Callable[[Array], Array], point: Array, step: float) -> tuple[float, Array, Array]:
    """Return a function's value, gradient and Hessian, by central differences from one call."""
    size = len(point)
    rows, columns = np.triu_indices(size, 1)
    directions = np.vstack([np.eye(size), np.eye(size)[rows] + np.eye(size)[columns]])
    values = function(point + step * np.vstack([np.zeros(size), directions, -directions]))
    forward, backward = values[1:].reshape(2, -1)
    with np.errstate(invalid="ignore"):
        curvatures = (forward + backward - 2 * values[0]) / step**2
        hessian = np.diag(curvatures[:size])
        cross = (curvatures[size:] - curvatures[rows] - curvatures[columns]) / 2
        hessian[rows, columns] = hessian[columns, rows] = cross
        return values[0], (forward - backward)[:size] / (2 * step), hessian
