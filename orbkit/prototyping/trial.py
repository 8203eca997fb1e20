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
from orbkit.prototyping.ideas import Idea, Settings
from orbkit.prototyping.listing import Listing
from orbkit.prototyping.ranking import ranking
from orbkit.prototyping.subjects import subject_of

DRAWS = 1000
#: Weights with this effective sample size need no second opinion.
AMPLE = 500
#: The fits that are kept to start from.
KEPT = 4


class Answer(NamedTuple):
    """A posterior, or None if every draw is ruled out; the fit that it comes from; and that fit's settings, if own."""

    posterior: Posterior | None
    base: Posterior
    settings: Settings | None

    @property
    def worth(self) -> float:
        """The effective draws of the weights. Those that are not trusted rank below all that are."""
        if self.posterior is None:
            return 0.0
        return (self.posterior.weight_ess or np.inf) * (1 if self.posterior.trusted else 1e-6)


class Trial:
    """An idea on a model and data, with the fits that it is compared with in ``rivals``."""

    def __init__(self, idea: Idea, model: Model, data: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"{model!r} takes no prior function. Give a model, with its brackets, or ok.unit_root_odds."
            )
        self.idea, self.model, self.data = idea, model, check(data)
        self.subject = subject_of(model, self.data)
        self._standing = list(as_functions(model.settings.get("beliefs")))  # The model's own beliefs stay.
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
        prior, beliefs = self.idea.at(settings)
        return prior, self._standing + beliefs if beliefs else None

    def _model_at(self, settings: Settings) -> Model:
        prior, beliefs = self._arguments(settings)
        model = self.model if prior is None else self.model.with_prior(prior)
        return model.with_beliefs(beliefs) if beliefs else model

    def evidence(self, settings: Settings, progress: Progress = None) -> Comparison:
        """Compare the idea at these settings with its rivals."""
        models: dict[str, Any] = {name: post.model for name, post in self.rivals.items()}
        with collected():  # The result's reading holds its doubts.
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
            if answers[-1].worth >= AMPLE:
                break
        return max(answers, key=lambda answer: answer.worth)

    def evaluate(self, settings: Settings) -> None:
        """Evaluate the prior and the beliefs on the widest rival's draws, and raise any error that they have."""
        self._reweighted(self.widest, settings)

    def _reweighted(self, base: Posterior, settings: Settings) -> Posterior | None:
        prior, beliefs = self._arguments(settings)
        try:
            if not base.model.takes_beliefs:
                return base.reweight(prior, warn=False, beliefs=beliefs)
            return _checked_quickly(Change(base, prior, beliefs))
        except NoOverlapError:
            return None

    def code(self, settings: Settings) -> str:
        """Return plain Python that gives the posterior at these settings."""
        answer, listing = self.posterior(settings), self.idea.listing()
        prior, beliefs = self._code_at(settings, listing)
        earlier = ("", "") if answer.settings is None else self._code_at(answer.settings, listing)
        assigned = {"prior": prior, "beliefs": beliefs, "model": listing.expression(self.widest.model)}
        names = {name: listing.unused(name) for name in (*assigned, "data", "post")}
        lines = [f"{names[name]} = {value}" for name, value in assigned.items() if value]

        def fit(prior: str, beliefs: str) -> str:
            with_prior = f".with_prior({prior})" if prior else ""
            with_beliefs = f".with_beliefs({beliefs})" if beliefs else ""
            return f"{names['model']}{with_prior}{with_beliefs}.fit({names['data']}, draws={DRAWS})"

        if self.can_refit and (answer.posterior is answer.base or answer.worth < 1):
            call = fit(prior and names["prior"], beliefs and names["beliefs"])
        else:
            changes = filter(None, (prior and names["prior"], beliefs and f"beliefs={names['beliefs']}"))
            call = f"{fit(*earlier)}.reweight({', '.join(changes)})"
        future = ", exog=frame.iloc[-1].to_dict()" if "exog" in self.model.settings else ""
        if future:
            lines.insert(0, "# frame holds your exogenous terms.")
        lines += [f"{names['post']} = {call}", f"{names['post']}.forecast(12{future}).plot()"]
        return listing.text() + "\n".join(lines) + "\n"

    def _code_at(self, settings: Settings, listing: Listing) -> tuple[str, str]:
        prior, beliefs = self.idea.code_at(settings, listing)
        return prior, f"[{', '.join([*map(listing.expression, self._standing), *beliefs])}]" if beliefs else ""


def _distance(first: Settings, second: Settings) -> float:
    """Return the sum of the settings' relative differences."""
    return sum(abs(first[name] - value) / (abs(first[name]) + abs(value) or 1) for name, value in second.items())


def _checked_quickly(change: Change) -> Posterior:
    """Reweight, and look for a wall that has moved outwards by probes beyond the draws. A pilot run takes seconds."""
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
