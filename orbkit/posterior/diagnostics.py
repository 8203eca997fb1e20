"""Summaries of draws, and convergence checks. The statistics come from arviz-stats."""

import copy
import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from orbkit.core.arguments import Array
from orbkit.core.progress import batches, reporter

MAX_R_HAT = 1.05
MIN_ESS = 100
MAX_PARETO_K = 0.7
#: A shorter chain cannot be judged.
MIN_DRAWS = 20


@functools.cache
def arviz() -> Any:
    """Return arviz-stats' functions for arrays, in a form that may be called from several threads.

    Its own autocovariance switches all warnings off and on again. Python keeps one set of warning filters for all
    threads, so two calls that overlap can leave every warning switched off for good.
    """
    from arviz_stats.base import array_stats  # It takes a second to import.

    functions = copy.copy(array_stats)
    functions.autocov = _autocovariance
    return functions


def _autocovariance(values: Array, axis: int = -1) -> Array:
    """Return the autocovariances at all lags along an axis, by the fast Fourier transform."""
    length = values.shape[axis]
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(values - values.mean(axis, keepdims=True), padded, axis)
    return fft.irfft(np.abs(spectrum) ** 2, padded, axis).take(np.arange(length), axis) / length


def convergence(values: Array) -> pd.DataFrame:
    """Return the MCSE of the mean, bulk ESS and rank-normalised split R-hat of (chain, draw, parameter)."""
    table = pd.DataFrame(np.nan, index=range(values.shape[2]), columns=["mcse", "ess", "r_hat"])
    moving = np.ptp(values, axis=(0, 1)) > 0
    if moving.any() and values.shape[1] >= 8:
        chains = values[:, :, moving].transpose(2, 0, 1)
        half = values.shape[1] // 2
        # R-hat needs two chains, so a single one is compared by its halves.
        compared = chains if len(values) > 1 else chains[:, :, : 2 * half].reshape(-1, 2, half)
        chains = chains - chains[:, :1, :1]
        scale = np.abs(chains).max(axis=(1, 2), keepdims=True)  # arviz's ESS takes tiny numbers for constants
        chains = chains / scale
        with np.errstate(all="ignore"):
            mcse = arviz().mcse(chains) * scale.ravel()
            ess = arviz().ess(chains)
            r_hat = arviz().rhat(compared)
        table.loc[moving] = np.column_stack([mcse, ess, r_hat])
    return table


def effective_draws(values: Array) -> Array:
    """Return the bulk effective sample size of each parameter in (chain, draw, ...)."""
    return arviz().ess(values, chain_axis=0, draw_axis=1)


def summarise(values: Array) -> pd.DataFrame:
    """Return moments, quantiles and convergence statistics of (chain, draw, parameter)."""
    pooled = values.reshape(-1, values.shape[2])
    quantiles, checks = [], []
    with reporter(None, "Summarising") as report:
        # Without parameters, one empty batch still gives the table its columns.
        parts = batches(values.shape[2], report) if values.shape[2] else [slice(0)]
        for batch in parts:
            quantiles.append(np.quantile(pooled[:, batch], [0.05, 0.5, 0.95], axis=0))
            checks.append(convergence(values[:, :, batch]))
    low, middle, high = np.hstack(quantiles)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0), "5%": low, "50%": middle, "95%": high}
    return pd.DataFrame(columns).join(pd.concat(checks, ignore_index=True))


def hpd_interval(values: Array, level: float) -> tuple[float, float]:
    """Return the shortest interval that holds a share ``level`` of the draws."""
    low, high = arviz().hdi(np.ravel(values), level)
    return float(low), float(high)


def geweke(chain: Array) -> float:
    """Return the z score for equal means in the first tenth and the last half of one chain."""
    parts = chain[: len(chain) // 10], chain[len(chain) // 2 :]
    errors = [convergence(part[None, :, None])["mcse"].iloc[0] for part in parts]
    return float((parts[0].mean() - parts[1].mean()) / np.hypot(*errors))


def worst_mixing(
    values: Array, max_r_hat: float = MAX_R_HAT, min_ess: float = MIN_ESS
) -> tuple[int, float, float] | None:
    """Return the position, R-hat and ESS of the worst parameter of (chain, draw, parameter), if it misses a limit."""
    chains, draws, _ = values.shape
    # Both faults make the means of a chain's tenths differ, which is far cheaper to compute.
    tenths = values[:, : draws // 10 * 10].reshape(chains * 10, draws // 10, -1).mean(axis=1)
    variance = values.reshape(chains * draws, -1).var(axis=0)
    moving = (values != values[:1, :1]).any(axis=(0, 1)) & (variance > 0)
    share = np.where(moving, tenths.var(axis=0), 0) / np.where(moving, variance, 1)
    suspects = [int(i) for i in np.argsort(-share)[:5] if share[i] > 4 / min_ess]
    if not suspects:
        return None
    rows = zip(suspects, convergence(values[:, :, suspects]).itertuples(), strict=True)
    poor = [(i, row.r_hat, row.ess) for i, row in rows if row.r_hat > max_r_hat or row.ess < min_ess]
    return min(poor, key=lambda each: each[2], default=None)
