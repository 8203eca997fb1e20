"""Figures for the lab test and for unit roots."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from orbkit.core.arguments import Array
from orbkit.core.text import plot_text
from orbkit.plots.style import BAYES, CLASSICAL, NEUTRAL, OTHER, PRIOR, TRUTH, axes, finish

#: The label, colour and line of each method that says something about a unit root.
METHOD_STYLES = {
    "orbital": ("orbital prior", BAYES, "-o"),
    "flat": ("flat prior", OTHER, "--s"),
    "p_value": ("Dickey-Fuller p-value", CLASSICAL, ":^"),
}
#: The log of 1e300. A Bayes factor beyond it cannot be drawn.
LARGEST_LOG = 690.8


def lab_table(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw P(result | disease) as a shaded table."""
    ax = axes(ax, 4.2)
    ax.imshow(np.sqrt(table), cmap="Blues", aspect="auto", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        if value > 0:
            color = "white" if value > 0.4 else TRUTH
            ax.text(column, row, f"{value:.3f}", ha="center", va="center", fontsize=8, color=color)
    ax.set_xticks(range(table.shape[1]), [plot_text(label) for label in table.columns])
    ax.set_yticks(range(table.shape[0]), [plot_text(label) for label in table.index])
    return finish(ax, "How often the test gives each result, by disease", "True disease", "Test result")


def odds(orbital: pd.Series, flat: pd.Series, lower: float, ax: Axes | None = None) -> Axes:
    """Draw two log likelihoods of rho, each relative to its average if stationary. They end on their Bayes factors."""
    ax = axes(ax)
    start = flat.index[0]
    ax.axvspan(max(lower, start), 1, color=PRIOR, alpha=0.1, linewidth=0)
    ax.hlines(1, max(lower, start), 1, color=PRIOR, linewidth=1, label="average if stationary")
    factors = []
    top = 1.0
    for logs, label, color, style in [(orbital, "orbital prior", BAYES, "-"), (flat, "flat prior", OTHER, "--")]:
        heights = np.exp(_smoothed(logs, flat.index).clip(upper=LARGEST_LOG))
        ax.plot(heights.index, heights.to_numpy(), style, color=color, label=label, marker="o", markevery=[-1])
        factors.append(f"{heights.iloc[-1]:.3g}" if logs.iloc[-1] < LARGEST_LOG else "above 1e300")
        top = max(top, heights.loc[lower:].max())
    ax.set(xlim=(start, 1 + 0.04 * (1 - start)), ylim=(0, 1.7 * top))
    ax.locator_params(axis="x", nbins=5)
    title = f"Bayes factor for a unit root, the height at 1: {factors[0]} (flat prior: {factors[1]})"
    return finish(ax, title, "ρ", "Likelihood ÷ its average if stationary", legend="upper left")


def _smoothed(logs: pd.Series, more: pd.Index) -> pd.Series:
    """Interpolate a curve at ``more`` points, wherever it is finite."""
    from scipy.interpolate import PchipInterpolator

    known = logs[np.isfinite(logs) & ~logs.index.duplicated(keep="last")]
    if len(known) < 2:
        return logs
    points = known.index.union(more)
    return pd.Series(PchipInterpolator(known.index, known, extrapolate=False)(points), points)


def verdicts(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw each series' posterior probabilities of a unit root. Its p-value is no probability of that, and is text."""
    ax = axes(ax, 1.9 + 0.4 * len(table))
    rows = np.arange(len(table))
    ax.barh(rows - 0.15, table["orbital_probability"], 0.45, color=BAYES, label="orbital prior")
    ax.barh(rows + 0.22, table["probability"], 0.25, color=OTHER, label="flat prior")
    for row, p_value in enumerate(table["p_value"]):
        ax.text(1.03, row, f"p-value {p_value:.2f}", va="center", color=CLASSICAL, fontsize=9)
    ax.set_yticks(rows, [plot_text(name) for name in table.index])
    ax.set(xlim=(0, 1.3), xticks=np.linspace(0, 1, 6), ylim=(len(table) - 0.5, -1.3))
    finish(ax, "The odds, and Dickey-Fuller's p-value", "Posterior probability of a unit root", legend=None)
    ax.legend(loc="upper left", ncols=2, fontsize=8.5, frameon=False)
    return ax


def reliability(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the share of series that had a unit root against the stated probability, with 95% Wilson intervals."""
    ax = axes(ax, 4.2)
    ax.plot([0, 1], [0, 1], color=TRUTH, linewidth=0.8, label="right as often as it claims")
    for method, (label, color, style) in METHOD_STYLES.items():
        groups = table.loc[method]
        share = groups["share"]
        padding = 1.96**2 / groups["count"]  # z^2 / n in Wilson's formula
        centre = (share + padding / 2) / (1 + padding)
        half = np.sqrt(padding * (share * (1 - share) + padding / 4)) / (1 + padding)
        ax.vlines(groups["stated"], centre - half, centre + half, color=color, alpha=0.45, linewidth=1.2)
        ax.plot(groups["stated"], share, style, color=color, label=label, markersize=5)
    ax.set(xlim=(0, 1), ylim=(0, 1.02))
    title = "Is the stated probability right as often as it claims?"
    return finish(
        ax, title, "Stated probability of a unit root, or p-value", "Share that had a unit root", "lower right"
    )


def joint(rho: Array, estimate: Array, ax: Axes | None = None) -> Axes:
    """Draw a cloud of true values and their estimates."""
    ax = axes(ax)
    ax.plot(rho[:6000], estimate[:6000], ".", color=NEUTRAL, markersize=1.5, alpha=0.5)
    ax.axline((1, 1), slope=1, color=TRUTH, linewidth=0.8)
    return finish(ax, "Each dot is one simulated sample", "True ρ", "Estimate of ρ")


def confidence_set(tests: pd.DataFrame, title: str, ax: Axes | None = None) -> Axes:
    """Draw the t statistic of each rho against the band in which it is accepted."""
    ax = axes(ax)
    ax.fill_between(tests.index, tests["low"], tests["high"], color=CLASSICAL, alpha=0.25, label="accepted")
    ax.plot(tests["t"], color=TRUTH, label="observed")
    return finish(ax, title, "Value of ρ tested", "t statistic")
