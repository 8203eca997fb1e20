"""Giving a quantity exactly the prior that the user states (Kessler, Hoff and Dunson 2015).

To give g the density q, multiply the prior by q(g) / p(g), where p is the density of g under the rest of the prior.
``calibration.py`` estimates log p, as a spline in the normal score of g under q.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from orbkit.core.arguments import Array
from orbkit.core.distributions import SCORES, atoms, far_quantiles, is_distribution, log_density_of, quantiles
from orbkit.core.functions import name_of
from orbkit.core.progress import Cancelled, timed_call
from orbkit.errors import InputError
from orbkit.posterior.beliefs import Draw
from orbkit.posterior.settings import Prior, SavedFunction, code

#: The spline is quadratic between these scores, and linear beyond plus or minus REACH.
KNOTS, REACH = np.linspace(-2, 2, 7), 4.0


@dataclass(frozen=True, repr=False)
class Marginal(Prior):
    """A belief that gives one quantity exactly the stated prior distribution. It goes in ``beliefs=``.

    An ordinary belief multiplies the prior, so its quantity ends up between the belief and what the model's prior
    already says about it. A Marginal also divides by the latter. Given the quantity, the rest of the prior is
    unchanged.

    Each fit first estimates that density from draws of the prior, which takes some seconds, and leaves an error of a
    few hundredths of a standard deviation. The quantity must not depend on an improper part of the prior. So a root
    needs a proper prior on the coefficients, and a response needs one on Sigma too. It works in an AR, VAR or SVAR.

    Parameters
    ----------
    quantity
        A function from one :class:`Draw` to a number.
    distribution
        Its prior, as a SciPy distribution. That must be discrete if the quantity is.

    Examples
    --------
    >>> from scipy import stats
    >>> root = ok.Marginal(lambda p: p.largest_root, stats.norm(0.9, 0.03))
    >>> prior = ok.AR(lags=2, prior="minnesota", beliefs=root).sample_prior(macro["tbilrate"], draws=500)
    >>> print(prior.largest_root().mean().round(1))
    0.9
    """

    quantity: Callable[[Draw], Any]
    distribution: Any

    saved_as = "marginal"
    _file_version = 3

    def __post_init__(self) -> None:
        if not callable(self.quantity) or is_distribution(self.quantity):
            raise InputError(
                "A Marginal takes a function of one draw and then its prior, as in "
                f"ok.Marginal(lambda p: p.largest_root, stats.norm(0.9, 0.03)); got {code(self.quantity)} first."
            )
        if not is_distribution(self.distribution):
            raise InputError(
                f"A Marginal's distribution must be one of SciPy's, such as stats.norm(0.9, 0.03); got "
                f"{self.distribution!r}."
            )
        quantiles("a Marginal", self.distribution)

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(SavedFunction(name_of(settings["quantity"]), "beliefs"), settings["distribution"])

    def __call__(self, draw: Draw) -> float:
        raise InputError(
            f"{self!r} needs the density of its quantity under the rest of the prior, and only an AR, VAR or SVAR can "
            "estimate that. Pass it in their beliefs=. In an ECM the prior of alpha and A is flat, so there is no such "
            "density: write an ordinary belief instead."
        )

    def __repr__(self) -> str:
        return f"Marginal({name_of(self.quantity)}, {code(self.distribution)})"

    def _value(self, draw: Draw) -> float:
        """Return the quantity in one draw. It may be infinite, as the half-life at a unit root is."""
        try:
            value = timed_call(self.quantity, draw)
        except (InputError, Cancelled):
            raise
        except Exception as error:
            raise InputError(f"The quantity of {self!r} raised {type(error).__name__} ({error}).") from error
        if not isinstance(value, float):
            values = np.asarray(value)
            if values.size != 1 or values.dtype.kind not in "fiub":
                raise InputError(f"The quantity of {self!r} must be one real number, and it is {value!r}.")
            value = float(values.item())
        if math.isnan(value):
            raise InputError(f"The quantity of {self!r} is NaN in some draws. Return np.inf where it is undefined.")
        return value


def basis(scores: Array) -> Array:
    """Return the spline's basis, (..., function): the score, its square, and a one-sided square from each knot."""
    inner = np.clip(scores, -REACH, REACH)[..., None]
    beyond = scores[..., None] - inner
    sides = np.where(KNOTS < 0, -1.0, 1.0)
    distances = np.concatenate([inner, sides * np.maximum(sides * (inner - KNOTS), 0)], axis=-1)
    return np.concatenate([scores[..., None], distances**2 + 2 * distances * beyond], axis=-1)


class Corrected:
    """A Marginal as an ordinary belief: the log of q(g) plus a spline, which stands for minus the log of p(g).

    Attributes
    ----------
    values, scores
        A table of the quantity, and of its normal scores under q.
    expected
        The mean of the spline's basis under q.
    """

    def __init__(self, marginal: Marginal) -> None:
        self.marginal, self.__name__ = marginal, repr(marginal)
        self.discrete = atoms("a Marginal", marginal.distribution)
        if self.discrete:
            masses = self.discrete.masses
            self.values, self.log_stated = self.discrete.values, np.log(masses)
            self.scores = special.ndtri((masses.cumsum() - masses / 2).clip(1e-15, 1 - 1e-15))
            self.expected = masses @ basis(self.scores)
        else:
            scores, values = far_quantiles("a Marginal", marginal.distribution)
            with np.errstate(all="ignore"):
                logs = log_density_of("a Marginal", marginal.distribution, values)
            kept = np.isfinite(logs) & (np.diff(values, prepend=-np.inf) > 0)
            self.values, self.scores, self.log_stated = values[kept], scores[kept], logs[kept]
            self.expected = special.softmax(-(SCORES**2) / 2) @ basis(SCORES)
        self.set(np.zeros(len(self.expected)))

    def set(self, coefficients: Array) -> None:
        """Take these coefficients for the spline."""
        self.coefficients, self.spline = coefficients, basis(self.scores) @ coefficients
        self.logs = self.log_stated + self.spline

    def scores_of(self, values: Array) -> Array:
        """Return the normal scores under q of some values of the quantity."""
        return np.interp(values, self.values, self.scores)

    def log_weights(self, values: Array) -> Array:
        """Return the log of the factor on the prior, at some values of the quantity."""
        if self.discrete:
            return self.discrete.logpmf(values) + np.interp(values, self.values, self.spline)
        logs = np.interp(values, self.values, self.logs, -np.inf, -np.inf)
        far = np.isfinite(values) & (logs == -np.inf)  # There, the density still shows a sampler the way in.
        if far.any():
            with np.errstate(all="ignore"):
                stated = self.marginal.distribution.logpdf(values[far])
            logs[far] = np.where(stated < np.inf, stated, -np.inf) + np.interp(values[far], self.values, self.spline)
        return logs

    def __call__(self, draw: Draw) -> float:
        value = self.marginal._value(draw)
        if not self.discrete and self.values[0] <= value <= self.values[-1]:
            return float(np.interp(value, self.values, self.logs))
        return float(self.log_weights(np.array([value]))[0])
