"""Beliefs: functions from one draw to a log density, which multiplies the prior."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np
from scipy.linalg import lapack

from orbkit.core.arguments import Array, integer
from orbkit.core.distributions import Hyperpriors, hyperpriors_of_arguments, joined
from orbkit.core.functions import LogDensity, log_density
from orbkit.core.progress import reporter
from orbkit.errors import InputError
from orbkit.mcmc.slicing import Factor, Hyperparameters, Point
from orbkit.mcmc.steps import Draws
from orbkit.numerics.linalg import recursion

#: From the name of a parameter to its value in one draw. It raises a KeyError for a name that the model lacks.
Source = Callable[[str], Any]
#: The draws of a hyperparameter take its name, so it may not be one of these.
QUANTITIES = ("A", "Sigma", "impact", "mean", "slope", "M", "Pi")


class Draw:
    """One draw of a model's parameters, as a belief receives it. Nothing is computed until it is asked for.

    Parameters
    ----------
    source
        A function from the name of a parameter to its value in this draw. It raises a KeyError for a name that the
        model lacks.

    Attributes
    ----------
    A
        The coefficients in levels, (lag, equation, variable).
    Sigma, impact
        The covariance of the errors, and its root: an SVAR's own, or else the Cholesky factor.
    mean
        The mean of the series. With a trend it is the mean amid the first rows, and there is also ``slope``.
    alpha, beta, Pi
        In an ECM, which has no mean. beta is (rank, m), with orthonormal rows that start with 0, 1, ... zeros and
        then a positive number.
    """

    role = "belief"

    def __init__(self, source: Source) -> None:
        self._source = source
        self._read: set[str] = set()  # A sampler need not ask a belief again until one of these has moved.

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._read.add(name)
        try:
            value = self._source(name).copy()
        except KeyError:
            raise AttributeError(f"a draw of this model has no {name!r}; see help(ok.Draw)") from None
        setattr(self, name, value)
        return value

    def __repr__(self) -> str:
        return "a draw"

    def _optional(self, name: str) -> Any:
        try:
            return self._source(name)
        except KeyError:
            return None

    @functools.cached_property
    def largest_root(self) -> float:
        """The largest modulus of the autoregressive roots. Below one means stationary."""
        lags, m, _ = self.A.shape
        if not lags:
            return 0.0
        companion = np.eye(lags * m, k=-m)
        companion[:m] = self.A.transpose(1, 0, 2).reshape(m, -1)
        real, imaginary, *_ = lapack.dgeev(companion, compute_vl=False, compute_vr=False)
        return np.hypot(real, imaginary).max()

    def irf(self, horizon: int) -> Array:
        """Return the impulse responses to orthogonal shocks of one standard deviation.

        Parameters
        ----------
        horizon
            The last horizon, in periods. Horizon 0 is the period of the shock.

        Returns
        -------
        ndarray
            The responses in the units of the series, with shape (horizon + 1, series, shock).
        """
        lags, m, _ = self.A.shape
        by_shock = np.zeros((m, lags + integer("The horizon in p.irf", horizon) + 1, m))
        by_shock[:, lags] = self.impact.T
        M = self._optional("M")
        if M is not None:
            by_shock[:, lags + 1 : lags + 1 + len(M)] = (M @ self.impact)[:horizon].transpose(2, 0, 1)
        recursion(self.A[None].repeat(m, axis=0), by_shock)
        return by_shock[:, lags:].transpose(1, 2, 0)

    @functools.cached_property
    def long_run(self) -> Array:
        """The sum of all responses, (series, shock). In an ECM it is the lasting effect on the levels."""
        lags, m, _ = self.A.shape
        if self._optional("Pi") is None:
            M = self._optional("M")
            total = self.impact if M is None else self.impact + M.sum(axis=0) @ self.impact
            return np.linalg.solve(np.eye(m) - self.A.sum(axis=0), total)
        # Granger's representation, with the orthogonal complements of beta and alpha.
        rank = len(self.beta)
        beta_perp = np.linalg.qr(self.beta.T, "complete")[0][:, rank:]
        alpha_perp = np.linalg.qr(self.alpha, "complete")[0][:, rank:]
        mean_lag = np.tensordot(np.arange(1, lags + 1), self.A, 1)
        return beta_perp @ np.linalg.solve(alpha_perp.T @ mean_lag @ beta_perp, alpha_perp.T @ self.impact)


def as_functions(beliefs: Any) -> tuple[LogDensity, ...]:
    """Return none, one or several beliefs as a tuple."""
    if beliefs is None:
        return ()
    functions = tuple(beliefs) if isinstance(beliefs, list | tuple) else (beliefs,)
    for each in functions:
        if not callable(each) or hasattr(type(each), "ppf"):
            raise InputError(f"beliefs must be a function of one draw, or a list of such functions; got {each!r}.")
    return functions


def each_draw(quantities: Mapping[str, Array]) -> Iterator[Draw]:
    """Yield the draws in arrays whose first axis counts them."""
    for position in range(len(quantities["A"])):
        yield Draw(lambda name, position=position: quantities[name][position])  # type: ignore[misc]


def example_draws(m: int, lags: int, rank: int = 0) -> list[Draw]:
    """Return a few draws on which to try a belief before there are real ones."""
    values = dict.fromkeys(["Sigma", "impact"], np.eye(m)) | dict.fromkeys(["mean", "slope", "intercept"], np.zeros(m))
    if rank:
        values |= {"beta": np.eye(rank, m), "alpha": -np.eye(m, rank) / 2, "Pi": -np.eye(m) / 2}
    first_lag = np.eye(lags * m, m).reshape(lags, m, m)
    return [Draw((values | {"A": root * first_lag}).__getitem__) for root in (0.5, 0.9)]


def hyperpriors_of_beliefs(beliefs: Any, examples: list[Draw]) -> Hyperpriors:
    """Return the hyperpriors of the beliefs' keyword arguments, by name."""
    return joined(*(hyperpriors_of_arguments(each, examples, of_belief=True) for each in as_functions(beliefs)))


def log_beliefs(beliefs: Any, quantities: Mapping[str, Array], draws: Draws) -> Array:
    """Return the sum of the beliefs' log densities at each draw. ``draws`` holds their hyperparameters."""
    total = np.zeros(len(quantities["A"]))
    examples = list(each_draw({name: values[:2] for name, values in quantities.items()}))
    functions = as_functions(beliefs)
    with np.errstate(divide="ignore", invalid="ignore"), reporter(None, "Evaluating the beliefs") as report:
        for position, belief in enumerate(functions):
            names = list(hyperpriors_of_beliefs(belief, examples))
            for i, draw in enumerate(each_draw(quantities)):
                report((position + i / len(total)) / len(functions))
                if total[i] > -np.inf:
                    total[i] += log_density(belief, draw, {name: draws[name][i] for name in names})
    return total


class DrawFactor(Factor):
    """A factor for the slice sampler, whose function takes a :class:`Draw`. It depends on what that function read."""

    def __call__(self, point: Point, hyperparameters: Hyperparameters) -> tuple[float, Set[str]]:
        self.calls += 1
        own = {name: hyperparameters[name] for name in self.hyperparameter_names}
        draw = Draw(lambda name: hyperparameters[name] if name in hyperparameters else point[name])
        return log_density(self.function, draw, own), draw._read.union(own)


def belief_factors(beliefs: Any, examples: list[Draw], coordinates: Sequence[str]) -> list[Factor]:
    """Return a factor for each belief, which may be approximated by a normal density in these ``coordinates``."""
    return [
        DrawFactor(belief, "", list(hyperpriors_of_beliefs(belief, examples)), coordinates)
        for belief in as_functions(beliefs)
    ]
