"""One look for every figure. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from orbkit.core.text import plot_text
from orbkit.data.dates import timestamps
from orbkit.plots.fonts import cover

BAYES = "#0072B2"  # the posterior, or the method that a lesson is about
CLASSICAL = "#D55E00"  # p-values, and the conventional alternative
PRIOR = "#009E73"
OTHER = "#CC79A7"
TRUTH = "#000000"  # true values and observed data
NEUTRAL = "#999999"
SERIES = (BAYES, CLASSICAL, PRIOR, OTHER, "#E69F00", "#56B4E9", TRUTH)


def axes(ax: Axes | None = None, height: float = 3.4) -> Axes:
    """Return ``ax``, or the Axes of a new figure.

    Parameters
    ----------
    ax
        An existing Axes, or None to make a figure with one panel.
    height
        The height of a new figure, in inches.

    Returns
    -------
    Axes
        The Axes to draw on.
    """
    return grid(1, 1, height)[0, 0] if ax is None else ax


def grid(rows: int, columns: int, height: float = 2.2, given: Any = None) -> Any:
    """Return a grid of Axes: those given, or those of a new figure.

    Parameters
    ----------
    rows, columns
        The numbers of panels down and across.
    height
        The height of each row of a new figure, in inches.
    given
        Existing Axes, ``rows * columns`` of them in any shape. None makes a new figure.

    Returns
    -------
    ndarray of Axes
        The panels, with shape (rows, columns).
    """
    import matplotlib.pyplot as plt

    from orbkit.plots.pictures import DescribedFigure

    if given is not None:
        return np.reshape(given, (rows, columns))
    size = (max(7.5, min(3.1 * columns, 14)), height * rows)
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=DescribedFigure)
    return figure.subplots(rows, columns, squeeze=False)


def panels(count: int, given: Any = None) -> Any:
    """Return a flat array of Axes: those given, or new ones in rows of three.

    Parameters
    ----------
    count
        The number of panels.
    given
        Existing Axes in any shape, of which the first ``count`` are used. None makes a new figure.

    Returns
    -------
    ndarray of Axes
        The panels, with shape (count,), or fewer if fewer were given.
    """
    if given is not None:
        return np.ravel(given)[:count]
    found = grid(math.ceil(count / 3), min(count, 3), 2.8 if count <= 3 else 2.1).ravel()
    for spare in found[count:]:
        spare.remove()
    return found[:count]


def finish(ax: Axes, title: str = "", x: str = "", y: str = "", legend: str | None = "best") -> Axes:
    """Label an Axes. Text is shown as it is written, never as maths.

    Parameters
    ----------
    ax
        The Axes to label and to give the kit's style.
    title, x, y
        The title, and the labels of the horizontal and the vertical axis.
    legend
        Where the legend goes, as matplotlib's ``loc``. None adds no legend, and nor does an Axes on which nothing has a
        label.

    Returns
    -------
    Axes
        The same Axes.
    """
    heading = ax.set_title(plot_text(title), loc="left", fontsize=10.5, y=1.0)
    ax.set_xlabel(plot_text(x), fontsize=9.5)
    ax.set_ylabel(plot_text(y), fontsize=9.5)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    handles, labels = ax.get_legend_handles_labels()
    if legend and handles:
        ax.legend(handles, map(plot_text, labels), loc=legend, fontsize=8.5, framealpha=0.85, edgecolor="none")  # type: ignore[call-overload]
    # Only the ticks that exist already are read, because asking an axis for its ticks would create them.
    ticks = [tick.label1 for axis in (ax.xaxis, ax.yaxis) for tick in vars(axis).get("majorTicks", [])]
    box = ax.get_legend()
    entries = box.get_texts() if box else []
    cover([heading, ax.xaxis.label, ax.yaxis.label, *ax.texts, *ticks, *entries])
    return ax


def positions(index: pd.Index) -> Any:
    """Return where an index's rows go on the horizontal axis."""
    numeric = pd.api.types.is_numeric_dtype(index)
    dates = timestamps(index)
    if dates is not None and not (numeric and index.max() < 10_000):  # Years are an axis as they stand.
        return dates.tz_localize(None).to_numpy()
    return index.to_numpy() if numeric else range(len(index))


def line(ax: Axes, series: pd.Series, **style: Any) -> None:
    """Draw a series against its index, with date labels that do not overlap.

    Parameters
    ----------
    ax
        The Axes to draw on.
    series
        The values to draw. An index of dates or numbers gives their positions; with any other, the rows are counted.
    **style
        Options for ``ax.plot``, such as ``color`` and ``label``. By default the line is thin and black.
    """
    from matplotlib import dates

    where = np.asarray(positions(series.index))
    (drawn,) = ax.plot(where, series.to_numpy(), **{"linewidth": 1.2, "color": TRUTH, **style})
    if where.dtype.kind == "M":
        drawn.sticky_edges.x.append(dates.date2num(np.datetime64("0001-01-01")))  # No margin may reach before that.
        locator = dates.AutoDateLocator(minticks=3, maxticks=6)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
