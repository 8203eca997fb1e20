"""Explorers: controls and layout around the library's results. Imported as ``orbkit.widgets``."""

from .base import Explorer
from .orbital import CoverageExplorer, HaarExplorer, OrbitExplorer, PoleExplorer, PriorsExplorer, SignExplorer
from .unitroot import AssumptionsExplorer, LabTestExplorer, OddsExplorer, SliceExplorer

__all__ = [
    "AssumptionsExplorer",
    "CoverageExplorer",
    "Explorer",
    "HaarExplorer",
    "LabTestExplorer",
    "OddsExplorer",
    "OrbitExplorer",
    "PoleExplorer",
    "PriorsExplorer",
    "SignExplorer",
    "SliceExplorer",
]
