"""matplotlib functions that draw on an Axes. Every result's ``plot`` method calls one."""

from orbkit.plots.comparisons import bars, grouped_bars
from orbkit.plots.style import BAYES, CLASSICAL, NEUTRAL, OTHER, PRIOR, SERIES, TRUTH, axes, finish, grid, line, panels

__all__ = [
    "BAYES",
    "CLASSICAL",
    "NEUTRAL",
    "OTHER",
    "PRIOR",
    "SERIES",
    "TRUTH",
    "axes",
    "bars",
    "finish",
    "grid",
    "grouped_bars",
    "line",
    "panels",
]
