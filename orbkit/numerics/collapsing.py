"""Integrating out normal coefficients while their prior variances are updated, one or two at a time.

Among collinear regressors, a coefficient can leave the spike at zero, or enter it, only if others change with it. So
the sampler is partially collapsed: while each variance is updated, the coefficients whose prior is *diffuse* compared
with their likelihood are integrated out. They are few, which makes this far cheaper than integrating out the whole
block. Whether a prior is diffuse depends on its own variance alone, so each step leaves the posterior unchanged.

The log likelihood is ``gradient . change - change' gram change / 2``, where ``change`` is the distance from ``b``.
A coefficient is stored as zero in ``b`` while it is integrated out. Its information is the curvature of that function.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import variates
from orbkit.numerics.jit import kernel, kernel_in_place

#: A coefficient's prior is diffuse if its variance times the information exceeds this. The lower threshold costs more,
#: and is for posteriors whose modes lie far apart.
DIFFUSE, DIFFUSE_IF_MULTIMODAL = 3.0, 1.0


class Block(NamedTuple):
    """A block's likelihood, its current values, and the arrays that its steps work in.

    The steps pass around ``count``, the number of coefficients that are integrated out.
    """

    gram: Array
    gradient: Array
    b: Array
    variances: Array  # the prior variances
    members: np.ndarray  # the first ``count`` are the coefficients that are integrated out
    covariance: Array  # the members' posterior covariance
    projection: Array  # the regression of one coefficient's column on the members' columns
    z_squared: Array  # each coefficient's squared z score
    work: Array
    threshold: float  # DIFFUSE or DIFFUSE_IF_MULTIMODAL


@kernel_in_place
def marginal_likelihood(block: Block, count: int, j: int) -> tuple[float, float]:
    """Return the information and the slope at zero of coefficient j's log likelihood, with the members integrated out.

    This also fills ``block.projection`` for coefficient j.
    """
    gram, members, covariance, projection = block.gram, block.members, block.covariance, block.projection
    cross = block.work
    information = gram[j, j]
    slope = block.gradient[j]
    for k in range(count):
        cross[k] = gram[j, members[k]]
    # Multiply covariance by cross. Four short rows at a time are faster, and the arrays have three spare rows for it.
    for k in range(0, count, 4):
        first = second = third = fourth = 0.0
        for i in range(count):
            first += covariance[k, i] * cross[i]
            second += covariance[k + 1, i] * cross[i]
            third += covariance[k + 2, i] * cross[i]
            fourth += covariance[k + 3, i] * cross[i]
        projection[k], projection[k + 1], projection[k + 2], projection[k + 3] = first, second, third, fourth
    for k in range(count):
        information -= projection[k] * cross[k]
        slope -= projection[k] * block.gradient[members[k]]
    information = max(information, 1e-14 * gram[j, j])
    return information, slope + information * block.b[j]


@kernel_in_place
def set_coefficient(block: Block, j: int, value: float) -> None:
    """Give coefficient j a new value, and update the gradient to match."""
    gradient, gram = block.gradient, block.gram
    change = value - block.b[j]
    if change != 0:
        for i in range(len(gradient)):
            gradient[i] -= change * gram[j, i]
    block.b[j] = value


@kernel_in_place
def is_diffuse(block: Block, j: int) -> bool:
    """Say whether coefficient j's prior is diffuse enough for it to be integrated out."""
    return block.variances[j] * block.gram[j, j] > block.threshold


@kernel_in_place
def add_member(block: Block, count: int, j: int, information: float) -> int:
    """Integrate coefficient j out, by adding it to the members and their covariance. Return the new count.

    Call this just after :func:`marginal_likelihood` for j, whose projection it uses.
    """
    covariance, projection = block.covariance, block.projection
    variance = 1 / (information + 1 / block.variances[j])
    set_coefficient(block, j, 0.0)
    for k in range(count):
        weight = -variance * projection[k]
        covariance[k, count] = covariance[count, k] = weight
        for i in range(count):
            covariance[k, i] -= weight * projection[i]
    covariance[count, count] = variance
    block.members[count] = j
    return count + 1


@kernel_in_place
def add_or_draw(block: Block, count: int, j: int, information: float, slope: float, rng: Generator) -> int:
    """Integrate coefficient j out if its prior is diffuse, or else draw it from its normal conditional.

    Call this just after :func:`marginal_likelihood` for j. Return the new count.
    """
    if is_diffuse(block, j):
        return add_member(block, count, j, information)
    variance = 1 / (information + 1 / block.variances[j])
    set_coefficient(block, j, variance * slope + math.sqrt(variance) * rng.standard_normal())
    return count


@kernel_in_place
def remove_if_diffuse(block: Block, count: int, j: int) -> int:
    """If coefficient j is integrated out, fix it at zero instead. Return the new count."""
    if is_diffuse(block, j):
        return remove_member(block, count, j)
    return count


@kernel_in_place
def remove_member(block: Block, count: int, j: int) -> int:
    """Drop member j, and condition the others' covariance on it. The last takes its place. Return the new count."""
    members, covariance = block.members, block.covariance
    dropped = block.projection  # This holds j's row of the covariance.
    last = count - 1
    place = 0
    while members[place] != j:
        place += 1
    for k in range(count):
        dropped[k] = covariance[place, k]
        covariance[place, k] = covariance[last, k]
    for k in range(last):
        covariance[k, place] = covariance[k, last]
    precision = 1 / dropped[place]
    dropped[place] = dropped[last]
    members[place] = members[last]
    for k in range(last):
        weight = precision * dropped[k]
        for i in range(last):
            covariance[k, i] -= weight * dropped[i]
    return last


@kernel_in_place
def pick_partner(block: Block, j: int, rng: Generator) -> int:
    """Pick another coefficient, with a probability proportional to its column's squared correlation with j's."""
    gram = block.gram
    weights = block.work
    total = 0.0
    for i in range(len(weights)):
        squared_correlation = gram[j, i] * gram[j, i] / (gram[i, i] * gram[j, j])
        weights[i] = squared_correlation + 1e-9 if i != j else 0.0
        total += weights[i]
    other = 0
    remaining = total * rng.random() - weights[0]
    while remaining >= 0 and other < len(weights) - 1:
        other += 1
        remaining -= weights[other]
    return other


@kernel_in_place
def pair_likelihood(
    first: float, second: float, gram: tuple[float, float, float], gradient: tuple[float, float]
) -> tuple[float, float]:
    """Return the likelihood of two variances, with both their coefficients integrated out.

    It is exp(fit / 2) / sqrt(determinant), and is returned as (fit, determinant). ``gram`` holds the information of
    each coefficient, and then their cross term.
    """
    a = gram[0] + 1 / first
    b = gram[1] + 1 / second
    cross = gram[2]
    determinant = max(a * b - cross * cross, 1e-14 * a * b)
    fit = b * gradient[0] ** 2 - 2 * cross * gradient[0] * gradient[1] + a * gradient[1] ** 2
    return fit / determinant, determinant * first * second


@kernel_in_place
def open_pair(block: Block, count: int, j: int, k: int) -> tuple[int, tuple[float, float, float], tuple[float, float]]:
    """Set coefficients j and k to zero. Return the new count, and the last arguments of :func:`pair_likelihood`."""
    count = remove_if_diffuse(block, count, j)
    count = remove_if_diffuse(block, count, k)
    set_coefficient(block, j, 0.0)
    set_coefficient(block, k, 0.0)
    information_j, slope_j = marginal_likelihood(block, count, j)
    cross = block.gram[j, k]
    for i in range(count):
        cross -= block.projection[i] * block.gram[k, block.members[i]]
    information_k, slope_k = marginal_likelihood(block, count, k)
    return count, (information_j, information_k, cross), (slope_j, slope_k)


@kernel_in_place
def close_pair(block: Block, count: int, j: int, k: int, information_k: float, rng: Generator) -> int:
    """After :func:`open_pair`, draw each of the two coefficients or integrate it out. Return the new count."""
    # A joint draw of the pair takes j from its marginal distribution, so k stays integrated out until j is done.
    count = add_member(block, count, k, information_k)
    information, slope = marginal_likelihood(block, count, j)
    count = add_or_draw(block, count, j, information, slope, rng)
    if not is_diffuse(block, k):
        count = remove_member(block, count, k)
        information, slope = marginal_likelihood(block, count, k)
        count = add_or_draw(block, count, k, information, slope, rng)
    return count


@kernel
def new_block(gram: Array, gradient: Array, b: Array, variances: Array, threshold: float) -> Block:
    """Return a block with no members. The steps change ``gradient``, ``b`` and ``variances`` in place."""
    size = len(b)
    members, covariance, projection = np.empty(size, np.uint32), np.zeros((size + 3, size)), np.empty(size + 3)
    return Block(
        gram, gradient, b, variances, members, covariance, projection, np.empty(size), np.empty(size), threshold
    )


@kernel_in_place
def add_diffuse(block: Block) -> int:
    """In a new block, integrate out each coefficient whose prior is diffuse. Return their count."""
    count = 0
    for j in range(len(block.b)):
        if is_diffuse(block, j):
            information, _ = marginal_likelihood(block, count, j)
            count = add_member(block, count, j, information)
    return count


@kernel
def draw_members(block: Block, count: int, rng: Generator) -> None:
    """Draw the coefficients that are integrated out, from their joint normal conditional."""
    if count == 0:
        return
    members = block.members
    precision, shift = np.empty((count, count)), np.empty(count)
    for k in range(count):
        for i in range(k + 1):
            precision[k, i] = block.gram[members[k], members[i]]
        precision[k, k] += 1 / block.variances[members[k]]
        shift[k] = block.gradient[members[k]]
    drawn = variates.gaussian(precision, shift, rng)
    for k in range(count):
        block.b[members[k]] = drawn[k]
