"""The mixing variable s, with Laplace transform exp(-s^a) for a = alpha / 2.

Kanter's representation is s = B(u) / w^((1-a)/a), with u uniform on (0, pi) and w exponential. Large s come
from u near pi, so the code holds u as the log of its gap, log(1 - u/pi).
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics.jit import kernel

#: The number of envelopes that :func:`draw_scales` chooses from.
TILTS = 16


@kernel
def log_kanter(a: float, log_gap: float) -> float:
    """Return log B(u), where B = sin(a u) sin((1-a) u)^((1-a)/a) / sin(u)^(1/a)."""
    gap = math.pi * math.exp(log_gap)
    u = max(math.pi - gap, 1e-12)
    # For a tiny gap, sin(u) is the gap itself, which could underflow.
    log_sine = math.log(math.sin(min(u, gap))) if log_gap > -30 else math.log(math.pi) + log_gap
    return math.log(math.sin(a * u)) + ((1 - a) * math.log(math.sin((1 - a) * u)) - log_sine) / a


@kernel
def prior_scales(alphas: Array, steps: int, rng: Generator) -> Array:
    """Draw s from its positive stable prior by Kanter's representation, for each alpha and each of ``steps`` dates."""
    result = np.empty((len(alphas), steps))
    for i in range(len(alphas)):
        a = alphas[i] / 2
        for t in range(steps):
            log_b = log_kanter(a, -rng.standard_exponential())
            w = rng.standard_exponential()
            result[i, t] = math.exp(log_b - (1 - a) / a * math.log(w)) if a < 1 else 1.0
    return result


@kernel
def draw_scales(alpha: float, k: int, log_z: Array, log_s: Array, log_gaps: Array, rng: Generator) -> None:
    """Draw each (s, u) by rejection sampling from its conditional, which is the prior times s^(-k/2) exp(-z/s).

    The proposal is the prior tilted by s^-tilt, which changes only the shape of w's gamma density and the density of u.
    The remaining factor, s^-b exp(-z/s) with b = k/2 - tilt, is bounded. Each z uses the tilt whose envelope has the
    least mass, and so the fewest rejections.
    """
    a = alpha / 2
    if a == 1:  # The innovations are normal.
        for t in range(len(log_z)):
            log_s[t] = 0.0
        return

    power = (1 - a) / a
    least_log_b = math.log(a) + power * math.log(1 - a)  # log B(0). B(u) lies between B(0) and B(0) / gap^(1/a).
    tilts, log_bounds, log_masses = np.empty(TILTS), np.empty(TILTS), np.empty(TILTS)
    for i in range(TILTS):
        if i <= 8:  # from k/2 down to zero, for small z
            tilts[i] = k / 2 * (8 - i) / 8
        else:  # from zero towards -a, for large z
            tilts[i] = -a * (1 - math.exp(-0.55 * (i - 8)))
        b = k / 2 - tilts[i]
        log_bounds[i] = b * math.log(b) - b if i > 0 else 0.0
        log_masses[i] = (
            math.lgamma(1 + tilts[i] * power) - tilts[i] * least_log_b - math.log(1 + min(tilts[i], 0.0) / a)
        )

    for t in range(len(log_z)):
        x = max(log_z[t], -600.0)
        best = 0
        for i in range(TILTS):
            if log_bounds[i] + log_masses[i] + tilts[i] * x < log_bounds[best] + log_masses[best] + tilts[best] * x:
                best = i
        tilt = tilts[best]
        log_s[t] = math.nan  # It stays so if z is infinite or NaN.
        while log_z[t] < math.inf:
            log_gaps[t] = -rng.standard_exponential() / (1 + min(tilt, 0.0) / a)
            log_b = log_kanter(a, log_gaps[t])
            log_s[t] = log_b - power * math.log(rng.standard_gamma(1 + tilt * power))
            log_remainder = (k / 2 - tilt) * (x - log_s[t]) - math.exp(x - log_s[t]) - log_bounds[best]
            log_acceptance = log_remainder - tilt * (log_b - least_log_b) - min(tilt, 0.0) / a * log_gaps[t]
            if log_acceptance > -rng.standard_exponential():
                break
