"""One-step predictive densities from fits at a few dates, by bridge sampling (Meng and Wong 1996).

The density of a row given the rows before is a ratio of two marginal likelihoods. Draws from the fits on either side
of it, pooled and weighted, estimate both. The later fit only proposes draws: the ratio that is estimated is under the
prior of the rows before.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from orbkit.core.arguments import Array
from orbkit.posterior.description import BATCHES

#: The draws of the Monte Carlo error that a result keeps.
ERROR_DRAWS = 20 * BATCHES


def error_draws(without_batches: Array, key: Sequence[int]) -> Array:
    """Turn (batch, ...), the estimates without each batch of one sample, into draws of the error that it causes.

    Each sample has its own ``key``, so that the errors of several add up as independent ones do.
    """
    picks = np.random.default_rng(key).permutation(ERROR_DRAWS) % BATCHES
    return (BATCHES - 1) ** 0.5 * (without_batches - without_batches.mean(axis=0))[picks]


class Stretch(NamedTuple):
    """The rows between two fits."""

    #: (1 + error draw, row): each row's log predictive density, and then draws of its Monte Carlo error.
    scores: Array
    #: The smallest effective sample size among the importance weights of its rows.
    ess: float

    @property
    def variance(self) -> float:
        """The Monte Carlo variance of the scores' sum."""
        return float(self.scores[1:].sum(axis=1).var())


def bridge(earlier: Array, later: Array, keys: Sequence[Sequence[int]]) -> Stretch:
    """Estimate the log predictive density of each row between two fits, from the draws of both.

    ``earlier`` and ``later`` are (3, draw, step), where the steps run from the earlier fit's data set to the later
    one's. The three are the log likelihood, the log prior of a fit to that step, and the log prior under which the next
    step is scored. Terms that all steps share may be left out. ``keys`` seed the error draws of the two fits.
    """
    likelihood, prior, scoring_prior = np.concatenate([earlier, later], axis=1)
    earlier_density = likelihood[:, :1] + prior[:, :1]
    count = earlier.shape[1]
    gain = (likelihood + prior - earlier_density)[:, -1]  # the log ratio of the two unnormalised posteriors

    # At the ratio of the two marginal likelihoods, half of the pooled draws are expected to come from the later fit.
    log_ratio = optimize.brentq(lambda c: special.expit(gain - c).sum() - count, gain.min() - 40, gain.max() + 40)
    from_later = special.expit(gain - log_ratio)

    # Each jackknife sample has a ratio of its own, which one step of Newton's method finds.
    jackknife = _jackknife(count)
    overlap = jackknife @ (from_later * (1 - from_later))
    shifts = ((jackknife @ from_later - jackknife.sum(axis=1) / 2) / overlap.clip(1e-300)).clip(-30, 30)
    jackknife = jackknife / (1 - from_later + from_later * np.exp(-shifts[:, None]))

    mixture = np.logaddexp(0, gain - log_ratio)[:, None]
    log_marginals = []
    ess = overlap[0]
    for part in (likelihood[:, :-1], likelihood[:, 1:]):  # without each row, and with it
        target = part + scoring_prior[:, :-1] - earlier_density
        log_weights = target - mixture
        top = log_weights.max(axis=0)
        weights = np.exp(log_weights - top)
        log_marginals.append(np.log((jackknife @ weights).clip(1e-300)) + top)
        ess = min(ess, (weights.sum(axis=0) ** 2 / (weights**2).sum(axis=0)).min())
    scores = log_marginals[1] - log_marginals[0]
    errors = sum(error_draws(part, key) for part, key in zip(np.split(scores[1:], 2), keys, strict=True))
    return Stretch(np.vstack([scores[0], errors]), float(ess))


@functools.lru_cache(maxsize=2)
def _jackknife(count: int) -> Array:
    """Return weights on two pooled samples: all ones, and then without each batch of the one, and of the other."""
    without = (np.arange(count) * BATCHES // count != np.arange(BATCHES)[:, None]).astype(float)
    without /= without.mean(axis=1, keepdims=True)
    ones = np.ones_like(without)
    return np.vstack([np.ones(2 * count), np.hstack([without, ones]), np.hstack([ones, without])])
