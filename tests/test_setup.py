"""run.py's set-up, and the compiler's cache."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT


def test_an_interrupted_set_up_starts_again_and_a_finished_one_does_not(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    run = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(run)
    monkeypatch.setattr(run, "VENV", tmp_path)
    monkeypatch.setattr(run, "PYTHON", sys.executable)
    calls, interrupts = [], [KeyboardInterrupt()]

    def step(command, advice):
        calls.append(command[2])
        if command[2] == "pip" and interrupts:
            raise interrupts.pop()

    monkeypatch.setattr(run, "step", step)
    with pytest.raises(SystemExit, match="interrupted"):
        run.main(["lab"])
    for pins in (run.PINS, run.PINS, run.TEST_PINS, run.PINS, run.TEST_PINS):
        run.set_up(pins)
    assert calls == ["venv", "pip", "venv", "pip", "pip"]


@pytest.mark.parametrize("name", ["binder/requirements.txt", "tests/requirements.txt"])
def test_pins_are_names_and_versions(name):
    for line in (ROOT / name).read_text().splitlines():
        assert re.fullmatch(r"#.*|-e \.|[\w.-]+==[\w.]+", line)


def python(code, cache):
    environment = {**os.environ, "ORBKIT_CACHE": str(cache)}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)


def test_compiling_is_announced_once_and_needs_no_cache(tmp_path):
    code = "import orbkit as ok; ok.unitroot.joint_distribution(samples=5)"
    assert "compiling" in python(code, tmp_path).stderr
    assert "compiling" not in python(code, tmp_path).stderr
    assert "compiling" in python(code, Path(os.devnull) / "unwritable").stderr


def test_import_is_light(tmp_path):
    code = "import sys, orbkit as ok; [getattr(ok, n) for n in ok.__all__ if n != 'plots']; print(*sys.modules)"
    loaded = set(python(code, tmp_path).stdout.split())
    assert not loaded & {"statsmodels", "arch", "matplotlib", "ipywidgets", "arviz_stats", "orbkit.widgets"}
    assert not list(tmp_path.rglob("*.nbi"))
