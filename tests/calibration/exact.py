"""The exact posterior on very few rows, where the prior matters and one degree of freedom shows.

Draws from the prior, weighted by the likelihood, share no code with a sampler. With so few rows the weights are
mild, and a posterior probability is known to a fraction of a percent.
"""

import numpy as np
import pandas as pd
from helpers import mcse

LEVELS = np.array([0.15, 0.5, 0.85])


def normal_rows(errors, impact):
    """Return the log density of (draw, row, series) under N(0, impact impact'), without its constant."""
    white = errors @ np.linalg.inv(impact).mT
    return -(white**2).sum(axis=(1, 2)) / 2 - errors.shape[1] * np.linalg.slogdet(impact)[1]


def rotations(count, m, rng):
    q, r = np.linalg.qr(rng.normal(size=(count, m, m)))
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]


def inverse_wishart_roots(df, count, m, rng):
    """Return the Cholesky factors of inverse Wishart draws with unit scale, from sums of ``df`` squares."""
    normals = rng.normal(size=(count, m, np.max(df))) * (np.arange(np.max(df)) < np.reshape(df, (-1, 1, 1)))
    return np.linalg.cholesky(np.linalg.inv(normals @ normals.mT))


def chain(model, data, draws):
    """Return pooled draws of two chains. The data are shorter than ``fit`` would accept."""
    frame = pd.DataFrame(data).rename(columns=str)
    return model.sample_checked(frame, draws // 2, 500, 2, np.random.default_rng(1), False).pooled


def same_distribution(found, prior, log_weights, quantities, precision=0.01):
    """Require that a chain and the weighted prior give three quantiles of each quantity the same probability."""
    weights = np.exp(log_weights - log_weights.max())
    # Light draws are thinned and the survivors weighted up, which is unbiased and saves most of the work.
    floor = (weights @ weights) / weights.sum() / 10
    kept = np.random.default_rng(2).random(len(weights)) * floor < weights
    weights = np.maximum(weights[kept], floor)
    weights /= weights.sum()
    ours, exact = quantities(found), quantities({name: values[kept] for name, values in prior.items()})
    for name in ours:
        drawn, weighted = (each[name].reshape(len(each[name]), -1) for each in (ours, exact))
        for column in range(drawn.shape[1]):
            cuts = np.quantile(drawn[:, column], LEVELS) + 1e-12
            below, truly = 1.0 * (drawn[:, column, None] < cuts), weighted[:, column, None] < cuts
            expected = weights @ truly
            error = np.hypot(mcse(below[None]), np.sqrt(weights**2 @ (truly - expected) ** 2))
            assert error.max() < precision, f"{name}[{column}] is too noisy for a sharp test: {error.round(4)}"
            miss = below.mean(axis=0) - expected
            assert (np.abs(miss) <= 4.5 * error + 1e-9).all(), f"{name}[{column}] is off by {miss.round(4)}"
