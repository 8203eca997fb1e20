"""Between the horseshoe VAR and its kernel: setting the problem up, and naming the draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.mcmc.chains import Chain, Draws
from orbkit.posterior.dynamics import by_lag
from orbkit.shocks.chain import Steps
from orbkit.shrinkage import degrees, kernels

NORMAL_VARIANCE = 10.0
#: Data are hard if the other columns leave under 1 / COLLINEAR of one column's variance unexplained, and harder if one
#: series is UNEVEN times another.
COLLINEAR, UNEVEN = 3, 10


class Effort(NamedTuple):
    """The work of a sweep: its turns through all coefficients, and the number of hot ones that get more."""

    turns: int = 1
    hot: int = 0
    often: bool = False  # The hot ones move in every round of a turn, not in one, and in pairs.


def effort_for(factor: Array, m: int, rows: int) -> Effort:
    """Judge how hard the data are, from the factor of their lags and outcomes.

    The more regressors and rows, the higher the walls between modes. The numbers were tuned on FRED-QD.
    """
    lengths, load = np.linalg.norm(factor, axis=0), (len(factor) - m) * min(rows, 200) // 5
    if load < 250:
        return Effort()
    if lengths[-m:].max() > UNEVEN * lengths[-m:].min():  # One tau suits few coefficients, and modes lie far apart.
        return Effort(min(1 + load // 250, 10), min(5 * m, 75), True)
    spare = rows - factor.shape[1]
    inflation = (np.linalg.pinv(factor / lengths) ** 2).sum(axis=1).max() * spare / rows
    return Effort(min(1 + load // 800, 4), min(7 * m, 105)) if spare < 10 or inflation > COLLINEAR else Effort()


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
        self.effort = effort_for(factor[self.terms :, self.terms :], m, self.count) if self.horseshoe else Effort()
        self.problem = kernels.Problem(
            **self.of_factor(factor),
            rows=float(self.count - self.terms),
            scale=self.scale,
            log_prior=self.log_prior,
            random_walk=self.random_walk,
            turns=self.effort.turns,
            often=self.effort.often,
            rounds=3 if self.effort.often else 2,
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
            variances=np.full(shape, 0.1 if self.horseshoe else NORMAL_VARIANCE),
            errors=problem.Y.copy(),
            W=np.diag(np.sqrt(problem.rows / (problem.Y**2).sum(axis=1))),
            heat=np.zeros(shape),
            scalars=np.array([degrees.grid(shape[0])[np.isfinite(self.log_prior).argmax()] if nu is None else nu, 0.1]),
        )

    def __call__(self, rng: np.random.Generator) -> Chain:
        rng, intercept_rng = rng.spawn(2)
        runner = Runner(self, rng)

        def advance(count: int) -> Draws:
            drawn = runner.run(self.problem, count)
            flat = design.draw_flat_terms(self.top, drawn.B, drawn.impact, intercept_rng) if self.terms else None
            return self.named(drawn, flat)

        return advance

    def named(self, drawn: kernels.Output, flat: Any) -> Draws:
        """Return to the data's units. ``flat`` holds the coefficients on the deterministic terms, if there are any."""
        # If the lags can fit the rows exactly, rounding errors end the chain long before nu is that large.
        broken = len(self.problem.X) >= self.problem.rows and not np.isfinite(drawn.B).all()
        if self.fixed_nu is None and (broken or drawn.nu.max() > 1e14):
            raise InputError(
                "nu has run off to infinity: the errors are tiny beside the scale S. Use scale='data'. If the lags "
                "can fit the data exactly, the loss-based prior has no posterior: use fewer of them, a fixed nu, or a "
                "proper prior such as nu=scipy.stats.randint(m, 1000)."
            )
        units = self.units
        impact = drawn.impact * units[:, None]
        draws: Draws = {"A": by_lag(drawn.B) * (units[:, None] / units), "Sigma": impact @ impact.mT}
        draws["intercept"] = np.zeros(impact.shape[:2])
        if self.terms:
            draws.update(zip(["intercept", "slope"], (flat * units).swapaxes(0, 1), strict=False))
        return draws | {"nu": drawn.nu} | ({"tau": drawn.tau} if self.horseshoe else {})


class Runner:
    """One chain. Ever more seldom, it ranks the coefficients by the data's case for them. The first are hot."""

    def __init__(self, base: HorseshoeSampler, rng: np.random.Generator) -> None:
        self.base, self.rng, self.state = base, rng, base.first_state()
        self.hot, self.merit = np.arange(min(base.effort.hot, self.state.B.size)), np.zeros(self.state.B.shape)
        self.done, self.ranked, self.due = 0, 0, 5 if base.effort.hot else math.inf

    def run(self, problem: kernels.Problem, count: int) -> kernels.Output:
        """Return ``count`` draws, or fewer if a ranking falls due."""
        count = int(min(count, self.due - self.done))
        drawn = kernels.run(problem, self.state, self.base.horseshoe, self.hot, count, self.rng)
        self.done += count
        if self.done == self.due:
            self._rank(problem)
        return drawn

    def _rank(self, problem: kernels.Problem) -> None:
        # A regressor that several equations lack hides in their errors' correlation. Each equation alone shows it.
        state, variances = self.state, np.linalg.inv(self.state.W.T @ self.state.W).diagonal()
        alone = (state.errors @ problem.X.T) ** 2 / problem.gram.diagonal() / variances[:, None]
        given_others = state.heat / ((self.done - self.ranked) * problem.turns)
        self.merit = 0.95 * self.merit + np.maximum(given_others, alone.clip(max=kernels.MOST_HEAT)) ** 2
        self.hot, state.heat[:] = np.sort(np.argsort(-self.merit, axis=None)[: len(self.hot)]), 0
        self.ranked, self.due = self.done, self.done + 5 + self.done // 20


class HorseshoeSteps(Steps):
    """A chain whose rows change from sweep to sweep."""

    def __init__(self, base: HorseshoeSampler, rng: np.random.Generator) -> None:
        self.base, self.runner = base, Runner(base, rng)
        self.state = self.runner.state
        self.rows, self.flat, self.units = base.rows, base.terms, base.units

    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        problem, state = self.base.problem._replace(**self.base.of_factor(factor)), self.state
        state.errors[:] = problem.Y - state.B @ problem.X
        self.runner.run(problem, 1)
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
