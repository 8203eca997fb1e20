"""Forecasts and densities under scales, against closed forms and plain simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import orbkit as ok
from orbkit.posterior import conditioning
from orbkit.shocks import filtering

A, SIGMA = np.array([[0.5, 0.1], [0.2, 0.3]]), np.array([[1.0, 0.6], [0.6, 2.0]])
DATA = pd.DataFrame([[0.3, 0.1], [1.0, -1.0]], columns=["a", "b"])
PHI, SD, LAST = 0.8, 0.7, 1.5


def known(shocks, count=20_000):
    """Return a posterior whose draws are all the same."""
    values = {"A": A[None], "mean": np.zeros(2), "Sigma": SIGMA, "df": 4.0}
    values |= {"volatility_persistence": PHI, "volatility_sd": SD, "volatility_last": LAST}
    draws = {name: np.broadcast_to(each, (1, count, *np.shape(each))).copy() for name, each in values.items()}
    return ok.Posterior(ok.VAR(1, shocks=shocks), DATA, draws)


def future(rng, steps, df=None, count=400_000):
    h, scales = np.full(count, 2 * np.log(LAST)), []
    for _ in range(steps):
        h = PHI * h + SD * rng.normal(size=count)
        scales.append(np.exp(h) * (df / rng.chisquare(df, count) if df else 1))
    return np.array(scales).T


def test_a_t_forecast_is_a_t():
    forecast, law = known(ok.StudentT(4)).forecast(1), stats.t(4, A @ [1, -1], SIGMA.diagonal() ** 0.5)
    assert forecast.value_at_risk(0.999).iloc[0].to_numpy() == pytest.approx(-law.ppf(0.001), rel=0.02)
    assert forecast.mean.iloc[0].to_numpy() == pytest.approx(law.mean())
    assert forecast.log_density(np.array([[7.0, -9.0]]))[0] == pytest.approx(law.logpdf([7, -9]), abs=0.1)
    assert stats.kstest(forecast.paths[:, 0, 0], stats.t(4, 0.4).cdf).pvalue > 0.001


def test_without_a_variance_there_is_no_mean():
    post = ok.AR(shocks=ok.StudentT(1.5)).sample(ok.AR().simulate(50, 0.5), 50, 10)
    for call in (lambda: post.forecast(1).mean, post.fevd):
        with pytest.raises(ok.InputError, match="no variance"):
            call()


def test_volatility_goes_on_from_the_last_date(rng):
    y, total = np.array([1.0, -1.0]), 0
    for scale in future(rng, 4).T:
        y = y @ A.T + np.sqrt(scale)[:, None] * rng.normal(size=(len(scale), 2)) @ np.linalg.cholesky(SIGMA).T
        total = total + y
    forecast = known("sv").forecast(4)
    assert forecast.quantile(0.02).iloc[-1].to_numpy() == pytest.approx(np.quantile(y, 0.02, axis=0), rel=0.02)
    loss = forecast.value_at_risk(0.99, cumulative=True).iloc[-1].to_numpy()
    assert loss == pytest.approx(-np.quantile(total, 0.01, axis=0), rel=0.02)


def test_a_condition_on_a_t_gives_a_t():
    forecast = known(ok.StudentT(4)).forecast(1, {"a": 8.4})
    law = stats.t(5, -0.1 + 0.6 * 8, np.sqrt((4 + 8**2) / 5 * (2 - 0.36)))
    assert forecast.paths[:, 0, 0] == pytest.approx(8.4)
    assert stats.kstest(forecast.paths[:, 0, 1], law.cdf).pvalue > 0.001
    assert forecast.quantile(0.95).iloc[0, 1] == pytest.approx(law.ppf(0.95), rel=0.01)


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("is_banded", [False, True])
def test_a_scenario_raises_the_volatility_around_it(rng, df, is_banded, monkeypatch):
    monkeypatch.setattr(conditioning, "_band_cost", lambda *_: 0 if is_banded else np.inf)
    scales, powers = future(rng, 3, df), [np.linalg.matrix_power(A, n) for n in range(4)]

    def covariance(late, early):  # of series a at two dates, given the scales
        return sum(scales[:, t] * (powers[late - t] @ SIGMA @ powers[early - t].T)[0, 0] for t in range(early + 1))

    miss = 12 - (powers[2] @ [1, -1])[0]
    weights = stats.norm.pdf(miss, 0, covariance(1, 1) ** 0.5)
    centre = (powers[3] @ [1, -1])[0] + covariance(2, 1) / covariance(1, 1) * miss
    spread = np.sqrt(covariance(2, 2) - covariance(2, 1) ** 2 / covariance(1, 1))
    forecast = known(ok.Volatility(df=df)).forecast(3, {"a": [None, 12]})
    for level in (0.1, 0.5, 0.9):
        reached = np.average(stats.norm.cdf(forecast.quantile(level).iloc[2, 0], centre, spread), weights=weights)
        assert reached == pytest.approx(level, abs=0.005)


@pytest.mark.parametrize(
    "m, df, phi, sd", [(1, 0, 0.95, 0.3), (3, 4, 0.5, 1.2), (8, 0, -0.4, 0.05), (1, 0, 0.9999, 0.1)]
)
def test_the_filter_agrees_with_a_dense_grid(rng, m, df, phi, sd):
    q, h = rng.chisquare(m, 12) * np.exp(rng.normal(size=12)) ** min(1, 4 * sd), np.linspace(-16, 16, 2001)
    q[7] *= 1 + 30 * sd
    law, moves = stats.norm.pdf(h, 0, sd / np.sqrt(1 - phi**2)), stats.norm.pdf(h, phi * h[:, None], sd)
    expected, step = [], h[1] - h[0]
    for each in q:
        point = np.sqrt(each * np.exp(-h))[:, None] * np.eye(m)[0]
        shocks = stats.multivariate_t(np.zeros(m), df=df) if df else stats.multivariate_normal(np.zeros(m))
        joint = law * step * np.exp(shocks.logpdf(point) - m * h / 2)
        expected.append(np.log(joint.sum()) + m / 2 * np.log(2 * np.pi))
        law = joint / joint.sum() @ moves
    parameters = np.array([[1 / df if df else 0, phi, sd, 0]])
    assert filtering.log_densities(q[None], 0, m, parameters)[0] == pytest.approx(expected, abs=2e-3)
    rivals = filtering.log_densities(np.append(q[:7], [1.0, q[7]])[None], 2, m, parameters)[0]
    assert rivals[-1] == pytest.approx(expected[7], abs=2e-3)


@pytest.mark.parametrize("shocks", ["t", "sv"])
def test_the_evidence_is_that_of_refitting_at_every_date(tbill, shocks):
    data, model = tbill.iloc[:66], ok.AR(shocks=shocks, seasons=2)
    found = ok.compare({"it": model}, data, 60, mcse=0.05).table.loc["it"]
    logs = [
        model.sample(data.iloc[:row], 1500, 50, 1).forecast(1).log_density(data.to_numpy()[row, None, None])
        for row in range(60, 66)
    ]
    assert found["log_evidence"] == pytest.approx(np.sum(logs), abs=0.25)


def test_the_true_shocks_have_the_most_evidence_and_the_best_scores():
    models = {shocks: ok.AR(shocks=shocks) for shocks in ("normal", "t", "sv")}
    for name, truth in (("t", ok.StudentT(3)), ("sv", ok.Volatility(0.97, 0.4))):
        data = ok.AR(shocks=truth).simulate(400, 0.5, seed=1)
        assert ok.compare(models, data, 100, mcse=1, draws=400).best == name
    scores = ok.rolling_forecast(models, data, 200, 150, 20, step=10).scores[1]
    assert scores["sv"]["log_score"].mean().item() > scores["normal"]["log_score"].mean().item()
    assert np.isfinite(special.ndtri(scores["sv"]["pit"])).all().item()
