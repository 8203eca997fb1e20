"""Plugins that take nbgrader to and from a learning platform: hand-ins from Moodle or Canvas, and marks for them."""

import json
import re
import unicodedata
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from nbgrader.api import Gradebook, MissingEntry
from nbgrader.plugins import ExportPlugin, FileNameCollectorPlugin

from orbkit.core.files import atomic
from orbkit.core.text import csv_bytes
from orbkit.course.assignments.restoring import recognise, released_cells

# "Ana Silva_1234_assignsubmission_file" is a folder, or the start of a file's name. Its number varies by assignment.
_MOODLE = re.compile(r"(?P<name>.+)_(?P<number>\d+)_assignsubmission_file_?(?P<file>.*)")
# In "silvaana_LATE_1234_98765_week3.ipynb", the first number is the student's and the second the file's.
_CANVAS = re.compile(r"(?P<name>.*?)_(?:LATE_|late_)?(?P<number>\d+)_\d+_(?P<file>.+)")


class _Student(NamedTuple):
    identifier: str
    names: set[str]
    number: str


class Collector(FileNameCollectorPlugin):
    """Tell ``nbgrader zip_collect`` whose file this is, and which notebook, whatever the student has called it."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._taken: dict[tuple[str, str], Path] = {}

    def collect(self, submitted_file: str) -> dict[str, str] | None:
        if self.named_regexp:  # The teacher has a pattern for another platform.
            return super().collect(submitted_file)
        path = Path(submitted_file)
        parts = path.relative_to(self.parent._format_collect_path(self.parent.extracted_directory)).parts
        if any(part.startswith(".") or part == "__MACOSX" for part in parts):
            return None
        # The first part of a longer path is the name of the whole download.
        moodle = next(filter(None, map(_MOODLE.fullmatch, parts)), None)
        canvas = next(filter(None, map(_CANVAS.fullmatch, parts[1:] or parts)), None)
        match = moodle or canvas
        if not match:
            return None
        student = self._on_moodle(match["name"], match["number"]) if moodle else self._on_canvas(match["number"])
        name = match["file"] if match.string == path.name else path.name
        if path.suffix == ".ipynb":
            name = self._notebook(path, name)
            if not name:
                self.log.error("%s is not a copy of a released notebook, so it will not be marked.", path)
                return None
        first = self._taken.setdefault((student, name), path)
        if first != path:
            self.log.error("%s handed in %s twice. %s is used, and %s is not.", student, name, first.name, path.name)
            return None
        return {"student_id": student, "file_id": name}

    def _on_moodle(self, name: str, number: str) -> str:
        namesakes = [each for each in self._class_list if _letters(name) in each.names]
        if len(namesakes) > 1:
            namesakes = [each for each in namesakes if each.number == number]
        return self._identifier(namesakes, re.sub(r"\W+", "_", f"{name}_{number}"))

    def _on_canvas(self, number: str) -> str:
        return self._identifier([each for each in self._class_list if each.number == number], number)

    def _identifier(self, matches: list[_Student], otherwise: str) -> str:
        if len(matches) == 1:
            return matches[0].identifier
        if self._class_list:
            self.log.error("The class list has no single match for %s, whose work is kept under that name.", otherwise)
        return otherwise

    def _notebook(self, path: Path, name: str) -> str:
        """Return the released notebook that shares the most cells with a file. The file's name settles a tie."""
        try:
            cells = json.loads(path.read_bytes())["cells"]
            shared = {each: _shared(cells, theirs) for each, theirs in self._released.items()}
        except (ValueError, TypeError, KeyError, AttributeError):
            return ""
        best = max(shared, key=lambda each: (shared[each], Path(each).stem in name), default="")
        return best if shared.get(best) else ""

    @cached_property
    def _released(self) -> dict[str, dict[str, Any]]:
        course = self.parent.coursedir
        folder = Path(course.format_path(course.release_directory, ".", course.assignment_id))
        return {path.name: released_cells(path) for path in sorted(folder.glob("*.ipynb"))}

    @cached_property
    def _class_list(self) -> list[_Student]:
        students = []
        with Gradebook(self.parent.coursedir.db_url, self.parent.coursedir.course_id) as book:
            for each in book.students:
                first, last = each.first_name or "", each.last_name or ""
                names = {_letters(first + last), _letters(last + first)} - {""}
                students.append(_Student(each.id, names, str(each.lms_user_id)))
        return students


def _letters(name: str) -> str:
    """Return a name without the capitals, accents, spaces and punctuation that a file's name may have lost."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _shared(cells: list[Any], released: dict[str, Any]) -> int:
    """Count the marked cells of a released notebook that are among these. Its other cells may be in every notebook."""
    found = {recognise(cell, released) for cell in cells}
    return sum(name in found for name, cell in released.items() if cell.metadata.nbgrader.grade)


class _Marks(ExportPlugin):
    """Write a row for each student and a column for each assignment. Work that was not handed in scores zero."""

    def describe(self, student: Any) -> dict[str, str]:
        """Return the columns by which the platform finds a student."""
        raise NotImplementedError

    def export(self, gradebook: Gradebook) -> None:
        assignments = _chosen({each.name: each for each in gradebook.assignments}, self.assignment, "assignment")
        students = _chosen({each.id: each for each in gradebook.students}, self.student, "student")
        rows = [
            self.describe(student) | {each.name: self._score(gradebook, each.name, student.id) for each in assignments}
            for student in students
        ]
        table = pd.DataFrame(rows)
        path = Path(self.to or f"{type(self).__name__.lower()}.csv")
        with atomic(path) as file:
            file.write(csv_bytes(table.set_index(table.columns[0])))
        totals = ", ".join(f"{each.name} is out of {each.max_score:g}" for each in assignments)
        self.log.info("The marks are in %s; %s.", path, totals)

    def _score(self, gradebook: Gradebook, assignment: str, student: str) -> float:
        try:
            work = gradebook.find_submission(assignment, student)
        except MissingEntry:
            return 0.0
        if work.needs_manual_grade:
            self.log.warning("%s has answers in %s that nobody has marked. They count as zero.", student, assignment)
        return max(0.0, work.score - work.late_submission_penalty)


def _chosen(known: dict[str, Any], wanted: list[Any], noun: str) -> list[Any]:
    names = [str(each) for each in wanted] or list(known)
    if not names or set(names) - set(known):
        missing = ", ".join(name for name in names if name not in known)
        raise SystemExit(f"The gradebook has no {noun} {missing}".strip() + ", so no marks were written.")
    return [known[name] for name in names]


def _full_name(student: Any) -> str:
    return " ".join(filter(None, (student.first_name, student.last_name))) or student.id


class Moodle(_Marks):
    """Marks for Moodle's "Import CSV file", which finds each student by email address or by user name."""

    def describe(self, student: Any) -> dict[str, str]:
        return {"Full name": _full_name(student), "Username": student.id, "Email address": student.email or ""}


class Canvas(_Marks):
    """Marks for the import of Canvas's gradebook, which finds each student by Canvas's own number."""

    def describe(self, student: Any) -> dict[str, str]:
        number = student.lms_user_id or (student.id if student.id.isdigit() else "")
        return {"Student": _full_name(student), "ID": number, "SIS User ID": "", "SIS Login ID": "", "Section": ""}
