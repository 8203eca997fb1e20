"""The key to the functions of lesson 00b.

A sampler's draws are judged by summaries, so that the order in which it uses its random numbers does not matter.
Each tolerance is at least five Monte Carlo standard errors of a right sampler.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from orbkit.core.arguments import Array
from orbkit.course.key.task import Function, Task


def _normal(x: float) -> float:
    """-x**2 / 2 - 3"""
    return -x * x / 2 - 3


def _gamma(x: float) -> float:
    """2 * log(x) - 3 * x"""
    return 2 * np.log(x) - 3 * x


def _wide_gamma(x: float) -> float:
    """3 * log(x) - x / 500"""
    return 3 * np.log(x) - x / 500


def _step(log_density: Function, x: float, jump: float, u: float) -> float:
    return x + jump if np.log(u) < log_density(x + jump) - log_density(x) else x


def _walk_in_logs(log_density: Function, n: int, rng: Any, jacobian: int = 1) -> Array:
    """Run a random-walk Metropolis sampler on w = log x, and return the draws of x."""
    chain = []
    w = 0.0
    current = log_density(1.0)
    jumps = rng.standard_normal(n).tolist()
    exponentials = rng.standard_exponential(n).tolist()  # Each is minus the log of a uniform number.
    for jump, exponential in zip(jumps, exponentials, strict=True):
        proposed = log_density(math.exp(w + jump))
        if current - proposed - jacobian * jump < exponential:
            w += jump
            current = proposed
        chain.append(w)
    return np.exp(chain)


def _after_burn_in(draws: Array) -> Array:
    """Drop a tenth of the draws as a burn-in."""
    return draws[len(draws) // 10 :]


def _walk_summary(draws: Array) -> dict[str, float]:
    """Describe the logs, so that one tolerance suits targets of any scale. Any sensible step has some rejections."""
    kept = _after_burn_in(draws.ravel())
    return {
        "mean of log x": np.log(kept).mean(),
        "standard deviation of log x": np.log(kept).std(),
        "some draws repeat the one before (1 for yes)": float(np.mean(np.diff(kept) == 0) > 0.02),
    }


def _pair(r: float, n: int, rng: Any, power: float = 0.5, stale: bool = False) -> Array:
    """Run a Gibbs sampler for two standard normals with the correlation r. The options are the usual mistakes."""
    draws = []
    first = second = 0.0
    for noise in ((1 - r * r) ** power * rng.standard_normal((n, 2))).tolist():
        old = first
        first = r * second + noise[0]
        second = r * (old if stale else first) + noise[1]
        draws.append((first, second))
    return np.array(draws)


def _half_sweeps(r: float, n: int, rng: Any) -> Array:
    doubled = np.repeat(_pair(r, n // 2 + 1, rng), 2, axis=0)
    return np.column_stack([doubled[1 : n + 1, 0], doubled[:n, 1]])


def _columns(draws: Array) -> Array:
    """Return the two columns after a burn-in. Any other shape raises the ValueError that a task reports."""
    if draws.ndim != 2 or draws.shape[1] != 2:
        raise ValueError("The draws need two columns.")
    return _after_burn_in(draws).T


def _pair_summary(draws: Array) -> dict[str, float]:
    first, second = _columns(draws)
    summary = {"correlation of the columns": np.corrcoef(first, second)[0, 1]}
    for name, column in (("first", first), ("second", second)):
        summary[f"mean of the {name}"] = column.mean()
        summary[f"standard deviation of the {name}"] = column.std()
        summary[f"lag-one autocorrelation of the {name}"] = np.corrcoef(column[:-1], column[1:])[0, 1]
    return summary


def _moves(f: Array, q: Array, hastings: int = 1, stay: bool = True) -> Array:
    ratio = f / f[:, None] * np.divide(q.T, q, out=np.ones_like(q), where=q > 0) ** hastings
    moves = q * np.minimum(1, ratio)
    if stay:
        moves = moves + np.diag(1 - moves.sum(axis=1))
    return moves


def _r_hat(chains: Array, ddof: int = 1) -> float:
    within = chains.var(axis=1, ddof=ddof).mean()
    return np.sqrt(1 + chains.mean(axis=1).var(ddof=ddof) / within)


def _halves(chains: Array) -> Array:
    return chains.reshape(2 * len(chains), -1)


def _gibbs(y: Array, centre: float, sd: float, sweeps: int, rng: Any, slip: str = "") -> Array:
    before, now = y[:-1], y[1:]
    V = float(before @ before)
    cross = float(before @ now)
    total = float(now @ now)
    prior_precision = {"flat": 0.0, "precision": 1 / sd}.get(slip, sd**-2)
    draws = []
    variance = 1.0
    for z, chi_square in zip(rng.standard_normal(sweeps), rng.chisquare(len(now), sweeps), strict=True):
        weight = 1.0 if slip == "unit variance" else 1 / variance
        precision = weight * V + prior_precision
        spread = 1 / precision if slip == "spread" else precision**-0.5
        rho = (weight * cross + prior_precision * centre) / precision + spread * z
        at = cross / V if slip == "least squares" else rho
        variance = (total - 2 * at * cross + at * at * V) / chi_square
        draws.append((rho, variance**0.5))
    return np.array(draws)


def _gibbs_summary(draws: Array) -> dict[str, float]:
    rho, sigma = _columns(draws)
    return {
        "mean of rho": rho.mean(),
        "standard deviation of rho": rho.std(),
        "mean of sigma": sigma.mean(),
        "standard deviation of sigma": sigma.std(),
    }


TASKS = {
    "0b.3": Task(
        _step,
        [
            (_normal, 0.3, 1.0, 0.3),
            (_normal, 0.3, 1.0, 0.6),
            (_normal, 2.0, -1.5, 0.99),
            (_normal, 2.0, -1.5, 1e-3),
            (_normal, 0.3, 4.0, 1e-3),
            (_normal, 4.0, -3.9, 1e-3),
            (_gamma, 1.0, 2.0, 0.2),
        ],
        {
            "That only climbs. A downhill move is accepted if the log of u is below the log of the ratio.": (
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
        [(_gamma, 20_000, np.random.default_rng(4)), (_wide_gamma, 20_000, np.random.default_rng(14))],
        {
            "Your draws are too small: the Jacobian is missing. The density of w is that of x, times dx/dw.": (
                partial(_walk_in_logs, jacobian=0)
            ),
            "The Jacobian is upside down. You need dx/dw = exp(w), so add w to the log density.": (
                partial(_walk_in_logs, jacobian=-1)
            ),
            "Those are draws of w. Turn them back into x.": lambda f, n, rng: np.log(_walk_in_logs(f, n, rng)),
            "Your draws never repeat. A Metropolis chain records its old value again after each rejection.": (
                lambda f, n, rng: rng.permutation(_walk_in_logs(f, n, rng))
            ),
            "That is the target of Part 5. Use the log_density that your function is given.": (
                lambda _, n, rng: _walk_in_logs(lambda x: math.log(x) - x, n, rng)
            ),
        },
        within=0.15,
        summary=_walk_summary,
    ),
    "0b.5": Task(
        _pair,
        [(0.7, 20_000, np.random.default_rng(5)), (-0.5, 20_000, np.random.default_rng(15))],
        {
            "rng.normal takes the standard deviation, not the variance.": partial(_pair, power=1),
            "The two come out uncorrelated. The second draw must use the new value of the first.": (
                partial(_pair, stale=True)
            ),
            "Your rows are independent draws, with no autocorrelation, so this is not a Gibbs sampler. "
            "Each sweep must start from the values that the last sweep left.": (
                lambda r, n, rng: rng.permutation(_pair(r, n, rng))
            ),
            "Each of your rows changes only one variable. Update both, and then record one row.": _half_sweeps,
        },
        within=0.08,
        summary=_pair_summary,
    ),
    "0b.8": Task(
        _moves,
        [
            ([1, 3, 6], [[0, 0.5, 0.5], [0.2, 0, 0.8], [0.5, 0.5, 0]]),
            ([4, 1, 2, 3], [[0, 0.6, 0.1, 0.3], [0.2, 0, 0.5, 0.3], [0.7, 0.1, 0, 0.2], [0.1, 0.1, 0.8, 0]]),
        ],
        {
            "That is the Metropolis ratio. These proposals are uneven, so q belongs in the ratio too.": (
                partial(_moves, hastings=0)
            ),
            "The correction is upside down. The proposal back, q[j, i], goes on top.": partial(_moves, hastings=-1),
            "Each row must add up to one. The rejected proposals stay put, and go on the diagonal.": (
                partial(_moves, stay=False)
            ),
            "Rows and columns are swapped. The row is the state that the chain leaves.": lambda f, q: _moves(f, q).T,
        },
    ),
    "0b.9": Task(
        lambda chains: _r_hat(_halves(chains)),
        [([[1, 2, 4, 6], [2, 1, 5, 4]],), ([[0, 2, 1, 3, 5, 4], [1, 0, 3, 2, 6, 4], [4, 2, 3, 1, 2, 0]],)],
        {
            "That is the R-hat of the whole chains. Cut each one in half first.": _r_hat,
            "Both variances divide by one less than the count: ddof=1.": lambda chains: _r_hat(_halves(chains), 0),
            "You have joined the first halves into one chain. Keep each half as a row of its own.": (
                lambda chains: _r_hat(np.array([half.ravel() for half in np.hsplit(chains, 2)]))
            ),
        },
    ),
    "0b.10": Task(
        _gibbs,
        [
            ([0.9, 1.1, 0.6, 0.8, 0.2, 0.5, -0.1, -0.5, -0.3], 0.0, 0.25, 20_000, np.random.default_rng(10)),
            ([0.2, -0.5, 0.4, 0.1, -0.6, 0.3, -0.2, 0.5, 0.3, -0.4], 0.6, 0.3, 20_000, np.random.default_rng(20)),
        ],
        {
            "That is the posterior under the flat prior. The full conditional of rho must use centre and sd.": (
                partial(_gibbs, slip="flat")
            ),
            "The prior's precision is one over its variance, 1 / sd**2.": partial(_gibbs, slip="precision"),
            "The data's precision is V / sigma**2, with the newest sigma. Compute it anew in each sweep.": (
                partial(_gibbs, slip="unit variance")
            ),
            "rng.normal takes the standard deviation, which is one over the square root of the precision.": (
                partial(_gibbs, slip="spread")
            ),
            "Compute Q at the newest draw of rho, not at the least-squares estimate.": (
                partial(_gibbs, slip="least squares")
            ),
            "The second column should hold sigma, not its square.": lambda *inputs: _gibbs(*inputs) ** [1, 2],
        },
        within=0.018,
        summary=_gibbs_summary,
    ),
}
