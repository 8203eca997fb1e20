"""The explorer of lesson 00e, which lesson 12 uses again."""

from typing import Any

import numpy as np

from orbkit.evaluation.lindley import log_factor_for_a_mean
from orbkit.plots import BAYES, NEUTRAL, OTHER, TRUTH, finish

from .base import Explorer, slider, steps

WIDTHS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 1000, 10_000, 1_000_000]


class LindleyExplorer(Explorer):
    """Is the mean of 100 normal observations zero? The Bayes factor, by the prior's width and the training sample."""

    def __init__(self) -> None:
        self.y = np.random.default_rng(1).normal(0.4, 1, 100)
        super().__init__(width=steps("Prior sd of the mean", 1, WIDTHS), training=slider("Training sample", 0, 0, 50))

    def draw(self, left: Any, right: Any, width: float, training: int) -> str:
        """Draw the log Bayes factor of a free mean against a mean of zero.

        Parameters
        ----------
        left, right
            The Axes for the factor against the prior's width, and against the number of observations seen.
        width
            The prior standard deviation of the mean. The observations have a standard deviation of one.
        training
            The number of first observations that are taken as given, and not scored.

        Returns
        -------
        str
            The reading, which gives the log Bayes factor and the model that it favours.
        """
        grid = np.geomspace(WIDTHS[0], WIDTHS[-1], 200)
        factor = float(log_factor_for_a_mean(self.y, width, training))
        left.semilogx(grid, log_factor_for_a_mean(self.y, grid), "--", color=OTHER, label="no training sample")
        if training:
            trained = log_factor_for_a_mean(self.y, grid, training)
            left.plot(grid, trained, color=BAYES, label=f"training sample of {training}")
        left.plot(width, factor, "o", color=TRUTH)
        left.axhline(0, color=NEUTRAL, linewidth=0.8)
        left.minorticks_off()
        left.set_ylim(-12, 6)
        finish(left, "Above zero favours a free mean", "Prior standard deviation", "Log Bayes factor", "lower left")

        counts = np.arange(training, len(self.y) + 1)
        so_far = np.array([log_factor_for_a_mean(self.y[:n], width, training) for n in counts])
        right.plot(counts, so_far, color=BAYES if training else OTHER)
        right.plot(len(self.y), factor, "o", color=TRUTH)
        right.axhline(0, color=NEUTRAL, linewidth=0.8)
        if training:
            right.axvspan(0, training, color=NEUTRAL, alpha=0.25, linewidth=0, label="training sample")
        right.set(xlim=(-3, len(self.y) + 3), ylim=(min(-2, so_far.min() - 1), 5))
        finish(right, "As the observations come in", "Observations seen", "Log Bayes factor", "lower right")
        given = f"After a training sample of {training}" if training else "With no training sample"
        return (
            f"The sample mean is {self.y.mean():.2f}, with a standard error of 0.10. {given}, the log Bayes factor is "
            f"{factor:.1f}, which favours {'a free mean' if factor > 0 else 'a mean of exactly zero'}."
        )
