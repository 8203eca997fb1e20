"""Long work in a thread, with a progress bar and Cancel."""

import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from orbkit.core.progress import Cancelled, Pace, duration_text, reporter, watched
from orbkit.core.text import html_text

from .base import _DRAWING, Explorer, flow
from .still import has_widgets

Report = Callable[[float], None]
#: Work with more seconds than this to go says how long it will take.
LONG_WAIT = 90


def button(label: str, action: Callable[[], Any]) -> Any:
    """A button as wide as its label."""
    control = w.Button(description=label, layout={"width": "auto", "flex": "none"})
    control.on_click(lambda _: action())
    return control


class Job:
    """Runs one piece of work at a time for an explorer. Starting another drops the last.

    ``failed`` is given the work's error, and ``cancelled`` is called when the user stops it. ``label`` names the work.
    """

    def __init__(
        self, failed: Callable[[Exception], None], cancelled: Callable[[], None] | None = None, label: str = "Working"
    ) -> None:
        self._failed, self._cancelled = failed, cancelled
        self._label = label
        self._stop = threading.Event()
        self._stop.set()  # It is clear only while work is under way whose result is wanted.
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None
        self.companions: list[Job] = []  # Jobs that run beside this one.
        self._last: tuple[Callable[[Report], Any], Callable[[Any], None]] | None = None
        self.bar = w.FloatProgress(min=0, max=1, layout={"min_width": "0"})
        self.status = w.HTML()
        self.running = w.HBox([self.bar, button("Cancel", self.cancel)], layout={"display": "none"})
        self.again = button("Run again", self.restart)
        self.again.layout.display = "none"
        self.widget = flow([self.running, self.status, self.again])

    @property
    def busy(self) -> bool:
        """Whether a result is on its way."""
        return not self._stop.is_set()

    @property
    def was_cancelled(self) -> bool:
        """Whether the user stopped the last work."""
        return self.again.layout.display != "none"

    def start(self, work: Callable[[Report], Any], done: Callable[[Any], None]) -> None:
        """Call ``work`` with a progress function, then ``done`` with its result unless it was cancelled."""
        previous = self._thread
        stop = threading.Event()
        pace = Pace()

        def report(share: float) -> None:
            if stop.is_set():
                raise Cancelled
            if abs(share - self.bar.value) >= 0.01:
                self.bar.value = share
            left = pace.seconds_left(share)
            if left is not None and left > LONG_WAIT:
                with _DRAWING:
                    if not stop.is_set():
                        self._show(f"{self._label}… About {duration_text(left)} are left.")

        def run() -> None:
            if previous:
                previous.join()
            try:
                report(0)
                with watched(report) as outer:  # Work without a progress argument can then be cancelled too.
                    result = work(outer)
                with _DRAWING:
                    report(1)
                    done(result)
                    if not stop.is_set():  # Otherwise ``done`` has started other work.
                        self.drop()
            except Cancelled:
                with _DRAWING:
                    if not stop.is_set():  # The work gave up by itself.
                        self.cancel()
            except Exception as error:
                with _DRAWING:
                    if not stop.is_set():  # Otherwise the error belongs to earlier settings.
                        self.drop()
                        self._error = error  # A thread's exception reaches no cell.
                        self._failed(error)

        with _DRAWING:
            self.drop()
            thread = threading.Thread(target=run, daemon=True)
            self._stop, self._thread = stop, thread
            self._last = (work, done)
            self.bar.value = 0
            self._show(f"{self._label}…")
            self._thread.start()

    def _show(self, text: str, again: bool = False) -> None:
        self.running.layout.display = "flex" if self.busy else "none"
        self.again.layout.display = "block" if again else "none"
        self.status.value = html_text(text)

    def drop(self) -> None:
        """Stop the work silently. Once this has returned, no result or error of that work can appear."""
        with _DRAWING:
            self._stop.set()
            self._error = None
            self._show("")

    def cancel(self) -> None:
        """Stop the work at its next progress report, and offer to run it again."""
        with _DRAWING:
            if self.busy:
                self.drop()
                self._show("Cancelled before it finished.", again=True)
                if self._cancelled:
                    self._cancelled()

    def restart(self) -> None:
        """Start the last work again."""
        if self._last:
            self.start(*self._last)

    def wait(self) -> None:
        """Wait for the work and its companions to end, and raise any error of theirs. An interrupt cancels them."""
        try:
            with reporter(False if has_widgets() else None, self._label) as report:
                while self._thread and self._thread.is_alive() and self._thread is not threading.current_thread():
                    self._thread.join(0.1)
                    report(self.bar.value)
        except KeyboardInterrupt:
            for job in (self, *self.companions):
                job.cancel()
            raise
        if self._error:
            error, self._error = self._error, None
            raise error
        for job in self.companions:
            job.wait()


class BackgroundExplorer(Explorer):
    """An explorer whose :meth:`compute` is too slow for a slider. ``draw`` gets its result as ``result``.

    Parameters
    ----------
    **controls
        The ipywidgets controls, each under the name by which :meth:`compute` receives its value.

    Examples
    --------
    >>> class Lags(widgets.BackgroundExplorer):
    ...     def compute(self, progress, lags):
    ...         return ok.AR(lags).fit(macro["unemp"], progress=progress).forecast(8)
    ...
    ...     def draw(self, left, right, result):
    ...         result.plot(left)
    ...         return f"{len(result.mean)} quarters ahead."
    >>> Lags(lags=widgets.base.slider("Lags", 2, 1, 8)).reading
    '8 quarters ahead.'
    """

    live = False

    def __init__(self, **controls: Any) -> None:
        self.job = Job(self.show_error)
        super().__init__(**controls)
        self.widget.children = (*self.widget.children, self.job.widget)

    def compute(self, progress: Any, **values: Any) -> Any:
        """Do the slow part. A subclass implements this, and after the first picture it runs in a thread.

        Parameters
        ----------
        progress
            The function to call with the share of the work that is done, from 0 to 1. It raises an exception once the
            user has cancelled, which stops the work.
        **values
            What :meth:`arguments` returns: by default, each control's value by name.

        Returns
        -------
        object
            Anything that ``draw`` needs. It is passed on as ``result``.
        """
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """Return what :meth:`compute` is given: by default, every control's value.

        Returns
        -------
        dict
            The keyword arguments, by name.
        """
        return self.values

    def redraw(self) -> None:
        values = self.arguments()
        if not self.image.value:  # The first picture must exist when the cell ends.
            with reporter(None, "Working") as report:
                result = self.compute(report, **values)
            self.paint(result=result)
            return
        self.job.drop()
        self._fade()
        self.job.start(lambda report: self.compute(report, **values), lambda result: self.paint(result=result))

    def wait(self) -> None:
        self.job.wait()
