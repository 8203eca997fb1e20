"""Long work in a thread, with a progress bar and Cancel."""

import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from orbkit.core.progress import Cancelled
from orbkit.core.text import html_text

from .base import Explorer, flow

Report = Callable[[float], None]


def button(label: str, action: Callable[[], Any]) -> Any:
    """A button as wide as its label."""
    control = w.Button(description=label, layout={"width": "auto"})
    control.on_click(lambda _: action())
    return control


class Job:
    """Runs one piece of work at a time for an explorer. Starting another cancels the last."""

    def __init__(self, failed: Callable[[Exception], None]) -> None:
        self._failed, self._stop = failed, threading.Event()
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None
        self._finishing = threading.RLock()  # Once cancel has returned, no result of the old work can appear.
        self.bar, self.status = w.FloatProgress(min=0, max=1), w.HTML()
        self.running = w.HBox([self.bar, button("Cancel", self.cancel)], layout={"display": "none"})
        self.widget = flow([self.running, self.status])

    def start(self, work: Callable[[Report], Any], done: Callable[[Any], None]) -> None:
        """Call ``work`` with a progress function, then ``done`` with its result unless it was cancelled."""
        self._stop.set()
        previous, stop = self._thread, threading.Event()

        def report(share: float) -> None:
            if stop.is_set():
                raise Cancelled
            if abs(share - self.bar.value) >= 0.01:
                self.bar.value = share

        def run() -> None:
            if previous:
                previous.join()
            self._error = None
            try:
                report(0)
                result = work(report)
                with self._finishing:
                    report(1)
                    done(result)
            except Cancelled:
                pass
            except Exception as error:  # A thread's exception reaches no cell.
                self._error = error
                self._failed(error)
            if not stop.is_set():
                self._show(False, "")

        self._stop, self._thread = stop, threading.Thread(target=run, daemon=True)
        self._show(True, "Working…")
        self._thread.start()

    def _show(self, running: bool, text: str) -> None:
        self.running.layout.display, self.status.value = "flex" if running else "none", html_text(text)

    def cancel(self) -> None:
        """Stop the work at its next progress report."""
        busy = self._thread is not None and self._thread.is_alive() and not self._stop.is_set()
        with self._finishing:
            self._stop.set()
        self._show(False, "Cancelled. The picture shows the last finished run." if busy else "")

    def wait(self) -> None:
        """Wait for the work to end, and raise its error if it had one."""
        if self._thread:
            self._thread.join()
        if self._error:
            error, self._error = self._error, None
            raise error


class BackgroundExplorer(Explorer):
    """An explorer whose :meth:`compute` is too slow for a slider. ``draw`` gets its result as ``result``.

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
        """Do the slow part, calling ``progress`` with the share done."""
        raise NotImplementedError

    def arguments(self) -> dict[str, Any]:
        """Return what :meth:`compute` is given: by default, every control's value."""
        return self.values

    def redraw(self) -> None:
        values = self.arguments()
        if not self.image.value:  # The first picture must exist when the cell ends.
            self.paint(result=self.compute(lambda share: None, **values))
            return
        self.image.add_class("orbkit-stale")
        self.job.start(lambda report: self.compute(report, **values), lambda result: self.paint(result=result))

    def wait(self) -> None:
        self.job.wait()
