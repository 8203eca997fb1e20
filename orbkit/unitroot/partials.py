"""An autoregression by its partial autocorrelations r1, ..., rp, and the way to and from its coefficients.

It is stationary if each lies between -1 and 1. At r1 = 1 it has a unit root, and its changes are then a stationary
autoregression with the partial autocorrelations -r2, ..., -rp. Unless it is said otherwise, ``partials``
means r2, ..., rp, with a row for each draw.
"""

from collections.abc import Iterator

import numpy as np

from orbkit.core.arguments import Array


def prediction_filters(first: Array, partials: Array) -> Iterator[Array]:
    """Run the Durbin-Levinson recursion: yield the lag polynomial ``first``, and then one more for each partial.

    The polynomial of order k, (..., k + 1), turns y(t), ..., y(t - k) into the best prediction's error.
    """
    polynomial = first
    yield polynomial
    for k in range(partials.shape[-1]):
        longer = np.concatenate([polynomial, np.zeros_like(polynomial[..., :1])], axis=-1)
        polynomial = longer - partials[..., k, None] * longer[..., ::-1]
        yield polynomial


def prediction_precisions(partials: Array) -> Array:
    """Return (draw, order): the precision of the prediction error of each order from one to p. The last is one."""
    factors = np.column_stack([1 - partials**2, np.ones(len(partials))])
    return factors[:, ::-1].cumprod(axis=1)[:, ::-1]


def to_coefficients(partials: Array) -> Array:
    """Return g, the coefficients of the changes' lag polynomial 1 + g1 L + g2 L² + ..., at a unit root."""
    *_, polynomial = prediction_filters(np.ones((len(partials), 1)), -partials)
    return polynomial[:, 1:]


def from_coefficients(g: Array, rho: Array) -> tuple[Array, Array]:
    """Return the partials of the lag polynomial (1 - L)(1 + g1 L + ...) + (1 - rho) L, in Dickey-Fuller form.

    The second result is the log Jacobian of the step from g to them (Jones 1987). It is -inf where one of them would
    lie outside (-1, 1), and they then mean nothing.
    """
    polynomial = np.diff(g.T, axis=0, prepend=1, append=0)  # (power of L, draw), without the leading one
    polynomial[0] += 1 - rho
    partials = np.empty(g.shape)
    log_jacobian = np.zeros(len(g))
    for k in range(len(polynomial), 1, -1):
        allowed = np.abs(polynomial[-1]) < 1
        r = np.where(allowed, -polynomial[-1], 0.0)
        partials[:, k - 2] = r
        log_jacobian -= np.where(allowed, (k - 1) // 2 * np.log1p(r) + (k - 2) // 2 * np.log1p(-r), np.inf)
        polynomial = (polynomial[:-1] + r * polynomial[-2::-1]) / (1 - r**2)
    return partials, log_jacobian


def estimated(changes: Array, count: int) -> Array:
    """Estimate ``count`` partial autocorrelations from a series' changes, by Burg's method."""
    forward, backward = changes, changes  # the forward and the backward prediction errors
    partials = np.empty(count)
    for k in range(count):
        forward, backward = forward[1:], backward[:-1]
        partials[k] = -2 * (forward @ backward) / (forward @ forward + backward @ backward)
        forward, backward = forward + partials[k] * backward, backward + partials[k] * forward
    return partials.clip(-0.9999, 0.9999)


def stationary_series(all_partials: Array, rows: int, rng: np.random.Generator) -> Array:
    """Simulate the autoregression with the partial autocorrelations r1, ..., rp, from its stationary distribution."""
    from scipy import signal

    *shorter, full = prediction_filters(np.ones(1), all_partials)
    shocks = rng.standard_normal(rows)
    deviations = 1 / np.sqrt(prediction_precisions(all_partials[None])[0])
    # Each of the first p values is its best prediction from those before it, plus that prediction's error.
    first = np.zeros(len(shorter))
    for row, polynomial in enumerate(shorter):
        first[row] = deviations[row] * shocks[row] - polynomial[1:] @ first[:row][::-1]
    later = signal.lfilter([1], full, shocks[len(first) :], zi=signal.lfiltic([1], full, first[::-1]))[0]
    return np.concatenate([first, later])
