"""Loss-based priors: a value is worth the information lost by replacing it with its nearest rival."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core.arguments import array, integer, number
from orbkit.core.functions import name_of
from orbkit.errors import InputError


def wishart_divergence(nu: Any, other: Any, m: int) -> Any:
    """Return the Kullback-Leibler divergence KL(W(nu) || W(other)) of two m by m Wishart distributions with one scale.

    Parameters
    ----------
    nu, other
        The degrees of freedom of the two distributions, each above m - 1. They are numbers, or arrays that broadcast
        together.
    m
        The number of series, which is the size of the Wishart matrix.

    Returns
    -------
    float or ndarray
        The divergence in nats, in the shape to which ``nu`` and ``other`` broadcast.

    Examples
    --------
    >>> print(round(ok.shrinkage.wishart_divergence(10, 11, m=3), 4))
    0.0905
    """
    nu, other = np.broadcast_arrays(array("nu", nu), array("other", other))
    if (np.minimum(nu, other) <= integer("m", m, 1) - 1).any():
        raise InputError(f"A Wishart distribution of size {m} needs more than {m - 1} degrees of freedom.")
    x, h = (nu[..., None] - np.arange(m)) / 2, (other - nu)[..., None] / 2
    direct = special.gammaln(x + h) - special.gammaln(x) - h * special.digamma(x)
    # For a small step that difference cancels. It is a Taylor remainder, and its integral form does not.
    nodes, weights = special.roots_sh_legendre(4)
    remainder = h * h * (special.zeta(2, x[..., None] + h[..., None] * nodes) @ (weights * (1 - nodes)))
    return np.where(np.abs(h) < x / 50, remainder, direct).sum(axis=-1)[()]


def wishart_loss_prior(nu: Any, m: int) -> Any:
    """Return the loss-based prior on a Wishart's degrees of freedom, which is the paper's equation (8).

    It falls like m / (4 nu), so it cannot be normalised.

    Parameters
    ----------
    nu
        The degrees of freedom, as a number or an array. Each is at least m.
    m
        The number of series, which is the size of the Wishart matrix.

    Returns
    -------
    float or ndarray
        The prior mass exp(KL(W(nu) || W(nu + 1))) - 1, shaped like ``nu``.

    Examples
    --------
    >>> ok.wishart_loss_prior([3, 4, 5], m=3).round(3).tolist()
    [0.973, 0.41, 0.262]
    """
    nu = array("nu", nu)
    if (nu < integer("m", m, 1)).any():
        raise InputError(f"With m = {m} the prior is defined for nu of at least {m}, not {nu.min():g}.")
    return np.expm1(wishart_divergence(nu, nu + 1, m))


def loss_based_prior(
    values: Iterable[Any], divergence: Callable[[Any, Any], float], rivals: Callable[[Any], Iterable[Any]] | None = None
) -> pd.Series:
    """Return the prior exp(smallest divergence to a rival) - 1 on discrete ``values``, scaled to sum to one.

    Parameters
    ----------
    values
        The values that the parameter can take. There are at least two, all different.
    divergence
        ``divergence(a, b)`` is KL(model a || model b). It may be infinite.
    rivals
        A function from a value to those that could replace it, such as ``lambda n: [n - 1, n + 1]``. By default
        they are all the other ``values``, which is slower, and treats the last value as the end of the range.

    Returns
    -------
    pandas.Series
        The prior probabilities, indexed by ``values``.

    Examples
    --------
    >>> def poisson(a, b):
    ...     return a * np.log(a / b) + b - a
    >>> ok.shrinkage.loss_based_prior([1, 2, 3], poisson).round(2).tolist()
    [0.44, 0.26, 0.3]
    """
    values = list(values)
    name = name_of(divergence)
    if len(values) < 2 or len(set(values)) < len(values):
        raise InputError("values must hold at least two values, all different.")

    def checked(a: Any, b: Any) -> float:
        try:
            found = divergence(a, b)
        except Exception as error:
            raise InputError(f"{name}({a!r}, {b!r}) raised {type(error).__name__} ({error}).") from error
        if np.ndim(found) == 0 and found == np.inf:
            return np.inf
        return number(f"{name}({a!r}, {b!r})", np.asarray(found)[()], 0, closed=True)

    def smallest_divergence(value: Any) -> float:
        candidates = rivals(value) if rivals else values
        return min((checked(value, rival) for rival in candidates if rival != value), default=np.inf)

    losses = np.array([smallest_divergence(value) for value in values])
    if np.isinf(losses).any():
        raise InputError(f"The value {values[losses.argmax()]!r} has no rival at a finite divergence.")
    if not losses.any():
        raise InputError(f"{name} puts every value at zero distance from a rival, so none is worth any prior mass.")
    # This is proportional to exp(losses) - 1, and cannot overflow.
    mass = np.exp(losses - losses.max()) * -np.expm1(-losses)
    return pd.Series(mass / mass.sum(), values, name="prior")
