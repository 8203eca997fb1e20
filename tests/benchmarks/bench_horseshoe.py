"""Against the paper's sampler in NumPy: the median coefficient on simulated data, and the slowest on FRED-QD."""

import time
from pathlib import Path

import numpy as np
from numpy_gibbs import numpy_gibbs
from timing import report

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws

FILE = Path(__file__).resolve().parents[3] / "shared/data/fred_qd.csv"  # Without it, the file is downloaded.


def rates(data):
    """Return each coefficient's effective draws a second, ours and the peer's, in one chain on standardised data."""
    data, model = (data - data.mean()) / data.std(), ok.HorseshoeVAR(5, "loss", "identity", "n")
    model.sample(data, 10, 10, progress=False)
    runs = (
        lambda: model.sample(data, 5000, 1000, chains=1, progress=False).draws["A"],
        lambda: numpy_gibbs(data.to_numpy(), 5, data.shape[1] + 1, 6000, np.random.default_rng(0))[0][None, 1000:],
    )
    for run in runs:
        start, draws = time.perf_counter(), run()
        seconds = time.perf_counter() - start
        yield effective_draws(draws) / seconds, seconds


for m, goal in ((3, 8), (7, 4), (15, 3)):
    rng = np.random.default_rng(0)
    sparse = np.eye(m) / 2 + rng.normal(0, 0.15, (m, m)) * (rng.random((m, m)) < 0.1)
    real = ok.data.read_fred(FILE if FILE.exists() else None, series=m).loc[:"2019-09"].iloc[-200:]
    for what, data, pick, least in (
        ("simulated, median", ok.VAR(1).simulate(200, sparse), np.median, goal),
        ("FRED-QD, slowest", real, np.min, 10),
    ):
        (ours, our_time), (peer, its_time) = rates(data)
        detail = f"{our_time:.2f} s and {its_time:.2f} s"
        report(
            f"m = {m}, {what}: effective draws a second against NumPy", pick(ours) / pick(peer), least, detail=detail
        )

(ours, our_time), (peer, its_time) = rates(real.iloc[-60:])
detail = f"{our_time:.2f} s and {its_time:.2f} s"
report("m = 15, 60 rows of FRED-QD: the same for the median", np.median(ours) / np.median(peer), 3, detail=detail)
report("    and for the slowest", ours.min() / peer.min())
