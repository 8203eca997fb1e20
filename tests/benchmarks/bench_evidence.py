import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import logsumexp
from timing import report

import orbkit as ok

macro = ok.data.load("us_macro")
levels = (100 * np.log(macro[["realgdp", "cpi"]])).join(macro["tbilrate"])


def refitting(model, data):
    """A default fit at every date, and the mean of its draws' densities for the next row."""
    total = 0.0
    for row in range(60, len(data)):
        dynamics = model.sample(data.iloc[:row], seed=row, progress=False).dynamics
        logs = model.log_error_densities(dynamics, dynamics.innovations_from(data.to_numpy()[: row + 1], row))
        total += logsumexp(logs) - np.log(len(logs))
    return total


def processor_seconds(function):
    started = time.process_time()
    return function(), time.process_time() - started


for model, data in ((ok.VAR(4), levels), (ok.VAR(4, "minnesota"), levels), (ok.ECM(1, 3), levels)):
    model.sample(data, progress=False)
    theirs, peer = processor_seconds(lambda model=model, data=data: refitting(model, data))
    with ThreadPoolExecutor(1) as pool:
        runs = [
            processor_seconds(lambda m=model, d=data, s=seed: ok.compare({"": m}, d, 60, s, pool, False).table.iloc[0])
            for seed in range(5)
        ]
    found, errors = np.mean([row["log_evidence"] for row, _ in runs]), max(row["mcse"] for row, _ in runs)
    detail = f"error at most {errors:.2f}; {found:.1f} against {theirs:.1f}"
    report(f"{model!r}: cost over refitting at every date", np.mean([t for _, t in runs]) / peer, None, 0.2, detail)
