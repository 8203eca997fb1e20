"""The conjugate prior in an autoregression, and its step: exact draws, given the hyperparameters."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from orbkit.core.arguments import Array, trend_terms
from orbkit.core.distributions import Hyperpriors, hyperparameters_at, score_count
from orbkit.core.progress import Report
from orbkit.errors import InputError
from orbkit.mcmc.regression import RegressionData, RegressionStep, SizePrior
from orbkit.mcmc.slicing import SliceSampler
from orbkit.mcmc.steps import Draws, State, listed
from orbkit.posterior.dynamics import by_lag
from orbkit.priors import Conjugate
from orbkit.priors import conjugate_kernels as kernels
from orbkit.priors.regression import ConjugateRegression
from orbkit.var import predictive
from orbkit.var.blocks import AutoregressionBlocks
from orbkit.var.parameters import Setup, as_location, named_draws, regression_coefficients
from orbkit.var.priors import VarPrior, log_jacobian_of_mean
from orbkit.var.signs import rotations

#: If the rows are reweighted, the hyperparameters' conditional shifts from sweep to sweep. The proposal is then this
#: many times as wide, and a sweep makes this many Metropolis-Hastings steps.
WIDENING, PROPOSALS = 1.3, 5


class ConjugatePrior(VarPrior):
    """A normal-inverse-Wishart prior with dummy rows."""

    is_flat = False
    covers_sigma = True

    def __init__(self, conjugate: Conjugate) -> None:
        self.conjugate = conjugate

    def check(self, model: Any) -> None:
        if model.mean_prior is not None or model.sigma_prior is not None:
            raise InputError(
                "A conjugate prior has its own priors on the intercept and Sigma, so it takes no mean_prior or "
                "sigma_prior. State a view of p.mean or p.Sigma in beliefs=."
            )

    def allows_few_rows(self, model: Any) -> bool:
        return True

    def hyperpriors(self, lags: int, m: int) -> Hyperpriors:
        return self.conjugate.learnt()

    def step(self, setup: Setup) -> RegressionStep:
        if setup.beliefs or setup.stationary:  # With these, the posterior is no longer conjugate.
            return self.slice_sampler(setup)
        return ConjugateStep(setup, self.conjugate)

    def slice_sampler(self, setup: Setup, blocks: Callable[..., Any] = AutoregressionBlocks) -> SliceSampler:
        exact = ConjugateStep(setup, self.conjugate)
        own_blocks = blocks(self.gibbs_step(setup), exact.regression)
        return SliceSampler(own_blocks, self.factors(setup), setup.hyperpriors, pilot=exact)

    def log_density(self, model: Any, draws: Draws, data: pd.DataFrame) -> Array:
        terms, exog = trend_terms(model.trend), model.term_values(data)[model.lags :]
        regression = ConjugateRegression(self.conjugate, data, model.lags, terms, exog)
        hyperparameters = {name: draws[name] for name in regression.hyperpriors}
        B, root = regression_coefficients(draws, terms), np.linalg.cholesky(draws["Sigma"])
        return log_jacobian_of_mean(model, draws) + regression.log_prior(B, root, hyperparameters)

    def log_density_from_data(self, model: Any, draws: Draws, data: pd.DataFrame) -> Array:
        return self.log_density(model, draws, data)

    def has_closed_form(self, model: Any) -> bool:
        return model.is_plain

    def log_evidence(self, model: Any, data: pd.DataFrame) -> float:
        return ConjugateRegression(self.conjugate, data, model.lags, trend_terms(model.trend)).log_evidence()

    def exact_scores(self, model: Any, data: pd.DataFrame, training: int, rng: Generator, report: Report) -> Array:
        terms = trend_terms(model.trend)
        return predictive.conjugate_scores(self.conjugate, data, model.lags, terms, training, rng, report)


class ConjugateStep(RegressionStep):
    """Draws the hyperparameters with all else integrated out, and then Sigma and the coefficients exactly."""

    def __init__(self, setup: Setup, prior: Conjugate) -> None:
        self.setup = setup
        self.regression = ConjugateRegression(prior, setup.data, setup.lags, setup.terms, setup.exog)
        self.hyperpriors = self.regression.hyperpriors
        coefficients = functools.partial(regression_coefficients, terms=setup.terms)
        super().__init__(
            RegressionData(self.regression.rows, setup.exog, coefficients), (*setup.names, *self.hyperpriors)
        )

    def prepare(self, y: Array) -> None:
        if not self.hyperpriors:
            return
        self.proposal = self.regression.proposal
        if self.shock_steps:
            pilot = copy.copy(self)
            pilot.shock_steps = ()
            fitted = self.regression.with_factor(self.typical_rows(pilot, y)[0]).proposal
            self.proposal = fitted._replace(root=WIDENING * fitted.root)

    def start_chain(self, state: State, rng: Generator) -> None:
        self.rng, self.is_reweighted = rng, False
        self.scores = np.zeros(score_count(self.hyperpriors))  # the hyperparameters' normal scores
        self.prior_rows = self.regression.as_rows(hyperparameters_at(self.hyperpriors, self.scores[None]), 1)
        self.log_weight = -math.inf  # their posterior density over that of the proposal

    def batch(self, count: int) -> Draws:
        # Proposals, acceptances and exact draws share one stream, so a batch must always have the same size.
        return super().batch(self.regression.batch_size)

    def draw(self, count: int) -> Draws:
        scores: Array = np.zeros((count, 0))
        changed: Array = np.zeros(count)
        if self.hyperpriors and self.is_reweighted:
            scores, changed = (each[-1:] for each in self._metropolis_hastings(PROPOSALS))
        elif self.hyperpriors:
            scores, changed = self._metropolis_hastings(count)
        changed[0] = 1  # It marks the draws that need a new factorisation.
        hyperparameters = hyperparameters_at(self.hyperpriors, scores)
        if self.hyperpriors or len(scores) != len(self.prior_rows[0]):
            self.prior_rows = self.regression.as_rows(hyperparameters, len(scores))
        df = self.regression.prior_df + self.regression.count
        B, root = kernels.exact_draws(*self.prior_rows, self.regression.factor, df, changed, self.rng)
        self.B, self.root = B[-1], root[-1]

        terms, m = self.setup.terms, self.regression.m
        A = by_lag(B[:, :, terms:])
        impact = root @ rotations(len(A), m, self.rng) if self.setup.structural else root
        location = as_location(B[:, :, :terms].mT, A)
        return named_draws(A, impact, location, np.zeros(m), self.setup.structural) | hyperparameters

    def _metropolis_hastings(self, count: int) -> tuple[Array, Array]:
        """Make ``count`` independence steps. Return the scores after each, and 1 for each that was accepted."""
        scores = self.proposal.draw(count, self.rng)
        if self.is_reweighted:  # The present scores need a new weight too.
            self.log_weight, *log_weights = self._log_weights(np.vstack([self.scores, scores]))
        else:
            log_weights = list(self._log_weights(scores))
        accepted = np.zeros(count)
        for n, slack in enumerate(self.rng.standard_exponential(count)):
            if log_weights[n] > self.log_weight - slack:
                self.scores, self.log_weight, accepted[n] = scores[n].copy(), log_weights[n], 1
            scores[n] = self.scores
        return scores, accepted

    def _log_weights(self, scores: Array) -> Array:
        return self.regression.log_joint(scores) - self.proposal.log_density(scores)

    def use_rows(self, factor: Array, scale: Array) -> None:
        self.regression, self.is_reweighted = self.regression.with_factor(factor), True

    def size_prior(self) -> SizePrior:
        diagonals, persistences, dummies, terms = self.prior_rows
        factor = kernels.prior_factor(diagonals[-1], persistences[-1], dummies[-1], terms)
        return self.regression.size_prior(factor, self.B, np.linalg.inv(self.root))

    def multiply_sigma(self, c: float) -> bool:
        self.root = self.root * math.exp(c / 2)
        return True

    def describe_draws(self) -> list[str]:
        sentences = []
        if self.hyperpriors:
            sentences.append(
                f"Draw {listed(self.hyperpriors)} from the posterior with Sigma and the coefficients integrated out, "
                "by independence Metropolis-Hastings."
            )
        sentences += [
            "Draw Sigma from its inverse-Wishart distribution with the coefficients integrated out, exactly.",
            f"Draw {listed(['A', *self.setup.location_names])} from the coefficients' normal conditional, exactly.",
        ]
        if self.setup.structural:
            sentences.append("Draw the rotation in impact from the uniform distribution, exactly.")
        return sentences
