"""Quick frames of one figure.

Most of a frame's time goes into ticks and text, which seldom change. So each axis, title and legend is kept as a
picture, under a key that holds all that it looks like, and is drawn again only when that key is new. The Axes are
really cleared for each frame, so whatever ``draw`` does to them works as in any figure.

This relies on private names of matplotlib. Where they have changed, frames are drawn the plain and slower way.
"""

import contextlib
import functools
import struct
import zlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle

TICK_LISTS = ("majorTicks", "minorTicks")
#: The ticks that these give follow from their settings and the limits. Those of any other must be worked out.
_PREDICTABLE = {
    *(ticker.AutoLocator, ticker.FixedLocator, ticker.NullLocator, dates.AutoDateLocator),
    *(ticker.ScalarFormatter, ticker.NullFormatter, dates.ConciseDateFormatter),
}
KEPT = 64  # pictures for each figure


class _SparingAxis(Axis):
    """Makes no tick until one is asked for or drawn. matplotlib makes them whenever a setting changes."""

    _sparing = False

    @contextlib.contextmanager
    def _without_new_ticks(self) -> Iterator[None]:
        absent = [name for name in TICK_LISTS if name not in vars(self)]
        before = self._sparing
        vars(self).update({name: [] for name in absent}, _sparing=True)
        try:
            yield
        finally:
            self._sparing = before
            for name in absent:
                vars(self).pop(name, None)

    def _get_tick(self, major: bool) -> Any:
        tick = super()._get_tick(major)  # type: ignore[misc]
        tick.set_clip_path(self.axes.patch)  # It was not there when the others got theirs.
        return tick

    def set_clip_path(self, *arguments: Any, **options: Any) -> None:
        if not vars(self).keys().isdisjoint(TICK_LISTS):
            super().set_clip_path(*arguments, **options)

    def set_tick_params(self, *arguments: Any, **options: Any) -> None:
        with self._without_new_ticks():
            super().set_tick_params(*arguments, **options)

    def set_ticks(self, ticks: Any, labels: Any = None, **options: Any) -> Any:
        # Other labels need their ticks at once: to take a style, or a font that has their letters.
        plain = not options and (labels is None or (isinstance(labels, list) and str(labels).isascii()))
        with self._without_new_ticks() if plain else contextlib.nullcontext():
            return super().set_ticks(ticks, labels, **options)

    def get_major_ticks(self, numticks: int | None = None) -> Any:
        return self.majorTicks[:numticks] if self._sparing else super().get_major_ticks(numticks)


class _XAxis(_SparingAxis, XAxis):
    pass


class _YAxis(_SparingAxis, YAxis):
    pass


class Panel(Axes):
    """Axes that are cheap to clear."""

    def _init_axis(self) -> None:
        super()._init_axis()  # type: ignore[misc]
        self.xaxis.__class__, self.yaxis.__class__ = _XAxis, _YAxis


def _plain(value: Any) -> Any:
    """Return a setting in a form that can be compared. Of a link to another object, only its kind is left."""
    if isinstance(value, list | tuple):
        return tuple(map(_plain, value))
    if isinstance(value, dict):
        return tuple((key, _plain(each)) for key, each in value.items())
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, FontProperties):
        return hash(value)
    if isinstance(value, MarkerStyle):
        return str(value.get_marker()), value.get_fillstyle()
    return value if isinstance(value, str | int | float | np.generic) else type(value)


_SIMPLE = {str, int, float, bool, type(None)}


def _settings(*artists: Any) -> Hashable:
    return tuple(
        value if type(value) in _SIMPLE else _plain(value)
        for artist in artists
        for name, value in vars(artist).items()
        if name not in ("_stale", "_renderer", "_tick_position")  # Drawing sets these.
    )


def _axis_look(axis: Any) -> Hashable:
    """Return a cache key that holds everything on which the picture of an axis depends."""
    ticks = [part for name in TICK_LISTS for tick in vars(axis).get(name, []) for part in tick.get_children()]
    view = axis.get_view_interval()
    marks: list[Any] = []
    for each in (axis.major, axis.minor):
        if {type(each.locator), type(each.formatter)} <= _PREDICTABLE:
            marks.append((type(each.locator), type(each.formatter), _settings(each.locator, each.formatter)))
        else:
            places = each.locator()
            marks.append(_plain([places, each.formatter.format_ticks(places), each.formatter.get_offset()]))
    spines = [spine.get_position() for spine in axis.axes.spines.values()]
    scale = view, axis.get_transform().transform(np.array([*view, view.mean()]))
    return tuple(marks), _plain([spines, scale]), _settings(axis, axis.label, axis.offsetText, *ticks)


def _costly(ax: Any) -> Iterator[tuple[Artist, Hashable]]:
    """Yield the artists whose pictures are worth keeping, each with its look."""
    # An axis that crosses the other at a value moves with that one's limits.
    if all(spine.get_position()[0] in ("outward", "axes") for spine in ax.spines.values()):
        for axis in (ax.xaxis, ax.yaxis):
            yield axis, _axis_look(axis)
    for title in (ax.title, ax._left_title, ax._right_title):
        if title.get_text() and not ax._autotitlepos:
            yield title, (_settings(title), title.get_transform().get_matrix().tobytes())
    legend = ax.get_legend()
    if legend and legend._loc != 0:  # The "best" place depends on the data.
        yield legend, (_settings(*legend.findobj()), legend.get_bbox_to_anchor().bounds)


class Canvas:
    """Draws a figure at its own size, quickly enough to follow a slider."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        self._cache: dict[Hashable, tuple[int, int, np.ndarray] | None] = {}

    def png(self) -> bytes:
        """Return the figure as it now stands."""
        return _png(self.pixels())

    def _cacheable(self) -> list[tuple[Artist, Hashable]]:
        panels = [ax for ax in self.figure.axes if isinstance(ax, Panel) and ax.get_aspect() == "auto"]
        if self.figure.get_layout_engine():
            return []
        try:
            return [(artist, (ax.bbox.bounds, look)) for ax in panels for artist, look in _costly(ax)]
        except Exception:  # A look that cannot be read is drawn afresh, and any real fault is raised there.
            return []

    def pixels(self) -> np.ndarray:
        """Return the figure as rows of RGBA."""
        width, height = map(round, self.figure.bbox.size)
        renderer = RendererAgg(width, height, self.figure.dpi)
        costly = self._cacheable()
        try:
            for artist, look in costly:
                vars(artist)["draw"] = functools.partial(self._paste, artist.draw, (width, height, look))
            self.figure.draw(renderer)
        finally:
            for artist, _ in costly:
                vars(artist).pop("draw", None)
        return np.asarray(renderer.buffer_rgba())

    def _paste(self, draw: Callable[[Any], None], look: Hashable, renderer: Any) -> None:
        """Draw an artist from the cache, after rendering it on its own if this look is new."""
        if look not in self._cache:
            alone = RendererAgg(int(renderer.width), int(renderer.height), renderer.dpi)
            draw(alone)
            self._cache[look] = _cut_out(np.asarray(alone.buffer_rgba())[::-1])
        # The entry moves to the end, so that the first is always the least recently used.
        picture = self._cache.pop(look)
        self._cache[look] = picture
        if len(self._cache) > KEPT:
            del self._cache[next(iter(self._cache))]
        if picture:
            renderer.draw_image(renderer.new_gc(), *picture)


@functools.cache
def panel_class() -> type[Axes]:
    """Return :class:`Panel` if its frames are those of plain Axes in this matplotlib, and plain Axes otherwise."""
    try:
        agrees = np.abs(_trial_frames(Panel) - _trial_frames(Axes)).max() <= 3  # Blending rounds.
    except Exception:
        return Axes
    return Panel if agrees else Axes


def _trial_frames(kind: type[Axes]) -> np.ndarray:
    """Draw two small frames that differ in each part of which a picture is kept."""
    figure = Figure(figsize=(1.5, 1), dpi=60)
    ax = figure.add_axes((0.3, 0.3, 0.6, 0.5), axes_class=kind)
    canvas = Canvas(figure)
    frames = []
    for text, end, place in (("a", 1, (0.0, 0.5)), ("b", 2, (0.5, 0.0))):
        ax.clear()
        ax.plot([0, 1], [0, end], label=text)
        ax.set_xticks([0, 1], ["0", text])
        ax.tick_params(labelsize=6 + end)
        ax.set_title(text, loc="left", y=1)
        ax.legend(loc=place)
        frames.append(canvas.pixels().astype(int))
    return np.array(frames)


def _cut_out(pixels: np.ndarray) -> tuple[int, int, np.ndarray] | None:
    """Return the corner and the pixels of the part that is not empty."""
    ink = pixels[:, :, 3]
    rows, columns = np.flatnonzero(ink.any(axis=1)), np.flatnonzero(ink.any(axis=0))
    if not len(rows):
        return None
    return int(columns[0]), int(rows[0]), pixels[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy()


def _png(pixels: np.ndarray) -> bytes:
    """Encode RGBA. Pillow's search for each row's best filter takes three times as long, and gains little here."""

    def chunk(content: bytes) -> bytes:
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)  # Each starts with the number of its filter.
    rows[:, 1:] = pixels.reshape(height, -1)
    parts = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, parts))
