import math
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import openpyxl
import pytest

from xlmdn.cli import default_host, main


@pytest.fixture
def workbook(tmp_path, monkeypatch):
    """in.xlsx in the working directory, with these formulas down column A."""
    monkeypatch.chdir(tmp_path)

    def write(*formulas, title="Prices"):
        book = openpyxl.Workbook()
        book.active.title = title
        for formula in formulas:
            book.active.append([formula])
        book.save("in.xlsx")

    return write


def test_calc_writes_prices_and_replaces_a_file_only_when_forced(workbook, capsys):
    workbook("=MDN_CALL(0.5,1,1,0,0,0.03)")
    Path("out.xlsx").write_text("mine")
    assert main(["calc", "in.xlsx", "-o", "out.xlsx"]) == 1
    assert "--force" in capsys.readouterr().err
    assert Path("out.xlsx").read_text() == "mine"
    assert main(["calc", "in.xlsx", "-o", "out.xlsx", "--force"]) == 0
    price = openpyxl.load_workbook("out.xlsx", data_only=True).active["A1"].value
    assert price == pytest.approx(1 - 0.5 * math.exp(-0.03))


def test_calc_lists_refusals_by_cell_even_on_an_ascii_console(workbook):
    workbook("=MDN_CALL(0.5,1,1,0,0,0.03)", '=MDN_CALL(1,"来年",1,0.2,0,0.03)', title="価格")
    command = [sys.executable, "-m", "xlmdn", "calc", "in.xlsx", "-o", "結果.xlsx"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, text=True)
    (refusal,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "!A2: maturity" in refusal
    assert done.stdout.startswith("Wrote ")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["calc", "absent.xlsx", "-o", "out.xlsx"], "absent.xlsx"),
        (["build", "libreoffice", "-o", "absent/xlmdn.oxt"], "no folder absent"),
        (["build", "libreoffice", "-o", ".", "--force"], "is a folder"),
        (["new", "no-such-template"], "pricer"),
    ],
)
def test_a_failure_is_told_in_words_and_writes_nothing(tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 1
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("platform", "appdata", "host"),
    [("win32", "", "excel"), ("linux", "profile", "excel"), ("darwin", "", "libreoffice")],
)
def test_the_default_host_follows_the_machine(monkeypatch, platform, appdata, host):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setenv("APPDATA", appdata)
    assert default_host() == host


def test_the_version_is_the_projects(capsys):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"xlmdn {project['version']}\n"
