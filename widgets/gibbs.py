"""The explorer of the Gibbs sampler, for lesson 00b."""

from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.plots import BAYES, NEUTRAL, TRUTH, finish

from .base import Explorer, steps

START = (-2.5, -2.5)


def zigzag(correlation: float, sweeps: int) -> Array:
    """Return the start and the point after each draw of a Gibbs sampler for two standard normal variables.

    The result has the shape (2 * sweeps + 1, 2), and its even rows are the ends of sweeps.
    """
    noise = np.sqrt(1 - correlation**2) * np.random.default_rng(3).standard_normal((sweeps, 2))
    first, second = START
    path = [START]
    for first_noise, second_noise in noise:
        first = correlation * second + first_noise
        path.append((first, second))
        second = correlation * first + second_noise
        path.append((first, second))
    return np.array(path)


class GibbsExplorer(Explorer):
    """The path of a Gibbs sampler over two correlated normal variables, and the trace plot of the first."""

    def __init__(self) -> None:
        super().__init__(
            correlation=steps("Correlation", 0.8, [0.0, 0.3, 0.5, 0.8, 0.9, 0.95, 0.99]),
            sweeps=steps("Sweeps on the left", 10, [1, 2, 3, 5, 10, 20, 50]),
        )

    def draw(self, left: Any, right: Any, correlation: float, sweeps: int) -> str:
        """Run the Gibbs sampler for 500 sweeps, and draw it.

        Parameters
        ----------
        left, right
            The Axes for the first sweeps over the target's contours, and for the trace plot of all 500.
        correlation
            The correlation of the two standard normal variables.
        sweeps
            The number of sweeps that the left panel shows.

        Returns
        -------
        str
            The reading, which gives the chain's theoretical autocorrelation and effective sample size.
        """
        path = zigzag(correlation, 500)
        angles = np.linspace(0, 2 * np.pi, 100)
        for share in (0.5, 0.95):
            radius = np.sqrt(-2 * np.log(1 - share))
            label = "50% and 95% of the target" if share == 0.5 else None
            outline = radius * np.cos(angles), radius * np.cos(angles - np.arccos(correlation))
            left.plot(*outline, color=NEUTRAL, linewidth=1, label=label)
        shown = path[: 2 * sweeps + 1]
        left.plot(*shown.T, color=BAYES, linewidth=0.8)
        left.plot(*shown[2::2].T, "o", color=BAYES, markersize=4, label="the end of a sweep")
        left.plot(*START, "s", color=TRUTH, label="the start")
        left.set(xlim=(-4, 4), ylim=(-3.5, 4.5))
        finish(left, "One variable moves at a time", "First variable", "Second variable", "upper left")
        right.plot(path[::2, 0], color=BAYES, linewidth=0.6)
        right.set(xlim=(0, 500), ylim=(-4, 4))
        finish(right, "Trace plot of 500 sweeps", "Sweep", "First variable")
        autocorrelation = correlation**2
        ess = 1000 * (1 - autocorrelation) / (1 + autocorrelation)
        return (
            f"From one sweep to the next, the first variable has an autocorrelation of {autocorrelation:.2f}. "
            f"So 1,000 sweeps have an effective sample size of about {ess:,.0f}."
        )
