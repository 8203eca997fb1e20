"""Finding a point that every factor allows."""

import math
from collections.abc import Generator as Steps
from collections.abc import Sequence

import numpy as np

from orbkit.core.functions import name_of
from orbkit.errors import InputError
from orbkit.mcmc.slicing.blocks import Blocks, Guided
from orbkit.mcmc.slicing.target import Position, Target

TRIES = 6000


def allowed_position(
    model: Blocks, target: Target, free: Sequence[Position], rng: np.random.Generator
) -> Steps[None, None, Position]:
    """Search near the draws of a run without the user's factors, and then ever further from them.

    A point that meets more factors than any before becomes a base for later tries.
    """
    best, ever = target.at(free[-1].point, free[-1].scores), np.zeros(len(target.factors), dtype=bool)
    blocks, partly = model.blocks(set().union(*best.reads)), False
    for attempt in range(TRIES):
        ever |= np.isfinite(best.logs)
        if best.total > -math.inf:
            return best
        base = best if partly and rng.random() < 0.7 else free[int(rng.integers(len(free)))]
        for _ in range(rng.integers(1, 4) if attempt > len(free) else 0):
            if rng.random() < 0.5:
                base = base._replace(point=model.stray(base.point, rng))
            elif (law := Guided(blocks[rng.integers(len(blocks))](base), (), base)).lower is not None:
                reach = (3 + 100 * (attempt / TRIES) ** 2) ** rng.random()
                point = law.block.put(law.centre + reach * law.spread(rng.standard_normal(len(law.centre))))
                if not law.block.excess or math.isfinite(law.block.excess(point)):
                    base = base._replace(point=point)
        tried = target.at(base.point, rng.standard_normal(len(base.scores)))
        ever |= np.isfinite(tried.logs)
        if np.isfinite(tried.logs).sum() > np.isfinite(best.logs).sum():
            best, partly = tried, True
        yield
    raise InputError(_no_support(target, ever))


def _no_support(target: Target, ever: np.ndarray) -> str:
    names = [
        factor.label or f"the {'prior' if factor.argument else 'belief'} {name_of(factor.function)!r}"
        for factor in target.factors
    ]
    where = f"wherever the sampler tried to start, at {TRIES:,} points near the data's estimates and far from them"
    advice = "Widen the support, or replace -inf by a steep penalty, which shows the way in."
    if never := [name for name, allowed in zip(names, ever, strict=True) if not allowed]:
        return f"No support is left: {' and '.join(never)} {'is' if len(never) == 1 else 'are'} zero {where}. {advice}"
    limiting = [name for name, factor in zip(names, target.factors, strict=True) if not factor.normal]
    return f"No support is left: {' and '.join(limiting)} may contradict each other. One is zero {where}. {advice}"
