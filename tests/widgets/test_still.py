"""Explorers where widgets cannot be shown. Colab itself is not tried: a module of its name stands in for it."""

import html
import re
import sys
import threading
import types

import ipywidgets
import pytest
from orbkit.widgets import base, still
from orbkit.widgets.base import menu, slider

import orbkit as ok
from orbkit import widgets
from orbkit.core.text import html_text


@pytest.fixture
def colab(monkeypatch):
    monkeypatch.setitem(sys.modules, "google.colab", types.ModuleType("google.colab"))


@pytest.fixture
def shown(monkeypatch):
    """Return a function that displays an explorer, and returns the outputs."""

    def display(explorer):
        outputs = []
        monkeypatch.setattr(base, "publish_display_data", lambda data, metadata=None: outputs.append(data))
        explorer._ipython_display_()
        return outputs

    return display


def advised_code(output):
    return html.unescape(re.sub("</?span>", "", re.findall(r"<pre[^>]*>(.*?)</pre>", output["text/html"], re.S)[-1]))


class Halving(widgets.BackgroundExplorer):
    def __init__(self):
        super().__init__(x=slider("Size", 1, 0, 9), unit=menu("Unit", {"bold": "<b>", "money": "$"}))

    def compute(self, progress, x, unit):
        threading.Event().wait(0.05)
        return f"{x / 2} {unit}"

    def draw(self, left, right, result):
        left.set_title(result)
        return result


@pytest.mark.parametrize("where", ["colab", "ipywidgets 7", "terminal", "unknown"])
def test_the_advice_moves_an_explorer_that_works_in_a_thread(where, request, monkeypatch, shown):
    if where == "colab":
        request.getfixturevalue("colab")
    elif where == "ipywidgets 7":
        monkeypatch.setattr(ipywidgets, "__version__", "7.7.1")
    elif where == "terminal":
        monkeypatch.setattr(still, "get_ipython", object)
    explorer = Halving()
    before = shown(explorer)
    assert "0.5 &lt;b&gt;" in before[0]["text/html"] and "<b>" not in before[0]["text/html"]
    assert any("widget-view" in key for key in before[-1]) == (where == "unknown")
    exec(advised_code(before[0]).replace("x=1", "x=7"), {"explorer": explorer})
    after = shown(explorer)
    assert "3.5 &lt;b&gt;" in after[0]["text/html"] and after[-1]["image/png"] != before[-1]["image/png"]
    assert str(explorer).startswith("3.5 <b>") and "x=7,  # Size: from 0 to 9" in str(explorer)


def test_without_widgets_a_move_is_finished_when_set_returns(colab):
    explorer = Halving()
    explorer.set(x=4)
    assert explorer.reading == "2.0 <b>"


def test_an_interrupted_wait_cancels_the_work(monkeypatch):
    explorer, go = Halving(), threading.Event()
    explorer.compute = lambda progress, **values: go.wait(60)
    explorer.set(x=4)

    def interrupt(timeout):
        raise KeyboardInterrupt

    monkeypatch.setattr(explorer.job._thread, "join", interrupt)
    with pytest.raises(KeyboardInterrupt):
        explorer.wait()
    go.set()
    assert explorer.job.was_cancelled and explorer.reading == "0.5 <b>"


def test_the_desk_works_from_code(colab, shown, three, tmp_path):
    desk = widgets.DataDesk(three)
    (tmp_path / "mine.csv").write_text(f"Early\n{three[:60].to_csv()}\nLate\n{three[30:].to_csv()}")
    desk.open(tmp_path / "mine.csv")
    assert (
        "several tables" in shown(desk)[0]["text/html"] and html_text("'Early', 'Late'") in shown(desk)[0]["text/html"]
    )
    desk.open(tmp_path / "mine.csv", table="Early", decimal=".")
    desk.transforms["unemp"].value = "log"
    (output,) = shown(desk)
    assert "<th>log unemp</th>" in output["text/html"] and "60 rows of 3 series" in output["text/html"]
    exec(advised_code(output).replace("('unemp', 'infl')", "['tbilrate', 'unemp']"), {"explorer": desk})
    assert list(desk.result.table.index) == ["tbilrate", "log unemp"]


def test_the_workbench_works_from_code(colab, shown, tbill):
    def near(t, centre=0.9):
        return -0.5 * ((t.item() - centre) / 0.01) ** 2

    bench = widgets.Workbench(near, ok.AR(), tbill)
    exec(advised_code(shown(bench)[0]).replace("centre=0.9", "centre=0.5"), {"explorer": bench})
    bench.refit()
    bench.show_code()
    (output,) = shown(bench)
    assert "Exact refit" in bench.reading and bench.result.mean("A").item() < 0.6
    assert html_text(bench.reading) in output["text/html"] and "def near" in output["text/html"]
