"""Between an autoregressive model and its kernel: setting the problem up, and naming the draws."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from orbkit.arguments import Array, trend_terms
from orbkit.data import design
from orbkit.density import RhoDensity
from orbkit.errors import InputError
from orbkit.functions import log_densities, name_of
from orbkit.orbital import ar1, kernels
from orbkit.orbital.priors import Callback, Minnesota, normal_guide, resolve, side_by_side
from orbkit.orbital.propriety import reaches_unit_root
from orbkit.orbital.specifications import conjugate, gap
from orbkit.posterior.chains import Chain, Draws
from orbkit.posterior.dynamics import apply, by_lag, largest_root, solve

if TYPE_CHECKING:
    from orbkit.orbital.models import VAR


def is_persistent(root: float, rows: int) -> bool:
    """Say whether a root is so near one that the coefficients and the mean hold each other back."""
    return root > max(0.5, 1 - 6 / rows)


class AutoregressionSampler:
    """Starts chains for one model and one data set."""

    def __init__(self, model: "VAR", data: pd.DataFrame) -> None:
        self.model, self.prior, self.terms = model, resolve(model.prior), trend_terms(model.trend)
        values, lags, terms = data.to_numpy(), model.lags, self.terms
        self.m = m = values.shape[1]
        self.origin = values[:lags].mean(axis=0) if terms else np.zeros(m)
        rows = design.checked_rows(values - self.origin, list(data.columns), lags, terms, (lags + 1) / 2)
        self.count, self.factor = len(rows), design.compress(rows)
        self.function = self.prior if callable(self.prior) else None

        kind = kernels.ON_INVARIANT if self.function else kernels.FLAT
        mean, precision = np.zeros((2, lags, m, m))
        if isinstance(self.prior, Minnesota):
            kind = kernels.ON_INVARIANT if self.prior.invariant else kernels.ON_COEFFICIENTS
            mean, sd = self.prior.moments(values, lags, terms)
            precision = sd**-2.0
        sampled = terms if model.has_mean else 0  # A flat intercept is integrated out, and drawn afterwards.
        centre, weight = model.location_prior(m)
        centre[:1] -= self.origin
        df, scatter = model.imaginary_observations(data)
        estimate = self._least_squares()
        root = float(largest_root(estimate))
        persistent = is_persistent(root, self.count)
        self.problem = kernels.Problem(
            top=self.factor[:sampled].copy(),
            lower=self.factor[terms:, terms:].T.copy(),
            df=float(self.count - terms + sampled + (model.anchor_weight > 0) + df),
            anchor_weight=model.anchor_weight,
            location_precision=weight[:sampled].copy(),
            location_shift=(weight * centre)[:sampled].copy(),
            scatter=scatter,
            kind=kind,
            precision=side_by_side(precision),
            shift=side_by_side(precision * mean),
            haar=model.is_orbital and not model.structural,
            structural=model.structural,
            stationary=bool(model.stationary),
            custom=False,
            invariant=np.empty((m, m * lags)),
            leaps=bool(sampled and kind != kernels.ON_COEFFICIENTS and persistent),
        )
        scale = np.sqrt(np.mean(np.diff(values, axis=0) ** 2, axis=0))
        first = np.zeros_like(estimate)
        if model.stationary and persistent:  # From zero, the way to least squares would run along the region's edge.
            first = estimate * min(1, 0.999 / root) ** np.arange(1, lags + 1)[:, None, None]
        self.start = side_by_side(first), np.diag(1 / scale), np.zeros((sampled, m))

    def _least_squares(self) -> Array:
        lags, outcomes = np.hsplit(self.factor[self.terms :, self.terms :], [-self.m])
        return by_lag(np.linalg.lstsq(lags, outcomes)[0].T[None])[0]

    def __call__(self, rng: np.random.Generator) -> Chain:
        # A stream for each kind of draw keeps the results the same however a run is cut into pieces.
        rng, intercept_rng, scale_rng = rng.spawn(3)
        if self.prior == "phillips":
            return self._phillips(rng, scale_rng, intercept_rng)
        problem = self.problem._replace(invariant=self.problem.invariant.copy())
        state, user = tuple(part.copy() for part in self.start), Callback(self.function, problem.invariant)
        if self.function:
            problem = self._guided(problem, state, user, rng)

        def advance(count: int) -> Draws:
            with np.errstate(divide="ignore", invalid="ignore"):
                A, W, location = kernels.run(problem, state, count, user.pointer, rng)
            user.reraise()
            return self._named(A, np.linalg.inv(W), location, intercept_rng)

        return advance

    def _guided(
        self, problem: kernels.Problem, state: tuple[Array, ...], user: Callback, rng: np.random.Generator
    ) -> kernels.Problem:
        """Fit the normal guide to a user's prior in short runs, and start where that prior is positive."""
        assert self.function is not None
        if self.model.anchor is None and self.terms and self.model.mean_prior is None:
            self._require_no_pole(problem, rng)
        for stage in range(4):
            A, W, _ = (part[50:] for part in kernels.run(problem, state, 200, user.pointer, rng))
            t = conjugate(W, by_lag(A))
            if stage < 3:
                precision, shift = normal_guide(self.function, t.mean(axis=0), t.std(axis=0))
                problem = problem._replace(precision=side_by_side(precision), shift=side_by_side(shift))
        own_lag = np.zeros((401, *t.shape[1:]))
        own_lag[:, 0] = np.linspace(-2, 2, 401)[:, None, None] * np.eye(self.m)
        own_lag = own_lag[np.argsort(((own_lag - t.mean(axis=0)) ** 2).sum(axis=(1, 2, 3)))]
        for candidate in (*t[::-1], *(t * np.linspace(1, 0, len(t))[:, None, None, None]), *own_lag):
            allowed = not problem.stationary or largest_root(candidate) < 1
            if allowed and np.isfinite(log_densities(self.function, [candidate.copy()])[0]):
                state[0][:] = side_by_side(conjugate(np.linalg.inv(state[1]), candidate))
                return problem._replace(custom=True)
        raise InputError(
            f"The prior {name_of(self.function)!r} is zero wherever the sampler tried to start: near least "
            "squares, shrunk towards zero, and at multiples of the identity. Widen its support."
        )

    def _require_no_pole(self, problem: kernels.Problem, rng: np.random.Generator) -> None:
        """Refuse a user's prior that is positive at unit roots near an anchored posterior, or on either side."""
        assert self.function is not None
        state, user = tuple(part.copy() for part in self.start), Callback(None, problem.invariant)
        A, W, _ = kernels.run(problem._replace(anchor_weight=0.01), state, 200, user.pointer, rng)
        if reaches_unit_root(self.function, conjugate(W[50:], by_lag(A[50:]))):
            raise InputError(
                f"{ar1.IMPROPER} The prior {name_of(self.function)!r} does not exclude the unit root. "
                "Make it zero near one, or keep the anchor."
            )

    def _phillips(self, rng: np.random.Generator, *streams: np.random.Generator) -> Chain:
        """Phillips's posterior can have a second, explosive mode, so rho is drawn from its exact marginal."""
        (spread, _), (cross, least) = self.problem.lower
        grid = ar1.wide_grid(cross / spread, least / spread / np.sqrt(self.count), 8001)
        if self.model.stationary:
            grid = np.union1d(grid[np.abs(grid) < 1], np.sin(np.linspace(-1.5707, 1.5707, 4001)))
        logs = ar1.log_phillips(grid, self.count) - self.count * np.log(np.hypot(least, cross - grid * spread))
        marginal = RhoDensity.from_logs("phillips", grid, logs)

        def advance(count: int) -> Draws:
            rho = marginal.quantile(rng.random(count))
            sigma = np.hypot(least, cross - rho * spread) / np.sqrt(streams[0].chisquare(self.count, count))
            return self._named(rho[:, None, None], sigma[:, None, None], np.empty(0), streams[1])

        return advance

    def _named(self, coefficients: Array, impact: Array, location: Array, rng: np.random.Generator) -> Draws:
        A, terms = by_lag(coefficients), self.terms
        if terms and not self.model.has_mean:
            location = design.draw_flat_terms(self.factor[:terms], coefficients, impact, rng)
            if terms == 2:
                location[:, 1] = solve(gap(A), location[:, 1])
                location[:, 0] -= apply(mean_lag(A), location[:, 1])
            location[:, 0] = solve(gap(A), location[:, 0])
        draws = {"A": A, "mean": location[:, 0] + self.origin if terms else np.zeros((len(A), self.m))}
        if terms == 2:
            draws["slope"] = location[:, 1]
        draws["Sigma"] = impact @ impact.mT
        return {**draws, "impact": impact} if self.model.structural else draws


def mean_lag(A: Array) -> Array:
    """Return sum_i i A_i, through which the slope of the mean enters the intercept."""
    return (A * np.arange(1, A.shape[-3] + 1)[:, None, None]).sum(axis=-3)
