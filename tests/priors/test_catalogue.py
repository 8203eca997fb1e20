import functools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws

FUNCTIONS = ["litterman", "lasso", "student_t", "berger_yang"]
RECIPES = ["sims_zha", "glp", "long_run", "asymmetric"]
BELIEFS = ["steady_state", "largest_root", "response", "lkj", "cointegration_space"]


def test_all_are_tested():
    elsewhere = {"normal_gamma", "dirichlet_laplace", "ssvs", "r2d2", "pandemic", "check_update"}
    classes = {"Conjugate", "Hierarchical", "Marginal", "Minnesota", "ScaleMixture"}
    assert {*FUNCTIONS, *RECIPES, *BELIEFS, *elsewhere, *classes} == set(ok.priors.__all__)


@pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")
@pytest.mark.parametrize("data", ["rates", "levels"])
@pytest.mark.parametrize("name", FUNCTIONS + RECIPES + BELIEFS)
def test_a_default_fit_mixes_within_its_calls(name, data, request):
    if data == "levels" and name not in RECIPES and not request.config.getoption("--long"):
        pytest.skip("part of the long run")
    calls = []

    @functools.wraps(getattr(ok.priors, name))
    def counted(*arguments, **settings):
        calls.append(1)
        return getattr(ok.priors, name)(*arguments, **settings)

    if name == "cointegration_space":
        model = ok.ECM(1, 3, beliefs=counted)
    else:
        model = ok.VAR(4, beliefs=counted) if name in BELIEFS else ok.VAR(4, counted)
    post = model.fit(request.getfixturevalue(data))
    assert effective_draws(post.draws["A"]).min() >= 400 and len(calls) <= 100_000


def test_the_densities_are_scipys(rng):
    t = rng.normal(size=(2, 2, 2))
    assert ok.priors.lasso(t, 0.3) == pytest.approx(stats.laplace(0, 0.3).logpdf(t).sum())
    assert ok.priors.student_t(t, 0.3, 5) == pytest.approx(stats.t(5, 0, 0.3).logpdf(t).sum())
    mean, sd = ok.Minnesota(invariant=True).moments(t[0], 2, 1)
    assert ok.priors.litterman(t) - 4 * np.log(2 * np.pi) == pytest.approx(stats.norm(mean, sd).logpdf(t).sum())


def test_litterman_centres_the_cross_coefficients_at_zero_only_with_one_persistence(rng):
    impact = np.array([[1.0, 0.0], [0.5, 2.0]])  # The errors are correlated.

    def centre_of_coefficients(persistence):
        def loss(t):
            return -ok.priors.litterman(t.reshape(1, 2, 2), persistence=persistence)

        centre = optimize.minimize(loss, np.zeros(4)).x.reshape(2, 2)
        return impact @ centre @ np.linalg.inv(impact)

    assert centre_of_coefficients(0.9) == pytest.approx(0.9 * np.eye(2), abs=1e-5)
    assert centre_of_coefficients([0, 1]) == pytest.approx(np.array([[0, 0], [-0.5, 1]]), abs=1e-5)
    mean, _ = ok.Minnesota(persistence=[0, 1]).moments(rng.normal(size=(50, 2)) @ impact.T, 1, 1)
    assert mean[0] == pytest.approx(np.diag([0, 1]))


def test_berger_and_yang_put_half_on_each_side():
    def density(rho):
        return np.exp(ok.priors.berger_yang(np.full((1, 1, 1), rho)))

    assert integrate.quad(density, -1, 1)[0] == pytest.approx(0.5, abs=1e-5)
    assert 2 * integrate.quad(density, 1, np.inf)[0] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("eta", [1, 3.5])
def test_lkj_is_normalised(rng, eta):
    R = np.tril(rng.uniform(-1, 1, (20_000, 3, 3)), -1)
    R = R + R.mT + np.eye(3)
    logs = [ok.priors.lkj(ok.Draw({"Sigma": 4 * each}.__getitem__), eta) for each in R[np.linalg.det(R) > 0]]
    assert 8 * np.exp(logs).sum() / len(R) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("rank", [1, 2])
def test_the_prior_on_the_space_is_normalised_and_peaks_at_the_relations(rng, rank):
    def log_density(beta):
        return ok.priors.cointegration_space(ok.Draw({"beta": beta}.__getitem__), tau=0.3)

    logs = [log_density(np.linalg.qr(each)[0].T) for each in rng.normal(size=(5000, 3, rank))]
    assert np.exp(logs).mean() == pytest.approx(1, abs=0.04)
    assert log_density(np.linalg.qr(np.diff(np.eye(3), axis=0)[-rank:].T)[0].T) >= max(logs)
