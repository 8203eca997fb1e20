import numpy as np
import pytest
from helpers import agree, shows
from scipy import integrate
from statsmodels.tsa.api import VAR

import orbkit as ok
from orbkit.orbital import ar1_coverage, ar1_posterior
from orbkit.orbital.ar1 import log_phillips


def near_half(t):
    return -np.abs(t - 0.9).sum() / 0.02


@pytest.mark.parametrize(
    "anchor, expected",
    [(10, (0.9677, 0.0213, 0.052)), (100, (0.9716, 0.0222, 0.083)), (1000, (0.976, 0.0226, 0.13))],
)
def test_reference_values_by_quadrature(tbill, anchor, expected):
    exact = ar1_posterior(tbill, anchor=anchor)
    assert (round(exact.mean, 4), round(exact.sd, 4), round(1 - exact.cdf(1), 3)) == expected


@pytest.mark.parametrize("prior", ["orbital", "flat", "phillips", near_half])
def test_sampler_matches_quadrature(tbill, prior):
    exact, rho = ar1_posterior(tbill, prior), ok.AR(prior=prior).fit(tbill, 20_000).draws["A"][..., 0, 0, 0]
    for probability in (0.05, 0.5, 0.95):
        agree(1.0 * (rho < exact.quantile(probability)), probability)


def test_stationary_option_truncates(tbill):
    exact, rho = ar1_posterior(tbill), ok.AR(stationary=True).fit(tbill, 20_000).draws["A"][..., 0, 0, 0]
    assert rho.max() < 1
    agree(1.0 * (rho < 0.97), exact.cdf(0.97) / exact.cdf(1))
    explosive = ok.AR().simulate(100, 1.05)
    assert ok.AR(stationary=True).sample(explosive).largest_root().max() < 1


def test_phillips_prior_against_its_sum():
    rho = np.array([-1.2, -1, 0, 0.5, 0.999999, 1, 1.000001, 1.01, 3])
    direct = sum((49 - j) * rho ** (2 * j) for j in range(49))
    assert np.allclose(log_phillips(rho, 50), np.log(direct) / 2)


def test_the_pole(tbill):
    means = [ar1_posterior(tbill, anchor=None, cut=cut).mean for cut in (1e-2, 1e-4, 1e-8)]
    assert np.round(means, 3).tolist() == [0.965, 0.982, 0.991]
    for options in (
        {},
        {"stationary": True},
        {"prior": near_half},
        {"prior": lambda t: np.log(1.0 * (t < 1))},
    ):
        with pytest.raises(ValueError, match="improper"):
            ok.AR(anchor=None, **options).fit(tbill)

    def below(t):
        return 0.0 if t.item() < 0.99 else -np.inf

    exact = ar1_posterior(tbill, below, anchor=None, cut=0.01)
    agree(ok.AR(prior=below, anchor=None).fit(tbill, 10_000).draws["A"], exact.mean)


@pytest.mark.parametrize(
    "rho, expected", [(0.9, [[0.045, 0.062], [0.019, 0.107]]), (1.0, [[0.01, 0.144], [0.002, 0.445]])]
)
def test_coverage_figures(rho, expected):
    result, expected = ar1_coverage(rho, samples=10_000), np.array(expected)
    error = np.sqrt(expected * (1 - expected) * (1 / 2000 + 1 / 10_000))  # the reference used 2,000 samples
    assert (np.abs(result.table - expected) < 3 * error).all(axis=None)
    shows(result)


def test_priors_of_one_name_each_have_their_coverage():
    def flat(t):
        return 0.0

    priors = [lambda t: -(t.item() ** 2), lambda t: -abs(t.item()), "flat", flat, lambda t: 0.0]
    result = ar1_coverage(priors=priors, samples=5)
    assert list(result.table.index) == ["<lambda>", "<lambda> (2)", "flat", "flat (2)", "<lambda> (3)"]
    for prior, found in zip(priors, result.positions.values(), strict=True):
        (alone,) = ar1_coverage(priors=[prior], samples=5).positions.values()
        np.testing.assert_array_equal(found, alone)


@pytest.mark.parametrize("trend", ["n", "c", "ct"])
@pytest.mark.parametrize("prior", ["flat", ok.Minnesota(tightness=1e4)], ids=["flat", "loose"])
def test_flat_limit_is_least_squares(three, trend, prior):
    peer = VAR(three.to_numpy()).fit(2, trend=trend)
    post = ok.VAR(2, prior, trend).fit(three, 10_000)
    agree(post.draws["A"], peer.coefs)
    agree(post.draws["Sigma"], peer.sigma_u * peer.df_resid / (peer.df_resid - 4))
    agree(post.forecast(1).paths.reshape(2, -1, 3), peer.forecast(three.to_numpy()[-2:], 1)[0])
    sd = peer.stderr[-6:].T.reshape(3, 2, 3).transpose(1, 0, 2)
    assert np.allclose(post.draws["A"].std(axis=(0, 1)), sd, rtol=0.04)


def test_responses_against_statsmodels(three):
    peer = VAR(three.to_numpy()).fit(2)
    theta = {"A": peer.coefs, "mean": peer.mean(), "Sigma": peer.sigma_u}
    point = ok.Posterior(ok.VAR(2), three, {name: np.array(v)[None, None] for name, v in theta.items()})
    assert np.allclose(point.irf(12).draws[0], peer.irf(12).orth_irfs)
    assert np.allclose(point.irf(12, orthogonal=False, cumulative=True).draws[0], peer.irf(12).cum_effects)
    assert np.allclose(point.fevd(6).draws[0], peer.fevd(6).decomp.transpose(1, 0, 2))
    assert np.allclose(point.forecast(5).mean, peer.forecast(three.to_numpy()[-2:], 5))
    assert np.allclose(point.forecast(5).variances[0], np.diagonal(peer.mse(5), axis1=1, axis2=2))


@pytest.mark.parametrize("kind, number", [(ok.VAR, 46), (ok.SVAR, 22)])
@pytest.mark.parametrize("prior", ["orbital", "minnesota_invariant"])
def test_the_posterior_moves_with_the_data(three, kind, number, prior):
    g, data = ok.orbital.specification(number).group(3).random(1), three.iloc[:40]
    before = kind(1, prior).sample(data, 15_000).draws
    after = kind(1, prior).sample(g.act(data), 15_000, seed=1).draws
    agree(after["A"], g.w @ before["A"] @ np.linalg.inv(g.w))
    agree(after["Sigma"], g.w @ before["Sigma"] @ g.w.T)
    agree(after["mean"], before["mean"] @ g.w.T + g.k)


def test_extreme_units_change_nothing(three):
    scale = np.array([1e-9, 1, 1e12])
    plain, scaled = ok.VAR(2).fit(three, 300), ok.VAR(2).fit(three * scale, 300)
    assert np.allclose(scaled.invariants(), plain.invariants(), atol=1e-6)


def test_minnesota_against_quadrature(tbill):
    flat, post = ar1_posterior(tbill, "flat"), ok.AR(prior=ok.Minnesota(0.02)).fit(tbill, 10_000)
    weight = flat.density * np.exp(-0.5 * ((flat.grid - 1) / 0.02) ** 2)
    agree(
        post.draws["A"],
        integrate.trapezoid(flat.grid * weight, flat.grid) / integrate.trapezoid(weight, flat.grid),
    )


@pytest.mark.parametrize("kind", [ok.VAR, ok.SVAR])
def test_draws_convert_to_each_specification(three, kind):
    post, likelihoods = kind(2).sample(three, 5), []
    for number in (15, 22, 27, 32, 37, 46):
        theta = {key: value[1, 3] for key, value in post.parameters(number).items()}
        likelihoods.append(ok.orbital.specification(number).log_likelihood(theta, three))
    assert np.allclose(likelihoods, likelihoods[0])
    assert set(ok.AR().sample(three["infl"], 5).parameters(5)) == {"intercept", "A", "sigma"}


def test_simulated_truth_is_recovered():
    truth = {"A": np.array([[[0.5, 0.2], [0, 0.3]], 0.2 * np.eye(2)]), "mean": [5, -3], "slope": [0.1, 0]}
    truth["Sigma"] = [[1, 0.5], [0.5, 2]]
    model = ok.VAR(2, trend="ct")
    post = model.fit(model.simulate(3000, **truth))
    for name, value in truth.items():
        assert (np.abs(post.mean(name) - value) < 4 * post.pooled[name].std(axis=0)).all()


def test_signs_hold_and_report_their_acceptance(three):
    post = ok.SVAR(2, signs={"policy": {"tbilrate": "+", "infl": "-"}}, sign_horizon=2).fit(three, 500)
    responses = post.irf(2).draws[..., 0]
    assert (responses[..., 2] > 0).all() and (responses[..., 1] < 0).all()
    free = ok.SVAR(2).fit(three, 10_000).irf(2).draws[..., 0]
    share = np.mean(((free[..., 2] > 0) & (free[..., 1] < 0)).all(axis=1))
    assert post.acceptance_rate == pytest.approx(2 * share, rel=0.15)  # a shock may be flipped
    assert "accepted" in post.reading and post.irf(2).shocks[0] == "policy"


def test_impossible_signs_are_an_error():
    data = ok.VAR(1).simulate(200, 0.5 * np.eye(2), Sigma=[[1, 0.9], [0.9, 1]])
    with pytest.raises(ValueError, match="accepted 0 of"):
        ok.SVAR(1, signs=[[1, 1], [-1, -1]]).fit(data)


def test_more_regressors_than_rows_need_proper_priors(macro):
    data = macro.iloc[1:25, :6]
    with pytest.raises(ValueError, match="at least 37"):
        ok.VAR(4).fit(data)
    post = ok.VAR(4, "minnesota_invariant", sigma_prior=(7, "data")).sample(data, 100)
    assert np.isfinite(post.forecast(2).paths).all()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"lags": 0}, "lags"),
        ({"prior": "best"}, "'orbital'"),
        ({"anchor": -1}, "anchor"),
        ({"prior": "phillips"}, "lags=1"),
        ({"mean_prior": (0, 0)}, "positive"),
        ({"mean_prior": ([0, 1], 1)}, r"shape \(3,\)"),
        ({"signs": {"s": {"gdp": 1}}}, "'unemp'"),
        ({"signs": [[2]]}, "sign must be"),
        ({"prior": lambda t: t}, "'<lambda>'.*shape"),
        ({"prior": lambda t: np.nan}, "NaN"),
        ({"prior": lambda t: 1 / 0}, "ZeroDivisionError"),
        ({"prior": lambda t: -np.inf}, "zero wherever"),
    ],
)
def test_bad_settings(three, options, message):
    with pytest.raises(ValueError, match=message):
        ok.SVAR(**options).fit(three)


def test_a_prior_that_fails_during_the_run(tbill):
    calls = iter(range(500))

    def tires(t):
        return 0.0 * next(calls)

    with pytest.raises(ValueError, match="'tires'.*StopIteration"):
        ok.AR(prior=tires).fit(tbill)


def test_a_function_named_flat_still_needs_the_anchor(tbill):
    def flat(t):
        return 0.0

    with pytest.raises(ok.InputError, match="improper"):
        ar1_posterior(tbill, flat, anchor=None)
