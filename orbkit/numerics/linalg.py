"""Linear algebra on small matrices.

At these sizes plain loops beat calls to LAPACK, and they compile much faster than numba's array expressions.
A matrix that is not positive definite gives NaN, which the samplers report.
"""

import math

import numpy as np

from orbkit.core.arguments import Array
from orbkit.numerics.jit import kernel, kernel_in_place


@kernel
def dot(a: Array, b: Array, count: int) -> float:
    """Return the inner product of the first ``count`` entries."""
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def add_multiple(target: Array, factor: float, source: Array) -> None:
    """Add ``factor * source`` to the start of ``target``."""
    for i in range(len(source)):
        target[i] += factor * source[i]


@kernel
def assign(target: Array, source: Array) -> None:
    """Copy one matrix into the top left corner of another."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def transpose(a: Array) -> Array:
    """Return a' as a new matrix."""
    result = np.empty((a.shape[1], a.shape[0]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[j, i] = a[i, j]
    return result


@kernel
def row_products(a: Array, b: Array) -> Array:
    """Return a b', using as many columns of b as a has."""
    result = np.empty((len(a), len(b)))
    for i in range(len(a)):
        for j in range(len(b)):
            total = 0.0
            for k in range(a.shape[1]):
                total += a[i, k] * b[j, k]
            result[i, j] = total
    return result


@kernel
def product(a: Array, b: Array) -> Array:
    """Return a b."""
    result = np.zeros((len(a), b.shape[1]))
    for i in range(len(a)):
        for k in range(a.shape[1]):
            factor = a[i, k]
            for j in range(b.shape[1]):
                result[i, j] += factor * b[k, j]
    return result


@kernel
def combine(x: float, a: Array, y: float, b: Array) -> Array:
    """Return x a + y b for two matrices."""
    result = np.empty(a.shape)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[i, j] = x * a[i, j] + y * b[i, j]
    return result


@kernel
def cholesky(a: Array) -> Array:
    """Return the lower triangular L with L L' = a. Only the lower triangle of a is read."""
    size = len(a)
    lower = np.zeros((size, size))
    for j in range(size):
        pivot = a[j, j]
        for k in range(j):
            pivot -= lower[j, k] * lower[j, k]
        lower[j, j] = math.sqrt(pivot)
        scale = 1 / lower[j, j]
        for i in range(j + 1, size):
            total = a[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = total * scale
    return lower


@kernel
def solve_lower(lower: Array, x: Array) -> None:
    """Replace the vector x by the solution of L z = x."""
    for i in range(len(x)):
        total = x[i]
        for k in range(i):
            total -= lower[i, k] * x[k]
        x[i] = total / lower[i, i]


@kernel
def solve_upper(lower: Array, x: Array) -> None:
    """Replace the vector x by the solution of L' z = x."""
    for i in range(len(x) - 1, -1, -1):
        value = x[i] / lower[i, i]
        x[i] = value
        for k in range(i):
            x[k] -= lower[i, k] * value


@kernel
def inverse(a: Array) -> Array:
    """Invert a square matrix by Gauss-Jordan elimination with partial pivoting."""
    size = len(a)
    work = a.copy()
    result = np.zeros((size, size))
    for i in range(size):
        result[i, i] = 1.0
    for j in range(size):
        pivot = j
        for i in range(j + 1, size):
            if abs(work[i, j]) > abs(work[pivot, j]):
                pivot = i
        scale = 1 / work[pivot, j]
        for k in range(size):  # Swap the pivot's row into place, and scale it.
            work[pivot, k], work[j, k] = work[j, k], work[pivot, k] * scale
            result[pivot, k], result[j, k] = result[j, k], result[pivot, k] * scale
        for i in range(size):
            factor = work[i, j]
            if i != j and factor != 0:
                for k in range(size):
                    work[i, k] -= factor * work[j, k]
                    result[i, k] -= factor * result[j, k]
    return result


@kernel
def orthonormal_rows(a: Array) -> Array:
    """Return orthonormal rows that span the rows of a, by Gram-Schmidt."""
    result = a.copy()
    size = a.shape[1]
    for i in range(len(a)):
        for j in range(i):
            add_multiple(result[i], -dot(result[i], result[j], size), result[j])
        length = math.sqrt(dot(result[i], result[i], size))
        for k in range(size):
            result[i, k] /= length
    return result


@kernel
def half_log_det(lower: Array) -> float:
    """Return the log determinant of a Cholesky factor: half that of its matrix."""
    total = 0.0
    for i in range(len(lower)):
        total += math.log(lower[i, i])
    return total


@kernel
def log_abs_det(a: Array) -> float:
    """Return log |det a|, as the sum of the log diagonal of the triangular factor that Gram-Schmidt gives."""
    basis = orthonormal_rows(a)
    total = 0.0
    for i in range(len(a)):
        total += math.log(abs(dot(a[i], basis[i], len(a))))
    return total


@kernel
def absorb(lower: Array, row: Array) -> None:
    """Update L so that L L' gains ``row row'``, by Givens rotations. ``row`` is overwritten."""
    for j in range(len(row)):
        length = math.sqrt(lower[j, j] * lower[j, j] + row[j] * row[j])
        if length > 0:
            cos, sin = lower[j, j] / length, row[j] / length
            for i in range(j, len(row)):
                lower[i, j], row[i] = cos * lower[i, j] + sin * row[i], cos * row[i] - sin * lower[i, j]


@kernel_in_place
def reflect(factor: Array, panel: Array) -> None:
    """Clear the four rows of ``panel`` into the upper triangular ``factor``, by a Householder reflection a column."""
    for j in range(len(factor)):
        v0, v1, v2, v3 = panel[0, j], panel[1, j], panel[2, j], panel[3, j]
        squares = v0 * v0 + v1 * v1 + v2 * v2 + v3 * v3
        if squares == 0:
            continue
        length = math.sqrt(factor[j, j] * factor[j, j] + squares)
        top = -squares / (factor[j, j] + length)  # This is R[j, j] - length, without the cancellation.
        weight = 2 / (top * top + squares)
        factor[j, j] = length
        upper = factor[j, j + 1 :]
        a0, a1, a2, a3 = panel[0, j + 1 :], panel[1, j + 1 :], panel[2, j + 1 :], panel[3, j + 1 :]
        for i in range(len(upper)):
            product = weight * (top * upper[i] + v0 * a0[i] + v1 * a1[i] + v2 * a2[i] + v3 * a3[i])
            upper[i] -= top * product
            a0[i] -= v0 * product
            a1[i] -= v1 * product
            a2[i] -= v2 * product
            a3[i] -= v3 * product


@kernel
def add_rows(factor: Array, rows: Array) -> None:
    """Update the upper triangular R so that R'R gains rows'rows. Four rows at a time share each pass over R."""
    panel = np.empty((4, len(factor)))
    for first in range(0, len(rows), 4):
        for k in range(4):
            for j in range(len(factor)):
                panel[k, j] = rows[first + k, j] if first + k < len(rows) else 0.0
        reflect(factor, panel)


@kernel
def is_stationary(coefficients: Array) -> bool:
    """Say whether [A1 ... Ap] has all its roots inside the unit circle.

    The companion matrix is squared until a norm below one proves it, or a trace above its size disproves it.
    """
    m, size = coefficients.shape
    power: Array = np.zeros((size, size))
    if size:
        assign(power, coefficients)
    for i in range(m, size):
        power[i, i - m] = 1.0
    for _ in range(50):
        squares, trace = 0.0, 0.0
        for i in range(size):
            squares += dot(power[i], power[i], size)
            trace += power[i, i]
        if squares < 1:
            return True
        if not abs(trace) < size:
            return False
        power = product(power, power)
    return False


@kernel
def recursion(coefficients: Array, values: Array) -> None:
    """Add ``sum_i A_i values[t - i]`` to each ``values[t]`` after the first p, for every draw.

    ``coefficients`` is (draw, lag, m, m) and ``values`` is (draw, date, m).
    """
    draws, lags, m, _ = coefficients.shape
    for n in range(draws):
        for t in range(lags, values.shape[1]):
            for lag in range(lags):
                for i in range(m):
                    total = 0.0
                    for j in range(m):
                        total += coefficients[n, lag, i, j] * values[n, t - 1 - lag, j]
                    values[n, t, i] += total


@kernel
def lag_polynomial(A: Array) -> Array:
    """Return [-A1 ... -Ap, I], which turns [lags, y] into errors."""
    m, size = A.shape
    result = np.zeros((m, size + m))
    for i in range(m):
        add_multiple(result[i], -1.0, A[i])
        result[i, size + i] = 1.0
    return result
