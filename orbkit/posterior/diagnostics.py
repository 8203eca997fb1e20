"""Summaries of draws, convergence checks and importance weights. The statistics come from arviz-stats."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from orbkit.arguments import Array
from orbkit.errors import NoOverlapError, ReliabilityWarning

if TYPE_CHECKING:
    from orbkit.posterior.posterior import Posterior

MAX_R_HAT, MIN_ESS, MAX_PARETO_K = 1.05, 100, 0.7


def _arviz() -> Any:
    from arviz_stats.base import array_stats  # It takes a second to import.

    return array_stats


def convergence(values: Array) -> pd.DataFrame:
    """Return the MCSE of the mean, bulk ESS and rank-normalised split R-hat of (chain, draw, parameter)."""
    table = pd.DataFrame(np.nan, index=range(values.shape[2]), columns=["mcse", "ess", "r_hat"])
    moving = np.ptp(values, axis=(0, 1)) > 0
    if moving.any() and values.shape[1] >= 8:
        chains = values[:, :, moving].transpose(2, 0, 1)
        half = values.shape[1] // 2
        compared = chains if len(values) > 1 else chains[:, :, : 2 * half].reshape(-1, 2, half)
        chains = chains - chains[:, :1, :1]
        scale = np.abs(chains).max(axis=(1, 2), keepdims=True)  # arviz's ESS takes tiny numbers for constants
        chains = chains / scale
        with np.errstate(all="ignore"):
            found = _arviz().mcse(chains) * scale.ravel(), _arviz().ess(chains), _arviz().rhat(compared)
        table.loc[moving] = np.column_stack(found)
    return table


def effective_draws(values: Array) -> Array:
    """Return the bulk effective sample size of each parameter in (chain, draw, ...)."""
    return _arviz().ess(values, chain_axis=0, draw_axis=1)


def summarise(values: Array) -> pd.DataFrame:
    """Return moments, quantiles and convergence statistics of (chain, draw, parameter)."""
    pooled = values.reshape(-1, values.shape[2])
    low, middle, high = np.quantile(pooled, [0.05, 0.5, 0.95], axis=0)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0), "5%": low, "50%": middle, "95%": high}
    return pd.DataFrame(columns).join(convergence(values))


def hpd_interval(values: Array, level: float) -> tuple[float, float]:
    """Return the shortest interval that holds a share ``level`` of the draws."""
    ordered = np.sort(values, axis=None)
    count = max(1, int(np.ceil(level * len(ordered))))
    first = int(np.argmin(ordered[count - 1 :] - ordered[: len(ordered) - count + 1]))
    return float(ordered[first]), float(ordered[first + count - 1])


def geweke(chain: Array) -> float:
    """Return the z score for equal means in the first tenth and the last half of one chain."""
    parts = chain[: len(chain) // 10], chain[len(chain) // 2 :]
    errors = [convergence(part[None, :, None])["mcse"].iloc[0] for part in parts]
    return float((parts[0].mean() - parts[1].mean()) / np.hypot(*errors))


def warn_if_unreliable(posterior: "Posterior") -> None:
    """Warn about the worst parameter, if its R-hat or ESS is bad."""
    values = posterior.stacked()
    chains, draws, _ = values.shape
    problem = f"{chains * draws} draws are too few to check" if draws < 20 else None
    if not problem:
        # Both faults make the means of a chain's tenths differ, which is far cheaper to compute.
        tenths = values[:, : draws // 10 * 10].reshape(chains * 10, draws // 10, -1).mean(axis=1)
        variance = values.reshape(chains * draws, -1).var(axis=0)
        moving = (values != values[:1, :1]).any(axis=(0, 1)) & (variance > 0)
        share = np.where(moving, tenths.var(axis=0), 0) / np.where(moving, variance, 1)
        suspects = [i for i in np.argsort(-share)[:5] if share[i] > 0.04]
        for i, row in zip(suspects, convergence(values[:, :, suspects]).itertuples(), strict=True):
            if row.r_hat > MAX_R_HAT or row.ess < MIN_ESS:
                problem = f"{posterior.labels()[i]} has R-hat {row.r_hat:.2f} and ESS {row.ess:.0f}"
                break
    if problem:
        warnings.warn(
            f"The chains may not have converged: {problem}. R-hat should be below {MAX_R_HAT} and the "
            f"effective sample size (ESS) above {MIN_ESS}. Raise draws and burn, and look at .plot_trace().",
            ReliabilityWarning,
            stacklevel=3,
        )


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
    if len(logs) >= 30 and not discrete and np.sort(logs)[-max(5, int(len(logs) ** 0.5))] < -1e-8:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            smoothed, shape = _arviz().psislw(-logs)  # psislw takes minus the log ratios
        if np.isfinite(smoothed).all() and np.isfinite(shape):
            logs = smoothed - smoothed.max()
        else:
            shape = np.inf
    weights = np.zeros(len(log_ratios))
    weights[possible] = np.exp(logs)
    return weights / weights.sum(), float(shape)
