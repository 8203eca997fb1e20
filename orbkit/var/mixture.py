"""A scale mixture in an autoregression: its variances move with the coefficients integrated out."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors
from orbkit.mcmc.regression import RegressionStep
from orbkit.mcmc.slicing import Position, kron
from orbkit.mcmc.slicing.blocks import Approximation, BlockNormal
from orbkit.mcmc.slicing.moves import Move
from orbkit.mcmc.slicing.target import Target
from orbkit.mcmc.steps import Draws, State, listed
from orbkit.posterior.dynamics import by_lag
from orbkit.priors import mixture_kernels as kernels
from orbkit.priors.hierarchical import CheckedCalls
from orbkit.priors.mixture import Scores, beyond_the_table
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.conditionals import around_location
from orbkit.var.gibbs import GibbsStep
from orbkit.var.hierarchical import HierarchicalBlocks, HierarchicalPrior, HierarchicalStep
from orbkit.var.parameters import Setup

#: A sweep gives each coefficient this many turns, and this share of the turns tries an exchange of two variances.
TURNS, SWAPS = 3, 0.3
#: With more coefficients than this, a sweep is mostly compiled code, and the chains run at the same time.
MANY = 30


class MixturePrior(HierarchicalPrior):
    """A hierarchical prior with independent local variances."""

    hierarchical: Any  # a ScaleMixture

    def hyperpriors(self, lags: int, m: int) -> Hyperpriors:
        return self.hierarchical._hyperpriors

    def step(self, setup: Setup) -> RegressionStep:
        # Within the stationary region, the coefficients cannot be integrated out.
        return self.slice_sampler(setup) if setup.beliefs or setup.stationary else self.gibbs_step(setup)

    def gibbs_step(self, setup: Setup) -> "MixtureStep":
        return MixtureStep(setup, self.calls(setup.lags, setup.data.shape[1]))

    def pilot(self, setup: Setup, gibbs: GibbsStep) -> RegressionStep:
        return self.gibbs_step(dataclasses.replace(setup, stationary=False))

    def blocks(self, setup: Setup, gibbs: GibbsStep) -> AutoregressionBlocks:
        return MixtureBlocks(gibbs, self.gibbs_step(setup))

    def _moments(self, calls: CheckedCalls, draws: Draws, count: int) -> tuple[Array, Array]:
        overall = np.reshape(
            draws["overall"] if "overall" in calls.shapes else self.hierarchical.overall, (-1, 1, 1, 1)
        )
        mixing = draws["mixing"] if self.hierarchical.laplace else 1.0
        return self.hierarchical._mean(calls.shape), overall * draws["variance"] * mixing

    def doubts(self, model: Any, posterior: Any) -> list[str]:
        return [beyond_the_table(self.hierarchical, posterior.draws)]


class MixtureStep(HierarchicalStep):
    """Its update of the latent variables is compiled and collapsed. The exact draw of A that follows completes it."""

    def __init__(self, setup: Setup, calls: CheckedCalls) -> None:
        super().__init__(setup, calls)
        self.prior: Any = calls.prior
        self.mean: Array = self.prior._mean(calls.shape) + np.zeros(calls.shape)
        # The kernels see the coefficients in the order of [A1 ... Ap]. These are their places in (lag, m, m).
        self.places: np.ndarray = np.arange(self.mean.size).reshape(calls.shape).transpose(1, 0, 2).ravel()
        self.flat_units: Array = np.tile(self.units, setup.lags).ravel()
        self.flat_mean = self.mean.ravel()[self.places]
        if self.mean.size > MANY:
            self._turns = contextlib.nullcontext()

    def start_chain(self, state: State, rng: Generator) -> None:
        super().start_chain(state, rng)
        self.scores = Scores(self.prior, 1 + self.rng.random((self.mean.size, 2)), 0.0)

    def update_latent(self) -> tuple[Array, Array]:
        A, W, location = self.parameters
        factor = around_location(self.problem.top, self.problem.lower, location)
        lags, outcomes, precision = factor[: -self.m], factor[-self.m :], W.T @ W
        gradient = (precision @ (outcomes - A @ lags) @ lags.T).ravel()
        gram, gradient, b = self.standardised(kron(precision, lags @ lags.T), gradient, A.ravel())
        shift = gradient + gram @ b

        scores, order = self.scores, np.tile(np.arange(len(b)), TURNS)
        kernels.draw_local(scores.tables, scores.local, scores.overall, gram, gradient, b, order, SWAPS, self.rng)
        local = kernels.local_variances(scores.tables, scores.local, 1.0)
        if "overall" in self.calls.shapes:
            scores.shared = kernels.draw_overall(scores.overall_table, scores.shared, gram, shift, local, self.rng)
        self.latent = self.by_lag(scores.latent(A.shape))
        return self.mean, by_lag(scores.overall * local.reshape(1, *A.shape))[0]

    def standardised(self, gram: Array, gradient: Array, x: Array) -> tuple[Array, Array, Array]:
        """Turn the likelihood of the flattened [A1 ... Ap], at x, into that of the standardised deviations."""
        units = self.flat_units
        return gram / (units * units[:, None]), gradient / units, x * units - self.flat_mean

    def by_lag(self, latent: Draws) -> Draws:
        """Turn the local variables from the layout [A1 ... Ap] into (lag, equation, variable)."""
        return {name: by_lag(values[None])[0] if values.ndim else values for name, values in latent.items()}

    def _describe_latent(self) -> list[str]:
        local = listed(name for name in self.calls.shapes if name != "overall")
        sentences = [
            f"Draw each coefficient's {local} with that coefficient integrated out, by slice sampling, and let "
            "correlated coefficients exchange them, by Metropolis steps."
        ]
        if "overall" in self.calls.shapes:
            sentences.append("Draw overall with A integrated out, by slice sampling.")
        return sentences


class MixtureBlocks(HierarchicalBlocks):
    """The general sampler's blocks, with a collapsed move of the local variances."""

    step: MixtureStep

    def other_moves(self, target: Any, variants: Sequence[Sequence[Any]]) -> list[Any]:
        collapsed = [CollapsedVariances(target, self, variant) for variant in variants]
        return [*super().other_moves(target, variants), *collapsed]


class CollapsedVariances(Move):
    """Propose new variances and values for a random set of coefficients, by the compiled update, which is reversible.

    The Metropolis-Hastings test is then left with the beliefs and constraints. While the move adapts, the size of the
    set changes so that about half of the proposals are accepted.
    """

    updates = ("some local variances and their coefficients",)
    distribution, method = "their joint conditional", "by Metropolis-Hastings with the coefficients integrated out"
    essential, overhead = False, 5.0

    def __init__(self, target: Target, blocks: MixtureBlocks, approximations: Sequence[Approximation]) -> None:
        super().__init__(target)
        self.blocks, self.approximations = blocks, approximations
        self.share = 0.5  # of the coefficients

    def transitions(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        step = self.blocks.step
        normal = BlockNormal(self.blocks.likelihood(position), self.approximations, position)
        x, changes = normal.block.x, normal.block.changes | self.blocks.changes
        log_ratio = normal.log_ratio(x, position)
        scores = Scores.of(step.prior, position.point["latent"], rng)
        local = scores.local[step.places]
        for _ in range(count):
            some = rng.permutation(len(x))[: math.ceil(self.share * len(x))]
            gram, gradient, b = step.standardised(normal.precision, normal.shift - normal.precision @ x, x)
            gram, gradient, b, new_local = gram[np.ix_(some, some)], gradient[some], b[some], local[some]
            order = rng.integers(len(some), size=2 * len(some))
            kernels.draw_local(scores.tables, new_local, scores.overall, gram, gradient, b, order, 0.0, rng)

            new_x, scores.local = x.copy(), np.empty_like(local)
            new_x[some] = (b + step.flat_mean[some]) / step.flat_units[some]
            scores.local[step.places] = local
            scores.local[step.places[some]] = new_local
            point = normal.block.to_point(new_x).moved(self.blocks.changes, latent=scores.latent(step.calls.shape))
            there = self.target.moved(position, point, changes)
            proposed = normal.log_ratio(new_x, there)
            accepted = proposed - log_ratio > -rng.standard_exponential()
            self.note(accepted * self.share)
            if self.adapting:
                self.share = min(max(self.share * (1.15 if accepted else 0.87), 1 / len(x)), 1.0)
            if accepted:
                x, position, log_ratio, local[some] = new_x, there, proposed, new_local
            yield position
