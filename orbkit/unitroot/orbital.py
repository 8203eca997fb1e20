"""The Bayes factor for a unit root under Kocięcki's (2012) orbital prior on the level, trend and scale.

Under both hypotheses the partial autocorrelations r2, ..., rp are uniform on (-1, 1). Given them, a stationary rho has
its prior, cut off where r1 would fall below -1. rho is integrated out by quadrature, and r2, ..., rp by importance
sampling.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.core.progress import Report
from orbkit.data import design
from orbkit.unitroot.alternative import Alternative
from orbkit.unitroot.invariant import InvariantLikelihood
from orbkit.unitroot.partials import estimated, from_coefficients, to_coefficients
from orbkit.unitroot.proposal import Proposal
from orbkit.unitroot.regression import Regression

#: Importance sampling goes through these numbers of draws until the error of the log Bayes factor is small enough.
DRAWS = (48, 192, 768, 3072)
#: That error is small enough below FINE, or below ROUGH in a simulation, which averages over many series.
FINE = 0.02
ROUGH = 0.1
#: The likelihood is evaluated for this many draws at a time, at every value of rho.
BLOCK = 48
#: Distances from the least-squares estimate, in standard errors, at which the integral over rho is split.
_AROUND = np.array([-24, -12, -7, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 7, 12, 24])
#: No partial autocorrelation has a Fisher transform beyond this. It would round to one.
_LARGEST = 15.0


class BayesFactor(NamedTuple):
    """A log Bayes factor and its Monte Carlo error, with the log likelihood at increasing values of ``rho``.

    The likelihood is divided by its average under the stationary prior, so it ends, at rho = 1, on the Bayes factor.
    """

    log_value: float
    mcse: float
    rho: Array
    log_likelihood: Array


def log_sum(logs: Array, axis: int) -> Array:
    """Return log(sum(exp(logs))). SciPy's logsumexp does the same, but its checks would take half of the time."""
    top = np.nan_to_num(logs.max(axis=axis, keepdims=True), neginf=0.0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)


def orbital_bayes_factor(
    values: Array,
    fit: Regression,
    alternative: Alternative,
    tolerance: float,
    rng: np.random.Generator,
    report: Report,
) -> BayesFactor:
    """Weigh a unit root against the ``alternative``. The least-squares ``fit`` places the nodes and the draws."""
    likelihood = InvariantLikelihood(values, fit.lags, fit.terms)
    start = estimated(np.diff(likelihood.y), fit.lags - 1)
    knots = _knots(len(values), float(np.prod(1 - start)), alternative.lower, fit)
    nodes, log_weights = alternative.rule(knots, 20 if fit.lags == 1 else 4)
    # Values below the prior's range have no weight. They let a plot show where the likelihood goes from there.
    below = np.linspace(max(-1, min(fit.rho, alternative.lower) - 5 * fit.se), alternative.lower, 10, endpoint=False)
    below = below[below < alternative.lower]
    rho = np.r_[below, nodes, 1.0]
    log_weights = np.r_[np.full(len(below), -np.inf), log_weights, -np.inf]
    if fit.lags == 1:
        curve = likelihood(np.empty((len(rho), 0)), rho)
        mcse = 0.0
    else:
        sampler = _ImportanceSampler(likelihood, fit, alternative, rho, log_weights)
        curve, mcse = sampler.integrate(_laplace(likelihood, start), tolerance, rng, report)
    with np.errstate(invalid="ignore"):  # If no stationary draw has weight, the Bayes factor is infinite.
        curve = curve - log_sum(curve + log_weights, 0)
    return BayesFactor(float(curve[-1]), mcse, rho, curve)


def _knots(rows: int, product: float, lower: float, fit: Regression) -> Array:
    """Split the range of rho finely wherever the likelihood can change fast: at both ends, and near the estimate."""
    nearest = max(0.5 * product / rows, 1e-13)
    from_one = nearest * 2.0 ** np.arange(math.ceil(math.log2(2 / nearest)))
    from_lower = 3.0 ** np.arange(math.ceil(math.log(rows, 3))) / rows
    return np.concatenate([1 - from_one, fit.rho + fit.se * _AROUND, lower + from_lower[lower + from_lower < 1]])


@dataclass(frozen=True)
class _ImportanceSampler:
    """Integrates the coefficients of the lagged changes out of the likelihood, at each value of ``rho``.

    The last value is the unit root, and ``log_weights`` are the stationary prior's at the others. The proposal is for
    the unit root. Each draw is carried to every other rho as the regression would carry it, so all share their random
    numbers, and most of the error cancels in the Bayes factor.
    """

    likelihood: InvariantLikelihood
    fit: Regression
    alternative: Alternative
    rho: Array
    log_weights: Array

    def integrate(
        self, proposal: Proposal, tolerance: float, rng: np.random.Generator, report: Report
    ) -> tuple[Array, float]:
        """Return the log marginal likelihood of each rho, and the Monte Carlo error of the log Bayes factor."""
        done = 0
        for draws in DRAWS:
            points, log_density = proposal.draw(draws, rng)
            logs = np.empty((draws, len(self.rho)))
            for block in np.arange(draws).reshape(-1, BLOCK):
                logs[block] = self._log_kernel(points[block]) - log_density[block, None]
                done += BLOCK
                report(done / sum(DRAWS))
            with np.errstate(invalid="ignore"):  # No draw may have weight, and then the error is infinite.
                null, stationary = special.softmax([logs[:, -1], log_sum(logs + self.log_weights, 1)], axis=1)
            # The delta method gives each antithetic pair's part in the error of the log ratio.
            pair_errors = (null - stationary).reshape(2, -1).sum(axis=0)
            mcse = float(np.nan_to_num(np.linalg.norm(pair_errors), nan=np.inf))
            if mcse < tolerance:
                break
            proposal = proposal.refitted(points, np.nan_to_num(null) + np.nan_to_num(stationary))
        return log_sum(logs, 0), mcse

    def _log_kernel(self, points: Array) -> Array:
        """Return (draw, value of rho): prior times likelihood times Jacobian, without the weights of rho."""
        coefficients, log_stretch = self.fit.carry(points, self.rho)
        rho = np.tile(self.rho, len(points))
        partials, log_jacobian = from_coefficients(coefficients.reshape(len(rho), -1), rho)
        logs = self.likelihood(partials, rho) + log_jacobian
        # The stationary prior is normalised again over the values of rho that these partial autocorrelations allow.
        log_mass = self.alternative.log_mass_within(2 * np.prod(1 - partials, axis=1))
        log_normaliser = np.where(np.isfinite(log_mass), log_mass + self._log_feasible, np.inf)
        logs -= np.where(rho == 1, 0, log_normaliser)
        return logs.reshape(len(points), -1) + log_stretch

    @property
    def _log_feasible(self) -> float:
        """The log of the prior probability of partial autocorrelations that allow any rho in the prior's support.

        It is zero unless the support ends below one. Each -log((1 - r) / 2) is exponential, so their sum is gamma.
        """
        count = self.fit.lags - 1
        distance = 1 - self.alternative.upper
        if distance == 0:
            return 0.0
        return math.log(special.gammainc(count, math.log(2 ** (count + 1) / distance)))


def _laplace(likelihood: InvariantLikelihood, start: Array) -> Proposal:
    """Return a proposal for the coefficients of the lagged changes, given a unit root.

    The mode is sought among the Fisher transforms, arctanh(r), which have no bounds. The posterior is closer to normal
    in the coefficients, as in any regression, so the approximation is carried over to them by the delta method.
    """

    def log_density(points: Array) -> Array:
        log_jacobian = -2 * np.logaddexp(points, -points).sum(axis=1)  # up to a constant
        return likelihood(np.tanh(points.clip(-_LARGEST, _LARGEST)), np.ones(len(points))) + log_jacobian

    laplace = Proposal.at_mode(log_density, np.arctanh(start), step=0.5 / math.sqrt(likelihood.rows))
    mode = np.tanh(laplace.centre.clip(-_LARGEST, _LARGEST))
    # The coefficients are linear in each partial autocorrelation, so a difference is the exact derivative.
    centre = to_coefficients(mode[None])[0]
    jacobian = (to_coefficients(mode + np.eye(len(mode))) - centre).T * (1 - mode**2)
    return Proposal(centre, design.compress((jacobian @ laplace.root).T).T)
