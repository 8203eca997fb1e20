"""Whether a few dates dominate a fit, or its scales have collapsed."""

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.data import dates
from orbkit.mcmc.driver import PATHS
from orbkit.posterior import Posterior

#: This many dates dominate if they hold the larger share of a series' squared errors, or the smaller one if the worst
#: error is also ``SUDDEN`` times the usual one among its ``NEIGHBOURS``. The worst dates of ``us_macro`` reach 7.
MOST_DATES, SHARES, SUDDEN, NEIGHBOURS = 4, (0.35, 0.6), 9, 24
#: Normal errors must also do the like, in any series and at any dates, with less than this probability.
CHANCE = 0.002


def dominant_dates(posterior: Posterior) -> str:
    """Name the dates that dominate a fit with normal shocks, and the remedy; "" if there are none."""
    data, some = posterior.data, {name: each[:: len(each) // 25 + 1] for name, each in posterior.pooled.items()}
    squares = posterior.model.dynamics_at(some, data.index).innovations(data.to_numpy()).mean(axis=0) ** 2
    (rows, m), first = squares.shape, len(data) - len(squares)
    # The fit uses up degrees of freedom, and leaves the errors less even than independent ones.
    free = max(rows - (posterior.model.min_rows(m) - first - m - 2), rows // 4, 2)
    counts = np.arange(1, max(min(MOST_DATES, free // 4), 1) + 1)[:, None]
    order = np.argsort(-squares, axis=0)[: len(counts)]
    shares = (np.take_along_axis(squares, order, axis=0).cumsum(axis=0) / squares.sum(axis=0)).clip(max=1)
    chances = special.betainc((free - counts) / 2, counts / 2, 1 - shares) * special.comb(rows, counts)
    needed = [SHARES[0] if _is_sudden(*each) else SHARES[1] for each in zip(squares.T, order.T, strict=True)]
    dominated = (shares[-1] > needed) & (chances.min(axis=0) * m * MOST_DATES < CHANCE)
    if not dominated.any():
        return ""
    series = int(np.argmax(shares[-1] * dominated))
    own = squares[:, series]
    large = own[order[:, series]] >= min(25 * np.median(own) / 0.455, own.max())  # beyond five ordinary sds
    picked = np.sort(order[large, series])
    names = ", ".join(dates.label(data.index, first + row) for row in picked)
    return (
        f"A few dates dominate this fit: {names} hold{'s' * (len(picked) == 1)} {own[picked].sum() / own.sum():.0%} "
        f"of the squared errors of {data.columns[series]!r}. Normal shocks let such dates set the coefficients. "
        'If the values are right, use shocks="t" or shocks="sv", or give those dates dummies in exog=.'
    )


def _is_sudden(squares: Array, worst: np.ndarray) -> bool:
    near = np.argsort(np.abs(np.arange(len(squares)) - worst[0]))[:NEIGHBOURS]
    return bool(squares[worst[0]] > SUDDEN**2 * squares[np.setdiff1d(near, worst)].mean())


def collapsed_scales(posterior: Posterior) -> str:
    """Say so if some rows are fitted exactly, which lets their scales fall without end; "" otherwise."""
    if PATHS not in posterior.stats:
        return ""
    scales = np.median(posterior.stats[PATHS], axis=(0, 1))
    if scales.min() > 1e-8 * np.quantile(scales, 0.9):
        return ""
    when = dates.label(posterior.data.index, len(posterior.data) - len(scales) + int(scales.argmin()))
    return (
        f"The scale collapses around {when}: the model fits a stretch of rows exactly, as when a series stands still. "
        'The posterior may then be improper. Leave those rows out, or use shocks="normal".'
    )
