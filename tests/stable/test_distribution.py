import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import orbkit as ok
from orbkit.stable.distribution import tail_probability
from orbkit.stable.scales import draw_scales, prior_scales


def on_axis(r, k):
    return np.outer(r, np.eye(k)[0])


@pytest.mark.parametrize(
    "expected, alpha, k, r",
    [
        (-2.44253336, 1.5, 2, 1),
        (-10.26495514, 1.5, 2, 10),
        (-7.07639239, 1.2, 3, 3),
        (-14.17994167, 1.9, 4, 6),
        (-4.44056675, 1.0, 2, 2),
    ],
)
def test_reference_values(expected, alpha, k, r):
    assert ok.stable.logpdf(on_axis(r, k), alpha, np.eye(k))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("k", range(1, 11))
def test_cauchy_and_normal(k, rng):
    omega = stats.wishart(k + 3, np.eye(k)).rvs(random_state=rng) * np.ones((k, k))
    x = rng.standard_normal((3000, k)) * np.geomspace(1e-12, 1e60, 3000)[:, None]
    cauchy = stats.multivariate_t(shape=omega / 2, df=1).logpdf(x)
    assert np.abs(ok.stable.logpdf(x, 1, omega) - cauchy).max() < 1e-5
    assert np.allclose(ok.stable.logpdf(x, 2, omega), stats.multivariate_normal(cov=omega).logpdf(x), rtol=1e-11)


@pytest.mark.parametrize("alpha", [0.5, 0.8, 1.3, 1.7, 1.95])
def test_against_scipy(alpha):
    x = np.array([0, 0.3, -1, 2.5, 7, 30])
    assert np.abs(ok.stable.logpdf(x, alpha, 3.0) - stats.levy_stable.logpdf(x, alpha, 0, scale=1.5**0.5)).max() < 1e-5


def by_series(r, alpha, k):
    """Sum the power series in z or in 1 / z, whichever settles, in 250-digit arithmetic."""
    with mpmath.workdps(250):
        a, z, h, G = mpmath.mpf(alpha) / 2, mpmath.mpf(r) ** 2 / 2, mpmath.mpf(k) / 2, mpmath.gamma
        series = (
            lambda j: (-z) ** j * G(1 + (h + j) / a) / G(1 + h + j),
            lambda j: (
                (-1) ** (j + 1) * z ** (-h - a * (j + 1)) * G(h + a * (j + 1)) * mpmath.rgamma(-a * (j + 1)) / (j + 1)
            ),
        )
        for term in series if z < (100 if alpha > 1 else 1e-9) else series[::-1]:
            total, small = 0, 0
            for j in range(3000):
                value = term(j) / mpmath.factorial(j)
                total, small = total + value, small + 1 if abs(value) < 1e-9 * abs(total) else 0
                if abs(value) > 1e200:
                    break
                if small == 4:
                    return float(mpmath.log(total) - h * mpmath.log(2 * mpmath.pi))
    raise AssertionError("neither series settled")


@pytest.mark.parametrize("k", [1, 4, 10])
@pytest.mark.parametrize("alpha", [0.5, 0.61, 1.45, 1.9, 1.999, 2 - 1e-9])
def test_everywhere_against_series(alpha, k):
    radii = [1e-9, 1e-5, 0.02, 0.3, 1, 2, 3, 4, 5, 6, 7, 8, 30, 1e3, 1e8, 1e15, 1e40, 1e200]
    expected = [by_series(r, alpha, k) for r in radii]
    assert np.abs(ok.stable.logpdf(on_axis(radii, k), alpha) - expected).max() < 1e-5


@given(st.floats(0.5, 2), st.integers(1, 10))
def test_the_density_falls_and_integrates_to_one(alpha, k):
    assert (np.diff(ok.stable.logpdf(on_axis(np.geomspace(0.01, 1e30, 500), k), alpha)) < 0).all()
    assert tail_probability(np.array([-49.0]), alpha, k)[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.5, 1.98, 2.0])
def test_draws_have_the_characteristic_function(alpha):
    omega, t = np.array([[2, 0.5], [0.5, 1]]), np.array([[0.1, 0], [1, -1], [0.3, 0.8]])
    found = np.cos(ok.stable.rvs(200_000, alpha, omega) @ t.T).mean(axis=0)
    assert np.allclose(found, np.exp(-((((t @ omega) * t).sum(axis=1) / 2) ** (alpha / 2))), atol=0.007)


@pytest.mark.parametrize("alpha, k", [(0.5, 10), (1.0, 1), (1.5, 2), (1.97, 3)])
def test_scales_given_the_data_keep_their_joint_law(alpha, k, rng):
    s = prior_scales(np.array([alpha]), 200_000, rng)[0]
    squares = rng.chisquare(k, len(s))
    log_z, (log_s, gaps) = np.log(s * squares / 2), np.empty((2, len(s)))
    draw_scales(alpha, k, log_z, log_s, gaps, rng)
    assert stats.ks_2samp(log_s, np.log(s)).pvalue > 0.001
    assert stats.kstest(2 * np.exp(log_z - log_s), stats.chi2(k).cdf).pvalue > 0.001
    assert stats.kstest(np.exp(gaps), "uniform").pvalue > 0.001


@pytest.mark.parametrize("z", [1e-20, 1.0, 1e12, 1e60])
def test_cauchy_scales_are_inverse_gamma(z, rng):
    log_s, gaps = np.empty((2, 5000))
    draw_scales(1.0, 2, np.full(5000, np.log(z)), log_s, gaps, rng)
    assert stats.kstest((z + 0.25) / np.exp(log_s), stats.gamma(1.5).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    "arguments, message",
    [
        (([1.0], 0.49), "from 0.5 to 2"),
        (([1.0], 2.01), "from 0.5 to 2"),
        ((np.ones((2, 11)), 1.5), "1 to 10"),
        (([np.nan], 1.5), "NaN"),
        ((np.ones((3, 2)), 1.5, np.ones((2, 2))), "positive definite"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ok.stable.logpdf(*arguments)
