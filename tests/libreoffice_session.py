"""A real, headless LibreOffice with the add-in installed in a private profile.

    with Office() as office:
        sheets = office.recalculate("book.xlsx")  # {sheet: rows}
        office.save("book.pdf")

Every method of Driver in libreoffice_driver.py is a method of Office too.
"""

import contextlib
import functools
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import uuid
import zipfile
from pathlib import Path
from unittest import mock

from xlmdn.hosts.libreoffice import install
from xlmdn.hosts.libreoffice.package import SETTINGS
from xlmdn.hosts.libreoffice.programs import find_program, office_environment

TIMEOUT_SECONDS = 300
# Calc recalculates a formula that has no stored result, or 0, and trusts any other number.
STALE = 987.654
NO_GREETINGS = """<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Office.Common/Misc"><prop oor:name="ShowTipOfTheDay"><value>false</value></prop></item>
<item oor:path="/org.openoffice.Setup/Product"><prop oor:name="ooSetupLastVersion"><value>99.0</value></prop></item>
</oor:items>"""


@functools.cache
def uno_python():
    """A Python that can import uno: LibreOffice's own, or on Linux the system's."""
    program = find_program("soffice").resolve().parent
    for python in (program / "python.exe", program / "python", program.parent / "Resources/python", "/usr/bin/python3"):
        if Path(python).is_file() and not subprocess.run([python, "-c", "import uno"], capture_output=True).returncode:
            return python
    return None


def absence():
    """Why LibreOffice cannot be run here, or None."""
    if not (find_program("soffice") and find_program("unopkg")):
        return "LibreOffice is not installed"
    return None if uno_python() else "LibreOffice's Python support (python3-uno) is not installed"


def private_profile(folder):
    """Variables that keep LibreOffice's profile in `folder`, and its shared extensions, where root installs."""
    return {
        "UserInstallation": (folder / "profile").as_uri(),
        "UNO_SHARED_PACKAGES_CACHE": (folder / "shared").as_uri(),
        "PYUNO_LOADER_PYTHONPATH": f"{folder.as_uri()} {find_program('soffice').resolve().parent.as_uri()}",
        "PYTHONUSERBASE": str(folder / "python"),
    }


def spoil_cached_values(source, target):
    """Copy a workbook with a wrong stored result in every formula, so that only a real calculation can be right."""
    import openpyxl

    arrays = {}
    for number, sheet in enumerate(openpyxl.load_workbook(source), 1):
        areas = [sheet[area] for area in sheet.array_formulae.values() if ":" in area]
        arrays[f"xl/worksheets/sheet{number}.xml"] = {cell.coordinate for area in areas for row in area for cell in row}

    def spoil(part, cell):
        if "<f" not in cell[2] and cell[1] not in arrays[part]:
            return cell[0]
        bare = re.sub(r' t="(str|s|e|b|inlineStr)"|<v>.*?</v>|<v/>|<is>.*?</is>', "", cell[0], flags=re.DOTALL)
        return bare.replace("</c>", f"<v>{STALE}</v></c>")

    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for part in old.namelist():
            content = old.read(part)
            if part in arrays:
                cells = r'<c r="(\w+)"[^>]*(?<!/)>(.*?)</c>'
                content = re.sub(cells, functools.partial(spoil, part), content.decode(), flags=re.DOTALL)
            elif part == "xl/workbook.xml":
                content = content.replace(b' fullCalcOnLoad="1"', b"")  # as when Excel has saved it
            new.writestr(part, content)


def activated(environment, prefix):
    """As a virtual environment's `activate` leaves it."""
    return environment | {"VIRTUAL_ENV": str(prefix), "PATH": f"{prefix}/bin:{environment['PATH']}"}


class Office:
    def __init__(self, display=None, worker=None):
        """With an X `display` it has a window, and starts as from a shell with this Python's environment active.

        `worker` is Python code to run in place of the add-in's worker.
        """
        self._scratch = tempfile.TemporaryDirectory(prefix="xlmdn é ", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        environment = office_environment() | private_profile(self.folder)
        with mock.patch.dict(os.environ, environment):
            install()
        if worker:
            (settings,) = self.folder.glob(f"**/{SETTINGS}")
            command = [sys.executable, "-c", worker]
            settings.write_text(json.dumps(json.loads(settings.read_text()) | {"command": command}))
        mode = "--headless"
        if display:
            environment, mode = activated(environment, sys.prefix) | {"DISPLAY": display}, "--nologo"
            environment.pop("WAYLAND_DISPLAY", None)
            (self.folder / "profile/user").mkdir(parents=True, exist_ok=True)
            (self.folder / "profile/user/registrymodifications.xcu").write_text(NO_GREETINGS)
        pipe = f"xlmdn{uuid.uuid4().hex}"
        # No Start Center: LibreOffice 25.2 deadlocks if it paints its logo while another thread loads an .xlsx.
        self.process = subprocess.Popen(
            [find_program("soffice"), mode, "--nodefault", "--norestore", f"--accept=pipe,name={pipe};urp;"],
            env=environment,
            cwd=self.folder,
            start_new_session=True,
        )
        driver = [uno_python(), Path(__file__).with_name("libreoffice_driver.py"), pipe]
        self._driver = subprocess.Popen(driver, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def recalculate(self, workbook):
        """The values of an .xlsx opened with wrong stored results, as {sheet: rows}. It stays open."""
        spoiled = self.folder / f"{uuid.uuid4().hex}.xlsx"
        spoil_cached_values(workbook, spoiled)
        self.open(spoiled)
        return self.values()

    def __getattr__(self, method):
        return functools.partial(self._ask, method)

    def _ask(self, *request):
        timer = threading.Timer(TIMEOUT_SECONDS, self._kill)
        timer.start()
        try:
            print(json.dumps(request, default=os.path.abspath), file=self._driver.stdin, flush=True)
            reply = json.loads(self._driver.stdout.readline() or '{"error": "LibreOffice gave no answer"}')
        finally:
            timer.cancel()
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply["result"]

    def _kill(self):
        self._driver.kill()
        if sys.platform == "win32":
            self.process.kill()
        else:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(RuntimeError, OSError, subprocess.TimeoutExpired):
            self.quit()
            self.process.wait(20)
        self._kill()
        self._driver.communicate()
        self.process.wait()
        self._scratch.cleanup()
