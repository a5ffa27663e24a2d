"""The worksheet functions as Calc calls them: each passes its arguments to the worker and its result back."""

from __future__ import annotations

import json
import struct
from collections import deque
from functools import partialmethod
from pathlib import Path
from typing import Any

import uno
import unohelper
from com.sun.star.script import CannotConvertException

from . import INTERFACE
from .connection import Connection, WorkerError

SETTINGS = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))
# Calc keeps an error as a NaN that carries its code, and 519 is #VALUE!. Only so can one cell of an array be an error.
VALUE_ERROR = struct.unpack("<d", struct.pack("<Q", 0x7FF8_0000_0000_0000 | 519))[0]
SHEET_ROWS = 1_048_576
PROBE = 0.123456789012345

# Calc may make several instances; all share one worker.
_connection = Connection(SETTINGS["command"])
# (function, message) of refusals made here. They go to the worker's log with the next call that reaches it.
_faults: deque[tuple[str, str]] = deque(maxlen=20)


class _WorkbookError(Exception):
    """A setting of the workbook would change its numbers on their way to the worker."""


class Functions(unohelper.Base, uno.getClass(INTERFACE)):  # type: ignore[misc]
    def __init__(self, context: Any) -> None:
        self._formatter = context.ServiceManager.createInstanceWithContext("com.sun.star.util.NumberFormatter", context)

    def _call(self, name: str, document: Any, *arguments: Any) -> Any:
        try:
            separator = "." if name == "MDN_ERRORS" else self._decimal_separator(document)
            _check_calendar(document, arguments[-1])
            result = _connection.call([name, [_used_rows(each) for each in arguments], separator, list(_faults)])
            _faults.clear()
        except (WorkerError, _WorkbookError) as error:
            if (name, str(error)) not in _faults:
                _faults.append((name, str(error)))
            result = [[f"{each}: {fault}"] for each, fault in reversed(_faults)] if name == "MDN_ERRORS" else None
        rows = result if isinstance(result, list) else [[result]]
        return tuple(tuple(VALUE_ERROR if cell is None else cell for cell in row) for row in rows)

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
    if "asof" in str(options).lower() and document.getPropertyValue("NullDate").Year != 1899:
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


for _name in SETTINGS["required_arguments"]:
    setattr(Functions, _name, partialmethod(Functions._call, _name))
