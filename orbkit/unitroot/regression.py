"""Dickey and Fuller's regression of a series on its last value, its lagged changes and the deterministic terms."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.unitroot.alternative import Alternative

#: Distances, in standard errors, at which the integral over rho is split.
_SPREAD = np.outer([-1, 1], 2.0 ** np.arange(-6, 12)).ravel()


def log_t_density(x: Any, df: float) -> Any:
    """Return the log density of Student's t."""
    return -special.betaln(df / 2, 0.5) - math.log(df) / 2 - (df + 1) / 2 * np.log1p(np.square(x) / df)


@dataclass(frozen=True)
class Regression:
    """The least-squares ``rho``, its standard error and the residual degrees of freedom.

    Given any rho, the estimated coefficients of the changes' lag polynomial are ``intercept + rho * slope``.
    """

    lags: int
    terms: int
    rho: float
    se: float
    df: int
    intercept: Array
    slope: Array

    @classmethod
    def of(cls, values: Array, name: str, lags: int, terms: int) -> Self:
        """Fit an autoregression of order ``lags``, with ``terms`` deterministic columns."""
        rows = design.checked_rows(values - (values.mean() if terms else 0.0), [name], lags, terms)
        others = np.column_stack([rows[:, :terms], -np.diff(rows[:, terms:-1], axis=1)])
        x, y = design.residuals(rows[:, [terms, -1]], others).T
        rho = x @ y / (x @ x)
        df = len(rows) - lags - terms
        se = math.sqrt(np.sum((y - rho * x) ** 2) / df / (x @ x))
        sizes = np.linalg.norm(others, axis=0)  # The series' units must not decide which columns count.
        coefficients = np.linalg.lstsq(others / sizes, rows[:, [terms, -1]])[0].T / sizes
        on_x, on_y = coefficients[:, terms:]
        return cls(lags, terms, float(rho), se, df, -on_y, on_x)

    @property
    def tau(self) -> float:
        """The distance of the estimate below one, in standard errors."""
        return (1 - self.rho) / self.se

    def p_value(self) -> float:
        """Return the p-value of the augmented Dickey-Fuller test."""
        from statsmodels.tsa.adfvalues import mackinnonp

        return float(mackinnonp(-self.tau, regression=["n", "c", "ct"][self.terms]))

    def flat_log_bayes_factor(self, alternative: Alternative) -> float:
        """Weigh a unit root against the ``alternative`` as Sims does, with a flat prior on all other coefficients."""
        knots = np.add.outer([self.rho, 1, alternative.lower], self.se * _SPREAD).ravel()
        log_average = alternative.log_average(lambda rho: log_t_density((rho - self.rho) / self.se, self.df), knots)
        return float(log_t_density(self.tau, self.df) - log_average)

    def carry(self, points: Array, rho: Array) -> tuple[Array, Array]:
        """Move draws of those coefficients from a unit root to each ``rho``, as their mean and spread move.

        Returns them as (draw, value of rho, coefficient), and the log Jacobian at each value of rho.
        """
        squares = self.df * self.se**2 + (np.append(rho, 1.0) - self.rho) ** 2  # in proportion to the RSS
        stretch = np.sqrt(squares[:-1] / squares[-1])
        deviations = points - self.intercept - self.slope
        moved = self.intercept + np.outer(rho, self.slope) + stretch[:, None] * deviations[:, None, :]
        return moved, (self.lags - 1) * np.log(stretch)


def fit_rho(series: pd.Series, lags: int, terms: int) -> tuple[float, float, int]:
    """Return the least-squares sum of the lag coefficients, its standard error and degrees of freedom."""
    fit = Regression.of(series.to_numpy(), str(series.name), lags, terms)
    return fit.rho, fit.se, fit.df


def drift_statistic(values: Array, lags: int) -> float:
    """Return the mean change's distance from zero in standard errors, allowing for ``lags - 1`` lags of the changes."""
    rows = sliding_window_view(np.diff(values), lags)
    deviations = rows - rows.mean(axis=0)
    slopes = np.linalg.lstsq(deviations[:, :-1], deviations[:, -1])[0]
    errors = deviations[:, -1] - deviations[:, :-1] @ slopes
    # The changes' long-run standard deviation is that of the errors, divided by one less the sum of the slopes.
    scale = math.sqrt(errors @ errors / (len(rows) - lags) / len(rows))
    if scale == 0:
        return math.inf
    return float(abs(rows[:, -1].mean() * (1 - slopes.sum()))) / scale
