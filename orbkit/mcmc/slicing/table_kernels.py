"""Many quick slice steps under a normal distribution times a tabulated density for each entry."""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import linalg as la
from orbkit.numerics.jit import kernel


@kernel
def look_up(knots: Array, heights: Array, i: int, value: float) -> float:
    """Interpolate row i of a table. Beyond its ends it is flat."""
    low, high = 0, knots.shape[1] - 1
    value = min(max(value, knots[i, low]), knots[i, high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[i, middle] <= value else (low, middle)
    share = (value - knots[i, low]) / (knots[i, high] - knots[i, low])
    return (1 - share) * heights[i, low] + share * heights[i, high]


@kernel
def surrogate_steps(
    u: Array, mean: Array, precision: Array, knots: Array, heights: Array, directions: Array, steps: int, rng: Generator
) -> float:
    """Slice-sample u along rows of ``directions``, and return the change in the table's log density.

    The rows are picked at random, so the whole is reversible.
    """
    size, curvatures = len(u), la.row_products(directions, precision)
    present, tried, total_change = np.empty(size), np.empty(size), 0.0
    for i in range(size):
        present[i] = look_up(knots, heights, i, u[i])
    for _ in range(steps):
        k = int(len(directions) * rng.random())
        slope, curvature = 0.0, la.dot(curvatures[k], directions[k], size)
        for i in range(size):
            slope += curvatures[k, i] * (mean[i] - u[i])
        level, high = -rng.standard_exponential(), rng.random()
        low, width = high - 1, 3 * math.exp(rng.random())
        while high - low > 1e-9:
            share = low + (high - low) * rng.random()
            move, change = width * share, 0.0
            for i in range(size):
                along = directions[k, i]
                tried[i] = look_up(knots, heights, i, u[i] + move * along) if along else present[i]
                change += tried[i] - present[i]
            if change + move * (slope - curvature * move / 2) > level:
                la.add_multiple(u, move, directions[k])
                present, tried = tried, present
                total_change += change
                break
            low, high = (share, high) if share < 0 else (low, share)
    return total_change
