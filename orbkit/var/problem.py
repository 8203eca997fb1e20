"""What the kernels of the autoregressive sampler are given. ``kernels.py`` explains the symbols."""

from typing import NamedTuple

from orbkit.core.arguments import Array

FLAT, ON_COEFFICIENTS, ON_INVARIANT = 0, 1, 2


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
    collapse_location: bool  # each sweep also updates the location with the coefficients integrated out
    metropolis_rows: bool  # each sweep also updates the rows of W by random-walk Metropolis


class Parameters(NamedTuple):
    """The current values of the parameters or, with one more axis in front, their draws."""

    A: Array  # [A1 ... Ap]
    W: Array  # the precision factor, W'W = Sigma^-1, which is the inverse of the impact matrix
    location: Array  # rows: the mean, the slope

    def copy(self) -> "Parameters":
        return Parameters(self.A.copy(), self.W.copy(), self.location.copy())
