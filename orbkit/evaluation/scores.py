"""Scores of a forecast against its outcome, and the test that compares two."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from orbkit.arguments import Array, array, integer
from orbkit.errors import InputError
from orbkit.posterior import Forecast

SCORES = ("error", "crps", "log_score", "pit")


def crps(draws: Any, outcome: Any) -> Array:
    """Return the continuous ranked probability score E|Y - y| - E|Y - Y'| / 2. Lower is better.

    The first axis of ``draws`` counts them. Sorting gives the second term without forming every pair.
    """
    ordered = np.sort(np.atleast_1d(array("draws", draws)) - outcome, axis=0)
    count = integer("The number of draws", len(ordered), 2)
    weights = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(ordered).mean(axis=0) - np.tensordot(weights, ordered, 1)


def score(forecast: Forecast, outcomes: Array) -> Array:
    """Return each of ``SCORES`` by date and series. The point forecast is the mean; with heavy tails, the median."""
    point = np.median(forecast.paths, axis=0) if forecast.heavy_tailed else forecast.centres.mean(axis=0)
    pit = ndtr((outcomes - forecast.centres) / np.sqrt(forecast.variances)).mean(axis=0)
    return np.array([outcomes - point, crps(forecast.paths, outcomes), forecast.log_density(outcomes), pit])


def diebold_mariano(losses: Any, others: Any, horizon: int = 1) -> float:
    """Return the two-sided p-value for equal mean loss; NaN with under ten dates, or no variation.

    It is statsmodels' test, with a Newey-West variance and Harvey, Leybourne and Newbold's correction.
    """
    from statsmodels.tsa.stattools import diebold_mariano_test

    first, second = array("losses", losses), array("others", others)
    if first.ndim != 1 or first.shape != second.shape:
        raise InputError("Give two lists of losses, with one number for each of the same dates.")
    if len(first) < max(10, 2 * integer("horizon", horizon, 1)) or np.ptp(first - second) == 0:
        return np.nan
    size = np.abs(first - second).max()
    options = {"criterion": lambda _, loss: loss / size, "harvey_adj": True, "horizon": horizon}
    return float(diebold_mariano_test(0 * first, first, second, **options).pvalue)


def stars(p_value: float) -> str:
    """Mark significance at 10%, 5% and 1%."""
    return "*" * sum(p_value < level for level in (0.1, 0.05, 0.01))
