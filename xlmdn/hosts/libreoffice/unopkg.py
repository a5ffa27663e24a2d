"""Installs and removes the add-in through unopkg, LibreOffice's own extension manager."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from xlmdn.errors import InputError
from xlmdn.hosts.libreoffice import system_python
from xlmdn.hosts.libreoffice.package import IDENTIFIER, SETTINGS, build, settings_of_this_python
from xlmdn.hosts.libreoffice.programs import find_program, from_url, office_environment

TIMEOUT_SECONDS = 300
_NOBODY = 65534


def install(force: bool = False, shared: bool = False) -> Path:
    """Install for this user, or with `shared` for all users, and return the extension's folder."""
    if shared and not system_python.is_root():
        raise InputError("--shared is for root, on Linux or macOS. Leave it out to install for yourself.")
    if system_python.is_root() and not shared and find_program("unopkg") and not system_python.is_embedded():
        raise InputError("This LibreOffice lets root install only for all. Pass --shared, or install as its user.")
    if shared:
        _check_others_can_run_it()
    existing = installed()
    if existing and not force and (other := _settings(existing).get("command", [sys.executable])[0]) != sys.executable:
        raise InputError(f"The add-in is already installed for {other}. Pass --force to use this Python instead.")
    system_python.prepare(shared)
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder) / "xlmdn.oxt"
        build(package, shared=shared)
        _unopkg("add", "--force", str(package))
    path = installed()
    if path is None:
        raise InputError("unopkg took the add-in but does not list it. Close LibreOffice and try again.")
    return path


def check(extension: Path) -> None:
    """Refuse an installed add-in that is not this Python's, has other functions, or is closed to some of its users."""
    settings = _settings(extension)
    shared = bool(settings.get("shared"))
    if settings != settings_of_this_python(shared):
        raise InputError(f"{extension} was built for another Python, or another release of xlmdn.")
    if shared and system_python.is_root():
        _check_others_can_run_it()


def uninstall() -> list[Path]:
    """Remove the add-in, and return what was removed."""
    path = installed()
    if path is None:
        return []
    _unopkg("remove", IDENTIFIER)
    return [path, *system_python.remove()]


def installed() -> Path | None:
    """The extension's folder, or None when it or LibreOffice is absent."""
    unopkg = find_program("unopkg")
    if unopkg is None:
        return None
    entry = rf"Identifier: {re.escape(IDENTIFIER)}\s.*?URL: vnd\.sun\.star\.expand:\$(\w+)/(\S+)"
    found = re.search(entry, _unopkg("list"), re.DOTALL)
    return _cache(found[1], unopkg) / unquote(found[2]) if found else None


def _unopkg(command: str, *arguments: str) -> str:
    unopkg = find_program("unopkg")
    if unopkg is None:
        raise InputError(
            "LibreOffice was not found. Install it, or put the folder that holds its unopkg on the PATH. "
            "For a Flatpak or Snap, see docs/hosts.md."
        )
    # unopkg lets root manage only the extensions that all users share.
    scope = ["--shared"] if system_python.is_root() else []
    try:
        done = subprocess.run(
            [unopkg, command, *scope, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=office_environment(),
            timeout=TIMEOUT_SECONDS,
            umask=0o022 if scope else -1,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"unopkg {command} gave no answer in {TIMEOUT_SECONDS} s. Close LibreOffice and try again."
        ) from None
    # Some Windows builds write UTF-16.
    output = (done.stdout + done.stderr).replace(b"\0", b"").decode(errors="replace")
    if done.returncode:
        raise InputError(
            f"unopkg {command} failed: {' '.join(output.split())} Close LibreOffice and try again. "
            "On Linux it also needs its Python support (python3-uno on Debian and Ubuntu)."
        )
    return output


def _cache(variable: str, unopkg: Path) -> Path:
    """The folder behind one of the variables that unopkg prints in place of a path."""
    if variable in os.environ:
        return from_url(os.environ[variable])
    if variable == "UNO_SHARED_PACKAGES_CACHE":
        base = (find_program("soffice") or unopkg).resolve().parents[1]  # Debian's unopkg is a script outside it
        return base / ("Resources" if sys.platform == "darwin" else "share") / "uno_packages/cache"
    if url := os.environ.get("UserInstallation"):  # noqa: SIM112 - LibreOffice's own spelling
        profile = from_url(url)
    elif sys.platform == "win32":
        profile = Path(os.environ["APPDATA"], "LibreOffice/4")
    elif sys.platform == "darwin":
        profile = Path.home() / "Library/Application Support/LibreOffice/4"
    else:
        profile = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "libreoffice/4")
    return profile / "user/uno_packages/cache"


def _settings(extension: Path) -> dict[str, Any]:
    try:
        return json.loads((extension / SETTINGS).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _check_others_can_run_it() -> None:
    """By trying, as the user who has no rights of their own."""
    command = [sys.executable, "-E", "-P", "-c", "import xlmdn.hosts.libreoffice.worker"]
    try:
        subprocess.run(command, user=_NOBODY, group=_NOBODY, extra_groups=[], cwd="/", capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"Other users cannot run xlmdn in {sys.executable}. To share the add-in, install Python and xlmdn where "
            "all can read them, such as under /opt."
        ) from None
