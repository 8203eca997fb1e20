"""A quick frame is the picture that clearing and redrawing plain Axes gives, whatever ``draw`` does."""

import io
import threading

import numpy as np
import pandas as pd
import pytest
from matplotlib import ticker
from matplotlib.axis import XAxis
from matplotlib.figure import Figure
from orbkit.widgets import base, canvas
from orbkit.widgets.base import Explorer, menu, slider
from PIL import Image

from orbkit.plots import finish

X = np.linspace(1, 9, 30)
EXTRAS = {
    "log": lambda ax: ax.set_yscale("log"),
    "inverted": lambda ax: ax.invert_yaxis(),
    "grid": lambda ax: ax.grid(True, color="red"),
    "off": lambda ax: ax.axis("off"),
    "square": lambda ax: ax.set_aspect("equal"),
    "rotated": lambda ax: [label.set_rotation(60) for label in ax.get_xticklabels()],
    "named": lambda ax: ax.set_xticks([2, 8], ["low", "high"]),
    "styled names": lambda ax: ax.set_xticks([2, 8], ["ν", "b"], color="red", fontsize=16),
    "percent": lambda ax: ax.yaxis.set_major_formatter(ticker.PercentFormatter()),
    "tick size": lambda ax: ax.tick_params(labelsize=16),
    "minor ticks": lambda ax: ax.minorticks_on(),
    "right": lambda ax: ax.yaxis.tick_right(),
    "label": lambda ax: ax.set_xlabel("x", color="red", fontsize=18),
    "title": lambda ax: ax.set_title("Title", loc="left", y=1, color="red", fontweight="bold"),
    "central title": lambda ax: ax.set_title("A plain title"),
    "legend": lambda ax: ax.legend(loc="lower right"),
    "line style": lambda ax: (
        ax.lines[0].set(linestyle=":", color="red", lw=4),
        finish(ax, "Title", "x", "y", "center"),
    ),
    "spine": lambda ax: ax.spines["left"].set_position(("data", 5)),
    "limits": lambda ax: ax.set_xlim(0, 20),
}


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


class Any(Explorer):
    panels, height, holds = 1, 2.0, "none"

    def draw(self, ax, on):
        ax.plot(X, X, label="line")
        finish(ax, "Title", "x", "y", "center")
        if on:
            EXTRAS[self.extra](ax)
        return ""


@pytest.mark.parametrize("extra", EXTRAS)
def test_no_frame_keeps_what_an_earlier_one_drew(extra):
    explorer = type("One", (Any,), {"extra": extra})(on=slider("On", 0, 0, 1))
    figure = Figure(figsize=(9, 2), dpi=100)
    ax = figure.subplots(gridspec_kw=explorer.margins)
    for on in (1, 0, 1):
        explorer.controls["on"].value = on
        ax.clear()
        explorer.draw(ax, on)
        figure.savefig(plain := io.BytesIO(), format="png")
        assert np.abs(pixels(explorer.image.value) - pixels(plain.getvalue())).max() <= 3  # rounding, in blending


class Wave(Explorer):
    def __init__(self):
        self.calls = []
        super().__init__(size=slider("Size", 8.0, 0.1, 20.0, 0.1), sign=menu("Sign", [1, 0.5]))

    def draw(self, left, right, size, sign):
        self.calls.append(size)
        left.plot(X, sign * size * np.sin(X))
        right.plot(pd.date_range("2000", periods=30), np.cos(X))
        right.set_ylim(-size, size)
        return f"{size}"


def test_an_axis_that_has_not_changed_is_not_drawn_again(monkeypatch):
    explorer, drawn = Wave(), []
    monkeypatch.setattr(XAxis, "draw", lambda axis, renderer: drawn.append(axis))
    explorer.set(size=7.0)
    assert drawn == [] and explorer.calls == [8, 7]


def test_free_limits_hold_still_and_chosen_ones_obey():
    explorer = Wave()
    (left, right), first = explorer.axes, explorer.axes[0].get_ylim()
    explorer.set(size=4.0)
    assert left.get_ylim() == first and right.get_ylim() == (-4, 4)
    explorer.set(size=12.0)
    grown = left.get_ylim()
    explorer.set(size=14.0)
    assert grown[1] > 14 and left.get_ylim() == grown
    explorer.set(size=0.5)  # It would be a flat line.
    assert left.get_ylim()[1] < 1
    explorer.set(size=8.0, sign=0.5)
    assert 4 < left.get_ylim()[1] < 5


def test_moves_that_arrive_during_a_frame_end_in_one_frame_at_the_last():
    explorer, entered, go_on = Wave(), threading.Event(), threading.Event()
    draw, control = explorer.draw, explorer.controls["size"]
    explorer.draw = lambda *axes, **values: (entered.set(), go_on.wait(60), draw(*axes, **values))[-1]
    moves = [threading.Thread(target=setattr, args=(control, "value", size)) for size in (1.0, 2.0, 3.0, 4.0)]
    for size, move in enumerate(moves, start=1):
        move.start()
        assert entered.wait(60)
        while control.value != size:
            move.join(0.001)
    go_on.set()
    for move in moves:
        move.join()
    assert explorer.calls == [8, 1, 4] and explorer.reading == "4.0"


def test_a_sharp_picture_is_the_figure_at_twice_the_pixels():
    explorer = Wave()
    explorer.sharpen()
    explorer.figure.savefig(plain := io.BytesIO(), format="png", dpi=200)
    sharp = pixels(explorer.image.value)
    assert sharp.shape == (660, 1800, 3) and (sharp[0, 0] == 255).all() and explorer.calls == [8]
    assert np.abs(sharp - pixels(plain.getvalue())).max() < 64  # the widest cell of the palette's octree


def twin(explorer, ax):
    ax.twinx().plot(X, -X)


def colour_bar(explorer, ax):
    return explorer.figure.colorbar(ax.scatter(X, X, c=X))


def lasting_twin(explorer, ax):
    if not hasattr(explorer, "twin"):
        explorer.twin = ax.twinx()
    explorer.twin.plot(X, -X, color="red", antialiased=False)


ADDITIONS = {
    "twinx": twin,
    "colorbar": colour_bar,
    "shared colorbar": lambda explorer, ax: explorer.figure.colorbar(ax.scatter(X, X, c=X), ax=[ax]),
    "stored twin": lambda explorer, ax: setattr(explorer, "twin", ax.twiny()),
    "stored colorbar": lambda explorer, ax: setattr(explorer, "bar", colour_bar(explorer, ax)),
    "lasting twin": lasting_twin,
    "words": lambda explorer, ax: (
        explorer.figure.text(0.5, 0.5, "A note"),
        explorer.figure.suptitle("A title"),
        explorer.figure.legend(),
    ),
}


class Adding(Explorer):
    panels, height = 1, 1.5

    def draw(self, ax, on):
        ax.plot(X, X, label="line")
        if on:
            ADDITIONS[self.addition](self, ax)
        return ""


@pytest.mark.parametrize("addition", ADDITIONS)
def test_what_a_frame_adds_to_the_figure_does_not_pile_up(addition):
    explorer = type("One", (Adding,), {"addition": addition})(on=slider("On", 1, 0, 3))
    first, count = pixels(explorer.image.value), len(explorer.figure.get_children())
    for on in (2, 3):
        explorer.set(on=on)
        assert len(explorer.figure.get_children()) == count
        assert np.abs(pixels(explorer.image.value) - first).max() <= 3


@pytest.mark.parametrize("addition", ["twinx", "colorbar"])
def test_a_panel_gets_its_room_back(addition):
    explorer = type("One", (Adding,), {"addition": addition})(on=slider("On", 0, 0, 1))
    bare = pixels(explorer.image.value)
    explorer.set(on=1)
    assert len(explorer.figure.axes) == 2
    explorer.set(on=0)
    assert np.abs(pixels(explorer.image.value) - bare).max() <= 3


def missing(*_):
    raise AttributeError("matplotlib has renamed this")


@pytest.mark.parametrize(
    "owner, name, replacement",
    [
        (canvas, "_axis_look", missing),
        (canvas.Panel, "_init_axis", missing),
        (canvas._SparingAxis, "_get_tick", missing),
        (canvas, "_settings", lambda *artists: ()),  # The settings have moved, and nothing is raised.
    ],
    ids=["a look", "the axes", "the ticks", "in silence"],
)
def test_frames_are_drawn_the_plain_way_if_matplotlib_changes(monkeypatch, owner, name, replacement):
    assert canvas.panel_class() is canvas.Panel
    kind = type("One", (Any,), {"extra": "title"})
    expected = pixels(kind(on=slider("On", 1, 0, 1)).image.value)
    monkeypatch.setattr(owner, name, replacement)
    monkeypatch.setattr(base, "panel_class", canvas.panel_class.__wrapped__)
    explorer = kind(on=slider("On", 0, 0, 1))
    explorer.set(on=1)
    assert np.abs(pixels(explorer.image.value) - expected).max() <= 3
