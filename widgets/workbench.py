"""The prior workbench."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w
import numpy as np

from orbkit import unit_root_odds
from orbkit.core.arguments import choice, number, pair
from orbkit.core.text import html_text
from orbkit.data import check
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, OTHER, PRIOR, finish
from orbkit.plots.posterior import density, fan
from orbkit.plots.style import positions
from orbkit.prototyping.subjects import subject_of
from orbkit.prototyping.trial import Trial, definition, settings_of

from .background import Job, button
from .base import Explorer, flow, menu, slider


def _control(name: str, value: Any, limits: Any) -> Any:
    """Return a control for a keyword argument, or None if it is no number."""
    if isinstance(value, bool):
        return menu(name, {"False": False, "True": True}, value)
    if not isinstance(value, int | float):
        return None
    if limits is None:
        size = abs(value) or 1
        limits = sorted((value / 20, 4 * value)) if value else (-1, 1)
        limits = (min(value, 1), max(4 * size, 10)) if isinstance(value, int) else limits
    low, high = (number(f"Each end of the range of {name!r}", end) for end in pair("Each range", limits, "(low, high)"))
    number(f"The default of {name!r}", value, low, high, closed=True)
    if isinstance(value, int) and all(isinstance(end, int) for end in limits):
        return slider(name, value, int(low), int(high))
    step = 10.0 ** np.floor(np.log10((high - low or 1) / 50))
    return slider(name, float(value), float(f"{low:.10g}"), float(f"{high:.10g}"), float(f"{step:.1g}"))


class Workbench(Explorer):
    """Sliders for a prior function's keyword arguments, with the prior, its simulations, posterior and forecast.

    Parameters
    ----------
    prior
        A function that returns a log density, such as ``def my_prior(t, tightness=0.2)``. Its first argument is the
        invariants (lag, m, m) of an AR, VAR or SVAR; alpha in a StableVARMA; nu in a HorseshoeVAR; or rho in the odds.
    model
        A model, or ``ok.unit_root_odds`` itself, with any options bound by ``functools.partial``.
    ranges
        The ends of some sliders, such as ``{"tightness": (0.01, 1)}``.
    """

    rows, height = 2, 5.6
    margins = {**Explorer.margins, "bottom": 0.09, "top": 0.94, "hspace": 0.45}

    def __init__(
        self, prior: Callable[..., Any], model: Any, data: Any, ranges: Mapping[str, Any] | None = None
    ) -> None:
        defaults, ranges = settings_of(prior), ranges or {}
        for name in ranges:
            choice("Each name in ranges", name, list(defaults))
        self.function, self.model, self.data = prior, model, check(data)
        self.trial = None if getattr(model, "func", model) is unit_root_odds else Trial(prior, model, data)
        self.subject = self.trial.subject if self.trial else subject_of(None, self.data)
        self.forecasts = {name: post.forecast(12) for name, post in self.trial.rivals.items()} if self.trial else {}
        self.result: Any = None
        self.job, self.listing = Job(self.show_error), w.HTML()
        self.refit_button = button("Refit exactly", self.refit)
        controls = {name: _control(name, value, ranges.get(name)) for name, value in defaults.items()}
        super().__init__(**{name: control for name, control in controls.items() if control is not None})
        buttons = [self.refit_button] * bool(self.trial) + [button("Show the code", self.show_code), self.job.widget]
        self.widget.children = (*self.widget.children, flow(buttons), self.listing)

    def redraw(self) -> None:
        self.job.cancel()
        self.listing.value = ""
        self.paint(settings=self.values)

    def refit(self) -> None:
        """Sample the posterior at the present settings, in the background."""
        if self.trial:
            settings = self.values
            self.job.start(functools.partial(self.trial.refit, settings), lambda _: self.paint(settings=self.values))

    def wait(self) -> None:
        self.job.wait()

    @property
    def code(self) -> str:
        """Plain Python that reproduces the present state."""
        if self.trial:
            return self.trial.code(self.values)
        options = "".join(f", {key}={value!r}" for key, value in getattr(self.model, "keywords", {}).items())
        return definition(self.function, self.values) + f"odds = ok.unit_root_odds(data, prior=prior{options})\n"

    def show_code(self) -> None:
        """Show :attr:`code` below the buttons."""
        self.listing.value = f'<pre style="line-height:1.3">{html_text(self.code)}</pre>'

    def draw(self, first: Any, second: Any, third: Any, fourth: Any, settings: dict[str, Any]) -> str:
        prior, subject = functools.partial(self.function, **settings), self.subject
        first.fill_between(subject.grid, subject.curve(prior), color=PRIOR, alpha=0.6, linewidth=0)
        first.set_ylim(0, 1.05)
        first.locator_params(axis="x", nbins=6)
        finish(first, "Your prior", subject.name, "Density, over its peak")
        series = subject.simulate(prior)
        if series is None:
            second.text(0.5, 0.5, "None: the prior looks improper,\nor is zero along the left panel", ha="center")
        else:
            limit = min(1.1 * np.abs(series).max(), 30 * np.median(np.abs(series[:10])))
            second.plot(series.clip(-2 * limit, 2 * limit), linewidth=0.9, color=PRIOR, alpha=0.8)
            second.set_ylim(-limit, limit)
        finish(second, "Series simulated from it", "Date", "y, around a mean of 0")
        return self._posterior(third, fourth, self.trial, settings) if self.trial else self._odds(third, fourth, prior)

    def _odds(self, left: Any, right: Any, prior: Any) -> str:
        self.result, usual = self.model(self.data.iloc[:, 0], prior=prior), self.model(self.data.iloc[:, 0])
        self.result.plot(left)
        heights = [1 - usual.prior_stationary, usual.probability, self.result.probability]
        drawn = right.bar(["before the data", "Sims's prior", "your prior"], heights, color=[NEUTRAL, CLASSICAL, BAYES])
        right.bar_label(drawn, fmt="{:.2f}", fontsize=9)
        right.set_ylim(0, 1.1)
        finish(right, "The probability of a unit root", "", "Probability")
        return self.result.reading

    def _posterior(self, left: Any, right: Any, trial: Trial, settings: dict[str, Any]) -> str:
        post, base = trial.posterior(settings)
        self.result = post if post is not None and post.trusted else None
        shown = self.result.forecast(12) if self.result else next(iter(self.forecasts.values()))
        fan(right, shown.history.iloc[:, 0], shown.index, shown.paths[:, :, 0], 24, BAYES if self.result else "none")
        if self.result:
            density(left, self.subject.summary(self.result), label="yours", linewidth=2)
        for (name, rival), color in zip(trial.rivals.items(), itertools.cycle((CLASSICAL, OTHER, NEUTRAL))):
            density(left, self.subject.summary(rival), color=color, linestyle="--", label=name)
            ends = np.quantile(self.forecasts[name].paths[:, :, 0], [0.05, 0.5, 0.95], axis=0)
            right.plot(positions(shown.index), ends.T, "--", color=color, linewidth=1)
        left.set_ylim(0, 1.3 * left.get_ylim()[1])
        finish(left, "Posteriors" if self.result else "Yours needs a refit", self.subject.summary_name, "Density")
        finish(right, "Forecasts: medians and 90% bands", "Date", str(self.data.columns[0]))
        self.refit_button.button_style = "" if self.result else "warning"
        if self.result is None:
            problem = post.weights_reading if post else "The prior rules out every draw of the built-in fit."
            return f"{problem} Press “Refit exactly”."
        how = self.result.weights_reading
        if post is base:
            how = f"Exact refit, with an effective sample of at least {self.result.table['ess'].min():,.0f} draws."
        low, high = np.quantile(self.subject.summary(self.result), [0.05, 0.95])
        return f"{self.subject.summary_name}: 90% interval {low:.3g} to {high:.3g}. {how}"
