"""A factor that is a sum over the entries of its chart can be tabulated, with all its kinks, spikes and bounds.

Compiled code then makes hundreds of steps under the table, and one call of the factor itself accepts or refuses them
all (Liu 2001, section 9.4). So the table's errors cost only speed.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing.blocks import BlockAt, Guide
from orbkit.mcmc.slicing.moves import BlockMove
from orbkit.mcmc.slicing.table_kernels import wander
from orbkit.mcmc.slicing.target import Position, Settings, Target

KNOTS, STEPS = 64, 500
#: What a table holds in place of minus infinity, measured from the present value.
FLOOR = -1e5


def tabulate(function: Callable[[float], float], at: float, spread: float, reach: float) -> tuple[Array, Array]:
    """Return knots within ``reach`` of a place, and a function's heights there. Knots go where a chord fits worst."""
    base, heights = function(at), {}

    def height(x: float) -> float:
        if x not in heights:
            heights[x] = max(function(x) - base, FLOOR)
        return heights[x]

    def need(low: float, high: float, error: float) -> tuple[float, float, float]:
        near = 1 / (1 + (max(low - at, at - high, 0) / (3 * spread)) ** 2)
        return -min(error + 1e-3, 1) * min(high - low, spread) * near, low, high

    usual = [x for x in (0.0, 1.0) if abs(x - at) < reach]  # Priors often have their kinks there.
    first = np.unique([*(at + reach * np.linspace(-1, 1, 9) ** 3), *usual]).tolist()
    gaps = sorted(need(low, high, 1) for low, high in zip(first, first[1:], strict=False))
    _ = [height(x) for x in first]
    while len(heights) < KNOTS:
        _, low, high = heapq.heappop(gaps)
        middle = (low + high) / 2
        error = abs(height(middle) - (height(low) + height(high)) / 2)
        heapq.heappush(gaps, need(low, middle, error))
        heapq.heappush(gaps, need(middle, high, error))
    return tuple(np.array(sorted(heights.items())).T)


@dataclass(frozen=True)
class Table:
    """Each entry's log density at some ``settings``. It stretches around its peak with a power of each of them."""

    chart: str
    knots: Array
    heights: Array
    settings: Settings
    powers: dict[str, float]

    @property
    def peaks(self) -> Array:
        """Where each entry's density is greatest."""
        return np.take_along_axis(self.knots, self.heights.argmax(axis=1)[:, None], axis=1)

    def knots_at(self, settings: Settings) -> Array:
        """Return the knots at other settings."""
        stretch = math.prod((settings[name] / self.settings[name]) ** power for name, power in self.powers.items())
        return self.knots if stretch == 1 or not stretch > 1e-9 else self.peaks + stretch * (self.knots - self.peaks)


def stretching_power(
    before: Callable[[Array], float], doubled: Callable[[Array], float], points: Array, peaks: Array
) -> float:
    """Return 1 if a setting is a scale, 1/2 if a variance, and so on; 0 if doubling it is no stretch."""
    heights = np.array([before(point) for point in points])
    misfits = {
        power: np.std([doubled(peaks + 2**power * (point - peaks)) for point in points] - heights)
        for power in (0, 1, -1, 0.5, -0.5)
    }
    return min(misfits, key=lambda power: np.nan_to_num(misfits[power], nan=np.inf))


class Tabled(BlockMove):
    """Wander under a table and the other factors' ``guides``. The factor's ``own`` guides only suggest directions."""

    effort = 8.0

    def __init__(
        self, target: Target, block: BlockAt, guides: Sequence[Guide], table: Table, own: Sequence[Guide]
    ) -> None:
        super().__init__(target, block, guides)
        self.table, self.own = table, own

    def steps(self, position: Position, count: int, rng: Generator) -> Iterator[Position]:
        law = self.law(position)
        if law.lower is None:
            return
        block, x = law.block, law.block.x
        matrix = chart() if (chart := block.charts[self.table.chart]) else np.eye(len(x))
        # The chart's own normal distribution. What else the block holds follows it by regression.
        cross = lapack.dpotrs(law.lower, matrix.T, lower=True)[0]
        precision = np.linalg.inv(matrix @ cross)
        precision = (precision + precision.T) / 2
        guided = precision + sum(guide.at(position)[0] for guide in self.own)
        lower, failed = lapack.dpotrf(guided, lower=True)
        if failed or precision.diagonal().min() <= 0:
            return
        axes = [np.diag(each.diagonal() ** -0.5) for each in (precision, guided)]
        ways = np.concatenate([*axes, lapack.dtrtri(lower, lower=True)[0]])
        fixed = matrix @ law.centre, precision, self.table.knots_at(position.settings), self.table.heights, ways
        for _ in range(count):
            u = matrix @ x
            gained = wander(moved := u.copy(), *fixed, STEPS, rng)
            tried = x + cross @ (precision @ (moved - u))
            there = self.target.moved(position, block.put(tried), block.changes)
            gain = law.remainder(tried, there) - law.remainder(x, position) - gained
            self.note(0.7 * (accepted := gain > -rng.standard_exponential()))
            x, position = (tried, there) if accepted else (x, position)
            yield position
