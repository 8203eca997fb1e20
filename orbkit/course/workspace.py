"""A student's working folder."""

import hashlib
import itertools
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbkit.core.files import atomic
from orbkit.course import lessons, reference_pages
from orbkit.course.form import is_model_answer, student_form

RECORD = ".orbkit-copies.json"
NOTICE = "NEWER_LESSONS.txt"


@dataclass(frozen=True)
class Outdated:
    """An edited copy of an older lesson.

    ``certain`` is false if the folder has no record of the copy, and only its text suggests that it is older.
    ``beside`` names the file that holds the current lesson, if there is one.
    """

    name: str
    certain: bool
    beside: str | None


class _Lesson:
    """A lesson as it ships today."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.full = path.read_bytes()
        self.notebook = json.loads(self.full)
        # Outputs are left out, because a lesson that was only run again is no newer.
        self.edition = _digest(json.dumps([_source(cell) for cell in self.notebook["cells"]]).encode())

    def content(self, student: bool, model_answers: bool = True) -> bytes:
        return _dumped(student_form(self.notebook, model_answers)) if student else self.full

    def digests(self) -> set[str]:
        """Return the digests of its copies, with the student form of version 0.1.0, which kept the checks."""
        cells = [cell for cell in self.notebook["cells"] if "solution" not in cell["metadata"].get("tags", [])]
        copies = (self.full, self.content(True), self.content(True, False), _dumped(self.notebook | {"cells": cells}))
        return {_digest(each) for each in copies}

    def reads_like(self, path: Path) -> bool:
        """Say whether a file has all of the lesson's prose. Students change code, but seldom that."""
        try:
            theirs = "\n".join(_source(cell) for cell in json.loads(path.read_bytes())["cells"])
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return False
        prose = [cell for cell in self.notebook["cells"] if cell["cell_type"] == "markdown"]
        return all(_source(cell) in theirs for cell in prose if not is_model_answer(cell))


class _Record:
    """The digest of each file that was written into a folder, and the edition of the lesson behind each digest."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.stored = dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            self.stored = {}  # Without a record, every existing file counts as edited.
        self.written = {name: digest for name, digest in self.stored.items() if isinstance(digest, str)}
        editions = self.stored.get("editions")
        self.editions = dict(editions) if isinstance(editions, dict) else {}

    def is_current(self, name: str, lesson: _Lesson) -> bool:
        digest = self.written.get(name)
        return self.editions.get(digest) == lesson.edition or digest in lesson.digests()

    def is_free(self, name: str) -> bool:
        """Say whether writing under a name would lose nothing."""
        return not os.path.lexists(self.folder / name) or self.is_untouched(name)

    def is_untouched(self, name: str) -> bool:
        path = self.folder / name
        return path.is_file() and _digest(path.read_bytes()) == self.written.get(name)

    def put(self, name: str, content: bytes, edition: str = "") -> str:
        """Write a file unless that would lose an edit, and say what happened."""
        path = self.folder / name
        if path.is_file() and path.read_bytes() == content:
            outcome = "unchanged"
        elif self.is_free(name):
            with atomic(path) as file:
                file.write(content)
            outcome = "copied"
        else:
            return "kept"
        self.written[name] = _digest(content)
        if edition:
            self.editions[self.written[name]] = edition
        return outcome

    def save(self) -> None:
        editions = {digest: edition for digest, edition in self.editions.items() if digest in self.written.values()}
        record = self.written | {"editions": editions}
        if record != self.stored:
            with atomic(self.folder / RECORD) as file:
                file.write(json.dumps(record, indent=1).encode())


def copy_lessons(
    folder: Path,
    student: bool = False,
    newer: bool = False,
    only: Sequence[Path] | None = None,
    model_answers: bool = True,
) -> dict[str, str]:
    """Copy the lessons into ``folder``; return "copied", "unchanged" or "kept" for each lesson's name.

    The glossary and the page of notation go with them. A file is replaced only if it is, byte for byte, a copy that
    this function wrote. With ``newer``, the current lesson is also written beside each edited copy of an older one, as
    ``NAME_new.ipynb``. ``only`` names the lessons to copy, and other files are left as they are. A copy without the
    ``model_answers`` to the written questions has no solutions either.
    """
    folder.mkdir(parents=True, exist_ok=True)
    record = _Record(folder)
    outcome = {}
    try:
        for lesson in map(_Lesson, lessons() if only is None else only):
            content = lesson.content(student or not model_answers, model_answers)
            outcome[lesson.name] = record.put(lesson.name, content, lesson.edition)
            old = _outdated(lesson, record) if newer else None
            if old:
                names = (_side_name(lesson.name, number) for number in itertools.count(1))
                name = old.beside or next(filter(record.is_free, names))
                outcome[name] = record.put(name, content, lesson.edition)
        for page in reference_pages():
            record.put(page.name, page.read_bytes())
    finally:
        # A folder that needs no copy may be read-only.
        if "copied" in outcome.values() or os.access(folder, os.W_OK):
            record.save()
    return outcome


def outdated(folder: Path) -> list[Outdated]:
    """Return the copies in a folder that were made from an older lesson than today's."""
    record = _Record(folder)
    found = [_outdated(_Lesson(path), record) for path in lessons()]
    return [old for old in found if old]


def _outdated(lesson: _Lesson, record: _Record) -> Outdated | None:
    path = record.folder / lesson.name
    recorded = lesson.name in record.written
    if not path.is_file() or record.is_current(lesson.name, lesson) or _digest(path.read_bytes()) in lesson.digests():
        return None
    prefix = f"{path.stem}_new"
    sides = [name for name in record.written if name.startswith(prefix) and record.is_current(name, lesson)]
    sides += [
        side.name
        for side in sorted(record.folder.glob(f"{prefix}*.ipynb"))
        if side.name not in record.written and lesson.reads_like(side)
    ]
    beside = next((name for name in sides if (record.folder / name).is_file()), None)
    # A side copy that is gone may have been renamed to take the old one's place, which the record cannot know.
    if (not recorded or (sides and not beside)) and lesson.reads_like(path):
        return None
    return Outdated(lesson.name, recorded, beside)


def post_notice(folder: Path, text: str) -> bool:
    """Keep ``text`` in the folder's ``NOTICE`` file, or remove that if there is none. Say whether the file shows it."""
    record = _Record(folder)
    shown = False
    try:
        if text:
            shown = record.put(NOTICE, f"{text}\n".encode(errors="backslashreplace")) != "kept"
        elif record.is_untouched(NOTICE):
            (folder / NOTICE).unlink()
            del record.written[NOTICE]
        record.save()
    except OSError:
        return False  # The notice is printed too, so a read-only folder is no reason to stop.
    return shown


def _side_name(name: str, number: int) -> str:
    return f"{Path(name).stem}_new{number if number > 1 else ''}.ipynb"


def _source(cell: Any) -> str:
    return "".join(cell["source"])


def _dumped(notebook: Any) -> bytes:
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
