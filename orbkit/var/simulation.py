"""Simulating an autoregression from given parameters."""

from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import array, covariance
from orbkit.posterior.dynamics import lag_matrices, settling_time


def simulate(
    model: Any,
    rows: int,
    A: Any,
    mean: Any,
    Sigma: Any,
    slope: Any,
    impact: Any,
    effects: Any,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Do the work of ``VAR.simulate``."""
    A = lag_matrices("A", A, model.lags)
    m = A.shape[1]
    discard = settling_time(A)
    slope = array("slope", slope, (m,))
    mean = array("mean", mean, (m,)) - discard * slope
    if impact is None:
        impact = np.linalg.cholesky(covariance("Sigma", Sigma, m))
    theta = {"A": A, "mean": mean, "slope": slope, "impact": array("impact", impact, (m, m))}
    start = mean + (np.arange(model.lags)[:, None] - (model.lags - 1) / 2) * slope
    dynamics = model.dynamics({name: value[None] for name, value in theta.items()})
    return model.simulated(dynamics, start, rows, discard, effects, rng)
