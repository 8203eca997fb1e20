"""Between the error-correction model and its kernel: setting the problem up, and naming the draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.orbital import ecm_kernels as kernels
from orbkit.posterior.chains import Chain, Draws
from orbkit.posterior.dynamics import by_lag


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
    power: int  # of |Sigma|^(-1/2) in that prior

    def __post_init__(self) -> None:
        values, m = self.data.to_numpy(), self.data.shape[1]
        rows = design.error_correction_rows(values, list(self.data.columns), self.lags, self.terms)
        _, lengths, self.axes = np.linalg.svd(design.compress(rows)[-m:, -m:])  # of least squares' residuals
        self.variances = lengths**2 / len(rows)

        precision = np.full(rows.shape[1] - m, self.coefficient_precision)
        if self.form != 56:  # The anchors take the place of a prior on the intercept.
            precision[: self.terms] = 0
        growth = (values[self.lags] - values[0]) / max(self.lags, 1)
        least_variance = (lengths[-1] ** 2 + self.scatter) / (len(rows) + self.imaginary_rows)
        guide = self._guide(precision, least_variance, growth)

        factor = design.compress(np.vstack([rows, guide]))
        levels, changes = np.hsplit(factor[-2 * m : -m, -2 * m :], 2)  # with the other regressors partialled out
        self.problem = kernels.Problem(
            factor=factor.T.copy(),
            guide=guide.T.copy(),
            level_moments=levels.T @ levels,
            cross_moments=changes.T @ levels,
            df=float(len(rows) + self.imaginary_rows + self.power - 2),
            scatter=self.scatter,
            precision=precision,
            form=self.form,
            growth_weight=self.anchor_weight if self.lags else 0.0,
            level_weight=self.anchor_weight,
            anchors=np.array([growth, values[self.lags]]),
        )
        self.alpha, self.beta = _johansen(levels, changes, factor[-m:, -m:], self.rank)

    def _guide(self, precision: Array, variance: float, growth: Array) -> Array:
        """Return imaginary rows that act on the coefficients much as the prior does."""
        m = len(growth)
        rows = np.eye(len(precision), len(precision) + m) * np.sqrt(precision * variance)[:, None]
        if self.form == 48 and self.lags:  # The anchor is like a date on which every change is the first growth.
            rows[0] = np.concatenate([[1], np.tile(growth, self.lags), np.zeros(m), growth]) * self.anchor_weight**0.5
        return rows[rows.any(axis=1)]

    def __call__(self, rng: np.random.Generator) -> Chain:
        axes, variances = self.axes.copy(), self.variances.copy()
        coefficients = kernels.draw_short_run(self.problem, self.alpha @ self.beta, axes, variances, rng)
        state = kernels.State(self.beta.copy(), coefficients, axes, variances)
        return lambda count: self.named(kernels.run(self.problem, state, count, rng))

    def named(self, drawn: kernels.Output) -> Draws:
        count, m, size = drawn.coefficients.shape
        deterministic, A, Pi = np.split(drawn.coefficients, [self.terms, size - m], axis=2)
        draws = {"beta": drawn.beta, "Pi": Pi, "A": by_lag(A), "Sigma": drawn.Sigma}
        draws["intercept"] = deterministic[:, :, 0] if self.terms else np.zeros((count, m))
        if self.terms == 2:
            draws["slope"] = deterministic[:, :, 1]
        return draws


def _johansen(levels: Array, changes: Array, residuals: Array, rank: int) -> tuple[Array, Array]:
    """Return the maximum-likelihood (alpha, beta), from blocks of the data's triangular factor."""
    directions = np.linalg.svd(changes @ np.linalg.inv(residuals))[0][:, :rank]
    beta = np.linalg.qr(np.linalg.solve(levels, directions))[0].T
    return np.linalg.lstsq(levels @ beta.T, changes)[0].T, beta
