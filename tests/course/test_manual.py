import doctest
import operator
import re
import runpy

import numpy as np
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


def test_the_sweep_in_the_architecture_is_the_real_one(macro):
    failed, tried = doctest.testfile(str(ROOT / "docs/architecture.md"), False, globs={"ok": ok, "macro": macro})
    assert tried and not failed


def test_the_added_step_finds_planted_outliers(rng):
    (example, _) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text("utf-8"), re.DOTALL)
    exec(example.partition("rates =")[0], names := {})
    shocks = rng.normal(size=(400, 2)) * np.where(np.arange(400) % 20 == 10, 5, 1)[:, None]
    post = names["RobustVAR"](lags=1).sample(shocks, 300, 50)
    flagged = post.draws["outlier"].mean(axis=(0, 1))
    assert post.median("Sigma") == pytest.approx(np.eye(2), abs=0.2) and shocks.var(axis=0).min() > 1.5
    assert flagged[9::20].mean() > 0.6 and np.delete(flagged, np.s_[9::20]).mean() < 0.03
