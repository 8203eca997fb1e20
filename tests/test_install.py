import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from helpers import ROOT

pytestmark = pytest.mark.install


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(tmp_path, kind):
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
    return target


def package_files(target):
    """Return the package's files, apart from bytecode, which holds its own path. git may change the ends of lines."""
    paths = [path for path in target.glob("orbkit/**/*") if path.is_file() and path.suffix != ".pyc"]
    return {path.relative_to(target): path.read_bytes().replace(b"\r\n", b"\n") for path in paths}


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    return install(tmp_path_factory.mktemp("wheel"), "wheel")


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_runs_a_lesson_outside_the_checkout(tmp_path, from_wheel, kind):
    target = from_wheel if kind == "wheel" else install(tmp_path, kind)
    shipped = (".py", ".json", ".toml", ".txt", ".ipynb", ".js", ".css")
    expected = {path.relative_to(ROOT) for path in ROOT.glob("orbkit/**/*") if path.suffix in shipped}
    expected |= {Path("share/jupyter/labextensions/orbkit-rise/static/entry.js")}
    assert [path for path in expected if not (target / path).exists()] == []
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    assert str(target) in run(sys.executable, "-c", "import orbkit.widgets as w; print(w.__file__)", **options)
    run(sys.executable, "-m", "orbkit", "copy", "work", "--student", **options)
    assert len(list(tmp_path.glob("work/*.ipynb"))) == len(list(ROOT.glob("notebooks/*.ipynb")))
    assert sorted(path.name for path in tmp_path.glob("work/*.md")) == ["glossary.md", "notation.md"]
    if kind == "wheel":
        assert "03_lab_test" in run(sys.executable, "-m", "orbkit", "warm", "03", **options)
    else:  # The same files would run the lesson in the same way.
        ours, theirs = package_files(target), package_files(from_wheel)
        assert [path for path in {*ours, *theirs} if ours.get(path) != theirs.get(path)] == []


def test_the_source_distribution_can_run_the_readme(tmp_path):
    source, made = tmp_path / "source", ("__pycache__", "*.egg-info", "PKG-INFO", "orbkit-*", "build", "dist", "site")
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(*made, ".git*", ".venv*", ".*_cache", ".hypothesis"))
    litter = source / "notebooks/.ipynb_checkpoints"
    shutil.rmtree(litter, ignore_errors=True)
    folders = ("orbkit", "widgets", "notebooks", "binder", "docs", "tests", ".ci")
    needed = {path.relative_to(source) for name in folders for path in (source / name).rglob("*") if path.is_file()}
    litter.mkdir()
    (litter / "00-checkpoint.ipynb").touch()
    run(sys.executable, "-c", "from setuptools.build_meta import build_sdist; build_sdist('..')", cwd=source)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python 3.11.3 and earlier have none.
        archive.extractall(tmp_path / "unpacked")
    (root,) = (tmp_path / "unpacked").iterdir()

    links = re.findall(r"\]\((?!https?:)([^)#]+)", (root / "README.md").read_text(encoding="utf-8"))
    assert links and [name for name in (*needed, *links, "conftest.py") if not (root / name).exists()] == []
    assert not list(root.rglob("*checkpoint.ipynb"))
    assert "python3 run.py lab" in run(sys.executable, "run.py", "--help", cwd=root)
    run(sys.executable, "-c", "import run; run.fingerprint(run.TEST_PINS)", cwd=root)  # It reads every list of pins.
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--no-index", root, cwd=tmp_path)
