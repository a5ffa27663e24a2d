"""Where LibreOffice's programs are, and the environment to run them in."""

import os
import sys
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname


def find_program(name: str) -> Path | None:
    """`soffice` or `unopkg`: on the path, or where LibreOffice's installers put it."""
    if sys.platform == "win32":
        roots = (os.environ.get(variable) for variable in ("ProgramW6432", "ProgramFiles", "ProgramFiles(x86)"))
        folders = [Path(root, "LibreOffice", "program") for root in roots if root]
        name += ".com"  # the console twin of the .exe
    elif sys.platform == "darwin":
        folders = [root / "Applications/LibreOffice.app/Contents/MacOS" for root in (Path("/"), Path.home())]
    else:
        folders = [
            Path("/usr/lib/libreoffice/program"),
            *sorted(Path("/opt").glob("libreoffice*/program"), reverse=True),
        ]
    # Not shutil.which(name): on Windows that would look in the working directory first.
    on_path = [Path(folder) for folder in os.get_exec_path() if os.path.isabs(folder)]
    return next((folder / name for folder in (*on_path, *folders) if (folder / name).is_file()), None)


def office_environment() -> dict[str, str]:
    """A distribution's LibreOffice takes the first python3 on the PATH for its own, and fails if that is another."""
    system = ["/usr/bin"] if sys.platform == "linux" else []
    return {**os.environ, "PATH": os.pathsep.join([*system, *os.get_exec_path()])}


def from_url(url: str) -> Path:
    return Path(url2pathname(urlparse(url).path))
