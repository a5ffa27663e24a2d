"""The commands, against Windows' own locks, registry and COM."""

import os
import winreg

import pytest
import win32api
import win32file

from xlmdn.cli import main
from xlmdn.hosts.excel import install, security


@pytest.fixture
def addin(tmp_path, monkeypatch):
    for variable in ("APPDATA", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "Zoë 山田"))
    return install()


@pytest.mark.parametrize("sharing", [0, win32file.FILE_SHARE_READ])
@pytest.mark.parametrize("command", ["install", "uninstall"])
def test_an_addin_that_is_held_open_is_explained(addin, capsys, command, sharing):
    handle = win32file.CreateFile(str(addin), win32file.GENERIC_READ, sharing, None, win32file.OPEN_EXISTING, 0, None)
    try:
        assert main([command]) == 1
    finally:
        handle.Close()
    assert "Close every Excel window" in capsys.readouterr().err and os.listdir(addin.parent) == [addin.name]


def test_doctor_passes_all_but_the_excel_that_is_not_there(addin, capsys):
    try:
        winreg.QueryValue(winreg.HKEY_CLASSES_ROOT, "Excel.Application")
        pytest.skip("Excel is installed")
    except FileNotFoundError:
        assert main(["doctor"]) == 1
    report = capsys.readouterr().out
    assert report.count("FAIL") == 1 and "FAIL  Self-check in Excel: Excel is not installed" in report, report


@pytest.fixture
def set_value(monkeypatch):
    """Writes to a registry whose two hives are keys of the test's own, so that no real setting is touched."""
    own, user = r"Software\xlmdn test", winreg.HKEY_CURRENT_USER
    for hive in ("HKEY_LOCAL_MACHINE", "HKEY_CURRENT_USER"):
        monkeypatch.setattr(winreg, hive, winreg.CreateKey(user, rf"{own}\{hive}"))

    def set_value(hive, key, name, value):
        with winreg.CreateKey(getattr(winreg, hive), rf"Software\{key}") as opened:
            winreg.SetValueEx(opened, name, 0, winreg.REG_SZ if isinstance(value, str) else winreg.REG_DWORD, value)

    yield set_value
    win32api.RegDeleteTree(user, own)


def test_defenders_rules_are_read_from_the_registry(set_value):
    (children, first), (calls, second) = security.RULES.items()
    defender = r"Policies\Microsoft\Windows Defender"
    set_value("HKEY_LOCAL_MACHINE", rf"{defender}\Policy Manager", "ASRRules", f"{children}=2|{calls.upper()}=1")
    assert security.blocking_rules() == [second]
    set_value("HKEY_LOCAL_MACHINE", rf"{defender}\Windows Defender Exploit Guard\ASR\Rules", children, "1")
    assert security.blocking_rules() == [first, second]


def test_the_trust_center_is_read_from_the_registry_and_a_policy_overrides_the_user(set_value):
    key = r"Microsoft\Office\16.0\Excel\Security"
    assert security.blocking_settings(is_signed=False) == []
    set_value("HKEY_CURRENT_USER", key, "RequireAddinSig", 1)
    assert len(security.blocking_settings(is_signed=False)) == 1 and not security.blocking_settings(is_signed=True)
    set_value("HKEY_CURRENT_USER", rf"Policies\{key}", "requireaddinsig", 0)
    assert security.blocking_settings(is_signed=False) == []
