"""A distribution in place of a number."""

from functools import partial

import numpy as np
import pytest
from helpers import agree, shows
from scipy import special, stats

import orbkit as ok
from orbkit.priors.normalising import unnormalised

SCALE = stats.gamma(3, scale=0.1)


def around(x, centre=stats.norm(0.8, 0.1), sd=0.05):
    return -0.5 * np.sum(((x - centre) / sd) ** 2, axis=tuple(range(np.ndim(x))))


def test_a_learnt_centre_is_a_wider_prior(tbill, tmp_path):
    """Integrating a normal centre out adds its variance, and given rho the centre is normal."""
    post = ok.AR(prior=around).fit(tbill)
    direct = ok.AR(prior=partial(around, centre=0.8, sd=np.hypot(0.1, 0.05))).fit(tbill)
    agree(post.draws["A"], direct.draws["A"])
    agree(post.draws["centre"], 0.8 + 0.8 * (direct.draws["A"][..., 0, 0, 0] - 0.8))
    agree(ok.AR().fit(tbill, 8000).reweight(around).draws["centre"], post.draws["centre"])

    post.save(tmp_path / "file")
    loaded = ok.load(tmp_path / "file")
    assert loaded.summary("centre").equals(post.summary("centre"))
    assert loaded.plot(names="centre")[0].get_legend_handles_labels()[1] == ["posterior", "prior"]
    shows(loaded)


def test_a_minnesota_prior_with_a_list_is_saved_whole(three, tmp_path):
    prior = ok.Minnesota(SCALE, persistence=[1, stats.uniform(0, 1), 1])
    post = ok.VAR(1, prior).sample(three, 100, 20)
    assert post.draws["persistence"].shape == (2, 100, 3) and (post.draws["persistence"][..., [0, 2]] == 1).all()
    post.save(tmp_path / "file")
    again = ok.load(tmp_path / "file").model
    assert "stats.gamma(3, scale=0.1)" in repr(again) and np.array_equal(
        again.sample(three, 100, 20).stacked(), post.stacked()
    )
    shows(post)


def test_a_persistence_for_each_series(three):
    own = ok.VAR(1, ok.Minnesota(1e-4, persistence=[0, 0.5, 1])).sample(three, 100).mean("A")[0]
    assert own == pytest.approx(np.diag([0, 0.5, 1]), abs=1e-3)


def test_scipy_is_not_called_in_the_loop(tbill, monkeypatch):
    law = stats.gamma(3, scale=0.1)
    monkeypatch.setattr(law, "logpdf", None)
    assert ok.AR(2, ok.Minnesota(law)).sample(tbill, 50).draws["tightness"].std() > 0


def test_a_distribution_that_is_used_as_one_is_not_learnt(tbill):
    def prior(t, law=stats.norm(0.9, 0.1)):
        return law.logpdf(t).sum()

    assert "law" not in ok.AR(prior=prior).sample(tbill, 20, 0).draws


def test_a_setting_needs_a_name_of_its_own(tbill):
    with pytest.raises(ok.InputError, match="cannot be named 'mean'"):
        ok.AR(prior=lambda t, mean=stats.norm(): -((t - mean) ** 2).sum()).fit(tbill)


def careless(t, scale=SCALE):
    return -np.abs(t).sum() / scale


def counted_once(t, scale=SCALE):
    return careless(t, scale) - np.log(scale)


def vague(p, sd=SCALE):
    return -0.5 * ((p.largest_root - 0.5) / sd) ** 2


@pytest.mark.parametrize(
    "model, message",
    [
        (ok.AR(2, careless), "prior 'careless' is not normalised in its hyperparameter 'scale'"),
        (ok.AR(4, counted_once), "prior 'counted_once' is not normalised"),
        (ok.AR(beliefs=vague), "belief 'vague' is not normalised in its hyperparameter 'sd'"),
    ],
    ids=["no constant", "too little", "belief"],
)
def test_a_missing_constant_is_named(tbill, model, message):
    assert message in "".join(model.doubts(model.sample(tbill, 100, 20)))


@pytest.mark.parametrize(
    "function",
    [
        partial(ok.priors.lasso, scale=SCALE),
        partial(ok.priors.litterman, tightness=SCALE, decay=stats.gamma(2), persistence=stats.uniform()),
        partial(ok.priors.student_t, scale=SCALE, df=stats.gamma(4)),
        lambda t, s=SCALE: -0.5 * ((t.sum(axis=0) / s) ** 2).sum() - t[0].size * np.log(s),
        lambda t, s=stats.uniform(2, 3): -t.size * np.log(s) if np.abs(t).max() < s else -np.inf,
    ],
    ids=["lasso", "litterman", "student", "tied", "bounded"],
)
def test_no_false_alarm(rng, function):
    for lags, m in ((1, 1), (2, 1), (2, 3)):
        hyperpriors = ok.VAR(lags, function).learnt(m)
        settings = [{name: law.setting.rvs(random_state=rng) for name, law in hyperpriors.items()} for _ in range(8)]
        assert unnormalised(function, list(rng.normal(0, 0.2, (8, lags, m, m))), settings, hyperpriors) == ""


def test_alpha_and_nu_take_distributions_and_learn(three):
    changes = three.diff().dropna().iloc[:80]
    prior = partial(around, centre=stats.norm(1.5, 0.1))
    post = ok.StableVARMA(0, alpha=prior).fit(changes["infl"], 1000)
    direct = ok.StableVARMA(0, alpha=stats.norm(1.5, np.hypot(0.1, 0.05))).fit(changes["infl"])
    agree(post.draws["alpha"], direct.draws["alpha"])
    agree(post.draws["centre"], 1.5 + 0.8 * (direct.draws["alpha"] - 1.5))

    def poisson(nu, rate=stats.gamma(4)):  # With a gamma rate, it is negative binomial.
        return nu * np.log(rate) - rate - special.gammaln(nu + 1)

    post = ok.HorseshoeVAR(1, nu=poisson).fit(changes)
    agree(post.draws["nu"], ok.HorseshoeVAR(1, nu=stats.nbinom(4, 0.5)).fit(changes).draws["nu"])
    agree(post.draws["rate"], (4 + post.draws["nu"]) / 2)


def test_the_odds_integrate_a_setting_out(tbill):
    direct = ok.unit_root_odds(tbill, prior=stats.norm(0.8, np.hypot(0.1, 0.05)))
    assert ok.unit_root_odds(tbill, prior=around).odds == pytest.approx(direct.odds, rel=1e-4)
