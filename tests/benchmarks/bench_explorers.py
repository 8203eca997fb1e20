import io
import itertools
import statistics
import time

import ipywidgets as w
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from orbkit.widgets.base import is_slider
from timing import report, seconds

import orbkit as ok
from orbkit import widgets

figure = Figure(figsize=(9, 3.3), dpi=100)
canvas, panels = FigureCanvasAgg(figure), figure.subplots(1, 2)


def plain():
    """The peer: clear two panels of an explorer's size, draw one line in each, and encode the picture."""
    for ax in panels:
        ax.clear()
        ax.plot(np.sin(np.linspace(0, 9, 200)))
    canvas.print_png(io.BytesIO(), pil_kwargs={"compress_level": 1})


def positions(control):
    if isinstance(control, w.SelectionSlider):
        return list(control.options)
    return np.arange(control.min, control.max + control.step / 2, control.step).round(9).tolist()


def drag(control):
    """Go once through a slider's positions, and return the peer's time over each frame's. The two take turns."""
    start, ratios = control.value, []
    for value in (each for each in positions(control) if each != start):
        times = [time.perf_counter()]
        plain()
        times.append(time.perf_counter())
        control.value = value
        ratios.append((times[1] - times[0]) / (time.perf_counter() - times[1]))
    control.value = start
    return ratios


def milliseconds(explorer):
    """Move the first slider back and forth between its value and a neighbour."""
    control = next(filter(is_slider, explorer.controls.values()))
    values = itertools.cycle([sorted(positions(control), key=lambda each: abs(each - control.value))[1], control.value])

    def move():
        control.value = next(values)
        if isinstance(explorer, widgets.BackgroundExplorer):
            explorer.wait()

    return 1e3 * seconds(move, 5)


def my_prior(t, tightness=1.0):
    return -np.sum((t / tightness) ** 2) / 2


report("The peer, ms a frame", 1e3 * seconds(plain, 21))
speeds = []
for name in widgets.__all__:
    if name in ("Explorer", "BackgroundExplorer", "Workbench"):
        continue
    explorer = getattr(widgets, name)()
    if drags := [drag(each) for each in explorer.controls.values() if is_slider(each) and each.continuous_update]:
        speeds.append(statistics.median(itertools.chain(*drags)))
        slowest = min(map(statistics.median, drags))
        report(f"{name}, its slowest slider against the peer", slowest, 1, detail=f"all frames {speeds[-1]:.1f}")
    else:
        speeds.append(1e3 * seconds(plain) / (taken := milliseconds(explorer)))
        report(f"{name}, ms from release to picture", taken)
report(f"The median of all {len(speeds)} explorers against the peer", statistics.median(speeds), 3)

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
