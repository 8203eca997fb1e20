"""The explorer base: controls above one picture and its reading."""

import base64
import io
import threading
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import ipywidgets as w
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from orbkit.core.text import html_text

_DRAWING = threading.RLock()  # matplotlib's fonts and caches are not safe across threads


def look(label: str) -> dict[str, Any]:
    """Return the options that give every control the same label and width."""
    return {"description": label, "style": {"description_width": "185px"}, "layout": {"width": "430px"}}


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """A slider that acts when it is let go. It counts in integers if all its numbers are."""
    options = {"value": value, "min": low, "max": high, "step": step, "continuous_update": False}
    if all(isinstance(number, int) for number in (value, low, high, step)):
        return w.IntSlider(**options, **look(label))
    decimals = max(0, -int(Decimal(str(step)).as_tuple().exponent))
    return w.FloatSlider(**options, readout_format=f".{decimals}f", **look(label))


def steps(label: str, value: Any, options: Iterable[Any]) -> Any:
    """A slider over a list of values."""
    return w.SelectionSlider(options=list(options), value=value, continuous_update=False, **look(label))


def menu(label: str, options: Iterable[Any], value: Any = None) -> Any:
    """A drop-down list. A mapping gives each value a label."""
    control = w.Dropdown(options=list(options.items() if isinstance(options, Mapping) else options), **look(label))
    if value is not None:
        control.value = value
    return control


def trend_menu(value: str = "c") -> Any:
    """The choice of deterministic terms."""
    return menu("Deterministic terms", {"none": "n", "constant": "c", "constant and trend": "ct"}, value)


def flow(children: Iterable[Any]) -> Any:
    """Lay widgets out in rows that wrap."""
    return w.Box(list(children), layout={"flex_flow": "row wrap", "max_width": "900px"})


class Explorer:
    """Controls, a picture that follows them, and a sentence that reads it.

    A subclass passes its controls to ``__init__`` and implements :meth:`draw`. In a running notebook it is
    live; anywhere else it shows as its picture. An error in ``draw`` is shown in place of the reading and
    raised again, so that tests fail.
    """

    rows, panels = 1, 2
    height = 3.3
    margins = {"left": 0.075, "right": 0.98, "bottom": 0.16, "top": 0.9, "wspace": 0.27}

    def __init__(self, /, **controls: Any) -> None:
        self.controls = controls
        self.error: Exception | None = None
        self.reading = ""
        self._paused = False
        # One figure with fixed margins redraws about three times as fast as a new one.
        self.figure = Figure(figsize=(9, self.height), dpi=100)
        self._canvas = FigureCanvasAgg(self.figure)
        self.axes = self.figure.subplots(self.rows, self.panels, squeeze=False, gridspec_kw=dict(self.margins)).ravel()
        self.image = w.Image(format="png", layout={"max_width": "100%", "width": "900px"})
        self.message = w.HTML(layout={"max_width": "900px"})
        self.widget = w.VBox([flow(controls.values()), self.image, self.message])
        self.widget.add_class("orbkit-explorer")
        for control in controls.values():
            control.observe(self._changed, "value")
        self.redraw()

    def draw(self, *axes: Any, **values: Any) -> str:
        """Draw on the empty Axes, given each control's value by name, and return the reading."""
        raise NotImplementedError

    @property
    def values(self) -> dict[str, Any]:
        """The present value of each control."""
        values = {name: control.value for name, control in self.controls.items()}
        # A browser's slider reports 0.89 as 0.8900000000000001.
        return {name: float(f"{value:.12g}") if isinstance(value, float) else value for name, value in values.items()}

    def set(self, /, **values: Any) -> None:
        """Move several controls from code, and redraw once."""
        self._paused = True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        finally:
            self._paused = False
        self.redraw()

    def _changed(self, _: Any) -> None:
        if not self._paused:
            self.redraw()

    def redraw(self) -> None:
        """Bring the picture and the reading up to date with the controls."""
        self.paint(**self.values)

    def wait(self) -> None:
        """Return once the picture is up to date. Only work in the background makes that take time."""

    def paint(self, **arguments: Any) -> None:
        """Call :meth:`draw`, and show its picture and reading."""
        with _DRAWING:
            for ax in self.axes:
                ax.clear()
            try:
                self.reading = self.draw(*self.axes, **arguments)
                picture = io.BytesIO()
                self._canvas.print_png(picture, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
            except Exception as error:
                self.show_error(error)
                raise
            self.error = None
            self.image.value, self.image.layout.opacity = picture.getvalue(), "1"
            self.message.value = f'<p style="line-height:1.4">{html_text(self.reading)}</p>'

    def show_error(self, error: Exception) -> None:
        """Show what went wrong, and fade the picture, which no longer matches the controls."""
        self.error = error
        self.image.layout.opacity = "0.25"
        text = html_text(error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")
        self.message.value = f'<p class="orbkit-error" role="alert" style="color:#b00020">{text}</p>'

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return {
            **self.widget._repr_mimebundle_(**options),
            "image/png": base64.b64encode(self.image.value).decode(),
            "text/plain": f"{type(self).__name__}: run this cell to move its controls",
        }
