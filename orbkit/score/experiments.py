"""Two small experiments: how often tests reject a true rank, and how an HPD region depends on coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr

from orbkit.core.arguments import Array, Seed, fits_in_memory, generator, integer, number, trend_terms
from orbkit.core.progress import Progress, batches, checkpoint, reporter
from orbkit.core.result import Result
from orbkit.data import design
from orbkit.score.rank import canonical, trace_cutoff
from orbkit.score.trace import critical_values, trace_statistics

BATCH = 500


@dataclass(frozen=True, repr=False, eq=False)
class RejectionRates(Result):
    """How often 5% tests reject a true cointegration rank of 0.

    Parameters
    ----------
    statistics
        The score statistic of rank 0 in each sample, (sample,).
    df
        Its chi-square degrees of freedom, which are the square of the number of series.
    rates
        The share of the samples in which each test rejects, indexed by the test's name.
    omits_drift
        Whether the series drift although the tests have no constant to allow for it.
    """

    statistics: Array
    df: int
    rates: pd.Series
    omits_drift: bool = False

    @property
    def table(self) -> pd.DataFrame:
        return self.rates.to_frame("rejection rate")

    @property
    def reading(self) -> str:
        reading = (
            f"In {len(self.statistics):,} samples of independent random walks, a 5% test should reject 5%. The trace "
            f"test that chooses the rank in bss_rank rejects {self.rates['trace, corrected']:.1%}, and with Johansen's "
            f"usual critical value it rejects {self.rates['Johansen']:.1%}."
        )
        if self.omits_drift:
            reading += " These series drift and the model has no constant, so none of the tests is valid."
        return reading

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.comparisons import grouped_bars

        table = self.table.rename(index=lambda name: name.replace(", ", ",\n"))
        ax = grouped_bars(table, ax, "How often a true rank of 0 is rejected", "", "Share of samples", 0.05)
        ax.get_legend().remove()
        return ax


def rejection_rates(
    rows: int = 200,
    trend: str = "c",
    drift: float = 0.0,
    k: int = 2,
    samples: int = 2000,
    seed: Seed = 0,
    progress: Progress = None,
) -> RejectionRates:
    """Test rank 0 on k independent random walks whose steps have mean ``drift`` and standard deviation one.

    Parameters
    ----------
    rows
        The length of each sample.
    trend
        The tests' deterministic terms: "n", "c" or "ct".
    drift
        The mean of each step, in standard deviations.
    k
        The number of series in each sample, from 1 to 12.
    samples
        The number of samples to simulate, at least 20.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    RejectionRates
        Its ``rates`` are those of four 5% tests. "score, χ²" reads the score statistic against the chi-square
        distribution, and "score, simulated" against as many further samples without a drift. "Johansen" reads the trace
        statistic against the usual table, and "trace, corrected" against the critical value of ``bss_rank(...).rank``.

    Examples
    --------
    >>> print(round(ok.score.rejection_rates(rows=200, samples=2000).rates["score, χ²"], 1))
    0.5
    """
    k = integer("k", k, 1, 12)
    terms = trend_terms(trend)
    rng = generator(seed)
    rows = integer("rows", rows, 2 * k + terms + 2)
    samples = integer("samples", samples, 20)
    fits_in_memory(8 * BATCH * rows * (k + 1) + 4 * samples * k, "The simulation", "Use fewer rows or samples.")
    fixed = design.deterministic(rows, terms)
    drift = number("drift", drift)

    def eigenvalues(steps: Array) -> Array:
        result = np.empty((len(steps), k))
        for batch in batches(len(steps), lambda share: checkpoint()):
            shocks = steps[batch]
            columns = [np.broadcast_to(fixed, (len(shocks), rows, terms)), shocks.cumsum(axis=1) - shocks, shocks]
            result[batch] = canonical(np.concatenate(columns, axis=2), k)[0]
        return result

    drifting, driftless = np.empty((2, samples, k))
    with reporter(progress, "Simulating") as report:
        for first in range(0, samples, BATCH):
            steps = drift + rng.standard_normal((min(BATCH, samples - first), rows, k))
            driftless_steps = rng.standard_normal(steps.shape)
            drifting[first : first + BATCH] = eigenvalues(steps)
            driftless[first : first + BATCH] = eigenvalues(driftless_steps)
            report((first + len(steps)) / samples)
    scores = rows * drifting.sum(axis=1)
    traces = trace_statistics(drifting, rows)[:, 0]
    rejected = {
        "score, χ²": scores > chdtri(k * k, 0.05),
        "Johansen": traces > trace_cutoff(k, terms),
        "score, simulated": scores > np.quantile(rows * driftless.sum(axis=1), 0.95),
        "trace, corrected": traces > critical_values(k, terms, rows, regressors=k + terms)[0],
    }
    return RejectionRates(scores, k * k, pd.DataFrame(rejected).mean(), omits_drift=drift != 0 and terms == 0)


def hpd_region(estimate: float, bend: float, level: float = 0.95) -> tuple[float, float]:
    """Return the HPD region of (exp(bend lambda) - 1) / bend, in terms of lambda ~ N(estimate, 1).

    Parameters
    ----------
    estimate
        The posterior mean of lambda, in posterior standard deviations.
    bend
        The curvature of the transformation. At zero the transformation is the identity, and the region is symmetric
        about ``estimate``.
    level
        The posterior probability of the region, between 0 and 1.

    Returns
    -------
    tuple of float
        The lower and the upper end of the highest posterior density region, as values of lambda.

    Examples
    --------
    >>> np.round(ok.score.hpd_region(estimate=2.2, bend=0.5), 2).tolist()
    [-0.48, 3.88]
    """
    from scipy.optimize import brentq

    estimate = number("estimate", estimate)
    bend = number("bend", bend)
    level = number("level", level, 0, 1)
    # The Jacobian exp(-bend lambda) moves the density's peak to estimate - bend.
    half = brentq(lambda h: ndtr(h - bend) - ndtr(-h - bend) - level, 0, abs(bend) + 40)
    return estimate - bend - half, estimate - bend + half
