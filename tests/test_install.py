import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.install


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_a_lesson_outside_the_checkout(tmp_path, kind):
    source, target, pip = tmp_path / "source", tmp_path / "target", [sys.executable, "-m", "pip"]
    for name in ("orbkit", "widgets", "notebooks"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if kind == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", tmp_path, source)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        for command in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"]):
            run("git", *command, cwd=source)
        requirement = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--target", target, requirement)
    shutil.rmtree(source, ignore_errors=True)

    expected = {path.relative_to(ROOT) for path in ROOT.glob("orbkit/**/*") if path.suffix in (".py", ".json")}
    assert [path for path in expected if not (target / path).exists()] == []
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    assert str(target) in run(sys.executable, "-c", "import orbkit.widgets as w; print(w.__file__)", **options)
    run(sys.executable, "-m", "orbkit", "copy", "work", "--student", **options)
    assert len(list(tmp_path.glob("work/*.ipynb"))) == len(list(ROOT.glob("notebooks/*.ipynb")))
    assert "03_lab_test" in run(sys.executable, "-m", "orbkit", "warm", "03", **options)
