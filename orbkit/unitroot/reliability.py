"""A reliability diagram: is a stated probability of a unit root right as often as it claims?"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core import arguments
from orbkit.core.arguments import Array, Seed
from orbkit.core.progress import Progress, one_blas_thread, part, reporter
from orbkit.core.result import Result
from orbkit.errors import InputError
from orbkit.unitroot.alternative import Uniform
from orbkit.unitroot.criteria import lower_bound
from orbkit.unitroot.orbital import ROUGH, orbital_bayes_factor
from orbkit.unitroot.partials import stationary_series
from orbkit.unitroot.regression import Regression

#: The samples are grouped by the probability that was stated for them, between these edges.
EDGES = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 1])
METHODS = ("orbital", "flat", "p_value")


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Result):
    """Simulated series with a known truth, and what three methods said of each.

    ``table`` groups the series by each method's number. It gives each group's ``count``, its mean ``stated`` number,
    the ``share`` that had a unit root, and the standard error ``se`` that this share has if the stated numbers are true
    probabilities.

    Parameters
    ----------
    samples
        A row for each series, with the columns ``unit_root``, which says whether it has one, ``orbital`` and ``flat``,
        the two probabilities of one, and Dickey and Fuller's ``p_value``.
    """

    samples: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat({method: self._groups(method) for method in METHODS}, names=["method"])

    def _groups(self, method: str) -> pd.DataFrame:
        stated = self.samples[method]
        labels = [f"{low:g} to {high:g}" for low, high in zip(EDGES[:-1], EDGES[1:], strict=True)]
        groups = pd.cut(stated, EDGES, labels=labels, include_lowest=True).rename("range")
        columns = pd.DataFrame({"stated": stated, "share": self.samples["unit_root"], "se": stated * (1 - stated)})
        grouped = columns.groupby(groups, observed=True)
        table = grouped.mean()
        table.insert(0, "count", grouped.size())
        return table.assign(se=np.sqrt(table["se"] / table["count"]))

    @property
    def reading(self) -> str:
        low, high = EDGES[1:3]

        def share(method: str) -> str:
            truths = self.samples["unit_root"][self.samples[method].between(low, high, inclusive="right")]
            return f"{truths.mean():.0%} of {len(truths)}" if len(truths) else "none of 0"

        return (
            f"Among the series for which the stated number lay between {low:g} and {high:g}, the share that really had "
            f"a unit root was {share('orbital')} under the orbital prior, {share('flat')} under the flat prior, and "
            f"{share('p_value')} by the p-value, which is not a probability of the hypothesis."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        return unitroot.reliability(self.table, ax)


def reliability_diagram(
    rows: int = 200,
    lags: int = 1,
    trend: str = "ct",
    samples: int = 2000,
    prior_stationary: float = 0.5,
    periods_per_year: float = 4,
    seed: Seed = 0,
    progress: Progress = None,
) -> Reliability:
    """Simulate series with and without a unit root, and see how often each stated probability comes true.

    The series are drawn from the prior of :func:`unit_root_odds`. None of the three methods depends on their level or
    scale, or with ``"ct"`` on their trend, so the diagram holds for all of those.

    Parameters
    ----------
    rows, lags
        The length of each series, and the order of the autoregression that is both simulated and fitted.
    trend
        ``"c"`` or ``"ct"``.
    samples
        The number of series.
    prior_stationary
        The probability that a series is stationary, both in the simulation and in the odds.
    periods_per_year
        S. A stationary rho is uniform on (L, 1), ``L = 2^(-1/S)``.
    seed, progress
        As in :func:`unit_root_odds`.

    Returns
    -------
    Reliability
        Its plot shows the share that had a unit root against the stated probability.

    Examples
    --------
    >>> found = ok.reliability_diagram(samples=400).samples
    >>> doubted = found[found["flat"] < 0.2]
    >>> bool(doubted["unit_root"].mean() > 0.3)
    True
    """
    lags = arguments.integer("lags", lags, 1)
    terms = arguments.trend_terms(trend)
    if not terms:
        raise InputError('With trend="n" the orbital and the flat prior agree. Use "c" or "ct" to compare them.')
    rows = arguments.integer("rows", rows, 2 * (lags + terms) + 3)
    samples = arguments.integer("samples", samples, 1)
    alpha = arguments.number("prior_stationary", prior_stationary, 0, 1)
    alternative = Uniform(lower_bound(periods_per_year))
    rng = arguments.generator(seed)
    log_prior_odds = math.log((1 - alpha) / alpha)
    records = []
    with reporter(progress, "Simulating") as report, one_blas_thread():
        for done in range(samples):
            unit_root = rng.random() >= alpha
            values = draw_series(rows, lags, None if unit_root else alternative.lower, rng)
            fit = Regression.of(values, "simulated", lags, terms)
            orbital = orbital_bayes_factor(values, fit, alternative, ROUGH, rng, part(report, done, samples))
            log_factors = np.array([orbital.log_value, fit.flat_log_bayes_factor(alternative)])
            records.append((unit_root, *special.expit(log_prior_odds + log_factors), fit.p_value()))
            report((done + 1) / samples)
    return Reliability(pd.DataFrame(records, columns=["unit_root", *METHODS]))


def draw_series(rows: int, lags: int, lower: float | None, rng: np.random.Generator) -> Array:
    """Draw a series from the prior. It is stationary with rho above ``lower``, or has a unit root if that is None."""
    partials = rng.uniform(-1, 1, lags - 1)
    if lower is None:
        return stationary_series(-partials, rows, rng).cumsum()
    product = np.prod(1 - partials)
    distance = rng.uniform(0, min(1 - lower, 2 * product))  # 1 - rho
    return stationary_series(np.r_[1 - distance / product, partials], rows, rng)
