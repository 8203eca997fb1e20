import contextlib
import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from orbkit.cli import main
from orbkit.course import grading_files, grading_run, lessons
from orbkit.course.grading import Marks, grade_notebook, marks_table
from orbkit.course.grading_files import read_cells

START = "import orbkit as ok"
RIGHT = {"0.1": 'ok.check("0.1", 203)', "0.2": 'ok.check("0.2", 0.958)'}


def cell(source, *tags, kind="code", **more):
    return {"cell_type": kind, "metadata": {"tags": tags}, "source": source.splitlines(True), **more}


def write(path, *cells):
    path.parent.mkdir(parents=True, exist_ok=True)
    cells = [cell(each) if isinstance(each, str) else each for each in cells]
    path.write_text(json.dumps({"cells": cells, "metadata": {"kernelspec": {"name": "conda-env-mine"}}}))
    return path


def read_table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return {row["notebook"]: row for row in csv.DictReader(file)}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def ends(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(100):
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.02)
        return False
    return True


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class")
    write(
        folder / "Zoë 李" / "final (2).IPYNB",
        f"%pip install --no-index x\nfrom google.colab import output\noutput.enable_custom_widget_manager()\n{START}",
        "%matplotlib inline\nimport helper",
        cell("assert False", "check"),
        "1 / 0",
        "input()",
        "import sys; sys.exit(1)",
        "exit()",
        "def (",
        "for _ in range(300): print('x' * 10**6)",
        'ok.check("0.1", 1)',
        cell('# Solution\nok.check("0.1", int(open("data/rows.txt").read()))', "exercise"),
        'open("data/rows.txt", "w").write("spoilt")',
        'from orbkit.course.exercises import check\ncheck("0." + "2", helper.RHO)',
        cell('ok.check("0.2", None)', "exercise"),
        'import numpy as np\nok.check("12.2", lambda x: (w := np.exp(x - x.max())) / w.sum())',
    )
    (folder / "Zoë 李/data").mkdir()
    (folder / "Zoë 李/data/rows.txt").write_text("203")
    (folder / "Zoë 李/helper.py").write_text("RHO = 0.958")
    stored = [{"output_type": "execute_result", "data": {"text/plain": "Exercise 0.1: correct."}}]
    write(
        folder / "=1+1.ipynb",
        START,
        cell('answer = None\nprint("Exercise 0.1: correct.")\nok.check("0.1", answer)', "exercise", outputs=stored),
        cell(f"# Solution\nanswer = 203\n{RIGHT['0.1']}", "solution"),
        f"# Solution 0.1 (click to unfold)\n{RIGHT['0.1']}",
        cell(RIGHT["0.1"], "check"),
        'ok.check("0.1", answer)',
        RIGHT["0.2"],
        'ok.check("0.2", 0.5)',
        cell("**Exercise 0.3.** Its cell was deleted.", kind="markdown"),
    )
    write(folder / "007.ipynb", START, RIGHT["0.1"], "import os; os._exit(3)", RIGHT["0.2"])
    write(folder / "prose.ipynb.txt", cell("Sorry", kind="markdown"), {"source": None}, 7)
    for name, text in {"empty": "", "cut": '{"cells": [', "list": "[]", "deep": "[" * 10**5}.items():
        (folder / f"{name}.ipynb").write_text(text)
    for name in (".ipynb_checkpoints/a.ipynb", "__MACOSX/b/a.ipynb", "._007.ipynb", "late/essay.pdf"):
        write(folder / name, START)
    (folder / "marks.csv").write_text("my own marks")
    before = contents(folder)
    with contextlib.redirect_stdout(io.StringIO()) as said:
        assert main(["grade", str(folder)]) == 0
    return SimpleNamespace(folder=folder, before=before, said=said.getvalue(), rows=read_table(folder / "marks-2.csv"))


def test_one_row_for_each_notebook_with_its_name_as_text(marked):
    names = ["007.ipynb", "'=1+1.ipynb", "cut.ipynb", "deep.ipynb", "empty.ipynb", "list.ipynb", "prose.ipynb.txt"]
    assert list(marked.rows) == [*names, "Zoë 李/final (2).IPYNB"]
    assert list(marked.rows["007.ipynb"]) == ["notebook", "0.1", "0.2", "0.3", "12.2", "total", "out of", "note"]
    assert "No row for late" in marked.said


def test_errors_do_not_stop_later_cells(marked):
    *marks, note = list(marked.rows["Zoë 李/final (2).IPYNB"].values())[1:]
    assert marks == ["1", "1", "", "1", "3", "3"]
    assert "Errors in 4 cells, first in cell 4 (ZeroDivisionError" in note and "Not in this copy: 0.3" in note


def test_only_the_students_last_attempt_earns_a_mark(marked):
    *marks, note = list(marked.rows["'=1+1.ipynb"].values())[1:]
    assert marks == ["0", "0", "0", "", "0", "3"]
    assert "Wrong: 0.2. Not answered: 0.1. Never reached ok.check: 0.3." in note and "solution cells" in note


def test_marks_outlive_the_process(marked):
    row = marked.rows["007.ipynb"]
    assert (row["0.1"], row["0.2"]) == ("1", "0") and "crashed (code 3) in cell 3" in row["note"]


def test_a_broken_file_gets_a_note(marked):
    for name, cause in {"empty": "is empty", "cut": "valid JSON", "deep": "valid JSON", "list": "of cells"}.items():
        assert cause in marked.rows[f"{name}.ipynb"]["note"]
    assert "no exercise" in marked.rows["prose.ipynb.txt"]["note"]


def test_no_file_is_changed(marked):
    after = contents(marked.folder)
    del after[marked.folder / "marks-2.csv"]
    assert after == marked.before and "marks.csv exists" in marked.said


def test_it_says_first_that_it_runs_the_students_code(marked, capsys):
    with pytest.raises(SystemExit):
        main(["grade", "--help"])
    for text in (marked.said.splitlines()[0], " ".join(capsys.readouterr().out.split())):
        assert "runs the students' code" in text and "your rights" in text and "no sandbox" in text


def endless(pids):
    return (
        "import os, subprocess, sys\n"
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)'], start_new_session=True)\n"
        f"with open({str(pids)!r}, 'w') as file: file.write(f'{{os.getpid()}} {{child.pid}}')\n"
        "while True: print('x' * 1000)"
    )


def test_the_time_limit_keeps_marks_and_leaves_no_process(tmp_path):
    path = write(tmp_path / "a.ipynb", START, RIGHT["0.1"], endless(tmp_path / "pids"), RIGHT["0.2"])
    row = grade_notebook(path, "a", 6)
    assert row.earned == {"0.1": True, "0.2": False} and "time limit of 6 s in cell 3" in row.note
    assert all(ends(int(pid)) for pid in (tmp_path / "pids").read_text().split())


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_an_interruption_writes_the_marks_so_far(tmp_path):
    pids = tmp_path / "pids"
    (tmp_path / "a.ipynb").touch()
    write(tmp_path / "b.ipynb", endless(pids))
    with subprocess.Popen(
        [sys.executable, "-m", "orbkit", "grade", str(tmp_path), "--timeout", "60"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it ignored.
    ) as grader:
        while grader.poll() is None and not (pids.exists() and pids.read_text()):
            time.sleep(0.05)
        time.sleep(0.5)
        grader.send_signal(signal.SIGINT)
        assert grader.wait(30) == 130 and b"Traceback" not in grader.stderr.read()
    notes = [row["note"] for row in read_table(tmp_path / "marks.csv").values()]
    assert notes == ["The file is empty.", "Not run: the marking was interrupted."]
    assert all(ends(int(pid)) for pid in pids.read_text().split())


def test_limits_on_memory_and_on_data(tmp_path, monkeypatch):
    monkeypatch.setattr(grading_run, "MEMORY_SHARE", 1e-9)
    monkeypatch.setattr(grading_files, "DATA_BYTES", 3)
    (tmp_path / "big.csv").write_text("1,2,3")
    note = grade_notebook(write(tmp_path / "a.ipynb", START), "a", 60).note
    assert "GB of memory" in note and "big.csv" in note


def test_bad_arguments_fail_before_anything_runs(tmp_path, capsys):
    def complaint(*arguments):
        assert main(["grade", *map(str, arguments)]) == 1
        said = capsys.readouterr()
        assert "[1/" not in said.out
        return said.err

    assert "does not exist" in complaint(tmp_path / "nowhere")
    assert "no notebook" in complaint(tmp_path)
    assert "is a file" in complaint(write(tmp_path / "a.ipynb", START))
    assert all("positive number" in complaint(tmp_path, "--timeout", each) for each in ("0", "nan", "inf"))
    assert "cannot be written" in complaint(tmp_path, "--out", tmp_path / "nowhere/marks.csv")
    assert "is a folder" in complaint(tmp_path, "--out", tmp_path)


def test_control_codes_and_stray_bytes_in_a_name_are_spelled_out():
    assert list(marks_table([Marks("a\x1b\n\udce9.ipynb")]).index) == [r"a\x1b\n\udce9.ipynb"]


def test_the_lessons_solutions_are_known_without_their_tags(tmp_path):
    for path in lessons():
        bare = [each | {"metadata": {}} for each in json.loads(path.read_bytes())["cells"]]
        pairs = zip(read_cells(path), read_cells(write(tmp_path / "bare.ipynb", *bare)), strict=True)
        assert all((ours.kind == "solution") == (theirs.kind == "solution") for ours, theirs in pairs), path.name
