"""The general statistic with data that change by draw, and its three worked examples."""

import numpy as np
import pytest
from helpers import shows
from scipy import special, stats

import orbkit as ok
from orbkit.data.design import residuals

ROWS = 40
RNG = np.random.default_rng(3)
X, Z, NOISE = np.ones((ROWS, 1)), RNG.normal(size=(ROWS, 2)), RNG.normal(size=ROWS)
BOTH, Y = np.hstack([X, Z]), 0.3 + 0.4 * Z[:, 0] + NOISE
LAGS = np.abs(np.subtract.outer(np.arange(ROWS), np.arange(ROWS)))


def null(phi):
    return np.append(phi, [0, 0])


def gls(y, Omega):
    """Return the null's sum of squares, and what Z takes from it."""
    white = np.linalg.inv(np.linalg.cholesky(Omega))
    small, large = (np.sum(residuals(white @ y, white @ each) ** 2) for each in (X, BOTH))
    return small, small - large


def test_a_covariance_of_the_rows_is_generalised_least_squares():
    Omegas, variances = np.array([0.2**LAGS, 0.8**LAGS]), np.exp(RNG.normal(size=(2, ROWS)))
    expected = np.mean([gls(Y, each)[1] for each in Omegas]) / 2
    white = np.linalg.inv(np.linalg.cholesky(Omegas))
    assert ok.bss_general(Y, BOTH, null, [1, 2], 2, row_covariance=Omegas).statistic == pytest.approx(expected)
    assert ok.bss_general(white @ Y[:, None], white @ BOTH, null, [1, 2], 2).statistic == pytest.approx(expected)
    scaled = np.mean([gls(Y, Omegas[1] * np.sqrt(np.outer(each, each)))[1] for each in variances])
    found = ok.bss_general(Y, BOTH, null, [1, 2], 1, row_variances=variances, row_covariance=Omegas[1])
    assert found.statistic == pytest.approx(scaled)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"W": np.ones((3, ROWS, 1))}, "W has 3 draws, and draws has 2"),
        ({"W": np.ones((2, ROWS - 1, 1))}, "40 rows and the outcome 39"),
        ({"Z": np.array([BOTH, BOTH * [1, 1, 0]])}, "'Z3' of draw 1 is collinear"),
        ({"Z": np.array([BOTH, BOTH * np.nan])}, "Z holds NaN"),
        ({"row_covariance": np.eye(3)}, "row_covariance must have shape"),
        ({"row_covariance": np.array([np.eye(ROWS), np.ones((ROWS, ROWS))])}, r"row_covariance\[1\]"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ok.InputError, match=message):
        ok.bss_general(**{"W": Y, "Z": BOTH, "H": null, "draws": [1, 2], "Sigma": 1} | changes)


def test_the_probit_against_quadrature():
    signs, b = np.sign(Y), np.linspace(-2, 2, 401)[:, None]
    mean, variance = stats.truncnorm.stats(np.where(signs > 0, -b, -np.inf), np.where(signs > 0, np.inf, -b))
    basis = np.linalg.qr(residuals(Z, X))[0]
    given_b = ((mean @ basis) ** 2).sum(axis=1) + variance @ (basis**2).sum(axis=1)
    expected = special.softmax(special.log_ndtr(signs * b).sum(axis=1)) @ given_b
    found = ok.score.bss_probit(Y > 0, X, Z, 4000)
    assert found.statistic == pytest.approx(expected, abs=4 * found.mcse) and found.df == 2
    with pytest.raises(ok.InputError, match="separates"):
        ok.score.bss_probit(Y > 0, np.column_stack([X, Y]), Z)
    with pytest.raises(ok.InputError, match="only 0 and 1"):
        ok.score.bss_probit(Y, X, Z)


def test_autocorrelated_errors_against_quadrature():
    y, rhos = Y + np.linalg.cholesky(0.9**LAGS) @ NOISE[::-1] * 2, np.linspace(-0.998, 0.998, 500)
    Omegas = [rho**LAGS / (1 - rho**2) for rho in rhos]
    squares, explained = np.transpose([gls(y, each) for each in Omegas])
    chances = special.softmax(-np.linalg.slogdet(Omegas)[1] / 2 - (ROWS - 2) / 2 * np.log(squares))
    found = ok.score.bss_autocorrelated(y, X, Z, 4000)
    assert found.statistic == pytest.approx(chances @ ((ROWS - 2) * explained / squares), abs=4 * found.mcse)


def test_unknown_degrees_of_freedom_against_importance_sampling(rng):
    y, z, count, masses = np.append(Y[:9], -7), Z[:10, 0], 1_000_000, ok.shocks.t_loss_prior()
    df = rng.choice(masses.index, (count, 1), p=masses / masses.sum())
    w = np.where(df == 30, 1, rng.chisquare(df, (count, 10)) / df)
    e, x = (each - (w @ each / w.sum(axis=1))[:, None] for each in (y, z))
    squares = (w * e**2).sum(axis=1)
    weights = special.softmax(np.log(w).sum(axis=1) / 2 - 4 * np.log(squares))
    expected = weights @ (8 * (w * e * x).sum(axis=1) ** 2 / (w * x**2).sum(axis=1) / squares)
    found = ok.score.bss_student(y, X[:10], z, 8000)
    assert found.statistic == pytest.approx(expected, abs=4 * found.mcse)
    assert abs(ok.bss_omitted(y, X[:10], z).statistic - expected) > 8 * found.mcse


@pytest.mark.parametrize(
    "kind, spread", [("probit", (0.8, 1.6)), ("autocorrelated", (1.4, 2.6)), ("student", (1, 2.2))]
)
@pytest.mark.filterwarnings("ignore:The weights")
def test_under_the_null(kind, spread):
    """The mean is that of the chi-square. Latent variables take from the spread."""
    found = ok.score.under_the_null(kind, samples=100, draws=60)
    assert found.statistics.mean() == pytest.approx(2, abs=3 * found.statistics.std() / 10)
    assert spread[0] < found.statistics.std() < spread[1] and found.table.iloc[0, -1] < 0.11
    shows(found)
