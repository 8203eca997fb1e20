"""The lessons as files: their committed form, students' copies, and the answers to exercises."""

from importlib.resources import files
from pathlib import Path

#: The lessons' numbers, in the order in which they are taken. Each relies only on those before it.
PATH = (
    *("00", "00a", "00b", "00c", "03", "04", "01", "02", "02a"),
    *("05", "06", "07", "08", "09", "13", "10", "11", "12"),
)


def lesson_folder() -> Path:
    """Return the folder that holds the lessons, in a checkout or in an installed package."""
    return Path(str(files("orbkit.notebooks")))


def lessons() -> list[Path]:
    """Return the lessons in course order. One that ``PATH`` does not name comes last."""
    places = {number: place for place, number in enumerate(PATH)}
    found = sorted(lesson_folder().glob("[0-9][0-9]*_*.ipynb"))
    return sorted(found, key=lambda path: places.get(path.name.partition("_")[0], len(PATH)))
