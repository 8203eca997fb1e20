"""Conditional forecasts by the banded precision matrix, against those by the covariances."""

import numpy as np
import pytest
from scipy import stats

import orbkit as ok
from orbkit.posterior import conditioning


def by_each_route(monkeypatch, function):
    for cost in (0, np.inf):
        monkeypatch.setattr(conditioning, "_band_cost", lambda *_, cost=cost: cost)
        yield function()


@pytest.mark.parametrize("m, lags, steps", [(1, 1, 5), (1, 3, 2), (2, 1, 1), (3, 2, 9), (2, 5, 4)])
def test_means_and_variances_agree(m, lags, steps, rng, monkeypatch):
    dynamics = ok.VAR(lags, "flat").sample(rng.normal(size=(60, m)).cumsum(axis=0), 5).dynamics
    fixed = np.where(rng.random((steps, m)) < 0.4, rng.normal(size=(steps, m)), np.nan)
    fixed[-1, 0] = 2.0
    scales, paths = rng.lognormal(size=(len(dynamics), steps)), rng.normal(size=(len(dynamics), steps, m))

    def moments():
        conditioning.condition(fixed, dynamics, scales, moved := paths.copy())
        return moved, *(conditioning.variances_given(fixed, dynamics, scales, summed) for summed in (False, True))

    banded, dense = by_each_route(monkeypatch, moments)
    assert np.allclose(banded, dense, rtol=1e-7, atol=1e-9)
    assert np.allclose(banded[0][:, -1, 0], 2)


def test_the_future_scales_agree(rng, monkeypatch):
    data = ok.VAR(1, shocks=ok.Volatility(0.9, 0.4, 6)).simulate(150, np.eye(2) / 2)
    post = ok.VAR(2, "flat", shocks="sv-t").sample(data, 750, 100)
    conditions = {data.columns[0]: [None, 6, None, -4]}
    banded, dense = by_each_route(monkeypatch, lambda: post.forecast(5, conditions, seed=rng).spread.scales)
    for date in range(5):
        assert stats.ks_2samp(banded[:, date], dense[:, date]).pvalue > 0.001
    assert np.median(banded[:, 1]) > 2 * np.median(post.draws["volatility_last"] ** 2)
