"""Reusing a sampler's tuning in later fits of the same model, such as the windows of a rolling forecast.

Tuning only chooses proposals, so a fit is exact whichever data it was tuned on. It must come from rows that the fit has
seen or that lie before them, so that no later row has any effect on a forecast, not even on its Monte Carlo error.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

#: What the steps of one fit have learnt, as plain data under names of their own.
Memory = dict[str, Any]

_memory: contextvars.ContextVar[Memory | None] = contextvars.ContextVar("memory", default=None)


@contextlib.contextmanager
def using(memory: Memory) -> Iterator[Memory]:
    """Let the steps that are built meanwhile read a copy of ``memory``, and add to that copy what it lacks."""
    token = _memory.set(own := dict(memory))
    try:
        yield own
    finally:
        _memory.reset(token)


def current() -> Memory:
    """Return the memory for a step that is being built. Outside :func:`using` it is empty, and is thrown away."""
    memory = _memory.get()
    return {} if memory is None else memory
