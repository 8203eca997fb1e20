"""The VAR with a horseshoe prior on its coefficients and a Wishart prior on its precision."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orbkit.arguments import Array, choice, covariance, integer, number, trend_terms
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.functions import log_densities, name_of, power
from orbkit.posterior import Dynamics, Model, Posterior
from orbkit.posterior.chains import Chain, Draws, Sampler
from orbkit.posterior.dynamics import by_lag
from orbkit.shrinkage import degrees, kernels
from orbkit.shrinkage.loss import wishart_loss_prior

NORMAL_VARIANCE = 10.0


@functools.cache
def _loss_table(m: int) -> Array:
    return np.log(wishart_loss_prior(degrees.grid(m), m))


@dataclass(frozen=True, repr=False, eq=False)
class HorseshoeVAR(Model):
    """y(t) = intercept + sum_i A_i y(t-i) + e(t), with Sigma^-1 ~ Wishart(nu, S^-1) and horseshoe priors on A.

    The draws are ``A``, ``intercept``, ``Sigma``, ``nu``, the global scale ``tau`` and, with a trend, ``slope``.
    The prior shrinks towards zero, which suits growth rates. There may be more regressors than rows.

    Parameters
    ----------
    lags, trend
        The order in levels, and the deterministic terms, which have a flat prior. The paper has trend="n".
    nu
        "loss" for the loss-based prior; a fixed number, such as 0 or m + 1; or a function that returns the log
        prior of a whole number nu >= m.
    scale
        "data": S holds the series' variances, and the coefficients are shrunk on standardised series, so units do
        not matter. "identity", the paper's choice, or a matrix: S as given, and the series as they are.
    coefficients
        "horseshoe", or "normal" for the paper's Normal-Wishart alternative, N(0, 10).
    nu_step
        "collapsed" draws nu with Sigma integrated out. "random_walk" is the paper's slower step, given Sigma.
    """

    lags: int = 5
    nu: Any = "loss"
    scale: Any = "data"
    trend: str = "c"
    coefficients: str = "horseshoe"
    nu_step: str = "collapsed"

    prior_setting = "nu"
    axes = {
        "A": ("lag", "equation", "variable"),
        "Sigma": ("equation", "variable"),
        **dict.fromkeys(["intercept", "slope"], ("equation",)),
    }

    def __post_init__(self) -> None:
        integer("lags", self.lags, 1)
        trend_terms(self.trend)
        choice("coefficients", self.coefficients, ["horseshoe", "normal"])
        choice("nu_step", self.nu_step, ["collapsed", "random_walk"])
        if isinstance(self.nu, str):
            choice("nu, unless it is a number or a function,", self.nu, ["loss"])
        elif self.fixed:
            number("nu", self.nu, 0, closed=True)
        if isinstance(self.scale, str):
            choice("scale, unless it is a matrix,", self.scale, ["data", "identity"])
        else:
            covariance("scale", self.scale)

    @property
    def fixed(self) -> bool:
        """Whether nu is a given number."""
        return not (isinstance(self.nu, str) or callable(self.nu))

    @property
    def order(self) -> int:
        return self.lags

    def min_rows(self, m: int) -> int:
        return self.lags + trend_terms(self.trend) + m + 2

    def _log_nu_prior(self, values: Array, m: int) -> Array:
        if callable(self.nu):
            return log_densities(self.nu, values.astype(int).tolist())
        return np.log(wishart_loss_prior(values, m))

    def log_prior(self, draws: Draws, data: pd.DataFrame) -> Array:
        if self.fixed:
            raise InputError("A fixed nu cannot be reached, or left, by reweighting. Fit the model again.")
        values, positions = np.unique(draws["nu"], return_inverse=True)
        return self._log_nu_prior(values, data.shape[1])[positions]

    def shapes(self, m: int) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {"A": (self.lags, m, m), "Sigma": (m, m), "intercept": (m,), "nu": ()}
        shapes |= {"slope": (m,)} if self.trend == "ct" else {}
        return shapes | ({"tau": ()} if self.coefficients == "horseshoe" else {})

    def why_improper(self, posterior: Posterior) -> str:
        """Far out, the likelihood falls like exp(-nu gain / 2), with gain = log |S + E'E| - log |S|."""
        if not callable(self.nu):
            return ""
        values, sizes = posterior.data.to_numpy(), (10**6, 10**7)
        errors = posterior.dynamics[:1].innovations(values)[0]
        named = {"data": np.diag(values.var(axis=0, ddof=1)), "identity": np.eye(values.shape[1])}
        scale = named[self.scale] if isinstance(self.scale, str) else covariance("scale", self.scale, values.shape[1])
        gain = np.linalg.slogdet(scale + errors.T @ errors)[1] - np.linalg.slogdet(scale)[1]
        rise = power(self.nu, 0, 1, sizes) * np.log(10)
        if rise > max(gain / 2 * (sizes[1] - sizes[0]), 100):
            return f"The posterior is improper: the prior {name_of(self.nu)!r} grows faster than the likelihood falls."
        return ""

    def why_slow(self, posterior: Posterior, parameter: str) -> str:
        if parameter == "nu" and self.nu_step == "random_walk":
            return 'The paper\'s step moves nu slowly. Use nu_step="collapsed".'
        if self.coefficients == "horseshoe":
            return "Among lags that are nearly collinear, the horseshoe is slow to switch a coefficient on or off."
        return ""

    def sampler(self, data: pd.DataFrame) -> Sampler:
        m, terms, named = data.shape[1], trend_terms(self.trend), isinstance(self.scale, str)
        units = data.to_numpy().std(axis=0, ddof=1) if named and self.scale == "data" else np.ones(m)
        rows = design.checked_rows(data.to_numpy() / units, list(data.columns), self.lags, terms, self.lags)
        factor = design.compress(rows)[: len(rows)]
        X, Y = (part.T.copy() for part in np.hsplit(factor[terms:, terms:], [m * self.lags]))
        nus, horseshoe = degrees.grid(m), self.coefficients == "horseshoe"
        log_prior: Array = np.empty(0)
        if not self.fixed:
            log_prior = self._log_nu_prior(nus, m) if callable(self.nu) else _loss_table(m)
            if not np.isfinite(log_prior).any():
                raise InputError(f"The prior {name_of(self.nu)!r} is zero for every whole nu of at least {m}.")
        scale = np.eye(m) if named else covariance("scale", self.scale, m)
        count, whole = float(len(rows) - terms), -(-m // 8) if horseshoe else m
        problem = kernels.Problem(X, Y, X @ X.T, count, scale, log_prior, self.nu_step != "collapsed", horseshoe, whole)
        first_nu = self.nu if self.fixed else nus[np.isfinite(log_prior).argmax()]

        def start(rng: np.random.Generator) -> Chain:
            rng, intercept_rng = rng.spawn(2)
            variances = np.full((m, len(X)), 0.1 if horseshoe else NORMAL_VARIANCE)
            W = np.diag(np.sqrt(count / (Y**2).sum(axis=1)))
            state = kernels.State(0 * variances, variances, Y.copy(), W, np.array([first_nu, 0.1, 0]))

            def advance(size: int) -> Draws:
                B, impact, scalars = np.empty((size, m, len(X))), np.empty((size, m, m)), np.empty((size, 2))
                kernels.sweeps(problem, state, (B, impact, scalars), rng)
                if not self.fixed and scalars[:, 0].max() > 1e14:
                    raise InputError(
                        "nu has run off to infinity: the errors are tiny beside the scale S. Use scale='data'. "
                        "If the lags can fit the data exactly, use fewer of them or a fixed nu."
                    )
                fixed = design.draw_flat_terms(factor[:terms], B, impact, intercept_rng) * units if terms else None
                impact *= units[:, None]
                draws = {"A": by_lag(B) * (units[:, None] / units), "Sigma": impact @ impact.mT}
                draws["intercept"] = np.zeros((size, m)) if fixed is None else fixed[:, 0]
                if fixed is not None and terms == 2:
                    draws["slope"] = fixed[:, 1]
                return draws | {"nu": scalars[:, 0]} | ({"tau": scalars[:, 1]} if horseshoe else {})

            return advance

        return start

    def dynamics(self, draws: Draws) -> Dynamics:
        return Dynamics(draws["A"], np.linalg.cholesky(draws["Sigma"]), draws["intercept"], draws.get("slope"))
