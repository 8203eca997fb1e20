"""run.py's set-up, and the compiler's cache."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

from orbkit.files import UPLOAD_BYTES, UPLOAD_VARIABLE


@pytest.fixture
def run(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location("run", ROOT / "run.py")
    run = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(run)
    monkeypatch.setattr(run, "VENV", tmp_path)
    monkeypatch.setattr(run, "PYTHON", sys.executable)
    return run


@pytest.mark.parametrize("ranges_install", [True, False])
def test_pins_without_builds_give_way_to_the_ranges(run, monkeypatch, capsys, ranges_install):
    installs = []

    def call(command, cwd):
        installs.extend([command] * ("pip" in command))
        return "-r" in command or "pip" in command and not ranges_install

    monkeypatch.setattr(run.subprocess, "call", call)
    monkeypatch.delenv("ORBKIT_BUILD", raising=False)
    if ranges_install:
        run.set_up(run.PINS)
    else:
        with pytest.raises(SystemExit, match="no ready-made build.*ORBKIT_BUILD=1"):
            run.set_up(run.PINS)
    assert "Falling back" in capsys.readouterr().out and (run.VENV / "installed").exists() == ranges_install
    assert installs[1][-2:] == ["-e", "."] and all("--only-binary=llvmlite,numba" in " ".join(c) for c in installs)
    monkeypatch.setenv("ORBKIT_BUILD", "1")
    assert "--only-binary" not in " ".join(run.pip_install("python", []))


def test_binder_takes_the_uploads_that_lab_takes():
    assert f"{UPLOAD_VARIABLE}={UPLOAD_BYTES}" in (ROOT / "binder/start").read_text()
    assert f'"websocket_max_message_size": {UPLOAD_BYTES:_}' in (ROOT / "binder/postBuild").read_text()


def test_workers_follow_the_limit_on_cores(tmp_path, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib treats it as it does a container's quota
    code = "import os; os.cpu_count = lambda: 64; from orbkit.progress import cores; print(cores())"
    assert python(code, tmp_path).stdout.strip() == "1"


def test_results_print_on_a_legacy_console(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    code = (
        "import orbkit as ok; y = ok.data.load('us_macro')['tbilrate'].rename('ν 利率'); post = ok.AR().fit(y)\n"
        "print(post, post.summary(), post.forecast(), ok.unit_root_odds(y), ok.report_card(ok.AR(), y, samples=20))"
    )
    assert rb"mean[nu \u5229\u7387]" in subprocess.check_output([sys.executable, "-c", code])


def test_an_interrupted_set_up_starts_again_and_a_finished_one_does_not(run, monkeypatch):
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
