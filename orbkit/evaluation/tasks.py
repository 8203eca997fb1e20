"""Running many fits on any executor, and keeping their results so that a run can resume."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.files import atomic
from orbkit.core.progress import Cancelled, Progress, cores, one_blas_thread, reporter
from orbkit.errors import InputError
from orbkit.evaluation.fingerprints import fingerprint

Folder = str | os.PathLike[str] | None
#: Part of every stored result's name. Change it when a correction makes stored results wrong.
RESULTS_VERSION = 2
IN_FLIGHT = 256


def _stored(path: Path) -> Array | None:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            return archive["result"]
    except Exception:  # Missing or damaged in any way: the task is simply run again.
        return None


def run_tasks(
    function: Callable[..., Array],
    tasks: Iterable[tuple[Any, ...]],
    count: int,
    executor: Any,
    folder: Folder,
    progress: Progress,
    label: str,
) -> list[Array]:
    """Return ``function(*task, progress)`` for each of ``count`` tasks, in order.

    With a ``folder``, each result is stored under a hash of its task, and is read from there the next time.
    """
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor  # a Dask client
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}.")
    home = None if folder is None else Path(folder).expanduser()
    if home:
        if home.is_file():
            raise InputError(f"{home} is a file. Give a folder for the results.")
        home.mkdir(parents=True, exist_ok=True)
    results: dict[int, Array] = {}
    running: dict[Future[Array], tuple[int, Path | None]] = {}
    stop = threading.Event()

    def unless_stopped(share: float) -> None:
        if stop.is_set():
            raise Cancelled

    def collect(limit: int) -> None:
        while len(running) > limit:
            for future in wait(running, 0.1, FIRST_COMPLETED)[0]:
                position, path = running.pop(future)
                results[position] = future.result()
                if path:
                    with atomic(path) as file:
                        np.savez(file, result=results[position])
            report(len(results) / count)

    with reporter(progress, label) as report, one_blas_thread(), contextlib.ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(cores(), "orbkit-task"))
        try:
            for position, task in enumerate(tasks):
                path = home and home / f"{fingerprint((RESULTS_VERSION, function, task))}.npz"
                if path and (found := _stored(path)) is not None:
                    results[position] = found
                    continue
                running[pool.submit(function, *task, False if executor else unless_stopped)] = position, path
                collect(IN_FLIGHT if executor else 2 * cores())
            collect(0)
        finally:
            stop.set()
            for future in running:
                future.cancel()
    return [results[position] for position in range(count)]
