"""Independent draws from the prior of the horseshoe VAR."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

from orbkit.core.arguments import Array
from orbkit.mcmc.steps import Draws
from orbkit.numerics import variates
from orbkit.posterior.dynamics import gap
from orbkit.shrinkage import degrees
from orbkit.shrinkage.sampler import NORMAL_VARIANCE


def draw_nu(log_prior: Array, m: int, count: int, rng: Generator) -> Array | None:
    """Draw nu from a prior on ``degrees.grid``; None if it is improper, as the loss-based prior is.

    Far out, each point of the grid stands for the whole numbers around it.
    """
    values = degrees.grid(m)
    chances = special.softmax(log_prior + np.log(np.gradient(values)))
    return None if chances[values > 1e8].sum() > 0.01 else rng.choice(values, count, p=chances)


def draw(
    lags: int, nu: Array, scale: Array, units: Array, horseshoe: bool, data: pd.DataFrame, rng: Generator
) -> tuple[Draws, dict[str, str]]:
    """Draw the parameters given each ``nu``. Return them, and where Sigma is held if its Wishart prior is improper."""
    count, m = len(nu), len(units)
    held = {}
    if nu.min() > m - 1:
        impact = units[:, None] * np.linalg.inv([variates.whitener(scale, each, False, rng) for each in nu])
        Sigma = impact @ impact.mT
    else:
        Sigma, held["Sigma"] = np.tile(scale * np.outer(units, units), (count, 1, 1)), "the Wishart's scale matrix"
    draws = {"Sigma": Sigma, "nu": nu}
    sds = np.full((count, lags, m, m), NORMAL_VARIANCE**0.5)
    if horseshoe:
        draws["tau"] = np.abs(rng.standard_cauchy(count))
        sds = draws["tau"][:, None, None, None] * np.abs(rng.standard_cauchy(sds.shape))
    A = rng.normal(0, sds) * (units[:, None] / units)
    return {"A": A, **draws, "intercept": gap(A) @ data.to_numpy()[:lags].mean(axis=0)}, held
