import os
from pathlib import Path

from helpers import python


def test_compiling_is_announced_once_and_needs_no_cache(tmp_path):
    code = "import orbkit as ok; ok.unitroot.joint_distribution(samples=5)"
    assert "compiling" in python(code, tmp_path).stderr
    assert "compiling" not in python(code, tmp_path).stderr
    assert "compiling" in python(code, Path(os.devnull) / "unwritable").stderr


def test_two_processes_that_save_at_once_do_not_mix_their_code(tmp_path):
    (tmp_path / "racing.py").write_text("from orbkit.numerics.jit import kernel\n@kernel\ndef half(x): return x / 2")
    start = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); from racing import half\n"
    # The first writes its index, and the second, which had seen none, does all its work before the first goes on.
    race = """
files = half._cache._cache_file
save_data = files._save_data
def late(name, data):
    files._save_data = save_data
    files.flush()
    half(3.0j)
    save_data(name, data)
files._save_data = late
half(3)
"""
    python(start + race, tmp_path)
    assert python(start + "print(half(5.0j), half(5))", tmp_path).stdout.split() == ["2.5j", "2.5"]
