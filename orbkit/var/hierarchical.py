"""A hierarchical prior in an autoregression: the prior's own update, and then the Gibbs sampler of a normal prior."""

import threading
from collections.abc import Callable, Iterator, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from orbkit.core.arguments import Array, trend_terms
from orbkit.errors import NoOverlapError
from orbkit.mcmc.regression import RegressionStep
from orbkit.mcmc.slicing import Block, Point, Position
from orbkit.mcmc.slicing.moves import Move
from orbkit.mcmc.slicing.target import Target
from orbkit.mcmc.steps import Draws, State, listed
from orbkit.posterior.dynamics import by_lag, side_by_side
from orbkit.priors import update_check
from orbkit.priors.hierarchical import CheckedCalls, Hierarchical, Latent
from orbkit.priors.scales import residual_variances
from orbkit.var import kernels
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.gibbs import GibbsStep, NormalPrior
from orbkit.var.parameters import ON_COEFFICIENTS, Output, Setup
from orbkit.var.priors import VarPrior

#: A chain starts with this many sweeps under standard normal priors, so that no coefficient starts in a spike.
FIRST_SWEEPS = 5


def standardising(data: pd.DataFrame, lags: int, terms: int, exog: Array) -> Array:
    """Return sqrt(psi[j] / psi[i]), (equation, variable), which turns a coefficient into the standardised one."""
    scales = np.sqrt(residual_variances(data.to_numpy(), lags, terms, exog))
    return scales / scales[:, None]


class HierarchicalPrior(VarPrior):
    """Independent normal priors on the standardised coefficients, given latent variables."""

    is_flat = False

    def __init__(self, hierarchical: Hierarchical) -> None:
        self.hierarchical = hierarchical

    def calls(self, lags: int, m: int) -> CheckedCalls:
        """Return the prior's methods, for the coefficients of a model of this size."""
        return CheckedCalls(self.hierarchical, (lags, m, m))

    def allows_few_rows(self, model: Any) -> bool:
        return model.sigma_prior is not None

    def latent_shapes(self, lags: int, m: int) -> dict[str, tuple[int, ...]]:
        return self.calls(lags, m).shapes

    def step(self, setup: Setup) -> RegressionStep:
        return self.slice_sampler(setup) if setup.beliefs else self.gibbs_step(setup)

    def gibbs_step(self, setup: Setup) -> "HierarchicalStep":
        return HierarchicalStep(setup, self.calls(setup.lags, setup.data.shape[1]))

    def blocks(self, setup: Setup, gibbs: GibbsStep) -> AutoregressionBlocks:
        return HierarchicalBlocks(gibbs, self.gibbs_step(setup))

    def draw_coefficients(self, setup: Setup, impact: Array, rng: Generator) -> Draws:
        calls = self.calls(setup.lags, setup.data.shape[1])
        latent = _stacked([calls.draw(rng) for _ in impact])
        mean, variance = self._moments(calls, latent, len(impact))
        units = standardising(setup.data, setup.lags, setup.terms, setup.exog)
        return {"A": rng.normal(mean, np.sqrt(variance)) / units} | latent

    def _moments(self, calls: CheckedCalls, draws: Draws, count: int) -> tuple[Array, Array]:
        """Return the prior means and variances under each draw of the latent variables."""
        by_draw = ({name: draws[name][n, ...].astype(kind) for name, kind in calls.kinds.items()} for n in range(count))
        moments = np.array([calls.moments(latent) for latent in by_draw])
        return moments[:, 0], moments[:, 1]

    def log_density(self, model: Any, draws: Draws, data: pd.DataFrame) -> Array:
        raise NoOverlapError(
            f"Reweighting cannot pass to or from the hierarchical prior {self.hierarchical!r}, because it has a "
            "density only given its latent variables. Fit the model again with the other prior."
        )

    def log_density_from_data(self, model: Any, draws: Draws, data: pd.DataFrame) -> Array | None:
        of_sigma = super().log_density_from_data(model, draws, data)
        if data.shape[1] == 1:  # The coefficients then have no units.
            return of_sigma
        mean, variance = self._moments(self.calls(model.lags, data.shape[1]), draws, len(draws["A"]))
        units = standardising(data, model.lags, trend_terms(model.trend), model.term_values(data)[model.lags :])
        of_coefficients = -((draws["A"] * units - mean) ** 2 / variance).sum(axis=(1, 2, 3)) / 2
        return of_coefficients if of_sigma is None else of_coefficients + of_sigma

    def doubts(self, model: Any, posterior: Any) -> list[str]:
        m = posterior.data.shape[1]
        return [update_check.warning_about(self.hierarchical, (model.lags, m, m))]


def _stacked(latents: Sequence[Latent]) -> Draws:
    return {name: np.array([each[name] for each in latents], dtype=float) for name in latents[0]}


class HierarchicalStep(GibbsStep):
    """Updates the latent variables, and then makes a sweep of the compiled Gibbs sampler under their normal prior."""

    def __init__(self, setup: Setup, calls: CheckedCalls) -> None:
        self.calls = calls
        self.units = standardising(setup.data, setup.lags, setup.terms, setup.exog)
        precision = np.broadcast_to(self.units**2, calls.shape)
        super().__init__(setup, NormalPrior(ON_COEFFICIENTS, np.zeros(calls.shape), precision))
        self.updates = (*self.updates, *calls.shapes)
        self._turns = threading.Lock()  # The work is mostly Python's, so the chains lose nothing by taking turns.

    def start_chain(self, state: State, rng: Generator) -> None:
        super().start_chain(state, rng)
        kernels.run(self.problem, self.parameters, FIRST_SWEEPS, self.log_prior_function, self.rng)
        self.latent = self.calls.draw(self.rng)

    def draw(self, count: int) -> Draws:
        sweeps, latents = [], []
        with self._turns:
            for _ in range(count):
                self.latent = self.calls.update(by_lag(self.parameters.A[None])[0] * self.units, self.latent, self.rng)
                precision, shift = self.normal_prior(*self.calls.moments(self.latent))
                self.problem = self.problem._replace(precision=precision, shift=shift)
                sweeps.append(kernels.run(self.problem, self.parameters, 1, self.log_prior_function, self.rng))
                latents.append(self.latent)
        return self.named(Output(*map(np.concatenate, zip(*sweeps, strict=True)))) | _stacked(latents)

    def normal_prior(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Turn the moments of the standardised coefficients into the precisions and shifts of [A1 ... Ap]."""
        return side_by_side(self.units**2 / variance), side_by_side(self.units * mean / variance)

    def describe_draws(self) -> list[str]:
        return [*self._describe_latent(), *super().describe_draws()]

    def _describe_latent(self) -> list[str]:
        return [f"Draw {listed(self.calls.shapes)} given A, by {type(self.calls.prior).__name__}.update."]


class HierarchicalBlocks(AutoregressionBlocks):
    """The blocks of the general sampler, with the prior of the coefficients given the latent variables.

    A point holds those as the dict ``latent``, and their precisions and shifts as ``normal_prior``.
    """

    changes = frozenset({"latent", "normal_prior"})

    def __init__(self, base: GibbsStep, step: HierarchicalStep) -> None:
        self.step = step
        super().__init__(base)
        calls, rng = step.calls, np.random.default_rng(0)
        latent = calls.draw(rng)
        for _ in range(20):  # As in the compiled sampler, no coefficient starts in a spike.
            latent = calls.update(0.3 * rng.standard_normal(calls.shape), latent, rng)
        self.start = self.start.moved(self.changes, latent=latent)

    def _rules(self) -> dict[str, Callable[[Point], Any]]:
        step = self.step
        return super()._rules() | {"normal_prior": lambda p: step.normal_prior(*step.calls.moments(p["latent"]))}

    def blocks(self, read: Set[str]) -> list[Any]:
        return super().blocks(read - {"t"})  # A move that holds the invariants would change A without its prior.

    def likelihood(self, position: Position) -> Block:
        """The lag matrices given the location, without their prior."""
        return super().given_location(position)

    def given_location(self, position: Position, whole: bool = True) -> Block:
        return _with_prior(super().given_location(position, whole), *position.point["normal_prior"])

    def with_intercept(self, position: Position) -> Block:
        flat = np.zeros((self.m, self.terms))
        precision, shift = (np.hstack([flat, each]) for each in position.point["normal_prior"])
        return _with_prior(super().with_intercept(position), precision, shift)

    def other_moves(self, target: Any, variants: Sequence[Sequence[Any]]) -> list[Any]:
        return [*super().other_moves(target, variants), LatentUpdate(target, self)]

    def monitored(self, point: Point) -> Array:
        return np.concatenate([super().monitored(point), *(each.ravel() for each in point["latent"].values())])

    def named(self, points: Sequence[Point]) -> Draws:
        return super().named(points) | _stacked([point["latent"] for point in points])


def _with_prior(block: Block, precision: Array, shift: Array) -> Block:
    return block._replace(precision=block.precision + np.diag(precision.ravel()), shift=block.shift + shift.ravel())


class LatentUpdate(Move):
    """The prior's own update. No belief can read the latent variables, so none has to be asked again."""

    distribution, overhead = "the conditional given A", 2.0

    def __init__(self, target: Target, blocks: HierarchicalBlocks) -> None:
        super().__init__(target)
        self.blocks, self.updates = blocks, tuple(blocks.step.calls.shapes)
        self.method = f"by {type(blocks.step.calls.prior).__name__}.update"

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        step, changes = self.blocks.step, self.blocks.changes
        for _ in range(count):
            latent = step.calls.update(position.point["A"] * step.units, position.point["latent"], rng)
            position = position._replace(point=position.point.moved(changes, latent=latent))
            yield position
