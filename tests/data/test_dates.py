"""Dates in an index, however they are spelled."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import shows
from hypothesis import given
from hypothesis import strategies as st

import orbkit as ok
from orbkit.data import dates

pytestmark = pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")
WALK = 100 + np.cumsum(1 + np.random.default_rng(0).standard_normal(40))
YEARS, QUARTERS, MONTHS, WEEKS, DAYS = (
    pd.date_range(end=end, periods=41, freq=freq)
    for end, freq in [("2021", "YS"), ("2021", "QS"), ("2021", "MS"), ("2021-01-04", "W-MON"), ("2021-02-01", "B")]
)


def written(form):
    return lambda days: pd.Index([form.format(day) for day in days])


def integers(form):
    return lambda days: written(form)(days).astype(int)


def levels(*parts, names=None):
    return lambda days: pd.MultiIndex.from_arrays([written(part)(days).map(number) for part in parts], names=names)


def number(text):
    return int(text) if text.isdigit() else text


SPELLINGS = {
    **{form: (YEARS, written(form)) for form in ("{:%Y}", "{:%Y-%m-%d}", "FY{:%Y}", "{:%Y}年", " {:%Y} ")},
    **{form: (QUARTERS, written(form)) for form in ("{0.year}Q{0.quarter}", "Q{0.quarter} {0.year}")},
    **{form: (QUARTERS, written(form)) for form in ("{0.year}:{0.quarter}", "{0.year}-T{0.quarter}")},
    **{form: (MONTHS, written(form)) for form in ("{:%b %Y}", "{:%Y-%m}", "{:%YM%m}", "{:%m/%Y}", "{:%d/%m/%Y}")},
    **{form: (DAYS, written(form)) for form in ("{:%d.%m.%Y}", "{:%m/%d/%Y}", "{:%A, %d %B %Y}", "{:%Y%m%d}")},
    "underscores": (MONTHS, written("{:%Y_%m}")),
    "quarters in words": (QUARTERS, written("{0.year} Quarter {0.quarter}")),
    "tuples": (MONTHS, lambda days: pd.Index([(day.year, day.month) for day in days], tupleize_cols=False)),
    "{:%G-W%V}": (WEEKS, written("{:%G-W%V}")),
    "fiscal years": (YEARS, lambda days: pd.Index([f"{day.year}/{(day.year + 1) % 100:02}" for day in days])),
    "float years": (YEARS, lambda days: days.year.astype(float)),
    "decimal quarters": (QUARTERS, lambda days: days.year + (days.month - 1) / 12),
    "categories": (QUARTERS, lambda days: pd.CategoricalIndex(written("{0.year}Q{0.quarter}")(days))),
    "date objects": (DAYS, lambda days: pd.Index(days.date)),
    "period objects": (MONTHS, lambda days: days.to_period("M").astype(object)),
    "year and quarter": (QUARTERS, levels("{0.year}", "{0.quarter}")),
    "month and year": (MONTHS, levels("{:%b}", "{0.year}", names=["month", "year"])),
    "one region": (YEARS, levels("north", "{0.year}")),
}
OWN_FORM = {
    "integer years": (YEARS, integers("{:%Y}")),
    "unsigned years": (YEARS, lambda days: days.year.astype("uint16")),
    "integer quarters": (QUARTERS, integers("{0.year}{0.quarter}")),
    "integer months": (MONTHS, integers("{:%Y%m}")),
    "integer weeks": (WEEKS, integers("{:%G%V}")),
    "seconds since 1970": (MONTHS, lambda days: pd.Index(days.as_unit("s").asi8, name="timestamp")),
    "integer days": (DAYS, integers("{:%Y%m%d}")),
    "quarters as monthly periods": (QUARTERS + pd.DateOffset(months=2), lambda days: days.to_period("M")),
    "years as quarterly periods": (YEARS, lambda days: days.to_period("Q")),
    "fiscal quarters": (QUARTERS, lambda days: days.to_period("Q-MAR")),
    "trading days as periods": (DAYS, lambda days: days.to_period("D")),
}
each_spelling = pytest.mark.parametrize("name", SPELLINGS | OWN_FORM)


def series(name):
    days, spell = (SPELLINGS | OWN_FORM)[name]
    return pd.Series(WALK, spell(days[:40])), (spell(days) if name in OWN_FORM else days)[-1]


@each_spelling
def test_the_forecast_has_the_next_date(name, tmp_path):
    data, following = series(name)
    post = ok.AR(trend="ct").sample(data, 500)
    post.save(tmp_path / "a")
    for forecast in (post.forecast(1), ok.load(tmp_path / "a").forecast(1)):
        assert forecast.median["y"].to_dict() == {following: pytest.approx(138.5, abs=0.2)}
    assert "2021" in forecast.reading
    shows(forecast)


@each_spelling
def test_disorder_is_refused_and_holes_are_named(name):
    data, _ = series(name)
    for rows, message in ((range(39, -1, -1), "newest first"), ([1, 0, *range(2, 40)], "not sorted")):
        with pytest.raises(ok.InputError, match=message):
            ok.data.check(data.iloc[list(rows)])
    with pytest.raises(ok.InputError, match="repeated"):
        ok.data.check(data.iloc[[0, *range(40)]])
    with pytest.raises(ok.InputError, match="newest first"):
        ok.data.transform(data.iloc[::-1], "difference")
    with pytest.warns(ok.ReliabilityWarning, match=r"missing after \d{4}.*, until \d{4}"):
        ok.data.check(data.iloc[np.r_[:10, 22:40]])


def test_the_fix_for_disorder_works():
    with pytest.raises(ok.InputError, match=r"data.iloc\[::-1\]"):  # Sorting the text would put April first.
        ok.data.check(series("{:%b %Y}")[0].iloc[::-1])
    with pytest.raises(ok.InputError, match="sort_index"):
        ok.data.check(series("integer years")[0].iloc[::-1])


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([["north", "south"], range(2001, 2021)]),
        pd.MultiIndex.from_product([QUARTERS[:20], ["north", "south"]]),
        pd.MultiIndex.from_product([range(2001, 2011), [1, 2, 3, 4]], names=["year", "firm"]),
        pd.MultiIndex.from_product([["a", "b"], range(2001, 2006), [1, 2, 3, 4]], names=["id", "year", "quarter"]),
        pd.MultiIndex.from_product([[7, 8], range(20)]),
    ],
)
def test_a_panel_is_refused(index):
    with pytest.raises(ok.InputError, match="panel.*unstack"):
        ok.AR().fit(pd.Series(WALK, index))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(39, -1, -1),  # what reversing a file's rows leaves
        pd.Index(np.arange(80)[np.arange(80) % 7 > 0][:40]),
        pd.RangeIndex(5000, 5040),
        pd.RangeIndex(199_990, 200_030),
        pd.Index([f"r{i}" for i in range(40)]),
        pd.MultiIndex.from_product([DAYS[:5], range(8)], names=["date", "hour"]),
    ],
)
def test_other_labels_pass_quietly(index):
    assert dates.timestamps(index) is None
    shows(ok.AR().sample(pd.Series(WALK, index), 20).forecast(2))


def test_unclear_labels():
    for index, message in (
        ([*written("{:%Y-%m}")(MONTHS[:39]), "Total"], "'Total' is not one"),
        ([*range(1981, 2020), np.nan], "nan is not one"),
        (written("wave of {:%Y}")(YEARS[:0:-1]), "newest first"),
        (pd.Index(range(40, 0, -1), name="period"), "newest first"),
        (pd.to_timedelta(range(40, 0, -1), "D"), "newest first"),
    ):
        with pytest.raises(ok.InputError, match=message):
            ok.data.check(pd.Series(WALK, index))
    for index, message in ((written("01/07/{:%Y}")(YEARS), "month first"), (written("{:%b-%y}")(MONTHS), "two digits")):
        with pytest.warns(ok.ReliabilityWarning, match=message):
            ok.data.check(pd.Series(WALK, index[:40]))
    with pytest.warns(ok.ReliabilityWarning, match="'date' seems to hold dates"):
        ok.data.check(pd.DataFrame({"date": integers("{:%Y%m}")(MONTHS[:40]), "y": WALK}))


def bare(index):
    return pd.DatetimeIndex(list(index))


SESSIONS = pd.date_range("2021-03-01", "2021-04-09", freq="h", tz="Europe/Berlin")
OFFSETS = ["BME", "BMS", "BQE", "BYE", "WOM-3FRI", "SMS", "SME", "2W", "6MS", "3YS", "15min"]
CALENDARS = {
    **{freq: pd.date_range("2016-01-01", periods=60, freq=freq) for freq in OFFSETS},
    **{
        f"{freq} across a change of clocks": pd.date_range(end=end, periods=60, freq=freq, tz="America/New_York")
        for freq, end in [("D", "2021-11-10"), ("B", "2021-03-17"), ("W", "2021-11-21"), ("h", "2021-11-07 03:00")]
    },
    "the 30th": pd.DatetimeIndex([pd.Timestamp("2016-07-30") + pd.DateOffset(months=i) for i in range(61)]),
    "Sunday to Thursday": pd.bdate_range("2021", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu"),
    "trading hours": SESSIONS[(SESSIONS.day_of_week < 5) & (SESSIONS.hour >= 9) & (SESSIONS.hour < 13)],
}


@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_goes_on_and_its_holes_show(name):
    index = CALENDARS[name]
    for past in (index[:-5], bare(index[:-5]), bare(index[:-5]).delete(range(10, 40))):
        assert list(dates.future(past, 5)) == list(index[-5:])
    assert dates.warnings_about(bare(index)) == [] and len(dates.warnings_about(past)) == 1


def test_real_trading_days():
    days = ok.data.load("sp500").index
    ends = pd.DatetimeIndex(days.to_series().groupby(days.to_period("M")).last())
    fridays = pd.DatetimeIndex(days.to_series().groupby(days.to_period("W")).last())
    assert dates.warnings_about(days) == dates.warnings_about(ends) == dates.warnings_about(fridays[:-1]) == []
    # Good Friday ended March 2018, and its last week, a day early.
    assert list(dates.future(ends[ends < "2018-04"], 6)) == list(ends[-9:-3])
    assert dates.future(fridays[fridays < "2018-04"], 1)[0] == pd.Timestamp("2018-04-06")
    holed = days[(days < "2010-01-30") | (days > "2016")]
    assert "after 2010-01-29, until 2016-01-04" in dates.warnings_about(holed)[0]


def test_text_with_offsets_passes_a_change_of_clocks():
    hours = pd.date_range("2021-10-30 12:00", periods=40, freq="h", tz="Europe/Berlin")
    assert dates.future(ok.data.check(pd.Series(WALK, hours.astype(str))).index, 1)[0] == hours.shift(1)[-1]


@given(st.dates(pd.Timestamp("1900").date(), pd.Timestamp("2050").date()), st.sampled_from(["D", "B", "W", "ME", "QS"]))
def test_any_stretch_of_a_calendar_goes_on(start, freq):
    index = pd.date_range(start, periods=30, freq=freq)
    assert list(dates.future(index[:24].strftime("%d %b %Y"), 6)) == list(index[24:])


@pytest.mark.parametrize(
    "index", [range(1971, 2011), pd.date_range("1971", periods=40, freq="YE"), YEARS.year[:40] - 10]
)
@pytest.mark.parametrize("when", [2013, "2013", "2013-12-31", pd.Timestamp("2013"), pd.Period("2013")])
def test_a_condition_lands_on_its_date(rng, index, when):
    post = ok.VAR(1).sample(pd.DataFrame({"a": WALK, "b": rng.normal(size=40)}, index), 20)
    for conditions in ({"b": pd.Series({when: 5.0})}, {"b": {when: 5.0}}, pd.DataFrame({"b": {when: 5.0}})):
        assert np.isclose(post.forecast(4, conditions).median["b"], 5).tolist() == [False, False, True, False]
    with pytest.raises(ok.InputError, match="outside 2011 to 2012"):
        post.forecast(2, conditions)


def test_conditions_without_dates(three):
    def fixed(post, values):
        return np.isclose(post.forecast(3, {"infl": values}).median["infl"], 5).tolist()

    dated, plain = (ok.VAR(1).sample(data, 20) for data in (three, three.reset_index(drop=True)))
    assert fixed(dated, pd.Series([5.0])) == fixed(plain, pd.Series([5.0])) == [True, False, False]
    assert fixed(dated, {"2010Q1": 5}) == fixed(plain, {203: 5}) == [False, True, False]
    with pytest.raises(ok.InputError, match="each name one"):
        fixed(dated, {2010: 5})
    with pytest.warns(ok.ReliabilityWarning, match="taken in order"):
        assert fixed(plain, {3: 5}) == [True, False, False]


@pytest.mark.parametrize(
    "columns",
    [
        {"when": list(QUARTERS[:40].date)},
        {"when": QUARTERS[:40].to_numpy()},
        {"when": list(QUARTERS[:40].strftime("%Y-%m-%d"))},
        {"year": list(QUARTERS[:40].year), "quarter": list(QUARTERS[:40].quarter)},
    ],
    ids=["date", "datetime", "text", "parts"],
)
def test_a_polars_frame_is_dated_by_its_column(columns):
    frame = pl.DataFrame({"gdp": WALK, **columns})
    for data in (frame, frame.lazy()):
        median = ok.AR(trend="ct").sample(data, 500).forecast(1).median
        assert median.to_dict() == {"gdp": {QUARTERS[-1]: pytest.approx(138.5, abs=0.2)}}
    assert list(ok.data.check(frame["gdp"])) == ["gdp"]
    with pytest.raises(ok.InputError, match="newest first"):
        ok.data.check(frame.reverse())


@pytest.mark.parametrize("dtype", ["uint8", "uint64", "int8", "UInt16", "Int64", "float32", object])
def test_transform_takes_a_series_of_any_numbers(dtype):
    values = pd.Series([100, 3, 120], dtype=dtype)
    assert ok.data.transform(values, "difference").tolist()[1:] == [-97, 117]
    assert ok.data.transform(values.to_frame("x"), 3)["x"].iloc[2] == 214
    assert ok.data.transform(values.rename("x"), {"x": "log"}).iloc[1] == pytest.approx(np.log(3))
    with pytest.raises(ok.InputError, match="does not hold numbers"):
        ok.data.transform(pd.Series(["a", "b"]), "log")
