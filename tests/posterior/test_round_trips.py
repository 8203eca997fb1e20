"""Saving and loading changes nothing that follows, or is refused with the true reason."""

import datetime
import inspect
import json
import zipfile
from functools import partial

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import orbkit as ok

newer_scipy = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy lacks its newer distribution classes")
THREE = stats.rv_discrete(values=([0.1, 0.2, 0.5], [0.3, 0.4, 0.3]))


@pytest.fixture
def two(macro):
    return macro[["unemp", "tbilrate"]].iloc[:100]


@pytest.fixture
def loaded(tmp_path):
    def round_trip(post, without=()):
        """``without`` removes optional fields, to give the file that release 0.2.0 wrote and reads."""
        post.save(path := tmp_path / "fit.orbkit")
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        header = {name: each for name, each in json.loads(members["header.json"]).items() if name not in without}
        if "stats" in without:
            header["stats"] = []
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | {"header.json": json.dumps(header)}).items():
                archive.writestr(name, content)
        return ok.load(path)

    return round_trip


def assert_same(one, other):
    assert repr(one.model) == repr(other.model) and one.labels() == other.labels()
    assert np.array_equal(one.stacked(), other.stacked())
    assert (one.pareto_k, one.weight_ess, one.trusted) == (other.pareto_k, other.weight_ess, other.trusted)


def ridge(t):
    return -(t**2).sum() / 50


def settles(p):
    return -0.5 * ((p.largest_root - 0.97) / 0.05) ** 2


def learning(name, of):
    """Return a function that learns a setting of this name, as the centre of what ``of`` reads from its argument."""

    def function(x, **settings):
        return -0.5 * ((of(x) - settings[name]) / 5) ** 2

    kinds = inspect.Parameter
    own = kinds(name, kinds.KEYWORD_ONLY, default=stats.norm(1, 0.1))
    function.__signature__ = inspect.Signature([kinds("x", kinds.POSITIONAL_ONLY), own])
    return partial(function, **{name: own.default})


def first_lag(p):
    return p.A[0, 0, 0]


@pytest.mark.parametrize(
    "kind, name",
    [(ok.ECM, "level"), (ok.ECM, "growth"), (ok.VAR, "exog"), (ok.VAR, "Omega"), (ok.VAR, "lag")],
)
def test_a_setting_may_share_a_name_with_a_draw_that_the_model_lacks(two, loaded, kind, name):
    post = kind(1, beliefs=learning(name, first_lag)).sample(two, 20, 0, 1)
    assert post.summary(name).index.tolist() == [name]
    assert post.summary(name)["50%"].item() == pytest.approx(1, abs=0.2)
    assert_same(loaded(post), post)
    if name == "lag":
        pytest.importorskip("arviz")
        assert post.to_arviz().posterior[name].shape == (1, 20)


@pytest.mark.parametrize(
    "model",
    [
        ok.ECM(form=58, beliefs=learning("level", first_lag)),
        ok.VAR(1, seasons=4, beliefs=learning("exog", first_lag)),
        ok.HorseshoeVAR(1, nu=learning("slope", float)),
        ok.VAR(1, shocks=ok.StudentT(learning("impact", float))),
        ok.ECM(shocks=ok.StudentT(learning("intercept", float))),
        ok.VAR(1, learning("centre", np.sum), shocks=ok.StudentT(learning("centre", float))),
    ],
    ids=["level", "exog", "slope", "impact", "intercept", "twice"],
)
def test_a_name_that_is_taken_is_refused_before_sampling(two, model):
    shares = []
    with pytest.raises(ok.InputError, match="cannot be named.*Rename"):
        model.sample(two, 20, 0, progress=shares.append)
    assert not any(shares)


def test_a_learnt_setting_never_stands_in_for_what_a_belief_reads(two):
    post = ok.HorseshoeVAR(1, nu=learning("mean", float)).sample(two, 30, 10, 1)
    seen = []
    post.reweight(beliefs=lambda p: seen.append(p.mean) or 0.0, warn=False)
    expected = np.linalg.solve(np.eye(2) - post.pooled["A"][-1, 0], post.pooled["intercept"][-1])
    assert seen[-1] == pytest.approx(expected)
    with pytest.raises(ok.InputError, match="cannot be named 'slope'"):
        post.reweight(beliefs=learning("slope", first_lag))


def test_a_loaded_fit_is_reweighted_and_saved_again(two, loaded):
    post = ok.VAR(1, ridge).sample(two, 200, 50)
    expected, found = post.reweight(beliefs=settles), loaded(loaded(post).reweight(beliefs=settles))
    assert_same(found, expected)
    assert found.log_prior == pytest.approx(post.model.log_prior(expected.pooled, two))


def rows(data, lags, weight=1.0):
    return weight * np.ones((1, 2)), weight * np.ones((1, 1 + 2 * lags))


@pytest.mark.parametrize("dummies", [rows, partial(rows, weight=stats.uniform(0.5, 1))], ids=["fixed", "learnt"])
def test_loaded_dummies_are_reweighted(two, loaded, dummies):
    post = ok.VAR(1, ok.Conjugate(dummies=dummies)).sample(two, 500)
    again = loaded(loaded(post))
    assert_same(again.reweight(ok.Conjugate(), warn=False), post.reweight(ok.Conjugate(), warn=False))
    with pytest.raises(ok.InputError, match="dummies=rows"):
        again.model.fit(two)
    older = loaded(post, without=["stats"])
    with pytest.raises(ok.InputError, match="only the name of the function 'rows'"):
        loaded(older).reweight(ok.Conjugate())


def test_loaded_beliefs_are_trusted_as_before(two, loaded):
    post = ok.VAR(1, beliefs=settles).sample(two, 600, 50, 1)
    found = loaded(post).reweight("minnesota_invariant")
    assert_same(found, post.reweight("minnesota_invariant"))
    assert found.trusted and "'settles'" in found.reading and "beliefs=" in found.reading
    assert loaded(found).reading == found.reading
    with pytest.raises(ok.InputError, match=r"with_beliefs\(settles\)"):
        found.model.fit(two)


def test_weights_that_cannot_be_checked_say_why(tbill, loaded):
    def below(t):
        return 0.0 if t.item() < 0.96 else -np.inf

    post = ok.AR(prior=below, beliefs=settles).sample(tbill, 600, 50, 1)
    with pytest.warns(ok.ReliabilityWarning, match="needs 'settles'.*only a function's name.*beliefs="):
        assert not loaded(post).reweight("orbital").trusted
    with pytest.warns(ok.ReliabilityWarning, match="where the old prior left no draws"):
        loaded(post).reweight("orbital", beliefs=settles)


def test_what_a_prior_on_df_learns_survives_reweighting(two, loaded):
    post = ok.VAR(1, shocks=ok.StudentT(learning("centre", float))).sample(two, 100, 10, 1)
    expected = post.reweight(ridge, warn=False)
    assert "centre" in expected.draws
    assert_same(loaded(loaded(post)).reweight(ridge, warn=False), expected)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: stats.Uniform(a=0.05, b=1.0), marks=newer_scipy, id="class"),
        pytest.param(lambda: stats.truncate(stats.Normal(), lb=0.01), marks=newer_scipy, id="transformed"),
        pytest.param(lambda: stats.make_distribution(stats.gamma)(a=2) * 0.2, marks=newer_scipy, id="made"),
        pytest.param(lambda: stats.rv_histogram(([1, 3], [0.05, 0.3, 1.0]), density=True), id="histogram"),
    ],
)
def test_any_continuous_hyperprior_comes_back(two, loaded, make):
    post, new = ok.VAR(1, ok.Conjugate(make())).sample(two, 500), ok.Conjugate(stats.uniform(0.1, 0.5))
    again, expected = loaded(loaded(post)), post.reweight(new, warn=False)
    assert_same(again.reweight(new, warn=False), expected)
    assert_same(again.model.sample(two, 500), post)
    from_quantiles = loaded(post, without=["exact", "stats"]).reweight(new, warn=False)
    assert from_quantiles.weight_ess == pytest.approx(expected.weight_ess, rel=0.005)


def test_a_discrete_hyperprior_comes_back(two, loaded):
    post = ok.VAR(1, ok.Conjugate(THREE)).sample(two, 500)
    new = ok.Conjugate(stats.rv_discrete(values=([0.1, 0.2], [0.5, 0.5])))
    assert_same(loaded(post).reweight(new, warn=False), post.reweight(new, warn=False))
    assert_same(loaded(post).model.sample(two, 500), post)
    assert set(loaded(post, without=["exact"]).model.sample(two, 500).pooled["tightness"]) == {0.1, 0.2, 0.5}


@newer_scipy
def test_a_prior_on_nu_comes_back_or_says_what_is_lost(two, loaded):
    named = ok.HorseshoeVAR(1, nu=stats.Binomial(n=20, p=0.3)).sample(two, 50, 10)
    assert_same(loaded(named).model.sample(two, 50, 10), named)
    post = named.model.with_prior(stats.truncate(stats.Normal(mu=5, sigma=3), lb=0)).sample(two, 50, 10)
    assert_same(loaded(post).reweight("loss", warn=False), post.reweight("loss", warn=False))
    with pytest.raises(ok.InputError, match="only the quantiles of stats.truncate"):
        loaded(post).model.fit(two)


@pytest.mark.parametrize(
    "freq, zone",
    [
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu", holidays=["2022-04-26"]), None),
        (pd.offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111110", ["2022-04-07"])), None),
        (pd.offsets.BusinessHour(start="08:00", end="12:00"), None),
        (pd.DateOffset(days=3), None),
        ("D", dateutil.tz.gettz("Europe/Paris")),
        ("h", dateutil.tz.tzoffset("IST", 19800)),
        ("h", datetime.timezone(datetime.timedelta(hours=-5), "New York winter")),
    ],
    ids=["holidays", "calendar", "hours", "offset", "dateutil", "fixed", "named"],
)
@pytest.mark.filterwarnings("ignore:Dates are missing")
def test_the_calendar_comes_back(tbill, loaded, freq, zone):
    try:
        index = pd.date_range("2022-01-03 09:00", periods=80, freq=freq, tz=zone)
    except AttributeError:
        if not pd.__version__.startswith("2."):
            raise
        pytest.skip("pandas 2 cannot make dates in this dateutil zone")
    post = ok.AR(1, "flat").sample(tbill[:80].set_axis(index), 20, 0)
    again = loaded(post)
    assert again.data.index.astype(str).equals(post.data.index.astype(str))
    assert again.forecast(12).index.astype(str).equals(post.forecast(12).index.astype(str))


@pytest.mark.parametrize(
    "field, content",
    [
        ("exact", {"settings": {"prior": {"scipy-class": ["describe", {}]}}}),
        ("exact", {"settings": {"prior": {"point-masses": [[2, 1], [0.5, 0.5], ""]}}}),
        ("index", {"kind": "dates", "values": [0], "unit": "s", "zone": None, "offset": ["__class__", 1, False, {}]}),
    ],
)
def test_a_file_can_name_only_known_classes(tbill, tmp_path, field, content):
    post = ok.AR().sample(tbill, 20, 0)
    post.save(tmp_path / "a")
    with zipfile.ZipFile(tmp_path / "a") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        header = json.dumps(json.loads(old.read("header.json")) | {field: content})
        for name in old.namelist():
            new.writestr(name, header if name == "header.json" else old.read(name))
    with pytest.raises(ok.InputError, match="no 'describe'|increasing values|no offset"):
        ok.load(tmp_path / "b")
