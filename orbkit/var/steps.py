"""The autoregression's two fast samplers, for rows that change from sweep to sweep."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.distributions import hyperparameters_at, score_count
from orbkit.mcmc.chains import Draws
from orbkit.posterior.dynamics import by_lag
from orbkit.priors import conjugate_kernels
from orbkit.priors.regression import ConjugateRegression
from orbkit.shocks.chain import Steps
from orbkit.var import kernels
from orbkit.var.problem import State
from orbkit.var.sampler import (
    AutoregressionSampler,
    as_location,
    loading,
    named_draws,
    prior_on_size,
    with_factor,
)
from orbkit.var.signs import rotations

#: The values of a conjugate prior's hyperparameters that a sweep tries.
CANDIDATES = 5


class AutoregressionSteps(Steps):
    """The compiled Gibbs sampler. A ``plain`` one leaves out the user's prior."""

    def __init__(self, base: AutoregressionSampler, rng: Generator, plain: bool = False) -> None:
        self.base, self.rng, self.rows = base, rng, base.rows
        self.problem, self.state, self.user = base.prepared(rng, plain)
        self.flat = base.setup.terms - len(self.problem.top)

    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        kernels.run(with_factor(self.problem, factor), self.state, 1, self.user.pointer, self.rng)
        self.user.reraise()
        A, W, location = self.state
        if not len(location):
            return A, W
        fixed = loading(by_lag(A[None])[0], len(location)) @ location.ravel()
        return np.ascontiguousarray(np.hstack([fixed.reshape(location.shape).T, A])), W

    def prior_on_size(self) -> tuple[float, float]:
        return prior_on_size(self.base.setup, self.state.location, self.state.W)

    def stretch(self, c: float) -> bool:
        self.state.W[:] *= math.exp(-c / 2)  # The invariants stay as they are.
        return True

    def record(self) -> State:
        return self.state.copy()

    def named(self, records: Sequence[State], flat: Array) -> Draws:
        coefficients, W, location = map(np.array, zip(*records, strict=True))
        A = by_lag(coefficients)
        location = as_location(flat, A) if self.flat else location
        return named_draws(A, np.linalg.inv(W), location, self.base.origin, self.base.setup.structural)


class ConjugateSteps(Steps):
    """Exact draws given the hyperparameters, which move with the rest integrated out."""

    def __init__(self, regression: ConjugateRegression, structural: bool, rng: Generator) -> None:
        self.regression, self.structural, self.rows = regression, structural, regression.rows
        self.rng, self._turning = rng.spawn(2)
        self.scores = regression.proposal.centre if regression.hyperpriors else np.zeros(0)
        self._as_rows = regression.as_rows(hyperparameters_at(regression.hyperpriors, self.scores[None]), 1)

    def sweep(self, factor: Array, level: float) -> tuple[Array, Array]:
        weighted, hyperpriors, rng = self.regression.with_factor(factor), self.regression.hyperpriors, self.rng
        if hyperpriors:
            # The present value and the candidates lie alike around one hub, so each gets its share (Tjelmeland 2004).
            steps = rng.standard_normal((CANDIDATES + 1, score_count(hyperpriors))) @ self.regression.proposal.root.T
            tried = self.scores + (steps - steps[0]) * math.exp(0.3 - 1.5 * rng.random() ** 2)
            self.scores = tried[np.argmax(weighted.log_joint(tried) + rng.gumbel(size=len(tried)))]
            self._as_rows = weighted.as_rows(hyperparameters_at(hyperpriors, self.scores[None]), 1)
        df = weighted.prior_df + weighted.count
        B, impact = conjugate_kernels.exact_draws(*self._as_rows, weighted.factor, df, np.ones(1), rng)
        self.B, self.W = B[0], np.linalg.inv(impact[0])
        return self.B, self.W

    def prior_on_size(self) -> tuple[float, float]:
        diagonal, persistence, dummies, terms = self._as_rows
        factor = conjugate_kernels.prior_factor(diagonal[0], persistence[0], dummies[0], terms)
        return self.regression.prior_on_size(factor, self.B, self.W)

    def stretch(self, c: float) -> bool:
        self.W = self.W * math.exp(-c / 2)
        return True

    def record(self) -> tuple[Array, Array, Array]:
        return self.B, self.W, self.scores

    def named(self, records: Sequence[Any], flat: Array) -> Draws:
        B, W, scores = map(np.array, zip(*records, strict=True))
        draws = conjugate_draws(B, np.linalg.inv(W), self.regression.terms, self.structural, self._turning)
        return draws | hyperparameters_at(self.regression.hyperpriors, scores)


def conjugate_draws(B: Array, impact: Array, terms: int, structural: bool, rng: Generator) -> Draws:
    """Name draws of a conjugate regression. An SVAR's shocks get a uniform rotation."""
    A, fixed, m = by_lag(B[:, :, terms:]), B[:, :, :terms].mT, B.shape[1]
    if structural:
        impact = impact @ rotations(len(A), m, rng)
    return named_draws(A, impact, as_location(fixed, A) if terms else fixed, np.zeros(m), structural)
