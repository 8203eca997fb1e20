"""Between an autoregressive model and its kernel: setting the problem up, and naming the draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.functions import LogDensity, log_densities, name_of
from orbkit.core.progress import batches, checkpoint
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.mcmc.chains import Chain, Draws
from orbkit.mcmc.slicing import kron
from orbkit.orbital import ar1
from orbkit.orbital.specifications import conjugate, gap
from orbkit.posterior.density import RhoDensity
from orbkit.posterior.dynamics import apply, by_lag, largest_root, side_by_side, solve
from orbkit.priors import Minnesota
from orbkit.priors.callback import Callback
from orbkit.priors.guides import allowed_start, normal_guide
from orbkit.priors.propriety import reaches_unit_root
from orbkit.var import kernels
from orbkit.var.problem import FLAT, ON_COEFFICIENTS, ON_INVARIANT, Problem, State

#: The guide to a user's prior is fitted this many times, each to a short run under the last.
GUIDE_ROUNDS = 3
#: If what the guide leaves of the log prior has a larger standard deviation, the general sampler takes over.
LOOSEST_GUIDE = 0.7


@dataclass(frozen=True)
class Setup:
    """A model's settings, in the sampler's terms."""

    lags: int
    terms: int  # deterministic ones
    prior: Any  # a name, a prior object or a function
    has_mean: bool  # the prior is on the mean, not on the intercept
    anchor_weight: float
    anchor_rows: int  # the degrees of freedom that the anchor adds to Sigma
    unanchored: bool  # only the prior on the invariant can make the posterior proper
    location_prior: tuple[Array, Array]  # centres and precisions
    imaginary_observations: tuple[float, Array]  # their count and scatter
    haar: bool
    structural: bool
    stationary: bool
    extra: Array  # further regressors, (fitted row, term), which are integrated out


def is_persistent(root: float, rows: int) -> bool:
    """Say whether a root is so near one that the coefficients and the mean hold each other back."""
    return root > max(0.5, 1 - 6 / rows)


def mean_lag(A: Array) -> Array:
    """Return sum_i i A_i, through which the slope of the mean enters the intercept."""
    return (A * np.arange(1, A.shape[-3] + 1)[:, None, None]).sum(axis=-3)


class AutoregressionSampler:
    """Starts chains for one model and one data set."""

    def __init__(self, setup: Setup, data: pd.DataFrame) -> None:
        values, lags, terms = data.to_numpy(), setup.lags, setup.terms
        self.setup, self.m = setup, values.shape[1]
        self.origin = values[:lags].mean(axis=0) if terms else np.zeros(self.m)  # the anchor
        self.rows = design.checked_rows(values - self.origin, list(data.columns), lags, terms, (lags + 1) / 2)
        self.count, self.factor = len(self.rows) - setup.extra.shape[1], design.compress_given(self.rows, setup.extra)
        estimate = self._least_squares()
        persistent = is_persistent(float(largest_root(estimate)), self.count)
        self.problem = self._problem(values, persistent)
        self.start = self._start(values, estimate, persistent)

    def _least_squares(self) -> Array:
        lags, outcomes = np.hsplit(self.factor[self.setup.terms :, self.setup.terms :], [-self.m])
        return by_lag(np.linalg.lstsq(lags, outcomes)[0].T[None])[0]

    def _normal_part(self, values: Array) -> tuple[int, Array, Array]:
        """Return what the prior's normal part is about, its means and its precisions."""
        prior = self.setup.prior
        if isinstance(prior, Minnesota):
            mean, sd = prior.moments(values, self.setup.lags, self.setup.terms, self.setup.extra)
            return ON_INVARIANT if prior.invariant else ON_COEFFICIENTS, mean, sd**-2.0
        nothing = np.zeros((self.setup.lags, self.m, self.m))
        return ON_INVARIANT if callable(prior) else FLAT, nothing, nothing

    def _problem(self, values: Array, persistent: bool) -> Problem:
        setup = self.setup
        kind, mean, precision = self._normal_part(values)
        sampled = setup.terms if setup.has_mean else 0  # A flat intercept is integrated out, and drawn afterwards.
        integrated = setup.terms - sampled
        location_centre, location_precision = (part[:sampled].copy() for part in setup.location_prior)
        location_centre[:1] -= self.origin
        imaginary_rows, scatter = setup.imaginary_observations
        return Problem(
            top=self.factor[:sampled].copy(),
            lower=self.factor[setup.terms :, setup.terms :].T.copy(),
            df=float(self.count - integrated + setup.anchor_rows + imaginary_rows),
            anchor_weight=setup.anchor_weight,
            location_precision=location_precision,
            location_shift=location_precision * location_centre,
            scatter=scatter,
            kind=kind,
            precision=side_by_side(precision),
            shift=side_by_side(precision * mean),
            haar=setup.haar,
            structural=setup.structural,
            stationary=setup.stationary,
            custom=False,
            invariant=np.empty((self.m, self.m * setup.lags)),
            leaps=bool(sampled and kind != ON_COEFFICIENTS and persistent),
            nudges=bool(kind == ON_INVARIANT and persistent and self.m > 1 and not callable(setup.prior)),
        )

    def _start(self, values: Array, estimate: Array, persistent: bool) -> State:
        A = np.zeros_like(estimate)
        if self.setup.stationary and persistent:  # From zero, the way to least squares runs along the region's edge.
            shrinkage = min(1, 0.999 / float(largest_root(estimate)))
            A = estimate * shrinkage ** np.arange(1, self.setup.lags + 1)[:, None, None]
        typical_change = np.sqrt(np.mean(np.diff(values, axis=0) ** 2, axis=0))
        return State(side_by_side(A), np.diag(1 / typical_change), np.zeros((len(self.problem.top), self.m)))

    def __call__(self, rng: np.random.Generator) -> Chain:
        # A stream for each kind of draw keeps the results the same however a run is cut into pieces.
        rng, intercept_rng, scale_rng = rng.spawn(3)
        if self.setup.prior == "phillips":
            return self._phillips(rng, scale_rng, intercept_rng)
        problem, state, user = self.prepared(rng)

        def advance(count: int) -> Draws:
            with np.errstate(divide="ignore", invalid="ignore"):
                drawn = kernels.run(problem, state, count, user.pointer, rng)
            user.reraise()
            return self._named(drawn.A, np.linalg.inv(drawn.W), drawn.location, intercept_rng)

        return advance

    def prepared(self, rng: np.random.Generator, plain: bool = False) -> tuple[Problem, State, Callback]:
        """Return what the kernel needs for a new chain. A ``plain`` one leaves out the user's prior."""
        function = self.setup.prior if callable(self.setup.prior) and not plain else None
        problem, state = self.problem._replace(invariant=self.problem.invariant.copy()), self.start.copy()
        user = Callback(function, problem.invariant)
        return self._guided(function, problem, state, rng) if function else problem, state, user

    def _guided(self, function: LogDensity, problem: Problem, state: State, rng: np.random.Generator) -> Problem:
        """Fit the normal guide to a user's prior, and move ``state`` to where that prior is positive."""
        problem, invariants = _with_guide(function, problem, state, rng)
        first = allowed_start(function, invariants, problem.stationary)
        state.A[:] = side_by_side(conjugate(np.linalg.inv(state.W), first))
        return problem._replace(custom=True)

    def guide_suffices(self) -> bool:
        """Say whether the user's prior is so near to independent normals that this sampler, the faster one, mixes."""
        if self.start.A.size == 1:
            return True
        problem, t = _with_guide(self.setup.prior, self.problem, self.start.copy(), np.random.default_rng(0))
        precision, shift = (by_lag(each[None]) for each in (problem.precision, problem.shift))
        left = log_densities(self.setup.prior, t.copy()) - ((shift - precision * t / 2) * t).sum(axis=(1, 2, 3))
        allowed = np.isfinite(left)
        return bool(allowed.mean() > 0.5 and left[allowed].std() < LOOSEST_GUIDE)

    def require_no_pole(self, function: LogDensity) -> None:
        """Without the anchor, refuse a user's prior that is positive at the unit roots near an anchored posterior."""
        if not self.setup.unanchored:
            return
        anchored = _short_run(self.problem._replace(anchor_weight=0.01), self.start.copy(), np.random.default_rng(0))
        if reaches_unit_root(function, anchored):
            raise InputError(
                f"{ar1.IMPROPER} The prior {name_of(function)!r} does not exclude the unit root. "
                "Make it zero near one, or keep the anchor."
            )

    def _phillips(
        self, rho_rng: np.random.Generator, scale_rng: np.random.Generator, intercept_rng: np.random.Generator
    ) -> Chain:
        """Phillips's posterior can have a second, explosive mode, so rho is drawn from its exact marginal."""
        (spread, _), (cross, least) = self.problem.lower

        def residual_length(rho: Array) -> Array:
            return np.hypot(least, cross - rho * spread)

        grid = ar1.wide_grid(cross / spread, least / spread / np.sqrt(self.count), 8001)
        if self.setup.stationary:
            dense_at_the_ends = np.sin(np.linspace(-1.5707, 1.5707, 4001))
            grid = np.union1d(grid[np.abs(grid) < 1], dense_at_the_ends)
        logs = ar1.log_phillips(grid, self.count) - self.count * np.log(residual_length(grid))
        marginal = RhoDensity.from_logs("phillips", grid, logs)

        def advance(count: int) -> Draws:
            rho = marginal.quantile(rho_rng.random(count))
            sigma = residual_length(rho) / np.sqrt(scale_rng.chisquare(self.count, count))
            return self._named(rho[:, None, None], sigma[:, None, None], np.empty(0), intercept_rng)

        return advance

    def _named(self, coefficients: Array, impact: Array, location: Array, rng: np.random.Generator) -> Draws:
        A, terms = by_lag(coefficients), self.setup.terms
        if terms and not self.setup.has_mean:
            location = as_location(design.draw_flat_terms(self.factor[:terms], coefficients, impact, rng), A)
        return named_draws(A, impact, location, self.origin, self.setup.structural)


def named_draws(A: Array, impact: Array, location: Array, origin: Array, structural: bool) -> Draws:
    """Return draws as users see them. ``location`` is (draw, term, m), and its mean is measured from ``origin``."""
    terms = location.shape[1] if location.size else 0
    draws = {"A": A, "mean": location[:, 0] + origin if terms else np.zeros((len(A), len(origin)))}
    if terms == 2:
        draws["slope"] = location[:, 1]
    draws["Sigma"] = impact @ impact.mT
    return draws | ({"impact": impact} if structural else {})


def _with_guide(
    function: LogDensity, problem: Problem, state: State, rng: np.random.Generator
) -> tuple[Problem, Array]:
    """Return the problem with a guide fitted in short runs, and draws of the invariants under it."""
    invariants = _short_run(problem, state, rng)
    for _ in range(GUIDE_ROUNDS):
        precision, shift = normal_guide(function, invariants.mean(axis=0), invariants.std(axis=0))
        problem = problem._replace(precision=side_by_side(precision), shift=side_by_side(shift))
        invariants = _short_run(problem, state, rng)
    return problem, invariants


def _short_run(problem: Problem, state: State, rng: np.random.Generator) -> Array:
    """Return draws of the invariants under the prior's normal part alone."""
    nobody = Callback(None, problem.invariant)
    invariants = []
    for part in batches(200, lambda share: checkpoint()):
        drawn = kernels.run(problem, state, part.stop - part.start, nobody.pointer, rng)
        invariants.append(conjugate(drawn.W, by_lag(drawn.A)))
    return np.concatenate(invariants)[50:]


def loading(A: Array, terms: int) -> Array:
    """Return the matrix that turns the location into the coefficients on the deterministic terms."""
    return gap(A) if terms == 1 else kron(np.eye(2), gap(A)) + kron(np.eye(2, k=1), mean_lag(A))


def with_factor(problem: Problem, factor: Array) -> Problem:
    """Return the problem on other rows."""
    terms = len(factor) - len(problem.lower)
    return problem._replace(top=factor[: len(problem.top)].copy(), lower=factor[terms:, terms:].T.copy())


def prior_on_size(setup: Setup, location: Array, W: Array) -> tuple[float, float]:
    """Return the count and the sum of squares of the standard normal numbers in the anchor and in ``sigma_prior``."""
    imaginary_rows, scatter = setup.imaginary_observations
    squares = (W @ scatter * W).sum() if imaginary_rows else 0.0
    if setup.anchor_weight:
        squares += setup.anchor_weight * ((W @ location[0]) ** 2).sum()
    return len(W) * float(imaginary_rows + setup.anchor_rows), float(squares)


def as_location(terms: Array, A: Array) -> Array:
    """Turn the intercept, and the coefficient on the date if there is one, into the mean and its slope."""
    if terms.shape[1] == 1:
        return solve(gap(A), terms[:, 0])[:, None]
    slope = solve(gap(A), terms[:, 1])
    mean = solve(gap(A), terms[:, 0] - apply(mean_lag(A), slope))
    return np.stack([mean, slope], axis=1)
