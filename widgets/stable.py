"""Explorers for lesson 07."""

from typing import Any

import numpy as np
import pandas as pd

from orbkit import stable
from orbkit.core.progress import part
from orbkit.plots import BAYES, CLASSICAL, SERIES, finish, grouped_bars, line

from .background import BackgroundExplorer
from .base import Explorer, slider, steps
from .series import stock_returns


class TailsExplorer(Explorer):
    """Paths, tails and the running sample variance of stable shocks."""

    panels = 3
    margins = {**Explorer.margins, "left": 0.09, "right": 0.96, "wspace": 0.42}

    def __init__(self) -> None:
        super().__init__(alpha=slider("Tail index α", 1.5, 0.6, 2.0, 0.1), sample=slider("Sample number", 1, 1, 10))

    def draw(self, left: Any, middle: Any, right: Any, alpha: float, sample: int) -> str:
        """Simulate stable shocks, and draw what their tails do.

        Parameters
        ----------
        left, middle, right
            The Axes for an AR(1) with these shocks, for their log density beside the normal one, and for the running
            sample variance of three runs of 10,000 shocks.
        alpha
            The tail index, at most 2. At 2 the shocks are normal, and below it their variance is infinite.
        sample
            The seed of the simulation.

        Returns
        -------
        str
            The reading, which gives the largest shock's share of the first run's sum of squares.
        """
        line(left, stable.StableVARMA(1).simulate(300, alpha, A=0.8, seed=sample)["y"], linewidth=0.8)
        left.set_ylim(-40, 40)
        finish(left, "An AR(1) with these shocks", "Date", "y")
        x = np.linspace(-12, 12, 241)
        middle.plot(x, stable.logpdf(x, alpha) / np.log(10), color=BAYES, label="stable")
        middle.plot(x, stable.logpdf(x, 2) / np.log(10), "--", color=CLASSICAL, label="normal")
        middle.set_ylim(-6, 1.5)
        finish(middle, "The tails", "Shock", "log₁₀ of the density", "upper left")
        shocks = stable.rvs(30_000, alpha, seed=sample).reshape(3, -1)
        counts = np.geomspace(10, 10_000, 300).astype(int)
        for each, color in zip(shocks, SERIES, strict=False):
            variances = (each**2).cumsum()[counts - 1] / counts - (each.cumsum()[counts - 1] / counts) ** 2
            right.plot(np.log10(counts), np.log10(variances), color=color, linewidth=1.2)
        right.set_xticks([1, 2, 3, 4], ["10", "100", "1,000", "10,000"])
        finish(right, "Sample variance, 3 runs", "Observations so far", "log₁₀ of the variance")
        share = (shocks[0] ** 2).max() / (shocks[0] ** 2).sum()
        return f"In the first run, the largest of 10,000 shocks makes up {share:.1%} of the sum of squares."


class SamplersExplorer(BackgroundExplorer):
    """The draws of alpha from the two samplers, on the paper's first example."""

    def __init__(self) -> None:
        super().__init__(rows=steps("Observations", 1000, [30, 100, 300, 1000]))

    def compute(self, progress: Any, rows: int) -> Any:
        """Simulate a stable VAR(1) of two series with alpha = 1.5, and fit it with each sampler.

        Parameters
        ----------
        progress
            The function to call with the share of the work that is done, from 0 to 1.
        rows
            The number of observations to simulate.

        Returns
        -------
        list of Posterior
            The fit with ``method="collapsed"``, and then that with ``method="paper"``. Each has 800 draws a chain.
        """
        data = stable.StableVARMA(1).simulate(rows, 1.5, [[0.6, -0.8], [0.3, -0.4]], None, [-2, 2], np.diag([2, 1]))
        return [
            stable.StableVARMA(1, method=method).sample(data, 800, 50, progress=part(progress, i, 2))
            for i, method in enumerate(("collapsed", "paper"))
        ]

    def draw(self, left: Any, right: Any, result: Any) -> str:
        """Draw each sampler's trace plot of alpha, on the same scale.

        Parameters
        ----------
        left, right
            The Axes for the collapsed sampler, and for the paper's.
        result
            The two posteriors that :meth:`compute` returns.

        Returns
        -------
        str
            The reading, which gives each sampler's effective sample size for alpha.
        """
        right.sharey(left)
        titles = ("Scales integrated out", 'Scales held fixed: method="paper"')
        for post, ax, title in zip(result, (left, right), titles, strict=True):
            post.plot_trace("alpha", ax)
            finish(ax, title, "Draw (two chains)", "α")
        ours, theirs = (post.summary("alpha")["ess"].item() for post in result)
        return f"Of 1,600 draws, the effective sample size is {ours:,.0f} on the left and {theirs:,.0f} on the right."


class MarketExplorer(BackgroundExplorer):
    """A stable and a Gaussian VAR on four years of daily stock returns."""

    def __init__(self) -> None:
        super().__init__(first=steps("Four years from", 2007, [1999, 2003, 2007, 2011, 2015]))

    def compute(self, progress: Any, first: int) -> Any:
        """Fit a stable and a Gaussian VAR(1) to the daily returns on the S&P 500 and the NASDAQ, in percent.

        Parameters
        ----------
        progress
            The function to call with the share of the work that is done, from 0 to 1.
        first
            The first of the four calendar years to use.

        Returns
        -------
        dict of Posterior
            The two fits, under the names "stable" and "Gaussian".
        """
        data = stock_returns().loc[f"{first}" : f"{first + 3}"]
        return {
            name: stable.StableVARMA(1, alpha=alpha).sample(data, 300, 100, progress=part(progress, i, 2))
            for i, (name, alpha) in enumerate({"stable": "uniform", "Gaussian": 2}.items())
        }

    def draw(self, left: Any, right: Any, result: Any) -> str:
        """Draw the stable fit's latent scales, and how well each model's tails fit the returns.

        Parameters
        ----------
        left, right
            The Axes for the scales by date, and for the ratios of observed to expected counts in the tails.
        result
            The two posteriors that :meth:`compute` returns.

        Returns
        -------
        str
            The reading, which gives the posterior mean of alpha and the stable fit's tail check.
        """
        result["stable"].latent_scales(100).plot(left)
        checks = {name: post.tail_check(10) for name, post in result.items()}
        ratios = pd.DataFrame({name: each.table["observed"] / each.table["expected"] for name, each in checks.items()})
        grouped_bars(ratios, right, "A tail that fits has a bar near 1", "The model's tail", "Observed / expected", 1)
        return f"The stable fit has α = {result['stable'].mean('alpha'):.2f}. {checks['stable'].reading}"
