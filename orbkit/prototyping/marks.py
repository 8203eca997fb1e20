"""One line of a report card, and the limits that its tests share."""

from typing import NamedTuple

#: A change of units or origin may move a posterior mean by this many standard deviations.
MAX_SHIFT = 0.1
#: This share of the mass may pile up at a unit root.
MAX_PILE = 0.02
#: At least this share of the 90% intervals must hold the truth.
MIN_COVERAGE = 0.8


class Mark(NamedTuple):
    """Whether a test is passed, or None if it does not apply; its number; and what that number is."""

    verdict: bool | None
    value: float
    meaning: str
