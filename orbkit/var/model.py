"""The vector autoregression. AR and SVAR, in ``models.py``, build on it."""

import functools
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from orbkit.core.arguments import (
    Array,
    Seed,
    array,
    choice,
    covariance,
    generator,
    integer,
    number,
    pair,
    trend_terms,
)
from orbkit.core.distributions import Hyperpriors, joined
from orbkit.core.functions import is_recipe, made_by
from orbkit.core.progress import Progress
from orbkit.errors import InputError
from orbkit.mcmc.chains import Draws, Sampler
from orbkit.mcmc.slicing import Factor, belief_factors
from orbkit.orbital import ar1
from orbkit.orbital.specifications import gap
from orbkit.posterior import Dynamics, Posterior, Subject
from orbkit.posterior.beliefs import QUANTITIES, as_functions, example_draws, hyperpriors_of_beliefs
from orbkit.posterior.dynamics import apply
from orbkit.posterior.subject import persistence
from orbkit.priors import Conjugate, Minnesota, normalising, propriety, scales
from orbkit.priors.regression import ConjugateRegression
from orbkit.shocks.model import Regression
from orbkit.var import predictive, prior_draws, priors, simulation
from orbkit.var.posterior import AutoregressionPosterior, impact_of, invariants_of
from orbkit.var.priors import resolve
from orbkit.var.sampler import Setup, mean_lag
from orbkit.var.samplers import sampler_for


@dataclass(frozen=True, repr=False, eq=False)
class VAR(Regression):
    """The vector autoregression y(t) - mu(t) = sum_i A_i (y(t-i) - mu(t-i)) + e(t), e ~ N(0, Sigma).

    The draws are ``A``, ``mean``, ``Sigma`` and, with a trend, ``slope``.

    Parameters
    ----------
    lags
        The order, in levels.
    prior
        "orbital": flat on the mean and the invariants impact^-1 A_i impact, right Haar on the Cholesky factor.
        "flat": flat on the intercept and A, Jeffreys's on Sigma. "minnesota", "minnesota_invariant" or a
        :class:`Minnesota`. "glp" or a :class:`Conjugate`. "phillips": Phillips's Jeffreys prior, for one series and
        one lag, without its term for the first observation. Or a function from the invariants, an array (lag, m, m),
        to their log density, in the orbital model.
        A keyword argument that is set to a SciPy distribution is a hyperparameter. ``ok.priors`` has examples.
    trend
        "n": mu = 0. "c": mu = mean. "ct": mu = mean + slope t, with t = 0 amid the first ``lags`` rows.
        Use "ct" for series that grow.
    anchor
        kappa in ybar ~ N(mean, kappa Sigma), where ybar is the average of the first ``lags`` rows. It makes the
        orbital posterior proper. The flat, Phillips, conjugate and classic Minnesota priors do not use it.
    stationary
        Keep to the stationary region.
    mean_prior
        (centre, sd) of independent normal priors on the mean. Two rows each cover the slope too.
    sigma_prior
        (df, scale): ``df`` imaginary errors with the scatter matrix ``scale``, or "data" for the series'
        variances net of any seasons and exog. With it, a Minnesota prior can have more regressors than rows.
    beliefs
        A function, or a list of them, from one :class:`Draw` to a log density that multiplies the prior.
    shocks
        "normal", "t", "sv" for stochastic volatility, "sv-t", an :class:`StudentT` or an :class:`Volatility`.
    seasons, exog
        The number of seasons, and exogenous terms, which ``fit`` also takes. They add D x(t) to e(t), with a flat
        prior on D, whose draws are ``exog``. x is measured from its average over the first ``lags`` rows, so
        ``mean`` is where the series would settle if x stayed there.

    Examples
    --------
    >>> post = ok.VAR(lags=2, prior="minnesota").fit(macro[["unemp", "tbilrate"]])
    >>> post.forecast(8).mean.shape
    (8, 2)
    """

    lags: int = 4
    prior: Any = "orbital"
    trend: str = "c"
    anchor: float | None = 100.0
    stationary: bool = False
    mean_prior: Any = None
    sigma_prior: Any = None
    beliefs: Any = field(default=None, kw_only=True)

    structural: ClassVar[bool] = False
    axes = {
        "A": ("lag", "equation", "variable"),
        "mean": ("variable",),
        "slope": ("variable",),
        "Sigma": ("equation", "variable"),
        "impact": ("variable", "shock"),
        "exog": ("equation", "term"),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        integer("lags", self.lags, 1)
        if is_recipe(self.prior):
            object.__setattr__(self, "prior", made_by(self.prior))
        prior, terms = resolve(self.prior), trend_terms(self.trend)
        choice("stationary", self.stationary, [False, True])
        if self.anchor is not None:
            number("anchor", self.anchor, 0)
        if self.mean_prior is not None:
            if not terms:
                raise InputError("trend='n' fixes the mean at zero, so it cannot have a mean_prior.")
            if (array("mean_prior's sd", pair("mean_prior", self.mean_prior, "(centre, sd)")[1]) <= 0).any():
                raise InputError("mean_prior's sd must be positive.")
        if self.sigma_prior is not None:
            number("sigma_prior's df", pair("sigma_prior", self.sigma_prior, "(df, scale)")[0], 0)
        extras = self.mean_prior is not None or self.sigma_prior is not None
        if prior == "phillips" and (self.lags > 1 or self.structural or extras):
            raise InputError("prior='phillips' is for ok.AR(lags=1), with no mean_prior or sigma_prior.")
        if prior == "phillips" and not self.is_plain:
            raise InputError(
                "Phillips's prior is Jeffreys's for normal shocks with no further terms, and is not that of this "
                "model. Use another prior, or leave out shocks, seasons and exog."
            )
        if as_functions(self.beliefs) and prior == "phillips":
            raise InputError("prior='phillips' takes no beliefs. Fit without them, and use post.reweight(beliefs=...).")
        if isinstance(prior, Conjugate) and extras:
            raise InputError(
                "A conjugate prior has its own priors on the intercept and Sigma, so it takes no mean_prior or "
                "sigma_prior. State a view of p.mean or p.Sigma in beliefs=."
            )

    @property
    def takes_beliefs(self) -> bool:
        return resolve(self.prior) != "phillips"

    @property
    def is_orbital(self) -> bool:
        """Whether the prior is a Haar measure times a prior on the invariant."""
        prior = resolve(self.prior)
        return prior.invariant if isinstance(prior, Minnesota) else callable(prior) or prior == "orbital"

    @property
    def has_mean(self) -> bool:
        """Whether the prior is on the mean rather than on the intercept."""
        return self.is_orbital or self.mean_prior is not None

    @property
    def anchor_weight(self) -> float:
        """1 / kappa where the anchor applies, and otherwise zero."""
        return 1 / self.anchor if self.anchor and self.is_orbital and self.trend != "n" else 0.0

    @property
    def anchor_rows(self) -> int:
        """1 if the anchor's density has its factor ``|Sigma|^-1/2``, which is left out under volatility."""
        return int(bool(self.anchor_weight) and not self.has_volatility)

    @property
    def _unanchored(self) -> bool:
        return self.is_orbital and self.anchor is None and self.trend != "n" and self.mean_prior is None

    @property
    def order(self) -> int:
        return self.lags

    @property
    def first_rows(self) -> int:
        return self.lags

    @property
    def centres_terms(self) -> bool:
        return self.trend != "n"

    def min_rows(self, m: int) -> int:
        prior, flat = resolve(self.prior), trend_terms(self.trend) + len(self.term_names)
        if isinstance(prior, Conjugate) or self.sigma_prior is not None and isinstance(prior, Minnesota):
            return self.lags + flat + max(self.lags, m) + 2
        return self.lags + flat + m * (self.lags + 1) + 2

    def location_prior(self, m: int) -> tuple[Array, Array]:
        """Return the centres and precisions of the normal priors on the mean and the slope, (terms, m)."""
        centre, precision = np.zeros((2, trend_terms(self.trend), m))
        if self.mean_prior is not None:
            rows = len(centre) if max(map(np.ndim, self.mean_prior)) == 2 else 1
            shape = (m,) if max(map(np.ndim, self.mean_prior)) < 2 else (rows, m)
            centre[:rows] = array("mean_prior's centre", self.mean_prior[0], shape)
            precision[:rows] = array("mean_prior's sd", self.mean_prior[1], shape) ** -2.0
        return centre, precision

    def imaginary_observations(self, data: pd.DataFrame) -> tuple[float, Array]:
        """Return the count and the scatter matrix that ``sigma_prior`` adds."""
        m = data.shape[1]
        if self.sigma_prior is None:
            return 0.0, np.zeros((m, m))
        df, scale = self.sigma_prior
        if isinstance(scale, str):
            choice("sigma_prior's scale, unless it is a matrix,", scale, ["data"])
            return df, np.diag(scales.variances(data.to_numpy(), self.term_values(data)))
        return df, covariance("sigma_prior's scale", scale, m)

    def learnt(self, m: int) -> Hyperpriors:
        of_beliefs = hyperpriors_of_beliefs(self.beliefs, example_draws(m, self.lags))
        return joined(
            priors.learnt_in(resolve(self.prior), self.lags, m), of_beliefs, taken=[*QUANTITIES, *self.added_shapes(m)]
        )

    def log_evidence(self, data: pd.DataFrame) -> float:
        if not (isinstance(prior := resolve(self.prior), Conjugate) and self.has_exact_scores(data)):
            return super().log_evidence(data)
        return ConjugateRegression(prior, data, self.lags, trend_terms(self.trend)).log_evidence()

    def has_exact_scores(self, data: pd.DataFrame) -> bool:
        prior, extras = resolve(self.prior), self.mean_prior is not None or self.sigma_prior is not None
        restricted = self.beliefs or self.stationary or self._constraints(data)
        closed_form = isinstance(prior, Conjugate) and self.is_plain or prior == "flat" and not self.scale_law
        return closed_form and not (extras or restricted)

    def exact_scores(self, data: pd.DataFrame, training: int, rng: np.random.Generator, report: Any) -> Array:
        self._require_series(data)
        if isinstance(prior := resolve(self.prior), Conjugate):
            return predictive.conjugate_scores(prior, data, self.lags, trend_terms(self.trend), training, rng, report)
        return predictive.flat_scores(data, self.lags, trend_terms(self.trend), training, self.extra_rows(data), report)

    def log_prior_from_data(self, draws: Draws, data: pd.DataFrame) -> Array | None:
        return priors.log_prior_from_data(self, draws, data)

    def _require_series(self, data: pd.DataFrame) -> None:
        """Refuse data with a number of series that the model is not for."""

    def _constraints(self, data: pd.DataFrame) -> list[Factor]:
        return []

    def prior_dynamics(self, posterior: Posterior, progress: Progress = None) -> Dynamics | None:
        if isinstance(resolve(self.prior), str):  # It is flat.
            return None
        return prior_draws.prior_dynamics(posterior, functools.partial(self._sampler, posterior.data), progress)

    def sampler(self, data: pd.DataFrame) -> Sampler:
        return self._sampler(data)

    def _sampler(self, data: pd.DataFrame, held: Any = None) -> Sampler:
        self._require_series(data)
        prior = resolve(self.prior)
        if prior == "phillips" and data.shape[1] > 1:
            raise InputError(f"prior='phillips' is for one series, and the data have {data.shape[1]}.")
        if self._unanchored and not callable(prior):
            raise InputError(
                f"{ar1.IMPROPER} Keep the anchor, give a mean_prior, or use a prior function that is zero "
                "near unit roots. stationary=True is not enough: the pole is on the edge of that region."
            )
        setup = Setup(
            lags=self.lags,
            terms=trend_terms(self.trend),
            prior=prior,
            has_mean=self.has_mean,
            anchor_weight=self.anchor_weight,
            anchor_rows=self.anchor_rows,
            unanchored=self._unanchored,
            location_prior=self.location_prior(data.shape[1]),
            imaginary_observations=self.imaginary_observations(data),
            haar=self.is_orbital and not self.structural,
            structural=self.structural,
            stationary=bool(self.stationary),
            extra=self.extra_rows(data),
        )
        beliefs = belief_factors(self.beliefs, example_draws(data.shape[1], self.lags), ["B", "location", "entries"])
        sampler, steps = sampler_for(setup, data, self.learnt(data.shape[1]), beliefs, self._constraints(data), held)
        return sampler if held else self.completed(sampler, steps, data, setup.extra)

    def subject(self, data: pd.DataFrame) -> Subject:
        own_first_lags = np.zeros((self.lags, data.shape[1], data.shape[1]))
        own_first_lags[0] = np.eye(data.shape[1])
        single = own_first_lags.size == 1
        one_at_a_time = np.eye(own_first_lags.size).reshape(-1, *own_first_lags.shape)
        directions = [*one_at_a_time, np.ones_like(own_first_lags)]
        return Subject(
            name="ρ" if single else "Own first lags; the rest at 0",
            grid=np.linspace(-1.5, 1.5, 601),
            rivals={"orbital": "orbital", "Minnesota": "minnesota_invariant"},
            summary=lambda posterior: persistence(posterior.dynamics),
            summary_name="ρ" if single else f"Sum of own lags of {data.columns[0]}",
            point=lambda rho: rho * own_first_lags,
            far=[sign * direction for direction in directions for sign in (1, -1)],
        )

    def posterior_class(self) -> type[Posterior]:
        return AutoregressionPosterior

    def shapes(self, m: int) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {"A": (self.lags, m, m), "mean": (m,), "Sigma": (m, m)}
        shapes |= {"slope": (m,)} if self.trend == "ct" else {}
        return shapes | ({"impact": (m, m)} if self.structural else {}) | self.added_shapes(m)

    def _without_mean(self) -> dict[str, str]:
        may_fix_size = self.beliefs or self.sigma_prior is not None or isinstance(resolve(self.prior), Conjugate)
        if may_fix_size or not (law := self.scale_law):
            return {}
        return law.without_mean(anchored=bool(self.anchor_weight))

    def why_improper(self, draws: Draws, data: pd.DataFrame) -> str:
        function = self.prior if callable(self.prior) else None
        if function is None and not self._unanchored:
            return ""
        if function:
            learnt = priors.learnt_in(function, self.lags, data.shape[1])
            function = functools.partial(function, **{name: draws[name][0] for name in learnt})
        t = invariants_of({name: values[:: len(values) // 5 + 1] for name, values in draws.items()})
        if self._unanchored and propriety.reaches_unit_root(function, t):
            return f"{ar1.IMPROPER} Keep the anchor."
        return propriety.fault(function, t, len(data), self.stationary) if function else ""

    def doubts(self, posterior: Posterior) -> list[str]:
        own = priors.learnt_in(self.prior, self.lags, posterior.data.shape[1]) if callable(self.prior) else {}
        of_prior = normalising.warnings_about(self.prior, invariants_of, posterior.pooled, own)
        return of_prior + normalising.warnings_about_beliefs(posterior) + super().doubts(posterior)

    def why_slow(self, posterior: Any, parameter: str) -> str:
        if self.stationary and posterior.near_unit_root:
            return "The data press against the edge of the stationary region. Drop stationary=True, or difference them."
        if self.has_mean and parameter in ("mean", "slope") and posterior.near_unit_root:
            return (
                "The largest root is near one, which leaves the mean unidentified. "
                + 'If the series grow, use trend="ct". ' * (self.trend == "c")
                + 'prior="flat" and prior="minnesota" work with the intercept instead, and mix well.'
            )
        if callable(self.prior) or self.beliefs:
            return "A function that is very tight or very rough, or that allows only a thin region, slows the sampler."
        return ""

    def dynamics(self, draws: Draws) -> Dynamics:
        A, slope = draws["A"], draws.get("slope", 0 * draws["mean"])
        first = draws["mean"] - (self.lags - 1) / 2 * slope
        intercept = apply(gap(A), first) + apply(mean_lag(A), slope)
        return Dynamics(A, impact_of(draws), intercept, apply(gap(A), slope))

    def log_prior(self, draws: Draws, data: pd.DataFrame) -> Array:
        return priors.log_prior(self, draws, data)

    def simulate(
        self,
        rows: int,
        A: Any,
        mean: Any = 0.0,
        Sigma: Any = 1.0,
        slope: Any = 0.0,
        impact: Any = None,
        seed: Seed = 0,
        effects: Any = None,
    ) -> pd.DataFrame:
        """Simulate ``rows`` rows. A stationary process starts at random, any other at its mean.

        ``impact``, if given, replaces ``Sigma`` by impact impact'. ``effects``, (equation, term), are those of
        ``exog`` and ``seasons``. What the ``shocks`` would learn stands at the median of its prior.
        """
        return simulation.simulate(self, rows, A, mean, Sigma, slope, impact, effects, generator(seed))
