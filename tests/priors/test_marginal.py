import numpy as np
import pytest
from helpers import agree
from scipy import stats

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws
from orbkit.priors import calibration

CENTRED = ok.Minnesota(tightness=0.3, persistence=0.3)


def root(p):
    return p.largest_root


def first_lag(p):
    return p.A[0, 0, 0]


def half_life(p):
    return np.log(0.5) / np.log(p.largest_root) if p.largest_root < 1 else np.inf


def follows(values, distribution):
    """The gap allows for the chain's own error, and for that of the correction."""
    ess = float(effective_draws(values[None]))
    assert ess > 150
    assert stats.kstest(values, distribution.cdf).statistic < 0.02 + 1.7 / min(ess, len(values)) ** 0.5


@pytest.mark.parametrize(
    "distribution", [stats.norm(0.9, 0.03), stats.uniform(0.2, 0.75), stats.beta(8, 2)], ids=lambda each: each.dist.name
)
def test_a_root_follows_its_distribution(tbill, distribution):
    prior = ok.AR(2, CENTRED, beliefs=ok.Marginal(root, distribution)).sample_prior(tbill)
    follows(prior.largest_root(), distribution)


def test_an_ordinary_belief_does_not(tbill):
    prior = ok.AR(2, CENTRED, beliefs=lambda p: -(((p.largest_root - 0.9) / 0.1) ** 2) / 2).sample_prior(tbill)
    assert prior.largest_root().mean() < 0.86


def test_a_half_life(tbill):
    distribution = stats.lognorm(0.5, scale=4)
    roots = ok.AR(2, CENTRED, beliefs=ok.Marginal(half_life, distribution)).sample_prior(tbill).largest_root()
    follows(np.log(0.5) / np.log(roots), distribution)


def test_a_response_under_a_conjugate_prior(rates):
    distribution = stats.norm(-0.3, 0.15)
    belief = ok.Marginal(lambda p: p.irf(2)[2, 0, 1], distribution)
    prior = ok.VAR(1, ok.Conjugate(persistence=0.5), beliefs=belief).sample_prior(rates[["infl", "tbilrate"]], 1000)
    follows(prior.irf(2).draws[:, 2, 0, 1], distribution)


def test_far_in_the_tail_of_the_models_prior(tbill):
    """The stated mean lies eight standard deviations from the prior's."""
    distribution, prior = stats.norm(0.9, 0.05), ok.Minnesota(tightness=0.1, persistence=0.0)
    total = ok.Marginal(lambda p: p.A.sum(), distribution)
    A = ok.AR(2, prior, beliefs=total).sample_prior(tbill).pooled["A"][..., 0, 0]
    follows(A.sum(axis=1), distribution)
    agree((A[:, 0] - 0.8 * A.sum(axis=1))[None], 0.0)  # Given the sum, the rest of the prior is as it was.


def test_two_dependent_quantities_and_a_discrete_one(tbill):
    first, total = stats.norm(0.6, 0.1), stats.norm(0.5, 0.15)
    beliefs = [ok.Marginal(first_lag, first), ok.Marginal(lambda p: p.A.sum(), total)]
    A = ok.AR(2, CENTRED, beliefs=beliefs).sample_prior(tbill).pooled["A"][..., 0, 0]
    follows(A[:, 0], first)
    follows(A.sum(axis=1), total)
    stationary = ok.Marginal(lambda p: p.largest_root < 1, stats.bernoulli(0.9))
    roots = ok.AR(2, "minnesota", beliefs=stationary).sample_prior(tbill).largest_root()
    assert (roots < 1).mean() == pytest.approx(0.9, abs=0.025)


def test_under_a_prior_function_and_a_flat_stationary_prior(tbill, monkeypatch):
    monkeypatch.setattr(calibration, "LONG", 2000)
    distribution = stats.beta(6, 3)
    for model in (ok.AR(2, lambda t: -(t**2).sum() / 0.3), ok.AR(2, "flat", stationary=True)):
        follows(
            model.with_beliefs(ok.Marginal(root, distribution)).sample_prior(tbill, 1000).largest_root(), distribution
        )


@pytest.fixture
def ar1(tbill):
    """With one coefficient, its Marginal is the whole prior, so the posterior is known by quadrature."""
    y, distribution = tbill.iloc[-30:], stats.norm(0.7, 0.08)
    rho = np.linspace(0, 1.3, 2001)
    errors = y.to_numpy()[1:] - rho[:, None] * y.to_numpy()[:-1]
    weights = errors.var(axis=1) ** (-(len(y) - 2) / 2) * distribution.pdf(rho)
    return y, ok.Marginal(first_lag, distribution), np.average(rho, weights=weights)


def test_the_posterior_against_quadrature_by_fitting_and_by_reweighting(ar1, tmp_path):
    y, belief, expected = ar1
    post = ok.AR(1, CENTRED, beliefs=belief).fit(y)
    wide = ok.AR(1, ok.Minnesota(0.3, persistence=0.6)).fit(y, 10_000).reweight(beliefs=belief)
    other_prior = post.reweight(ok.Minnesota(0.25, persistence=1.0))  # It cancels.
    post.save(tmp_path / "post.orbkit")
    loaded = ok.load(tmp_path / "post.orbkit")
    for each in (post, wide, other_prior, loaded):
        assert each.mean("A").item() == pytest.approx(expected, abs=0.006) and each.trusted
    assert "Marginal(first_lag, stats.norm(0.7, 0.08))" in repr(loaded.model)
    with pytest.raises(ok.InputError, match=r"only the name of the function 'first_lag'.*with_beliefs"):
        loaded.model.fit(y)


def test_compare_and_rolling_forecasts_correct_it_once(ar1, monkeypatch):
    from orbkit.var import marginals

    y, belief, _ = ar1
    runs, calibrate = [], marginals.calibrate
    monkeypatch.setattr(marginals, "calibrate", lambda *given: runs.append(1) or calibrate(*given))
    models = {"marginal": ok.AR(1, CENTRED, beliefs=belief), "normal": ok.AR(1, ok.Minnesota(0.08, persistence=0.7))}
    found = ok.compare(models, y, training=24, draws=400).table
    assert abs(found["log_evidence"].diff().iloc[-1]) < 4.5 * np.hypot(*found["mcse"]) + 0.1
    ratios = ok.rolling_forecast(models, y, window=26, draws=400, burn=50).ratios()
    assert ratios["normal"].item() == pytest.approx(1, abs=0.05) and len(runs) == 2


@pytest.mark.parametrize(
    "model, quantity, message",
    [
        (ok.VAR(1), root, "depends on A, whose prior is improper"),
        (ok.VAR(1, "minnesota"), lambda p: p.irf(4)[4, 0, 0], "depends on Sigma.*sigma_prior"),
        (ok.VAR(1, "minnesota_invariant"), lambda p: p.A[0, 0, 1], "depends on Sigma"),
        (ok.VAR(1, "minnesota"), lambda p: p.mean[0], "depends on mean.*mean_prior"),
        (ok.VAR(1, "minnesota"), lambda p: p.A[0, 0], "must be one real number"),
        (ok.VAR(1, "minnesota"), lambda p: np.log(p.A[0, 0, 1]), "is NaN"),
        (ok.VAR(1, "minnesota"), lambda p: p.roots, "raised AttributeError"),
        (ok.ECM(1), root, "prior of alpha and A is flat"),
    ],
)
def test_what_has_no_density_is_refused(three, model, quantity, message):
    with pytest.raises(ok.InputError, match=message):
        model.with_beliefs(ok.Marginal(quantity, stats.norm(0.9, 0.03))).fit(three)


def test_a_belief_that_ties_in_an_improper_part_is_refused(three):
    beliefs = [ok.Marginal(root, stats.norm(1.1, 0.05)), lambda p: -(p.irf(2)[2, 0, 0] ** 2)]
    with pytest.raises(ok.InputError, match="ties the rest of the prior to Sigma"):
        ok.VAR(1, "minnesota", beliefs=beliefs).fit(three)


def test_what_only_reads_an_improper_part_is_allowed(tbill):
    distribution = stats.norm(0.3, 0.1)
    share = ok.Marginal(lambda p: p.irf(2)[2, 0, 0] / p.impact[0, 0], distribution)
    responses = ok.AR(2, CENTRED, beliefs=share).sample_prior(tbill, 1000).irf(2).draws[..., 0, 0]
    follows(responses[:, 2] / responses[:, 0], distribution)


def test_a_distribution_out_of_reach_is_refused(tbill, monkeypatch):
    monkeypatch.setattr(calibration, "MOST_ROUNDS", 3)
    monkeypatch.setattr(calibration, "LONG", 1000)
    with pytest.raises(ok.InputError, match="cannot be made to follow"):
        ok.AR(1, "minnesota", stationary=True, beliefs=ok.Marginal(root, stats.norm(1, 0.1))).sample_prior(tbill)


@pytest.mark.parametrize("arguments", [(stats.norm(), root), (root, 0.9), (root, stats.gamma)])
def test_bad_arguments(arguments):
    with pytest.raises(ok.InputError):
        ok.Marginal(*arguments)
