"""Random vectors and matrices that several samplers need."""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel


@kernel
def gaussian(precision: Array, shift: Array, rng: Generator) -> Array:
    """Draw from the normal distribution with this precision P and the mean P^-1 ``shift``."""
    lower = la.cholesky(precision)
    draw = shift.copy()
    la.solve_lower(lower, draw)
    for i in range(len(draw)):
        draw[i] += rng.standard_normal()
    la.solve_upper(lower, draw)
    return draw


@kernel
def chi_square(df: float, rng: Generator) -> float:
    """Draw a chi-square variable."""
    return 2 * rng.standard_gamma(df / 2)


@kernel
def whitener(scatter: Array, df: float, haar: bool, rng: Generator) -> Array:
    """Draw the precision factor: the lower triangular W with W'W = Sigma^-1.

    The draw is from the posterior given the scatter matrix of ``df`` normal vectors, by Bartlett's decomposition. With
    ``haar`` the prior is the triangular group's right Haar measure. Without, it is Jeffreys's |Sigma|^-(m+1)/2,
    which makes Sigma^-1 Wishart.
    """
    m = len(scatter)
    lower = la.cholesky(scatter)
    result = np.zeros((m, m))
    for i in range(m):
        for j in range(i):
            result[i, j] = rng.standard_normal()
        row_df = df - i if haar else df - m + 1 + i
        result[i, i] = math.sqrt(chi_square(row_df, rng))
        la.solve_upper(lower, result[i])
    return result


@kernel
def rotation(m: int, rng: Generator) -> Array:
    """Draw uniformly from the orthogonal group, by Gram-Schmidt on normal rows."""
    result = np.empty((m, m))
    for i in range(m):
        for j in range(m):
            result[i, j] = rng.standard_normal()
    return la.orthonormal_rows(result)


@kernel
def rotate_rows(matrix: Array, i: int, j: int, angle: float) -> None:
    """Rotate two rows of a matrix in their plane."""
    cos, sin = math.cos(angle), math.sin(angle)
    for k in range(matrix.shape[1]):
        first, second = matrix[i, k], matrix[j, k]
        matrix[i, k], matrix[j, k] = cos * first + sin * second, cos * second - sin * first


@kernel
def power_normal(power: float, centre: float, rng: Generator) -> float:
    """Draw x > 0 with density proportional to x^power exp(-(x - centre)^2 / 2), by rejection sampling.

    The envelope has the same mode. It is normal if ``centre`` is positive, and gamma otherwise.
    """
    root = math.sqrt(centre * centre + 4 * power)
    mode = (centre + root) / 2 if centre > 0 else 2 * power / (root - centre)
    while 0 < mode < math.inf:
        if centre > 0:
            x = mode + rng.standard_normal()
            minus_log_acceptance = power * (x / mode - 1 - math.log(x / mode)) if x > 0 else math.inf
        else:
            x = rng.standard_gamma(power + 1) * mode / power
            minus_log_acceptance = (x - mode) * (x - mode) / 2
        if rng.standard_exponential() > minus_log_acceptance:
            return x
    return math.nan


@kernel
def lowest_direction(a: float, b: float, c: float) -> tuple[float, float]:
    """Write a cos^2 + 2 b cos sin + c sin^2 as a constant + amplitude sin^2(angle - best). Return best, amplitude."""
    return math.atan2(-2 * b, c - a) / 2, math.hypot(a - c, 2 * b)


@kernel
def peaked_angle(amplitude: float, power: float, rng: Generator) -> float:
    """Draw an angle with density proportional to (1 + x / power)^-power, where x = amplitude sin^2(angle).

    If ``power`` is infinite, that is exp(-x). The method is rejection sampling. Its envelope, 1 / (1 + x), is the
    density of the angle of a normal vector with unequal variances.
    """
    while amplitude < math.inf:
        angle = math.atan2(rng.standard_normal() / math.sqrt(1 + amplitude), rng.standard_normal())
        x = amplitude * math.sin(angle) * math.sin(angle)
        minus_log_density = power * math.log1p(x / power) if power < math.inf else x
        if rng.standard_exponential() >= minus_log_density - math.log1p(x):
            return angle
    return math.nan
