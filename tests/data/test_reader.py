import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import shared_file, shows
from hypothesis import given
from hypothesis import strategies as st

import orbkit as ok
from orbkit.core import files

pytestmark = pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")
DATES = pd.DatetimeIndex(pd.date_range("1990-01-01", periods=6, freq="QS").tolist(), name="date").as_unit("us")
CLEAN = pd.DataFrame(
    {"gdp": [1234.5, 1240.25, np.nan, 1251.0, 1260.5, 1270.0], "räte": [-0.5, 1, 2.25, 3, 4, 5]}, DATES
)


def text(sep=",", date="{:%Y-%m-%d}".format, number=str, gap="", names=("date", "gdp", "räte"), order=1, extra=()):
    rows = [[date(day), *(gap if x != x else number(x) for x in row), *extra] for day, row in CLEAN.iterrows()]
    return "".join(sep.join(row) + "\n" for row in [names, *rows[::order]])


def german(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


def read(content, **options):
    return ok.data.read(content.encode() if isinstance(content, str) else content, **options)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


ROWS = [["date", "gdp", "räte"], *([day, *("#N/A" if x != x else x for x in row)] for day, row in CLEAN.iterrows())]
SAME = {
    "clean": text(),
    **{encoding: text().encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"line ends {end!r}": text().replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n")},
    **{f"separator {sep!r}": text(sep, gap="NA") for sep in ("\t", ";", "|", " ", "    ", ", ")},
    **{f"gap {gap}": text(gap=gap) for gap in (".", "NA", "#N/A", "n/a", "-", ":", "..", "null")},
    **{
        f"dates {form}": text(";", form.format)
        for form in (
            *("{0.year}Q{0.quarter}", "{0.year}-Q{0.quarter}", "Q{0.quarter} {0.year}", "{0.year}:{0.quarter}"),
            *("{:%Y-%m}", "{:%b %Y}", "{:%B %Y}", "{:%d.%m.%Y}", "{:%m/%d/%Y}", "{:%d/%m/%Y}", "{:%YM%m}", "{:%Y%m}"),
            *("{:%Y%m%d}", "{:%d-%b-%Y}", "{:%b %d, %Y}", "{:%Y-%m-%d 00:00:00-05:00}", "{0.year}.{0.quarter}"),
        )
    },
    "decimal years": text(date=lambda day: str(day.year + (day.month - 1) / 12)),
    "year and month": text(date="{0.year},{0.month}".format, names=("Year", "Month", "gdp", "räte")),
    "month and year": text(date="{0:%b},{0.year}".format, names=("month", "year", "gdp", "räte")),
    "year and quarter": text(date="{0.year},{0.quarter}".format, names=("a", "b", "gdp", "räte")),
    "decimal commas": text(";", number=german),
    "quoted decimal commas": text(number=lambda x: f'"{german(x)}"'),
    "thousands": text(number='"{:,}"'.format),
    "spaced thousands": text(";", number=lambda x: german(x).replace(".", "\xa0").replace("-", "−")),
    "accounting": text("\t", number=lambda x: f"(${-x})" if x < 0 else f"${x:,}"),
    "trailing minus": text(number=lambda x: f"{-x}-" if x < 0 else str(x)),
    "full-width digits": text().replace("1234.5", "１２３４．５"),
    "tabs and spaced dates": text("\t", "{:%d %b %Y}".format),
    "newest first": text(order=-1),
    "flags": text(names=("date", "gdp", "räte", "flag"), extra=["p"]),
    "title and footer": 'Table 1, "GDP"\n2024-05-13\nUpdated:,2024\n\n'
    + text()
    + "\nTotal,5,6\nSource: an office, 2024\n1) revised figures\n",
    "declared separator": "sep=;\n" + text(";"),
    "units row": text().replace("räte\n", "räte\n,billions,%\n"),
    "codes rows": text().replace("räte\n", "räte\nfactors,0,1\ntransform,5,2\n"),
    "ticker rows": text(names=("Price", "gdp", "räte")).replace("räte\n", "räte\nTicker,X,X\nDate,,\n"),
    "metadata rows": text(";", number=german, gap=".", names=('""', "gdp", "räte", "räte_FLAGS")).replace(
        "S\n", "S\nUnit;a;b\nDigits;5;5\n"
    ),
    "repeated header": text().replace("1991-01", "date,gdp,räte\n# a remark\n1991-01"),
    "transposed": CLEAN.T.to_csv(),
    "row numbers": CLEAN.reset_index().to_csv(),
    "R table": text(" ", gap="NA", names=('"gdp"', '"räte"')),
    "later sheet": workbook(notes=[["Made", 2024], ["by an office"]], data=[["Title"], [], *ROWS, [], ["Source: x"]]),
    "offset cells": workbook(data=[[None, *row] for row in ROWS]),
}


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_clean_frame(name):
    pd.testing.assert_frame_equal(read(SAME[name]), CLEAN)


@pytest.mark.parametrize("encoding, name", [("cp1252", "räte"), ("cp1251", "Процентная ставка банка")])
def test_a_code_page_is_a_stated_guess(encoding, name):
    content = text().replace("räte", name).encode(encoding)
    with pytest.warns(ok.ReliabilityWarning, match="encoding="):
        assert list(read(content)) == ["gdp", name]
    assert list(read(content, encoding=encoding)) == ["gdp", name]


@pytest.mark.parametrize(
    "content, message, options, expected",
    [
        ("d,x\n01/02/2024,1\n01/03/2024,2\n", "dayfirst=True", {"dayfirst": True}, {"2024-02-01": 1, "2024-03-01": 2}),
        ('d,x\n2024-01,"1,234"\n2024-02,5\n', "decimal=','", {"decimal": "."}, {"2024-01-01": 1234, "2024-02-01": 5}),
        ("d;x\n2024-01;1.234\n", "decimal=','", {"decimal": ","}, {"2024-01-01": 1234}),
        ("x\n1,5\n7,25\n", "decimal=','", {"decimal": ","}, {0: 1.5, 1: 7.25}),
        ("x\n1\nabc\n3\n", r"line 3.*gaps=\['abc'\]", {"gaps": ["abc"]}, {0: 1, 2: 3}),
        (workbook(a=[["x"], [1], [2]], b=[["x"], [3], [4]]), "sheet=", {"sheet": "b"}, {0: 3, 1: 4}),
    ],
    ids=range(6),
)
def test_an_ambiguity_names_the_option_that_settles_it(content, message, options, expected):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options)["x"].dropna().rename(str).rename(lambda day: day[:10]).to_dict() == {
        str(k): v for k, v in expected.items()
    }


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "No table"),
        ("<html><body>Not found</body></html>", "No table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "text"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old xls"),
        (workbook(a=ROWS)[:900], "damaged"),
        (workbook(a=[["year", "x", "y"], [1990, 1, "=B2*2"], [1991, 2, "=B3*2"]]), "formula"),
        (text().replace("1990-04-01", "1990-02-30"), "Line 3.*calendar"),
        (text().replace("1990-04-01", "soon"), "Line 3.*not a date"),
        (text().replace("1991-04-01", "1991-04-01p"), "Line 7.*not a date"),
        (text().replace("1990-04-01", "1990-01-01"), "Lines 2 and 3"),
        (text().replace("1240.25", '"1240.25'), "Line 3.*quotation"),
        (text().replace("1240.25", "1,240.25"), "Line 3.*4 cells"),
        (text(";").replace("1240.25", "1240,25"), "line 3.*decimal"),
        (text("   "), "Line 4 has too few"),
        (text(names=("date", "x", "x")), "named 'x'"),
        ("x,y\n#DIV/0!,1\n2,3\n4,5\n", "Line 2.*not a number"),
        (text().replace("1991-01", "\ndate,a,b\n1991-01"), "2 tables.*table="),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_fault_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_years_are_dates_only_where_that_is_clear():
    assert read("t,x\n1990,1\n1991,2\n1992,4\n").index[-1] == pd.Timestamp("1992")
    assert read("year,x\n1990,1\n1995,2\n").index[-1] == pd.Timestamp("1995")
    assert read("price,x\n1990,1\n1985,2\n2003,4\n")["price"].tolist() == [1990, 1985, 2003]
    assert list(read("a,data\n5,1500\n6,1200\n")) == ["a", "data"]
    assert list(read("year,q,p\n1990,100.5,1\n1991,200.1,2\n")) == ["q", "p"]
    assert list(read("1.5 2\n3 4\n")) == ["y1", "y2"] and list(read("Date,1,2\n1990-01,3,4\n")) == ["1", "2"]
    assert list(read("Price,Close,Close\nTicker,A,B\nDate,,\n2020-01-02,1,2\n")) == ["Close A", "Close B"]


def test_assumptions_warn():
    for content, message in (
        ("d,x\nJan-99,1\nFeb-99,2\n", "two digits"),
        ("x\n1\n-999\n", "gaps="),
        ("d,x,y\n1990-01,1,2\n1990-02,3\n", "too few cells"),
        ("x\n1\n\n2\n", "Empty lines"),
    ):
        with pytest.warns(ok.ReliabilityWarning, match=message):
            read(content)
    assert read("x\n1\n-999.0\n", gaps=[-999])["x"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "collect",
    [np.array, frozenset, pd.Series, pd.Index, iter, lambda x: range(x[0], x[1] + 1), lambda x: np.array([x], float)],
    ids=["array", "frozenset", "series", "index", "iterator", "range", "matrix"],
)
def test_marks_for_gaps_come_in_any_collection(collect):
    np.testing.assert_array_equal(read("x\n1\n-8\n-7\n2\n", gaps=collect([-8, -7]))["x"], [1, np.nan, np.nan, 2])


def test_one_mark_for_a_gap_stays_whole_and_marks_by_column_are_refused():
    for gap in ("-7.1", -7.1, np.array(-7.1), pd.Series([-7.1], dtype="float32")):
        np.testing.assert_array_equal(read("x\n1\n-7.1\n7\n", gaps=gap)["x"], [1, np.nan, 7])
    with pytest.raises(ok.InputError, match="all columns"):
        read("x\n1\n-7\n", gaps={"x": -7})


@pytest.mark.parametrize("code", ["123456789", "99999", "-999999", "999.99", "-99", "8888", "1e+30", "-1e+34"])
@pytest.mark.parametrize("count", [1, 6])
def test_a_code_for_a_gap_is_suspected_and_the_advice_works(code, count):
    content = "year,x\n" + "".join(f"{2001 + i},{x}\n" for i, x in enumerate([code] * count + [0.5, -1.25, 2]))
    with pytest.warns(
        ok.ReliabilityWarning, match=re.escape(f"'x' holds {code}. If that marks a gap, pass gaps=['{code}']")
    ):
        read(content)
    for gap in (code, float(code)):
        np.testing.assert_array_equal(read(content, gaps=[gap])["x"], [np.nan] * count + [0.5, -1.25, 2])


@pytest.mark.parametrize(
    "values",
    [
        [118_000_000, 120_500_000, 122_000_000, 123_456_789],
        [990, 990, 991, 999],
        [12, 150, 2400, 9999, 30_000],
        [1, 2, 3, 48_213_907, 48_213_907],
        [-99, -70, 20, 85],
    ],
)
def test_genuine_large_values_are_not_suspected(values):
    assert read("x\n" + "\n".join(map(str, values)))["x"].tolist() == values


def test_a_table_from_the_year_one_shows():
    shows(ok.data.preview(b"year,x\n1,400\n1000,450\n1820,700\n1821,710\n"))


@given(st.lists(st.floats(-1e12, 1e12), min_size=4, max_size=20), st.sampled_from(",;\t"))
def test_every_digit_survives(values, sep):
    frame = pd.DataFrame({"a": values, "b": 0.5})
    assert read(frame.to_csv(sep=sep, decimal="," if sep == ";" else ".", index=False)).equals(frame)


def test_size_limits(tmp_path, monkeypatch):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(files.MAX_BYTES + 10**6)
    with pytest.raises(ValueError, match="101 MB, and the limit is 100 MB"):
        ok.data.read(tmp_path / "big.csv")
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2 * 10**6))
    with pytest.raises(ValueError, match="Unpacked, it holds 2 MB"):
        ok.data.read(tmp_path / "big.xlsx")
    with pytest.raises(ValueError, match="is not a file"):
        ok.data.read(tmp_path / "absent.csv")


def test_the_report_lists_what_was_dropped_and_keeps_text_as_text():
    report = ok.data.preview(
        text(names=("date", "<b>x</b>", "$ per $", "=1+1", "flag"), extra=["7", "p"]).encode() + b"Source: <i>"
    )
    shows(report)
    assert (
        list(report.data) == ["<b>x</b>", "$ per $", "=1+1"]
        and "'flag'" in report.reading
        and "Source" in report.reading
    )
    assert "<b>" not in report._repr_html_() and "<i>" not in report._repr_html_()
    assert list(read(workbook(a=[["d", "=1+1"], [datetime.date(1990, 1, 1), 2]]))) == ["=1+1"]


@pytest.mark.parametrize(
    "name, options",
    [
        ("dengue.csv", {"skiprows": 11}),
        ("fred_qd.csv", {"skiprows": [1, 2]}),
        ("fred_md.csv", {"skiprows": [1]}),
        ("npext.csv", {"date_format": "%Y"}),
        ("downloads/fred_DGS10_dots.csv", {}),
        ("downloads/fred_DGS10_blanks.csv", {}),
        ("downloads/yfinance_BTC_multirow.csv", {"skiprows": [1, 2]}),
        (
            "downloads/bundesbank_svensson_beta0.csv",
            {"skiprows": range(1, 9), "sep": ";", "decimal": ",", "usecols": [0, 1]},
        ),
        ("downloads/fred_GDPC1.xlsx", {"sheet_name": 1}),
    ],
)
def test_published_files_against_pandas(name, options):
    reader = pd.read_excel if name.endswith("xlsx") else pd.read_csv
    expected = reader(shared_file(name), index_col=0, parse_dates=True, na_values=".", **options)
    expected = expected[expected.index.notna()].astype(float).rename_axis("date")
    pd.testing.assert_frame_equal(ok.data.read(shared_file(name)), expected, check_index_type=False, rtol=1e-12)


@pytest.mark.parametrize("codes", [(9998, 9999), (88888, 99999)])
def test_two_codes_in_a_column_do_not_hide_each_other(codes):
    with pytest.warns(ok.ReliabilityWarning) as caught:
        read("x\n" + "\n".join(map(str, [1.5, codes[0], 2.5, codes[1], 1.2, 1.1, 1.7])))
    said = " ".join(str(each.message) for each in caught)
    assert all(f"holds {code}." in said for code in codes)
