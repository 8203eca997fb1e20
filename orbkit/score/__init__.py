"""The Bayesian score statistic of Kleibergen, Kleijn and Paap (2000)."""

from orbkit.score.experiments import hpd_region, rejection_rates
from orbkit.score.general import bss_general
from orbkit.score.omitted import bss_omitted
from orbkit.score.rank import bss_rank

__all__ = ["bss_general", "bss_omitted", "bss_rank", "hpd_region", "rejection_rates"]
