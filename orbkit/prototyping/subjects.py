"""What a prior function looks like on its own, before any data: its curve, its tails, and series drawn from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.functions import LogDensity, log_densities
from orbkit.errors import InputError
from orbkit.posterior import Model, Subject
from orbkit.posterior.subject import persistence
from orbkit.priors.propriety import slice_step

#: The number of series that are simulated from a prior.
SERIES = 5
#: The two distances between which the fall of a prior's tail is measured.
NEAR, FAR = 1000, 1_000_000


@dataclass(frozen=True)
class PriorView(Subject):
    """A model's :class:`Subject`, with what can be said of any prior on it."""

    def logs(self, prior: LogDensity) -> Array:
        """Return the log prior along the grid."""
        return log_densities(prior, map(self.point, self.grid.tolist()))

    def curve(self, prior: LogDensity) -> Array:
        """Return the prior along the grid, scaled to a peak of one."""
        logs = self.logs(prior)
        if not np.isfinite(logs).any():
            return np.zeros(len(logs))
        top = np.sort(logs)[-3:]  # A pole on the grid would flatten all the rest.
        peak = top[0] if 3 < top[-1] - top[0] < 30 else top[-1]
        return np.exp(np.minimum(logs - peak, 0))

    def looks_proper(self, prior: LogDensity) -> bool:
        """Say whether the prior falls fast enough, far out, to have a finite mass. It is a probe, not a proof."""
        return all(_falls_fast_enough(prior, direction) for direction in self.far)

    def simulate(self, prior: LogDensity) -> Array | None:
        """Return a few series simulated from the prior, as columns; None if it is improper or zero on the grid."""
        curve = self.curve(prior)
        rng = np.random.default_rng(0)
        if not curve.any() or not self.looks_proper(prior):
            return None
        return np.column_stack([self.series(value, rng) for value in self._draws(prior, curve, rng)])

    def _draws(self, prior: LogDensity, curve: Array, rng: np.random.Generator) -> list[Any]:
        """Draw from the grid. A prior of several numbers, or one wider than the grid, gets a short chain instead."""
        peak = self.point(self.grid[curve.argmax()].item())
        spills_over = max(curve[0], curve[-1]) > 0.01
        if np.ndim(peak) and (peak.size > 1 or spills_over):
            return _slice_draws(prior, peak, rng)
        values = rng.choice(self.grid, SERIES, p=curve / curve.sum())
        return [self.point(value) for value in values.tolist()]


def subject_of(model: Model | None, data: pd.DataFrame) -> PriorView:
    """Return the subject of a model's prior. None stands for the unit-root odds."""
    if model is None:
        rhos = np.linspace(-1.5, 1.5, 601)
        subject = Subject("ρ", rhos[np.abs(rhos) < 1], {}, lambda posterior: persistence(posterior.dynamics))
    else:
        subject = model.subject(data)
    return replace(PriorView(**vars(subject)), summary_name=subject.summary_name or subject.name)


def _falls_fast_enough(prior: LogDensity, direction: Any) -> bool:
    """In d dimensions, a density has finite mass if it falls faster than the distance to the power -d."""
    try:
        near, far = log_densities(prior, [NEAR * direction, FAR * direction])
    except InputError:
        return False
    dimensions = np.count_nonzero(direction)
    return bool(far == -np.inf or (far - near) / np.log(FAR / NEAR) <= -(dimensions + 0.05))


def _slice_draws(prior: LogDensity, point: Array, rng: np.random.Generator) -> list[Array]:
    """Run a chain from ``point``, which updates one entry at a time, and keep a draw after each round."""
    height = log_densities(prior, [point.copy()])[0]
    draws = []
    for _ in range(SERIES):
        for step in range(max(point.size, 20)):
            point, height = slice_step(prior, point, height, step % point.size, rng)
        draws.append(point)
    return draws
