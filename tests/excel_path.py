"""Calls the functions as the add-in does, on the worker that xlwings' own Windows code hands out.

Off Windows, stand-ins let that code import. No COM runs: `over_com` gives values the form that pywin32 would.
"""

import atexit
import ctypes
import datetime
import sys
from functools import cache
from unittest import mock

from xlmdn import CellError
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts.excel.protocol import UDF_MODULE
from xlmdn.hosts.excel.worker import NOT_YET

ERROR_NUMBERS = {
    "#NULL!": 2000,
    "#DIV/0!": 2007,
    "#VALUE!": 2015,
    "#REF!": 2023,
    "#NAME?": 2029,
    "#NUM!": 2036,
    "#N/A": 2042,
    "#SPILL!": 2045,
    "#CALC!": 2050,
}
# COM carries Excel's error number n as this plus n.
COM_ERRORS = -2146828288

_PYWIN32 = (
    "pythoncom pywintypes win32api win32con win32event win32gui win32process win32timezone win32com win32com.client "
    "win32com.server win32com.server.dispatcher win32com.server.policy win32com.server.util"
)


def _stand_ins():
    modules = {name: mock.MagicMock(name=name) for name in _PYWIN32.split()}
    for name, module in modules.items():
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(modules[parent], child, module)
    modules["pythoncom"].__file__ = "pythoncom.dll"
    modules["pywintypes"].TimeType = datetime.datetime
    modules["win32com.server.util"].unwrap = _not_a_python_object
    return modules


def _not_a_python_object(_value):
    raise ValueError("no COM wrapper")


@cache
def server():
    """The object that Excel's VBA talks to."""
    import xlwings

    if sys.platform != "win32":
        stand_ins = _stand_ins()
        sys.modules.update(stand_ins)
        try:
            with mock.patch.multiple(ctypes, windll=mock.Mock(), oledll=mock.Mock(), PyDLL=mock.Mock(), create=True):
                from xlwings import _xlwindows, com_server, udfs  # noqa: F401
        finally:
            for name in stand_ins:
                del sys.modules[name]
        atexit.unregister(_xlwindows.cleanup)
        xlwings.engines.add(xlwings.Engine(impl=_xlwindows.engine))
        xlwings.func, xlwings.arg, xlwings.ret = udfs.xlfunc, udfs.xlarg, udfs.xlret
    return xlwings.com_server.XLPython()


def over_com(value):
    """A cell's or a range's Value2 as Python receives it."""
    if isinstance(value, list | tuple):
        return tuple(over_com(item) for item in value)
    if isinstance(value, CellError):
        return COM_ERRORS + ERROR_NUMBERS.get(value.message, ERROR_NUMBERS["#VALUE!"])
    if isinstance(value, datetime.date):
        return float((datetime.date(value.year, value.month, value.day) - datetime.date(1899, 12, 30)).days)
    return value if value is None or isinstance(value, str | bool) else float(value)


@cache
def connect():
    """The worker that the add-in's VBA calls, without its COM wrapper."""
    server()
    with mock.patch("xlwings.com_server.serverutil.wrap", lambda worker: worker):
        return server().CallUDF(UDF_MODULE, "connect", ())


def answered(name, sent):
    answer = connect()._value_(name, sent)
    while answer is NOT_YET:
        answer = connect()._value_("", 0)
    return answer


def _shown(value):
    return CellError("#VALUE!") if isinstance(value, int) else value


def call_udf(name, *cell_values):
    """What Excel would show: one value or a list of rows, with `CellError("#VALUE!")` for each refusal."""
    omitted = [None] * (len(FUNCTIONS[name].arguments) - len(cell_values))
    answer = answered(name, (*over_com(cell_values), *omitted, None, False))
    if not isinstance(answer, list):
        return _shown(answer)
    return [[_shown(cell) for cell in row] for row in (answer if isinstance(answer[0], list) else [answer])]
