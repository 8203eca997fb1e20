import warnings

import numpy as np
import pytest
from helpers import agree, shared_file, shows
from numpy_gibbs import numpy_gibbs
from scipy import stats
from scipy.special import multigammaln
from statsmodels.tsa.api import VAR

import orbkit as ok
from orbkit.data.design import lagged
from orbkit.shrinkage import degrees, kernels


@pytest.fixture
def changes(three):
    return three.diff().dropna()


@pytest.mark.parametrize("rows, lags", [(60, 1), (14, 6)], ids=["more rows", "more regressors"])
def test_against_the_papers_sampler(changes, rng, rows, lags):
    data = changes.to_numpy()[:rows]
    ours = ok.HorseshoeVAR(lags, 4, "identity", "n").sample(data, 20_000)
    B, precision = (each[None, 1000:] for each in numpy_gibbs(data, lags, 4, 31_000, rng))
    agree(np.tanh(np.concatenate(list(np.moveaxis(ours.draws["A"], 2, 0)), axis=-1)), np.tanh(B))
    agree(np.linalg.inv(ours.draws["Sigma"]), precision)


def test_equation_by_equation_matches_the_joint_gaussian_draw(changes):
    """A huge nu pins Sigma, and the coefficients' posterior is then one known normal law."""
    Sigma, data = 25 * (np.eye(3) + 2) / 3, changes.to_numpy()[:30]
    X, Y, precision = lagged(data, 1), data[1:], np.linalg.inv(Sigma)
    covariance = np.linalg.inv(np.kron(precision, X.T @ X) + np.eye(9) / 10)
    mean = covariance @ (precision @ Y.T @ X).ravel()
    post = ok.HorseshoeVAR(1, 1e9, 1e9 * Sigma, "n", "normal").sample(data, 20_000)
    miss = post.stacked("A") - mean
    agree(miss, 0)
    agree(miss[..., :, None] * miss[..., None, :], covariance)


def test_the_rows_by_rows_draw(rng):
    X, target, variances = rng.normal(size=(7, 3)), rng.normal(size=3), rng.uniform(0.1, 3, 7)
    covariance = np.linalg.inv(2 * X @ X.T + np.diag(1 / variances))
    miss = np.array([[kernels.draw_equation(X, X @ X.T, target, 2.0, variances, rng) for _ in range(20_000)]])
    miss -= covariance @ X @ target * 2
    agree(miss, 0)
    agree(miss[..., :, None] * miss[..., None, :], covariance)


@pytest.mark.parametrize("gain", [3.0, 0.5, 1e-4])
def test_the_step_for_nu_against_a_sum(rng, gain):
    nus = np.arange(3.0, 60 / gain + 100)
    prior = np.log(3 / (4 * nus)) if gain < 0.01 else np.log(ok.wishart_loss_prior(nus, 3))
    logs = prior + multigammaln((nus + 8) / 2, 3) - multigammaln(nus / 2, 3) - nus / 2 * gain
    table, chain = np.log(ok.wishart_loss_prior(degrees.grid(3), 3)), [3.0]
    for _ in range(20_200):
        chain.append(degrees.collapsed_step(table, chain[-1], 3, 8.0, gain, rng))
    agree(np.array([chain[200:]]), np.average(nus, weights=np.exp(logs - logs.max())))


def test_the_two_steps_for_nu_agree_and_reweight(changes, tmp_path):
    def mild(nu):
        return -nu / 4

    loss = ok.HorseshoeVAR(1).fit(changes, 10_000)
    agree(ok.HorseshoeVAR(1, nu_step="random_walk").fit(changes, 10_000).draws["nu"], loss.draws["nu"])
    ok.HorseshoeVAR(1, mild).fit(changes, 10_000).save(tmp_path / "a")
    agree(loss.reweight(mild).draws["nu"], ok.load(tmp_path / "a").draws["nu"])


def test_weights_on_a_discrete_nu_are_judged_by_their_size(changes):
    post = ok.HorseshoeVAR(1).fit(changes)
    assert post.reweight(lambda nu: -(((nu - 5) / 3) ** 2) / 2).trusted
    assert not post.reweight(lambda nu: -(((nu - 60) / 3) ** 2) / 2, warn=False).trusted


def test_units_and_origin_change_nothing_else(changes):
    units = np.array([1e-6, 1, 1e4])
    before, after = (ok.HorseshoeVAR(2).sample(each, 5000) for each in (changes, (changes + 50) * units))
    agree(after.draws["nu"], before.draws["nu"])
    agree(after.draws["A"] * units / units[:, None], before.draws["A"])
    assert np.allclose(after.forecast(2).mean / units - 50, before.forecast(2).mean, atol=0.02)


def test_small_units_push_nu_into_the_thousands(changes):
    post = ok.HorseshoeVAR(1, scale="identity").fit(changes / 1000)
    assert post.draws["nu"].min() > 1e4
    with pytest.raises(ValueError, match="scale='data'"):
        ok.HorseshoeVAR(1, scale="identity").fit(changes * 1e-10)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
def test_a_loose_normal_prior_is_least_squares(changes, trend):
    data = changes + 0.02 * np.arange(len(changes))[:, None]
    post, peer = (
        ok.HorseshoeVAR(2, trend=trend, coefficients="normal").fit(data),
        VAR(data.to_numpy()).fit(2, trend=trend),
    )
    assert np.allclose(post.mean("A"), peer.coefs, atol=0.03)
    assert np.allclose(post.forecast(2).mean, peer.forecast(data.to_numpy()[-2:], 2), atol=0.03)
    shows(post)


def test_one_strong_signal_is_found_among_more_regressors_than_rows():
    truth = np.zeros((5, 15, 15))
    truth[2, 1, 0] = 3
    A = ok.HorseshoeVAR(5).sample(ok.VAR(5).simulate(60, truth), 1000).pooled["A"]
    assert abs(A[:, 2, 1, 0].mean() - 3) < 3 * A[:, 2, 1, 0].std() < 1
    assert np.abs(A.mean(axis=0)).argmax() == truth.argmax()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"nu": -1}, "at least 0"),
        ({"nu": "flat"}, "loss"),
        ({"scale": np.eye(2)}, "3 by 3"),
        ({"nu": lambda nu: -np.inf}, "zero for"),
    ],
)
def test_bad_settings(changes, options, message):
    with pytest.raises(ValueError, match=message):
        ok.HorseshoeVAR(**options).fit(changes)


@pytest.mark.parametrize("scale", ["data", "identity"])
@pytest.mark.parametrize("m", [3, 7, pytest.param(15, marks=pytest.mark.long)])
def test_a_default_fit_mixes_on_the_papers_data(m, scale):
    data = ok.data.read_fred(shared_file("fred_qd.csv"), series=m).loc[:"2019-09"].iloc[-200:]
    with warnings.catch_warnings(action="error", category=ok.ReliabilityWarning):
        post = ok.HorseshoeVAR(scale=scale).fit(data)
    assert post.summary(["tau", "nu"])["ess"].min() >= 400 and post.summary("A")["ess"].min() >= 100


def test_nu_runs_off_where_the_lags_fit_exactly(rng):
    data = 1e-3 * rng.normal(size=(12, 2)).cumsum(axis=0)
    with pytest.raises(ok.InputError, match="no posterior"):
        ok.HorseshoeVAR(6, scale="identity", trend="n").sample(data, 50_000)
    assert ok.HorseshoeVAR(6, stats.randint(2, 1000), "identity", "n").sample(data).draws["nu"].max() < 1000
