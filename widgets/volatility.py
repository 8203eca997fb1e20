"""The explorer of lesson 13."""

from typing import Any

import numpy as np

from orbkit import AR, Volatility
from orbkit.core.arguments import Array
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, finish

from .base import Explorer, slider

SHOWN, LAGS = 300, 20


def _autocorrelations(values: Array, lags: np.ndarray) -> list[float]:
    return [np.corrcoef(values[lag:], values[:-lag])[0, 1] for lag in lags]


class ScalesExplorer(Explorer):
    """Shocks whose log variance is an AR(1): their path, and whether one's size predicts the next."""

    def __init__(self) -> None:
        super().__init__(
            spread=slider("Spread of log variance", 1.0, 0.1, 1.5, 0.1),
            persistence=slider("Persistence φ", 0.0, 0.0, 0.98, 0.02),
        )

    def draw(self, left: Any, right: Any, spread: float, persistence: float) -> str:
        """Simulate 40,000 shocks with stochastic volatility, and draw how they cluster.

        Parameters
        ----------
        left, right
            The Axes for the first 300 shocks, and for the autocorrelations of the shocks and of their absolute values
            at lags 1 to 20.
        spread
            The stationary standard deviation of the log variance.
        persistence
            The autoregressive coefficient phi of the log variance, from 0 to below 1.

        Returns
        -------
        str
            The reading, which gives the share of shocks beyond three standard deviations, and the first autocorrelation
            of their absolute values.
        """
        volatility = Volatility(persistence, spread * np.sqrt(1 - persistence**2))
        shocks = AR(shocks=volatility).simulate(40_000, 0.0, seed=3)["y"].to_numpy()
        left.plot(shocks[:SHOWN], color=BAYES, linewidth=0.8)
        reach = max(6.0, 1.05 * np.abs(shocks[:SHOWN]).max())
        left.set_ylim(-reach, reach)
        finish(left, f"The first {SHOWN} shocks", "Date", "Shock")

        lags = np.arange(1, LAGS + 1)
        sizes = _autocorrelations(np.abs(shocks), lags)
        signed = _autocorrelations(shocks, lags)
        right.plot(lags, sizes, "o-", color=BAYES, markersize=3, label="their sizes")
        right.plot(lags, signed, "--", color=CLASSICAL, label="the shocks")
        right.axhline(0, color=NEUTRAL, linewidth=0.8)
        right.set(ylim=(-0.05, 0.6), xticks=[1, 5, 10, 15, 20])
        finish(right, "Correlation with earlier dates", "Dates apart", "Correlation", "upper right")
        return (
            f"Of {len(shocks):,} shocks, {np.mean(np.abs(shocks) > 3 * shocks.std()):.1%} lie beyond three standard "
            f"deviations; of normal ones 0.3% would. The sizes of neighbours have the correlation {sizes[0]:z.2f}."
        )
