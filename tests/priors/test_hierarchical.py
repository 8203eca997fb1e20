import numpy as np
import pytest
from helpers import agree, shows
from hierarchies import Lasso, Selection
from scipy import stats

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws

NORMAL_GAMMA = ok.ScaleMixture(variance=stats.gamma(0.3, scale=0.1))
MIXTURES = ["normal_gamma", "dirichlet_laplace", "ssvs", "r2d2"]


def test_the_reference_values(rates):
    growth = rates["realgdp"].iloc[-60:]
    found = ok.AR(2, NORMAL_GAMMA, trend="n").fit(growth - growth.mean(), 8000).summary("A")
    assert (np.abs(found["mean"] - [0.293, 0.161]) < 4 * found["mcse"] + 0.0005).all()
    assert found["sd"].tolist() == pytest.approx([0.147, 0.136], abs=0.003)


@pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")
@pytest.mark.parametrize("data", ["rates", "levels"])
@pytest.mark.parametrize("name", ["own", *MIXTURES])
def test_a_default_fit_mixes(name, data, request):
    post = ok.VAR(4, Lasso() if name == "own" else getattr(ok.priors, name)).fit(request.getfixturevalue(data))
    assert effective_draws(post.draws["A"]).min() >= 400


def test_the_lasso_is_an_exponential_scale_mixture(rates):
    own, mixture = (ok.VAR(2, prior).fit(rates) for prior in (Lasso(), ok.ScaleMixture(stats.expon(scale=0.02))))
    for name in ("A", "variance"):
        agree(own.draws[name], mixture.draws[name])
    assert own.labels("variance")[1] == "variance[1, realgdp, infl]" and "Lasso.update" in own.sampler
    shows(mixture)


def test_the_catalogue_against_the_papers_constructions(rng, rates):
    count, size = 6000, 4
    shares = rng.dirichlet(np.full(size, 0.2), count)
    totals = rng.beta(size * 0.2, 0.5, (count, 1))
    expected = {
        "dirichlet_laplace": rng.laplace(0, shares * rng.gamma(size * 0.2, 2, (count, 1))),
        "r2d2": rng.laplace(0, np.sqrt(shares * totals / (1 - totals) / 2)),
        "normal_gamma": rng.normal(
            0, np.sqrt(rng.gamma(0.3, 0.03 / rng.gamma(2, size=(count, 1)) / 0.3, (count, size)))
        ),
        "ssvs": rng.normal(0, rng.choice([0.01, 0.5], (count, size))),
    }
    for name, coefficients in expected.items():
        drawn = ok.AR(size, getattr(ok.priors, name)).sample_prior(rates["infl"], count).pooled["A"].reshape(count, -1)
        for statistic in (lambda A: A[:, 0], lambda A: np.abs(A).sum(axis=1)):
            assert stats.ks_2samp(statistic(drawn), statistic(coefficients)).pvalue > 0.001, name


@pytest.mark.parametrize("prior", [Lasso(), ok.priors.normal_gamma()], ids=["own", "mixture"])
def test_units_and_origin_do_not_matter(rates, prior):
    units = np.array([1e3, 1.0, 1e-2])
    first, second = (
        ok.VAR(1, prior).sample(data, 1500, seed=n) for n, data in enumerate([rates, (rates + 50) * units])
    )
    agree(first.draws["A"], second.draws["A"] * units / units[:, None])


def test_the_data_may_push_a_variance_far_into_its_tail(tbill):
    """With one series and one lag, sigma and the intercept integrate out, and the rest is a double integral."""
    y, scale = tbill.to_numpy(), 0.0002
    rho, variance = np.linspace(0.3, 1.1, 801), np.geomspace(1e-3, 0.05, 400)[:, None]
    errors = y[1:] - rho[:, None] * y[:-1]
    logs = -(len(y) - 2) / 2 * np.log(errors.var(axis=1)) + stats.norm.logpdf(rho, 0, variance**0.5)
    logs += np.log(variance) - variance / scale
    weights = np.exp(logs - logs.max())
    post = ok.AR(1, ok.ScaleMixture(stats.expon(scale=scale))).fit(tbill)
    assert stats.expon(scale=scale).sf(post.mean("variance")) < 1e-15
    agree(post.draws["A"].reshape(2, -1), (weights * rho).sum() / weights.sum())


def test_a_table_that_ends_too_soon_is_reported(tbill):
    class OnlyQuantiles:
        def ppf(self, probability):
            return stats.expon(scale=0.0002).ppf(probability)

    with pytest.warns(ok.ReliabilityWarning, match="push 'variance' beyond"):
        ok.AR(1, ok.ScaleMixture(OnlyQuantiles())).fit(tbill, 500)


def test_truth_values_as_latent_variables_and_inclusion_probabilities(rates):
    own = ok.VAR(1, Selection()).fit(rates)
    built_in = ok.VAR(1, ok.priors.ssvs(spike=0.1, slab=0.5)).fit(rates)
    agree(own.draws["included"], 1.0 * (built_in.draws["variance"] > 0.1**2))
    found = ok.compare({"own": own, "built in": built_in}, training=190, draws=400).table
    assert abs(found["log_evidence"].diff().iloc[-1]) < 4.5 * np.hypot(*found["mcse"])


def test_a_prior_that_is_no_dataclass_is_saved(rates, tmp_path):
    class Plain(ok.Hierarchical):
        def __init__(self, sd):
            self.rate = 1 / sd**2

        factor, draw, moments, update = 1.0, Lasso.draw, Lasso.moments, Lasso.update

    ok.VAR(1, Plain(0.5)).sample(rates, 20, 5).save(tmp_path / "plain.orbkit")
    assert repr(ok.load(tmp_path / "plain.orbkit").model.prior) == "Plain(rate=4.0)"


def test_reweighting_is_refused_with_the_reason(rates):
    post, flat = (ok.VAR(1, prior).sample(rates, 200, 50) for prior in (NORMAL_GAMMA, "flat"))
    for old, prior in ((post, "flat"), (flat, Lasso()), (post, Lasso())):
        with pytest.raises(ok.InputError, match="only given its latent variables. Fit the model again"):
            old.reweight(prior)
    assert post.reweight(beliefs=lambda p: -p.largest_root, warn=False).draws["variance"].shape == (2, 200, 1, 3, 3)


@pytest.mark.parametrize("name, shocks", [("Sigma", "normal"), ("df", "t"), ("_hidden", "normal")])
def test_a_latent_variable_needs_a_name_of_its_own(rates, name, shocks):
    prior = type("Clash", (Lasso,), {"draw": lambda self, shape, rng: {name: 1.0}})()
    with pytest.raises(ok.InputError, match=f"cannot be named '{name}'"):
        ok.VAR(1, prior, shocks=shocks).fit(rates)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: ok.VAR(prior=Lasso), "with its brackets"),
        (lambda: ok.ScaleMixture(0.1), "must be a SciPy distribution"),
        (lambda: ok.ScaleMixture(stats.norm()), "variance must be above 0"),
        (lambda: ok.ScaleMixture(stats.expon(), overall=0), "overall must be"),
        (lambda: ok.ScaleMixture(stats.expon(), persistence=stats.uniform()), "no hyperprior"),
        (lambda: ok.ECM(prior=Lasso()), "prior must be one of"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(ok.InputError, match=message):
        make()


def test_a_class_that_has_lost_a_field_since_saving_is_named(tmp_path):
    class Changing(Lasso):
        pass

    ok.AR(1, Changing()).sample(ok.AR().simulate(40, 0.5), 5, 0).save(tmp_path / "a.orbkit")
    type("Changing", (ok.Prior,), {})
    with pytest.raises(ok.InputError, match="'Changing' does not fit the latest class"):
        ok.load(tmp_path / "a.orbkit")
