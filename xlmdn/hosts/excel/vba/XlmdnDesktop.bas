' What the user is doing while a formula calculates. Excel's own objects do not say.
Option Explicit
Option Private Module

Private Declare PtrSafe Function GetAsyncKeyState Lib "user32" (ByVal virtualKey As Long) As Integer
Private Declare PtrSafe Function GetForegroundWindow Lib "user32" () As LongPtr
Private Declare PtrSafe Function IsWindowVisible Lib "user32" (ByVal windowHandle As LongPtr) As Long
Private Declare PtrSafe Function GetWindowThreadProcessId Lib "user32" _
    (ByVal windowHandle As LongPtr, ByVal processId As LongPtr) As Long
Private Declare PtrSafe Function FindWindowExW Lib "user32" (ByVal parentWindow As LongPtr, _
    ByVal previousChild As LongPtr, ByVal windowClass As LongPtr, ByVal windowTitle As LongPtr) As LongPtr
Private Declare PtrSafe Function GetCurrentThreadId Lib "kernel32" () As Long

' Esc in another program does not count.
Public Function XlmdnEscapeIsDown() As Boolean
    If GetAsyncKeyState(vbKeyEscape) >= 0 Then Exit Function
    XlmdnEscapeIsDown = (GetWindowThreadProcessId(GetForegroundWindow(), 0) = GetCurrentThreadId())
End Function

' The wizard is the dialog with five edit boxes and a scroll bar. Its title changes with the language, Replace and
' Goal Seek share its window class, and the toolbars that it disables are also disabled while a workbook opens.
' It need not be the active window, as while the user picks a range.
Public Function XlmdnInWizard() As Boolean
    Dim dialog As LongPtr
    Dim dialogClass As String

    dialogClass = "bosa_sdm_XL9"
    Do Until XlmdnInWizard
        dialog = FindWindowExW(0, dialog, StrPtr(dialogClass), 0)
        If dialog = 0 Then Exit Function
        If GetWindowThreadProcessId(dialog, 0) = GetCurrentThreadId() And IsWindowVisible(dialog) <> 0 Then
            XlmdnInWizard = (ChildCount(dialog, "EDTBX") = 5 And ChildCount(dialog, "ScrollBar") = 1)
        End If
    Loop
End Function

Private Function ChildCount(ByVal parentWindow As LongPtr, ByVal windowClass As String) As Long
    Dim child As LongPtr
    Dim found As Long

    Do
        child = FindWindowExW(parentWindow, child, StrPtr(windowClass), 0)
        If child = 0 Then Exit Do
        found = found + 1
    Loop
    ChildCount = found
End Function
