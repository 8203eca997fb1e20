"""A user's prior function of the invariants, and the compiled step for one that is close to independent normals."""

import functools
import threading
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors, hyperpriors_of_arguments, medians
from orbkit.core.functions import LogDensity, log_densities, log_density, name_of
from orbkit.core.progress import batches, checkpoint
from orbkit.errors import InputError
from orbkit.mcmc import memory
from orbkit.mcmc.regression import RegressionStep
from orbkit.mcmc.slicing import Factor
from orbkit.mcmc.steps import Draws, State
from orbkit.numerics.jit import callback
from orbkit.orbital import ar1
from orbkit.posterior.dynamics import by_lag, conjugate, largest_root, side_by_side
from orbkit.priors import normalising
from orbkit.priors.propriety import reaches_unit_root
from orbkit.var import kernels
from orbkit.var.gibbs import NO_FUNCTION, GibbsStep, NormalPrior
from orbkit.var.parameters import ON_INVARIANT, Parameters, Problem, Setup, invariants_of
from orbkit.var.priors import VarPrior

#: The normal approximation is fitted this many times, each to a short run under the last.
ROUNDS = 3
#: If the error of that approximation to the log prior has a larger standard deviation, the general sampler is used.
LARGEST_ERROR = 0.7
#: A start keeps this far from exact zeros and unit roots, where a prior function may meet a singular matrix.
MARGIN = 1e-7


class FunctionPrior(VarPrior):
    """The orbital prior, with a function's density on the invariants."""

    is_orbital = True
    is_flat = False
    function: LogDensity

    def __init__(self, function: LogDensity) -> None:
        self.function = function

    def hyperpriors(self, lags: int, m: int) -> Hyperpriors:
        first_lag = np.eye(lags * m, m).reshape(lags, m, m)
        return hyperpriors_of_arguments(self.function, [0.5 * first_lag, 0.9 * first_lag + 0.01])

    def step(self, setup: Setup) -> RegressionStep:
        if setup.unanchored:
            self._require_no_pole(setup)
        if not (setup.beliefs or setup.hyperpriors):
            compiled = FunctionStep(setup, self.normal_part(setup), self.function)
            if compiled.approximation_suffices():
                return compiled
        return self.slice_sampler(setup)

    def normal_part(self, setup: Setup) -> NormalPrior:
        return super().normal_part(setup)._replace(kind=ON_INVARIANT)

    def own_factors(self, setup: Setup) -> list[Factor]:
        return [Factor(self.function, "t", list(_own_hyperpriors(setup)), ["invariant"])]

    def _require_no_pole(self, setup: Setup) -> None:
        """Without the anchor, refuse a prior that is positive at the unit roots near an anchored posterior."""
        gibbs = self.gibbs_step(setup)
        anchored = _short_run(gibbs.problem._replace(anchor_weight=0.01), gibbs.initial, np.random.default_rng(0))
        function = functools.partial(self.function, **medians(_own_hyperpriors(setup)))
        if reaches_unit_root(function, anchored):
            raise InputError(
                f"{ar1.IMPROPER} The prior {name_of(function)!r} does not exclude the unit root. "
                "Make it zero near one, or keep the anchor."
            )

    def doubts(self, model: Any, posterior: Any) -> list[str]:
        hyperpriors = self.hyperpriors(model.lags, posterior.data.shape[1])
        return normalising.warnings_about(self.function, invariants_of, posterior.pooled, hyperpriors)

    def log_density(self, model: Any, draws: Draws, data: pd.DataFrame) -> Array:
        hyperparameters = {name: draws[name] for name in self.hyperpriors(model.lags, data.shape[1])}
        of_invariants = log_densities(self.function, invariants_of(draws), hyperparameters)
        return super().log_density(model, draws, data) + of_invariants


def _own_hyperpriors(setup: Setup) -> Hyperpriors:
    return {name: each for name, each in setup.hyperpriors.items() if not each.of_belief}


class FunctionStep(GibbsStep):
    """The compiled Gibbs sampler with a normal approximation to the prior, corrected by calls of the function itself.

    The kernel writes the invariant into ``problem.invariant`` and calls back into Python, so a new function needs no
    compiling. An exception cannot cross compiled code, so it is kept and raised afterwards.
    """

    def __init__(self, setup: Setup, flat: NormalPrior, function: LogDensity) -> None:
        super().__init__(setup, flat)
        self.function, self.memory = function, memory.current()
        self._turns = threading.Lock()  # The calls are Python's work, so the chains lose nothing by taking turns.

    def approximation_suffices(self) -> bool:
        """Say whether the prior is so near to independent normals that this sampler, the faster one, mixes well."""
        return self.initial.A.size == 1 or self._normal_part()[2]

    def _normal_part(self) -> tuple[Array, Array, bool]:
        """Return the precisions and the shifts of the approximation, and whether its error is small."""
        if "normal part" not in self.memory:
            problem, t = self._approximated(self.initial.copy(), np.random.default_rng(0))
            precision, shift = by_lag(problem.precision[None]), by_lag(problem.shift[None])
            errors = log_densities(self.function, t.copy()) - ((shift - precision * t / 2) * t).sum(axis=(1, 2, 3))
            allowed = np.isfinite(errors)
            is_close = bool(allowed.mean() > 0.5 and errors[allowed].std() < LARGEST_ERROR)
            self.memory["normal part"] = problem.precision, problem.shift, is_close
        return self.memory["normal part"]

    def prepare(self, y: Array) -> None:
        self._normal_part()

    def _approximated(self, parameters: Parameters, rng: Generator) -> tuple[Problem, Array]:
        """Return the problem with an approximation that was fitted in short runs, and draws of the invariants."""
        problem = self.problem
        invariants = _short_run(problem, parameters, rng)
        for _ in range(ROUNDS):
            precision, shift = independent_normals(self.function, invariants.mean(axis=0), invariants.std(axis=0))
            problem = problem._replace(precision=side_by_side(precision), shift=side_by_side(shift))
            invariants = _short_run(problem, parameters, rng)
        return problem, invariants

    def start_chain(self, state: State, rng: Generator) -> None:
        super().start_chain(state, rng)
        precision, shift, _ = self._normal_part()
        problem = self.problem._replace(precision=precision, shift=shift)
        invariants = _short_run(problem, self.parameters, self.rng)
        first = allowed_start(self.function, invariants, problem.stationary)
        self.parameters.A[:] = side_by_side(conjugate(np.linalg.inv(self.parameters.W), first))
        self.problem = problem._replace(user_prior=True, invariant=problem.invariant.copy(), error=np.full(1, np.nan))

        function, invariant = self.function, by_lag(self.problem.invariant[None])[0]
        exceptions: list[Exception] = []

        def call() -> float:
            try:
                return np.nan if exceptions else log_density(function, invariant.copy())
            except Exception as error:
                exceptions.append(error)
                return np.nan

        self.log_prior_function, self._exceptions = callback(call), exceptions

    def draw(self, count: int) -> Draws:
        try:
            with self._turns:
                return super().draw(count)
        finally:
            if self._exceptions:
                raise self._exceptions[0]

    def _describe_coefficients(self) -> str:
        region = " within the stationary region" if self.setup.stationary else ""
        return (
            f"Draw A from its conditional under the prior function{region}, by elliptical slice sampling around a "
            "normal approximation."
        )


def _short_run(problem: Problem, parameters: Parameters, rng: Generator) -> Array:
    """Return draws of the invariants under the normal part of the prior alone. ``parameters`` move on."""
    invariants = []
    for part in batches(200, lambda share: checkpoint()):
        drawn = kernels.run(problem, parameters, part.stop - part.start, NO_FUNCTION, rng)
        invariants.append(conjugate(drawn.W, by_lag(drawn.A)))
    return np.concatenate(invariants)[50:]


def independent_normals(function: LogDensity, centre: Array, step: Array) -> tuple[Array, Array]:
    """Fit ``-precision t^2 / 2 + shift t`` to a log density, entry by entry, by finite differences.

    The sampler proposes from this approximation and corrects for its error, so a poor one costs only speed.
    """
    precision, shift = np.zeros((2, centre.size))
    middle = log_densities(function, [centre.copy()])
    # Thinner tails than the prior's make the chain stick, so the wider step is used where the support allows it.
    for width in (step.ravel(), 3 * step.ravel()):
        moves = np.diag(width).reshape(-1, *centre.shape)
        up = log_densities(function, centre + moves)
        down = log_densities(function, centre - moves)
        with np.errstate(invalid="ignore"):
            curvature = (2 * middle - up - down) / width**2
            slope = (up - down) / (2 * width)
            usable = np.isfinite(curvature) & (curvature * width**2 > 1e-6)
            precision = np.where(usable, curvature, precision)
            shift = np.where(usable, curvature * centre.ravel() + slope, shift)
    return precision.reshape(centre.shape), shift.reshape(centre.shape)


def allowed_start(function: LogDensity, draws: Array, stationary: bool) -> Array:
    """Return coefficients at which the prior is positive, as near to ``draws`` (draw, lag, m, m) as can be found."""
    for candidate in chain(_latest_first(draws), _shrunk_towards_zero(draws), _multiples_of_identity(near=draws)):
        if stationary and largest_root(candidate) >= 1:
            continue
        if np.isfinite(log_densities(function, [candidate.copy()])[0]):
            return candidate
    raise InputError(
        f"The prior {name_of(function)!r} is zero wherever the sampler tried to start: near least "
        "squares, shrunk towards zero, and at multiples of the identity. Widen its support."
    )


def _latest_first(draws: Array) -> Iterator[Array]:
    yield from draws[::-1]


def _shrunk_towards_zero(draws: Array) -> Iterator[Array]:
    for draw, share in zip(draws, np.linspace(1, MARGIN, len(draws)), strict=True):
        yield share * draw


def _multiples_of_identity(near: Array) -> Iterator[Array]:
    """Yield a first lag of -2 to 2 times the identity, with no other lags, the nearest to the draws first."""
    candidates = np.zeros((401, *near.shape[1:]))
    candidates[:, 0] = (np.linspace(-2, 2, 401) + MARGIN)[:, None, None] * np.eye(near.shape[-1])
    distances = ((candidates - near.mean(axis=0)) ** 2).sum(axis=(1, 2, 3))
    yield from candidates[np.argsort(distances)]
