"""Posterior means that do not exist, or that the draws cannot estimate. docs/moments.md gives the reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orbkit.core.arguments import Array

#: The draws cannot estimate a mean if the farthest FEW of them hold MOST of the sum of squares. Under a normal
#: distribution they hold 8%, at the edge of a finite variance about 50%, and at the edge of a finite mean about 99%.
FEW, MOST = 0.01, 0.9
#: Fewer draws say too little about a tail.
MIN_DRAWS = 100


@dataclass(frozen=True)
class Caveat:
    """Why an average of draws is not to be trusted. If the mean is ``absent``, the median is reported instead."""

    text: str
    absent: bool = False


def is_dominated(draws: Array) -> bool:
    """Say whether a few of the ``draws``, (draw, ...), dominate the sum of squares of any entry."""
    if len(draws) < MIN_DRAWS:
        return False
    values = draws.reshape(len(draws), -1)
    rest = len(draws) - int(FEW * len(draws))
    low, middle, high = np.quantile(values[:: len(values) // MIN_DRAWS], [0.25, 0.5, 0.75], axis=0)
    varies = high > low  # A discrete parameter may seldom leave its mode, and has a mean all the same.
    with np.errstate(over="ignore"):
        squares = np.partition(((values - middle)[:, varies] / (high - low)[varies]) ** 2, rest, axis=0)
    return bool((squares[:rest].sum(axis=0) < (1 - MOST) * squares.sum(axis=0)).any())


def caveats(draws: Mapping[str, Array], causes: Mapping[str, str], names: Sequence[str]) -> dict[str, Caveat]:
    """Judge some parameters of the pooled ``draws``. ``causes`` holds those that the model knows to have no mean."""
    found = {}
    for name in names:
        if name in causes:
            found[name] = Caveat(f"no posterior mean or standard deviation: {causes[name]}", absent=True)
        elif is_dominated(draws[name]):
            found[name] = Caveat(
                f"such heavy tails that {FEW:.0%} of the draws hold over {MOST:.0%} of the variance, so the "
                "posterior mean and standard deviation may not exist, and their estimates are unreliable"
            )
    return found


def in_words(found: Mapping[str, Caveat]) -> str:
    """Return a sentence for each kind of caveat, with the parameters that it concerns."""
    sentences = []
    for caveat in dict.fromkeys(found.values()):
        names = [name for name, each in found.items() if each == caveat]
        subject = f"parameter {names[0]!r} has" if len(names) == 1 else f"parameters {_listed(names)} have"
        sentences.append(f"The {subject} {caveat.text}.")
    return " ".join(sentences)


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(map(repr, names[:-1]))} and {names[-1]!r}"
