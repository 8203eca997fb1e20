"""Archives, workbooks, other programs' files, code pages, and the reader's memory."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import orbkit as ok
from orbkit.core import files

pytestmark = pytest.mark.filterwarnings("error::orbkit.errors.ReliabilityWarning")
TABLE = b"year,x\n2001,1.5\n2002,2\n2003,3\n"


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(change=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["year", "rate", "level"], [2001, 0.05, 5], [2002, 0.06, 6]):
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


def test_a_zip_gives_its_table():
    others = {
        "Metadata.csv": "Code,Region,Note\nAA,North,Revised in 2019\nBB,South,\n",
        "README.txt": "Version 2 of the data\nMade in 2024 by nobody\n",
        "__MACOSX/._data.csv": b"\0\5",
        "guide.pdf": b"%PDF-1.4",
    }
    assert ok.data.read(zipped({**others, "folder/data.csv": TABLE})).equals(ok.data.read(TABLE))
    both = zipped({"a.csv": TABLE, "b.xlsx": workbook()})
    with pytest.raises(ok.InputError, match="'a.csv', 'b.xlsx/Sheet'. Pick one with sheet="):
        ok.data.read(both)
    assert list(ok.data.read(both, sheet="b.xlsx")) == ["rate", "level"]
    for content, message in ((zipped({"a.pdf": b"%PDF-1"}), "without a table.*PDF"), (both[:200], "damaged")):
        with pytest.raises(ok.InputError, match=message):
            ok.data.read(content)


@pytest.mark.parametrize(
    "pack",
    [
        lambda c: zipped({"a.csv": c}),
        lambda c: zipped({"a.gz": gzip.compress(c)}),
        gzip.compress,
        bz2.compress,
        lzma.compress,
    ],
)
def test_an_archive_is_held_to_the_limit_unpacked(pack, monkeypatch):
    assert len(ok.data.read(pack(TABLE))) == 3
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    with pytest.raises(ok.InputError, match="Unpacked, it.*limit"):
        ok.data.read(pack(TABLE * 100_000))


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize("unit", ["tq", "tm", "td"])
def test_stata(version, unit):
    days, file = pd.date_range("2001", periods=3, freq="QS"), io.BytesIO()
    frame = pd.DataFrame({"t": days, "x": [1.5, np.nan, 3], "n": np.int8([1, 2, 4]), "label": list("abc")})
    frame.to_stata(file, convert_dates={"t": unit}, version=version)
    found = ok.data.read(file.getvalue())
    assert list(found.index) == list(days) and np.array_equal(found, frame[["x", "n"]], equal_nan=True)
    with pytest.raises(ok.InputError, match="damaged Stata"):
        ok.data.read(file.getvalue()[:150])


@pytest.mark.parametrize("start", [b"RDX3\nX\n\0\0\0\3", b"RDX2\nX\n\0\0\0\2", b"X\n\0\0\0\3\0\4"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_an_r_file_is_refused_by_name(start, pack):
    with pytest.raises(ok.InputError, match="an R data file.*write.csv"):
        ok.data.read(pack(start + bytes(50)))


def test_cells_in_percent_keep_their_value_and_warn():
    def formats(sheet):
        for row in (2, 3):
            sheet[f"B{row}"].number_format, sheet[f"C{row}"].number_format = "0.0%", '0"%"'

    with pytest.warns(ok.ReliabilityWarning, match="shows 'rate' in percent"):
        assert ok.data.read(workbook(formats)).iloc[0].tolist() == [0.05, 5]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's cap on memory")
@pytest.mark.parametrize(
    "cells", [[("XFD", row) for row in range(4, 30_000)], [("A", 2 * 10**9)]], ids=["wide", "long"]
)
def test_a_sparse_workbook_is_refused_within_a_gigabyte_of_memory(tmp_path, cells):
    rows = "".join(f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row>' for column, row in cells)
    with zipfile.ZipFile(io.BytesIO(workbook())) as book:
        parts = {
            name: book.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode()) for name in book.namelist()
        }
    (tmp_path / "a.xlsx").write_bytes(zipped(parts))
    code = "import resource as r, orbkit as ok; r.setrlimit(r.RLIMIT_AS, (10**9,) * 2); ok.data.read('a.xlsx')"
    assert (
        "too sparse"
        in subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stderr
    )


@pytest.mark.parametrize(
    "encoding, names",
    [
        *(("cp1250", name) for name in ("Nezaměstnanost", "Průmysl", "Počet", "Příští úroková míra", "Spotřeba")),
        *(("cp1250", name) for name in ("Wartość", "Kwartał", "Miesiąc", "Sprzedaż", "Dług", "Idő", "Inflaţie")),
        *(("cp1250", name) for name in ("Munkanélküliségi ráta;Működés", "Plaće;Potrošnja", "Ťažba;Úroveň")),
        ("iso8859-2", "Wartość;Miesiąc"),
        *(("cp1252", name) for name in ("Größe", "Chômage;Intérêt;Première", "Año", "Produção;Exportações", "Løn")),
        *(("cp1252", name) for name in ("Attività;Più", "Gas m³", "Nº", "Main-d'œuvre", "Preis €", "Côte;São;Åland")),
    ],
)
def test_code_pages_of_latin_letters(encoding, names):
    content = f"year;{names}\n2001{';1' * len(names.split(';'))}\n".encode(encoding)
    with pytest.warns(ok.ReliabilityWarning, match="encoding="):
        assert list(ok.data.read(content)) == names.split(";")


def large(kind):
    rng, hours = np.random.default_rng(0), pd.date_range("2000", periods=60_000, freq="h", name="date")
    if kind == "one series, newest first":
        return pd.Series(rng.normal(size=60_000).round(2), hours)[::-1].to_csv()
    if kind == "long":
        return (
            pd.DataFrame(rng.normal(size=(1000, 60)).round(2), hours[:1000])
            .add_prefix("a")
            .stack()
            .rename("value")
            .to_csv()
        )
    wide = pd.DataFrame(rng.normal(size=(2000, 120)).round(2), columns=range(1901, 2021))
    return wide.add_prefix("area", axis=0).to_csv() if kind == "across" else wide.add_prefix("x").to_csv(index=False)


@pytest.mark.parametrize("kind", ["one series, newest first", "wide", "across", "long"])
def test_memory_stays_under_five_times_the_file(tmp_path, kind):
    size = (tmp_path / "a.csv").write_text(large(kind))
    ok.data.read(TABLE)
    tracemalloc.start()
    ok.data.read(tmp_path / "a.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * size
