"""The step from a posterior to that under another prior or other beliefs."""

import dataclasses
from typing import Any

import numpy as np

from orbkit.core.arguments import Array, generator
from orbkit.core.distributions import Laws, joined, score_count, settings_at
from orbkit.core.functions import name_of
from orbkit.errors import InputError
from orbkit.posterior.beliefs import as_functions, each_draw, learnt_by, log_beliefs
from orbkit.posterior.chains import PATHS, Draws, path_stride
from orbkit.posterior.settings import encode
from orbkit.posterior.weights import smoothed_weights


class Change:
    """A new ``prior``, new ``beliefs`` or both, for an ``old`` posterior. None keeps what it has.

    A setting that only one side learns is drawn from its own prior on the other, so that prior cancels.
    """

    def __init__(self, old: Any, prior: Any, beliefs: Any) -> None:
        if old.pareto_k is not None:
            raise InputError("This posterior is already reweighted. Reweight the original one instead.")
        if prior is None and beliefs is None:
            raise InputError("reweight needs a prior, beliefs, or both.")
        self.old, self.new_prior, self.beliefs = old, prior is not None, beliefs
        self.model = old.model.with_prior(prior) if self.new_prior else old.model
        self.own = {name: values for name, values in old.pooled.items() if name not in old.learnt}

        of_prior = self.model.learnt(old.data.shape[1]) | self.model.scale_priors if self.new_prior else old.learnt
        of_beliefs = old.learnt
        if beliefs is not None:
            some = self.model.quantities({name: values[:2] for name, values in self.own.items()})
            of_beliefs = learnt_by(beliefs, list(each_draw(some)))
            if self.model.takes_beliefs:
                self.model = self.model.with_beliefs(beliefs if as_functions(beliefs) else None)
        self.learnt: Laws = joined(
            {name: law for name, law in of_prior.items() if not law.of_belief},
            {name: law for name, law in of_beliefs.items() if law.of_belief},
            taken=self.own,
        )
        for name in self.learnt.keys() & old.learnt.keys():
            if self.learnt[name].shape != old.learnt[name].shape:
                raise InputError(f"The learnt setting {name!r} has changed its length. Fit the model again.")
        self.draws = self.completed(old.pooled)

    def completed(self, draws: Draws) -> Draws:
        """Add draws, from their priors, of the settings of either side that are absent."""
        absent = {name: law for name, law in (self.old.learnt | self.learnt).items() if name not in draws}
        count = len(next(iter(draws.values())))
        return draws | settings_at(absent, generator(0).standard_normal((count, score_count(absent))))

    def log_density(self, model: Any, beliefs: Any, draws: Draws) -> Array:
        """Return the log of those parts of one side's prior that the change replaces, without the settings' priors."""
        total = np.zeros(len(next(iter(draws.values()))))
        if self.new_prior:
            total += model.log_prior(draws, self.old.data)
        if self.beliefs is not None and as_functions(beliefs):
            total += log_beliefs(beliefs, model.quantities(draws), draws)
        return total

    def old_log_density(self) -> Any:
        """Return :meth:`log_density` of the old side at its own draws, as it was when they were made."""
        beliefs = self.old.stats.get("log_beliefs") if self.beliefs is not None else None
        return (self.old.log_prior if self.new_prior else 0.0) + (0.0 if beliefs is None else beliefs.ravel())

    def log_ratios(self, draws: Draws, old: Array) -> Array:
        """Return the log importance weights, given the old side's :meth:`log_density`."""
        ratios = self.log_density(self.model, self.beliefs, draws) - old
        for name in self.learnt.keys() & self.old.learnt.keys():
            before, after = self.old.learnt[name], self.learnt[name]
            if encode(before.setting) != encode(after.setting):
                ratios += after.log_density(draws[name]) - before.log_density(draws[name])
        return ratios

    def resampled(self) -> tuple[Any, Array, Array]:
        """Return the new posterior, and the log ratios and smoothed weights that made it."""
        log_ratios = self.log_ratios(self.draws, self.old_log_density())
        weights, shape = smoothed_weights(log_ratios)
        kept, layout = _resample(weights), next(iter(self.old.draws.values())).shape[:2]
        stats = {name: values for name, values in self.old.stats.items() if not name.startswith("log_")}
        if (paths := stats.pop(PATHS, None)) is not None:
            own = weights.reshape(layout)[:, :: path_stride(*layout)].ravel()
            if own.any():
                stats[PATHS] = np.concatenate(list(paths))[_resample(own / own.sum())].reshape(paths.shape)
        draws = {name: self.draws[name][kept] for name in (*self.own, *self.learnt)}
        result = dataclasses.replace(
            self.old,
            model=self.model,
            draws={name: values.reshape(*layout, *values.shape[1:]) for name, values in draws.items()},
            stats=stats,
            pareto_k=shape,
            weight_ess=float(1 / (weights @ weights)),
            learnt=self.learnt,
            reweighted_by=tuple(map(name_of, () if self.model.takes_beliefs else as_functions(self.beliefs))),
        )
        return result, log_ratios, weights


def _resample(weights: Array) -> np.ndarray:
    """Resample systematically. That keeps the order, so repeats show as autocorrelation in the ESS and MCSE."""
    return np.searchsorted(np.cumsum(weights), (np.arange(len(weights)) + 0.5) / len(weights))
