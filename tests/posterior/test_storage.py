import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import orbkit as ok

FIXTURE = ROOT / "tests" / "fixtures" / "posterior-v1.orbkit"
SIGNS = {"<b>": {"infl": "+"}}


def own(t):
    return -(t**2).sum()


@pytest.mark.parametrize(
    "model",
    [ok.VAR(1, own), ok.VAR(1, ok.Minnesota(0.3), "ct", mean_prior=(np.ones(3), 9)), ok.SVAR(1, signs=SIGNS)],
    ids=repr,
)
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("1990", periods=202, freq="QS", name="date"),
        pd.date_range("1990", periods=202, freq="h", tz="Europe/Berlin"),
        pd.period_range("1990", periods=202, freq="M"),
        pd.Index([f"r{i}" for i in range(202)]),
    ],
    ids=["dates", "zone", "periods", "text"],
)
def test_round_trip(tmp_path, three, model, index):
    post = model.sample(three.set_axis(index), 40)
    post.save(tmp_path / "a")
    loaded = ok.load(tmp_path / "a")
    pd.testing.assert_frame_equal(loaded.data, post.data)
    assert type(loaded) is type(post) and repr(loaded.model) == repr(model)
    assert np.array_equal(loaded.stacked(), post.stacked()) and loaded.acceptance_rate == post.acceptance_rate
    assert loaded.forecast().table.equals(post.forecast().table)
    assert np.allclose(loaded.log_prior, post.log_prior)


def test_version_one_still_opens():
    post = ok.load(FIXTURE)
    assert repr(post.model) == "SVAR(lags=1, prior=own, signs={'up': {'y1': 1.0}})"
    assert post.draws["impact"].shape == (2, 20, 2, 2) and post.data.index[-1] == pd.Timestamp("2009-10-01")
    with zipfile.ZipFile(FIXTURE) as archive:
        assert np.array_equal(post.draws["A"], np.load(archive.open("draws/A.npy")))
    assert post.reweight("orbital", warn=False).forecast(2).median.shape == (2, 2)
    with pytest.raises(ValueError, match="only the name of the function 'own'"):
        post.model.fit(post.data)


def test_damage_is_reported_or_harmless(tmp_path):
    content, path, original = FIXTURE.read_bytes(), tmp_path / "a", ok.load(FIXTURE)
    for broken in (b"", b"text", content[: len(content) // 2]):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged"):
            ok.load(path)
    for position in range(0, len(content), 23):
        path.write_bytes(content[:position] + bytes([content[position] ^ 255]) + content[position + 1 :])
        try:
            assert np.array_equal(ok.load(path).stacked(), original.stacked())
        except ok.InputError as error:
            assert str(path) in str(error)


def test_a_newer_file_says_so(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": "orbkit-posterior", "version": 4}))
    with pytest.raises(ValueError, match="newer orbkit"):
        ok.load(tmp_path / "a")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    post = ok.load(FIXTURE)
    monkeypatch.setattr(np, "save", lambda *args, **options: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        post.save(tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def npy(values):
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


def huge(values):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**30, 2)})
    return file.getvalue()


@pytest.mark.parametrize(
    "name, part, change, message",
    [
        ("var", "draws/A", lambda a: npy(a[:, :, :1]), r"'A' has shape \(1, 2, 2\).*\(2, 2, 2\)"),
        ("var", "draws/mean", lambda a: npy(a[..., :1]), "'mean' has shape"),
        ("var", "draws/Sigma", lambda a: npy(a[:, :5]), "'Sigma' has shape.*chains and draws"),
        ("var", "draws/Sigma", lambda a: npy(-a), "'Sigma' holds a variance"),
        ("var", "draws/A", lambda a: npy(a * np.nan), "'A' holds values that are not finite"),
        ("var", "draws/A", lambda a: npy(a + 1j), "draws/A.npy.*complex"),
        ("var", "draws/A", huge, "draws/A.npy"),
        ("var", "data", lambda a: npy(a[:-1]), "index has 40 labels, and the data 39 rows"),
        ("var", "data", lambda a: npy(a[:, 0]), "not a table"),
        ("svar", "stats/tries", lambda a: npy(a[..., None]), "'tries' has shape"),
        ("ecm-58", "draws/beta", lambda a: npy(a.mT), "'beta' has shape"),
        ("stable", "draws/M", lambda a: npy(a[:, :, :0]), "'M' has shape"),
        ("horseshoe", "draws/nu", lambda a: npy(a[..., None]), "'nu' has shape"),
        ("var", "columns", lambda c: c[:1], "names 1 columns, and the data have 2"),
        ("var", "columns", lambda c: ["a", "a"], "'columns' repeats"),
        ("var", "columns", lambda c: "ab", "'columns' is not a list"),
        ("svar", "columns", lambda c: ["c", "d"], "settings do not fit the columns"),
        ("var", "draws", lambda d: d[:-1], "has the draws.*Sigma"),
        ("var", "draws", lambda d: [], "no draws"),
        ("var", "draws", lambda d: [*d, "B"], "draws/B.npy"),
        ("var", "model", lambda m: "AR", "'A' has shape"),
        ("var", "settings", lambda s: s | {"trend": "c"}, "has the draws"),
        ("var", "settings", lambda s: s | {"lags": 10**30}, "'A' has shape"),
        ("var", "settings", lambda s: s | {"anchor": 10**400}, "the settings"),
        ("var", "settings", lambda s: s | {"colour": 1}, "the settings.*colour"),
        ("var", "index", lambda i: i | {"values": i["values"][:1]}, "index has 1 labels"),
        ("var", "index", lambda i: i | {"values": i["values"][::-1]}, "out of order"),
        ("ar", "index", lambda i: i | {"values": [10**30] * 40}, "the index"),
        ("ar", "index", lambda i: i | {"names": ["a", "b"]}, "the index"),
        ("ar", "index", lambda i: i | {"kind": "other"}, "the index"),
        ("var", "version", lambda v: 0.5, "version is 0.5"),
        ("var", "pareto_k", lambda k: "high", "pareto_k"),
        ("var-reweighted", "weight_ess", lambda k: 10**400, "weight_ess"),
    ],
)
def test_parts_that_disagree_are_refused_by_name(tmp_path, name, part, change, message):
    with zipfile.ZipFile(FIXTURE.parent / "0.1.0" / f"{name}.orbkit") as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    if f"{part}.npy" in members:
        members[f"{part}.npy"] = change(np.load(io.BytesIO(members[f"{part}.npy"])))
    else:
        header = json.loads(members["header.json"])
        members["header.json"] = json.dumps(header | {part: change(header[part])})
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        for each, content in members.items():
            archive.writestr(each, content)
    with pytest.raises(ok.InputError, match=message):
        ok.load(tmp_path / "a")
