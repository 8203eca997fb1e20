"""One block of horseshoe coefficients with their variances, given all else.

Among collinear regressors, a coefficient can leave the spike at zero, or enter it, only if others make way. So those
whose prior is wide beside their likelihood, the *free* ones, are integrated out while each variance moves. They are
few, which makes this far cheaper than integrating out the whole block. Whether a coefficient is free depends on its
own variance alone, so each step is an exact one.

The log likelihood is ``slopes . change - change' gram change / 2``, around ``b`` with the free coefficients at zero.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel, kernel_in_place

#: A coefficient is free if its prior variance times its information exceeds this. The lower limit costs more, and
#: is for data whose modes lie far apart.
FREE, FREE_IF_HARD = 3.0, 1.0
#: The proposals for a coefficient, or a pair, that the data may want.
TRIES = 4


class Block(NamedTuple):
    """The first ``count`` of the ``members`` are free, and ``covariance`` is their posterior one."""

    gram: Array
    slopes: Array
    b: Array
    variances: Array
    members: np.ndarray
    covariance: Array
    pull: Array  # the regression of one coefficient's column on the free ones
    signals: Array
    work: Array
    limit: float  # FREE or FREE_IF_HARD


@kernel_in_place
def given_free(s: Block, count: int, j: int) -> tuple[float, float]:
    """Return the information and the slope at zero of coefficient j, with the free ones integrated out."""
    gram, members, covariance, pull = s.gram, s.members, s.covariance, s.pull
    ties, information, slope = s.work, gram[j, j], s.slopes[j]
    for k in range(count):
        ties[k] = gram[j, members[k]]
    for k in range(0, count, 4):  # The rows are short, so four go together. The arrays have room for the overhang.
        first = second = third = fourth = 0.0
        for i in range(count):
            first += covariance[k, i] * ties[i]
            second += covariance[k + 1, i] * ties[i]
            third += covariance[k + 2, i] * ties[i]
            fourth += covariance[k + 3, i] * ties[i]
        pull[k], pull[k + 1], pull[k + 2], pull[k + 3] = first, second, third, fourth
    for k in range(count):
        information, slope = information - pull[k] * ties[k], slope - pull[k] * s.slopes[members[k]]
    information = max(information, 1e-14 * gram[j, j])
    return information, slope + information * s.b[j]


@kernel_in_place
def move_to(s: Block, j: int, value: float) -> None:
    """Give a coefficient another value."""
    change, slopes, gram = value - s.b[j], s.slopes, s.gram
    for i in range(len(slopes) if change else 0):
        slopes[i] -= change * gram[j, i]
    s.b[j] = value


@kernel_in_place
def is_free(s: Block, j: int) -> bool:
    """Say whether coefficient j's variance is wide enough for it to be integrated out."""
    return s.variances[j] * s.gram[j, j] > s.limit


@kernel_in_place
def set_free(s: Block, count: int, j: int, information: float) -> int:
    """Just after :func:`given_free`, make coefficient j a member. Return the new count."""
    variance, covariance, pull = 1 / (information + 1 / s.variances[j]), s.covariance, s.pull
    move_to(s, j, 0.0)
    for k in range(count):
        weight = covariance[k, count] = covariance[count, k] = -variance * pull[k]
        for i in range(count):
            covariance[k, i] -= weight * pull[i]
    covariance[count, count], s.members[count] = variance, j
    return count + 1


@kernel_in_place
def settle(s: Block, count: int, j: int, information: float, slope: float, rng: Generator) -> int:
    """Just after :func:`given_free`, make coefficient j a member if it is free, or else draw it. Return the count."""
    if is_free(s, j):
        return set_free(s, count, j, information)
    variance = 1 / (information + 1 / s.variances[j])
    move_to(s, j, variance * slope + math.sqrt(variance) * rng.standard_normal())
    return count


@kernel_in_place
def take_out(s: Block, count: int, j: int) -> int:
    """If coefficient j is free, hold it at zero instead. Return the new count."""
    return remove(s, count, j) if is_free(s, j) else count


@kernel_in_place
def remove(s: Block, count: int, j: int) -> int:
    """Drop a member, and return the new count. The last one takes its place."""
    members, covariance, own, last, place = s.members, s.covariance, s.pull, count - 1, 0
    while members[place] != j:
        place += 1
    for k in range(count):
        own[k] = covariance[place, k]
        covariance[place, k] = covariance[last, k]
    for k in range(last):
        covariance[k, place] = covariance[k, last]
    precision, own[place], members[place] = 1 / own[place], own[last], members[last]
    for k in range(last):
        weight = precision * own[k]
        for i in range(last):
            covariance[k, i] -= weight * own[i]
    return last


@kernel_in_place
def propose(variance: float, size: float, odds: float, tau: float, rng: Generator) -> tuple[float, float]:
    """Return a variance, and its ratio of prior to proposal over that of the present one.

    Its root is half-Cauchy: with the scale tau, as in the prior, or at these ``odds`` with the scale sqrt(size).
    """
    square, weight = tau * tau, odds * math.sqrt(size) / tau
    tried = (size if rng.random() * (1 + odds) > 1 else square) * (rng.standard_normal() / rng.standard_normal()) ** 2
    return tried, (1 + weight * (square + variance) / (size + variance)) / (
        1 + weight * (square + tried) / (size + tried)
    )


@kernel_in_place
def draw_one(s: Block, count: int, j: int, tau: float, rng: Generator) -> int:
    """Update one coefficient's variance, with that coefficient integrated out too. Return the count."""
    count = take_out(s, count, j)
    information, slope = given_free(s, count, j)
    signal = s.signals[j] = slope * slope / information
    for _ in range(TRIES if signal > 3 else 1):
        tried, ratio = propose(s.variances[j], (1 + signal) / information, 0.05 + signal * signal / 36, tau, rng)
        before, after = 1 / (1 + information * s.variances[j]), 1 / (1 + information * tried)
        if rng.random() ** 2 * before < after * math.exp(signal * (before - after)) * ratio * ratio:  # both squared
            s.variances[j] = tried
    return settle(s, count, j, information, slope, rng)


@kernel_in_place
def partner(s: Block, j: int, rng: Generator) -> int:
    """Pick another coefficient, with a chance that follows the square of its column's correlation with j's."""
    gram, chances, total, other = s.gram, s.work, 0.0, 0
    for i in range(len(chances)):
        chances[i] = (gram[j, i] * gram[j, i] / (gram[i, i] * gram[j, j]) + 1e-9) * (i != j)
        total += chances[i]
    left = total * rng.random() - chances[0]
    while left >= 0 and other < len(chances) - 1:
        other += 1
        left -= chances[other]
    return other


@kernel_in_place
def pair_fit(
    first: float, second: float, gram: tuple[float, float, float], slopes: tuple[float, float]
) -> tuple[float, float]:
    """Return two variances' likelihood, with both coefficients integrated out, as (a, b) in exp(a / 2) / sqrt(b)."""
    a, b, tie = gram[0] + 1 / first, gram[1] + 1 / second, gram[2]
    determinant = max(a * b - tie * tie, 1e-14 * a * b)
    fit = b * slopes[0] ** 2 - 2 * tie * slopes[0] * slopes[1] + a * slopes[1] ** 2
    return fit / determinant, determinant * first * second


@kernel_in_place
def draw_two(s: Block, count: int, j: int, k: int, tau: float, rng: Generator) -> int:
    """Update two variances together, so that two coefficients can change places or move as one. Return the count."""
    count = take_out(s, take_out(s, count, j), k)
    move_to(s, j, 0.0)
    move_to(s, k, 0.0)
    (first, slope), tie = given_free(s, count, j), s.gram[j, k]
    for i in range(count):
        tie -= s.pull[i] * s.gram[k, s.members[i]]
    second, other_slope = given_free(s, count, k)
    gram, slopes = (first, second, tie), (slope, other_slope)
    signal = pair_fit(100 / first, 100 / second, gram, slopes)[0]
    odds = min(0.05 + signal * signal / 100, 1.0)
    fit, spread = pair_fit(s.variances[j], s.variances[k], gram, slopes)
    for _ in range(TRIES if signal > 6 else 1):
        one, ratio = propose(s.variances[j], (1 + signal) / first, odds, tau, rng)
        two, other_ratio = propose(s.variances[k], (1 + signal) / second, odds, tau, rng)
        new_fit, new_spread = pair_fit(one, two, gram, slopes)
        if rng.random() ** 2 * new_spread < spread * math.exp(new_fit - fit) * (ratio * other_ratio) ** 2:
            s.variances[j], s.variances[k], fit, spread = one, two, new_fit, new_spread
    # One that is drawn must see the other integrated out, so the first is drawn with the second free.
    count = set_free(s, count, k, second)
    information, slope = given_free(s, count, j)
    count = settle(s, count, j, information, slope, rng)
    if not is_free(s, k):
        count = remove(s, count, k)
        information, slope = given_free(s, count, k)
        count = settle(s, count, k, information, slope, rng)
    return count


@kernel_in_place
def visit(s: Block, tau: float, in_pairs: bool, rng: Generator) -> int:
    """Update each variance alone, or with a partner. Return the count of free coefficients."""
    count, size = 0, len(s.b)
    for j in range(size):
        if is_free(s, j):
            information, _ = given_free(s, count, j)
            count = set_free(s, count, j, information)
    for j in range(size):
        other = partner(s, j, rng) if in_pairs else j
        count = draw_one(s, count, j, tau, rng) if other == j else draw_two(s, count, j, other, tau, rng)
    return count


@kernel
def draw_block(
    gram: Array, slopes: Array, b: Array, variances: Array, tau: float, hard: bool, in_pairs: bool, rng: Generator
) -> Array:
    """Update ``b`` and its ``variances``. ``slopes`` is used up. Return the squared z scores of single steps."""
    size = len(b)
    members, covariance = np.empty(size, np.uint32), np.zeros((size + 3, size))
    pull, signals, work = np.empty(size + 3), np.empty(size), np.empty(size)
    s = Block(gram, slopes, b, variances, members, covariance, pull, signals, work, FREE_IF_HARD if hard else FREE)
    count = visit(s, tau, in_pairs, rng)
    if count:
        precision, shift = np.empty((count, count)), np.empty(count)
        for k in range(count):
            for i in range(k + 1):
                precision[k, i] = gram[members[k], members[i]]
            precision[k, k] += 1 / variances[members[k]]
            shift[k] = slopes[members[k]]
        drawn = variates.gaussian(precision, shift, rng)
        for k in range(count):
            b[members[k]] = drawn[k]
    return s.signals
