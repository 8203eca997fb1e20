"""The server extension, in a plain Jupyter server that knows nothing of ``orbkit lab``."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
import tomllib
from types import SimpleNamespace

import nbformat
import pytest
import requests
import websocket
from helpers import ROOT, python
from jupyter_client.session import Session
from orbkit.widgets import still

from orbkit.core.files import UPLOAD_BYTES, UPLOAD_VARIABLE
from orbkit.course import form, server

STATE = {"application/vnd.jupyter.widget-state+json": {"state": {}, "version_major": 2, "version_minor": 0}}
ADMINISTRATOR = """
def sign(model, **_):
    model["content"]["metadata"]["signed"] = True

c.FileContentsManager.pre_save_hook = sign
"""


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """Jupyter's folder of settings, with the file that pip installs."""
    monkeypatch.delenv(UPLOAD_VARIABLE, raising=False)
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    installed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["data-files"]
    (switch,) = installed["etc/jupyter/jupyter_server_config.d"]
    (tmp_path / "jupyter_server_config.d").mkdir()
    shutil.copy(ROOT / switch, tmp_path / "jupyter_server_config.d")
    return tmp_path


@contextlib.contextmanager
def serving(folder):
    command = [sys.executable, "-m", "jupyter_server", "--allow-root", "--ip=127.0.0.1", "--port=18988"]
    with open(folder / "log", "w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    try:
        while not (found := re.search(r"(127.0.0.1:\d+)/\S*token=(\w{48})", (folder / "log").read_text())):
            assert process.poll() is None, (folder / "log").read_text()
            time.sleep(0.1)
        with requests.Session() as client:
            client.trust_env = False
            client.headers["Authorization"] = f"token {found[2]}"
            yield client, found[1]
    finally:
        process.terminate()
        process.wait(60)


def with_a_widget(*others):
    view = nbformat.v4.new_output("display_data", {form.WIDGET_VIEW: {"model_id": "0"}, "image/png": "AAAA"})
    cell = nbformat.v4.new_code_cell("import orbkit as ok", outputs=[*others, view])
    return nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("Text"), cell], metadata={"widgets": STATE})


def printed_by_a_kernel(client, address, code, padding):
    kernel = client.post(f"http://{address}/api/kernels").json()["id"]
    header = {"Authorization": client.headers["Authorization"]}
    url = f"ws://{address}/api/kernels/{kernel}/channels"
    with contextlib.closing(websocket.create_connection(url, header=header, http_no_proxy=["127.0.0.1"])) as socket:
        message = Session().msg("execute_request", {"code": code, "silent": False}, metadata={"file": "x" * padding})
        socket.send(json.dumps(message | {"channel": "shell"}, default=str))
        while (reply := json.loads(socket.recv()))["msg_type"] not in ("stream", "error"):
            pass
    return reply["content"]["text"].strip()


def test_a_plain_server_gets_the_hook_and_the_limit(settings, tmp_path):
    (settings / "jupyter_server_config.py").write_text(ADMINISTRATOR)
    note = nbformat.v4.new_output("display_data", {"text/html": still.note("Explorer", "A reading.", "code")})
    with serving(tmp_path) as (client, address):
        for name, notebook in {"ours": with_a_widget(note), "theirs": with_a_widget()}.items():
            model = {"type": "notebook", "content": notebook}
            client.put(f"http://{address}/api/contents/{name}.ipynb", json=model).raise_for_status()
        code = f"import os; print(os.environ[{UPLOAD_VARIABLE!r}])"
        assert printed_by_a_kernel(client, address, code, padding=11 * 2**20) == str(UPLOAD_BYTES)
    ours, theirs = (nbformat.read(tmp_path / f"{name}.ipynb", 4) for name in ("ours", "theirs"))
    assert ours.metadata == {"signed": True} and ours.cells[1].outputs[1].data == {"image/png": "AAAA"}
    assert theirs.metadata == {"signed": True, "widgets": STATE} and form.WIDGET_VIEW in theirs.cells[1].outputs[0].data


@pytest.mark.parametrize("limit", [30_000_000, 10 * UPLOAD_BYTES])
def test_an_administrators_limit_stays_and_the_kernels_learn_it(monkeypatch, limit):
    monkeypatch.setenv(UPLOAD_VARIABLE, "")
    settings, contents = {"websocket_max_message_size": limit}, SimpleNamespace(register_pre_save_hook=lambda _: None)
    application = SimpleNamespace(web_app=SimpleNamespace(settings=settings), contents_manager=contents)
    server._load_jupyter_server_extension(application)
    assert settings == {"websocket_max_message_size": limit} and os.environ[UPLOAD_VARIABLE] == str(limit)


@pytest.mark.parametrize("model", [{"type": "file", "content": "text"}, {"type": "directory"}, {"type": "notebook"}])
def test_other_things_are_saved_as_they_are(model):
    server.pre_save_hook(model=(saved := dict(model)), path="a")
    assert saved == model


def test_jupyters_own_command_turns_it_off(settings):
    command = [sys.executable, "-m", "jupyter_server", "extension", "disable", "--user", server.__name__]
    subprocess.run(command, check=True, capture_output=True)
    (switch,) = (settings / "jupyter_server_config.d").iterdir()  # A second file would vie with ours.
    assert json.loads(switch.read_text())["ServerApp"]["jpserver_extensions"] == {server.__name__: False}


@pytest.mark.skipif(sys.platform != "linux", reason="Binder's script is for Linux")
def test_binder_puts_the_same_file_in_place(settings, tmp_path):
    script = re.sub(r".* orbkit warm\n", "", (ROOT / "binder/postBuild").read_text())
    subprocess.run(["bash", "-c", script], cwd=ROOT, env={**os.environ, "HOME": str(tmp_path)}, check=True)
    (switch,) = (settings / "jupyter_server_config.d").iterdir()
    assert (tmp_path / ".jupyter" / switch.relative_to(settings)).read_bytes() == switch.read_bytes()


def test_it_loads_no_large_library(tmp_path):
    loaded = set(python("import sys, orbkit.course.server; print(*sys.modules)", tmp_path / "cache").stdout.split())
    assert not loaded & {"numpy", "numba", "pandas", "ipywidgets", "nbformat"} and not (tmp_path / "cache").exists()
