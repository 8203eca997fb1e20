"""The lessons as files: their committed form, students' copies, and the answers to exercises."""

from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from orbkit.errors import InputError


def lesson_folder() -> Path:
    """Return the folder that holds the lessons, in a checkout or in an installed package.

    Returns
    -------
    Path
        The folder of the kit's own notebooks. Students work on the copies that ``orbkit copy`` makes of them.
    """
    return Path(str(files("orbkit.notebooks")))


def lessons() -> list[Path]:
    """Return the lessons and then the appendices. The course's order is the order of the file names.

    Returns
    -------
    list of Path
        The path of each notebook in :func:`lesson_folder`.
    """
    folder = lesson_folder()
    found = [*folder.glob("[0-9][0-9]*_*.ipynb"), *folder.glob("[A-Z]_*.ipynb")]
    return sorted(found, key=lambda path: path.name)


def lessons_named(names: Iterable[str]) -> list[Path]:
    """Return the lessons with these numbers or file names.

    Parameters
    ----------
    names
        Numbers or file names, such as "04", "4" or "00a_bayes_rule". Capitals and the ending ".ipynb" make no
        difference. A name that belongs to no lesson raises ``InputError``.

    Returns
    -------
    list of Path
        The path of each notebook that was named, once, in course order.
    """
    chosen = set()
    for name in names:
        wanted = Path(name).name.removesuffix(".ipynb").lower()
        found = [path for path in lessons() if wanted in _names_of(path)]
        if not found:
            raise InputError(f"There is no lesson {name!r}. The lessons are {', '.join(PATH)}.")
        chosen.update(found)
    return [path for path in lessons() if path in chosen]


def _names_of(lesson: Path) -> tuple[str, ...]:
    number = lesson.name.partition("_")[0].lower()
    return number, number.removeprefix("0"), lesson.stem.lower()


def reference_pages() -> list[Path]:
    """Return the glossary and the page of notation, to which every lesson links.

    Returns
    -------
    list of Path
        The paths of ``glossary.md`` and ``notation.md``, in that order.
    """
    return [lesson_folder() / name for name in ("glossary.md", "notation.md")]


#: The lessons' numbers, in the order in which they are taken. Each relies only on those before it.
PATH = tuple(path.name.partition("_")[0] for path in lessons())
