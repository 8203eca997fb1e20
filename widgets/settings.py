"""The workbench's controls, one for each numerical setting of a prior."""

import math
import numbers
from typing import Any

import ipywidgets as w

from orbkit.core.arguments import number, pair

from .base import menu, slider


def control_for(name: str, value: Any, limits: Any, whole: bool) -> Any:
    """Return a control for a setting, or None if it is no number. It counts in integers if ``whole``."""
    if isinstance(value, bool):
        return menu(name, {"False": False, "True": True}, value)
    if not isinstance(value, numbers.Real) or (limits is None and not math.isfinite(value)):
        return None
    default = float(value)
    if limits is None:
        limits = (min(default, 1), max(4 * abs(default), 10)) if whole else _usual_range(default)
    low, high = (number(f"Each end of the range of {name!r}", end) for end in pair("Each range", limits, "(low, high)"))
    number(f"The default of {name!r}", default, low, high, closed=True)
    if whole and low.is_integer() and high.is_integer():
        return slider(name, int(default), int(low), int(high))
    return slider(name, default, float(f"{low:.10g}"), float(f"{high:.10g}"), _step(high - low))


def _step(width: float) -> float:
    """Return the power of ten that cuts a range into 50 to 500 steps."""
    return float(f"1e{math.floor(math.log10((width or 1) / 50))}")


def _usual_range(default: float) -> tuple[float, float]:
    """Go from about a twentieth of the default to four times it. The ends are round, since steps count from them."""
    if default == 0:
        return -1.0, 1.0
    size = abs(default)
    step = _step(3.95 * size)
    near = step * max(1, math.floor(size / 20 / step + 1e-9))
    far = step * math.ceil(4 * size / step - 1e-9)
    return (near, far) if default > 0 else (-far, -near)


def widen(control: Any, value: Any) -> None:
    """Move the ends of a slider so that it can take a value."""
    if isinstance(control, w.FloatSlider | w.IntSlider) and isinstance(value, numbers.Real) and math.isfinite(value):
        control.min, control.max = min(control.min, value), max(control.max, value)
