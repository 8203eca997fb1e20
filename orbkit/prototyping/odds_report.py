"""The report card's tests for a prior on rho in the unit-root odds. They judge the orbital answer."""

import math
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core import arguments
from orbkit.core.arguments import Array
from orbkit.core.progress import Report
from orbkit.priors.numbers import NumberPrior
from orbkit.prototyping.marks import MAX_PILE, MIN_COVERAGE, Mark
from orbkit.unitroot.alternative import Uniform
from orbkit.unitroot.orbital import ROUGH, orbital_bayes_factor
from orbkit.unitroot.partials import stationary_series
from orbkit.unitroot.regression import Regression, log_t_density

#: The data may favour Sims's stationary alternative over the user's by this factor.
MAX_FACTOR = 10
#: The middles of some cells in (-1, 1), which are finest at the ends, and their widths.
_EDGES = np.sin(np.linspace(-math.pi / 2, math.pi / 2, 3001))
RHOS, WIDTHS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES)


def masses(prior: Any) -> Array:
    """Return the prior probability of each cell."""
    logs = NumberPrior(prior, [0.0, 0.9]).marginal(RHOS)
    weights = np.exp(logs - logs.max()) * WIDTHS
    return weights / weights.sum()


def odds_marks(odds: Any, y: pd.Series, prior: Any, samples: int, seed: int, report: Report) -> dict[str, Mark]:
    """Return each test's mark. ``odds`` is ``unit_root_odds``, with any options bound."""
    found, usual = odds(y, prior=prior), odds(y, prior=None)
    cells = masses(prior)
    options = getattr(odds, "keywords", {})
    lags = options.get("lags", 1)
    terms = arguments.TRENDS[options.get("trend", "c")]

    def invariance(changed: pd.Series) -> Mark:
        moved = odds(changed, prior=prior)
        move = abs(moved.orbital.probability - found.orbital.probability)
        flat = moved.probability - found.probability
        return Mark(move < 0.001, move, f"move of the orbital probability of a unit root (flat prior: {abs(flat):.3f})")

    marks = {"units": invariance(100 * y), "origin": Mark(None, np.nan, "without a constant, zero is special")}
    if terms:
        marks["origin"] = invariance(y + 20 * y.std())
    # A smooth prior has as much mass in the band nearest to one as in the next band. A pole has more.
    nearest, both = (cells[1 - bands * 0.05 / len(y) < RHOS].sum() for bands in (1, 2))
    pile = max(2 * nearest - both, 0.0)
    marks["pole"] = Mark(pile <= MAX_PILE, pile, "extra prior mass at the unit root")

    rng = np.random.default_rng(seed)
    truth = float(np.clip(found.rho, -0.99, 1 - 1 / len(y)))
    hits = 0
    for done in range(samples):
        logs = _log_likelihood(stationary_series(np.array([truth]), len(y), rng), lags, terms, rng)
        cumulative = (cells * np.exp(logs - logs.max())).cumsum()
        if 0.05 * cumulative[-1] < np.interp(truth, RHOS, cumulative) < 0.95 * cumulative[-1]:
            hits += 1
        report((done + 1) / samples)
    marks["coverage"] = Mark(hits / samples >= MIN_COVERAGE, hits / samples, "of 90% intervals for a stationary ρ")
    gain = usual.orbital.log_bayes_factor - found.orbital.log_bayes_factor
    flat = usual.log_bayes_factor - found.log_bayes_factor
    meaning = f"orbital log Bayes factor of this alternative against Sims's (flat prior: {flat:.2f})"
    marks["fit"] = Mark(gain > -math.log(MAX_FACTOR), gain, meaning)
    return marks


def _log_likelihood(values: Array, lags: int, terms: int, rng: np.random.Generator) -> Array:
    """Return the log marginal likelihood of rho in each cell, up to a constant."""
    fit = Regression.of(values, "simulated", lags, terms)
    if not terms:
        return log_t_density((RHOS - fit.rho) / fit.se, fit.df)
    found = orbital_bayes_factor(values, fit, Uniform(-1), ROUGH, rng, lambda share: None)
    return np.interp(RHOS, found.rho, found.log_likelihood.clip(-1e300))
