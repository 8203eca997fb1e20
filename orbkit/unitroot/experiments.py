"""Sampling experiments on the AR(1) (Sims 1988, sections 3 and 4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core import arguments
from orbkit.core.arguments import Array, Seed
from orbkit.core.progress import Progress, Report, batches, part, reporter
from orbkit.core.result import Result
from orbkit.data import checks
from orbkit.errors import InputError
from orbkit.unitroot.kernels import estimate_rho
from orbkit.unitroot.regression import fit_rho


@dataclass(frozen=True, repr=False, eq=False)
class JointDistribution(Result):
    """The joint distribution of rho and its least-squares estimate, over simulated samples.

    Parameters
    ----------
    rho
        The true coefficient of each sample, (sample,).
    estimate, se
        Each sample's least-squares estimate of rho, and its standard error, both (sample,).
    """

    rho: Array
    estimate: Array
    se: Array

    def given_estimate(self, value: float, width: float = 0.005) -> Array:
        """The Bayesian slice: the true rho of the samples whose estimate is within width/2 of ``value``.

        Parameters
        ----------
        value
            The estimate on which to condition.
        width
            The full width of the slice, in units of rho.

        Returns
        -------
        ndarray
            One true rho for each sample in the slice. They approximate the posterior given that estimate.
        """
        return _slice(self.rho, self.estimate, value, width)

    def given_rho(self, value: float, width: float = 0.005) -> Array:
        """The classical slice: the estimates of the samples whose true rho is within width/2 of ``value``.

        Parameters
        ----------
        value
            The true rho on which to condition.
        width
            The full width of the slice, in units of rho.

        Returns
        -------
        ndarray
            One estimate for each sample in the slice. They approximate the sampling distribution given that rho.
        """
        return _slice(self.estimate, self.rho, value, width)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"rho": self.rho, "estimate": self.estimate}).describe([0.05, 0.5, 0.95]).T

    @property
    def reading(self) -> str:
        return f"The estimate falls below the true rho in {np.mean(self.estimate < self.rho):.0%} of samples."

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        return unitroot.joint(self.rho, self.estimate, ax)


def _slice(values: Array, by: Array, at: float, width: float) -> Array:
    inside = values[np.abs(by - at) <= width / 2]
    if not len(inside):
        raise InputError(f"No sample lies within {width / 2:g} of {at:g}. Use more samples or a larger width.")
    return inside


def joint_distribution(
    low: float = 0.8,
    high: float = 1.1,
    rows: int = 100,
    samples: int = 200_000,
    trend: str = "n",
    seed: Seed = 0,
    progress: Progress = None,
) -> JointDistribution:
    """Draw rho uniformly from [low, high], simulate an AR(1) from zero, and estimate rho, many times.

    Parameters
    ----------
    low, high
        The ends of the range of rho. They may be equal, and may exceed one.
    rows
        The number of observations in each sample's regression.
    samples
        The number of series to simulate, each with its own rho.
    trend
        The deterministic terms of the regression: "n" for none, "c" for a constant, or "ct" for a constant and a trend.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    JointDistribution
        Its ``rho``, ``estimate`` and ``se`` each have the shape (samples,).

    Examples
    --------
    >>> joint = ok.unitroot.joint_distribution(rows=100, samples=100_000)
    >>> print(joint.given_estimate(0.95).mean().round(2))
    0.95
    """
    terms = arguments.trend_terms(trend)
    rng = arguments.generator(seed)
    rows = arguments.integer("rows", rows, terms + 3)
    samples = arguments.integer("samples", samples, 1)
    largest = 1e100 ** (1 / rows)  # beyond it, an explosive path overflows
    low = arguments.number("low", low, -largest, largest)
    high = arguments.number("high", high, low, largest, closed=True)
    arguments.fits_in_memory(3 * samples, f"{samples:,} samples", "Ask for fewer.")
    rhos = rng.uniform(low, high, samples)
    with reporter(progress, "Simulating") as report:
        return JointDistribution(rhos, *_estimates(rhos, rows, terms, False, rng, report))


def _estimates(rhos: Array, rows: int, terms: int, stationary: bool, rng: np.random.Generator, report: Report) -> Array:
    """Run :func:`estimate_rho` in batches, between which it reports and can be stopped."""
    result = np.empty((2, len(rhos)))
    for batch in batches(len(rhos), report):
        result[:, batch] = estimate_rho(rhos[batch], rows, terms, stationary, rng)
    return result


@dataclass(frozen=True, repr=False)
class Anomalies(Result):
    """The shares of samples whose textbook confidence set is not an ordinary interval.

    Parameters
    ----------
    split
        The share of sets that hold one, but leave out the values just below it.
    empty
        The share of sets that hold no value.
    open_right
        The share of sets that hold the values just below one, but not one itself.
    level
        The confidence level, between 0 and 1.
    samples
        The number of simulated samples, which sets the Monte Carlo error of each share.
    """

    split: float
    empty: float
    open_right: float
    level: float
    samples: int

    @property
    def table(self) -> pd.DataFrame:
        share = pd.Series({"split": self.split, "empty": self.empty, "open on the right": self.open_right})
        return pd.DataFrame({"share": share, "mcse": np.sqrt(share * (1 - share) / self.samples)})

    @property
    def reading(self) -> str:
        return f"{self.table['share'].sum():.1%} of the {self.level:.0%} confidence sets have a strange shape."

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.comparisons import bars

        return bars(100 * self.table["share"], ax, self.reading, "Percent of samples")


def confidence_anomalies(
    rho: float = 1.0,
    rows: int = 100,
    level: float = 0.9,
    samples: int = 400_000,
    trend: str = "n",
    seed: Seed = 0,
    progress: Progress = None,
) -> Anomalies:
    """Count the odd shapes of the two-sided confidence set for rho, known to be at most 1.

    Values below 1 are tested against the normal distribution, and 1 against Dickey and Fuller's,
    simulated for this number of rows.

    Parameters
    ----------
    rho
        The true coefficient, from -1 to 1.
    rows
        The number of observations in each sample's regression.
    level
        The confidence level, between 0 and 1.
    samples
        The number of series to simulate at ``rho``. As many random walks give the critical values at one.
    trend
        The deterministic terms of the regression: "n" for none, "c" for a constant, or "ct" for a constant and a trend.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    Anomalies
        The shares of the sets that are ``split``, ``empty`` and ``open_right``. Its ``table`` has a row for each, with
        the columns ``share`` and ``mcse``.

    Examples
    --------
    >>> print(ok.unitroot.confidence_anomalies(rho=1.0, rows=100).table["share"].sum().round(1))
    0.1
    """
    tail = (1 - arguments.number("level", level, 0, 1)) / 2
    rng = arguments.generator(seed)
    rho = arguments.number("rho", rho, -1, 1, closed=True)
    with reporter(progress, "Simulating") as report:
        null = joint_distribution(1.0, 1.0, rows, samples, trend, rng, part(report, 0, 2))
        actual = joint_distribution(rho, rho, rows, samples, trend, rng, part(report, 1, 2))
    low, high = np.quantile((null.estimate - 1) / null.se, [tail, 1 - tail])
    t = (actual.estimate - 1) / actual.se
    z = special.ndtri(1 - tail)
    keeps_one = (low <= t) & (t <= high)
    split = keeps_one & (t < -z)
    empty = ~keeps_one & (t >= z)
    open_right = ~keeps_one & (np.abs(t) < z)
    return Anomalies(float(split.mean()), float(empty.mean()), float(open_right.mean()), level, samples)


@dataclass(frozen=True, repr=False, eq=False)
class ConfidenceSet(Result):
    """The values of rho that an exact test does not reject.

    Parameters
    ----------
    tests
        A row for each rho on a grid, with its statistic ``t`` and the critical values ``low`` and ``high``.
    level
        The confidence level, between 0 and 1.
    """

    tests: pd.DataFrame
    level: float

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """The pieces of the set, from left to right. An empty set has none."""
        accepted = self.tests["t"].between(self.tests["low"], self.tests["high"]).to_numpy()
        edges = np.flatnonzero(np.diff(np.r_[False, accepted, False])).reshape(-1, 2)
        return [(float(self.tests.index[a]), float(self.tests.index[b - 1])) for a, b in edges]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.intervals, columns=["from", "to"]).rename_axis("piece")

    @property
    def reading(self) -> str:
        pieces = " and ".join(f"[{low:.3f}, {high:.3f}]" for low, high in self.intervals)
        return f"The exact {self.level:.0%} confidence set for rho is {pieces or 'empty'}."

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots import unitroot

        return unitroot.confidence_set(self.tests, self.reading, ax)


def exact_confidence_set(
    y: Any, level: float = 0.9, trend: str = "c", samples: int = 4000, seed: Seed = 0, progress: Progress = None
) -> ConfidenceSet:
    """Invert the t test of each rho in (-1, 1], with its distribution simulated for this sample size.

    It is exact, up to simulation error, for a Gaussian AR(1) that starts in its stationary distribution
    or, with ``trend="n"``, at zero.

    Parameters
    ----------
    y
        One series in levels, as a Series or an array.
    level
        The confidence level, between 0 and 1.
    trend
        The deterministic terms of the regression: "n" for none, "c" for a constant, or "ct" for a constant and a trend.
    samples
        The number of series simulated at each of 25 values of rho. Critical values between those are interpolated.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    ConfidenceSet
        Its ``intervals`` list the pieces of the set as pairs (from, to), and its ``tests`` hold the statistic and the
        critical values at each rho.

    Examples
    --------
    >>> print(ok.unitroot.exact_confidence_set(macro["tbilrate"], level=0.9).intervals[-1][1])
    1.0
    """
    terms = arguments.trend_terms(trend)
    tail = (1 - arguments.number("level", level, 0, 1)) / 2
    series = checks.one_series(y, terms + 5)
    samples = arguments.integer("samples", samples, 100)
    estimate, se, _ = fit_rho(series, 1, terms)
    low = np.clip(estimate - 6 * se, -0.999, 1 - min(se, 1))
    high = np.clip(estimate + 8 * se, -0.9, 1)
    nodes = np.linspace(low, high, 25)
    shared_seed = int(arguments.generator(seed).integers(2**62))
    limits = []
    with reporter(progress, "Simulating") as report:
        for position, rho in enumerate(nodes):
            # The same shocks at every rho make the critical values smooth enough to interpolate.
            rng = np.random.default_rng(shared_seed)
            true_rho = min(rho, 1 - 1e-7)
            rhos = np.full(samples, true_rho)
            report_node = part(report, position, len(nodes))
            simulated, errors = _estimates(rhos, len(series) - 1, terms, terms > 0, rng, report_node)
            limits.append(np.quantile((simulated - true_rho) / errors, [tail, 1 - tail]))
    grid = np.linspace(low, high, 1201)
    lows, highs = (np.interp(grid, nodes, column) for column in np.transpose(limits))
    tests = pd.DataFrame({"t": (estimate - grid) / se, "low": lows, "high": highs}, pd.Index(grid, name="rho"))
    return ConfidenceSet(tests, level)
