import numpy as np
import pytest
import statsmodels.api as sm
from helpers import shows
from scipy import stats

import orbkit as ok


@pytest.fixture
def regression(rng):
    X, Z = sm.add_constant(rng.normal(size=60)), rng.normal(size=(60, 2))
    return X @ [1, 2] + 0.3 * Z[:, 0] + rng.standard_t(4, 60), X, Z


def test_closed_form_against_the_lm_test(regression):
    y, X, Z = regression
    lm, _, df = sm.OLS(y, np.column_stack([X, Z])).fit().compare_lm_test(sm.OLS(y, X).fit(), demean=False, use_lr=False)
    result = ok.bss_omitted(y, X, Z)
    assert result.statistic == pytest.approx(58 / 60 * lm) and result.df == df == 2
    assert result.tail_probability == pytest.approx(stats.chi2(2).sf(result.statistic))
    assert "not a p-value" in result.reading
    shows(result)


def test_student_errors_become_normal(regression):
    result = ok.bss_omitted(*regression, errors_df=1e6)
    assert abs(result.statistic - ok.bss_omitted(*regression).statistic) < 4 * result.mcse


def test_student_errors_against_importance_sampling(rng):
    y, X, Z = rng.standard_t(4, 7), rng.normal(size=(7, 1)) ** 3, rng.normal(size=(7, 1))
    w = rng.chisquare(4, (400_000, 7)) / 4  # from the prior; beta and sigma integrate out in closed form
    R = np.linalg.qr(np.sqrt(w)[:, :, None] * np.column_stack([X, Z, y]), mode="r")
    squares = R[:, 1, 2] ** 2 + R[:, 2, 2] ** 2
    exact = np.average(5 * R[:, 1, 2] ** 2 / squares, weights=np.sqrt(w.prod(axis=1)) * squares**-2.5)
    result = ok.bss_omitted(y, X, Z, errors_df=4, draws=20_000)
    assert abs(result.statistic - exact) < 4 * result.mcse


def test_alternatives_share_one_run(regression):
    y, X, Z = regression
    both = ok.bss_omitted(y, X, {"first": Z[:, 0], "both": Z}, errors_df=4, draws=500)
    assert both.statistic["both"] == ok.bss_omitted(y, X, Z, errors_df=4, draws=500).statistic
    assert list(both.df) == [1, 2]
    shows(both)


def test_bad_regressors(regression, macro):
    y, X, Z = regression
    for arguments, message in (
        ((y, X, X[:, 1]), "collinear"),
        ((y, X, Z[1:]), "59 rows"),
        ((y[:5], X[:5], Z[:5]), "at least 7"),
        ((X[:, 1], X, Z), "no errors"),
        ((y, X, {}), "no columns"),
        ((macro["unemp"].iloc[1:], None, macro["infl"].iloc[:-1]), "different dates"),
    ):
        with pytest.raises(ValueError, match=message):
            ok.bss_omitted(*arguments)


def test_general_statistic_in_the_linear_case(regression, rng):
    y, X, Z = regression
    variances = sm.OLS(y, X).fit().ssr / rng.chisquare(58, 2000)
    arguments = (y, np.column_stack([X, Z]), lambda phi: [*phi, 0, 0], rng.normal(size=(2000, 2)), variances)
    result = ok.bss_general(*arguments)
    assert result.orthogonal and result.df == 2
    assert abs(result.statistic - ok.bss_omitted(y, X, Z).statistic) < 4 * result.mcse
    assert ok.bss_general(*arguments, jacobian=lambda phi: np.eye(4, 2)).statistic == pytest.approx(result.statistic)
    assert ok.bss_general(*arguments, row_variances=2.0).statistic == pytest.approx(result.statistic / 2)


def test_a_curved_null_fails_orthogonality(regression):
    y, _, Z = regression
    with pytest.warns(ok.ReliabilityWarning, match="orthogonality"):
        result = ok.bss_general(y, Z, lambda phi: [phi[0], phi[0] ** 2], [0.3, 0.4], 1.0)
    assert not result.orthogonal and "does not apply" in result.reading
    with pytest.raises(ValueError, match=r"must return shape \(2, 1\)"):
        ok.bss_general(y, Z, lambda phi: [1, 2, 3], [0.3], 1.0)


def test_hpd_region_against_a_grid():
    psi = np.linspace(-1 / 0.8 + 1e-9, 300, 600_000)
    lam = np.log1p(0.8 * psi) / 0.8
    density = stats.norm(2).pdf(lam) / (1 + 0.8 * psi)
    order = np.argsort(-density)
    inside = lam[order][np.cumsum(density[order]) * (psi[1] - psi[0]) < 0.95]
    assert ok.score.hpd_region(2, 0.8) == pytest.approx((inside.min(), inside.max()), abs=0.01)
