import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import agree, shows
from statsmodels.tsa.statespace.varmax import VARMAX

import orbkit as ok
from orbkit.posterior.dynamics import largest_root

PAPER = {"A": [[0.6, -0.8], [0.3, -0.4]], "mean": [-2, 2], "Omega": np.diag([2.0, 1.0])}
MIXED = {"A": [[0.6, 0.2], [-0.1, 0.4]], "M": [[0.4, 0.0], [0.3, 0.5]], "mean": [1, -1], "Omega": [[1, 0.3], [0.3, 2]]}


def covers(post, **truth):
    for name, value in truth.items():
        low, high = np.quantile(post.pooled[name], [0.001, 0.999], axis=0)
        assert ((low < value) & (value < high)).all(), name


def fit(model, data, *arguments, **options):
    with warnings.catch_warnings(action="error", category=ok.ReliabilityWarning):
        return model.fit(data, *arguments, **options)


@pytest.mark.parametrize("alpha, sd", [(1.5, 0.037), (1.0, 0.028)])
def test_the_papers_examples(alpha, sd):
    post = fit(ok.StableVARMA(1), ok.StableVARMA(1).simulate(1000, alpha, **PAPER), 1000)
    covers(post, alpha=alpha, **PAPER)
    assert post.draws["alpha"].std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("alpha", [0.6, 1.6])
def test_a_varma_is_recovered(alpha):
    model = ok.StableVARMA(1, 1)
    post = fit(model, model.simulate(600, alpha, **MIXED), 1000)
    covers(post, alpha=alpha, **MIXED)
    assert post.draws["M"].std(axis=(0, 1)).max() < 0.1
    assert max(post.largest_root().max(), largest_root(-post.pooled["M"]).max()) < 1


def test_alpha_two_is_the_gaussian_varma():
    model = ok.StableVARMA(1, 1, alpha=2)
    data = model.simulate(1000, **MIXED)
    with warnings.catch_warnings(action="ignore"):
        peer = VARMAX(data, order=(1, 1)).fit(disp=False, maxiter=500)
    post = fit(model, data, 500, 100)
    assert np.allclose(post.mean("A"), peer.coefficient_matrices_var, atol=0.015)
    assert np.allclose(post.mean("M"), peer.coefficient_matrices_vma, atol=0.015)
    assert np.allclose(post.forecast(3).mean, peer.forecast(3), atol=0.05)
    assert np.allclose(post.fevd(3).draws.sum(axis=3), 1)


def test_both_samplers_agree_with_quadrature():
    y = ok.stable.rvs(25, 1.3, seed=3)[:, 0]
    alphas, logs, means = np.linspace(0.5, 2, 121)[1::2], np.linspace(-5, 4, 70), np.linspace(-2, 2, 70)
    log_omega, mean = (each[..., None] for each in np.meshgrid(logs, means, indexing="ij"))
    white = (y - mean) / np.exp(log_omega / 2)
    rest = -26 / 2 * log_omega - (mean - np.median(y)) ** 2 / (200 * np.exp(log_omega))
    weights = np.exp(
        [ok.stable.logpdf(white.ravel(), a).reshape(white.shape).sum(axis=2) + rest[..., 0] for a in alphas]
    )
    weights /= weights.sum()
    for method, draws in (("collapsed", 5000), ("paper", 60_000)):
        found = ok.StableVARMA(0, method=method).sample(y, draws).draws
        agree(found["alpha"], weights.sum(axis=(1, 2)) @ alphas)
        agree(np.log(found["Omega"]), weights.sum(axis=(0, 2)) @ logs)
        agree(found["mean"], weights.sum(axis=(0, 1)) @ means)


def test_the_samplers_agree_on_a_small_var():
    data = ok.StableVARMA(1).simulate(40, 1.4, **PAPER)
    ours, theirs = (ok.StableVARMA(1, method=m).sample(data, n) for m, n in (("collapsed", 5000), ("paper", 50_000)))
    agree(theirs.stacked(), ours.stacked())


def test_one_miscoded_value_in_a_var():
    data = ok.StableVARMA(1).simulate(400, 1.8, **PAPER)
    data.iloc[200, 0] = 1e6
    post = fit(ok.StableVARMA(1), data, 1000)
    covers(post, A=PAPER["A"])
    assert set(post.latent_scales().table.index[:2]) == {200, 201}


def test_one_huge_shock_in_a_varma():
    data, A, M = ok.StableVARMA(1, 1).simulate(400, 1.8, **MIXED), np.array(MIXED["A"]), np.array(MIXED["M"])
    data.iloc[200:] += 1e6 * np.array([[1, 0], *((np.linalg.matrix_power(A, h) @ (A + M))[:, 0] for h in range(199))])
    post = fit(ok.StableVARMA(1, 1), data)
    covers(post, A=A, M=M)
    assert post.latent_scales().median.loc[200] > 1e10


def test_a_miscoded_value_with_moving_average_terms():
    data = ok.StableVARMA(1, 1).simulate(400, 1.8, **MIXED)
    data.iloc[200, 0] = 1e6
    assert fit(ok.StableVARMA(1, 1), data["y1"]).latent_scales().median.loc[200] > 1e10
    # With several series the posterior is a thin curved sheet, on which the value's echo cancels.
    data.index = pd.period_range("1920Q1", periods=400, freq="Q")
    with pytest.warns(ok.ReliabilityWarning, match=r"converged.*neighbours: 'y1' is 1e\+06 at 1970Q1\. If it is mis"):
        assert np.isfinite(ok.StableVARMA(1, 1).fit(data, 500).stacked()).all()
    fit(ok.StableVARMA(1, 1), data.mask(data == 1e6).interpolate())


@pytest.mark.parametrize("seed", range(3))
def test_cancelling_roots_are_named_and_lower_orders_cure_them(seed):
    data = ok.stable.rvs(300, 1.7, np.eye(2), seed)
    with pytest.warns(ok.ReliabilityWarning, match="roots seem to cancel.*p=0, q=0, or to p=1, q=0"):
        ok.StableVARMA(1, 1).fit(data, 500)
    fit(ok.StableVARMA(0, 0), data, 500)
    fit(ok.StableVARMA(1, 0), data, 500)


def test_the_papers_sampler_is_named_as_the_cause():
    data = ok.stable.rvs(300, 1.5)
    with pytest.warns(ok.ReliabilityWarning, match='method="collapsed"'):
        ok.StableVARMA(0, method="paper").fit(data, 500)
    fit(ok.StableVARMA(0), data, 500)


def test_gaussian_data_and_random_walks(rng):
    post = fit(ok.StableVARMA(1), ok.StableVARMA(1).simulate(500, 2, **PAPER), 1000)
    assert post.mean("alpha") > 1.95
    walks = fit(ok.StableVARMA(1), ok.stable.rvs(300, 1.5, np.eye(2)).cumsum(axis=0))
    assert np.median(walks.largest_root()) > 0.97 and walks.largest_root().max() < 1


def test_a_users_prior_and_reweighting(tmp_path):
    def near(alpha):
        return -(((alpha - 1.3) / 0.1) ** 2) / 2

    data = ok.StableVARMA(1).simulate(150, 1.5, 0.5)
    exact = ok.StableVARMA(1, alpha=near).fit(data, 3000)
    exact.save(tmp_path / "a")
    agree(ok.StableVARMA(1).fit(data, 6000).reweight(near).draws["alpha"], ok.load(tmp_path / "a").draws["alpha"])


def test_results(macro):
    post = ok.StableVARMA(1).fit(macro[["infl", "tbilrate"]].diff().iloc[2:], 500)
    for result in (post, post.latent_scales(), post.tail_check(), post.forecast(4), post.irf(4)):
        shows(result)
    assert post.forecast(4).value_at_risk().index[0].year == 2009
    for call in (post.fevd, lambda: post.forecast().mean):
        with pytest.raises(ValueError, match="no variance"):
            call()


def test_value_at_risk_and_the_tail_check_under_a_known_law():
    post = ok.StableVARMA(0, alpha=1).sample(ok.stable.rvs(4000, 1.0, 2.0), 300, 50)
    risk = np.quantile(-post.forecast(100).paths, 0.95)
    assert risk == pytest.approx(np.tan(0.45 * np.pi), rel=0.1)
    counts = post.tail_check().table
    assert (abs(counts["observed"] - counts["expected"]) < 4 * counts["expected"] ** 0.5).all()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"alpha": 0.3}, "from 0.5 to 2"),
        ({"alpha": "flat"}, "uniform"),
        ({"alpha": lambda a: -np.inf}, "zero for every alpha"),
        ({"alpha": lambda a: np.nan}, "returned NaN"),
        ({"anchor": None}, "improper"),
        ({"p": 40}, "needs at least"),
    ],
)
def test_bad_settings(three, options, message):
    with pytest.raises(ValueError, match=message):
        ok.StableVARMA(**options).fit(three)


def test_many_ties_are_refused(rng):
    with pytest.raises(ValueError, match="repeats a value"):
        ok.StableVARMA().fit(rng.standard_normal(200) * (rng.random(200) < 0.4))
