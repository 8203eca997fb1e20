"""Hyperparameters: a SciPy distribution, the hyperprior, where a number could stand.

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
from orbkit.core.tabulated import SCORES, Discrete, Tabulated
from orbkit.errors import InputError

#: A family such as the Poisson is listed in full if it spreads over fewer values, and otherwise at its quantiles.
MOST_VALUES = 10_000


def is_distribution(value: Any) -> bool:
    """Say whether a value is a distribution of one variable, of SciPy's older or newer kind."""
    return hasattr(type(value), "ppf") or hasattr(type(value), "icdf")


def has_hyperprior(setting: Any) -> bool:
    """Say whether a setting is a distribution, or a list that holds one."""
    if is_distribution(setting):
        return True
    return isinstance(setting, list | tuple) and any(map(is_distribution, setting))


def describe(distribution: Any) -> str:
    """Return the code that makes a distribution, such as ``stats.gamma(2, scale=0.1)``."""
    if isinstance(distribution, Tabulated | Discrete) and distribution.text:
        return distribution.text
    if listed := listed_atoms(distribution):
        return f"stats.rv_discrete(values=({listed.values.tolist()}, {listed.masses.tolist()}))"
    if not hasattr(distribution, "dist"):
        return f"stats.{getattr(distribution, 'name', None) or ' '.join(str(distribution).split())}"
    arguments = [repr(np.asarray(each).tolist()) for each in distribution.args]
    arguments += [f"{name}={np.asarray(each).tolist()!r}" for name, each in distribution.kwds.items()]
    return f"stats.{distribution.dist.name}({', '.join(arguments)})"


def quantiles(name: str, distribution: Any) -> Array:
    """Return a distribution's quantiles at ``SCORES``."""
    from scipy.special import ndtr

    if isinstance(distribution, Tabulated):
        return distribution.quantiles
    if listed := listed_atoms(distribution):
        return listed.ppf(ndtr(SCORES))
    ppf = getattr(distribution, "ppf", None) or distribution.icdf
    # The inverse survival function keeps its precision in the upper tail, where 1 - tail rounds to one.
    isf = getattr(distribution, "isf", None) or getattr(distribution, "iccdf", lambda tail: ppf(1 - tail))
    try:
        with np.errstate(all="ignore"):
            if np.ndim(ppf(0.5)):
                raise InputError(f"The distribution for {name} is of several numbers. Give a list, with one for each.")
            lower = ppf(ndtr(SCORES[SCORES <= 0]))
            tails = ndtr(-SCORES[SCORES > 0])
            try:
                upper = isf(tails)
            except TypeError:  # SciPy 1.17 raises this for discrete distributions from make_distribution.
                upper = ppf(1 - tails)
            table = np.concatenate([lower, upper]).astype(float)
    except TypeError as error:
        raise InputError(f"The distribution for {name} needs its parameters, as in stats.gamma(2).") from error
    known = np.isfinite(table)
    if not known[np.abs(SCORES) < 5].all():
        raise InputError(f"The distribution for {name} has no quantiles. Check its parameters.")
    return np.interp(SCORES, SCORES[known], table[known])


def far_quantiles(name: str, distribution: Any) -> tuple[Array, Array]:
    """Return normal scores and a continuous distribution's quantiles at them, as far out as they can be computed.

    The data can push a parameter much further into its prior's tail than ``SCORES`` reach.
    """
    from scipy.special import ndtr

    scores, values = SCORES, quantiles(name, distribution)
    further = np.arange(SCORES[-1] + 0.02, 37, 0.02)
    for side, methods in ((-1, ("ppf", "icdf")), (1, ("isf", "iccdf"))):
        method = next((getattr(distribution, each) for each in methods if hasattr(distribution, each)), None)
        if method is None:
            continue
        try:
            with np.errstate(all="ignore"):
                tail = np.asarray(method(ndtr(-further)), dtype=float)
                moves_on = np.isfinite(tail) & (side * np.diff(tail, prepend=values[-1 if side > 0 else 0]) > 0)
        except (ArithmeticError, RuntimeError, RuntimeWarning, TypeError, ValueError):
            continue
        count = int(np.append(moves_on, False).argmin())
        scores = np.sort(np.append(scores, side * further[:count]))
        values = np.sort(np.append(values, tail[:count]))
    return scores, values


def listed_atoms(distribution: Any) -> Discrete | None:
    """Return the values and probabilities of a distribution that lists them, as ``stats.rv_discrete`` does."""
    if isinstance(distribution, Discrete):
        return distribution
    family = getattr(distribution, "dist", distribution)
    if not hasattr(family, "xk"):
        return None
    shift = distribution.support()[0] - family.xk[0]
    return Discrete(family.xk + shift, family.pk)


def atoms(name: str, distribution: Any) -> Discrete | None:
    """Return the values and probabilities of any discrete distribution, and None for a continuous one."""
    from scipy.special import ndtr

    if listed := listed_atoms(distribution):
        return listed
    if hasattr(distribution, "pdf") and not (hasattr(distribution, "icdf") and _has_point_masses(distribution)):
        return None
    table = quantiles(name, distribution)
    values, first = np.unique(table, return_index=True)
    if hasattr(distribution, "pmf"):
        count = round(values[-1] - values[0]) + 1
        if count < MOST_VALUES:
            values = values[0] + np.arange(count)
    elif len(values) > len(table) / 3:  # Only the quantiles can tell, and they do not rise in steps.
        return None
    if hasattr(distribution, "cdf"):
        jumps = distribution.cdf(values[:-1] + 1e-9 * np.diff(values))
    else:
        jumps = ndtr((SCORES[first[1:] - 1] + SCORES[first[1:]]) / 2)
    return Discrete(values, np.diff(jumps, prepend=0, append=1))


def _has_point_masses(distribution: Any) -> bool:
    """SciPy's newer classes all have both a pmf and a pdf. The pdf of a discrete one is infinite at its values."""
    return all(np.isinf(distribution.pdf(distribution.icdf(probability))).all() for probability in (0.3, 0.6))


def log_density_of(name: str, distribution: Any, values: Array) -> Array:
    """Return a distribution's own log density at some values or, if it is discrete, their log probabilities."""
    if discrete := atoms(name, distribution):
        is_family = discrete.is_whole and hasattr(distribution, "logpmf") and not listed_atoms(distribution)
        return distribution.logpmf(values) if is_family else discrete.logpmf(values)
    if not hasattr(distribution, "logpdf"):
        raise InputError(f"The distribution for {name} has quantiles but no density. Give it the method logpdf.")
    return distribution.logpdf(values)


def checked(name: str, setting: Any, low: float = -math.inf, closed: bool = False, many: bool = False) -> None:
    """Require a number above ``low``, or a distribution of such numbers; if ``many``, or a list of these."""
    if many and not isinstance(setting, str | Mapping) and np.iterable(setting):
        for each in setting:
            checked(f"Each {name}", each, low, closed)
    elif not is_distribution(setting):
        number(name, setting, low, closed=closed)
    else:
        least = quantiles(name, setting)[0]
        # A continuous distribution may start at an open bound, because the bound itself has probability zero.
        if least < low or (least == low and not closed and atoms(name, setting)):
            raise InputError(
                f"{name} must be above {low:g}, and {describe(setting)} reaches {least:.3g}. Use a distribution of "
                "positive numbers, such as stats.gamma or stats.lognorm."
            )


class Hyperprior:
    """The prior of one hyperparameter. In a list, each distribution has a score, and the numbers stay as they are.

    ``of_shocks`` marks, in a loaded posterior, a setting of the shocks. Their prior on df may be a mere name there.
    """

    def __init__(self, name: str, setting: Any, of_belief: bool = False, of_shocks: bool = False) -> None:
        self.name = name
        self.setting = setting
        self.of_belief = of_belief
        self.of_shocks = of_shocks
        self.entries = list(setting) if isinstance(setting, list | tuple) else [setting]
        self.shape = (len(setting),) if isinstance(setting, list | tuple) else ()
        self.free = [position for position, each in enumerate(self.entries) if is_distribution(each)]

    @functools.cached_property
    def _tables(self) -> list[tuple[Array, Array | None]]:
        """For each distribution its quantiles or, if it is discrete, its values and the scores between them."""
        from scipy.special import ndtri

        tables: list[tuple[Array, Array | None]] = []
        for position in self.free:
            each = self.entries[position]
            if discrete := atoms(self.name, each):
                tables.append((discrete.values, ndtri(discrete.jumps)))
            else:
                tables.append((quantiles(self.name, each), None))
        return tables

    @property
    def median(self) -> Any:
        """The setting at the median of its prior."""
        return self.at(np.zeros(len(self.free)))

    @property
    def is_smooth(self) -> bool:
        """Whether the setting takes a continuum of values."""
        return all(steps is None for _, steps in self._tables)

    @property
    def continuous(self) -> list[int]:
        """The positions of the entries that have a density, unlike numbers and discrete distributions."""
        return [position for position, (_, steps) in zip(self.free, self._tables, strict=True) if steps is None]

    @property
    def steps(self) -> Array:
        """The scores at which a discrete entry jumps to its next value."""
        return np.concatenate([np.empty(0), *(steps for _, steps in self._tables if steps is not None)])

    def at(self, scores: Array) -> Any:
        """Return the setting's values, given (..., score)."""
        entries = list(self.entries)
        for column, (position, (table, steps)) in enumerate(zip(self.free, self._tables, strict=True)):
            score = scores[..., column]
            entries[position] = np.interp(score, SCORES, table) if steps is None else table[steps.searchsorted(score)]
        return np.stack(np.broadcast_arrays(*entries), axis=-1) if self.shape else entries[0]

    def log_density(self, values: Array) -> Array:
        """Return the log prior of (draw, *shape)."""
        total = np.zeros(len(values))
        columns = values.reshape(len(values), -1).T
        for position, (each, column) in enumerate(zip(self.entries, columns, strict=True)):
            if not is_distribution(each):
                total[column != each] = -np.inf
            elif position in self.continuous and (isinstance(each, Tabulated) or not hasattr(each, "logpdf")):
                total += Tabulated(quantiles(self.name, each)).interpolated_logpdf(column)
            else:
                total += log_density_of(self.name, each, column)
        return total


Hyperpriors = dict[str, Hyperprior]


def score_count(hyperpriors: Hyperpriors) -> int:
    """Return the number of scores that some hyperparameters have."""
    return sum(len(hyperprior.free) for hyperprior in hyperpriors.values())


def hyperparameters_at(hyperpriors: Hyperpriors, scores: Array) -> dict[str, Any]:
    """Return the values of all hyperparameters, given (..., score)."""
    values = {}
    first = 0
    for name, hyperprior in hyperpriors.items():
        values[name] = hyperprior.at(scores[..., first : first + len(hyperprior.free)])
        first += len(hyperprior.free)
    return values


def medians(hyperpriors: Hyperpriors) -> dict[str, Any]:
    """Return each hyperparameter at the median of its prior."""
    return {name: hyperprior.median for name, hyperprior in hyperpriors.items()}


def joined(*groups: Hyperpriors, taken: Iterable[str] = ()) -> Hyperpriors:
    """Put the hyperparameters of a model's parts together. Their draws take their names, so each must differ."""
    hyperpriors: Hyperpriors = {}
    for group in groups:
        for name, hyperprior in group.items():
            if name in hyperpriors or name in taken or name.startswith("_"):
                raise InputError(
                    f"A hyperparameter cannot be named {name!r}: its draws need a name that no other has, and that "
                    "does not start with an underscore. Rename that argument of the function."
                )
            hyperpriors[name] = hyperprior
    return hyperpriors


def hyperpriors_of_arguments(
    function: Callable[..., Any], points: Iterable[Any], of_belief: bool = False
) -> Hyperpriors:
    """Return the keyword arguments of a function that stand for numbers, and are set to distributions.

    A function may also take a distribution to use it as one, as in ``prior.logpdf(t)``. Trial calls at
    ``points`` tell the two uses apart.
    """
    try:
        parameters = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):
        return {}
    hyperpriors = {
        each.name: Hyperprior(each.name, each.default, of_belief) for each in parameters if has_hyperprior(each.default)
    }
    points = list(points) if hyperpriors else []
    try:
        return {
            name: hyperprior
            for name, hyperprior in hyperpriors.items()
            if not _used_as_distribution(function, points, name, hyperpriors)
        }
    except InputError as error:
        raise InputError(f"In {name_of(function)!r}: {error}") from error


def _used_as_distribution(function: Callable[..., Any], points: list[Any], name: str, hyperpriors: Hyperpriors) -> bool:
    """Say whether a function works with this argument left a distribution, be the others numbers or not."""
    try:
        numbers = medians({other: hyperprior for other, hyperprior in hyperpriors.items() if other != name})
    except InputError:
        numbers = {}
    failed = False
    # Replace none of the other hyperpriors by its median, then one at a time, and then all of them.
    trials = [{}, *({other: value} for other, value in numbers.items()), numbers]
    for others in trials:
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
