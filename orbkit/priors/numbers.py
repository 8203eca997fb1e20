"""A prior on one number, such as alpha, nu or rho: a function or a distribution. Learnt settings are integrated out."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.core.distributions import Law, is_distribution, learnt_arguments, score_count, settings_at
from orbkit.core.functions import log_densities, name_of
from orbkit.errors import InputError
from orbkit.posterior.chains import Chain, Draws

#: The values at which one learnt number is tried, and at which several are.
NODES, JOINT_NODES = 601, 4096


class NumberPrior:
    """``examples`` are values at which the function is tried, to see which of its arguments it takes for numbers."""

    def __init__(self, prior: Any, examples: Sequence[float]) -> None:
        self.prior, self._in_bulk = prior, None
        self.laws = {} if is_distribution(prior) else learnt_arguments(prior, examples)

    @functools.cached_property
    def _nodes(self) -> tuple[Draws, Array]:
        """Values of the learnt settings, and the logs of their prior weights."""
        from scipy.stats import qmc

        if (count := score_count(self.laws)) == 1:
            scores = np.linspace(-6, 6, NODES)
            return settings_at(self.laws, scores[:, None]), special.log_softmax(-(scores**2) / 2)
        scores = special.ndtri(qmc.Sobol(count, seed=0).random(JOINT_NODES))
        return settings_at(self.laws, scores), np.full(JOINT_NODES, -np.log(JOINT_NODES))

    def _joint(self, value: float) -> Array:
        """Return the log prior of a value with each node. A function that can take all nodes at once is given them."""
        settings, weights = self._nodes
        at_once = None
        if self._in_bulk is not False:
            try:
                with np.errstate(all="ignore"):
                    at_once = np.asarray(self.prior(value, **settings), dtype=float).reshape(weights.shape)
            except Exception:  # The calls one by one report any real fault.
                at_once = None
        if self._in_bulk and at_once is not None and (at_once < np.inf).all():
            return at_once + weights
        logs = log_densities(self.prior, [value] * len(weights), settings)
        if self._in_bulk is None and np.isfinite(logs).any():
            self._in_bulk = at_once is not None and np.allclose(at_once, logs, rtol=1e-10)  # type: ignore[assignment]
        return logs + weights

    def marginal(self, values: Sequence[float] | Array) -> Array:
        """Return the log prior of some values."""
        if self.laws:
            return np.array([np.logaddexp.reduce(self._joint(value)) for value in values])
        if is_distribution(self.prior):
            return Law("the number", self.prior).log_density(np.array(values, dtype=float))
        return log_densities(self.prior, values)

    def given(self, values: Sequence[float], draws: Draws) -> Array:
        """Return the log prior of some values, each with its own draw of the learnt settings."""
        if not self.laws:
            distinct, positions = np.unique(values, return_inverse=True)
            return self.marginal(distinct.tolist())[positions]
        return log_densities(self.prior, values, {name: draws[name] for name in self.laws})

    def with_settings(self, chain: Chain, name: str, kind: type, rng: np.random.Generator) -> Chain:
        """Add a draw of the learnt settings to each draw of ``name``. The data bear on them through it alone."""
        if not self.laws:
            return chain
        (settings, _), (rng,), sharp, seen = self._nodes, rng.spawn(1), 0, 0

        def advance(count: int) -> Draws:
            nonlocal sharp, seen
            if not (draws := chain(count)):
                return draws
            chances = special.softmax([self._joint(kind(value)) for value in draws[name]], axis=1)
            sharp, seen = sharp + (chances.max(axis=1) > 0.5).sum(), seen + len(chances)
            if sharp > 20 + seen / 2:
                raise InputError(
                    f"The prior {name_of(self.prior)!r} ties its learnt settings too tightly to {name} to integrate "
                    f"them out. Write the prior that they imply for {name} directly."
                )
            chosen = (chances.cumsum(axis=1)[:, :-1] < rng.random((len(chances), 1))).sum(axis=1)
            return draws | {setting: values[chosen] for setting, values in settings.items()}

        return advance
