"""Holding axes still from frame to frame, so that the eye sees the data move and not the scale."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

#: An axis that must grow takes this share of its length more, so that it need not grow again at the next frame.
ROOM = 0.25
#: Data that would fill less than this share of the held axis get a new one.
LEAST = 0.2


class Limits:
    """Remembers each axis's limits."""

    def __init__(self) -> None:
        self._held: dict[Hashable, tuple[float, float]] = {}

    def forget(self) -> None:
        """Let the next frame choose afresh."""
        self._held = {}

    def hold(self, axes: Iterable[Any], chosen_too: bool = False) -> None:
        """Give the axes their earlier limits where the data allow. Limits that were set stay, unless ``chosen_too``."""
        held: dict[Hashable, tuple[float, float]] = {}
        for ax in axes:
            for axis, free, set_limits in (
                (ax.xaxis, ax.get_autoscalex_on(), ax.set_xlim),
                (ax.yaxis, ax.get_autoscaley_on(), ax.set_ylim),
            ):
                if (free or chosen_too) and ax.has_data() and axis.get_units() is None and ax.get_aspect() == "auto":
                    # Under another label or scale, the axis measures something else.
                    key = (axis, axis.get_label_text(), axis.get_scale())
                    scale = axis.get_transform()
                    ends = scale.transform(axis.get_view_interval())
                    wanted = (float(ends.min()), float(ends.max()))
                    held[key] = _joined(self._held.get(key, wanted), wanted)
                    if held[key] != wanted:
                        limits = scale.inverted().transform(np.array(held[key]))
                        set_limits(limits[::-1] if axis.get_inverted() else limits)
        self._held = held


def _joined(held: tuple[float, float], wanted: tuple[float, float]) -> tuple[float, float]:
    """Return the held limits, widened to cover the wanted ones. If those would fill too little, return them instead."""
    room = ROOM * (max(held[1], wanted[1]) - min(held[0], wanted[0]))
    low = held[0] if wanted[0] >= held[0] else wanted[0] - room
    high = held[1] if wanted[1] <= held[1] else wanted[1] + room
    return (low, high) if wanted[1] - wanted[0] >= LEAST * (high - low) else wanted
