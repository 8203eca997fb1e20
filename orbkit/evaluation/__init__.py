"""Judging forecasts and evidence, and the studies of Rossini, Villa, Prevenas and McCrea (2024)."""

from typing import Any

import orbkit
from orbkit.evaluation.comparison import Comparison
from orbkit.evaluation.evidence import compare
from orbkit.evaluation.orders import compare_lags, compare_ranks
from orbkit.evaluation.rolling import rolling_forecast
from orbkit.evaluation.scores import crps, diebold_mariano
from orbkit.evaluation.studies import dengue_study, macro_study, simulation_study

__all__ = [
    "Comparison",
    "compare",
    "compare_lags",
    "compare_ranks",
    "crps",
    "dengue_study",
    "diebold_mariano",
    "macro_study",
    "report_card",
    "rolling_forecast",
    "simulation_study",
]


def __getattr__(name: str) -> Any:
    # Version 0.1.0 offered the report card here. It lives in the layer above, so it is looked up only when asked for.
    if name == "report_card":
        return getattr(orbkit, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
