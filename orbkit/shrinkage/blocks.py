"""The update of one block of horseshoe coefficients and their prior variances. Start reading at :func:`draw_block`.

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
#: The number of proposals for a coefficient, or a pair, with some evidence that it is not zero. Others get one.
PROPOSALS = 4


class Block(NamedTuple):
    """A block's likelihood, its current values, and the arrays that its steps work in.

    The steps pass around ``count``, the number of coefficients that are integrated out.
    """

    gram: Array
    gradient: Array
    b: Array
    variances: Array  # the prior variances, (lambda tau)^2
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
def propose_variance(variance: float, slab: float, odds: float, tau: float, rng: Generator) -> tuple[float, float]:
    """Propose a variance independently of the current one. Return it, and the Hastings ratio times the prior ratio.

    Its square root is a mixture of two half-Cauchy variables. One has the scale tau, as in the prior. The other, which
    is chosen with these ``odds``, has the scale sqrt(slab), which suits a coefficient that is not zero.
    """
    spike = tau * tau
    weight = odds * math.sqrt(slab) / tau
    squared_scale = slab if rng.random() * (1 + odds) > 1 else spike
    cauchy = rng.standard_normal() / rng.standard_normal()
    proposal = squared_scale * cauchy**2
    # Each is the proposal's density over the prior's, up to a constant.
    at_current = 1 + weight * (spike + variance) / (slab + variance)
    at_proposal = 1 + weight * (spike + proposal) / (slab + proposal)
    return proposal, at_current / at_proposal


@kernel_in_place
def draw_one(block: Block, count: int, j: int, tau: float, rng: Generator) -> int:
    """Update variance j by Metropolis-Hastings, with coefficient j integrated out too. Return the new count."""
    count = remove_if_diffuse(block, count, j)
    information, slope = marginal_likelihood(block, count, j)
    z_squared = slope * slope / information
    block.z_squared[j] = z_squared
    n_proposals = PROPOSALS if z_squared > 3 else 1
    for _ in range(n_proposals):
        slab = (1 + z_squared) / information
        odds = 0.05 + z_squared * z_squared / 36
        proposal, ratio = propose_variance(block.variances[j], slab, odds, tau, rng)
        # In the shrinkage factor kappa, the likelihood is sqrt(kappa) exp(-kappa z^2 / 2). The test is squared.
        kappa = 1 / (1 + information * block.variances[j])
        new_kappa = 1 / (1 + information * proposal)
        if rng.random() ** 2 * kappa < new_kappa * math.exp(z_squared * (kappa - new_kappa)) * ratio * ratio:
            block.variances[j] = proposal
    return add_or_draw(block, count, j, information, slope, rng)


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
def draw_two(block: Block, count: int, j: int, k: int, tau: float, rng: Generator) -> int:
    """Update variances j and k together by Metropolis-Hastings, with both coefficients integrated out.

    This lets two collinear coefficients change places, or leave the spike together. Return the new count.
    """
    count = remove_if_diffuse(block, count, j)
    count = remove_if_diffuse(block, count, k)
    set_coefficient(block, j, 0.0)
    set_coefficient(block, k, 0.0)
    information_j, slope_j = marginal_likelihood(block, count, j)
    cross = block.gram[j, k]
    for i in range(count):
        cross -= block.projection[i] * block.gram[k, block.members[i]]
    information_k, slope_k = marginal_likelihood(block, count, k)
    gram = (information_j, information_k, cross)
    gradient = (slope_j, slope_k)

    evidence, _ = pair_likelihood(100 / information_j, 100 / information_k, gram, gradient)
    odds = min(0.05 + evidence * evidence / 100, 1.0)
    fit, determinant = pair_likelihood(block.variances[j], block.variances[k], gram, gradient)
    n_proposals = PROPOSALS if evidence > 6 else 1
    for _ in range(n_proposals):
        proposal_j, ratio_j = propose_variance(block.variances[j], (1 + evidence) / information_j, odds, tau, rng)
        proposal_k, ratio_k = propose_variance(block.variances[k], (1 + evidence) / information_k, odds, tau, rng)
        new_fit, new_determinant = pair_likelihood(proposal_j, proposal_k, gram, gradient)
        if rng.random() ** 2 * new_determinant < determinant * math.exp(new_fit - fit) * (ratio_j * ratio_k) ** 2:
            block.variances[j], block.variances[k] = proposal_j, proposal_k
            fit, determinant = new_fit, new_determinant

    # A joint draw of the pair takes j from its marginal distribution, so k stays integrated out until j is done.
    count = add_member(block, count, k, information_k)
    information, slope = marginal_likelihood(block, count, j)
    count = add_or_draw(block, count, j, information, slope, rng)
    if not is_diffuse(block, k):
        count = remove_member(block, count, k)
        information, slope = marginal_likelihood(block, count, k)
        count = add_or_draw(block, count, k, information, slope, rng)
    return count


@kernel_in_place
def draw_variances(block: Block, tau: float, in_pairs: bool, rng: Generator) -> int:
    """Update each variance, alone or in a pair, with the diffuse coefficients integrated out. Return their count."""
    size = len(block.b)
    count = 0
    for j in range(size):
        if is_diffuse(block, j):
            information, _ = marginal_likelihood(block, count, j)
            count = add_member(block, count, j, information)
    for j in range(size):
        partner = pick_partner(block, j, rng) if in_pairs else j
        if partner == j:  # noqa: SIM108
            count = draw_one(block, count, j, tau, rng)
        else:
            count = draw_two(block, count, j, partner, tau, rng)
    return count


@kernel
def draw_block(
    gram: Array,
    gradient: Array,
    b: Array,
    variances: Array,
    tau: float,
    multimodal: bool,
    in_pairs: bool,
    rng: Generator,
) -> Array:
    """Update the coefficients ``b`` and their prior ``variances`` in place. ``gradient`` is overwritten.

    First update the variances, with the diffuse coefficients integrated out. Then draw those coefficients from their
    joint normal conditional. Return the squared z scores, which are set only for coefficients that were updated alone.
    """
    size = len(b)
    members = np.empty(size, np.uint32)
    covariance = np.zeros((size + 3, size))
    projection = np.empty(size + 3)
    z_squared = np.empty(size)
    work = np.empty(size)
    threshold = DIFFUSE_IF_MULTIMODAL if multimodal else DIFFUSE
    block = Block(gram, gradient, b, variances, members, covariance, projection, z_squared, work, threshold)
    count = draw_variances(block, tau, in_pairs, rng)
    if count:
        precision, shift = np.empty((count, count)), np.empty(count)
        for k in range(count):
            for i in range(k + 1):
                precision[k, i] = gram[members[k], members[i]]
            precision[k, k] += 1 / variances[members[k]]
            shift[k] = gradient[members[k]]
        drawn = variates.gaussian(precision, shift, rng)
        for k in range(count):
            b[members[k]] = drawn[k]
    return block.z_squared
