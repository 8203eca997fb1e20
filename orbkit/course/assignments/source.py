"""A lesson's exercises as a source notebook of nbgrader."""

import ast
import copy
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from orbkit.course.form import METADATA, MODEL_ANSWER, is_model_answer

_QUESTION = re.compile(r"\*\*Exercise (\w+\.\d+)\.\*\*")
_LINK = re.compile(r"\[([^\]]+)\]\([\w.]+\.(?:ipynb|md)[^)]*\)")
_LONE_EXPLORER = re.compile(r"widgets\.\w+\(.*\)")
_HEADER = """\
# Exercises: {title}

These are the exercises of lesson {number}, and they are worth {total:g} points. Keep the lesson open beside them, \
because the questions refer to its parts.

1. Run the folded cells below, which hold the lesson's code and make its data and results available here. \
They show nothing, and they can take a minute.
2. Answer each question in the cell below it. Replace the lines `# YOUR CODE HERE` and \
`raise NotImplementedError()` by your own code, or the words YOUR ANSWER HERE by your own text.
3. Restart the kernel and run all cells before you hand in, since that is how your work will be marked. \
Do not delete any cell, or rename the file."""


class Points(NamedTuple):
    """What an exercise is worth, by the kind of its answer."""

    number: float = 1
    function: float = 2
    written: float = 2


def source_notebook(lesson: Path, points: Points) -> Any:
    """Return a notebook with the lesson's code, and then its exercises with their solutions and hidden tests."""
    cells = nbformat.read(lesson, as_version=4).cells
    start, end = (_position(cells, heading) for heading in ("## Exercises", "## Further reading"))
    exercises = list(_exercises(cells[start:end], points))
    total = sum(cell.metadata.nbgrader.get("points", 0) for cell in exercises)
    title = cells[0].source.splitlines()[0].removeprefix("# ").rpartition(" · ")[2]
    header = _HEADER.format(title=title, number=lesson.name.partition("_")[0], total=total)
    written = [
        _cell("markdown", header, "header"),
        *_lesson_code(cells[:start]),
        *exercises,
    ]
    metadata = {name: METADATA[name] for name in ("kernelspec", "language_info")}
    return nbformat.v4.new_notebook(cells=written, metadata=copy.deepcopy(metadata))


def _position(cells: list[Any], heading: str) -> int:
    return next(i for i, cell in enumerate(cells) if cell.cell_type == "markdown" and cell.source.startswith(heading))


def _lesson_code(cells: list[Any]) -> Iterator[Any]:
    """Gather the code of each part in one folded, silent cell.

    The drawing code stays, because it may set a variable or use up random numbers. One cell for the whole lesson
    could run into nbgrader's limit on the time of a cell.
    """
    parts: dict[str, list[str]] = {}
    part = "opening"
    for cell in cells:
        if cell.cell_type == "markdown":
            for number in re.findall(r"^## Part (\d+)", cell.source, re.MULTILINE):
                part = f"part_{number}"
        elif "check" not in _tags(cell) and not _LONE_EXPLORER.fullmatch(cell.source):
            parts.setdefault(part, []).append(cell.source)
    for part, sources in parts.items():
        gathered = _cell("code", f"%%capture output_of_{part}\n" + "\n\n".join(sources), f"code-{part}")
        gathered.metadata.update(jupyter={"source_hidden": True}, tags=["lesson-code"])
        yield gathered


def _exercises(cells: list[Any], points: Points) -> Iterator[Any]:
    number = ""
    for position, cell in enumerate(cells):
        if "exercise" in _tags(cell):
            solution = next(each for each in cells[position:] if "solution" in _tags(each))
            yield _answer(number, cell.source, solution.source)
            yield _test(number, cell.source, _points_for(cell, points))
        elif is_model_answer(cell):
            answer = cell.source.removeprefix(MODEL_ANSWER).removesuffix("</details>").strip()
            yield _cell("markdown", _LINK.sub(r"\1", answer), f"answer-{number}", True, points.written)
        elif cell.cell_type == "markdown":
            text = _LINK.sub(r"\1", cell.source)
            name = f"text-{position}"
            if question := _QUESTION.match(text):
                number = question[1]
                name = f"question-{number}"
                available = _points_for(cells[position + 1], points)
                text = f"{text}\n\n*{available:g} point{'' if available == 1 else 's'}*"
            yield _cell("markdown", text, name)
        elif not _tags(cell) & {"solution", "check"}:
            yield _cell("code", cell.source, f"code-{position}")


def _points_for(answer_cell: Any, points: Points) -> float:
    if is_model_answer(answer_cell):
        return points.written
    return points.function if answer_cell.source.startswith("def ") else points.number


def _variable(number: str, stub: str) -> str:
    """Return the name of the answer. Each number has its own, or one could be left over from an earlier exercise."""
    first = ast.parse(stub).body[0]
    return first.name if isinstance(first, ast.FunctionDef) else f"answer_{number.replace('.', '_')}"


def _answer(number: str, stub: str, solution: str) -> Any:
    """Return the cell in which the student answers, with the solution where nbgrader will leave a gap."""
    name = _variable(number, stub)
    lines = solution.splitlines()[1:-1]  # without the line that names the solution, and the call of ok.check
    if stub.startswith("def "):
        opening = stub.partition("    return None  #")[0]
        indent = "    "
        body = _function_body(name, "\n".join(lines))
    else:
        opening = f"# Give your answer the name {name}.\n"
        indent = ""
        body = "\n".join([*lines, f"{name} = answer"])
    region = textwrap.indent(f"### BEGIN SOLUTION\n{body}\n### END SOLUTION", indent)
    return _cell("code", f'{opening}{region}\n\n\nok.check("{number}", {name})', f"answer-{number}", solution=True)


def _function_body(name: str, code: str) -> str:
    """Return what a function does, without its docstring, after any helpers that are defined above it."""
    lines = code.splitlines()
    function = next(node for node in ast.parse(code).body if isinstance(node, ast.FunctionDef) and node.name == name)
    opening_ends = function.body[0].end_lineno if ast.get_docstring(function) else function.lineno
    body = textwrap.dedent("\n".join(lines[opening_ends : function.end_lineno]))
    return "\n".join([*lines[: function.lineno - 1], body]).strip()


def _test(number: str, stub: str, points: float) -> Any:
    lines = [
        f"# This cell marks exercise {number} after you have handed in.",
        "### BEGIN HIDDEN TESTS",
        "from orbkit.course.assignments import require",
        "",
        f'require("{number}", globals().get("{_variable(number, stub)}"))',
        "### END HIDDEN TESTS",
    ]
    return _cell("code", "\n".join(lines), f"test-{number}", points=points)


def _tags(cell: Any) -> set[str]:
    return set(cell.metadata.get("tags", []))


def _cell(kind: str, source: str, name: str, solution: bool = False, points: float | None = None) -> Any:
    """Return a cell with nbgrader's metadata. It is locked unless the student is to write in it."""
    name = name.replace(".", "-")
    marks: dict[str, Any] = {"grade": points is not None, "solution": solution, "locked": not solution, "task": False}
    marks |= {"schema_version": 3, "grade_id": name}
    if points is not None:
        marks["points"] = points
    new = nbformat.v4.new_code_cell if kind == "code" else nbformat.v4.new_markdown_cell
    return new(source, id=name, metadata={"nbgrader": marks})
