"""Drawing an autoregression's coefficients from their prior alone, to show it beside the posterior."""

import functools
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.progress import Progress, reporter
from orbkit.mcmc.driver import Driver, run_chains
from orbkit.mcmc.slicing import Block, BlockAt, Point, Position, kron
from orbkit.posterior.dynamics import Dynamics, side_by_side
from orbkit.priors.regression import ConjugateRegression
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.gibbs import GibbsStep
from orbkit.var.parameters import Setup, impact_of, invariants_of
from orbkit.var.priors import VarPrior

#: In place of the data, each invariant gets a normal prior this wide. A proper prior hardly feels it.
WIDE = 10.0
DRAWS = 600


class CoefficientPrior(AutoregressionBlocks):
    """The lag matrices without the data. The impact matrix and the mean, whose priors are flat, are ``held``."""

    def __init__(self, base: GibbsStep, conjugate: ConjugateRegression | None = None, *, held: Any) -> None:
        super().__init__(base, conjugate)
        T = np.linalg.inv(np.linalg.cholesky(held["Sigma"])) * np.tri(self.m)
        location = np.array([held["mean"] - self.origin, held.get("slope", held["mean"])])[: self.terms]
        parts = {"B": side_by_side(held["A"]), "T": T, "Q": np.linalg.inv(T @ held["impact"]), "location": location}
        self.start = Point(self.start.rules, parts)
        to_invariant = kron(self.start["W"], kron(self._lags, held["impact"].T))
        self._wide = to_invariant.T @ to_invariant / WIDE**2

    def blocks(self, read: Set[str]) -> list[BlockAt]:
        return [BlockAt("A", self.without_data)]

    def without_data(self, position: Position) -> Block:
        """The lag matrices. A conjugate prior's intercept is integrated out."""
        block = self.given_location(position)._replace(non_normal=None, constant=0.0)
        if not self.conjugate:
            return block._replace(precision=self._wide, shift=np.zeros(len(block.x)))
        m, T = self.m, position.point["T"]
        factor = self.conjugate.prior_factor(position.hyperparameters)
        lags, outcomes = np.hsplit(factor[self.terms : -m, self.terms :], [-m])
        constant = m * np.log(lags.diagonal()).sum() - ((outcomes @ T.T) ** 2).sum() / 2
        precision, shift = kron(T.T @ T, lags.T @ lags), (T.T @ T @ outcomes.T @ lags).ravel()
        return block._replace(precision=precision, shift=shift, constant=constant)

    def other_moves(self, target: Any, variants: Sequence[Sequence[Any]]) -> list[Any]:
        return []

    def perturbed(self, point: Point, rng: np.random.Generator) -> Point:
        if rng.random() < 0.5:
            return self.start
        return self.with_values(point, "B", super().perturbed(point, rng)["B"].ravel())

    def monitored(self, point: Point) -> Array:
        return point["B"].ravel()


def prior_dynamics(posterior: Any, prior: VarPrior, setup: Setup, progress: Progress) -> Dynamics | None:
    """Return draws under the coefficients' prior, with the rest at a central posterior draw; None if it is improper."""
    pooled = posterior.pooled | {"impact": impact_of(posterior.pooled)}
    parts = np.column_stack([pooled[name].reshape(len(pooled[name]), -1) for name in ("Sigma", "mean")])
    central = (np.abs(parts - np.median(parts, axis=0)) / (parts.std(axis=0) + 1e-300)).sum(axis=1).argmin()
    held = {name: values[central] for name, values in pooled.items()}
    step = prior.slice_sampler(setup, functools.partial(CoefficientPrior, held=held))
    step.exog_count = 0  # The effects have a flat prior, so they have no draws here.
    with reporter(progress, "Sampling the prior") as report:
        found = run_chains(
            Driver([step], setup.data.to_numpy()), DRAWS, DRAWS // 4, 1, np.random.default_rng(0), report
        )
    draws = {name: values[0] for name, values in found.items()}
    if np.median(np.abs(invariants_of(draws)), axis=0).max() > WIDE / 4:
        return None
    return posterior.model.dynamics(draws)
