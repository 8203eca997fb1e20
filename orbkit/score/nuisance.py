"""Three kinds of nuisance parameter that the paper names, worked through :func:`bss_general`.

Each tests whether the columns of Z belong beside X, to which no constant is added. Each draws from the posterior under
the null, with Jeffreys's prior (42) on the coefficients, and hands over what depends on the draw.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core.arguments import Array, Seed, choice, fits_in_memory, generator, integer
from orbkit.core.progress import Progress, counted, one_blas_thread, reporter
from orbkit.core.result import Result
from orbkit.data.checks import one_series, regressors, require_full_rank
from orbkit.data.design import compress
from orbkit.errors import InputError
from orbkit.score.general import bss_general
from orbkit.score.omitted import student_draws
from orbkit.score.statistic import ScoreStatistic

#: The number of values at which the posterior of an autocorrelation is computed.
GRID = 400
#: The probit's Gibbs sampler discards this many sweeps.
BURN = 100


def bss_probit(y: Any, X: Any, Z: Any, draws: int = 2000, seed: Seed = 0) -> ScoreStatistic:
    """Test a probit: y is 1 where a latent X b + e is positive, and otherwise 0.

    The latent variable is the nuisance parameter, and takes the place of W (Albert and Chib 1993). Averaging over it
    pulls the statistic towards its degrees of freedom, so the chi-square test rejects too seldom.

    Parameters
    ----------
    y
        The outcome of each row, which is 0 or 1.
    X
        The regressors of the null model, (row, column). No constant is added, so give a column of ones for one.
    Z
        The regressors that the null model leaves out, (row, column).
    draws
        The number of draws from the posterior under the null, at least 10.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.

    Returns
    -------
    ScoreStatistic
        The ``statistic``, its ``mcse``, its ``df``, which count the columns of Z, and its chi-square
        ``tail_probability``.

    Examples
    --------
    >>> x, z, errors = np.random.default_rng(0).standard_normal((3, 200))
    >>> print(ok.score.bss_probit(x + z + errors > 0, x, z, draws=500).tail_probability < 0.01)
    True
    """
    y, X, both, draws = _checked(y, X, Z, draws)
    rng = generator(seed)
    if not np.isin(y, [0, 1]).all():
        raise InputError("A probit's y must hold only 0 and 1.")
    signs = 2 * y - 1
    basis, factor = np.linalg.qr(X)
    _require_overlap(signs[:, None] * basis)
    fitted = np.zeros(len(y))
    latents = []
    coefficients = []
    with reporter(None, "Sampling") as report:
        for _ in counted(range(BURN + draws), BURN + draws, report):
            cut = special.log_ndtr(signs * fitted) - rng.standard_exponential(len(y))
            latents.append(fitted - signs * special.ndtri_exp(cut))  # a normal draw on its side of zero
            coefficients.append(latents[-1] @ basis + rng.standard_normal(X.shape[1]))
            fitted = basis @ coefficients[-1]
    b = np.linalg.solve(factor, np.transpose(coefficients[BURN:])).T
    return _omitted(np.array(latents[BURN:])[..., None], both, b, 1.0)


def bss_autocorrelated(y: Any, X: Any, Z: Any, draws: int = 2000, seed: Seed = 0) -> ScoreStatistic:
    """Test a regression whose errors are a stationary AR(1). The priors on their rho and on sigma^2 are flat.

    ``row_covariance`` could hold their covariance. It takes less memory to whiten W and Z for each draw of rho.

    Parameters
    ----------
    y
        The dependent variable, with one value for each row, in the order of time.
    X
        The regressors of the null model, (row, column). No constant is added, so give a column of ones for one.
    Z
        The regressors that the null model leaves out, (row, column).
    draws
        The number of draws from the posterior under the null, at least 10.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.

    Returns
    -------
    ScoreStatistic
        The ``statistic``, its ``mcse``, its ``df``, which count the columns of Z, and its chi-square
        ``tail_probability``.

    Examples
    --------
    >>> growth = np.log(macro[["realcons", "realdpi"]]).diff().dropna()
    >>> found = ok.score.bss_autocorrelated(growth["realcons"], np.ones(202), growth["realdpi"], draws=500)
    >>> print(found.tail_probability < 0.01)
    True
    """
    y, X, both, draws = _checked(y, X, Z, draws)
    rng = generator(seed)
    data = np.column_stack([both, y])
    rows, k = X.shape

    def whitened(rho: float) -> Array:
        return np.vstack([np.sqrt(1 - rho**2) * data[:1], data[1:] - rho * data[:-1]])

    # The grid of cosines is dense near -1 and 1. Each cell's width is proportional to the sine of its angle.
    angles = (np.arange(GRID) + 0.5) / GRID * np.pi
    grid = np.cos(angles)
    null_columns = [*range(k), -1]
    factors = np.array([compress(whitened(rho)[:, null_columns]) for rho in grid])
    probabilities = special.softmax(2 * np.log(np.sin(angles)) - (rows - 2) * np.log(factors[:, k, k]))
    drawn = rng.choice(len(grid), draws, p=probabilities)
    variances = factors[drawn, k, k] ** 2 / rng.chisquare(rows - 2, draws)
    noise = np.sqrt(variances)[:, None, None] * rng.standard_normal((draws, k, 1))
    b = np.linalg.solve(factors[drawn, :k, :k], factors[drawn, :k, k:] + noise)[..., 0]
    stack = np.array([whitened(rho) for rho in grid[drawn]])
    return _omitted(stack[..., -1:], stack[..., :-1], b, variances)


def bss_student(y: Any, X: Any, Z: Any, draws: int = 2000, seed: Seed = 0) -> ScoreStatistic:
    """Test a regression with Student-t errors, whose degrees of freedom are estimated under the loss-based prior.

    Each error's mixing variance is a nuisance parameter, and goes into ``row_variances``.

    Parameters
    ----------
    y
        The dependent variable, with one value for each row.
    X
        The regressors of the null model, (row, column). No constant is added, so give a column of ones for one.
    Z
        The regressors that the null model leaves out, (row, column).
    draws
        The number of draws from the posterior under the null, at least 10.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.

    Returns
    -------
    ScoreStatistic
        The ``statistic``, its ``mcse``, its ``df``, which count the columns of Z, and its chi-square
        ``tail_probability``.

    Examples
    --------
    >>> x, z, errors = np.random.default_rng(0).standard_t(4, (3, 200))
    >>> print(ok.score.bss_student(x + z + errors, x, z, draws=500).tail_probability < 0.01)
    True
    """
    y, X, both, draws = _checked(y, X, Z, draws)
    rng = generator(seed)
    with reporter(None, "Sampling") as report:
        chain = list(counted(student_draws(y, X, None, draws, rng), draws, report))
    roots, variances, b, log_weights = map(np.array, zip(*chain, strict=True))
    return _omitted(y, both, b, variances, row_variances=roots**-2, log_weights=log_weights)


def _checked(y: Any, X: Any, Z: Any, draws: int) -> tuple[Array, Array, Array, int]:
    """Return y, X, [X Z] and the number of draws."""
    series = one_series(y, 5)
    null = regressors("X", X, series)
    omitted = regressors("Z", Z, series)
    if not (null.shape[1] and omitted.shape[1]):
        raise InputError("X and Z each need at least one column. For a constant, give X a column of ones.")
    both = np.column_stack([null, omitted])
    names = [f"Column {name!r}" for name in (*null, *omitted)]
    if len(series) < len(names) + 3:
        raise InputError(f"{len(names)} regressors need at least {len(names) + 3} rows, not {len(series)}.")
    require_full_rank(both, names, "Drop it.")
    require_full_rank(np.column_stack([null, series]), [*names[: null.shape[1]], "y"], "There are no errors to test.")
    fits_in_memory(4 * integer("draws", draws, 10) * both.size, f"{draws:,} draws", "Ask for fewer.")
    return series.to_numpy(), null.to_numpy(), both, draws


def _require_overlap(signed: Array) -> None:
    """Refuse a probit in which some combination of the regressors separates the outcomes."""
    from scipy.optimize import linprog

    if linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1)).fun < -1e-6:
        raise InputError("X separates the zeros from the ones, so the probit has no posterior. Drop a column of X.")


def _omitted(W: Array, both: Array, b: Array, variances: Any, **more: Any) -> ScoreStatistic:
    """Call :func:`bss_general` for the null that the columns of Z, the last of ``both``, have zero coefficients."""
    embedding = np.eye(both.shape[-1], b.shape[1])

    def without_Z(phi: Array) -> Array:
        return embedding @ phi

    return bss_general(W, both, without_Z, b, variances, lambda _: embedding, **more)


@dataclass(frozen=True, repr=False, eq=False)
class NullStatistics(Result):
    """The score ``statistics`` of samples in which the null is true.

    Parameters
    ----------
    statistics
        The score statistic of each sample, (sample,).
    df
        The degrees of freedom of the chi-square distribution with which they are compared.
    """

    statistics: Array
    df: int

    @property
    def table(self) -> pd.DataFrame:
        cut = special.chdtri(self.df, 0.05)
        values = self.statistics
        rows = {
            "simulated": [values.mean(), values.std(), np.quantile(values, 0.95), np.mean(values > cut)],
            "chi-square": [self.df, np.sqrt(2 * self.df), cut, 0.05],
        }
        return pd.DataFrame(rows, ["mean", "sd", "95% quantile", "share above the cut-off"]).T

    @property
    def reading(self) -> str:
        share = self.table.iloc[0, -1]
        return f"In {len(self.statistics):,} samples, the 5% chi-square test rejects the true null in {share:.1%}."

    def plot(self, ax: Any = None) -> Any:
        from orbkit.plots.style import BAYES, NEUTRAL, axes, finish

        ax = axes(ax)
        ordered = np.sort(self.statistics)
        expected = special.chdtri(self.df, 1 - (np.arange(len(ordered)) + 0.5) / len(ordered))
        ax.plot(expected, expected, color=NEUTRAL, label="if it were χ²")
        ax.plot(expected, ordered, ".", color=BAYES, label="simulated")
        return finish(ax, "The statistic under the null", f"Quantile of χ²({self.df})", "Statistic")


def under_the_null(
    kind: str, rows: int = 100, samples: int = 200, draws: int = 300, seed: Seed = 0, progress: Progress = None
) -> NullStatistics:
    """Simulate the statistic of a "probit", of "autocorrelated" errors with rho = 0.7, or of "student" t(4) errors.

    X is a constant and a normal regressor with the coefficient 0.5. Z is two more, which do not belong.

    Parameters
    ----------
    kind
        The model that is simulated and tested: "probit", "autocorrelated" or "student".
    rows
        The length of each sample, at least 30.
    samples
        The number of samples to simulate.
    draws
        The number of posterior draws behind each sample's statistic.
    seed
        An integer or a NumPy Generator. The same integer gives the same result.
    progress
        None shows a bar after two seconds, True at once, and False never. A function is called with the share done.

    Returns
    -------
    NullStatistics
        Its ``statistics`` have the shape (samples,). Its ``table`` sets their mean, standard deviation, 95% quantile
        and rejection rate beside those of the chi-square distribution with two degrees of freedom.

    Examples
    --------
    >>> ok.score.under_the_null("autocorrelated", samples=20, draws=100).statistics.shape
    (20,)
    """
    tests = {"probit": bss_probit, "autocorrelated": bss_autocorrelated, "student": bss_student}
    test = tests[choice("kind", kind, list(tests))]
    rng = generator(seed)
    statistics = []
    rows = integer("rows", rows, 30)
    samples = integer("samples", samples, 2)
    lags = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
    root = np.linalg.cholesky(0.7**lags) if kind == "autocorrelated" else np.eye(rows)
    with reporter(progress, "Simulating") as report, one_blas_thread():
        for sample in range(samples):
            X = np.column_stack([np.ones(rows), rng.standard_normal(rows)])
            Z = rng.standard_normal((rows, 2))
            errors = rng.standard_t(4, rows) if kind == "student" else root @ rng.standard_normal(rows)
            y = X[:, 1] / 2 + errors
            if kind == "probit":
                y = (y > 0).astype(float)
            statistics.append(test(y, X, Z, draws, rng).statistic)
            report((sample + 1) / samples)
    return NullStatistics(np.array(statistics), 2)
