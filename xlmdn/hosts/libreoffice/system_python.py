"""Keeps another Python on the PATH from crashing a Linux distribution's LibreOffice.

Such a LibreOffice embeds the system's Python, which looks for its library beside the first `python3` on the PATH.
Where that is another's, it finds no `uno` module and LibreOffice aborts, before any code of an extension runs.
Three things come earlier. A sitecustomize.py in LibreOffice's own folder mends every case, but takes root. A user has
only that other Python's .pth files, and LibreOffice's choice of the loader for an extension.
"""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

from xlmdn.errors import InputError
from xlmdn.files import explaining, write_atomically
from xlmdn.hosts.libreoffice.programs import find_program, from_url

PYTHON = Path("/usr/bin/python3")
LOADER = "org.xlmdn.PythonLoader"

_HOOK = "xlmdn-libreoffice.pth"
_MARKER = "xlmdn-libreoffice.ini"
_EVERYONES_HOOK = "sitecustomize.py"
_SIGNATURE = "# Written by xlmdn install.\n"
_PREPARED = "[Bootstrap]\nPrefix=PREPARED_\n"
_QUESTION = "import json, sys, uno; print(json.dumps(['python%d.%d' % sys.version_info[:2], sys.prefix, sys.path]))"


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _empty_if_marked(folder: str, variable: str) -> str:
    """In LibreOffice's macro language: the value of `variable`, unless the user can read a marker in this folder's URL.

    The marker puts PREPARED_ before the variable's name, and there is no such variable.
    """
    return "${${" + folder.replace(":", "\\:") + f"/{_MARKER}:Prefix}}{variable}}}"


def empty_if_theirs() -> str:
    """A macro that is empty only for this user. LibreOffice lets root install no extension but those that all see."""
    return _empty_if_marked(_user_base().as_uri(), "SYSUSERHOME") if is_root() else ""


def loader_component(shared: bool, empty_if_theirs: str) -> str:
    """Unless these macros are empty they spoil the loader's file name, and LibreOffice goes on without the add-in."""
    empty_if_safe = "" if shared else _empty_if_marked("file://${VIRTUAL_ENV}", "VIRTUAL_ENV")
    library = quote(f"$LO_LIB_DIR/libpythonloaderlo.so{empty_if_safe}{empty_if_theirs}", safe="$/\\:{}")
    return (
        f'<component loader="com.sun.star.loader.SharedLibrary" environment="gcc3" uri="vnd.sun.star.expand:{library}">'
        f'<implementation name="{LOADER}" constructor="pyuno_Loader_get_implementation" single-instance="true">'
        f'<service name="{LOADER}"/></implementation></component>'
    )


def is_embedded() -> bool:
    """Whether LibreOffice runs the system's Python, through the loader named above."""
    soffice = find_program("soffice")
    if sys.platform != "linux" or soffice is None or not PYTHON.is_file():
        return False
    program = soffice.resolve().parent
    registry = program / "services/pyuno.rdb"
    has_own = (program / "python").exists()
    return not has_own and registry.is_file() and b"pyuno_Loader_get_implementation" in registry.read_bytes()


def prepare(shared: bool) -> None:
    """Give LibreOffice the system's library when another Python is first on the PATH.

    Unless `shared`, that is this environment, or a conda or pyenv Python.
    """
    if not is_embedded():
        return
    answer = subprocess.run([PYTHON, "-I", "-c", _QUESTION], stdin=subprocess.DEVNULL, capture_output=True)
    if answer.returncode:
        return
    version, prefix, folders = json.loads(answer.stdout)
    # The folders follow an upgrade of the system's Python. pyuno is built in only inside LibreOffice.
    library = f"({os.pathsep.join(folders)!a}.replace({version!a}, 'python%d.%d' % sys.version_info[:2])).split(':')"
    is_astray = f"'pyuno' in sys.builtin_module_names and sys.prefix != {prefix!a}"
    hook = f"import sys; sys.path[:0] = {library} if {is_astray} else []\n"
    if shared:
        if (path := _everyones_hook()).exists() and not _is_ours(path):
            raise InputError(f"{path} is not xlmdn's, so other users cannot be guarded. Install without --shared.")
        with explaining(path):
            write_atomically(path, (_SIGNATURE + hook).encode())
        path.chmod(0o644)
        return
    _write(Path(_user_base(), "lib", version, "site-packages", _HOOK), hook)
    if sys.prefix != sys.base_prefix:
        _write(Path(sys.prefix, "lib", version, "site-packages", _HOOK), hook)
        _write(Path(sys.prefix, _MARKER), _PREPARED)
    if is_root():
        write_atomically(marker := _user_base() / _MARKER, _PREPARED.encode())
        marker.chmod(0o600)


def remove() -> list[Path]:
    """Take away what `prepare` wrote. That in the environment may serve another profile, and goes with it."""
    paths = [*sorted(_user_base().glob(f"lib/python*/site-packages/{_HOOK}")), *_user_base().glob(_MARKER)]
    if is_root() and is_embedded() and _is_ours(_everyones_hook()):
        paths.append(_everyones_hook())
    for path in paths:
        path.unlink()
    return paths


def _everyones_hook() -> Path:
    """In the first folder on the import path of LibreOffice's Python."""
    if urls := os.environ.get("PYUNO_LOADER_PYTHONPATH"):
        return from_url(urls.split()[0]) / _EVERYONES_HOOK
    return Path(find_program("soffice") or "").resolve().with_name(_EVERYONES_HOOK)


def _is_ours(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(_SIGNATURE.encode())


def _user_base() -> Path:
    return Path(os.environ.get("PYTHONUSERBASE") or Path.home() / ".local")


def _write(path: Path, text: str) -> None:
    """A folder that is read-only costs only the protection."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text.encode())
