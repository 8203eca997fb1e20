"""Binder's replay: the lessons in order, each in a new kernel, from an empty cache. Then all of them again.

The last release's own lessons are also run from an empty cache, for the processor time that they spend compiling.
"""

import os
import tempfile
import time
from pathlib import Path

import earlier
import nbformat
from timing import PEAK, report

from orbkit.course import form, lessons

BEFORE = """
import time, numba.core.event
class Clock(numba.core.event.Listener):
    depth = total = 0
    def on_start(self, event):
        self.total, self.depth = self.total - (time.thread_time() if not self.depth else 0), self.depth + 1
    def on_end(self, event):
        self.depth -= 1
        self.total += time.thread_time() if not self.depth else 0
numba.core.event.register("numba:compile", compile_clock := Clock())
"""
AFTER = f"print(compile_clock.total, {PEAK})"


def run(lesson, folder):
    """Return the seconds of compiling, the peak in MB, and the seconds in all."""
    notebook, start = nbformat.read(lesson, 4), time.perf_counter()
    notebook.cells = [nbformat.v4.new_code_cell(BEFORE), *notebook.cells, nbformat.v4.new_code_cell(AFTER)]
    nbformat.write(notebook, folder / "lesson.ipynb")
    text = form.execute(folder / "lesson.ipynb").cells[-1].outputs[0].text
    return *map(float, text.split()), time.perf_counter() - start


with tempfile.TemporaryDirectory() as folder:
    before = dict(os.environ)
    os.environ.update(ORBKIT_CACHE=folder, NUMBA_CPU_NAME="generic")
    try:
        cold = [run(lesson, Path(folder)) for lesson in lessons()]
        warm = [run(lesson, Path(folder)) for lesson in lessons()]
        os.environ.update(earlier.unpack(release := Path(folder, "release")))
        released = [run(lesson, Path(folder)) for lesson in sorted(release.glob("orbkit/notebooks/*.ipynb"))]
    finally:
        os.environ.clear()
        os.environ.update(before)
for lesson, first, second in zip(lessons(), cold, warm, strict=True):
    detail = f"{second[1]:.0f} MB; from cold, {first[0]:.0f} s compiling and {first[1]:.0f} MB"
    report(f"{lesson.stem}, seconds warm", second[2], at_most=60, detail=detail)
report("Seconds of compiling in the replay", sum(each[0] for each in warm), at_most=0.001)
report("The largest peak in the replay, MB", max(each[1] for each in warm), at_most=1000)
report("Minutes from cold, in all", sum(each[2] for each in cold) / 60)
ours, theirs = (sum(each[0] for each in runs) for runs in (cold, released))
detail = f"{ours:.0f} s for {len(cold)} lessons, and {theirs:.0f} s for {len(released)}"
report(f"The whole course's compiling, over that of {earlier.VERSION}", ours / theirs, at_most=0.5, detail=detail)
