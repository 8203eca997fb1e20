"""Explorers for lessons 00 to 00c."""

from typing import Any

import numpy as np

from orbkit import AR
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, PRIOR, TRUTH, finish
from orbkit.posterior.diagnostics import effective_draws

from .base import Explorer, slider, steps


class PersistenceExplorer(Explorer):
    """What is left of one shock to an autoregression, and the series that many such shocks make."""

    def __init__(self) -> None:
        self.shocks = np.random.default_rng(11).standard_normal(200)
        super().__init__(rho=steps("Coefficient ρ", 0.8, [0.0, 0.2, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 1.0]))

    def draw(self, left: Any, right: Any, rho: float) -> str:
        """Draw the effect of one shock to an AR(1), and a series of 200 quarters.

        Parameters
        ----------
        left, right
            The Axes for what is left of the shock after 0 to 20 quarters, and for the series.
        rho
            The autoregressive coefficient, from 0 to 1.

        Returns
        -------
        str
            The reading, which says whether shocks fade, and if so how much is left after four quarters.
        """
        effects = rho ** np.arange(len(self.shocks))
        left.plot(effects[:21], "o-", color=BAYES, markersize=4)
        left.axhline(0.5, color=NEUTRAL, linewidth=0.8)
        left.set(xlim=(-0.5, 20.5), ylim=(-0.05, 1.1), xticks=[0, 5, 10, 15, 20])
        finish(left, "One shock of size 1", "Quarters after the shock", "What is left of it")
        right.plot(np.convolve(self.shocks, effects)[: len(self.shocks)], color=BAYES, linewidth=1)
        right.axhline(0, color=NEUTRAL, linewidth=0.8)
        right.set(xlim=(0, 200), ylim=(-10, 10))
        finish(right, "A new shock in every quarter", "Quarter", "The series y")
        if rho == 1:
            return "A shock never fades. The series has a unit root, and nothing pulls it back to zero."
        return f"After four quarters, {rho**4:.0%} of a shock is left. Shocks fade, so the series is stationary."


class BayesExplorer(Explorer):
    """A normal prior on rho, the likelihood of the first rows of one series, and their product."""

    def __init__(self) -> None:
        self.y = AR(trend="n").simulate(641, 0.6, seed=2)["y"].to_numpy()
        super().__init__(
            rows=steps("Observations", 20, [5, 10, 20, 40, 80, 160, 320, 640]),
            centre=slider("Centre of the prior", 0.0, -0.5, 1.0, 0.1),
            width=steps("Its standard deviation", 0.2, [0.05, 0.1, 0.2, 0.5, 2.0]),
        )

    def draw(self, left: Any, right: Any, rows: int, centre: float, width: float) -> str:
        """Draw the data of an AR(1) with rho = 0.6, and the prior, likelihood and posterior of rho.

        Parameters
        ----------
        left, right
            The Axes for each value against the one before, and for the three curves.
        rows
            The number of observations in the regression, at most 640.
        centre, width
            The mean and the standard deviation of the normal prior.

        Returns
        -------
        str
            The reading, which gives the least-squares estimate, the posterior mean and the prior's weight in it.
        """
        before, now = self.y[:rows], self.y[1 : rows + 1]
        grid = np.linspace(-0.8, 1.4, 441)
        left.plot(before, now, ".", color=NEUTRAL)
        left.axline((0, 0), slope=0.6, color=TRUTH, linewidth=1, label="the true slope, 0.6")
        left.set(xlim=(-4.5, 4.5), ylim=(-4.5, 4.5))
        finish(left, "The data", "y one date earlier", "y", "upper left")
        data_precision = before @ before  # The shocks have a variance of one.
        prior_precision = width**-2
        estimate = before @ now / (before @ before)
        mean = (data_precision * estimate + prior_precision * centre) / (data_precision + prior_precision)
        for middle, precision, color, style, label in (
            (centre, prior_precision, PRIOR, "--", "prior"),
            (estimate, data_precision, CLASSICAL, ":", "likelihood"),
            (mean, data_precision + prior_precision, BAYES, "-", "posterior"),
        ):
            right.plot(grid, np.exp(-precision * (grid - middle) ** 2 / 2), style, color=color, label=label)
        right.set(xlim=(-0.8, 1.4), ylim=(0, 1.4), xticks=[-0.5, 0, 0.5, 1], yticks=[0, 0.5, 1])
        finish(right, "The posterior lies between the two", "ρ", "Height, as a share of the peak", "upper left")
        return (
            f"Least squares gives {estimate:z.2f} and the posterior mean is {mean:z.2f}. "
            f"The prior has {prior_precision / (data_precision + prior_precision):.0%} of the weight."
        )


class MetropolisExplorer(Explorer):
    """A Metropolis chain on the standard normal density, with a chosen step."""

    def __init__(self) -> None:
        super().__init__(
            step=steps("Size of the steps", 0.1, [0.03, 0.1, 0.3, 1.0, 2.5, 10.0, 30.0, 100.0]),
            start=slider("Starting point", 0, 0, 8),
        )

    def draw(self, left: Any, right: Any, step: float, start: int) -> str:
        """Run a random-walk Metropolis chain for 2,000 draws, and draw it.

        Parameters
        ----------
        left, right
            The Axes for the trace plot, and for the histogram of the draws beside the target.
        step
            The standard deviation of a proposed jump. The target's is one.
        start
            The chain's first value.

        Returns
        -------
        str
            The reading, which gives the acceptance rate and the effective sample size.
        """
        rng = np.random.default_rng(0)
        jumps = step * rng.standard_normal(1999)
        thresholds = rng.standard_exponential(1999)  # Each is minus the log of a uniform draw.
        chain = [float(start)]
        for jump, threshold in zip(jumps, thresholds, strict=True):
            proposal = chain[-1] + jump
            fall = (proposal**2 - chain[-1] ** 2) / 2  # in the log density
            chain.append(proposal if fall < threshold else chain[-1])
        left.plot(chain, color=BAYES, linewidth=0.6)
        left.set(xlim=(0, 2000), ylim=(-4, 8.5))
        finish(left, "The chain", "Draw", "Value")
        grid = np.linspace(-4, 8.5, 51)
        right.stairs(*np.histogram(chain, grid, density=True), color=BAYES, fill=True, label="the draws")
        right.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color=TRUTH, label="the target")
        right.set(xlim=(-4, 8.5), ylim=(0, 1))
        finish(right, "Do the draws fill the target?", "Value", "Density", "upper right")
        return (
            f"The chain accepted {np.mean(np.diff(chain) != 0):.0%} of its proposals. "
            f"Its 2,000 draws have an effective sample size of {float(effective_draws(np.array([chain]))):.0f}."
        )


class RootsExplorer(Explorer):
    """The roots of a VAR with two series and one lag, and the response to a shock to the first."""

    def __init__(self) -> None:
        super().__init__(
            feedback=slider("Effect of series 2 on 1", -0.1, -0.6, 0.3, 0.05),
            own=slider("Each series on itself", 0.8, 0.0, 1.0, 0.1),
        )

    def draw(self, left: Any, right: Any, feedback: float, own: float) -> str:
        """Draw the roots and the impulse responses of a VAR(1) with the matrix [[own, feedback], [0.4, own]].

        Parameters
        ----------
        left, right
            The Axes for the roots beside the unit circle, and for the responses over 30 dates.
        feedback
            The coefficient on the lag of series 2 in the equation of series 1.
        own
            Each series' coefficient on its own lag.

        Returns
        -------
        str
            The reading, which gives the modulus of the largest root, and says whether shocks fade.
        """
        A = np.array([[own, feedback], [0.4, own]])
        angles = np.linspace(0, 2 * np.pi, 100)
        roots = np.linalg.eigvals(A)
        left.plot(np.cos(angles), np.sin(angles), color=NEUTRAL, label="size one")
        left.plot(roots.real, roots.imag, "o", color=TRUTH, label="the roots")
        left.set(xlim=(-1.9, 1.9), ylim=(-1.25, 1.25))
        finish(left, "Inside the circle, shocks fade", "Real part", "Imaginary part", "upper left")
        responses = np.array([np.linalg.matrix_power(A, h)[:, 0] for h in range(31)])
        right.plot(responses[:, 0], color=BAYES, label="series 1")
        right.plot(responses[:, 1], "--", color=CLASSICAL, label="series 2")
        right.axhline(0, color=NEUTRAL, linewidth=0.8)
        right.set(xlim=(0, 30), ylim=(-1.5, 2))
        finish(right, "After a shock of 1 to series 1", "Dates after the shock", "Response", "upper right")
        largest = round(float(np.abs(roots).max()), 6)
        if largest < 1:
            fate = "fade"
        elif largest == 1:
            fate = "never fade"
        else:
            fate = "grow"
        return f"The largest root has the size {largest:.2f}, so shocks {fate}. The effect of series 1 on 2 is 0.4."
