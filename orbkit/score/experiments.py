"""Two small experiments: how often tests reject a true rank, and how an HPD region depends on coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, ndtr

from orbkit.core.arguments import Array, Seed, fits_in_memory, generator, integer, number, trend_terms
from orbkit.core.progress import Progress, reporter
from orbkit.core.result import Result
from orbkit.data import design
from orbkit.score.rank import canonical, trace_cutoff

BATCH = 500


@dataclass(frozen=True, repr=False, eq=False)
class RejectionRates(Result):
    """The score ``statistics`` of samples with true rank 0, and the ``rates`` at which 5% tests reject it."""

    statistics: Array
    df: int
    rates: pd.Series

    @property
    def table(self) -> pd.DataFrame:
        return self.rates.to_frame("rejection rate")

    @property
    def reading(self) -> str:
        return f"In {len(self.statistics):,} samples of independent random walks, a 5% test should reject 5%."

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.comparisons import grouped_bars

        ax = grouped_bars(self.table, ax, "How often a true rank of 0 is rejected", "", "Share of samples", 0.05)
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

    The simulated reference pools one further sample from each sample's fitted null, which stands in for a whole
    simulation for each (Giacomini, Politis and White 2013).

    Examples
    --------
    >>> print(round(ok.score.rejection_rates(rows=200, samples=2000).rates["score, χ²"], 1))
    0.5
    """
    k, terms, rng = integer("k", k, 1, 12), trend_terms(trend), generator(seed)
    rows, samples = integer("rows", rows, 2 * k + terms + 2), integer("samples", samples, 20)
    fits_in_memory(8 * BATCH * rows * (k + 1) + 4 * samples * k, "The simulation", "Use fewer rows or samples.")
    fixed, drift = design.deterministic(rows, terms), number("drift", drift)

    def eigenvalues(steps: Array) -> Array:
        columns = [np.broadcast_to(fixed, (len(steps), rows, terms)), steps.cumsum(axis=1) - steps, steps]
        return canonical(np.concatenate(columns, axis=2), k)[0]

    found, refitted = np.empty((2, samples, k))
    with reporter(progress, "Simulating") as report:
        for first in range(0, samples, BATCH):
            steps = drift + rng.standard_normal((min(BATCH, samples - first), rows, k))
            again = steps - design.residuals(steps, fixed) + rng.standard_normal(steps.shape)
            found[first : first + BATCH], refitted[first : first + BATCH] = eigenvalues(steps), eigenvalues(again)
            report((first + len(steps)) / samples)
    scores = rows * found.sum(axis=1)
    rejected = {
        "score, χ²": scores > chdtri(k * k, 0.05),
        "Johansen": -rows * np.log1p(-found).sum(axis=1) > trace_cutoff(k, terms),
        "score, simulated": scores > np.quantile(rows * refitted.sum(axis=1), 0.95),
    }
    return RejectionRates(scores, k * k, pd.DataFrame(rejected).mean())


def hpd_region(estimate: float, bend: float, level: float = 0.95) -> tuple[float, float]:
    """Return the HPD region of (exp(bend lambda) - 1) / bend, in terms of lambda ~ N(estimate, 1).

    Examples
    --------
    >>> np.round(ok.score.hpd_region(estimate=2.2, bend=0.5), 2).tolist()
    [-0.48, 3.88]
    """
    from scipy.optimize import brentq

    estimate, bend, level = number("estimate", estimate), number("bend", bend), number("level", level, 0, 1)
    # The Jacobian exp(-bend lambda) moves the density's peak to estimate - bend.
    half = brentq(lambda h: ndtr(h - bend) - ndtr(-h - bend) - level, 0, abs(bend) + 40)
    return estimate - bend - half, estimate - bend + half
