"""Priors on the coefficients of an autoregression."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbkit.arguments import Array, choice, number
from orbkit.data import design
from orbkit.functions import LogDensity, log_densities, log_density
from orbkit.posterior.dynamics import by_lag

NAMES = ("orbital", "flat", "minnesota", "minnesota_invariant", "phillips")


@dataclass(frozen=True)
class Minnesota:
    """Independent normal priors that pull each series towards its own first lag.

    Parameters
    ----------
    tightness
        The prior standard deviation of a series' own first lag.
    cross
        The factor on the standard deviation for other series' lags.
    decay
        The standard deviation falls with ``lag ** -decay``.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates.
    invariant
        Put the prior on the invariants impact^-1 A_i impact, which have no units, in the orbital model.
        Otherwise it is on A_i, scaled by the residual standard deviations of separate autoregressions,
        with a flat intercept and Jeffreys's prior on Sigma.
    """

    tightness: float = 0.2
    cross: float = 0.5
    decay: float = 1.0
    persistence: float = 1.0
    invariant: bool = False

    def __post_init__(self) -> None:
        number("tightness", self.tightness, 0)
        number("cross", self.cross, 0)
        number("decay", self.decay, 0, closed=True)
        number("persistence", self.persistence)

    def moments(self, values: Array, lags: int, terms: int) -> tuple[Array, Array]:
        """Return the prior means and standard deviations for these data, each (lag, equation, variable)."""
        m = values.shape[1]
        mean = np.zeros((lags, m, m))
        mean[0] = self.persistence * np.eye(m)
        ratio = np.where(np.eye(m), 1, self.cross)
        if not self.invariant:
            rows = [design.checked_rows(column[:, None], ["y"], lags, terms) for column in values.T]
            scale = np.array([design.compress(each)[-1, -1] for each in rows])
            ratio = ratio * scale[:, None] / scale
        return mean, self.tightness * ratio / np.arange(1.0, lags + 1)[:, None, None] ** self.decay


def resolve(prior: Any) -> Any:
    """Return a name that stands for itself, a Minnesota object or a user's function."""
    if isinstance(prior, Minnesota) or callable(prior):
        return prior
    name = choice("prior, unless it is a function or an ok.Minnesota,", prior, NAMES)
    return Minnesota(invariant=name.endswith("invariant")) if name.startswith("minnesota") else name


def side_by_side(matrices: Array) -> Array:
    """Turn (lag, m, m) into [A1 ... Ap]."""
    return np.ascontiguousarray(np.concatenate(list(matrices), axis=1))


_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double)


class Callback:
    """Lets compiled code call a plain Python prior, so a new function needs no compiling.

    The kernel writes the invariant into ``buffer`` and calls ``pointer``. An exception cannot cross compiled
    code, so it is kept until :meth:`reraise`.
    """

    def __init__(self, function: LogDensity | None, buffer: Array) -> None:
        errors: list[Exception] = []
        invariant = by_lag(buffer[None])[0]

        def call() -> float:
            try:
                return np.nan if errors or function is None else log_density(function, invariant.copy())
            except Exception as error:
                errors.append(error)
                return np.nan

        self.pointer, self._errors = _CALLBACK(call), errors

    def reraise(self) -> None:
        """Raise what the function raised, if anything."""
        if self._errors:
            raise self._errors[0]


def normal_guide(function: LogDensity, centre: Array, step: Array) -> tuple[Array, Array]:
    """Fit ``-precision t^2 / 2 + shift t`` to a log density, entry by entry, by finite differences.

    The sampler proposes from this guide and corrects for the difference: a poor guide costs only speed.
    """
    precision, shift = np.zeros((2, centre.size))
    middle = log_densities(function, [centre.copy()])
    # A guide with thinner tails than the prior makes the chain stick, so wide steps win where the support allows.
    for width in (step.ravel(), 3 * step.ravel()):
        moves = np.diag(width).reshape(-1, *centre.shape)
        up, down = log_densities(function, centre + moves), log_densities(function, centre - moves)
        with np.errstate(invalid="ignore"):
            curvature, slope = (2 * middle - up - down) / width**2, (up - down) / (2 * width)
            usable = np.isfinite(curvature) & (curvature * width**2 > 1e-6)
            precision, shift = np.where(usable, [curvature, curvature * centre.ravel() + slope], [precision, shift])
    return precision.reshape(centre.shape), shift.reshape(centre.shape)
