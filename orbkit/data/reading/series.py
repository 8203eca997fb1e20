"""Which of a table's columns hold values and which hold labels, and the frame that they make."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from orbkit.data.cells import Cell, Notes, as_text
from orbkit.data.reading import spreading
from orbkit.data.reading.choices import Chooser
from orbkit.data.reading.dating import Dates
from orbkit.data.reading.layout import DATE, GAP, NUMBER, TEXT, Layout
from orbkit.data.reading.numerals import to_numbers
from orbkit.data.reading.sheet import Sheet
from orbkit.data.reading.spreading import Observations
from orbkit.errors import InputError

_REMARK = re.compile(r"flag|note|status|comment|symbol", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(.*[ _])?(id|code)|firm|country|region|area|geo|state|permno|gvkey", re.IGNORECASE)


def frame(
    table: Layout, when: Dates, page: Sheet, decimal: str | None, gaps: frozenset[str], chooser: Chooser, notes: Notes
) -> pd.DataFrame:
    """Return the table's numbers, with a row for each date and a column for each series."""
    names = when.columns or _series(table, notes)
    values = to_numbers({name: table.columns[name] for name in names}, table.lines, decimal, gaps, page.sep, notes)
    if shown := [repr(name) for name in names if table.positions[name] in page.percent]:
        listed = ", ".join(shown[:6])
        if len(shown) > 6:
            listed += ", …"
        notes.warnings.append(
            f"The sheet shows {listed} in percent. The stored values were "
            "read, so 5% is 0.05, where a CSV of the same sheet gives 5. Multiply by 100 for percent."
        )
    if set(names) <= table.unnamed:
        names = ["y"] if len(names) == 1 else [f"y{i + 1}" for i in range(len(names))]
    if when.index is None:
        return pd.DataFrame(values, columns=names, copy=False)

    labels = _labels(table, when)
    rows = np.arange(len(values), dtype=np.int32)
    if when.across:
        found = Observations(when.index, values.T, spreading.row_names(labels, table.lines), np.zeros(len(names), int))
        labels = {}
    elif when.columns:  # A calendar's last year, and its first, may be incomplete.
        found = Observations(when.index, values.reshape(-1, 1), ["y"], rows.repeat(len(names)))
        known = found.index[~np.isnan(found.values[:, 0])]
        found = found[(found.index >= known.min()) & (found.index <= known.max())]
    else:
        found = Observations(when.index, values, names, rows)
    others = [name for name in _numeric(table) if name not in when.columns]
    if when.columns and others:
        notes.facts.append(f"Columns of numbers without a date were dropped: {', '.join(map(repr, others))}.")
    found = spreading.one_frequency(found, when.spans, chooser, notes)
    if "series_id" in labels and found.names == ["value"] and when.spans is not None and b"H" in when.spans:
        # The Bureau of Labor Statistics mixes monthly and half-yearly series. If one is left, say which it is.
        left = {labels["series_id"][row] for row in map(int, found.rows)}
        if len(left) == 1 and len(set(labels["series_id"])) > 1:
            found.names = [as_text(left.pop())]
    return spreading.frame(found, labels, table.lines, notes)


def _numeric(table: Layout) -> list[str]:
    return [name for name in table.columns if table.kinds[name] == NUMBER]


def _labels(table: Layout, when: Dates) -> dict[str, Sequence[Cell]]:
    """Return the columns that may say which series a row belongs to: words first, then codes."""
    end = table.positions[when.columns[0]] if when.across else len(table.positions)
    others = [name for name in table.columns if table.positions[name] < end and name not in when.columns]
    words = [name for name in others if table.kinds[name] == TEXT and not _REMARK.search(name)]
    codes = [name for name in others if table.kinds[name] == NUMBER and (when.across or _IDENTIFIER.fullmatch(name))]
    if when.across:
        codes += [name for name in others if name not in words + codes and any(table.columns[name])]
    return {name: table.columns[name] for name in (*words, *codes)}


def _series(table: Layout, notes: Notes) -> list[str]:
    """Return the columns of numbers, and note the others."""
    kept, dropped = [], []
    after_space = False  # whether the last column was empty and had no name
    for name, column in table.columns.items():
        kind = table.kinds[name]
        empty = kind == GAP and (name in table.unnamed or bool(re.search("flag|note|status|comment", name.lower())))
        sample = [cell for cell in column[:50] if isinstance(cell, str) and cell]
        formulas = sample and all(cell[0] == "=" for cell in sample)  # They are refused later, by name.
        if (kind in (NUMBER, GAP) and not empty) or formulas:
            kept.append(name)
        elif kind == TEXT and 2 * sum(bool(re.match(r"\W?\d", cell)) for cell in sample) > len(sample):
            notes.warnings.append(
                f"Column {name!r} was dropped: cells such as {sample[0]!r:.40} are no numbers or dates."
            )
        elif kind == DATE and after_space and kept:
            notes.warnings.append(
                f"Column {name!r} holds dates too, and was dropped. Is it the start of another table?"
            )
        elif not (empty and name in table.unnamed):
            dropped.append(name)
        after_space = empty and name in table.unnamed
    if dropped:
        notes.facts.append(f"Columns without numbers were dropped: {', '.join(map(repr, dropped))}.")
    if not kept:
        raise InputError(
            " ".join(["It has no column of numbers beside the dates. Check sep= and date=.", *notes.warnings])
        )
    return kept
