"""Stochastic volatility on daily returns, against a vectorised single-site sampler in NumPy.

R's stochvol is a second peer, if ``Rscript`` is on the path and has it. conda-forge calls it r-stochvol.
"""

import io
import shutil
import subprocess
import sys
import time

import numpy as np
from timing import PEAK, report, seconds

import orbkit as ok
from orbkit.posterior.diagnostics import effective_draws


def single_site(y, sweeps, rng):
    """Return draws of sigma. Odd and even dates of h take turns, each by random-walk Metropolis."""
    X, y, rows = np.column_stack([np.ones(len(y) - 1), y[:-1]]), y[1:], len(y) - 1
    h, phi, sd, variance, found = np.zeros(rows + 2), 0.9, 0.3, y.var(), np.empty(sweeps)  # h has a zero at each end
    own = np.r_[0, np.ones(rows - 2), 0]

    def log_prior(phi, sd):
        path = h[1:-1]
        squares = (1 - phi**2) * path[0] ** 2 + ((path[1:] - phi * path[:-1]) ** 2).sum()
        of_path = np.log(1 - phi**2) / 2 - rows * np.log(sd) - squares / (2 * sd**2)
        return of_path + 19 * np.log1p(phi) + 0.5 * np.log1p(-phi) - sd**2 / 2

    for sweep in range(sweeps):
        weights = np.exp(-h[1:-1])
        covariance = np.linalg.inv(X.T * weights @ X)
        b = covariance @ (X.T @ (weights * y)) + np.linalg.cholesky(variance * covariance) @ rng.normal(size=2)
        squares = (y - X @ b) ** 2
        variance = weights @ squares / rng.chisquare(rows)
        for first in (0, 1):
            old, q, weight = h[1 + first : -1 : 2], squares[first::2] / variance, 1 + phi**2 * own[first::2]
            centre = phi * (h[first:-2:2] + h[2 + first :: 2]) / weight
            new = old + 1.5 * sd * rng.normal(size=len(old))
            gain = ((old - centre) ** 2 - (new - centre) ** 2) * weight / sd**2 + old - new
            gain += q * (np.exp(-old) - np.exp(-new))
            old[:] = np.where(gain / 2 > -rng.standard_exponential(len(old)), new, old)
        height = log_prior(phi, sd)
        for tried in ((phi + 0.025 * rng.normal(), None), (None, sd * (1 + 0.05 * rng.normal()))):
            tried = tried[0] or phi, tried[1] or sd
            if abs(tried[0]) < 1:
                back = np.log(sd / tried[1]) - ((sd / tried[1] - 1) ** 2 - (tried[1] / sd - 1) ** 2) / (2 * 0.05**2)
                if (proposed := log_prior(*tried)) - height + back > -rng.standard_exponential():
                    (phi, sd), height = tried, proposed
        found[sweep] = sd
    return found


def speed(run):
    start = time.perf_counter()
    draws = run()
    return float(effective_draws(draws[None])) / (time.perf_counter() - start), draws.mean()


returns = 100 * np.log(ok.data.load("sp500")["Adj Close"]).diff().iloc[-1000:]
model = ok.AR(1, "flat", shocks="sv")
effective_draws(model.sample(returns, 20, 5, progress=False).draws["volatility_sd"])
ours = speed(lambda: model.sample(returns, 10_000, 500, 1, progress=False).draws["volatility_sd"][0])
peer = speed(lambda: single_site(returns.to_numpy(), 100_000, np.random.default_rng(0))[2000:])
detail = f"{ours[0]:.0f} and {peer[0]:.1f}; means {ours[1]:.3f} and {peer[1]:.3f}"
report("Effective draws of sigma a second, one chain, against NumPy", ours[0] / peer[0], 30, detail=detail)

STOCHVOL = """
library(stochvol)
y <- scan(file("stdin"), quiet = TRUE)
set.seed(1)
seconds <- system.time(fit <- svsample(y, draws = 50000, burnin = 1000, designmatrix = "ar1", priorphi = c(20, 1.5),
                                       keeptime = "last", quiet = TRUE))[["elapsed"]]
cat(seconds, para(fit)[, "sigma"])
"""
rscript = shutil.which("Rscript")
if rscript and not subprocess.run([rscript, "-e", "library(stochvol)"], capture_output=True).returncode:
    numbers = " ".join(map(str, returns))
    output = subprocess.run([rscript, "-e", STOCHVOL], input=numbers, capture_output=True, text=True, check=True).stdout
    elapsed, *draws = np.loadtxt(io.StringIO(output))
    theirs = float(effective_draws(np.array([draws]))) / elapsed
    detail = f"{ours[0]:.0f} and {theirs:.0f}; its mean is {np.mean(draws):.3f}"
    report("The same against stochvol", ours[0] / theirs, 10, detail=detail)
else:
    print("  R's stochvol is not installed, so that peer is left out.")

times = [seconds(lambda n=n: model.sample(returns, 2000, 200, n, progress=False), 3) for n in (1, 2)]
report("Time of two chains over that of one", times[1] / times[0], at_most=1.5)

long = ok.AR(shocks=ok.Volatility(0.97, 0.2)).simulate(10_000, 0.1)
times = [seconds(lambda n=n: model.sample(long[:n], 300, 50, 1, progress=False), 3) for n in (1000, 10_000)]
report("Time of 10,000 rows over that of 1,000", times[1] / times[0], at_most=11)
CODE = f"""import orbkit as ok
data = ok.AR(shocks=ok.Volatility(0.97, 0.2, 6)).simulate(10_000, 0.1)
post = ok.AR(shocks="sv-t").fit(data, progress=False)
post.volatility().table, post.forecast(10).table
print({PEAK})"""
peak = float(subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True, check=True).stdout)
report("A default fit of 10,000 rows: the process's peak, MB", peak, at_most=1000)
