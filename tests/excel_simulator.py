"""Runs the built add-in's VBA in pyOpenVBA's model of Excel, with xlwings' Windows call path behind it.

This is not Excel. Windows' own calls, xlwings' DLL and COM are stand-ins, written from their documentation and source.
"""

import re

import excel_path
from pyopenvba import ExcelFile, VBAModuleKind
from pyopenvba.apps.excel import Application, ExcelApplication, Workbook
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter._objects import MemberSpec, VBAObject, member, method, setter
from pyopenvba.interpreter._values import EMPTY, VBAArray, VBAErrorValue, VBAInt

VALUE_ERROR = VBAErrorValue(2015)
SERVER_UNAVAILABLE = 462

# In place of the Declare statements, with strings passed by reference instead of by address.
_WINDOWS_CALLS = """
Public System As Object
Public Sub UseSystem(given): Set System = given: End Sub
Public Function CreateObject(kind): Set CreateObject = System: End Function
Public Function StrConv(words, direction): StrConv = System.Narrow(words): End Function
Public Function LoadLibraryW(filePath): LoadLibraryW = System.Exists(filePath): End Function
Public Function GetFileAttributesW(filePath): GetFileAttributesW = System.Exists(filePath) - 1: End Function
Public Function GetShortPathNameW(filePath, buffer, size)
    buffer = System.ShortPath(filePath): GetShortPathNameW = Len(buffer)
End Function
Public Function GetEnvironmentVariableW(variable, buffer, size)
    buffer = System.Profile: GetEnvironmentVariableW = Len(buffer)
End Function
Public Function XLPyDLLActivateAuto(outcome, launchLine, action)
    If action = 1 Then Set outcome = System.Launch(launchLine)
    XLPyDLLActivateAuto = 0
End Function
"""


def _from_vba(value):
    """As pywin32 reads a VARIANT."""
    if isinstance(value, VBAErrorValue):
        return excel_path.COM_ERRORS + value.number
    if not isinstance(value, VBAArray):
        return None if value is EMPTY else value if isinstance(value, str | bool) else float(value)
    spans = [range(lowest, highest + 1) for lowest, highest in value.bounds]
    if len(spans) == 1:
        return tuple(_from_vba(value.get([i])) for i in spans[0])
    return tuple(tuple(_from_vba(value.get([i, j])) for j in spans[1]) for i in spans[0])


def _to_vba(value):
    """As pywin32 writes a VARIANT."""
    if not isinstance(value, list):
        return VBAInt(value, "Long") if isinstance(value, int) else value
    if not isinstance(value[0], list):
        return VBAArray([(0, len(value) - 1)], items=[_to_vba(item) for item in value])
    by_column = [_to_vba(item) for column in zip(*value, strict=True) for item in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=by_column)


class PythonProcess(VBAObject):
    def __init__(self, system, command):
        self.system, self.command, self.alive = system, command, True

    @method
    def Module(self, name):
        if self.system.import_fault:
            raise VBARuntimeError(-2147467259, self.system.import_fault)

    @method
    def CallUDF(self, *given):
        given = [_from_vba(value) for value in given]
        self.system.calls.append(given)
        if not self.alive or given[1] == self.system.fatal_function:
            self.alive = False
            raise VBARuntimeError(SERVER_UNAVAILABLE, "The remote server is unavailable")
        return _to_vba(excel_path.server().CallUDF(*given))


class System(VBAObject):
    """Windows in code page 1252, holding `files` (text by path), and the ADODB.Stream that reads them."""

    def __init__(self, profile, files):
        self.profile, self.files, self.short_paths = profile, files, {}
        self.processes, self.calls = [], []
        self.import_fault = self.fatal_function = self.opened = None

    @member
    def Profile(self):
        return self.profile

    @method
    def Exists(self, path):
        return VBAInt(path in self.files, "Long")

    @method
    def Narrow(self, text):
        return text.encode("cp1252", "replace").decode("cp1252")

    @method
    def ShortPath(self, path):
        return self.short_paths.get(path, path)

    @method
    def Launch(self, command):
        self.processes.append(PythonProcess(self, command))
        return self.processes[-1]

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


def _macro_options(application, Macro, Description, Category, ArgumentDescriptions):
    application.wizard[Macro] = (Description, Category, _from_vba(ArgumentDescriptions))


# What pyOpenVBA's model lacks.
Application.vba_add_member(MemberSpec("Caller", "property", lambda application: application.calling_cell))
Application.vba_add_member(MemberSpec("PathSeparator", "property", lambda _: "/"))
Application.vba_add_member(
    MemberSpec(
        "MacroOptions",
        "method",
        _macro_options,
        parameters=("Macro", "Description", "Category", "ArgumentDescriptions"),
    )
)
Workbook.vba_add_member(MemberSpec("Date1904", "property", lambda book: getattr(book, "uses_1904", False)))


class Excel(ExcelApplication):
    """One empty workbook, the add-in's modules, and formulas that are called from Sheet1!Z1."""

    def __init__(self, addin, system):
        super().__init__()
        self.add_workbook()
        self.system = system
        self.application.calling_cell = self.sheet(1).sheet.vba_get("Range", ["Z1"])
        self.application.wizard = {}
        with ExcelFile(addin) as book:
            for module in book.vba_project().modules:
                code = re.sub(r"Private Declare (.*_\r\n)?.*\r\n|WithEvents ", "", module.source)
                code = re.sub(r"StrPtr\((\w+)\)", r"\1", code)
                kind = "document" if module.name in ("ThisWorkbook", "Sheet1") else "class"
                self.add_module(
                    code, name=module.name, kind="standard" if module.kind is VBAModuleKind.standard else kind
                )
        self.add_module(_WINDOWS_CALLS, name="WindowsCalls")
        self.run("UseSystem", system)

    def fill(self, corner, rows):
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                self.sheet(1).set_value(f"{chr(ord(corner[0]) + j)}{int(corner[1:]) + i}", value)
