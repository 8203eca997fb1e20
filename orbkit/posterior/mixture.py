"""Quantiles of a forecast, which is a mixture of normals over the draws and over the future scales."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from orbkit.core.arguments import Array
from orbkit.posterior.conditions import explained
from orbkit.posterior.dynamics import Dynamics

#: Enough scales are drawn for this many to fall in the tail, within a limit on their number over all dates.
IN_THE_TAIL, MOST_SCALES = 3000, 10_000_000


@dataclass(frozen=True, eq=False)
class Spread:
    """What the variances of a forecast for ``steps`` dates come from.

    ``wanted`` holds its conditions, if any, and ``scales`` then holds a draw of the scales given them.
    """

    dynamics: Dynamics
    steps: int
    wanted: Array | None = None
    scales: Array | None = None

    def given(self, responses: Array, scales: Array, cumulative: bool = False) -> Iterator[Array]:
        """Yield each date's variances (draw, copy, series), for future scales (draw, copy, date)."""
        squares = ((responses.cumsum(axis=1) if cumulative else responses) ** 2).sum(axis=3)
        known = np.zeros_like(squares)
        if self.wanted is not None:
            known = explained(self.wanted, responses, scales[:, 0], cumulative)
        for date in range(self.steps):
            free = scales[:, :, : date + 1] @ squares[:, date::-1]
            left = free - known[:, date, None]
            yield np.where(left < 1e-12 * free, 0, left)  # A fixed value keeps no rounding error.

    def by_date(self, tail: float, cumulative: bool) -> Iterator[Array]:
        """Yield the variances under as many scales a draw as a ``tail`` of this probability needs."""
        count = min(IN_THE_TAIL / max(tail, 1e-12), MOST_SCALES / self.steps) if self.dynamics.mixing else 0
        copies = max(1, int(count / len(self.dynamics)))
        scales = (
            self.dynamics.scales(self.steps, np.random.default_rng(0), copies) if self.scales is None else self.scales
        )
        by_copy = scales.reshape(len(scales), -1, self.steps)
        return self.given(self.dynamics.responses(self.steps - 1), by_copy, cumulative)


def quantiles(centres: Array, variances: Iterable[Array], probability: float, rough: Array) -> Array:
    """Refine ``rough`` quantiles (date, series), given centres (draw, date, series) and each date's variances."""
    result = np.empty_like(rough)
    for date, each in enumerate(variances):
        for series, guess in enumerate(rough[date]):
            result[date, series] = _solve(centres[:, date, series, None], each[:, :, series] ** 0.5, probability, guess)
    return result


def _solve(centres: Array, sds: Array, probability: float, guess: float) -> float:
    typical = float(np.median(sds[:100]))
    if not 0 < typical < np.inf or np.ptp(centres) + typical < 1e-12 * abs(guess):
        return guess
    sds = np.maximum(sds, 1e-9 * typical)

    def excess(x: float) -> float:
        return scipy.special.ndtr((x - centres) / sds).mean() - probability

    side, near, width = -np.sign(excess(guess)), guess, typical / 4
    while side * excess(far := near + side * width) < 0:
        near, width = far, 3 * width
    return scipy.optimize.brentq(excess, near, far, xtol=1e-6 * typical) if side else guess
