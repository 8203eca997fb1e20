"""The updates of a scale mixture's variances. Start reading at :func:`draw_local`.

A coefficient's prior variance is the product of ``overall`` and two local factors. Each is held as its normal score,
which is standard normal under the prior, and a table turns the score into the value. So one slice sampler (Neal 2003)
serves any distribution, even a discrete one. A table's first row holds increasing scores, and its second the values.

The likelihood is given as in ``collapsing.py``, for the coefficients less their prior means.
"""

import math

import numpy as np
from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics import collapsing
from orbkit.numerics import linalg as la
from orbkit.numerics.collapsing import Block
from orbkit.numerics.jit import kernel, kernel_in_place

#: The widths of the slice sampler's first bracket. The local one spans the spike and the slab.
LOCAL_WIDTH, OVERALL_WIDTH = 7.0, 4.0


@kernel
def value_at(table: Array, score: float) -> float:
    """Return the value at a normal score, by linear interpolation."""
    low, high = 0, table.shape[1] - 1
    if score <= table[0, low] or score >= table[0, high]:
        return table[1, low if score <= table[0, low] else high]
    guess = min(int((score - table[0, low]) / (table[0, high] - table[0, low]) * high), high - 1)
    if table[0, guess] <= score < table[0, guess + 1]:  # A continuous distribution's scores are evenly spaced.
        low, high = guess, guess + 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[0, middle] <= score:
            low = middle
        else:
            high = middle
    share = (score - table[0, low]) / (table[0, high] - table[0, low])
    return table[1, low] + share * (table[1, high] - table[1, low])


@kernel
def draw_score(
    table: Array, score: float, multiple: float, noise: float, squares: float, count: float, rng: Generator
) -> float:
    """Slice-sample a score, given ``count`` normal numbers with the variance ``multiple * value + noise``.

    ``squares`` is the sum of their squares.
    """
    if table[1, 0] == table[1, -1]:  # The factor is a constant.
        return score
    variance = multiple * value_at(table, score) + noise
    level = -(score * score + count * math.log(variance) + squares / variance) / 2 - rng.standard_exponential()
    high = score + LOCAL_WIDTH * rng.random()
    low = high - LOCAL_WIDTH
    while high - low > 1e-12:
        proposal = low + (high - low) * rng.random()
        variance = multiple * value_at(table, proposal) + noise
        if -(proposal * proposal + count * math.log(variance) + squares / variance) / 2 > level:
            return proposal
        low, high = (proposal, high) if proposal < score else (low, proposal)
    return score


@kernel_in_place
def draw_factors(
    tables: tuple[Array, Array], scores: Array, overall: float, estimate: float, noise: float, rng: Generator
) -> float:
    """Update one coefficient's two ``scores``, given an estimate of it with this error variance. Return its variance.

    The order is random, which makes the update reversible.
    """
    first = int(2 * rng.random())
    for which in (first, 1 - first):
        multiple = overall * value_at(tables[1 - which], scores[1 - which])
        scores[which] = draw_score(tables[which], scores[which], multiple, noise, estimate * estimate, 1.0, rng)
    return overall * value_at(tables[0], scores[0]) * value_at(tables[1], scores[1])


@kernel
def draw_local_given(tables: tuple[Array, Array], scores: Array, overall: float, b: Array, rng: Generator) -> None:
    """Update the local ``scores``, (coefficient, factor), given the coefficients: the plain Gibbs step."""
    for j in range(len(b)):
        draw_factors(tables, scores[j], overall, b[j], 0.0, rng)


@kernel
def local_variances(tables: tuple[Array, Array], scores: Array, overall: float) -> Array:
    """Return each coefficient's prior variance."""
    variances = np.empty(len(scores))
    for j in range(len(scores)):
        variances[j] = overall * value_at(tables[0], scores[j, 0]) * value_at(tables[1], scores[j, 1])
    return variances


@kernel_in_place
def swap(block: Block, count: int, scores: Array, j: int, k: int, rng: Generator) -> int:
    """Propose that two coefficients exchange their variances, with both integrated out. Return the new count.

    The prior treats them alike, so only the likelihood decides. One of two collinear lags can so replace the other.
    """
    count, gram, gradient = collapsing.open_pair(block, count, j, k)
    first, second = block.variances[j], block.variances[k]
    fit, determinant = collapsing.pair_likelihood(first, second, gram, gradient)
    new_fit, new_determinant = collapsing.pair_likelihood(second, first, gram, gradient)
    if (new_fit - fit - math.log(new_determinant / determinant)) / 2 > -rng.standard_exponential():
        block.variances[j], block.variances[k] = second, first
        for which in range(2):
            scores[j, which], scores[k, which] = scores[k, which], scores[j, which]
    return collapsing.close_pair(block, count, j, k, gram[1], rng)


@kernel
def draw_local(
    tables: tuple[Array, Array],
    scores: Array,
    overall: float,
    gram: Array,
    gradient: Array,
    b: Array,
    order: np.ndarray,
    swaps: Array,
    rng: Generator,
) -> None:
    """Update the local ``scores`` and the coefficients ``b`` in place, in this ``order``.

    Each variance is drawn with its own coefficient integrated out, and those with a diffuse prior too. Given the
    coefficient, a variance in the spike at zero could hardly leave it. With its probability in ``swaps``, a turn
    tries an exchange instead. If the order is random, the whole update is reversible.
    """
    variances = local_variances(tables, scores, overall)
    block = collapsing.new_block(gram, gradient, b, variances, collapsing.DIFFUSE_IF_MULTIMODAL)
    count = collapsing.add_diffuse(block)
    for turn, j in enumerate(order):
        partner = collapsing.pick_partner(block, j, rng) if rng.random() < swaps[turn] else j
        if partner != j:
            count = swap(block, count, scores, j, partner, rng)
            continue
        count = collapsing.remove_if_diffuse(block, count, j)
        information, slope = collapsing.marginal_likelihood(block, count, j)
        noise = 1 / max(information, 1e-100)
        variances[j] = draw_factors(tables, scores[j], overall, slope * noise, noise, rng)
        count = collapsing.add_or_draw(block, count, j, information, slope, rng)
    collapsing.draw_members(block, count, rng)


@kernel
def log_marginal(gram: Array, shift: Array, local: Array, overall: float) -> float:
    """Return ``overall``'s log likelihood, with the coefficients integrated out. ``shift`` is the gradient at 0."""
    precision, standardised = gram.copy(), shift.copy()
    for j in range(len(shift)):
        precision[j, j] += 1 / (overall * local[j])
    lower = la.cholesky(precision)
    la.solve_lower(lower, standardised)
    fit = la.dot(standardised, standardised, len(shift))
    return (fit - len(shift) * math.log(overall)) / 2 - la.half_log_det(lower)


@kernel
def draw_overall(table: Array, score: float, gram: Array, shift: Array, local: Array, rng: Generator) -> float:
    """Slice-sample the score of ``overall``, with all coefficients integrated out. They must be drawn again next."""
    level = log_marginal(gram, shift, local, value_at(table, score)) - score * score / 2 - rng.standard_exponential()
    high = score + OVERALL_WIDTH * rng.random()
    low = high - OVERALL_WIDTH
    while high - low > 1e-12:
        proposal = low + (high - low) * rng.random()
        if log_marginal(gram, shift, local, value_at(table, proposal)) - proposal * proposal / 2 > level:
            return proposal
        low, high = (proposal, high) if proposal < score else (low, proposal)
    return score
