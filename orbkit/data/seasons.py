"""Seasonal dummies, and the season to which each row belongs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array, integer
from orbkit.data import dates, rhythm
from orbkit.data.frames import lost_local_clock
from orbkit.data.rhythm import DAY, WEEK

#: The cycles that a number of seasons may be meant to fill, with their codes in pandas.
SHORT_CYCLES = {"day": "D", "week": "W"}
LONG_CYCLES = {"month": "M", "quarter": "Q", "year": "Y"}
#: Seasons are taken to be meant for a cycle if their number is within this share of the cycle's rows.
NEAR = 0.15


class Seasons(NamedTuple):
    """Each row's season, from 0, and a warning if the seasons could not be kept on the calendar."""

    numbers: np.ndarray
    warning: str = ""


class Counted(int):
    """A number of seasons that are counted by rows, whatever the dates. Some fits by release 0.2.0 have them."""


def season_names(seasons: Any) -> list[str]:
    """Name the dummies. The last season has none: its effect is minus the sum of the others'."""
    return [] if seasons is None else [f"season {i + 1}" for i in range(integer("seasons", seasons, 1) - 1)]


def season_dummies(index: pd.Index, seasons: int | None, steps: int = 0) -> Array:
    """Return (row, dummy) for ``index`` and ``steps`` more rows. A coefficient is a distance from the average."""
    if seasons is None or not season_names(seasons):
        return np.empty((len(index) + steps, 0))
    dummies_by_season = np.vstack([np.eye(seasons - 1), -np.ones(seasons - 1)])
    return dummies_by_season[assign(index, seasons, steps).numbers]


def assign(index: pd.Index, seasons: int, steps: int = 0) -> Seasons:
    """Follow the calendar and the local clock if the seasons fill a day, a week or a year. Otherwise count the rows.

    The ``steps`` future rows follow the rule that the rows of ``index`` give. The first season is January, the first
    quarter, or the Monday of a week of five or seven days. In all other cases it is that of the first row.
    """
    counted = np.arange(len(index) + steps) % seasons
    stamps = dates.timestamps(index)
    if isinstance(seasons, Counted) or stamps is None or len(stamps) < 2 or stamps.hasnans:
        return Seasons(counted)
    past = stamps.tz_localize(None)
    clock = past.append(rhythm.following(stamps, steps).tz_localize(None)) if steps else past
    months = rhythm.month_steps(past)
    if months is not None:
        fills_year = months.min() * seasons == 12
        return Seasons((clock.month.to_numpy() - 1) // months.min() if fills_year else counted)
    places = _places_in_year(clock, past, seasons)
    if places is not None:
        return Seasons((places - places[0]) % seasons)
    if slipping := _slipping(past, seasons, LONG_CYCLES):  # 250 trading days mean a year, not fifty whole weeks.
        return Seasons(counted, slipping)
    slipping = _slipping(past, seasons, SHORT_CYCLES)
    for cycle in (DAY, WEEK):
        found = _on_timetable(clock, past, seasons, cycle)
        if found and (slipping or not found.warning):  # A timetable that some rows miss is the last resort.
            return found
    return Seasons(counted, slipping)


def warning_about(data: pd.DataFrame, seasons: int | None) -> str:
    """Say why the seasons of some data may leave the calendar or the local clock; "" if they do not."""
    if seasons is None or not season_names(seasons):
        return ""
    stamps = dates.timestamps(data.index)
    if stamps is not None and lost_local_clock(data) and rhythm.usual_step(stamps) < DAY:
        return (
            "The dates have several offsets from UTC and no time zone, so the seasons follow UTC and leave the local "
            "clock. Give the index its zone, as in pd.to_datetime(data.index, utc=True).tz_convert('Europe/Paris')."
        )
    return assign(data.index, seasons).warning


def had_slipped(index: pd.Index, seasons: int) -> bool:
    """Say whether release 0.2.0 gave these rows other seasons. It knew only months, and weeks of five or seven days."""
    stamps = dates.timestamps(index)
    if stamps is None or rhythm.month_steps(stamps) is not None:
        return False
    if rhythm.usual_step(stamps) == DAY and seasons in (5, 7) and stamps.day_of_week.max() < seasons:
        return False
    return bool((assign(index, seasons).numbers != np.arange(len(index)) % seasons).any())


def _places_in_year(clock: pd.DatetimeIndex, past: pd.DatetimeIndex, seasons: int) -> np.ndarray | None:
    """Number the weeks or the days of the year, if the seasons are those. An extra one joins the one before it."""
    step = rhythm.usual_step(past)
    if step * seasons in (52 * WEEK, 53 * WEEK) and step in (WEEK, 2 * WEEK, 4 * WEEK):
        weeks = clock.isocalendar()["week"].to_numpy(dtype=int) - 1
        return np.minimum(weeks // (step // WEEK), seasons - 1)
    if step == DAY and seasons in (365, 366):
        days = clock.day_of_year.to_numpy() - 1
        from_leap_day = days >= 31 + 28
        if seasons == 365:
            return days - (from_leap_day & clock.is_leap_year)
        return days + (from_leap_day & ~clock.is_leap_year)
    return None


def _on_timetable(clock: pd.DatetimeIndex, past: pd.DatetimeIndex, seasons: int, cycle: pd.Timedelta) -> Seasons | None:
    """Number the usual times of a day or a week, if the seasons divide the day or fill whole weeks."""
    daily = rhythm.usual_step(past) >= DAY
    known = len(past)
    monday = past[0].normalize() - past[0].day_of_week * DAY
    elapsed = (clock.normalize() if daily else clock) - monday
    cycles, times = np.divmod(elapsed.to_numpy(), cycle.to_timedelta64())
    timetable, counts = np.unique(times[:known], return_counts=True)
    if len(timetable) != seasons:
        timetable = timetable[counts >= rhythm.OPEN_SHARE * counts.max()]
    size = len(timetable)
    places = cycles * size + (np.searchsorted(timetable, times, "right") - 1).clip(0)
    fits = size % seasons == 0 if cycle == DAY else seasons % size == 0
    whole_week = daily and seasons in (5, 7) and set(timetable // DAY.to_timedelta64()) <= set(range(seasons))
    if cycle == WEEK and whole_week and rhythm.usual_step(past) == DAY:
        numbers = clock.day_of_week.to_numpy().clip(max=seasons - 1)
    elif size > 1 and fits and np.median(np.diff(places[:known])) == 1:
        numbers = (places - places[0]) % seasons
    else:
        return None
    usual = np.isin(times[:known], timetable)
    if usual.all():
        return Seasons(numbers)
    return Seasons(
        numbers,
        f"With seasons={seasons}, each usual {'weekday' if daily else 'time'} has a season. The rows at other times "
        f"({(~usual).sum()}, the first at {dates.label(past, int(np.argmin(usual)))}) were put in a neighbouring "
        "season. Drop those rows, or give dummies of your own in exog=.",
    )


def _slipping(past: pd.DatetimeIndex, seasons: int, cycles: dict[str, str]) -> str:
    """Say why seasons that are counted by rows leave the cycle that they nearly fill; "" if they do not."""
    for name, code in cycles.items():
        rows = np.unique(past.to_period(code).asi8, return_counts=True)[1]
        whole = rows[1:-1]  # The first and the last may be cut short.
        if len(whole) and abs(np.median(whole) / seasons - 1) <= NEAR and not whole.min() == rows.max() == seasons:
            span = f"{rows.max()}" if whole.min() == rows.max() else f"{whole.min()} to {rows.max()}"
            return (
                f"A {name} of these data has {span} rows, so the {seasons} seasons, which are counted from the first "
                f"row, slip off the calendar. To follow the {name}, give dummies made from the dates in exog=."
            )
    return ""
