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
    centre, trend_square = (rows - 1) / 2, rows * (rows * rows - 1.0) / 12
    for sample in range(len(rhos)):
        rho, y = rhos[sample], 0.0
        if stationary and abs(rho) < 1:
            y = rng.standard_normal() / math.sqrt(1 - rho * rho)
        # Regressing the shock e on the lag gives the error of the estimate without cancellation.
        yy = ye = ee = y_sum = e_sum = y_trend = e_trend = 0.0
        for t in range(rows):
            e = rng.standard_normal()
            yy, ye, ee = yy + y * y, ye + y * e, ee + e * e
            y_sum, e_sum = y_sum + y, e_sum + e
            y_trend, e_trend = y_trend + (t - centre) * y, e_trend + (t - centre) * e
            y = rho * y + e
        for term in range(terms):
            a, b, square = (y_sum, e_sum, float(rows)) if term == 0 else (y_trend, e_trend, trend_square)
            yy, ye, ee = yy - a * a / square, ye - a * b / square, ee - b * b / square
        out[0, sample] = rho + ye / yy
        out[1, sample] = math.sqrt((ee - ye * ye / yy) / (rows - 1 - terms) / yy)
    return out
