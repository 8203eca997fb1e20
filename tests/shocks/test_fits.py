import dataclasses
import json
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import shared_file, shows
from scipy import stats

import orbkit as ok
from orbkit.mcmc import driver
from orbkit.shocks.dominance import dominant_dates

SETTINGS = ["volatility_persistence", "volatility_sd"]


@pytest.mark.parametrize(
    "m, expected",
    [
        (1, [0.00591461, 0.00117052, 0.000107466, 2.33157e-6, 0.00173269]),
        (3, [0.0113557, 0.00265803, 0.000297544, 7.78641e-6, 0.00603356]),
    ],
)
def test_the_loss_based_prior(m, expected):
    assert ok.shocks.t_loss_prior(m)[[3, 5, 10, 29, 30]].tolist() == pytest.approx(expected, rel=1e-5)


def test_reference_values_for_rates(rates):
    heavy = ok.VAR(2, "flat", shocks=ok.StudentT(4)).fit(rates)
    own = heavy.pooled["A"][:, 0].diagonal(axis1=1, axis2=2)
    assert own.mean(axis=0) == pytest.approx([0.167, 0.343, 1.143], abs=0.008)
    assert own.std(axis=0) == pytest.approx([0.065, 0.073, 0.088], abs=0.005)
    moving = ok.VAR(2, "flat", shocks="sv").fit(rates)
    assert moving.mean("A")[0].diagonal() == pytest.approx([0.173, 0.322, 1.266], abs=0.008)
    assert moving.summary(SETTINGS)[["mean", "sd"]].to_numpy().ravel() == pytest.approx(
        [0.919, 0.039, 0.444, 0.079], abs=0.008
    )
    assert moving.volatility().median.idxmax().year == 1980
    assert moving.volatility().table.index.equals(rates.index[2:])
    shows(moving.volatility())
    assert "prior" in moving.plot(names=SETTINGS)[0].get_legend_handles_labels()[1]


def test_reference_values_for_daily_returns():
    returns = 100 * np.log(ok.data.load("sp500")["Adj Close"]).diff().iloc[-1000:]
    post = ok.AR(1, "flat", shocks="sv").fit(returns)
    found = post.summary([*SETTINGS, "A"])
    assert found["mean"].tolist() == pytest.approx([0.943, 0.378, -0.074], abs=0.005)
    assert found["sd"].tolist() == pytest.approx([0.018, 0.054, 0.034], abs=0.004)
    assert found["ess"].min() > 600 and post.stats["scales"].shape == (2, 250, 999)


def test_2020():
    raw = ok.data.read(shared_file("fred_qd.csv"))
    data = (400 * np.log(raw[["GDPC1", "GDPCTPI"]]).diff()).join(raw[["UNRATE", "FEDFUNDS"]]).dropna()
    with pytest.warns(ok.ReliabilityWarning, match="2020Q2.*'UNRATE'.*shocks="):
        assert ok.VAR(2, "flat").fit(data).mean("A")[0, 2, 2] == pytest.approx(0.45, abs=0.02)
    assert "2020Q2" in dominant_dates(ok.AR().sample(data["GDPC1"]))
    for shocks, expected in ((ok.StudentT(4), 1.30), ("sv", 1.25)):
        assert ok.VAR(2, "flat", shocks=shocks).fit(data).mean("A")[0, 2, 2] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("model", [ok.VAR(2), ok.ECM(), ok.HorseshoeVAR(2)], ids=repr)
def test_dominant_dates_are_named_and_the_remedies_work(model, three):
    data = three.copy()
    data.iloc[150, 0] += 9
    with pytest.warns(ok.ReliabilityWarning, match="1996Q4.*'unemp'"):
        model.fit(data)
    dummies = pd.DataFrame(np.eye(len(data))[:, 150:153], data.index)
    assert not dominant_dates(model.sample(data, 200, exog=dummies))


@pytest.mark.parametrize("lags", [1, 4])
def test_ordinary_data_raise_no_alarm(macro, levels, rates, lags):
    sets = [macro.iloc[1:], macro.iloc[1:].diff().dropna(), levels, rates, *(macro[name] for name in macro)]
    assert not any(dominant_dates(ok.VAR(lags, "flat").sample(each, 100, 10)) for each in sets)


@pytest.mark.parametrize("rows, m, lags", [(10, 1, 1), (25, 2, 2), (60, 4, 4)])
def test_false_alarms_are_under_one_in_a_hundred(rng, rows, m, lags):
    model = ok.VAR(lags, "flat")
    assert sum(bool(dominant_dates(model.sample(rng.normal(size=(rows, m)), 25, 5, 1))) for _ in range(300)) < 3


@pytest.mark.parametrize(("prior", "shocks"), [("orbital", "sv"), ("flat", "sv"), ("orbital", "sv-t")])
def test_a_series_that_stands_still_is_named(tbill, prior, shocks):
    with pytest.warns(ok.ReliabilityWarning) as caught:
        ok.AR(prior=prior, shocks=shocks).fit(tbill.where(tbill.index < "2000", 0.12), 500)
    assert any("scale collapses around 200" in str(each.message) for each in caught)


def test_known_truth_is_recovered():
    model = ok.VAR(1, shocks=ok.Volatility(0.95, 0.3, df=5))
    data = model.simulate(3000, [[0.5, 0.1], [0, 0.8]], mean=[1, 2], seed=1)
    post = ok.VAR(1, shocks="sv-t").sample(data, 400, 100)
    found = post.summary([*SETTINGS, "df", "A", "mean"])
    assert (np.abs(found["mean"] - [0.95, 0.3, 5, 0.5, 0.1, 0, 0.8, 1, 2]) < 3.5 * found["sd"]).all()
    assert np.mean(ok.AR(shocks="t").sample(ok.AR().simulate(3000, 0.5), 400, 100).draws["df"] == 30) > 0.7


@pytest.mark.parametrize(
    "model", [ok.VAR(4, shocks="sv"), ok.ECM(1, 1, 58, shocks="sv"), ok.ECM(shocks="sv")], ids=repr
)
def test_sigma_stays_that_of_a_typical_date(model, rates):
    """A power of its determinant in the prior would send the level of h off, and phi to one."""
    level = np.log(model.sample(rates, 1000).volatility().paths).mean(axis=1)
    assert np.abs(np.quantile(level, [0.05, 0.95])).max() < 0.9


def near(p):
    return -0.5 * ((p.largest_root - 0.9) / 0.05) ** 2


def light_tails(df, rate=stats.gamma(2, scale=0.1)):
    return np.log(rate) - rate * df


MODELS = [
    ok.AR(2, shocks="t", trend="n"),
    ok.VAR(1, "flat", "ct", shocks="sv-t", seasons=4),
    ok.VAR(1, "glp", shocks=ok.StudentT(light_tails)),
    ok.VAR(1, lambda t: -(t**2).sum(), shocks=ok.StudentT(stats.gamma(2, scale=10))),
    ok.SVAR(1, signs={"up": {"infl": "+"}}, shocks=ok.Volatility(0.9, stats.gamma(2, scale=0.1))),
    ok.SVAR(1, signs={"up": {"infl": "+"}}, beliefs=near, shocks="sv", seasons=2),
    ok.ECM(1, 1, 48, shocks="sv", seasons=4),
    ok.HorseshoeVAR(2, shocks="sv", seasons=4),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_kind_is_repeatable_and_is_saved_whole(model, rates, tmp_path, monkeypatch):
    data = rates["infl"] if isinstance(model, ok.AR) else rates
    post = model.sample(data, 300, 20, exog=pd.Series(np.sin(np.arange(len(data))), data.index, name="x"))
    monkeypatch.setattr(driver, "PIECE_SECONDS", 0.003)  # The run is cut into other pieces.
    again = post.model.sample(data, 300, 20)
    assert np.array_equal(again.stacked(), post.stacked()) and np.array_equal(
        again.stats["scales"], post.stats["scales"]
    )
    post.save(tmp_path / "fit.orbkit")
    back = ok.load(tmp_path / "fit.orbkit")
    assert repr(back.model).replace("<lambda>", "") == repr(post.model).replace("<lambda>", "")
    assert back.labels() == post.labels() and back.volatility().table.equals(post.volatility().table)
    assert np.array_equal(back.forecast(3, exog=1).paths, post.forecast(3, exog=1).paths)
    assert "s = 1" in post.irf(2).reading and "scale" in post.fevd(2).reading
    history = post.historical_decomposition(20)
    assert "own date" in history.reading and "exogenous" in history.reading


def test_the_version_is_the_lowest_that_holds_the_fit(tbill, tmp_path):
    def version(model):
        model.sample(tbill, 20, 5).save(tmp_path / "fit")
        return json.loads(zipfile.ZipFile(tmp_path / "fit").read("header.json"))["version"]

    assert [version(ok.AR()), version(ok.AR(seasons=4)), version(ok.AR(shocks="t"))] == [1, 2, 2]
    post = ok.load(tmp_path / "fit")
    dataclasses.replace(post, stats={"scales": post.stats["scales"][:, :, 1:]}).save(tmp_path / "fit")
    with pytest.raises(ok.InputError, match="'scales'"):
        ok.load(tmp_path / "fit")


def test_reweighting_carries_the_scales(rates):
    post = ok.VAR(1, shocks="sv").sample(rates, 1000)
    refit, moved = ok.VAR(1, shocks="sv", beliefs=near).sample(rates, 1000), post.reweight(beliefs=near)
    assert moved.largest_root().mean() == pytest.approx(refit.largest_root().mean(), abs=0.004)
    assert abs(post.largest_root().mean() - refit.largest_root().mean()) > 0.008
    calm = post.reweight(beliefs=lambda p: 0 if p.volatility_last < 1.3 else -np.inf)
    assert calm.volatility().paths[:, -1].max() < 1.3 < post.volatility().paths[:, -1].max()
    assert np.ptp(calm.forecast(1).interval(), axis=0).max() < np.ptp(post.forecast(1).interval(), axis=0).max()


def test_the_units_do_not_matter(rates):
    w = np.array([[2.0, 0, 0], [-30, 100, 0], [0.01, 0.02, 0.01]])
    x = pd.Series(np.cos(np.arange(len(rates))), rates.index)
    for shocks in ("normal", "sv-t"):
        model = ok.VAR(2, "minnesota_invariant", shocks=shocks, seasons=4)
        first, second = model.sample(rates, 1000, exog=x), model.sample(rates @ w.T + 50, 1000, exog=7 * x + 1000)
        undone = np.linalg.inv(w) @ second.draws["exog"] * [7, 1, 1, 1], np.linalg.inv(w) @ second.draws["A"] @ w
        for name, values in zip(("exog", "A"), undone, strict=True):
            assert (np.abs(values.mean(axis=(0, 1)) - first.mean(name)) < 0.25 * values.std(axis=(0, 1))).all()


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: ok.VAR(shocks="garch"), "'normal', 't', 'sv', 'sv-t'"),
        (lambda: ok.ECM(shocks=ok.StudentT), "shocks"),
        (lambda: ok.StudentT(0), "df must be"),
        (lambda: ok.StudentT("flat"), "'loss'"),
        (lambda: ok.Volatility(1.0), "persistence"),
        (lambda: ok.Volatility(stats.norm()), "between -1 and 1"),
        (lambda: ok.Volatility(sd=stats.poisson(1)), "continuous"),
        (lambda: ok.AR(prior="phillips", shocks="t"), "normal shocks"),
        (lambda: ok.AR(shocks=ok.StudentT(lambda df: -np.inf)).fit(np.sin(np.arange(30) ** 2)), "zero for every"),
        (lambda: ok.AR().sample(np.sin(np.arange(30) ** 2), 10).volatility(), 'shocks="t"'),
    ],
)
def test_bad_input(call, message):
    with warnings.catch_warnings(), pytest.raises(ok.InputError, match=message):
        call()
