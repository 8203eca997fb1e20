"""The error-correction model as blocks for the slice sampler.

A point holds the ``coefficients`` on [deterministic terms, lagged differences, y(t-1)], and T with T'T = Sigma^-1.
As in the compiled sampler, one block holds the row space of Pi, and another its column space.
"""

from collections.abc import Callable, Sequence, Set
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.data.design import triangle_inverse
from orbkit.ecm import kernels
from orbkit.ecm.posterior import plain_basis
from orbkit.ecm.sampler import ErrorCorrectionStep
from orbkit.mcmc.regression import SizePrior
from orbkit.mcmc.slicing import Block, BlockAt, Blocks, Point, Position, kron
from orbkit.mcmc.slicing.covariance import CovarianceBlock
from orbkit.mcmc.steps import Draws
from orbkit.posterior.dynamics import levels

#: What has to be computed anew when a part of a point moves.
COEFFICIENTS = frozenset({"coefficients", "A", "Pi", "alpha", "beta", "intercept", "slope"})
COVARIANCE = frozenset({"T", "entries", "impact", "Sigma", "eigen"})


class ErrorCorrectionBlocks(Blocks):
    """The likelihood and the model's own prior."""

    def __init__(self, base: ErrorCorrectionStep) -> None:
        problem = self.problem = base.problem
        self.base, self.m = base, base.m
        self.moments = problem.factor @ problem.factor.T - problem.dummy_rows @ problem.dummy_rows.T
        self._of_form = problem._replace(precision=0 * problem.precision)  # The blocks hold the normal prior.
        self._eye, self._pairs = np.eye(self.m), np.triu_indices(self.m, 1)
        T = triangle_inverse(np.linalg.cholesky(base.axes.T * base.variances @ base.axes))
        self.sigma = CovarianceBlock(T, problem.df + 1 - self.m, haar=False)
        Pi = base.alpha @ base.beta
        coefficients = kernels.draw_short_run(problem, Pi, base.axes, base.variances, np.random.default_rng(0))
        self.start = Point(self._rules(), {"coefficients": coefficients, "T": T})

    def _rules(self) -> dict[str, Callable[[Point], Any]]:
        m, terms, rank = self.m, self.base.terms, self.base.rank
        rules: dict[str, Callable[[Point], Any]] = {
            "Pi": lambda p: p["coefficients"][:, -m:],
            "A": lambda p: levels(p["Pi"], p["coefficients"][:, terms:-m].reshape(m, -1, m).transpose(1, 0, 2)),
            "beta": lambda p: plain_basis(np.linalg.svd(p["Pi"])[2][:rank]),
            "alpha": lambda p: p["Pi"] @ p["beta"].T,
            "intercept": lambda p: p["coefficients"][:, 0] if terms else np.zeros(m),
            "impact": lambda p: triangle_inverse(p["T"]),
            "Sigma": lambda p: p["impact"] @ p["impact"].T,
            "eigen": lambda p: np.linalg.eigh(p["Sigma"]),
            "entries": lambda p: p["T"].ravel()[self.sigma.free],
        }
        if terms == 2:
            rules["slope"] = lambda p: p["coefficients"][:, 1]
        return rules

    def blocks(self, read: Set[str]) -> list[BlockAt]:
        blocks = []
        if self.base.rank or self.base.terms or self.base.lags:
            blocks.append(BlockAt("the block of alpha and the short-run coefficients", self.given_rows))
        if 0 < self.base.rank < self.m:
            blocks.append(BlockAt("the block of beta and the short-run coefficients", self.given_columns))
        return [*blocks, BlockAt("Sigma", self.covariance)]

    def _log_form(self, point: Point) -> float:
        """Return what the prior of form 48 or 58 has beyond that of form 56."""
        variances, vectors = point["eigen"]
        parts = (np.ascontiguousarray(each) for each in (point["beta"], point["coefficients"], vectors.T, variances))
        return kernels.log_prior_ratio(self._of_form, *parts)

    def _block(self, point: Point, basis: Array, changes: Set[str]) -> Block:
        """Return the block of the short run and of a Pi in the span of ``basis``, whose columns are orthonormal."""
        m, size = point["coefficients"].shape
        short = kron(self._eye, np.eye(size, size - m))
        matrix = np.concatenate([short, kron(self._eye, np.eye(size, m, m - size)) @ basis], axis=1)
        weights = point["T"].T @ point["T"]
        precision = kron(weights, self.moments[:-m, :-m]) + np.diag(np.tile(self.problem.precision, m))
        shift = (weights @ self.moments[-m:, :-m]).ravel() @ matrix

        def to_point(x: Array) -> Point:
            return point.moved(changes, coefficients=(matrix @ x).reshape(m, size))

        x, coordinates = point["coefficients"].ravel() @ matrix, {"coefficients": lambda: matrix}
        non_normal = None if self.base.form == 56 else self._log_form
        return Block(x, matrix.T @ precision @ matrix, shift, to_point, changes, coordinates, non_normal)

    def given_rows(self, position: Position) -> Block:
        """alpha and the short run."""
        return self._block(position.point, kron(self._eye, position.point["beta"].T), COEFFICIENTS - {"beta"})

    def given_columns(self, position: Position) -> Block:
        """beta, with a free scale, and the short run."""
        return self._block(position.point, kron(np.linalg.qr(position.point["alpha"])[0], self._eye), COEFFICIENTS)

    def covariance(self, position: Position) -> Block:
        """Sigma. Its prior is a power of its determinant, over the gaps between its eigenvalues."""

        def more(point: Point) -> float:
            variances = point["eigen"][0]
            gaps = variances[self._pairs[1]] - variances[self._pairs[0]]
            return -np.log(gaps).sum() + (0.0 if self.base.form == 56 else self._log_form(point))

        scatter = kernels.residual_scatter(self.problem, np.ascontiguousarray(position.point["coefficients"]))
        return self.sigma.block(position.point, kron(self._eye, scatter), COVARIANCE, more)

    def with_values(self, point: Point, name: str, values: Array) -> Point:
        if name == "entries":
            return self.sigma.moved(point, values, COVARIANCE)
        return point.moved(COEFFICIENTS, coefficients=values.reshape(self.m, -1))

    def recentre(self, points: Sequence[Point]) -> None:
        self.sigma.recentre(points)

    def perturbed(self, point: Point, rng: np.random.Generator) -> Point:
        kind, alpha, beta = rng.integers(4), point["alpha"], point["beta"]
        coefficients = point["coefficients"].copy()
        if kind == 0:
            return self.with_values(point, "entries", self.sigma.perturbed(point["T"], rng))
        if kind == 1:  # a weaker short run
            coefficients[:, self.base.terms : -self.m] *= rng.random()
        elif kind == 2:  # other signs and sizes of adjustment
            alpha = alpha * rng.uniform(-1, 1, alpha.shape)
        else:  # any space, or one near whole numbers
            beta = rng.integers(-1, 2, beta.shape) + rng.standard_normal(beta.shape) * 10 ** rng.uniform(-3, 0.5)
        coefficients[:, -self.m :] = alpha @ beta
        return self.with_values(point, "coefficients", coefficients)

    def monitored(self, point: Point) -> Array:
        space = point["beta"].T @ point["beta"] if self.base.rank < self.m else np.empty(0)
        return np.concatenate([part.ravel() for part in (point["coefficients"], point["Sigma"], space)])

    def named(self, points: Sequence[Point]) -> Draws:
        return self.base.named(
            kernels.Output(*(np.array([p[name] for p in points]) for name in kernels.Output._fields))
        )

    def use_rows(self, factor: Array, scale: Array) -> None:
        self.sigma.follow(scale)
        self.problem, self.moments = self.base.problem_on(factor), factor.T @ factor

    def size_prior(self, position: Position) -> SizePrior:
        return self.base.size_prior_at(float((position.point["T"] ** 2).sum()))

    def with_sigma_multiplied(self, point: Point, c: float) -> tuple[Point, Set[str], float]:
        there = point.moved(COVARIANCE, T=point["T"] * np.exp(-c / 2))
        return there, COVARIANCE, 0.0 if self.base.form == 56 else self._log_form(there) - self._log_form(point)
