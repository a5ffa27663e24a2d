import json
import os
import subprocess
import sys
import venv

import pytest
from libreoffice_session import activated, private_profile
from libreoffice_sheets import MARKET, black

from xlmdn import InputError
from xlmdn.hosts.libreoffice import build, check, install, installed, system_python, uninstall, unopkg
from xlmdn.hosts.libreoffice.package import SETTINGS
from xlmdn.hosts.libreoffice.programs import find_program, office_environment

as_root = pytest.mark.skipif(not system_python.is_root(), reason="Only root installs for all users")


@pytest.fixture
def profile(libreoffice, tmp_path, monkeypatch):
    (folder := tmp_path / "Zoë's profile").mkdir()
    for variable, value in private_profile(folder).items():
        monkeypatch.setenv(variable, value)
    return folder


def test_install_can_be_repeated_and_undone(profile, tmp_path, monkeypatch):
    assert uninstall() == []
    install()
    folder = install()
    assert folder.is_relative_to(tmp_path)
    assert json.loads((folder / SETTINGS).read_text())["command"][0] == sys.executable

    monkeypatch.setattr(sys, "executable", str(tmp_path / "another python"))
    with pytest.raises(InputError, match="already installed.*--force"):
        install()
    with pytest.raises(InputError, match="another Python"):
        check(folder)
    check(folder := install(force=True))
    assert json.loads((folder / SETTINGS).read_text())["command"][0] == sys.executable
    removed = uninstall()
    assert removed[0] == folder and not any(path.exists() for path in removed[1:])
    assert installed() is None


@pytest.fixture
def price_shown(profile, write, tmp_path):
    """Starts LibreOffice with these variables on a workbook with a stale price, and gives that cell."""
    if not system_python.is_embedded():
        pytest.skip("This LibreOffice has a Python of its own")
    book = write({"A1": f"=MDN_CALL(1,{MARKET})"})

    def price_shown(environment):
        book.with_suffix(".csv").unlink(missing_ok=True)
        command = [find_program("soffice"), "--headless", "--convert-to", "csv", "--outdir", tmp_path, book]
        subprocess.run(command, env=environment, check=True, timeout=120)
        return book.with_suffix(".csv").read_text().strip()

    return price_shown


@pytest.fixture
def other(tmp_path):
    venv.create(tmp_path / "other", symlinks=True)
    return tmp_path / "other"


def test_with_another_environment_active_a_stale_price_is_an_error(price_shown, other):
    install()
    assert price_shown(activated(office_environment(), other)).startswith(("#", "Err:"))


@as_root
def test_roots_add_in_loads_only_for_one_who_can_read_its_marker(price_shown, profile):
    install()
    (marker,) = profile.glob("python/*.ini")
    assert marker.stat().st_mode & 0o077 == 0 and float(price_shown(office_environment())) == black(1)
    marker.unlink()
    assert not price_shown(office_environment()).startswith("0.")


@as_root
def test_a_shared_add_in_works_with_any_environment_active(price_shown, profile, other, monkeypatch):
    monkeypatch.setattr(unopkg, "_check_others_can_run_it", lambda: None)
    install(shared=True)
    by_hand = office_environment() | {"PATH": activated(os.environ, other)["PATH"]}
    for environment in (activated(office_environment(), other), by_hand):
        assert float(price_shown(environment)) == black(1)
    assert profile / "sitecustomize.py" in uninstall()


@as_root
def test_a_python_that_others_cannot_read_is_not_shared(profile, monkeypatch):
    profile.chmod(0o700)
    (profile / "python3").symlink_to(sys.executable)
    monkeypatch.setattr(sys, "executable", str(profile / "python3"))
    with pytest.raises(InputError, match="Other users cannot run"):
        install(shared=True)
    assert installed() is None


def test_without_libreoffice_install_is_refused_in_words(monkeypatch):
    monkeypatch.setattr(unopkg, "find_program", lambda name: None)
    assert (installed(), uninstall()) == (None, [])
    with pytest.raises(InputError, match="LibreOffice was not found"):
        install()


@pytest.mark.parametrize(
    ("platform", "program"),
    [("win32", "LibreOffice/program/unopkg.com"), ("darwin", "Applications/LibreOffice.app/Contents/MacOS/unopkg")],
)
def test_unopkg_is_found_off_the_path(tmp_path, monkeypatch, platform, program):
    (tmp_path / program).parent.mkdir(parents=True)
    (tmp_path / program).touch()
    for variable in ("PATH", "HOME", "USERPROFILE", "ProgramW6432"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setattr(sys, "platform", platform)
    assert unopkg.find_program("unopkg").as_posix().endswith(program)


def test_build_replaces_a_file_only_when_forced(tmp_path):
    path = tmp_path / "xlmdn.oxt"
    path.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        build(path)
    assert path.read_text() == "mine"
    build(path, force=True)
    assert path.read_bytes().startswith(b"PK")
