"""Judging priors and forecasts, and the studies of Rossini, Villa, Prevenas and McCrea (2024)."""

from orbkit.evaluation.report import report_card
from orbkit.evaluation.rolling import rolling_forecast
from orbkit.evaluation.scores import crps, diebold_mariano
from orbkit.evaluation.studies import dengue_study, macro_study, simulation_study

__all__ = [
    "crps",
    "dengue_study",
    "diebold_mariano",
    "macro_study",
    "report_card",
    "rolling_forecast",
    "simulation_study",
]
