"""Johansen's trace statistic, and 5% critical values that hold whether or not the series drift.

The statistic's limiting distribution depends on whether the highest deterministic term shows in the levels: as a
drift under "c", or as a quadratic trend under "ct". The usual tables assume that it does. The critical values are
larger when it does not, so those for that case are safe in both.
"""

import numpy as np

from orbkit.core.arguments import Array, Seed, generator
from orbkit.data import design

#: The 95% points of the limiting distribution without a drift. The rows are "n", "c" and "ct", and the columns are
#: 1 to 12 common trends. They are ``simulate_limits(12, samples=200_000, steps=1000, seed=0)``, to two decimals.
LIMITS = np.array(
    [
        [4.1, 12.33, 24.32, 40.24, 60.13, 83.8, 111.68, 143.49, 179.17, 219.13, 263.11, 310.97],
        [8.24, 18.06, 31.79, 49.67, 71.46, 97.11, 126.96, 160.66, 198.35, 240.27, 286.01, 335.89],
        [11.66, 23.85, 39.86, 59.87, 83.59, 111.24, 142.95, 178.93, 218.71, 262.37, 310.21, 362.01],
    ]
)
MOST_TRENDS = LIMITS.shape[1]
BATCH = 100


def trace_statistics(eigenvalues: Array, rows: int) -> Array:
    """Return the trace statistic of each null rank, from eigenvalues that fall along the last axis."""
    return -rows * np.log1p(-eigenvalues)[..., ::-1].cumsum(axis=-1)[..., ::-1]


def critical_values(k: int, terms: int, rows: int, regressors: int) -> Array:
    """Return the 5% critical values of the null ranks 0 to k - 1, with NaN where the table ends.

    The limits are too small in a short sample, so they are multiplied by rows / (rows - regressors). This is Reinsel
    and Ahn's degrees-of-freedom correction, with all ``regressors`` of one unrestricted equation counted.
    """
    limits = np.full(k, np.nan)
    limits[:MOST_TRENDS] = LIMITS[terms, :k]
    return limits[::-1] * rows / (rows - regressors)


def simulate_limits(most: int, samples: int, steps: int, seed: Seed = 0) -> Array:
    """Simulate the table of limits, (3, most), from random walks with an even number of ``steps``.

    A quantile from walks of n steps has a bias of order 1 / n. The same walks, seen at every second date, have twice
    that bias, so Richardson extrapolation removes it.
    """
    rng = generator(seed)
    fine = []
    coarse = []
    for first in range(0, samples, BATCH):
        shocks = rng.standard_normal((min(BATCH, samples - first), steps, most))
        fine.append(_limiting_statistics(shocks))
        coarse.append(_limiting_statistics((shocks[:, ::2] + shocks[:, 1::2]) / np.sqrt(2)))
    return 2 * np.quantile(np.concatenate(fine), 0.95, axis=0) - np.quantile(np.concatenate(coarse), 0.95, axis=0)


def _limiting_statistics(shocks: Array) -> Array:
    """Return tr(e'W (W'W)^-1 W'e), (sample, 3, common trends). W holds the lagged walks, less the terms' fit."""
    samples, steps, most = shocks.shape
    fixed = np.broadcast_to(design.deterministic(steps, 2) / [1, steps], (samples, steps, 2))
    inputs = np.concatenate([fixed, shocks.cumsum(axis=1) - shocks], axis=2)
    moments, products = inputs.mT @ inputs, inputs.mT @ shocks
    statistics = np.empty((samples, 3, most))
    for terms in range(3):
        used = np.r_[:terms, 2 : 2 + most]
        lower = np.linalg.cholesky(moments[:, used[:, None], used])
        scores = np.linalg.solve(lower, products[:, used])[:, terms:]
        # The factor is triangular, so the first n walks' statistic is the sum over the leading n by n block.
        statistics[:, terms] = (scores**2).cumsum(axis=1).cumsum(axis=2).diagonal(axis1=1, axis2=2)
    return statistics
