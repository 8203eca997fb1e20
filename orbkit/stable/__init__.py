"""The sub-Gaussian stable distribution, and the VARMA model of Qiou and Ravishanker that it drives."""

from orbkit.stable.distribution import logpdf, rvs
from orbkit.stable.model import StableVARMA

__all__ = ["StableVARMA", "logpdf", "rvs"]
