"""Turning an autoregression's Marginals into ordinary beliefs, from draws of its prior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.core.functions import name_of
from orbkit.core.progress import checkpoint, reporter
from orbkit.errors import InputError
from orbkit.mcmc.steps import Draws
from orbkit.posterior.beliefs import as_functions, each_draw, log_beliefs
from orbkit.priors.calibration import calibrate
from orbkit.priors.marginal import Corrected, Marginal
from orbkit.var import improper, prior_draws
from orbkit.var.parameters import impact_of

#: The first run has this many draws. Later ones are made in batches of the second number, if they are independent.
FIRST, BATCH = 1500, 5000
#: This many draws are tried to see whether a quantity depends on an improper part.
TRIED = 40


def calibrated(model: Any, data: pd.DataFrame) -> Any:
    """Return the model with a corrected belief in place of each Marginal. The draws have a fixed seed of their own."""
    beliefs = as_functions(model.beliefs)
    marginals = [each for each in beliefs if isinstance(each, Marginal)]
    if not marginals:
        return model
    others = [each for each in beliefs if not isinstance(each, Marginal)]
    corrections, rng = [Corrected(each) for each in marginals], np.random.default_rng(0)

    def sample(active: Sequence[Corrected], count: int, held: Draws | None) -> prior_draws.PriorSample:
        setup = model.with_beliefs([*others, *active])._setup(data)
        return prior_draws.draw(model._prior, setup, count, rng, None, held)

    def source(active: Sequence[Corrected], count: int) -> Array:
        counts = [count] if active else np.diff([*range(0, count, BATCH), count])
        return np.concatenate([_values(marginals, sample(active, int(each), first.held).draws) for each in counts])

    with reporter(None, "Estimating the prior of each Marginal's quantity"), np.errstate(all="ignore"):
        first = sample([], FIRST, None)
        _require_proper(model, marginals, others, first, rng)
        calibrate(corrections, _values(marginals, first.draws), not first.sampler, source)
    return model.with_beliefs([*others, *corrections])


def _readable(draws: Draws) -> Draws:
    return draws | {"impact": impact_of(draws)}


def _values(marginals: Sequence[Marginal], draws: Draws) -> Array:
    """Return the quantities, (draw, quantity)."""
    checkpoint()
    return np.array([[marginal._value(draw) for marginal in marginals] for draw in each_draw(_readable(draws))])


def _require_proper(
    model: Any, marginals: Sequence[Marginal], others: Sequence[Any], sample: prior_draws.PriorSample, rng: Any
) -> None:
    """Refuse a quantity whose prior would change with the value at which an improper part is held."""
    some = {name: values[:: len(values) // TRIED] for name, values in sample.draws.items()}
    for part in sample.held:
        changed = improper.with_part_changed(some, part, model.is_orbital, rng)
        remedy = f"Give {part} {improper.REMEDIES[part]}"
        for marginal, before, after in zip(
            marginals, *(_values(marginals, each).T for each in (some, changed)), strict=True
        ):
            if not np.allclose(before, after, rtol=1e-6, atol=1e-9 * np.abs(np.median(before))):
                raise InputError(
                    f"The quantity of {marginal!r} depends on {part}, whose prior is improper. So the quantity has no "
                    f"prior density that a Marginal could replace. {remedy}, or write an ordinary belief."
                )
        for belief in others:
            before, after = (log_beliefs(belief, _readable(each), each) for each in (some, changed))
            change = (after - before)[np.isfinite(before)]
            if not np.allclose(change, change[:1], rtol=1e-6, atol=1e-6):
                raise InputError(
                    f"The belief {name_of(belief)!r} ties the rest of the prior to {part}, whose prior is improper. So "
                    f"no quantity has a prior density that a Marginal could replace. {remedy}, or drop that belief."
                )
