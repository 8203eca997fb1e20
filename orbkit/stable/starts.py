"""The starting values of a stable chain.

Huge observations give the posterior narrow local modes. If they are innovations, which carry over to later dates,
least squares on the raw data finds the right mode. If they are additive outliers, least squares on clipped data does.
Short trial runs decide between the two.
"""

import numpy as np

from orbkit.core.arguments import Array
from orbkit.core.progress import checkpoint
from orbkit.data import design
from orbkit.posterior.dynamics import by_lag, largest_root
from orbkit.stable import regression
from orbkit.stable.distribution import log_half_squares
from orbkit.stable.kernels import Parameters, Problem, run
from orbkit.stable.table import log_generator

TRIAL_SWEEPS = 25


def _least_squares(values: Array, p: int, q: int) -> tuple[Array, Array]:
    """Return (W, coefficients) for centred data, stationary and with M = 0."""
    k = values.shape[1]
    regressors = design.lagged(values, p)
    A = np.linalg.lstsq(regressors, values[p:])[0].T
    while largest_root(by_lag(A[None])) > 0.995:
        A = 0.99 * A
    spread = np.quantile(np.abs(values[p:] - regressors @ A.T), 0.68, axis=0)
    spread = np.where(spread > 0, spread, values.std(axis=0))
    return np.diag(1 / spread), np.ascontiguousarray(np.column_stack([A, np.zeros((k, k * q))]))


def _log_mass(problem: Problem, parameters: Parameters) -> float:
    """Return the log posterior mass of the mode around these parameters, roughly, by a Laplace approximation."""
    if not all(np.isfinite(part).all() for part in parameters):
        return -np.inf
    W, coefficients = parameters.W, parameters.coefficients
    regressors, errors = regression.innovations(problem.y, parameters.mean, coefficients, problem.p)
    log_z = log_half_squares(errors, np.linalg.inv(W))
    log_g = log_generator(problem.table, len(W), parameters.alpha[0], log_z, 0.0)
    log_likelihood = log_g.sum() + len(log_g) * np.log(np.diag(W)).sum()

    root_weights = np.exp(-parameters.log_s / 2)
    lower = regression.linearise(coefficients, problem.p, regressors, errors, W, root_weights, np.empty((0, 0)))
    half_log_det_information = np.log(np.diag(lower)[:-1] + 1e-300).sum()
    return float(log_likelihood - half_log_det_information)


def _short_run(problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
    for _ in range(TRIAL_SWEEPS):
        checkpoint()
        run(problem, parameters, 1, rng)


def starting_values(problem: Problem, q: int, alpha: float, rng: np.random.Generator) -> Parameters:
    """Return the parameters at the end of the best of a few short runs of the collapsed sampler."""
    median = np.median(problem.y, axis=0)
    rows = len(problem.y) - problem.p
    limits = 5 * np.quantile(np.abs(problem.y - median), 0.75, axis=0)
    clipped = np.where(limits > 0, problem.y.clip(median - limits, median + limits), problem.y)

    def trial(values: Array) -> Parameters:
        W, coefficients = _least_squares(values - median, problem.p, q)
        parameters = Parameters(np.array([2.0]), median.copy(), W, coefficients, np.zeros(rows), np.zeros(rows))
        if q:  # A Gaussian run takes the place of least squares for M.
            _short_run(problem._replace(y=values, log_prior=np.empty(0)), parameters, rng)
        parameters.alpha[0] = alpha
        _short_run(problem, parameters, rng)
        return parameters

    if (clipped == problem.y).all() or alpha == 2 or problem.p + q == 0:
        return trial(problem.y)
    raw_trials = 3 if q else 1  # Moving-average terms make more local modes.
    trials = [trial(clipped), *(trial(problem.y) for _ in range(raw_trials))]
    return max(trials, key=lambda parameters: _log_mass(problem, parameters))
