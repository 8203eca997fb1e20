import base64
import re

import pytest
from orbkit.widgets import DataDesk
from orbkit.widgets.analyses import ANALYSES

import orbkit as ok

NAMES = ["<b>x</b>", "$ per $", "=1+1"]


@pytest.fixture
def desk(three, tmp_path):
    three.iloc[:80].set_axis(NAMES, axis=1).to_csv(tmp_path / "mine.csv", sep=";", decimal=",")
    return DataDesk(tmp_path / "mine.csv")


def choose(desk, **values):
    desk.set(**values)
    desk.wait()


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_analysis_runs_and_names_stay_text(desk, analysis):
    choose(desk, columns=NAMES, analysis=analysis, lags=1)
    assert desk.result is not None, desk.reading
    shown = desk.report.value + desk.table.value + desk.message.value
    assert "&lt;b&gt;x" in shown and "<b>" not in shown and "$ per $" not in shown
    for content in re.findall(r'base64,([^"]+)', desk.links.value):
        assert not re.search(r'(^|,|")=1\+1', base64.b64decode(content).decode(), re.MULTILINE)
    assert "'=1+1" in base64.b64decode(content).decode()


def test_dates_and_transformations(desk, three):
    desk.transforms[NAMES[0]].value = "log difference"
    choose(desk, first="1965", last="1975-06")
    expected = ok.data.transform(three, {"unemp": 5}).loc["1965":"1975-06", ["unemp", "infl"]]
    assert (desk.data.to_numpy() == expected.to_numpy()).all()
    for values, message in (
        ({"first": "soon"}, "unclear"),
        ({"first": "2050", "last": ""}, "No row"),
        ({"columns": ()}, "columns"),
    ):
        choose(desk, **values)
        assert message in desk.reading and desk.result is None and not desk.links.value


def test_an_ambiguous_file_is_settled_by_its_option(desk):
    desk.open(b"d,x\n01/02/2024,1\n01/03/2024,2\n")
    desk.wait()
    assert "dayfirst" in desk.report.value and desk.result is None
    desk.options["dayfirst"].value = True
    desk.wait()
    assert desk.frame.index[0].month == 2 and "needs at least" in desk.reading
