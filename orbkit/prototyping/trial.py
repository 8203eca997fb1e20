"""Trying a prior or beliefs at many settings: by reweighting where that can be trusted, and by refitting."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from orbkit.core.progress import Progress
from orbkit.core.warning import collected
from orbkit.data.checks import check
from orbkit.errors import InputError, NoOverlapError
from orbkit.evaluation.comparison import Comparison
from orbkit.mcmc.steps import Draws
from orbkit.posterior import Dynamics, Model, Posterior
from orbkit.posterior.beliefs import as_functions
from orbkit.posterior.reweighting import Change
from orbkit.priors import Marginal
from orbkit.prototyping.ideas import Idea, Settings
from orbkit.prototyping.listing import Listing
from orbkit.prototyping.ranking import ranking
from orbkit.prototyping.subjects import subject_of

DRAWS = 1000
#: If reweighting one fit gives this effective sample size, no other fit is tried.
AMPLE = 500
#: The number of recent fits that are kept for reweighting.
KEPT = 4


class Answer(NamedTuple):
    """The posterior at some settings, and the fit that it comes from.

    ``posterior`` is None if every draw is ruled out. ``settings`` are those at which ``base`` was fitted, or None if
    that is a fit under a rival prior.
    """

    posterior: Posterior | None
    base: Posterior
    settings: Settings | None

    @property
    def ess(self) -> float:
        """The effective sample size of the weights, which is infinite for an exact fit.

        That of weights that are not trusted is scaled down, so that they rank below all that are.
        """
        if self.posterior is None:
            return 0.0
        ess = self.posterior.weight_ess or np.inf
        return ess if self.posterior.trusted else ess * 1e-6


class Trial:
    """An idea on a model and data, with the fits that it is compared with in ``rivals``."""

    def __init__(self, idea: Idea, model: Model, data: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"{model!r} takes no prior function. Give a model, with its brackets, or ok.unit_root_odds."
            )
        self.idea, self.model, self.data = idea, model, check(data)
        self.subject = subject_of(model, self.data)
        self._model_beliefs = list(as_functions(model.settings.get("beliefs")))  # The model's own beliefs stay.
        if idea.prior is None:
            rivals = {"without the beliefs": model}
        else:
            model.with_prior(idea.at({})[0])  # It refuses a prior that the model cannot take.
            rivals = {name: model.with_prior(prior) for name, prior in self.subject.rivals.items()}
        self.rivals = {name: each.sample(self.data, DRAWS) for name, each in rivals.items()}
        self.widest = next(iter(self.rivals.values()))
        self.fits: list[tuple[Settings, Posterior]] = []
        self.priors: list[tuple[Settings, Dynamics | None]] = []

    @property
    def can_refit(self) -> bool:
        """Some models take beliefs by reweighting alone."""
        return not self.idea.beliefs or self.model.takes_beliefs

    def _arguments(self, settings: Settings) -> tuple[Any, Any]:
        """Return the prior and all beliefs at these settings. Either is None if the idea leaves the model's own."""
        prior, beliefs = self.idea.at(settings)
        if not beliefs:
            return prior, None
        return prior, self._model_beliefs + beliefs

    def _model_at(self, settings: Settings) -> Model:
        prior, beliefs = self._arguments(settings)
        model = self.model if prior is None else self.model.with_prior(prior)
        return model.with_beliefs(beliefs) if beliefs else model

    def evidence(self, settings: Settings, progress: Progress = None) -> Comparison:
        """Compare the idea at these settings with its rivals."""
        models: dict[str, Any] = {name: post.model for name, post in self.rivals.items()}
        with collected():  # The result's reading repeats any warnings.
            return ranking(models | {"yours": self._model_at(settings)}, self.data, 0, progress)

    def refit(self, settings: Settings, progress: Progress = None) -> Posterior:
        """Sample the posterior at these settings. Later calls of :meth:`posterior` may start from it."""
        post = self._model_at(settings).sample(self.data, DRAWS, progress=progress)
        self.fits = [(settings, post), *self.fits[: KEPT - 1]]
        return post

    def draw_prior(self, settings: Settings, post: Posterior, progress: Progress = None) -> None:
        """Draw from the prior at these settings, if the model can, and keep the result in ``priors``."""
        self.priors = [(settings, post.model.prior_dynamics(post, progress)), *self.priors[: KEPT - 1]]

    def posterior(self, settings: Settings) -> Answer:
        """Return the best posterior at these settings that needs no new fit."""
        fits = sorted(self.fits, key=lambda fit: _distance(fit[0], settings))
        if fits and fits[0][0] == settings:
            return Answer(fits[0][1], fits[0][1], settings)
        answers = []
        for earlier, base in (*fits[:1], (None, self.widest)):
            answers.append(Answer(self._reweighted(base, settings), base, earlier))
            if answers[-1].ess >= AMPLE:
                break
        return max(answers, key=lambda answer: answer.ess)

    def evaluate(self, settings: Settings) -> None:
        """Evaluate the prior and the beliefs on the widest rival's draws, and raise any error that they have."""
        self._reweighted(self.widest, settings)

    def _reweighted(self, base: Posterior, settings: Settings) -> Posterior | None:
        prior, beliefs = self._arguments(settings)
        if self.can_refit and any(isinstance(each, Marginal) for each in beliefs or self._model_beliefs):
            return None  # Its correction takes too long for a slider, so it is found in the refit.
        try:
            if not base.model.takes_beliefs:
                return base.reweight(prior, warn=False, beliefs=beliefs)
            return _checked_quickly(Change(base, prior, beliefs))
        except NoOverlapError:
            return None

    def code(self, settings: Settings) -> str:
        """Return plain Python that gives the posterior at these settings."""
        answer = self.posterior(settings)
        listing = self.idea.listing()
        prior, beliefs = self._code_at(settings, listing)
        earlier = ("", "") if answer.settings is None else self._code_at(answer.settings, listing)
        assigned = {"prior": prior, "beliefs": beliefs, "model": listing.expression(self.widest.model)}
        names = {name: listing.unused(name) for name in (*assigned, "data", "post")}
        lines = [f"{names[name]} = {value}" for name, value in assigned.items() if value]

        def fit(prior: str, beliefs: str) -> str:
            with_prior = f".with_prior({prior})" if prior else ""
            with_beliefs = f".with_beliefs({beliefs})" if beliefs else ""
            return f"{names['model']}{with_prior}{with_beliefs}.fit({names['data']}, draws={DRAWS})"

        prior_name = names["prior"] if prior else ""
        beliefs_name = names["beliefs"] if beliefs else ""
        if self.can_refit and (answer.posterior is answer.base or answer.ess < 1):
            call = fit(prior_name, beliefs_name)
        else:
            changes = []
            if prior:
                changes.append(prior_name)
            if beliefs:
                changes.append(f"beliefs={beliefs_name}")
            call = f"{fit(*earlier)}.reweight({', '.join(changes)})"
        future = ""
        if "exog" in self.model.settings:
            future = ", exog=frame.iloc[-1].to_dict()"
            lines.insert(0, "# frame holds your exogenous terms.")
        lines += [f"{names['post']} = {call}", f"{names['post']}.forecast(12{future}).plot()"]
        return listing.text() + "\n".join(lines) + "\n"

    def _code_at(self, settings: Settings, listing: Listing) -> tuple[str, str]:
        prior, beliefs = self.idea.code_at(settings, listing)
        if not beliefs:
            return prior, ""
        all_beliefs = [*map(listing.expression, self._model_beliefs), *beliefs]
        return prior, f"[{', '.join(all_beliefs)}]"


def _distance(first: Settings, second: Settings) -> float:
    """Return the sum of the settings' relative differences."""
    return sum(abs(first[name] - value) / (abs(first[name]) + abs(value) or 1) for name, value in second.items())


def _checked_quickly(change: Change) -> Posterior:
    """Reweight, and check whether the new prior allows a region that the old one ruled out.

    The check evaluates both priors at points beyond the draws, because a pilot run would take seconds.
    """
    new, log_ratios, _ = change.resampled()
    old = change.old.model
    fault = new.model.why_improper(new.pooled, new.data) if new.trusted and change.new_prior else ""
    if new.trusted and not fault and (old.has_prior_function or old.settings.get("beliefs")):
        probes = _beyond(change.draws, fixed=[*change.learnt, *change.old.learnt])
        with np.errstate(invalid="ignore"):
            ratios = change.log_ratios(probes, change.log_density(old, old.settings.get("beliefs"), probes))
        if (ratios > log_ratios.max() + 10).any():
            fault = "The new prior allows a region where the old one left no draws. Refit with the new prior."
    return dataclasses.replace(new, blind_spot=fault)


def _beyond(draws: Draws, fixed: list[str]) -> Draws:
    """Return some draws, each pushed away from another by as much again."""
    first, second = ({name: values[start::10] for name, values in draws.items()} for start in (0, 5))
    second = {name: values[::-1] for name, values in second.items()}
    pushed = {name: values if name in fixed else 2 * values - second[name] for name, values in first.items()}
    root = pushed.get("impact", 2 * np.linalg.cholesky(first["Sigma"]) - np.linalg.cholesky(second["Sigma"]))
    return pushed | {"Sigma": root @ root.mT}
