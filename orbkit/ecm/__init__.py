"""The error-correction model."""

from orbkit.ecm.model import ECM

__all__ = ["ECM"]
