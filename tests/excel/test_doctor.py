"""`xlmdn doctor`, and its self-check workbook as far as it can be run without Excel."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from unittest import mock

import openpyxl
import pytest
from excel_simulator import from_vba
from pyopenvba.interpreter._objects import VBAObject

from xlmdn import InputError, doctor, files, templates
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts import libreoffice
from xlmdn.hosts.excel import automation, install, profile, security, selfcheck, source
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


class OverCom:
    """An object of the model of Excel, as pywin32 would show it."""

    def __init__(self, target):
        self.__dict__["target"] = target

    def __getattr__(self, name):
        if name == "Close":
            return lambda _: None
        if self.target.vba_member(name).parameters or name == "CalculateFull":
            return lambda *given, **named: self.shown(self.target.vba_get(name, given, named))
        return self.shown(self.target.vba_get(name))

    def __setattr__(self, name, value):
        self.target.vba_set(name, value)

    @staticmethod
    def shown(value):
        return OverCom(value) if isinstance(value, VBAObject) else from_vba(value)


@pytest.fixture
def excel_app(monkeypatch, excel):
    """An installed add-in on "Windows", and an xlwings App over the model of Excel, which runs that add-in's VBA."""
    install()
    monkeypatch.setattr("xlmdn.formulas.log._lines", {})  # Excel's Python is a new one
    app = mock.MagicMock()
    app.__enter__.return_value = app
    app.api.Version, app.api.CalculateFull = "16.0", OverCom(excel.application).CalculateFull
    app.api.Workbooks.Open = lambda path, **_: path.endswith(".xlsx") and OverCom(excel.double_click(path))
    app.api.Run = lambda _: [[line] for line in excel.latest_errors()]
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


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("version", lambda _: "9.9.9"),
        ("FUNCTIONS", FUNCTIONS | {"MDN_PUT": FUNCTIONS["MDN_PUT"]._replace(arguments=())}),
    ],
)
def test_an_addin_built_for_another_xlwings_or_other_arguments_fails(monkeypatch, capsys, name, value):
    install()
    monkeypatch.setattr(source, name, value)
    assert doctor.run() == 1
    assert "another release" in failed(capsys)["Excel add-in"]


def test_every_runtime_dependency_is_tried(monkeypatch, capsys):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = [*project["dependencies"], "numpy<1", "no-such-library", 'absent-tool; extra == "train"']
    monkeypatch.setattr(doctor.metadata, "requires", lambda _: requirements)
    monkeypatch.setattr(doctor, "import_module", mock.Mock(side_effect=ImportError("DLL load failed")))
    assert doctor.run() == 1
    found = failed(capsys)["Libraries"]
    assert all(re.match(r"[\w-]+", line)[0] + " does not load" in found for line in requirements[:-1])
    assert "needs numpy<1" in found and "absent-tool" not in found
    assert mock.call("lets_be_rational") in doctor.import_module.mock_calls


def test_a_healthy_excel_passes(excel_app, capsys):
    assert doctor.run() == 0, capsys.readouterr().out
    assert "expected value in Excel 16.0" in capsys.readouterr().out
    assert excel_app.api.AutomationSecurity == 2  # msoAutomationSecurityByUI


def test_an_excel_that_calculates_only_after_mend_fails(excel_app, excel, monkeypatch, capsys):
    monkeypatch.setattr(excel, "double_click", excel.open_workbook)
    assert doctor.run() == 1
    found = failed(capsys)["Self-check in Excel"]
    assert re.search(r"=MDN_PUT.* gave #NAME\?", found) and re.search(r"pricer.xlsx: .* gave #NAME\?", found)


def test_defenders_rules_and_a_mailed_addin_are_named(monkeypatch, capsys):
    monkeypatch.setattr(doctor, "_ON_WINDOWS", True)
    monkeypatch.setattr(doctor, "_real_excel", lambda: "not run")
    monkeypatch.setattr(security, "_setting", lambda hive, key, rule: "1" if rule.startswith("d4f940ab") else "2")
    assert doctor.run() == 0
    report = capsys.readouterr().out
    assert "child processes" in report and "Win32" not in report
    monkeypatch.setattr(os.path, "exists", lambda path: str(path).endswith("xlmdn.xlam:Zone.Identifier"))
    install()
    assert doctor.run() == 1
    assert "Unblock" in failed(capsys)["Windows' protections"]


def test_a_policy_against_unsigned_addins_fails_until_the_addin_is_signed(monkeypatch, capsys):
    policy = ("CURRENT_USER", r"software\policies\microsoft\office\16.0\common\security", "requirealwaysonmacrosig")
    monkeypatch.setattr(doctor, "_ON_WINDOWS", True)
    monkeypatch.setattr(doctor, "_real_excel", lambda: "not run")
    monkeypatch.setattr(security, "_setting", lambda hive, key, name: {policy: "1"}.get((hive, key.lower(), name)))
    path = install()
    assert doctor.run() == 1
    assert "always loaded" in failed(capsys)["Trust Center"]
    with zipfile.ZipFile(path, "a") as package:
        package.writestr("xl/vbaProjectSignature.bin", b"")
    assert doctor.run() == 0


def test_an_excel_that_hangs_is_ended(excel_app, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"], stdin=subprocess.PIPE) as process:
        excel_app.pid = process.pid
        excel_app.api.Workbooks.Open = lambda *_, **__: process.wait(timeout=60) / 0  # the call in hand fails
        monkeypatch.setattr(automation, "PATIENCE_SECONDS", 0)
        with pytest.raises(InputError, match="dialog"):
            automation.run_self_check(profile.installed(), templates.path_of("pricer"))
        assert process.returncode not in (None, 0)
