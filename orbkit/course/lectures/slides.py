"""A lesson as a deck of slides, cut where its cells' slide types say, as RISE cuts it."""

import html
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orbkit.errors import InputError

from .cells import code, is_explorer, outputs, prose, student_cells, title_of
from .page import page
from .saving import save

#: Longer code that has an output is folded, which leaves the slide to the output. RISE's styles do likewise.
MOST_LINES = 12
CONTROLS = """<nav>
<button id="back" aria-label="Back" title="Back (←)">‹</button>
<button id="forward" aria-label="Forward" title="Forward (→ or Space)">›</button>
<select id="parts" aria-label="Go to a part"></select>
<button id="notes" title="Show the notes beside the slide (N)">Notes</button>
<button id="speaker" title="Open the notes in a window of their own (S)">Speaker's window</button>
<button id="full" title="Fill the screen (F)">Full screen</button>
</nav>
<aside id="panel" class="notes" hidden></aside>"""


@dataclass
class Slide:
    """The heading of the part that a slide is in, the cells that it shows step by step, and its notes."""

    part: str = ""
    steps: list[list[Any]] = field(default_factory=lambda: [[]])
    notes: list[Any] = field(default_factory=list)


def slide_type(cell: Any) -> str:
    """Return a cell's slide type. A cell without one continues the slide before it."""
    return cell.metadata.get("slideshow", {}).get("slide_type") or "-"


def cut(cells: list[Any]) -> list[Slide]:
    """Return the slides that these cells make. Notes belong to the slide before them."""
    slides = [Slide()]
    part = ""
    for cell in cells:
        kind = slide_type(cell)
        if kind == "skip":
            continue
        heading = re.match(r"##? (.+)", cell.source)
        if cell.cell_type == "markdown" and heading:
            part = heading[1]
        if kind == "notes":
            slides[-1].notes.append(cell)
            continue
        if not slides[-1].steps[0]:
            slides[-1].part = part
        elif kind in ("slide", "subslide"):
            slides.append(Slide(part))
        elif kind == "fragment":
            slides[-1].steps.append([])
        slides[-1].steps[-1].append(cell)
    return slides


def _cell(cell: Any) -> str:
    if cell.cell_type == "markdown":
        return prose(cell)
    source, results = code(cell), outputs(cell)
    if is_explorer(cell):
        return results
    if source and results and len(cell.source.splitlines()) > MOST_LINES:
        return f'<details class="long"><summary>The code</summary>{source}</details>{results}'
    return source + results


def _section(slide: Slide) -> str:
    first, *later = ("".join(map(_cell, cells)) for cells in slide.steps)
    fragments = "".join(f'<div class="fragment">{step}</div>' for step in later)
    return (
        f'<section data-part="{html.escape(slide.part)}">\n<div class="content">{first}{fragments}</div>\n'
        f'<aside class="notes">{"".join(map(_cell, slide.notes))}</aside>\n</section>\n'
    )


def write_slides(lesson: Path, folder: Path, model_answers: bool = True) -> Path:
    """Write a lesson's slides and speaker notes as one HTML file that needs no network.

    Parameters
    ----------
    lesson
        A notebook with slide types. Its saved outputs are shown, and nothing is run.
    folder
        Where to write. It is made if need be, and a file that someone else wrote or changed is never replaced.
    model_answers
        Whether to keep any model answers to written questions that are marked as slides or notes.

    Returns
    -------
    Path
        The file, such as ``folder / "03_lab_test_slides.html"``.
    """
    cells = student_cells(lesson, model_answers)
    if not any(slide_type(cell) in ("slide", "subslide") for cell in cells):
        raise InputError(
            f"No cell of {lesson.name} starts a slide. In JupyterLab, set each cell's Slide Type under Common Tools."
        )
    body = f"<main>\n{''.join(map(_section, cut(cells)))}<footer></footer>\n</main>\n{CONTROLS}"
    return save(folder / f"{lesson.stem}_slides.html", page("slides", title_of(cells, lesson.stem), body).encode())
