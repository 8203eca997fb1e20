"""The loss-based prior for the degrees of freedom of Student's t (Villa and Walker 2014)."""

import functools

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core.arguments import Array, integer

#: The values that estimated degrees of freedom take. The last stands for the normal.
GRID = np.arange(3.0, 31.0)


def t_loss_prior(m: int = 1) -> pd.Series:
    """Return exp(least divergence to a neighbour) - 1 for m series and df = 3 to 30, where 30 is the normal.

    It is not scaled to sum to one.

    Parameters
    ----------
    m
        The number of series in the multivariate Student-t distribution.

    Returns
    -------
    pandas.Series
        The prior mass of each of the 28 values, indexed by ``df``.

    Examples
    --------
    >>> prior = ok.shocks.t_loss_prior(m=1)
    >>> print(prior[3] > prior[10])
    True
    """
    return pd.Series(losses(integer("m", m, 1)), pd.Index(GRID.astype(int), name="df"), name="prior", copy=True)


@functools.cache
def losses(m: int) -> Array:
    """Return :func:`t_loss_prior` as an array, which must not be changed."""
    # A density depends on the squared length q alone. The integrals are over log q, where they are smooth.
    step = 0.02
    q = np.exp(np.arange(-90, 40, step))
    df = GRID[:-1, None]
    constants = special.gammaln((df + m) / 2) - special.gammaln(df / 2) - m / 2 * np.log(df / 2)
    logs = np.vstack([constants - (df + m) / 2 * np.log1p(q / df), -q / 2])
    masses = np.exp(logs + m / 2 * np.log(q / 2) - special.gammaln(m / 2)) * step
    to_next = (masses[:-1] * (logs[:-1] - logs[1:])).sum(axis=1)
    to_previous = (masses[1:] * (logs[1:] - logs[:-1])).sum(axis=1)
    return np.expm1(np.minimum([*to_next, np.inf], [np.inf, *to_previous]))
