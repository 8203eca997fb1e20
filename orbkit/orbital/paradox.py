"""The marginalisation paradox (Dawid, Stone and Zidek 1973), in an AR(1): the paper's section VI.

Under a prior sigma^-power, flat in the mean and in rho, the posterior of rho depends on the data only through their
*shape*: what is left once their origin and units are taken away. The distribution of that shape depends on rho
alone. So a second Bayesian, who is told only the shape, should reach the same posterior with some prior on rho. One
such prior serves all samples only if the power is 1, which is the right Haar measure.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, number
from orbkit.core.result import Result
from orbkit.data.checks import check

RHOS = np.linspace(-1, 1, 201)
#: Three short samples: one that drifts, one that zigzags, and one that does neither.
SAMPLES = {
    "drifts": [0, 1, 2.2, 2.9, 3.6, 3.9],
    "zigzags": [0, 2, -1, 1.5, -0.5, 1],
    "neither": [0, 1, 1.4, 0, -1, 0.4],
}


@dataclass(frozen=True, repr=False, eq=False)
class Paradox(Result):
    """Three tables of densities on -1 < rho < 1, with a row for each rho and a column for each sample.

    Parameters
    ----------
    posteriors
        The posteriors of the first Bayesian, who sees the whole sample.
    shape_likelihoods
        The likelihoods of the sample's shape, which are all that the second Bayesian has.
    needed_priors
        The ratios of those two: the priors with which the second would agree with the first.
    """

    posteriors: pd.DataFrame
    shape_likelihoods: pd.DataFrame
    needed_priors: pd.DataFrame

    @property
    def disagreement(self) -> float:
        """The largest factor by which two samples' needed priors differ."""
        return float((self.needed_priors.max(axis=1) / self.needed_priors.min(axis=1)).max())

    @property
    def table(self) -> pd.DataFrame:
        return self.needed_priors.iloc[::50]

    @property
    def reading(self) -> str:
        if self.disagreement < 1 + 1e-9:
            return "One prior on rho serves for every sample, so there is no paradox."
        return (
            "To agree with the first Bayesian, the second would need another prior for each sample, and these differ "
            f"by a factor of up to {self.disagreement:.1f}. A prior cannot depend on the data: that is the paradox."
        )

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.style import SERIES, axes, finish

        ax = axes(ax)
        for i, (name, prior) in enumerate(self.needed_priors.items()):
            ax.plot(prior, color=SERIES[i % len(SERIES)], linestyle=("-", "--", ":")[i % 3], label=f"sample: {name}")
        ax.set_ylim(0, 1.35 * self.needed_priors.max(axis=None))
        return finish(ax, "The prior that the second Bayesian would need", "ρ", "Density")


def marginalisation_paradox(power: float = 2, samples: Any = None, anchor: float = 100.0) -> Paradox:
    """Set the two Bayesians side by side, under the prior sigma^-power.

    Parameters
    ----------
    power
        1 is the right Haar measure of the orbital prior, 2 the left one, and 0 is flat in sigma.
    samples
        Two or more short series, as columns. None means three built-in series of six values.
    anchor
        The first value of each series is N(mean, ``anchor`` sigma^2).

    Returns
    -------
    Paradox
        The ``posteriors``, ``shape_likelihoods`` and ``needed_priors`` at 201 values of rho, with a column for each
        sample. Its ``disagreement`` is one if there is no paradox.

    Examples
    --------
    >>> print(round(ok.orbital.marginalisation_paradox(power=1).disagreement, 3))
    1.0
    """
    power = number("power", power, -1)
    anchor = number("anchor", anchor, 0)
    frame = check(pd.DataFrame(SAMPLES) if samples is None else samples, 4, independent=False)
    number("The number of samples", frame.shape[1], 1)
    for _, series in frame.items():
        check(series)  # It refuses a constant one.
    # y(t) - y(0) - rho (y(t-1) - y(0)) is free of the mean, with the covariance sigma^2 (I + shared 11').
    moved = frame.to_numpy() - frame.to_numpy()[0]
    rows = len(frame) - 1
    shared = anchor * (1 - RHOS[:, None]) ** 2
    errors = moved[1:] - RHOS[:, None, None] * moved[:-1]
    log_squares = np.log((errors**2).sum(axis=1) - shared / (1 + rows * shared) * errors.sum(axis=1) ** 2)
    log_shape = -(np.log1p(rows * shared) + rows * log_squares) / 2
    log_needed_prior = (1 - power) / 2 * log_squares  # what integrating over sigma leaves beyond that

    def densities(logs: Array) -> pd.DataFrame:
        heights = np.exp(logs - logs.max(axis=0))
        return pd.DataFrame(heights / np.trapezoid(heights, RHOS, axis=0), pd.Index(RHOS, name="rho"), frame.columns)

    return Paradox(densities(log_shape + log_needed_prior), densities(log_shape), densities(log_needed_prior))
