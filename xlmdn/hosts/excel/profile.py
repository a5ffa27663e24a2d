"""Puts the add-in and its settings into the user's Windows profile, and takes them out. It touches nothing else."""

import os
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from xlmdn.errors import InputError
from xlmdn.files import explaining, write_atomically
from xlmdn.hosts.excel import addin, settings
from xlmdn.hosts.excel.protocol import PYTHON_FLAGS

# How many of the folders above the add-in did not exist before it, so that uninstalling removes only those.
_FOLDERS_MADE = "FOLDERS_MADE"
_CLOSE_EXCEL = "Close every Excel window, and try again."


class Places(NamedTuple):
    addin: Path
    settings: Path


def places() -> Places | None:
    """Where our two files belong; None without a Windows profile."""
    application_data, profile = os.environ.get("APPDATA"), os.environ.get("USERPROFILE")
    if not (application_data and profile):
        return None
    return Places(
        Path(application_data, "Microsoft", "Excel", "XLSTART", "xlmdn.xlam"), Path(profile, ".xlmdn", "xlmdn.conf")
    )


def installed() -> Path | None:
    ours = places()
    return ours.addin if ours and _is_our_addin(ours.addin) else None


def install(force: bool = False) -> Path:
    """Install or update the add-in. `force` takes it over from another Python; it never replaces a stranger's file."""
    ours = places()
    if ours is None:
        raise InputError(
            "The Excel add-in needs Excel for Windows, and here is no Windows profile (APPDATA and USERPROFILE). "
            "Run 'xlmdn install libreoffice' instead, or recalculate a workbook with 'xlmdn calc IN.xlsx -o OUT.xlsx'."
        )
    if "WindowsApps" in sys.base_prefix:
        raise InputError(
            "This Python is from the Microsoft Store, and Windows hides what it writes to APPDATA from Excel. "
            "Install Python from python.org, and xlmdn in that."
        )
    if sysconfig.get_platform() == "win-arm64":
        raise InputError(
            "This is a Python for ARM, for which xlwings has no DLL. "
            "Install the x64 Python from python.org, which Windows on ARM runs too, and xlmdn in that."
        )
    previous = settings.read(ours.settings)
    for path, is_ours in ((ours.addin, _is_our_addin(ours.addin)), (ours.settings, previous is not None)):
        if os.path.lexists(path) and not is_ours:
            raise InputError(f"{path} is not a file that xlmdn knows as its own. Move it away, and install again.")
    other = Path((previous or {}).get("INTERPRETER_WIN", sys.executable))
    if other.parent != Path(sys.executable).parent and other.is_file() and not force:
        raise InputError(f"The add-in uses another Python, {other}. Pass --force to make it use {sys.executable}.")

    check_import(Path(sys.executable), "xlmdn.cli")

    made = max(_folders_made(previous), sum(not folder.exists() for folder in ours.addin.parents))
    text = settings.to_text(settings.of_this_python() | {_FOLDERS_MADE: str(made)})
    for path, content in ((ours.addin, addin.content()), (ours.settings, text.encode())):
        with explaining(path, _CLOSE_EXCEL):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)
    return ours.addin


def uninstall() -> list[Path]:
    """Remove whichever of the two files are ours, and return them."""
    ours = places()
    if ours is None:
        return []
    removed = []
    if _is_our_addin(ours.addin):
        with explaining(ours.addin, _CLOSE_EXCEL):
            ours.addin.unlink()
        removed.append(ours.addin)
    previous = settings.read(ours.settings)
    if previous is not None:
        ours.settings.unlink()
        removed.append(ours.settings)
        for folder in (ours.settings.parent, *ours.addin.parents[: _folders_made(previous)]):
            with suppress(OSError):  # it holds something else by now
                folder.rmdir()
    return removed


def check_import(interpreter: Path, module: str) -> None:
    """Refuse a Python that cannot import `module` when it is started as Excel starts it."""
    command = [str(interpreter), *PYTHON_FLAGS, "-c", f"import {module}"]
    started = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120)
    if started.returncode:
        cause = "".join(started.stderr.strip().splitlines()[-1:])
        raise InputError(
            f"{interpreter} cannot load xlmdn without PYTHONPATH or the current folder ({cause}). "
            "Install xlmdn into it: run 'python bootstrap.py install' in the clone."
        )


def _is_our_addin(path: Path) -> bool:
    with explaining(path, _CLOSE_EXCEL):  # a program may hold it so that it cannot even be read
        return addin.is_ours(path)


def _folders_made(previous: dict[str, str] | None) -> int:
    count = (previous or {}).get(_FOLDERS_MADE, "")
    return int(count) if count.isdecimal() else 0
