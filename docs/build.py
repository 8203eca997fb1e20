"""Build the static site in site/, from the README, the manual, the docstrings and the lessons as committed.

Nothing is run or fetched, and formulas become MathML, so the site also reads offline. Any warning is an error.
"""

import json
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.cmd.build import build_main

import orbkit
from orbkit.course import lessons

ROOT = Path(__file__).resolve().parents[1]
MANUAL = [
    *("teaching", "grading", "glossary", "notation"),
    *("models", "priors", "shocks", "evidence", "data", "papers", "arguments", "departures", "studies"),
    *("speed", "limits", "file-format", "architecture", "citing"),
]
PACKAGES = [
    "data",
    "orbital",
    "priors",
    "shocks",
    "unitroot",
    "score",
    "stable",
    "shrinkage",
    "evaluation",
    "prototyping",
    "posterior",
    "widgets",
]
RESULTS = [
    *(
        "orbital.posterior.AutoregressionPosterior",
        "orbital.ecm_posterior.ECMPosterior",
        "stable.checks.StablePosterior",
    ),
    *(
        "posterior.responses.Responses",
        "posterior.volatility.VolatilityPaths",
        "unitroot.odds.UnitRootOdds",
        "score.rank.RankStatistics",
    ),
    *("evaluation.race.RollingForecast", "prototyping.report.ReportCard", "data.reader.FileReport"),
]
CONFIGURATION = f"""
from build import setup
project, version, copyright = "orbkit", "{orbkit.__version__}", "the orbkit contributors"
author = copyright
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_math_renderer = "sphinx_book_theme", "orbkit", "mathml"
html_static_path, html_css_files = ["static"], ["site.css"]
html_context = {{"default_mode": "light"}}
myst_enable_extensions, myst_heading_anchors, nb_execution_mode = ["dollarmath"], 3, "off"
nb_code_prompt_show, nb_code_prompt_hide = "Unfold", "Fold"
autodoc_typehints, autodoc_member_order, autodoc_inherit_docstrings = "none", "bysource", False
"""
STYLE = """
math[display="block"] { margin: 1em 0; }
math { font-size: 1.1em; }
.dataframe th, .dataframe td { padding: 0.2em 0.6em !important; }
table.table, .dataframe { font-size: 0.8em; }
.highlight pre { font-size: 0.72rem; }
"""


def setup(app: Any) -> None:
    """Render formulas at build time."""

    def visit(writer: Any, node: Any) -> None:
        writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
        raise nodes.SkipNode

    app.add_html_math_renderer("mathml", (visit, None), (visit, None))


def reference() -> str:
    """Return the API reference."""
    sections = {
        f"orbkit.{name}": [f"{name}.{each}" for each in import_module(f"orbkit.{name}").__all__] for name in PACKAGES
    }
    sections["orbkit.evaluation"].remove("evaluation.report_card")  # its former place
    sections["orbkit.orbital"].remove("orbital.Minnesota")  # likewise
    text = "API reference\n=============\n\nThe main names are also at the top level, as in ``ok.VAR``.\n"
    for title, names in (sections | {"Results": RESULTS, "Exercises": ["check", "as_written"]}).items():
        text += f"\n{title}\n{'-' * len(title)}\n"
        for name in names:
            module, _, last = f"orbkit.{name}".rpartition(".")
            value = getattr(import_module(module), last)
            if isinstance(value, type):
                text += f"\n.. autoclass:: orbkit.{name}\n   :members:\n"
                text += "   :inherited-members:\n" * (last == "Model")
            elif callable(value):
                text += f"\n.. autofunction:: orbkit.{name}\n"
    return text


def folded(path: Path) -> str:
    """Return a lesson with its solutions and checks folded, and without the empty answer cells."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        tags = cell["metadata"].get("tags", [])
        if "exercise" in tags:
            tags.append("remove-cell")
        elif {"solution", "check"} & set(tags):
            what = "solution" if "solution" in tags else "check"
            cell["metadata"]["mystnb"] = {
                "code_prompt_show": f"Show the {what}",
                "code_prompt_hide": f"Hide the {what}",
            }
            tags.append("hide-cell")
    return json.dumps(notebook)


def contents(caption: str, pages: list[str]) -> str:
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "source"
        shutil.copytree(ROOT / "docs", source / "docs", ignore=shutil.ignore_patterns("*.py", "__pycache__"))
        index = (ROOT / "README.md").read_text(encoding="utf-8")
        index += contents("Lessons", [f"notebooks/{path.stem}" for path in lessons()])
        index += contents("Manual", [f"docs/{name}" for name in (*MANUAL, "api")])
        files = {"index.md": index, "conf.py": CONFIGURATION, "static/site.css": STYLE, "docs/api.rst": reference()}
        for name, text in (files | {f"notebooks/{path.name}": folded(path) for path in lessons()}).items():
            (source / name).parent.mkdir(exist_ok=True)
            (source / name).write_text(text, encoding="utf-8")
        built = Path(folder) / "html"
        if status := build_main(["-W", "-q", "-d", str(Path(folder) / "trees"), str(source), str(built)]):
            return status
        shutil.rmtree(ROOT / "site", ignore_errors=True)
        shutil.copytree(built, ROOT / "site")
    print(f"The site is in {ROOT / 'site'}; open index.html.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
