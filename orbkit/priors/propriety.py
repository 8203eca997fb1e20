"""Probes for a prior on the invariants that makes the posterior improper. They find the usual faults, not all."""

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.functions import LogDensity, has_pole, log_densities, name_of, power

#: Two stretches of a tail: the nearer one for functions that overflow on the other.
FAR = ((100.0, 300.0), (1e5, 1e6))


def nearest_unit_root(t: Array) -> tuple[Array, Array]:
    """Return, for each draw of the invariants, the nearest point with a unit root, and the direction across it."""
    left, values, right = np.linalg.svd(np.eye(t.shape[-1]) - t.sum(axis=1))
    across = np.zeros_like(t)
    across[:, 0] = left[:, :, -1:] * right[:, -1:, :]
    return t + values[:, -1, None, None, None] * across, across


def reaches_unit_root(function: LogDensity | None, t: Array) -> bool:
    """Say whether a prior stays positive up to the unit roots beside the draws ``t``, on either side."""
    if function is None:
        return True
    edge, across = nearest_unit_root(t)
    for side in (across, -across):
        # A density that vanishes like a power of the distance also makes the pole integrable.
        near, far = (log_densities(function, edge + distance * side) for distance in (1e-9, 1e-6))
        if (near > far - 1).any():
            return True
    return False


def fault(function: LogDensity, t: Array, rows: int, stationary: bool) -> str:
    """Name a pole of the prior at a unit root or at zero, or a tail that outgrows the likelihood; else ""."""
    start = f"The posterior is improper: the prior {name_of(function)!r}"
    edges, across = nearest_unit_root(t)
    for edge, direction in zip(edges, across, strict=True):
        if has_pole(function, edge, direction) or has_pole(function, edge, -direction):
            return f"{start} has infinite mass at a unit root. Bound it there."
    point = t[0]
    # Each direction moves one coefficient, and at most 40 coefficients are probed.
    entries = np.eye(point.size)[:: point.size // 40 + 1].reshape(-1, *point.shape)
    for direction in (*entries, *-entries):
        if has_pole(function, point * (direction == 0), direction):
            return f"{start} has infinite mass where a coefficient is zero. Bound it there."
        # Along one coefficient the likelihood falls like its size to the power -rows.
        if not stationary and any(power(function, point, direction, sizes) > rows for sizes in FAR):
            return f"{start} grows faster than the likelihood falls. Is its sign wrong?"
    return ""


def slice_step(
    prior: LogDensity, point: Array, height: float, entry: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Update one entry of a point by slice sampling (Neal 2003). ``height`` is the log prior at the point.

    The result is the new point and the log prior there.
    """
    level = height - rng.standard_exponential()
    high = 4 * rng.random()
    low = high - 4
    while high - low > 1e-9:
        move = low + (high - low) * rng.random()
        proposal = point.copy()
        proposal.flat[entry] += move
        proposal_height = log_densities(prior, [proposal.copy()])[0]
        if proposal_height > level:
            return proposal, proposal_height
        if move < 0:
            low = move
        else:
            high = move
    return point, height
