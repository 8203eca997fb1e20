"""Draws and the log density of the distribution with characteristic function exp(-(t' Omega t / 2)^(alpha/2))."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from orbkit.core.arguments import Array, Seed, array, covariance, fits_in_memory, generator, integer, number
from orbkit.errors import InputError
from orbkit.stable import table
from orbkit.stable.scales import prior_scales


def checked_alpha(alpha: Any) -> float:
    """Return alpha as a float in the supported range."""
    return number("alpha", alpha, table.LOWEST_ALPHA, 2, closed=True)


def checked_dimension(k: int) -> int:
    """Return the number of series, if it is supported."""
    return integer("The number of series in a stable distribution", k, 1, table.MAX_SERIES)


def log_half_squares(errors: Array, root: Array) -> Array:
    """Return log z = log(e' Omega^-1 e / 2) for each row e, where Omega = root root'."""
    with np.errstate(divide="ignore"):
        return 2 * np.log(np.hypot.reduce(np.abs(errors @ np.linalg.inv(root).T), axis=1)) - np.log(2)


def logpdf(x: Any, alpha: float, omega: Any = 1.0) -> Array:
    """Return the log density at each row of ``x``, to within 1e-5.

    Parameters
    ----------
    x
        (n, k) with k up to 10. A flat array is n values of one series, or one point if omega is a larger matrix.
    alpha
        The tail index, from 0.5 to 2. At 2 the distribution is N(0, omega), and at 1 it is Cauchy.
    omega
        The (k, k) scale matrix; a number means that multiple of the identity. Series j is symmetric stable with
        SciPy's ``scale`` equal to sqrt(omega[j, j] / 2).

    Returns
    -------
    ndarray
        The log density of each point, (n,).

    Examples
    --------
    >>> print(np.exp(ok.stable.logpdf(0.0, alpha=1.0, omega=2.0)).round(4).item())  # Cauchy's 1 / pi
    0.3183
    """
    points = array("x", x)
    alpha = checked_alpha(alpha)
    if points.ndim > 2:
        raise InputError(f"x must have shape (n, k), not {points.shape}.")
    if points.ndim < 2:
        points = points.reshape((1, -1) if np.size(omega) > 1 else (-1, 1))
    k = checked_dimension(points.shape[1])
    root = np.linalg.cholesky(covariance("omega", omega, k))
    logs = table.log_generator(table.table(k), k, alpha, log_half_squares(points, root), 0.0)
    return logs - np.log(np.diag(root)).sum() - k / 2 * np.log(2 * np.pi)


def rvs(n: int, alpha: float, omega: Any = 1.0, seed: Seed = 0) -> Array:
    """Draw from the multivariate symmetric stable distribution of :func:`logpdf`.

    Parameters
    ----------
    n
        The number of independent draws.
    alpha
        The tail index, from 0.5 to 2, as in :func:`logpdf`.
    omega
        The (k, k) scale matrix, with k up to 10. A number means one series.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.

    Returns
    -------
    ndarray
        The draws, (n, k).

    Examples
    --------
    >>> ok.stable.rvs(1000, alpha=1.5, omega=np.eye(2)).shape
    (1000, 2)
    """
    root = np.linalg.cholesky(covariance("omega", omega))
    n = integer("n", n, 1)
    rng = generator(seed)
    fits_in_memory(3 * n * checked_dimension(len(root)), f"{n:,} draws", "Ask for fewer.")
    scales = prior_scales(np.array([checked_alpha(alpha)]), n, rng).T
    return np.sqrt(scales) * rng.standard_normal((n, len(root))) @ root.T


def tail_probability(log_z: Array, alpha: float, k: int) -> Array:
    """Return the probability of a larger z, by integrating its density z^(k/2 - 1) g(z) / Gamma(k/2)."""
    width = 0.005
    edges = np.arange(120, -50, -width)
    middles = edges[1:] + width / 2
    logs = table.log_generator(table.table(k), k, alpha, middles, 0.0) + k / 2 * middles - gammaln(k / 2)
    return np.interp(-log_z, -edges[1:], width * np.exp(logs).cumsum())
