"""What users wait for, written with names that the last release also has. ``bench_release.py`` runs it under both.

``python workloads.py NAME ...`` prints a line of JSON: each measurement by its label, and the peak memory of the
process.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws

warnings.simplefilter("ignore", ok.ReliabilityWarning)
macro = ok.data.load("us_macro")
rates = macro[["realgdp", "infl", "tbilrate"]].assign(realgdp=400 * np.log(macro["realgdp"]).diff()).iloc[1:]


def timed(function, *arguments, **options):
    started = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - started


def laplace(t, scale=0.1):
    return -np.abs(t).sum() / scale


def tight_sum(t):
    return -0.5 * (((t.sum(axis=0) - np.eye(3)) / 0.03) ** 2).sum()


PRIORS = {"litterman": ok.priors.litterman, "laplace": laplace, "lasso": ok.priors.lasso, "tight sum": tight_sum}


def first_fit():
    ok.VAR(lags=4, prior="minnesota_invariant").fit(macro[["unemp", "tbilrate"]], progress=False).forecast(8)
    yield "processor seconds", time.process_time()


def volatility():
    model = ok.VAR(4, "minnesota", shocks="sv")
    effective_draws(model.sample(rates, 20, 10, progress=False).draws["volatility_sd"])
    post, seconds = timed(model.sample, rates, 8000, 500, progress=False)
    yield "seconds for 1,000 effective draws of sigma", 1000 * seconds / effective_draws(post.draws["volatility_sd"])


def prior_functions():
    for name, prior in PRIORS.items():
        effective_draws(ok.VAR(1, prior).sample(rates, 10, 5, progress=False).draws["A"])
        runs = [timed(ok.VAR(4, prior).sample, rates, seed=seed, progress=False) for seed in range(2)]
        effective = sum(effective_draws(post.draws["A"]).min() for post, _ in runs)
        yield f"{name}, seconds for 1,000 effective draws", 1000 * sum(seconds for _, seconds in runs) / effective


def refits():
    from orbkit import widgets

    for name in ("litterman", "laplace"):
        model = ok.VAR(4, PRIORS[name])
        ok.rolling_forecast(model, rates.iloc[:102], 100, 20, 5, progress=False)
        seconds = timed(ok.rolling_forecast, model, rates.iloc[:130], 100, progress=False)[1]
        yield f"{name}, seconds for a rolling forecast of 30 windows", seconds
        seconds = timed(ok.compare, {name: model}, rates.iloc[:160], 130, progress=False)[1]
        yield f"{name}, seconds for compare on 30 rows", seconds
    workbench = widgets.Workbench(laplace, ok.VAR(4), rates)
    workbench.wait()
    yield "laplace, seconds for a workbench refit", timed(workbench.trial.refit, {"scale": 0.05}, False)[1]


def conditional_forecast():
    post = ok.VAR(4, "minnesota", shocks="sv").sample(rates, 250, 200, progress=False)
    for steps in (2, 20):  # The first forecast by each route compiles it.
        post.model.sample(rates, 5, 5, progress=False).forecast(steps, {"tbilrate": 3})
    for steps in (20, 40):
        yield f"seconds for {steps} steps of 500 draws", timed(post.forecast, steps, {"tbilrate": 3})[1]


def compiled_samplers():
    noise = np.random.default_rng(0).normal(size=(200, 15))
    cases = {
        "orbital VAR": (ok.VAR(4), rates, 50_000),
        "Minnesota VAR": (ok.VAR(4, "minnesota"), rates, 20_000),
        "ECM": (ok.ECM(1, 3), rates, 20_000),
        "stable VAR": (ok.StableVARMA(1), rates, 2000),
        "horseshoe on 3 series": (ok.HorseshoeVAR(5, "loss", "identity", "n"), noise[:, :3], 20_000),
        "horseshoe on 15 series": (ok.HorseshoeVAR(5, "loss", "identity", "n"), noise, 2000),
    }
    for name, (model, data, draws) in cases.items():
        seconds = min(timed(model.sample, data, draws, 100, 1, progress=False)[1] for _ in range(4))
        yield f"{name}, microseconds a draw", 1e6 * seconds / draws


def large_glp():
    data = np.random.default_rng(0).normal(size=(500, 30)).cumsum(axis=0) + 100
    ok.VAR(1, "glp").fit(data[:, :2], progress=False)
    post, seconds = timed(ok.VAR(13, "glp").fit, data, progress=False)
    yield "seconds for a default fit", seconds
    yield "seconds for 1,000 effective draws of tightness", 1000 * seconds / effective_draws(post.draws["tightness"])


if __name__ == "__main__":
    found = {f"{name}: {label}": float(value) for name in sys.argv[1:] for label, value in globals()[name]()}
    status = Path("/proc/self/status").read_text()
    found[f"{sys.argv[-1]}: peak memory, MB"] = int(status.split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps(found))
