import time

import numpy as np
from scipy.stats import levy_stable
from timing import report, seconds

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws

x = ok.stable.rvs(10_000, 1.5)
peer = seconds(lambda: levy_stable.logpdf(x[:500, 0], 1.5, 0, scale=0.5**0.5), 1) / 500
ours = seconds(lambda: ok.stable.logpdf(x, 1.5), 21) / len(x)
report("log density against SciPy, per point", peer / ours, 500, detail=f"{ours * 1e9:.0f} ns and {peer * 1e6:.0f} µs")


def example(rows):
    return ok.StableVARMA(1).simulate(rows, 1.5, [[0.6, -0.8], [0.3, -0.4]], mean=[-2, 2], Omega=np.diag([2, 1]))


def rate(method, draws):
    model = ok.StableVARMA(1, method=method)
    model.sample(example(1000), 5, 0)
    start = time.perf_counter()
    alpha = model.sample(example(1000), draws, 100, chains=1, progress=False).draws["alpha"]
    return 1 / (time.perf_counter() - start) * float(effective_draws(alpha))


ours, peer = rate("collapsed", 4000), rate("paper", 60_000)
report(
    "effective draws of alpha a second against the paper's sampler",
    ours / peer,
    50,
    detail=f"{ours:.0f} and {peer:.2f}",
)
small, large = (
    seconds(lambda n=n: ok.StableVARMA(1).sample(example(n), 300, 0, 1, progress=False), 3) for n in (1000, 10_000)
)
report("time for 10,000 rows against 1,000", large / small, at_most=11)
