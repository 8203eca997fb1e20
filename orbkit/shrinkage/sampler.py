"""The compiled sampler of the horseshoe VAR, as a step. The loop itself is in ``kernels.py``."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.mcmc.regression import RegressionData, RegressionStep, SizePrior, joined_coefficients
from orbkit.mcmc.steps import Draws, State
from orbkit.posterior.dynamics import by_lag
from orbkit.shrinkage import degrees, kernels

NORMAL_VARIANCE = 10.0
#: Data are hard if the other columns leave under 1 / COLLINEAR of one column's variance unexplained, and harder if one
#: series is UNEVEN times another.
COLLINEAR, UNEVEN = 3, 10


class Effort(NamedTuple):
    """The work of a sweep."""

    passes: int = 1  # through all coefficients
    active: int = 0  # the number of coefficients in the active set, which is also updated as one block
    multimodal: bool = False  # The active set moves in every round of a pass, not in one, and in pairs.


def effort_for(factor: Array, m: int, rows: int) -> Effort:
    """Judge how hard the data are, from the factor of their lags and outcomes.

    With more regressors and rows, the modes are better separated. The numbers were tuned on FRED-QD.
    """
    lengths = np.linalg.norm(factor, axis=0)
    size = (len(factor) - m) * min(rows, 200) // 5
    if size < 250:
        return Effort()
    if lengths[-m:].max() > UNEVEN * lengths[-m:].min():  # One tau suits few coefficients, and modes lie far apart.
        return Effort(min(1 + size // 250, 10), min(5 * m, 75), True)
    spare_rows = rows - factor.shape[1]
    variance_inflation = (np.linalg.pinv(factor / lengths) ** 2).sum(axis=1).max() * spare_rows / rows
    if spare_rows < 10 or variance_inflation > COLLINEAR:
        return Effort(min(1 + size // 800, 4), min(7 * m, 105))
    return Effort()


@dataclass(eq=False, repr=False)
class HorseshoeStep(RegressionStep):
    """Draws the coefficients with their scales, nu and Sigma. The kernel sees each series divided by its ``units``."""

    frame: pd.DataFrame
    exog: Array  # (fitted row, term)
    lags: int
    terms: int
    units: Array
    scale: Array  # the Wishart's S
    log_prior: Array  # of nu, unless it is fixed
    fixed_nu: float | None
    random_walk: bool
    horseshoe: bool

    def __post_init__(self) -> None:
        values, self.m = self.frame.to_numpy() / self.units, len(self.units)
        rows = design.checked_rows(values, list(self.frame.columns), self.lags, self.terms, self.lags)
        self.column_units = np.concatenate([np.ones(self.terms), np.tile(self.units, self.lags + 1)])
        self.fixed_names = ("intercept", "slope")[: self.terms]
        names = ("A", "Sigma", *self.fixed_names, "nu")
        data = RegressionData(rows * self.column_units, self.exog, self._coefficients)
        super().__init__(data, (*names, "tau") if self.horseshoe else names)

        self.count = len(rows) - self.exog.shape[1]  # Each effect that is integrated out uses up one row.
        factor = design.compress_given(rows, self.exog)
        self.top = factor[: self.terms]
        self.effort = effort_for(factor[self.terms :, self.terms :], self.m, self.count) if self.horseshoe else Effort()
        self.problem = kernels.Problem(
            **self._of_factor(factor),
            rows=float(self.count - self.terms),
            scale=self.scale,
            log_prior=self.log_prior,
            random_walk=self.random_walk,
            passes=self.effort.passes,
            multimodal=self.effort.multimodal,
            rounds=3 if self.effort.multimodal else 2,
        )

    def _of_factor(self, factor: Array) -> dict[str, Any]:
        """Return the parts of the problem that depend on the rows."""
        # Below its first rows, the factor is that of the data with the deterministic terms partialled out.
        partialled = factor[self.terms : self.count, self.terms :]
        X, Y = partialled[:, : -self.m].T.copy(), partialled[:, -self.m :].T.copy()
        return {"X": X, "Y": Y, "gram": X @ X.T}

    def start_chain(self, state: State, rng: Generator) -> None:
        """Start with all coefficients at zero."""
        self.rng, self.intercept_rng = rng.spawn(2)
        problem, nu = self.problem, self.fixed_nu
        if nu is None:
            nu = degrees.grid(self.m)[np.isfinite(self.log_prior).argmax()]
        shape = self.m, len(problem.X)
        self.parameters = kernels.Parameters(
            B=np.zeros(shape),
            variances=np.full(shape, 0.1 if self.horseshoe else NORMAL_VARIANCE),
            errors=problem.Y.copy(),
            W=np.diag(np.sqrt(problem.rows / (problem.Y**2).sum(axis=1))),
            evidence=np.zeros(shape),
            scalars=np.array([nu, 0.1]),
        )
        self.active = np.arange(min(self.effort.active, self.parameters.B.size))
        self.priority = np.zeros(shape)
        self.sweeps = self.last_ranking = 0
        self.next_ranking = 5 if self.effort.active else math.inf

    def draw(self, count: int) -> Draws:
        count = int(min(count, self.next_ranking - self.sweeps))
        drawn = kernels.run(self.problem, self.parameters, self.horseshoe, self.active, count, self.rng)
        self.sweeps += count
        if self.sweeps == self.next_ranking:
            self._choose_active_set()
        self._require_finite_nu(drawn)

        units = self.units
        impact = drawn.impact * units[:, None]
        draws: Draws = {"A": by_lag(drawn.B) * (units[:, None] / units), "Sigma": impact @ impact.mT}
        draws["intercept"] = np.zeros((count, self.m))
        if self.terms:
            fixed = design.draw_flat_terms(self.top, drawn.B, drawn.impact, self.intercept_rng) * units
            draws.update(zip(self.fixed_names, fixed.swapaxes(0, 1), strict=True))
        draws["nu"] = drawn.nu
        if self.horseshoe:
            draws["tau"] = drawn.tau
        return draws

    def _choose_active_set(self) -> None:
        """Rank the coefficients by the evidence that they are not zero. The intervals between rankings lengthen."""
        problem, parameters = self.problem, self.parameters
        # A regressor that several equations lack hides in their errors' correlation. Each equation alone shows it.
        variances = np.linalg.inv(parameters.W.T @ parameters.W).diagonal()
        alone = (parameters.errors @ problem.X.T) ** 2 / problem.gram.diagonal() / variances[:, None]
        given_others = parameters.evidence / ((self.sweeps - self.last_ranking) * problem.passes)
        self.priority = 0.95 * self.priority + np.maximum(given_others, alone.clip(max=kernels.MAX_EVIDENCE)) ** 2
        self.active = np.sort(np.argsort(-self.priority, axis=None)[: len(self.active)])
        parameters.evidence[:] = 0
        self.last_ranking = self.sweeps
        self.next_ranking = self.sweeps + 5 + self.sweeps // 20

    def _require_finite_nu(self, drawn: kernels.Output) -> None:
        # If the lags can fit the rows exactly, rounding errors end the chain long before nu is that large.
        broken = len(self.problem.X) >= self.problem.rows and not np.isfinite(drawn.B).all()
        if self.fixed_nu is None and (broken or drawn.nu.max() > 1e14):
            raise InputError(
                "nu has run off to infinity: the errors are tiny beside the scale S. Use scale='data'. If the lags "
                "can fit the data exactly, the loss-based prior has no posterior: use fewer of them, a fixed nu, or a "
                "proper prior such as nu=scipy.stats.randint(m, 1000)."
            )

    def _coefficients(self, draws: Draws) -> Array:
        return joined_coefficients([draws[name] for name in self.fixed_names], draws["A"])

    def use_rows(self, factor: Array, scale: Array) -> None:
        factor = factor / self.column_units
        self.top, self.problem = factor[: self.terms], self.problem._replace(**self._of_factor(factor))
        self.parameters.errors[:] = self.problem.Y - self.parameters.B @ self.problem.X

    def size_prior(self) -> SizePrior:
        W, nu = self.parameters.W, float(self.parameters.scalars[0])
        return SizePrior(self.m * nu, float((W @ self.scale * W).sum()))

    def multiply_sigma(self, c: float) -> bool:
        self.parameters.W[:] *= math.exp(-c / 2)
        return True

    def describe_draws(self) -> list[str]:
        sentences = self._describe_coefficients()
        estimated = self.fixed_nu is None
        if estimated and not self.random_walk:
            sentences.append("Draw nu from its conditional with Sigma integrated out, by slice sampling.")
        sentences.append("Draw Sigma from its inverse-Wishart conditional, exactly.")
        if estimated and self.random_walk:
            sentences.append("Draw nu from its conditional given Sigma, by random-walk Metropolis.")
        if self.effort.passes > 1:
            sentences.append(
                f"Make {self.effort.passes} passes through the lines above, since modes may lie far apart."
            )
        if self.terms:
            names = " and ".join(self.fixed_names)
            sentences.append(
                f"Draw {names}, which the lines above integrate out, from the normal conditional, exactly."
            )
        return sentences

    def _describe_coefficients(self) -> list[str]:
        if not self.horseshoe:
            return ["Draw each equation of A from its normal conditional, exactly."]
        sentences = [
            "Draw each local scale with its coefficient integrated out, by Metropolis-Hastings, and A from its normal "
            "conditional, equation by equation."
        ]
        if self.effort.active:
            sentences.append("Do the same for the coefficients that are most likely not zero, as one block.")
        return [
            *sentences,
            "Draw tau from its conditional, by random-walk Metropolis, and again jointly with the small coefficients, "
            f"by slice sampling, {self.problem.rounds} times each.",
        ]
