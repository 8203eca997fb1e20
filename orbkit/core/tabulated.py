"""Distributions that are given by a table. They are how a saved file holds those that SciPy cannot name."""

from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.errors import InputError

#: The normal scores at which quantiles are tabulated. Less than 1e-13 of a prior lies beyond them.
SCORES = np.linspace(-7.5, 7.5, 3001)


class Tabulated:
    """A distribution known by its quantiles at ``SCORES``. ``text`` is the code that made the original."""

    def __init__(self, quantiles: Any, text: str = "") -> None:
        self.quantiles = np.array(quantiles, dtype=float)
        self.text = text

    def ppf(self, probability: Array) -> Array:
        """Return quantiles."""
        from scipy.special import ndtri

        return np.interp(ndtri(probability), SCORES, self.quantiles)

    def logpdf(self, values: Array) -> Array:
        """Refuse: a density that multiplies a likelihood matters far beyond the table."""
        raise InputError(
            f"A saved file holds only the quantiles of {self.text or 'this distribution'}, and not its density. "
            "Build the model again with the original distribution."
        )

    def interpolated_logpdf(self, values: Array) -> Array:
        """Return the log density that the table implies, which is zero beyond its ends."""
        from scipy.special import ndtr

        masses = np.abs(np.diff(ndtr(-np.abs(SCORES))))
        widths = np.diff(self.quantiles)
        middles = self.quantiles[:-1] + widths / 2
        wide = widths > 0
        logs = np.interp(values, middles[wide], np.log(masses[wide] / widths[wide]))
        return np.where((self.quantiles[0] <= values) & (values <= self.quantiles[-1]), logs, -np.inf)

    def __str__(self) -> str:
        return f"Tabulated(median={self.quantiles[len(SCORES) // 2]:.3g})"


class Discrete:
    """A distribution with the probabilities ``masses`` at the increasing ``values``. ``text`` is as above."""

    def __init__(self, values: Any, masses: Any, text: str = "") -> None:
        values, masses = np.array([values, masses], dtype=float)
        self.values = values[masses > 0]
        self.masses = masses[masses > 0]
        self.text = text
        if not (len(self.values) and (np.diff(self.values) > 0).all() and abs(self.masses.sum() - 1) < 1e-4):
            raise InputError("A discrete distribution needs increasing values, and probabilities that sum to one.")
        #: The probabilities at which the quantile jumps from one value to the next.
        self.jumps = self.masses.cumsum()[:-1].clip(max=1)

    @property
    def is_whole(self) -> bool:
        """Whether all its values are whole numbers."""
        return bool((self.values == self.values.round()).all())

    def ppf(self, probability: Array) -> Array:
        """Return quantiles."""
        return self.values[self.jumps.searchsorted(probability)]

    def cdf(self, values: Array) -> Array:
        """Return the probability of at most each value."""
        return np.concatenate([[0], self.jumps, [1]])[self.values.searchsorted(values, side="right")]

    def logpmf(self, values: Array) -> Array:
        """Return the log probability of each value, allowing for rounding errors in it."""
        nearest = ((self.values[1:] + self.values[:-1]) / 2).searchsorted(values)
        matches = np.isclose(self.values[nearest], values, rtol=1e-12, atol=0)
        return np.where(matches, np.log(self.masses[nearest]), -np.inf)
