"""The posterior odds on a unit root (Sims 1988, section 5)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import special

from orbkit.core import arguments
from orbkit.core.arguments import Array
from orbkit.core.distributions import is_distribution
from orbkit.core.functions import LogDensity, name_of
from orbkit.core.result import Result
from orbkit.data import checks, dates, design
from orbkit.errors import InputError
from orbkit.priors.numbers import NumberPrior


class Limits(NamedTuple):
    """Three values of tau squared above which the unit root is the less likely hypothesis."""

    schwarz_limit: float
    sims_limit: float
    small_sample_limit: float


def limits(se: float, prior_stationary: float = 0.8, periods_per_year: float = 1) -> Limits:
    """Return the large-sample limits for tau squared, given the standard error of rho.

    Schwarz's is ``-log se²``. Sims's, his (2), adds ``2 log((1-α)/α) + 2 log(1-L)``. The small-sample
    limit also keeps the ``-log 2π`` that (2) drops.

    Examples
    --------
    >>> print(round(ok.unitroot.limits(se=0.02, periods_per_year=4).sims_limit, 2))
    1.38
    """
    schwarz = -2 * math.log(arguments.number("se", se, 0))
    sims = schwarz + prior_correction(prior_stationary, periods_per_year)
    return Limits(schwarz, sims, sims - math.log(2 * math.pi))


def lower_bound(periods_per_year: float) -> float:
    """Return L, the rho at which a shock has a half-life of one year."""
    return 2 ** (-1 / arguments.number("periods_per_year", periods_per_year, 0))


def prior_correction(prior_stationary: float, periods_per_year: float) -> float:
    """Return what the prior adds to Schwarz's limit, for one restriction."""
    alpha = arguments.number("prior_stationary", prior_stationary, 0, 1)
    return 2 * math.log((1 - alpha) / alpha * (1 - lower_bound(periods_per_year)))


def log_t_density(x: Any, df: float) -> Any:
    """Return the log density of Student's t."""
    return -special.betaln(df / 2, 0.5) - math.log(df) / 2 - (df + 1) / 2 * np.log1p(np.square(x) / df)


@dataclass(frozen=True, repr=False)
class UnitRootOdds(Result):
    """The evidence on rho = 1 in one series.

    ``odds`` and ``probability`` favour the unit root when large. ``marginal_alpha`` is the prior
    probability of stationarity at which the odds are even. ``p_value`` is Dickey and Fuller's.
    """

    name: str
    rho: float
    se: float
    tau: float
    df: int
    log_bayes_factor: float
    odds: float
    probability: float
    marginal_alpha: float
    schwarz_limit: float
    sims_limit: float
    small_sample_limit: float
    p_value: float
    prior_stationary: float
    periods_per_year: float
    prior: LogDensity | None

    @property
    def lower(self) -> float:
        """The smallest stationary rho that the prior allows."""
        return lower_bound(self.periods_per_year) if self.prior is None else -1.0

    def likelihood(self, rho: Array) -> Array:
        """Return the marginal likelihood of rho, scaled to be its flat-prior posterior density."""
        return np.exp(log_t_density((rho - self.rho) / self.se, self.df)) / self.se

    @property
    def table(self) -> pd.DataFrame:
        columns = ["rho", "se", "tau", "odds", "probability", "p_value", "marginal_alpha", *Limits._fields]
        return pd.DataFrame({column: [getattr(self, column)] for column in columns}, index=[self.name])

    @property
    def reading(self) -> str:
        text = (
            f"A unit root in {self.name} has posterior probability {self.probability:.3f}, from a prior "
            f"{1 - self.prior_stationary:.2f}; the Dickey-Fuller p-value is {self.p_value:.3f}."
        )
        if self.rho + 2 * self.se < self.lower:
            text += f" The estimate lies below the prior's range ({self.lower:.2f}, 1): use a wider prior."
        if self.tau < -2:
            text += " The estimate is explosive, which neither hypothesis allows."
        return text

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        low = min(self.rho - 4 * self.se, 1 - 4 * self.se, self.lower if self.prior is None else 1)
        grid = np.linspace(low - 0.03 * (1 - low), max(1.0, self.rho) + 3 * self.se, 800)
        likelihood = pd.Series(self.likelihood(grid), grid)
        return unitroot.odds(likelihood, self.likelihood(np.ones(1))[0], self.lower, np.exp(self.log_bayes_factor), ax)


@dataclass(frozen=True, repr=False)
class UnitRootTable(Result):
    """The odds for several series, one row each.

    ``result["name"]`` is one series' :class:`UnitRootOdds`; ``result.odds`` and the like are columns.
    """

    results: tuple[UnitRootOdds, ...]

    def __getitem__(self, name: str) -> UnitRootOdds:
        return {result.name: result for result in self.results}[name]

    def __len__(self) -> int:
        return len(self.results)

    def __getattr__(self, column: str) -> pd.Series:
        if column not in UnitRootOdds.__dataclass_fields__:
            raise AttributeError(column)
        return pd.Series({result.name: getattr(result, column) for result in self.results}, name=column)

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat([result.table for result in self.results])

    @property
    def reading(self) -> str:
        return (
            f"The odds favour a unit root in {(self.odds > 1).sum()} of {len(self)} series; "
            f"Dickey-Fuller at 5% fails to reject one in {(self.p_value > 0.05).sum()}."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        return unitroot.verdicts(self.table, ax)


def unit_root_odds(
    y: Any,
    lags: int = 1,
    trend: str = "c",
    prior_stationary: float = 0.8,
    periods_per_year: float | None = None,
    prior: LogDensity | None = None,
) -> Any:
    """Weigh rho = 1 against a stationary rho, the sum of the autoregressive coefficients.

    With f and F Student's t on the residual degrees of freedom and ``τ = (1 - ρ̂)/se``::

        odds = (1-α)/α · (1-L) · f(τ)/se / [F(τ) - F((L - ρ̂)/se)]

    Parameters
    ----------
    y
        A series, giving a :class:`UnitRootOdds`, or several columns, giving a :class:`UnitRootTable`.
    lags
        The order of the autoregression in levels.
    trend
        ``"n"``, ``"c"`` or ``"ct"``. These terms have a flat prior under both hypotheses.
    prior_stationary
        α, the prior probability that rho < 1.
    periods_per_year
        S, read from the dates if not given. A stationary rho is uniform on (L, 1), ``L = 2^(-1/S)``.
    prior
        Instead of that uniform: a SciPy distribution, or a function from rho to its log density. It is normalised
        here over (-1, 1), with any learnt settings integrated out. The three limits still refer to the uniform.

    Examples
    --------
    >>> odds = ok.unit_root_odds(np.log(macro["realinv"]), lags=4, trend="ct", prior_stationary=0.5)
    >>> print(f"{odds.probability:.2f} {odds.p_value:.2f}")
    0.02 0.12
    """
    lags, terms = arguments.integer("lags", lags, 1), arguments.trend_terms(trend)
    if prior is not None and not callable(prior) and not is_distribution(prior):
        raise InputError(f"prior must be a function from rho to its log density, or a distribution, not {prior!r}.")
    frame = checks.check(y, 2 * (lags + terms) + 3, independent=False)
    if periods_per_year is None:
        periods_per_year = dates.periods_per_year(frame.index)
    if periods_per_year is None:
        raise InputError(
            "The data have no dates, and the prior on rho depends on how often they were observed. "
            "Pass periods_per_year: 1 for annual data, 4 for quarterly, 12 for monthly."
        )
    results = tuple(
        _odds(checks.one_series(series, 2), lags, trend, prior_stationary, periods_per_year, prior)
        for _, series in frame.items()
    )
    return results[0] if len(results) == 1 else UnitRootTable(results)


def fit_rho(series: pd.Series, lags: int, terms: int) -> tuple[float, float, int]:
    """Return the least-squares sum of the lag coefficients, its standard error and degrees of freedom."""
    values = series.to_numpy() - (series.mean() if terms else 0.0)
    rows = design.checked_rows(values, [str(series.name)], lags, terms)
    others = np.column_stack([rows[:, :terms], np.diff(rows[:, terms:-1], axis=1)])
    x, y = design.residuals(rows[:, [terms, -1]], others).T
    rho, df = x @ y / (x @ x), len(rows) - lags - terms
    return float(rho), math.sqrt(np.sum((y - rho * x) ** 2) / df / (x @ x)), df


def _odds(
    series: pd.Series, lags: int, trend: str, alpha: float, periods: float, prior: LogDensity | None
) -> UnitRootOdds:
    from statsmodels.tsa.adfvalues import mackinnonp

    rho, se, df = fit_rho(series, lags, arguments.TRENDS[trend])
    tau, three_limits = (1 - rho) / se, limits(se, alpha, periods)

    def log_likelihood(value: Array) -> Array:
        return log_t_density((value - rho) / se, df)

    # Integrating in logs keeps the odds right where both tail areas underflow.
    lower = lower_bound(periods) if prior is None else -1.0
    knots = np.concatenate([rho + se * _SPREAD, 1 - se * _SPREAD, lower + se * _SPREAD, [lower, 1.0]])
    knots = np.unique(knots.clip(lower, 1))
    if prior is None:
        nodes, weights = np.polynomial.legendre.leggauss(20)
        half = np.diff(knots)[:, None] / 2
        points = knots[:-1, None] + half * (1 + nodes)
        log_average = special.logsumexp(log_likelihood(points), b=half * weights) - math.log(1 - lower)
    else:
        knots = np.union1d(knots, np.linspace(-1, 1, 21))
        log_prior = NumberPrior(prior, [0.0, 0.9]).marginal
        log_mass = _log_integral(log_prior, knots, prior)
        log_average = _log_integral(lambda x: log_prior(x) + log_likelihood(x), knots, prior)
        log_average -= log_mass
    log_factor = float(log_t_density(tau, df) - log_average)
    log_odds = log_factor + math.log((1 - alpha) / alpha)
    return UnitRootOdds(
        name=str(series.name),
        rho=rho,
        se=se,
        tau=tau,
        df=df,
        log_bayes_factor=log_factor,
        odds=math.exp(log_odds),
        probability=float(special.expit(log_odds)),
        marginal_alpha=float(special.expit(log_factor)),
        **three_limits._asdict(),
        p_value=float(mackinnonp(-tau, regression=trend)),
        prior_stationary=alpha,
        periods_per_year=periods,
        prior=prior,
    )


# Distances, in standard errors, at which an integral is split.
_SPREAD = np.outer([-1, 1], 2.0 ** np.arange(-6, 12)).ravel()


def _log_integral(log_f: Any, knots: Array, prior: LogDensity) -> float:
    """Integrate adaptively between the knots, since a user's prior may jump anywhere."""
    # A fine scan finds the scale, and the edges of a support too narrow for the quadrature to meet.
    scan = np.union1d(np.linspace(-1, 1, 2001), knots)
    scan = (scan[1:] + scan[:-1]) / 2
    values = log_f(scan)
    top = values.max()
    if top == -math.inf:
        raise InputError(f"The prior {name_of(prior)!r} is zero everywhere on (-1, 1).")
    edges = np.flatnonzero(np.diff(values > top - 30))
    knots = np.unique(np.concatenate([knots, scan[edges], scan[edges + 1]]))
    pieces = [  # With full_output, quad does not warn. Its error is judged below.
        scipy.integrate.quad(lambda x: math.exp(log_f(np.array([x]))[0] - top), a, b, epsabs=1e-12, full_output=1)[:2]
        for a, b in zip(knots[:-1], knots[1:], strict=True)
    ]
    total, error = np.sum(pieces, axis=0)
    if not error < 1e-4 * total:
        raise InputError(f"The prior {name_of(prior)!r} cannot be normalised on (-1, 1). Odds need a proper one.")
    return top + math.log(total)
