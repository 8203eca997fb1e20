"""The score statistic for the cointegration rank: the paper's section 3.2."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, Seed, generator, integer, number, trend_terms
from orbkit.core.progress import Progress, one_blas_thread, part, reporter
from orbkit.core.result import Result
from orbkit.data import design
from orbkit.data import terms as extras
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
    has_exog: bool = False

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
            "more often than 5% of the time." + " Johansen's cut-offs do not allow for exogenous terms." * self.has_exog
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


def _fitted(rows: Array, vectors: Array, terms: int, given: pd.DataFrame) -> Dynamics:
    """Return the maximum-likelihood model with these cointegrating vectors. The rows start with the ``given`` terms."""
    k = len(vectors)
    inputs = np.column_stack([rows[:, : -2 * k], rows[:, -2 * k : -k] @ vectors])
    basis, factor = np.linalg.qr(inputs)
    coefficients = np.linalg.solve(factor, basis.T @ rows[:, -k:]).T
    errors = rows[:, -k:] - inputs @ coefficients.T
    effects, fixed, A, alpha = np.split(
        coefficients, [given.shape[1], given.shape[1] + terms, rows.shape[1] - 2 * k], axis=1
    )
    intercept, slope = np.pad(fixed, ((0, 0), (0, 2 - terms))).T
    impact = np.linalg.cholesky(errors.T @ errors / len(errors))
    lag_matrices = levels((alpha @ vectors.T)[None], by_lag(A[None]))
    return Dynamics(lag_matrices, impact[None], intercept[None], slope[None], effects=effects[None], terms=given)


def bss_rank(
    data: Any,
    diff_lags: int = 1,
    trend: str = "c",
    seed: Seed = 0,
    mcse: float = 0.05,
    max_draws: int = 100_000,
    reference: int = 0,
    progress: Progress = None,
    seasons: int | None = None,
    exog: Any = None,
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
    seasons, exog
        Centred seasonal dummies, and exogenous terms, which enter outside the relations. Seasons leave Johansen's
        critical values as they are. Other terms may not, so ask for a ``reference`` with them.

    Examples
    --------
    >>> danish = ok.data.load("danish_money")[["lrm", "lry", "ibo", "ide"]]
    >>> print(ok.bss_rank(danish, diff_lags=1).table["statistic"].iloc[0].round(1))
    39.7
    """
    diff_lags, terms, rng = integer("diff_lags", diff_lags), trend_terms(trend), generator(seed)
    mcse, max_draws = number("mcse", mcse, 0), integer("max_draws", max_draws, 10)
    reference = integer("reference", reference)
    exog = None if exog is None else extras.as_exog(exog)
    added = len(extras.season_names(seasons)) + (0 if exog is None else exog.shape[1])
    frame, first = check(data, lambda k: diff_lags + 1 + terms + added + k * (diff_lags + 2) + 2), diff_lags + 1
    values, names, k = frame.to_numpy(), list(frame.columns), frame.shape[1]
    given = extras.table(frame.index, exog, seasons, first)

    def rows_of(values: Array) -> Array:
        return np.column_stack(
            [given.to_numpy()[first:], design.error_correction_rows(values, names, diff_lags, terms)]
        )

    rows = rows_of(values)
    extras.require_informative(
        given.iloc[first:], terms, seasons, np.hstack([design.lagged(values, first), values[first:]])
    )
    (eigenvalues, vectors), count, ranks = canonical(rows, k), len(rows), pd.RangeIndex(k, name="rank")
    estimates, simulated, jobs = [], np.empty((reference, k)), 2 * k if reference else k
    with reporter(progress, "Score statistics") as report, one_blas_thread():
        for rank in ranks:
            estimates.append(_statistic(eigenvalues, rank, count, mcse, max_draws, rng, part(report, rank, jobs)))
            estimates[-1].warn_if_degenerate(f"rank {rank}")
        for rank in ranks if reference else ():
            null = _fitted(rows, vectors[:, :rank], terms, given)
            for i in range(reference):
                sample = null.simulate(values[: diff_lags + 1], len(values), rng).to_numpy()
                found = canonical(rows_of(sample), k)[0]
                simulated[i, rank] = _statistic(found, rank, count, mcse, REFERENCE_DRAWS, rng, float).value
                report((k + rank + i / reference) / jobs)

    table = statistics_table(estimates, (k - ranks) ** 2, ranks)
    # statsmodels' coint_johansen shifts the sample when there are no lags, and detrends where others add a trend.
    table["trace"] = -count * np.log1p(-eigenvalues)[::-1].cumsum()[::-1]
    table["trace_5%"] = [trace_cutoff(k - rank, terms) for rank in ranks]
    if not reference:
        return RankStatistics(table, eigenvalues, count, has_exog=exog is not None)
    table["simulated_p_value"] = (1 + (simulated >= table["statistic"].to_numpy()).sum(axis=0)) / (1 + reference)
    return RankStatistics(table, eigenvalues, count, pd.DataFrame(simulated, columns=ranks), exog is not None)
