"""Explorers: controls and layout around the library's results. Imported as ``orbkit.widgets``."""

from .base import Explorer
from .unitroot import AssumptionsExplorer, LabTestExplorer, OddsExplorer, SliceExplorer

__all__ = ["AssumptionsExplorer", "Explorer", "LabTestExplorer", "OddsExplorer", "SliceExplorer"]
