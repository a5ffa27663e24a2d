"""The worksheet functions as Calc calls them: each passes its arguments to the worker and its result back."""

from __future__ import annotations

import struct
from collections import deque
from functools import partial, partialmethod
from typing import Any

import uno
import unohelper
from com.sun.star.script import CannotConvertException
from com.sun.star.uno import RuntimeException

from . import ERRORS_IN, INTERFACE, logicals, reasons
from .connection import Connection, WorkerError
from .settings import ARGUMENTS, COMMAND
from .waiting import recalculation

# Calc keeps an error as a NaN that carries its code, and 519 is #VALUE!. Only so can one cell of an array be an error.
VALUE_ERROR = struct.unpack("<d", struct.pack("<Q", 0x7FF8_0000_0000_0000 | 519))[0]
SHEET_ROWS = 1_048_576
PROBE = 0.123456789012345
# Nobody changes a setting between two calls that are this close.
BACK_TO_BACK_SECONDS = 0.002

# Calc may make several instances; all share one worker.
_connection = Connection(COMMAND)
# For another workbook that Calc calculates while the window of a long formula is up.
_spare_connection = Connection(COMMAND)
# (function, message) of refusals made here. They go to the worker's log with the next call that reaches it.
_faults: deque[tuple[str, str]] = deque(maxlen=20)


class _WorkbookError(Exception):
    """A setting of the workbook would change its numbers on their way to the worker."""


class Functions(unohelper.Base, uno.getClass(INTERFACE)):  # type: ignore[misc]
    def __init__(self, context: Any) -> None:
        self._context = context
        self._formatter = context.ServiceManager.createInstanceWithContext("com.sun.star.util.NumberFormatter", context)
        self._checked: tuple[Any, str] = None, "."  # the last workbook whose settings were read, and its decimal mark

    def _call(self, name: str, document: Any, *arguments: Any) -> Any:
        try:
            result = self._ask(name, document, arguments)
            _faults.clear()
        except (WorkerError, _WorkbookError) as error:
            if (name, str(error)) not in _faults:
                _faults.append((name, str(error)))
            lines = [[f"{each}: {fault}"] for each, fault in reversed(_faults)]
            result = lines if name == "MDN_ERRORS" else {"refused": str(error)}
        finally:
            recalculation.end_call()
        if type(result) is float:
            return ((result,),)
        rows = result if isinstance(result, list) else [[result]]
        refused = {
            (row, column): cell["refused"]
            for row, line in enumerate(rows)
            for column, cell in enumerate(line)
            if type(cell) is dict
        }
        if refused:
            reasons.record(getattr(document, "RuntimeUID", ""), name, [_used_rows(each) for each in arguments], refused)
        if type(result) is dict:
            raise RuntimeException  # #VALUE! too, which INDEX passes on to every cell, as it does not that of an array
        return tuple(tuple(VALUE_ERROR if type(cell) is dict else cell for cell in line) for line in rows)

    def _ask(self, name: str, document: Any, arguments: Any) -> Any:
        is_nested = recalculation.has_window
        is_checked = not is_nested and recalculation.begin_call() < BACK_TO_BACK_SECONDS
        if name != "MDN_ERRORS":
            if not (is_checked and document == self._checked[0]):
                self._checked = None, "."
                self._checked = document, self._decimal_separator(document)
            _check_calendar(document, arguments[ARGUMENTS[name].index("options")])
        values = [_used_rows(each) for each in logicals.restored(document, name, arguments)]
        request = [name, values, self._checked[1], list(_faults)]
        if is_nested:
            return _spare_connection.call(request)
        return _connection.call(request, partial(recalculation.wait, self._context, name))

    def _errors_in(self, document: Any, cells: Any) -> Any:
        try:
            self._decimal_separator(document)
        except _WorkbookError as error:
            return ((str(error),),)
        return tuple((line,) for line in reasons.explain(document, cells))

    def _decimal_separator(self, document: Any) -> str:
        """What Calc writes in the numbers that it passes as text."""
        try:
            self._formatter.attachNumberFormatsSupplier(document)
        except CannotConvertException:  # called from a macro, with no workbook
            return "."
        text = self._formatter.convertNumberToString(0, PROBE)
        if text[2:] != repr(PROBE)[2:]:
            raise _WorkbookError(
                "This workbook limits the decimals of the General format, so Calc would round the inputs. "
                "Untick 'Limit decimals for general number format' in Tools > Options > LibreOffice Calc > Calculate."
            )
        return text[1]


def _check_calendar(document: Any, options: Any) -> None:
    """Dates arrive as bare serial numbers, which the worker counts from 1899-12-30."""
    if options and "asof" in str(options).lower() and document.getPropertyValue("NullDate").Year != 1899:
        raise _WorkbookError(
            "This workbook does not count dates from 1899-12-30, so asof cannot be used. Give maturities and tenors "
            "in years, or change the date base in Tools > Options > LibreOffice Calc > Calculate."
        )


def _used_rows(argument: Any) -> Any:
    """A whole-column reference without its blank tail. Other ranges keep their shape, as the result must."""
    if not isinstance(argument, tuple) or len(argument) < SHEET_ROWS // 2:
        return argument
    blank, rows = ("",) * len(argument[0]), len(argument)
    while rows > 1 and argument[rows - 1] == blank:
        rows -= 1
    return argument[:rows]


for _name in ARGUMENTS:
    setattr(Functions, _name, Functions._errors_in if _name == ERRORS_IN else partialmethod(Functions._call, _name))
