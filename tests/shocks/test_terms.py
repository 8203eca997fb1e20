"""Exogenous terms and seasons."""

import numpy as np
import pandas as pd
import pytest
from helpers import agree
from scipy import stats
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.vecm import VECM

import orbkit as ok

QUARTERS = pd.period_range("1990Q2", periods=28, freq="Q")
X = pd.DataFrame(np.random.default_rng(0).normal([5, 0], 1, (28, 2)), QUARTERS, ["oil", "tax"])
EFFECTS = np.array([[1.0, 0.0, 2.0, 0.0, -1.0], [0.0, -2.0, 0.0, 0.5, 0.0]])
DATA = ok.VAR(1, seasons=4, exog=X).simulate(28, [[0.5, 0.1], [0, 0.3]], effects=EFFECTS).iloc[:24]


@pytest.fixture
def danish():
    return ok.data.load("danish_money")[["lrm", "lry", "ibo", "ide"]]


@pytest.mark.parametrize(
    "model",
    [
        ok.VAR(1, "flat"),
        ok.VAR(1, "flat", beliefs=lambda p: 0.0),
        ok.VAR(1, "flat", shocks=ok.Volatility(0.0, 1e-4)),
        ok.HorseshoeVAR(1, 0, 1e-9 * np.eye(2), coefficients="normal"),
    ],
    ids=repr,
)
def test_the_flat_posterior_is_least_squares(model):
    classical = VAR(DATA.to_numpy(), X.to_numpy()[:24]).fit(1)
    post = model.sample(DATA, 3000, exog=X)
    assert post.labels("exog")[:2] == ["exog[y1, oil]", "exog[y1, tax]"]
    assert post.mean("exog") == pytest.approx(classical.params[1:3].T, abs=0.03)
    scatter = classical.resid.T @ classical.resid
    agree(np.linalg.inv(post.draws["Sigma"]), np.linalg.inv(scatter) * (23 - 5))
    spread = classical.stderr[1:3].T * np.sqrt((23 - 5) / (23 - 5 - 3))
    assert post.pooled["exog"].std(axis=0) == pytest.approx(spread, rel=0.05)
    expected = classical.forecast(DATA.to_numpy()[-1:], 1, X.to_numpy()[24:25])
    assert post.forecast(1, exog=X).mean.to_numpy() == pytest.approx(expected, abs=0.06)


def test_a_conjugate_prior_is_that_on_the_partialled_rows():
    wide = ok.VAR(1, ok.Conjugate(100.0), seasons=4).sample(DATA, 4000, exog=X)
    agree(wide.draws["exog"], ok.VAR(1, "flat", seasons=4).sample(DATA, 4000, exog=X).draws["exog"])
    with pytest.raises(ok.InputError, match="ok.compare"):
        _ = wide.log_evidence


def test_danish_seasons(danish):
    found = ok.bss_rank(danish, seasons=4).table
    assert found["statistic"].iloc[0] == pytest.approx(37.858, abs=5e-4)
    assert found["statistic"].tolist() == pytest.approx([37.858, 15.74, 6.61, 0.79], abs=0.15)
    classical = VECM(danish.to_numpy(), k_ar_diff=1, coint_rank=1, deterministic="co", seasons=4).fit()
    assert classical.beta[:, 0] == pytest.approx([1, -1.036, 5.216, -4.226], abs=1e-3)
    model = ok.ECM(seasons=4)
    likeliest = model.steps(danish)[0].beta[0]
    assert likeliest / likeliest[0] == pytest.approx(classical.beta[:, 0], rel=1e-6)
    post = model.fit(danish)
    assert np.median(post.normalised()[1][:, 0], axis=0) == pytest.approx(classical.beta[:, 0], rel=0.08)
    assert post.forecast(4).median.to_numpy() == pytest.approx(classical.predict(4), abs=0.006)


def test_dummies_by_hand_are_the_same_as_seasons(danish):
    dummies = pd.get_dummies(danish.index.quarter).set_axis(danish.index).iloc[:, 1:]
    by_hand, built_in = (ok.bss_rank(danish, reference=20, **each) for each in ({"exog": dummies}, {"seasons": 4}))
    assert by_hand.eigenvalues == pytest.approx(built_in.eigenvalues)
    assert by_hand.reference[0].mean() == pytest.approx(built_in.reference[0].mean(), rel=0.2)
    assert "do not allow for exogenous" in by_hand.reading and "exogenous" not in built_in.reading


@pytest.mark.parametrize("model", [ok.VAR(1), ok.ECM(2, 0, 58), ok.HorseshoeVAR(1)], ids=repr)
def test_seasons_follow_the_calendar_and_a_far_origin_does_no_harm(model):
    x = pd.DataFrame(
        np.random.default_rng(1).normal(1000, 1, (404, 2)), pd.period_range("1900Q3", periods=404, freq="Q")
    )
    data = ok.VAR(1, seasons=4, exog=x).simulate(404, 0.5 * np.eye(2), effects=EFFECTS)
    post = type(model)(**model.settings, seasons=4).sample(data.iloc[:400], 500, exog=x)
    assert np.abs(post.mean("exog") - EFFECTS).max() < 0.3
    assert post.labels("exog")[2:5] == [f"exog[y1, season {n}]" for n in (1, 2, 3)]
    assert np.abs(post.forecast(4, exog=x).median.to_numpy() - data.iloc[400:].to_numpy()).max() < 3.5


@pytest.mark.parametrize(
    "exog",
    [
        X.iloc[::-1],
        X.to_timestamp(how="end"),
        X.set_axis(X.index.astype(str)),
        X.iloc[:24].to_numpy(),
        X.iloc[:24].reset_index(drop=True),
        {name: X[name] for name in X},
    ],
)
def test_frames_align_by_date_and_arrays_by_row(exog):
    model = ok.VAR(1, "flat")
    assert np.array_equal(model.sample(DATA, 20, exog=exog).stacked(), model.sample(DATA, 20, exog=X).stacked())


def test_rows_align_by_label_and_the_first_may_be_gaps():
    data, x = DATA.reset_index(drop=True).iloc[3:], X.reset_index(drop=True)
    post = ok.VAR(1).sample(data, 20, exog=x)
    assert post.model.exog.equals(x.iloc[3:24])
    assert np.array_equal(post.forecast(2, exog=x).paths, post.forecast(2, exog=x.to_numpy()[24:26]).paths)
    first, second = (ok.VAR(1).sample(DATA, 20, exog=each) for each in (X.shift(), X.shift().dropna()))
    assert np.array_equal(first.stacked(), second.stacked())


def test_future_values_have_several_spellings():
    post, same = ok.VAR(1).sample(DATA, 20, exog=X), pd.DataFrame({"tax": 1.0, "oil": 1.0}, QUARTERS)
    paths = [post.forecast(2, exog=each).paths for each in (same, 1, {"oil": 1, "tax": 1}, np.ones((2, 2)))]
    assert np.ptp(paths, axis=0).max() == 0
    moved = post.forecast(2, exog={"oil": [2, 1], "tax": [1, 1]}).paths - paths[0]
    assert moved[:, 0] == pytest.approx(post.pooled["exog"][:, :, 0])


def fit(exog, **settings):
    return ok.VAR(1, **settings).sample(DATA, 10, 5, exog=exog)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fit(X).forecast(2), "future values of 'oil', 'tax'"),
        (lambda: fit(X).forecast(5, exog=X), "no row for 1997Q2"),
        (lambda: fit(X).forecast(2, exog=X.iloc[:24]), "no row for 1996Q2"),
        (lambda: fit(X).forecast(2, exog=X[["oil"]]), "no column 'tax'"),
        (lambda: fit(X).forecast(2, exog=np.ones((3, 2))), "3 rows, and 2 are needed"),
        (lambda: fit(X).forecast(2, exog=X.assign(oil=np.nan)), "'oil' has 2 gaps"),
        (lambda: fit(None).forecast(2, exog=X), "fitted without exog"),
        (lambda: fit(X.iloc[5:]), "no row for 1990Q3"),
        (lambda: fit(X.to_numpy()), "28 rows, and 24 are needed"),
        (lambda: fit(X.to_timestamp().resample("MS").ffill()), "several rows for 1990Q2"),
        (lambda: fit(X.assign(war=0)), "'war' is zero in all the fitted rows"),
        (lambda: fit(X.assign(one=1)), "'one' is collinear"),
        (lambda: fit(X.assign(spring=X.index.quarter == 2), seasons=4), "'spring' is collinear"),
        (lambda: fit(X.assign(time=range(28)), trend="ct"), "'time' is collinear"),
        (lambda: fit(DATA["y1"].shift()), "'y1' is collinear.*cannot also be exogenous"),
        (lambda: fit(X.assign(note="a")), "exog: Column 'note' holds text"),
        (lambda: fit(None, seasons=0), "seasons must be"),
        (lambda: fit(None, seasons=24), "needs at least"),
        (lambda: ok.StableVARMA().fit(DATA, exog=X), "takes no exog"),
        (lambda: ok.bss_rank(DATA, exog=X.assign(war=0)), "'war' is zero"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ok.InputError, match=message):
        call()


def test_the_evidence_with_terms():
    model, y, x = ok.AR(prior="flat"), DATA["y1"].to_numpy(), X.to_numpy()
    expected = 0.0
    for row in range(14, 24):
        inputs = np.column_stack([np.ones(row), y[:row], x[1 : row + 1]])
        b, (squares,), *_ = np.linalg.lstsq(inputs[:-1], y[1:row])
        leverage = inputs[-1] @ np.linalg.solve(inputs[:-1].T @ inputs[:-1], inputs[-1])
        expected += stats.t(row - 5, inputs[-1] @ b, np.sqrt(squares / (row - 5) * (1 + leverage))).logpdf(y[row])
    exact, general = (ok.compare({"x": model}, DATA["y1"], 14, exog=X, method=each) for each in ("auto", "general"))
    assert exact.table.iloc[0, 0] == pytest.approx(expected)
    assert general.table.iloc[0, 0] == pytest.approx(expected, abs=4 * general.table["mcse"].item())
    assert ok.compare({"with": model.with_exog(X), "without": model}, DATA["y2"], 14).best == "with"
    with pytest.raises(ok.InputError, match="'war' is zero.*Raise training to 20"):
        ok.compare({"x": model}, DATA, 14, exog=X.assign(war=X.index.year >= 1995))


def test_rolling_windows_leave_out_an_idle_dummy():
    models = {"plain": ok.VAR(1, "flat"), "terms": ok.VAR(1, "flat", exog=X.assign(war=X.index == "1994Q4"))}
    with pytest.warns(ok.ReliabilityWarning, match="8 windows.*'war' in 3 of 'terms'"):
        race = ok.rolling_forecast(models, DATA, 16, 4000, 10, horizons=[1, 2])
    first = VAR(DATA.to_numpy()[:16], X.to_numpy()[:16]).fit(1).forecast(DATA.to_numpy()[15:16], 1, X.to_numpy()[16:17])
    assert race.scores[1]["terms"]["error"].iloc[0].to_numpy() == pytest.approx(DATA.iloc[16] - first[0], abs=0.08)
    assert race.crps.loc["y2", "terms"] < race.crps.loc["y2", "plain"]  # The tax explains most of it.


def test_the_report_card_takes_terms(tbill, macro):
    card = ok.report_card(ok.AR(seasons=4, exog=macro["unemp"].shift()), tbill.iloc[:80], samples=20)
    assert list(card.table.loc[["units", "origin"], "verdict"]) == ["pass", "pass"]
