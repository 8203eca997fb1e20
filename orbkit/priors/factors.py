"""Functions of a whole draw, such as beliefs, as factors for the general slice sampler."""

from collections.abc import Sequence, Set
from typing import Any

from orbkit.core.functions import log_density
from orbkit.mcmc.slicing import Factor, Hyperparameters, Point
from orbkit.posterior.beliefs import Draw, as_functions, hyperpriors_of_beliefs


class DrawFactor(Factor):
    """A factor whose function takes a :class:`Draw`. It depends on whatever the function read from that draw."""

    def __call__(self, point: Point, hyperparameters: Hyperparameters) -> tuple[float, Set[str]]:
        self.calls += 1
        own = {name: hyperparameters[name] for name in self.hyperparameter_names}
        draw = Draw(lambda name: hyperparameters[name] if name in hyperparameters else point[name])
        return log_density(self.function, draw, own), draw._read.union(own)


def belief_factors(beliefs: Any, examples: list[Draw], coordinates: Sequence[str]) -> list[Factor]:
    """Return a factor for each belief, which may be approximated by a normal density in these ``coordinates``."""
    return [
        DrawFactor(belief, "", list(hyperpriors_of_beliefs(belief, examples)), coordinates)
        for belief in as_functions(beliefs)
    ]
