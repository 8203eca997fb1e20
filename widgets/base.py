"""The explorer base: controls above one picture and its reading."""

import base64
import html
import threading
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, Literal

import ipywidgets as w
from IPython import get_ipython
from IPython.display import publish_display_data
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from traitlets import TraitError, Unicode

from orbkit.core.text import console_text, html_text
from orbkit.errors import InputError
from orbkit.plots import pictures

from . import still
from .additions import Additions
from .canvas import Canvas, panel_class
from .limits import Limits
from .styles import STYLE

_DRAWING = threading.RLock()  # matplotlib's fonts and caches are not safe across threads
#: The seconds that the controls must rest before the picture is drawn sharp.
REST = 0.4
#: As wide as the picture, or as the pane if that is narrower.
WIDE = {"max_width": "min(900px, 100% - 4px)"}
ERROR_STYLE = "color:var(--jp-error-color1, #b00020)"


def look(label: str) -> dict[str, Any]:
    """Return the options that give every control the same label and width."""
    return {"description": label, "style": {"description_width": "185px"}, "layout": {"width": "430px", **WIDE}}


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """A slider. It counts in integers if all its numbers are."""
    options = {"value": value, "min": low, "max": high, "step": step}
    if all(isinstance(number, int) for number in (value, low, high, step)):
        return w.IntSlider(**options, **look(label))
    decimals = max(0, -int(Decimal(str(step)).as_tuple().exponent))
    return w.FloatSlider(**options, readout_format=f".{decimals}f", **look(label))


def steps(label: str, value: Any, options: Iterable[Any]) -> Any:
    """A slider over a list of values."""
    return w.SelectionSlider(options=list(options), value=value, **look(label))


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
    """Lay controls out in rows that wrap. They are hidden once their kernel has gone."""
    box = w.Box(list(children), layout={"flex_flow": "row wrap", **WIDE})
    box.add_class("orbkit-controls")
    return box


def paragraph(text: Any) -> str:
    """Return text as a paragraph of HTML."""
    return f'<p style="line-height:1.4">{html_text(text)}</p>'


def explain(error: Exception) -> str:
    """Return an error's message, after its kind unless it is about the input."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


def alert(text: str) -> str:
    """Return an error's message as a paragraph of HTML."""
    return f'<p class="orbkit-error" role="alert" style="line-height:1.4;{ERROR_STYLE}">{html_text(text)}</p>'


def is_slider(control: Any) -> bool:
    """Say whether a control has a handle to drag."""
    return isinstance(control, w.IntSlider | w.FloatSlider | w.FloatLogSlider | w.SelectionSlider)


class Picture(w.Image):
    """An Image has no alt text. Its tooltip becomes a title, which screen readers take instead."""

    description = Unicode().tag(sync=True)  # The browser sets the title only if this is there, and empty.


class Explorer:
    """Controls, a picture that follows them, and a sentence that reads it.

    A subclass passes its controls to ``__init__`` and implements :meth:`draw`. In a running notebook it is
    live. Where widgets cannot be shown, it shows its picture and its reading, and says how to move it with
    :meth:`set`. An error in ``draw`` is shown in place of the reading and raised again, so that tests fail.

    The picture follows a slider while it is dragged, and is drawn sharp once the hand rests. Set ``live = False``
    if ``draw`` is too slow for that: the sliders then act when they are let go. Limits that ``draw`` leaves to
    matplotlib are held still while sliders move, as far as the data allow. ``holds = "all"`` also holds those that
    it sets, and ``holds = "none"`` holds none.

    Parameters
    ----------
    **controls
        The ipywidgets controls, in the order in which they are shown. :meth:`draw` receives each one's value under the
        name that it has here.

    Examples
    --------
    >>> class Decay(widgets.Explorer):
    ...     panels = 1
    ...
    ...     def draw(self, ax, rho):
    ...         ax.plot(rho ** np.arange(20))
    ...         return f"After four dates, {rho**4:.0%} is left."
    >>> Decay(rho=widgets.base.slider("ρ", 0.5, 0.0, 1.0, 0.05)).reading
    'After four dates, 6% is left.'
    """

    live = True
    holds: Literal["free", "all", "none"] = "free"
    rows, panels = 1, 2
    height = 3.3
    margins = {"left": 0.075, "right": 0.98, "bottom": 0.16, "top": 0.9, "wspace": 0.27}
    #: What else code can do, where there are no controls.
    _also_from_code: tuple[str, ...] = ()

    def __init__(self, /, **controls: Any) -> None:
        self.controls = controls
        self.error: Exception | None = None
        self.reading = ""
        self._paused = False
        self._held_limits = Limits()
        self._resting = threading.Timer(REST, self.sharpen)
        self._last_move: dict[str, Any] | None = None
        self._sharp = self._faded = False
        self.figure = Figure(figsize=(9, self.height), dpi=100)
        FigureCanvasAgg(self.figure)
        self._canvas = Canvas(self.figure)
        self._additions = Additions(self.figure)
        self._reuses_additions = True
        self.axes = self.add_panels(self.rows, self.panels, self.margins)
        self.image = Picture(format="png", layout={"width": "900px", **WIDE})
        self.message = w.HTML(layout=WIDE)
        hint = w.HTML(f'{STYLE}<p class="orbkit-scroll-hint">Scroll the picture sideways to see all of it.</p>')
        hint.layout.margin = "0 2px"
        frame = w.Box([self.image], layout={"overflow": "auto hidden"})
        frame.add_class("orbkit-frame")
        self.widget = w.VBox([flow(controls.values()), w.VBox([hint, frame], layout=WIDE), self.message])
        self.widget.add_class("orbkit-explorer")
        for control in controls.values():
            control.observe(self._changed, "value")
            if is_slider(control) and not self.live:
                control.continuous_update = False
        self.redraw()

    def add_panels(self, rows: int, columns: int, margins: Mapping[str, float]) -> Any:
        """Add Axes to the figure, and return them in a flat array.

        Parameters
        ----------
        rows, columns
            The shape of the grid of panels.
        margins
            The grid's "left", "right", "bottom" and "top" as shares of the figure, and its "wspace" and "hspace" as
            shares of a panel.

        Returns
        -------
        numpy.ndarray
            The Axes, row by row, with the shape (rows * columns,).
        """
        with _DRAWING:
            options: dict[str, Any] = {"gridspec_kw": dict(margins), "subplot_kw": {"axes_class": panel_class()}}
            panels = self.figure.subplots(rows, columns, squeeze=False, **options).ravel()
        self._additions.panels.extend(panels)
        return panels

    def draw(self, *axes: Any, **values: Any) -> str:
        """Draw one picture, and return its reading. A subclass implements this.

        Parameters
        ----------
        *axes
            The empty Axes, row by row. There are ``rows * panels`` of them.
        **values
            Each control's present value, by name.

        Returns
        -------
        str
            The reading: a sentence or two of plain text, which is shown below the picture.
        """
        raise NotImplementedError

    @property
    def values(self) -> dict[str, Any]:
        """The present value of each control."""
        values = {name: control.value for name, control in self.controls.items()}
        # A browser's slider reports 0.89 as 0.8900000000000001.
        return {name: float(f"{value:.12g}") if isinstance(value, float) else value for name, value in values.items()}

    def set(self, /, **values: Any) -> None:
        """Move several controls from code, and redraw once. If one value is refused, no control moves.

        Parameters
        ----------
        **values
            The new values, by the controls' names in ``controls``. The other controls stay as they are.
        """
        self._move(values)
        self.redraw()
        if not still.has_widgets():
            self.wait()

    def _move(self, values: Mapping[str, Any]) -> None:
        if unknown := [name for name in values if name not in self.controls]:
            raise InputError(f"There is no control {unknown[0]!r}. The controls are {', '.join(self.controls)}.")
        before = {name: self.controls[name].value for name in values}
        self._paused = True
        try:
            for name, value in values.items():
                self.controls[name].value = value
        except TraitError:
            for moved, earlier in before.items():
                self.controls[moved].value = earlier
            takes = "text" if isinstance(self.controls[name], w.Text) else still.allowed(self.controls[name])
            raise InputError(f"The control {name!r} cannot be {value!r}. Its value is {takes or 'another'}.") from None
        finally:
            self._paused = False

    def _changed(self, change: Any) -> None:
        if not is_slider(change["owner"]):
            self._held_limits.forget()
        if self._paused or not self.live or not is_slider(change["owner"]):
            self._last_move = None
            if not self._paused:
                self.redraw()
            return
        # Stale frames are dropped. A browser holds back all but a slider's newest value until this returns, which
        # is why the drawing is not left to a thread. Moves that waited here for their turn all find the newest value.
        with _DRAWING:
            move = {name: getattr(each, "index", each.value) for name, each in self.controls.items() if is_slider(each)}
            if move != self._last_move:
                self._last_move = move
                self.redraw()

    def redraw(self) -> None:
        """Bring the picture and the reading up to date with the controls."""
        self.paint(**self.values)

    def wait(self) -> None:
        """Return once the picture is up to date. Only work in the background makes that take time."""

    def paint(self, **arguments: Any) -> None:
        """Call :meth:`draw`, and show its picture and reading.

        Parameters
        ----------
        **arguments
            The keyword arguments that :meth:`draw` is given after its Axes.
        """
        with _DRAWING:
            self._resting.cancel()
            try:
                self.reading = self._draw_afresh(arguments)
                if self.holds != "none":
                    self._held_limits.hold(self.figure.axes, self.holds == "all")
                picture = self._canvas.png()
            except Exception as error:
                self.show_error(error)
                raise
            self.error = None
            self._sharp = self._faded = False
            description = pictures.describe(self.figure)
            self.image.value = picture
            self.image.tooltip = description
            self.message.value = paragraph(self.reading)
            self.image.remove_class("orbkit-stale")
            self.message.remove_class("orbkit-stale")
            if hasattr(get_ipython(), "kernel") and still.has_widgets():
                self._resting = threading.Timer(REST, self._rested)
                self._resting.daemon = True
                self._resting.start()

    def _draw_afresh(self, arguments: dict[str, Any]) -> str:
        """Call :meth:`draw` on a figure without the last frame. An addition that a subclass stores and reuses stays."""
        stored = self._additions.among(vars(self).values()) if self._reuses_additions else []
        with self._additions.frame(keep=stored):
            for ax in self.axes:
                ax.clear()
            reading = self.draw(*self.axes, **arguments)
        if self._additions.outlives(stored, vars(self).values()):
            self._reuses_additions = False  # It stores a new one in each frame, so the old one is in this picture.
            return self._draw_afresh(arguments)
        return reading

    def _fade(self) -> None:
        """Fade the picture and the reading, which are those of other settings."""
        self._faded = True
        self.image.add_class("orbkit-stale")
        self.message.add_class("orbkit-stale")

    def _rested(self) -> None:
        with _DRAWING:
            if threading.current_thread() is self._resting:  # Otherwise a frame came while this one waited.
                self.sharpen()

    def sharpen(self) -> None:
        """Draw the present picture for a dense screen. In a notebook, that happens by itself."""
        with _DRAWING:
            if not self._sharp and self.error is None:
                self.image.value = pictures.sharp_png(self.figure, self.figure.dpi)
                self._sharp = True

    def show_error(self, error: Exception) -> None:
        """Show what went wrong, and fade the picture, which no longer matches the controls.

        Parameters
        ----------
        error
            The exception whose message takes the place of the reading. It is kept as the attribute ``error``.
        """
        self.error = error
        self.image.add_class("orbkit-stale")
        self.message.remove_class("orbkit-stale")
        self.message.value = alert(explain(error))

    def _moving_code(self) -> str:
        return still.moving_code(self.controls, self.values, self._also_from_code)

    def _present_reading(self) -> str:
        if self.error is not None:
            return explain(self.error)
        if self._faded:
            return f"The work for these settings has not finished. The last finished run gave this: {self.reading}"
        return self.reading

    def _details(self) -> str:
        """Return the HTML that follows the reading where there are no widgets."""
        return ""

    def _look(self) -> dict[str, Any]:
        return {"width": round(self.figure.bbox.width), "alt": f"{self.image.tooltip} {self._present_reading()}"}

    def __str__(self) -> str:
        how = still.FROM_CODE.format(kind=type(self).__name__)
        return console_text(f"{self._present_reading()}\n\n{how}\n\n{self._moving_code()}")

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        kind = type(self).__name__
        has_widgets = still.has_widgets()
        if not has_widgets:
            self.wait()  # Nothing would bring a later picture to the page.
        self.sharpen()
        png = base64.b64encode(self.image.value).decode()
        if has_widgets:
            text = f"{kind}: run this cell to move its controls"
            return {**self.widget._repr_mimebundle_(**options), "image/png": png, "text/plain": text}
        look = self._look()
        page = (
            f'<img src="data:image/png;base64,{png}" alt="{html.escape(look["alt"])}" width="{look["width"]}" '
            f'style="max-width:100%;height:auto">{paragraph(self._present_reading())}{self._details()}'
            f"{paragraph(still.NO_CONTROLS)}{still.instructions(kind, self._moving_code())}"
        )
        return {"image/png": png, "text/html": page, "text/plain": str(self)}

    def _ipython_display_(self) -> None:
        bundle = self._repr_mimebundle_()
        if still.has_widgets():
            # This output stays when the widget is lost: in a saved notebook, or in a front end that cannot show it.
            note = still.note(type(self).__name__, self._present_reading(), self._moving_code())
            publish_display_data({"text/html": note})
        publish_display_data(bundle, {"image/png": self._look()})
