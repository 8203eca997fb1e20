"""The rhythm of sorted timestamps: their usual step, their holes, and how they go on."""

import numpy as np
import pandas as pd

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(weeks=1)
#: A step this many times the usual one is a hole. A row moved by a holiday stays below it.
HOLE = 1.75
#: Where markets close, a break this long is a holiday. A whole working week takes ten days.
LONGEST_HOLIDAY = pd.Timedelta(days=9)
#: A weekday or a time of day counts as open if it occurs this often, relative to the most frequent one.
OPEN_SHARE = 0.25


def month_steps(dates: pd.DatetimeIndex) -> np.ndarray | None:
    """Return the months from each date to the next, or None unless the dates are monthly or slower."""
    if len(dates) < 2 or dates.hasnans:
        return None
    steps = np.diff(dates.year * 12 + dates.month)
    return steps if steps.min() >= 1 else None


def _lower_median(steps: np.ndarray) -> np.generic:
    """Return the lower median, which is a step that occurs."""
    return np.sort(steps)[(len(steps) - 1) // 2]


def usual_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the usual time between rows, on the local clock."""
    return pd.Timedelta(_lower_median(np.diff(dates.tz_localize(None))))


def open_weekdays(dates: pd.DatetimeIndex) -> list[int]:
    """Return the weekdays, from 0 for Monday, that are not usually skipped."""
    days = dates.tz_localize(None).normalize().unique()
    seen = np.bincount(days.day_of_week, minlength=7)
    passed = np.bincount((days[0].day_of_week + np.arange((days[-1] - days[0]).days + 1)) % 7, minlength=7)
    shares = np.where(passed > 0, seen / np.maximum(passed, 1), np.nan)
    unknown = np.isnan(shares) & ((np.arange(7) < 5) | seen[5:].any())
    return np.flatnonzero(unknown | (shares >= OPEN_SHARE * np.nanmax(shares))).tolist()


def _open_times(dates: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    clock = dates.tz_localize(None)
    counts = (clock - clock.normalize()).value_counts()
    return counts.index[counts >= OPEN_SHARE * counts.max()].sort_values()


def _closes(dates: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Say whether data that are faster than weekly stop for the night, or on some days of the week."""
    if step >= DAY:
        tells_weekdays = step == DAY or (step <= 4 * DAY and dates[-1] - dates[0] > 8 * WEEK)
        return tells_weekdays and len(open_weekdays(dates)) < 7
    clock = dates.tz_localize(None)
    nightly = (np.diff(clock) > HOLE * step).sum() > 1 and len(_open_times(dates)) * step < 0.99 * DAY
    return nightly or (clock[-1] - clock[0] > 7 * DAY and len(open_weekdays(dates)) < 7)


def holes(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return the positions after which dates are missing, the longest hole first."""
    if len(dates) < 3:
        return np.empty(0, dtype=int)
    steps = month_steps(dates)
    if steps is not None:
        limit = steps.min()
    else:
        step = usual_step(dates)
        steps = (dates[1:] - dates[:-1]).to_numpy()
        if step > pd.Timedelta(hours=1):  # A change of clocks lengthens one step by an hour.
            steps = np.minimum(steps, np.diff(dates.tz_localize(None)))
        limit = LONGEST_HOLIDAY if _closes(dates, step) else HOLE * step
    found = np.flatnonzero(steps > limit)
    return found[np.argsort(-steps[found], kind="stable")]


def following(dates: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    """Return the next ``count`` dates. Future holidays are not known, and count as open."""
    clock = dates.tz_localize(None)
    step = usual_step(dates)
    ahead = np.arange(1, count + 1)
    months = month_steps(dates)
    hourly = dates.tz is not None and step < DAY and (dates[1:] - dates[:-1]).nunique() <= len(set(np.diff(clock)))
    if months is not None and dates.freq is None:
        found = _next_months(clock, int(_lower_median(months)) * ahead)
    elif dates.freq is None and _closes(dates, step):
        found = _next_sessions(clock, step, count)
    elif hourly:  # Such rows are evenly spaced in elapsed time. All others keep to the local clock.
        return pd.DatetimeIndex([dates[-1] + (dates.freq or step) * i for i in ahead])
    else:
        offset = dates.freq or _twice_a_month(clock) or step
        last = clock[-1]
        if offset is step and step % (7 * DAY) == pd.Timedelta(0):  # A holiday may have moved the last row.
            usual_weekday = np.bincount(clock.day_of_week).argmax()
            last += ((usual_weekday - last.day_of_week + 3) % 7 - 3) * DAY  # the nearest such day
        found = pd.DatetimeIndex([last + offset * i for i in ahead])
    return found.tz_localize(dates.tz, ambiguous=np.ones(count, dtype=bool), nonexistent="shift_forward")


def _twice_a_month(clock: pd.DatetimeIndex) -> pd.DateOffset | None:
    offsets = (pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthBegin(day_of_month=16), pd.offsets.SemiMonthEnd())
    if clock.normalize().nunique() <= 3:
        return None
    return next((each for each in offsets if all(map(each.is_on_offset, clock))), None)


def _next_sessions(clock: pd.DatetimeIndex, step: pd.Timedelta, count: int) -> pd.DatetimeIndex:
    times = _open_times(clock) if step < DAY else clock[-1:] - clock[-1:].normalize()
    days = pd.date_range(clock[-1].normalize(), periods=7 * (count // len(times) + 2), unit=clock.unit)
    days = days[days.day_of_week.isin(open_weekdays(clock))]
    slots = pd.DatetimeIndex(np.add.outer(days.to_numpy(), times.to_numpy()).ravel())
    if step < DAY and clock[-1] - clock[0] > 4 * WEEK:  # A weekday may always close early.
        slots = slots[_time_of_week(slots).isin(_time_of_week(clock))]
    return slots[slots > clock[-1]][:count]


def _time_of_week(clock: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return clock - clock.normalize() + pd.to_timedelta(clock.day_of_week, unit="D")


def _next_months(clock: pd.DatetimeIndex, ahead: np.ndarray) -> pd.DatetimeIndex:
    """Go on by months, on the day of the month that best describes the dates so far."""
    days = clock.to_numpy().astype("datetime64[D]")
    past = days.astype("datetime64[M]")
    months = np.append(past, past[-1] + ahead)
    first = months.astype("datetime64[D]")
    last = (months + 1).astype("datetime64[D]") - 1
    fixed = np.minimum(first + np.bincount(clock.day).argmax() - 1, last)
    weekday = (np.arange(7) == np.bincount(clock.day_of_week).argmax()).tolist()
    rules = [
        last,
        fixed,
        np.busday_offset(last, 0, "backward"),
        np.busday_offset(first, 0, "forward"),
        np.busday_offset(last, 0, "backward", weekday),
        *(np.busday_offset(first, week, "forward", weekday) for week in range(4)),  # such as the third Friday
    ]
    best = max(rules, key=lambda rule: (rule[: len(days)] == days).sum())
    return pd.DatetimeIndex(best[len(days) :]).as_unit(clock.unit) + (clock[-1] - clock[-1].normalize())
