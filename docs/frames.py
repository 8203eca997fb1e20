"""The explorers on the site: a picture and a reading for each position of the controls, made in advance."""

import html
import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
from orbkit.widgets.base import is_slider

from orbkit import widgets  # type: ignore[attr-defined]  # It is mapped there on installation.
from orbkit.plots.pictures import with_palette

#: These take the user's own code or files, so the site shows a picture of each.
STILL = ("Workbench", "DataDesk")
LIVE = [name for name in widgets.__all__ if name not in ("Explorer", "BackgroundExplorer", *STILL)]
MOST, DPI, COLOURS = 180, 160, 48


def _tenths(*numbers: int) -> list[float]:
    return [each / 10 for each in numbers]


#: Where all positions would make over ``MOST`` frames, these are kept. They hold those that the lessons ask for.
POSITIONS: dict[str, dict[str, list[Any]]] = {
    "AssumptionsExplorer": {"name": ["T-bill rate (%)", "Unemployment (%)", "Real GDP (log)"], "trend": ["c", "ct"]},
    "BayesExplorer": {"centre": _tenths(-5, 0, 6, 10), "width": [0.05, 0.2, 2.0]},
    "CorrectionExplorer": {"strength": [0.0, 0.02, 0.06, 0.1, 0.2, 0.5], "rows": [50, 200]},
    "DegreesExplorer": {"sample": [1, 2, 3, 4, 5]},
    "GeometryExplorer": {"correlation": _tenths(-9, -5, 0, 3, 5, 7, 8, 9)},
    "HaarExplorer": {"k": [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0]},
    "LabTestExplorer": {
        "result": [1, 2, 3, 4, 10],
        "epsilon": [-0.004, -0.001, 0.0, 0.001, 0.004],
        "null": [1, 2],
        "prior": _tenths(1, 5, 9),
    },
    "LindleyExplorer": {"training": [0, 1, 2, 5, 10, 25, 50]},
    "LossExplorer": {"excess": [*range(9), 10, 12, 15, 20, 27, 30], "m": [1, 3, 7, 15]},
    "MetropolisExplorer": {"start": [0, 4, 8]},
    "OddsExplorer": {
        "alpha": [0.05, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.95],
        "name": ["T-bill rate (%)", "Unemployment (%)", "Real GDP (log)", "Investment (log)"],
        "lags": [1, 4],
        "trend": ["c", "ct"],
    },
    "OrbitExplorer": {"w": _tenths(4, 10, 18, 24, 30), "k": [-8.0, -4.0, 0.0, 4.0, 8.0], "rho": _tenths(-5, 0, 7, 9)},
    "ReliabilityExplorer": {"rows": [50, 200], "lags": [1, 2], "samples": [250, 1000]},
    "RootsExplorer": {"own": _tenths(0, 4, 8, 9, 10)},
    "ScalesExplorer": {"spread": _tenths(1, 5, 10, 15), "persistence": [0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.94, 0.98]},
    "SliceExplorer": {
        "estimate": [0.88, 0.92, 0.95, 0.98, 1.02],
        "rho": [0.85, 0.88, 0.91, 0.94, 0.96, 0.98, 1.0, 1.02],
        "rows": [50, 100],
    },
    "TailsExplorer": {"sample": [1, 2, 3, 4]},
}


def _options(control: Any) -> dict[Any, str]:
    """Return each value of a control, with its label."""
    if hasattr(control, "options"):
        pairs = (each if isinstance(each, tuple) else (each, each) for each in control.options)
        return {value: str(label) for label, value in pairs}
    values = np.arange(control.min, control.max + control.step / 2, control.step).round(9).tolist()
    return {type(control.value)(value): f"{value + 0:{control.readout_format.replace('d', '.0f')}}" for value in values}


def positions(name: str, explorer: Any, sample: bool) -> dict[str, dict[Any, str]]:
    """Return the values that the site offers for each control. A sample has only three, of the first slider."""
    found = {}
    for key, control in explorer.controls.items():
        options = _options(control)
        found[key] = {value: options[value] for value in POSITIONS.get(name, {}).get(key, options)}
        if control.value not in found[key]:
            raise ValueError(f"The site's positions of {name}'s {key} leave out the one at which it opens.")
    if (count := np.prod([len(each) for each in found.values()])) > MOST:
        raise ValueError(f"{name} would have {count} frames. Choose at most {MOST} in POSITIONS, in docs/frames.py.")
    for place, (key, options) in enumerate(found.items() if sample else ()):
        at = list(options).index(explorer.controls[key].value)
        reach = place == 0 and explorer.live
        found[key] = dict(list(options.items())[max(at - reach, 0) : at + 1 + reach])
    return found


def record(name: str, folder: Path, sample: bool) -> str:
    """Write an explorer's frames to ``folder / name``, and return the HTML that shows them one level below the root."""
    explorer, folder = getattr(widgets, name)(), folder / name
    offered, start = positions(name, explorer, sample), explorer.values
    frames = [dict(zip(offered, values, strict=True)) for values in itertools.product(*offered.values())]
    menus = [key for key, control in explorer.controls.items() if not is_slider(control)]
    readings, alts = [""] * len(frames), [""] * len(frames)
    folder.mkdir(parents=True)

    def choices(number: int) -> list[str]:
        return [str(frames[number][key]) for key in menus]

    for _, group in itertools.groupby(sorted(range(len(frames)), key=choices), choices):
        numbers = list(group)
        for number in numbers if explorer.holds == "all" else ():  # The axes first grow to hold every frame.
            explorer.set(**frames[number])
        for number in numbers:
            if explorer.values != frames[number]:
                explorer.set(**frames[number])
                explorer.wait()
            with_palette(explorer.figure, DPI, COLOURS).save(folder / f"{number}.webp", lossless=True)
            readings[number], alts[number] = explorer.reading, explorer.image.tooltip

    controls = [
        {
            "name": control.description,
            "labels": list(offered[key].values()),
            "start": list(offered[key]).index(start[key]),
            "slider": is_slider(control),
        }
        for key, control in explorer.controls.items()
    ]
    listing = json.dumps({"controls": controls, "readings": readings, "alts": alts})
    (folder / "frames.js").write_text(f"orbkitExplorer({listing});\n", encoding="utf-8")
    first, address = frames.index(start), f"../_static/frames/{name}"
    width, height = map(round, explorer.figure.bbox.size)
    return (
        f'<div class="orbkit-explorer"><img src="{address}/{first}.webp" alt="{html.escape(alts[first])}" '
        f'width="{width}" height="{height}" loading="lazy"><p role="status">{html.escape(readings[first])}</p>'
        f'<script defer src="{address}/frames.js"></script></div>'
    )
