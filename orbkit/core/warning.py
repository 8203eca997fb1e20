"""Warning that a result may be wrong, in a way that one thread can collect without silencing the others."""

import contextlib
import contextvars
import warnings
from collections.abc import Iterator

from orbkit.errors import ReliabilityWarning

_collector: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("warnings", default=None)


def warn(message: str, stacklevel: int = 2) -> None:
    """Issue a ReliabilityWarning, unless this thread is collecting them. ``stacklevel`` counts from the caller."""
    found = _collector.get()
    if found is None:
        warnings.warn(message, ReliabilityWarning, stacklevel=stacklevel + 1)
    elif message not in found:
        found.append(message)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list. ``warnings.catch_warnings`` would take those of every thread."""
    found: list[str] = []
    token = _collector.set(found)
    try:
        yield found
    finally:
        _collector.reset(token)
