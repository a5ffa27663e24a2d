"""`xlmdn demo` and `xlmdn new`."""

import re
import shutil

import openpyxl
import pytest
from sheets import replace_in

from xlmdn import InputError, demo, templates


def test_the_demo_calculates_afresh_and_spares_an_existing_file(tmp_path, monkeypatch, capsys):
    # A template whose cached price is wrong shows whether the demo really calculates.
    stale = shutil.copy(templates.path_of("pricer"), tmp_path / "stale.xlsx")
    price = demo.named_values(stale)["Price"][0][0]
    replace_in(stale, "xl/worksheets/sheet1.xml", repr(price), "999")
    monkeypatch.setattr(templates, "path_of", lambda name: stale)
    monkeypatch.chdir(tmp_path)
    mine, written = tmp_path / "xlmdn-demo.xlsx", tmp_path / "xlmdn-demo-2.xlsx"
    mine.write_text("mine")

    assert demo.run(None, False) == 0

    printed = capsys.readouterr().out
    assert mine.read_text() == "mine"
    assert str(written.resolve()) in printed
    network, simulated = map(float, re.search(r"100% +(\S+)% +(\S+)%", printed).groups())
    assert network == pytest.approx(simulated, abs=0.01)
    assert demo.named_values(written)["Price"][0][0] == pytest.approx(network / 100, abs=1e-6)
    assert len(openpyxl.load_workbook(written)["Pricer"]._charts) == 3
    assert float(re.search(r"Value +(\S+)%", printed)[1]) == pytest.approx(92.93, abs=0.1)
    with pytest.raises(InputError, match="--force"):
        demo.run(mine, False)


def test_a_template_is_copied_but_never_over_a_file_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert templates.names() == ["autocall", "book", "note", "paper", "pricer", "scenarios", "smile"]
    copy = templates.copy("Book", None, False)
    assert copy.read_bytes() == templates.path_of("book").read_bytes()
    with pytest.raises(InputError, match="--force"):
        templates.copy("smile", copy, False)
    assert templates.copy("smile", copy, True).read_bytes() == templates.path_of("smile").read_bytes()


@pytest.mark.parametrize(
    ("name", "target", "cause"),
    [("pricing", None, "Choose one of"), ("book", "missing/book.xlsx", "not be written"), ("book", "a.xls", ".xlsx")],
)
def test_a_bad_template_name_or_place_is_explained(tmp_path, name, target, cause):
    with pytest.raises(InputError, match=cause):
        templates.copy(name, target and tmp_path / target, False)
