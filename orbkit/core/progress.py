"""Progress reports, cancelling, the number of cores, and keeping BLAS out of the samplers' way."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

#: None shows a bar once a run has taken two seconds, True shows it at once, False shows nothing.
#: A function is called with the share done, and may raise :class:`Cancelled` to stop the run.
Progress = bool | Callable[[float], None] | None


class Cancelled(Exception):
    """The user stopped a run."""


@contextlib.contextmanager
def reporter(progress: Progress, label: str) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share of the work done."""
    if callable(progress):
        yield progress
    elif progress is False:
        yield lambda share: None
    else:
        from tqdm import tqdm

        layout = "{desc}: {percentage:3.0f}%|{bar:30}| {elapsed} gone, {remaining} left"
        with tqdm(total=100, desc=label, delay=0 if progress else 2, leave=False, bar_format=layout) as bar:
            yield lambda share: bar.update(gain) if (gain := int(100 * share) - bar.n) else None


def part(report: Callable[[float], None], position: int, count: int) -> Callable[[float], None]:
    """Return the progress function of one of ``count`` equal parts of a job."""
    return lambda share: report((position + share) / count)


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
        _limits.append(None if _limits else _pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()
