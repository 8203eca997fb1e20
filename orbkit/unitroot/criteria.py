"""Sims's (1988, section 5) large-sample criteria for a unit root, and the range of his stationary prior."""

import math
from typing import NamedTuple

from orbkit.core import arguments


class Limits(NamedTuple):
    """Three values of tau squared above which the unit root is the less likely hypothesis."""

    schwarz_limit: float
    sims_limit: float
    small_sample_limit: float


def limits(se: float, prior_stationary: float = 0.8, periods_per_year: float = 1) -> Limits:
    """Return the large-sample limits for tau squared, given the standard error of rho.

    ``schwarz_limit`` is ``-log se²``, Sims's analogue of Schwarz's criterion; it is not the ``log T`` of BIC.
    ``sims_limit``, his (2), adds ``2 log((1-α)/α) + 2 log(1-L)``. ``small_sample_limit`` also keeps the ``-log 2π``
    that (2) drops. All three belong to the flat prior.

    Parameters
    ----------
    se
        The standard error of the least-squares estimate of rho.
    prior_stationary
        α, the prior probability that rho < 1.
    periods_per_year
        S, the number of observations in a year. A stationary rho is uniform on (L, 1), ``L = 2^(-1/S)``.

    Returns
    -------
    Limits
        A named tuple of the three numbers ``schwarz_limit``, ``sims_limit`` and ``small_sample_limit``. Each criterion
        goes against the unit root if tau squared exceeds its limit.

    Examples
    --------
    >>> print(round(ok.unitroot.limits(se=0.02, periods_per_year=4).sims_limit, 2))
    1.38
    """
    schwarz = -2 * math.log(arguments.number("se", se, 0))
    sims = schwarz + prior_correction(prior_stationary, periods_per_year)
    return Limits(schwarz, sims, sims - math.log(2 * math.pi))


def lower_bound(periods_per_year: float) -> float:
    """Return L, the rho at which a shock has a half-life of one year."""
    return 2 ** (-1 / arguments.number("periods_per_year", periods_per_year, 0))


def prior_correction(prior_stationary: float, periods_per_year: float) -> float:
    """Return what the prior adds to Schwarz's limit, for one restriction."""
    alpha = arguments.number("prior_stationary", prior_stationary, 0, 1)
    return 2 * math.log((1 - alpha) / alpha * (1 - lower_bound(periods_per_year)))
