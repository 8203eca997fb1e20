"""Settings that are learnt: a SciPy distribution where a number could stand.

A sampler moves a setting's normal score, which is standard normal under any such prior. A table of quantiles turns
the score into the value, so SciPy is not called in a loop.
"""

import functools
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from orbkit.core.arguments import Array, number
from orbkit.core.functions import name_of
from orbkit.errors import InputError

#: The normal scores at which quantiles are tabulated. Less than 1e-13 of a prior lies beyond them.
SCORES = np.linspace(-7.5, 7.5, 3001)


def is_distribution(value: Any) -> bool:
    """Say whether a value is a distribution of one variable, of SciPy's older or newer kind."""
    return hasattr(type(value), "ppf") or hasattr(type(value), "icdf")


def is_learnt(setting: Any) -> bool:
    """Say whether a setting is a distribution, or a list that holds one."""
    return is_distribution(setting) or isinstance(setting, list | tuple) and any(map(is_distribution, setting))


def describe(distribution: Any) -> str:
    """Return the code that makes a distribution, such as ``stats.gamma(2, scale=0.1)``."""
    if not hasattr(distribution, "dist"):
        return f"stats.{distribution.name}" if hasattr(distribution, "name") else f"stats.{distribution}"
    arguments = [repr(np.asarray(each).tolist()) for each in distribution.args]
    arguments += [f"{name}={np.asarray(each).tolist()!r}" for name, each in distribution.kwds.items()]
    return f"stats.{distribution.dist.name}({', '.join(arguments)})"


class Tabulated:
    """A distribution known by its quantiles at ``SCORES``. It is how a file holds one that SciPy cannot name."""

    def __init__(self, quantiles: Any) -> None:
        self.quantiles = np.array(quantiles, dtype=float)

    def ppf(self, probability: Array) -> Array:
        """Return quantiles."""
        from scipy.special import ndtri

        return np.interp(ndtri(probability), SCORES, self.quantiles)

    def __str__(self) -> str:
        return f"Tabulated(median={self.quantiles[len(SCORES) // 2]:.3g})"


def quantiles(name: str, distribution: Any) -> Array:
    """Return a distribution's quantiles at ``SCORES``."""
    from scipy.special import ndtr

    if isinstance(distribution, Tabulated):
        return distribution.quantiles
    below = getattr(distribution, "ppf", None) or distribution.icdf
    above = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", lambda tail: below(1 - tail))
    try:
        with np.errstate(all="ignore"):
            if np.ndim(below(0.5)):
                raise InputError(f"The distribution for {name} is of several numbers. Give a list, with one for each.")
            table = np.concatenate([below(ndtr(SCORES[SCORES <= 0])), above(ndtr(-SCORES[SCORES > 0]))]).astype(float)
    except TypeError as error:
        raise InputError(f"The distribution for {name} needs its parameters, as in stats.gamma(2).") from error
    known = np.isfinite(table)
    if not known[np.abs(SCORES) < 5].all():
        raise InputError(f"The distribution for {name} has no quantiles. Check its parameters.")
    return np.interp(SCORES, SCORES[known], table[known])


def checked(name: str, setting: Any, low: float = -math.inf, closed: bool = False, many: bool = False) -> None:
    """Require a number above ``low``, or a distribution of such numbers; if ``many``, or a list of these."""
    if many and not isinstance(setting, str | Mapping) and np.iterable(setting):
        for each in setting:
            checked(f"Each {name}", each, low, closed)
    elif not is_distribution(setting):
        number(name, setting, low, closed=closed)
    elif (least := quantiles(name, setting)[0]) < low or least == low and not closed and hasattr(setting, "pmf"):
        raise InputError(
            f"{name} must be above {low:g}, and {describe(setting)} reaches {least:.3g}. Use a distribution of "
            "positive numbers, such as stats.gamma or stats.lognorm."
        )


class Law:
    """The prior of one learnt setting. In a list, each distribution has a score, and the numbers stay as they are."""

    def __init__(self, name: str, setting: Any, of_belief: bool = False) -> None:
        self.name, self.setting, self.of_belief = name, setting, of_belief
        self.entries = list(setting) if isinstance(setting, list | tuple) else [setting]
        self.shape = (len(setting),) if isinstance(setting, list | tuple) else ()
        self.free = [position for position, each in enumerate(self.entries) if is_distribution(each)]

    @functools.cached_property
    def _tables(self) -> list[tuple[Array, Array | None]]:
        """For each distribution its quantiles or, if it is discrete, its values and the scores between them."""
        from scipy.special import ndtri

        tables: list[tuple[Array, Array | None]] = []
        for each in (self.entries[position] for position in self.free):
            table = quantiles(self.name, each)
            values = np.unique(table)
            discrete = hasattr(each, "cdf") and len(values) < len(table) / 3 and (values == values.round()).all()
            tables.append((values, ndtri(each.cdf(values[:-1]))) if discrete else (table, None))
        return tables

    @property
    def median(self) -> Any:
        """The setting at the median of its prior."""
        return self.at(np.zeros(len(self.free)))

    @property
    def is_smooth(self) -> bool:
        """Whether the setting takes a continuum of values."""
        return all(steps is None for _, steps in self._tables)

    def at(self, scores: Array) -> Any:
        """Return the setting's values, given (..., score)."""
        entries = list(self.entries)
        for column, (position, (table, steps)) in enumerate(zip(self.free, self._tables, strict=True)):
            score = scores[..., column]
            entries[position] = np.interp(score, SCORES, table) if steps is None else table[steps.searchsorted(score)]
        return np.stack(np.broadcast_arrays(*entries), axis=-1) if self.shape else entries[0]

    def log_density(self, values: Array) -> Array:
        """Return the log prior of (draw, *shape)."""
        total, columns = np.zeros(len(values)), values.reshape(len(values), -1).T
        for each, column in zip(self.entries, columns, strict=True):
            if not is_distribution(each):
                total[column != each] = -np.inf
            elif (
                hasattr(each, "dist") and hasattr(each.dist, "logpmf") or hasattr(each, "logpmf") and not self.is_smooth
            ):
                total += each.logpmf(column)
            elif hasattr(each, "logpdf"):
                total += each.logpdf(column)
            else:
                raise InputError(f"The prior of {self.name} is known by its quantiles alone. Fit the model again.")
        return total


Laws = dict[str, Law]


def score_count(laws: Laws) -> int:
    """Return the number of scores that some learnt settings have."""
    return sum(len(law.free) for law in laws.values())


def settings_at(laws: Laws, scores: Array) -> dict[str, Any]:
    """Return the values of all learnt settings, given (..., score)."""
    values, first = {}, 0
    for name, law in laws.items():
        values[name] = law.at(scores[..., first : first + len(law.free)])
        first += len(law.free)
    return values


def medians(laws: Laws) -> dict[str, Any]:
    """Return each learnt setting at the median of its prior."""
    return {name: law.median for name, law in laws.items()}


def joined(*groups: Laws, taken: Iterable[str] = ()) -> Laws:
    """Put the learnt settings of a model's parts together. Their draws take their names, so each must differ."""
    laws: Laws = {}
    for name, law in (item for group in groups for item in group.items()):
        if name in laws or name in taken or name.startswith("_"):
            raise InputError(f"A learnt setting cannot be named {name!r}: its draws need a name that no other has.")
        laws[name] = law
    return laws


def learnt_arguments(function: Callable[..., Any], points: Iterable[Any], of_belief: bool = False) -> Laws:
    """Return the keyword arguments of a function that stand for numbers, and are set to distributions.

    A function may also take a distribution to use it as one, as in ``law.logpdf(t)``. Calls at ``points`` tell which.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):
        return {}
    laws = {each.name: Law(each.name, each.default, of_belief) for each in parameters if is_learnt(each.default)}
    points = list(points) if laws else []
    try:
        return {name: law for name, law in laws.items() if not _used_as_distribution(function, points, name, laws)}
    except InputError as error:
        raise InputError(f"In {name_of(function)!r}: {error}") from error


def _used_as_distribution(function: Callable[..., Any], points: list[Any], name: str, laws: Laws) -> bool:
    """Say whether a function works with this argument left a distribution, be the others numbers or not."""
    try:
        numbers = medians({other: law for other, law in laws.items() if other != name})
    except InputError:
        numbers = {}
    failed = False
    for others in ({}, *({other: value} for other, value in numbers.items()), numbers):
        for point in points:
            try:
                with np.errstate(all="ignore"):
                    if np.isfinite(np.asarray(function(point, **others), dtype=float)).all():
                        return True
            except Exception:
                failed = True
    # The function is zero at every point, so only its code can tell.
    code = getattr(getattr(function, "func", function), "__code__", None)
    return not failed and bool({"pdf", "logpdf", "pmf", "logpmf", "cdf"} & set(getattr(code, "co_names", ())))
