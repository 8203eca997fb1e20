"""From dated observations to one row a date and one column a series, at one frequency."""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orbkit.core.arguments import Array
from orbkit.data import dates, spelling
from orbkit.data.cells import Cell, Notes
from orbkit.data.reading.choices import Chooser
from orbkit.data.reading.layout import require_room
from orbkit.data.reading.names import tidy
from orbkit.errors import InputError

_VALUE = re.compile(r"(obs.?)?value(:.*)?", re.IGNORECASE)


@dataclass
class Labels:
    """A column of labels: each row's position among the ``words``."""

    codes: np.ndarray
    words: list[str]

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Labels":
        seen: dict[Cell, int] = {}
        codes = np.empty(len(cells), np.int32)
        for row, cell in enumerate(cells):
            codes[row] = seen.setdefault(cell, len(seen))  # A new label gets the next code.
        return cls(codes, list(map(tidy, seen)))


@dataclass
class Observations:
    """``values`` (observation, column), with each one's date, and the ``rows`` of the table that they stand in."""

    index: pd.DatetimeIndex
    values: Array
    names: list[str]
    rows: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Observations":
        return dataclasses.replace(self, index=self.index[chosen], values=self.values[chosen], rows=self.rows[chosen])


def one_frequency(found: Observations, spans: np.ndarray | None, chooser: Chooser, notes: Notes) -> Observations:
    """Pick the years, the quarters or the months, where a table has several of them."""
    if spans is None:
        return found
    present = [span for span in spelling.SPAN_NAMES if (spans == span.encode()).any()]
    if len(present) < 2:
        return found
    groups = {spelling.SPAN_NAMES[span]: spans == span.encode() for span in present}
    apart = sum(found.index[chosen].nunique() for chosen in groups.values()) == found.index.nunique()
    if apart and "Y" not in present:  # one series, whose dates are spelled in several ways
        return found
    name = chooser.pick(list(groups))
    notes.facts.append(f"Of its frequencies ({', '.join(groups)}), the {name} were read.")
    return found[groups[name]]


def _count(*columns: np.ndarray) -> int:
    """Return the number of different rows in some columns of codes."""
    combined = np.sort(_combined(columns))
    return int((combined[1:] != combined[:-1]).sum()) + 1


def _combined(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Return one code for each row, which two rows share only if they agree in every column."""
    result = np.zeros(len(columns[0]), dtype=np.int64)
    for codes in columns:
        if int(result.max()) * (int(codes.max()) + 1) > 2**62:
            result = np.unique(result, return_inverse=True)[1]
        result *= int(codes.max()) + 1
        result += codes
    return result


def _first_repeat(codes: np.ndarray) -> tuple[int, int]:
    """Return the two positions of the first code that occurs for a second time."""
    later = int(pd.Index(codes).duplicated().argmax())
    return int(np.argmax(codes == codes[later])), later


def _keys(labels: Mapping[str, Labels], times: np.ndarray) -> list[str] | None:
    """Return the fewest and earliest columns of labels that tell apart the rows of one date; None if none do."""
    keys: list[str] = []

    def count(names: list[str]) -> int:
        return _count(times, *(labels[name].codes for name in names))

    reached = count(keys)
    for name in labels:
        if reached == len(times):
            break
        more = count([*keys, name])
        if more > reached:
            keys.append(name)
            reached = more
    if reached < len(times):
        return None
    for name in keys[::-1]:
        fewer = [each for each in keys if each != name]
        if count(fewer) == len(times):
            keys = fewer
    return keys


def _name(labels: Mapping[str, Labels], keys: list[str], row: int) -> str:
    return ", ".join(filter(None, (labels[key].words[labels[key].codes[row]] for key in keys)))


def row_names(columns: Mapping[str, Sequence[Cell]], lines: Sequence[int]) -> list[str]:
    """Name the rows of a table whose dates run across, by the labels in which they differ."""
    if not columns:
        return ["y"] if len(lines) == 1 else [f"y{i + 1}" for i in range(len(lines))]
    labels: dict[str, Labels] = {}
    for heading, cells in columns.items():
        parts = heading.count(",") + 1  # A heading such as "unit,geo" has several labels in each cell.
        if parts > 1 and len(lines) > 1 and all(str(cell).count(",") + 1 == parts for cell in cells):
            labels |= {f"{heading} {i}": Labels.of([str(cell).split(",")[i] for cell in cells]) for i in range(parts)}
        else:
            labels[heading] = Labels.of(cells)
    keys = _keys(labels, np.zeros(len(lines), dtype=int))
    if keys is None:
        earlier, later = _first_repeat(_combined([each.codes for each in labels.values()]))
        raise InputError(f"Lines {lines[earlier]} and {lines[later]} have the same labels. Rename or delete one.")
    first = next(iter(labels))
    if keys and first not in keys and len(labels[first].words) > len(lines) / 2:  # names, a few of which repeat
        keys = [first, *keys]
    return [_name(labels, keys or [first], row) or f"line {line}" for row, line in enumerate(lines)]


def frame(
    found: Observations, columns: Mapping[str, Sequence[Cell]], lines: Sequence[int], notes: Notes
) -> pd.DataFrame:
    """Return one row a date, oldest first. ``columns`` of labels tell apart the rows of one date, if any repeat."""
    stamps = found.index.to_numpy()
    if (stamps[1:] > stamps[:-1]).all():
        return pd.DataFrame(found.values, found.index, found.names, copy=False)
    days = np.unique(stamps)
    if len(days) == len(stamps):
        notes.facts.append("The rows were sorted, oldest first.")
        order = np.argsort(stamps)
        for column in found.values.T:
            column[:] = column[order]
        return pd.DataFrame(found.values, pd.DatetimeIndex(days, name="date"), found.names, copy=False)
    times = np.searchsorted(days, stamps).astype(np.int32)
    whole = (Labels.of(cells) for cells in columns.values())
    labels = {name: Labels(each.codes[found.rows], each.words) for name, each in zip(columns, whole, strict=True)}
    # A few repeats are a mistake, unless a column's name says that this is the long form.
    long_form = 5 * len(days) <= 4 * len(times) or any(map(_VALUE.fullmatch, found.names))
    keys = _keys(labels, times) if long_form else None
    if not keys:
        codes = [each.codes for each in labels.values()] if long_form else []
        earlier, later = _first_repeat(_combined([times, *codes]))
        raise InputError(
            f"Lines {lines[found.rows[earlier]]} and {lines[found.rows[later]]} have the same date, "
            f"{dates.label(found.index, later)}. Keep one row a date and series, or pick other dates with date=."
        )
    return _spread(found, labels, keys, times, pd.DatetimeIndex(days, name="date"), notes)


def _spread(
    found: Observations,
    labels: Mapping[str, Labels],
    keys: list[str],
    times: np.ndarray,
    index: pd.DatetimeIndex,
    notes: Notes,
) -> pd.DataFrame:
    """Turn the long form into a column for each group."""
    groups, known = pd.factorize(_combined([labels[key].codes for key in keys]))
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
    measures = [i for i, name in enumerate(found.names) if name not in keys]
    measures = [i for i in measures if _VALUE.fullmatch(found.names[i])] or measures
    require_room(len(index), len(known) * len(measures))
    values = np.full((len(index), len(known), len(measures)), np.nan)
    for place, measure in enumerate(measures):
        values[times, groups, place] = found.values[:, measure]
    names = [_name(labels, keys, row) or "(no label)" for row in firsts.tolist()]
    spellings = Counter(unicodedata.normalize("NFKC", name).casefold().strip(".") for name in names)
    if twins := [name for name, count in spellings.items() if count > 1]:
        notes.warnings.append(f"Labels like {twins[0]!r} are spelled in several ways, and each got its own column.")
    if len(measures) > 1:
        names = [f"{name}, {found.names[measure]}" for name in names for measure in measures]
    notes.facts.append(f"The long form became a column for each {' and '.join(map(repr, keys))}.")
    if others := [name for i, name in enumerate(found.names) if i not in measures and name not in keys]:
        notes.facts.append(f"Numbers beside the values were dropped: {', '.join(map(repr, others))}.")
    for name, each in labels.items():
        if name not in keys and len(known) < _count(groups, each.codes) and _count(times, each.codes) > len(index):
            notes.warnings.append(f"Column {name!r} changes within a series, and was ignored. Check that it may.")
    return pd.DataFrame(values.reshape(len(index), -1), index, names, copy=False)
