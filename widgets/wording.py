"""The library's advice in the words of the data desk, whose user has controls and no arguments to pass."""

import re
from collections.abc import Mapping
from typing import Any

from .still import options_of

MISREAD = "If the file is misread"

#: Advice that needs code, and what the desk's user can do instead.
_ADVICE = {
    r"Drop or fill them, for example with data\.dropna\(\)\.": "Fill them, or avoid them with “From” and “To”.",
    r"keep only the dates on one side: data\.dropna\(\) .*? neighbours": "avoid them with “From” and “To”",
    r"If so, use data\.set_index\(.*?\)\.(?= |$)": f"If so, name it in “Column of dates”, under “{MISREAD}”.",
    r"\bdate=False\b": "date='none'",
    r'use a constant and a trend, "ct"': "use “Deterministic terms: constant and trend”",
    r"Read it with pandas\.\w+": "Save it as CSV",
    r" Rows must be dates and columns variables: transpose it\?": "",
    r"or give those dates dummies in exog=": "or avoid those dates with “From” and “To”",
    r'prior="flat" and prior="minnesota" work with the intercept instead, and mix well\. ?': "",
    r"try draws=\d+, burn=\d+, and look at \.plot_trace\(\)": "fit the model in code, with more draws",
}
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""


def in_desk_words(text: str, controls: Mapping[str, Any]) -> str:
    """Rewrite ``name=value`` as the control of that name and its choice. Text in quotes is the user's, and stays."""
    for pattern, advice in _ADVICE.items():
        text = re.sub(pattern, advice, text)
    names = "|".join(controls)
    pattern = (
        rf"(?<![\w=]){_QUOTED}"
        rf"|(?<!\S)(?:(?P<verb>[Pp]ass) )?(?P<name>{names})=(?P<value>\[{_QUOTED}\]|{_QUOTED}|\w+)?(?![\w/\\])"
        rf"|(?:^|(?<=\. ))(?P<subject>{names})(?= must )"
    )

    def rewritten(match: re.Match[str]) -> str:
        name = match["name"] or match["subject"]
        if not name:
            return match[0]
        verb = {"Pass": "Use ", "pass": "use ", None: ""}[match["verb"]]
        choice = f": {_label(controls[name], match['value'])}" if match["value"] else ""
        return f"{verb}“{controls[name].description}{choice}”"

    return re.sub(pattern, rewritten, text)


def _label(control: Any, code: str) -> str:
    """Return what to pick or type in a control, given the value as code."""
    value = code.removeprefix("[").removesuffix("]").strip("'\"")
    labels = {str(each): label for label, each in options_of(control).items()} if hasattr(control, "options") else {}
    return labels.get(value, value)
