"""Small figures that several topics use."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from orbkit.core.text import legend_label, plot_text
from orbkit.plots.style import BAYES, NEUTRAL, SERIES, TRUTH, axes, finish, line


def bars(values: pd.Series, ax: Axes | None = None, title: str = "", x: str = "", colors: Any = BAYES) -> Axes:
    """Draw labelled horizontal bars, the first on top.

    Parameters
    ----------
    values
        The length of each bar, indexed by its label.
    ax
        The Axes to draw on. None makes a new figure.
    title, x
        The title, and the label of the horizontal axis.
    colors
        One colour for all bars, or a list with one for each.

    Returns
    -------
    Axes
        The Axes that was drawn on.
    """
    ax = axes(ax, 1.2 + 0.4 * len(values))
    drawn = ax.barh(range(len(values)), values.to_numpy(), color=colors, height=0.6)
    ax.bar_label(drawn, fmt="{:.3g}", padding=3, fontsize=9)
    ax.set_yticks(range(len(values)), [plot_text(label) for label in values.index])
    ax.set_ylim(len(values) - 0.5, -0.5)
    ax.margins(x=0.15)
    return finish(ax, title, x)


def columns(ax: Axes, x: Any, heights: Any, colors: Any) -> None:
    """Draw upright bars at whole numbers. As one artist, they are quicker than those of ``ax.bar``."""
    x, heights = np.asarray(x), np.asarray(heights)
    corners = [(x - 0.4, 0 * x), (x - 0.4, heights), (x + 0.4, heights), (x + 0.4, 0 * x)]
    ax.add_collection(PolyCollection(list(np.transpose(corners, (2, 0, 1))), facecolors=colors, linewidths=0))


def grouped_bars(table: pd.DataFrame, ax: Axes | None, title: str, x: str, y: str, target: float | None = None) -> Axes:
    """Draw a group of upright bars for each row of a table, with a bar for each column.

    Parameters
    ----------
    table
        The heights of the bars. The index labels the groups, and the names of the columns go in the legend.
    ax
        The Axes to draw on. None makes a new figure.
    title, x, y
        The title, and the labels of the horizontal and the vertical axis.
    target
        The height of a dashed reference line. None draws no line.

    Returns
    -------
    Axes
        The Axes that was drawn on.
    """
    ax = axes(ax)
    width = 0.8 / table.shape[1]
    for i, (name, column) in enumerate(table.items()):
        where = np.arange(len(table)) - 0.4 + (i + 0.5) * width
        drawn = ax.bar(where, column, width, color=SERIES[i % len(SERIES)], label=legend_label(name))
        if table.size <= 12:
            digits = "{:.1f}" if table.abs().max().max() > 10 else "{:.2f}"
            ax.bar_label(drawn, fmt=digits, fontsize=8.5, padding=2, bbox={"fc": "white", "ec": "none", "pad": 0.5})
    if target is not None:
        ax.axhline(target, color=TRUTH, linestyle="--", linewidth=1, zorder=0)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(table) > 6 else {}
    ax.set_xticks(range(len(table)), [plot_text(label) for label in table.index], **slant)
    ax.margins(y=0.1 + 0.17 * table.shape[1])
    return finish(ax, title, x, y, "upper left")


def tail_area(distribution: Any, statistic: float, ax: Axes | None = None, title: str = "", x: str = "") -> Axes:
    """Draw a scipy distribution, and shade its mass beyond a statistic."""
    ax = axes(ax)
    grid = np.linspace(distribution.ppf(0.001) + 0.02, max(distribution.ppf(0.999), 1.1 * statistic), 400)
    ax.plot(grid, distribution.pdf(grid), color=BAYES, label="reference distribution")
    ax.fill_between(grid, distribution.pdf(grid), where=grid >= statistic, color=BAYES, alpha=0.3)
    ax.axvline(statistic, color=TRUTH, label=f"observed: {statistic:.2f}")
    return finish(ax, title, x, "Density")


def rho_densities(curves: Sequence[pd.Series], low: float, high: float, ax: Axes | None, title: str) -> Axes:
    """Overlay densities of rho, each indexed by its grid and named by its label. Most mass lies from low to high."""
    ax = axes(ax)
    for i, curve in enumerate(curves):
        style = ("-", "--", "-.", ":")[i % 4]
        label = None if curve.name is None else legend_label(curve.name)
        ax.plot(curve.index, curve.to_numpy(), style, color=SERIES[i % len(SERIES)], label=label)
    ax.axvline(1, color=NEUTRAL, linewidth=1)
    ax.set_xlim(low - 0.15 * (high - low), high + 0.25 * (high - low))
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    return finish(ax, title, "ρ", "Posterior density", legend="upper left")


def by_date(table: pd.DataFrame, ax: Axes | None, title: str, x: str, y: str) -> Axes:
    """Draw a line for each column."""
    ax = axes(ax)
    for i, (name, column) in enumerate(table.items()):
        style = ("-", "--", ":")[i // len(SERIES) % 3]
        line(ax, column, color=SERIES[i % len(SERIES)], linestyle=style, linewidth=1.5, label=legend_label(name))
    return finish(ax, title, x, y)
