"""The workbench's panels. Each sets the user's posterior beside its prior, its rivals and a pinned state."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from orbkit.core.arguments import Array, generator
from orbkit.core.text import legend_label
from orbkit.plots import BAYES, NEUTRAL, PRIOR, finish
from orbkit.plots.posterior import bands, density, fan
from orbkit.plots.style import positions
from orbkit.posterior.dynamics import Dynamics, roots
from orbkit.posterior.forecast import forecast

#: The number of dates ahead in a forecast, and in an impulse response.
STEPS, HORIZON = 12, 16
#: The number of draws from which roots and responses are computed.
SHOWN = 500


class Line:
    """Draws of a law of motion, with how to draw them. What a panel needs is computed once."""

    def __init__(self, label: str, source: Any, data: Any, **style: Any) -> None:
        self.label, self.data, self.style = label, data, style
        self.posterior = None if isinstance(source, Dynamics) else source
        self.dynamics = source if self.posterior is None else source.dynamics

    @functools.cached_property
    def forecast(self) -> Any:
        """The forecast. Any exogenous terms stay at their last values."""
        with np.errstate(all="ignore"):
            if self.posterior is None or not self.posterior.model.term_names:
                return forecast(self.dynamics, self.data, STEPS, None, generator(0))
            exog = self.posterior.model.exog
            return self.posterior.forecast(STEPS, exog=None if exog is None else exog.iloc[-1].to_dict())

    @functools.cached_property
    def roots(self) -> Array:
        """The largest roots, apart from those that the model fixes at one."""
        found = roots(self.dynamics.thinned(SHOWN).A)
        return np.where(np.abs(found - 1) < 1e-10, 0, np.abs(found)).max(axis=1)

    @functools.cached_property
    def responses(self) -> Array:
        """The responses, (draw, horizon, series, shock)."""
        return self.dynamics.thinned(SHOWN).responses(HORIZON)


def note(ax: Any, text: str) -> None:
    """Write in the middle of a panel that has nothing to show."""
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, fontsize=9.5)
    ax.set(xticks=[], yticks=[])


def simulated(ax: Any, series: Array | None, why_not: str) -> None:
    """Draw series simulated from a prior, as columns."""
    if series is None:
        note(ax, why_not)
    else:
        limit = min(1.1 * np.abs(series).max(), 30 * np.median(np.abs(series[:10])))
        ax.plot(series.clip(-2 * limit, 2 * limit), linewidth=0.9, color=PRIOR, alpha=0.8)
        ax.set_ylim(-limit, limit)
    finish(ax, "Series simulated from it", "Date", "y, around a mean of 0")


def odds(ax: Any, result: Any) -> None:
    """Draw the odds on one series, with labels that are short enough for a panel."""
    result.plot(ax)
    orbital, flat = np.exp(np.minimum([result.orbital.log_bayes_factor, result.log_bayes_factor], 700))
    finish(ax, f"Bayes factor: {orbital:.3g} (flat prior: {flat:.3g})", "ρ", "Relative likelihood", "upper left")


def densities(ax: Any, yours: Any, others: Sequence[tuple[Line, Array]], prior: Any = None) -> None:
    """Draw the densities of one number. ``yours`` and ``prior`` are its draws, or None."""
    if prior is not None:
        density(ax, prior, color=PRIOR, label="your prior", linewidth=2)
    if yours is not None:
        density(ax, yours, label="yours", linewidth=2)
    for line, values in others:
        density(ax, values, label=legend_label(line.label), **line.style)
    ax.locator_params(axis="x", nbins=5)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])


def forecasts(ax: Any, yours: Line | None, others: Sequence[Line], prior: Line | None, series: int) -> None:
    """Draw the forecasts of one series."""
    shown = (yours or others[0]).forecast
    fan(ax, shown.history.iloc[:, series], shown.index, shown.paths[:, :, series], 24, BAYES if yours else "none")
    paths = [(line, line.forecast.paths[:, :, series]) for line in others]
    prior_paths = prior.forecast.paths[:, :, series] if prior else None
    _against(ax, positions(shown.index), paths, prior_paths)
    finish(ax, "Forecasts: medians and 90% bands", "Date", str(shown.history.columns[series]), None)


def responses(ax: Any, yours: Line | None, others: Sequence[Line], prior: Line | None, series: int, shock: int) -> None:
    """Draw one series' responses to one shock."""
    ax.axhline(0, color=NEUTRAL, linewidth=0.8)
    if yours:
        bands(ax, range(HORIZON + 1), yours.responses[:, :, series, shock])
    paths = [(line, line.responses[:, :, series, shock]) for line in others]
    prior_paths = prior.responses[:, :, series, shock] if prior else None
    _against(ax, range(HORIZON + 1), paths, prior_paths)
    ax.locator_params(axis="x", integer=True)


def _against(ax: Any, x: Any, others: Sequence[tuple[Line, Array]], prior: Any) -> None:
    """Add the others' bands as lines, and the prior's as a shade. That may be far wider, so it gets limited room."""
    for line, paths in others:
        ax.plot(x, np.quantile(paths, [0.05, 0.5, 0.95], axis=0).T, linewidth=1, **line.style)
    if prior is not None:
        low, high = ax.get_ylim()
        ends = np.quantile(np.nan_to_num(prior), [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(x, ends[0], ends[2], color=PRIOR, alpha=0.15, linewidth=0, zorder=0)
        ax.plot(x, ends[1], color=PRIOR, linewidth=1.2)
        room = 0.6 * (high - low)
        ax.set_ylim(np.clip(ends.min(), low - room, low), np.clip(ends.max(), high, high + room))
