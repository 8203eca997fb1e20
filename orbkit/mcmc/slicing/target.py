"""What multiplies a model's own density: the user's functions, each called again only if what it read has changed."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors, hyperparameters_at
from orbkit.core.functions import log_density
from orbkit.core.progress import checkpoint
from orbkit.mcmc.driver import note_preparation

#: The values of the hyperparameters, by name.
Hyperparameters = Mapping[str, Any]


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
    #: The parameter that the function takes. It is empty in a subclass whose function takes a whole draw.
    argument: str = ""
    #: Its keyword arguments that have a hyperprior.
    hyperparameter_names: Sequence[str] = ()
    #: The parameters in which it may be approximated by a normal density.
    coordinates: Sequence[str] = ()
    #: If it is normal in its only coordinates: from the hyperparameters to its precisions and shifts.
    normal: Callable[[Hyperparameters], tuple[Array, Array]] | None = None
    #: What a message calls it, unless it is the user's.
    label: str = ""
    calls: int = 0

    def __call__(self, point: Point, hyperparameters: Hyperparameters) -> tuple[float, Set[str]]:
        """Return the log density, and the names of all that it depended on."""
        self.calls += 1
        own = {name: hyperparameters[name] for name in self.hyperparameter_names}
        return log_density(self.function, point[self.argument].copy(), own), {self.argument, *own}

    @property
    def is_belief(self) -> bool:
        """Whether it is a user's function of a whole draw."""
        return not (self.argument or self.label)


class Position(NamedTuple):
    """Where a chain stands, with each factor's value there and what it read."""

    point: Point
    scores: Array  # The hyperparameters' normal scores, which are standard normal under their priors.
    hyperparameters: Hyperparameters
    logs: list[float]
    reads: list[Set[str]]
    total: float  # the sum of the logs


class Target(NamedTuple):
    """Some factors, and the priors of all hyperparameters."""

    factors: Sequence[Factor]
    hyperpriors: Hyperpriors

    def at(self, point: Point, scores: Array) -> Position:
        """Evaluate every factor."""
        hyperparameters = hyperparameters_at(self.hyperpriors, scores)
        answers = [factor(point, hyperparameters) for factor in self.factors]
        logs = [value for value, _ in answers]
        return Position(point, scores, hyperparameters, logs, [read for _, read in answers], sum(logs))

    def moved(self, old: Position, point: Point, changes: Set[str]) -> Position:
        """Evaluate the factors that read any of ``changes``, and stop at the first that is zero."""
        logs, reads = old.logs.copy(), old.reads.copy()
        for i, factor in enumerate(self.factors):
            if not changes.isdisjoint(reads[i]):
                logs[i], reads[i] = factor(point, old.hyperparameters)
                if logs[i] == -math.inf:
                    break
        return Position(point, old.scores, old.hyperparameters, logs, reads, sum(logs))

    def with_score(self, old: Position, index: int, step: float) -> Position:
        """Shift one score. The factors have yet to be evaluated."""
        scores = old.scores.copy()
        scores[index] += step
        return old._replace(scores=scores, hyperparameters=hyperparameters_at(self.hyperpriors, scores))

    @property
    def score_names(self) -> list[str]:
        """The hyperparameter to which each score belongs."""
        return [name for name, hyperprior in self.hyperpriors.items() for _ in hyperprior.free]

    @property
    def calls(self) -> int:
        """The calls so far of the user's busiest function."""
        return max((factor.calls for factor in self.factors if not factor.label), default=0)

    def report_tuning(self) -> None:
        """Let the progress bar move during the tuning, which counts as up to 500 sweeps, and let the user stop it."""
        sweeps = min(self.calls / 20, 500)
        note_preparation(sweeps, sweeps)
        checkpoint()
