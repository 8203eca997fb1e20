"""Repairing a handed-in notebook before nbgrader marks it. The student's own file is not changed.

Left to itself, nbgrader stops marking the whole class at a duplicated cell, and gives no marks for a right answer whose
test cell was deleted or has lost its metadata.
"""

import copy
from pathlib import Path
from typing import Any

import nbformat
from nbgrader.coursedir import CourseDirectory
from nbgrader.preprocessors import NbGraderPreprocessor


def released_cells(path: Path) -> dict[str, Any]:
    """Return the cells of a released notebook that nbgrader knows, by their names and in their order."""
    cells = nbformat.read(path, as_version=4).cells
    return {_grading_metadata(cell)["grade_id"]: cell for cell in cells if _grading_metadata(cell).get("grade_id")}


def recognise(cell: Any, released: dict[str, Any]) -> str | None:
    """Return the name of the released cell of which this is a copy: by its metadata, its id, or its unchanged text."""
    grade_id = _grading_metadata(cell).get("grade_id")
    if grade_id in released:
        return grade_id
    for name, original in released.items():
        if "id" in cell and cell["id"] == original.get("id"):
            return name
    return next(
        (name for name, each in released.items() if _grading_metadata(each)["locked"] and _same(cell, each)), None
    )


def restored(cells: list[Any], released: dict[str, Any]) -> tuple[list[Any], list[str]]:
    """Return the cells with one copy of each released cell among them, and the names of those that were put back."""
    names = [recognise(cell, released) for cell in cells]
    chosen: dict[str, int] = {}  # Of several copies, the last that the student changed counts.
    for position, name in enumerate(names):
        if name and (name not in chosen or _is_answered(cells[position], released[name])):
            chosen[name] = position
    # A blank cell for code stays out, since it would overwrite an answer that the student gave in another cell.
    missing = [name for name, each in released.items() if name not in chosen and not _is_for_code(each)]
    order = list(released)
    waiting = list(missing)
    result = []
    for position, (cell, name) in enumerate(zip(cells, names, strict=True)):
        cell.metadata.pop("nbgrader", None)
        if name and chosen[name] == position:
            while waiting and order.index(waiting[0]) < order.index(name):
                result.append(copy.deepcopy(released[waiting.pop(0)]))
            cell.metadata = copy.deepcopy(released[name].metadata)
        elif name and not _is_answered(cell, released[name]):
            continue
        result.append(cell)
    return result + [copy.deepcopy(released[name]) for name in waiting], missing


class RestoreCells(NbGraderPreprocessor):
    """The first step of ``nbgrader autograde``. It needs the released notebook, and does nothing without one."""

    def preprocess(self, notebook: Any, resources: Any) -> tuple[Any, Any]:
        course = CourseDirectory(config=self.config)
        work = resources["nbgrader"]
        path = Path(course.format_path(course.release_directory, ".", work["assignment"]), f"{work['notebook']}.ipynb")
        if path.is_file():
            notebook.cells, missing = restored(notebook.cells, released_cells(path))
            if missing:
                self.log.warning("These cells of %s were put back: %s.", work["student"], ", ".join(missing))
        return notebook, resources


def _grading_metadata(cell: Any) -> dict[str, Any]:
    return cell.get("metadata", {}).get("nbgrader") or {}


def _same(cell: Any, original: Any) -> bool:
    return "".join(cell["source"]).strip() == original.source.strip()


def _is_answered(cell: Any, original: Any) -> bool:
    return _grading_metadata(original)["solution"] and not _same(cell, original)


def _is_for_code(original: Any) -> bool:
    return (
        original.cell_type == "code"
        and _grading_metadata(original)["solution"]
        and not _grading_metadata(original)["grade"]
    )
