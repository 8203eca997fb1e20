import json
import re
from functools import partial

import nbformat
import numpy as np
import pytest

import orbkit as ok
from orbkit.cli import main
from orbkit.course import form, lessons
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
        if re.search(r"widgets\.\w+\(", cell.source):
            assert "image/png" in cell.outputs[-1].data


@each_lesson
def test_lesson_shape(path):
    notebook = nbformat.read(path, 4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    parts = ["**Aims.**", "**Prerequisites.**", "**Time.**", "Predict, then", "## Exercises", "## References"]
    if path != lessons()[0]:
        parts += ["## What can go wrong", "## Summary"]
    assert [part for part in parts if part not in prose] == []
    assert tagged(notebook, "check")
    assert len(tagged(notebook, "exercise")) == len(tagged(notebook, "solution")) >= 3
    # nbval compares these outputs, so a solution that stops being right fails there.
    for cell in tagged(notebook, "solution"):
        assert cell.outputs[-1].data["text/plain"].endswith(": correct.")
    names = [lesson.name for lesson in lessons()]
    position = names.index(path.name)
    neighbours = set(names[max(position - 1, 0) : position + 2]) - {path.name}
    assert neighbours <= set(re.findall(r"\((\w+\.ipynb)\)", prose)) <= set(names)


def test_answers_get_a_verdict_and_a_hint():
    assert ok.check("0.1", 203) and ok.check("0.2", [0.958])
    assert not ok.check("0.1", 200) and "Hint: len()" in repr(ok.check("0.1", 200))
    assert "in place of None" in repr(ok.check("0.1", None))
    assert "one number" in repr(ok.check("0.1", [1, 2]))
    assert not ok.check("0.2", float("nan"))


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


def test_an_answer_may_be_a_function():
    def walk(y, sd, training, late=0, digits=9):
        changes = np.diff(y)[training - 1 + late :]
        return round(np.sum(-((changes / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))), digits)

    assert ok.check("12.4", walk) and ok.check("12.4", partial(walk, digits=2))
    assert "one row late" in repr(ok.check("12.4", partial(walk, late=1)))
    assert "Hint: Each y[t]" in repr(ok.check("12.4", lambda *_: 0))
    assert "returns None" in repr(ok.check("12.4", lambda *_: None))
    assert "raised ZeroDivisionError" in repr(ok.check("12.4", lambda *_: 1 / 0))
    assert "without brackets" in repr(ok.check("12.4", -3.2))
    assert "Take np.exp before" in repr(ok.check("12.2", lambda logs: logs / logs.sum()))
