"""Finding handed-in notebooks and reading them, without running or changing any."""

import json
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from orbkit.errors import InputError

#: The most that is copied from beside one notebook.
DATA_BYTES = 500_000_000
# Browsers and mail programs add the last two.
_ENDINGS = (".ipynb", ".ipynb.json", ".ipynb.txt")
_NUMBER = r"((?:\d+[a-z]?|[A-Z])\.\d+)"
_CALL = re.compile(rf"""\bcheck\(\s*(?:exercise\s*=\s*)?["']{_NUMBER}["']""")
_QUESTION = re.compile(rf"^\*\*Exercise {_NUMBER}", re.MULTILINE)
# Some editors drop tags. "# Solution" alone would not do, since students head their own work with it.
_SOLUTION = re.compile(rf"\s*# Solution {_NUMBER} \(click to unfold\)")
# What may be a path: a string, or the first word after import, from, %run or %cd.
_PATH = re.compile(r""""([^"\n]+)"|'([^'\n]+)'|^\s*(?:import|from) +(\w+)|^\s*%(?:run|cd) +([^\s"']+)""", re.MULTILINE)


@dataclass(frozen=True)
class Cell:
    """A cell of a handed-in notebook. Its ``kind`` is "text", "code", "exercise", "solution" or "check"."""

    kind: str
    source: str

    def exercises(self) -> list[str]:
        """Return the exercises that this cell shows the copy to contain."""
        if self.kind == "text":  # The question counts, or deleting an answer cell would raise a student's share.
            return _QUESTION.findall(self.source)
        if self.kind == "code":
            return _CALL.findall(re.sub(r"(?m)^\s*#.*", "", self.source))
        return [] if self.kind == "check" else _CALL.findall(self.source)


def read_cells(path: Path) -> list[Cell]:
    """Return a notebook's cells. Outputs, the kernel's name and breaches of the schema play no part."""
    try:
        if not path.is_file():
            raise InputError("It is not a regular file, or it is a link to nothing.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from error
    if not content.strip():
        raise InputError("The file is empty.")
    try:
        notebook = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError("The file is not a notebook: it is not valid JSON.") from error
    if not isinstance(notebook, dict) or not isinstance(notebook.get("cells"), list):
        raise InputError("The file is not a notebook: it has no list of cells.")
    return [_cell(cell if isinstance(cell, dict) else {}) for cell in notebook["cells"]]


def _cell(cell: dict[str, object]) -> Cell:
    lines = cell.get("source") or ""
    metadata = cell.get("metadata")
    source = "".join(map(str, lines)) if isinstance(lines, list) else str(lines)
    if cell.get("cell_type") != "code":
        return Cell("text", source)
    tags = metadata.get("tags") if isinstance(metadata, dict) else None
    for kind in ("solution", "exercise", "check"):
        if isinstance(tags, list) and kind in tags:
            return Cell(kind, source)
    return Cell("solution" if _SOLUTION.match(source) else "code", source)


def find_notebooks(folder: Path) -> list[Path]:
    """Return the notebooks in a folder and its subfolders, in the order of their names."""
    if not folder.is_dir():
        problem = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {problem}. Give the folder that holds the handed-in notebooks.")
    found = [place / name for place, _, names in _walk(folder) for name in names if _is_notebook(name)]
    if not found:
        raise InputError(f"There is no notebook (.ipynb) in {folder} or its subfolders. Unpack any zip files first.")
    return sorted(found, key=lambda path: (path.as_posix().casefold(), path))


def passed_over(folder: Path, notebooks: list[Path]) -> list[Path]:
    """Return the subfolders without a notebook and the zip files, since each may be a student who gets no row."""
    used = {path.relative_to(folder).parts[0] for path in notebooks}
    return [
        path
        for path in sorted(folder.iterdir())
        if path.name not in used and not _is_clutter(path) and (path.is_dir() or path.suffix.lower() == ".zip")
    ]


def copy_surroundings(notebook: Path, target: Path, loose: bool = False) -> list[str]:
    """Copy the files beside and below a notebook, other than notebooks. Return the names of those that failed.

    A ``loose`` notebook has no folder of its own, so a subfolder that holds a notebook is another student's.
    """
    room = DATA_BYTES
    failed = []
    for place, folders, names in _walk(notebook.parent):
        if loose and place != notebook.parent and any(map(_is_notebook, names)):
            folders.clear()
            continue
        copy = target / place.relative_to(notebook.parent)
        copy.mkdir(parents=True, exist_ok=True)
        for name in sorted(names):
            try:
                if _is_notebook(name) or not (place / name).is_file():
                    continue
                size = (place / name).stat().st_size
                if size > room:
                    failed.append(name)
                    continue
                shutil.copyfile(place / name, copy / name)
                room -= size
            except OSError:
                failed.append(name)
    return failed


def left_behind(notebook: Path, cells: list[Cell], copy: Path) -> list[str]:
    """Return the files and folders that a notebook's code names, and that it finds at home but not in the copy."""
    code = "\n".join(cell.source for cell in cells if cell.kind in ("code", "exercise"))
    names = dict.fromkeys("".join(groups) for groups in _PATH.findall(code))
    return [name for name in names if os.path.exists(notebook.parent / name) and not os.path.exists(copy / name)]


def _walk(folder: Path) -> Iterator[tuple[Path, list[str], list[str]]]:
    for place, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _is_clutter(Path(place, name)))
        yield Path(place), folders, names


def _is_clutter(path: Path) -> bool:
    # A virtual environment holds our own lessons.
    return path.name.startswith(".") or path.name in ("__MACOSX", "__pycache__") or os.path.exists(path / "pyvenv.cfg")


def _is_notebook(name: str) -> bool:
    return name.lower().endswith(_ENDINGS) and not name.startswith("._")  # macOS keeps attributes in ._NAME
