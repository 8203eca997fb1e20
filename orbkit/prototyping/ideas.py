"""What a user brings to try: a prior, beliefs, or both, each with settings that can be changed."""

import dataclasses
import functools
import inspect
import textwrap
from collections import Counter
from collections.abc import Callable
from typing import Any

from orbkit.core.distributions import is_learnt, learnt_arguments, medians
from orbkit.core.functions import is_recipe, made_by, name_of
from orbkit.errors import InputError
from orbkit.posterior.beliefs import as_functions, made_up
from orbkit.posterior.settings import Prior, code

Settings = dict[str, Any]
IMPORTS = "from functools import partial\n\nimport numpy as np\nimport orbkit as ok\nfrom scipy import special, stats\n"
_OF_A_DRAW = {"A", "Sigma", "impact", "mean", "slope", "intercept", "alpha", "beta", "Pi", "nu", "tau", "Omega", "M"}


def is_belief(function: Any, m: int) -> bool:
    """Say whether a function is one of a whole draw, by what it asks of one."""
    if isinstance(function, list | tuple):
        return True
    if not callable(function) or is_recipe(function):
        return False
    draw = made_up(m, 1, 1)[0]
    try:
        function(draw, **medians(learnt_arguments(function, [draw])))
    except Exception:  # A fault is reported where the function is used.
        return bool(draw._read & (_OF_A_DRAW - {"mean"}))  # An array has a mean too.
    return bool(draw._read & _OF_A_DRAW)


def settings_of(part: Any) -> Settings:
    """Return the fields of a prior object, or the defaults of a function's arguments after the draw."""
    if isinstance(part, str):
        return {}
    if isinstance(part, Prior) and not callable(part):
        return part.to_settings()
    if not callable(part):
        raise InputError(f"The prior must be a function, such as def my_prior(t, tightness=0.2); got {part!r}.")
    named = [each for each in inspect.signature(part).parameters.values() if "VAR_" not in each.kind.name]
    for each in (named := named if is_recipe(part) else named[1:]):
        if each.default is each.empty:
            raise InputError(f"The argument {each.name!r} of {name_of(part)!r} needs a default value.")
    return {each.name: each.default for each in named}


def _with_settings(part: Any, settings: Settings) -> Any:
    if isinstance(part, str):
        return part
    if not callable(part):
        return dataclasses.replace(part, **settings)
    function = functools.partial(part, **settings)
    return made_by(function) if is_recipe(part) else function


def _source(function: Callable[..., Any], settings: Settings) -> tuple[str, str]:
    """Return the code that defines a function, and that which binds it to these settings."""
    while isinstance(function, functools.partial):
        settings, function = function.keywords | settings, function.func
    name, source = name_of(function) if name_of(function).isidentifier() else "my_prior", ""
    if getattr(function, "__module__", "") == "orbkit.priors.catalogue":
        name = f"ok.priors.{name}"
    else:
        try:
            source = textwrap.dedent(inspect.getsource(function))
        except (OSError, TypeError):
            source = ""
        source = source if source.startswith("def ") else f"# Define {name} here.\n"
    return source, f"partial({name}{''.join(f', {key}={code(value)}' for key, value in settings.items())})"


class Idea:
    """A ``prior`` for a model of m series, and ``beliefs``. If the prior is a function of a whole draw, it is a belief.

    A setting goes by its own name, unless two parts share that: then its function's name comes first.
    """

    def __init__(self, prior: Any, beliefs: Any, m: int) -> None:
        self.prior, self.beliefs = prior, as_functions(beliefs)
        if is_belief(prior, m):
            self.prior, self.beliefs = None, (*as_functions(prior), *self.beliefs)
        self._parts = [*([] if self.prior is None else [self.prior]), *self.beliefs]
        if not self._parts:
            raise InputError("Give a prior or beliefs to try.")
        own = [settings_of(part) for part in self._parts]
        uses, namesakes = Counter(name for each in own for name in each), Counter(map(name_of, self._parts))
        self._names: list[dict[str, str]] = []
        for n, (part, each) in enumerate(zip(self._parts, own, strict=True)):
            prefix = name_of(part) + (str(n + 1) if namesakes[name_of(part)] > 1 else "")
            self._names.append({name if uses[name] == 1 else f"{prefix}_{name}": name for name in each})
        self.defaults = {
            key: each[name] for names, each in zip(self._names, own, strict=True) for key, name in names.items()
        }

    @property
    def is_function(self) -> bool:
        """Whether the prior is a log density, which can be drawn as a curve."""
        return callable(self.prior) and not is_recipe(self.prior)

    def _split(self, settings: Settings) -> list[tuple[Any, Settings]]:
        return [
            (part, {name: settings[key] for key, name in names.items() if key in settings})
            for part, names in zip(self._parts, self._names, strict=True)
        ]

    def at(self, settings: Settings) -> tuple[Any, list[Any]]:
        """Return the prior, or None, and the beliefs at these settings."""
        parts = [_with_settings(*each) for each in self._split(settings)]
        return (None, parts) if self.prior is None else (parts[0], parts[1:])

    def curve_at(self, settings: Settings) -> Callable[[Any], Any]:
        """Return the prior function, with each learnt setting at the median of its prior."""
        function = self.at(settings)[0]
        if not any(map(is_learnt, settings_of(function).values())):
            return function
        return functools.partial(function, **medians(learnt_arguments(function, [made_up(1, 1)[0].A, 1.5])))

    def definitions(self) -> str:
        """Return the imports, and the code of the user's functions."""
        sources = dict.fromkeys(_source(part, {})[0] for part in self._parts if callable(part))
        text = "\n\n".join([IMPORTS, *filter(None, sources)])
        return f"{text}\n\n# `data` stands for the data that you gave the workbench.\n"

    def code_at(self, settings: Settings) -> tuple[str, list[str]]:
        """Return :meth:`at` as code. It is "" for no prior."""
        parts = []
        for part, own in self._split(settings):
            if callable(part):
                parts.append(_source(part, own)[1] + "()" * is_recipe(part))
            else:
                built_in = type(part).__module__.startswith("orbkit.")
                parts.append("ok." * built_in + repr(_with_settings(part, own)))
        return ("", parts) if self.prior is None else (parts[0], parts[1:])
