"""The posterior odds on a unit root (Sims 1988, section 5), under the orbital prior and under his flat one."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core import arguments, warning
from orbkit.core.arguments import Array, Seed
from orbkit.core.distributions import is_distribution
from orbkit.core.functions import LogDensity
from orbkit.core.progress import Progress, Report, one_blas_thread, part, reporter
from orbkit.core.result import Result
from orbkit.data import checks, dates
from orbkit.errors import InputError
from orbkit.unitroot.alternative import Alternative, Density, Uniform
from orbkit.unitroot.criteria import Limits, limits, lower_bound
from orbkit.unitroot.orbital import FINE, orbital_bayes_factor
from orbkit.unitroot.regression import Regression, drift_statistic, log_t_density

#: A larger Monte Carlo error of the log Bayes factor brings a warning.
MAX_MCSE = 0.1
#: A series is said to drift if its mean change lies this many standard errors from zero.
DRIFT = 3.0


def _exp(log_value: float) -> float:
    return math.exp(log_value) if log_value < 709 else math.inf


@dataclass(frozen=True)
class OrbitalOdds:
    """The evidence on rho = 1 under the orbital prior on the level, trend and scale.

    Attributes
    ----------
    probability, odds, log_bayes_factor
        Each favours the unit root when it is large.
    mcse
        The Monte Carlo standard error of the log Bayes factor. It is zero with one lag, which needs no sampling.
    log_likelihood
        The log marginal likelihood, indexed by rho. The likelihood is divided by its average under the stationary
        prior, so its last value, at rho = 1, is the Bayes factor. It is None if the answer is the flat prior's.
    """

    probability: float
    odds: float
    log_bayes_factor: float
    mcse: float
    log_likelihood: pd.Series | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, repr=False)
class UnitRootOdds(Result):
    """The evidence on rho = 1 in one series.

    ``orbital`` is the answer to report, an :class:`OrbitalOdds`. The fields ``odds``, ``probability``,
    ``log_bayes_factor`` and ``marginal_alpha`` belong to Sims's flat prior, which leans towards stationarity if there
    is a constant or a trend.

    Parameters
    ----------
    name
        The name of the series.
    rho, se
        The least-squares estimate of the sum of the autoregressive coefficients, and its standard error.
    tau
        The distance of the estimate below one, in standard errors.
    df
        The residual degrees of freedom of the regression.
    log_bayes_factor, odds, probability
        The log Bayes factor, the posterior odds and the posterior probability of a unit root, under the flat prior.
    marginal_alpha
        The prior probability of stationarity at which Sims's odds are even.
    schwarz_limit, sims_limit, small_sample_limit
        The limits for tau squared, as in :func:`orbkit.unitroot.limits`.
    p_value
        The p-value of the augmented Dickey-Fuller test.
    prior_stationary
        α, the prior probability that rho < 1.
    periods_per_year
        S, the number of observations in a year.
    prior
        The user's prior on a stationary rho, or None for Sims's uniform.
    orbital
        The ``probability``, ``odds``, ``log_bayes_factor`` and ``mcse`` under the orbital prior.
    drifts
        Whether the series seems to have a trend for which ``trend`` does not allow.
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
    orbital: OrbitalOdds = None  # type: ignore[assignment]
    drifts: bool = False

    def __post_init__(self) -> None:
        if self.orbital is None:  # There is no level or trend to integrate out, so the two priors agree.
            object.__setattr__(self, "orbital", OrbitalOdds(self.probability, self.odds, self.log_bayes_factor, 0.0))

    @property
    def lower(self) -> float:
        """The smallest stationary rho that the prior allows."""
        return lower_bound(self.periods_per_year) if self.prior is None else -1.0

    def likelihood(self, rho: Array) -> Array:
        """Return the marginal likelihood of rho under the flat prior, scaled to be a density in rho.

        Parameters
        ----------
        rho
            The values at which to evaluate it, in an array of any shape.

        Returns
        -------
        ndarray
            The density, shaped like ``rho``. It is Student's t on ``df`` degrees of freedom, centred on the estimate
            and scaled by ``se``.
        """
        return np.exp(log_t_density((rho - self.rho) / self.se, self.df)) / self.se

    @property
    def table(self) -> pd.DataFrame:
        row = {
            "orbital_probability": self.orbital.probability,
            "probability": self.probability,
            "orbital_odds": self.orbital.odds,
        }
        others = ["odds", "p_value", "rho", "se", "tau", "marginal_alpha", *Limits._fields]
        return pd.DataFrame([row | {name: getattr(self, name) for name in others}], index=[self.name])

    @property
    def reading(self) -> str:
        text = (
            f"A unit root in {self.name} has posterior probability {self.orbital.probability:.3f} under the orbital "
            f"prior, from a prior probability of {1 - self.prior_stationary:.2f}; the flat prior gives "
            f"{self.probability:.3f}, and the Dickey-Fuller p-value is {self.p_value:.3f}."
        )
        if self.drifts:
            text += (
                ' It looks as if the series drifts, which neither hypothesis allows: use a constant and a trend, "ct".'
            )
        if self.rho + 2 * self.se < self.lower:
            digits = max(2, 1 - math.floor(math.log10(1 - self.lower)))
            text += f" The estimate lies below the prior's range ({self.lower:.{digits}f}, 1): use a wider prior."
        if self.tau < -2:
            text += " The estimate is explosive, which neither hypothesis allows."
        if self.orbital.mcse > MAX_MCSE:
            text += f" The orbital log Bayes factor has a large Monte Carlo error, {self.orbital.mcse:.2f}."
        return text

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        low = min(self.rho, 1) - 4 * self.se
        if self.prior is None:
            low = min(low, self.lower)
        grid = np.linspace(max(low, -1), 1, 600)
        logs = log_t_density((grid - self.rho) / self.se, self.df)
        flat = pd.Series(logs - logs[-1] + self.log_bayes_factor, grid)
        orbital = flat if self.orbital.log_likelihood is None else self.orbital.log_likelihood
        return unitroot.odds(orbital, flat, self.lower, ax)


@dataclass(frozen=True, repr=False)
class UnitRootTable(Result):
    """The odds for several series, one row each.

    ``result["name"]`` is one series' :class:`UnitRootOdds`; ``result.orbital.probability``, ``result.odds`` and the
    like are columns.

    Parameters
    ----------
    results
        The :class:`UnitRootOdds` of each series, in the order of the data's columns.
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
    def orbital(self) -> pd.DataFrame:
        """The orbital ``probability``, ``odds``, ``log_bayes_factor`` and ``mcse``, with a row for each series."""
        columns = ["probability", "odds", "log_bayes_factor", "mcse"]
        rows = [[getattr(result.orbital, column) for column in columns] for result in self.results]
        return pd.DataFrame(rows, [result.name for result in self.results], columns)

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat([result.table for result in self.results])

    @property
    def reading(self) -> str:
        text = (
            f"The odds favour a unit root in {(self.orbital.odds > 1).sum()} of {len(self)} series under the orbital "
            f"prior, and in {(self.odds > 1).sum()} under the flat prior; "
            f"Dickey-Fuller at 5% fails to reject one in {(self.p_value > 0.05).sum()}."
        )
        drifting = [result.name for result in self.results if result.drifts]
        if drifting:
            text += (
                f' Neither hypothesis allows for the drift in {", ".join(drifting)}: use a constant and a trend, "ct".'
            )
        return text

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
    seed: Seed = 0,
    progress: Progress = None,
) -> Any:
    """Weigh rho = 1 against a stationary rho, where rho is the sum of the autoregressive coefficients.

    The result holds two answers. ``.orbital`` gives the series' level, trend and scale Kocięcki's orbital prior. For
    series that follow the model and the prior on rho, its probability is right as often as it claims. The other fields
    give the regression's constant and trend a flat prior, which leans heavily towards stationarity. With f and F
    Student's t on the residual degrees of freedom and ``τ = (1 - ρ̂)/se``, they are Sims's odds::

        odds = (1-α)/α · (1-L) · f(τ)/se / [F(τ) - F((L - ρ̂)/se)]

    Parameters
    ----------
    y
        A series, giving a :class:`UnitRootOdds`, or several columns, giving a :class:`UnitRootTable`.
    lags
        The order of the autoregression in levels.
    trend
        ``"c"`` for a series with an unknown level, or ``"ct"`` for one that may also drift. With ``"n"`` there is
        neither to integrate out, and the two answers agree.
    prior_stationary
        α, the prior probability that rho < 1.
    periods_per_year
        S, read from the dates if not given. A stationary rho is uniform on (L, 1), ``L = 2^(-1/S)``.
    prior
        Instead of that uniform, in both answers: a SciPy distribution, or a function from rho to its log density. It is
        normalised here over (-1, 1), with any hyperparameters integrated out. The three limits still refer to the
        uniform.
    seed
        With several lags, the orbital answer uses importance sampling. ``.orbital.mcse`` is its error.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    UnitRootOdds or UnitRootTable
        The first for one series, and the second for several. Report ``.orbital.probability``. The ``table`` has a row
        for each series, with both probabilities, both odds, the Dickey-Fuller p-value, the estimate and the limits.

    Examples
    --------
    >>> odds = ok.unit_root_odds(np.log(macro["realinv"]), lags=4, trend="ct", prior_stationary=0.5)
    >>> print(f"{odds.orbital.probability:.2f} {odds.probability:.2f} {odds.p_value:.2f}")
    0.30 0.02 0.12
    """
    lags = arguments.integer("lags", lags, 1)
    terms = arguments.trend_terms(trend)
    if prior is not None and not callable(prior) and not is_distribution(prior):
        raise InputError(f"prior must be a function from rho to its log density, or a distribution, not {prior!r}.")
    # The table and its columns share their dates. Collecting the warnings gives each of them only once.
    with warning.collected() as messages:
        frame = checks.check(y, 2 * (lags + terms) + 3, independent=False)
        columns = [checks.one_series(column, 2) for _, column in frame.items()]
    for message in messages:
        warning.warn(message)
    if periods_per_year is None:
        periods_per_year = dates.periods_per_year(frame.index)
    if periods_per_year is None:
        raise InputError(
            "The data have no dates, and the prior on rho depends on how often they were observed. "
            "Pass periods_per_year: 1 for annual data, 4 for quarterly, 12 for monthly."
        )
    arguments.number("prior_stationary", prior_stationary, 0, 1)
    # Every series starts from the same seed, so that it gets the same answer alone and in a table.
    shared_seed = int(arguments.generator(seed).integers(2**62))
    settings = _Settings(lags, terms, prior_stationary, periods_per_year, prior, shared_seed)
    alternative = Uniform(lower_bound(periods_per_year)) if prior is None else Density(prior)
    results = []
    with reporter(progress, "Weighing") as report, one_blas_thread():
        for position, series in enumerate(columns):
            results.append(settings.odds_for(series, alternative, part(report, position, frame.shape[1])))
    for result in results:
        if result.orbital.mcse > MAX_MCSE:
            warning.warn(
                f"The orbital log Bayes factor of {result.name} has a Monte Carlo error of {result.orbital.mcse:.2f}. "
                "There may be too many lags for the sample, or the prior on rho may lie far from the data."
            )
    return results[0] if len(results) == 1 else UnitRootTable(tuple(results))


@dataclass(frozen=True)
class _Settings:
    """The checked arguments of :func:`unit_root_odds`, which all series share."""

    lags: int
    terms: int
    alpha: float
    periods: float
    prior: LogDensity | None
    seed: int

    def odds_for(self, series: pd.Series, alternative: Alternative, report: Report) -> UnitRootOdds:
        """Compute the odds for one series, under the flat prior and under the orbital prior."""
        values = series.to_numpy()
        name = str(series.name)
        fit = Regression.of(values, name, self.lags, self.terms)
        flat = self._posterior_odds(fit.flat_log_bayes_factor(alternative))
        orbital = flat
        if self.terms:
            factor = orbital_bayes_factor(values, fit, alternative, FINE, np.random.default_rng(self.seed), report)
            curve = pd.Series(factor.log_likelihood, pd.Index(factor.rho, name="rho"))
            orbital = self._posterior_odds(factor.log_value, factor.mcse, curve)
        report(1.0)
        return UnitRootOdds(
            name=name,
            rho=fit.rho,
            se=fit.se,
            tau=fit.tau,
            df=fit.df,
            log_bayes_factor=flat.log_bayes_factor,
            odds=flat.odds,
            probability=flat.probability,
            marginal_alpha=float(special.expit(flat.log_bayes_factor)),
            **limits(fit.se, self.alpha, self.periods)._asdict(),
            p_value=fit.p_value(),
            prior_stationary=self.alpha,
            periods_per_year=self.periods,
            prior=self.prior,
            orbital=orbital,
            drifts=self.terms == 1 and drift_statistic(values, self.lags) > DRIFT,
        )

    def _posterior_odds(self, log_factor: float, mcse: float = 0.0, curve: pd.Series | None = None) -> OrbitalOdds:
        """Multiply the prior odds by a Bayes factor."""
        log_odds = log_factor + math.log((1 - self.alpha) / self.alpha)
        return OrbitalOdds(float(special.expit(log_odds)), _exp(log_odds), log_factor, mcse, curve)
