"""Showing users' text as text: on a console, in HTML, in plots and in spreadsheets."""

import html
import sys
import unicodedata
from typing import Any

import pandas as pd

_IN_LEGEND = "\N{ZERO WIDTH SPACE}"
_PLAIN_SIGNS = {"×": "x", "−": "-", "→": "->", "≥": ">=", "≤": "<=", "…": "...", "²": "^2"}


def number_text(value: float) -> str:
    """Format a number for a table, to four significant digits."""
    if value != value:
        return ""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"


def plural(noun: str, count: int) -> str:
    """Return a noun with an s at its end, unless ``count`` is one."""
    return noun if count == 1 else f"{noun}s"


def console_text(text: str) -> str:
    """Return text that the console can print. Where it lacks a letter, ν becomes nu, and others become escapes."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelled(letter: str) -> str:
        if letter.encode(encoding, "ignore"):
            return letter
        name = unicodedata.name(letter, "")
        if name.startswith("GREEK"):
            return name.split()[-1].lower() if "SMALL" in name else name.split()[-1].title()
        return _PLAIN_SIGNS.get(letter) or letter.encode("ascii", "backslashreplace").decode()

    return text if text.isascii() else "".join(map(spelled, text))


def _without_maths(markup: str) -> str:
    # Jupyter typesets $...$ and \(...\) inside HTML, but not when a tag interrupts the delimiters.
    return markup.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def html_text(text: Any) -> str:
    """Escape text for HTML."""
    return _without_maths(html.escape(str(text)))


def html_table(table: pd.DataFrame, max_rows: int = 40) -> str:
    """Render a table as HTML, with every label and cell escaped."""
    return _without_maths(table.to_html(float_format=number_text, na_rep="", border=0, max_rows=max_rows))


class Table(pd.DataFrame):
    """A DataFrame whose labels show as text in a notebook, even if they look like maths."""

    def __repr__(self) -> str:
        return console_text(super().__repr__())

    def _repr_html_(self) -> str:
        return html_table(self, max_rows=60)


def plot_text(text: Any) -> str:
    """Escape text for matplotlib, which reads $...$ as maths."""
    return str(text).removeprefix(_IN_LEGEND).replace("$", r"\$")


def legend_label(name: Any) -> str:
    """Return a user's name as the label of a line, marked so that it reaches the legend.

    matplotlib leaves out a label that is empty or starts with an underscore. :func:`plot_text` removes the mark.
    """
    text = str(name)
    return _IN_LEGEND + text if not text or text.startswith(("_", _IN_LEGEND)) else text


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe before it."""

    def as_text(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    table = table.map(as_text).rename(index=as_text, columns=as_text)
    table = table.rename_axis(
        index=list(map(as_text, table.index.names)), columns=list(map(as_text, table.columns.names))
    )
    return table.to_csv(lineterminator="\r\n").encode("utf-8-sig")
