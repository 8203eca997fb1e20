"""Simulation-based calibration (Talts et al. 2018).

Draw parameters from a proper prior and data from the model. If the sampler is right, the truth's rank among
the posterior draws is uniform. ``--long`` runs ten times the replications.
"""

import numpy as np
import pytest
from scipy import stats


@pytest.fixture
def calibrate(request):
    def run(model, generate, quantities, replications=300, draws=400, burn=100, thin=10):
        """``generate(rng)`` returns (truth, data); ``quantities(draws)`` returns a list of (draw, ...) arrays."""
        rng, ranks = np.random.default_rng(2026), []
        for _ in range(replications * (10 if request.config.getoption("--long") else 1)):
            truth, data = generate(rng)
            found = model.sample(data, draws, burn, chains=1, seed=rng, progress=False).pooled
            both = {name: np.concatenate([np.asarray(truth[name])[None], found[name][::thin]]) for name in truth}
            values = np.column_stack([each.reshape(len(each), -1) for each in quantities(both)])
            below, ties = (values < values[0]).sum(axis=0), (values == values[0]).sum(axis=0)
            ranks.append((below + ties * rng.random(len(ties))) / len(values))
        # Legendre's first two polynomials detect a shifted posterior and one of the wrong width.
        x = 2 * np.array(ranks) - 1
        z = np.array([3**0.5 * x, 5**0.5 * (3 * x**2 - 1) / 2]).mean(axis=1) * len(x) ** 0.5
        assert np.abs(z).max() < stats.norm.isf(0.001 / z.size), z.round(1).tolist()

    return run
