"""What the first observation and fat tails do to the posterior of rho (Sims 1988, sections 6 and 7)."""

from typing import Any

import numpy as np

from orbkit.core import arguments
from orbkit.core.arguments import Array, Seed
from orbkit.core.progress import Report, counted, reporter
from orbkit.data import checks, design
from orbkit.errors import InputError
from orbkit.posterior.density import RhoDensity
from orbkit.unitroot.regression import fit_rho, log_t_density


def rho_posterior(
    y: Any,
    trend: str = "c",
    first_observation: bool = False,
    errors_df: float | None = None,
    draws: int = 2000,
    seed: Seed = 0,
) -> RhoDensity:
    """Return the posterior of rho in an AR(1), under a flat prior on rho and on log sigma.

    Parameters
    ----------
    y
        One series in levels, as a Series or an array.
    trend
        The deterministic terms of the regression: "n" for none, "c" for a constant, or "ct" for a constant and a trend.
    first_observation
        Treat y(0) as a draw from the stationary distribution, ``N(mean, σ²/(1-ρ²))``. That confines rho to (-1, 1), and
        the flat prior is then on the mean instead of the intercept.
    errors_df
        Give the errors a Student-t distribution with these degrees of freedom. This case is simulated; the others are
        exact. It cannot be combined with ``first_observation``.
    draws
        The number of Gibbs draws to keep, if there is an ``errors_df``.
    seed
        An integer or a NumPy Generator for those draws.

    Returns
    -------
    RhoDensity
        The posterior ``density`` on a ``grid`` of values of rho, with its mean and quantiles.

    Examples
    --------
    >>> print(round(ok.rho_posterior(macro["tbilrate"]).quantile(0.95), 3))
    0.994
    """
    terms = arguments.trend_terms(trend)
    series = checks.one_series(y, terms + 6)
    rho, se, df = fit_rho(series, 1, terms)
    values = series.to_numpy() - (series.mean() if terms else 0.0)
    grid = rho + se * np.sinh(np.linspace(-4, 4, 1601))
    if first_observation and errors_df is not None:
        raise InputError(
            "With Student-t errors the stationary distribution has no closed form. "
            "Use first_observation or errors_df, not both."
        )
    if first_observation:
        edge = np.tanh(np.linspace(-10, 10, 2001))
        grid = np.union1d(grid[np.abs(grid) < 1], edge)
        return RhoDensity.from_logs("first observation used", grid, _exact_likelihood(values, terms, grid))
    if errors_df is None:
        return RhoDensity.from_logs("normal errors", grid, log_t_density((grid - rho) / se, df))
    errors_df = arguments.number("errors_df", errors_df, 0)
    draws = arguments.integer("draws", draws, 100)
    with reporter(None, "Sampling") as report:
        means, sds = _student_conditionals(values, terms, errors_df, draws, arguments.generator(seed), report)
    # Averaging rho's normal conditionals gives a smoother density than a histogram of draws.
    grid = np.linspace((means - 5 * sds).min(), (means + 5 * sds).max(), 801)
    density = np.array([np.mean(np.exp(-0.5 * ((x - means) / sds) ** 2) / sds) for x in grid])
    return RhoDensity(f"Student-t({errors_df:g}) errors", grid, density / np.trapezoid(density, grid))


def _exact_likelihood(values: Array, terms: int, grid: Array) -> Array:
    """Integrate the deterministic terms and sigma out of the exact likelihood (generalised least squares)."""
    rows = np.column_stack([design.deterministic(len(values), terms, 0), values])
    now, before = np.hsplit(np.linalg.qr(np.column_stack([rows[1:], rows[:-1]]), mode="r"), 2)
    rho = grid[:, None, None]
    whitened = np.concatenate([np.sqrt(1 - rho**2) * rows[:1], now - rho * before], axis=1)
    logs = np.log(np.abs(np.diagonal(np.linalg.qr(whitened, mode="r"), axis1=1, axis2=2)))
    return np.log1p(-(grid**2)) / 2 - logs[:, :-1].sum(axis=1) - (len(values) - terms) * logs[:, -1]


def _student_conditionals(
    values: Array, terms: int, df: float, draws: int, rng: np.random.Generator, report: Report
) -> tuple[Array, Array]:
    """Run Geweke's (1993) Gibbs sampler; return the mean and sd of rho's conditional at each sweep."""
    y = values[1:]
    x = np.column_stack([design.deterministic(len(y), terms), values[:-1]])
    burn = 200
    weights = np.ones(len(y))
    moments = []
    for _ in counted(range(burn + draws), burn + draws, report):
        inverse_root = np.linalg.inv(np.linalg.cholesky((x.T * weights) @ x))
        estimate = inverse_root.T @ (inverse_root @ (x.T @ (weights * y)))
        sigma = np.sqrt(weights @ (y - x @ estimate) ** 2 / rng.chisquare(len(y) - len(estimate)))
        coefficients = estimate + sigma * inverse_root.T @ rng.standard_normal(len(estimate))
        weights = rng.chisquare(df + 1, len(y)) / (df + ((y - x @ coefficients) / sigma) ** 2)
        moments.append((estimate[-1], sigma * inverse_root[-1, -1]))
    means, sds = np.array(moments[burn:]).T
    return means, sds
