"""The compiled sampler of the stable VARMA, as a step. The loop itself is ``sweeps`` in ``kernels.py``."""

import numpy as np
from numpy.random import Generator

from orbkit.mcmc.steps import BatchStep, Draws, State
from orbkit.posterior.dynamics import by_lag
from orbkit.stable import kernels
from orbkit.stable.starts import starting_values
from orbkit.stable.table import LOWEST_ALPHA

#: The middles of the cells on which a prior for alpha is tabulated.
ALPHAS = np.linspace(LOWEST_ALPHA, 2, 6001)[1::2]


class StableStep(BatchStep):
    """Draws alpha, each date's scale, Omega, the mean and the coefficients. ``augmented`` is the paper's method."""

    updates = ("alpha", "mean", "Omega", "A", "M")

    def __init__(self, problem: kernels.Problem, q: int, fixed_alpha: float | None, augmented: bool) -> None:
        self.problem, self.q, self.fixed_alpha = problem, q, fixed_alpha
        self.augmented = augmented and fixed_alpha != 2

    def start(self, state: State, rng: Generator) -> None:
        alpha = self.fixed_alpha
        if alpha is None:  # With Gumbel noise, the highest cell is a draw from the prior.
            alpha = ALPHAS[np.argmax(self.problem.log_prior + rng.gumbel(size=len(ALPHAS)))]
        self.rng, self.parameters = rng, starting_values(self.problem, self.q, float(alpha), rng)
        self.problem = self.problem._replace(augmented=bool(self.augmented))

    def batch(self, count: int) -> Draws:
        drawn = kernels.run(self.problem, self.parameters, count, self.rng)
        impact = np.linalg.inv(drawn.W)
        A, M = np.split(by_lag(drawn.coefficients), [self.problem.p], axis=1)
        return {"alpha": drawn.alpha, "mean": drawn.mean, "Omega": impact @ impact.mT, "A": A, "M": M}

    def describe(self) -> list[str]:
        sentences = [
            *self._describe_scales(),
            "Draw Omega from its inverse-Wishart conditional, exactly.",
            "Draw mean from its normal conditional, exactly.",
        ]
        if self.q:
            sentences.append(
                f"Draw {'A and M' if self.problem.p else 'M'} from the conditional within the stationary and "
                "invertible region, by Metropolis-Hastings around a Gauss-Newton approximation."
            )
        elif self.problem.p:
            sentences.append(
                "Draw A from its normal conditional within the stationary region, by rejection or else by elliptical "
                "slice sampling."
            )
        return sentences

    def _describe_scales(self) -> list[str]:
        estimated = self.fixed_alpha is None
        if self.augmented:
            sentences = [
                "Draw each date's auxiliary variable, and then its scale, from its conditional, by slice sampling."
            ]
            if estimated:
                sentences.append("Draw alpha from its conditional given those, by Metropolis-Hastings.")
            return sentences
        drawn = "alpha, and then the size of Omega," if estimated else "the size of Omega"
        sentences = [f"Draw {drawn} from its conditional with the scales integrated out, by slice sampling."]
        if self.fixed_alpha != 2:
            sentences.append("Draw each date's scale from its conditional, exactly, by rejection sampling.")
        return sentences
