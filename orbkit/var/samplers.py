"""Which sampler an autoregression gets: exact draws, the compiled Gibbs sampler, or the general one."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors
from orbkit.mcmc.chains import Chain, Draws, Sampler, in_pieces
from orbkit.mcmc.slicing import Factor, Walk
from orbkit.numerics import linalg as la
from orbkit.posterior.dynamics import side_by_side
from orbkit.priors import Conjugate, Minnesota
from orbkit.priors.regression import ConjugateRegression
from orbkit.shocks.chain import Steps
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.prior_draws import CoefficientPrior
from orbkit.var.sampler import AutoregressionSampler, Setup
from orbkit.var.steps import AutoregressionSteps, ConjugateSteps, conjugate_draws


def sampler_for(
    setup: Setup,
    data: pd.DataFrame,
    hyperpriors: Hyperpriors,
    beliefs: Sequence[Factor],
    signs: Sequence[Factor],
    held: Any = None,
) -> tuple[Sampler, Callable[..., Steps]]:
    """Return the fastest sampler that is right, and its stepped form. Only a :class:`Walk` has imposed the ``signs``.

    Given one draw as ``held``, it samples the coefficients' prior alone, with the rest of that draw.
    """
    prior, own = setup.prior, [name for name, law in hyperpriors.items() if not law.of_belief]
    regression = None
    if isinstance(prior, Conjugate):
        regression = ConjugateRegression(prior, data, setup.lags, setup.terms, setup.extra)
    if regression and not (beliefs or setup.stationary or held):
        bound = regression, setup.structural
        return functools.partial(_exact_chain, *bound), functools.partial(ConjugateSteps, *bound)
    compiled = AutoregressionSampler(setup, data)
    if callable(prior):
        compiled.require_no_pole(functools.partial(prior, **{name: hyperpriors[name].median for name in own}))
    if not (regression or beliefs or hyperpriors or held) and (not callable(prior) or compiled.guide_suffices()):
        return compiled, functools.partial(AutoregressionSteps, compiled)
    factors = [Factor(_stationary, "A", label="stationary=True")] * setup.stationary + [*signs]
    if isinstance(prior, Minnesota):
        units = prior.units(data.to_numpy(), setup.lags, setup.terms, setup.extra)
        factors.append(_minnesota(prior, units, setup.lags, own))
    elif callable(prior):
        factors.append(Factor(prior, "t", own, ["invariant"]))
    blocks = CoefficientPrior(compiled, regression, held) if held else AutoregressionBlocks(compiled, regression)
    return Walk(blocks, [*factors, *beliefs], hyperpriors), blocks.plain_steps


def _stationary(A: Array) -> float:
    return 0.0 if la.is_stationary(side_by_side(A)) else -np.inf


def _minnesota(prior: Minnesota, units: Array, lags: int, learnt: Sequence[str]) -> Factor:
    @functools.lru_cache(maxsize=4)
    def moments(*values: Any) -> tuple[Array, Array, float]:
        mean, sd = prior.moments_at(dict(zip(learnt, values, strict=True)), units, lags)
        return mean, sd, np.log(sd).sum()

    def moments_at(settings: Any) -> tuple[Array, Array, float]:
        return moments(*(tuple(each) if np.ndim(each := settings[name]) else each for name in learnt))

    def log_density(matrices: Array, /, **settings: Any) -> float:
        mean, sd, log_sizes = moments_at(settings)
        standard = ((matrices - mean) / sd).ravel()
        return -float(standard @ standard) / 2 - log_sizes

    def normal(settings: Any) -> tuple[Array, Array]:
        mean, sd = (side_by_side(each).ravel() for each in moments_at(settings)[:2])
        return sd**-2, mean * sd**-2

    argument, chart = ("t", "invariant") if prior.invariant else ("A", "B")
    return Factor(log_density, argument, learnt, [chart], normal, "the Minnesota prior")


def _exact_chain(regression: ConjugateRegression, structural: bool, rng: np.random.Generator) -> Chain:
    batch: Callable[[], tuple[Array, Array, Draws]] = regression.chain(rng)

    def next_batch() -> Draws:
        B, impact, learnt = batch()
        return conjugate_draws(B, impact, regression.terms, structural, rng) | learnt

    return in_pieces(next_batch)
