"""The lessons as files: their committed form, students' copies, and the answers to exercises."""

from importlib.resources import files
from pathlib import Path


def lesson_folder() -> Path:
    """Return the folder that holds the lessons, in a checkout or in an installed package."""
    return Path(str(files("orbkit.notebooks")))


def lessons() -> list[Path]:
    """Return the lessons in course order."""
    return sorted(lesson_folder().glob("[0-9][0-9]_*.ipynb"))
