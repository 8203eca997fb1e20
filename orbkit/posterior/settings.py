"""A model's settings as JSON, and prior objects that say how they are saved."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from orbkit.core.distributions import atoms, describe, is_distribution, quantiles
from orbkit.core.functions import name_of
from orbkit.core.tabulated import SCORES, Discrete, Tabulated
from orbkit.errors import InputError

#: Every class of prior objects, by the name under which a saved file refers to it.
PRIORS: dict[str, type["Prior"]] = {}
_RESERVED = (
    "mapping",
    "tuple",
    "function",
    "distribution",
    "quantiles",
    "scipy-class",
    "point-masses",
    "named-quantiles",
)
#: The parameters of those of SciPy's newer distribution classes that a file can name.
_CLASSES = {"Uniform": ("a", "b"), "Normal": ("mu", "sigma"), "Logistic": (), "Binomial": ("n", "p")}
#: How to pass a function anew, by the setting that held it.
_PASSED_ANEW = {
    "prior": "post.model.with_prior({})",
    "nu": "post.model.with_prior({})",
    "alpha": "post.model.with_prior({})",
    "beliefs": "post.model.with_beliefs({})",
    "dummies": "post.model.with_prior(dataclasses.replace(post.model.prior, dummies={}))",
    "shocks": "dataclasses.replace(post.model, shocks={})",
    "df": "dataclasses.replace(post.model, shocks=dataclasses.replace(post.model.shocks, df={}))",
}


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
        """Return what to save. By default, that is the dataclass's fields.

        Returns
        -------
        dict
            The settings by name. They may be numbers, text, and lists and dicts of them.
        """
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        """Rebuild the prior from a saved file.

        Parameters
        ----------
        settings
            What :meth:`to_settings` returned. Arrays come back as lists.

        Returns
        -------
        Prior
            An instance of this class with those settings.
        """
        return cls(**settings)


class SavedFunction:
    """Stands in for a user's function in a loaded model, as the named ``setting``. A file holds no code."""

    def __init__(self, name: str, setting: str = "prior") -> None:
        self.__name__, self.setting = name, setting

    def __call__(self, *_: Any, **__: Any) -> float:
        argument = self.__name__ if self.__name__.isidentifier() else "function"
        if self.setting in _PASSED_ANEW:
            example = _PASSED_ANEW[self.setting].format(argument)
        else:
            example = f"{self.setting}={argument}"
        raise InputError(
            f"A saved file holds only the name of the function {self.__name__!r}. "
            f"To fit again, define it and pass it anew, as in {example}."
        )


class SavedScales(SavedFunction):
    """Stands in for a function of the dates. A file holds its scales at the next dates, under each of the draws.

    ``shapes`` holds those of its hyperparameters, and ``table`` the scales by the bytes of their values.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, "shocks")
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.table: dict[bytes, np.ndarray] = {}

    def ahead(self, hyperparameters: np.ndarray, first: int, last: int) -> np.ndarray:
        """Return the scales from step ``first`` up to ``last``, counted from zero at the first date after the data."""
        scales = self.table.get(hyperparameters.tobytes(), np.empty(0))
        if first < 0 or last > len(scales):
            raise InputError(
                f"A saved file holds only the name of the function {self.__name__!r}, and its values at {len(scales)} "
                "dates after the data. For other dates, define it and pass it anew, as in "
                "dataclasses.replace(post, model=dataclasses.replace(post.model, shocks=function))."
            )
        return scales[first:last]


def file_version(value: Any) -> int:
    """Return the earliest version of the file format that knows every prior object in a setting."""
    own = getattr(value, "_file_version", 1) if isinstance(value, Prior) else 1
    parts = value.values() if isinstance(value, Mapping) else value if isinstance(value, tuple | list) else ()
    return max([own, *map(file_version, parts)])


def _parts(value: Any) -> Iterator[Any]:
    """Yield the numbers, functions and distributions of which a setting is made."""
    if isinstance(value, Prior):
        value = value.to_settings()
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, tuple | list):
        for item in value:
            yield from _parts(item)
    else:
        yield value


def saved_functions(value: Any) -> list[SavedFunction]:
    """Return the functions in a loaded setting, of which only the names are left."""
    return [part for part in _parts(value) if isinstance(part, SavedFunction)]


def is_saved_whole(value: Any) -> bool:
    """Say whether a setting is free of functions, and of distributions that a file holds only as a table."""
    for part in _parts(value):
        if is_distribution(part):
            if not (_family(part) or _class_name(part)):
                return False
        elif callable(part):
            return False
    return True


def code(value: Any) -> str:
    """Return a setting as the user would type it."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.DataFrame):
        return repr(np.asarray(value).tolist())
    if isinstance(value, tuple | list):
        items = ", ".join(map(code, value))
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    if is_distribution(value):
        return describe(value)
    if callable(value) and not dataclasses.is_dataclass(value):
        return name_of(value)
    return repr(value)


def _family(distribution: Any) -> str | None:
    """Return the name of a frozen distribution's family, if it is one of SciPy's own."""
    from scipy import stats

    if not hasattr(distribution, "dist"):
        return None
    name = str(distribution.dist.name)
    return name if type(getattr(stats, name, None)) is type(distribution.dist) else None


def _class_name(distribution: Any) -> str | None:
    """Return the name of a distribution's class, if it is in ``_CLASSES``."""
    from scipy import stats

    if not type(distribution).__module__.startswith("scipy."):
        return None
    return next((name for name in _CLASSES if isinstance(distribution, getattr(stats, name, ()))), None)


def _encode_distribution(value: Any, exact: bool) -> dict[str, Any]:
    if family := _family(value):
        return {"distribution": encode([family, list(value.args), value.kwds])}
    if not exact:
        return {"quantiles": quantiles("a setting", value).tolist()}
    if name := _class_name(value):
        keys = () if type(value).__name__ == "StandardNormal" else _CLASSES[name]
        return {"scipy-class": [name, {key: float(getattr(value, key)) for key in keys}]}
    discrete = None if isinstance(value, Tabulated) else atoms("a setting", value)
    if discrete:
        return {"point-masses": [discrete.values.tolist(), discrete.masses.tolist(), describe(value)]}
    return {"named-quantiles": [quantiles("a setting", value).tolist(), describe(value)]}


def _decode_class(name: str, parameters: dict[str, float]) -> Any:
    from scipy import stats

    keys = _CLASSES[name]
    if not hasattr(stats, name):
        raise InputError(f"It uses stats.{name}, which this version of SciPy lacks. Upgrade SciPy.")
    # The standard normal is saved without parameters.
    keywords = {key: float(parameters[key]) for key in keys} if parameters else {}
    return getattr(stats, name)(**keywords)


def _decode_distribution(name: str, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"SciPy has no distribution {name!r:.40}")
    return family(*arguments, **keywords)


def encode(value: Any, exact: bool = False) -> Any:
    """Turn a setting into plain JSON values. Of a function, only the name is kept.

    Without ``exact``, a distribution outside SciPy's older families becomes its quantiles, which 0.2.0 can read too.
    """
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame | pd.Index | range):
        return encode(np.asarray(value).tolist(), exact)
    if isinstance(value, Mapping):
        return {"mapping": [[encode(key), encode(item, exact)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        items = [encode(item, exact) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, Prior):
        return {value.saved_as: {name: encode(item, exact) for name, item in value.to_settings().items()}}
    if is_distribution(value):
        return _encode_distribution(value, exact)
    if callable(value):
        return {"function": name_of(value)}
    return value if isinstance(value, str | int | float | None) else str(value)


def decode(value: Any, setting: str = "prior") -> Any:
    """Undo :func:`encode`. ``setting`` is the name under which the value was given."""
    if isinstance(value, list):
        return [decode(item, setting) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "mapping":
        return dict(decode(content, setting))
    if kind == "tuple":
        return tuple(decode(content, setting))
    if kind == "function":
        return SavedScales(str(content)) if setting == "shocks" else SavedFunction(str(content), setting)
    if kind == "distribution":
        return _decode_distribution(*decode(content))
    if kind == "scipy-class":
        return _decode_class(*content)
    if kind == "point-masses":
        return Discrete(content[0], content[1], str(content[2]))
    if kind == "named-quantiles":
        return Tabulated(np.reshape(content[0], SCORES.shape), str(content[1]))
    if kind == "quantiles":
        return Tabulated(np.reshape(content, SCORES.shape))
    if kind not in PRIORS:
        raise InputError(f"Its prior {kind!r} is not defined. Import or define that class first.")
    settings = {name: decode(item, name) for name, item in content.items()}
    try:
        return PRIORS[kind].from_settings(settings)
    except TypeError as error:
        if PRIORS[kind].__module__.startswith(
            "orbkit."
        ):  # The file is at fault, since these classes keep their fields.
            raise
        raise InputError(
            f"Its prior {kind!r} does not fit the latest class of that name ({error}). Define the class again as it "
            "was when the file was saved."
        ) from error
