"""The score statistic for omitted variables: the paper's section 3.1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, Seed, generator, integer, number
from orbkit.data.checks import one_series, regressors, require_full_rank
from orbkit.data.design import compress, residuals
from orbkit.errors import InputError
from orbkit.score.statistic import Estimate, ScoreStatistic, statistics_table, weighted_mean


def bss_omitted(
    y: Any, X: Any, Z: Any, errors_df: float | None = None, draws: int = 4000, seed: Seed = 0
) -> ScoreStatistic:
    """Test whether the columns of Z belong in the regression of y on X.

    With normal errors the statistic is (T - 2) / T times the classical LM statistic.

    Parameters
    ----------
    y, X
        The null model. No constant is added to X; None means no regressors.
    Z
        The omitted variables, or a dict of several alternatives. One run under the null serves them all.
    errors_df
        The degrees of freedom of Student-t errors, which need ``draws`` draws. None means normal errors.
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

    values, kept, omitted = series.to_numpy(), null.to_numpy(), [each.to_numpy() for each in alternatives.values()]
    if errors_df is None:
        errors = residuals(values, kept)
        estimates = [
            Estimate((len(values) - 2) * _explained(errors, kept, z) / float(errors @ errors)) for z in omitted
        ]
    else:
        settings = number("errors_df", errors_df, 0), integer("draws", draws, 1), generator(seed)
        estimates = _student(values, kept, omitted, *settings)
        estimates[0].warn_if_degenerate("Student-t errors")
    table = statistics_table(estimates, [z.shape[1] for z in omitted], pd.Index(alternatives, name="alternative"))
    return ScoreStatistic(table, not isinstance(Z, Mapping))


def _explained(y: Array, X: Array, Z: Array) -> float:
    """Return y'(M_X - M_(X Z)) y."""
    return float((compress(np.column_stack([X, Z, y]))[X.shape[1] : -1, -1] ** 2).sum())


def _student(
    y: Array, X: Array, omitted: list[Array], df: float, draws: int, rng: np.random.Generator
) -> list[Estimate]:
    """Run Gibbs on the errors' mixing weights. Jeffreys's prior (42) adds the importance weight |X'WX|^1/2."""
    (count, k), burn = X.shape, 200
    roots, scores, log_weights = np.ones(count), np.empty((len(omitted), draws)), np.empty(draws)
    for sweep in range(-burn, draws):
        factor = compress(roots[:, None] * np.column_stack([X, y]))
        variance = factor[k, k] ** 2 / rng.chisquare(count - 2)  # (45), with the coefficients integrated out
        if sweep >= 0:
            log_weights[sweep] = np.log(np.abs(np.diag(factor)[:k])).sum()
            for i, Z in enumerate(omitted):
                scores[i, sweep] = _explained(roots * y, roots[:, None] * X, roots[:, None] * Z) / variance
        coefficients = np.linalg.solve(factor[:k, :k], factor[:k, k] + variance**0.5 * rng.standard_normal(k))
        roots = np.sqrt(rng.chisquare(df + 1, count) / (df + (y - X @ coefficients) ** 2 / variance))
    return [weighted_mean(each, log_weights) for each in scores]
