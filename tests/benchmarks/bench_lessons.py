"""Each lesson in a new process: with an empty cache of compiled code, and then with a warm one."""

import json
import os
import subprocess
import sys
import tempfile
import time

from timing import report

from orbkit.course import lessons

BEFORE = """
import time, matplotlib, numba.core.event
matplotlib.use("Agg")
class Clock(numba.core.event.Listener):
    depth = total = 0
    def on_start(self, event):
        self.total, self.depth = self.total - (time.perf_counter() if not self.depth else 0), self.depth + 1
    def on_end(self, event):
        self.depth -= 1
        self.total += time.perf_counter() if not self.depth else 0
numba.core.event.register("numba:compile", clock := Clock())
"""
AFTER = """
import resource
print(clock.total, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""

for lesson in lessons():
    cells = [
        "".join(cell["source"]) for cell in json.loads(lesson.read_bytes())["cells"] if cell["cell_type"] == "code"
    ]
    with tempfile.TemporaryDirectory() as cache:
        runs = []
        for _ in range(2):
            command, start = [sys.executable, "-c", "\n".join([BEFORE, *cells, AFTER])], time.perf_counter()
            done = subprocess.run(command, env={**os.environ, "ORBKIT_CACHE": cache}, capture_output=True, check=True)
            runs.append([*map(float, done.stdout.split()[-2:]), time.perf_counter() - start])
    detail = f"warm: {runs[1][2]:.0f} s in all, {runs[1][0]:.0f} s compiling, {runs[1][1]:.0f} MB"
    report(f"{lesson.stem}, seconds compiling from cold", runs[0][0], at_most=30, detail=detail)
