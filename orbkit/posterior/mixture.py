"""Quantiles of a forecast, which is a mixture of normals over the draws and over the future scales."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from orbkit.core.arguments import Array
from orbkit.posterior.conditioning import variances_given
from orbkit.posterior.dynamics import Dynamics

#: Enough scales are drawn for this many to fall in the tail.
IN_THE_TAIL = 3000
#: The limit on the number of scales, over all dates.
MOST_SCALES = 10_000_000


@dataclass(frozen=True, eq=False)
class ForecastVariances:
    """Computes the variances of a forecast for ``steps`` dates, given the parameters and the future scales.

    ``fixed_values`` holds its conditions, if any, and ``scales`` then holds a draw of the scales given them.
    """

    dynamics: Dynamics
    steps: int
    fixed_values: Array | None = None
    scales: Array | None = None

    def given(self, scales: Array, cumulative: bool = False) -> Iterator[Array]:
        """Yield each date's variances (draw, copy, series), for future scales (draw, copy, date)."""
        if self.fixed_values is not None:
            yield from variances_given(self.fixed_values, self.dynamics, scales[:, 0], cumulative).swapaxes(0, 1)[
                :, :, None
            ]
            return
        responses = self.dynamics.responses(self.steps - 1)
        squares = ((responses.cumsum(axis=1) if cumulative else responses) ** 2).sum(axis=3)
        for date in range(self.steps):
            yield scales[:, :, : date + 1] @ squares[:, date::-1]

    def by_date(self, tail: float, cumulative: bool) -> Iterator[Array]:
        """Yield each date's variances, with enough copies of the scales to resolve a ``tail`` of this probability."""
        count = min(IN_THE_TAIL / max(tail, 1e-12), MOST_SCALES / self.steps) if self.dynamics.mixing else 0
        copies = max(1, int(count / len(self.dynamics)))
        scales = self.scales
        if scales is None:
            scales = self.dynamics.scales(self.steps, np.random.default_rng(0), copies)
        by_copy = scales.reshape(len(scales), -1, self.steps)
        return self.given(by_copy, cumulative)


def quantiles(centres: Array, variances: Iterable[Array], probability: float, rough: Array) -> Array:
    """Refine ``rough`` quantiles (date, series), given centres (draw, date, series) and each date's variances."""
    result = np.empty_like(rough)
    for date, each in enumerate(variances):
        for series, guess in enumerate(rough[date]):
            result[date, series] = _mixture_quantile(
                centres[:, date, series, None], each[:, :, series] ** 0.5, probability, guess
            )
    return result


def _mixture_quantile(centres: Array, sds: Array, probability: float, guess: float) -> float:
    """Return a quantile of an equally weighted mixture of normals, by a search that starts at ``guess``."""
    typical = float(np.median(sds[:100]))
    if not 0 < typical < np.inf or np.ptp(centres) + typical < 1e-12 * abs(guess):
        return guess
    sds = np.maximum(sds, 1e-9 * typical)

    def excess(x: float) -> float:
        return scipy.special.ndtr((x - centres) / sds).mean() - probability

    direction = -np.sign(excess(guess))
    if direction == 0:
        return guess
    # Take ever longer steps towards the quantile until it is bracketed.
    width = typical / 4
    near, far = guess, guess + direction * width
    while direction * excess(far) < 0:
        width = 3 * width
        near, far = far, far + direction * width
    return scipy.optimize.brentq(excess, near, far, xtol=1e-6 * typical)
