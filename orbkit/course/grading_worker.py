"""The process that runs one notebook's cells and logs each verdict as it is given.

It is an IPython shell and no Jupyter kernel, so output goes nowhere, however much there is, and no port is opened.
"""

import contextlib
import dis
import json
import math
import os
import re
import signal
import sys
import types
from pathlib import Path
from typing import Any

import psutil
from IPython.core.displayhook import DisplayHook
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from orbkit.core.files import cache_root
from orbkit.course import exercises
from orbkit.course.grading_leftovers import Leftovers

_INSTALLER = re.compile(r"\b(pip3?|conda|mamba|uv)\b.*\b(install|uninstall|add)\b")


def _nothing(*_: Any, **__: Any) -> None:
    return None


class _OutputHistory(DisplayHook):
    """Keeps each cell's value in ``_``, ``_3`` and ``Out``, as a kernel does, without the work of rendering it."""

    def compute_format_data(self, result: object) -> tuple[dict[str, Any], dict[str, Any]]:
        return {}, {}


class _Shell(InteractiveShell):
    """Accepts what a notebook asks of Jupyter, and shows nothing."""

    ask_exit = enable_gui = showtraceback = showsyntaxerror = _nothing

    def enable_matplotlib(self, gui: str | None = None) -> tuple[None, str]:
        return None, "agg"

    def system(self, command: str) -> None:
        if not _INSTALLER.search(command):
            self.system_raw(command)

    def _tee(self, channel: str) -> contextlib.nullcontext[None]:
        return contextlib.nullcontext()  # IPython 9 would keep all that is printed in memory.


def _shell(folder: Path) -> Any:
    settings = Config({"HistoryManager": {"enabled": False}})
    shell = _Shell.instance(config=settings, ipython_dir=str(folder), displayhook_class=_OutputHistory)
    shell.display_pub.publish = _nothing
    # A copy that was made in Colab starts by installing orbkit, which would change the teacher's own installation.
    for name in ("pip", "conda", "mamba", "micromamba", "uv"):
        shell.register_magic_function(_nothing, "line", name)
    for name in ("autosave", "clear", "connect_info", "less", "man", "more"):  # Only a kernel has these.
        shell.register_magic_function(_nothing, "line", name)
    shell.extension_manager.load_extension("storemagic")
    colab = types.ModuleType("google.colab")
    vars(colab)["output"] = types.SimpleNamespace(enable_custom_widget_manager=_nothing)
    sys.modules.setdefault("google.colab", colab)
    return shell


def main(scratch: Path) -> None:
    """Run the cells of ``job.json`` in the folder ``work``, and append what happens to ``log``."""
    job = json.loads((scratch / "job.json").read_bytes())
    if hasattr(signal, "alarm"):  # ends an endless loop even if the grader has been killed
        signal.alarm(min(math.ceil(job["seconds"]) + 10, 10**8))
    log = os.open(scratch / "log", os.O_WRONLY | os.O_APPEND)
    real_check = exercises.check
    known = set(exercises.numbers())
    kind = ""  # of the cell that is running

    def report(*event: object) -> None:
        os.write(log, json.dumps(event).encode() + b"\n")

    def check(exercise: str, answer: Any, *, variable: str = "") -> exercises.Verdict:
        if kind == "check" or not isinstance(exercise, str) or exercise not in known:
            return real_check(exercise, answer)
        if _is_blank(answer):
            report("blank", exercise)
            return real_check(exercise, answer)
        owner = leftovers.owner(variable, exercise) if variable else exercise
        if owner != exercise:
            report("left over", exercise, owner)
            return real_check(exercise, answer)
        report("verdict", exercise, False)  # This stands if the answer is a function that never returns.
        verdict = real_check(exercise, answer)
        report("verdict", exercise, bool(verdict.correct))
        return verdict

    exercises.check = check
    if cache := os.environ.get("ORBKIT_CACHE"):
        os.environ["ORBKIT_CACHE"] = str(Path(cache).resolve())
        cache_root.cache_clear()  # A relative path would mean another folder from here on.
    shell = _shell(scratch)
    os.chdir(scratch / "work")
    _import_from_working_folder()
    leftovers = Leftovers(shell.user_ns, known, check)
    shell.ast_transformers.append(leftovers)
    for position, kind, source in job["cells"]:
        report("cell", position)
        result = shell.run_cell(source, store_history=True)
        error = result.error_before_exec or result.error_in_exec
        leftovers.end_cell(failed=error is not None, has_output=result.result is not None)
        if error is not None and kind != "check":
            report("error", position, _describe(error))
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
    report("done")
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(0)  # An ordinary exit would wait for the notebook's threads.


def _import_from_working_folder() -> None:
    """As in a kernel, a student's module comes after the standard library and before the installed packages."""
    installed = (i for i, path in enumerate(sys.path) if Path(path).name in ("site-packages", "dist-packages"))
    sys.path.insert(next(installed, len(sys.path)), "")


def _is_blank(answer: object) -> bool:
    """Say whether an answer is None or ``...``, or a function that does nothing but return one, as handed out."""
    if not isinstance(answer, types.FunctionType):
        return answer is None or answer is Ellipsis
    steps = [step for step in dis.get_instructions(answer) if step.opname not in ("RESUME", "NOP", "RETURN_VALUE")]
    return all(step.opcode in dis.hasconst and (step.argval is None or step.argval is Ellipsis) for step in steps)


def _describe(error: BaseException) -> str:
    if isinstance(error, EOFError) and "reading a line" in str(error):
        return "it waits for input(), which nobody can answer"
    try:
        message = " ".join(str(error)[:1000].split())
    except Exception:
        message = ""
    if len(message) > 120:
        message = f"{message[:120]}..."
    return f"{type(error).__name__}: {message}".removesuffix(": ")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
