"""Dates as people write them. A month, quarter or year becomes its first day."""

import datetime
import itertools
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from orbkit.data.cells import Cell, Notes
from orbkit.errors import InputError

#: Names that say that a column, or an index, holds dates.
DATE_NAME = re.compile(
    r"(.*[ _]|sas|cal)?(dates?|datum|fecha|data|time|timestamp|zeit|period|période|obs|day|week|month|monat|quarter"
    r"|quartal|year|yr|jahr|année|annee|año|anno|yyyymm(dd)?)",
    re.IGNORECASE,
)
_PART_NAMES = {
    "year": r"years?|yr|yyyy|jahr|ann[ée]e|año|anno",
    "month": r"months?|mon?|mm|monat|mois|mes|mese|period",
    "quarter": r"quarter|qtr|q|quartal|trimestre",
    "day": r"day|dd|tag|jour|d[ií]a|giorno",
}
_PART = re.compile(r"[mq]?\d\d?|[^\W\d]+\.?", re.IGNORECASE)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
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
        rf"{_YEAR}(?:[-/.]|年)(?P<month>\d\d?)(?:[-/.]|月)(?P<day>\d\d?)日?{_TIME}(?:/\d{{4}}-\d\d-\d\d)?",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)[-/.] ?{_SHORT_YEAR}{_TIME}",
        rf"{_YEAR}[-/ :._]*[qtk]0?(?P<quarter>\d)",
        rf"{_YEAR}[-/ :._]*(?P<quarter>i{{1,3}}|iv)",
        rf"{_YEAR}[-/ ](?P<quarter>\d)q",
        rf"[qt](?P<quarter>\d)[-/ ._]*{_YEAR}",
        rf"(?P<quarter>\d)q[-/ ']?{_SHORT_YEAR}",
        r"(?P<year>\d\d)[-: ]?q(?P<quarter>\d)",
        r"q(?P<quarter>\d)[-/ ']+(?P<year>\d\d)",
        rf"{_YEAR}[-/ ]?[hs](?P<half_year>[12])",
        rf"h(?P<half_year>[12])[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/ ]?w(?P<week>\d\d?)",
        rf"(?:fy ?|yr){_YEAR}(?: \[yr\d+\])?",
        rf"{_YEAR}(?:年| \[yr\d+\])",
        rf"{_YEAR}[-/](?P<next_year>[12]\d{{3}})",
        rf"{_YEAR}(?:[-/ :_]?m|年)(?P<month>\d\d?)月?",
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


class UnclearDate(InputError):
    """A ``cell`` is not a date, or not one in the calendar."""

    def __init__(self, message: str, cell: Cell = "") -> None:
        super().__init__(message)
        self.cell = cell


class AmbiguousDates(InputError):
    """The day or the month may come first."""


class UnclearCentury(InputError):
    """Years of two digits are out of order in any one run of a hundred years."""


def _match(cell: Cell, forms: Sequence[re.Pattern[str]]) -> re.Match[str] | None:
    text = as_text(cell).lower().replace("\xa0", " ").lstrip("'")
    for form in forms:
        if match := form.fullmatch(text):
            spans_years = match.lastgroup == "next_year" and int(match["next_year"]) != int(match["year"]) + 1
            return None if spans_years else match
    return None


def is_date(cell: Cell) -> bool:
    """Say whether a cell is written as a date, and not as a number."""
    return isinstance(cell, str) and len(cell) < 50 and _match(cell, _FORMS) is not None


def span(cell: Cell) -> str:
    """Return the span that a date names: "Y", "H", "Q", "M" or "W", or "D" for a day and for all else."""
    match = _match(cell, _FORMS) or _match(cell, _NUMERIC_FORMS)
    found = {key for key, value in match.groupdict().items() if value} if match else {"day"}
    spans = {"day": "D", "first": "D", "week": "W", "quarter": "Q", "half_year": "H"}
    spans |= dict.fromkeys(["month", "name", "part"], "M")
    return next((letter for key, letter in spans.items() if key in found), "Y")


def respell_numbers(cells: Sequence[Cell], serials: bool) -> list[str] | None:
    """Return a column of numbers as dates, or None if they are not: 1990, 199003, 1990.25, 1990.1 and so on."""
    texts = [as_text(cell) for cell in cells]
    if all(_match(text, _NUMERIC_FORMS) for text in texts):
        weeks = all(len(text) == 6 for text in texts) and max(text[4:] for text in texts) in ("52", "53")
        return [f"{text[:4]}w{text[4:]}" for text in texts] if weeks else texts
    if all(re.fullmatch(r"(19|20)\d\d[1-4]", text) for text in texts) and len(texts) > 4:
        return [f"{text[:4]}q{text[4]}" for text in texts]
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


def names_dates(name: object) -> bool:
    """Say whether a name marks numbers as dates. "data" is a date in some languages, but is more often data."""
    return bool(DATE_NAME.fullmatch(str(name))) and str(name).lower() not in ("data", "obs")


def named_parts(columns: Mapping[str, Sequence[Cell]]) -> list[str]:
    """Return the columns that are named as a year, its month or quarter, and perhaps the day, in that order."""
    named = {
        part: name
        for name, column in columns.items()
        for part, form in _PART_NAMES.items()
        if re.fullmatch(form, name.lower()) and (part == "year" or _PART.fullmatch(as_text(column[0])))
    }
    for parts in (("year", "month", "day"), ("year", "month"), ("year", "quarter")):
        if named.keys() >= set(parts):
            return [named[part] for part in parts]
    return []


def joined(columns: Mapping[str, Sequence[Cell]]) -> list[str]:
    """Return dates from a column of years, one of months or quarters, and perhaps one of days."""
    (years, parts, *days), name = columns.values(), list(columns)[1].lower()
    named_months = name != "period" and re.fullmatch(_PART_NAMES["month"], name)
    up_to_four = set(map(as_text, parts)) <= set("1234")
    quarters = re.fullmatch(_PART_NAMES["quarter"], name) or up_to_four and not named_months

    def one(year: Cell, part: Cell, day: Cell | None = None) -> str:
        text = as_text(part).lower().rstrip(".")
        text = str(MONTHS.get(text, text)).removesuffix(".0")
        if day is not None:
            return f"{as_text(year)}-{text}-{as_text(day)}"
        return as_text(year) + ("" if not text.isdigit() else "q" if quarters else "m") + text

    return list(itertools.starmap(one, zip(years, parts, *days, strict=True)))


# What the field ``month`` holds: the month; a month or quarter; or the day or month, with / or - or with dots.
_MONTH, _MONTH_OR_QUARTER, _DAY_OR_MONTH, _DOTTED = range(4)
_FIELDS = np.dtype([("year", "i2"), ("month", "i2"), ("day", "i2"), ("seconds", "f8"), ("form", "i1")])


def _fields(cell: Cell, line: int) -> tuple[int, int, int, float, int]:
    """Return a date's ``_FIELDS`` as they are written. What is not in the calendar gets the month zero."""
    if not (match := _match(cell, _FORMS) or _match(cell, _NUMERIC_FORMS)):
        raise UnclearDate(f"Line {line} has {cell!r:.60} for a date. Mend it, or pick the dates with date=.", cell)
    found = {key: value for key, value in match.groupdict().items() if value}
    year, day, form = int(found["year"]), int(found.get("day", 1)), _MONTH
    if "first" in found:
        month, day = int(found["first"]), int(found["middle"])
        form = _DOTTED if found["mark"] == "." else _DAY_OR_MONTH
    elif "part" in found:
        month, form = int(found["part"]), _MONTH_OR_QUARTER
    elif "quarter" in found:
        month = 3 * int(_ROMAN.get(found["quarter"], found["quarter"])) - 2
    elif "half_year" in found:
        month = 6 * int(found["half_year"]) - 5
    elif "week" in found:
        try:
            year, month, day = datetime.date.fromisocalendar(year, int(found["week"]), 1).timetuple()[:3]
        except ValueError:
            month = 0
    else:
        month = int(found.get("month") or MONTHS.get(found.get("name", ""), 1))
    hour, minute = int(found.get("hour", 0)), int(found.get("minute", 0))
    if "half" in found:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    seconds = 3600 * hour + 60 * minute + float(found.get("second", 0))
    return year, month if hour < 24 and minute < 60 else 0, day, seconds, form


def _settle_parts(fields: np.ndarray, cells: Sequence[Cell]) -> None:
    """1998/99 and then 1999/00 are years. 1990:1 to 1990:4 and then 1991:1 are quarters, but 1990-01 is a month."""
    chosen = np.flatnonzero(fields["form"] == _MONTH_OR_QUARTER)
    years, parts = fields["year"][chosen], fields["month"][chosen]
    if len(set(years)) < 2:
        return
    if (parts == (years + 1) % 100).all():
        fields["month"][chosen] = 1
    elif all(re.search(r"\D[1-4]$", as_text(cells[i])) for i in chosen.tolist()):
        fields["month"][chosen] = 3 * parts - 2


def to_dates(cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None, notes: Notes) -> pd.DatetimeIndex:
    """Convert a column. Times keep their clock reading and lose their zone."""
    fields = np.fromiter(map(_fields, cells, lines), _FIELDS, len(cells))
    _settle_parts(fields, cells)
    short, latest = fields["year"] < 100, datetime.date.today().year + 1
    years = np.where(short, latest - (latest - fields["year"]) % 100, fields["year"]).astype(int)
    either = fields["form"] >= _DAY_OR_MONTH

    def build(days_lead: bool) -> pd.DatetimeIndex:
        swapped = either & days_lead
        months, days = np.where(swapped, [fields["day"], fields["month"]], [fields["month"], fields["day"]])
        starts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
        dates = starts.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
        if (wrong := (months < 1) | (months > 12) | (dates.astype("datetime64[M]") != starts)).any():
            i = int(wrong.argmax())
            hint = " Check dayfirst=, and that all dates have one order." if either[i] else ""
            raise UnclearDate(f"Line {lines[i]} has {cells[i]!r}, which is not a date in the calendar.{hint}", cells[i])
        return pd.DatetimeIndex(dates + (fields["seconds"] * 1e6).round().astype("timedelta64[us]"), name="date")

    unclear = np.flatnonzero(either & (fields["month"] != fields["day"]))
    if len(unclear) and dayfirst is None:
        first = int(unclear[0])
        if max(fields["month"][unclear].max(), fields["day"][unclear].max()) > 12:
            dayfirst = bool(fields["month"][unclear].max() > 12)
        elif regular := [order for order in (True, False) if _monthly_over_years(build(order))]:
            dayfirst = regular[0]
        elif fields["form"][first] == _DOTTED:
            dayfirst = True
        else:
            raise AmbiguousDates(
                f"The date {cells[first]!r} (line {lines[first]}) is ambiguous: the day or the month "
                "may come first. Pass dayfirst=True or dayfirst=False."
            )
    if len(unclear):
        notes.facts.append(f"In the dates, the {'day' if dayfirst else 'month'} comes first.")
    index = build(bool(dayfirst))
    if short.any():
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            raise UnclearCentury("The years have two digits, and their century is unclear. Save the dates with four.")
        notes.doubts.append(f"The years have two digits, and were read as {index.year.min()} to {index.year.max()}.")
    return index


def _monthly_over_years(index: pd.DatetimeIndex) -> bool:
    """Say whether dates keep one day of the month through several years. The other order then makes no sense."""
    return len(index) > 4 and index.year.nunique() > 1 and index.day.nunique() == 1 and index.month.nunique() > 1
