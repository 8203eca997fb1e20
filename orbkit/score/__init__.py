"""The Bayesian score statistic of Kleibergen, Kleijn and Paap (2000)."""

from orbkit.score.experiments import hpd_region, rejection_rates
from orbkit.score.general import bss_general
from orbkit.score.nuisance import bss_autocorrelated, bss_probit, bss_student, under_the_null
from orbkit.score.omitted import bss_omitted
from orbkit.score.rank import bss_rank

__all__ = [
    "bss_autocorrelated",
    "bss_general",
    "bss_omitted",
    "bss_probit",
    "bss_rank",
    "bss_student",
    "hpd_region",
    "rejection_rates",
    "under_the_null",
]
