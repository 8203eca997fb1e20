"""Sharing a sweep's calls of the user's function among the moves, by each move's mean squared jump distance."""

from collections.abc import Sequence

import numpy as np

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing.moves import Move

#: Limits on a sweep's mean squared jump over the variance. Its effective sample size is about a quarter of that.
ENOUGH, POOR = 0.8, 0.25
#: Every essential move is made in at least this share of the sweeps. Transitions are handed out in such portions.
PORTION = 1 / 3
#: A posterior that is hard to sample gets up to this many times the usual work.
MOST_EFFORT = 2
#: The cost of preparing a move, or of recording a draw, in calls.
SET_UP = 1.5


def squared_jumps(monitored: Array, made_by: Array, moves: int) -> Array:
    """Return (move, number): a transition's mean squared jump over the variance. Ranks make it robust to long tails."""
    from scipy.stats import rankdata

    ranks = rankdata(monitored, axis=0)
    ranks = ranks[:, ranks.std(axis=0) > 0]
    jumps = np.diff(ranks, axis=0) ** 2 / ranks.var(axis=0)
    return np.array([jumps[made_by == k].sum(axis=0) / max((made_by == k).sum(), 1) for k in range(moves)])


def transitions_per_sweep(moves: Sequence[Move], jumps: Array, calls: Array, budget: float) -> Array:
    """Hand out transitions, each to the move that most helps the slowest numbers for its cost.

    It ends when the ``budget`` of calls is spent, or when those numbers mix well enough and more would not pay.
    """
    efficiency = np.array([move.efficiency for move in moves]).clip(1e-6)
    costs = np.maximum(calls, 1) + [move.overhead for move in moves]
    counts = PORTION * np.array([move.essential for move in moves])

    def jump_of_sweep(counts: Array) -> Array:
        return (-np.expm1(-counts * efficiency) / efficiency) @ jumps  # Repeating a move has diminishing returns.

    def log_mixing(counts: Array) -> Array:
        return -np.log(((jump_of_sweep(counts) + 0.02) ** -2.0).sum(axis=-1)) / 2  # a soft minimum over the numbers

    def cost(counts: Array) -> Array:
        return counts @ costs + SET_UP * (1 + counts.clip(max=1).sum(axis=-1))

    while True:
        slowest = jump_of_sweep(counts).min()
        options = counts + PORTION * np.eye(len(counts))
        allowed = budget * (MOST_EFFORT if slowest < POOR else 1)
        elasticities = (log_mixing(options) - log_mixing(counts)) / np.log(cost(options) / cost(counts))
        elasticities[(options @ calls > allowed) | (cost(options) > 4 * allowed)] = 0
        if elasticities.max() < (1 if slowest > ENOUGH else 0.15):
            return counts
        counts = options[elasticities.argmax()]
