import os
from pathlib import Path

from helpers import python


def test_compiling_is_announced_once_and_needs_no_cache(tmp_path):
    code = "import orbkit as ok; ok.unitroot.joint_distribution(samples=5)"
    assert "compiling" in python(code, tmp_path).stderr
    assert "compiling" not in python(code, tmp_path).stderr
    assert "compiling" in python(code, Path(os.devnull) / "unwritable").stderr
