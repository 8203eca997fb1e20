"""The reader's peak memory as a multiple of the file's size, and its time against pandas' reader of clean files."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report

MEASURE = """
import re, sys, time, pandas as pd, orbkit as ok
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
ok.data.read(b"year,x\\n2001,1.5")
before, start = peak(), time.perf_counter()
{call}(sys.argv[1])
print(peak() - before, time.perf_counter() - start)
"""
rng, hours = np.random.default_rng(0), pd.date_range("1950", periods=300_000, freq="h", name="date")
wide = pd.DataFrame(rng.normal(size=(30_000, 120)).round(2), columns=range(1901, 2021))
long = pd.DataFrame(rng.normal(size=(6000, 100)).round(2), hours[:6000]).add_prefix("area").stack()
FILES = {
    "three series": lambda path: pd.DataFrame(rng.normal(size=(len(hours), 3)), hours, list("abc")).to_csv(path),
    "120 series of short numbers": lambda path: wide.add_prefix("x").to_csv(path, index=False),
    "years across": lambda path: wide.add_prefix("area", axis=0).to_csv(path),
    "the long form": lambda path: long.rename("value").to_csv(path),
}
CLEAN = ["three series", "120 series of short numbers"]
with tempfile.TemporaryDirectory() as folder:
    for name, write in FILES.items():
        write(path := Path(folder) / "a.csv")
        (memory, time), (_, peer) = (
            map(float, subprocess.check_output([sys.executable, "-c", MEASURE.format(call=call), path]).split())
            for call in ("ok.data.read", "pd.read_csv")
        )
        size = path.stat().st_size
        report(f"{name}, {size / 1e6:.0f} MB: peak memory over the file's size", memory / size)
        report(
            "    time over pandas.read_csv's", time / peer, at_most=5 if name in CLEAN else None, detail=f"{time:.1f} s"
        )
