"""Hierarchical priors as a user would write them, with room for slips."""

from dataclasses import dataclass

import numpy as np

import orbkit as ok


@dataclass(frozen=True)
class Lasso(ok.Hierarchical):
    saved_as = "LassoOfTheTests"  # An example in a docstring defines another Lasso, and the latest of a name is loaded.
    rate: float = 50.0
    factor: float = 1.0  # Anything else is a slip.

    def draw(self, shape, rng):
        return {"variance": rng.exponential(1 / self.rate, shape)}

    def moments(self, latent):
        return 0.0, latent["variance"]

    def update(self, A, latent, rng):
        return {"variance": 1 / rng.wald(np.sqrt(2 * self.rate) / abs(A), 2 * self.rate * self.factor)}


@dataclass(frozen=True)
class StudentWithScale(ok.Hierarchical):
    """A ~ N(centre, local * overall), and both are inverse-gamma. The last three fields are slips."""

    centre: float = 0.0
    local_shape: float = 0.0
    overall_shape: float = 0.0
    overall_factor: float = 1.0

    def draw(self, shape, rng):
        return {"local": 2 / rng.gamma(2, size=shape), "overall": 0.3 / rng.gamma(3)}

    def moments(self, latent):
        return self.centre, latent["local"] * latent["overall"]

    def update(self, A, latent, rng):
        squares = (A - self.centre) ** 2
        local = (2 + squares / latent["overall"] / 2) / rng.gamma(2.5 + self.local_shape, size=A.shape)
        overall = (0.3 + (squares / local).sum() / 2) / rng.gamma(3 + A.size / 2 + self.overall_shape)
        return {"local": local, "overall": overall * self.overall_factor}


@dataclass(frozen=True)
class Selection(ok.Hierarchical):
    """A spike and a slab, with indicators that are truth values."""

    def draw(self, shape, rng):
        return {"included": rng.random(shape) < 0.5}

    def moments(self, latent):
        return 0.0, 0.25 * latent["included"] + 0.01 * ~latent["included"]

    def update(self, A, latent, rng):
        log_odds = np.log(0.2) + A**2 * (50 - 2)
        return {"included": rng.logistic(size=A.shape) < log_odds}
