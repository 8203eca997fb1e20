"""Running one handed-in notebook in a process of its own, within a time limit."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from orbkit.course.grading_files import Cell, copy_surroundings

#: A notebook that takes more than this share of the machine's memory is stopped.
MEMORY_SHARE = 0.6


@dataclass
class Run:
    """What a run showed. Cells are counted from 1 at the top of the notebook, text cells included."""

    verdicts: dict[str, bool] = field(default_factory=dict)
    blank: set[str] = field(default_factory=set)
    errors: list[tuple[int, str]] = field(default_factory=list)
    not_copied: list[str] = field(default_factory=list)
    last_cell: int = 0
    #: Why the run ended before the last cell did; "" if it did not.
    stopped: str = ""


def run_notebook(path: Path, cells: list[Cell], seconds: float) -> Run:
    """Run a notebook's code, apart from our solutions, in a temporary copy of its folder."""
    # Solutions are skipped and not just left unmarked, since the next exercise could pick up their variables.
    code = [(i, cell.kind, cell.source) for i, cell in enumerate(cells, 1) if cell.kind not in ("text", "solution")]
    if not code:
        return Run()
    with tempfile.TemporaryDirectory(prefix="orbkit-grade-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        (scratch / "work").mkdir()
        run = Run(not_copied=copy_surroundings(path, scratch / "work"))
        (scratch / "job.json").write_text(json.dumps({"cells": code, "seconds": seconds}), encoding="utf-8")
        with open(scratch / "log", "w+b") as log:
            run.stopped = _supervise(scratch, seconds)
            for line in log:
                with contextlib.suppress(ValueError):  # The process may have been stopped in mid-line.
                    _apply(json.loads(line), run)
    return run


def _apply(event: object, run: Run) -> None:
    match event:
        case ["verdict", str(exercise), bool(correct)]:
            run.verdicts[exercise] = correct
        case ["blank", str(exercise)]:
            run.blank.add(exercise)
        case ["cell", int(position)]:
            run.last_cell = position
        case ["error", int(position), str(text)]:
            run.errors.append((position, text))
        case ["done"]:
            run.stopped = ""


def _supervise(scratch: Path, seconds: float) -> str:
    """Run the worker, end every process that it started, and say what ended it."""
    deadline, most = time.monotonic() + seconds, MEMORY_SHARE * psutil.virtual_memory().total
    family: set[psutil.Process] = set()
    worker = subprocess.Popen(
        # Without -P, a handed-in random.py in the teacher's working folder would be imported.
        [sys.executable, "-P", "-m", "orbkit.course.grading_worker", str(scratch)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"MPLBACKEND": "agg", "PYTHONBREAKPOINT": "0", "PYTHONIOENCODING": "utf-8"},
        start_new_session=True,
    )
    try:
        while True:
            memory = 0
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(worker.pid)
                members = [process, *process.children(recursive=True)]
                family.update(members)  # A child that leaves the group cannot be traced once its parent is dead.
                memory = max(member.memory_info().rss for member in members)
            if memory > most:
                return f"Stopped for using more than {most / 1e9:.1f} GB of memory"
            if time.monotonic() >= deadline:
                return f"Stopped at the time limit of {seconds:g} s"
            with contextlib.suppress(subprocess.TimeoutExpired):
                return f"Python exited or crashed (code {worker.wait(0.1)})"
    finally:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(worker.pid, signal.SIGKILL)
        for member in family:
            with contextlib.suppress(psutil.Error):
                member.kill()
        worker.kill()
        worker.wait()
