"""Marking a folder of handed-in notebooks, and the table of marks."""

import functools
import itertools
import math
import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from orbkit.core.files import atomic, try_writing
from orbkit.core.text import console_text, csv_bytes
from orbkit.course import exercises, lessons
from orbkit.course.grading_files import Cell, find_notebooks, passed_over, read_cells
from orbkit.course.grading_run import Run, run_notebook
from orbkit.errors import InputError


@dataclass(frozen=True)
class Marks:
    """One notebook's row. ``earned`` has an entry for each exercise that the copy contains."""

    name: str
    earned: dict[str, bool] = field(default_factory=dict)
    note: str = ""


def grade_folder(folder: Path, seconds: float, table: Path) -> None:
    """Mark every notebook in a folder and write the table, under a new name if ``table`` exists.

    This runs the students' code with the caller's rights. After an interruption the marks so far are written.
    """
    if not 0 < seconds < math.inf:
        raise InputError(f"The time limit must be a positive number of seconds, not {seconds:g}.")
    notebooks = find_notebooks(folder)
    _require_writable(table)
    # The ending stays on, so that a spreadsheet does not take 007 for a number or 1-2 for a date.
    names = [path.relative_to(folder).as_posix() for path in notebooks]
    for path in passed_over(folder, notebooks):
        _say(f"No row for {path.name}: {'no notebook was found in it' if path.is_dir() else 'unpack it first'}.")
    rows: list[Marks] = []
    try:
        for name, path in zip(names, notebooks, strict=True):
            _say(f"[{len(rows) + 1}/{len(names)}] {name}", end=": ")
            row = grade_notebook(path, name, seconds, loose=path.parent == folder)
            rows.append(row)
            _say(f"{sum(row.earned.values())} of {len(row.earned)}. {row.note}".strip())
    finally:
        if len(rows) < len(names):
            _say("interrupted")
        if rows:
            rows += [Marks(name, note="Not run: the marking was interrupted.") for name in names[len(rows) :]]
            written = _write_new(table, csv_bytes(marks_table(rows)))
            if written != table:
                _say(f"{table.name} exists, and is left as it is.")
            _say(f"The marks are in {written.resolve()}")


def grade_notebook(path: Path, name: str, seconds: float, loose: bool = False) -> Marks:
    """Run one notebook and mark it. A notebook that cannot be read or run gets a note."""
    try:
        cells = read_cells(path)
        run = run_notebook(path, cells, seconds, loose)
    except InputError as error:
        return Marks(name, note=str(error))
    except OSError as error:
        return Marks(name, note=f"It could not be run: {error}")
    present = {number for cell in cells for number in cell.exercises()} | {*run.blank, *run.left_over, *run.verdicts}
    present -= set(_home_lessons()) - set(exercises.numbers())  # The lessons' open questions are not marked.
    earned = {number: run.verdicts.get(number, False) for number in exercises.numbers() if number in present}
    return Marks(name, earned, _note(cells, run, present))


@functools.cache
def _home_lessons() -> dict[str, str]:
    """Return the lesson of each exercise and open question, such as "2a" for 2a.1, and also for 2.3."""
    return {
        number: path.name.partition("_")[0].removeprefix("0")
        for path in lessons()
        for cell in read_cells(path)
        if cell.kind == "text"
        for number in cell.exercises()
    }


def _missing(present: set[str]) -> list[str]:
    """Return the exercises that a copy lacks, from the lessons that it is a copy of."""
    home = _home_lessons()
    # An exercise that has moved keeps its number, and does not show which lesson this is.
    copied = {home[number] for number in present if home.get(number) == number.partition(".")[0]}
    return [number for number in exercises.numbers() if number not in present and home.get(number) in copied]


def _note(cells: list[Cell], run: Run, present: set[str]) -> str:
    parts = []
    known = exercises.numbers()
    if run.stopped:
        where = f"in cell {run.last_cell}" if run.last_cell else "before the first cell"
        parts.append(f"{run.stopped} {where}.")
    if run.errors:
        position, text = run.errors[0]
        count = f"Errors in {len(run.errors)} cells, first" if len(run.errors) > 1 else "Error"
        parts.append(f"{count} in cell {position} ({text}).")
    held = [number for number in known if number in present]
    left_over = [number for number in held if number in run.left_over and number not in run.verdicts]
    unmarked = [number for number in held if number not in run.verdicts and number not in left_over]
    lists = {
        "Wrong": [number for number in held if run.verdicts.get(number) is False],
        "Not answered": [number for number in unmarked if number in run.blank],
        "Answer left over from another exercise": [f"{number} (from {run.left_over[number]})" for number in left_over],
        "Never reached ok.check": [number for number in unmarked if number not in run.blank],
        "Not in this copy": _missing(present),
        "Not in the answer key": sorted(present - set(known)),
        "Too large or unreadable, so not at hand in the run": run.not_copied[:5],
        "Named in the code, but not copied for the run": run.left_behind[:5],
    }
    parts += [f"{label}: {', '.join(items)}." for label, items in lists.items() if items]
    if not present:
        parts.append("It contains no exercise.")
    if any(cell.kind == "solution" for cell in cells):
        parts.append("It holds the lesson's solution cells, which were skipped.")
    return " ".join(parts)


def marks_table(rows: list[Marks]) -> pd.DataFrame:
    """Return a row for each notebook: 1 or 0 for each exercise, or nothing where the copy lacks it."""
    asked = [number for number in exercises.numbers() if any(number in row.earned for row in rows)]
    entries = []
    for row in rows:
        marks = [int(row.earned[number]) if number in row.earned else "" for number in asked]
        entries.append([*marks, sum(row.earned.values()), len(row.earned), _printable(row.note)])
    return pd.DataFrame(
        entries,
        index=pd.Index([_printable(row.name) for row in rows], name="notebook"),
        columns=[*asked, "total", "out of", "note"],
    )


def _require_writable(table: Path) -> None:
    """Fail now, and not after an hour of marking."""
    if table.is_dir():
        raise InputError(f"{table} is a folder. Give --out the name of a file.")
    try:
        try_writing(table.parent)
    except OSError as error:
        raise InputError(
            f"The table cannot be written in {table.parent}: {error.strerror}. Choose another place with --out."
        ) from error


def _write_new(table: Path, content: bytes) -> Path:
    numbered = (table.with_stem(f"{table.stem}-{number}") for number in itertools.count(2))
    path = next(path for path in itertools.chain([table], numbered) if not os.path.lexists(path))
    with atomic(path) as file:
        file.write(content)
    return path


def _printable(text: str) -> str:
    # Names and error messages may hold control codes for the terminal, or bytes that are no UTF-8.
    return "".join(
        ascii(letter)[1:-1] if letter < " " or "\x7f" <= letter <= "\x9f" or "\ud800" <= letter <= "\udfff" else letter
        for letter in text
    )


def _say(text: str, end: str = "\n") -> None:
    print(console_text(_printable(text)), end=end, flush=True)
