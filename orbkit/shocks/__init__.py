"""A scale for each date: heavy tails and changing volatility. With them come exogenous terms and seasons."""

from orbkit.shocks.degrees import t_loss_prior
from orbkit.shocks.kinds import StudentT, Volatility

__all__ = ["StudentT", "Volatility", "t_loss_prior"]
