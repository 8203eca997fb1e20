"""The ``orbkit`` command."""

import argparse
import os
import sys
from pathlib import Path

from orbkit import __version__
from orbkit.course import form, lessons
from orbkit.course.workspace import copy_lessons

DEFAULT_FOLDER = Path("orbkit-lessons")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="orbkit", description="Objective Bayesian time-series lessons.")
    top.add_argument("--version", action="version", version=f"orbkit {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    lab = commands.add_parser("lab", help="copy the lessons to a folder and open them in JupyterLab")
    lab.add_argument("folder", nargs="?", type=Path, default=DEFAULT_FOLDER, help="default: %(default)s")
    lab.add_argument("--port", type=int, default=8888, help="the first port to try")
    lab.add_argument("--no-browser", action="store_true", help="print the address and open nothing")
    lab.set_defaults(run=_lab)
    copy = commands.add_parser("copy", help="copy the lessons to a folder; edited files are kept")
    copy.add_argument("folder", type=Path)
    copy.set_defaults(run=_copy)
    for command in (lab, copy):
        command.add_argument("--student", action="store_true", help="leave out the solutions")

    for name, text in (
        ("warm", "run the lessons once, so that none waits for the compiler later"),
        ("refresh", "for authors: re-run the lessons and save them in their committed form"),
    ):
        command = commands.add_parser(name, help=text)
        command.add_argument("names", nargs="*", help="the start of a lesson's name, such as 04; default: all")
        command.set_defaults(run=_run_lessons)
    return top


def _copy(options: argparse.Namespace) -> None:
    outcome = copy_lessons(options.folder.expanduser(), options.student)
    print(f"The lessons are in {options.folder.expanduser().resolve()}", flush=True)
    for name, state in outcome.items():
        if state == "kept":
            print(f"Kept your edited {name}. Rename it to get a fresh copy.", flush=True)


def _lab(options: argparse.Namespace) -> None:
    from jupyterlab.labapp import LabApp

    _copy(options)
    folder = options.folder.expanduser().resolve()
    # Jupyter makes up a token and prints it with the address, unless an empty variable turns that off.
    if not os.environ.get("JUPYTER_TOKEN"):
        os.environ.pop("JUPYTER_TOKEN", None)
    settings = [
        "--ServerApp.ip=127.0.0.1",
        f"--ServerApp.port={options.port}",
        f"--ServerApp.root_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{lessons()[0].name}",
        "--FileContentsManager.pre_save_hook=orbkit.course.form.pre_save_hook",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    if options.no_browser:
        settings.append("--no-browser")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        settings.append("--allow-root")
    LabApp.launch_instance(settings)


def _run_lessons(options: argparse.Namespace) -> None:
    chosen = [path for path in lessons() if path.name.startswith(tuple(options.names) or "")]
    if not chosen:
        raise ValueError(f"No lesson's name starts with {' or '.join(options.names)}.")
    for path in chosen:
        print(f"Running {path.name}", flush=True)
        if options.command == "refresh":
            form.refresh(path)
        else:
            form.execute(path)


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    try:
        options.run(options)
    except (OSError, ValueError) as error:
        print(f"orbkit {options.command}: {error}", file=sys.stderr)
        return 1
    return 0
