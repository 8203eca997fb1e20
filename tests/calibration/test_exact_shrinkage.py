import numpy as np
import pytest
from exact import chain, inverse_wishart_roots, normal_rows, same_law
from helpers import agree
from scipy import stats

import orbkit as ok
from orbkit.data.design import lagged
from orbkit.shrinkage import kernels

M, NUS, COUNT = 2, np.arange(2, 11), 2_000_000
DATA = np.array([[0.9, -0.3], [0.2, 0.6], [0.7, 0.1], [-0.3, 0.8], [0.6, 0.4]])
LOSS = ok.wishart_loss_prior(NUS, M)


@pytest.mark.parametrize(
    "lags, options",
    [
        (1, {}),
        (1, {"nu_step": "random_walk"}),
        (1, {"trend": "c"}),
        (1, {"nu": 3}),
        (3, {}),  # with over twice as many regressors as rows
    ],
    ids=str,
)
def test_each_step(rng, lags, options):
    nu = np.full(COUNT, options["nu"]) if "nu" in options else rng.choice(NUS, COUNT, p=LOSS / LOSS.sum())
    impact, tau = inverse_wishart_roots(nu, COUNT, M, rng), np.abs(rng.standard_cauchy(COUNT))
    B = tau[:, None, None] * rng.standard_cauchy((COUNT, M, M * lags)) * rng.normal(size=(COUNT, M, M * lags))
    errors = DATA[lags:] - lagged(DATA, lags) @ B.mT
    draws = {"A": B.reshape(COUNT, M, lags, M).swapaxes(1, 2), "Sigma": impact @ impact.mT, "nu": nu, "tau": tau}
    logs = np.zeros(COUNT)
    if "trend" in options:  # The flat intercept is drawn from a normal law, which is divided out.
        noise = rng.normal(size=(COUNT, 1, M)) @ impact.mT
        draws["intercept"] = errors.mean(axis=1) + noise[:, 0]
        errors, logs = errors - draws["intercept"][:, None], -normal_rows(noise, impact)

    def quantities(d):
        return {name: d[name] for name in draws} | {"size": np.abs(d["A"]), "det": np.linalg.det(d["Sigma"])}

    settings = {"nu": lambda nu: np.log(LOSS[nu - 2]) if nu in NUS else -np.inf, "scale": "identity", "trend": "n"}
    model = ok.HorseshoeVAR(lags, **settings | options)
    same_law(chain(model, DATA, 200_000), draws, logs + normal_rows(errors, impact), quantities)


def test_a_coefficient_and_its_scale_under_strong_evidence(rng):
    """A proposal from the prior is then seldom accepted, and the step given the coefficient has to be right."""
    X, tau, b, variance, found = np.ones((1, 1)), 0.01, np.ones(1), np.ones(1), []
    for _ in range(40_000):
        kernels.draw_sites(X, X, 1 - b, 100.0, b, variance, tau, rng)
        found.append(np.log(variance[0]))
    logs = np.linspace(-25, 15, 4001)
    weights = stats.norm.pdf(1, 0, np.sqrt(np.exp(logs) + 0.01)) * np.exp(logs / 2) / (tau**2 + np.exp(logs))
    agree(np.array([found]), np.average(logs, weights=weights))
