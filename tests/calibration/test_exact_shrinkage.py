import numpy as np
import pytest
from exact import chain, inverse_wishart_roots, normal_rows, same_distribution

import orbkit as ok
from orbkit.data.design import lagged
from orbkit.shrinkage import blocks, sampler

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
        (1, {"active": 3}),
    ],
    ids=str,
)
def test_each_step(rng, lags, options, monkeypatch):
    if active := (options := dict(options)).pop("active", 0):  # as on hard data
        monkeypatch.setattr(sampler, "effort_for", lambda *_: sampler.Effort(1, active, True))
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
    same_distribution(chain(model, DATA, 200_000), draws, logs + normal_rows(errors, impact), quantities)


@pytest.mark.parametrize("in_pairs", [False, True])
def test_a_block_of_collinear_coefficients(rng, in_pairs):
    """The evidence is strong and the spike narrow, so coefficients enter and leave it, and change places."""
    gram, tau = 60 * np.array([[1, 0.9, 0.5], [0.9, 1, 0.6], [0.5, 0.6, 1]]), 0.03
    shift, b, variances, found = gram @ [0.3, 0.1, -0.1], np.zeros(3), np.full(3, 0.01), []
    for _ in range(40_000):
        blocks.draw_block(gram, shift - gram @ b, b, variances, tau, in_pairs, in_pairs, rng)
        found.append([*b, *np.log(variances)])
    drawn = (tau * rng.standard_cauchy((COUNT, 3))) ** 2
    covariance = np.linalg.inv(gram + np.eye(3) / drawn[:, None])
    centre, root = covariance @ shift, np.linalg.cholesky(covariance)
    logs = centre @ shift / 2 + np.linalg.slogdet(root)[1] - np.log(drawn).sum(axis=1) / 2
    exact = np.column_stack([centre + (root @ rng.normal(size=(COUNT, 3, 1)))[..., 0], np.log(drawn)])

    def quantities(d):
        return {"each": d["x"], "sums": d["x"][:, [0, 3]] + d["x"][:, [1, 4]]}

    same_distribution({"x": np.array(found)}, {"x": exact}, logs, quantities)
