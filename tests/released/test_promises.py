"""What a release offered keeps working, and what it saved keeps opening. The fixtures were written by 0dcc3b6."""

import json
import runpy
import zipfile

import numpy as np
import pytest
import surface
from helpers import ROOT

import orbkit as ok
from orbkit.course import lessons

FOLDER = ROOT / "tests" / "fixtures" / "0.1.0"


def released(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def keeps(old, new):
    """Old arguments keep their place, name and default, or gain a default. New ones come last, and are optional."""
    if old is None:
        return True
    fixed, open_ended = ([each for each in old if ("VAR_" in each) == flag] for flag in (False, True))
    named = [each for each in new if "VAR_" not in each]
    same = all(b == a or b.startswith(f"{a} ") and a.count(" ") == 1 for a, b in zip(fixed, named, strict=False))
    optional = all(each.count(" ") > 1 for each in named[len(fixed) :])
    return len(named) >= len(fixed) and same and optional and set(open_ended) <= set(new)


def test_the_comparison_notices_a_break():
    old = ["a POSITIONAL_OR_KEYWORD", "b POSITIONAL_OR_KEYWORD 1"]
    assert keeps(old, [*old, "c POSITIONAL_OR_KEYWORD None"])
    for new in (old[:1], old[::-1], [*old, "c KEYWORD_ONLY"], [old[0], "b POSITIONAL_OR_KEYWORD 2"]):
        assert not keeps(old, new)


def test_every_name_keeps_its_members_and_arguments():
    broken = []
    for path, members in released("names").items():
        now = surface.describe(surface.find(path))
        broken += [f"{path} {name}" for name, old in members.items() if name not in now or not keeps(old, now[name])]
    assert broken == []


def test_every_command_keeps_its_flags():
    now = surface.commands()
    for command, flags in released("commands").items():
        assert [flag for flag in now[command] if flag in flags] == list(flags)
        for flag, (default, count, choices) in flags.items():
            assert now[command][flag][:2] == [default, count] and set(choices) <= set(now[command][flag][2])
    script = runpy.run_path(ROOT / "run.py")
    assert all(
        script["commands"](task, [])
        for task in ["lab", "test", "lint", "notebooks", "calibrate", "bench", "study", "site"]
    )


def test_lessons_and_exercises_keep_their_names():
    course = released("course")
    assert set(course["lessons"]) <= {path.name for path in lessons()}
    assert set(course["exercises"]) <= set(surface.exercises())


@pytest.mark.parametrize("name", released("posteriors"))
def test_a_version_one_file_opens_whole(name, tmp_path):
    path, expected = FOLDER / f"{name}.orbkit", released("posteriors")[name]
    post = ok.load(path)
    with zipfile.ZipFile(path) as archive:
        stored = {each.removesuffix(".npy"): np.load(archive.open(each)) for each in archive.namelist()[1:]}
    loaded = {"data": post.data.to_numpy()}
    loaded |= {f"{kind}/{key}": values for kind in ("draws", "stats") for key, values in getattr(post, kind).items()}
    assert loaded.keys() == stored.keys() and all(np.array_equal(loaded[key], stored[key]) for key in stored)
    post.save(tmp_path / "again")
    for each in (post, ok.load(tmp_path / "again")):
        found = surface.facts(each)
        assert found["numbers"] == pytest.approx(expected["numbers"], rel=1e-9)
        assert found | {"numbers": None} == expected | {"numbers": None}
        assert each.reading in repr(each)


def test_every_model_has_a_fixture():
    saved = {each["model"].partition("(")[0] for each in released("posteriors").values()}
    assert saved == {"AR", "VAR", "SVAR", "ECM", "StableVARMA", "HorseshoeVAR"}
