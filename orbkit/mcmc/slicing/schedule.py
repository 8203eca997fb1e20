"""Sharing a sweep's calls among the moves, by how far each was seen to carry each number."""

from collections.abc import Sequence

import numpy as np

from orbkit.core.arguments import Array
from orbkit.mcmc.slicing.moves import Move

#: A sweep's reach is the mean squared jump over the variance. The effective draws of a sweep are about a quarter of it.
ENOUGH, POOR = 0.8, 0.25
#: Every essential move is made in at least this share of the sweeps. Steps are handed out in such pieces.
PIECE = 1 / 3
#: A posterior that is hard to sample gets up to this many times the usual work.
MOST_EFFORT = 2
#: The work of preparing a move, or of recording a draw, in calls.
SET_UP = 1.5


def reaches(features: Array, made_by: Array, count: int) -> Array:
    """Return (move, feature): a step's mean squared jump over the variance. Ranks keep long tails from ruling it."""
    from scipy.stats import rankdata

    ranks = rankdata(features, axis=0)
    ranks = ranks[:, ranks.std(axis=0) > 0]
    jumps = np.diff(ranks, axis=0) ** 2 / ranks.var(axis=0)
    return np.array([jumps[made_by == k].sum(axis=0) / max((made_by == k).sum(), 1) for k in range(count)])


def steps_per_sweep(moves: Sequence[Move], reach: Array, calls: Array, budget: float) -> Array:
    """Hand out steps, each to the move that most helps the slowest numbers for its work.

    It ends when the ``budget`` of calls is spent, or when those numbers mix well enough and more steps do not pay.
    """
    progress = np.array([move.progress for move in moves]).clip(1e-6)
    efforts = np.maximum(calls, 1) + [move.effort for move in moves]
    steps = PIECE * np.array([move.essential for move in moves])

    def reach_of(steps: Array) -> Array:
        return (-np.expm1(-steps * progress) / progress) @ reach

    def log_speed(steps: Array) -> Array:
        return -np.log(((reach_of(steps) + 0.02) ** -2.0).sum(axis=-1)) / 2

    def work(steps: Array) -> Array:
        return steps @ efforts + SET_UP * (1 + steps.clip(max=1).sum(axis=-1))

    while True:
        slowest, options = reach_of(steps).min(), steps + PIECE * np.eye(len(steps))
        allowed = budget * (MOST_EFFORT if slowest < POOR else 1)
        returns = (log_speed(options) - log_speed(steps)) / np.log(work(options) / work(steps))
        returns[(options @ calls > allowed) | (work(options) > 4 * allowed)] = 0
        if returns.max() < (1 if slowest > ENOUGH else 0.15):
            return steps
        steps = options[returns.argmax()]
