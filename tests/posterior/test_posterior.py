import _thread
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from helpers import agree, shows

import orbkit as ok
from orbkit.mcmc import driver
from orbkit.posterior import diagnostics, export


@pytest.fixture
def post(three):
    return ok.VAR(2).fit(three, 1000)


MODELS = [
    ok.VAR(1),
    ok.VAR(1, "flat", "ct"),
    ok.SVAR(1, signs=[[1], [1], [-1]]),
    ok.VAR(1, lambda t: -abs(t).sum()),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_draws_depend_on_the_seed_alone(three, monkeypatch, model):
    first = model.sample(three, 60, 20).stacked()
    monkeypatch.setattr(driver, "PIECE_SECONDS", 1e-4)
    monkeypatch.setattr(driver, "cores", lambda: 1)
    assert np.allclose(model.sample(three, 60, 20).stacked(), first, rtol=1e-9, atol=0)
    assert not np.allclose(first[0], first[1])
    assert not np.allclose(model.sample(three, 60, 20, seed=1).stacked(), first)


def test_an_interrupt_leaves_no_thread_running(post, three):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
    try:
        with pytest.raises(KeyboardInterrupt):
            ok.VAR().fit(three, burn=10**9, progress=lambda share: _thread.interrupt_main())
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("orbkit")]


def test_progress_is_reported(three, capsys):
    shares = []
    ok.VAR().fit(three, progress=shares.append)
    ok.VAR().fit(three, progress=True)
    assert shares[-1] == 1 and "Sampling" in capsys.readouterr().err


def test_summary_agrees_with_arviz(post):
    import arviz

    theirs, ours = arviz.summary(post.to_arviz(), round_to="none"), post.summary()
    assert sorted(ours.index) == sorted(theirs.index)
    theirs = theirs.loc[ours.index]
    assert np.allclose(ours[["mean", "mcse", "ess", "r_hat"]], theirs[["mean", "mcse_mean", "ess_bulk", "r_hat"]])


def test_bad_chains_are_warned_about(post, three, rng):
    with pytest.warns(ok.ReliabilityWarning, match="ESS"):
        ok.VAR().fit(three, draws=25)
    for values in (rng.normal(size=(2, 2000)) + [[0], [1]], rng.normal(size=(1, 2000)).cumsum(axis=1)):
        assert "x has R-hat" in ok.ECM().poor_chains(ok.Posterior(post.model, three, {"x": values}))


def test_results_show_and_are_frozen(post):
    for result in (post, post.forecast(), post.irf(4), post.fevd(4), post.historical_decomposition()):
        shows(result)
    assert len(post.plot_trace("mean")) == 3
    with pytest.raises(ValueError, match="read-only"):
        post.draws["A"][0] = 0
    with pytest.raises(ValueError, match="memory"):
        post.model.fit(post.data, draws=10**10)


@pytest.mark.parametrize(
    "index, following",
    [
        (pd.date_range(end="2009-07-01", periods=202, freq="QS"), pd.Timestamp("2009-10-01")),
        (
            pd.DatetimeIndex(list(pd.date_range(end="2020-01-31", periods=202, freq="ME"))),
            pd.Timestamp("2020-02-29"),
        ),
        (pd.DatetimeIndex(list(pd.bdate_range(end="2024-01-05", periods=202))), pd.Timestamp("2024-01-08")),
        (pd.period_range(end="2009Q3", periods=202, freq="Q"), pd.Period("2009Q4")),
        (pd.RangeIndex(202), 202),
    ],
)
def test_forecasts_have_dates(three, index, following):
    forecast = ok.VAR(1).sample(three.set_axis(index), 20).forecast(3)
    assert forecast.median.index[0] == following
    shows(forecast)


@pytest.mark.parametrize("past", [0, 1, 5, 1000])
def test_a_fan_chart_shows_as_many_past_rows_as_asked(tbill, past):
    forecast = ok.AR(1, "flat").fit(tbill, 1000).forecast(1)
    history, median = forecast.plot(past=past)[0].lines
    assert history.get_ydata().tolist() == tbill.tail(past).tolist()
    np.testing.assert_allclose(median.get_ydata(), [tbill.iloc[-1], np.median(forecast.paths)])


def test_conditional_forecast_against_selected_paths(three):
    fit = ok.VAR(1, "flat").sample(three, 1)
    theta = {name: np.repeat(values[:1], 600_000, axis=1) for name, values in fit.draws.items()}
    point = ok.Posterior(ok.VAR(1), three, theta)
    free, fixed = point.forecast(3).paths, point.forecast(3, {"tbilrate": [None, 2.0]})
    chosen = free[np.abs(free[:, 1, 2] - 2) < 0.05]
    assert np.allclose(fixed.paths[:, 1, 2], 2)
    agree(chosen[None, :, :, :2], fixed.mean.to_numpy()[:, :2])
    assert np.allclose(chosen[:, :, :2].var(axis=0), fixed.variances[0, :, :2], rtol=0.1)
    for conditions, message in (({"gdp": 1}, "'unemp'"), ({"infl": [1] * 4}, "at most 3"), ([1], "must map")):
        with pytest.raises(ValueError, match=message):
            point.forecast(3, conditions)


def test_the_baseline_of_the_history_is_the_path_without_shocks(three):
    post = ok.SVAR(2, trend="ct").sample(three, 50)
    parts = post.historical_decomposition().contributions
    baseline = post.dynamics.expected(three.to_numpy()[:2], len(three) - 2).mean(axis=0)
    assert np.allclose(parts.xs("(baseline)", axis=1, level=1), baseline)
    assert np.allclose(parts["infl"].sum(axis=1), three["infl"].iloc[2:])


def shrink(t):
    return -0.5 * ((t / 0.5) ** 2).sum()


@pytest.mark.parametrize("prior", [shrink, ok.Minnesota(0.5, invariant=True)], ids=["function", "minnesota"])
@pytest.mark.parametrize("kind", [ok.VAR, ok.SVAR])
def test_reweighting_agrees_with_a_refit(three, kind, prior):
    reweighted = kind(1).fit(three, 10_000).reweight(prior)
    assert reweighted.trusted and reweighted.model.prior is prior
    agree(reweighted.stacked(), kind(1, prior).sample(three, 10_000, seed=1).stacked())


def test_reweighting_between_the_mean_and_the_intercept(macro):
    y = macro["infl"].iloc[1:40]
    post = ok.AR(prior="flat").fit(y, 20_000)
    for prior in ("orbital", "minnesota"):
        rho = [each.draws["A"] < 0.3 for each in (post.reweight(prior, warn=False), ok.AR(1, prior).fit(y, 20_000))]
        agree(1.0 * rho[0], 1.0 * rho[1])


def test_a_far_prior_is_flagged(post):
    with pytest.warns(ok.ReliabilityWarning, match="cannot be trusted"):
        assert not post.reweight(lambda t: -((t / 0.02) ** 2).sum()).trusted
    with pytest.raises(ValueError, match="rules out every draw"):
        post.reweight(lambda t: -np.inf)
    assert np.array_equal(post.reweight("orbital").stacked(), post.stacked())


def test_arviz_takes_every_model(three):
    import arviz

    changes = three.diff().dropna()
    for model in (ok.SVAR(1), ok.ECM(2, form=58), ok.StableVARMA(3, 2), ok.HorseshoeVAR(1)):
        post = model.sample(changes, 20, 0)
        ours = post.summary()["mean"]
        assert np.allclose(arviz.summary(post.to_arviz(), round_to="none")["mean"][ours.index], ours)


def test_axes_for_arviz_1_come_in_one_order():
    axes = {"A": {"lag": [1], "row": "ab", "series": "ab"}, "beta": {"relation": [1, 2], "series": "ab"}}
    dims, coords = export.shared_axes(axes, in_one_order=True)
    assert dims["beta"] == ["relation", "beta_series"] and list(coords) == [*dims["A"], *dims["beta"]]


def test_the_hpd_interval_of_an_exponential_law(rng):
    assert np.allclose(diagnostics.hpd_interval(rng.exponential(size=(2, 50_000)), 0.95), [0, np.log(20)], atol=0.04)


def test_the_warning_tells_its_limits_from_what_to_aim_for(three):
    limits = (
        "orbkit warns if R-hat is above 1.05 or the effective sample size (ESS) is below 100. "
        "Aim for R-hat below 1.01 and an ESS above 400."
    )
    for draws in (10, 25):
        assert limits in ok.VAR().poor_chains(ok.VAR().sample(three, draws))
