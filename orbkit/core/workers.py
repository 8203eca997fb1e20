"""Running tasks on threads or on a user's executor, so that they report their progress and can be stopped."""

import contextlib
import pickle
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self

from orbkit.core.progress import PIECE_SECONDS, Cancelled, Report, T, enclosing_display, watched
from orbkit.errors import InputError

#: After an error or an interrupt, the caller waits this many seconds for its threads. One that is compiling cannot
#: stop, and is left to end at its next report.
GRACE = 1.0


class Workers:
    """A context that runs tasks on an ``executor``, or else on ``count`` threads. Leaving it stops them.

    A task's last argument is its own progress function. On a thread, that raises :class:`Cancelled` once the context
    has been left, and so does ``checkpoint``. In another process it does nothing.
    """

    def __init__(self, count: int, executor: Any = None) -> None:
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor()
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
        self._is_own = executor is None
        self._pool = ThreadPoolExecutor(count, "orbkit-worker") if self._is_own else executor
        self._on_threads = isinstance(self._pool, ThreadPoolExecutor)
        self._stop = threading.Event()
        self._shares: dict[Future[Any], list[float]] = {}
        self._warning_filters = contextlib.ExitStack()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start ``function(*arguments, report)``."""
        latest = [0.0]  # The task writes its share here, and :meth:`share` reads it.
        display = enclosing_display()

        def note(share: float) -> None:
            if self._stop.is_set():
                raise Cancelled
            latest[0] = share

        def run() -> Any:
            with watched(note, display=display) as report:
                return function(*arguments, report)

        future = self._pool.submit(run) if self._on_threads else self._pool.submit(_unpack, _pack(function, arguments))
        unfinished = {each: share for each, share in self._shares.items() if not each.done()}
        self._shares = unfinished | {future: latest}
        return future

    def share(self, future: Future[Any]) -> float:
        """Return the share of a task that is done."""
        return 1.0 if future.done() else self._shares[future][0]

    def __enter__(self) -> Self:
        # A user's function may call warnings.catch_warnings. If it does so on two threads at once, its filters can
        # outlast it and hide our warnings, so the main thread puts them back as they were.
        if threading.current_thread() is threading.main_thread():
            self._warning_filters.enter_context(warnings.catch_warnings())
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._stop.set()
        running = []
        for future in self._shares:
            if not future.cancel():  # Only a task that has not started can be cancelled.
                running.append(future)
        with self._warning_filters:
            if self._is_own:
                still_running = wait(running, GRACE).not_done
                self._pool.shutdown(wait=not still_running)
        if isinstance(error, BrokenProcessPool):
            raise BrokenProcessPool(
                "A worker process ended abruptly. It may have run out of memory. If this is a script, the pool must be "
                'made and used under `if __name__ == "__main__":`. Make a new pool, or leave out executor= to use '
                "threads."
            ) from error


def interruptible(function: Callable[[Report], T], report: Report) -> T:
    """Run work whose single steps may be too long to wait for. It runs on a thread, which an interrupt leaves."""
    with Workers(1) as workers:
        future = workers.submit(function)
        while wait([future], PIECE_SECONDS).not_done:
            report(workers.share(future))
        result = future.result()
    report(1)
    return result


def _pack(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """Pickle a task with the code of what a notebook defines, which another process could not import by its name."""
    from joblib import wrap_non_picklable_objects

    try:
        return pickle.dumps(wrap_non_picklable_objects((function, arguments), keep_wrapper=False))
    except Exception as error:
        try:  # A script's function may use something that cannot be copied, and still be found by its name.
            return pickle.dumps((function, arguments))
        except Exception:
            raise InputError(f"A model cannot be sent to another process ({error}). {_REMEDY}") from error


def _unpack(task: bytes) -> Any:
    try:
        function, arguments = pickle.loads(task)
    except Exception as error:
        raise InputError(f"A worker process cannot load a model ({error}). {_REMEDY}") from error
    with watched() as report:
        return function(*arguments, report)


_REMEDY = "Define its functions in a module that the workers can import, or leave out executor= to use threads."
