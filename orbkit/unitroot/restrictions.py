"""Several linear restrictions at once, read through the likelihood (Sims 1988, sections 4 and 5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core import arguments
from orbkit.core.result import Result
from orbkit.data import checks, design
from orbkit.errors import InputError
from orbkit.unitroot.criteria import prior_correction


@dataclass(frozen=True, repr=False)
class JointCriterion(Result):
    """A chi-squared statistic and the limits above which the restrictions are the less likely hypothesis.

    Parameters
    ----------
    statistic
        The Wald statistic, ``d'V⁻¹d``.
    df
        The number of restrictions.
    schwarz_limit
        Sims's analogue of Schwarz's criterion, ``-log|V|``, from the estimates' covariance. It is not BIC.
    sims_limit
        That limit plus the prior's correction for each restriction.
    """

    statistic: float
    df: int
    schwarz_limit: float
    sims_limit: float

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame([vars(self)], index=["restrictions"])

    @property
    def reading(self) -> str:
        verdict = "favours" if self.statistic < self.sims_limit else "goes against"
        return (
            f"Sims's criterion {verdict} the {self.df} restrictions: "
            f"{self.statistic:.2f} against a limit of {self.sims_limit:.2f}."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.comparisons import bars

        return bars(self.table.drop(columns="df").iloc[0], ax, self.reading, "Chi-squared")


def sims_criterion(
    departures: Any, covariance: Any, periods_per_year: float, prior_stationary: float = 0.8
) -> JointCriterion:
    """Apply Sims's criterion to k sums of coefficients jointly.

    The statistic ``d'V⁻¹d`` is compared with ``-log|V|`` plus k times the correction in (2).

    Parameters
    ----------
    departures
        d, the estimated sums less their values under the null, (k,).
    covariance
        V, the covariance matrix of the estimates, (k, k).
    periods_per_year
        S, the number of observations in a year. It sets the width of the alternative's prior, ``1 - 2^(-1/S)``.
    prior_stationary
        α, the prior probability of the alternative, for each restriction.

    Returns
    -------
    JointCriterion
        The ``statistic``, its ``df``, which is k, and the ``schwarz_limit`` and ``sims_limit`` to compare it with.

    Examples
    --------
    >>> found = ok.sims_criterion([-0.05, -0.02], np.diag([0.02, 0.01]) ** 2, periods_per_year=4)
    >>> round(found.statistic, 2), round(found.sims_limit, 2)
    (10.25, 4.14)
    """
    gap = arguments.array("departures", departures).ravel()
    matrix = arguments.covariance("covariance", covariance, len(gap))
    schwarz = -float(np.linalg.slogdet(matrix)[1])
    sims = schwarz + len(gap) * prior_correction(prior_stationary, periods_per_year)
    return JointCriterion(float(gap @ np.linalg.solve(matrix, gap)), len(gap), schwarz, sims)


@dataclass(frozen=True, repr=False)
class GrangerTest(Result):
    """The F statistic for "``cause`` does not help to predict ``effect``".

    Parameters
    ----------
    cause
        The names of the series whose lags are tested, joined by commas.
    effect
        The name of the series that is predicted.
    statistic
        The F statistic for leaving out those lags.
    df, df_residual
        The number of coefficients that are tested, and the residual degrees of freedom of the full regression.
    tail_probability
        The flat-prior posterior probability of the coefficient values that are less likely than zero. It is not the
        probability of the hypothesis, and with unit roots not a p-value.
    """

    cause: str
    effect: str
    statistic: float
    df: int
    df_residual: int
    tail_probability: float

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame([vars(self)]).set_index(["cause", "effect"])

    @property
    def reading(self) -> str:
        return (
            f"For the lags of {self.cause} in the equation of {self.effect}, zero lies on the edge of the "
            f"{1 - self.tail_probability:.1%} highest-density region, with or without unit roots."
        )

    def plot(self, ax: Any = None) -> Any:
        from scipy import stats

        from orbkit.plots.comparisons import tail_area

        title = f"Posterior mass beyond zero: {self.tail_probability:.3f}"
        return tail_area(stats.f(self.df, self.df_residual), self.statistic, ax, title, "F statistic")


def granger_test(data: Any, cause: str | Sequence[str], effect: str, lags: int = 4, trend: str = "c") -> GrangerTest:
    """Test Granger non-causality in levels under a flat prior, given the lags of every column.

    Parameters
    ----------
    data
        The series in levels, with a row for each date and a column for each series.
    cause
        The name of the column whose lags are tested, or several names.
    effect
        The name of the column that is predicted. It must not be among the causes.
    lags
        The number of lags of every column in the regression.
    trend
        The deterministic terms of the regression: "n" for none, "c" for a constant, or "ct" for a constant and a trend.

    Returns
    -------
    GrangerTest
        The F ``statistic``, its degrees of freedom, and the posterior ``tail_probability``.

    Examples
    --------
    >>> round(ok.granger_test(macro[["unemp", "tbilrate"]], cause="unemp", effect="tbilrate", lags=2).statistic, 1)
    2.6
    """
    lags = arguments.integer("lags", lags, 1)
    terms = arguments.trend_terms(trend)
    frame = checks.check(data, lambda m: lags + m * (lags + 1) + terms)
    names = list(frame.columns)
    causes = [cause] if isinstance(cause, str) else list(cause)
    for name in causes:
        arguments.choice("cause", name, names)
    arguments.choice("effect", effect, names)
    if effect in causes or not causes:
        raise InputError("cause must name at least one column, and not the effect.")
    rows = design.checked_rows(frame.to_numpy(), names, lags, terms)
    y = rows[:, names.index(effect) - len(names)]
    x = rows[:, : -len(names)]
    kept = np.array([True] * terms + [name not in causes for name in names] * lags)
    full = np.sum(design.residuals(y, x) ** 2)
    restricted = np.sum(design.residuals(y, x[:, kept]) ** 2)
    df = int((~kept).sum())
    df_residual = len(y) - x.shape[1]
    statistic = float((restricted - full) / df / (full / df_residual))
    tail = float(special.fdtrc(df, df_residual, statistic))
    return GrangerTest(", ".join(causes), effect, statistic, df, df_residual, tail)
