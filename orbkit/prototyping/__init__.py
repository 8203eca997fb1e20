"""Trying a prior: the workbench's statistics, and the report card."""

from orbkit.prototyping.report import report_card

__all__ = ["report_card"]
