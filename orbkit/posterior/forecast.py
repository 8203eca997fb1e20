"""Forecasts: simulated paths that carry the uncertainty of both parameters and shocks."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from orbkit.core.arguments import Array, fits_in_memory, number
from orbkit.core.result import Result
from orbkit.data import dates
from orbkit.errors import InputError
from orbkit.posterior.conditions import condition, targets
from orbkit.posterior.dynamics import Dynamics
from orbkit.posterior.mixture import Spread, quantiles


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Result):
    """Future ``paths`` (draw, date, series) for the dates in ``index``.

    Given its draw, a value is normal with the mean in ``centres`` and the variance in ``variances``.
    Quantiles are those of that mixture of normals, which are far more precise in the tails than the paths' own.
    """

    history: pd.DataFrame
    index: pd.Index
    paths: Array
    centres: Array
    variances: Array
    heavy_tailed: bool = False
    spread: Spread | None = None

    def _frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, index=self.index, columns=self.history.columns)

    def quantile(self, probability: float) -> pd.DataFrame:
        """Return a quantile by date and series."""
        return self._frame(self._quantiles(number("probability", probability, 0, 1)))

    def _quantiles(self, probability: float, cumulative: bool = False) -> Array:
        paths, centres = (each.cumsum(axis=1) if cumulative else each for each in (self.paths, self.centres))
        rough = np.quantile(paths, probability, axis=0)
        if self.spread is None:
            return rough
        if cumulative or self.heavy_tailed:
            variances = self.spread.by_date(min(probability, 1 - probability), cumulative)
            return quantiles(centres, variances, probability, rough)
        return quantiles(centres, self.variances.swapaxes(0, 1)[:, :, None], probability, rough)

    @property
    def median(self) -> pd.DataFrame:
        """The median by date and series."""
        return self.quantile(0.5)

    @property
    def mean(self) -> pd.DataFrame:
        """The mean by date and series."""
        if self.heavy_tailed:
            raise InputError("Stable innovations have no variance and maybe no mean. Use .median or .quantile().")
        return self._frame(self.centres.mean(axis=0))

    def interval(self, level: float = 0.9) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the lower and upper ends of the central interval."""
        tail = (1 - number("level", level, 0, 1)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def value_at_risk(self, level: float = 0.99, cumulative: bool = False) -> pd.DataFrame:
        """Return the loss that is not exceeded with probability ``level``, if the series are returns.

        With ``cumulative`` it is the loss summed up to each date.
        """
        return self._frame(-self._quantiles(1 - number("level", level, 0, 1), cumulative))

    def log_density(self, outcomes: Array) -> Array:
        """Return the log predictive density of each of the ``outcomes``, (date, series), on its own."""
        logs = -0.5 * ((outcomes - self.centres) ** 2 / self.variances + np.log(2 * np.pi * self.variances))
        return scipy.special.logsumexp(logs, axis=0) - np.log(len(logs))

    @functools.cached_property
    def _summary(self) -> dict[str, pd.DataFrame]:
        return {f"{level:.0%}": self.quantile(level) for level in (0.05, 0.5, 0.95)}

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat(self._summary, axis=1).swaplevel(axis=1)[list(self.history.columns)]

    @property
    def reading(self) -> str:
        low, high = (self._summary[level].iloc[-1, 0] for level in ("5%", "95%"))
        when = dates.label(dates.together(self.history.index, self.index), -1)
        return f"With 90% probability, {self.history.columns[0]} lies between {low:.4g} and {high:.4g} in {when}."

    def plot(self, ax: Any = None, past: int = 40) -> Any:
        """Draw a fan chart of each series after its last ``past`` rows. ``ax`` holds one Axes a series."""
        from orbkit.plots.posterior import fan_charts

        return fan_charts(self.history, self.index, self.paths, ax, past)


def forecast(dynamics: Dynamics, data: pd.DataFrame, steps: int, conditions: Any, rng: np.random.Generator) -> Forecast:
    """Simulate one path for each draw."""
    fits_in_memory(5 * len(dynamics) * steps * data.shape[1], "The forecast", "Use fewer steps.")
    index, scales = dates.future(data.index, steps), dynamics.scales(steps, rng)
    centres = dynamics.expected(data.to_numpy(), steps)
    paths = centres + dynamics.noise(scales, rng)
    responses, wanted = dynamics.responses(steps - 1), None
    if conditions is not None:
        if dynamics.mixing is not None:
            raise InputError("Conditional forecasts need normal innovations. Fit the model with alpha=2.")
        wanted = targets(conditions, data, index)
        condition(wanted, responses, paths, centres)
    if not np.isfinite(paths).all():
        raise InputError("Some draws are explosive, and their paths overflow. Use fewer steps.")
    spread = Spread(dynamics, steps, wanted)
    variances = np.stack(list(spread.given(responses, scales[:, None])), axis=1)[:, :, 0]
    return Forecast(data, index, paths, centres, variances, dynamics.mixing is not None, spread)
