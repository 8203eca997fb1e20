"""The score statistic for omitted variables: the paper's section 3.1."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from orbkit.core.arguments import Array, Seed, generator, integer, number
from orbkit.core.progress import counted, reporter
from orbkit.data.checks import one_series, regressors, require_full_rank
from orbkit.data.design import compress, residuals
from orbkit.errors import InputError
from orbkit.score.statistic import Estimate, ScoreStatistic, statistics_table, weighted_mean
from orbkit.shocks.degrees import GRID, losses


def bss_omitted(
    y: Any, X: Any, Z: Any, errors_df: float | None = None, draws: int = 4000, seed: Seed = 0
) -> ScoreStatistic:
    """Test whether the columns of Z belong in the regression of y on X.

    With normal errors the statistic is (T - 2) / T times the classical LM statistic.

    Parameters
    ----------
    y
        The dependent variable, with one value for each row.
    X
        The regressors of the null model, (row, column). No constant is added; None means no regressors.
    Z
        The omitted variables, (row, column), or a dict of several alternatives. One run under the null serves them all.
    errors_df
        The degrees of freedom of Student-t errors. None means normal errors, for which the statistic is exact.
    draws
        The number of Gibbs draws to keep, if there is an ``errors_df``.
    seed
        An integer or a NumPy Generator for those draws.

    Returns
    -------
    ScoreStatistic
        The ``statistic``, its ``mcse``, its ``df``, which count the columns of Z, and its chi-square
        ``tail_probability``. They are numbers, or Series with an entry for each alternative if Z is a dict.

    Examples
    --------
    >>> growth = np.log(macro[["realcons", "realdpi"]]).diff().dropna()
    >>> print(round(ok.bss_omitted(growth["realcons"], np.ones(202), growth["realdpi"]).statistic, 1))
    38.6
    """
    series = one_series(y, 4)
    null = regressors("X", X, series)
    named = Z if isinstance(Z, Mapping) else {"Z": Z}
    alternatives = {str(name): regressors(str(name), each, series) for name, each in named.items()}
    if not alternatives or any(each.shape[1] == 0 for each in alternatives.values()):
        raise InputError("Z has no columns. Give at least one variable to test.")
    for each in alternatives.values():
        names = [f"Column {name!r}" for name in (*null, *each)]
        if len(series) < len(names) + 3:
            raise InputError(f"{len(names)} regressors need at least {len(names) + 3} rows, not {len(series)}.")
        require_full_rank(np.column_stack([null, each]), names, "Drop it.")
    require_full_rank(np.column_stack([null, series]), [*map(str, null), "y"], "There are no errors to test.")

    values = series.to_numpy()
    kept = null.to_numpy()
    omitted = [each.to_numpy() for each in alternatives.values()]
    if errors_df is None:
        errors = residuals(values, kept)
        estimates = [
            Estimate((len(values) - 2) * _explained(errors, kept, z) / float(errors @ errors)) for z in omitted
        ]
    else:
        df = number("errors_df", errors_df, 0)
        estimates = _student(values, kept, omitted, df, integer("draws", draws, 1), generator(seed))
        estimates[0].warn_if_degenerate("Student-t errors")
    table = statistics_table(estimates, [z.shape[1] for z in omitted], pd.Index(alternatives, name="alternative"))
    return ScoreStatistic(table, not isinstance(Z, Mapping))


def _explained(y: Array, X: Array, Z: Array) -> float:
    """Return y'(M_X - M_(X Z)) y."""
    return float((compress(np.column_stack([X, Z, y]))[X.shape[1] : -1, -1] ** 2).sum())


class StudentDraw(NamedTuple):
    """One draw of a regression with Student-t errors."""

    roots: Array  # of the errors' mixing weights
    variance: float
    coefficients: Array
    log_weight: float


def student_draws(y: Array, X: Array, df: float | None, draws: int, rng: np.random.Generator) -> Iterator[StudentDraw]:
    """Run Gibbs on the errors' mixing weights. Jeffreys's prior (42) adds the importance weight |X'WX|^1/2.

    Without ``df``, it is estimated under the loss-based prior.
    """
    count, k = X.shape
    roots = np.ones(len(y))
    for sweep in range(-200, draws):
        factor = compress(roots[:, None] * np.column_stack([X, y]))
        variance = factor[k, k] ** 2 / rng.chisquare(count - 2)  # (45), with the coefficients integrated out
        coefficients = np.linalg.solve(factor[:k, :k], factor[:k, k] + variance**0.5 * rng.standard_normal(k))
        if sweep >= 0:
            yield StudentDraw(roots, variance, coefficients, np.log(np.abs(np.diag(factor)[:k])).sum())
        squares = (y - X @ coefficients) ** 2 / variance
        current_df = _draw_df(squares, rng) if df is None else df
        if current_df < np.inf:
            roots = np.sqrt(rng.chisquare(current_df + 1, count) / (current_df + squares))
        else:
            roots = np.ones(count)


def _draw_df(squares: Array, rng: np.random.Generator) -> float:
    """Draw the degrees of freedom with the weights integrated out. Infinity stands for the normal."""
    df = GRID[:-1]
    constants = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df / 2) / 2
    logs = len(squares) * constants - (df + 1) / 2 * np.log1p(squares[:, None] / df).sum(axis=0)
    log_posterior = np.append(logs, -squares.sum() / 2) + np.log(losses(1))
    drawn = np.argmax(log_posterior + rng.gumbel(size=len(GRID)))  # the Gumbel-max trick for a discrete distribution
    return float(np.append(df, np.inf)[drawn])


def _student(
    y: Array, X: Array, omitted: list[Array], df: float, draws: int, rng: np.random.Generator
) -> list[Estimate]:
    """Return the statistic of each alternative under Student-t errors, from one chain under the null."""
    scores = np.empty((len(omitted), draws))
    log_weights = np.empty(draws)
    with reporter(None, "Sampling") as report:
        chain = counted(student_draws(y, X, df, draws, rng), draws, report)
        for n, (roots, variance, _, log_weight) in enumerate(chain):
            log_weights[n] = log_weight
            scores[:, n] = [_explained(roots * y, roots[:, None] * X, roots[:, None] * Z) / variance for Z in omitted]
    return [weighted_mean(each, log_weights) for each in scores]
