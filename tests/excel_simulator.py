"""Runs the built add-in's VBA in pyOpenVBA's model of Excel, with xlwings' Windows call path behind it.

This is not Excel. Windows' own calls, xlwings' DLL and COM are stand-ins, written from their documentation and source.
"""

import re
from importlib.metadata import version

import excel_gaps
import excel_path
from pyopenvba import ExcelFile, VBAModuleKind
from pyopenvba.apps.excel import ExcelApplication
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter._objects import VBAObject, member, method, setter
from pyopenvba.interpreter._values import EMPTY, VBAArray, VBAErrorValue, VBAInt

from xlmdn.hosts.excel import settings
from xlmdn.hosts.excel.worker import NOT_YET

VALUE_ERROR = VBAErrorValue(2015)
SERVER_UNAVAILABLE = 462
PROFILE = r"C:\Users\Zoë Müller"
SETTINGS = PROFILE + r"\.xlmdn\xlmdn.conf"
PYTHON = PROFILE + r"\xlmdn env\Scripts\python.exe"
DLL = PROFILE + rf"\xlmdn env\xlwings64-{version('xlwings')}.dll"

# In place of the Declare statements, with strings passed by reference instead of by address.
_WINDOWS_CALLS = """
Public System As Object
Public Sub UseSystem(given): Set System = given: End Sub
Public Function CreateObject(kind): Set CreateObject = System: End Function
Public Function StrConv(words, direction): StrConv = System.Narrow(words): End Function
Public Function GetShortPathNameW(filePath, buffer, size)
    buffer = System.ShortPath(filePath): GetShortPathNameW = Len(buffer)
End Function
Public Function GetEnvironmentVariableW(variable, buffer, size)
    buffer = System.Profile: GetEnvironmentVariableW = Len(buffer)
End Function
Public Function XLPyDLLActivateAuto(outcome, launchLine, action)
    Dim answer
    answer = System.Activate(launchLine, action)
    If IsObject(answer(1)) Then Set outcome = answer(1) Else outcome = answer(1)
    XLPyDLLActivateAuto = answer(0)
End Function
""" + "".join(
    f"Public Function {call}: {call.partition('(')[0]} = System.{call}: End Function\n"
    for call in (
        "LoadLibraryW(filePath)",
        "GetFileAttributesW(filePath)",
        "GetAsyncKeyState(virtualKey)",
        "GetForegroundWindow()",
        "IsWindowVisible(handle)",
        "GetWindowThreadProcessId(handle, processId)",
        "GetCurrentThreadId()",
        "FindWindowExW(handle, previous, windowClass, title)",
    )
)


def settings_for(python):
    return settings.to_text({"INTERPRETER_WIN": python, "DLL_FOLDER": PROFILE + r"\xlmdn env"}).encode()


def from_vba(value):
    """As pywin32 reads a VARIANT."""
    if isinstance(value, VBAErrorValue):
        return excel_path.COM_ERRORS + value.number
    if not isinstance(value, VBAArray):
        return None if value is EMPTY else value if isinstance(value, str | bool) else float(value)
    spans = [range(lowest, highest + 1) for lowest, highest in value.bounds]
    if len(spans) == 1:
        return tuple(from_vba(value.get([i])) for i in spans[0])
    return tuple(tuple(from_vba(value.get([i, j])) for j in spans[1]) for i in spans[0])


def _to_vba(value):
    """As pywin32 writes a VARIANT."""
    if not isinstance(value, list):
        return VBAInt(value, "Long") if isinstance(value, int) else value
    if not isinstance(value[0], list):
        return VBAArray([(0, len(value) - 1)], items=[_to_vba(item) for item in value])
    by_column = [_to_vba(item) for column in zip(*value, strict=True) for item in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=by_column)


class PythonProcess(VBAObject):
    """xlwings' server, and the worker that it hands out."""

    def __init__(self, system, command):
        self.system, self.command, self.alive = system, command, True

    @method
    def CallUDF(self, module, name, sent):
        if self.system.import_fault:
            raise VBARuntimeError(-2147467259, self.system.import_fault)
        return self

    @method(default=True)
    def Value(self, name, sent):
        if name:
            self.system.calls.append((name, from_vba(sent)))
            self.turns = list(self.system.long_calls.get(name, ()))
        elif self.turns:
            self.turns.pop(0)()
        if not self.alive or name == self.system.fatal_function:
            self.alive = False
            raise VBARuntimeError(SERVER_UNAVAILABLE, "The remote server is unavailable")
        if self.turns:
            return NOT_YET
        return _to_vba(excel_path.answered(*self.system.calls[-1]))  # only `long_calls` are to be long


class System(VBAObject):
    """Windows in code page 1252, holding `files` (bytes by path), and the ADODB.Stream that reads them.

    `long_calls` gives, by function, what happens during each wait for it. `dialog` lists an open dialog's controls.
    """

    def __init__(self):
        self.profile, self.short_paths = PROFILE, {}
        self.files = {SETTINGS: settings_for(PYTHON), PYTHON: b"", DLL: b""}
        self.processes, self.calls, self.long_calls, self.dialog = [], [], {}, []
        self.dialog_thread = 1
        self.import_fault = self.fatal_function = self.opened = None
        self.escape_is_down, self.excel_is_in_front = False, True

    @member
    def Profile(self):
        return self.profile

    @method
    def LoadLibraryW(self, path):
        return int(path in self.files)

    @method
    def GetFileAttributesW(self, path):
        return int(path in self.files) - 1

    @method
    def GetAsyncKeyState(self, key):
        return -32768 * (key == 27 and self.escape_is_down)

    @method
    def GetForegroundWindow(self):
        return 1 if self.excel_is_in_front else 2

    @method
    def GetWindowThreadProcessId(self, window, process):
        return window

    @method
    def GetCurrentThreadId(self):
        return 1

    @method
    def IsWindowVisible(self, window):
        return 1

    @method
    def FindWindowExW(self, window, previous, kind, title):
        if not window:  # each dialog is known by the number of its thread
            return int(kind == "bosa_sdm_XL9" and bool(self.dialog) and not previous) * self.dialog_thread
        children = (place for place, control in enumerate(self.dialog, 1) if control == kind)
        return next((place for place in children if place > previous), 0)

    @method
    def Narrow(self, text):
        return text.encode("cp1252", "replace").decode("cp1252")

    @method
    def ShortPath(self, path):
        return self.short_paths.get(path, path)

    @method
    def Activate(self, command, action):
        return VBAArray([(0, 1)], items=list(self.activate(command, action)))

    def activate(self, command, action):
        """What xlwings' DLL returns, and its outcome."""
        if action == 1:
            self.processes.append(PythonProcess(self, command))
            return 0, self.processes[-1]
        for process in self.processes:
            process.alive &= process.command != command
        return 0, EMPTY

    @setter("Charset")
    def _set_charset(self, value):
        self.charset = value

    @method
    def Open(self):
        self.opened = None

    @method
    def LoadFromFile(self, path):
        self.opened = self.files[path]

    @member
    def ReadText(self):
        return self.opened.decode(self.charset)

    @method
    def Close(self):
        self.opened = None


class Excel(ExcelApplication):
    """One empty workbook, the add-in's modules, and formulas that are called from Sheet1!Z1."""

    def __init__(self, addin, system):
        super().__init__()
        self.add_workbook()
        self.system = system
        excel_gaps.fill(self, addin)
        self.application.calling_cell = self.sheet(1).sheet.vba_get("Range", ["Z1"])
        with ExcelFile(addin) as book:
            for module in book.vba_project().modules:
                code = re.sub(r"Private Declare (.*_\r\n)?.*\r\n|WithEvents ", "", module.source)
                code = re.sub(r"StrPtr\((\w+)\)", r"\1", code).replace("As LongPtr", "As LongLong")
                kind = "document" if module.name in ("ThisWorkbook", "Sheet1") else "class"
                self.add_module(
                    code, name=module.name, kind="standard" if module.kind is VBAModuleKind.standard else kind
                )
        self.add_module(_WINDOWS_CALLS, name="WindowsCalls")
        self.run("UseSystem", system)

    def double_click(self, path):
        """Open a workbook that a library wrote, and tell the add-in, as Excel does."""
        book = self.open_workbook(path)
        self.run("ThisWorkbook.excelEvents_WorkbookOpen", book)
        return book

    def latest_errors(self):
        """What MDN_ERRORS gives a macro, newest first."""
        cell, self.application.calling_cell = self.application.calling_cell, VBAErrorValue(2023)
        errors = self.evaluate("MDN_ERRORS()")
        self.application.calling_cell = cell
        return [errors] if isinstance(errors, str) else [row[0] for row in errors]

    def fill(self, corner, rows):
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                self.sheet(1).set_value(f"{chr(ord(corner[0]) + j)}{int(corner[1:]) + i}", value)
