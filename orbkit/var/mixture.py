"""A scale mixture in an autoregression: its variances move with the coefficients integrated out."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors, atoms
from orbkit.core.progress import batches, checkpoint
from orbkit.mcmc.regression import RegressionStep
from orbkit.mcmc.slicing import Position
from orbkit.mcmc.slicing.blocks import Approximation, BlockNormal
from orbkit.mcmc.slicing.moves import Move
from orbkit.mcmc.slicing.target import Target
from orbkit.mcmc.steps import Draws, State, listed
from orbkit.numerics import linalg as la
from orbkit.numerics import mixtures as kernels
from orbkit.numerics.jit import kernel
from orbkit.posterior.dynamics import by_lag
from orbkit.priors.hierarchical import CheckedCalls
from orbkit.priors.mixture import ScaleMixture, Scores, beyond_the_table
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.conditionals import around_location
from orbkit.var.gibbs import GibbsStep
from orbkit.var.hierarchical import HierarchicalBlocks, HierarchicalPrior, HierarchicalStep
from orbkit.var.kernels import sweeps
from orbkit.var.parameters import Output, Parameters, Problem, Setup

#: A sweep gives each coefficient a turn, and up to this many if it mixes slowly in pilot runs of PILOT sweeps.
MOST_TURNS, PILOT = 12, 100
#: The turns aim at this autocorrelation time for each variance.
AIM = 1.7
#: The probability that a turn after a coefficient's first tries an exchange of two variances instead.
SWAPS = 0.15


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


class Mixture(NamedTuple):
    """A scale mixture as the kernel takes it. Its arrays run over the coefficients in the order of [A1 ... Ap]."""

    tables: tuple[Array, Array]
    overall_table: Array
    units: Array  # what turns a coefficient into the standardised one
    mean: Array  # of the standardised coefficients
    order: np.ndarray  # the coefficient of each turn in a sweep
    swaps: Array  # each turn's probability of an exchange
    local: Array  # the present scores, (coefficient, factor)
    shared: Array  # the present score of overall, (1,)


@kernel
def standardised_likelihood(problem: Problem, parameters: Parameters, mixture: Mixture) -> tuple[Array, Array, Array]:
    """Return the information, the gradient and the present value of the standardised coefficients less their means."""
    A, W, location = parameters
    m, size = A.shape
    factor = around_location(problem.top, problem.lower, location)
    moments, precision = la.row_products(factor, factor), la.product(la.transpose(W), W)
    slopes = la.product(precision, la.product(la.lag_polynomial(A), moments))
    gram, gradient, b = np.empty((m * size, m * size)), np.empty(m * size), np.empty(m * size)
    for row in range(m * size):
        i, j = divmod(row, size)
        gradient[row], b[row] = slopes[i, j] / mixture.units[row], A[i, j] * mixture.units[row] - mixture.mean[row]
        for other in range(m):
            weight = precision[i, other] / mixture.units[row]
            for k in range(size):
                gram[row, other * size + k] = weight * moments[j, k] / mixture.units[other * size + k]
    return gram, gradient, b


@kernel
def mixture_sweeps(
    problem: Problem,
    parameters: Parameters,
    mixture: Mixture,
    out: Output,
    scores: tuple[Array, Array],
    no_function: Callable[[], float],
    rng: Generator,
) -> None:
    """Run the sampler. Fill ``out`` with its draws, and ``scores`` with the local and the shared scores."""
    size = parameters.A.shape[1]
    for n in range(len(out.A)):
        # 1. The variances, with the coefficients integrated out.
        gram, gradient, b = standardised_likelihood(problem, parameters, mixture)
        shift = gradient.copy()
        for row in range(len(b)):
            shift[row] += la.dot(gram[row], b, len(b))
        overall = kernels.value_at(mixture.overall_table, mixture.shared[0])
        kernels.draw_local(mixture.tables, mixture.local, overall, gram, gradient, b, mixture.order, mixture.swaps, rng)
        local = kernels.local_variances(mixture.tables, mixture.local, 1.0)
        if mixture.overall_table[1, 0] < mixture.overall_table[1, -1]:
            mixture.shared[0] = kernels.draw_overall(mixture.overall_table, mixture.shared[0], gram, shift, local, rng)
            overall = kernels.value_at(mixture.overall_table, mixture.shared[0])
        la.assign(scores[0][n], mixture.local)
        scores[1][n] = mixture.shared[0]

        # 2. The coefficients, Sigma and the location, under the normal prior that the variances give.
        for row in range(len(b)):
            i, j = divmod(row, size)
            problem.precision[i, j] = mixture.units[row] ** 2 / (overall * local[row])
            problem.shift[i, j] = mixture.units[row] * mixture.mean[row] / (overall * local[row])
        one = Output(out.A[n : n + 1], out.W[n : n + 1], out.impact[n : n + 1], out.location[n : n + 1])
        sweeps(problem, parameters, one, no_function, None, rng)


class MixtureStep(HierarchicalStep):
    """Its update of the latent variables is compiled and collapsed. The exact draw of A that follows completes it."""

    def __init__(self, setup: Setup, calls: CheckedCalls) -> None:
        super().__init__(setup, calls)
        self.prior = cast(ScaleMixture, calls.prior)
        # The kernels see the coefficients in the order of [A1 ... Ap]. These are their places in (lag, m, m).
        self.places: np.ndarray = np.arange(math.prod(calls.shape)).reshape(calls.shape).transpose(1, 0, 2).ravel()
        self.flat_units: Array = np.tile(self.units, setup.lags).ravel()
        self.flat_mean: Array = (self.prior._mean(calls.shape) + np.zeros(calls.shape)).ravel()[self.places]

    def start_chain(self, state: State, rng: Generator) -> None:
        super().start_chain(state, rng)
        self.problem = self.problem._replace(precision=self.problem.precision.copy(), shift=self.problem.shift.copy())
        start = Scores(self.prior, 1 + self.rng.random((len(self.places), 2)), 0.0)  # No coefficient is in a spike.
        order, swaps = _turns(np.ones(len(self.places)))
        self.mixture = Mixture(
            start.tables, start.overall_table, self.flat_units, self.flat_mean, order, swaps, start.local, np.zeros(1)
        )
        self._share_out_turns(is_discrete=atoms("variance", self.prior.variance) is not None)

    def _share_out_turns(self, is_discrete: bool) -> None:
        """Give more turns to the coefficients whose variances mix slowly. A pilot run may never see a rare switch."""
        turns = np.full(len(self.places), 3.0 if is_discrete else 1.0)
        for _ in range(2):
            pieces = [self._run(part.stop - part.start)[1].local for part in batches(PILOT, lambda share: checkpoint())]
            scores = np.concatenate(pieces)[PILOT // 5 :, :, 0]
            scores -= scores.mean(axis=0)
            correlation = ((scores[1:] * scores[:-1]).sum(axis=0) / (scores**2).sum(axis=0)).clip(0, 0.95)
            autocorrelation_time = (1 + correlation) / (1 - correlation)
            turns = (turns * np.maximum(autocorrelation_time / AIM, 1)).clip(max=MOST_TURNS)
            order, swaps = _turns(turns)
            self.mixture = self.mixture._replace(order=order, swaps=swaps)

    def _run(self, count: int) -> tuple[Output, Scores]:
        out = Output.empty(self.parameters, count)
        scores = np.empty((count, len(self.places), 2)), np.empty(count)
        mixture_sweeps(self.problem, self.parameters, self.mixture, out, scores, self.log_prior_function, self.rng)
        return out, Scores(self.prior, *scores)

    def draw(self, count: int) -> Draws:
        out, scores = self._run(count)
        latent = scores.latent(out.A.shape)
        return self.named(out) | {name: by_lag(each) if each.ndim > 1 else each for name, each in latent.items()}

    def _describe_latent(self) -> list[str]:
        local = listed(name for name in self.calls.shapes if name != "overall")
        sentences = [
            f"Draw each coefficient's {local} with that coefficient integrated out, by slice sampling, and let "
            "correlated coefficients exchange them, by Metropolis steps."
        ]
        if "overall" in self.calls.shapes:
            sentences.append("Draw overall with A integrated out, by slice sampling.")
        return sentences


def _turns(counts: Array) -> tuple[np.ndarray, Array]:
    """Return the order of a sweep in which each coefficient has about this many turns, and their chances of a swap."""
    passes, order = np.nonzero(np.arange(MOST_TURNS)[:, None] < counts.round())
    return order.copy(), np.where(passes == 0, 0.0, SWAPS)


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
    overhead = 5.0

    def __init__(self, target: Target, blocks: MixtureBlocks, approximations: Sequence[Approximation]) -> None:
        super().__init__(target)
        self.blocks, self.approximations = blocks, approximations
        self.essential = not approximations  # No other move lets a variance leave a point mass at zero.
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
            units, new_local = step.flat_units[some], local[some]
            gram = normal.precision[np.ix_(some, some)] / (units * units[:, None])
            gradient, b = (normal.shift - normal.precision @ x)[some] / units, x[some] * units - step.flat_mean[some]
            order = rng.integers(len(some), size=2 * len(some))
            kernels.draw_local(scores.tables, new_local, scores.overall, gram, gradient, b, order, 0.0 * order, rng)

            new_x, scores.local = x.copy(), np.empty_like(local)
            new_x[some] = (b + step.flat_mean[some]) / units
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
