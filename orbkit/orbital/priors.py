"""The priors that an autoregression takes by name."""

from typing import Any

from orbkit.core.arguments import choice
from orbkit.priors import Minnesota

NAMES = ("orbital", "flat", "minnesota", "minnesota_invariant", "phillips")


def resolve(prior: Any) -> Any:
    """Return a name that stands for itself, a Minnesota object or a user's function."""
    if isinstance(prior, Minnesota) or callable(prior):
        return prior
    name = choice("prior, unless it is a function or an ok.Minnesota,", prior, NAMES)
    return Minnesota(invariant=name.endswith("invariant")) if name.startswith("minnesota") else name
