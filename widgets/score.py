"""Explorers for lessons 05 and 06."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from orbkit import orbital, score
from orbkit.data.design import residuals
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, SERIES, TRUTH, finish, line

from .background import BackgroundExplorer
from .base import Explorer, menu, slider, steps, trend_menu


class GeometryExplorer(Explorer):
    """The score statistic as a squared distance from the null model, with two coefficients."""

    def __init__(self) -> None:
        super().__init__(
            effect=slider("True coefficient on z", 0.4, 0.0, 0.8, 0.1),
            correlation=slider("Correlation of x and z", 0.5, -0.9, 0.9, 0.1),
        )

    def draw(self, left: Any, right: Any, effect: float, correlation: float) -> str:
        """Simulate 50 rows of y = 0.5 x + effect z + error, and draw the score test of leaving z out.

        Parameters
        ----------
        left, right
            The Axes for the distance from the best fit to the null model, in standard errors, and for its square
            against the chi-square distribution.
        effect
            The true coefficient on z, which is zero under the null.
        correlation
            The correlation of the regressors x and z in the population.

        Returns
        -------
        str
            The reading of the score test.
        """
        x, other, errors = np.random.default_rng(1).standard_normal((3, 50))
        z = correlation * x + (1 - correlation**2) ** 0.5 * other
        y = 0.5 * x + effect * z + errors
        result = score.bss_omitted(y, x, z)
        left_over = residuals(y, x[:, None])
        precision = (len(y) - 2) / (left_over @ left_over)  # its posterior mean under the null
        along, across = (precision**0.5 * y @ v / np.linalg.norm(v) for v in (x, residuals(z, x[:, None])))
        angles = np.linspace(0, 2 * np.pi, 100)
        left.axhline(0, color=NEUTRAL, linewidth=3, label="the null model")
        left.plot(
            along + 2 * np.cos(angles), across + 2 * np.sin(angles), ":", color=TRUTH, label="two standard errors"
        )
        left.plot([along, along], [0, across], color=BAYES, linewidth=2.5, label="the distance")
        left.plot(along, across, "o", color=TRUTH, label="the best fit")
        left.set(xlim=(-6, 8.7), ylim=(-2.5, 7.5))  # in the panel's own proportions, so that the circle is round
        labels = "Coefficient on x, in standard errors", "Coefficient on r, in standard errors"
        finish(left, f"The distance is {abs(across):.2f}", *labels, "upper left")
        result.plot(right).set(xlim=(0, 20), ylim=(0, 0.8))
        right.get_legend().remove()
        right.set_title(f"Its square, {result.statistic:.2f}, against χ²(1)", loc="left", fontsize=10.5, y=1)
        return result.reading


class InvarianceExplorer(Explorer):
    """An HPD region changes its verdict with the coordinates. The score statistic does not."""

    def __init__(self) -> None:
        super().__init__(
            bend=slider("Bend of the coordinates, b", 0.5, -0.75, 0.75, 0.25),
            estimate=slider("Estimate of λ", 2.2, 1.0, 3.0, 0.2),
        )

    def draw(self, left: Any, right: Any, bend: float, estimate: float) -> str:
        """Draw the 95% highest posterior density (HPD) region of one posterior in two coordinates.

        Parameters
        ----------
        left, right
            The Axes for the posterior of lambda, and for that of mu = (exp(b lambda) - 1) / b.
        bend
            The number b. At zero, mu is lambda itself.
        estimate
            The mean of lambda's normal posterior, whose standard deviation is one. The null value is zero.

        Returns
        -------
        str
            The reading, which gives the score statistic and its 5% critical value.
        """
        low, high = score.hpd_region(estimate, bend)
        grid = np.linspace(min(low, 0) - 2, max(estimate + 2, high) + 2, 400)
        shown = (min(low, 0) - 0.7 <= grid) & (grid <= high + 0.5)
        bent = np.expm1(bend * grid) / bend if bend else grid
        density = np.exp(-((grid - estimate) ** 2) / 2) / (2 * np.pi) ** 0.5
        for ax, x, height, ends, name in (
            (left, grid, density, score.hpd_region(estimate, 0), "λ"),
            (right, bent, density * np.exp(-bend * grid), (low, high), "μ = (exp(bλ) − 1) / b"),
        ):
            ax.plot(x, height, color=BAYES)
            inside = (ends[0] <= grid) & (grid <= ends[1])
            ax.fill_between(x, height, where=inside, color=BAYES, alpha=0.3, label="95% HPD region")
            ax.axvline(0, color=CLASSICAL, label="the null")
            if ax is left or not bend:
                ax.set(xlim=(-2, 7), ylim=(0, 0.55))
            else:
                margin = 0.06 * np.ptp(x[shown])
                ax.set(xlim=(x[shown][0] - margin, x[shown][-1] + margin), ylim=(0, 1.38 * height.max()))
            verdict = "includes" if ends[0] <= 0 <= ends[1] else "excludes"
            finish(ax, f"This region {verdict} the null", name, "Posterior density", "upper right")
        return f"The score statistic is {estimate**2:.2f} in both. The 5% critical value is {chdtri(1, 0.05):.2f}."


class CorrectionExplorer(Explorer):
    """Two random walks, tied together by error correction of a chosen strength."""

    def __init__(self) -> None:
        super().__init__(
            strength=slider("Share of the gap closed", 0.2, 0.0, 0.5, 0.02),
            rows=steps("Observations", 200, [50, 100, 200, 400]),
            sample=slider("Sample number", 1, 1, 10),
        )

    def draw(self, left: Any, right: Any, strength: float, rows: int, sample: int) -> str:
        """Simulate two series from an error-correction model, and draw the tests of their cointegration rank.

        Parameters
        ----------
        left, right
            The Axes for the series and the gap between them, and for the rank statistics.
        strength
            The share of the gap that the first series closes at each date. At zero there is no cointegration.
        rows
            The number of observations.
        sample
            The seed of the simulation.

        Returns
        -------
        str
            The reading of the rank statistics.
        """
        data = orbital.ECM(1, 0).simulate(rows, [-strength, 0], [1, -1], intercept=0.2, seed=sample)
        for (name, series), color in zip(data.items(), SERIES, strict=False):
            line(left, series, color=color, label=name)
        line(left, data["y1"] - data["y2"], color=NEUTRAL, label="the gap")
        low, high = left.dataLim.intervaly
        left.set(xlim=(0, rows), ylim=(low - 0.05 * (high - low), high + 0.18 * (high - low)))  # room for the legend
        finish(left, f"The true rank is {int(strength > 0)}", "Date", "Level", None)
        left.legend(loc="upper left", ncols=3, fontsize=8.5, frameon=False)
        result = score.bss_rank(data, diff_lags=0, progress=False)
        result.plot(right).get_legend().set_loc("upper right")
        right.set_yscale("function", functions=(np.cbrt, lambda x: x**3))
        top = 12 if max(bar.get_height() for bar in right.patches) < 4.5 else 60  # Two scales, so that it seldom jumps.
        ticks = [0, 0.1, 1, 2, 5, 10] if top == 12 else [0, 0.1, 1, 5, 20, 50]
        right.set(yticks=ticks, ylim=(0, top), ylabel="Ratio, on a cube-root scale")
        return result.reading


class RejectionExplorer(BackgroundExplorer):
    """How often four 5% tests reject a true rank of zero, with and without a drift."""

    def __init__(self) -> None:
        super().__init__(
            drift=slider("Drift of each walk", 0.0, 0.0, 0.5, 0.1),
            trend=trend_menu(),
            k=menu("Number of series", [2, 3]),
        )

    def compute(self, progress: Any, drift: float, trend: str, k: int) -> Any:
        """Test a rank of zero in 10,000 samples of unrelated random walks, each with 200 rows.

        Parameters
        ----------
        progress
            The function to call with the share of the work that is done, from 0 to 1.
        drift
            The mean change of each walk from one date to the next.
        trend
            The deterministic terms in the tests: "n" for none, "c" for a constant, or "ct" for a trend as well.
        k
            The number of series.

        Returns
        -------
        RejectionRates
            The simulated score statistics, and the rejection rates of the four tests.
        """
        return score.rejection_rates(200, trend, drift, k, samples=10_000, progress=progress)

    def draw(self, left: Any, right: Any, result: Any) -> str:
        """Draw the distribution of the score statistic under the null, and each test's rejection rate.

        Parameters
        ----------
        left, right
            The Axes for the histogram beside the chi-square density, and for the rates.
        result
            The rejection rates that :meth:`compute` returns.

        Returns
        -------
        str
            The reading of those rates.
        """
        from scipy.stats import chi2

        grid = np.linspace(0, np.quantile(result.statistics, 0.995), 200)
        left.stairs(*np.histogram(result.statistics, grid[::8], density=True), color=BAYES, label="simulated")
        left.plot(grid, chi2.pdf(grid, result.df), color=CLASSICAL, label=f"χ²({result.df})")
        finish(left, "The statistic when the null is true", "Score statistic", "Density", "upper right")
        result.plot(right)
        return result.reading
