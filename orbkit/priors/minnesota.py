"""The Minnesota prior."""

from dataclasses import dataclass

import numpy as np

from orbkit.core.arguments import Array, number
from orbkit.data import design
from orbkit.posterior.settings import Prior


@dataclass(frozen=True)
class Minnesota(Prior):
    """Independent normal priors that pull each series towards its own first lag.

    Parameters
    ----------
    tightness
        The prior standard deviation of a series' own first lag.
    cross
        The factor on the standard deviation for other series' lags.
    decay
        The standard deviation falls with ``lag ** -decay``.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates.
    invariant
        Put the prior on the invariants impact^-1 A_i impact, which have no units, in the orbital model.
        Otherwise it is on A_i, scaled by the residual standard deviations of separate autoregressions,
        with a flat intercept and Jeffreys's prior on Sigma.
    """

    tightness: float = 0.2
    cross: float = 0.5
    decay: float = 1.0
    persistence: float = 1.0
    invariant: bool = False

    saved_as = "minnesota"

    def __post_init__(self) -> None:
        number("tightness", self.tightness, 0)
        number("cross", self.cross, 0)
        number("decay", self.decay, 0, closed=True)
        number("persistence", self.persistence)

    def moments(self, values: Array, lags: int, terms: int) -> tuple[Array, Array]:
        """Return the prior means and standard deviations for these data, each (lag, equation, variable)."""
        m = values.shape[1]
        mean = np.zeros((lags, m, m))
        mean[0] = self.persistence * np.eye(m)
        ratio = np.where(np.eye(m), 1, self.cross)
        if not self.invariant:
            rows = [design.checked_rows(column[:, None], ["y"], lags, terms) for column in values.T]
            scale = np.array([design.compress(each)[-1, -1] for each in rows])
            ratio = ratio * scale[:, None] / scale
        return mean, self.tightness * ratio / np.arange(1.0, lags + 1)[:, None, None] ** self.decay
