"""What `xlmdn calc` does to files, and with files that it cannot use."""

import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from sheets import BASIS_POINT, MARKET, black, parts, recalculated, replace_in, write

from xlmdn import InputError
from xlmdn.hosts.headless import calculate

SHEET = "xl/worksheets/sheet1.xml"
COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(1016)


@pytest.fixture
def source(tmp_path):
    def decorate(book, sheet):
        sheet.write_formula("B2", f"=MDN_CALL(A2,1,{MARKET})", book.add_format({"num_format": "0.00%"}), 999)
        sheet.write_comment("A1", "a note")
        sheet.data_validation("A1", {"validate": "decimal", "criteria": ">", "value": 0})
        chart = book.add_chart({"type": "scatter"})
        chart.add_series({"categories": "=Main!$A$1:$A$2", "values": "=Main!$B$1:$B$2"})
        sheet.insert_chart("D1", chart)

    cells = {"A1": [0.9, 1.1], "B1": f"=MDN_CALL(A1,1,{MARKET})", "Notes!A1": "no formulas"}
    return write(tmp_path / "in.xlsx", cells, finish=decorate)


def test_only_cached_values_change(source):
    original = source.read_bytes()
    target, _, _ = recalculated(source)
    before, after = parts(source), parts(target)
    assert source.read_bytes() == original
    assert list(before) == list(after)
    assert {name for name in before if before[name] != after[name]} == {SHEET, "xl/charts/chart1.xml"}
    old, new = (re.sub(rb"<v>[^<]*</v>|<\?xml[^>]*>\s*", b"", contents[SHEET]) for contents in (before, after))
    assert old == new


def test_charts_hold_the_fresh_values(source):
    series = openpyxl.load_workbook(recalculated(source)[0])["Main"]._charts[0].series[0]
    drawn = [float(point.v) for point in series.yVal.numRef.numCache.pt]
    assert drawn == pytest.approx([black(0.9), black(1.1)], abs=BASIS_POINT)


def test_cells_stored_without_addresses_are_placed(tmp_path):
    path = write(tmp_path / "in.xlsx", {"A1": 2, "B1": "=A1*3"})
    for attribute in (' r="A1"', ' r="B1"', ' r="1"'):
        replace_in(path, SHEET, attribute, "")
    assert recalculated(path)[1]["B1"].value == 6


def test_an_existing_output_needs_force_and_the_input_is_never_the_output(source, tmp_path):
    target = tmp_path / "out.xlsx"
    target.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        calculate(source, target, False)
    assert target.read_text() == "mine"
    with pytest.raises(InputError, match="is the input"):
        calculate(source, source, True)
    assert calculate(source, target, True) == []
    assert zipfile.is_zipfile(target)


def test_an_output_that_is_open_in_excel_is_left_alone(source, tmp_path):
    for name in ("out.xlsx", "~$out.xlsx"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="locked"):
        calculate(source, tmp_path / "out.xlsx", True)


@pytest.mark.parametrize("denied", ["os.replace", "pathlib.Path.open"])
def test_a_file_locked_by_windows_is_explained_and_nothing_is_left_behind(source, monkeypatch, denied):
    def deny(*arguments, **options):
        raise PermissionError(13, "The file is being used by another process")

    with monkeypatch.context() as patched, pytest.raises(InputError, match="locked"):
        patched.setattr(denied, deny)
        calculate(source, source.with_name("out.xlsx"), False)
    assert list(source.parent.iterdir()) == [source]


def pad(path):
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(30 * 2**20))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (Path.unlink, "does not exist"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_text("Strike,Price"), "not an .xlsx"),
        (lambda path: path.write_bytes(path.read_bytes()[:2000]), "damaged"),
        (lambda path: path.write_bytes(COMPOUND_FILE), "old .xls"),
        (lambda path: path.write_bytes(COMPOUND_FILE + "EncryptedPackage".encode("utf-16-le")), "is encrypted"),
        (lambda path: replace_in(path, SHEET, "</sheetData>", ""), "damaged"),
        (lambda path: replace_in(path, SHEET, "<v>0.9</v>", "<v>x</v>"), "damaged"),
        (lambda path: replace_in(path, SHEET, "<worksheet", "<!DOCTYPE a [<!ENTITY b 'c'>]><worksheet"), "damaged"),
        (pad, "too large"),
    ],
)
def test_an_unusable_file_is_explained_and_nothing_is_written(source, spoil, cause):
    spoil(source)
    with pytest.raises(InputError, match=re.escape(cause)):
        calculate(source, source.with_name("out.xlsx"), False)
    assert set(source.parent.iterdir()) <= {source}
