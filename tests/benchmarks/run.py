"""Print speed and memory as ratios to peers measured in the same run: python3 run.py bench [NAME ...]."""

import os
import runpy
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

if __name__ == "__main__":
    cases = {path.stem.removeprefix("bench_"): path for path in sorted(Path(__file__).parent.glob("bench_*.py"))}
    if unknown := set(sys.argv[1:]) - set(cases):
        sys.exit(f"No benchmark is named {', '.join(unknown)}. There are: {', '.join(cases)}.")
    for name in sys.argv[1:] or cases:
        print(f"\n{name}")
        runpy.run_path(str(cases[name]))
