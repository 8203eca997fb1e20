"""What every model shares: chains, the posterior, forecasts, responses and files."""

from orbkit.posterior.dynamics import Dynamics
from orbkit.posterior.forecast import Forecast
from orbkit.posterior.model import Model
from orbkit.posterior.posterior import Posterior
from orbkit.posterior.storage import load

__all__ = ["Dynamics", "Forecast", "Model", "Posterior", "load"]
