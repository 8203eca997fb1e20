"""matplotlib functions that draw on an Axes. Every result's ``plot`` method calls one."""

from orbkit.plots.style import BAYES, CLASSICAL, NEUTRAL, OTHER, PRIOR, SERIES, TRUTH, axes, finish, line

__all__ = ["BAYES", "CLASSICAL", "NEUTRAL", "OTHER", "PRIOR", "SERIES", "TRUTH", "axes", "finish", "line"]
