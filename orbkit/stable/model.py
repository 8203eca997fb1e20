"""The vector ARMA model with sub-Gaussian stable innovations."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, Seed, array, choice, covariance, generator, integer, number, pair
from orbkit.core.distributions import Hyperpriors, is_distribution, joined, medians
from orbkit.core.functions import has_pole, name_of
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.mcmc.steps import Draws, Step
from orbkit.posterior import Dynamics, Model, Posterior, Subject
from orbkit.posterior.dynamics import apply, lag_matrices, largest_root, settling_time, solve
from orbkit.posterior.subject import LENGTH
from orbkit.priors import normalising
from orbkit.priors.numbers import NumberPrior
from orbkit.stable import kernels
from orbkit.stable.checks import StablePosterior
from orbkit.stable.distribution import checked_alpha, checked_dimension, rvs
from orbkit.stable.sampler import ALPHAS, StableStep
from orbkit.stable.scales import prior_scales
from orbkit.stable.table import LOWEST_ALPHA, log_generator, table


@dataclass(frozen=True, repr=False, eq=False)
class StableVARMA(Model):
    """y(t) - mean = sum_i A_i (y(t-i) - mean) + e(t) + sum_j M_j e(t-j), with stable e of index alpha, scale Omega.

    The draws are ``alpha``, ``mean``, ``Omega``, ``A`` and ``M``. M has statsmodels' sign, so it is minus the
    paper's Theta. The prior is uniform where the model is stationary and invertible, and Jeffreys's on Omega.
    The likelihood takes the first p rows as given, and earlier innovations as zero. Up to 10 series.

    The model expects large shocks, which the dynamics pass on. A miscoded value is not one. With q > 0, a huge
    one distorts M, and with several series it stalls the chains, and ``fit`` names its date.

    Parameters
    ----------
    p, q
        The autoregressive and moving-average orders.
    alpha
        "uniform" on 0.5 to 2; a fixed number, where 2 gives the Gaussian model; a SciPy distribution, cut to
        that range; or a function that returns the log prior density.
    method
        "collapsed" integrates the scales out of alpha's step. "paper" conditions on them, and mixes very slowly.
        It is close to the paper's sampler, but not the same: alpha moves with the auxiliary variables y held fixed,
        where the paper holds t(y) fixed, and slice sampling replaces the paper's rejection sampling.
    anchor, centre
        The prior on the mean is N(centre, anchor Omega). The centre defaults to the sample median.
    omega_prior
        (df, scale): ``df`` imaginary innovations with the scatter matrix ``scale``.

    Examples
    --------
    >>> model = ok.StableVARMA(p=1)
    >>> post = model.fit(model.simulate(500, alpha=1.5, A=0.6), draws=500)
    >>> print(post.mean("A").round(1).item())
    0.6
    """

    p: int = 1
    q: int = 0
    alpha: Any = "uniform"
    method: str = "collapsed"
    anchor: float = 100.0
    centre: Any = None
    omega_prior: Any = None

    prior_setting = "alpha"
    axes = {
        "mean": ("variable",),
        "Omega": ("equation", "variable"),
        **dict.fromkeys(["A", "M"], ("lag", "equation", "variable")),
    }

    def __post_init__(self) -> None:
        integer("p", self.p)
        integer("q", self.q)
        choice("method", self.method, ["collapsed", "paper"])
        if self.anchor is None:
            raise InputError("With a flat prior on the mean the posterior is improper at unit roots. Keep the anchor.")
        number("anchor", self.anchor, 0)
        if isinstance(self.alpha, str):
            choice("alpha, unless it is a number, a function or a distribution,", self.alpha, ["uniform"])
        elif self.fixed and 1.999 < checked_alpha(self.alpha) < 2:
            raise InputError(
                "A fixed alpha between 1.999 and 2 makes outliers' scales very slow to draw. Use either end."
            )
        if self.omega_prior is not None:
            number("omega_prior's df", pair("omega_prior", self.omega_prior, "(df, scale)")[0], 0)

    @property
    def fixed(self) -> bool:
        """Whether alpha is a given number."""
        return not (isinstance(self.alpha, str) or callable(self.alpha) or is_distribution(self.alpha))

    @property
    def order(self) -> int:
        return self.p + self.q

    def min_rows(self, m: int) -> int:
        # Rows that the coefficients can fit exactly must be few, or Omega could shrink to zero.
        return self.p + (checked_dimension(m) * 2 + 1) * (m * self.order + 1) + m + 2

    def posterior_class(self) -> type[Posterior]:
        return StablePosterior

    @property
    def _alpha_prior(self) -> NumberPrior:
        return NumberPrior(_uniform if self.fixed or isinstance(self.alpha, str) else self.alpha, [1.2, 1.8])

    def learnt(self, m: int) -> Hyperpriors:
        return joined(self._alpha_prior.hyperpriors, taken=self.shapes(m))

    def doubts(self, posterior: Posterior) -> list[str]:
        return normalising.warnings_about(self.alpha, lambda draws: draws["alpha"], posterior.pooled, posterior.learnt)

    def log_prior(self, draws: Draws, data: pd.DataFrame) -> Array:
        if self.fixed:
            raise InputError("A fixed alpha cannot be reached, or left, by reweighting. Fit the model again.")
        return self._alpha_prior.given(draws["alpha"].tolist(), draws)

    def log_error_densities(self, dynamics: Dynamics, errors: Array) -> Array:
        k = errors.shape[2]
        squares, log_constants = dynamics.standardised(errors)
        cases = zip(np.asarray(dynamics.tail_index), np.log((squares / 2).clip(1e-300)), strict=True)
        return log_constants + np.array([log_generator(table(k), k, float(alpha), z, 0.0) for alpha, z in cases])

    def log_prior_from_data(self, draws: Draws, data: pd.DataFrame) -> Array | None:
        if self.centre is not None:
            return None
        miss = draws["mean"] - np.median(data.to_numpy(), axis=0)
        return -(miss * solve(draws["Omega"], miss)).sum(axis=1) / (2 * self.anchor)

    def subject(self, data: pd.DataFrame) -> Subject:
        return Subject(
            name="α",
            grid=np.linspace(LOWEST_ALPHA, 2, 301),
            rivals={"uniform": "uniform", "Gaussian": 2},
            summary=lambda posterior: posterior.pooled["alpha"],
            series=lambda alpha, rng: rvs(LENGTH, alpha, seed=rng)[:, 0],
            target=lambda dynamics: np.asarray(dynamics.tail_index),
            target_name="α",
        )

    def shapes(self, m: int) -> dict[str, tuple[int, ...]]:
        return {"alpha": (), "mean": (m,), "Omega": (m, m), "A": (self.p, m, m), "M": (self.q, m, m)}

    def why_improper(self, draws: Draws, data: pd.DataFrame) -> str:
        if not callable(self.alpha):
            return ""
        log_prior = functools.partial(self.alpha, **medians(self._alpha_prior.hyperpriors))
        for point, side in ((2.0, -1), (1.0, 1), (1.0, -1), (LOWEST_ALPHA, 1)):
            if has_pole(log_prior, point, side):
                return f"The posterior is improper: the prior {name_of(self.alpha)!r} has infinite mass at {point:g}."
        return ""

    def why_slow(self, posterior: Posterior, parameter: str) -> str:
        if self.p and self.q and parameter in ("A", "M") and _roots_cancel(posterior.pooled):
            simpler = f"p={self.p - 1}, q={self.q - 1}, or to p={self.p}, q=0"
            return (
                "The autoregressive and moving-average roots seem to cancel: the model has more lags than the data "
                f"can identify. Lower the orders, to {simpler}."
            )
        if self.method == "paper":
            return 'The paper\'s sampler moves alpha very slowly. Use method="collapsed".'
        if np.median(largest_root(posterior.dynamics.thinned(200).A)) > 1 - 2 / len(posterior.data):
            return "The model is stationary, and the series seem not to be. Take their differences."
        return ""

    def _require_few_ties(self, data: pd.DataFrame) -> None:
        for name, column in data.items():
            most_common = column.value_counts().iloc[0]
            unchanged = (column.diff() == 0).sum() if self.p else 0
            ties = max(most_common, unchanged) / len(column)
            if ties >= 1 / 3 and not (self.fixed and self.alpha == 2):
                raise InputError(
                    f"Column {name!r} repeats a value in {ties:.0%} of its rows. Stable shocks would shrink their "
                    "scale to zero to fit them. Use a lower frequency, or alpha=2."
                )

    def _steps(self, data: pd.DataFrame) -> list[Step]:
        k = data.shape[1]
        median = data.median().to_numpy()
        self._require_few_ties(data)
        design.checked_rows(data.to_numpy() - median, list(data.columns), self.p, 1)
        prior = self._alpha_prior
        log_prior = np.empty(0) if self.fixed else prior.marginal(ALPHAS.tolist())
        if not self.fixed and not np.isfinite(log_prior).any():
            raise InputError(f"The prior {name_of(self.alpha)!r} is zero for every alpha from {LOWEST_ALPHA} to 2.")
        problem = kernels.Problem(
            y=array("data", data),
            p=int(self.p),
            table=table(k),
            log_prior=log_prior,
            centre=array("centre", median if self.centre is None else self.centre, (k,)),
            anchor_root=float(self.anchor**-0.5),
            df=float(self.omega_prior[0]) if self.omega_prior else 0.0,
            scatter=covariance("omega_prior's scale", self.omega_prior[1], k) if self.omega_prior else np.zeros((k, k)),
            augmented=False,
        )
        step = StableStep(problem, self.q, self.alpha if self.fixed else None, self.method == "paper")
        return [step, *prior.steps("alpha")]

    def dynamics(self, draws: Draws) -> Dynamics:
        intercept = draws["mean"] - apply(draws["A"].sum(axis=1), draws["mean"])
        mixing = None if (draws["alpha"] == 2).all() else _mixing
        return Dynamics(
            draws["A"], np.linalg.cholesky(draws["Omega"]), intercept, None, draws["M"], draws["alpha"], mixing
        )

    def simulate(
        self,
        rows: int,
        alpha: Any = None,
        A: Any = None,
        M: Any = None,
        mean: Any = 0.0,
        Omega: Any = 1.0,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Simulate the series from a random start.

        Parameters
        ----------
        rows
            The number of rows to return.
        alpha
            The stable index, from 0.5 to 2. It defaults to the model's, if that is fixed.
        A, M
            The autoregressive matrices, (p, m, m), and the moving-average ones, (q, m, m). Give each if and only if its
            order is positive. With one lag or one series, those axes may be left out.
        mean
            The location, (m,), or one number for all series.
        Omega
            The scale matrix of the innovations, (m, m). A number means that multiple of the identity.
        seed
            An integer or a NumPy Generator. The same integer gives the same result.

        Returns
        -------
        DataFrame
            The series, (rows, m). The columns are y1, y2 and so on, or y if there is only one.
        """
        if alpha is None and self.fixed:
            alpha = self.alpha
        alpha = checked_alpha(alpha)
        k = max(array("mean", mean).size, len(covariance("Omega", Omega)))
        theta = {}
        for name, value, lags in (("A", A, self.p), ("M", M, self.q)):
            if lags and value is None:
                raise InputError(f"With p={self.p} and q={self.q}, {name} must be given.")
            if not lags and value is not None:
                raise InputError(f"With p={self.p} and q={self.q}, {name} must not be given.")
            if lags:
                theta[name] = lag_matrices(name, value, lags, k if k > 1 else None)
                k = theta[name].shape[1]
        empty = np.zeros((0, checked_dimension(k), k))
        theta = {"A": lag_matrices("A", theta.get("A", empty), self.p, k), "M": theta.get("M", empty)}
        theta |= {"alpha": np.array(alpha), "mean": array("mean", mean, (k,)), "Omega": covariance("Omega", Omega, k)}
        dynamics = self.dynamics({name: value[None] for name, value in theta.items()})
        discard = settling_time(theta["A"]) + self.q
        return dynamics.simulate(np.tile(theta["mean"], (self.p, 1)), rows, generator(seed), discard)


def _roots_cancel(draws: Draws) -> bool:
    """Say whether the first response, A1 + M1, is much better known than its parts. A common factor does that."""
    A, M = draws["A"][:, 0], draws["M"][:, 0]
    return bool(((A + M).std(axis=0) < 0.4 * np.minimum(A.std(axis=0), M.std(axis=0))).any())


def _mixing(alphas: Array, steps: int, rng: np.random.Generator) -> Array:
    return prior_scales(np.array(alphas), steps, rng)


def _uniform(alpha: float) -> float:
    return 0.0
