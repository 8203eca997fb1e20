"""An autoregression as its samplers see it: the settings of one fit, and the coordinates of its parameters.

Users see the mean and its slope, which together are the *location*. A regression has an intercept and a coefficient on
the date instead. The functions here convert between the two. ``kernels.py`` explains the symbols.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.distributions import Hyperpriors
from orbkit.mcmc.slicing import Factor, kron
from orbkit.mcmc.steps import Draws
from orbkit.posterior.dynamics import apply, conjugate, gap, solve

FLAT, ON_COEFFICIENTS, ON_INVARIANT = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Setup:
    """One model on one data set."""

    data: pd.DataFrame
    exog: Array  # (fitted row, term)
    lags: int
    terms: int  # the number of deterministic terms
    has_mean: bool  # The prior is on the mean, not on the intercept.
    anchor_weight: float
    anchor_rows: int  # the degrees of freedom that the anchor adds to Sigma
    unanchored: bool  # Only the prior on the invariant can make the posterior proper.
    location_prior: tuple[Array, Array]  # centres and precisions
    imaginary_observations: tuple[float, Array]  # their count and scatter
    haar: bool  # The prior on Sigma is the right Haar measure, not Jeffreys's.
    structural: bool
    stationary: bool
    hyperpriors: Hyperpriors  # of the prior and of the beliefs
    beliefs: list[Factor]
    signs: list[Factor]

    @property
    def location_names(self) -> tuple[str, ...]:
        """The draws that make up the location."""
        return ("mean", "slope")[: self.terms]

    @property
    def covariance_names(self) -> tuple[str, ...]:
        """The draws that describe the errors' covariance."""
        return ("Sigma", "impact") if self.structural else ("Sigma",)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return ("A", *self.location_names, *self.covariance_names)


class Problem(NamedTuple):
    """The data and the prior. The data are held as the triangular factor of the rows [1, date, lags, y]."""

    top: Array  # the factor's rows for the deterministic terms; none if these are integrated out
    lower: Array  # the rest of the factor, transposed
    df: float  # the number of observations on Sigma: the rows, the anchor and the prior's dummy observations
    anchor_weight: float  # 1 / kappa; the data are centred at the anchor
    location_precision: Array  # of the normal prior on the mean and slope
    location_shift: Array  # that precision times the prior mean
    scatter: Array  # the scatter matrix of the dummy observations
    kind: int  # FLAT, or what x is in the normal part of the log prior, -precision x^2 / 2 + shift x
    precision: Array
    shift: Array
    haar: bool  # Sigma has the right Haar prior, and not Jeffreys's
    structural: bool  # W is any invertible matrix, and not a triangular one
    stationary: bool  # the prior is truncated to the stationary region
    user_prior: bool  # the prior is a user's function of ``invariant``, and the normal part only approximates it
    invariant: Array  # where the kernels write t for the user's function to read
    error: Array  # (1,): the user's log prior less the normal part, at the present t; NaN until it is known
    collapse_location: bool  # each sweep also updates the location with the coefficients integrated out
    metropolis_rows: bool  # each sweep also updates the rows of W by random-walk Metropolis


class Parameters(NamedTuple):
    """The current values of the parameters."""

    A: Array  # [A1 ... Ap]
    W: Array  # the precision factor, W'W = Sigma^-1, which is the inverse of the impact matrix
    location: Array  # rows: the mean, the slope

    def copy(self) -> "Parameters":
        return Parameters(self.A.copy(), self.W.copy(), self.location.copy())


class Output(NamedTuple):
    """The draws of the parameters, with the sweep as their first axis."""

    A: Array
    W: Array
    impact: Array
    location: Array

    @classmethod
    def empty(cls, parameters: Parameters, count: int) -> "Output":
        """Return room for ``count`` draws."""
        A, W, location = parameters
        return cls(*(np.empty((count, *part.shape)) for part in (A, W, W, location)))


def impact_of(draws: Draws) -> Array:
    """Return an SVAR's impact matrices, or else the Cholesky factors of Sigma."""
    return draws["impact"] if "impact" in draws else np.linalg.cholesky(draws["Sigma"])


def invariants_of(draws: Draws) -> Array:
    """Return impact^-1 A_i impact, shaped like ``draws["A"]``."""
    return conjugate(np.linalg.inv(impact_of(draws)), draws["A"])


def mean_lag(A: Array) -> Array:
    """Return sum_i i A_i, through which the slope of the mean enters the intercept."""
    return (A * np.arange(1, A.shape[-3] + 1)[:, None, None]).sum(axis=-3)


def loading(A: Array, terms: int) -> Array:
    """Return the matrix that turns the location into the coefficients on the deterministic terms."""
    return gap(A) if terms == 1 else kron(np.eye(2), gap(A)) + kron(np.eye(2, k=1), mean_lag(A))


def as_location(fixed: Array, A: Array) -> Array:
    """Turn the coefficients on the deterministic terms, (draw, term, m), into the mean and its slope."""
    if fixed.shape[1] == 0:
        return fixed
    if fixed.shape[1] == 1:
        return solve(gap(A), fixed[:, 0])[:, None]
    slope = solve(gap(A), fixed[:, 1])
    mean = solve(gap(A), fixed[:, 0] - apply(mean_lag(A), slope))
    return np.stack([mean, slope], axis=1)


def named_draws(A: Array, impact: Array, location: Array, origin: Array, structural: bool) -> Draws:
    """Return draws as users see them. ``location`` is (draw, term, m), and its mean is measured from ``origin``."""
    terms = location.shape[1]
    draws = {"A": A, "mean": location[:, 0] + origin if terms else np.zeros((len(A), len(origin)))}
    if terms == 2:
        draws["slope"] = location[:, 1]
    draws["Sigma"] = impact @ impact.mT
    if structural:
        draws["impact"] = impact
    return draws


def regression_coefficients(draws: Draws, terms: int, origin: Array | float = 0.0) -> Array:
    """Return named draws as (draw, equation, [1, date, lags]), for data that are measured from ``origin``."""
    A = draws["A"]
    count, lags, m, _ = A.shape
    coefficients = np.empty((count, m, terms + lags * m))
    coefficients[:, :, terms:] = A.transpose(0, 2, 1, 3).reshape(count, m, -1)
    if terms:
        mean = draws["mean"] - origin
        coefficients[:, :, 0] = mean - apply(A.sum(axis=1), mean)
    if terms == 2:
        coefficients[:, :, 0] += apply(mean_lag(A), draws["slope"])
        coefficients[:, :, 1] = apply(gap(A), draws["slope"])
    return coefficients
