import subprocess
import sys

from timing import report, seconds


def cost(code):
    return seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True), 7)


peer = cost("import numpy, pandas, numba")
report(
    "import orbkit, against numpy, pandas and numba",
    cost("import orbkit") / peer,
    at_most=1.3,
    detail=f"theirs {peer:.2f} s",
)
report("the same with a first model loaded, ok.VAR", cost("import orbkit; orbkit.VAR") / peer)
