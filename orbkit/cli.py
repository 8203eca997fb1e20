"""The ``orbkit`` command."""

import argparse
import importlib.util
import io
import os
import shlex
import signal
import sys
import threading
import time
from pathlib import Path

from orbkit import __version__
from orbkit.core.files import UPLOAD_BYTES, UPLOAD_VARIABLE
from orbkit.course import form, lessons, lessons_named
from orbkit.course.workspace import NOTICE, Outdated, copy_lessons, outdated, post_notice

DEFAULT_FOLDER = Path("orbkit-lessons")
NO_MODEL_ANSWERS = "leave out the model answers to the written questions"
GRADE_WARNING = (
    "This runs the students' code on this computer, with your rights. It is no sandbox: "
    "a notebook can read, change or send any file that you can."
)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="orbkit", description="Objective Bayesian time-series lessons.")
    top.add_argument("--version", action="version", version=f"orbkit {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    lab = commands.add_parser("lab", help="copy the lessons to a folder and open them in JupyterLab")
    lab.add_argument("folder", nargs="?", type=Path, default=DEFAULT_FOLDER, help="default: %(default)s")
    lab.add_argument("--port", type=int, default=8888, help="the first port to try")
    lab.add_argument("--no-browser", action="store_true", help="print the address and open nothing")
    lab.add_argument("--no-compile", action="store_true", help="do not compile for the lessons in the background")
    lab.set_defaults(run=_lab)
    copy = commands.add_parser("copy", help="copy the lessons to a folder; edited files are kept")
    copy.add_argument("folder", type=Path)
    copy.set_defaults(run=_copy)
    for command in (lab, copy):
        command.add_argument("--student", action="store_true", help="leave out the solutions")
        command.add_argument("--lessons", nargs="+", metavar="LESSON", help="only these, such as 03 04; default: all")
        command.add_argument("--no-model-answers", action="store_true", help=f"{NO_MODEL_ANSWERS}, and the solutions")
        command.add_argument(
            "--newer",
            action="store_true",
            help="where you have edited an older lesson, put the newer one beside it as NAME_new.ipynb",
        )

    grade = commands.add_parser(
        "grade",
        help="write a table of marks for handed-in notebooks; this runs the students' code, and is no sandbox",
        description=f"Run handed-in notebooks and write a table of marks. {GRADE_WARNING}",
    )
    grade.add_argument("folder", type=Path, help="holds the notebooks, in subfolders or not")
    grade.add_argument(
        "--timeout", type=float, default=300, metavar="SECONDS", help="the limit for each notebook; default: 300"
    )
    grade.add_argument(
        "--out", type=Path, metavar="FILE", help="the table, which never replaces a file; default: marks.csv in folder"
    )
    grade.set_defaults(run=_grade)

    assignment = commands.add_parser("assignment", help="write lessons' exercises as the source of an nbgrader course")
    assignment.add_argument("course", type=Path, help="the course's folder, which is made if need be")
    assignment.add_argument("name", help="the assignment's name; its notebooks go to COURSE/source/NAME")
    assignment.add_argument("--lessons", nargs="+", default=[], metavar="LESSON", help="their numbers, such as 03 04")
    assignment.add_argument("--template", action="store_true", help="write a worked problem set, to make your own")
    assignment.add_argument(
        "--points",
        nargs=3,
        type=float,
        default=(),
        metavar=("NUMBER", "FUNCTION", "WRITTEN"),
        help="what each kind of answer to a lesson's exercise is worth; default: 1 2 2",
    )
    assignment.set_defaults(run=_assignment)

    for name, text in (
        ("slides", "write lessons as slides, each in one HTML file that needs no network"),
        ("handout", "write lessons as printable PDF files, or as HTML where Chromium is absent"),
    ):
        command = commands.add_parser(name, help=text)
        command.add_argument("lessons", nargs="+", metavar="LESSON", help="a lesson's number, such as 04")
        command.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="default: the working folder")
        command.add_argument("--no-model-answers", action="store_true", help=NO_MODEL_ANSWERS)
        command.set_defaults(run=_publish)

    for name, text in (
        ("warm", "run the lessons once, so that none waits for the compiler later"),
        ("refresh", "for authors: re-run the lessons and save them in their committed form"),
    ):
        command = commands.add_parser(name, help=text)
        command.add_argument("names", nargs="*", help="the start of a lesson's name, such as 04; default: all")
        command.set_defaults(run=_run_lessons)

    study = commands.add_parser("study", help="run a study of Rossini and others (2024); it resumes if interrupted")
    study.add_argument("name", choices=["simulation", "macro", "dengue"])
    study.add_argument("file", nargs="?", type=Path, help="FRED-QD for macro (default: download), or the dengue file")
    study.add_argument("--full", action="store_true", help="all the paper's windows and samples, not a few")
    study.add_argument("--sizes", nargs="+", type=int, help="numbers of series: 3 7 15, or in simulation also 5 10 20")
    study.add_argument("--folder", type=Path, default=Path("orbkit-results"), help="default: %(default)s")
    study.add_argument("--rows", type=int, help="the length of each simulated sample: 30 (default), 100 or 240")
    study.set_defaults(run=_study)
    return top


def _study(options: argparse.Namespace) -> None:
    from orbkit import evaluation
    from orbkit.core.files import atomic
    from orbkit.core.text import csv_bytes, number_text

    misused_dengue = options.name == "dengue" and (not options.file or options.sizes)
    misused_simulation = options.name == "simulation" and options.file
    if misused_dengue or misused_simulation:
        raise ValueError("dengue takes a file and no --sizes, and simulation takes no file.")
    if options.rows is not None and options.name != "simulation":
        raise ValueError("Only simulation takes --rows.")
    given = {"path": options.file, "sizes": options.sizes, "rows": options.rows}
    given = {name: value for name, value in given.items() if value is not None}
    run = getattr(evaluation, f"{options.name}_study")
    suffix = "" if options.full else "-quick"
    for name, table in run(full=options.full, folder=options.folder / "fits", **given).items():
        with atomic(options.folder / f"{name}{suffix}.csv") as file:
            file.write(csv_bytes(table))
        print(f"\n{name}\n{table.to_string(float_format=number_text, max_rows=20, min_rows=4)}")
    print(f"\nThe tables are in {options.folder.expanduser().resolve()}")


def _grade(options: argparse.Namespace) -> None:
    from orbkit.course.grading import grade_folder

    print(GRADE_WARNING, flush=True)
    folder = options.folder.expanduser()
    # A notebook runs in a session of its own, so it would outlive a grader that ended without cleaning up.
    stop_signals = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    stop_signals = [each for each in stop_signals if signal.getsignal(each) == signal.SIG_DFL]  # not under nohup
    for each in stop_signals:
        signal.signal(each, signal.default_int_handler)
    try:
        grade_folder(folder, options.timeout, options.out.expanduser() if options.out else folder / "marks.csv")
    finally:
        for each in stop_signals:
            signal.signal(each, signal.SIG_DFL)


def _assignment(options: argparse.Namespace) -> None:
    from orbkit.course.assignments import folder

    course = options.course.expanduser().resolve()
    chosen = lessons_named(options.lessons)
    for path in folder.write_assignment(course, options.name, chosen, options.points, options.template):
        print(f"Wrote {path}")
    if not folder.loads_settings(course):
        print(
            f"\nYour {folder.CONFIG} was left as it is. Add this line to it, or the feedback will show the hidden "
            f"tests, and a cell that compiles may run out of time:\n\n    {folder.LOAD_SETTINGS}\n"
        )
    if importlib.util.find_spec("nbgrader") is None:
        print('nbgrader is not installed. In your clone of orbkit, run: pip install ".[teach]"')
    print(f"Next, in {course}, run: nbgrader generate_assignment {options.name}")


def _publish(options: argparse.Namespace) -> None:
    from orbkit.course import lectures

    write = lectures.write_slides if options.command == "slides" else lectures.write_handout
    for lesson in lessons_named(options.lessons):
        path = write(lesson, options.out.expanduser(), model_answers=not options.no_model_answers)
        print(f"Wrote {path}", flush=True)


def _chosen(options: argparse.Namespace) -> list[Path]:
    return lessons_named(options.lessons) if options.lessons else lessons()


def _copy(options: argparse.Namespace) -> str:
    """Copy the lessons and say what happened. Return the notice about newer ones, if any."""
    folder = options.folder.expanduser().resolve()
    chosen = _chosen(options)
    outcome = copy_lessons(folder, options.student, options.newer, chosen, not options.no_model_answers)
    older = [old for old in outdated(folder) if old.name in outcome]
    beside = {old.name: old.beside for old in older if old.beside}
    print(f"The lessons are in {folder}", flush=True)
    for name, state in outcome.items():
        if name in beside:
            print(f"Kept your edited {name}. The current lesson is beside it, as {beside[name]}.", flush=True)
        elif state == "kept" and name not in beside.values():
            print(f"Kept your edited {name}. Rename it to get a fresh copy.", flush=True)
    notice = _notice([old for old in older if not old.beside], folder, options)
    if notice:
        print(f"\n{notice}\n", flush=True)
    else:
        post_notice(folder, "")
    return notice


def _notice(older: list[Outdated], folder: Path, options: argparse.Namespace) -> str:
    if not older:
        return ""
    lines = []
    for old in older:
        if old.certain:
            lines.append(f"There is a newer version of {old.name}.")
        else:
            lines.append(
                f"There may be a newer version of {old.name}: your text differs, and there is no record of its origin."
            )
    place = f'"{folder}"' if os.name == "nt" else shlex.quote(str(folder))
    command = f"orbkit copy {place} --newer"
    if options.student:
        command += " --student"
    if options.no_model_answers:
        command += " --no-model-answers"
    if options.lessons:
        command += " --lessons " + " ".join(path.name.partition("_")[0] for path in _chosen(options))
    advice = "To get each beside yours, as NAME_new.ipynb, run this in a terminal. Your edits are not touched."
    return "\n".join([*lines, "", advice, "", f"    {command}"])


def _repeat_after_start(notice: str) -> None:
    """Print the notice below Jupyter's start-up log, which scrolls the first one out of sight."""
    from jupyter_server.serverapp import ServerApp

    while not (ServerApp.initialized() and getattr(ServerApp.instance(), "io_loop", None)):
        time.sleep(0.2)
    loop = ServerApp.instance().io_loop
    rule = "=" * 79
    loop.add_callback(loop.call_later, 2, lambda: print(f"\n{rule}\n{notice}\n{rule}\n", flush=True))


def _lab(options: argparse.Namespace) -> None:
    from jupyterlab.labapp import LabApp

    from orbkit.course import warming

    notice = _copy(options)
    folder = options.folder.expanduser().resolve()
    # Most students look at the browser and never at the terminal.
    first = NOTICE if notice and post_notice(folder, notice) else _chosen(options)[0].name
    if notice:
        threading.Thread(target=_repeat_after_start, args=[notice], daemon=True).start()
    # Jupyter makes up a token and prints it with the address, unless an empty variable turns that off.
    if not os.environ.get("JUPYTER_TOKEN"):
        os.environ.pop("JUPYTER_TOKEN", None)
    settings = [
        "--ServerApp.ip=127.0.0.1",
        f"--ServerApp.port={options.port}",
        f"--ServerApp.root_dir={folder}",
        f"--LabApp.default_url=/lab/tree/{first}",
        "--FileContentsManager.pre_save_hook=orbkit.course.form.pre_save_hook",
        f"--LabApp.app_settings_dir={Path(form.__file__).parent}",  # its overrides.json stops the pop-up about news
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    # The server drops a larger message without a word. The desk learns the limit from the environment.
    os.environ[UPLOAD_VARIABLE] = str(UPLOAD_BYTES)
    settings.append(f"--ServerApp.tornado_settings={ {'websocket_max_message_size': UPLOAD_BYTES}!r}")
    if options.no_browser:
        settings.append("--no-browser")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        settings.append("--allow-root")
    with warming.in_background([] if options.no_compile else _chosen(options)):
        LabApp.launch_instance(settings)


def _run_lessons(options: argparse.Namespace) -> None:
    chosen = lessons()
    if options.names:
        chosen = [path for path in chosen if path.name.startswith(tuple(options.names))]
    if not chosen:
        raise ValueError(f"No lesson's name starts with {' or '.join(options.names)}.")
    for path in chosen:
        print(f"Running {path.name}", flush=True)
        if options.command == "refresh":
            form.refresh(path)
        else:
            form.execute(path)


def main(arguments: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A legacy console lacks letters that a path or a table may have.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parser().parse_args(arguments)
    try:
        options.run(options)
    except (OSError, ValueError) as error:
        print(f"orbkit {options.command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        then = "start again" if options.command == "grade" else "go on"
        print(f"orbkit {options.command} was interrupted. Run the same command to {then}.", file=sys.stderr)
        return 130
    return 0
