"""A model's settings as JSON, and prior objects that say how they are saved."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from orbkit.core.distributions import SCORES, Tabulated, describe, is_distribution, quantiles
from orbkit.core.functions import name_of
from orbkit.errors import InputError

#: Every class of prior objects, by the name under which a saved file refers to it.
PRIORS: dict[str, type["Prior"]] = {}
_RESERVED = ("mapping", "tuple", "function", "distribution", "quantiles")


class Prior:
    """The base of a prior object that comes back whole from a saved file, which a function cannot.

    Subclass it as a frozen dataclass. Give it ``__call__``, and every model that takes a prior function takes it.
    """

    #: The name in a saved file. It is the class's own, unless the class sets another.
    saved_as: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.saved_as = vars(cls).get("saved_as", cls.__name__)
        if cls.saved_as in _RESERVED:
            raise InputError(f"A saved file uses the name {cls.saved_as!r} itself. Give saved_as another.")
        PRIORS[cls.saved_as] = cls

    def to_settings(self) -> dict[str, Any]:
        """Return what to save: numbers, text, lists and dicts of them. By default, the dataclass's fields."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        """Rebuild the prior from what :meth:`to_settings` returned. Arrays come back as lists."""
        return cls(**settings)


class SavedFunction:
    """Stands in for a user's function in a loaded model. A file holds no code."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: Any, **__: Any) -> float:
        raise InputError(
            f"A saved file holds only the name of the function {self.__name__!r}. "
            f"To fit again, define it and pass it anew, as in post.model.with_prior({self.__name__})."
        )


def code(value: Any) -> str:
    """Return a setting as the user would type it."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.DataFrame):
        return repr(np.asarray(value).tolist())
    if isinstance(value, tuple | list):
        items = ", ".join(map(code, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    if is_distribution(value):
        return describe(value)
    return name_of(value) if callable(value) and not dataclasses.is_dataclass(value) else repr(value)


def _encode_distribution(value: Any) -> dict[str, Any]:
    from scipy import stats

    family: Any = getattr(value, "dist", None)
    if family is not None and type(getattr(stats, str(value.dist.name), None)) is type(family):
        return {"distribution": encode([value.dist.name, list(value.args), value.kwds])}
    return {"quantiles": quantiles("a setting", value).tolist()}


def _decode_distribution(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"SciPy has no distribution {name!r:.40}")
    return family(*arguments, **keywords)


def encode(value: Any) -> Any:
    """Turn a setting into plain JSON values. Of a function, only the name is kept."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        return np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {"mapping": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        items = [encode(item) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, Prior):
        return {value.saved_as: {name: encode(item) for name, item in value.to_settings().items()}}
    if is_distribution(value):
        return _encode_distribution(value)
    if callable(value):
        return {"function": name_of(value)}
    return value if isinstance(value, str | int | float | None) else str(value)


def decode(value: Any) -> Any:
    """Undo :func:`encode`."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "mapping":
        return dict(decode(content))
    if kind == "tuple":
        return tuple(decode(content))
    if kind == "function":
        return SavedFunction(content)
    if kind == "distribution":
        return _decode_distribution(*decode(content))
    if kind == "quantiles":
        return Tabulated(np.reshape(content, SCORES.shape))
    if kind not in PRIORS:
        raise InputError(f"Its prior {kind!r} is not defined. Import or define that class first.")
    return PRIORS[kind].from_settings({name: decode(item) for name, item in content.items()})
