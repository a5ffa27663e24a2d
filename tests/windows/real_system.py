"""Windows itself and xlwings' DLL, in the place of the stand-ins behind the add-in's VBA. Excel is still a model."""

import os
from collections.abc import Callable
from ctypes import byref, c_void_p, create_unicode_buffer
from pathlib import Path
from typing import Any

from com_client import WINDOWS, Dispatch, Variant, taken
from excel_simulator import System
from pyopenvba.interpreter._objects import MemberSpec, method

kernel32, user32 = WINDOWS.WinDLL("kernel32"), WINDOWS.WinDLL("user32")
kernel32.LoadLibraryW.restype = c_void_p
user32.GetAsyncKeyState.restype = WINDOWS.c_int16


class RealSystem(System):
    """Only ADODB.Stream is still a stand-in, which reads the real settings file."""

    def __init__(self) -> None:
        super().__init__()
        self.profile = os.environ["USERPROFILE"]
        self.lines: list[str] = []
        self.server: Dispatch | None = None
        self.meanwhile: list[Callable[[], object]] = []  # what happens between the waits of a long call, in turn

    @method
    def GetAsyncKeyState(self, key: int) -> int:
        if self.meanwhile:
            self.meanwhile.pop(0)()
        return user32.GetAsyncKeyState(key)

    @method
    def LoadLibraryW(self, path: str) -> int:
        handle = kernel32.LoadLibraryW(path)
        self.dll = handle and WINDOWS.WinDLL(path, handle=handle)
        return int(bool(handle))

    @method
    def LoadFromFile(self, path: str) -> None:
        self.opened = Path(path).read_bytes()

    @method
    def Narrow(self, text: str) -> str:
        return text.encode("mbcs", "replace").decode("mbcs")

    @method
    def ShortPath(self, path: str) -> str:
        buffer = create_unicode_buffer(1024)
        kernel32.GetShortPathNameW(path, buffer, len(buffer))
        return buffer.value

    def activate(self, command: str, action: int) -> tuple[int, Any]:
        outcome = Variant()
        code = self.dll.XLPyDLLActivateAuto(byref(outcome), command.encode("mbcs"), action)
        value = taken(outcome)
        if isinstance(value, Dispatch):
            self.lines.append(command)
            self.server = value
        return code, value


def _pass_on(library: Any, *names: str) -> None:
    for name in names:
        RealSystem._vba_members[name.lower()] = MemberSpec(
            name, "method", lambda _, *given, name=name: getattr(library, name)(*given), varargs=True
        )


_pass_on(kernel32, "GetFileAttributesW", "GetCurrentThreadId")
_pass_on(user32, "GetForegroundWindow", "GetWindowThreadProcessId", "IsWindowVisible", "FindWindowExW")
