"""The settings that tell the add-in which Python to start, in xlwings' form: a line of "KEY","value" each, in UTF-8."""

import csv
import sys
import sysconfig
from importlib.metadata import files
from pathlib import Path

VERSION_KEY, FORMAT_VERSION = "XLMDN_SETTINGS_VERSION", "1"


def of_this_python() -> dict[str, str]:
    # sys.executable is not resolved: behind a virtual environment's link lies a Python without xlmdn.
    return {VERSION_KEY: FORMAT_VERSION, "INTERPRETER_WIN": sys.executable, "DLL_FOLDER": str(_dll_folder())}


def _dll_folder() -> Path:
    """pip puts xlwings' DLLs at the root of the environment, or of the user's own packages with `--user`."""
    dlls = [file for file in files("xlwings") or () if file.match("xlwings64-*.dll")]
    return Path(dlls[0].locate()).resolve().parent if dlls else Path(sysconfig.get_path("data"))


def to_text(settings: dict[str, str]) -> str:
    return "".join(f'"{key}","{value}"\r\n' for key, value in settings.items())


def read(path: Path) -> dict[str, str] | None:
    """The settings in a file that xlmdn wrote; None for any other file, or none."""
    try:
        rows = csv.reader(path.read_text(encoding="utf-8-sig", errors="replace").splitlines())
        settings = {row[0]: row[1] for row in rows if len(row) == 2}
    except (OSError, csv.Error):
        return None
    return settings if VERSION_KEY in settings else None
