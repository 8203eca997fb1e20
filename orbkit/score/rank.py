"""The score statistic for the cointegration rank: the paper's section 3.2."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, Seed, generator, integer, number, trend_terms
from orbkit.core.progress import Progress, one_blas_thread, part, reporter
from orbkit.core.result import Result
from orbkit.data import design
from orbkit.data.checks import check
from orbkit.posterior.dynamics import Dynamics, by_lag, levels
from orbkit.score.kernels import rank_scores
from orbkit.score.statistic import NOT_A_P_VALUE, Estimate, statistics_table, weighted_mean

BURN, PIECE, REFERENCE_DRAWS = 30, 4000, 300


@dataclass(frozen=True, repr=False, eq=False)
class RankStatistics(Result):
    """One row for each null rank. ``reference`` holds the statistics simulated under each, if asked for."""

    by_rank: pd.DataFrame
    eigenvalues: Array
    rows: int
    reference: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        return self.by_rank.copy()

    @property
    def reading(self) -> str:
        table = self.by_rank
        kept = {"the chi-square cut-off": table["tail_probability"] > 0.05}
        if table["trace_5%"].notna().all():
            kept["Johansen's trace test"] = table["trace"] < table["trace_5%"]
        if self.reference is not None:
            kept["the simulated reference"] = table["simulated_p_value"] > 0.05
        verdicts = ", ".join(f"{[*each, True].index(True)} by {name}" for name, each in kept.items())
        return (
            f"The lowest rank kept at 5% is {verdicts}. {NOT_A_P_VALUE} Its 5% cut-off rejects a true rank far "
            "more often than 5% of the time."
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw each statistic as a multiple of its own 5% cut-off."""
        from scipy.special import chdtri

        from orbkit.plots.comparisons import grouped_bars

        table = self.by_rank
        ratios = {
            "score / χ² cut-off": table["statistic"] / chdtri(table["df"], 0.05),
            "Johansen's trace / its cut-off": table["trace"] / table["trace_5%"],
        }
        if self.reference is not None:
            ratios["score / simulated cut-off"] = table["statistic"] / self.reference.quantile(0.95)
        return grouped_bars(pd.DataFrame(ratios), ax, "A bar above 1 rejects the rank at 5%", "Null rank", "Ratio", 1)


def canonical(rows: Array, k: int) -> tuple[Array, Array]:
    """Return Johansen's eigenvalues, largest first, and the cointegrating vectors as columns, for stacks too."""
    factor = np.asarray(np.linalg.qr(rows, mode="r"))[..., -2 * k :, -2 * k :]
    directions, correlations, _ = np.linalg.svd(np.linalg.qr(factor[..., k:])[0][..., :k, :])
    return correlations**2, np.linalg.solve(factor[..., :k, :k], directions)


def trace_cutoff(free: int, terms: int) -> float:
    """Return the 5% critical value of the trace test for ``free`` unit roots, from statsmodels' table."""
    from statsmodels.tsa.coint_tables import c_sjt

    return float(c_sjt(free, terms - 1)[1])


def _statistic(
    eigenvalues: Array, rank: int, count: int, mcse: float, max_draws: int, rng: np.random.Generator, report: Any
) -> Estimate:
    """Draw until the error is below ``mcse``, or the draws run out."""
    if rank == 0:
        return Estimate(float(count * eigenvalues.sum()))
    U, pieces, done = np.eye(len(eigenvalues), rank), [], 0
    for size in (BURN, *np.diff([*range(0, max_draws, PIECE), max_draws])):
        pieces.append(np.empty((2, size)))
        rank_scores(U, eigenvalues, float(count), pieces[-1][0], pieces[-1][1], rng)
        if len(pieces) > 1:
            estimate, done = weighted_mean(*np.concatenate(pieces[1:], axis=1)), done + size
            report(done / max_draws)
            # The margin allows for stopping when the error's own estimate happens to be low.
            if estimate.mcse < 0.85 * mcse and estimate.effective_draws > 1000:
                break
    return estimate


def _fitted(rows: Array, vectors: Array, terms: int) -> Dynamics:
    """Return the maximum-likelihood model with these cointegrating vectors."""
    k = len(vectors)
    inputs = np.column_stack([rows[:, : -2 * k], rows[:, -2 * k : -k] @ vectors])
    basis, factor = np.linalg.qr(inputs)
    coefficients = np.linalg.solve(factor, basis.T @ rows[:, -k:]).T
    errors = rows[:, -k:] - inputs @ coefficients.T
    fixed, A, alpha = np.split(coefficients, [terms, rows.shape[1] - 2 * k], axis=1)
    intercept, slope = np.pad(fixed, ((0, 0), (0, 2 - terms))).T
    impact = np.linalg.cholesky(errors.T @ errors / len(errors))
    return Dynamics(levels((alpha @ vectors.T)[None], by_lag(A[None])), impact[None], intercept[None], slope[None])


def bss_rank(
    data: Any,
    diff_lags: int = 1,
    trend: str = "c",
    seed: Seed = 0,
    mcse: float = 0.05,
    max_draws: int = 100_000,
    reference: int = 0,
    progress: Progress = None,
) -> RankStatistics:
    """Test each cointegration rank from 0 to k - 1 against an unrestricted VAR, beside Johansen's trace test.

    Parameters
    ----------
    data
        The k series in levels.
    diff_lags
        The number of lagged differences.
    trend
        "n", "c" or "ct". The terms are unrestricted: a constant allows the levels to drift. Johansen's critical
        values assume that they do.
    mcse, max_draws
        Each rank draws until its Monte Carlo error is below ``mcse``, or it has ``max_draws`` draws.
    reference
        How many samples to simulate from the maximum-likelihood fit under each rank, with normal errors, for a
        ``simulated_p_value``. 499 is a usual number.
    """
    diff_lags, terms, rng = integer("diff_lags", diff_lags), trend_terms(trend), generator(seed)
    mcse, max_draws = number("mcse", mcse, 0), integer("max_draws", max_draws, 10)
    reference = integer("reference", reference)
    frame = check(data, lambda k: diff_lags + 1 + terms + k * (diff_lags + 2) + 2)
    values, names, k = frame.to_numpy(), list(frame.columns), frame.shape[1]
    rows = design.error_correction_rows(values, names, diff_lags, terms)
    (eigenvalues, vectors), count, ranks = canonical(rows, k), len(rows), pd.RangeIndex(k, name="rank")
    estimates, simulated, jobs = [], np.empty((reference, k)), 2 * k if reference else k
    with reporter(progress, "Score statistics") as report, one_blas_thread():
        for rank in ranks:
            estimates.append(_statistic(eigenvalues, rank, count, mcse, max_draws, rng, part(report, rank, jobs)))
            estimates[-1].warn_if_degenerate(f"rank {rank}")
        for rank in ranks if reference else ():
            null = _fitted(rows, vectors[:, :rank], terms)
            for i in range(reference):
                sample = null.simulate(values[: diff_lags + 1], len(values), rng).to_numpy()
                found = canonical(design.error_correction_rows(sample, names, diff_lags, terms), k)[0]
                simulated[i, rank] = _statistic(found, rank, count, mcse, REFERENCE_DRAWS, rng, float).value
                report((k + rank + i / reference) / jobs)

    table = statistics_table(estimates, (k - ranks) ** 2, ranks)
    # statsmodels' coint_johansen shifts the sample when there are no lags, and detrends where others add a trend.
    table["trace"] = -count * np.log1p(-eigenvalues)[::-1].cumsum()[::-1]
    table["trace_5%"] = [trace_cutoff(k - rank, terms) for rank in ranks]
    if not reference:
        return RankStatistics(table, eigenvalues, count)
    table["simulated_p_value"] = (1 + (simulated >= table["statistic"].to_numpy()).sum(axis=0)) / (1 + reference)
    return RankStatistics(table, eigenvalues, count, pd.DataFrame(simulated, columns=ranks))
