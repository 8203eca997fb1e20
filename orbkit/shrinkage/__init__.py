"""The loss-based prior of Rossini, Villa, Prevenas and McCrea (2024), and the horseshoe VAR that uses it."""

from orbkit.shrinkage.loss import loss_based_prior, wishart_divergence, wishart_loss_prior
from orbkit.shrinkage.model import HorseshoeVAR
from orbkit.shrinkage.properness import nu_given_sigma

__all__ = ["HorseshoeVAR", "loss_based_prior", "nu_given_sigma", "wishart_divergence", "wishart_loss_prior"]
