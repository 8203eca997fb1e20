"""One line of a report card, and the limits that its tests share."""

from typing import NamedTuple

MAX_SHIFT, MAX_PILE, MIN_COVERAGE = 0.1, 0.02, 0.8


class Mark(NamedTuple):
    """Whether a test is passed, or None if it does not apply; its number; and what that number is."""

    verdict: bool | None
    value: float
    meaning: str
