"""The priors that an autoregression takes, and their densities."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, choice, trend_terms
from orbkit.core.distributions import Hyperpriors, hyperpriors_of_arguments
from orbkit.core.functions import log_densities
from orbkit.mcmc.chains import Draws
from orbkit.orbital import ar1
from orbkit.orbital.specifications import gap
from orbkit.posterior.dynamics import apply, solve
from orbkit.priors import Conjugate, Minnesota
from orbkit.priors.regression import ConjugateRegression
from orbkit.var.posterior import invariants_of
from orbkit.var.sampler import mean_lag

NAMES = ("orbital", "flat", "minnesota", "minnesota_invariant", "glp", "phillips")


def resolve(prior: Any) -> Any:
    """Return a name that stands for itself, a prior object or a user's function."""
    if isinstance(prior, Minnesota | Conjugate) or callable(prior):
        return prior
    name = choice("prior, unless it is a function, an ok.Minnesota or an ok.Conjugate,", prior, NAMES)
    if name == "glp":
        return _glp()
    return Minnesota(invariant=name.endswith("invariant")) if name.startswith("minnesota") else name


@functools.cache
def _glp() -> Conjugate:
    from orbkit.priors.catalogue import glp  # It needs scipy.stats, which is slow to import.

    return glp()


def learnt_in(prior: Any, lags: int, m: int) -> Hyperpriors:
    """Return the priors of the settings that a resolved prior learns."""
    if callable(prior):
        first_lag = np.eye(lags * m, m).reshape(lags, m, m)
        return hyperpriors_of_arguments(prior, [0.5 * first_lag, 0.9 * first_lag + 0.01])
    return {} if isinstance(prior, str) else prior.learnt()


def log_prior(model: Any, draws: Draws, data: pd.DataFrame) -> Array:
    """Return the density of a VAR's (A, mean, slope, Sigma), times the anchor's likelihood."""
    prior, terms, values = resolve(model.prior), trend_terms(model.trend), data.to_numpy()
    A, root, m = draws["A"], np.linalg.cholesky(draws["Sigma"]), data.shape[1]
    learnt = {name: draws[name] for name in learnt_in(prior, model.lags, m)}
    to_the_mean = 0.0 if model.has_mean else terms * np.linalg.slogdet(gap(A))[1]
    if isinstance(prior, Conjugate):
        regression = ConjugateRegression(prior, data, model.lags, terms, model.term_values(data)[model.lags :])
        return to_the_mean + regression.log_prior(_regression_coefficients(draws, terms), root, learnt)

    log_scales = np.log(np.diagonal(root, axis1=1, axis2=2))
    powers = 2 * np.arange(m, 0, -1) if model.is_orbital and not model.structural else np.full(m, m + 1)
    result = to_the_mean - log_scales @ powers
    if model.anchor_weight:
        miss = solve(root, draws["mean"] - values[: model.lags].mean(axis=0))
        result -= model.anchor_rows * log_scales.sum(axis=1) + model.anchor_weight * (miss**2).sum(axis=1) / 2
    if prior == "phillips":
        return result + ar1.log_phillips(A[:, 0, 0, 0], len(data) - 1) - terms * log_scales[:, 0]
    if isinstance(prior, str):
        return result
    subject = invariants_of(draws) if model.is_orbital else A
    if callable(prior):
        return result + log_densities(prior, subject, learnt)
    mean, sd = prior.moments_at(learnt, _units(model, prior, data), model.lags)
    return result - (((subject - mean) / sd) ** 2 / 2 + (np.log(sd) if learnt else 0)).sum(axis=(1, 2, 3))


def log_prior_from_data(model: Any, draws: Draws, data: pd.DataFrame) -> Array | None:
    """Return the terms of a VAR's log prior that hold a scale of the data."""
    prior, parts = resolve(model.prior), []
    if isinstance(prior, Conjugate):
        return log_prior(model, draws, data)
    if isinstance(prior, Minnesota) and not prior.invariant and data.shape[1] > 1:
        units = _units(model, prior, data)
        mean, sd = prior.moments_at({name: draws[name] for name in prior.learnt()}, units, model.lags)
        parts.append(-(((draws["A"] - mean) / sd) ** 2).sum(axis=(1, 2, 3)) / 2)
    if model.sigma_prior is not None and isinstance(model.sigma_prior[1], str):
        scatter = model.imaginary_observations(data)[1]
        parts.append(-np.diagonal(np.linalg.inv(draws["Sigma"]), axis1=1, axis2=2) @ scatter.diagonal() / 2)
    return np.sum(parts, axis=0) if parts else None


def _units(model: Any, prior: Minnesota, data: pd.DataFrame) -> Array:
    return prior.units(data.to_numpy(), model.lags, trend_terms(model.trend), model.term_values(data)[model.lags :])


def _regression_coefficients(draws: Draws, terms: int) -> Array:
    """Return (draw, equation, [1, date, lags])."""
    A, slope = draws["A"], draws.get("slope", 0 * draws["mean"])
    fixed = np.stack([apply(gap(A), draws["mean"]) + apply(mean_lag(A), slope), apply(gap(A), slope)], axis=2)
    return np.concatenate([fixed[:, :, :terms], *A.transpose(1, 0, 2, 3)], axis=2)
