from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import orbkit as ok
from orbkit.posterior.dynamics import largest_root

DF, BOX = 6, 1.0


@pytest.mark.long
@pytest.mark.parametrize(
    "k, p, q, method", [(2, 1, 0, "collapsed"), (1, 1, 1, "collapsed"), (2, 0, 1, "collapsed"), (1, 1, 0, "paper")]
)
def test_calibration(calibrate, k, p, q, method):
    # The paper's sampler needs few rows, and hundreds of sweeps, for one independent draw of alpha.
    # Near alpha = 2 it stalls altogether, so its prior stops short of that.
    rows, thin, top = (12, 400, 1.7) if method == "paper" else (40, 25, 2)
    prior = "uniform" if top == 2 else lambda alpha: 0.0 if alpha < top else -np.inf
    model = ok.StableVARMA(p, q, prior, method, anchor=1.0, centre=0.0, omega_prior=(DF, DF))

    def generate(rng):
        A, M = rng.uniform(-BOX, BOX, (p, k, k)), rng.uniform(-BOX, BOX, (q, k, k))
        if max(largest_root(A), largest_root(-M)) >= 1:
            return generate(rng)
        alpha, Omega = (
            rng.uniform(0.5, top),
            stats.invwishart(DF, DF * np.eye(k)).rvs(random_state=rng) * np.ones((k, k)),
        )
        mean, errors = rng.multivariate_normal(np.zeros(k), Omega), ok.stable.rvs(rows, alpha, Omega, rng)
        y = [np.zeros(k)] * p
        for t in range(rows):
            y.append(mean + errors[t] + (A[0] @ (y[-1] - mean) if p else 0) + (M[0] @ errors[t - 1] if q and t else 0))
        return {"alpha": alpha, "mean": mean, "Omega": Omega, "A": A, "M": M}, np.array(y)

    def sample(*arguments, **options):
        """The stationary region of two series has infinite volume, so prior and posterior are both cut to a box."""
        draws = model.sample(*arguments, **options).pooled
        inside = np.abs(np.concatenate([draws["A"], draws["M"]], axis=1)).max(axis=(1, 2, 3)) < BOX
        return SimpleNamespace(pooled={name: values[inside] for name, values in draws.items()})

    calibrate(
        SimpleNamespace(sample=sample), generate, lambda d: [v for v in d.values() if v.size], 120, 15 * thin, 300, thin
    )
