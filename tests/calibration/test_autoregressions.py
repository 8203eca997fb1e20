import numpy as np
import pytest
from scipy import stats

import orbkit as ok
from orbkit.posterior.dynamics import largest_root

M, DF, ANCHOR, ROWS = 2, 6, 2.0, 16
MINNESOTA = ok.Minnesota(tightness=0.3, cross=0.4, persistence=0.4, invariant=True)
SD = 0.3 * np.array([[1, 0.4], [0.4, 1]]) / np.array([1, 2])[:, None, None]
CENTRE = np.array([0.4 * np.eye(M), np.zeros((M, M))])


def laplace(t):
    return -np.abs((t - CENTRE) / SD).sum()


def generator(model):
    def generate(rng):
        while True:
            if model.structural:
                Sigma = stats.invwishart(DF, np.eye(M)).rvs(random_state=rng)
                impact = np.linalg.cholesky(Sigma) @ stats.ortho_group(M).rvs(random_state=rng)
            else:
                V = np.tril(rng.normal(size=(M, M)), -1) + np.diag(rng.chisquare(DF - np.arange(M)) ** 0.5)
                impact = np.linalg.inv(V)
            t = rng.laplace(CENTRE, SD) if model.prior is laplace else rng.normal(CENTRE, SD)
            A = impact @ t @ np.linalg.inv(impact)
            signed = not getattr(model, "signs", None) or impact[0, 0] > 0 > impact[1, 0]
            if signed and (not model.stationary or largest_root(A) < 1):
                break
        mean, slope = rng.normal(1, 0.5, M), rng.normal(1, 0.5, M) * (model.trend == "ct")
        path = mean + slope * (np.arange(ROWS)[:, None] - 0.5)
        y = np.zeros((ROWS, M))
        y[:2] = mean + ANCHOR**0.5 * impact @ rng.normal(size=M) + np.array([[0.3], [-0.3]]) - path[:2]
        for i in range(2, ROWS):
            y[i] = A[0] @ y[i - 1] + A[1] @ y[i - 2] + impact @ rng.normal(size=M)
        truth = {"A": A, "mean": mean, "Sigma": impact @ impact.T}
        truth |= {"slope": slope} if model.trend == "ct" else {}
        return truth | ({"impact": impact} if model.structural else {}), y + path

    return generate


def quantities(draws):
    impact = draws.get("impact", np.linalg.cholesky(draws["Sigma"]))[:, None]
    t = np.linalg.inv(impact) @ draws["A"] @ impact
    return [*draws.values(), t, np.abs(t - CENTRE)[:, 0], np.linalg.det(draws["Sigma"])]


CASES = {
    "var": (ok.VAR, {}),
    "var-trend-stationary": (ok.VAR, {"trend": "ct", "stationary": True}),
    "var-function": (ok.VAR, {"prior": laplace}),
    "svar": (ok.SVAR, {}),
    "svar-function": (ok.SVAR, {"prior": laplace}),
    "svar-signs": (ok.SVAR, {"signs": [[1], [-1]]}),
}


@pytest.mark.parametrize("case", [pytest.param(case, marks=[pytest.mark.long] * ("-" in case)) for case in CASES])
def test_calibration(calibrate, case):
    kind, options = CASES[case]
    mean_prior = (np.ones((2, M)), 0.5) if options.get("trend") == "ct" else (1.0, 0.5)
    proper = {"prior": MINNESOTA, "anchor": ANCHOR, "mean_prior": mean_prior, "sigma_prior": (DF, 1.0)}
    model = kind(lags=2, **proper | options)
    calibrate(model, generator(model), quantities, replications=30 if "function" in case else 300)


def test_the_check_notices_a_wrong_prior(calibrate):
    settings = {"lags": 2, "prior": MINNESOTA, "anchor": ANCHOR, "mean_prior": (1.0, 0.5)}
    with pytest.raises(AssertionError):
        right, wrong = (
            ok.VAR(**settings, sigma_prior=(DF, 1.0)),
            ok.VAR(**settings, sigma_prior=(DF + 2, 1.0)),
        )
        calibrate(wrong, generator(right), quantities)
