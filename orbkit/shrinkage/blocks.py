"""The update of one block of horseshoe coefficients and their prior variances. Start reading at :func:`draw_block`.

``numerics/collapsing.py`` explains which coefficients are integrated out meanwhile.
"""

import math

from numpy.random import Generator

from orbkit.core.arguments import Array
from orbkit.numerics.collapsing import (
    DIFFUSE,
    DIFFUSE_IF_MULTIMODAL,
    Block,
    add_diffuse,
    add_or_draw,
    close_pair,
    draw_members,
    marginal_likelihood,
    new_block,
    open_pair,
    pair_likelihood,
    pick_partner,
    remove_if_diffuse,
)
from orbkit.numerics.jit import kernel, kernel_in_place

#: The number of proposals for a coefficient, or a pair, with some evidence that it is not zero. Others get one.
PROPOSALS = 4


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
def draw_two(block: Block, count: int, j: int, k: int, tau: float, rng: Generator) -> int:
    """Update variances j and k together by Metropolis-Hastings, with both coefficients integrated out.

    This lets two collinear coefficients change places, or leave the spike together. Return the new count.
    """
    count, gram, gradient = open_pair(block, count, j, k)
    information_j, information_k, _ = gram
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

    return close_pair(block, count, j, k, information_k, rng)


@kernel_in_place
def draw_variances(block: Block, tau: float, in_pairs: bool, rng: Generator) -> int:
    """Update each variance, alone or in a pair, with the diffuse coefficients integrated out. Return their count."""
    size = len(block.b)
    count = add_diffuse(block)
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
    block = new_block(gram, gradient, b, variances, DIFFUSE_IF_MULTIMODAL if multimodal else DIFFUSE)
    draw_members(block, draw_variances(block, tau, in_pairs, rng), rng)
    return block.z_squared
