"""Tuning cannot make a result wrong, only slow. So its parts are tested for what they should find."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import orbkit as ok
from orbkit.mcmc.slicing.schedule import transitions_per_sweep
from orbkit.mcmc.slicing.tables import tabulate


def tuned(model, data):
    step = model.steps(data)[0]
    step.prepare(np.asarray(data))
    return step.tuning


def test_the_approximation_to_a_normal_prior_on_a_sum_is_that_prior(three):
    (approximator,) = tuned(
        ok.VAR(2, lambda t: -0.5 * (((t.sum(axis=0) - np.eye(3)) / 0.01) ** 2).sum()), three
    ).approximators
    tie = np.kron(np.eye(3), np.kron(np.ones((2, 2)), np.eye(3)))
    assert np.array_equal(approximator.interactions, tie) and approximator.table is None
    assert approximator.fitted.precision == pytest.approx(1e4 * tie, abs=0.1)


def test_a_table_follows_an_estimated_variance(three):
    def prior(t, variance=stats.gamma(2, scale=1e-4)):
        return ok.priors.student_t(t, variance**0.5)

    assert tuned(ok.VAR(2, prior), three).approximators[0].table.powers == {"variance": 0.5}


def test_a_table_finds_a_spike_and_a_bound():
    def function(x):
        return np.logaddexp(-0.5 * (x / 0.01) ** 2, -3 - x**2) if x < 0.237 else -np.inf

    knots, heights = tabulate(function, 0.1, 0.1, 1.0)
    grid = np.linspace(-0.3, 0.236, 500)
    assert np.interp(grid, knots, heights) == pytest.approx([function(x) - function(0.1) for x in grid], abs=0.1)
    assert np.interp(0.238, knots, heights) < -100


def test_the_schedule_keeps_essential_moves_drops_useless_ones_and_holds_its_budget():
    moves = [SimpleNamespace(efficiency=0.01, overhead=0.5, essential=essential) for essential in (True, False, False)]
    steps = transitions_per_sweep(moves, np.array([[1e-4], [0.1], [1e-3]]), np.full(3, 2.0), 12)
    assert steps[0] > 0 and steps[1] > 5 and steps[2] == 0 and 2 * steps.sum() <= 12 + 1e-9
