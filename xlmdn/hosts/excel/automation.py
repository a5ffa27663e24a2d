"""Opens the self-check workbook and a template in real Excel, as a user would: with no Mend. Windows only."""

import os
import signal
import tempfile
from collections.abc import Iterator
from math import isclose
from pathlib import Path
from threading import Timer
from time import monotonic
from typing import Any, NamedTuple

import openpyxl
import xlwings

from xlmdn.errors import InputError
from xlmdn.hosts.excel import selfcheck
from xlmdn.hosts.headless import calculate

PATIENCE_SECONDS = 180
# COM's codes for a program that it has never heard of, and for one whose entry leads nowhere.
_NOT_INSTALLED = (-2147221005, -2147221164)
# msoAutomationSecurityByUI. By default, a file that another program opens has all its macros enabled.
_AS_THE_TRUST_CENTER_SAYS = 2
_ERRORS = {-2146826273: "#VALUE!", -2146826259: "#NAME?", -2146826246: "#N/A"}


class Outcome(NamedTuple):
    version: str
    failures: list[str]
    refusals: str  # what MDN_ERRORS said afterwards


def run_self_check(addin: Path, template: Path) -> Outcome:
    """Uses an Excel of its own, so that the user's open workbooks are left alone."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, _start_excel() as app:
        checks, demo = Path(folder, "xlmdn-self-check.xlsx"), Path(folder, template.name)
        selfcheck.write(checks)
        calculate(template, demo)
        # A dialog in an unseen Excel waits for ever. Ending that Excel makes the call in hand fail.
        watchdog = Timer(PATIENCE_SECONDS, os.kill, (app.pid, signal.SIGTERM))
        began = monotonic()
        watchdog.start()
        try:
            return _examine(app.api, addin, checks, demo)
        except Exception:
            if monotonic() - began < PATIENCE_SECONDS:
                raise
            raise InputError(f"Excel was ended after {PATIENCE_SECONDS} s. A dialog may have held it up.") from None
        finally:
            watchdog.cancel()


def _start_excel() -> xlwings.App:
    try:
        return xlwings.App(visible=False, add_book=False)
    except Exception as error:  # pywin32's com_error, which cannot be imported off Windows
        if getattr(error, "hresult", None) in _NOT_INSTALLED:
            raise InputError("Excel is not installed on this PC, or Windows cannot start it for a program.") from None
        raise


def _examine(excel: Any, addin: Path, checks: Path, demo: Path) -> Outcome:
    excel.DisplayAlerts = False
    excel.AutomationSecurity = _AS_THE_TRUST_CENTER_SAYS
    # An Excel started by another program skips XLSTART.
    excel.Workbooks.Open(str(addin), ReadOnly=True)
    prices = list(saved_prices(demo))
    check_book, demo_book = (excel.Workbooks.Open(str(path)) for path in (checks, demo))
    # Or the values that the template was saved with would pass for Excel's own.
    excel.CalculateFull()
    rows = range(selfcheck.FIRST_ROW, selfcheck.FIRST_ROW + len(selfcheck.checks()))
    failures = selfcheck.failures([_shown(check_book, selfcheck.SHEET, f"B{row}") for row in rows])
    for sheet, cell, price in prices:
        shown = _shown(demo_book, sheet, cell)
        if not (isinstance(shown, float) and isclose(shown, price, rel_tol=1e-6, abs_tol=1e-6)):
            failures.append(f"{demo.name}: {sheet}!{cell} gave {shown}, not {price:.10g}")
    refusals = excel.Run(f"'{addin.name}'!MDN_ERRORS")
    words = refusals if isinstance(refusals, str) else "\n".join(row[0] for row in refusals)
    for book in (check_book, demo_book):
        book.Close(False)
    return Outcome(str(excel.Version), failures, words)


def saved_prices(path: Path) -> Iterator[tuple[str, str, float]]:
    """The sheet, the cell and the saved number of each MDN_ formula that gave one."""
    saved = openpyxl.load_workbook(path, data_only=True)
    for sheet in openpyxl.load_workbook(path):
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            value = saved[sheet.title][cell.coordinate].value
            if "MDN_" in getattr(cell.value, "text", cell.value) and isinstance(value, int | float):
                yield sheet.title, cell.coordinate, value


def _shown(book: Any, sheet: str, cell: str) -> Any:
    """COM carries an error value as an integer, and every number as a float."""
    value = book.Worksheets(sheet).Range(cell).Value2
    return _ERRORS.get(value, "an error") if isinstance(value, int) else value
