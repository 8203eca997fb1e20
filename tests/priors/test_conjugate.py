import numpy as np
import pandas as pd
import pytest
from helpers import agree
from scipy import special, stats

import orbkit as ok
from orbkit.data.design import lagged

H = [[1, 1, 0], [1, -1, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    "settings, expected",
    [
        ({}, -717.032873),
        ({"sum_of_coefficients": 1}, -705.145340),
        ({"long_run": (np.eye(3), 1)}, -705.145340),
        ({"sum_of_coefficients": 1, "initial_observation": 1}, -685.132712),
        ({"long_run": (H, [1, 1, 1])}, -704.086259),
    ],
)
def test_the_reference_evidence(levels, settings, expected):
    assert ok.VAR(4, ok.Conjugate(**settings)).sample(levels, 10).log_evidence == pytest.approx(expected, abs=1e-6)


def test_rows_of_ones_own_match_the_built_in_ones(levels):
    assert ok.VAR(4, ok.priors.long_run(H=H)).sample(levels, 10).log_evidence == pytest.approx(-704.086259, abs=1e-6)
    for trend in ("n", "ct"):
        own, built_in = ok.priors.long_run(H=H, phi=0.5), ok.Conjugate(long_run=(H, 0.5))
        assert ok.VAR(2, own, trend).log_evidence(levels) == pytest.approx(
            ok.VAR(2, built_in, trend).log_evidence(levels)
        )


def test_the_reference_coefficients(levels):
    own = ok.VAR(4, ok.priors.sims_zha).fit(levels, 20_000).mean("A")[0].diagonal()
    assert own == pytest.approx([1.165, 1.278, 0.926], abs=0.002)


@pytest.mark.parametrize("as_large", [False, True])
def test_glp_against_quadrature(levels, as_large, monkeypatch):
    if as_large:  # The hyperparameters then move in one sweep of three.
        monkeypatch.setattr("orbkit.priors.regression.LARGE", 0)
    post = ok.VAR(4, "glp").fit(levels, 60_000 if as_large else 20_000)
    found = post.summary(["tightness", "sum_of_coefficients", "initial_observation"])
    assert (np.abs(found["mean"] - [0.4028, 0.527, 1.260]) < 4 * found["mcse"] + 0.0005).all()
    assert found["sd"].tolist() == pytest.approx([0.083, 0.297, 0.562], rel=0.03)
    assert post.log_evidence == pytest.approx(-681.685, abs=0.01)


def closed_form(data, terms, tightness, persistence):
    """The textbook update by normal equations, for one lag, and the evidence as a product of Student-t densities."""
    X, Y, m = np.column_stack([np.vander(np.arange(1.0, len(data)), terms, True), lagged(data, 1)]), data[1:], 2
    own = [X[:, [*range(terms), terms + j]] for j in range(m)]
    psi = np.array([np.linalg.lstsq(each, y)[1][0] / len(Y) for each, y in zip(own, Y.T, strict=True)])
    P, df, S = np.diag([1e-7] * terms + list(psi / tightness**2)), m + 2, np.diag(psi)
    B, evidence = np.vstack([np.zeros((terms, m)), np.diag(persistence)]), 0.0
    for x, y in zip(X, Y, strict=True):
        spread, miss = 1 + x @ np.linalg.solve(P, x), y - x @ B
        evidence += stats.multivariate_t(x @ B, spread * S / (df - m + 1), df - m + 1).logpdf(y)
        P = P + np.outer(x, x)
        B, S, df = B + np.outer(np.linalg.solve(P, x), miss), S + np.outer(miss, miss) / spread, df + 1
    return B, P, S, df, evidence


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_exact_draws_on_few_rows(rng, trend):
    data, terms = rng.normal(size=(8, 2)), ["n", "c", "ct"].index(trend)
    B, P, S, df, evidence = closed_form(data, terms, 0.7, [0, 1])
    post = ok.SVAR(1, ok.Conjugate(0.7, persistence=[0, 1]), trend).sample(data, 20_000)
    assert post.log_evidence == pytest.approx(evidence, abs=1e-5)
    precision, dynamics = np.linalg.inv(post.draws["Sigma"]), post.dynamics
    agree(precision, df * np.linalg.inv(S))
    fixed = np.stack([dynamics.intercept, dynamics.slope], axis=1)[:, :terms]
    miss = np.concatenate([fixed, dynamics.A[:, 0].mT], axis=1) - B
    agree(miss[None], 0 * B)
    agree(np.einsum("nai,ab,nbj,nij->n", miss, P, miss, precision.reshape(-1, 2, 2))[None], B.size)  # a chi-square
    agree(post.draws["impact"], np.zeros((2, 2)))


@pytest.mark.parametrize("law", [stats.gamma(2, scale=0.2), stats.randint(1, 4)], ids=["continuous", "discrete"])
def test_a_learnt_tightness_against_a_grid(rng, law):
    data, grid = rng.normal(size=(12, 2)), law.ppf((np.arange(300) + 0.5) / 300)
    logs = np.array([closed_form(data, 1, each, [1, 1])[-1] for each in grid])
    post = ok.VAR(1, ok.Conjugate(law)).sample(data, 4000)
    agree(np.log(post.draws["tightness"]), special.softmax(logs) @ np.log(grid))
    assert post.log_evidence == pytest.approx(special.logsumexp(logs) - np.log(300), abs=0.02)


def test_reweighting_to_and_from_it(three):
    wide, narrow = ok.Conjugate(stats.gamma(4, scale=0.15)), ok.Conjugate(stats.gamma(30, scale=0.012))
    for start, prior in ((wide, narrow), ("flat", ok.Conjugate(0.5)), (ok.Conjugate(0.5), wide)):
        reached, direct = ok.VAR(1, start).sample(three, 4000).reweight(prior), ok.VAR(1, prior).sample(three, 4000)
        assert reached.trusted and reached.draws.keys() == direct.draws.keys()
        for name in reached.draws.keys() - {"mean"}:
            agree(reached.draws[name], direct.draws[name])


def test_more_regressors_than_rows_and_a_stationary_region(rng, three):
    assert np.isfinite(ok.VAR(4, ok.Conjugate()).fit(rng.normal(size=(25, 8))).forecast(2).paths).all()
    assert ok.AR(1, ok.Conjugate(0.01), stationary=True).sample(three["infl"], 200).largest_root().max() < 1


@pytest.mark.parametrize(
    "model",
    [ok.VAR(1), ok.VAR(1, "minnesota"), ok.VAR(1, "glp", stationary=True), ok.VAR(1, "glp", beliefs=ok.priors.lkj)],
    ids=repr,
)
def test_no_evidence_without_a_closed_form(three, model):
    with pytest.raises(ok.InputError, match="no log_evidence"):
        model.log_evidence(three)


def broken(data, lags):
    return 1 / 0


def narrow(data, lags):
    return np.ones((1, 3)), np.ones((1, 2))


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"tightness": stats.norm(0.2, 0.1)}, "tightness must be above 0"),
        ({"tightness": stats.gamma}, "needs its parameters"),
        ({"persistence": [0, 1]}, "2 entries, and the data have 3"),
        ({"persistence": pd.Series([0, 1, 1])}, "plain list"),
        ({"long_run": (np.ones((3, 3)), 1)}, "independent"),
        ({"long_run": (np.eye(2), 1)}, "must have shape"),
        ({"dummies": broken}, "'broken' raised ZeroDivisionError"),
        ({"dummies": narrow}, "'narrow' returned Y of shape"),
    ],
)
def test_bad_settings_are_named(three, settings, message):
    with pytest.raises(ok.InputError, match=message):
        ok.VAR(1, ok.Conjugate(**settings)).fit(three)
