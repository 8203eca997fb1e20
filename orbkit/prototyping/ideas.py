"""What a user brings to try: a prior, beliefs, or both, each with settings that can be changed."""

import contextlib
import dataclasses
import functools
import inspect
import numbers
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from orbkit.core.distributions import has_hyperprior, hyperpriors_of_arguments, medians
from orbkit.core.functions import is_recipe, made_by, name_of
from orbkit.errors import InputError
from orbkit.posterior.beliefs import as_functions, example_draws
from orbkit.posterior.settings import Prior
from orbkit.priors import Marginal
from orbkit.prototyping.listing import Listing

Settings = dict[str, Any]
_OF_A_DRAW = {"A", "Sigma", "impact", "mean", "slope", "intercept", "alpha", "beta", "Pi", "nu", "tau", "Omega", "M"}


def is_belief(function: Any, m: int) -> bool:
    """Say whether a function is one of a whole draw, by what it asks of one."""
    if isinstance(function, list | tuple | Marginal):
        return True
    if not callable(function):
        return False
    if is_recipe(function):
        return isinstance(made_by(function), Marginal)
    draw = example_draws(m, 1, 1)[0]
    try:
        function(draw, **medians(hyperpriors_of_arguments(function, [draw])))
    except Exception:  # A fault is reported where the function is used.
        return bool(draw._read & (_OF_A_DRAW - {"mean"}))  # An array has a mean too.
    return bool(draw._read & _OF_A_DRAW)


def settings_of(part: Any) -> Settings:
    """Return the fields of a prior object, or the defaults of a function's arguments after the draw."""
    if isinstance(part, str | Marginal):
        return {}
    if isinstance(part, Prior) and not callable(part):
        return part.to_settings()
    if not callable(part):
        raise InputError(f"The prior must be a function, such as def my_prior(t, tightness=0.2); got {part!r}.")
    named = [each for each in inspect.signature(part).parameters.values() if "VAR_" not in each.kind.name]
    if not is_recipe(part):
        named = named[1:]  # The first argument is the draw.
    for each in named:
        if each.default is each.empty:
            raise InputError(f"The argument {each.name!r} of {name_of(part)!r} needs a default value.")
    return {each.name: each.default for each in named}


def _with_settings(part: Any, settings: Settings) -> Any:
    if isinstance(part, str | Marginal):
        return part
    if not callable(part):
        if hasattr(part, "__dataclass_fields__"):
            return dataclasses.replace(part, **settings)
        return part.from_settings(part.to_settings() | settings)
    function = functools.partial(part, **settings)
    return made_by(function) if is_recipe(part) else function


class Idea:
    """A ``prior`` and ``beliefs`` for a model of some ``data``. A prior that is a function of a whole draw is a belief.

    A setting goes by its own name, unless two parts share that: then its function's name comes first.
    """

    def __init__(self, prior: Any, beliefs: Any, data: pd.DataFrame) -> None:
        self.prior = prior
        self.beliefs = as_functions(beliefs)
        self.data = data
        if is_belief(prior, data.shape[1]):
            self.prior = None
            self.beliefs = (*as_functions(prior), *self.beliefs)
        self._parts = list(self.beliefs)
        if self.prior is not None:
            self._parts.insert(0, self.prior)
        if not self._parts:
            raise InputError("Give a prior or beliefs to try.")
        own = [settings_of(part) for part in self._parts]
        uses = Counter(name for each in own for name in each)
        namesakes = Counter(map(name_of, self._parts))
        # For each part, this maps the key under which the user sees a setting to the part's own name for it.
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
        """Return each part with those of the settings that belong to it, under its own names for them."""
        return [
            (part, {name: settings[key] for key, name in names.items() if key in settings})
            for part, names in zip(self._parts, self._names, strict=True)
        ]

    def at(self, settings: Settings) -> tuple[Any, list[Any]]:
        """Return the prior, or None, and the beliefs at these settings."""
        parts = [_with_settings(*each) for each in self._split(settings)]
        return (None, parts) if self.prior is None else (parts[0], parts[1:])

    def curve_at(self, settings: Settings) -> Callable[[Any], Any]:
        """Return the prior function, with each hyperparameter at the median of its prior."""
        function = self.at(settings)[0]
        if not any(map(has_hyperprior, settings_of(function).values())):
            return function
        hyperpriors = hyperpriors_of_arguments(function, [example_draws(1, 1)[0].A, 1.5])
        return functools.partial(function, **medians(hyperpriors))

    def needs_integer(self, key: str, evaluate: Callable[[Settings], Any]) -> bool:
        """Say whether a setting must be a whole number. A default such as ``sd=1`` is no sign of that.

        It must be if it is annotated ``int``, or if ``evaluate`` raises an error at the fractions on either side.
        """
        default = self.defaults[key]
        if not isinstance(default, numbers.Integral) or isinstance(default, bool):
            return False
        part, name = next((part, own[key]) for part, own in zip(self._parts, self._names, strict=True) if key in own)
        argument = inspect.signature(part if callable(part) else type(part)).parameters.get(name)
        if argument and argument.annotation in (int, "int"):
            return True
        for fraction in (float(default) - 0.25, float(default) + 0.25):
            with contextlib.suppress(Exception):
                evaluate({key: fraction})
                return False
        return True

    def listing(self) -> Listing:
        """Return a listing that defines the user's functions, and all that they use."""
        listing = Listing(self.data)
        for part in self._parts:
            listing.expression(part)
        return listing

    def code_at(self, settings: Settings, listing: Listing) -> tuple[str, list[str]]:
        """Return :meth:`at` as code that follows the ``listing``. It is "" for no prior."""
        parts = []
        for part, own in self._split(settings):
            if callable(part) and not isinstance(part, Marginal):
                parts.append(listing.expression(functools.partial(part, **own)) + ("()" if is_recipe(part) else ""))
            else:
                parts.append(listing.expression(_with_settings(part, own)))
        return ("", parts) if self.prior is None else (parts[0], parts[1:])

    def odds_code(self, settings: Settings, options: Mapping[str, Any]) -> str:
        """Return plain Python that gives the unit-root odds under this prior, with some other ``options``."""
        listing = self.listing()
        others = "".join(f", {key}={listing.expression(value)}" for key, value in options.items() if key != "prior")
        call = f"ok.unit_root_odds({listing.unused('data')}, prior={self.code_at(settings, listing)[0]}{others})"
        return f"{listing.text()}{listing.unused('odds')} = {call}\n"
