"""What multiplies a model's own density: the user's functions, each asked again only if what it read has moved."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors, hyperparameters_at
from orbkit.core.functions import log_density
from orbkit.posterior.beliefs import Draw, as_functions, hyperpriors_of_beliefs

Settings = Mapping[str, Any]


class Point(dict[str, Any]):
    """A model's parameters by name. One that is absent is computed from the others by its rule."""

    rules: Mapping[str, Callable[["Point"], Any]]

    def __init__(self, rules: Mapping[str, Callable[["Point"], Any]], values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.rules = rules

    def __missing__(self, name: str) -> Any:
        self[name] = value = self.rules[name](self)
        return value

    def moved(self, changes: Set[str], **values: Any) -> "Point":
        """Return a point with these values, which has forgotten all else in ``changes``."""
        return Point(self.rules, {name: value for name, value in self.items() if name not in changes} | values)


@dataclass(eq=False)
class Factor:
    """A log density that multiplies the posterior."""

    function: Callable[..., Any]
    #: The parameter that the function takes. None stands for a whole draw.
    argument: str | None = None
    #: Its keyword arguments that have a hyperprior.
    learnt: Sequence[str] = ()
    #: The parameters in which a normal guide may be fitted to it.
    charts: Sequence[str] = ()
    #: If it is normal in its one chart: from the settings to its precisions and shifts.
    normal: Callable[[Settings], tuple[Array, Array]] | None = None
    #: What a message calls it, unless it is the user's.
    label: str = ""
    calls: int = 0

    def __call__(self, point: Point, settings: Settings) -> tuple[float, Set[str]]:
        """Return the log density, and the names of all that it depended on."""
        self.calls += 1
        own = {name: settings[name] for name in self.learnt}
        if self.argument:
            return log_density(self.function, point[self.argument].copy(), own), {self.argument, *own}
        draw = Draw(lambda name: settings[name] if name in settings else point[name])
        return log_density(self.function, draw, own), draw._read.union(own)


def belief_factors(beliefs: Any, examples: list[Draw], charts: Sequence[str]) -> list[Factor]:
    """Return a factor for each belief."""
    return [Factor(each, None, list(hyperpriors_of_beliefs(each, examples)), charts) for each in as_functions(beliefs)]


class Position(NamedTuple):
    """Where a chain stands, with each factor's value there and what it read."""

    point: Point
    scores: Array
    settings: Settings
    logs: list[float]
    reads: list[Set[str]]
    total: float


class Target(NamedTuple):
    """Some factors, and the priors of all hyperparameters."""

    factors: Sequence[Factor]
    hyperpriors: Hyperpriors

    def at(self, point: Point, scores: Array) -> Position:
        """Ask every factor."""
        settings = hyperparameters_at(self.hyperpriors, scores)
        answers = [factor(point, settings) for factor in self.factors]
        logs = [value for value, _ in answers]
        return Position(point, scores, settings, logs, [read for _, read in answers], sum(logs))

    def moved(self, old: Position, point: Point, changes: Set[str]) -> Position:
        """Ask the factors that read any of ``changes``. The first that rules the point out ends the asking."""
        logs, reads = old.logs.copy(), old.reads.copy()
        for i, factor in enumerate(self.factors):
            if not changes.isdisjoint(reads[i]):
                logs[i], reads[i] = factor(point, old.settings)
                if logs[i] == -math.inf:
                    break
        return Position(point, old.scores, old.settings, logs, reads, sum(logs))

    def with_score(self, old: Position, index: int, step: float) -> Position:
        """Shift one score. The factors have yet to be asked."""
        scores = old.scores.copy()
        scores[index] += step
        return old._replace(scores=scores, settings=hyperparameters_at(self.hyperpriors, scores))

    @property
    def score_names(self) -> list[str]:
        """The setting to which each score belongs."""
        return [name for name, law in self.hyperpriors.items() for _ in law.free]

    @property
    def calls(self) -> int:
        """The calls so far of the user's busiest function."""
        return max((factor.calls for factor in self.factors if not factor.label), default=0)
