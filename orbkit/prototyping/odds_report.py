"""The report card's tests for a prior on rho in the unit-root odds."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.priors.numbers import NumberPrior
from orbkit.prototyping.marks import MAX_PILE, MIN_COVERAGE, Mark

#: The data may favour Sims's stationary alternative over the user's by this factor.
MAX_FACTOR = 10
#: The middles of some cells in (-1, 1), which are finest at the ends, and their widths.
_EDGES = np.sin(np.linspace(-math.pi / 2, math.pi / 2, 3001))
RHOS, WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)


def masses(prior: Any) -> Array:
    """Return the prior probability of each cell."""
    logs = NumberPrior(prior, [0.0, 0.9]).marginal(RHOS)
    return (weights := np.exp(logs - logs.max()) * WIDTHS) / weights.sum()


def odds_marks(
    odds: Any, y: pd.Series, prior: Any, samples: int, seed: int, report: Callable[[float], None]
) -> dict[str, Mark]:
    """Return each test's mark. ``odds`` is ``unit_root_odds``, with any options bound."""
    found, usual, cells = odds(y, prior=prior), odds(y, prior=None), masses(prior)

    def invariance(changed: pd.Series) -> Mark:
        move = abs(odds(changed, prior=prior).probability - found.probability)
        return Mark(move < 0.001, move, "move of the probability of a unit root")

    marks = {"units": invariance(100 * y), "origin": Mark(None, np.nan, "without a constant, zero is special")}
    if getattr(odds, "keywords", {}).get("trend") != "n":
        marks["origin"] = invariance(y + 20 * y.std())
    nearest, both = (cells[1 - bands * 0.05 / len(y) < RHOS].sum() for bands in (1, 2))
    pile = max(2 * nearest - both, 0.0)
    marks["pole"] = Mark(pile <= MAX_PILE, pile, "extra prior mass at the unit root")

    rng, truth, hits = np.random.default_rng(seed), float(np.clip(found.rho, -0.99, 1 - 1 / len(y))), 0
    for done in range(samples):
        sample = odds(pd.Series(_stationary_series(truth, len(y), rng), y.index), prior=None)
        posterior = (cells * sample.likelihood(RHOS)).cumsum()
        hits += bool(0.05 * posterior[-1] < np.interp(truth, RHOS, posterior) < 0.95 * posterior[-1])
        report((done + 1) / samples)
    marks["coverage"] = Mark(hits / samples >= MIN_COVERAGE, hits / samples, "of 90% intervals for a stationary ρ")
    loss = found.log_bayes_factor - usual.log_bayes_factor
    marks["fit"] = Mark(loss < math.log(MAX_FACTOR), -loss, "log Bayes factor of this alternative against Sims's")
    return marks


def _stationary_series(rho: float, rows: int, rng: np.random.Generator) -> Array:
    from scipy.signal import lfilter

    shocks = rng.standard_normal(rows)
    shocks[0] /= math.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)
