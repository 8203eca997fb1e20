import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import orbkit as ok
from orbkit.shrinkage import degrees, wishart_divergence


@pytest.mark.parametrize(
    "m, expected",
    [
        (3, [0.97339007798, 0.410090022907, 0.0686286283304, 7.50001531253e-7]),
        (7, [1.44873461885, 0.682195198668, 0.143496648977, 1.75000794796e-6]),
        (15, [1.97007791322, 1.00467764656, 0.260125580561, 3.75003578166e-6]),
    ],
)
def test_reference_values(m, expected):
    assert np.allclose(ok.wishart_loss_prior([m, m + 1, m + 10, 10**6], m), expected, rtol=1e-10, atol=0)


@given(st.integers(1, 30), st.floats(0, 14))
def test_equation_8_in_high_precision(m, size):
    nu = m + int(np.expm1(size))
    with mpmath.workdps(50):
        x = mpmath.mpf(nu + 1) / 2
        logs = (
            mpmath.loggamma(x)
            - mpmath.loggamma(x - m / 2)
            - sum(mpmath.digamma(x - i / 2) for i in range(1, m + 1)) / 2
        )
        assert ok.wishart_loss_prior(nu, m) == pytest.approx(float(mpmath.expm1(logs)), rel=1e-9, abs=0)


def test_the_divergence_against_simulation(rng):
    draws = np.moveaxis(stats.wishart(6, np.eye(3)).rvs(4000, random_state=rng), 0, -1)
    logs = stats.wishart(6, np.eye(3)).logpdf(draws) - stats.wishart(4, np.eye(3)).logpdf(draws)
    assert abs(logs.mean() - wishart_divergence(6, 4, 3)) < 4 * stats.sem(logs)


def test_the_recipe_gives_equation_8_and_finds_the_nearest_rival():
    def divergence(a, b):
        return wishart_divergence(a, b, 3) if b >= 3 else np.inf

    expected = ok.wishart_loss_prior(np.arange(3, 12), 3)
    assert np.allclose(
        ok.loss_based_prior(range(3, 12), divergence, lambda n: [n - 1, n + 1]), expected / expected.sum()
    )
    everyone = ok.loss_based_prior(range(3, 13), divergence).iloc[:-1]
    assert np.allclose(everyone / everyone.sum(), expected / expected.sum())


def test_the_tabulated_prior_beyond_its_exact_part():
    table = np.log(ok.wishart_loss_prior(degrees.grid(3), 3))
    for excess in (0.0, 4095.0, 4096.0, 12345.0, 1e9):
        assert degrees.look_up(table, excess) == pytest.approx(np.log(ok.wishart_loss_prior(3 + excess, 3)), abs=2e-4)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: ok.wishart_loss_prior(2, 3), "at least 3"),
        (lambda: wishart_divergence(2, 4, 3), "more than 2"),
        (lambda: ok.loss_based_prior([1, 2], lambda a, b: -1), r"<lambda>\(1, 2\)"),
        (lambda: ok.loss_based_prior([1, 2], lambda a, b: 1 / 0), "ZeroDivisionError"),
        (lambda: ok.loss_based_prior([1, 2], lambda a, b: np.inf), "no rival"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
