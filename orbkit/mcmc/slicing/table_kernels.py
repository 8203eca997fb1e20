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
def wander(
    u: Array, centre: Array, precision: Array, knots: Array, heights: Array, ways: Array, steps: int, rng: Generator
) -> float:
    """Move u along rows of ``ways``, and return the table's gain. They are picked at random, so this is reversible."""
    size, bends = len(u), la.row_products(ways, precision)
    present, tried, gained = np.empty(size), np.empty(size), 0.0
    for i in range(size):
        present[i] = look_up(knots, heights, i, u[i])
    for _ in range(steps):
        k = int(len(ways) * rng.random())
        slope, curvature = 0.0, la.dot(bends[k], ways[k], size)
        for i in range(size):
            slope += bends[k, i] * (centre[i] - u[i])
        level, high = -rng.standard_exponential(), rng.random()
        low, reach = high - 1, 3 * math.exp(rng.random())
        while high - low > 1e-9:
            share = low + (high - low) * rng.random()
            move, gain = reach * share, 0.0
            for i in range(size):
                tried[i] = look_up(knots, heights, i, u[i] + move * ways[k, i]) if ways[k, i] else present[i]
                gain += tried[i] - present[i]
            if gain + move * (slope - curvature * move / 2) > level:
                la.add_multiple(u, move, ways[k])
                present, tried, gained = tried, present, gained + gain
                break
            low, high = (share, high) if share < 0 else (low, share)
    return gained
