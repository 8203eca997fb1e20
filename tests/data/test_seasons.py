"""Seasons stay on the calendar and the local clock, or a warning says that they do not."""

import numpy as np
import pandas as pd
import pytest

import orbkit as ok
from orbkit.data import seasons

pytestmark = pytest.mark.filterwarnings("error:.*seasons")


def working_days(week, holidays=(30, 71, 122), count=200):
    return pd.bdate_range("2021-03-03", periods=count, freq="C", weekmask=week).delete(list(holidays))


def sessions(days=None):
    days = working_days("1111100", [9], 40) if days is None else days
    return pd.DatetimeIndex([day + pd.Timedelta(hours=hour, minutes=30) for day in days for hour in range(9, 16)])


def clock(first, last, step):
    return pd.date_range(first, last, freq=step, tz="America/Chicago")


def with_short_days(hours):
    return hours[~(hours.day.isin([11, 23]) & (hours.hour > 12) | (hours.day == 16) & (hours.hour < 11))]


def with_short_fridays(hours):
    return hours[(hours.day_of_week < 4) | (hours.hour < 13)]


def hour_of_week(dates):
    return 24 * dates.day_of_week + dates.hour


def week_of_year(dates):
    return dates.isocalendar()["week"].to_numpy(dtype=int)


def day_of_year(dates):
    return 100 * dates.month + dates.day


CALENDARS = {
    "clocks go forward": (clock("2021-03-01 05:00", "2021-03-25", "h"), 24, lambda d: d.hour),
    "clocks go back": (clock("2021-10-25", "2021-11-15", "30min"), 48, lambda d: 60 * d.hour + d.minute),
    "clocks change in the forecast": (clock("2021-02-20", "2021-03-13 20:00", "h"), 24, lambda d: d.hour),
    "half days": (clock("2021-03-01", "2021-03-25", "h"), 12, lambda d: d.hour % 12),
    "hours of the week": (clock("2021-02-10", "2021-04-01", "h"), 168, hour_of_week),
    "six days": (working_days("1111110"), 6, lambda d: d.day_of_week),
    "five days": (working_days("1111100"), 5, lambda d: d.day_of_week),
    "Sunday to Thursday": (working_days("1111001"), 5, lambda d: d.day_of_week),
    "three days": (working_days("1010100"), 3, lambda d: d.day_of_week),
    "six days as text": (working_days("1111110").strftime("%Y-%m-%d"), 6, lambda d: d.day_of_week),
    "short days": (with_short_days(sessions()), 7, lambda d: d.hour),
    "a trading week": (with_short_days(sessions()), 35, hour_of_week),
    "short Fridays": (with_short_fridays(sessions()), 32, hour_of_week),
    "52 weeks": (pd.date_range("2003-05-02", "2020-11-01", freq="W-FRI"), 52, lambda d: week_of_year(d).clip(max=52)),
    "53 weeks": (pd.date_range("2003-05-04", "2020-11-01", freq="W"), 53, week_of_year),
    "365 days": (
        pd.date_range("2013-06-01", "2020-02-01"),
        365,
        lambda d: np.where(day_of_year(d) == 229, 228, day_of_year(d)),
    ),
    "366 days": (pd.date_range("2013-06-01", "2020-02-01"), 366, day_of_year),
}


@pytest.mark.parametrize("index, count, place", CALENDARS.values(), ids=CALENDARS)
def test_each_season_is_one_place_in_the_calendar(index, count, place):
    found = seasons.assign(index, count, 2 * count)
    dates = pd.DatetimeIndex(index).append(ok.data.dates.future(index, 2 * count))
    assert len(set(zip(found.numbers, place(dates), strict=True))) == len(set(found.numbers)) == count
    assert len(set(place(dates))) == count and not found.warning
    half = len(index) // 2  # A comparison fits the first rows, and scores the rest.
    assert np.array_equal(seasons.assign(index[:half], count).numbers, found.numbers[:half])


@pytest.mark.parametrize("name", ["clocks go forward", "six days", "short days", "52 weeks"])
def test_a_forecast_has_its_peak_on_the_right_date(name, rng, tmp_path):
    index, count, place = CALENDARS[name]
    peak = place(index)[5]
    post = ok.AR(1, "flat", seasons=count).sample(
        pd.Series(4.0 * (place(index) == peak) + rng.normal(0, 0.2, len(index)), index), 100, 10
    )
    ahead = post.forecast(2 * count).mean.iloc[:, 0]
    assert ahead.to_numpy() == pytest.approx(4.0 * (place(ahead.index) == peak), abs=0.3)
    post.save(tmp_path / "fit.orbkit")
    assert np.array_equal(ok.load(tmp_path / "fit.orbkit").forecast(2 * count).mean.iloc[:, 0], ahead)


@pytest.mark.parametrize(
    "index, count",
    [
        (working_days("1111110", []), 6),
        (pd.date_range("2021-03-01 05:00", periods=200, freq="h"), 24),
        (pd.date_range("2021-03-01", periods=100, freq="2D"), 7),
        (pd.date_range("2021-01-15", periods=100, freq="SMS"), 24),
        (sessions().tz_localize("America/New_York").tz_convert("UTC"), 7),
        (clock("2021-02-01", "2021-05-01", "6h"), 4),
        (pd.RangeIndex(3, 50), 4),
    ],
)
def test_even_rows_are_counted_from_the_first(index, count):
    found = seasons.assign(index, count)
    assert np.array_equal(found.numbers, np.arange(len(index)) % count) and not found.warning


@pytest.mark.parametrize(
    "index, count, message",
    [
        (working_days("1111100", count=1100), 252, "A year of these data has 2.. to 2.. rows"),
        (working_days("1111100", count=1100), 250, "A year of these data"),
        (working_days("1111100"), 20, "A month of these data"),
        (working_days("1111100"), 21, "A month of these data"),
        (pd.date_range("2020-01-05", periods=100, freq="W"), 4, "A month of these data has 4 to 5 rows"),
        (working_days("1111100").union([pd.Timestamp("2021-05-08")]), 5, "the first at 2021-05-08"),
        (clock("2021-10-25", "2021-11-15", "h").astype(str), 24, "follow UTC"),
        (pd.Index(map(pd.Timestamp, clock("2021-03-01", "2021-03-25", "h").astype(str))), 24, "follow UTC"),
    ],
)
def test_seasons_that_cannot_follow_the_calendar_are_warned_of(index, count, message):
    with pytest.warns(ok.ReliabilityWarning, match=message):
        ok.AR(1, "flat", seasons=count).on(ok.data.check(pd.Series(np.sin(np.arange(len(index))), index)))
