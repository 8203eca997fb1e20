"""Objective Bayesian time-series econometrics, for learning and trying out.

Names are imported on first use, so ``import orbkit`` is quick and compiles nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PACKAGES = ("data", "evaluation", "orbital", "plots", "score", "shrinkage", "stable", "unitroot")
_NAMES = {
    "course.exercises": ("check",),
    "errors": ("InputError", "ReliabilityWarning"),
    "evaluation": ("report_card", "rolling_forecast"),
    "orbital": ("AR", "VAR", "SVAR", "ECM", "Minnesota"),
    "posterior": ("Posterior", "Forecast", "load"),
    "score": ("bss_omitted", "bss_general", "bss_rank"),
    "shrinkage": ("HorseshoeVAR", "loss_based_prior", "wishart_loss_prior"),
    "stable": ("StableVARMA",),
    "unitroot": ("LabTest", "unit_root_odds", "sims_criterion", "granger_test", "rho_posterior"),
}
_HOME = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted([*_PACKAGES, *_HOME])


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"orbkit.{name}")
    if name in _HOME:
        return getattr(import_module(f"orbkit.{_HOME[name]}"), name)
    raise AttributeError(f"module 'orbkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
