"""Figures for the lab test and for unit roots."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from orbkit.core.arguments import Array
from orbkit.core.text import plot_text
from orbkit.plots.style import BAYES, CLASSICAL, NEUTRAL, PRIOR, TRUTH, axes, finish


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


def odds(likelihood: pd.Series, at_one: float, lower: float, bayes_factor: float, ax: Axes | None = None) -> Axes:
    """Draw the Bayes factor as two heights: the likelihood at 1, and its average from ``lower`` to 1."""
    ax, lower = axes(ax), max(lower, likelihood.index[0])
    ax.plot(likelihood.index, likelihood.to_numpy(), color=TRUTH, label="likelihood")
    ax.axvspan(lower, 1, color=PRIOR, alpha=0.1, linewidth=0)
    if at_one > 0:
        ax.hlines(at_one / bayes_factor, lower, 1, color=PRIOR, label="its average if stationary")
    ax.plot([1, 1], [0, at_one], "-o", color=BAYES, linewidth=2.5, markevery=[1], label="its height at ρ = 1")
    ax.set_ylim(0, 1.6 * likelihood.max())
    ax.locator_params(axis="x", nbins=5)
    return finish(ax, f"Bayes factor for a unit root: {bayes_factor:.3g}", "ρ", "Likelihood", legend="upper left")


def verdicts(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw each series' posterior probability of a unit root. Its p-value is no probability of that, and is text."""
    ax = axes(ax, 1.6 + 0.3 * len(table))
    rows = np.arange(len(table))
    drawn = ax.barh(rows, table["probability"], 0.6, color=BAYES)
    ax.bar_label(drawn, [f"p-value {each:.2f}" for each in table["p_value"]], padding=4, color=CLASSICAL, fontsize=9)
    ax.set_yticks(rows, [plot_text(name) for name in table.index])
    ax.set(xlim=(0, 1.25), xticks=np.linspace(0, 1, 6), ylim=(len(table) - 0.5, -0.5))
    return finish(ax, "The odds, and Dickey-Fuller's p-value", "Posterior probability of a unit root")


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
