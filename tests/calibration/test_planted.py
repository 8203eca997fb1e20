import pytest
from helpers import ROOT
from planted import BUGS


@pytest.mark.parametrize("name", BUGS)
def test_each_bug_has_one_place_to_go(name):
    path, right, _ = BUGS[name]
    assert (ROOT / "orbkit" / path).read_text("utf-8").count(right) == 1
