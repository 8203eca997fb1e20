"""The compiled loop behind the sampling experiments."""

import math

import numpy as np

from orbkit.core.arguments import Array
from orbkit.numerics.jit import kernel


@kernel
def estimate_rho(rhos: Array, rows: int, terms: int, stationary: bool, rng: np.random.Generator) -> Array:
    """Simulate one AR(1) for each of ``rhos``; return the least-squares estimates and standard errors.

    A path starts at zero or, if ``stationary`` and rho allows it, in its stationary distribution.
    """
    out = np.empty((2, len(rhos)))
    centre = (rows - 1) / 2
    trend_square = rows * (rows * rows - 1.0) / 12
    for sample in range(len(rhos)):
        rho = rhos[sample]
        y = 0.0
        if stationary and abs(rho) < 1:
            y = rng.standard_normal() / math.sqrt(1 - rho * rho)
        # Regressing the shock e on the lag gives the error of the estimate without cancellation.
        yy = ye = ee = y_sum = e_sum = y_trend = e_trend = 0.0
        for t in range(rows):
            e = rng.standard_normal()
            yy += y * y
            ye += y * e
            ee += e * e
            y_sum += y
            e_sum += e
            y_trend += (t - centre) * y
            e_trend += (t - centre) * e
            y = rho * y + e
        # The constant and the centred trend are orthogonal, so each can be partialled out on its own.
        if terms >= 1:
            yy -= y_sum * y_sum / rows
            ye -= y_sum * e_sum / rows
            ee -= e_sum * e_sum / rows
        if terms == 2:
            yy -= y_trend * y_trend / trend_square
            ye -= y_trend * e_trend / trend_square
            ee -= e_trend * e_trend / trend_square
        out[0, sample] = rho + ye / yy
        out[1, sample] = math.sqrt((ee - ye * ye / yy) / (rows - 1 - terms) / yy)
    return out
