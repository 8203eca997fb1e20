"""The key to the functions of lesson 10a.

The first case of each is small, because it is the one that a student is usually shown.
"""

from functools import partial

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.course.key.task import Task


def _soft_threshold(estimate: float, threshold: float) -> float:
    return float(np.sign(estimate) * max(abs(estimate) - threshold, 0))


def _t_variances(A: Array, nu: float, s: float, rng: Generator, *, added: int = 1, squares: float = 1) -> Array:
    """Draw the variances of a Student's t prior given the coefficients. The keywords make the usual mistakes."""
    return (nu * s**2 + squares * A**2) / rng.chisquare(nu + added, A.shape)


def _halves(variances: Array) -> dict[str, float]:
    """Describe the logs of the draws for the small coefficients, which come first, and for the large ones."""
    small, large = np.log(variances).reshape(2, -1)
    return {
        "mean of log v in the first half": small.mean(),
        "mean of log v in the second half": large.mean(),
        "standard deviation of log v in the first half": small.std(),
    }


def _slab_and_mean(
    estimate: float, se: float, slab: float, inclusion: float, *, noise: float = 1, constant: float = 1
) -> tuple[float, float]:
    """Return the inclusion probability and the posterior mean. The keywords make the usual mistakes."""
    variances = np.array([se**2, slab**2 + noise * se**2])
    joint = np.array([1 - inclusion, inclusion]) * np.exp(-(estimate**2) / variances / 2) / variances ** (constant / 2)
    probability = joint[1] / joint.sum()
    return probability, probability * estimate * slab**2 / (slab**2 + se**2)


def _with_mean(estimate: float, se: float, slab: float, inclusion: float, *, shrunk: bool) -> tuple[float, float]:
    """Return the right probability, with a mean that lacks either the probability or the weight."""
    probability, mean = _slab_and_mean(estimate, se, slab, inclusion)
    return probability, mean / probability if shrunk else probability * estimate


TASKS = {
    "10a.2": Task(
        lambda estimate, se, rate: _soft_threshold(estimate, rate * se**2),
        [(0.6, 0.2, 5), (0.05, 0.1, 10), (-0.9, 0.3, 4), (-0.2, 0.5, 2)],
        {
            "A small estimate must not be pushed past zero. If neither side has a peak, the mode is zero itself.": (
                lambda estimate, se, rate: estimate - np.sign(estimate) * rate * se**2
            ),
            "That holds only for a positive coefficient. For a negative one, the slope of |a| is -1.": (
                lambda estimate, se, rate: max(estimate - rate * se**2, 0)
            ),
            "That holds only where the mode is positive. Treat a negative mode and a mode of zero too.": (
                lambda estimate, se, rate: estimate - rate * se**2
            ),
            "The log likelihood has the square of the standard error in its denominator.": (
                lambda estimate, se, rate: _soft_threshold(estimate, rate * se)
            ),
            "The 2 from differentiating the square cancels the 2 in the denominator.": (
                lambda estimate, se, rate: _soft_threshold(estimate, 2 * rate * se**2)
            ),
            "An estimate that escapes zero is still pulled towards zero.": (
                lambda estimate, se, rate: estimate * (abs(estimate) > rate * se**2)
            ),
            "A negative estimate cannot have a positive mode. Put the sign back.": (
                lambda estimate, se, rate: _soft_threshold(abs(estimate), rate * se**2)
            ),
        },
    ),
    "10a.3": Task(
        _t_variances,
        [
            (np.repeat([1.0, -20.0], 20_000), 3, 5, np.random.default_rng(1)),
            (np.repeat([0.0, 6.0], 20_000).reshape(4, 100, 100), 1, 2, np.random.default_rng(2)),
        ],
        {
            "The normal density has 1 / sqrt(v) in front, which adds one degree of freedom.": (
                partial(_t_variances, added=0)
            ),
            "Each variance governs one coefficient, so it gains one degree of freedom, and not two.": (
                partial(_t_variances, added=2)
            ),
            "Those are draws from the prior. The update must use the coefficients.": (
                partial(_t_variances, added=0, squares=0)
            ),
            "The square of the coefficient joins the prior's sum of squares.": partial(_t_variances, squares=0),
            "One chi-square draw serves all your variances. Give rng.chisquare the size A.shape.": (
                lambda A, nu, s, rng: (nu * s**2 + A**2) / rng.chisquare(nu + 1)
            ),
            "Those are precisions. Return the variances.": lambda A, nu, s, rng: 1 / _t_variances(A, nu, s, rng),
            "The prior's sum of squares is nu * s**2, and the factor nu is missing.": (
                lambda A, nu, s, rng: _t_variances(A, nu, s / np.sqrt(nu), rng)
            ),
            "The prior's sum of squares is nu * s**2, and you have not squared s.": (
                lambda A, nu, s, rng: _t_variances(A, nu, np.sqrt(s), rng)
            ),
        },
        within=0.08,
        summary=_halves,
    ),
    "10a.4": Task(
        lambda v, alpha, beta: (alpha + v.size, beta + v.sum() / 2),
        [([1, 2, 5], 2, 3), (np.linspace(0.1, 1.2, 8).reshape(2, 2, 2), 0.5, 0.25)],
        {
            "Each exponential density has x / 2 in front. That factor depends on x, so it must stay.": (
                lambda v, alpha, beta: (alpha, beta + v.sum() / 2)
            ),
            "The exponent of each density is -x * v / 2, so only half of the sum is added.": (
                lambda v, alpha, beta: (alpha + v.size, beta + v.sum())
            ),
            "Each variance brings a whole power of x, and not half of one as a normal density would.": (
                lambda v, alpha, beta: (alpha + v.size / 2, beta + v.sum() / 2)
            ),
            "The variances may have several axes. Count them with .size, and not with len.": (
                lambda v, alpha, beta: (alpha + len(v), beta + v.sum() / 2)
            ),
            "The power of x is the shape minus one. Add the one back.": (
                lambda v, alpha, beta: (alpha + v.size - 1, beta + v.sum() / 2)
            ),
            "That second number is NumPy's scale. The exercise asks for the rate, which is one over the scale.": (
                lambda v, alpha, beta: (alpha + v.size, 1 / (beta + v.sum() / 2))
            ),
        },
    ),
    "10a.5": Task(
        _slab_and_mean,
        [(2, 1, 2, 0.5), (-1.5, 0.5, 0.6, 0.2), (0.4, 0.8, 3, 0.7)],
        {
            "In the slab, the estimate is the coefficient plus an error, so its variance is slab**2 + se**2.": (
                partial(_slab_and_mean, noise=0)
            ),
            "The two normal densities have different standard deviations, so keep the factor in front of each.": (
                partial(_slab_and_mean, constant=0)
            ),
            "The spike and the slab need not be equally probable beforehand. Use inclusion.": (
                lambda estimate, se, slab, inclusion: _slab_and_mean(estimate, se, slab, 0.5)
            ),
            "The argument inclusion is the prior probability of the slab, and not of the spike.": (
                lambda estimate, se, slab, inclusion: _slab_and_mean(estimate, se, slab, 1 - inclusion)
            ),
            "That is the mean given the slab. Average it with the mean given the spike, which is zero.": (
                partial(_with_mean, shrunk=True)
            ),
            "The slab is a normal prior, so it shrinks the estimate too, by the weight w.": (
                partial(_with_mean, shrunk=False)
            ),
        },
    ),
}
