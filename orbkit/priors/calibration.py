"""Finding the corrections under which each Marginal's quantity follows its distribution.

Draws from the prior are tilted until the mean of each spline's basis is what the stated distribution gives it. That is
a convex problem, whose solution corrects several quantities at once, as correcting them in turn would in the limit. If
a stated distribution lies in the tail of the prior, the draws cannot reach it. They are then made again under the
correction so far, and it is corrected again.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from orbkit.core.arguments import Array
from orbkit.errors import InputError
from orbkit.mcmc.steps import listed
from orbkit.posterior.diagnostics import effective_draws
from orbkit.priors.marginal import Corrected, basis

#: From some corrections and a count to that many draws of the quantities under them, (draw, quantity).
Source = Callable[[Sequence[Corrected], int], Array]

#: Independent draws are made until their weights have this effective sample size, or until there are MOST_DRAWS. They
#: suffice if they have reached the second number by then.
AMPLE, ENOUGH, MOST_DRAWS = 6000, 1000, 150_000
#: The lengths of a Markov chain that looks for the stated distributions, and of the last one.
SHORT, LONG = 800, 5000
MOST_ROUNDS = 12
#: At each knot, a tilt changes the spline's curvature by about this much, unless the draws insist on more.
ROUGHNESS = 0.2
#: The corrected distribution function may be this far from the stated one.
LARGEST_GAP = 0.05


class Tilt(NamedTuple):
    """New coefficients for each correction, and the weights that they give the draws."""

    coefficients: Array  # (quantity, function)
    weights: Array
    ess: float


def calibrate(corrections: Sequence[Corrected], first: Array, are_independent: bool, source: Source) -> None:
    """Set the corrections' coefficients. ``first`` holds draws of the quantities without any correction."""
    values, tilt = first, _tilt_from_prior(corrections, first)
    while (
        are_independent
        and tilt.ess < AMPLE
        and len(values) < MOST_DRAWS
        and len(values) * ENOUGH < MOST_DRAWS * tilt.ess
    ):
        wanted = min(1.2 * len(values) * AMPLE / tilt.ess, 5 * len(values), MOST_DRAWS)
        values = np.concatenate([values, source([], int(wanted) - len(values))])
        tilt = _tilt_from_prior(corrections, values)
    if tilt.ess > 50:
        _set(corrections, tilt.coefficients)
    if are_independent and tilt.ess >= ENOUGH:
        tilt = _tilt_from_prior(corrections, values)  # A second tilt lets the spline bend further, if it has to.
        _set(corrections, tilt.coefficients)
        return _require_close(corrections, values, tilt.weights)
    return _calibrate_by_chains(corrections, source, LONG if tilt.ess > 300 else SHORT)


def _calibrate_by_chains(corrections: Sequence[Corrected], source: Source, count: int) -> None:
    best_distance, best = math.inf, np.array([each.coefficients for each in corrections])
    for _ in range(MOST_ROUNDS):
        values = source(corrections, count)
        scores = np.column_stack([each.scores_of(column) for each, column in zip(corrections, values.T, strict=True)])
        means, variances = scores.mean(axis=0), scores.var(axis=0).clip(1e-4)
        distances = means**2 + variances - 1 - np.log(variances)  # twice the divergence from the standard normal
        present = np.array([each.coefficients for each in corrections])
        if distances.sum() > 2 * best_distance + 1:  # The last step went too far.
            _set(corrections, (present + best) / 2)
            count = SHORT
            continue
        best_distance, best = distances.sum(), present

        with np.errstate(all="ignore"):
            ess = float(np.nan_to_num(effective_draws(scores[None]), nan=1.0).min())
        tilt = _tilt(corrections, values, np.zeros(count), min(ess / count, 1.0))
        share = tilt.ess / count
        if share > 0.15:
            _set(corrections, tilt.coefficients)
        else:
            worst = int(distances.argmax())
            _step_towards(
                corrections[worst], means[worst], variances[worst] if ess > 30 else max(variances[worst], 0.3)
            )
        if count == LONG and share > 0.5:
            return _require_close(corrections, values, tilt.weights)
        count = LONG if share > 0.4 else SHORT
    raise _out_of_reach(corrections, values)


def _set(corrections: Sequence[Corrected], coefficients: Array) -> None:
    for correction, own in zip(corrections, coefficients, strict=True):
        correction.set(own)


def _tilt_from_prior(corrections: Sequence[Corrected], values: Array) -> Tilt:
    logs = np.sum([each.log_weights(column) for each, column in zip(corrections, values.T, strict=True)], axis=0)
    return _tilt(corrections, values, logs)


def _tilt(corrections: Sequence[Corrected], values: Array, log_weights: Array, efficiency: float = 1.0) -> Tilt:
    """Change the coefficients so that the weighted draws have the stated means of the basis.

    ``efficiency`` is the chain's effective sample size over its length. The fewer the effective draws, the smoother is
    the change.
    """
    present = np.concatenate([each.coefficients for each in corrections])
    kept = log_weights > log_weights.max() - 200
    if kept.sum() < 20:
        return Tilt(present.reshape(len(corrections), -1), np.zeros(len(values)), 0.0)
    pairs = zip(corrections, values[kept].T, strict=True)
    excess = np.hstack([basis(each.scores_of(column)) - each.expected for each, column in pairs])
    first_weights = special.softmax(log_weights[kept])
    for_knots = (first_weights @ first_weights) / efficiency / ROUGHNESS**2
    # The small penalty on the score and its square bounds the change if no weights can give those means.
    penalty = np.tile(np.where(np.arange(len(corrections[0].expected)) < 2, 1e-4, for_knots), len(corrections))

    def weights_at(change: Array) -> Array:
        return special.softmax(log_weights[kept] + excess @ change)

    def objective(change: Array) -> tuple[float, Array]:
        value = special.logsumexp(log_weights[kept] + excess @ change) + penalty @ change**2 / 2
        return value, weights_at(change) @ excess + penalty * change

    def curvature(change: Array) -> Array:
        weights = weights_at(change)
        centred = excess - weights @ excess
        return centred.T * weights @ centred + np.diag(penalty)

    change = scipy.optimize.minimize(objective, 0 * present, jac=True, hess=curvature, method="trust-exact").x
    weights = np.zeros(len(values))
    weights[kept] = weights_at(change)
    matches = np.abs(weights[kept] @ excess).reshape(len(corrections), -1)[:, :2].max() < 0.05
    return Tilt(
        (present + change).reshape(len(corrections), -1), weights, float(1 / (weights @ weights)) if matches else 0.0
    )


def _step_towards(correction: Corrected, mean: float, variance: float) -> None:
    """Move a quantity as if its score were normal, with this mean and variance. That reaches beyond the draws."""
    new_mean = mean - np.clip(mean, -6 * variance**0.5, 6 * variance**0.5)
    new_variance = variance if abs(new_mean - mean) > 3 * variance**0.5 else min(4 * variance, 1.0)
    coefficients = correction.coefficients.copy()
    coefficients[:2] += new_mean / new_variance - mean / variance, (1 / variance - 1 / new_variance) / 2
    correction.set(coefficients)


def _require_close(corrections: Sequence[Corrected], values: Array, weights: Array) -> None:
    for each, column in zip(corrections, values.T, strict=True):
        if each.discrete:
            cuts, stated = (each.values[1:] + each.values[:-1]) / 2, each.discrete.jumps
        else:
            stated = np.linspace(0.01, 0.99, 99)
            cuts = np.interp(special.ndtri(stated), each.scores, each.values)
        order = np.argsort(column)
        reached = np.append(0, weights[order].cumsum())[column[order].searchsorted(cuts)]
        if np.abs(reached - stated).max(initial=0) > LARGEST_GAP:
            raise _out_of_reach(corrections, values)


def _out_of_reach(corrections: Sequence[Corrected], values: Array) -> InputError:
    finite = [column[np.isfinite(column)] for column in values.T]
    ranges = listed(f"from {column.min():.3g} to {column.max():.3g}" for column in finite)
    return InputError(
        f"The prior cannot be made to follow {listed(each.__name__ for each in corrections)}. The last draws ran "
        f"{ranges}. A distribution may give probability to values that its quantity cannot take or that lie very far "
        "in the tail of the model's prior, it may be continuous where the quantity is discrete, or two Marginals may "
        "contradict each other. Change the distribution, or centre the model's prior nearer to it."
    )
