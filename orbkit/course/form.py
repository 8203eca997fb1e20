"""The forms a notebook takes: as committed, as a student saves it, and without solutions."""

import copy
import tempfile
from pathlib import Path
from typing import Any

WIDGET_VIEW = "application/vnd.jupyter." + "widget-view+json"
MODEL_ANSWER = "<details><summary>A model answer</summary>"
YOUR_ANSWER = "*Double-click here, and write your answer in place of this line.*"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
    # RISE shows slides of the size that `orbkit slides` writes. The overlay turns on lectures/rise's styles.
    "rise": {
        "width": 1280,
        "height": 720,
        "margin": 0,
        "minScale": 0.2,
        "transition": "none",
        "slideNumber": "c/t",
        "overlay": '<span id="orbkit-lecture"></span>',
    },
}


def strip_widgets(notebook: Any) -> None:
    """Remove live widgets, which would show as "model not found" without their kernel. Pictures stay."""
    notebook["metadata"].pop("widgets", None)
    for cell in notebook["cells"]:
        if "outputs" not in cell:
            continue
        kept = []
        for output in cell["outputs"]:
            data = output.get("data", {})
            widget = data.pop(WIDGET_VIEW, None)
            if widget is None or "image/png" in data:
                kept.append(output)
        cell["outputs"] = kept


def pre_save_hook(model: dict[str, Any], **_: Any) -> None:
    """Strip the widgets from a notebook that Jupyter is about to save."""
    if model.get("type") == "notebook" and model.get("content"):
        strip_widgets(model["content"])


def committed_form(notebook: Any) -> Any:
    """Return a copy with its outputs, but no widgets, timings, progress or trace of the machine."""
    import nbformat

    notebook = copy.deepcopy(notebook)
    strip_widgets(notebook)
    notebook["metadata"] = METADATA
    for position, cell in enumerate(notebook["cells"]):
        tags = cell["metadata"].get("tags", [])
        cell["id"] = f"cell-{position}"
        cell["metadata"] = {
            name: cell["metadata"][name] for name in ("slideshow", "tags") if cell["metadata"].get(name)
        }
        if {"check", "figure", "solution"} & set(tags):
            cell["metadata"]["jupyter"] = {"source_hidden": True}
        if "outputs" in cell:
            cell["outputs"] = [output for output in cell["outputs"] if output.get("name") != "stderr"]
            for output in cell["outputs"]:
                data = output.get("data", {})
                if "image/png" in data:
                    data.pop("text/html", None)  # It repeats the picture.
    return nbformat.from_dict(notebook)


def student_form(notebook: Any, model_answers: bool = True) -> Any:
    """Return a copy without the cells tagged ``solution`` or ``check``, and perhaps without the model answers."""
    notebook = copy.deepcopy(notebook)
    cells = [cell for cell in notebook["cells"] if not {"solution", "check"} & set(cell["metadata"].get("tags", []))]
    for cell in cells:
        if not model_answers and is_model_answer(cell):
            cell["source"] = YOUR_ANSWER
    notebook["cells"] = cells
    return notebook


def is_model_answer(cell: Any) -> bool:
    """Say whether a cell is the fold that holds the model answer to a written question."""
    return cell["cell_type"] == "markdown" and "".join(cell["source"]).startswith(MODEL_ANSWER)


def execute(path: Path) -> Any:
    """Run a notebook in a new kernel and an empty folder, and return it with its outputs."""
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook, kernel_name="python3", store_widget_state=False, coalesce_streams=True, timeout=600
        ).execute(cwd=folder)
    return notebook


def refresh(path: Path) -> None:
    """Re-run a lesson and save it in its committed form. If a cell or a check fails, the file stays as it is."""
    import nbformat

    notebook = committed_form(execute(path))
    for cell in notebook["cells"]:
        if "check" in cell["metadata"].get("tags", []) and cell["outputs"]:
            raise ValueError(f"A check in {path.name} failed. {cell['outputs'][0].get('text', '').strip()}")
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8")
