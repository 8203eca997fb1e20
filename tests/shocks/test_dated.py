"""Scales that are a function of the dates."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
from helpers import agree, shared_file, shows
from scipy import stats

import orbkit as ok

LATE = functools.partial(ok.priors.pandemic, start="2008Q4", decay=0.9)


def test_the_reference_values():
    raw = ok.data.read(shared_file("fred_qd.csv"))
    data = (400 * np.log(raw[["GDPC1", "GDPCTPI"]]).diff()).join(raw[["UNRATE", "FEDFUNDS"]]).dropna()
    post = ok.VAR(2, "flat", shocks=ok.priors.pandemic).fit(data)
    peak = post.summary("peak").iloc[0]
    assert abs(peak["mean"] - 23.1) < 4 * peak["mcse"] + 0.05 and peak["sd"] == pytest.approx(4.5, abs=0.4)
    assert post.mean("A")[0, 2, 2] == pytest.approx(1.356, abs=0.005) and peak["ess"] > 400


def weighted_fit(y, factors):
    X, outcomes = np.column_stack([np.ones(len(y) - 1), y[:-1]]) / factors[1:, None], y[1:] / factors[1:]
    b, (squares,), *_ = np.linalg.lstsq(X, outcomes)
    return X, b, squares


def test_the_hyperparameter_against_quadrature(macro):
    y, peaks = macro["infl"], np.linspace(1, 25, 600)
    logs = []
    for peak in peaks:
        factors = LATE(y.index, peak)
        X, _, squares = weighted_fit(y.to_numpy(), factors)
        logs.append(-np.log(factors).sum() - np.linalg.slogdet(X.T @ X)[1] / 2 - (len(X) - 2) / 2 * np.log(squares))
    weights = np.exp(np.array(logs) - max(logs)) / peaks**2
    post = ok.AR(1, "flat", shocks=LATE).fit(y, 1500)
    agree(np.log(post.draws["peak"]), np.average(np.log(peaks), weights=weights))
    assert post.volatility().median.iloc[0] == 1 and "peak of the function pandemic" in post.sampler
    shows(post.volatility())


def test_forecasts_and_evidence_use_the_future_scales(macro):
    y, known = macro["infl"], functools.partial(LATE, peak=5.0)
    model, factors = ok.AR(1, "flat", shocks=known), known(y.index)
    scores = []
    for rows in range(len(y) - 5, len(y)):
        X, b, squares = weighted_fit(y.to_numpy()[:rows], factors[:rows])
        x, df = np.array([1, y.iloc[rows - 1]]), len(X) - 2
        sd = np.sqrt(squares / df * (factors[rows] ** 2 + x @ np.linalg.solve(X.T @ X, x)))
        predictive = stats.t(df, x @ b, sd)
        scores.append(predictive.logpdf(y.iloc[rows]))
    ahead = model.fit(y[:-1]).forecast(2)
    assert ahead.quantile(0.05).iloc[0, 0] == pytest.approx(predictive.ppf(0.05), abs=0.02 * sd)
    found = ok.compare({"known": model}, y, training=len(y) - 5).table.iloc[0]
    assert abs(found["log_evidence"] - sum(scores)) < 4.5 * found["mcse"] + 0.01


def test_a_condition_is_met_by_the_shocks_that_are_large(tbill):
    def one_wild_date(dates):
        return np.where(dates == "2009-10-01", 30.0, 1.0)

    for shocks in (one_wild_date, [one_wild_date, ok.StudentT(8)]):
        paths = ok.AR(shocks=shocks).sample(tbill, 300, 50).forecast(3, conditions={"tbilrate": [None, None, 9]})
        assert paths.median.iloc[0, 0] > 8 and np.allclose(paths.paths[:, 2], 9)


def test_a_saved_fit_forecasts_without_the_function(macro, tmp_path):
    post = ok.AR(shocks=[LATE, "t"]).sample(macro["infl"], 100, 20)
    post.save(path := tmp_path / "post.orbkit")
    ok.load(path).save(path)
    loaded = ok.load(path)
    np.testing.assert_allclose(loaded.forecast(60).paths, post.forecast(60).paths)
    with pytest.raises(ok.InputError, match="only the name of the function 'pandemic', and its values at 60 dates"):
        loaded.forecast(61)
    with pytest.raises(ok.InputError, match="shocks=pandemic"):
        loaded.model.fit(macro["infl"])
    restored = dataclasses.replace(loaded, model=dataclasses.replace(loaded.model, shocks=[LATE, "t"]))
    np.testing.assert_allclose(restored.forecast(61).paths, post.forecast(61).paths)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2019Q3", periods=6, freq="Q"),
        pd.date_range("2019-09-01", periods=6, freq="3MS"),
        pd.date_range("2019-09-30", periods=6, freq="QE", tz="Asia/Tokyo"),
    ],
)
def test_the_pandemic_on_each_kind_of_dates(index):
    assert ok.priors.pandemic(index, 9.0).tolist() == [1, 1, 1, 9, 5, 3]


def test_simulating_counts_the_rows_from_zero():
    model = ok.AR(shocks=lambda dates: np.where(np.asarray(dates) < 2000, 1.0, 10.0))
    y = model.simulate(4000, A=0.01)["y"]
    assert (y[:2000].std(), y[2000:].std()) == pytest.approx((1, 10), rel=0.06)


def raises(dates):
    return dates.fiscal_year


@pytest.mark.parametrize(
    "shocks, message",
    [
        (raises, "'raises' in shocks= raised AttributeError.*DatetimeIndex, from 1959Q1"),
        (lambda dates: 2.0, "one number for each of 203 dates"),
        (lambda dates: dates.year > 1990, "returned 0 for 1959Q1"),
        (lambda dates: np.linspace(1, 2, len(dates)), "another value when later dates are added"),
        (lambda dates, Sigma=stats.expon(): np.ones(len(dates)) * Sigma, "cannot be named 'Sigma'"),
        ([LATE, LATE], "one function of the dates and one other kind"),
        (["t", "sv"], '"sv-t"'),
    ],
)
def test_bad_functions(tbill, shocks, message):
    with pytest.raises(ok.InputError, match=message):
        ok.AR(shocks=shocks).fit(tbill)
