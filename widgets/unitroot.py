"""Explorers for lessons 03 and 04."""

from typing import Any

import numpy as np
import pandas as pd

from orbkit import unitroot
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, OTHER, PRIOR, finish, line
from orbkit.plots.comparisons import columns
from orbkit.posterior.density import overlay

from .background import BackgroundExplorer
from .base import Explorer, menu, slider, steps, trend_menu
from .series import real_series


class LabTestExplorer(Explorer):
    """The p-value sums down a column of the table; the posterior compares along a row."""

    def __init__(self) -> None:
        super().__init__(
            result=slider("Test result", 2, 1, 10),
            epsilon=slider("Slope of the errors, ε", 0.001, -0.004, 0.004, 0.0005),
            null=slider("Null hypothesis: disease", 1, 1, 10),
            prior=slider("Prior probability of the null", 0.1, 0.05, 0.95, 0.05),
        )

    def draw(self, left: Any, right: Any, result: int, epsilon: float, null: int, prior: float) -> str:
        """Draw the p-value and the posterior probability of one disease in Sims's laboratory test.

        Parameters
        ----------
        left, right
            The Axes for the probability of each result given the null, and of each disease given the result.
        result
            The test result that was observed, from 1 to 10.
        epsilon
            The slope of the errors under diseases 1 and 10, as ``ok.LabTest`` takes it.
        null
            The disease that is the null hypothesis, from 1 to 10.
        prior
            The prior probability of that disease. The other nine share the rest equally.

        Returns
        -------
        str
            The reading, which gives the p-value, the posterior probability and the 90% confidence set.
        """
        weights = np.where(np.arange(1, 11) == null, prior, (1 - prior) / 9)
        test = unitroot.LabTest(round(epsilon, 9), prior=weights)
        column = test.table[null]
        posterior = test.posterior(result)
        p_value = test.p_value(result, null)
        columns(left, column.index, column, np.where(test.extreme_results(result, null), CLASSICAL, NEUTRAL))
        left.plot(result, column[result] + 0.05, "kv")
        finish(
            left,
            f"p-value, the orange bars: {p_value:.3f}",
            "Test result (▼ was observed)",
            "Probability given the null",
            None,
        )
        columns(right, posterior.index, posterior, np.where(posterior.index == null, BAYES, NEUTRAL))
        title = f"Posterior probability, the blue bar: {posterior[null]:.3f}"
        finish(right, title, "Disease", "Probability given the result")
        for ax in (left, right):
            ax.set(xticks=range(1, 11), xlim=(0.3, 10.7), ylim=(0, 1))
        return (
            f"The p-value of disease {null} is {p_value:.3f} ({test.p_value(result, null, strict=True):.3f} "
            f"without the observed result); its posterior probability is {posterior[null]:.3f}. "
            f"The 90% confidence set is {test.confidence_set(result)}."
        )


class OddsExplorer(Explorer):
    """The odds on a unit root in a real series, or in the columns of ``data``, beside the p-value.

    Parameters
    ----------
    data
        A Series, or a table (date, series) whose columns the menu offers. The default is eight built-in series.
    """

    panels = 3
    holds = "all"
    margins = {**Explorer.margins, "wspace": 0.34}

    def __init__(self, data: pd.DataFrame | pd.Series | None = None) -> None:
        self.series = real_series() if data is None else dict(pd.DataFrame(data).items())
        super().__init__(
            alpha=slider("Prior P(stationary), α", 0.8, 0.05, 0.95, 0.05),
            name=menu("Series", list(self.series)),
            lags=slider("Lags", 1, 1, 8),
            trend=trend_menu(),
        )

    def draw(self, left: Any, middle: Any, right: Any, alpha: float, name: str, lags: int, trend: str) -> str:
        """Draw the odds on a unit root in one series.

        Parameters
        ----------
        left, middle, right
            The Axes for the series, for the likelihood of rho, and for the probability of a unit root before the data
            and after them.
        alpha
            The prior probability that the series is stationary.
        name
            The series, by its name in the menu.
        lags
            The number of lags in the autoregression.
        trend
            The deterministic terms: "n" for none, "c" for a constant, or "ct" for a trend as well.

        Returns
        -------
        str
            The reading of the odds, and the verdict of the Dickey-Fuller test at 5%.
        """
        result = unitroot.unit_root_odds(self.series[name], lags, trend, alpha)
        line(left, self.series[name])
        finish(left, "The series", "Date", name)
        result.plot(middle)
        finish(middle, "Bayes factor: the height at 1", "ρ", "Relative likelihood", "upper left")
        heights = [1 - alpha, result.orbital.probability, result.probability]
        right.bar_label(right.bar(range(3), heights, color=[PRIOR, BAYES, OTHER]), fmt="{:.3f}", fontsize=9)
        right.set_xticks(range(3), ["before", "orbital", "flat"])
        right.set_ylim(0, 1.08)
        finish(right, "What the data change", "Before the data, and after", "Probability of a unit root")
        verdict = "keeps" if result.p_value > 0.05 else "rejects"
        return f"{result.reading} At the 5% level, Dickey-Fuller {verdict} the unit root."


class ReliabilityExplorer(BackgroundExplorer):
    """Simulate series with and without a unit root, and see how often each stated probability comes true."""

    def __init__(self) -> None:
        super().__init__(
            rows=steps("Observations", 200, [50, 100, 200, 400]),
            alpha=steps("Share that are stationary, α", 0.5, [0.2, 0.5, 0.8]),
            trend=menu("Deterministic terms", {"constant and trend": "ct", "constant": "c"}),
            lags=slider("Lags", 1, 1, 4),
            samples=steps("Simulated series", 1000, [250, 500, 1000, 2000, 4000]),
        )

    def compute(self, progress: Any, rows: int, alpha: float, trend: str, lags: int, samples: int) -> Any:
        """Simulate series with and without a unit root, and compute the odds on each.

        Parameters
        ----------
        progress
            The function to call with the share of the work that is done, from 0 to 1.
        rows
            The number of observations in each series.
        alpha
            The probability that a simulated series is stationary.
        trend
            The deterministic terms: "c" for a constant, or "ct" for a trend as well.
        lags
            The number of lags in the autoregression that is fitted.
        samples
            The number of series to simulate.

        Returns
        -------
        Reliability
            What ``reliability_diagram`` returns. Its ``samples`` say for each series whether it has a unit root, and
            what probability each prior gave to that.
        """
        return unitroot.reliability_diagram(rows, lags, trend, samples, alpha, progress=progress)

    def draw(self, left: Any, right: Any, result: Any) -> str:
        """Draw the stated probabilities of a unit root against the truth.

        Parameters
        ----------
        left, right
            The Axes for the reliability diagram, and for histograms of the probabilities that were stated for the
            series with a unit root.
        result
            The simulation that :meth:`compute` returns.

        Returns
        -------
        str
            The reading of the reliability diagram.
        """
        result.plot(left)
        finish(left, "Stated against true", "Stated probability, or p-value", "Share with a unit root", "lower right")
        walks = result.samples[result.samples["unit_root"]]
        style = {"bins": np.linspace(0, 1, 21), "histtype": "stepfilled", "alpha": 0.55}
        right.hist(walks["orbital"], color=BAYES, label="orbital prior", **style)
        right.hist(walks["flat"], color=OTHER, label="flat prior", **style)
        right.set_xlim(0, 1)
        title = "What was said of the series that had one"
        finish(right, title, "Stated probability of a unit root", "Number of series", "upper center")
        return result.reading


class SliceExplorer(Explorer):
    """The joint distribution of rho and its estimate, sliced the classical and the Bayesian way."""

    holds = "all"
    height = 3.9
    margins = {**Explorer.margins, "bottom": 0.14, "top": 0.92}

    def __init__(self) -> None:
        self._joints: dict[int, Any] = {}
        super().__init__(
            estimate=slider("Observed estimate", 0.95, 0.88, 1.02, 0.01),
            rho=slider("Hypothesis: true ρ", 1.0, 0.85, 1.02, 0.01),
            rows=steps("Observations", 100, [50, 100, 150]),
        )
        self.controls["rows"].continuous_update = False  # Each value needs a simulation of its own.

    def draw(self, left: Any, right: Any, estimate: float, rho: float, rows: int) -> str:
        """Draw the joint distribution of rho and its estimate, from 150,000 simulated samples, and two slices of it.

        Parameters
        ----------
        left, right
            The Axes for the joint distribution, and for the histograms of the slices.
        estimate
            The observed estimate, on which the Bayesian slice conditions.
        rho
            The true value under the hypothesis, on which the classical slice conditions.
        rows
            The number of observations in each sample.

        Returns
        -------
        str
            The reading, which gives the p-value, the posterior probability of a value of at least ``rho``, and the
            posterior mean.
        """
        if rows not in self._joints:
            self._joints[rows] = unitroot.joint_distribution(rows=rows, samples=150_000)
        joint = self._joints[rows]
        joint.plot(left)
        left.axvline(rho, color=CLASSICAL)
        left.axhline(estimate, color=BAYES)
        left.set(xlim=(0.8, 1.1), ylim=(0.7, 1.11))
        truths, estimates = joint.given_estimate(estimate), joint.given_rho(rho)
        style = {"bins": np.linspace(0.6, 1.1, 51), "density": True, "histtype": "stepfilled", "alpha": 0.55}
        classical = right.hist(estimates, color=CLASSICAL, label="estimates, given the true ρ", **style)[0]
        bayesian = right.hist(truths, color=BAYES, label="true ρ, given the estimate", **style)[0]
        # The room above the taller slice is for the legend.
        right.set(xlim=(0.7, 1.07), ylim=(0, 1.25 * max(classical.max(), bayesian.max())))
        finish(right, "The two slices have different shapes", "ρ or its estimate", "Density", "upper left")
        return (
            f"Classical: P(estimate ≤ {estimate:.2f} | ρ = {rho:.2f}) = "
            f"{np.mean(estimates <= estimate):.2f}. "
            f"Bayesian: P(ρ ≥ {rho:.2f} | estimate = {estimate:.2f}) = {np.mean(truths >= rho):.2f}, "
            f"and the mean of ρ is {truths.mean():.3f}."
        )


class AssumptionsExplorer(Explorer):
    """The posterior of rho with and without the first observation, and under Student-t errors."""

    panels = 1
    holds = "all"

    def __init__(self) -> None:
        self._normal: dict[tuple[str, str], list[Any]] = {}
        super().__init__(
            errors_df=steps("Degrees of freedom of t", 4, [2, 3, 4, 6, 10, 30, 100]),
            name=menu("Series", list(real_series())),
            trend=trend_menu(),
        )

    def draw(self, ax: Any, errors_df: int, name: str, trend: str) -> str:
        """Draw three posteriors of rho: two with normal errors, and one with Student-t errors.

        Parameters
        ----------
        ax
            The Axes for the three densities.
        errors_df
            The degrees of freedom of the Student-t errors.
        name
            The series, by its name in the menu.
        trend
            The deterministic terms: "n" for none, "c" for a constant, or "ct" for a trend as well.

        Returns
        -------
        str
            The reading, which gives the three posterior means.
        """
        y = real_series()[name]
        if (name, trend) not in self._normal:
            self._normal[name, trend] = [
                unitroot.rho_posterior(y, trend, first_observation=use) for use in (False, True)
            ]
        found = [*self._normal[name, trend], unitroot.rho_posterior(y, trend, errors_df=errors_df, draws=300)]
        overlay(found, ax, f"{name}: what two side assumptions do to the posterior")
        return "Posterior means: " + "; ".join(f"{each.label} {each.mean:.3f}" for each in found) + "."
