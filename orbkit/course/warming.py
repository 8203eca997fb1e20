"""Compiling for the lessons in the background, while ``orbkit lab`` runs.

A supervisor process runs the kit's own copy of each lesson in turn, and throws the output away. What is left is
numba's cache. It halts that work whenever the server or a kernel computes, since a low priority alone still takes
half of a shared core. And it ends with the server, however that ends.
"""

import contextlib
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import psutil

from orbkit.core.files import cache_root

#: The seconds between two looks at the server, and the share of a core at which it counts as busy.
LOOK, BUSY = 0.2, 0.25


@contextlib.contextmanager
def in_background(lessons: Iterable[Path]) -> Iterator[subprocess.Popen[bytes]]:
    """Compile for the lessons, in their order, while the block runs."""
    # In a session of its own, it does not get a Ctrl-C that the server may yet decline.
    supervisor = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(os.getpid()), *map(str, lessons)],
        stdin=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield supervisor
    finally:
        with contextlib.suppress(psutil.Error):
            (process := psutil.Process(supervisor.pid)).suspend()  # so that it starts nothing more
            for worker in process.children(recursive=True):
                worker.kill()
        supervisor.kill()
        supervisor.wait()


def _stamp(lesson: Path, root: Path) -> Path:
    """Return the file that says that this lesson has been run, with this code, into this cache."""
    sources = [lesson, *sorted(Path(__file__).parents[1].rglob("*.py"))]
    facts = [(str(path), path.stat().st_mtime, path.stat().st_size) for path in sources]
    identity = [facts, sys.version, version("numba"), os.environ.get("NUMBA_CPU_NAME")]
    return root / "compiled" / "lessons" / hashlib.sha256(repr(identity).encode()).hexdigest()[:16]


def _seconds_used(server: psutil.Process, ours: set[int]) -> dict[int, float]:
    used = {}
    for process in (server, *server.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            if process.pid not in ours:
                used[process.pid] = sum(process.cpu_times()[:2])
    return used


def _run(lesson: Path, server: psutil.Process) -> bool:
    """Run a lesson's code whenever the server is idle. Say whether it reached the end."""
    cells = json.loads(lesson.read_bytes())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        worker = psutil.Popen(
            [sys.executable, "-c", code],
            cwd=folder,
            env={**os.environ, "MPLBACKEND": "Agg"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            worker.nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))
            before, halted = _seconds_used(server, {os.getpid(), worker.pid}), False
            while worker.poll() is None and server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
                time.sleep(LOOK)
                now = _seconds_used(server, {os.getpid(), worker.pid})
                busy = sum(used - before.get(pid, 0) for pid, used in now.items()) > BUSY * LOOK
                if busy != halted:
                    worker.suspend() if busy else worker.resume()
                before, halted = now, busy
            return bool(worker.poll() == 0)
        finally:
            with contextlib.suppress(psutil.Error):
                worker.kill()
            worker.wait()


def supervise(server_id: int, lessons: Iterable[Path]) -> None:
    """Run each lesson that has not been run before. One that fails is left to show its error to the student."""
    root = cache_root()
    with contextlib.suppress(psutil.Error, OSError):  # The server has gone, or the disk is full.
        server = psutil.Process(server_id)
        for lesson in lessons:
            if root and not (stamp := _stamp(lesson, root)).exists() and _run(lesson, server):
                stamp.parent.mkdir(parents=True, exist_ok=True)
                stamp.touch()


if __name__ == "__main__":
    supervise(int(sys.argv[1]), map(Path, sys.argv[2:]))
