"""The two comparisons that are asked for most: of lags, and of cointegration ranks."""

import dataclasses
from typing import Any

from orbkit.core.arguments import integer
from orbkit.core.progress import between, reporter
from orbkit.data.checks import check
from orbkit.ecm import ECM
from orbkit.errors import InputError
from orbkit.evaluation.comparison import Comparison
from orbkit.evaluation.evidence import compare
from orbkit.evaluation.fitting import with_shared_exog
from orbkit.posterior import Model
from orbkit.score import bss_rank
from orbkit.score.trace import MOST_TRENDS
from orbkit.var import VAR


def usual_training(needed: int, rows: int) -> int:
    """Return three tenths of the rows, or half as many again as a fit needs; but leave a quarter of them to score."""
    return max(needed, min(max(3 * rows // 10, 3 * needed // 2), 3 * rows // 4))


def compare_lags(
    data: Any, most: int = 8, model: Model | None = None, training: int | None = None, **options: Any
) -> Comparison:
    """Compare 1 to ``most`` lags in a model: by default a VAR with the flat prior, which has a closed form.

    Parameters
    ----------
    data
        The series, as (date, series) with the oldest row first.
    most
        The largest number of lags to try.
    model
        A model with the setting ``lags``. Its other settings are kept.
    training
        The number of rows before the first that is scored. Without it, lags that need over half of the rows are left
        out. It is then three tenths of the rows, or half as many again as the longest lag needs if that is more, but
        leaves a quarter of the rows to score where it can.
    **options
        Those of :func:`compare`.

    Returns
    -------
    Comparison
        Its table has a row for each number of lags. The names are "1 lag", "2 lags" and so on.

    Examples
    --------
    >>> ok.compare_lags(macro[["unemp", "tbilrate"]], most=4).best
    '4 lags'
    """
    frame = check(data)
    if model is None:
        model = VAR(prior="flat")
    if not isinstance(model, Model) or "lags" not in model.settings:
        raise InputError(f"compare_lags needs a model with the setting lags; got {model!r}. Use ok.compare.")
    models = {
        "1 lag" if lags == 1 else f"{lags} lags": dataclasses.replace(model, lags=lags)  # type: ignore[type-var]
        for lags in range(1, integer("most", most, 1) + 1)
    }
    if training is None:
        # Each shared term needs one more row. Their number is the same at any lags.
        added = len(with_shared_exog(models["1 lag"], options.get("exog"), frame).term_names) - len(model.term_names)
        needs = {name: each.min_rows(frame.shape[1]) + added for name, each in models.items()}
        models = {name: each for name, each in models.items() if needs[name] <= len(frame) / 2 or name == "1 lag"}
        training = usual_training(max(needs[name] for name in models), len(frame))
    return compare(models, frame, training, **options)


def compare_ranks(
    data: Any, diff_lags: int = 1, trend: str = "c", training: int = 60, seasons: int | None = None, **options: Any
) -> Comparison:
    """Compare ECMs of rank 0 to m, beside the score statistic and Johansen's trace test of each rank below m.

    Parameters
    ----------
    data
        The m series in levels.
    diff_lags, trend
        The number of lagged differences and the deterministic terms, in each :class:`ECM` and in :func:`bss_rank`.
    training
        The number of rows before the first that is scored. The tests use all rows.
    seasons
        The number of seasons, for seasonal dummies in each :class:`ECM` and in :func:`bss_rank`. None adds none.
    **options
        Those of :func:`compare`. ``seed`` and ``exog`` also go to :func:`bss_rank`.

    Returns
    -------
    Comparison
        Its table has a row for each of the m + 1 ranks. The trace test rejects a rank at 5% if ``trace`` exceeds
        ``critical_value``, as in ``bss_rank(...).rank``. Johansen's usual ``trace_5%`` and the chi-square
        ``tail_probability`` can reject a true rank far too often. With ``exog``, or beyond twelve series, the critical
        values are simulated from 199 samples under each rank.

    Examples
    --------
    >>> ok.compare_ranks(100 * np.log(macro[["realcons", "realdpi"]]), training=180).table.index.tolist()
    ['rank 0', 'rank 1', 'rank 2']
    """
    frame = check(data)
    models = {f"rank {rank}": ECM(rank, diff_lags, trend=trend, seasons=seasons) for rank in range(frame.shape[1] + 1)}
    exog = options.get("exog")
    seed = options.get("seed", 0)
    reference = 199 if exog is not None or frame.shape[1] > MOST_TRENDS else 0
    share = 0.8 if reference else 0.95
    with reporter(options.pop("progress", None), "Evidence") as report:
        found = compare(models, frame, training, progress=between(report, 0, share), **options)
        rest = between(report, share, 1)
        # The tests draw second, so that they do not move a Generator before the evidences have used it.
        tests = bss_rank(
            frame, diff_lags, trend, seed, reference=reference, progress=rest, seasons=seasons, exog=exog
        ).table
        report(1)
    tests = tests[["statistic", "tail_probability", "trace", "trace_5%", "critical_value"]]
    tests = tests.rename(index=lambda rank: f"rank {rank}", columns={"statistic": "score_statistic"})
    return dataclasses.replace(found, tests=tests)
