"""The loss-based prior of Rossini, Villa, Prevenas and McCrea (2024), and the horseshoe VAR that uses it."""

from orbkit.shrinkage.loss import loss_based_prior, wishart_divergence, wishart_loss_prior
from orbkit.shrinkage.model import HorseshoeVAR

__all__ = ["HorseshoeVAR", "loss_based_prior", "wishart_divergence", "wishart_loss_prior"]
