"""Priors that are normal given some latent variables, and that bring their own Gibbs update of those."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.core.progress import Cancelled, timed_call
from orbkit.errors import InputError
from orbkit.posterior.settings import Prior, code

#: The latent variables by name.
Latent = dict[str, Any]
#: A smaller prior variance, zero included, is raised to this. Its coefficient is then within 1e-11 of its mean.
LEAST_VARIANCE = 1e-24


class Hierarchical(Prior, ABC):
    """The base of a prior under which the coefficients are independent and normal, given some latent variables.

    Subclass it as a frozen dataclass, give it :meth:`draw`, :meth:`moments` and :meth:`update`, and pass an instance as
    the ``prior`` of an AR, VAR or SVAR. Each sweep calls ``update``, and then draws the coefficients from their normal
    conditional. The latent variables join the posterior's draws under their own names.

    The prior is on the standardised coefficients ``A[l, i, j] sqrt(psi[j] / psi[i])``, which have no units. psi is the
    mean squared residual of each series' own autoregression. The intercept has a flat prior, and Sigma has Jeffreys's.

    The first ``fit`` runs :func:`check_update`, and warns if the update is wrong.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Lasso(ok.Hierarchical):
    ...     rate: float = 50.0  # of the variances' exponential prior
    ...     def draw(self, shape, rng):
    ...         return {"variance": rng.exponential(1 / self.rate, shape)}
    ...     def moments(self, latent):
    ...         return 0.0, latent["variance"]
    ...     def update(self, A, latent, rng):
    ...         return {"variance": 1 / rng.wald(np.sqrt(2 * self.rate) / abs(A), 2 * self.rate)}
    >>> ok.VAR(lags=2, prior=Lasso()).fit(macro[["unemp", "tbilrate"]].diff().dropna()).draws["variance"].shape
    (2, 2000, 2, 2, 2)
    """

    _file_version = 3

    @abstractmethod
    def draw(self, shape: tuple[int, ...], rng: Generator) -> Latent:
        """Draw the latent variables from their prior.

        Parameters
        ----------
        shape
            The shape of the coefficients, (lag, equation, variable).
        rng
            The source of the random numbers.

        Returns
        -------
        dict
            A number or an array for each latent variable, by name.
        """

    @abstractmethod
    def moments(self, latent: Latent) -> tuple[Any, Any]:
        """Return the prior mean and variance of the standardised coefficients, given the latent variables.

        Parameters
        ----------
        latent
            The latent variables, as :meth:`draw` returns them.

        Returns
        -------
        tuple
            The means and the variances. Each is a number, or an array that broadcasts to (lag, equation, variable).
        """

    @abstractmethod
    def update(self, A: Array, latent: Latent, rng: Generator) -> Latent:
        """Draw the latent variables from their conditional distribution given the coefficients.

        Several variables may be drawn in turn, each given the newest values of the others. Any Markov step that
        leaves the conditional distribution unchanged will do, such as Metropolis-Hastings.

        Parameters
        ----------
        A
            The standardised coefficients, (lag, equation, variable).
        latent
            The present values of the latent variables.
        rng
            The source of the random numbers.

        Returns
        -------
        dict
            The new values by name, in the shapes of the old. A variable that is left out keeps its value.
        """

    def to_settings(self) -> dict[str, Any]:
        return super().to_settings() if dataclasses.is_dataclass(self) else dict(vars(self))

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        if dataclasses.is_dataclass(cls):
            return cls(**settings)
        prior = cls.__new__(cls)
        vars(prior).update(settings)
        return prior

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={code(setting)}" for name, setting in self.to_settings().items())
        return f"{type(self).__name__}({arguments})"


class CheckedCalls:
    """Calls a hierarchical prior for coefficients of one ``shape``, and names the method that returns something wrong.

    The prior's methods get copies, so they may change their arguments. ``shapes`` holds those of the latent variables.
    """

    def __init__(self, prior: Hierarchical, shape: tuple[int, ...]) -> None:
        self.prior, self.shape = prior, shape
        first = self._latent("draw", self._call("draw", shape, np.random.default_rng(0)))
        self.shapes = {name: values.shape for name, values in first.items()}
        self.kinds = {name: values.dtype for name, values in first.items()}

    def draw(self, rng: Generator) -> Latent:
        """Return a draw of the latent variables from their prior."""
        latent = self._latent("draw", self._call("draw", self.shape, rng))
        if {name: values.shape for name, values in latent.items()} != self.shapes:
            raise self._error("draw", "returns other names or shapes from one call to the next")
        return latent

    def moments(self, latent: Latent) -> tuple[Array, Array]:
        """Return the means and variances, each in the shape of the coefficients."""
        found = self._call("moments", _copy(latent))
        mean, variance = both = np.empty((2, *self.shape))
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise self._error("moments", f"returned a {type(found).__name__}, and must return a pair (mean, variance)")
        try:
            mean[...], variance[...] = found
        except (TypeError, ValueError):
            raise self._error("moments", f"must return numbers, or arrays that broadcast to {self.shape}") from None
        if not (np.isfinite(both).all() and variance.min() >= 0):
            raise self._error("moments", "returned a negative variance, or a value that is not finite")
        return mean, np.maximum(variance, LEAST_VARIANCE)

    def update(self, A: Array, latent: Latent, rng: Generator) -> Latent:
        """Return all latent variables after one update."""
        new = self._latent("update", self._call("update", A.copy(), _copy(latent), rng))
        for name, values in new.items():
            if name not in self.shapes:
                raise self._error("update", f"returned {name!r}, which draw does not. Both must use the same names")
            if values.shape != self.shapes[name]:
                raise self._error(
                    "update", f"gave {name!r} the shape {values.shape}, and draw gives it {self.shapes[name]}"
                )
        return latent | new

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return timed_call(getattr(self.prior, method), *arguments)
        except (InputError, Cancelled):
            raise
        except Exception as error:
            raise self._error(method, f"raised {type(error).__name__} ({error})") from error

    def _latent(self, method: str, found: Any) -> Latent:
        if not isinstance(found, Mapping) or not all(isinstance(name, str) for name in found):
            raise self._error(method, "must return a dict of latent variables by name, such as {'variance': ...}")
        latent = {}
        for name, value in found.items():
            latent[name] = values = np.array(value)
            if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
                raise self._error(method, f"gave {name!r} a value that is not a finite real number")
        return latent

    def _error(self, method: str, what: str) -> InputError:
        return InputError(f"{type(self.prior).__name__}.{method} {what}. See help(ok.Hierarchical.{method}).")


def _copy(latent: Latent) -> Latent:
    """Return copies, in which an array without axes becomes a number again."""
    return {name: values.copy() if values.ndim else values[()] for name, values in latent.items()}
