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

from orbkit.core import memory
from orbkit.course.grading_files import Cell, copy_surroundings, left_behind

#: A notebook is stopped if it takes more than these shares of all our memory, or of what was free at its start.
MEMORY_SHARE, FREE_SHARE = 0.6, 0.9
# This runs in place of a solution. It has a number and a value, so that `_` and `Out[7]` mean what they do in Jupyter.
_SKIPPED = "'The solution was skipped.'"


@dataclass
class Run:
    """What a run showed. Cells are counted from 1 at the top of the notebook, text cells included."""

    verdicts: dict[str, bool] = field(default_factory=dict)
    blank: set[str] = field(default_factory=set)
    #: For an exercise that was given an earlier one's answer, the number of that one.
    left_over: dict[str, str] = field(default_factory=dict)
    errors: list[tuple[int, str]] = field(default_factory=list)
    not_copied: list[str] = field(default_factory=list)
    left_behind: list[str] = field(default_factory=list)
    last_cell: int = 0
    #: Why the run ended before the last cell did; "" if it did not.
    stopped: str = ""


def run_notebook(path: Path, cells: list[Cell], seconds: float, loose: bool = False) -> Run:
    """Run a notebook's code, apart from our solutions, in a temporary copy of its folder.

    A ``loose`` notebook lies among the other students' folders, and not in one of its own.
    """
    if all(cell.kind in ("text", "solution") for cell in cells):
        return Run()
    # Solutions are skipped and not just left unmarked, since the next exercise could pick up their variables.
    code = [
        (position, cell.kind, _SKIPPED if cell.kind == "solution" and cell.source.strip() else cell.source)
        for position, cell in enumerate(cells, 1)
        if cell.kind != "text"
    ]
    with tempfile.TemporaryDirectory(prefix="orbkit-grade-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        (scratch / "work").mkdir()
        run = Run(not_copied=copy_surroundings(path, scratch / "work", loose))
        run.left_behind = [name for name in left_behind(path, cells, scratch / "work") if name not in run.not_copied]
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
        case ["left over", str(exercise), str(earlier)]:
            run.left_over[exercise] = earlier
        case ["cell", int(position)]:
            run.last_cell = position
        case ["error", int(position), str(text)]:
            run.errors.append((position, text))
        case ["done"]:
            run.stopped = ""


def _supervise(scratch: Path, seconds: float) -> str:
    """Run the worker, end every process that it started, and say what ended it."""
    allowance = memory.shared_allowance()
    most = min(MEMORY_SHARE * allowance.total, FREE_SHARE * allowance.available)
    deadline = time.monotonic() + seconds
    descendants: set[psutil.Process] = set()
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
            members = []
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(worker.pid)
                members = [process, *process.children(recursive=True)]
                descendants.update(members)  # A child that leaves the group cannot be traced once its parent is dead.
            if _use_more_than(most, members):
                return f"Stopped for using more than {memory.size_text(most)} of memory"
            if time.monotonic() >= deadline:
                return f"Stopped at the time limit of {seconds:g} s"
            with contextlib.suppress(subprocess.TimeoutExpired):
                return f"Python exited or crashed (code {worker.wait(0.1)})"
    finally:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.killpg(worker.pid, signal.SIGKILL)
        for member in descendants:
            with contextlib.suppress(psutil.Error):
                member.kill()
        worker.kill()
        worker.wait()


def _use_more_than(most: float, processes: list[psutil.Process]) -> bool:
    """Say whether processes together use more than ``most`` bytes. What they share is counted once."""
    resident, private = [0], [0]
    for process in processes:
        with contextlib.suppress(psutil.Error):
            resident.append(process.memory_info().rss)
    if sum(resident) > most:  # Only then is the slow, exact count needed.
        for process in processes:
            with contextlib.suppress(psutil.Error):
                private.append(process.memory_full_info().uss)
    return max(*resident, sum(private)) > most
