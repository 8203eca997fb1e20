"""The explorer of lesson 12."""

from typing import Any

import numpy as np

from orbkit.evaluation.lindley import log_factor_for_a_mean
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, TRUTH, finish

from .base import Explorer, slider, steps

WIDTHS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 1000, 10_000, 1_000_000]


class LindleyExplorer(Explorer):
    """Is the mean of 100 normal values zero? The Bayes factor by the prior's width, and with training."""

    def __init__(self) -> None:
        self.y = np.random.default_rng(1).normal(0.4, 1, 100)
        super().__init__(width=steps("Prior sd of the mean", 1, WIDTHS), training=slider("Training values", 0, 0, 50))

    def draw(self, left: Any, right: Any, width: float, training: int) -> str:
        grid, factor = np.geomspace(WIDTHS[0], WIDTHS[-1], 200), float(log_factor_for_a_mean(self.y, width, training))
        left.semilogx(grid, log_factor_for_a_mean(self.y, grid), "--", color=CLASSICAL, label="all values scored")
        if training:
            left.plot(grid, log_factor_for_a_mean(self.y, grid, training), color=BAYES, label=f"after {training}")
        left.plot(width, factor, "o", color=TRUTH)
        left.axhline(0, color=NEUTRAL, linewidth=0.8)
        left.minorticks_off()
        left.set_ylim(-12, 6)
        finish(left, "Above zero favours a free mean", "Prior sd of the mean", "Log Bayes factor", "lower left")

        counts = np.arange(training, len(self.y) + 1)
        right.plot(counts, [log_factor_for_a_mean(self.y[:n], width, training) for n in counts], color=BAYES)
        right.axhline(0, color=NEUTRAL, linewidth=0.8)
        right.set(xlim=(0, len(self.y)), ylim=(-17, 6))
        finish(right, "How it builds up", "Values seen", "Log Bayes factor")
        return (
            f"The sample mean is {self.y.mean():.2f}, with a standard error of 0.10. The log Bayes factor is "
            f"{factor:.1f}, which favours {'a free mean' if factor > 0 else 'a mean of exactly zero'}."
        )
