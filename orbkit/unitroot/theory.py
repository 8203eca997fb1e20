"""Why economic theory does not imply an exact unit root (Sims 1988, section 2)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import number
from orbkit.core.result import Result

PERIODS = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1, "five-yearly": 0.2}


@dataclass(frozen=True, repr=False, eq=False)
class NearRandomWalk(Result):
    """One stationary series, seen at several intervals.

    Parameters
    ----------
    by_interval
        A row for each interval, from daily to five-yearly. The column ``root`` is the autoregressive root, and
        ``predictable`` the share of a change's variance that the past foretells. ``log_evidence`` is the expected log
        likelihood ratio of the truth to the best random walk, over the whole span.
    """

    by_interval: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return self.by_interval.copy()

    @property
    def reading(self) -> str:
        daily, yearly = (self.by_interval.loc[name] for name in ("daily", "yearly"))
        return (
            f"The series is stationary, yet {daily['predictable']:.2%} of a day's change can be foretold, against "
            f"{yearly['predictable']:.0%} of a year's. Daily data hardly tell it from a random walk better than yearly "
            f"data do: {daily['log_evidence']:.1f} log points against {yearly['log_evidence']:.1f}."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.comparisons import bars

        return bars(self.by_interval["root"], ax, "The shorter the interval, the nearer the root is to one", "Root")


def near_random_walk(half_life: float = 5.0, years: float = 50.0) -> NearRandomWalk:
    """Show that changes can be unpredictable over short intervals, as in efficient markets, without a unit root.

    The series returns to its mean in continuous time, halving its distance every ``half_life`` years.

    Parameters
    ----------
    half_life
        The time in which the expected distance from the mean halves, in years.
    years
        The span of the sample, in years. It affects only the log evidence.

    Returns
    -------
    NearRandomWalk
        Its ``table`` has a row for each interval, and the columns ``root``, ``predictable`` and ``log_evidence``.

    Examples
    --------
    >>> print(ok.unitroot.near_random_walk(half_life=5).table["predictable"].min().round(4))
    0.0003
    """
    periods = pd.Series(PERIODS)
    years = number("years", years, 0)
    root = 0.5 ** (1 / (number("half_life", half_life, 0) * periods))
    columns = {
        "root": root,
        "predictable": (1 - root) / 2,
        "log_evidence": -years * periods / 2 * np.log((1 + root) / 2),
    }
    return NearRandomWalk(pd.DataFrame(columns))
