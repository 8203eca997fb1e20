"""A Student-t distribution fitted to a density of a few numbers, to propose from and to integrate with."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.core.progress import Report, batches, between
from orbkit.errors import InputError

#: The degrees of freedom of the Student-t.
DF = 10
#: A proposal is refitted at most this many times.
ROUNDS = 30
#: This share of the proposals comes from the prior, a standard normal. It bounds the weights.
FROM_PRIOR = 0.05
#: An integral is refined until its log has this standard error, or has used the most points.
ERROR = 0.002
MOST_POINTS = 100_000

LogDensities = Callable[[Array], Array]


class Proposal(NamedTuple):
    """A mixture of a multivariate Student-t, with the scale matrix root root', and a little of the prior."""

    centre: Array
    root: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return ``count`` draws, (draw, dimension)."""
        normal = rng.standard_normal((count, len(self.centre)))
        student = self.centre + normal @ self.root.T / np.sqrt(rng.chisquare(DF, (count, 1)) / DF)
        return np.where(rng.random((count, 1)) < FROM_PRIOR, normal, student)

    def log_density(self, points: Array) -> Array:
        """Return the log densities, (draw,), of points with shape (draw, dimension)."""
        size = len(self.centre)
        distances = (((points - self.centre) @ np.linalg.inv(self.root).T) ** 2).sum(axis=1)
        student = math.lgamma((DF + size) / 2) - math.lgamma(DF / 2) - size / 2 * math.log(DF * math.pi)
        student = student - np.log(np.diag(self.root)).sum() - (DF + size) / 2 * np.log1p(distances / DF)
        normal = -((points**2).sum(axis=1) + size * math.log(2 * math.pi)) / 2
        return np.logaddexp(student + math.log(1 - FROM_PRIOR), normal + math.log(FROM_PRIOR))


def effective_share(log_weights: Array) -> float:
    """Return the effective sample size of some weights, as a share of their number."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))


def fitted_proposal(log_target: LogDensities, size: int) -> Proposal:
    """Match a proposal's moments to a target's by importance sampling, starting from the prior.

    While the proposal is far off, its weights are tempered, so that it moves only part of the way.
    """
    rng = np.random.default_rng(0)
    count = 150 + 50 * size
    proposal = Proposal(np.zeros(size), np.eye(size))
    untempered_rounds = 0
    for _ in range(ROUNDS):
        points = proposal.draw(count, rng)
        log_weights = log_target(points) - proposal.log_density(points)
        if np.isfinite(log_weights).mean() < 0.3:
            raise InputError(
                "The evidence cannot be computed at most values of the hyperparameters. Narrow their priors."
            )
        power = 1.0
        while effective_share(power * log_weights) < 0.2:
            power *= 0.7
        weights = special.softmax(power * log_weights)
        covariance = np.atleast_2d(np.cov(points.T, aweights=weights))
        proposal = Proposal(weights @ points, np.linalg.cholesky(covariance))
        if power == 1:
            untempered_rounds += 1
        if untempered_rounds == 2:
            break
    return proposal


def log_integral(
    log_target: LogDensities, proposal: Proposal, report: Report = lambda share: None
) -> tuple[float, float]:
    """Return the log of a target's integral, by importance sampling with a fixed seed, and its standard error."""
    rng = np.random.default_rng(1)
    log_weights = np.empty(0)
    error = math.inf
    while error > ERROR and len(log_weights) < MOST_POINTS:
        done = len(log_weights)  # The error so far tells how many points will be needed.
        needed = min(done * (error / ERROR) ** 2, MOST_POINTS) if done else MOST_POINTS
        points = proposal.draw(2000, rng)
        logs = np.empty(len(points))
        for part in batches(len(points), between(report, done / needed, min((done + len(points)) / needed, 1))):
            logs[part] = log_target(points[part])
        log_weights = np.append(log_weights, logs - proposal.log_density(points))
        error = math.sqrt(max(1 / effective_share(log_weights) - 1, 0) / len(log_weights))
    return float(special.logsumexp(log_weights) - math.log(len(log_weights))), error
