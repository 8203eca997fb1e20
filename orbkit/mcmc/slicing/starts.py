"""Finding a point that every factor allows."""

import math
from collections.abc import Sequence

import numpy as np

from orbkit.core.functions import name_of
from orbkit.errors import InputError
from orbkit.mcmc.slicing.blocks import BlockAt, BlockNormal, Blocks
from orbkit.mcmc.slicing.target import Point, Position, Target

TRIES = 6000


def allowed_position(
    model: Blocks, target: Target, unconstrained: Sequence[Position], rng: np.random.Generator
) -> Position:
    """Search near the draws of a run without the user's factors, and then ever further from them.

    A point that meets more factors than any before becomes a base for later tries.
    """
    best = target.at(unconstrained[-1].point, unconstrained[-1].scores)
    ever_met = np.zeros(len(target.factors), dtype=bool)
    blocks, has_improved = model.blocks(set().union(*best.reads)), False
    for attempt in range(TRIES):
        ever_met |= np.isfinite(best.logs)
        if best.total > -math.inf:
            return best
        base = best if has_improved and rng.random() < 0.7 else unconstrained[int(rng.integers(len(unconstrained)))]
        if attempt > len(unconstrained):
            for _ in range(rng.integers(1, 4)):
                base = base._replace(point=_elsewhere(model, blocks, base, 3 + 100 * (attempt / TRIES) ** 2, rng))
        tried = target.at(base.point, rng.standard_normal(len(base.scores)))
        ever_met |= np.isfinite(tried.logs)
        if np.isfinite(tried.logs).sum() > np.isfinite(best.logs).sum():
            best, has_improved = tried, True
        target.report_tuning()
    raise InputError(_no_support(target, ever_met))


def _elsewhere(
    model: Blocks, blocks: Sequence[BlockAt], base: Position, widest: float, rng: np.random.Generator
) -> Point:
    """Perturb a point in the model's own way, or redraw one block with up to ``widest`` times its spread."""
    if rng.random() < 0.5:
        return model.perturbed(base.point, rng)
    normal = BlockNormal(blocks[int(rng.integers(len(blocks)))](base), (), base)
    if normal.lower is None:
        return base.point
    width, block = widest ** rng.random(), normal.block
    point = block.to_point(normal.mean + width * normal.noise(rng.standard_normal(len(normal.mean))))
    return point if not block.non_normal or math.isfinite(block.non_normal(point)) else base.point


def _no_support(target: Target, ever_met: np.ndarray) -> str:
    names = [
        factor.label or f"the {'belief' if factor.is_belief else 'prior'} {name_of(factor.function)!r}"
        for factor in target.factors
    ]
    where = f"wherever the sampler tried to start, at {TRIES:,} points near the data's estimates and far from them"
    advice = "Widen the support, or replace -inf by a steep penalty, which shows the way in."
    if never := [name for name, allowed in zip(names, ever_met, strict=True) if not allowed]:
        return f"No support is left: {' and '.join(never)} {'is' if len(never) == 1 else 'are'} zero {where}. {advice}"
    limiting = [name for name, factor in zip(names, target.factors, strict=True) if not factor.normal]
    return f"No support is left: {' and '.join(limiting)} may contradict each other. One is zero {where}. {advice}"
