"""Where a stable chain starts.

Huge values give the posterior narrow local modes. Least squares on the raw data finds the right one if they are
shocks, which echo, and least squares on clipped data if they are not. Short trial runs decide.
"""

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.progress import checkpoint
from orbkit.data import design
from orbkit.posterior.dynamics import by_lag, largest_root
from orbkit.stable import regression
from orbkit.stable.distribution import log_half_squares
from orbkit.stable.kernels import Problem, State, run
from orbkit.stable.table import log_generator

TRIAL_SWEEPS = 25


def _least_squares(values: Array, p: int, q: int) -> tuple[Array, Array]:
    """Return (W, coefficients) for centred data, stationary and with M = 0."""
    inputs, k = design.lagged(values, p), values.shape[1]
    A = np.linalg.lstsq(inputs, values[p:])[0].T
    while largest_root(by_lag(A[None])) > 0.995:
        A = 0.99 * A
    spread = np.quantile(np.abs(values[p:] - inputs @ A.T), 0.68, axis=0)
    spread = np.where(spread > 0, spread, values.std(axis=0))
    return np.diag(1 / spread), np.ascontiguousarray(np.column_stack([A, np.zeros((k, k * q))]))


def _log_mass(problem: Problem, s: State) -> float:
    """Return roughly the log posterior mass around a state: its likelihood times the coefficients' room to move."""
    if not all(np.isfinite(part).all() for part in s):
        return -np.inf
    inputs, errors = regression.innovations(problem.y, s.mean, s.coefficients, problem.p)
    logs = log_generator(problem.table, len(s.W), s.alpha[0], log_half_squares(errors, np.linalg.inv(s.W)), 0.0)
    lower = regression.linearise(s.coefficients, problem.p, inputs, errors, s.W, np.exp(-s.log_s / 2), np.empty((0, 0)))
    return float(logs.sum() + len(logs) * np.log(np.diag(s.W)).sum() - np.log(np.diag(lower)[:-1] + 1e-300).sum())


def _short_run(problem: Problem, state: State, rng: np.random.Generator) -> None:
    for _ in range(TRIAL_SWEEPS):
        checkpoint()
        run(problem, state, 1, rng)


def first_state(problem: Problem, q: int, alpha: float, rng: np.random.Generator) -> State:
    """Return the best of a few short runs of the collapsed sampler."""
    median, rows = np.median(problem.y, axis=0), len(problem.y) - problem.p
    limits = 5 * np.quantile(np.abs(problem.y - median), 0.75, axis=0)
    clipped = np.where(limits > 0, problem.y.clip(median - limits, median + limits), problem.y)

    def trial(values: Array) -> State:
        W, coefficients = _least_squares(values - median, problem.p, q)
        state = State(np.array([2.0]), median.copy(), W, coefficients, np.zeros(rows), np.zeros(rows))
        if q:  # A Gaussian run takes the place of least squares for M.
            _short_run(problem._replace(y=values, log_prior=np.empty(0)), state, rng)
        state.alpha[0] = alpha
        _short_run(problem, state, rng)
        return state

    if (clipped == problem.y).all() or alpha == 2 or not problem.p + q:
        return trial(problem.y)
    raw_trials = 3 if q else 1  # Moving-average terms make more local modes.
    trials = [trial(clipped), *(trial(problem.y) for _ in range(raw_trials))]
    return max(trials, key=lambda state: _log_mass(problem, state))
