"""The present code against the last release: its cost in each of the workloads, over ours. Both start with no cache."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import earlier
from timing import report

GOALS = {
    "first_fit": 2,
    "volatility": 2,
    "prior_functions": 2,
    "refits": 5,
    "conditional_forecast": 1,
    "large_glp": 3,
    "compiled_samplers": 0.9,
}


def measured(name, environment):
    command = [sys.executable, str(Path(__file__).with_name("workloads.py")), name]
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
    environments = earlier.unpack(old), {**os.environ, "ORBKIT_CACHE": new}
    for name, goal in GOALS.items():
        # The host's speed drifts, so the short workload takes three turns, and the best of each release counts.
        turns = [
            [measured(name, each) for each in environments] for _ in range(3 if name == "compiled_samplers" else 1)
        ]
        theirs, ours = ({key: min(run[key] for run in runs) for key in runs[0]} for runs in zip(*turns, strict=True))
        for label, value in ours.items():
            detail = f"{value:,.2f} now and {theirs[label]:,.2f} in {earlier.VERSION}"
            report(label, theirs[label] / value, 0.95 if "memory" in label else goal, detail=detail)
