"""Whether a few dates dominate a fit, or its scales have collapsed."""

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.data import dates
from orbkit.mcmc.driver import PATHS
from orbkit.posterior import Posterior

#: The check looks at up to this many dates with the largest errors in each series.
MOST_DATES = 4
#: They dominate if their share of the squared errors exceeds the second number, or the first if the worst is sudden.
SHARES = (0.35, 0.6)
#: An error is sudden if it is this many times the usual one nearby. The worst dates of ``us_macro`` reach 7.
SUDDEN = 9
#: The usual error is the root mean square over this many of the nearest dates.
NEIGHBOURS = 24
#: The probability that normal errors give so large a share, in any series and at any dates, must also be below this.
CHANCE = 0.002


def dominant_dates(posterior: Posterior) -> str:
    """Name the dates that dominate a fit with normal shocks, and the remedy; "" if there are none."""
    data = posterior.data
    thinned = {name: each[:: len(each) // 25 + 1] for name, each in posterior.pooled.items()}
    squares = posterior.model.dynamics_at(thinned, data.index).innovations(data.to_numpy()).mean(axis=0) ** 2
    rows, m = squares.shape
    first = len(data) - len(squares)
    # The fit uses up degrees of freedom, and leaves the errors less even than independent ones.
    df = max(rows - (posterior.model.min_rows(m) - first - m - 2), rows // 4, 2)
    counts = np.arange(1, max(min(MOST_DATES, df // 4), 1) + 1)[:, None]
    order = np.argsort(-squares, axis=0)[: len(counts)]
    shares = (np.take_along_axis(squares, order, axis=0).cumsum(axis=0) / squares.sum(axis=0)).clip(max=1)
    p_values = special.betainc((df - counts) / 2, counts / 2, 1 - shares) * special.comb(rows, counts)
    sudden = [_is_sudden(squares[:, j], order[:, j]) for j in range(m)]
    needed = np.where(sudden, SHARES[0], SHARES[1])
    dominated = (shares[-1] > needed) & (p_values.min(axis=0) * m * MOST_DATES < CHANCE)
    if not dominated.any():
        return ""
    series = int(np.argmax(shares[-1] * dominated))
    own = squares[:, series]
    # Name the dates beyond five ordinary standard deviations. The median of a chi-square(1) is 0.455.
    large = own[order[:, series]] >= min(25 * np.median(own) / 0.455, own.max())
    picked = np.sort(order[large, series])
    names = ", ".join(dates.label(data.index, first + row) for row in picked)
    verb = "holds" if len(picked) == 1 else "hold"
    return (
        f"A few dates dominate this fit: {names} {verb} {own[picked].sum() / own.sum():.0%} "
        f"of the squared errors of {data.columns[series]!r}. Normal shocks let such dates set the coefficients. "
        'If the values are right, use shocks="t" or shocks="sv", or give those dates dummies in exog=.'
    )


def _is_sudden(squares: Array, worst: np.ndarray) -> bool:
    """Say whether the largest error dwarfs those at nearby dates, leaving the other ``worst`` dates aside."""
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
