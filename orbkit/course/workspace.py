"""A student's working folder."""

import hashlib
import json
from pathlib import Path

from orbkit.core.files import atomic
from orbkit.course import lessons
from orbkit.course.form import student_form

RECORD = ".orbkit-copies.json"


def copy_lessons(folder: Path, student: bool = False) -> dict[str, str]:
    """Copy the lessons into ``folder``; return "copied", "unchanged" or "kept" for each name.

    A file is replaced only if it is, byte for byte, a copy that this function wrote.
    """
    folder.mkdir(parents=True, exist_ok=True)
    try:
        written = dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        written = {}  # Without a record, every existing file counts as edited.
    outcome = {}
    for lesson in lessons():
        content, target = lesson.read_bytes(), folder / lesson.name
        if student:
            content = json.dumps(student_form(json.loads(content)), indent=1, ensure_ascii=False).encode()
        present = _digest(target.read_bytes()) if target.exists() else None
        if present == _digest(content):
            outcome[lesson.name] = "unchanged"
        elif present in (None, written.get(lesson.name)):
            with atomic(target) as file:
                file.write(content)
            written[lesson.name], outcome[lesson.name] = _digest(content), "copied"
        else:
            outcome[lesson.name] = "kept"
    if "copied" in outcome.values():
        (folder / RECORD).write_text(json.dumps(written, indent=1), encoding="utf-8")
    return outcome


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
