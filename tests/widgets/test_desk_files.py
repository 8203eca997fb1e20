"""The desk from one file to the next, and the names and the order of its columns."""

import base64
import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest
import xlwt
from orbkit.widgets import DataDesk
from orbkit.widgets.analyses import ANALYSES, Analysis
from orbkit.widgets.wording import in_desk_words

import orbkit as ok

DATES = pd.date_range("2010-01-01", periods=60, freq="MS", name="date")
STEPS = np.random.default_rng(3).normal(size=(60, 3))
SHOP = pd.DataFrame(STEPS.cumsum(axis=0) + [1500, 0, 50], DATES, ["sales", "balance", "staff"]).round(2)


@pytest.fixture
def desk(tmp_path):
    SHOP.to_csv(tmp_path / "shop.csv")
    return DataDesk(tmp_path / "shop.csv")


@pytest.fixture
def quick(monkeypatch):
    """Replace the first analysis by one that takes no time, and the pictures by none."""
    monkeypatch.setitem(ANALYSES, "Odds on a unit root", Analysis(lambda data, *_: ok.data.preview(b"a\n1\n2\n")))
    monkeypatch.setattr("orbkit.widgets.canvas.Canvas.png", lambda canvas: b"picture")


def upload(desk, name, text):
    file = {"name": name, "type": "", "size": 0, "content": memoryview(text.encode())}
    desk.upload.value = ({**file, "last_modified": datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)},)


def test_options_belong_to_the_file_for_which_they_were_chosen(quick, desk):
    chosen = {
        "decimal": ",",
        "dayfirst": True,
        "sep": ";",
        "header": "2",
        "date": "when",
        "gaps": "7",
        "encoding": "cp1250",
    }
    desk.open(b"Title;2\nwhen;x\n01/02/2024;1,5\n01/03/2024;7\n01/04/2024;2,5\n")
    for name, value in chosen.items():
        desk.options[name].value = value
    assert desk.frame.index.month.tolist() == [2, 3, 4] and desk.frame["x"].fillna(0).tolist() == [1.5, 0, 2.5]
    desk.options["sheet"].value = "Data"
    desk.open(SHOP.to_csv(date_format="%m/%d/%Y").encode(), dayfirst=False)
    assert desk.frame.index.equals(DATES) and np.array_equal(desk.frame, SHOP)
    assert {name: each.value for name, each in desk.options.items() if each.value not in ("", None)} == {
        "dayfirst": False
    }
    desk.wait()


def test_an_option_that_is_chosen_before_any_file_applies_to_the_first(quick):
    desk = DataDesk(SHOP)
    desk.options["dayfirst"].value = True
    desk.open(b"d,x\n01/02/2024,1\n01/03/2024,2\n")
    assert desk.frame.index.month.tolist() == [2, 3]
    desk.wait()


def test_a_file_is_shown_as_it_is_each_time_it_is_opened(quick, desk, tmp_path):
    path = tmp_path / "shop.csv"
    for _ in range(2):
        upload(desk, "a.csv", SHOP[:30].to_csv())
        assert (desk.name, len(desk.frame), desk.path.value) == ("a.csv", 30, "")
        desk.path.value = f'"{path}"'
        assert (desk.name, len(desk.frame)) == (str(path), 60)
    desk.set(columns=["staff", "sales"], first="2011")
    desk.transforms["sales"].value = "log"
    (2 * SHOP[:40]).to_csv(path)
    desk.path._handle_custom_msg({"event": "submit"}, [])
    desk.wait()
    assert list(desk.data) == ["staff", "sales"]
    assert np.array_equal(desk.data["staff"], 2 * SHOP["staff"].iloc[12:40])
    path.unlink()
    desk.path._handle_custom_msg({"event": "submit"}, [])
    desk.wait()
    assert desk.result is None and "is not a file" in desk.reading


def test_an_open_file_can_be_read_with_other_options(quick):
    desk = DataDesk(io.StringIO(SHOP.to_csv()))
    desk.options["gaps"].value = str(SHOP["sales"].iloc[0])
    assert desk.frame["sales"].isna().sum() == 1
    desk.wait()


def downloads(desk):
    found = re.findall(r'download="(.+?)" href="data:text/csv;base64,(.+?)"', desk.links.value)
    return {name: base64.b64decode(content).decode("utf-8-sig") for name, content in found}


def test_a_transformation_is_named_in_the_sentence_the_chart_and_the_files(desk):
    desk.transforms["sales"].value = "log"
    desk.set(columns=["sales"], analysis="Orbital VAR: forecast", lags=1)
    desk.wait()
    assert "log sales lies between 7.3" in desk.reading and [ax.get_ylabel() for ax in desk.axes] == ["log sales"] * 2
    files = downloads(desk)
    assert list(files) == ["shop_log-sales_Orbital-VAR-forecast.csv", "shop_log-sales_data.csv"]
    assert all("log sales" in text for text in files.values())


def test_a_transformed_column_never_takes_the_name_of_another(quick):
    desk = DataDesk(SHOP.rename(columns={"balance": "log sales"}))
    for how, name in (("log", "log sales (computed)"), ("log difference", "log difference of sales")):
        desk.transforms["sales"].value = how
        desk.wait()
        assert list(desk.data) == ["sales", "log sales"] and desk.axes[0].get_ylabel() == name


def test_columns_stay_in_the_order_of_picking(quick, desk):
    def order():
        desk.wait()
        return list(desk.data)

    for reported in (
        ["staff"],
        ["balance", "staff"],
        ["sales", "balance", "staff"],
    ):  # A browser sends the file's order.
        desk.controls["columns"].value = reported
    assert order() == ["staff", "balance", "sales"]
    desk.forms.children[2].children[-1].click()
    assert order() == ["sales", "staff", "balance"]
    desk.controls["columns"].value = ["sales", "balance"]
    desk.set(columns=["balance", "sales"])
    with pytest.raises(ok.InputError, match="'sales', 'balance', 'staff'"):
        desk.set(columns=["sales", "profit"])
    desk.set(analysis="Do the others predict the first? (Granger)")
    assert order() == ["balance", "sales"]
    assert desk.result.table.equals(ok.granger_test(SHOP[["balance", "sales"]], ["sales"], "balance", 2).table)


@pytest.mark.parametrize(
    "content, options, advice",
    [
        (b"d,x\n01/02/2024,1\n01/03/2024,2\n", {}, "“01/02 means: 2 January”"),
        (b"year;x\n2001;1,234\n2002;2,345\n", {}, "“Decimal mark: comma”"),
        (b"year,x\n2001,1.5\n2002,oops\n2003,2.5\n2004,3\n", {}, "“Mark for a gap: oops”"),
        (b"year,x\n2001,1\n2002,2\n", {"header": "top"}, "“Line of the names” must be a whole number"),
        (b"year,x\n2001,1\n2002,2\n", {"date": "day"}, "“Column of dates” must be one of"),
        (b"year,x\n2001,1\n2002,2\n", {"encoding": "runes"}, "“Encoding”"),
        (b"Only words.\n", {}, "“Separator”"),
        (b"PAR1\x15\0", {}, "Save it as CSV"),
    ],
)
def test_an_unreadable_file_gets_advice_about_the_desks_controls(quick, desk, content, options, advice):
    desk.open(content, **options)
    desk.wait()
    desk.choose_lags()
    for text in (desk.report.value, desk.message.value, desk.advice.value):
        assert advice in text and not re.search(r"\w=[^\"]|columns picked|pandas", text)


def test_the_users_own_text_is_not_reworded(quick, desk):
    text = "x/date=2020/a.csv cannot be read. Column 'a sep=b' holds -99. If it's a gap, pass gaps=['-99']."
    assert in_desk_words(text, desk.options) == text.replace("pass gaps=['-99']", "use “Mark for a gap: -99”")


def test_the_odds_on_a_users_old_workbook_lead_with_the_orbital_answer(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Shop")
    for row, cells in enumerate([("month", "sales"), *zip(DATES.strftime("%Y-%m"), SHOP["sales"], strict=True)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "shop.xls")
    desk, expected = DataDesk(tmp_path / "shop.xls"), ok.unit_root_odds(SHOP["sales"], 2)
    assert desk.result.orbital == expected.orbital and desk.result.table.columns[0] == "orbital_probability"
    assert re.findall(r"\d\.\d{3}", desk.reading)[:2] == [
        f"{each.probability:.3f}" for each in (expected.orbital, expected)
    ]
    shares = []
    desk.compute(shares.append, **desk.arguments())
    assert shares[-1] == 1


def test_a_column_of_years_can_be_kept_as_a_series(quick, desk):
    desk.open(b"year,x\n2001,1\n2002,2\n", date=False)
    assert list(desk.frame) == ["year", "x"] and desk.options["date"].value == "none"
    assert in_desk_words("If so, pass date=False.", desk.options) == "If so, use “Column of dates: none”."
    desk.wait()


def test_an_ecm_has_the_rank_that_the_test_chooses():
    walk = STEPS[:, :1].cumsum(axis=0)
    desk = DataDesk(pd.DataFrame(3 * walk + np.random.default_rng(0).normal(size=(60, 3)), DATES, list("abc")))
    desk.set(columns=list("abc"), lags=1, analysis="ECM: long-run relations")
    desk.wait()
    assert ok.bss_rank(desk.data, 0).rank == len(desk.result.table) == 2 and "chooses rank 2" in desk.reading
    desk.set(analysis="Rank-1 ECM: long-run relation")
    desk.wait()
    assert len(desk.result.table) == 1 and "chooses rank 2, whereas this model imposes rank 1" in desk.reading
    desk.open(SHOP)
    desk.set(analysis="ECM: long-run relations")
    desk.wait()
    assert desk.result is None and "rank 0" in desk.reading
