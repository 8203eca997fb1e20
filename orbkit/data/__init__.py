"""Built-in data sets, and the input check that every analysis calls."""

from orbkit.data.builtin import catalogue, describe, load
from orbkit.data.checks import check

__all__ = ["catalogue", "check", "describe", "load"]
