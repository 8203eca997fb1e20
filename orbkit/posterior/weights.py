"""Importance weights, and the checks on what they cannot see."""

import dataclasses
from typing import Any

import numpy as np

from orbkit.core.arguments import Array, generator
from orbkit.errors import InputError, NoOverlapError
from orbkit.posterior.diagnostics import arviz, convergence
from orbkit.posterior.dynamics import largest_root

PILOT_DRAWS = 500
PILOT_BURN = 200
#: The share of the new posterior that the draws may miss, beyond what a sample of their size must miss.
MAX_MISSED = 0.02


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Return Pareto-smoothed importance weights that sum to one, and the shape k of their tail."""
    possible = np.isfinite(log_ratios)
    if not possible.any():
        raise NoOverlapError("The new prior rules out every draw, so there is nothing to reweight. Fit it afresh.")
    logs = log_ratios[possible] - log_ratios[possible].max()
    shape = 0.0 if len(logs) >= 30 else np.inf
    # A flat top, as from a prior that only cuts off a region, has no tail to fit. Nor have the few weights of a
    # discrete parameter. The weights' effective size is then their only check.
    discrete = len(np.unique(logs.round(8))) < len(logs) / 10
    tail_size = max(5, int(len(logs) ** 0.5))
    nearly_equal = np.ptp(logs) < 0.5  # The shape of so small a tail is noise.
    if len(logs) >= 30 and not (discrete or nearly_equal) and np.sort(logs)[-tail_size] < -1e-8:
        logs, shape = _pareto_smoothed(logs)
    weights = np.zeros(len(log_ratios))
    weights[possible] = np.exp(logs)
    return weights / weights.sum(), float(shape)


def _pareto_smoothed(logs: Array) -> tuple[Array, float]:
    """Return log ratios with their upper tail smoothed, and its shape k. If that fails, they stay, and k is infinite.

    ArviZ does not document whether ``psislw`` takes the log ratios or their negatives, so its result is checked.
    """
    for sign in (-1, 1):
        try:
            with np.errstate(all="ignore"):
                smoothed, shape = arviz().psislw(sign * logs)
        except ValueError:  # The wrong tail may be flat.
            continue
        if np.isfinite(smoothed).all() and np.isfinite(shape) and _differ_in_upper_tail_only(logs, smoothed):
            return smoothed - smoothed.max(), shape
    return logs, np.inf


def _differ_in_upper_tail_only(logs: Array, smoothed: Array) -> bool:
    """Say whether the lowest three quarters are the same up to a constant, and still lie below the largest."""
    order = np.argsort(logs)
    lower = order[: 3 * len(logs) // 4]  # The tail holds at most a fifth.
    edge = lower[-1]
    rounding = 1e-6 + 1e-12 * np.abs(logs[lower])
    moved = (smoothed[lower] - smoothed[edge]) - (logs[lower] - logs[edge])
    return bool((np.abs(moved) <= rounding).all() and smoothed[order[-1]] > smoothed[edge])


def blind_spot(change: Any, new: Any, log_ratios: Array, weights: Array) -> str:
    """Say what the weights cannot show: that the ``new`` posterior is improper, or lies where the old has no draws.

    A short run under the new prior looks for such a region. It is left out where a built-in prior, which rules
    nothing out, gives way to a function or gains beliefs: those are the steps which have to be quick.
    """
    old = change.old
    if change.new_prior:
        fault = new.model.why_improper(new.pooled, new.data)
        if fault:
            return fault
    keeps_support = not change.new_prior or (new.model.has_prior_function and not old.model.has_prior_function)
    if keeps_support and (change.beliefs is None or "log_beliefs" not in old.stats):
        return ""
    if new.reweighted_by:  # The model cannot be run under the beliefs, so the step to the new prior is judged alone.
        return old.reweight(getattr(new.model, new.model.prior_setting), warn=False).blind_spot
    try:
        draws, stats = change.calibrated.run_sampler(new.data, PILOT_DRAWS, PILOT_BURN, 1, generator(0), None)
    except InputError as error:
        return f"A short run under the new prior, to check them, failed. {error}"
    pilot = dataclasses.replace(new, draws=draws, stats=stats)
    allowed = MAX_MISSED + 5 * weights.max()
    if _can_evaluate_old_prior(change):
        pilot_draws = change.completed(pilot.pooled)
        old_log_density = change.log_density(old.model, old.model.settings.get("beliefs"), pilot_draws)
        ratios = change.log_ratios(pilot_draws, old_log_density)
        missed = np.mean(ratios > log_ratios.max() + 0.1)
    else:
        missed = _share_apart(_features(pilot), _features(new), allowed)
    if missed <= allowed:
        return ""
    return f"About {missed:.0%} of the new posterior lies where the old prior left no draws. Refit with the new prior."


def _can_evaluate_old_prior(change: Any) -> bool:
    """Say whether the old prior still gives the log densities that it gave at the fit.

    A loaded file holds no function, and a function may have changed since the fit.
    """
    model = change.old.model
    some = {name: values[::50] for name, values in change.old.pooled.items()}
    try:
        now = change.log_density(model, model.settings.get("beliefs"), some)
    except InputError:
        return False
    count = len(change.draws[next(iter(some))])
    at_the_fit = np.broadcast_to(change.old_log_density(), count)[::50]
    return bool(np.allclose(now, at_the_fit, rtol=1e-12, atol=1e-6))


def _features(posterior: Any) -> Array:
    """Return every parameter and the largest root, (draw, feature)."""
    values = posterior.stacked(sorted(posterior.draws))
    return np.column_stack([values.reshape(-1, values.shape[2]), largest_root(posterior.dynamics.A)])


def _share_apart(pilot: Array, draws: Array, allowed: float) -> float:
    """Return the largest share of the pilot that lies beyond the draws' range, or clearly off their middle."""
    outside = ((pilot < draws.min(axis=0)) | (pilot > draws.max(axis=0))).mean(axis=0)
    below = 1.0 * (pilot < np.median(draws, axis=0))
    shift = np.abs(below.mean(axis=0) - (draws < np.median(draws, axis=0)).mean(axis=0))
    clear = shift > allowed + 5 * convergence(below[None])["mcse"].to_numpy()
    return float(max(outside.max(), np.where(clear, shift, 0).max()))
