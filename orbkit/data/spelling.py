"""Dates as people write them. A month, quarter or year becomes its first day."""

import datetime
import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from orbkit.data.cells import Cell, Notes
from orbkit.errors import InputError

_MONTH_NAMES = (
    "january januar jän jänner janvier enero gennaio",
    "february februar février febrero febbraio",
    "march märz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_NAME, _YEAR = rf"(?P<name>{'|'.join(sorted(MONTHS))})\.?", r"(?P<year>[12]\d{3})"
_SHORT_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_TIME = (
    r"(?:(?:t|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?:[-/.]|年)(?P<month>\d\d?)(?:[-/.]|月)(?P<day>\d\d?)日?{_TIME}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)[-/.] ?{_SHORT_YEAR}{_TIME}",
        rf"{_YEAR}[-/ :.]*q(?P<quarter>\d)",
        rf"q(?P<quarter>\d)[-/ .]*{_YEAR}",
        rf"(?P<quarter>\d)q[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/ :]?m(?P<month>\d\d?)",
        rf"{_YEAR}[-/:](?P<part>\d\d?)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"{_YEAR}[-/ ]?{_NAME}(?:[-/ ](?P<day>\d\d?))?",
        rf"{_NAME},?[-/ ']*{_SHORT_YEAR}",
        rf"{_WEEKDAY}(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME},?[-/ ]?{_SHORT_YEAR}{_TIME}",
        rf"{_WEEKDAY}{_NAME}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ]{_SHORT_YEAR}{_TIME}",
    )
]
#: Dates that look like numbers. They count only in a column that is known to hold dates.
_NUMERIC_FORMS = [
    re.compile(form) for form in (rf"{_YEAR}(?:(?P<month>\d\d)(?P<day>\d\d)?)?", rf"(?P<month>\d\d?)\.{_YEAR}")
]


def as_text(cell: Cell) -> str:
    """Return a cell as text, with a whole number's needless decimals left off."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _match(cell: Cell, forms: Sequence[re.Pattern[str]]) -> re.Match[str] | None:
    text = as_text(cell).lower().replace("\xa0", " ").lstrip("'")
    return next(filter(None, (form.fullmatch(text) for form in forms)), None)


def is_date(cell: Cell) -> bool:
    """Say whether a cell is written as a date, and not as a number."""
    return isinstance(cell, str) and len(cell) < 50 and _match(cell, _FORMS) is not None


def respell_numbers(cells: Sequence[Cell], serials: bool) -> list[str] | None:
    """Return a column of numbers as dates, or None if they are not: 1990, 199003, 1990.25, 1990.1 and so on."""
    texts = [as_text(cell) for cell in cells]
    if all(_match(text, _NUMERIC_FORMS) for text in texts):
        return texts
    if not all(re.fullmatch(r"\d{4,5}([.,]\d+)?", text) for text in texts):
        return None
    values = np.array([float(text.replace(",", ".")) for text in texts])
    years, shares = values.astype(int), values % 1
    if serials and values.min() > 3000 and values.max() < 80_000:  # a spreadsheet's count of days
        return [str(day) for day in pd.to_datetime(values, unit="D", origin="1899-12-30").round("s")]
    for count, letter, offset, last in ((10, "q", 0, 4), (100, "m", 0, 12), (12, "m", 1, 12)):
        parts = shares * count + offset
        if (
            np.abs(parts - parts.round()).max() < (0.07 if offset else 1e-6)
            and 0.9 < parts.min() <= parts.max() < last + 0.1
        ):
            return [f"{year}{letter}{round(part)}" for year, part in zip(years, parts, strict=True)]
    return None


def joined(years: Sequence[Cell], parts: Sequence[Cell], days: Sequence[Cell] | None, quarters: bool) -> list[str]:
    """Return dates from a column of years, one of months or quarters, and perhaps one of days."""

    def one(year: Cell, part: Cell, day: Cell | None) -> str:
        text = as_text(part).lower().rstrip(".")
        text = str(MONTHS.get(text, text)).removesuffix(".0")
        if day is not None:
            return f"{as_text(year)}-{text}-{as_text(day)}"
        return as_text(year) + ("" if text[:1] in "qm" else "q" if quarters else "m") + re.sub(r"^q0", "q", text)

    return [one(*each) for each in itertools.zip_longest(years, parts, days or ())]


def to_dates(cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None, notes: Notes) -> pd.DatetimeIndex:
    """Convert a column. Times keep their clock reading and lose their zone."""
    found = []
    for cell, line in zip(cells, lines, strict=True):
        if not (match := _match(cell, _FORMS) or _match(cell, _NUMERIC_FORMS)):
            raise InputError(f"Line {line} has {cell!r:.60} for a date. Mend it, or pick the dates with date=.")
        found.append({key: value for key, value in match.groupdict().items() if value})
    # 1990:1 to 1990:4 and then 1991:1 are quarters.
    parts = {(each["year"], each["part"]) for each in found if "part" in each}
    quarters = len({year for year, _ in parts}) > 1 and {part for _, part in parts} <= set("1234")
    limit = datetime.date.today().year + 1

    def build(days_lead: bool) -> pd.DatetimeIndex:
        result = []
        for each, cell, line in zip(found, cells, lines, strict=True):
            year, day = int(each["year"]), each.get("day") or 1
            month = each.get("month") or each.get("part") or MONTHS.get(each.get("name", ""), 1)
            if "quarter" in each or quarters and "part" in each:
                month = 3 * int(each.get("quarter") or month) - 2
            if "first" in each:
                day, month = (each["first"], each["middle"])[:: 1 if days_lead else -1]
            hour = int(each.get("hour") or 0)
            hour = hour % 12 + 12 * (each["half"] == "pm") if each.get("half") else hour
            try:
                year = limit - (limit - year) % 100 if year < 100 else year
                start = datetime.datetime(year, int(month), int(day), hour, int(each.get("minute") or 0))
            except ValueError:
                hint = " Check dayfirst=, and that all dates have one order." if "first" in each else ""
                raise InputError(f"Line {line} has {cell!r}, which is not a date in the calendar.{hint}") from None
            result.append(start + datetime.timedelta(seconds=float(each.get("second") or 0)))
        return pd.DatetimeIndex(result, name="date").as_unit("us")

    unclear = [
        (i, each) for i, each in enumerate(found) if "first" in each and int(each["first"]) != int(each["middle"])
    ]
    if unclear and dayfirst is None:
        if any(int(each["first"]) > 12 for _, each in unclear):
            dayfirst = True
        elif any(int(each["middle"]) > 12 for _, each in unclear):
            dayfirst = False
        elif (regular := [order for order in (True, False) if _monthly_over_years(build(order))]) or unclear[0][1][
            "mark"
        ] == ".":
            dayfirst = regular[0] if regular else True
        else:
            raise InputError(
                f"The date {cells[unclear[0][0]]!r} (line {lines[unclear[0][0]]}) is ambiguous: the day or the month "
                "may come first. Pass dayfirst=True or dayfirst=False."
            )
    if unclear:
        notes.facts.append(f"In the dates, the {'day' if dayfirst else 'month'} comes first.")
    index = build(bool(dayfirst))
    if any(len(each["year"]) == 2 for each in found):
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            raise InputError("The years have two digits, and their century is unclear. Save the dates with four.")
        notes.doubts.append(f"The years have two digits, and were read as {index.year.min()} to {index.year.max()}.")
    return index


def _monthly_over_years(index: pd.DatetimeIndex) -> bool:
    """Say whether dates step evenly through the months of several years. The other order then makes no sense."""
    steps = np.diff(np.sort(index.year * 12 + index.month))
    return (
        len(index) > 4 and index.year.nunique() > 1 and index.day.nunique() == 1 and 0 < steps.min() == steps.max() < 12
    )
