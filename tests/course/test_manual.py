import operator
import re
import runpy

import pytest
from helpers import ROOT

import orbkit as ok

PAGES = [
    path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in path.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    (tmp_path / "example.py").write_text(code, "utf-8")
    assert "ok" in runpy.run_path("example.py")


def test_the_map_of_the_papers_names_what_exists():
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/*/test_*.py"))
    rows = [line.split("|")[1:-1] for line in (ROOT / "docs/papers.md").read_text("utf-8").splitlines()]
    rows = [row for row in rows if len(row) == 4]
    assert len(rows) > 70
    for _, functions, named, _ in rows:
        for name in re.findall(r"`([\w.]+)[`(]", functions):
            assert callable(operator.attrgetter(name)(ok))
        assert [name for name in re.findall(r"`(\w+)`", named) if f"def test_{name}(" not in tests] == []
