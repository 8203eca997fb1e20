"""Dates as people write them. A month, quarter or year becomes its first day."""

import datetime
import functools
import itertools
import re
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd

from orbkit.data.cells import BLOCK, Cell, Notes, Packed, as_text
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
_PART = re.compile(r"[mq]?\d\d?|s0[1-3]|a01|[^\W\d]+\.?", re.IGNORECASE)
SPAN_NAMES = {"Y": "years", "H": "half-years", "Q": "quarters", "M": "months", "W": "weeks", "D": "days"}
_SPANS = {"day": "D", "first": "D", "week": "W", "quarter": "Q", "half_year": "H"}
_SPANS |= dict.fromkeys(["month", "name", "part"], "M")
_QUARTER = re.compile(r"(?:q|t|qtr|quarter)[ .]*0?([1-4])|([1-4])(?:q|(?:st|nd|rd|th|\.) ?(?:quarter|qtr|quartal))")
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
_NAME = rf"(?P<name>{'|'.join(sorted(MONTHS))})\.?"
_YEAR = r"(?P<year>[12]\d{3})"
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
        rf"{_YEAR}[- ]?(?:m13|q05|s03|a01)",  # the Bureau of Labor Statistics' codes for a whole year
        rf"{_YEAR}[-/ :._]*(?:[qtk]|qtr ?|quarter ?)0?(?P<quarter>\d)",
        rf"{_YEAR}[-/ :._]*(?P<quarter>i{{1,3}}|iv)",
        rf"{_YEAR}[-/ ](?P<quarter>\d)q",
        rf"[qt](?P<quarter>\d)[-/ ._]*{_YEAR}",
        rf"(?P<quarter>\d)q[-/ ']?{_SHORT_YEAR}",
        r"(?P<year>\d\d)[-: ]?q(?P<quarter>\d)",
        r"q(?P<quarter>\d)[-/ ']+(?P<year>\d\d)",
        rf"{_YEAR}[-/ ]?[hs]0?(?P<half_year>[12])",
        rf"h(?P<half_year>[12])[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/ ]?w(?P<week>\d\d?)",
        rf"(?:fy ?|yr){_YEAR}(?: \[yr\d+\])?",
        rf"{_YEAR}(?:年| \[yr\d+\]|-?a1?)",
        r"(?P<year>(?!0000)[012]\d{3})[- ]?y1?",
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
_NOT_A_DATE = re.compile(r"\D*|-?\d*[.,]?\d*")  # the bulk of a file, ruled out quickly
#: Dates that look like numbers. They count only in a column that is known to hold dates.
_NUMERIC_FORMS = [
    re.compile(form) for form in (rf"{_YEAR}(?:(?P<month>\d\d)(?P<day>\d\d)?)?", rf"(?P<month>\d\d?)\.{_YEAR}")
]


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
    if not isinstance(cell, str) or not 3 < len(cell) < 50 or _NOT_A_DATE.fullmatch(cell):
        return False
    return _match(cell, _FORMS) is not None


def span(cell: Cell) -> str:
    """Return the span that a date names: "Y", "H", "Q", "M" or "W", or "D" for a day and for all else."""
    match = _match(cell, _FORMS) or _match(cell, _NUMERIC_FORMS)
    return _span({key for key, value in match.groupdict().items() if value}) if match else "D"


def _span(parts: Container[str]) -> str:
    return next((letter for key, letter in _SPANS.items() if key in parts), "Y")


@functools.lru_cache(maxsize=256)
def _part(text: str) -> str:
    """Return a month or quarter without its year as "m2" or "q1"; "" if the text is neither."""
    text = text.lower().rstrip(".")
    if quarter := _QUARTER.fullmatch(text):
        return f"q{quarter[1] or quarter[2]}"
    if month := re.fullmatch(r"m0?([1-9]|1[0-2])", text):
        return f"m{month[1]}"
    if text in MONTHS:
        return f"m{MONTHS[text]}"
    return f"q{_ROMAN[text]}" if text in _ROMAN else ""


def is_part(cell: Cell) -> bool:
    """Say whether a cell names a month or a quarter, without its year."""
    return isinstance(cell, str) and 0 < len(cell) < 13 and not cell[:2].isdigit() and bool(_part(cell))


def within(year: Cell, part: Cell, quarters: bool = False) -> str:
    """Return the date of a year's month or quarter. A plain number is a month, unless ``quarters``."""
    text = as_text(part).removesuffix(".0")
    letter = "q" if quarters else "m"
    suffix = letter + text if text.isdigit() else (_part(text) or text)
    return as_text(year).removesuffix(".0") + suffix


def respell_numbers(cells: Sequence[Cell], serials: bool) -> Sequence[Cell] | None:
    """Return a column of numbers as dates, or None if they are not: 1990, 199003, 1990.25, 1990.1 and so on."""

    def all_are(pattern: str) -> bool:
        return all(map(re.compile(pattern).fullmatch, map(as_text, cells)))

    if all(_match(cell, _NUMERIC_FORMS) for cell in cells):
        if all_are(r"\d{6}") and max(as_text(cell)[4:] for cell in cells) in ("52", "53"):
            return Packed.of_cells(f"{text[:4]}w{text[4:]}" for text in map(as_text, cells))
        return cells
    if all_are(r"(19|20)\d\d[1-4]") and len(cells) > 4:
        return Packed.of_cells(f"{text[:4]}q{text[4]}" for text in map(as_text, cells))
    if all_are(r"[12]\d{3}\.([1-9]|1[0-2])") and {"9", "10"} <= {as_text(cell)[5:] for cell in cells}:
        return Packed.of_cells(as_text(cell).replace(".", "m") for cell in cells)
    if not all_are(r"\d{4,5}([.,]\d+)?"):
        return None
    values = np.fromiter((float(as_text(cell).replace(",", ".")) for cell in cells), float, len(cells))
    if serials and values.min() > 3000 and values.max() < 80_000:  # a spreadsheet's count of days
        seconds = (np.datetime64("1899-12-30", "s") + round(value * 86_400) for value in map(float, values))
        return Packed.of_cells(map(str, seconds))
    # The decimals may be the quarter (1990.3), the month (1990.07), or the share of the year that has passed (1990.5).
    for count, letter, offset, last in ((10, "q", 0, 4), (100, "m", 0, 12), (12, "m", 1, 12)):
        parts = values % 1 * count + offset
        whole = np.abs(parts - parts.round()).max() < (0.07 if offset else 1e-6)
        if whole and 0.9 < parts.min() <= parts.max() < last + 0.1:
            return Packed.of_cells(
                f"{int(year)}{letter}{round(part)}" for year, part in zip(values, parts, strict=True)
            )
    return None


def names_dates(name: object) -> bool:
    """Say whether a name marks numbers as dates. "data" is a date in some languages, but is more often data."""
    return bool(DATE_NAME.fullmatch(str(name))) and str(name).lower() not in ("data", "obs")


def names_years(name: str) -> bool:
    """Say whether a name marks numbers as years of the calendar. "years" is more often an age or a duration."""
    return names_dates(name) and bool(re.fullmatch(_PART_NAMES["year"], name.lower()))


def names_a_part(name: str) -> bool:
    """Say whether a name is that of a year, a quarter, a month or a day."""
    return any(re.fullmatch(form, name.lower()) for form in _PART_NAMES.values())


def whole_year(cell: Cell) -> str:
    """Spell a year so that it is a date even before 1000, and is not taken for a year of two digits."""
    return f"{int(float(cell)):04}y"


def named_parts(columns: Mapping[str, Sequence[Cell]]) -> list[str]:
    """Return the columns that are named as a year, its month or quarter, and perhaps the day, in that order."""
    named = {
        part: name
        for name, column in columns.items()
        for part, form in _PART_NAMES.items()
        if re.fullmatch(form, name.lower())
        and (part == "year" or _PART.fullmatch(as_text(column[0])) or is_part(column[0]))
    }
    for parts in (("year", "month", "day"), ("year", "month"), ("year", "quarter")):
        if named.keys() >= set(parts):
            return [named[part] for part in parts]
    return []


def joined(columns: Mapping[str, Sequence[Cell]]) -> Sequence[Cell]:
    """Return dates from a column of years, one of months or quarters, and perhaps one of days."""
    years, parts, *days = columns.values()
    name = list(columns)[1].lower()
    named_months = name != "period" and re.fullmatch(_PART_NAMES["month"], name)
    up_to_four = set(map(as_text, parts)) <= set("1234")
    quarters = bool(re.fullmatch(_PART_NAMES["quarter"], name)) or (up_to_four and not named_months)

    def one(year: Cell, part: Cell, day: Cell | None = None) -> str:
        if day is None:
            return within(year, part, quarters)
        return f"{within(year, part).replace('m', '-')}-{as_text(day)}"

    return Packed.of_cells(itertools.starmap(one, zip(years, parts, *days, strict=True)))


# What the field ``month`` holds: the month; a month or quarter; or the day or month, with / or - or with dots.
_MONTH, _MONTH_OR_QUARTER, _DAY_OR_MONTH, _DOTTED = range(4)
_FIELDS = np.dtype(
    [("year", "i2"), ("month", "i2"), ("day", "i2"), ("seconds", "f8"), ("form", "i1"), ("span", "S1"), ("short", "?")]
)


def _fields(cell: Cell, line: int) -> tuple[int, int, int, float, int, str, bool]:
    """Return a date's ``_FIELDS`` as they are written. What is not in the calendar gets the month zero."""
    match = _match(cell, _FORMS) or _match(cell, _NUMERIC_FORMS)
    if not match:
        raise UnclearDate(f"Line {line} has {cell!r:.60} for a date. Mend it, or pick the dates with date=.", cell)
    found = {key: value for key, value in match.groupdict().items() if value}
    year = int(found["year"])
    day = int(found.get("day", 1))
    form = _MONTH
    if "first" in found:
        month, day = int(found["first"]), int(found["middle"])
        form = _DOTTED if found["mark"] == "." else _DAY_OR_MONTH
    elif "part" in found:
        month = int(found["part"])
        form = _MONTH_OR_QUARTER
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
        hour %= 12
        if found["half"] == "pm":
            hour += 12
    if hour >= 24 or minute >= 60:
        month = 0
    seconds = 3600 * hour + 60 * minute + float(found.get("second", 0))
    return year, month, day, seconds, form, _span(found), len(found["year"]) == 2


def _settle_parts(fields: np.ndarray, cells: Sequence[Cell]) -> None:
    """1998/99 and then 1999/00 are years. 1990:1 to 1990:4 and then 1991:1 are quarters, but 1990-01 is a month."""
    chosen = np.flatnonzero(fields["form"] == _MONTH_OR_QUARTER)
    years, parts = fields["year"][chosen], fields["month"][chosen]
    if not len(years) or years.min() == years.max():
        return
    if (parts == (years + 1) % 100).all():
        fields["month"][chosen] = 1
        fields["span"][chosen] = "Y"
    elif all(re.search(r"\D[1-4]$", as_text(cells[i])) for i in map(int, chosen)):
        fields["month"][chosen] = 3 * parts - 2
        fields["span"][chosen] = "Q"


def to_dates(cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None, notes: Notes) -> pd.DatetimeIndex:
    """Convert a column. Times keep their clock reading and lose their zone."""
    return dates_and_spans(cells, lines, dayfirst, notes)[0]


def dates_and_spans(
    cells: Sequence[Cell], lines: Sequence[int], dayfirst: bool | None, notes: Notes
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """Like :func:`to_dates`, with the :func:`span` of each date as a byte."""
    fields = np.fromiter(map(_fields, cells, lines), _FIELDS, len(cells))
    _settle_parts(fields, cells)
    short = fields["short"]
    latest = datetime.date.today().year + 1  # A year of two digits is the latest such year up to this one.
    fields["year"][short] = latest - (latest - fields["year"][short]) % 100
    either = fields["form"] >= _DAY_OR_MONTH

    def build(days_lead: bool) -> pd.DatetimeIndex:
        result = np.empty(len(fields), "datetime64[us]")
        for first in range(0, len(fields), BLOCK):
            result[first : first + BLOCK] = _stamps(fields[first : first + BLOCK], days_lead)
        wrong = np.isnat(result)
        if wrong.any():
            i = int(wrong.argmax())
            hint = " Check dayfirst=, and that all dates have one order." if either[i] else ""
            raise UnclearDate(f"Line {lines[i]} has {cells[i]!r}, which is not a date in the calendar.{hint}", cells[i])
        return pd.DatetimeIndex(result, name="date", copy=False)

    unclear = either & (fields["month"] != fields["day"])
    if unclear.any() and dayfirst is None:
        first = int(unclear.argmax())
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
    if unclear.any():
        notes.facts.append(f"In the dates, the {'day' if dayfirst else 'month'} comes first.")
    index = build(bool(dayfirst))
    if short.any():
        if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            raise UnclearCentury("The years have two digits, and their century is unclear. Save the dates with four.")
        notes.warnings.append(f"The years have two digits, and were read as {index.year.min()} to {index.year.max()}.")
    return index, fields["span"].copy()


def _stamps(fields: np.ndarray, days_lead: bool) -> np.ndarray:
    """Return the times that ``_FIELDS`` stand for; NaT where the calendar has none."""
    swapped = (fields["form"] >= _DAY_OR_MONTH) & days_lead
    months = np.where(swapped, fields["day"], fields["month"])
    days = np.where(swapped, fields["month"], fields["day"])
    starts = (12 * (fields["year"].astype(int) - 1970) + months - 1).astype("datetime64[M]")
    dates = starts.astype("datetime64[D]") + (days - 1).astype("timedelta64[D]")
    dates[(months < 1) | (months > 12) | (dates.astype("datetime64[M]") != starts)] = np.datetime64("NaT", "D")
    return dates + (fields["seconds"] * 1e6).round().astype("timedelta64[us]")


def _monthly_over_years(index: pd.DatetimeIndex) -> bool:
    """Say whether dates keep one day of the month through several years. The other order then makes no sense."""
    return len(index) > 4 and index.year.nunique() > 1 and index.day.nunique() == 1 and index.month.nunique() > 1
