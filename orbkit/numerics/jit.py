"""The one way kernels are compiled: lazily, without the GIL, and into a cache that cannot go stale."""

import functools
import hashlib
import inspect
import re
import secrets
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from orbkit.core.files import cache_root

F = TypeVar("F", bound=Callable[..., Any])

NOTICE = "orbkit is compiling numerical code. It takes some seconds, once: the result is kept on disk."
# Sums may be reordered, which lets loops use vector instructions. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz"}


def kernel(function: F) -> F:
    """Compile ``function`` on first call. It may call kernels of its own package and of ``numerics``."""
    return _compiled(function)


def kernel_in_place(function: F) -> F:
    """A :func:`kernel` that makes no array. It is inlined and counts no references, which would slow a small step."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: F, **more: Any) -> F:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        options = {"cache": folder is not None, "nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
        compiled = numba.njit(no_cfunc_wrapper=True, **options, **more)(function)
    finally:
        numba.config.CACHE_DIR = previous
    # numba numbers a kernel's files 1, 2, ... by argument types. Two processes that compile at once could both take
    # the 1, and leave one's index pointing at the other's code. With random numbers the worst is to compile again.
    if files := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        name = files._data_name
        files._data_name = lambda _: name(secrets.randbits(48))
    return compiled


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    # numba notices edits to a kernel's own file only, so the folder is named after all it may call.
    root = cache_root()
    if root is None:
        return None
    digest = hashlib.sha256()
    for path in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        if re.search(rb"@kernel|NamedTuple", source := path.read_bytes()):
            digest.update(source)
    return root / "compiled" / digest.hexdigest()[:16]


class _CompileNotice(event.Listener):
    """Say why the user waits, at most once a minute."""

    said = -float("inf")

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("orbkit.") and time.monotonic() - self.said > 60:
            self.said = time.monotonic()
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, happening: Any) -> None:
        """Nothing to say: the result follows."""


event.register("numba:compile", _CompileNotice())
