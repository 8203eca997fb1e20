"""The key of lessons 01 to 13, tried with answers as a student would write them.

The right functions here use other routes than the key's (loops, SciPy, statsmodels), so they also check the key.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import cholesky, inv
from scipy import linalg, signal, stats
from statsmodels.regression.linear_model import OLS, WLS

import orbkit as ok
from orbkit.course.key import TASKS, entries, example


def assert_told(number, answer, words):
    verdict = ok.check(number, answer)
    assert not verdict and words in verdict.message.partition("\n")[0], verdict.message


def anchored_mean(y, grid, centre, sd, prior=stats.norm.logpdf, total=np.sum):
    T, u = len(y) - 1, y[1:] - grid[:, None] * y[:-1]
    Q, d = T * u.var(axis=1), u.mean(axis=1) - (1 - grid) * y[0]
    D = 1 + 100 * T * (1 - grid) ** 2
    weights = np.exp(-np.log(D) / 2 - T / 2 * np.log(Q + T * d**2 / D) + prior(grid, centre, sd))
    return total(grid * weights) / total(weights)


def average_effect(Sigma, directions, factor=cholesky):
    shocks = [factor(Sigma) @ q / np.sqrt(q @ q) for q in directions]
    return np.mean([third for first, second, third in shocks if first > 0 > second])


def rescaled(products):
    return np.array(products) / np.sum(products)


def unit_root_factor(curve, S):
    L = 0.5 ** (1 / S)
    return curve.pdf(1) / curve.pdf(np.linspace(L, 1, 20_001)).mean()


def johansen(y, eigenvalues):
    E, R = np.diff(y, axis=0), y[:-1]
    E, R = E - E.mean(axis=0), R - R.mean(axis=0)
    return -len(E) * np.log(1 - eigenvalues(E.T @ E, E.T @ R @ inv(R.T @ R) @ R.T @ E)).sum()


def medians(alphas, betas, on, centre=np.median):
    """Read both off Pi, which normalising leaves alone: its column ``on`` is the normalised alpha."""
    Pi = np.array([np.outer(alpha, beta) for alpha, beta in zip(alphas, betas, strict=True)])
    return centre(Pi[:, :, on], axis=0), centre(Pi[:, 0] / Pi[:, 0, [on]], axis=0)


def robust(y, omega, rounds):
    weights = np.ones(len(y) - 1)
    for _ in range(rounds):
        fit = WLS(y[1:], y[:-1], weights).fit()
        weights = 4 * omega / (omega + 2 * fit.resid**2)
    return fit.params


def moving_average(y, A, grid, density=stats.cauchy.pdf, sign=1):
    shocks = [signal.lfilter([1], [1, sign * M], y[1:] - A * y[:-1]) for M in grid]
    return np.average(grid, weights=density(shocks).prod(axis=1))


def loss_based(table, weight=np.expm1):
    return rescaled([weight(sorted(stats.entropy(f, g) for g in table)[1]) for f in table])


def nu_posterior(P, nus, prior):
    return rescaled(prior * [stats.wishart(nu, np.eye(len(P))).pdf(P) for nu in nus])


def rolling_errors(y, window):
    ends = range(window, len(y))
    return np.array([y[t] - OLS(y[t - window + 1 : t], y[t - window : t - 1]).fit().params * y[t - 1] for t in ends])


def scores(y, window, nu, z):
    """Use the library's CRPS, whose pairs of draws differ a little from the lesson's."""
    Q = pd.Series(y**2).rolling(window).sum().shift()
    return np.array([ok.evaluation.crps(z * np.sqrt((1 + Q[t]) / (nu + window)), y[t]) for t in range(window, len(y))])


def reweighted(rho, weights):
    return np.average(rho, weights=weights), weights.sum() ** 2 / (weights @ weights)


def fading(t, tightness):
    logs = [stats.norm.logpdf(each, 0, tightness / lag) for lag, each in enumerate(t, 1)]
    return np.sum(logs) - t.size * stats.norm.logpdf(0)


FAIR = [
    ("1.4", lambda w, k: [1 / w, -k / w]),
    ("1.5", lambda t, Sigma: np.linalg.solve(cholesky(Sigma).T, (cholesky(Sigma) @ t).T).T),
    ("1.6", lambda c, A, w, k: (np.eye(2) - w @ A @ inv(w)) @ (w @ inv(np.eye(2) - A) @ c + k)),
    ("2.4", lambda rhos, sigma: np.log(1 / sigma / abs(1 - sum(rhos)))),
    ("2.5", anchored_mean),
    ("2.5", lambda *case: anchored_mean(*case, total=lambda f: f.sum() - (f[0] + f[-1]) / 2)),
    ("2a.3", average_effect),
    ("3.4", lambda table, prior, result: rescaled([table[result, d] * prior[d] for d in range(len(prior))])),
    ("3.4", lambda table, prior, result: pd.Series(rescaled(table[result] * prior))),
    ("3.4", lambda table, prior, result: rescaled(table[result] * prior)[:, None]),
    ("4.4", lambda estimate, se, df, S: unit_root_factor(stats.t(df, estimate, se), S)),
    ("5.4", lambda y, X, Z: ok.bss_omitted(y, X, Z).statistic),
    ("6.5", lambda y: johansen(y, lambda Q, G: np.linalg.eigvals(inv(Q) @ G).astype(complex))),
    ("6.5", lambda y: johansen(y, lambda Q, G: linalg.eigvalsh(G, Q))),
    ("6.7", medians),
    ("7.5", robust),
    ("7.7", moving_average),
    ("8.4", ok.shrinkage.wishart_divergence),
    ("8.5", loss_based),
    ("8.7", lambda Sigma, nus, prior: nu_posterior(inv(Sigma), nus, prior)),
    ("9.4", lambda draws, y, level: np.mean(abs(np.mean(draws < y[:, None], axis=1) - 0.5) <= level / 2)),
    ("9.5", lambda y, window: np.sqrt(np.mean(rolling_errors(y, window) ** 2))),
    ("9.7", lambda y, window, nu, z: scores(y, window, nu, z).sum() / scores(y, window, 0, z).sum()),
    ("10.8", fading),
    ("10.9", lambda rho, c, sd: reweighted(rho, stats.truncnorm.pdf(rho, -np.inf, (1 - c) / sd, c, sd))),
    ("11.4", lambda levels, periods: 100 * periods * np.log(levels[1:] / levels[:-1])),
    ("11.4", lambda levels, periods: 100 * periods * np.log(pd.Series(levels)).diff()),
    ("11.4", lambda levels, periods: 100 * periods * np.log(pd.DataFrame(levels)).diff()),
    ("13.2", lambda y, scales: WLS(y[1:], np.vander(y[:-1], 2, increasing=True), 1 / scales).fit().params),
    ("10.2", "No."),
    ("10.2", False),
    ("10.4", 0.9065),  # The posterior mean is 0.909, and one run's Monte Carlo error is about 0.001.
    ("12.1", "2 lags"),
]

WRONG = [
    ("1.5", lambda t, Sigma: linalg.cholesky(Sigma) @ t @ inv(linalg.cholesky(Sigma)), "lower triangular"),
    ("1.6", lambda c, A, w, k: w @ c + (1 - A) @ k, "identity"),
    ("2.4", lambda rhos, sigma: 1 / sigma / abs(1 - sum(rhos)), "density itself"),
    ("2.4", lambda rhos, sigma: 1 / sigma / (1 - sum(rhos)), "density itself"),
    ("2.5", lambda *case: anchored_mean(*case, prior=stats.norm.pdf), "a density to a log"),
    ("2a.3", lambda *case: average_effect(*case, factor=linalg.cholesky), "lower Cholesky"),
    ("3.4", lambda table, prior, result: rescaled(table[:, result] * prior), "A result is a row"),
    ("3.4", lambda t, prior, r: rescaled([t[d][r] * prior[d] for d in range(len(prior))]), "A result is a row"),
    ("3.4", lambda t, prior, r: rescaled([t[r][d] * prior[d] for d in range(len(t))]), "more results"),
    ("3.4", lambda table, prior, result: table * prior / np.sum(table * prior), "whole table"),
    ("3.5", lambda t, r, null: t[t[:, null] / t.max(axis=0) <= t[r, null] / t[r].max(), null].sum(), "axis=1"),
    ("4.4", lambda x, se, df, S: 1 / unit_root_factor(stats.t(df, x, se), S), "for stationarity"),
    ("4.4", lambda x, se, df, S: unit_root_factor(stats.norm(x, se), S), "Student's t"),
    ("4.5", lambda x, se, g, w: rescaled(w) @ stats.norm.pdf(g, x, se) / stats.norm.pdf(1, x, se), "for stationarity"),
    ("5.4", lambda y, X, Z: sum(ok.bss_omitted(y, X, z).statistic for z in Z.T), "one regression"),
    ("6.5", lambda y: johansen(y, lambda Q, G: np.linalg.eigvalsh(np.linalg.solve(Q, G))), "not symmetric"),
    ("6.5", lambda y: johansen(y, lambda Q, G: np.linalg.eigh(G @ inv(Q))[0]), "not symmetric"),
    ("6.7", lambda *case: medians(*case, centre=np.mean), "Report medians"),
    ("6.7", lambda a, b, on: (np.median(a, axis=0), np.median(b / b[:, on], axis=0)), "its own divisor"),
    ("7.4", lambda one_day, alpha, days: one_day * days**1 / alpha, "brackets"),
    ("7.5", lambda y, omega, rounds: robust(y, omega, rounds + 1), "one round too many"),
    ("7.7", lambda *case: moving_average(*case, sign=-1), "subtract it"),
    ("7.7", lambda *case: moving_average(*case, density=stats.norm.pdf), "are Cauchy"),
    ("8.5", lambda table: loss_based(table, np.exp), "- 1 is missing"),
    ("8.7", nu_posterior, "inverse of Sigma"),
    ("9.4", lambda d, y, p: np.mean((np.quantile(d, 0.5 - p / 2) < y) & (y < np.quantile(d, 0.5 + p / 2))), "its own"),
    ("9.5", lambda y, window: rolling_errors(y, window).std(), "np.std"),
    ("9.5", lambda y, window: np.sqrt(np.mean(rolling_errors(y, window + 1) ** 2)), "one value too many"),
    ("9.7", lambda y, window, nu, z: (window / (window + nu)) ** 0.5, "shortcut"),
    ("9.7", lambda y, window, nu, z: np.mean(scores(y, window, nu, z) / scores(y, window, 0, z)), "two averages"),
    ("10.8", lambda t, s: sum(-np.sum((x * n / s) ** 2) / 2 - np.log(s / n) for n, x in enumerate(t, 1)), "each lag"),
    ("10.9", lambda rho, centre, sd: reweighted(rho, stats.norm.pdf(rho, centre, sd)), "zero from 1"),
    ("11.4", lambda levels, periods: 100 * periods * pd.Series(levels).pct_change(), "difference of logs"),
    ("11.4", lambda levels, periods: 100 * periods * np.log(pd.Series(levels)).diff().fillna(0), "first date"),
    ("11.5", lambda values: np.where(np.isnan(values))[0][-1] + 1, "no last gap"),
    ("11.5", lambda values: np.where(np.isnan(values))[0].max() + 1, "no last gap"),
    ("12.4", lambda y, sd, n: stats.norm.logpdf(y[n:], y[n - 1 : -1], sd**2).sum(), "not the variance"),
    ("13.2", lambda y, scales: np.polyfit(y[:-1], y[1:], 1, w=scales**-0.5), "c first"),
    ("13.2", lambda y, s: np.linalg.lstsq(np.vander(y[:-1], 2) / np.sqrt(s), y[1:] / np.sqrt(s))[0], "[:, None]"),
    ("1.1", 1.8 * 3, "stretch alone"),
    ("2a.1", 1 / 8**3, "upside down"),
    ("3.3", 0.99 / (0.99 + 0.05), "leaves out the prior"),
    ("9.3", np.sqrt(1 + 0.5 + 0.5**2 + 0.5**3), "rho**2"),
]


@pytest.mark.parametrize(("number", "answer"), FAIR, ids=[each[0] for each in FAIR])
def test_a_fair_answer_passes(number, answer):
    verdict = ok.check(number, answer)
    assert verdict, verdict.message


@pytest.mark.parametrize(("number", "answer", "words"), WRONG, ids=[each[0] for each in WRONG])
def test_a_usual_mistake_is_named(number, answer, words):
    assert_told(number, answer, words)


def test_a_wrong_method_that_lands_near_the_answer_is_refused():
    gdp = ok.data.load("us_macro")["realgdp"]
    assert ok.check("11.3", 400 * np.log(gdp).diff().mean()) and ok.check("11.3", 3.1)
    assert_told("11.3", 400 * gdp.pct_change().mean(), "percentage changes")
    test = ok.LabTest(epsilon=-0.001)
    assert ok.check("3.1", test.p_value(2)) and ok.check("3.1", 0.013)
    assert_told("3.1", round(test.posterior(2)[1], 4), "posterior probability")


@pytest.mark.parametrize(("number", "right"), [("2a.3", average_effect), ("8.5", loss_based)])
def test_copying_the_result_that_was_shown_does_not_pass(number, right):
    shown = right(*ok.check(number, lambda *_: 7).inputs.values())
    assert not ok.check(number, lambda *_: shown)


def test_only_a_leading_gap_is_forgiven_in_growth_rates():
    assert not ok.check("11.4", lambda levels, periods: 100 * periods * np.log(pd.Series(levels)).diff().shift(-1))
    assert not ok.check("11.4", lambda levels, periods: np.nan * levels)


def test_the_first_hint_warns_of_eigvalsh():
    assert "eigvalsh" in entries()["6.5"]["hints"][0]


@pytest.mark.parametrize("number", [number for number in TASKS if number[0] in "123456789"])
def test_the_first_case_is_shown_whole(number):
    inputs = ok.check(number, lambda *_: 77).inputs
    # The standard normal draws z of 9.7 must be many, so that both usual estimates of the CRPS agree.
    # So must the coefficients of 10a.3, whose answer is judged by the distribution of its draws.
    many = {"9.7": "z", "10a.3": "A"}.get(number)
    assert inputs and all(np.size(value) <= example.LONGEST for name, value in inputs.items() if name != many)
