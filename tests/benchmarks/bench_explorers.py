import itertools

import ipywidgets as w
import numpy as np
from timing import report, seconds

import orbkit as ok
from orbkit import widgets


def milliseconds(explorer):
    """Move the first slider back and forth between its value and the next."""
    control = next(each for each in explorer.controls.values() if "Slider" in type(each).__name__)
    if isinstance(control, w.IntSlider | w.FloatSlider):
        other = control.value + (control.step if control.value < control.max else -control.step)
    else:
        other = control.options[control.index - 1]
        other = other[1] if isinstance(other, tuple) else other
    values = itertools.cycle([other, control.value])

    def move():
        control.value = next(values)
        if isinstance(explorer, widgets.BackgroundExplorer):
            explorer.wait()

    return 1e3 * seconds(move, 3 if isinstance(explorer, widgets.BackgroundExplorer) else 11)


def my_prior(t, tightness=1.0):
    return -np.sum((t / tightness) ** 2) / 2


for name in widgets.__all__:
    if name not in ("Explorer", "BackgroundExplorer", "Workbench"):
        background = isinstance(explorer := getattr(widgets, name)(), widgets.BackgroundExplorer)
        detail = "in the background" * background
        report(
            f"{name}, ms from control to picture",
            milliseconds(explorer),
            at_most=None if background else 200,
            detail=detail,
        )

three = ok.data.load("us_macro")[["tbilrate", "unemp", "infl"]].iloc[1:]
for model, data in (
    (ok.AR(), three["tbilrate"]),
    (ok.VAR(4), three),
    (ok.StableVARMA(), three.diff().dropna()),
    (ok.HorseshoeVAR(), three.diff().dropna()),
    (ok.unit_root_odds, three["tbilrate"]),
):
    name = getattr(model, "__name__", model)
    bench = widgets.Workbench(my_prior, model, data)
    report(f"Workbench on {name}, ms", milliseconds(bench), at_most=500)
    bench.wait()
