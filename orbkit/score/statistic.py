"""A score statistic as a weighted mean over draws, and the result that reports it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from orbkit.core.arguments import Array
from orbkit.core.result import Result
from orbkit.core.warning import warn

NOT_A_P_VALUE = (
    "The chi-square tail probability is not a p-value: it is not the chance of so large a value under the null."
)
BATCHES = 50
MIN_EFFECTIVE_DRAWS = 200


class Estimate(NamedTuple):
    """A mean, its Monte Carlo error, and the effective sample size of its weights."""

    value: float
    mcse: float = 0.0
    effective_draws: float = np.inf

    def warn_if_degenerate(self, what: str) -> None:
        if self.effective_draws < MIN_EFFECTIVE_DRAWS:
            warn(
                f"The weights for {what} degenerate: their effective sample size is {self.effective_draws:.0f}, so "
                "the statistic and its error are unreliable. Use more draws, or fewer variables.",
                stacklevel=3,
            )


def weighted_mean(values: Array, log_weights: Array) -> Estimate:
    """Average a chain. The error comes from batch means, so it allows for weights and autocorrelation."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = float(weights @ values)
    count = min(BATCHES, len(values))
    batches = np.add.reduceat(weights * (values - mean), np.arange(count) * len(values) // count)
    error = np.sqrt(batches @ batches * count / (count - 1)) if count > 1 else np.nan
    return Estimate(mean, float(error), float(1 / (weights @ weights)))


def statistics_table(estimates: list[Estimate], df: Any, index: pd.Index) -> pd.DataFrame:
    """Return the columns that every score statistic reports."""
    values = [each.value for each in estimates]
    columns = {"statistic": values, "mcse": [each.mcse for each in estimates], "df": df}
    return pd.DataFrame({**columns, "tail_probability": chdtrc(df, values)}, index=index)


@dataclass(frozen=True, repr=False, eq=False)
class ScoreStatistic(Result):
    """The Bayesian score statistic of a null model, against one or several alternatives.

    The attributes ``statistic``, ``mcse``, ``df`` and ``tail_probability`` are numbers, or Series for a dict of
    alternatives. ``mcse`` is the statistic's Monte Carlo standard error.

    Parameters
    ----------
    rows
        A row for each alternative, with the columns ``statistic``, ``mcse``, ``df`` and ``tail_probability``.
    single
        Whether there is just one alternative, which was not given in a dict.
    orthogonal
        False if the null model fails the condition that the chi-square reference needs.
    """

    rows: pd.DataFrame
    single: bool = True
    orthogonal: bool = True

    def __getattr__(self, name: str) -> Any:
        if name not in ("statistic", "mcse", "df", "tail_probability"):
            raise AttributeError(name)
        return self.rows[name].item() if self.single else self.rows[name]

    @property
    def table(self) -> pd.DataFrame:
        return self.rows.copy()

    @property
    def reading(self) -> str:
        if not self.orthogonal:
            return "The null model fails the orthogonality condition, so the chi-square reference does not apply."
        row = self.rows.iloc[int(np.argmin(self.rows["tail_probability"]))]
        against = "" if self.single else f"The strongest alternative is {row.name}. "
        return (
            f"{against}The score statistic is {row['statistic']:.2f}, and chi-square({row['df']:.0f}) has "
            f"{row['tail_probability']:.3g} of its mass beyond it. {NOT_A_P_VALUE}"
        )

    def plot(self, ax: Any = None) -> Any:
        from scipy.stats import chi2

        from orbkit.plots.comparisons import bars, tail_area

        if self.single:
            return tail_area(chi2(self.df), self.statistic, ax, f"The statistic against χ²({self.df})", "Statistic")
        return bars(self.statistic / self.df, ax, "Values far above 1 speak against the null", "Statistic / df")
