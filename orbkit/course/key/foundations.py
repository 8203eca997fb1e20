"""The key to the functions of lessons 00 to 00c."""

from typing import Any

import numpy as np
from numpy.linalg import cholesky, eigvals, matrix_power

from orbkit.core.arguments import Array
from orbkit.course.key.task import Function, Task


def shares(weights: Array) -> Array:
    """Scale to a sum of one."""
    return weights / weights.sum()


def _combine(estimate: float, a: float, centre: float, b: float, power: float = -0.5) -> tuple[float, float]:
    return (a * estimate + b * centre) / (a + b), (a + b) ** power


def _normal(x: float) -> float:
    return -x * x / 2 - 3


def _gamma(x: float) -> float:
    return 2 * np.log(x) - 3 * x


def _walk_in_logs(log_density: Function, n: int, rng: Any, jacobian: int = 1) -> Array:
    chain = [0.0]
    for jump, slack in zip(rng.standard_normal(n), rng.standard_exponential(n), strict=True):
        loss = log_density(np.exp(chain[-1])) - log_density(np.exp(chain[-1] + jump)) - jacobian * jump
        chain.append(chain[-1] + jump * (loss < slack))
    return np.exp(chain[1:])


def _pair(r: float, n: int, rng: Any, power: float = 0.5, stale: bool = False) -> Array:
    draws = np.zeros((n + 1, 2))
    for i, noise in enumerate((1 - r * r) ** power * rng.standard_normal((n, 2)), 1):
        draws[i, 0] = r * draws[i - 1, 1] + noise[0]
        draws[i, 1] = r * draws[i - stale, 0] + noise[1]
    return draws[1:]


def _ahead(c: Array, A: Array, y: Array, h: int) -> Array:
    return matrix_power(A, h) @ y + sum(matrix_power(A, k) @ c for k in range(h))


def _roots(A1: Array, A2: Array) -> Any:
    return eigvals(np.vstack([np.hstack([A1, A2]), np.eye(len(A1), 2 * len(A1))]))


_A, _SIGMA = [[0.7, -0.3], [0.2, 0.9]], [[2.0, 0.8], [0.8, 1.5]]

TASKS = {
    "0.4": Task(
        lambda rho, h: rho**h,
        [(0.9, 3), (0.5, 2), (-0.6, 5)],
        "Each date multiplies what is left by rho. In Python a power is written **.",
        {"Each date multiplies by rho again, so you need a power, not a product.": lambda rho, h: rho * h},
    ),
    "0.5": Task(
        lambda rho: np.log(0.5) / np.log(rho),
        [(0.9,), (0.7,), (0.97,)],
        "Solve rho**h = 0.5 for h. The log of rho**h is h * np.log(rho).",
        {"The fraction is upside down.": lambda rho: np.log(rho) / np.log(0.5)},
    ),
    "0a.2": Task(
        lambda prior, fit: shares(np.exp(prior + fit - (prior + fit).max())),
        [([-0.5, -1.5, -3.0], [-4.0, -2.2, -1.9]), ([0, -1, -0.3, -2], [-2003.0, -2000.5, -2001.0, -2002.0])],
        "Add the two logs, subtract the largest sum, take np.exp, and divide by the total.",
        {
            "exp(-2000) is 0 on a computer. Subtract the largest log first.": lambda a, b: shares(np.exp(a + b)),
            "The probabilities must add up to one.": lambda a, b: np.exp(a + b - (a + b).max()),
            "You have left out the prior.": lambda _, b: shares(np.exp(b - b.max())),
            "Densities multiply, so their logs add.": lambda a, b: shares(np.exp(a * b - (a * b).max())),
        },
    ),
    "0a.3": Task(
        lambda estimate, se, centre, sd: _combine(estimate, se**-2, centre, sd**-2),
        [(2.0, 0.5, 0.5, 1.5), (-1.0, 3.0, 4.0, 2.0)],
        "Turn each standard deviation into a precision, 1 / sd**2. Return the mean first.",
        {
            "The second number is the variance. Take its root.": lambda x, s, c, d: _combine(x, s**-2, c, d**-2, -1),
            "A precision is one over the variance, not over the standard deviation.": (
                lambda x, s, c, d: _combine(x, 1 / s, c, 1 / d)
            ),
        },
    ),
    "0a.5": Task(
        lambda Q, T: -(T - 2) / 2 * np.log(Q),
        [(7.5, 12), (40.0, 31)],
        "The Jacobian of sigma**2 is 2 sigma. Multiply the likelihood's sigma**-T by it, and match -(n + 1).",
        {
            "That is for the prior 1 / sigma.": lambda Q, T: -T / 2 * np.log(Q),
            "That is flat in sigma. Flat in sigma**2 brings a Jacobian.": lambda Q, T: -(T - 1) / 2 * np.log(Q),
        },
    ),
    "0b.3": Task(
        lambda f, x, jump, u: x + jump * (np.log(u) < f(x + jump) - f(x)),
        [
            (_normal, 0.3, 1.0, 0.3),
            (_normal, 0.3, 1.0, 0.6),
            (_normal, 2.0, -1.5, 0.99),
            (_normal, 2.0, -1.5, 1e-3),
            (_normal, 0.3, 4.0, 1e-3),
            (_normal, 4.0, -3.9, 1e-3),
            (_gamma, 1.0, 2.0, 0.2),
        ],
        "Compare np.log(u) with the log density at the proposal less that at x. After a refusal, return x.",
        {
            "That only climbs. A downhill move is sometimes accepted.": (
                lambda f, x, jump, u: x + jump * (f(x + jump) > f(x))
            ),
            "The ratio is upside down: the proposal's density goes on top.": (
                lambda f, x, jump, u: x + jump * (np.log(u) < f(x) - f(x + jump))
            ),
            "These are logs. The log of a ratio is a difference.": lambda f, x, jump, u: (
                x + jump * (u < f(x + jump) / f(x))
            ),
        },
    ),
    "0b.4": Task(
        _walk_in_logs,
        [(_gamma, 20_000, np.random.default_rng(4))],
        "The density of u is that of x times dx/du, where x = exp(u). Sample u, and turn its draws back into x.",
        {
            "Your draws are too small: the Jacobian is missing. The density of u is that of x, times dx/du.": (
                lambda f, n, rng: _walk_in_logs(f, n, rng, 0)
            ),
            "Those are draws of u. Turn them back into x.": lambda f, n, rng: np.log(_walk_in_logs(f, n, rng)),
        },
        within=0.07,
        summary=lambda x: (x.mean(), x.std()),
    ),
    "0b.5": Task(
        _pair,
        [(0.7, 20_000, np.random.default_rng(5))],
        "In each sweep, draw the first given the second, and then the second given the new first. Keep both.",
        {
            "rng.normal takes the standard deviation, not the variance.": lambda r, n, rng: _pair(r, n, rng, 1),
            "The two come out uncorrelated. The second draw must use the new value of the first.": (
                lambda r, n, rng: _pair(r, n, rng, stale=True)
            ),
        },
        within=0.08,
        summary=lambda x: (*x.mean(axis=0), *x.std(axis=0), np.mean(x[:, 0] * x[:, 1])),
    ),
    "0c.2": Task(
        _ahead,
        [([1, -2], _A, [3, 4], 3), ([0.5, 0], _A, [-1, 2], 1)],
        "Apply y = c + A @ y, h times.",
        {
            "The constant comes in at every date, not only once.": lambda c, A, y, h: c + matrix_power(A, h) @ y,
            "The matrix goes on the left: A @ y.": lambda c, A, y, h: _ahead(c, A.T, y, h),
        },
    ),
    "0c.3": Task(
        lambda A, Sigma, j, h: matrix_power(A, h) @ cholesky(Sigma)[:, j],
        [(_A, _SIGMA, 0, 3), (_A, _SIGMA, 1, 2), (_A, _SIGMA, 1, 0)],
        "Multiply np.linalg.matrix_power(A, h) by np.linalg.cholesky(Sigma), and take column j.",
        {
            "A**h raises each entry to a power. Use np.linalg.matrix_power.": lambda A, S, j, h: (
                A**h @ cholesky(S)[:, j]
            ),
            "A shock is a column, not a row.": lambda A, S, j, h: (matrix_power(A, h) @ cholesky(S))[j],
            "You have left out the impact matrix.": lambda A, S, j, h: matrix_power(A, h)[:, j],
        },
    ),
    "0c.4": Task(
        lambda A1, A2: np.abs(_roots(A1, A2)).max(),
        [(_A, [[0.1, 0.0], [0.2, -0.3]]), ([[1.0]], [[-0.6]]), ([[-0.9]], [[0.1]])],
        "Put A1 and A2 side by side, with the identity and zeros below. Take np.abs of the eigenvalues.",
        {
            "Roots can be negative or complex. Their size is np.abs.": lambda A1, A2: _roots(A1, A2).real.max(),
            "The roots are those of the companion matrix, not of A1 + A2.": lambda A1, A2: np.abs(
                eigvals(A1 + A2)
            ).max(),
        },
    ),
}
