"""Showing a student one input on which their function fails."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

#: An array with more entries than this is shortened.
LONGEST = 30
WHOLE_INPUT = "    (To try it yourself, take the whole input from ok.check(...).inputs.)"


def named(arguments: Sequence[Any], *functions: Callable[..., Any]) -> dict[str, Any]:
    """Return the arguments under the names that the first suitable function gives them."""
    for function in functions:
        try:
            signature = inspect.signature(function)
            bound = signature.bind(*arguments).arguments
        except (TypeError, ValueError):
            continue
        if all(signature.parameters[name].kind is not inspect.Parameter.VAR_POSITIONAL for name in bound):
            return dict(bound)
    return {f"argument_{place}": each for place, each in enumerate(arguments, 1)}


def inputs_text(inputs: Mapping[str, Any]) -> str:
    """Return the inputs, one below the other."""
    lines = ["For the input", *(labelled(f"    {name} =", value) for name, value in inputs.items())]
    if any(callable(each) or np.size(each) > LONGEST for each in inputs.values()):
        lines.append(WHOLE_INPUT)
    return "\n".join(lines)


def labelled(label: str, value: Any) -> str:
    """Return a label and a value, with the value's later lines under its first."""
    indent = " " * (len(label) + 1)
    return f"{label} {textwrap.indent(_text(value), indent).lstrip()}"


def _text(value: Any) -> str:
    if isinstance(value, np.random.Generator):
        return "a random number generator"
    if callable(value):
        summary = (inspect.getdoc(value) or "").partition("\n")[0]
        return f'a function: "{summary}"' if summary else "a function"
    if isinstance(value, Mapping):
        return "\n".join(labelled(f"{label}:", each) for label, each in value.items())
    if isinstance(value, tuple):
        parts = [_text(each) for each in value]
        separator = ",\n" if any("\n" in part for part in parts) else ", "
        return separator.join(parts)
    array = np.asarray(value)
    text = np.array2string(array, separator=", ", threshold=LONGEST, formatter={"float_kind": "{:.5g}".format})
    return f"{text}, of shape {array.shape}" if array.size > LONGEST else text
