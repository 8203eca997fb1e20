import ast
import json
import re

import nbformat
import pytest

from orbkit.cli import main
from orbkit.course import PATH, form, lessons
from orbkit.course.exercises import numbers
from orbkit.course.workspace import RECORD, copy_lessons

each_lesson = pytest.mark.parametrize("path", lessons(), ids=lambda path: path.stem)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


@each_lesson
def test_committed_form(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    advice = f"run: python3 run.py notebooks {path.name[:2]}"
    assert notebook == form.committed_form(notebook), advice
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1)), advice
    assert not any(output.output_type == "error" for cell in code for output in cell.outputs)
    for cell in code:
        if re.search(r"widgets\.\w+\(", cell.source) and cell not in tagged(notebook, "check"):
            assert "image/png" in cell.outputs[-1].data


@each_lesson
def test_lesson_shape(path):
    notebook = nbformat.read(path, 4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    parts = ["**Aims.**", "**Prerequisites.**", "**Time.**", "A model answer", "## Exercises", "## References"]
    if path != lessons()[0]:
        parts += ["## What can go wrong", "## Summary"]
    assert [part for part in parts if part not in prose] == []
    assert prose.count("Predict, then") == prose.count("<summary>Answer</summary>") > 0
    assert tagged(notebook, "check")
    exercises, solutions = tagged(notebook, "exercise"), tagged(notebook, "solution")
    assert len(exercises) == len(solutions) >= 5
    assert sum(cell.source.startswith("def ") for cell in exercises) >= 2
    # nbval compares these outputs, so a solution that stops being right fails there.
    for cell in solutions:
        assert cell.outputs[-1].data["text/plain"].endswith(": correct.")
    names = [lesson.name for lesson in lessons()]
    position = names.index(path.name)
    neighbours = set(names[max(position - 1, 0) : position + 2]) - {path.name}
    assert neighbours <= set(re.findall(r"\((\w+\.ipynb)\)", prose)) <= set(names)


def test_the_key_has_the_lessons_exercises_and_no_others():
    cells = [cell for path in lessons() for cell in tagged(nbformat.read(path, 4), "exercise")]
    assert sorted(re.search(r'ok.check\("(.+?)"', cell.source)[1] for cell in cells) == sorted(numbers())
    assert [path.name.partition("_")[0] for path in lessons()] == list(PATH)


@each_lesson
def test_assertions_stand_in_check_cells_that_nbval_holds_to_silence(path):
    for cell in nbformat.read(path, 4).cells:
        if "check" in cell.metadata.get("tags", []):
            (statement,) = ast.parse(cell.source).body
            assert ast.unparse(statement).startswith("with ok.as_written():")
            assert cell.outputs == [] and cell.metadata.tags == ["check"]
        elif cell.cell_type == "code":
            assert "assert " not in cell.source


def test_a_student_who_changes_a_number_reaches_the_end(tmp_path):
    (lesson,) = (path for path in lessons() if path.name.startswith("03"))
    changed = tmp_path / lesson.name
    changed.write_text(lesson.read_text("utf-8").replace("epsilon=0.001", "epsilon=0.003"), "utf-8")
    notebook = form.execute(changed)
    assert "no longer match" in tagged(notebook, "check")[0].outputs[0].text
    assert "3.5: correct" in tagged(notebook, "solution")[-1].outputs[0].data["text/plain"]


def test_a_failed_check_is_not_committed(tmp_path):
    source = "import orbkit as ok\nwith ok.as_written():\n    assert 1 == 2"
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": ["check"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "a.ipynb")
    with pytest.raises(ValueError, match="assert 1 == 2"):
        form.refresh(tmp_path / "a.ipynb")


def test_copies_never_overwrite_edits(tmp_path, capsys):
    assert set(copy_lessons(tmp_path).values()) == {"copied"}
    edited, untouched = (tmp_path / path.name for path in lessons()[:2])
    edited.write_text("my work")
    assert main(["copy", str(tmp_path), "--student"]) == 0
    assert f"Kept your edited {edited.name}" in capsys.readouterr().out
    assert edited.read_text() == "my work"
    assert not tagged(nbformat.read(untouched, 4), "solution")
    (tmp_path / RECORD).write_text("{broken")
    assert set(copy_lessons(tmp_path).values()) == {"kept"}


def test_a_file_in_place_of_the_folder_is_an_error(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["copy", str(tmp_path / "file")]) == 1
    assert "exists" in capsys.readouterr().err


def test_saving_strips_widgets_and_keeps_pictures():
    outputs = [{"data": {form.WIDGET_VIEW: {}, "image/png": "x"}}, {"data": {form.WIDGET_VIEW: {}}}]
    content = {"metadata": {"widgets": {}}, "cells": [{"outputs": outputs}]}
    form.pre_save_hook(model={"type": "notebook", "content": content}, path="a.ipynb")
    assert "widget" not in json.dumps(content) and content["cells"][0]["outputs"] == [{"data": {"image/png": "x"}}]
