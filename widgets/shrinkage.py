"""Explorers for lessons 08 and 09."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from orbkit import evaluation, shrinkage
from orbkit.core.text import plot_text
from orbkit.evaluation.studies import paper_priors, simulated_var
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, PRIOR, TRUTH, bars, finish
from orbkit.plots.comparisons import columns

from .background import BackgroundExplorer
from .base import Explorer, menu, slider, steps
from .series import growth_rates


class LossExplorer(Explorer):
    """The divergence from one Wishart distribution to its rivals, and the prior that follows."""

    def __init__(self) -> None:
        super().__init__(excess=slider("ν above its minimum, m", 3, 0, 30), m=slider("Number of series, m", 3, 1, 15))

    def draw(self, left: Any, right: Any, excess: int, m: int) -> str:
        """Draw the loss from replacing one value of nu by another, and the loss-based prior on nu.

        Parameters
        ----------
        left, right
            The Axes for the Kullback-Leibler divergences to the values within three of nu, and for the prior.
        excess
            How far the degrees of freedom nu lie above their minimum, so that nu = m + excess.
        m
            The number of series, which is the dimension of the Wishart distribution.

        Returns
        -------
        str
            The reading, which gives the value with the smallest divergence, and that divergence.
        """
        nu = m + excess
        nus = np.arange(m, m + 31)
        rivals = np.array([other for other in range(max(m, nu - 3), nu + 4) if other != nu])
        losses = shrinkage.wishart_divergence(nu, rivals, m)
        columns(left, rivals - nu, losses, np.where(losses == losses.min(), PRIOR, NEUTRAL))
        tallest = max(float(shrinkage.wishart_divergence(a, b, m)) for a, b in ((m, m + 3), (m + 3, m)))
        left.set(xlim=(-3.6, 3.6), ylim=(0, 1.1 * tallest))
        finish(left, f"The loss if ν = {nu} is replaced", "Step from ν to the rival", "Kullback-Leibler divergence")
        masses = shrinkage.wishart_loss_prior(nus, m)
        columns(right, nus - m, masses, np.where(nus == nu, PRIOR, NEUTRAL))
        right.set(xlim=(-1, 31), ylim=(0, 1.1 * masses[0]))
        finish(right, "The prior is exp(smallest loss) − 1", "ν − m", "Prior mass (unnormalised)")
        return f"The nearest rival is {rivals[losses.argmin()]}, at a divergence of {losses.min():.3f}."


class DegreesExplorer(Explorer):
    """What 30 observations say about a known nu, and what that does for Sigma."""

    live = False
    margins = {**Explorer.margins, "wspace": 0.35}

    def __init__(self) -> None:
        super().__init__(nu=slider("True ν", 15, 5, 40, 5), sample=slider("Sample number", 1, 1, 10))

    def draw(self, left: Any, right: Any, nu: int, sample: int) -> str:
        """Simulate 30 rows of a VAR with five series, fit it under the paper's three priors, and draw the results.

        Parameters
        ----------
        left, right
            The Axes for the posterior of nu under the loss-based prior, and for each prior's mean absolute error in
            Sigma.
        nu
            The true degrees of freedom of the Wishart distribution from which the inverse of Sigma is drawn.
        sample
            The seed of the simulation.

        Returns
        -------
        str
            The reading, which gives the posterior mean of nu.
        """
        data, _, Sigma = simulated_var(5, nu, 30, np.random.default_rng(sample))
        fits = {name: model.sample(data, 1000, 100, 1, progress=False) for name, model in paper_priors(5, 1).items()}
        draws = fits["loss"].pooled["nu"]
        reach = max(2 * nu, draws.max()) + 1
        chances, edges = np.histogram(draws, np.arange(4.5, reach), density=True)
        left.stairs(chances, edges, color=BAYES, fill=True, label="posterior")
        left.axvline(nu, color=TRUTH, label="the truth")
        left.axvline(6, color=CLASSICAL, linestyle="--", label="m + 1")
        left.set(xlim=(3, reach), ylim=(0, 1.15 * chances.max()))
        finish(left, "The posterior of ν", "ν", "Probability", "upper right")
        errors = pd.Series({name: np.abs(post.mean("Sigma") - Sigma).mean() for name, post in fits.items()})
        bars(
            errors.set_axis(["ν = 0", "ν = m + 1", "loss-based"]),
            right,
            "Shorter is better",
            "Mean absolute error in Σ",
            [NEUTRAL, CLASSICAL, BAYES],
        )
        return f"The posterior mean of ν is {draws.mean():.1f}. There are m = 5 series."


class UnitsExplorer(BackgroundExplorer):
    """The paper's forecasting race, with the first two series in other units.

    Parameters
    ----------
    data
        A table (date, series) with two series as fractions, then a third. The default is from ``us_macro``. The codes
        of that data set and of FRED-QD are shown in words, and other names as they are.
    """

    panels = 3
    margins = {**Explorer.margins, "wspace": 0.36, "bottom": 0.19}
    _words = {
        **dict.fromkeys(["realgdp", "GDPC1"], "GDP growth"),
        **dict.fromkeys(["cpi", "GDPCTPI"], "inflation change"),
        **dict.fromkeys(["tbilrate", "FEDFUNDS"], "interest rate change"),
    }

    def __init__(self, data: pd.DataFrame | None = None) -> None:
        self.data = growth_rates() if data is None else data
        super().__init__(
            factor=steps("Multiply the fractions by", 1, [1, 3, 10, 30, 100]),
            scale=menu("The Wishart's scale S", {"identity, as in the paper": "identity", "from the data": "data"}),
        )

    def compute(self, progress: Any, factor: int, scale: str) -> Any:
        """Forecast one date ahead from each window of 60 rows, with nu = 0 and with the loss-based prior on nu.

        Parameters
        ----------
        progress
            The function to call with the share of the work that is done, from 0 to 1.
        factor
            The number by which the first two series are multiplied. With 100 they are in percent.
        scale
            The scale matrix of the Wishart prior: "identity", or "data" to take it from the data.

        Returns
        -------
        RollingForecast
            The scores of the two horseshoe VARs, each with five lags. That with nu = 0 is the benchmark.
        """
        models = {
            name: shrinkage.HorseshoeVAR(5, nu, scale, "n") for name, nu in (("ν = 0", 0), ("loss-based", "loss"))
        }
        units = np.where(np.arange(self.data.shape[1]) < 2, factor, 1)
        return evaluation.rolling_forecast(models, self.data * units, 60, 600, 200, progress=progress)

    def draw(self, left: Any, middle: Any, right: Any, result: Any) -> str:
        """Draw how well the two priors forecast.

        Parameters
        ----------
        left, middle, right
            The Axes for the CRPS ratios, for the first series' PIT histograms, and for nu by window.
        result
            The rolling forecast that :meth:`compute` returns.

        Returns
        -------
        str
            The reading, which gives the loss-based prior's CRPS ratio and coverage for the first series.
        """
        names = [self._words.get(code, str(code)) for code in result.crps.index]
        result.plot(left)
        left.set_xticklabels([plot_text(textwrap.fill(name, 9, break_long_words=False)) for name in names])
        result.plot_pit(ax=middle)
        result.plot_nu(right)
        finish(middle, "Honest PITs would be flat", f"PIT of {names[0]}", "Density", "upper left")
        finish(right, "ν, with its 95% band", "End of the window", "ν", "upper left")
        return (
            f"For {names[0]}, the loss-based prior's CRPS is {result.ratios().iloc[0, 1]:.2f} times the "
            f"benchmark's, and its 90% intervals hold {result.coverage.iloc[0, 1]:.0%} of the outcomes."
        )
