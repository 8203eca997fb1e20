"""Progress reports, cancelling, the number of cores, and keeping BLAS out of the samplers' way.

Long work runs inside :func:`reporter`, and reports its share about every tenth of a second; :func:`batches` cuts a loop
to that length. Work inside other work shows no bar of its own, but its reports keep the outer bar alive and let the
outer work be cancelled. Code that has no share to report calls :func:`checkpoint` for the same effect.
"""

import contextlib
import contextvars
import functools
import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter as clock
from typing import Any, TypeVar

T = TypeVar("T")

#: A function that is called with the share of the work done.
Report = Callable[[float], None]
#: None shows a bar once a run has taken two seconds, True shows it at once, False shows nothing.
#: A function is called with the share done, and may raise :class:`Cancelled` to stop the run.
Progress = bool | Report | None

#: The seconds of work that we aim for between two reports.
PIECE_SECONDS = 0.1
#: The seconds before a bar appears.
BAR_DELAY = 2.0
#: A run is announced if it will take more than this many seconds.
LONG_RUN = 3600.0
#: A fit calls a user's function about this many times. A call is slow if that many would take half of a long run.
USUAL_CALLS = 30_000
SLOW_CALL = LONG_RUN / 2 / USUAL_CALLS


class Cancelled(Exception):
    """The user stopped a run."""


class Pace:
    """Estimates the time left from the recent reports. It leaves out the wait for the first, and any compiling."""

    compiled_at = -math.inf

    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque(maxlen=120)  # (time, share), half a second apart or more
        self._share = 0.0

    @classmethod
    def note_compiling(cls) -> None:
        """Start all estimates afresh, because the time spent on compiling says nothing about the work that is left."""
        cls.compiled_at = clock()

    def seconds_left(self, share: float) -> float | None:
        """Take a report, and return the estimate, or None until the share has been seen to rise for two seconds."""
        now = clock()
        marks = self._marks
        if marks and marks[0][0] < self.compiled_at:
            marks.clear()
        if share > self._share and (not marks or now - marks[-1][0] >= 0.5):
            marks.append((now, share))
        self._share = max(share, self._share)
        if not marks:
            return None
        first_time, first_share = marks[0]
        last_time, last_share = marks[-1]
        seconds = last_time - first_time
        if seconds < 2:
            return None
        return (1 - share) * seconds / (last_share - first_share)


def duration_text(seconds: float) -> str:
    """Return a rough duration in words, such as "3 hours"."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"


class _Display:
    """What the user sees of a run: a bar after ``delay`` seconds, and one notice if it will take over an hour."""

    def __init__(self, label: str, delay: float) -> None:
        self.label = label
        self.pace = Pace()
        self.started = clock()
        self.announced = False
        self.next_drawing = self.started + delay
        self.bar: Any = None
        self.share = 0.0
        self.slow_calls = 0

    def show(self, share: float) -> None:
        self.share = share
        left = self.pace.seconds_left(share)
        if left is not None and left > LONG_RUN and not self.announced:
            self.announced = True
            self._say(f"At this pace it will take about {duration_text(left)}. Interrupt it to ask for less.")
        if clock() >= self.next_drawing:
            self.next_drawing = clock() + 0.25
            self._draw(share, left)

    def note_slow_call(self, seconds: float) -> None:
        """Say what a slow function implies, if the checks on it keep the work from showing its pace."""
        self.slow_calls += 1
        if self.slow_calls == 5 and not self.share:  # The first few may be slow because they compile or load something.
            self._say(
                f"One call of your function takes {seconds:.2g} s, and a fit needs some {USUAL_CALLS:,} calls, which "
                f"would take about {duration_text(USUAL_CALLS * seconds)}. Interrupt it to make the function faster."
            )

    def _say(self, notice: str) -> None:
        if self.bar is not None:
            self.bar.clear()
        print(f"{self.label}: {notice}", file=sys.stderr, flush=True)

    def _draw(self, share: float, left: float | None) -> None:
        from tqdm import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar:30}| " + f"{duration_text(clock() - self.started)} gone"
        if left is not None:
            layout += f", about {duration_text(left)} left"
        if self.bar is None:
            self.bar = tqdm(total=1, initial=share, desc=self.label, leave=False, bar_format=layout)
        else:
            self.bar.n = share
            self.bar.bar_format = layout
            self.bar.refresh()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


class _Watch:
    """Passes reports on, and can repeat the last one. ``display`` is that of the outermost work."""

    def __init__(self, listeners: Iterable[Report], display: _Display | None) -> None:
        self.listeners = list(listeners)
        self.display = display
        self.share = 0.0
        self.reported = clock()

    def report(self, share: float) -> None:
        self.share = share
        self.reported = clock()
        for listener in self.listeners:
            listener(share)

    def repeat(self) -> None:
        if clock() - self.reported >= PIECE_SECONDS:
            self.report(self.share)


_enclosing: contextvars.ContextVar[_Watch | None] = contextvars.ContextVar("progress", default=None)


def enclosing_display() -> _Display | None:
    """Return what shows the work that this thread is part of. A worker thread is given its caller's."""
    watch = _enclosing.get()
    return watch.display if watch else None


@contextlib.contextmanager
def watched(*listeners: Report, display: _Display | None = None) -> Iterator[Report]:
    """Give a function that reports to the ``listeners`` alone. A worker thread runs its part of a job inside this."""
    watch = _Watch(listeners, display)
    token = _enclosing.set(watch)
    try:
        yield watch.report
    finally:
        _enclosing.reset(token)


@contextlib.contextmanager
def reporter(progress: Progress, label: str) -> Iterator[Report]:
    """Give a function that takes the share of the work done.

    Unless ``progress`` is False, a run that will take over an hour says so as soon as its pace is known.
    """
    listeners: list[Report] = [progress] if callable(progress) else []
    display = None
    if outer := _enclosing.get():
        listeners.append(lambda share: outer.repeat())
    elif progress is not False:
        if callable(progress):
            delay = math.inf  # The caller shows the progress, so there is no bar.
        elif progress:
            delay = 0
        else:
            delay = BAR_DELAY
        display = _Display(label, delay)
        listeners.append(display.show)
    try:
        with watched(*listeners, display=display or enclosing_display()) as report:
            yield report
    finally:
        if display:
            display.close()


def checkpoint() -> None:
    """Keep the bar of the enclosing work alive, and raise :class:`Cancelled` if that work was stopped. It is cheap."""
    if watch := _enclosing.get():
        watch.repeat()


def timed_call(function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
    """Call a user's function at a :func:`checkpoint`, and say early if it is slow enough to take hours."""
    checkpoint()
    started = clock()
    value = function(*arguments, **keywords)
    seconds = clock() - started
    if seconds > SLOW_CALL and (display := enclosing_display()):
        display.note_slow_call(seconds)
    return value


def part(report: Report, position: int, count: int) -> Report:
    """Return the progress function of one of ``count`` equal parts of a job."""
    return lambda share: report((position + share) / count)


def between(report: Report, start: float, end: float) -> Report:
    """Return the progress function of the part of a job that takes its share from ``start`` to ``end``."""
    return lambda share: report(end if share >= 1 else start + (end - start) * share)


def counted(items: Iterable[T], count: int, report: Report) -> Iterator[T]:
    """Yield ``count`` items that take the loop equally long, and report after each."""
    for done, item in enumerate(items, 1):
        yield item
        report(done / count)


def next_size(size: int, seconds: float, aim: float) -> int:
    """Return how many items should take ``aim`` seconds, if ``size`` of them took ``seconds``."""
    return max(1, int(size * min(30, aim / (seconds + 1e-9))))


def batches(count: int, report: Report) -> Iterator[slice]:
    """Yield slices of ``range(count)`` that each take the loop about a tenth of a second, and report after each.

    Their sizes depend on the machine, so the result must not depend on where the cuts fall.
    """
    done = 0
    size = 1
    aim = PIECE_SECONDS
    while done < count:
        started = clock()
        end = min(done + size, count)
        yield slice(done, end)
        seconds = clock() - started
        if not done:  # If one item is slow, the cause may be a cost that every batch pays, so they are made longer.
            aim = min(max(aim, 4 * seconds), 5 * aim)
        size = next_size(end - done, seconds, aim)
        done = end
        report(done / count)


@functools.cache
def cores() -> int:
    """Return the cores that this process may use. In a container, as on Binder, that is fewer than the host has."""
    from joblib import cpu_count

    return cpu_count()


@functools.cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_lock = threading.Lock()
_limits: list[Any] = []


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread until the last overlapping run ends. Contended, it is up to 100 times slower."""
    with _lock:
        # Only the first run sets the limit. It lies at the bottom of the stack, so the last run to end lifts it.
        _limits.append(None if _limits else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
