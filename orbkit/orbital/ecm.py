"""The error-correction model under the orbital and reference priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from orbkit.arguments import Array, Seed, array, choice, covariance, generator, integer, number, pair, trend_terms
from orbkit.data import design
from orbkit.errors import InputError
from orbkit.orbital import ecm_kernels
from orbkit.orbital.specifications import SPECIFICATIONS, Theta
from orbkit.posterior import Dynamics, Model, Posterior
from orbkit.posterior.chains import Chain, Draws, Sampler
from orbkit.posterior.dynamics import by_lag, lag_matrices, levels
from orbkit.result import Result
from orbkit.text import Table

#: The prior on Sigma is |Sigma|^(-power / 2) over the product of the gaps between its eigenvalues.
POWERS = {"orbital": 1, "reference": 2}


def central_space(beta: Array) -> Array:
    """Return orthonormal rows for the space nearest, on average, to the draws (draw, rank, m) (Villani 2006)."""
    rank = beta.shape[1]
    basis = np.linalg.eigh(np.einsum("nri,nrj->ij", beta, beta))[1].T[::-1][:rank]
    return basis * np.sign(basis[np.arange(rank), np.abs(basis).argmax(axis=1)])[:, None]


@dataclass(frozen=True, repr=False, eq=False)
class Space(Result):
    """The central cointegration space, with an orthonormal ``basis``, and each draw's largest angle to it."""

    basis: pd.DataFrame
    angles: Array

    @property
    def table(self) -> pd.DataFrame:
        return self.basis

    @property
    def reading(self) -> str:
        return f"With 90% probability the space is within {np.quantile(self.angles, 0.9):.2g} degrees of this one."

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.style import BAYES, axes, finish

        ax = axes(ax)
        ax.hist(self.angles, 40, density=True, color=BAYES)
        return finish(ax, "How far the space may be from its centre", "Largest angle (degrees)", "Density")


class ECMPosterior(Posterior):
    """The posterior of an ECM. Only the span of ``beta`` is identified, so each basis is turned to face the centre."""

    def _beta(self) -> Array:
        if not self.draws["beta"].size:
            raise InputError("With rank 0 there are no cointegrating relations.")
        return self.pooled["beta"]

    def space(self) -> Space:
        """Summarise beta as a space."""
        basis = central_space(self._beta())
        cosines = np.linalg.svd(self._beta() @ basis.T, compute_uv=False)[:, -1]
        index = pd.RangeIndex(1, len(basis) + 1, name="relation")
        return Space(pd.DataFrame(basis, index, self.data.columns), np.degrees(np.arccos(cosines.clip(0, 1))))

    def normalised(self, on: str | Sequence[str] | None = None) -> tuple[Array, Array]:
        """Return pooled draws of (alpha, beta) with beta the identity on the series ``on``; by default the first."""
        beta, names = self._beta(), list(self.data.columns)
        on = names[: beta.shape[1]] if on is None else [on] if isinstance(on, str) else list(on)
        if len({choice("on", name, names) for name in on}) != beta.shape[1] or len(on) != beta.shape[1]:
            raise InputError(f"With rank {beta.shape[1]}, normalise on {beta.shape[1]} different series, not {on}.")
        columns = [names.index(name) for name in on]
        normalised = np.linalg.solve(beta[:, :, columns], beta)
        normalised[:, :, columns] = np.eye(len(on))  # exactly, without rounding errors
        return self.pooled["alpha"] @ beta[:, :, columns], normalised

    def relations(self, on: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Return quantiles of the normalised beta and alpha. A normalised beta is a ratio, and has no mean."""
        alpha, beta = self.normalised(on)
        index = pd.MultiIndex.from_product([range(1, beta.shape[1] + 1), self.data.columns], names=["relation", ""])
        columns = {
            (name, f"{level:.0%}"): np.quantile(values, level, axis=0).ravel()
            for name, values in (("beta", beta), ("alpha", alpha.mT))
            for level in (0.05, 0.5, 0.95)
        }
        return Table(columns, index)

    def parameters(self, specification: int) -> Theta:
        """Return the draws in the specification (48), (56) or (58)."""
        form, draws = SPECIFICATIONS[choice("specification", specification, [48, 56, 58])], self.draws
        return form.from_intercept_form(*(draws[name] for name in ("intercept", "alpha", "beta", "A", "Sigma")))


@dataclass(frozen=True, repr=False, eq=False)
class ECM(Model):
    """The error-correction model dy(t) = intercept + alpha beta y(t-1) + sum_i A_i dy(t-i) + e(t).

    The draws are ``alpha`` (m, rank), ``beta`` (rank, m) with orthonormal rows, their product ``Pi``, ``A``,
    ``intercept`` and ``Sigma``. Forecasts and responses are in levels. The prior is uniform on the span of beta
    and invariant to rotations of the series, but not to their units.

    Parameters
    ----------
    rank, diff_lags
        The number of cointegrating relations, and of lagged differences.
    form
        Where the prior is flat. 56: on the intercept. 48: on ``growth``, with intercept = (I - sum A) growth,
        which centres the relations on zero; ``fit`` warns if the data do not.
        58: on ``growth`` and the relations' mean ``level``, with intercept = (I - sum A) growth - alpha level
        and beta growth = 0.
    prior
        On Sigma: "orbital", equation (54), or "reference", equation (55).
    trend
        Form 56 also takes "n", and "ct", which adds an unrestricted ``slope``.
    anchor
        kappa in the anchors that make forms 48 and 58 proper: the average of the first ``diff_lags``
        differences is N(growth, kappa Sigma), and beta y(0) is N(level, kappa beta Sigma beta').
    coefficient_sd, sigma_prior
        Optional weak proper priors: N(0, sd^2) on alpha, A and the deterministic terms of form 56, and
        (df, scale) imaginary errors with the scatter scale times I.
    """

    rank: int = 1
    diff_lags: int = 1
    form: int = 56
    prior: str = "orbital"
    trend: str = "c"
    anchor: float = 100.0
    coefficient_sd: float | None = None
    sigma_prior: tuple[float, float] | None = None

    axes = {
        "alpha": ("equation", "relation"),
        "beta": ("relation", "variable"),
        "A": ("lag", "equation", "variable"),
        "level": ("relation",),
        **dict.fromkeys(["Pi", "Sigma"], ("equation", "variable")),
        **dict.fromkeys(["intercept", "slope", "growth"], ("equation",)),
    }

    def __post_init__(self) -> None:
        integer("rank", self.rank)
        integer("diff_lags", self.diff_lags)
        choice("prior", self.prior, list(POWERS))
        if choice("form", self.form, [48, 56, 58]) != 56 and self.anchor is None:
            raise InputError(f"Without its anchor, the posterior of form {self.form} is improper. Use form=56.")
        if trend_terms(self.trend) != 1 and self.form != 56:
            raise InputError(f"Form {self.form} has a constant and no trend. Use trend='c', or form=56.")
        for name, value in (("anchor", self.anchor), ("coefficient_sd", self.coefficient_sd)):
            if value is not None:
                number(name, value, 0)
        for value in pair("sigma_prior", self.sigma_prior, "(df, scale)") if self.sigma_prior is not None else ():
            number("Each part of sigma_prior", value, 0)

    @property
    def order(self) -> int:
        return self.diff_lags + 2

    def min_rows(self, m: int) -> int:
        # Sigma's largest eigenvalue needs more rows under these priors than under Jeffreys's.
        return self.diff_lags + trend_terms(self.trend) + m * (self.diff_lags + 2) + 4

    def posterior_class(self) -> type[Posterior]:
        return ECMPosterior

    def sampler(self, data: pd.DataFrame) -> Sampler:
        values, m, terms, lags = data.to_numpy(), data.shape[1], trend_terms(self.trend), self.diff_lags
        integer(f"With {m} series, rank", self.rank, 0, m)
        rows = design.error_correction_rows(values, list(data.columns), lags, terms)
        df, scatter = self.sigma_prior or (0, 0)
        axes, singular = np.linalg.svd(design.compress(rows)[-m:, -m:])[:0:-1]
        precision = np.full(rows.shape[1] - m, self.coefficient_sd**-2.0 if self.coefficient_sd else 0.0)
        precision[:terms] *= self.form == 56
        weight = 0.0 if self.form == 56 else 1 / self.anchor
        growth = (values[lags] - values[0]) / max(lags, 1)
        least_variance = (singular[-1] ** 2 + scatter) / (len(rows) + df)
        guide = np.eye(len(precision), rows.shape[1]) * np.sqrt(precision * least_variance)[:, None]
        if self.form == 48 and lags:
            guide[0] = np.concatenate([[1], *[growth] * lags, np.zeros(m), growth]) * weight**0.5
        guide = guide[guide.any(axis=1)]
        factor = design.compress(np.vstack([rows, guide]))
        levels_part, changes_part = np.hsplit(factor[-2 * m : -m, -2 * m :], 2)
        problem = ecm_kernels.Problem(
            factor=factor.T.copy(),
            guide=guide.T.copy(),
            level_moments=levels_part.T @ levels_part,
            cross_moments=changes_part.T @ levels_part,
            df=float(len(rows) + df + POWERS[self.prior] - 2),
            scatter=float(scatter),
            precision=precision,
            form=int(self.form),
            growth_weight=weight if lags else 0.0,
            level_weight=weight,
            anchors=np.array([growth, values[lags]]),
        )
        directions = np.linalg.svd(changes_part @ np.linalg.inv(factor[-m:, -m:]))[0][:, : self.rank]
        beta = np.linalg.qr(np.linalg.solve(levels_part, directions))[0].T
        alpha = np.linalg.lstsq(levels_part @ beta.T, changes_part)[0].T

        def start(rng: np.random.Generator) -> Chain:
            variances = singular[None] ** 2 / len(rows)
            first = ecm_kernels.draw_short_run(problem, alpha @ beta, axes.copy(), variances[0], rng)
            state = (beta.copy(), first, axes.copy(), variances)

            def advance(count: int) -> Draws:
                out = tuple(np.empty((count, *each.shape)) for each in state[:3])
                ecm_kernels.sweeps(problem, state, out, rng)
                fixed, A, Pi = np.split(out[1], [terms, len(factor) - 2 * m], axis=2)
                draws = {"beta": out[0], "Pi": Pi, "A": by_lag(A), "Sigma": out[2]}
                draws["intercept"] = fixed[:, :, 0] if terms else np.zeros((count, m))
                return draws | ({"slope": fixed[:, :, 1]} if terms == 2 else {})

            return advance

        return start

    def finish(self, draws: Draws) -> Draws:
        beta = draws.pop("beta")
        if self.rank:
            left, _, right = np.linalg.svd(central_space(np.concatenate(list(beta))) @ beta.mT)
            beta = left @ right @ beta
        draws = {"alpha": draws["Pi"] @ beta.mT, "beta": beta, **draws}
        theta = ECMPosterior(self, pd.DataFrame(), draws).parameters(self.form)
        return draws | {name: theta[name] for name in ("growth", "level") if name in theta}

    def shapes(self, m: int) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = {"alpha": (m, self.rank), "beta": (self.rank, m), "Pi": (m, m)}
        shapes |= {"A": (self.diff_lags, m, m), "Sigma": (m, m), "intercept": (m,)}
        by_form = {48: {"growth": (m,)}, 56: {}, 58: {"growth": (m,), "level": (self.rank,)}}
        return shapes | by_form[self.form] | ({"slope": (m,)} if self.trend == "ct" else {})

    def why_slow(self, posterior: Posterior, parameter: str) -> str:
        if self.form == 56:
            return ""
        return f"Form {self.form} ties the intercept to the other coefficients, which is slow. form=56 does not."

    def doubts(self, posterior: Posterior) -> list[str]:
        """Form 48 centres the relations on zero. A short fit of form 56, which does not, shows where they lie."""
        if self.form != 48 or not self.rank:
            return []
        free = replace(self, form=56).sample_checked(posterior.data, 500, 100, 1, generator(0), False)
        beta, values = free.pooled["beta"], posterior.data.to_numpy()
        means, central = beta @ values.mean(axis=0), values @ central_space(beta).T
        spread = np.atleast_2d(np.cov(means.T) + np.cov(central.T))  # over the draws, and over the dates
        centre = means.mean(axis=0)
        if centre @ np.linalg.solve(spread, centre) < scipy.special.chdtri(self.rank, 0.01):
            return []
        return [
            "Form 48 forces the mean of the cointegrating relations to zero, and these data put it far from zero. "
            "That distorts beta or growth. Use form=58, which estimates that mean."
        ]

    def dynamics(self, draws: Draws) -> Dynamics:
        impact = np.linalg.cholesky(draws["Sigma"])
        return Dynamics(levels(draws["Pi"], draws["A"]), impact, draws["intercept"], draws.get("slope"))

    def log_prior(self, draws: Draws, data: pd.DataFrame) -> Array:
        return -POWERS[self.prior] / 2 * np.linalg.slogdet(draws["Sigma"])[1]

    def simulate(
        self, rows: int, alpha: Any, beta: Any, A: Any = None, intercept: Any = 0.0, Sigma: Any = 1.0, seed: Seed = 0
    ) -> pd.DataFrame:
        """Simulate ``rows`` rows in levels, from zero. ``beta`` is (rank, m) and need not be orthonormal."""
        beta = np.atleast_2d(array("beta", beta))
        m, alpha = beta.shape[1], array("alpha", alpha)
        alpha = array("alpha", alpha[:, None] if alpha.ndim == 1 else alpha, (m, self.rank))
        theta = {
            "Pi": alpha @ array("beta", beta, (self.rank, m)),
            "A": np.zeros((self.diff_lags, m, m)) if A is None else lag_matrices("A", A, self.diff_lags, m),
            "intercept": array("intercept", intercept, (m,)),
            "Sigma": covariance("Sigma", Sigma, m),
        }
        dynamics = self.dynamics({name: value[None] for name, value in theta.items()})
        return dynamics.simulate(np.zeros((self.diff_lags + 1, m)), rows, generator(seed), self.diff_lags)
