import numpy as np
import pytest
from exact import chain, inverse_wishart_roots, normal_rows, same_distribution
from scipy import stats

import orbkit as ok
from orbkit.posterior.dynamics import largest_root

DF, ANCHOR, COUNT = 4, 1.5, 2_000_000
LOW = 0.8  # A lower alpha gives the weights too long a tail.
DATA = np.array([[0.9, -0.3], [0.2, 0.6], [3.1, 1.9], [1.3, 1.5], [-0.4, 0.1]])


@pytest.mark.parametrize(
    "k, p, q, method",
    [
        (1, 1, 0, "collapsed"),
        (2, 1, 0, "collapsed"),
        (1, 1, 1, "collapsed"),
        (2, 0, 1, "collapsed"),
        (1, 0, 0, "paper"),
    ],
)
def test_each_step(rng, k, p, q, method):
    data, top = DATA[: 4 + p, :k], 1.7 if method == "paper" else 2  # The paper's sampler stalls near two.
    alpha, impact = rng.uniform(LOW, top, COUNT), DF**0.5 * inverse_wishart_roots(DF, COUNT, k, rng)
    mean = 0.3 + ANCHOR**0.5 * (impact @ rng.normal(size=(COUNT, k, 1)))[..., 0]
    A, M = (rng.uniform(-1, 1, (COUNT, k, k)) * order for order in (p, q))
    around = data - mean[:, None]
    errors = around[:, p:] - around[:, : len(data) - p] @ A.mT
    for t in range(1, 4):
        errors[:, t] -= (M @ errors[:, t - 1, :, None])[..., 0]
    # SciPy's totally skewed law, scaled to have the Laplace transform exp(-s^(alpha/2)).
    a = alpha[:, None] / 2
    scales = stats.levy_stable.rvs(a, 1, size=(COUNT, 4), random_state=rng) * np.cos(np.pi * a / 2) ** (1 / a)
    logs = normal_rows(errors / scales[..., None] ** 0.5, impact) - k / 2 * np.log(scales).sum(axis=1)
    logs[np.maximum(largest_root(A[:, None]), largest_root(M[:, None])) >= 1] = -np.inf
    draws = {"alpha": alpha, "mean": mean, "Omega": impact @ impact.mT}
    draws |= {name: values for name, values, order in (("A", A, p), ("M", M, q)) if order}

    model = ok.StableVARMA(p, q, lambda a: 0.0 if LOW < a < top else -np.inf, method, ANCHOR, 0.3, (DF, DF))
    found = chain(model, data, 400_000 if method == "paper" else 60_000 * k**2 * (1 + 2 * q))
    # The stationary region of two series has infinite volume, so both sides are cut to a box.
    inside = np.abs(np.concatenate([found["A"], found["M"]], axis=1)).max(axis=(1, 2, 3), initial=0) < 1
    same_distribution({name: found[name][inside] for name in draws}, draws, logs, lambda d: d)
