"""The quick route for clean CSV files must give what the careful route gives, or decline."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orbkit as ok
from orbkit.data.cells import Notes
from orbkit.data.reading import clean

DATES = {
    "days": lambda n: f"2001-02-{n + 1:02}",
    "days, newest first": lambda n: f"2001-02-{28 - n:02}",
    "quoted": lambda n: f'"{1990 + n}-01-01"',
    "hours": lambda n: f"2001-02-03 {n:02}:30:00",
    "months": lambda n: f"2001-{n + 1:02}",
    "quarters": lambda n: f"{1990 + n // 4}Q{n % 4 + 1}",
    "American": lambda n: f"1/{n + 10}/2001",
    "a day missing": lambda n: f"2001-02-{n + 1 + (n > 3):02}",
    "repeated": lambda n: f"2001-02-{n // 2 + 1:02}",
    "impossible": lambda n: f"2001-02-{n + 26}",
    "years": lambda n: str(1990 + n),
    "numbers": lambda n: str(n / 7),
}
NAMES = ["gdp", "räte", "x 1", '"quoted"', "date", "year", "month", "value", "NA", "2001", "", "a.b", "sep=;", "Q1"]
ODD_CELLS = ["", "NA", "N", "-", ".", "-999", "1e999", "1.", ".5", "+3", "007", "1.000", "-0", "1E3", "1-2", "1999"]
numbers = st.one_of(st.floats(-1e6, 1e6).map(repr), st.integers(-50, 3000).map(str))


@st.composite
def files(draw):
    names = draw(st.lists(st.sampled_from(NAMES[:4] * 4 + NAMES), min_size=1, max_size=3, unique=True))
    rows = draw(st.lists(st.lists(numbers, min_size=len(names), max_size=len(names)), min_size=3, max_size=9))
    for cell in draw(st.lists(st.sampled_from(ODD_CELLS), max_size=2)):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(names) - 1))] = cell
    if date := draw(st.sampled_from([None, *DATES])):
        names = [draw(st.sampled_from(["date", "", "when", "DATE"])), *names]
        rows = [[DATES[date](n), *row] for n, row in enumerate(rows)]
    newline, ends = draw(st.sampled_from(["\n", "\r\n"])), draw(st.sampled_from([1, 1, 0, 2]))
    text = newline.join(map(",".join, [names, *rows])) + ends * newline
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig"])))


def agree(content):
    """Say whether the quick route takes the file. If it does, both routes must give one table and one report."""
    if clean.frame(content, None, Notes()) is None:
        return False
    quick = ok.data.preview(content)
    with mock.patch.object(clean, "frame", return_value=None):
        careful = ok.data.preview(content)
    pd.testing.assert_frame_equal(quick.data, careful.data, check_exact=True)
    assert (quick.notes, quick.doubts, quick.choices) == (careful.notes, careful.doubts, careful.choices)
    return True


@settings(max_examples=1500)
@given(files())
def test_both_routes_agree(content):
    agree(content)


@pytest.mark.parametrize("dates", [None, *list(DATES)[:7]])
def test_an_ordinary_file_takes_the_quick_route_in_pieces(dates, rng, monkeypatch):
    monkeypatch.setattr(clean, "PIECE", 200)
    table = pd.DataFrame(rng.normal(size=(12, 2)), columns=["gdp", "rate"])
    table.iloc[5, 1] = np.nan
    lines = table.to_csv(index=False, lineterminator="\n").splitlines()
    if dates:
        lines = [f"{DATES[dates](n - 1) if n else 'date'},{line}" for n, line in enumerate(lines)]
    assert agree("\n".join(lines).encode())
