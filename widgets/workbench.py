"""The prior workbench."""

import contextlib
import functools
import itertools
from collections.abc import Mapping
from typing import Any

import ipywidgets as w
import numpy as np

from orbkit import unit_root_odds
from orbkit.core.arguments import choice
from orbkit.core.progress import part
from orbkit.core.text import html_text
from orbkit.data import check
from orbkit.errors import InputError
from orbkit.plots import BAYES, CLASSICAL, NEUTRAL, OTHER, PRIOR, TRUTH, finish
from orbkit.plots.posterior import density
from orbkit.posterior.subject import LENGTH
from orbkit.prototyping.ideas import Idea
from orbkit.prototyping.subjects import SERIES, subject_of
from orbkit.prototyping.trial import Answer, Trial

from . import panels
from .background import Job, Report, button
from .base import _DRAWING, WIDE, Explorer, alert, explain, flow, menu, paragraph
from .faults import briefly, located
from .settings import control_for, widen


class Workbench(Explorer):
    """Sliders for the settings of a prior or of beliefs, with the prior, the posterior and its forecasts.

    It opens on a fit under your own prior. A move of a slider reweights that fit, and where the weights fail it
    refits in the background. **Pin** keeps the present posterior in the picture, to compare with the next.
    **Weigh the evidence** compares your prior with the built-in ones, as ``ok.compare`` does.

    Parameters
    ----------
    prior
        A function that returns a log density, such as ``def my_prior(t, tightness=0.2)``. Its first argument is the
        invariants (lag, m, m) of an AR, VAR or SVAR; alpha in a StableVARMA; nu in a HorseshoeVAR; or rho in the odds.
        Or a prior object, such as ``ok.Conjugate()``; a function of keywords that returns one; or beliefs.
    model
        A model, or ``ok.unit_root_odds`` itself, with any options bound by ``functools.partial``.
    data
        The series, as (date, series) with the oldest row first. The odds use the first series.
    ranges
        The ends of some sliders, such as ``{"tightness": (0.01, 1)}``.
    beliefs
        Beliefs to try together with the prior.

    Examples
    --------
    >>> def near(t, centre=0.9, sd=0.1):
    ...     return -0.5 * np.sum(((t - centre) / sd) ** 2)
    >>> list(widgets.Workbench(near, ok.AR(), macro["tbilrate"], ranges={"centre": (0.5, 1.1)}).controls)
    ['centre', 'sd']
    """

    live = False
    holds = "all"
    rows = 2
    height = 5.6
    margins = {**Explorer.margins, "bottom": 0.09, "top": 0.94, "hspace": 0.45}
    _also_from_code = (
        "explorer.pin(), explorer.refit() and explorer.weigh() do what the buttons do, where the model allows it.",
        "print(explorer.code) shows the code for the present settings.",
    )

    def __init__(
        self, prior: Any, model: Any, data: Any, ranges: Mapping[str, Any] | None = None, beliefs: Any = None
    ) -> None:
        with briefly():
            self._build(prior, model, data, ranges or {}, beliefs)

    def _build(self, prior: Any, model: Any, data: Any, ranges: Mapping[str, Any], beliefs: Any) -> None:
        self.function = prior
        self.model = model
        self.data = check(data)
        self.idea = Idea(prior, beliefs, self.data)
        self._ranges = ranges
        for name in ranges:
            choice("Each name in ranges", name, list(self.idea.defaults))
        self.trial = None if getattr(model, "func", model) is unit_root_odds else Trial(self.idea, model, data)
        if not self.trial and (self.idea.beliefs or not self.idea.is_function):
            raise InputError("The odds take a function of rho, and no beliefs.")
        self.subject = self.trial.subject if self.trial else subject_of(None, self.data)
        controls = {
            name: control_for(name, value, ranges.get(name), whole=self.idea.needs_integer(name, self._evaluate))
            for name, value in self.idea.defaults.items()
        }
        rivals = self.trial.rivals if self.trial else {}
        colours = itertools.cycle((CLASSICAL, OTHER, NEUTRAL))
        self._rivals = [
            panels.Line(name, post, self.data, color=colour, linestyle="--")
            for (name, post), colour in zip(rivals.items(), colours, strict=False)
        ]
        self.forecasts = {line.label: line.forecast for line in self._rivals}
        self.result: Any = None
        self.evidence: Any = None
        self.pinned: panels.Line | None = None
        self._result_at: dict[str, Any] | None = None
        self._pinned_at: dict[str, Any] = {}
        # The evidence has a job of its own, so that it and a refit do not replace each other.
        self.job = Job(self.show_error, self._cancelled)
        self.weighing = Job(self._weighing_failed, label="Weighing the evidence")
        self.job.companions.append(self.weighing)
        self.listing = w.HTML(layout={**WIDE, "overflow": "auto"})
        self.listing.add_class("jp-RenderedHTMLCommon")
        self.refit_button, self.pin_button = button("Refit exactly", self.refit), button("Pin", self.pin)
        self._view = self._menus() if self.trial and model.takes_beliefs else {}
        if self._view:  # A third row of panels, below the four that ``draw`` is given.
            self.height = 8.2
            self.margins = {**self.margins, "bottom": 0.39, "top": 0.96}
        super().__init__(**{name: control for name, control in controls.items() if control is not None})
        buttons = [self.pin_button] if self.trial else []
        if self.trial and self.trial.can_refit:
            buttons += [self.refit_button, button("Weigh the evidence", self.weigh)]
        buttons += [button("Show the code", self.show_code)]
        menus = [flow(self._view.values())] if self._view and self.data.shape[1] > 1 else []
        jobs = self.job.widget, self.weighing.widget
        self.widget.children = (*self.widget.children, *menus, flow(buttons), *jobs, self.listing)

    def _evaluate(self, settings: dict[str, Any]) -> None:
        """Evaluate the prior and the beliefs at some settings, to see whether they raise an error."""
        if self.trial:
            self.trial.evaluate(settings)
        else:
            self.subject.logs(self.idea.curve_at(settings))

    def _menus(self) -> dict[str, Any]:
        series, shocks = list(self.data.columns), self.model.shock_names(self.data)
        menus = {"series": menu("Series shown", series), "shock": menu("Shock shown", shocks, shocks[-1])}
        for each in menus.values():
            each.observe(self._view_changed, "value")
        return menus

    def _view_changed(self, _: Any) -> None:
        self._held_limits.forget()
        self.paint(settings=self.values)

    @functools.cached_property
    def _third_row(self) -> Any:
        return self.add_panels(1, 2, {**self.margins, "bottom": 0.06, "top": 0.29})

    def _move(self, values: Mapping[str, Any]) -> None:
        """Also take a value beyond the ends of a slider that has no range of the user's."""
        self._paused = True
        for name in values.keys() & (self.controls.keys() - self._ranges.keys()):
            widen(self.controls[name], values[name])
        self._paused = False
        super()._move(values)

    def paint(self, **arguments: Any) -> None:
        with briefly(), _DRAWING:
            super().paint(**arguments)
            if self.job.was_cancelled and self.result is None:
                self._fade()

    def show_error(self, error: Exception) -> None:
        self.result = self._result_at = None
        super().show_error(located(error))

    def redraw(self) -> None:
        self.job.drop()
        self.weighing.drop()
        settings = self.values
        self.listing.value = ""
        self.evidence = None
        if self.trial and not self.trial.fits and not self.image.value:  # The first picture is whole at once.
            with contextlib.suppress(InputError):  # The steps below meet the same fault, and show it.
                self._complete(settings, self.trial.can_refit, None)
        self.paint(settings=settings)
        if self.trial and self.result is None and self.trial.can_refit:
            self.refit()
        elif self.trial and self._view and settings not in [each for each, _ in self.trial.priors]:
            self._start(refit=False)

    def refit(self) -> None:
        """Sample the posterior at the present settings, in the background."""
        if self.trial and self.trial.can_refit:
            self._start(refit=True)

    def _start(self, refit: bool) -> None:
        self.job.start(
            functools.partial(self._complete, self.values, refit), lambda _: self.paint(settings=self.values)
        )

    def _cancelled(self) -> None:
        """Take back the promise of a refit, or of draws from the prior."""
        self.paint(settings=self.values)

    def _complete(self, settings: dict[str, Any], refit: bool, report: Report | None) -> None:
        """Do what is too slow for a slider: a fit if asked for, and the draws from the prior."""
        assert self.trial
        if self._faded:  # It runs again, and the reading still says that it was cancelled.
            self.paint(settings=self.values)
        fit_report, prior_report = None, report
        if refit and report:  # The fit and the draws from the prior each take half of the bar.
            fit_report, prior_report = part(report, 0, 2), part(report, 1, 2)
        post = self.trial.refit(settings, fit_report) if refit else self.result
        if self._view and post is not None:
            if refit and report:
                self.paint(settings=self.values)
            self.trial.draw_prior(settings, post, prior_report)

    def weigh(self) -> None:
        """Compare your prior with the built-in ones by their evidence, in the background, and show ``evidence``."""

        def show(result: Any) -> None:
            page = result._repr_html_()
            self.evidence = result
            self.listing.value = page

        if self.trial:
            self.weighing.start(functools.partial(self.trial.evidence, self.values), show)

    def _weighing_failed(self, error: Exception) -> None:
        self.listing.value = alert(explain(located(error)))

    def pin(self) -> None:
        """Keep the present posterior in the picture. If it is pinned already, let it go.

        Where the present settings have no posterior, any pin stays as it is, and the workbench says so.
        """
        with _DRAWING:
            if not self.trial:
                self._remark("The odds have no posterior to pin.")
            elif self.result is None or self._result_at != self.values:
                kept = f" The pin stays at {_listed(self._pinned_at)}." if self.pinned else ""
                self._remark(f"These settings have no posterior yet, so there is nothing to pin.{kept}")
            else:
                if self.pinned is not None and self._pinned_at == self.values:
                    self.pinned = None
                else:
                    self.pinned = panels.Line("pinned", self.result, self.data, color=TRUTH, linestyle=":")
                self._pinned_at = self.values
                self.paint(settings=self.values)

    def _remark(self, text: str) -> None:
        """Add a sentence to the reading or the error on show, until the next picture."""
        if html_text(text) not in self.message.value:
            self.reading = f"{self.reading} {text}"
            self.message.value += paragraph(text)

    def wait(self) -> None:
        with briefly():
            self.job.wait()

    def _details(self) -> str:
        return self.listing.value

    @property
    def code(self) -> str:
        """Plain Python that reproduces the present state."""
        if self.trial:
            return self.trial.code(self.values)
        return self.idea.odds_code(self.values, getattr(self.model, "keywords", {}))

    def show_code(self) -> None:
        """Show :attr:`code` below the buttons."""
        self.listing.value = f'<pre style="line-height:1.3">{html_text(self.code)}</pre>'

    def draw(self, first: Any, second: Any, third: Any, fourth: Any, settings: dict[str, Any]) -> str:
        """Draw the prior and the posterior at some settings, and keep the posterior or the odds as ``result``.

        A model that takes beliefs has a third row of panels, with the largest root and an impulse response.

        Parameters
        ----------
        first, second
            The Axes for the prior, and for series that are simulated from it.
        third, fourth
            The Axes for the posterior densities, and for the forecasts. With the odds, they show the likelihood of rho
            and the probability of a unit root.
        settings
            The value of each setting of the prior and the beliefs, by the name of its control.

        Returns
        -------
        str
            The reading, which gives 90% intervals and says how far the draws can be trusted, or says that a refit is
            needed. With the odds, it is their reading.
        """
        if not self.trial:
            self._curve(first, second, settings)
            return self._odds(third, fourth, self.idea.at(settings)[0])
        known = [dynamics for each, dynamics in self.trial.priors if each == settings]
        prior = panels.Line("your prior", known[0], self.data) if known and known[0] is not None else None
        why_not = "None: the prior is improper,\nor very wide"
        if self._view and not known:
            why_not = "Cancelled" if self.job.was_cancelled else "Drawing from the prior…"
        if self.idea.is_function and not self.idea.beliefs:
            self._curve(first, second, settings)
        else:
            self._draws(first, second, prior, why_not)
        answer = self.trial.posterior(settings)
        self.result = answer.posterior if answer.ess >= 1 else None
        self._result_at = settings
        self._posterior(third, fourth, prior)
        self.refit_button.button_style = "" if self.result else "warning"
        pinned = f" Pinned: {_listed(self._pinned_at)}." if self.pinned else ""
        return self._reading(answer, self.trial.can_refit, prior is not None) + pinned

    def _curve(self, left: Any, right: Any, settings: dict[str, Any]) -> None:
        prior = self.idea.curve_at(settings)
        subject = self.subject
        left.fill_between(subject.grid, subject.curve(prior), color=PRIOR, alpha=0.6, linewidth=0)
        left.set_ylim(0, 1.05)
        left.locator_params(axis="x", nbins=6)
        finish(left, "Your prior", subject.name, "Density, over its peak")
        panels.simulated(
            right, subject.simulate(prior), "None: the prior looks improper,\nor is zero along the left panel"
        )

    def _draws(self, left: Any, right: Any, prior: panels.Line | None, why_not: str) -> None:
        """Show a prior that has no curve through its draws."""
        series = None
        if prior:
            density(left, self.subject.target(prior.dynamics), color=PRIOR, linewidth=2)
            left.set_ylim(bottom=0)
            some = prior.dynamics.thinned(SERIES)
            series = some.noise(np.ones((len(some), LENGTH)), np.random.default_rng(0))[:, :, 0].T
        else:
            panels.note(left, why_not)
        finish(left, "Your prior", self.subject.summary_name, "Density")
        panels.simulated(right, series, why_not)

    @functools.cached_property
    def _usual_odds(self) -> Any:
        return self.model(self.data.iloc[:, 0], prior=None)

    def _odds(self, left: Any, right: Any, prior: Any) -> str:
        self.result = self.model(self.data.iloc[:, 0], prior=prior)
        usual = self._usual_odds
        panels.odds(left, self.result)
        orbital = [self.result.orbital.probability, usual.orbital.probability]
        for places, heights, colour, label in (
            ([0], [1 - usual.prior_stationary], NEUTRAL, None),
            ([0.8, 1.8], orbital, BAYES, "orbital prior"),
            ([1.2, 2.2], [self.result.probability, usual.probability], OTHER, "flat prior"),
        ):
            right.bar_label(right.bar(places, heights, 0.38, color=colour, label=label), fmt="{:.2f}", fontsize=9)
        right.set_xticks([0, 1, 2], ["before the data", "your prior on ρ", "Sims's prior on ρ"])
        right.set(ylim=(0, 1.4), yticks=np.linspace(0, 1, 6))
        finish(right, "The probability of a unit root", "", "Probability", "upper left")
        return self.result.reading

    def _posterior(self, left: Any, right: Any, prior: panels.Line | None) -> None:
        yours = None if self.result is None else panels.Line("yours", self.result, self.data)
        others = list(self._rivals)
        if self.pinned:
            others.append(self.pinned)
        summary = self.subject.summary
        your_summary = summary(self.result) if yours else None
        panels.densities(left, your_summary, [(line, summary(line.posterior)) for line in others])
        finish(left, "Posteriors" if yours else "Yours needs a refit", self.subject.summary_name, "Density")
        series = shock = 0
        if self._view:
            series, shock = self._view["series"].index, self._view["shock"].index
        panels.forecasts(right, yours, others, prior, series)
        if not self._view:
            return
        left, right = self._third_row
        left.clear()
        right.clear()
        your_roots = yours.roots if yours else None
        prior_roots = prior.roots if prior else None
        panels.densities(left, your_roots, [(line, line.roots) for line in others], prior_roots)
        title = "The largest root after the unit roots" if self.subject.unit_roots else "The largest root"
        finish(left, title, "Modulus", "Density")
        panels.responses(right, yours, others, prior, series, shock)
        finish(right, f"{self._view['shock'].value} → {self._view['series'].value}", "Periods ahead", "Response")

    def _reading(self, answer: Answer, can_refit: bool, with_prior: bool) -> str:
        post = answer.posterior
        if post is None or self.result is None:
            problem = (
                post.weights_reading
                if post
                else "No earlier draw can be reweighted to this prior, which needs a refit."
            )
            if not can_refit:
                return f"{problem} This model takes beliefs by reweighting alone."
            next_step = "The refit was cancelled." if self.job.was_cancelled else "The workbench does so by itself."
            return f"{problem} {next_step}"
        how = post.weights_reading
        if post is answer.base:
            exact = f"Exact refit, with an effective sample of at least {post.table['ess'].min():,.0f} draws."
            how = self.model.poor_chains(post) or exact
        shown = {self.subject.summary_name: self.subject.summary(post)}
        shown |= {name: post.draws[name] for name, hyperprior in post.learnt.items() if not hyperprior.shape}
        ends = {name: np.quantile(values, [0.05, 0.95]) for name, values in shown.items()}
        text = " ".join(f"{name}: 90% interval {low:.3g} to {high:.3g}." for name, (low, high) in ends.items())
        reading = f"{text} {how}"
        if with_prior:
            reading += " Green is the prior of the coefficients, with Σ and the mean held near their estimates."
        return reading


def _listed(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in settings.items()) or "this prior"
