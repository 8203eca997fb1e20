"""The explorer for lesson 00d."""

from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.data import design, load
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, PRIOR, TRUTH, finish
from orbkit.priors.regression import LOOSE
from orbkit.priors.scales import residual_variances

from .base import Explorer, steps

#: The last year that the VAR sees, and the numbers of quarters that are drawn up to its end and after it.
LAST_YEAR, SHOWN, HORIZON = 1994, 24, 12
SERIES = ("output", "prices", "T-bill rate")


def estimates(values: Array, lags: int, tightness: float) -> tuple[Array, Array, Array, Array]:
    """Return the prior's mean and standard deviation, least squares, and the posterior mean.

    Each is (regressor, equation), with the constant first. The prior is that of ``ok.Conjugate(tightness)``.
    """
    X = np.column_stack([np.ones(len(values) - lags), design.lagged(values, lags)])
    Y = values[lags:]
    psi = residual_variances(values, lags, 1)
    spread = np.sqrt(np.append(LOOSE, tightness**2 / np.outer(np.arange(1, lags + 1) ** 2, psi)))
    centre = np.eye(X.shape[1], len(psi), -1)
    mean = np.linalg.lstsq(np.vstack([X, np.diag(1 / spread)]), np.vstack([Y, centre / spread[:, None]]))[0]
    return centre, np.outer(spread, np.sqrt(psi)), np.linalg.lstsq(X, Y)[0], mean


def forecast(values: Array, B: Array, lags: int) -> Array:
    """Return the last row of the data, and then the path of the VAR with no shocks."""
    path = list(values[-lags:])
    for _ in range(HORIZON):
        path.append(np.concatenate([[1], *path[: -lags - 1 : -1]]) @ B)
    return np.array(path[lags - 1 :])


class TightnessExplorer(Explorer):
    """The T-bill rate's equation and forecast in a VAR of three US series, under a Minnesota prior."""

    def __init__(self) -> None:
        macro = load("us_macro")
        self.levels = np.column_stack([100 * np.log(macro[["realgdp", "cpi"]]), macro["tbilrate"]])
        self.end = len(macro.loc[: str(LAST_YEAR)])
        super().__init__(
            tightness=steps("Tightness", 0.2, [0.001, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 3.0, 100.0]),
            quarters=steps("Quarters of data", 60, [40, 60, 100, 140]),
            lags=steps("Lags", 4, [2, 4, 6, 8]),
        )

    def draw(self, left: Any, right: Any, tightness: float, quarters: int, lags: int) -> str:
        """Estimate the VAR on data up to the end of 1994, by least squares and under the prior, and draw both.

        Parameters
        ----------
        left, right
            The Axes for the coefficients of the T-bill rate's equation, and for its forecasts over 12 quarters.
        tightness
            The prior standard deviation of a series' coefficient on its own first lag. Smaller values shrink more.
        quarters
            The number of quarters of data, the first lags included.
        lags
            The number of lags in the VAR.

        Returns
        -------
        str
            The reading, which gives both estimates of the rate's own first lag, and both mean absolute forecast errors
            in percentage points.
        """
        seen = self.levels[self.end - quarters : self.end]
        centre, sd, least_squares, mean = estimates(seen, lags, tightness)
        self._coefficients(left, *(each[1:, -1].reshape(lags, -1).T for each in (centre, sd, least_squares, mean)))

        outcome = self.levels[self.end - SHOWN : self.end + HORIZON, -1]
        dates = LAST_YEAR + 1 + np.arange(-SHOWN, HORIZON) / 4
        plain, shrunk = (forecast(seen, B, lags)[:, -1] for B in (least_squares, mean))
        right.axvline(dates[SHOWN - 1], color=NEUTRAL, linewidth=0.8)
        right.plot(dates, outcome, color=TRUTH, linewidth=1.2, label="what happened")
        right.plot(dates[SHOWN - 1 :], plain, "--", color=CLASSICAL, label="least squares")
        right.plot(dates[SHOWN - 1 :], shrunk, color=BAYES, label="Minnesota prior")
        right.set(xlim=(dates[0], dates[-1]), xticks=range(LAST_YEAR - 4, LAST_YEAR + 4, 2))
        low, high = min(2, plain.min(), shrunk.min()), max(7.5, plain.max(), shrunk.max())
        right.set_ylim(low - 0.3, high + 0.4 * (high - low))  # The top is left for the legend.
        finish(right, f"The T-bill rate, forecast from the end of {LAST_YEAR}", "Year", "Percent", "upper right")

        misses = [np.abs(path[1:] - outcome[SHOWN:]).mean() for path in (plain, shrunk)]
        return (
            f"Each equation has {len(mean)} coefficients and {quarters - lags} usable dates. The coefficient on the "
            f"rate's own first lag is {least_squares[3, -1]:z.2f} by least squares, and its posterior mean is "
            f"{mean[3, -1]:z.2f}. The forecasts miss by {misses[0]:.1f} points on average with least squares, "
            f"and by {misses[1]:.1f} with the prior."
        )

    @staticmethod
    def _coefficients(ax: Any, centre: Array, sd: Array, least_squares: Array, mean: Array) -> None:
        """Draw one equation's coefficients, each given as (series, lag)."""
        lags = centre.shape[1]
        places = np.arange(lags) + (lags + 1) * np.arange(len(SERIES))[:, None]
        x, low, high = places.ravel(), (centre - 2 * sd).ravel(), (centre + 2 * sd).ravel()
        ax.axhline(0, color=NEUTRAL, linewidth=0.8)
        ax.vlines(x, low, high, color=PRIOR, alpha=0.35, linewidth=min(9, 36 / lags), label="prior")
        ax.plot(x, least_squares.ravel(), "x", color=CLASSICAL, label="least squares")
        ax.plot(x, mean.ravel(), "o", color=BAYES, markersize=4, label="posterior mean")
        ax.set_xticks(places.mean(axis=1), SERIES)
        ax.tick_params(axis="x", length=0)
        ax.set(xlim=(-1, x[-1] + 1), ylim=(min(-0.8, least_squares.min() - 0.1), max(1.7, least_squares.max() + 0.1)))
        finish(ax, "The T-bill rate's equation", f"Lags 1 to {lags} of each series", "Coefficient", "upper left")
