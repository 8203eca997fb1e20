"""Posteriors with exogenous or seasonal terms from files of release 0.2.0, which treated those terms differently."""

import dataclasses
from typing import Any

from orbkit.core.arguments import Array
from orbkit.core.warning import warn
from orbkit.data import seasons


def with_earlier_terms(post: Any) -> Any:
    """Return a loaded fit. If its seasons were counted by rows and leave the calendar, they stay so, with a warning."""
    count = post.model.settings.get("seasons")
    if not (count and seasons.had_slipped(post.data.index, count)):
        return post
    warn(
        f"The {count} seasons of this fit were counted by rows, and slip off the calendar of its data. Its forecasts "
        "go on counting rows. For seasons that follow the calendar, fit the model again.",
        stacklevel=4,
    )
    return dataclasses.replace(post, model=dataclasses.replace(post.model, seasons=seasons.Counted(count)))


def log_prior_difference(post: Any) -> Array | float:
    """Return the log prior under which each pooled draw was made, less the one that its model gives.

    The earlier prior took its scales from the data without allowing for the terms. Reweighting divides by it.
    """
    if not post.earlier_terms:
        return 0.0
    without_terms = dataclasses.replace(post.model, exog=None, seasons=None)
    earlier = without_terms.log_prior_from_data(post.pooled, post.data)
    current = post.model.log_prior_from_data(post.pooled, post.data)
    return 0.0 if earlier is None else earlier - current
