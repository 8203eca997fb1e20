import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from orbkit.numerics import linalg as la
from orbkit.numerics import variates
from orbkit.posterior.dynamics import by_lag, largest_root


@given(st.integers(1, 6), st.integers(0, 999))
def test_linear_algebra_against_numpy(size, seed):
    rng = np.random.default_rng(seed)
    a, row = rng.normal(size=(size, size)), rng.normal(size=size)
    square = a @ a.T + np.eye(size)
    assert np.allclose(la.inverse(a), np.linalg.inv(a))
    lower = la.cholesky(square)
    assert np.allclose(lower, np.linalg.cholesky(square))
    la.absorb(lower, row.copy())
    assert np.allclose(lower @ lower.T, square + np.outer(row, row))


@given(st.integers(1, 7), st.integers(0, 9), st.integers(0, 999))
def test_added_rows_against_the_normal_equations(size, count, seed):
    rng = np.random.default_rng(seed)
    factor = np.triu(rng.random((size, size))) * (rng.random((size, 1)) < 0.8)  # Some rows are zero.
    rows = rng.normal(size=(count, size)) * (rng.random(size) < 0.8)
    expected = factor.T @ factor + rows.T @ rows
    la.add_rows(factor, rows)
    assert np.allclose(factor.T @ factor, expected)
    assert not np.tril(factor, -1).any()


def test_stationarity_against_eigenvalues(rng):
    draws = rng.normal(0, 0.35, (2000, 2, 6))
    assert [la.is_stationary(A) for A in draws] == list(largest_root(by_lag(draws)) < 1)
    assert la.is_stationary(np.array([[1 - 1e-9]])) and not la.is_stationary(np.array([[1.0]]))


@pytest.mark.parametrize("centre", [-30.0, -1.0, 0.5, 20.0])
def test_power_normal_against_quadrature(rng, centre):
    draws = np.array([variates.power_normal(5.0, centre, rng) for _ in range(5000)])
    x = np.linspace(1e-6, 40, 40001)
    density = x**5 * np.exp(-((x - centre) ** 2) / 2 + min(centre, 0) ** 2 / 2)
    mean = integrate.trapezoid(x * density) / integrate.trapezoid(density)
    assert abs(draws.mean() - mean) < 4 * draws.std() / 5000**0.5
