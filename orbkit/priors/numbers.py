"""A prior on one number, such as alpha, nu or rho: a function or a distribution. Hyperparameters are integrated out."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.core.distributions import (
    atoms,
    describe,
    hyperparameters_at,
    hyperpriors_of_arguments,
    is_distribution,
    log_density_of,
    score_count,
)
from orbkit.core.functions import log_densities, name_of
from orbkit.errors import InputError
from orbkit.mcmc.steps import Draws, State, Step

#: The values at which one hyperparameter is tried, and at which several are.
NODES, JOINT_NODES = 601, 4096


class NumberPrior:
    """``examples`` are values at which the function is tried, to see which of its arguments it takes for numbers.

    They are ints if the number is whole, as nu is, and floats if it is continuous.
    """

    def __init__(self, prior: Any, examples: Sequence[float]) -> None:
        self.prior, self._in_bulk = prior, None
        self.is_whole = all(isinstance(each, int | np.integer) for each in examples)
        self.hyperpriors = {} if is_distribution(prior) else hyperpriors_of_arguments(prior, examples)

    @functools.cached_property
    def _nodes(self) -> tuple[Draws, Array]:
        """Values of the hyperparameters, and the logs of their prior weights."""
        from scipy.stats import qmc

        count = score_count(self.hyperpriors)
        if count == 1:
            (hyperprior,) = self.hyperpriors.values()
            scores = np.linspace(-6, 6, NODES)
            if not hyperprior.is_smooth:  # No cell straddles two values, so each value gets exactly its probability.
                edges = np.union1d(scores, hyperprior.steps.clip(-6, 6))
                masses = np.diff(special.ndtr(edges)).clip(1e-300)
                return hyperparameters_at(self.hyperpriors, (edges[1:] + edges[:-1])[:, None] / 2), np.log(masses)
            return hyperparameters_at(self.hyperpriors, scores[:, None]), special.log_softmax(-(scores**2) / 2)
        scores = special.ndtri(qmc.Sobol(count, seed=0).random(JOINT_NODES))
        return hyperparameters_at(self.hyperpriors, scores), np.full(JOINT_NODES, -np.log(JOINT_NODES))

    def _joint(self, value: float) -> Array:
        """Return the log prior of a value with each node. A function that can take all nodes at once is given them."""
        hyperparameters, weights = self._nodes
        at_once = None
        if self._in_bulk is not False:
            try:
                with np.errstate(all="ignore"):
                    at_once = np.asarray(self.prior(value, **hyperparameters), dtype=float).reshape(weights.shape)
            except Exception:  # The calls one by one report any real fault.
                at_once = None
        if self._in_bulk and at_once is not None and (at_once < np.inf).all():
            return at_once + weights
        logs = log_densities(self.prior, [value] * len(weights), hyperparameters)
        if self._in_bulk is None and np.isfinite(logs).any():
            self._in_bulk = at_once is not None and np.allclose(at_once, logs, rtol=1e-10)  # type: ignore[assignment]
        return logs + weights

    def marginal(self, values: Sequence[float] | Array) -> Array:
        """Return the log prior of some values."""
        if self.hyperpriors:
            return np.array([np.logaddexp.reduce(self._joint(value)) for value in values])
        if is_distribution(self.prior):
            if self._misfit:
                raise InputError(self._misfit)
            return log_density_of("the prior", self.prior, np.array(values, dtype=float))
        return log_densities(self.prior, values)

    @functools.cached_property
    def _misfit(self) -> str:
        """Why a discrete distribution cannot be this number's prior; "" if it can, or is continuous."""
        discrete = atoms("the prior", self.prior)
        if discrete is None or self.is_whole and discrete.is_whole:
            return ""
        if self.is_whole:
            return (
                f"This prior is for a whole number, and {describe(self.prior)} gives probability to fractions. "
                "List whole numbers only."
            )
        return (
            f"This prior is for a continuous parameter, and {describe(self.prior)} is discrete. Use a continuous "
            "distribution, such as stats.uniform or stats.beta."
        )

    def given(self, values: Sequence[float], draws: Draws) -> Array:
        """Return the log prior of some values, each with its own draw of the hyperparameters."""
        if not self.hyperpriors:
            distinct, positions = np.unique(values, return_inverse=True)
            return self.marginal(distinct.tolist())[positions]
        return log_densities(self.prior, values, {name: draws[name] for name in self.hyperpriors})

    def hyperparameters_given(self, values: Array, rng: np.random.Generator) -> Draws:
        """Draw the hyperparameters from their prior given each of some values."""
        if not self.hyperpriors:
            return {}
        nodes = np.empty(len(values), dtype=int)
        for value in np.unique(values):
            chances = special.softmax(self._joint(int(value) if self.is_whole else float(value)))
            nodes[values == value] = rng.choice(len(chances), (values == value).sum(), p=chances)
        return {name: each[nodes] for name, each in self._nodes[0].items()}

    def steps(self, name: str) -> list[Step]:
        """Return the step that draws the hyperparameters of this prior on ``name``, if it has any."""
        return [HyperparameterStep(self, name)] if self.hyperpriors else []


class HyperparameterStep(Step):
    """Draws the hyperparameters of the prior on the number ``name``. The data bear on them through that number alone.

    The step that draws the number has integrated them out.
    """

    method = "by enumeration"

    def __init__(self, prior: NumberPrior, name: str) -> None:
        self.prior, self.name, self.updates = prior, name, tuple(prior.hyperpriors)
        self.distribution = f"a grid of values, weighted by the conditional given {name}"

    def start(self, state: State, rng: np.random.Generator) -> None:
        (self.rng,) = rng.spawn(1)  # With its own stream, it leaves the draws of the other steps as they are.
        self.sweeps = self.concentrated = 0

    def __call__(self, state: State, rng: np.random.Generator, *, tune: bool) -> None:
        value = state.values[self.name]
        logs = self.prior._joint(int(value) if self.prior.is_whole else float(value))
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        self.sweeps += 1
        self.concentrated += weights.max() > 0.5
        if self.concentrated > 20 + self.sweeps / 2:
            raise InputError(
                f"The prior {name_of(self.prior.prior)!r} ties its hyperparameters too tightly to {self.name} to "
                f"integrate them out. Write the prior that they imply for {self.name} directly."
            )
        node = weights.cumsum()[:-1].searchsorted(self.rng.random())
        state._protect({name: values[node] for name, values in self.prior._nodes[0].items()})
