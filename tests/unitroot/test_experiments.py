import numpy as np
import pytest
import statsmodels.api as sm
from helpers import shows
from scipy import signal, special, stats

import orbkit as ok
from orbkit.unitroot.kernels import estimate_rho


@pytest.mark.parametrize("terms", [0, 1, 2])
def test_kernel_is_least_squares(terms):
    estimate, se = estimate_rho(np.array([0.9]), 50, terms, False, np.random.default_rng(1))[:, 0]
    y = np.r_[0, signal.lfilter([1], [1, -0.9], np.random.default_rng(1).standard_normal(50))]
    fit = sm.OLS(y[1:], np.column_stack([y[:-1], np.ones(50), np.arange(50)])[:, : terms + 1]).fit()
    assert (estimate, se) == pytest.approx((fit.params[0], fit.bse[0]))


@pytest.mark.parametrize(("level", "shares"), [(0.9, (0.044, 0.025, 0.025)), (0.95, (0.023, 0.012, 0.013))])
def test_anomalies(level, shares):
    result = ok.unitroot.confidence_anomalies(level=level)
    # The reference is rounded to 0.001, and has a Monte Carlo error like ours, 0.0004.
    assert (result.split, result.empty, result.open_right) == pytest.approx(shares, abs=0.0015)
    shows(result)


def test_both_slices():
    joint = ok.unitroot.joint_distribution(samples=1_000_000)
    truths = joint.given_estimate(0.95)
    assert truths.mean() == pytest.approx(0.95, abs=0.005)
    assert np.mean(truths >= 1) == pytest.approx(0.07, abs=0.01)
    assert np.mean(joint.given_rho(1) <= 0.95) == pytest.approx(0.12, abs=0.01)
    shows(joint)


@pytest.mark.parametrize("rho", [0.9, 1.0])
def test_exact_sets_cover(rng, rho):
    hits = []
    for seed in range(300):
        y = signal.lfilter([1], [1, -rho], rng.normal(size=230))[200:]
        found = ok.unitroot.exact_confidence_set(y, 0.8, samples=400, seed=seed)
        hits.append(any(low <= rho <= high for low, high in found.intervals))
    assert stats.binomtest(sum(hits), 300, 0.8).pvalue > 0.005
    shows(found)


def test_first_observation_against_brute_force(tbill):
    y = tbill.to_numpy()[:40]
    rho = np.linspace(0.2, 0.9999, 800)[:, None]
    mean = 3 + np.sinh(np.linspace(-7, 7, 2001))
    squares = (1 - rho**2) * (y[0] - mean) ** 2
    for t in range(1, 40):
        squares += (y[t] - mean - rho * (y[t - 1] - mean)) ** 2
    density = np.trapezoid(np.sqrt(1 - rho**2) * squares ** (-40 / 2), mean)
    result = ok.rho_posterior(y, first_observation=True)
    assert result.mean == pytest.approx(np.average(rho[:, 0], weights=density), abs=3e-4)
    shows(result)


def test_student_errors_against_brute_force(tbill):
    y = tbill.diff().to_numpy()[70:110]
    rho, sigma = np.linspace(-1, 1, 201), np.geomspace(0.2, 5, 120)
    shocks = (y[1:] - rho[:, None] * y[:-1])[:, None] / sigma[:, None]
    logs = special.logsumexp(stats.t.logpdf(shocks, 3).sum(axis=2) - 39 * np.log(sigma), axis=1)
    weights = special.softmax(logs)
    result = ok.rho_posterior(y, "n", errors_df=3, draws=8000)
    assert result.mean == pytest.approx(weights @ rho, abs=0.008)
    assert result.sd == pytest.approx(np.sqrt(weights @ (rho - weights @ rho) ** 2), rel=0.03)
