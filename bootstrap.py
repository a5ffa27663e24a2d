"""Set xlmdn up in .venv beside this file, with nothing but Python 3.11 to 3.14. Safe to run again.

  python bootstrap.py demo      install xlmdn and run the demo
  python bootstrap.py install   install xlmdn and put its add-in in place
  python bootstrap.py train     install the trainer too
  python bootstrap.py develop   install everything that the tests and checks need
  python bootstrap.py test      the same, then run the tests

Further arguments go to xlmdn demo, xlmdn install, xlmdn-train or pytest.
"""

from __future__ import annotations

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
CPU_INDEX = "https://download.pytorch.org/whl/cpu"

# As Excel starts Python. Plain `import xlmdn` would prove nothing: the folder of models imports under that name.
IMPORT_XLMDN = ("-E", "-P", "-c", "import xlmdn.cli")
IN_PARALLEL = ("--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile")
EVERYTHING = ("train", "cluster", "test")
EXTRAS = {"demo": (), "install": (), "train": ("train",), "develop": EVERYTHING, "test": EVERYTHING}


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in EXTRAS:
        print(__doc__)
        return 0 if arguments in ([], ["-h"], ["--help"]) else 2
    if not (3, 11) <= sys.version_info < (3, 15):  # as in pyproject.toml, but before anything is made
        sys.exit(f"This is Python {sys.version.split()[0]}. Install one from 3.11 to 3.14, and run this with that.")
    command, *rest = arguments
    mend_path_file()
    make_environment()
    install(EXTRAS[command])
    if command in ("demo", "install"):
        return subprocess.call([PYTHON, "-m", "xlmdn", command, *rest])
    if command == "test":
        return subprocess.call([PYTHON, "-m", "pytest", *IN_PARALLEL, *rest], cwd=ROOT)
    if command == "train" and rest:
        return subprocess.call([SCRIPTS / "xlmdn-train", *rest])
    print(f"Ready. The commands xlmdn and xlmdn-train are in {SCRIPTS}")
    return 0


def make_environment() -> None:
    """Create .venv, or complete one that an interrupted run left behind."""
    if succeeds("-c", "import pip"):
        return
    print(f"Creating {VENV}", flush=True)
    try:
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Could not create {VENV}: {error}\nDelete it and try again. Debian and Ubuntu need python3-venv.")


def install(extras: tuple[str, ...]) -> None:
    """Install the checkout in place, so that it follows `git pull`. With nothing changed, no network is needed."""
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    stamp = VENV / ("installed-" + hashlib.sha256(repr((str(ROOT), project, extras)).encode()).hexdigest()[:16])
    if not (stamp.exists() and succeeds(*IMPORT_XLMDN)):
        print("Installing xlmdn and what it needs", flush=True)
        torch = cpu_torch(project) if "train" in extras else []
        if not pip_install("--editable", f".[{','.join(extras)}]" if extras else ".", *torch):
            sys.exit("The installation failed, as pip says above. Mend that, and run this command again.")
        mend_path_file()
        if not succeeds(*IMPORT_XLMDN):
            sys.exit(f"pip finished, but {PYTHON} cannot import xlmdn. Delete {VENV}, and run this command again.")
        print("Compiling the simulations. This takes about a minute, once.", flush=True)
        if not succeeds("-E", "-P", "-c", "from xlmdn.warm_up import compile_kernels; compile_kernels()"):
            sys.exit(f"They did not compile. For the cause, run: {PYTHON} -m xlmdn doctor")
        stamp.touch()
    if "test" in extras and not succeeds("-c", "import iisignature"):
        # It has no wheels, and its set-up script imports NumPy without declaring it.
        built = pip_install("setuptools", "wheel") and pip_install("--no-build-isolation", "iisignature")
        if not built:
            print("iisignature needs a C++ compiler. It is optional: the tests that use it will skip.", flush=True)


def mend_path_file() -> None:
    """Name the clone by a relative path. pip wrote its path in UTF-8, which Python 3.11 reads in the code page."""
    for pattern in ("Lib/site-packages/*xlmdn.pth", "lib/*/site-packages/*xlmdn.pth"):
        for path in VENV.glob(pattern):
            if not path.read_bytes().isascii():
                path.write_text(os.path.relpath(ROOT, path.parent) + "\n", encoding="ascii")


def cpu_torch(project: str) -> list[str]:
    """The requirement that holds pip to a CPU build of torch, or none where that is not needed or not possible."""
    # Only on Linux is the default build a CUDA one, of several gigabytes. A torch that is already there stays.
    if sys.platform != "linux" or succeeds("-c", "import importlib.metadata as m; m.version('torch')"):
        return []
    oldest = max(release(version) for version in re.findall(r'"torch>=([\d.]+)', project))
    # First wherever pip is set up to look, which may be a mirror or a folder of wheels; then PyTorch's own index.
    for source in ([], ["--index-url", CPU_INDEX]):
        versions = [version for version in cpu_versions(source) if release(version) >= oldest]
        if versions:
            requirement = f"torch=={max(versions, key=release)}+cpu"
            if pip_install("--no-deps", *source, requirement):
                return [requirement]
            sys.exit(f"Could not install {requirement}, as pip says above. Mend that, and run this command again.")
    print("No CPU build of torch is within reach for this Python, so pip takes its default, with CUDA.", flush=True)
    return []


def cpu_versions(source: list[str]) -> list[str]:
    """The CPU builds on offer for this Python. Downloads none, and gives up quickly on an index that is cut off."""
    command = [str(PYTHON), "-m", "pip", "index", "versions", "torch", "--retries=1", "--timeout=10", *source]
    listing = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    return re.findall(r"\b(\d+(?:\.\d+)+)\+cpu\b(?!\.)", listing.stdout)


def release(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))


def pip_install(*arguments: str) -> bool:
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary"]
    return subprocess.call([*command, *arguments], cwd=ROOT) == 0


def succeeds(*arguments: str) -> bool:
    nowhere = subprocess.DEVNULL  # a pipe would stay open in any process that this one leaves behind
    return PYTHON.exists() and subprocess.call([PYTHON, *arguments], stdout=nowhere, stderr=nowhere) == 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
