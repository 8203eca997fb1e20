"""An autoregression's one-step predictive densities, where they have a closed form."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core.arguments import Array
from orbkit.data import design
from orbkit.posterior.description import BATCHES
from orbkit.priors import Conjugate
from orbkit.priors.proposal import effective_share
from orbkit.priors.regression import ConjugateRegression

#: Hyperparameters are integrated out of each row's density over this many values.
POINTS = 30 * BATCHES


def flat_scores(
    data: pd.DataFrame, lags: int, terms: int, training: int, extra: Array, report: Callable[[float], None]
) -> Array:
    """Return the log predictive densities under the flat prior, (1 + ``BATCHES``, rows - training).

    Each row is Student-t, around least squares on the rows before it. This is exact, so the jackknife replicates are
    all the same.
    """
    m = data.shape[1]
    values = data.to_numpy()
    origin = values[0] if terms else 0
    values = values - origin
    design.checked_rows(values[:training], list(data.columns), lags, terms)
    rows = np.column_stack([extra, design.checked_rows(values, list(data.columns), lags, terms)])
    factor = design.compress(rows[: training - lags])
    k = rows.shape[1] - m  # The number of regressors.

    def log_marginal(factor: Array, count: int) -> float:
        logs = np.log(factor.diagonal())
        constant = special.multigammaln((count - k) / 2, m) - count * m / 2 * math.log(math.pi)
        return constant - m * logs[:k].sum() - (count - k) * logs[k:].sum()

    totals = [log_marginal(factor, training - lags)]
    for count in range(training - lags, len(rows)):
        report((len(totals) - 1) / (len(data) - training))
        factor = design.compress(np.vstack([factor, rows[count]]))
        totals.append(log_marginal(factor, count + 1))
    return np.tile(np.diff(totals), (1 + BATCHES, 1))


def conjugate_scores(
    prior: Conjugate,
    data: pd.DataFrame,
    lags: int,
    terms: int,
    training: int,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> Array:
    """Return the log predictive densities and their jackknife replicates, (1 + ``BATCHES``, rows - training).

    Each row's density is a ratio of two evidences, both under the conjugate prior that the rows before it give.
    """
    scores = np.empty((1 + BATCHES, len(data) - training))
    proposal = None
    # The first row keeps all points. Each of the others leaves out one batch, for the jackknife.
    kept = np.vstack([np.ones(POINTS), np.arange(POINTS) % BATCHES != np.arange(BATCHES)[:, None]])
    for n, rows in enumerate(range(training, len(data))):
        report(n / scores.shape[1])
        before = ConjugateRegression(prior, data.iloc[:rows], lags, terms)
        after = before.with_next_row(data.to_numpy()[rows])
        if not before.hyperpriors:
            scores[:, n] = after.log_evidence() - before.log_evidence()
            continue
        if proposal is None:
            proposal = before.proposal
        points = proposal.draw(POINTS, rng)
        logs = np.array([each.log_joint(points) - proposal.log_density(points) for each in (before, after)])
        masses = np.log(kept @ np.exp(logs.T - logs.max(axis=1))) + logs.max(axis=1)
        scores[:, n] = masses[:, 1] - masses[:, 0]
        still_fits = effective_share(logs[1]) > 0.4
        if not still_fits:
            proposal = None  # The next row gets a new one.
    return scores
