"""Writing an assignment into the folder of an nbgrader course."""

import math
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from orbkit.core.files import atomic
from orbkit.errors import InputError

CONFIG = "nbgrader_config.py"
SETTINGS = "orbkit_config.py"
LOAD_SETTINGS = f'load_subconfig("{SETTINGS}")'
TEMPLATE = "problem_set.ipynb"


def write_assignment(
    course: Path, name: str, lessons: Sequence[Path], points: Sequence[float] = (), template: bool = False
) -> list[Path]:
    """Write source notebooks into ``course/source/name``, and nbgrader's settings into ``course`` if it has none.

    There is a notebook for each lesson, and with ``template`` the worked problem set. ``points`` are what a number, a
    function and a written answer are worth. No file is ever replaced. Return the notebooks' paths.
    """
    import nbformat

    from orbkit.course.assignments.source import Points, source_notebook

    if not re.fullmatch(r"[^\W_][\w-]*(?:\.[\w-]+)*", name):
        raise InputError(f"An assignment's name takes letters, digits, - and _, such as week-3; got {name!r}.")
    if not lessons and not template:
        raise InputError("Say what the assignment holds: --lessons with their numbers, or --template, or both.")
    if not all(math.isfinite(each) and each >= 0 for each in points):
        raise InputError(f"Points must be finite and not negative; got {' '.join(map(str, points))}.")
    folder = course / "source" / name
    wanted = {
        folder / lesson.name: f"{nbformat.writes(source_notebook(lesson, Points(*points)))}\n".encode()
        for lesson in lessons
    }
    if template:
        wanted[folder / TEMPLATE] = _shipped(TEMPLATE)
    for path, content in wanted.items():
        if path.exists() and (not path.is_file() or path.read_bytes() != content):
            raise InputError(
                f"{path} exists, and may hold your edits, so nothing was written. Move it away, or choose another name."
            )
    folder.mkdir(parents=True, exist_ok=True)
    settings = {course / CONFIG: _config(course), course / SETTINGS: _shipped("settings.txt")}
    for path, content in (wanted | settings).items():
        if not path.exists():
            with atomic(path) as file:
                file.write(content)
    return list(wanted)


def loads_settings(course: Path) -> bool:
    """Say whether a course's own configuration takes in the settings that orbkit's assignments need."""
    return re.search(rb"(?m)^[^#\n]*" + re.escape(SETTINGS.encode()), (course / CONFIG).read_bytes()) is not None


def _config(course: Path) -> bytes:
    identifier = re.sub(r"[^\w-]+", "-", course.resolve().name).strip("-") or "course"
    lines = ["c = get_config()", LOAD_SETTINGS, f'c.CourseDirectory.course_id = "{identifier}"', ""]
    return "\n".join(lines).encode()


def _shipped(name: str) -> bytes:
    return (files(__package__) / name).read_bytes()
