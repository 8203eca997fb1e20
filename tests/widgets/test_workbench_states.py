"""The workbench's buttons while work is under way or has failed, and its sliders."""

import threading
import traceback

import ipywidgets as w
import numpy as np
import pytest
from orbkit.widgets import Workbench
from orbkit.widgets.settings import control_for

import orbkit as ok


def near(t, centre=0.9):
    return -0.5 * ((t.item() - centre) / 0.02) ** 2 if centre < 2 else t.missing


@pytest.fixture
def bench(tbill, monkeypatch):
    """A workbench whose refits wait for ``bench.go``."""
    monkeypatch.setattr("orbkit.widgets.canvas.Canvas.png", lambda canvas: b"picture")
    bench = Workbench(near, ok.AR(), tbill)
    bench.go, refit = threading.Event(), bench.trial.refit
    bench.trial.refit = lambda *arguments: bench.go.wait(60) and refit(*arguments)
    yield bench
    bench.job.drop()
    bench.go.set()


def test_the_evidence_and_a_refit_both_finish(bench):
    bench.set(centre=0.3)
    assert bench.result is None and "by itself" in bench.reading
    bench.weigh()
    bench.go.set()
    bench.job.wait()
    assert "Exact refit" in bench.reading and bench.result.mean("A").item() < 0.5
    assert bench.evidence.table.index[-1] == "yours" and "yours" in bench.listing.value


def test_a_cancelled_refit_is_not_promised_and_can_be_run_again(bench):
    bench.set(centre=0.3)
    bench.job.cancel()
    assert "by itself" not in bench.reading and "orbkit-stale" in bench.message._dom_classes
    bench.go.set()
    bench.job.again.click()
    bench.wait()
    assert "Exact refit" in bench.reading and "orbkit-stale" not in bench.message._dom_classes


def test_a_pin_stays_while_there_is_nothing_to_pin(bench):
    bench.pin()
    pinned = bench.pinned
    bench.set(centre=0.3)
    bench.pin()
    assert bench.pinned is pinned and "The pin stays at centre = 0.9." in bench.message.value
    bench.set(centre=0.9)
    with pytest.raises(ok.InputError, match="AttributeError"):
        bench.set(centre=3)
    bench.pin()
    assert bench.pinned is pinned and bench.result is None
    assert "AttributeError" in bench.message.value and "The pin stays at centre = 0.9." in bench.message.value
    bench.set(centre=0.9)
    assert bench.reading.endswith("Pinned: centre = 0.9.")
    bench.pin()
    assert bench.pinned is None


def walk(t, centre=1, sd=1, lags=1, power: int = 2):
    return -0.5 * np.sum((np.abs(np.reshape(t, -1)[:lags] - centre) / sd) ** power)


@pytest.mark.parametrize("model, ranges", [(ok.AR(), None), (ok.unit_root_odds, {"centre": (0, 2)})])
def test_a_whole_default_gets_fractions_unless_the_prior_needs_an_integer(tbill, model, ranges):
    bench = Workbench(walk, model, tbill, ranges)
    assert [name for name, each in bench.controls.items() if isinstance(each, w.IntSlider)] == ["lags", "power"]
    bench.set(centre=0.9, sd=8)
    assert bench.values == {"centre": 0.9, "sd": 8, "lags": 1, "power": 2}
    bench.job.drop()


@pytest.mark.parametrize("default", [1, 0, -1, 2, 13, 0.9, 0.2, 1.3, np.int64(3)])
def test_a_sliders_steps_pass_through_its_default(default):
    control = control_for("x", default, None, whole=False)
    count = (default - control.min) / control.step
    assert count == pytest.approx(round(count)) and control.min < default < control.max
    assert control.min * control.max > 0 or default == 0


def helper(t):
    return np.summ(t)


def test_a_typo_gets_a_short_message_with_its_line(tbill):
    with pytest.raises(ok.InputError, match=r"'summ'.*in helper, at line \d+: return np.summ\(t\)") as caught:
        Workbench(lambda t: helper(t), ok.AR(), tbill)
    assert caught.value._render_traceback_() == [f"InputError: {caught.value}"]
    assert len("".join(traceback.format_exception(caught.value)).splitlines()) < 20
