"""Forecasts: simulated paths that carry the uncertainty of both parameters and shocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from orbkit.arguments import Array, choice, fits_in_memory, number
from orbkit.data import dates
from orbkit.errors import InputError
from orbkit.posterior.dynamics import Dynamics, apply, solve
from orbkit.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Result):
    """Future ``paths`` (draw, date, series) for the dates in ``index``.

    Given its draw, a value is normal with the mean in ``centres`` and the variance in ``variances``.
    """

    history: pd.DataFrame
    index: pd.Index
    paths: Array
    centres: Array
    variances: Array
    heavy_tailed: bool = False

    def _frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, index=self.index, columns=self.history.columns)

    def quantile(self, probability: float) -> pd.DataFrame:
        """Return a quantile by date and series."""
        return self._frame(np.quantile(self.paths, number("probability", probability, 0, 1), axis=0))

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
        paths = self.paths.cumsum(axis=1) if cumulative else self.paths
        return self._frame(np.quantile(-paths, number("level", level, 0, 1), axis=0))

    def log_density(self, outcomes: Array) -> Array:
        """Return the log predictive density of each of the ``outcomes``, (date, series), on its own."""
        logs = -0.5 * ((outcomes - self.centres) ** 2 / self.variances + np.log(2 * np.pi * self.variances))
        return scipy.special.logsumexp(logs, axis=0) - np.log(len(logs))

    @property
    def table(self) -> pd.DataFrame:
        parts = {f"{level:.0%}": self.quantile(level) for level in (0.05, 0.5, 0.95)}
        return pd.concat(parts, axis=1).swaplevel(axis=1)[list(self.history.columns)]

    @property
    def reading(self) -> str:
        low, high = np.quantile(self.paths[:, -1, 0], [0.05, 0.95])
        when = dates.label(self.history.index.append(self.index), -1)
        return f"With 90% probability, {self.history.columns[0]} lies between {low:.4g} and {high:.4g} in {when}."

    def plot(self, ax: Any = None, past: int = 40) -> Any:
        """Draw a fan chart of each series after its last ``past`` rows. ``ax`` holds one Axes a series."""
        from orbkit.plots.posterior import fan_charts

        return fan_charts(self, ax, past)


def forecast(dynamics: Dynamics, data: pd.DataFrame, steps: int, conditions: Any, rng: np.random.Generator) -> Forecast:
    """Simulate one path for each draw."""
    fits_in_memory(5 * len(dynamics) * steps * data.shape[1], "The forecast", "Use fewer steps.")
    index, scales = dates.future(data.index, steps), dynamics.scales(steps, rng)
    centres = dynamics.expected(data.to_numpy(), steps)
    paths = centres + dynamics.noise(scales, rng)
    responses = dynamics.responses(steps - 1)
    squares = (responses**2).sum(axis=3)
    variances = squares.cumsum(axis=1)
    if dynamics.mixing is not None:
        for step in range(steps):
            variances[:, step] = (squares[:, step::-1] * scales[:, : step + 1, None]).sum(axis=1)
    if conditions is not None:
        if dynamics.mixing is not None:
            raise InputError("Conditional forecasts need normal innovations. Fit the model with alpha=2.")
        _condition(_targets(conditions, index, data.columns), responses, paths, centres, variances)
    if not np.isfinite(paths).all():
        raise InputError("Some draws are explosive, and their paths overflow. Use fewer steps.")
    return Forecast(data, index, paths, centres, variances, dynamics.mixing is not None)


def _targets(conditions: Any, index: pd.Index, columns: pd.Index) -> Array:
    """Return the conditions as (date, series), with NaN where a value is free."""
    if not hasattr(conditions, "items"):
        raise InputError("conditions must map a column to its future values, such as {'rate': [1, 1, None]}.")
    targets = np.full((len(index), len(columns)), np.nan)
    for name, values in conditions.items():
        column = columns.get_loc(choice("Each column of conditions", str(name), list(columns)))
        if isinstance(values, pd.Series) and dates.timestamps(values.index) is not None:
            if not values.index.isin(index).all():
                raise InputError(f"The conditions on {name!r} have dates outside {index[0]} to {index[-1]}.")
            values = values.reindex(index)
        try:
            path = np.array(values, dtype=float)
            targets[: path.size if path.ndim else None, column] = path
        except (TypeError, ValueError):
            raise InputError(
                f"The conditions on {name!r} must be at most {len(index)} numbers, with None for a free date."
            ) from None
    if np.isinf(targets).any():
        raise InputError("The conditions hold an infinite value.")
    return targets


def _condition(targets: Array, responses: Array, paths: Array, centres: Array, variances: Array) -> None:
    """Move each path, in place, by its regression on the values that are fixed."""
    count, steps, m = paths.shape
    fixed = np.flatnonzero(~np.isnan(targets))
    if not len(fixed):
        return
    batch = max(1, 2_000_000 // (steps * m) ** 2)
    for first in range(0, count, batch):
        part = slice(first, first + batch)
        loading = np.zeros((len(paths[part]), steps, m, steps, m))  # of each value on each shock
        for date in range(steps):
            loading[:, date:, :, date] = responses[part, : steps - date]
        flat = loading.reshape(-1, steps * m, steps * m)
        covariance = flat @ flat[:, fixed].mT
        for values in (paths[part], centres[part]):
            miss = targets.ravel()[fixed] - values.reshape(len(values), -1)[:, fixed]
            values += apply(covariance, solve(covariance[:, fixed], miss)).reshape(values.shape)
        explained = (covariance * np.linalg.solve(covariance[:, fixed], covariance.mT).mT).sum(axis=2)
        variances[part] = np.maximum(variances[part] - explained.reshape(-1, steps, m), 0)
