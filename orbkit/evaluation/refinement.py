"""Which stretches between a route's fits to divide next, and how many fits that is likely to take in all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

#: Weights are trusted if their effective sample size is at least this.
LEAST_ESS = 20
#: To reach the error that was asked for, fits are added at most this many times, beyond those that poor weights need.
REFINEMENTS = 10
#: A surprising row is approached in this many steps.
STAGES = 16
#: Halving the worst stretch takes about the first share off its variance, and halving a typical one the second.
GAIN, TYPICAL_GAIN = 0.6, 0.35


@dataclass(frozen=True)
class Gap:
    """The ``steps`` between two fits, which are rows or else the stages of an approach.

    ``variance`` is the Monte Carlo variance of their scores, and ``ess`` the effective sample size of their weights.
    """

    steps: int
    of_rows: bool
    variance: float
    ess: float = math.inf

    @property
    def fits(self) -> int:
        """The fits that divide it: one halves it, three approach a single row, and a single stage cannot be divided."""
        if self.steps > 1:
            return 1
        return 3 if self.of_rows else 0

    def halves(self) -> list["Gap"]:
        """Return what dividing it is expected to leave. Poor weights usually come from one row, and so one half."""
        steps, of_rows = (self.steps, self.of_rows) if self.steps > 1 else (STAGES, False)
        variance = max(self.variance, 0.5) if self.ess < 1 else self.variance  # Such weights hide their own variance.
        variance *= (1 - TYPICAL_GAIN) / 2
        return [Gap(steps // 2, of_rows, variance), Gap(steps - steps // 2, of_rows, variance, 2 * self.ess)]


def poor_gaps(gaps: Sequence[Gap]) -> list[int]:
    """Return the positions of the gaps whose weights cannot be trusted, and which can be divided."""
    return [i for i, gap in enumerate(gaps) if gap.fits and gap.ess < LEAST_ESS]


def worst_gaps(gaps: Sequence[Gap], variance: float, mcse: float) -> list[int]:
    """Return the positions of enough gaps to bring the total ``variance`` down to ``mcse`` squared, the best first.

    If the gaps that cannot be divided put that out of reach, the aim is an error about a tenth above theirs.
    """
    floor = sum(gap.variance for gap in gaps if not gap.fits)
    excess = variance - (mcse**2 if floor < mcse**2 else 1.2 * floor)
    divisible = [i for i, gap in enumerate(gaps) if gap.fits]
    chosen = []
    for i in sorted(divisible, key=lambda i: -gaps[i].variance / gaps[i].fits):
        if excess > 0:
            chosen.append(i)
            excess -= GAIN * gaps[i].variance
    return chosen


def expected_fits(gaps: Sequence[Gap], chosen: Sequence[int], mcse: float, refinements: int) -> int:
    """Guess the fits that will follow those of the ``chosen`` gaps, by playing through the rounds that are left."""
    count = 0
    while chosen:
        divided = set(chosen)
        next_gaps = []
        for i, gap in enumerate(gaps):
            if i in divided:
                next_gaps.extend(gap.halves())
            else:
                next_gaps.append(gap)
        gaps = next_gaps
        chosen = poor_gaps(gaps)
        if not chosen and refinements:
            refinements -= 1
            chosen = worst_gaps(gaps, sum(gap.variance for gap in gaps), mcse)
        count += sum(gaps[i].fits for i in chosen)
    return count
