"""`xlmdn doctor`, and its self-check workbook as far as it can be run without Excel."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import openpyxl
import pytest

from xlmdn import doctor, files
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts import libreoffice
from xlmdn.hosts.excel import addin, automation, install, profile, selfcheck
from xlmdn.hosts.headless import calculate


@pytest.fixture(autouse=True)
def empty_profile(tmp_path, monkeypatch):
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("APPDATA", str(tmp_path / "Données d'application"))
    monkeypatch.setattr(libreoffice, "installed", lambda: None)
    monkeypatch.setattr(doctor, "_ON_WINDOWS", False)


def column(path, letter):
    sheet = openpyxl.load_workbook(path, data_only=True)[selfcheck.SHEET]
    values = [cell.value for cell in sheet[letter][selfcheck.FIRST_ROW - 1 :]]
    return [float(value) if isinstance(value, int) else value for value in values]


def failed(capsys):
    """What the doctor said of each failed subject. Each must come with a cure."""
    found = dict(re.findall(r"^FAIL +(.*?): (.*(?:\n +.*)*)", capsys.readouterr().out, re.MULTILINE))
    assert all("Cure: " in words for words in found.values())
    return found


@pytest.fixture(scope="module")
def calculated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("selfcheck")
    selfcheck.write(folder / "in.xlsx")
    calculate(folder / "in.xlsx", folder / "out.xlsx")
    return folder / "out.xlsx"


@pytest.fixture
def excel_app(monkeypatch, calculated):
    """An installed add-in on "Windows", and an xlwings App that holds the headless results."""
    install()
    app = mock.MagicMock(version="16.0")
    app.__enter__.return_value = app
    app.books.open().sheets[selfcheck.SHEET].range().options().value = column(calculated, "B")
    app.macro().return_value = "No refusals."
    monkeypatch.setattr(doctor, "_ON_WINDOWS", True)
    monkeypatch.setattr(automation.xlwings, "App", lambda **_: app)
    return app


def test_the_self_check_holds_every_function():
    assert set(re.findall(r"MDN_\w+", " ".join(check.formula for check in selfcheck.checks()))) == set(FUNCTIONS)


def test_the_self_check_passes_once_calculated_and_not_before(calculated):
    assert selfcheck.failures(column(calculated, "B")) == []
    assert set(column(calculated, "E")) == {"ok"}
    assert len(selfcheck.failures(column(calculated.with_name("in.xlsx"), "B"))) == len(selfcheck.checks())


def test_a_sound_install_passes_though_no_addin_is_installed(capsys):
    assert doctor.run() == 0
    report = capsys.readouterr().out
    assert "28.0074" in report and "note  Excel add-in: not installed" in report and "FAIL" not in report


def test_a_damaged_and_a_missing_model_are_named(tmp_path, monkeypatch, capsys):
    models = tmp_path / "models"
    models.mkdir()
    term = Path(shutil.copy(files.shipped("models") / "term.onnx", models))
    (models / "local.onnx").write_bytes(term.read_bytes()[:5000])
    monkeypatch.setattr(doctor, "shipped", lambda _: models)
    assert doctor.run() == 1
    found = failed(capsys)
    assert set(found) == {"Model local", "Model smile"}
    assert "damaged" in found["Model local"] and "missing" in found["Model smile"]


def test_a_wrong_price_fails(monkeypatch, capsys):
    monkeypatch.setattr("xlmdn.formulas.evaluate", lambda *_: 28.05)  # lognormal moment matching's answer
    assert doctor.run() == 1
    assert set(failed(capsys)) == {"Known price by network", "Known price by simulation"}


def test_a_broken_onnxruntime_gets_its_cure_and_no_traceback():
    code = "import sys; sys.modules['onnxruntime'] = None; from xlmdn.cli import main; sys.exit(main(['doctor']))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "")
    assert re.search(r"FAIL  onnxruntime.*\n.*Visual C\+\+", result.stdout) and "note  Excel add-in" in result.stdout


def move_python(places):
    places.settings.write_bytes(places.settings.read_bytes().replace(Path(sys.executable).name.encode(), b"gone.exe"))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda places: places.settings.unlink(), "settings"),
        (lambda places: places.addin.write_bytes(b""), "damaged"),
        (move_python, "gone.exe"),
    ],
)
def test_a_half_working_addin_fails(capsys, damage, cause):
    install()
    damage(profile.places())
    assert doctor.run() == 1
    assert cause in failed(capsys)["Excel add-in"]


def test_an_addin_built_for_another_xlwings_fails(monkeypatch, capsys):
    install()
    monkeypatch.setattr(addin, "version", lambda _: "9.9.9")
    assert doctor.run() == 1
    assert "another release" in failed(capsys)["Excel add-in"]


def test_on_windows_excels_results_are_judged(excel_app, capsys):
    assert doctor.run() == 0
    assert "expected value in Excel 16.0" in capsys.readouterr().out
    excel_app.books.open().sheets[selfcheck.SHEET].range().options().value[1] = "#NAME?"
    assert doctor.run() == 1
    assert re.findall(r"=(MDN_\w+).* gave (\S+),", failed(capsys)["Self-check in Excel"]) == [("MDN_PUT", "#NAME?")]


def test_an_excel_that_hangs_is_ended(excel_app, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"], stdin=subprocess.PIPE) as process:
        excel_app.pid = process.pid
        excel_app.api.CalculateFull.side_effect = lambda: process.wait(timeout=60)
        monkeypatch.setattr(automation, "PATIENCE_SECONDS", 0.01)
        automation.run_self_check(profile.installed())
        assert process.returncode not in (None, 0)
