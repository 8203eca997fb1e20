"""Scale mixtures of normals: each coefficient has a variance of its own, from any distribution."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from orbkit.core.arguments import Array, choice
from orbkit.core.distributions import SCORES, Hyperprior, Hyperpriors, atoms, checked, far_quantiles, is_distribution
from orbkit.errors import InputError
from orbkit.numerics import mixtures as kernels
from orbkit.posterior.settings import code
from orbkit.priors.hierarchical import LEAST_VARIANCE, Hierarchical, Latent
from orbkit.priors.minnesota import for_each_series, one_or_each


@dataclass(frozen=True, repr=False)
class ScaleMixture(Hierarchical):
    """Each standardised coefficient is normal, with the variance ``overall`` times a local variance of its own.

    The local variances are independent, and may have any distribution. The sampler is compiled, and updates each with
    its coefficient integrated out, so it does not stick in a spike at zero. :class:`Hierarchical` explains the
    standardised coefficients and the rest of the prior. ``ok.priors`` has four examples.

    The draws are ``variance``, (lag, equation, variable), and ``overall`` if that has a hyperprior.

    Parameters
    ----------
    variance
        The SciPy distribution of each local variance, which may be discrete. Zero stands for a point mass.
    overall
        The factor that all the variances share: a number, or a SciPy distribution as its hyperprior.
    persistence
        The prior mean of the own first lag: 1 for levels, 0 for growth rates. A list gives one for each series.
    laplace
        If true, a coefficient with a given variance has a Laplace distribution. That multiplies the variance by a
        standard exponential variable, whose draws are ``mixing``.

    Examples
    --------
    >>> from scipy import stats
    >>> prior = ok.ScaleMixture(variance=stats.gamma(0.3, scale=0.1))
    >>> ok.VAR(lags=2, prior=prior).fit(macro[["unemp", "tbilrate"]].diff().dropna()).draws["variance"].shape
    (2, 2000, 2, 2, 2)
    """

    variance: Any
    overall: Any = 1.0
    persistence: Any = 0.0
    laplace: bool = False

    saved_as = "scale_mixture"

    def __post_init__(self) -> None:
        if not is_distribution(self.variance):
            raise InputError(
                "variance must be a SciPy distribution, such as stats.gamma(0.3, scale=0.1); got "
                f"{self.variance!r}. For a fixed variance, use ok.Minnesota."
            )
        checked("variance", self.variance, 0, closed=True)
        checked("overall", self.overall, 0)
        choice("laplace", self.laplace, [False, True])
        object.__setattr__(self, "persistence", one_or_each("persistence", self.persistence))
        checked("persistence", self.persistence, many=True)
        if any(map(is_distribution, self.persistence if isinstance(self.persistence, tuple) else [self.persistence])):
            raise InputError("A scale mixture's persistence takes numbers, and no hyperprior.")
        tables = {
            "variance": _table("variance", self.variance),
            "mixing": _exponential() if self.laplace else _table("mixing", 1.0),
            "overall": _table("overall", self.overall),
        }
        object.__setattr__(self, "_tables", tables)

    def __repr__(self) -> str:
        texts = {field: code(getattr(self, field.name)) for field in dataclasses.fields(self)}
        changed = [f"{field.name}={text}" for field, text in texts.items() if text != code(field.default)]
        return f"{type(self).__name__}({', '.join(changed)})"

    @property
    def _hyperpriors(self) -> Hyperpriors:
        return {"overall": Hyperprior("overall", self.overall)} if is_distribution(self.overall) else {}

    def draw(self, shape: tuple[int, ...], rng: Generator) -> Latent:
        return Scores(self, rng.standard_normal((int(np.prod(shape)), 2)), rng.standard_normal()).latent(shape)

    def moments(self, latent: Latent) -> tuple[Any, Any]:
        variance = latent["variance"] * latent.get("mixing", 1.0) * latent.get("overall", self.overall)
        return self._mean(variance.shape), variance

    def _mean(self, shape: tuple[int, ...]) -> Any:
        if self.persistence == 0:
            return 0.0
        if len(shape) != 3 or shape[1] != shape[2]:
            raise InputError(f"With a persistence, the coefficients need the shape (lag, m, m), not {shape}.")
        mean = np.zeros(shape)
        mean[0] = np.diag(for_each_series("persistence", self.persistence, self.persistence, shape[-1]))
        return mean

    def update(self, A: Array, latent: Latent, rng: Generator) -> Latent:
        scores, b = Scores.of(self, latent, rng), (A - self._mean(A.shape)).ravel()
        kernels.draw_local_given(scores.tables, scores.local, scores.overall, b, rng)
        squares = float(b**2 @ (1 / kernels.local_variances(scores.tables, scores.local, 1.0)))
        scores.shared = kernels.draw_score(scores.overall_table, scores.shared, 1.0, 0.0, squares, float(b.size), rng)
        return scores.latent(A.shape)


class Scores:
    """A scale mixture's latent variables as normal scores: ``local``, (coefficient, factor), and the ``shared`` one.

    Both may have a first axis that counts draws.
    """

    def __init__(self, prior: ScaleMixture, local: Array, shared: Any) -> None:
        self.prior, self.local, self.shared = prior, local, shared
        tables = vars(prior)["_tables"]
        self.tables, self.overall_table = (tables["variance"], tables["mixing"]), tables["overall"]

    @classmethod
    def of(cls, prior: ScaleMixture, latent: Latent, rng: Generator) -> "Scores":
        """Return scores that give these values. Where a value has a range of scores, one is drawn from its prior."""
        scores = cls(prior, np.zeros((latent["variance"].size, 2)), 0.0)
        for column, name in enumerate(["variance", "mixing"]):
            if name in latent:
                scores.local[:, column] = _scores_of(scores.tables[column], latent[name].ravel(), rng)
        if "overall" in latent:
            scores.shared = float(_scores_of(scores.overall_table, np.ravel(latent["overall"]), rng)[0])
        return scores

    @property
    def overall(self) -> float:
        """The factor that all variances share."""
        return kernels.value_at(self.overall_table, self.shared)

    def latent(self, shape: tuple[int, ...]) -> Latent:
        """Return the values of the latent variables, for coefficients of this shape."""
        latent: Latent = {"variance": np.interp(self.local[..., 0], *self.tables[0]).reshape(shape)}
        if self.prior.laplace:
            latent["mixing"] = np.interp(self.local[..., 1], *self.tables[1]).reshape(shape)
        if is_distribution(self.prior.overall):
            latent["overall"] = np.asarray(np.interp(self.shared, *self.overall_table))
        return latent


def _table(name: str, setting: Any) -> Array:
    """Return normal scores and a setting's quantiles at them, (2, knot). A discrete one has two knots at each jump."""
    if not is_distribution(setting):
        scores, values = np.array([-40.0, 40.0]), np.full(2, float(setting))
    elif discrete := atoms(name, setting):
        jumps = special.ndtri(discrete.jumps).clip(-39, 39)
        scores, values = np.concatenate([[-40], jumps.repeat(2), [40]]), discrete.values.repeat(2)
    else:
        knots, quantiles = far_quantiles(name, setting)
        scores = np.arange(max(knots[0], -9), knots[-1], SCORES[1] - SCORES[0])
        values = np.interp(scores, knots, quantiles)
    return np.array([scores, values.clip(LEAST_VARIANCE, 1 / LEAST_VARIANCE)])


@functools.cache
def _exponential() -> Array:
    scores = np.linspace(-8, 37, 9001)
    return np.array([scores, -special.log_ndtr(-scores)])


def _scores_of(table: Array, values: Array, rng: Generator) -> Array:
    scores = np.interp(values, table[1], table[0])
    first, last = table[1].searchsorted(values, "left"), table[1].searchsorted(values, "right") - 1
    flat = last > first
    if flat.any():
        low, high = special.ndtr(table[0, first[flat]]), special.ndtr(table[0, last[flat]])
        scores[flat] = special.ndtri(rng.uniform(low, high)).clip(table[0, first[flat]], table[0, last[flat]])
    return scores


def beyond_the_table(prior: ScaleMixture, draws: dict[str, Array]) -> str:
    """Return a warning if the draws reach the largest variance that could be tabulated, and otherwise ""."""
    for name in ("variance", "overall"):
        table, setting = vars(prior)["_tables"][name], getattr(prior, name)
        still_rising = table[1, -1] > 1.000001 * table[1, -2]
        if name in draws and still_rising and (draws[name] >= table[1, -1]).mean() > 0.001:
            return (
                f"The data push {name!r} beyond {table[1, -1]:.3g}, the last quantile of {code(setting)} that can be "
                "computed, so the coefficients are shrunk too much. Use a wider distribution, or for data in levels "
                "persistence=1."
            )
    return ""
