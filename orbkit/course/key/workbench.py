"""The key to the functions of lesson 10.

The first case of each is small, because it is the one that a student is usually shown.
"""

from functools import partial

import numpy as np

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task, shares


def _decaying(t: Array, tightness: float, power: float = 1, constant: float = 1) -> float:
    sd = np.broadcast_to(tightness / np.arange(1, len(t) + 1)[:, None, None] ** power, t.shape)
    return -np.sum((t / sd) ** 2) / 2 - constant * np.log(sd).sum()


def _normal_kernel(rho: Array, centre: float, sd: float) -> Array:
    return np.exp(-(((rho - centre) / sd) ** 2) / 2)


def _mean_and_ess(rho: Array, weights: Array) -> tuple[float, float]:
    return float(rho @ shares(weights)), float(1 / np.sum(shares(weights) ** 2))


def _stationary(rho: Array, centre: float, sd: float) -> tuple[float, float]:
    return _mean_and_ess(rho, _normal_kernel(rho, centre, sd) * (rho < 1))


def _quantile(values: Array, weights: Array, level: float) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(shares(weights[order])), level)])


def _rescued(sd: Array, n: int, old_scale: float, new_scale: float) -> tuple[float, float]:
    return _mean_and_ess(sd, _normal_kernel(sd, 0, new_scale) / _normal_kernel(sd, 0, old_scale) / sd**n)


_SD = np.random.default_rng(12).uniform(0.2, 0.9, 40)
_T = np.random.default_rng(10).normal(0, 0.2, (3, 2, 2))
_RHO = np.random.default_rng(11).normal(0.97, 0.03, 200)

TASKS = {
    "10.7": Task(
        lambda x, old, new: x @ shares(np.exp(new - old)),
        [
            ([4, -1, 2], [0, 1, 2], [1, 1, 0]),
            ([0.2, 0.9, 1.4, 3.0], [-1.0, -0.2, -0.5, -2.0], [-2.5, -0.4, 0.1, -0.3]),
        ],
        {
            "The draws already follow the old prior, so the weight is the ratio of the new one to the old.": (
                lambda x, old, new: x @ shares(np.exp(new))
            ),
            "The ratio is upside down: the new prior goes on top.": lambda x, old, new: x @ shares(np.exp(old - new)),
            "Divide by the sum of the weights, not by their number.": (
                lambda x, old, new: np.mean(x * np.exp(new - old))
            ),
            "Divide the weighted sum by the sum of the weights.": lambda x, old, new: x @ np.exp(new - old),
            "The difference of the logs is the log of a weight. Take np.exp.": (
                lambda x, old, new: x @ shares(new - old)
            ),
        },
    ),
    "10.8": Task(
        _decaying,
        [(np.array([[[0.5]], [[0.25]]]), 0.5), (_T, 0.3), (_T[:2], 0.1), (_T[:2], 2.0)],
        {
            "The tightness is now a parameter, so the term -np.log(sd) must stay, once for every coefficient.": (
                partial(_decaying, constant=0)
            ),
            "You count -np.log(sd) once for each lag. Every entry at that lag has its own.": (
                lambda t, tightness: _decaying(t, tightness, constant=1 / t[0].size)
            ),
            "The term with the log uses each lag's own standard deviation, not the tightness alone.": (
                lambda t, tightness: _decaying(t, tightness, constant=0) - t.size * np.log(tightness)
            ),
            "The standard deviation should fall with the lag.": partial(_decaying, power=0),
            "Leave out the term with 2 pi, as the exercise asks.": (
                lambda t, tightness: _decaying(t, tightness) - t.size * np.log(2 * np.pi) / 2
            ),
        },
        errors={"ZeroDivisionError": "Python counts from 0, but t[0] is lag 1. Divide by the position plus one."},
    ),
    "10.9": Task(
        _stationary,
        [([0.7, 0.9, 1.1], 0.9, 0.2), (_RHO, 0.9, 0.03), (_RHO[:50], 1.0, 0.1)],
        {
            "The prior is zero from 1 upwards, so those draws get no weight.": (
                lambda rho, centre, sd: _mean_and_ess(rho, _normal_kernel(rho, centre, sd))
            ),
            "A log density of 0 is a weight of 1. Where the density is zero, its log is -np.inf.": (
                lambda rho, centre, sd: _mean_and_ess(rho, _normal_kernel(rho, centre, sd) ** (rho < 1))
            ),
            "Below 1 the prior is not flat. Weight the draws by its normal curve.": (
                lambda rho, centre, sd: _mean_and_ess(rho, 1.0 * (rho < 1))
            ),
            "Those weights are logs. Take np.exp of them.": (
                lambda rho, centre, sd: _mean_and_ess(rho, (rho - centre) ** 2 * (rho < 1))
            ),
            "sd is a standard deviation, so the normal density divides by its square.": (
                lambda rho, centre, sd: _stationary(rho, centre, sd**0.5)
            ),
            "The mean is right, but the draws that are left do not count equally. Use the formula with the weights.": (
                lambda rho, centre, sd: (_stationary(rho, centre, sd)[0], np.sum(rho < 1))
            ),
        },
    ),
    "10.10": Task(
        _quantile,
        [
            ([3, 1, 4, 2], [1, 5, 1, 3], 0.6),
            ([7, -2, 5, 0, 9], [1, 1, 6, 1, 2], 0.25),
            (100 * _RHO, _normal_kernel(_RHO, 0.9, 0.05), 0.95),
            (100 * _RHO, _normal_kernel(_RHO, 0.9, 0.05), 0.05),
        ],
        {
            "That is the quantile without the weights. Add up the draws' shares, and do not count the draws.": (
                lambda values, weights, level: np.quantile(values, level)
            ),
            "Put the values in order first, with np.argsort.": (
                lambda values, weights, level: values[np.searchsorted(np.cumsum(shares(weights)), level)]
            ),
            "When you sort the values, each weight must move with its own value.": (
                lambda values, weights, level: _quantile(np.sort(values), weights, level)
            ),
            "Divide the weights by their sum before you compare them with the level.": (
                lambda values, weights, level: _quantile(values, weights, level / weights.sum())
            ),
        },
    ),
    "10.11": Task(
        _rescued,
        [([0.2, 0.4, 0.8], 1, 0.5, 0.5), (_SD, 4, 0.3, 0.5), (_SD, 2, 1.0, 0.4)],
        {
            "The careless function left out 1 / sd for each coefficient, so the weight needs that factor.": (
                lambda sd, n, old, new: _rescued(sd, 0, old, new)
            ),
            "The careless prior was too large by sd**n, so divide by that.": (
                lambda sd, n, old, new: _rescued(sd, -n, old, new)
            ),
            "Each of the n coefficients has its own factor 1 / sd.": lambda sd, n, old, new: _rescued(sd, 1, old, new),
            "The hyperprior changes too. Multiply by the new one over the old one.": (
                lambda sd, n, old, new: _rescued(sd, n, old, old)
            ),
            "The draws already follow the old hyperprior, so divide by it.": (
                lambda sd, n, old, new: _rescued(sd, n, np.inf, new)
            ),
            "The ratio of the hyperpriors is upside down: the new one goes on top.": (
                lambda sd, n, old, new: _rescued(sd, n, new, old)
            ),
        },
    ),
}
