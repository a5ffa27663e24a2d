"""Recalculate a workbook with no spreadsheet program, changing nothing in it but cached values.

package -> workbook -> syntax -> translate -> engine -> patch and charts -> package.
"""

from pathlib import Path

from xlmdn.errors import InputError
from xlmdn.files import refuse_existing
from xlmdn.hosts.headless.charts import refresh_charts
from xlmdn.hosts.headless.engine import Engine, Refusal
from xlmdn.hosts.headless.package import Package, refuse_open
from xlmdn.hosts.headless.patch import patch_sheets
from xlmdn.hosts.headless.workbook import read_workbook

__all__ = ["Refusal", "calculate"]

_SUFFIXES = {".xlsx", ".xlsm", ".xltx", ".xltm"}


def calculate(source: Path, target: Path, force: bool = False) -> list[Refusal]:
    """Write `source` to `target` with fresh cached values, and return the cells that were refused.

    Raises InputError, with nothing written, if either file is unusable.
    """
    source, target = Path(source), Path(target)
    package = Package(source)
    _check_target(source, target, force)
    workbook = read_workbook(package)
    engine = Engine(workbook)
    engine.settle()
    patch_sheets(package, workbook, engine)
    refresh_charts(package, engine)
    package.save(target)
    return engine.refusals()


def _check_target(source: Path, target: Path, force: bool) -> None:
    if target.exists() and target.samefile(source):
        raise InputError(f"{target} is the input, which is never changed. Choose another name for the output.")
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the output a file name.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another output.")
    if source.suffix.lower() in _SUFFIXES and target.suffix.lower() != source.suffix.lower():
        raise InputError(f"{target} must end in {source.suffix}, as the input does, or Excel will not open it.")
    refuse_existing(target, force)
    refuse_open(target)
