"""Between the horseshoe VAR and its kernel: setting the problem up, and naming the draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.posterior.chains import Chain, Draws
from orbkit.posterior.dynamics import by_lag
from orbkit.shocks.chain import Steps
from orbkit.shrinkage import degrees, kernels

NORMAL_VARIANCE = 10.0


@dataclass(eq=False)
class HorseshoeSampler:
    """Starts chains for one model and one data set, which it divides by ``units``."""

    data: pd.DataFrame
    lags: int
    terms: int
    extra: Array  # further regressors, (fitted row, term), which are integrated out
    units: Array
    scale: Array  # the Wishart's S
    log_prior: Array  # of nu, unless it is fixed
    fixed_nu: float | None
    random_walk: bool
    horseshoe: bool

    def __post_init__(self) -> None:
        values, m = self.data.to_numpy() / self.units, len(self.units)
        self.rows = design.checked_rows(values, list(self.data.columns), self.lags, self.terms, self.lags)
        self.count, factor = len(self.rows) - self.extra.shape[1], design.compress_given(self.rows, self.extra)
        self.top = factor[: self.terms]
        self.problem = kernels.Problem(
            **self.of_factor(factor),
            rows=float(self.count - self.terms),
            scale=self.scale,
            log_prior=self.log_prior,
            random_walk=self.random_walk,
            horseshoe=self.horseshoe,
            whole=math.ceil(m / 8) if self.horseshoe else m,
        )

    def of_factor(self, factor: Array) -> dict[str, Any]:
        """Return the parts of the problem that depend on the rows."""
        # Below its first rows, the factor is that of the data with the deterministic terms partialled out.
        X, Y = (part.T.copy() for part in np.hsplit(factor[self.terms : self.count, self.terms :], [-len(self.units)]))
        return {"X": X, "Y": Y, "gram": X @ X.T}

    def first_state(self) -> kernels.State:
        """Return a start with all coefficients at zero."""
        problem = self.problem
        shape, nu = (len(problem.Y), len(problem.X)), self.fixed_nu
        return kernels.State(
            B=np.zeros(shape),
            variances=np.full(shape, 0.1 if problem.horseshoe else NORMAL_VARIANCE),
            errors=problem.Y.copy(),
            W=np.diag(np.sqrt(problem.rows / (problem.Y**2).sum(axis=1))),
            scalars=np.array(
                [degrees.grid(shape[0])[np.isfinite(self.log_prior).argmax()] if nu is None else nu, 0.1, 0]
            ),
        )

    def __call__(self, rng: np.random.Generator) -> Chain:
        (rng, intercept_rng), state = rng.spawn(2), self.first_state()

        def advance(count: int) -> Draws:
            drawn = kernels.run(self.problem, state, count, rng)
            flat = design.draw_flat_terms(self.top, drawn.B, drawn.impact, intercept_rng) if self.terms else None
            return self.named(drawn, flat)

        return advance

    def named(self, drawn: kernels.Output, flat: Any) -> Draws:
        """Return to the data's units. ``flat`` holds the coefficients on the deterministic terms, if there are any."""
        if self.fixed_nu is None and drawn.nu.max() > 1e14:
            raise InputError(
                "nu has run off to infinity: the errors are tiny beside the scale S. Use scale='data'. "
                "If the lags can fit the data exactly, use fewer of them or a fixed nu."
            )
        units = self.units
        impact = drawn.impact * units[:, None]
        draws: Draws = {"A": by_lag(drawn.B) * (units[:, None] / units), "Sigma": impact @ impact.mT}
        draws["intercept"] = np.zeros(impact.shape[:2])
        if self.terms:
            draws.update(zip(["intercept", "slope"], (flat * units).swapaxes(0, 1), strict=False))
        return draws | {"nu": drawn.nu} | ({"tau": drawn.tau} if self.horseshoe else {})


class HorseshoeSteps(Steps):
    """A chain whose rows change from sweep to sweep."""

    def __init__(self, base: HorseshoeSampler, rng: np.random.Generator) -> None:
        self.base, self.rng, self.state = base, rng, base.first_state()
        self.rows, self.flat, self.units = base.rows, base.terms, base.units

    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        problem, state = self.base.problem._replace(**self.base.of_factor(factor)), self.state
        state.errors[:] = problem.Y - state.B @ problem.X
        kernels.run(problem, state, 1, self.rng)
        return state.B, state.W

    def prior_on_size(self) -> tuple[float, float]:
        W = self.state.W
        return len(W) * float(self.state.scalars[0]), float((W @ self.base.scale * W).sum())

    def stretch(self, c: float) -> bool:
        self.state.W[:] *= math.exp(-c / 2)
        return True

    def record(self) -> tuple[Any, ...]:
        return self.state.B.copy(), self.state.W.copy(), *self.state.scalars[:2]

    def named(self, records: Sequence[Any], flat: Array) -> Draws:
        B, W, nu, tau = map(np.array, zip(*records, strict=True))
        return self.base.named(kernels.Output(B, np.linalg.inv(W), nu, tau), flat)
