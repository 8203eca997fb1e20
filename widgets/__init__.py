"""Explorers: controls and layout around the library's results. Imported as ``orbkit.widgets``."""

from .background import BackgroundExplorer
from .base import Explorer
from .orbital import CoverageExplorer, HaarExplorer, OrbitExplorer, PoleExplorer, PriorsExplorer, SignExplorer
from .score import CorrectionExplorer, GeometryExplorer, InvarianceExplorer, RejectionExplorer
from .stable import MarketExplorer, SamplersExplorer, TailsExplorer
from .unitroot import AssumptionsExplorer, LabTestExplorer, OddsExplorer, SliceExplorer

__all__ = [
    "AssumptionsExplorer",
    "BackgroundExplorer",
    "CorrectionExplorer",
    "CoverageExplorer",
    "Explorer",
    "GeometryExplorer",
    "HaarExplorer",
    "InvarianceExplorer",
    "LabTestExplorer",
    "MarketExplorer",
    "OddsExplorer",
    "OrbitExplorer",
    "PoleExplorer",
    "PriorsExplorer",
    "RejectionExplorer",
    "SamplersExplorer",
    "SignExplorer",
    "SliceExplorer",
    "TailsExplorer",
]
