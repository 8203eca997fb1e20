"""The scales of a fit, date by date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, number
from orbkit.core.result import Result
from orbkit.data import dates


@dataclass(frozen=True, repr=False, eq=False)
class VolatilityPaths(Result):
    """Posterior draws of the size of the shocks at each date.

    Parameters
    ----------
    paths
        Draws of sqrt(s), with shape (path, date): how many times as large as ``impact`` the shocks were.
    index
        The dates, one for each column of ``paths``.
    """

    paths: Array
    index: pd.Index

    def quantile(self, probability: float) -> pd.Series:
        """Return a posterior quantile of sqrt(s) at each date.

        Parameters
        ----------
        probability
            The probability below the quantile, between 0 and 1.

        Returns
        -------
        Series
            The quantiles, indexed by date. They have no units.
        """
        values = np.quantile(self.paths, number("probability", probability, 0, 1), axis=0)
        return pd.Series(values, self.index, name="volatility")

    @property
    def median(self) -> pd.Series:
        """The median by date."""
        return self.quantile(0.5)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {f"{level:.0%}": self.quantile(level).to_numpy() for level in (0.05, 0.5, 0.95)}, self.index
        )

    @property
    def reading(self) -> str:
        median = self.median.to_numpy()

        def value_and_date(row: int) -> str:
            return f"{median[row]:.2g} in {dates.label(self.index, row)}"

        high = value_and_date(int(median.argmax()))
        low = value_and_date(int(median.argmin()))
        count = len(np.unique(self.paths[:, 0]))
        return (
            f"By the median of {count} paths, the size of the shocks, sqrt(s), peaks at {high}, is lowest at {low}, "
            f"and ends at {median[-1]:.2g}."
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the median with its 68% and 90% bands, on a log scale.

        Parameters
        ----------
        ax
            The Axes to draw on. None makes a new figure.

        Returns
        -------
        Axes
            The Axes that was drawn on.
        """
        from orbkit.plots.posterior import scale_bands

        return scale_bands(self.index, self.paths, ax)
