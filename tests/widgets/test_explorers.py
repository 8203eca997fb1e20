import threading
import time
from functools import partial

import ipywidgets as w
import pytest
from orbkit.widgets.base import Explorer, slider, trend_menu

from orbkit import widgets
from orbkit.errors import InputError
from orbkit.evaluation import rolling_forecast
from orbkit.unitroot import reliability_diagram

EXPLORERS = [
    name for name in widgets.__all__ if name.endswith("Explorer") and name not in ("Explorer", "BackgroundExplorer")
]


def far_values(control):
    if isinstance(control, w.Dropdown | w.SelectionSlider):
        values = [option[1] if isinstance(option, tuple) else option for option in control.options]
        values = values if isinstance(control, w.Dropdown) else [values[0], values[-1]]
    else:
        values = [control.min, control.max]
    return [value for value in values if value != control.value]


@pytest.mark.parametrize("name", EXPLORERS)
def test_no_control_is_dead_or_breaks_at_its_ends(name, monkeypatch):
    def with_fewer_series(rows, lags, trend, samples, *others, **options):  # The full numbers take a minute.
        return reliability_diagram(rows, lags, trend, samples // 10, *others, **options)

    monkeypatch.setattr("orbkit.unitroot.reliability_diagram", with_fewer_series)
    monkeypatch.setattr("orbkit.evaluation.rolling_forecast", partial(rolling_forecast, step=10))  # every tenth window
    explorer = getattr(widgets, name)()
    for key, control in explorer.controls.items():
        assert len(control.description) > 3
        start, pictures = control.value, {bytes(explorer.image.value)}
        for value in far_values(control):
            control.value = value
            explorer.wait()
            assert bytes(explorer.image.value) not in pictures, f"{key}={value} changed nothing"
            pictures.add(bytes(explorer.image.value))
        control.value = start
        explorer.wait()
    assert explorer.error is None and explorer.reading


class Fragile(Explorer):
    def draw(self, left, right, x):
        return f"<b>{1 / x}</b>"


def test_an_error_is_shown_raised_and_recovered_from():
    explorer = Fragile(x=slider("Divisor", 1, 0, 2))
    with pytest.raises(ZeroDivisionError):
        explorer.controls["x"].value = 0
    assert "ZeroDivisionError" in explorer.message.value
    explorer.set(x=2)
    assert explorer.error is None and "&lt;b&gt;0.5" in explorer.message.value


def test_an_explorer_is_a_widget_and_a_picture():
    bundle = widgets.LabTestExplorer()._repr_mimebundle_()
    assert bundle["image/png"].startswith("iVBOR") and any("widget-view" in key for key in bundle)


class Slow(widgets.BackgroundExplorer):
    started = threading.Event()

    def compute(self, progress, x):
        while x == 3:
            self.started.set()
            progress(0.5)
            time.sleep(0.01)
        return 1 / x

    def draw(self, left, right, result):
        return str(result)


def test_background_work_is_cancelled_replaced_and_reports_errors():
    explorer = Slow(x=slider("Divisor", 1, 0, 3))
    explorer.set(x=3)
    assert explorer.started.wait(60) and explorer.job.running.layout.display == "flex"
    explorer.job.running.children[1].click()
    explorer.wait()
    assert explorer.reading == "1.0" and "Cancelled" in explorer.job.status.value
    for x in (3, 2):
        explorer.set(x=x)
    explorer.wait()
    assert explorer.reading == "0.5" and explorer.job.running.layout.display == "none"
    explorer.set(x=0)
    with pytest.raises(ZeroDivisionError):
        explorer.wait()
    assert "ZeroDivisionError" in explorer.message.value


class Gated(widgets.BackgroundExplorer):
    def __init__(self):
        self.started, self.go = threading.Event(), threading.Event()
        super().__init__(x=slider("Divisor", 1, 0, 3))

    def compute(self, progress, x):
        if x != 1:
            self.started.set()
            self.go.wait(60)
        return 1 / x

    def draw(self, left, right, result):
        return str(result)


def is_faded(explorer):
    return ["orbkit-stale" in each._dom_classes for each in (explorer.image, explorer.message)]


def test_cancel_fades_the_reading_and_offers_to_run_again():
    explorer = Gated()
    explorer.set(x=2)
    explorer.job.cancel()
    explorer.go.set()
    explorer.wait()
    assert is_faded(explorer) == [True, True] and explorer.job.again.layout.display != "none"
    assert str(explorer).startswith("The work for these settings has not finished")
    explorer.job.again.click()
    explorer.wait()
    assert explorer.reading == "0.5" and is_faded(explorer) == [False, False]
    assert explorer.job.again.layout.display == "none" and not explorer.job.status.value


def test_the_error_of_settings_that_were_left_is_not_shown():
    explorer = Gated()
    explorer.set(x=0)
    assert explorer.started.wait(60)
    explorer.job.cancel()
    explorer.go.set()
    explorer.wait()
    assert explorer.error is None


def test_a_refused_value_moves_no_control():
    explorer = Fragile(x=slider("Divisor", 1, 0, 2))
    explorer.controls["trend"] = trend_menu()
    with pytest.raises(InputError, match="'trend' cannot be 't'.*'n', 'c', 'ct'"):
        explorer.set(x=2, trend="t")
    with pytest.raises(InputError, match="no control 'y'.*x, trend"):
        explorer.set(x=2, y=1)
    assert explorer.values == {"x": 1, "trend": "c"}
