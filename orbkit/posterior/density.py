"""A one-dimensional posterior, held on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from orbkit.core.arguments import Array
from orbkit.core.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class RhoDensity(Result):
    """The posterior density of an autoregressive coefficient rho, on a grid.

    Parameters
    ----------
    label
        The name of the density in tables and legends.
    grid
        The values of rho, in increasing order, with shape (point,).
    density
        The density at each point of the grid, with shape (point,). It integrates to one by the trapezoidal rule.
    """

    label: str
    grid: Array
    density: Array

    @classmethod
    def from_logs(cls, label: str, grid: Array, log_density: Array) -> "RhoDensity":
        """Normalise an unnormalised log density.

        Parameters
        ----------
        label
            The name of the density in tables and legends.
        grid
            The values of rho, in increasing order, with shape (point,).
        log_density
            The log density at each point of the grid, up to a constant, with shape (point,).

        Returns
        -------
        RhoDensity
            The density, scaled so that it integrates to one over the grid.
        """
        density = np.exp(log_density - log_density.max())
        return cls(label, grid, density / np.trapezoid(density, grid))

    @property
    def mean(self) -> float:
        """The posterior mean."""
        return float(np.trapezoid(self.grid * self.density, self.grid))

    @property
    def sd(self) -> float:
        """The posterior standard deviation."""
        return float(np.sqrt(np.trapezoid((self.grid - self.mean) ** 2 * self.density, self.grid)))

    def cdf(self, rho: Any) -> Any:
        """Return the posterior probability of values below ``rho``.

        Parameters
        ----------
        rho
            A value of the coefficient, or an array of values.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape of ``rho``. They are interpolated linearly between the points of the grid.
        """
        return np.interp(rho, self.grid, self._cumulative()).clip(0, 1)

    def quantile(self, probability: Any) -> Any:
        """Return a posterior quantile of rho.

        Parameters
        ----------
        probability
            The probability below the quantile, between 0 and 1, or an array of such probabilities.

        Returns
        -------
        float or ndarray
            The values of rho, in the shape of ``probability``.
        """
        return np.interp(probability, self._cumulative(), self.grid)

    def _cumulative(self) -> Array:
        return scipy.integrate.cumulative_trapezoid(self.density, self.grid, initial=0)

    @property
    def table(self) -> pd.DataFrame:
        low, high = self.quantile([0.05, 0.95])
        row = {"mean": self.mean, "sd": self.sd, "5%": low, "95%": high, "P(rho >= 1)": 1 - self.cdf(1)}
        return pd.DataFrame([row], index=[self.label]).round(6)

    @property
    def reading(self) -> str:
        low, high = self.quantile([0.05, 0.95])
        return f"With 90% probability, rho lies between {low:.3f} and {high:.3f}."

    def plot(self, ax: Any = None) -> Any:
        return overlay([self], ax, self.reading)


def overlay(densities: Sequence[RhoDensity], ax: Any = None, title: str = "") -> Any:
    """Draw several densities on one Axes."""
    from orbkit.plots.comparisons import rho_densities

    ends = np.array([each.quantile([0.002, 0.97]) for each in densities])
    curves = [pd.Series(each.density, each.grid, name=each.label) for each in densities]
    return rho_densities(curves, ends.min(), ends.max(), ax, title)
