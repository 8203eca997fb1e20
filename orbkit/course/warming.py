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
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version
from pathlib import Path

import psutil

from orbkit.core.files import cache_root

#: The seconds between two measurements of the server's load.
POLL_SECONDS = 0.2
#: The share of a core at which the server counts as busy.
BUSY_SHARE = 0.25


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
        if supervisor.poll() is None:
            _end(supervisor.pid)
        supervisor.kill()
        supervisor.wait()


def _process_tree(pid: int) -> list[psutil.Process]:
    """Return a process and its descendants. In a Windows venv, python.exe is a launcher whose child does the work."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)]
    except psutil.Error:
        return []


def _each(processes: Iterable[psutil.Process], action: Callable[[psutil.Process], object]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):  # It may have ended meanwhile.
            action(process)


def _suspend(pid: int) -> set[psutil.Process]:
    """Suspend a process and its descendants, even new ones. Windows counts suspensions, so each gets only one."""
    halted: set[psutil.Process] = set()
    while running := set(_process_tree(pid)) - halted:
        _each(running, psutil.Process.suspend)
        halted |= running
    return halted


def _end(pid: int) -> None:
    _each(_suspend(pid), psutil.Process.kill)


def _stamp(lesson: Path, root: Path) -> Path:
    """Return the file that says that this lesson has been run, with this code, into this cache."""
    sources = [lesson, *sorted(Path(__file__).parents[1].rglob("*.py"))]
    facts = [(str(path), path.stat().st_mtime, path.stat().st_size) for path in sources]
    identity = [facts, sys.version, version("numba"), os.environ.get("NUMBA_CPU_NAME")]
    return root / "compiled" / "lessons" / hashlib.sha256(repr(identity).encode()).hexdigest()[:16]


def _seconds_used(server: psutil.Process) -> dict[int, float]:
    """Return the processor time of the server and its kernels, without that of our own work."""
    used = {}
    for process in set(_process_tree(server.pid)) - set(_process_tree(os.getpid())):
        with contextlib.suppress(psutil.Error):
            used[process.pid] = sum(process.cpu_times()[:2])
    return used


def _lower_priority(process: psutil.Process) -> None:
    process.nice(getattr(psutil, "IDLE_PRIORITY_CLASS", 19))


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
            before = _seconds_used(server)
            halted: set[psutil.Process] = set()
            while worker.poll() is None and server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
                _each(_process_tree(worker.pid), _lower_priority)
                time.sleep(POLL_SECONDS)
                now = _seconds_used(server)
                busy = sum(used - before.get(pid, 0) for pid, used in now.items()) > BUSY_SHARE * POLL_SECONDS
                if not busy:
                    _each(halted, psutil.Process.resume)
                    halted = set()
                elif not halted:
                    halted = _suspend(worker.pid)
                before = now
            return bool(worker.poll() == 0)
        finally:
            if worker.poll() is None:
                _end(worker.pid)
            worker.wait()


def supervise(server_id: int, lessons: Iterable[Path]) -> None:
    """Run each lesson that has not been run before. One that fails is left to show its error to the student."""
    root = cache_root()
    if root is None:
        return
    with contextlib.suppress(psutil.Error, OSError):  # The server has gone, or the disk is full.
        server = psutil.Process(server_id)
        for lesson in lessons:
            stamp = _stamp(lesson, root)
            if not stamp.exists() and _run(lesson, server):
                stamp.parent.mkdir(parents=True, exist_ok=True)
                stamp.touch()


if __name__ == "__main__":
    supervise(int(sys.argv[1]), map(Path, sys.argv[2:]))
