"""The analyses that the data desk offers. Each is one call of the library."""

from collections.abc import Callable
from typing import Any

import pandas as pd

import orbkit as ok
from orbkit.data.dates import timestamps

Analysis = Callable[[pd.DataFrame, int, Any], Any]


def _odds(data: pd.DataFrame, lags: int, progress: Any) -> Any:
    if timestamps(data.index) is None:
        raise ok.InputError(
            "The odds need dates. Name their column under “If the file is misread”, or pick another analysis."
        )
    return ok.unit_root_odds(data, lags)


def _race(data: pd.DataFrame, lags: int, progress: Any) -> Any:
    models = {"orbital VAR": ok.VAR(lags), "Minnesota": ok.VAR(lags, "minnesota"), "horseshoe": ok.HorseshoeVAR(lags)}
    return ok.rolling_forecast(models, data, len(data) // 2, 400, 100, step=len(data) // 200 + 1, progress=progress)


def _omitted(data: pd.DataFrame, lags: int, progress: Any) -> Any:
    past = {name: series.shift(list(range(1, lags + 1))).iloc[lags:] for name, series in data.items()}
    return ok.bss_omitted(data.iloc[lags:, 0], past.pop(data.columns[0]).assign(constant=1), past)


def _fitted(model: Callable[[int], Any], result: Callable[[Any], Any]) -> Analysis:
    return lambda data, lags, progress: result(model(lags).fit(data, 1000, progress=progress))


#: By its label: the analysis, and the fewest series that it needs.
ANALYSES: dict[str, tuple[Analysis, int]] = {
    "Odds on a unit root": (_odds, 1),
    "Do the others predict the first? (Granger)": (
        lambda data, lags, _: ok.granger_test(data, list(data.columns[1:]), data.columns[0], lags),
        2,
    ),
    "Which others predict the first? (score)": (_omitted, 2),
    "Cointegration rank": (
        lambda data, lags, progress: ok.bss_rank(data, lags - 1, reference=199, progress=progress),
        2,
    ),
    "How many lags? (evidence)": (lambda data, _, progress: ok.compare_lags(data, progress=progress), 1),
    "Orbital VAR: posterior": (_fitted(lambda p: ok.VAR(p), lambda post: post), 1),
    "Orbital VAR: forecast": (_fitted(lambda p: ok.VAR(p), lambda post: post.forecast(12)), 1),
    "Orbital VAR: responses": (_fitted(lambda p: ok.VAR(p), lambda post: post.irf(20)), 1),
    "Rank-1 ECM: long-run relation": (_fitted(lambda p: ok.ECM(1, p - 1), lambda post: post.space()), 2),
    "Rank-1 ECM: forecast": (_fitted(lambda p: ok.ECM(1, p - 1), lambda post: post.forecast(12)), 2),
    "Stable VAR: outliers": (_fitted(lambda p: ok.StableVARMA(p), lambda post: post.latent_scales()), 1),
    "Horseshoe VAR: forecast": (_fitted(lambda p: ok.HorseshoeVAR(p), lambda post: post.forecast(12)), 1),
    "Forecast race": (_race, 1),
    "Report card of the orbital prior": (
        lambda data, p, progress: ok.report_card(ok.VAR(p), data, progress=progress),
        1,
    ),
}
