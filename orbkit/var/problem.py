"""What the kernels of the autoregressive sampler are given. ``kernels.py`` explains the symbols."""

from typing import NamedTuple

from orbkit.core.arguments import Array

FLAT, ON_COEFFICIENTS, ON_INVARIANT = 0, 1, 2


class Problem(NamedTuple):
    """The data and the prior."""

    top: Array  # the factor's rows for the deterministic terms; none if these are integrated out
    lower: Array  # the rest of the factor, transposed
    df: float  # the normal vectors that inform Sigma: rows, the anchor and imaginary observations
    anchor_weight: float  # 1 / kappa; the data are centred at the anchor
    location_precision: Array
    location_shift: Array
    scatter: Array  # of the imaginary observations
    kind: int  # what the normal part of the prior, -precision x^2 / 2 + shift x, is about
    precision: Array
    shift: Array
    haar: bool
    structural: bool
    stationary: bool
    custom: bool  # the prior is a user's function of ``invariant``, and the normal part only a guide
    invariant: Array
    leaps: bool  # each sweep also moves the location with the coefficients integrated out
    nudges: bool  # each sweep also moves the rows of W one by one


class Parameters(NamedTuple):
    """A chain's position or, with one more axis in front, its draws."""

    A: Array  # [A1 ... Ap]
    W: Array  # the inverse of the impact matrix
    location: Array  # rows: the mean, the slope

    def copy(self) -> "Parameters":
        return Parameters(self.A.copy(), self.W.copy(), self.location.copy())
