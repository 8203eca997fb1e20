"""Trying a prior function at many settings: by reweighting where that can be trusted, and by refitting."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from orbkit.core.functions import name_of
from orbkit.core.progress import Progress
from orbkit.data.checks import check
from orbkit.errors import InputError, NoOverlapError
from orbkit.posterior import Model, Posterior
from orbkit.prototyping.subjects import subject_of

DRAWS, AMPLE = 1000, 500


def settings_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Return the defaults of a prior function's arguments after the first."""
    if not callable(function):
        raise InputError(f"The prior must be a function, such as def my_prior(t, tightness=0.2); got {function!r}.")
    named = [each for each in inspect.signature(function).parameters.values() if "VAR_" not in each.kind.name]
    for each in named[1:]:
        if each.default is each.empty:
            raise InputError(f"The argument {each.name!r} of {name_of(function)!r} needs a default value.")
    return {each.name: each.default for each in named[1:]}


def definition(function: Callable[..., Any], settings: dict[str, Any]) -> str:
    """Return code that defines ``prior`` as the function at these settings."""
    while isinstance(function, functools.partial):
        settings = function.keywords | settings
        function = function.func
    name = name_of(function) if name_of(function).isidentifier() else "my_prior"
    try:
        source = textwrap.dedent(inspect.getsource(function))
    except (OSError, TypeError):
        source = ""
    source = source if source.startswith("def ") else f"# Define {name} here.\n"
    arguments = "".join(f", {key}={value!r}" for key, value in settings.items())
    return (
        f"from functools import partial\n\nimport numpy as np\nimport orbkit as ok\n\n\n{source}\n\n"
        f"# `data` stands for the data that you gave the workbench.\nprior = partial({name}{arguments})\n"
    )


class Trial:
    """A prior ``function`` on a model and data, with the fits under the built-in priors in ``rivals``."""

    def __init__(self, function: Callable[..., Any], model: Model, data: Any) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"{model!r} takes no prior function. Give a model, with its brackets, or ok.unit_root_odds."
            )
        self.function, self.model, self.data = function, model, check(data)
        self.subject = subject_of(model, self.data)
        self.rivals = {name: self._fit(prior, None) for name, prior in self.subject.rivals.items()}
        self.widest = next(iter(self.rivals.values()))
        self.exact: tuple[dict[str, Any], Posterior] | None = None

    def _fit(self, prior: Any, progress: Progress) -> Posterior:
        return self.model.with_prior(prior).sample(self.data, DRAWS, progress=progress)

    def prior(self, settings: dict[str, Any]) -> Callable[[Any], Any]:
        """Return the function at these settings."""
        return functools.partial(self.function, **settings)

    def refit(self, settings: dict[str, Any], progress: Progress = None) -> Posterior:
        """Sample the posterior at these settings. Later calls of :meth:`posterior` may start from it."""
        post = self._fit(self.prior(settings), progress)
        self.exact = settings, post
        return post

    def posterior(self, settings: dict[str, Any]) -> tuple[Posterior | None, Posterior]:
        """Return the posterior at these settings and the fit it comes from. None if the prior rules out every draw."""
        exact_settings, refit = self.exact or (None, None)
        if refit is not None and exact_settings == settings:
            return refit, refit
        from_widest = self._reweighted(self.widest, settings)
        if refit is not None and _worth(from_widest) < AMPLE:
            from_refit = self._reweighted(refit, settings)
            if _worth(from_refit) > _worth(from_widest):
                return from_refit, refit
        return from_widest, self.widest

    def _reweighted(self, base: Posterior, settings: dict[str, Any]) -> Posterior | None:
        try:
            return base.reweight(self.prior(settings), warn=False)
        except NoOverlapError:
            return None

    def code(self, settings: dict[str, Any]) -> str:
        """Return plain Python that gives the posterior at these settings."""
        post, base = self.posterior(settings)
        kind = type(self.model)
        built_in = kind.__module__.startswith("orbkit.")
        text = definition(self.function, settings)
        if built_in:
            text += f"model = ok.{self.widest.model!r}\n"
        else:
            text += f"model = {self.widest.model!r}  # Define or import {kind.__name__} first.\n"
        if post is base or post is None or not post.trusted:
            fit = f"model.with_prior(prior).fit(data, draws={DRAWS})"
        elif self.exact and base is self.exact[1]:
            earlier = ", ".join(f"{key}={value!r}" for key, value in self.exact[0].items())
            fit = f"model.with_prior(partial(prior, {earlier})).fit(data, draws={DRAWS}).reweight(prior)"
        else:
            fit = f"model.fit(data, draws={DRAWS}).reweight(prior)"
        return f"{text}post = {fit}\npost.forecast(12).plot()\n"


def _worth(post: Posterior | None) -> float:
    """Return the effective draws of a reweighted posterior. One that is not trusted ranks below all that are."""
    if post is None or post.weight_ess is None:
        return 0.0
    return post.weight_ess if post.trusted else 1e-6 * post.weight_ess
