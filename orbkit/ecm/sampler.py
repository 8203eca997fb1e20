"""Between the error-correction model and its kernel: setting the problem up, and naming the draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.ecm import kernels
from orbkit.mcmc.chains import Chain, Draws
from orbkit.posterior.dynamics import by_lag
from orbkit.shocks.chain import Steps


@dataclass(eq=False)
class ErrorCorrectionSampler:
    """Starts chains for one model and one data set. A row is [deterministic terms, lagged changes, levels, change]."""

    data: pd.DataFrame
    rank: int
    lags: int
    terms: int
    form: int
    anchor_weight: float  # 1 / kappa
    coefficient_precision: float
    imaginary_rows: float  # of the prior on Sigma, with their scatter
    scatter: float
    power: float  # of |Sigma|^(-1/2) in that prior
    extra: Array  # further regressors, (fitted row, term), which are integrated out

    def __post_init__(self) -> None:
        values, m = self.data.to_numpy(), self.data.shape[1]
        rows = self.rows = design.error_correction_rows(values, list(self.data.columns), self.lags, self.terms)
        self.count = len(rows) - self.extra.shape[1]
        if self.extra.size:
            rows = design.compress_given(rows, self.extra)
        _, lengths, self.axes = np.linalg.svd(design.compress(rows)[-m:, -m:])  # of least squares' residuals
        self.variances = lengths**2 / self.count

        precision = np.full(rows.shape[1] - m, self.coefficient_precision)
        if self.form != 56:  # The anchors take the place of a prior on the intercept.
            precision[: self.terms] = 0
        growth = (values[self.lags] - values[0]) / max(self.lags, 1)
        least_variance = (lengths[-1] ** 2 + self.scatter) / (self.count + self.imaginary_rows)
        guide = self._guide(precision, least_variance, growth)

        self.problem = kernels.Problem(
            **_of_rows(rows, guide, m),
            guide=guide.T.copy(),
            df=float(self.count + self.imaginary_rows + self.power - 2),
            scatter=self.scatter,
            precision=precision,
            form=self.form,
            growth_weight=self.anchor_weight if self.lags else 0.0,
            level_weight=self.anchor_weight,
            anchors=np.array([growth, values[self.lags]]),
        )
        factor = np.ascontiguousarray(self.problem.factor.T)
        levels, changes = _partialled(factor, m)
        self.alpha, self.beta = _johansen(levels, changes, factor[-m:, -m:], self.rank)

    def problem_on(self, rows: Array) -> kernels.Problem:
        """Return the problem on other rows."""
        return self.problem._replace(**_of_rows(rows, self.problem.guide.T, len(self.axes)))

    def prior_on_size(self, W: Array) -> tuple[float, float]:
        """Return the count and the sum of squares of the standard normal numbers that Sigma's prior stands for."""
        return len(W) * (self.problem.df - self.count), self.scatter * float((W**2).sum())

    def _guide(self, precision: Array, variance: float, growth: Array) -> Array:
        """Return imaginary rows that act on the coefficients much as the prior does."""
        m = len(growth)
        rows = np.eye(len(precision), len(precision) + m) * np.sqrt(precision * variance)[:, None]
        if self.form == 48 and self.lags:  # The anchor is like a date on which every change is the first growth.
            rows[0] = np.concatenate([[1], np.tile(growth, self.lags), np.zeros(m), growth]) * self.anchor_weight**0.5
        return rows[rows.any(axis=1)]

    def first_state(self, rng: np.random.Generator) -> kernels.State:
        """Return a start near the maximum of the likelihood."""
        axes, variances = self.axes.copy(), self.variances.copy()
        coefficients = kernels.draw_short_run(self.problem, self.alpha @ self.beta, axes, variances, rng)
        return kernels.State(self.beta.copy(), coefficients, axes, variances)

    def __call__(self, rng: np.random.Generator) -> Chain:
        state = self.first_state(rng)
        return lambda count: self.named(kernels.run(self.problem, state, count, rng))

    def named(self, drawn: kernels.Output) -> Draws:
        count, m, size = drawn.coefficients.shape
        deterministic, A, Pi = np.split(drawn.coefficients, [self.terms, size - m], axis=2)
        draws = {"beta": drawn.beta, "Pi": Pi, "A": by_lag(A), "Sigma": drawn.Sigma}
        draws["intercept"] = deterministic[:, :, 0] if self.terms else np.zeros((count, m))
        if self.terms == 2:
            draws["slope"] = deterministic[:, :, 1]
        return draws


class ErrorCorrectionSteps(Steps):
    """A chain whose rows change from sweep to sweep."""

    def __init__(self, base: ErrorCorrectionSampler, rng: np.random.Generator) -> None:
        self.base, self.rng, self.rows, self.state = base, rng, base.rows, base.first_state(rng)

    @property
    def _whitener(self) -> Array:
        return self.state.axes / np.sqrt(self.state.variances)[:, None]

    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        kernels.run(self.base.problem_on(factor), self.state, 1, self.rng)
        return self.state.coefficients, self._whitener

    def prior_on_size(self) -> tuple[float, float]:
        return self.base.prior_on_size(self._whitener)

    def stretch(self, c: float) -> bool:
        beta, coefficients, axes, variances = self.state
        if self.base.form != 56:  # The anchors depend on Sigma.
            before, after = (
                kernels.log_excess(self.base.problem, beta, coefficients, axes, variances * np.exp(each))
                for each in (0, c)
            )
            if not after - before > -self.rng.standard_exponential():
                return False
        variances *= np.exp(c)
        return True

    def record(self) -> tuple[Array, ...]:
        beta, coefficients, axes, variances = self.state
        return beta.copy(), coefficients.copy(), kernels.weighted_square(axes, variances)

    def named(self, records: Sequence[Any], flat: Array) -> Draws:
        return self.base.named(kernels.Output(*map(np.array, zip(*records, strict=True))))


def _partialled(factor: Array, m: int) -> list[Array]:
    """Return the factor's blocks for the levels and the changes, with the other regressors partialled out."""
    return np.hsplit(factor[-2 * m : -m, -2 * m :], 2)


def _of_rows(rows: Array, guide: Array, m: int) -> dict[str, Any]:
    """Return the parts of a problem that depend on the rows."""
    factor = design.compress(np.vstack([rows, guide]))
    levels, changes = _partialled(factor, m)
    return {"factor": factor.T.copy(), "level_moments": levels.T @ levels, "cross_moments": changes.T @ levels}


def _johansen(levels: Array, changes: Array, residuals: Array, rank: int) -> tuple[Array, Array]:
    """Return the maximum-likelihood (alpha, beta), from blocks of the data's triangular factor."""
    directions = np.linalg.svd(changes @ np.linalg.inv(residuals))[0][:, :rank]
    beta = np.linalg.qr(np.linalg.solve(levels, directions))[0].T
    return np.linalg.lstsq(levels @ beta.T, changes)[0].T, beta
