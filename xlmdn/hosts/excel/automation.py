"""Calculates the self-check workbook in real Excel. Windows only."""

import os
import signal
import tempfile
from pathlib import Path
from threading import Timer
from typing import NamedTuple

import xlwings

from xlmdn.hosts.excel import selfcheck

PATIENCE_SECONDS = 180


class Outcome(NamedTuple):
    version: str
    failures: list[str]
    refusals: str  # what MDN_ERRORS said afterwards


def run_self_check(addin: Path) -> Outcome:
    """Uses an Excel of its own, so that the user's open workbooks are left alone."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "xlmdn-self-check.xlsx")
        selfcheck.write(path)
        with xlwings.App(visible=False, add_book=False) as app:
            # A dialog in an unseen Excel waits for ever. Ending that Excel makes the call in hand fail.
            watchdog = Timer(PATIENCE_SECONDS, os.kill, (app.pid, signal.SIGTERM))
            watchdog.start()
            try:
                return _calculate(app, addin, path)
            finally:
                watchdog.cancel()


def _calculate(app: xlwings.App, addin: Path, path: Path) -> Outcome:
    app.display_alerts = False
    # An Excel started by another program skips XLSTART.
    app.api.Workbooks.Open(str(addin), ReadOnly=True)
    book = app.books.open(str(path))
    app.macro(f"'{addin.name}'!XlmdnMend")(book)
    app.api.CalculateFull()
    cells = f"B{selfcheck.FIRST_ROW}:B{selfcheck.FIRST_ROW + len(selfcheck.checks()) - 1}"
    results = book.sheets[selfcheck.SHEET].range(cells).options(err_to_str=True).value
    refusals = app.macro(f"'{addin.name}'!MDN_ERRORS")()
    words = refusals if isinstance(refusals, str) else "\n".join(row[0] for row in refusals)
    book.close()
    return Outcome(str(app.version), selfcheck.failures(results), words)
