"""A discrete distribution, wherever a distribution is taken."""

from functools import partial

import numpy as np
import pytest
from helpers import agree
from scipy import special, stats

import orbkit as ok
from orbkit.core.distributions import Hyperprior
from orbkit.priors.numbers import NumberPrior

VALUES, MASSES = [0.1, 0.2, 0.5], [0.3, 0.4, 0.3]
THREE = stats.rv_discrete(values=(VALUES, MASSES))


@pytest.fixture
def two(macro):
    return macro[["unemp", "tbilrate"]].iloc[:100]


def test_each_value_gets_its_prior_times_its_evidence(two):
    logs = np.log(MASSES) + [ok.VAR(1, ok.Conjugate(each)).log_evidence(two) for each in VALUES]
    post = ok.VAR(1, ok.Conjugate(THREE)).fit(two)
    assert set(post.pooled["tightness"]) == set(VALUES)
    agree(1.0 * (post.draws["tightness"][..., None] == VALUES), special.softmax(logs))
    assert post.log_evidence == pytest.approx(special.logsumexp(logs), abs=0.01)
    assert "rv_discrete(values=([0.1, 0.2, 0.5], [0.3, 0.4, 0.3]))" in repr(post.model)

    other = [0.6, 0.3, 0.1]
    new = post.reweight(ok.Conjugate(stats.rv_discrete(values=(VALUES, other))))
    expected = special.softmax(logs - np.log(MASSES) + np.log(other))
    agree(1.0 * (new.draws["tightness"][..., None] == VALUES), expected)
    with pytest.raises(ok.InputError, match="continuous under one prior"):
        post.reweight(ok.Conjugate(stats.uniform(0.1, 0.4)))


def near(p, sd=THREE):
    return -0.5 * ((p.largest_root - 0.9) / sd) ** 2 - np.log(sd)


@pytest.mark.parametrize(
    "model, name",
    [
        (ok.AR(2, ok.Minnesota(THREE)), "tightness"),
        (ok.AR(2, partial(ok.priors.lasso, scale=THREE)), "scale"),
        (ok.AR(beliefs=near), "sd"),
        (ok.AR(2, ok.Conjugate(THREE), shocks="t"), "tightness"),
    ],
    ids=["minnesota", "function", "belief", "t shocks"],
)
def test_every_sampler_draws_only_the_listed_values(tbill, model, name):
    assert set(model.sample(tbill, 300, 0, 1).pooled[name]) <= set(VALUES)


class Steps:
    def ppf(self, probability):
        return np.where(np.asarray(probability) < 0.25, 0.5, 1.5)


@pytest.mark.parametrize(
    "law, values, masses",
    [
        (THREE(loc=1), np.add(VALUES, 1), MASSES),
        (stats.binom(2, 0.5, loc=0.1), [0.1, 1.1, 2.1], [0.25, 0.5, 0.25]),
        (stats.rv_discrete(values=([1, 2, 3], [0.5, 1e-4, 0.4999])), [1, 2, 3], [0.5, 1e-4, 0.4999]),
        (stats.randint(1, 5001), np.arange(1, 5001), np.full(5000, 1 / 5000)),
        (Steps(), [0.5, 1.5], [0.25, 0.75]),
    ],
    ids=["shifted", "fractions", "rare", "many", "quantiles alone"],
)
def test_scores_give_the_values_with_their_probabilities(law, values, masses):
    drawn = Hyperprior("x", law).at(special.ndtri((np.arange(100_000)[:, None] + 0.5) / 100_000))
    found, counts = np.unique(drawn, return_counts=True)
    assert found == pytest.approx(values) and counts / 100_000 == pytest.approx(masses, rel=0.005)
    assert np.exp(Hyperprior("x", law).log_density(found)) == pytest.approx(masses, rel=0.005)


def test_a_discrete_setting_is_summed_out_exactly():
    def prior(rho, sd=THREE):
        return stats.norm.logpdf(rho, 0.9, sd)

    expected = np.log(stats.norm.pdf(0.5, 0.9, VALUES) @ MASSES)
    assert NumberPrior(prior, [0.0, 0.9]).marginal([0.5]).item() == pytest.approx(expected, abs=1e-7)


def test_a_discrete_prior_on_a_continuous_parameter_is_refused(tbill):
    law = stats.rv_discrete(values=([0.6, 0.9], [0.5, 0.5]))
    for call in (
        lambda: ok.unit_root_odds(tbill, prior=law),
        lambda: ok.StableVARMA(alpha=law).fit(tbill),
        lambda: ok.Volatility(persistence=law),
    ):
        with pytest.raises(ok.InputError, match="continuous distribution"):
            call()


def test_nu_and_df_take_whole_values(two):
    law = stats.rv_discrete(values=([3, 8], [0.5, 0.5]))
    assert set(ok.HorseshoeVAR(1, nu=law).sample(two, 50, 10).pooled["nu"]) <= {3, 8}
    assert set(ok.VAR(1, shocks=ok.StudentT(law)).sample(two, 50, 10).pooled["df"]) <= {3, 8}
    fractions = stats.rv_discrete(values=([3.5, 8], [0.5, 0.5]))
    with pytest.raises(ok.InputError, match="whole number"):
        ok.HorseshoeVAR(1, nu=fractions).fit(two)
    model = ok.VAR(1, shocks=ok.StudentT(fractions))
    assert "went to the nearest" in "".join(model.doubts(model.sample(two, 50, 10)))


def test_a_discrete_setting_is_drawn_as_probabilities(two):
    post = ok.VAR(1, ok.Conjugate(THREE)).sample(two, 200)
    (ax,) = post.plot(names="tightness")
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(MASSES, abs=0.003)
    assert ax.get_ylabel() == "Probability" and ax.lines[0].get_ydata().sum() == pytest.approx(1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy lacks its newer distribution classes")
def test_the_newer_discrete_classes_agree_with_the_older():
    scores = np.linspace(-4, 4, 200)[:, None]
    made = stats.make_distribution(stats.poisson)(mu=3)
    for newer, older in ((stats.Binomial(n=10, p=0.4), stats.binom(10, 0.4)), (made, stats.poisson(3))):
        assert np.array_equal(Hyperprior("x", newer).at(scores), Hyperprior("x", older).at(scores))
        priors = [np.exp(ok.AR(shocks=ok.StudentT(each)).scale_law.degrees(1)[1]) for each in (newer, older)]
        assert priors[0] == pytest.approx(priors[1], abs=1e-7)
