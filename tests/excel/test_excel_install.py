"""Install and uninstall, against a stand-in Windows profile whose path has spaces and accents."""

import csv
import os
import sys
import zipfile

import pytest

from xlmdn import InputError
from xlmdn.cli import main
from xlmdn.hosts.excel import install, installed, uninstall
from xlmdn.hosts.excel.protocol import PYTHON_FLAGS

ADDIN = "AppData/Roaming/Microsoft/Excel/XLSTART/xlmdn.xlam"
SETTINGS = ".xlmdn/xlmdn.conf"


@pytest.fixture
def profile(tmp_path, monkeypatch):
    folder = tmp_path / "Users" / "Zoë Müller-Nuñez 山田"
    (folder / "AppData" / "Roaming").mkdir(parents=True)
    monkeypatch.setenv("USERPROFILE", str(folder))
    monkeypatch.setenv("APPDATA", str(folder / "AppData" / "Roaming"))
    return folder


def put(path, content=b"the user's own"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def interpreter_of(profile):
    return dict(csv.reader((profile / SETTINGS).read_text(encoding="utf-8").splitlines()))["INTERPRETER_WIN"]


@pytest.mark.parametrize("neighbours", [(), (ADDIN.replace("xlmdn.xlam", "PERSONAL.XLSB"), ".xlwings/xlwings.conf")])
def test_install_adds_two_files_and_uninstall_restores_the_profile(profile, tmp_path, neighbours):
    for name in neighbours:
        put(profile / name)
    before = snapshot(tmp_path)
    assert installed() is None
    assert install() == install() == installed() == profile / ADDIN
    changed = {path for path, content in snapshot(tmp_path).items() if content and content != before.get(path)}
    assert changed == {profile / ADDIN, profile / SETTINGS}
    assert interpreter_of(profile) == sys.executable
    assert set(uninstall()) == changed
    assert snapshot(tmp_path) == before and uninstall() == []


def test_uninstall_keeps_an_empty_folder_that_was_there_and_files_added_since(profile):
    (profile / ADDIN).parent.mkdir(parents=True)
    install()
    put(profile / ".xlmdn/desk.onnx")
    uninstall()
    assert (profile / ADDIN).parent.is_dir() and (profile / ".xlmdn/desk.onnx").is_file()


@pytest.mark.parametrize("name", [ADDIN, SETTINGS])
@pytest.mark.parametrize("is_package", [False, True])
def test_a_strangers_file_is_never_replaced_or_removed(profile, name, is_package):
    put(profile / name)
    if is_package:
        with zipfile.ZipFile(profile / name, "w") as package:
            package.writestr("customUI/customUI.xml", '<tab id="theirs"/>')
    before = snapshot(profile)
    with pytest.raises(InputError, match="Move it away"):
        install(force=True)
    assert installed() is None and uninstall() == [] and snapshot(profile) == before


def test_another_python_takes_over_only_when_forced(profile, monkeypatch):
    install()
    other = profile / "autre environnement é" / "python.exe"
    monkeypatch.setattr(sys, "executable", str(other))
    monkeypatch.setattr("xlmdn.hosts.excel.profile.check_import", lambda *_: None)
    with pytest.raises(InputError, match="--force"):
        install()
    install(force=True)
    assert interpreter_of(profile) == str(other)


def test_an_addin_that_excel_holds_open_is_explained_and_left_whole(profile, monkeypatch):
    install()
    before = snapshot(profile)

    def locked(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="Close every Excel"):
        install()
    assert snapshot(profile) == before


def test_a_python_that_finds_xlmdn_only_in_this_shell_installs_no_dead_addin(profile, monkeypatch):
    monkeypatch.setattr("xlmdn.hosts.excel.profile.PYTHON_FLAGS", (*PYTHON_FLAGS, "-S"))  # as if its .pth were lost
    with pytest.raises(InputError, match="No module named 'xlmdn'"):
        install()
    assert installed() is None


def test_the_settings_of_release_0_1_are_kept_up(profile):
    put(profile / SETTINGS, f'"XLMDN_SETTINGS_VERSION","1"\r\n"INTERPRETER_WIN","{sys.executable}"\r\n'.encode())
    assert install() == profile / ADDIN and interpreter_of(profile) == sys.executable


def test_store_python_is_refused(profile, monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", r"C:\Program Files\WindowsApps\PythonSoftwareFoundation.Python.3.12")
    with pytest.raises(InputError, match=r"python\.org"):
        install()


def test_arm_python_is_refused(profile, monkeypatch):
    monkeypatch.setattr("sysconfig.get_platform", lambda: "win-arm64")
    with pytest.raises(InputError, match="x64 Python"):
        install()
    assert installed() is None


def test_without_a_windows_profile_install_says_what_to_do_instead(monkeypatch, capsys):
    monkeypatch.delenv("APPDATA", raising=False)
    assert main(["install", "excel"]) == 1
    assert "xlmdn install libreoffice" in capsys.readouterr().err
    assert installed() is None and uninstall() == []
