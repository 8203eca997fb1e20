import functools
import subprocess
import sys
import time

import numpy as np
from scipy import linalg
from timing import PEAK, report, seconds

import orbkit as ok
from orbkit.data.design import lagged
from orbkit.posterior.diagnostics import effective_draws
from orbkit.priors.minnesota import residual_variances

macro = ok.data.load("us_macro")
levels = (100 * np.log(macro[["realgdp", "cpi"]])).join(macro["tbilrate"])
rates = macro[["realgdp", "infl", "tbilrate"]].assign(realgdp=4 * levels["realgdp"].diff()).iloc[1:]
SETTINGS = ["tightness", "sum_of_coefficients", "initial_observation"]


def peer(draws=4000, burn=1000, lags=4):
    """Random-walk Metropolis on the same evidence, with its best step given. The data are compressed once."""
    y, rng = levels.to_numpy(), np.random.default_rng(0)
    m, psi, start = 3, residual_variances(y, lags, 1), y[:lags].mean(axis=0)
    data = np.linalg.qr(np.column_stack([np.ones(len(y) - lags), lagged(y, lags), y[lags:]]), mode="r")
    k, df, rows = 1 + m * lags, 2 * m + 3, len(y) - lags
    scales = np.outer(np.arange(1, lags + 1), psi**0.5).ravel()
    dummies = np.column_stack([np.eye(m + 1)[-1], np.tile(np.vstack([np.diag(start), start]), lags + 1)])

    def target(logs):
        tightness, mu, delta = values = np.exp(logs)
        prior = np.diag(np.concatenate([[1e-7**0.5], scales / tightness, psi**0.5]))
        prior[1 : 1 + m, k:] = prior[1 : 1 + m, 1 : 1 + m]
        before = np.linalg.qr(np.vstack([prior, dummies / np.array([mu, mu, mu, delta])[:, None]]), mode="r")
        after = np.linalg.qr(np.vstack([before, data]), mode="r")
        old, new = np.log(np.abs(before.diagonal())), np.log(np.abs(after.diagonal()))
        evidence = m * (old - new)[:k].sum() + df * old[k:].sum() - (df + rows) * new[k:].sum()
        return evidence + logs @ [1.6404, 2.618, 2.618] - values @ [1 / 0.3123, 1 / 0.618, 1 / 0.618], after

    logs, found = np.log([0.4, 0.5, 1.2]), []
    height, factor = target(logs)
    for _ in range(burn + draws):
        tried = logs + 2.38 / 3**0.5 * np.array([0.2, 0.55, 0.45]) * rng.standard_normal(3)
        if (new := target(tried))[0] - height > -rng.standard_exponential():
            logs, (height, factor) = tried, new
        bartlett = np.tril(rng.standard_normal((m, m)), -1) + np.diag(rng.chisquare(df + rows - np.arange(m)) ** 0.5)
        root = np.linalg.solve(bartlett, factor[k:, k:])
        B = linalg.solve_triangular(factor[:k, :k], factor[:k, k:] + rng.standard_normal((k, m)) @ root)
        found.append([*np.exp(logs), *B.ravel()])
    return np.array(found[burn:])[None]


def ours():
    return ok.VAR(4, "glp").sample(levels, 4000, 1000, chains=1).stacked([*SETTINGS, "A"])


assert np.allclose(peer()[0, :, :3].mean(axis=0), ours()[0, :, :3].mean(axis=0), rtol=0.12)
theirs, own = (effective_draws(each()).min() / seconds(each) for each in (peer, ours))
detail = f"{own:,.0f} and {theirs:,.0f}"
report("GLP: effective draws a second against a NumPy random walk", own / theirs, 10, detail=detail)

LARGE = f"""
import numpy as np, orbkit as ok
ok.VAR(5, "glp").fit(np.random.default_rng(0).normal(size=(200, 20)).cumsum(axis=0), progress=False).forecast(8)
print({PEAK})
"""
started, peak = time.perf_counter(), subprocess.run([sys.executable, "-c", LARGE], capture_output=True, check=True)
detail = f"{time.perf_counter() - started:.0f} s"
report("GLP on 20 series and 5 lags: the process's peak, MB", float(peak.stdout), at_most=1000, detail=detail)

BELIEFS = ["steady_state", "largest_root", "response", "lkj", "cointegration_space"]
for name in ("litterman", "lasso", "student_t", "berger_yang", *BELIEFS):
    for label, data in (("rates", rates), ("levels", levels)):
        calls = []

        @functools.wraps(function := getattr(ok.priors, name))
        def counted(*arguments, function=function, calls=calls, **settings):
            calls.append(1)
            return function(*arguments, **settings)

        kind = functools.partial(ok.ECM, 1, 3) if name == "cointegration_space" else functools.partial(ok.VAR, 4)
        started = time.perf_counter()
        post = kind(**{"beliefs" if name in BELIEFS else "prior": counted}).fit(data, progress=False)
        detail = f"{len(calls):,} calls, {time.perf_counter() - started:.0f} s"
        slowest = min(effective_draws(post.draws[each]).min() for each in {"A", "Pi"} & set(post.draws))
        report(f"{name} on {label}: effective draws, slowest coefficient", slowest, 400, detail=detail)
