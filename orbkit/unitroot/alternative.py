"""The prior on rho under the stationary hypothesis: Sims's uniform, or a density of the user's.

Both give the average of a likelihood, a quadrature rule, and the prior probability that rho lies above a value.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from orbkit.core.arguments import Array
from orbkit.core.distributions import is_distribution, quantiles
from orbkit.core.functions import name_of
from orbkit.errors import InputError
from orbkit.priors.numbers import NumberPrior

LogLikelihood = Callable[[Array], Array]
#: The Gauss-Legendre rules on (-1, 1) that are used, by their number of nodes.
_RULES = {order: np.polynomial.legendre.leggauss(order) for order in (4, 20)}


def gauss_legendre(knots: Array, order: int) -> tuple[Array, Array]:
    """Return the nodes and weights, each (piece, order), of a rule on every piece between two knots."""
    nodes, weights = _RULES[order]
    half = np.diff(knots)[:, None] / 2
    return knots[:-1, None] + half * (1 + nodes), half * weights


class Uniform:
    """rho is uniform between ``lower`` and one."""

    upper = 1.0

    def __init__(self, lower: float) -> None:
        self.lower = lower

    def rule(self, knots: Array, order: int) -> tuple[Array, Array]:
        """Return increasing values of rho, and the logs of prior probabilities that add up to one."""
        nodes, weights = gauss_legendre(np.union1d(knots.clip(self.lower, 1), [self.lower, 1]), order)
        return nodes.ravel(), np.log(weights.ravel() / (1 - self.lower))

    def log_average(self, log_likelihood: LogLikelihood, knots: Array) -> float:
        """Return the log of a likelihood's prior mean. Working in logs keeps it right where tail areas underflow."""
        nodes, log_weights = self.rule(knots, 20)
        return float(np.logaddexp.reduce(log_likelihood(nodes) + log_weights))

    def log_mass_within(self, distance: Array) -> Array:
        """Return the log of the prior probability that rho lies within a distance of one."""
        return np.log(np.minimum(distance / (1 - self.lower), 1))


class Density:
    """rho has the user's ``prior``, normalised over (-1, 1)."""

    lower = -1.0

    def __init__(self, prior: Any) -> None:
        self.prior = prior
        self.log_prior = NumberPrior(prior, [0.0, 0.9]).marginal
        # A distribution says where its mass lies, however narrow that is. A function can only be scanned.
        breakpoints = quantiles("rho", prior) if is_distribution(prior) else np.zeros(1)
        evenly_spaced = np.linspace(0, len(breakpoints) - 1, 33).astype(int)
        near_one = 1 - 0.5 ** np.arange(4, 17)
        self._breakpoints = np.r_[breakpoints[evenly_spaced], near_one]
        self.knots, log_masses = self._integrate(self.log_prior, self._breakpoints)
        self.log_total = float(np.logaddexp.reduce(log_masses))
        self.log_masses = log_masses - self.log_total
        self.upper = float(self.knots[1:][np.isfinite(log_masses)][-1])

    def rule(self, knots: Array, order: int) -> tuple[Array, Array]:
        """Return increasing values of rho, and the logs of prior probabilities that add up to one."""
        nodes, weights = gauss_legendre(np.union1d(knots.clip(-1, 1), self.knots), order)
        nodes, weights = nodes.ravel(), weights.ravel()
        log_weights = self.log_prior(np.minimum(nodes, 1 - 1e-16)) + np.log(weights)
        # A fixed rule is inexact at a jump or a pole, so each piece is rescaled to the mass that it is known to have.
        piece = (self.knots.searchsorted(nodes) - 1).clip(0, len(self.log_masses) - 1)
        found = np.full(len(self.log_masses), -np.inf)
        np.logaddexp.at(found, piece, log_weights)
        return nodes, log_weights + (self.log_masses - np.where(np.isfinite(found), found, 0))[piece]

    def log_average(self, log_likelihood: LogLikelihood, knots: Array) -> float:
        """Return the log of a likelihood's prior mean."""
        knots = np.r_[knots, self._breakpoints]
        _, pieces = self._integrate(lambda rho: self.log_prior(rho) + log_likelihood(rho), knots)
        return float(np.logaddexp.reduce(pieces)) - self.log_total

    def log_mass_within(self, distance: Array) -> Array:
        """Return the log of the prior probability that rho lies within a distance of one."""
        masses = np.exp(self.log_masses[::-1]).cumsum()
        with np.errstate(divide="ignore"):
            return np.log(np.interp(distance, 1 - self.knots[::-1], np.r_[0, masses]))

    def _integrate(self, log_f: LogLikelihood, knots: Array) -> tuple[Array, Array]:
        """Return knots, and the log of the integral between each two. It is adaptive, as a prior may jump anywhere."""
        knots = np.union1d(knots.clip(-1, 1), np.linspace(-1, 1, 21))
        # A fine scan finds the scale, and the edges of a support too narrow for the quadrature to meet.
        scan = np.union1d(np.linspace(-1, 1, 2001), knots)
        scan = (scan[1:] + scan[:-1]) / 2
        values = log_f(scan)
        top = values.max()
        if top == -math.inf:
            raise InputError(
                f"The prior {name_of(self.prior)!r} is zero everywhere on (-1, 1), in steps of 0.001. If it is "
                "narrower than that, give it as a SciPy distribution."
            )
        edges = np.flatnonzero(np.diff(values > top - 30))
        knots = np.unique(np.concatenate([knots, scan[edges], scan[edges + 1]]))

        def scaled(rho: float) -> float:
            return math.exp(min(log_f(np.array([rho]))[0] - top, 600))

        # With full_output, quad does not warn. Its error is judged below.
        ends = zip(knots[:-1], knots[1:], strict=True)
        masses, errors = np.transpose(
            [scipy.integrate.quad(scaled, *each, epsabs=1e-12, full_output=1)[:2] for each in ends]
        )
        if not errors.sum() < 1e-4 * masses.sum():
            raise InputError(
                f"The prior {name_of(self.prior)!r} cannot be normalised on (-1, 1). Odds need a proper one."
            )
        with np.errstate(divide="ignore"):
            return knots, top + np.log(np.maximum(masses, 0))


Alternative = Uniform | Density
