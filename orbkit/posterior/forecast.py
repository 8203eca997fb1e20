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
from orbkit.posterior.conditions import condition, scales_given, targets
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
        if cumulative or self.spread.dynamics.mixing:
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
            raise InputError("These innovations have no variance and maybe no mean. Use .median or .quantile().")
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
        variances: Any = self.variances.swapaxes(0, 1)[:, :, None]
        if self.spread and self.spread.dynamics.scaling:  # An outlier's density comes from scales that are rare.
            variances = self.spread.by_date(0.02, False)
        squares, result = (outcomes - self.centres) ** 2, np.empty(self.centres.shape[1:])
        for date, each in enumerate(variances):
            logs = -0.5 * (squares[:, date, None] / each + np.log(2 * np.pi * each))
            result[date] = scipy.special.logsumexp(logs, axis=(0, 1)) - np.log(logs[..., 0].size)
        return result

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
    index, centres = dates.future(data.index, steps), dynamics.expected(data.to_numpy(), steps)
    responses, wanted = dynamics.responses(steps - 1), None
    if conditions is not None:
        if dynamics.mixing and not dynamics.scaling:
            raise InputError("Conditional forecasts need normal innovations. Fit the model with alpha=2.")
        wanted = targets(conditions, data, index)
    if wanted is not None and dynamics.scaling:
        scales = scales_given(wanted, responses, centres, dynamics, rng)
    else:
        scales = dynamics.scales(steps, rng)
    paths = centres + dynamics.noise(scales, rng)
    if wanted is not None:
        condition(wanted, responses, scales, paths, centres)
    if not np.isfinite(paths).all():
        raise InputError("Some draws are explosive, and their paths overflow. Use fewer steps.")
    spread = Spread(dynamics, steps, wanted, None if wanted is None else scales)
    variances = np.stack(list(spread.given(responses, scales[:, None])), axis=1)[:, :, 0]
    return Forecast(data, index, paths, centres, variances, not dynamics.has_variance, spread)
