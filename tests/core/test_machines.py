import subprocess
import sys

from helpers import python


def test_workers_follow_the_limit_on_cores(tmp_path, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib treats it as it does a container's quota
    code = "import os; os.cpu_count = lambda: 64; from orbkit.core.progress import cores; print(cores())"
    assert python(code, tmp_path).stdout.strip() == "1"


def test_results_print_on_a_legacy_console(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    code = (
        "import orbkit as ok; y = ok.data.load('us_macro')['tbilrate'].rename('ν 利率'); post = ok.AR().fit(y)\n"
        "print(post, post.summary(), post.forecast(), ok.unit_root_odds(y), ok.report_card(ok.AR(), y, samples=20))"
    )
    assert rb"mean[nu \u5229\u7387]" in subprocess.check_output([sys.executable, "-c", code])
