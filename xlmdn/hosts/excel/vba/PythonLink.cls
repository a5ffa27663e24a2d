' Starts the one Python process behind every workbook, through xlwings' DLL, and calls it.
'
' This takes the place of xlwings' own VBA, where a workbook's sheets or folder choose the interpreter and the import
' path. Here only the user's settings file does. It is a class because a formula cannot call into a class.
'
{{XLWINGS_NOTICE}}
Option Explicit

#If Win64 Then
Private Const DLL_NAME As String = "xlwings64-{{XLWINGS_VERSION}}.dll"
Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings64-{{XLWINGS_VERSION}}.dll" _
    (ByRef outcome As Variant, ByVal launchLine As String, ByVal action As Long) As Long
#Else
Private Const DLL_NAME As String = "xlwings32-{{XLWINGS_VERSION}}.dll"
Private Declare PtrSafe Function XLPyDLLActivateAuto Lib "xlwings32-{{XLWINGS_VERSION}}.dll" _
    (ByRef outcome As Variant, ByVal launchLine As String, ByVal action As Long) As Long
#End If

' The wide forms, since VBA's own Environ, Dir and Open lose characters outside the system's code page.
Private Declare PtrSafe Function LoadLibraryW Lib "kernel32" (ByVal filePath As LongPtr) As LongPtr
Private Declare PtrSafe Function GetFileAttributesW Lib "kernel32" (ByVal filePath As LongPtr) As Long
Private Declare PtrSafe Function GetShortPathNameW Lib "kernel32" _
    (ByVal filePath As LongPtr, ByVal buffer As LongPtr, ByVal bufferLength As Long) As Long
Private Declare PtrSafe Function GetEnvironmentVariableW Lib "kernel32" _
    (ByVal variableName As LongPtr, ByVal buffer As LongPtr, ByVal bufferLength As Long) As Long

Private Const PROJECT_NAME As String = "xlmdn"
Private Const UDF_MODULE As String = {{UDF_MODULE}}
Private Const START_PYTHON As Long = 1
Private Const STOP_PYTHON As Long = -1
Private Const PYTHON_EXCEPTION As Long = -2147467259
Private Const SET_UP_ERROR As Long = 513
Private Const BUFFER_LENGTH As Long = 32767
Private Const SECONDS_BETWEEN_STARTS As Long = 15

' Why the last call got no answer.
Public Failure As String

Private server As Object
Private startedWith As String
Private nextStart As Date

' The function's result, or Empty with the reason in Failure. A process that has died is replaced, and asked again.
Public Function Ask(ByVal functionName As String, ByRef sent As Variant) As Variant
    Dim answer As Variant

    answer = AskOnce(functionName, sent)
    If IsEmpty(answer) Then answer = AskOnce(functionName, sent)
    Ask = answer
End Function

Private Function AskOnce(ByVal functionName As String, ByRef sent As Variant) As Variant
    If server Is Nothing Then StartPython
    If server Is Nothing Then Exit Function
    On Error GoTo Failed
    ' No workbook goes with the call: given one, xlwings would look in its sheets for Python code.
    AskOnce = server.CallUDF(UDF_MODULE, (functionName), (sent))
    Exit Function
Failed:
    Failure = "Python gave no answer. Run 'xlmdn doctor' in a terminal. " & Err.Description
    If Err.Number <> PYTHON_EXCEPTION Then StopPython
End Function

Private Sub StartPython()
    Dim settings As String, interpreter As String, dllPath As String, launchLine As String
    Dim outcome As Variant

    ' A start that fails takes seconds, which a sheet must not pay for every cell.
    If Now < nextStart Then Exit Sub
    On Error GoTo Failed
    settings = SettingsText()
    interpreter = Setting(settings, "INTERPRETER_WIN")
    If Not IsPresent(interpreter) Then
        Err.Raise SET_UP_ERROR, , "The interpreter '" & interpreter & "' is missing. Run 'xlmdn install' again."
    End If
    ' Loaded by its full path, so that Windows never looks for it in the current folder.
    dllPath = Setting(settings, "DLL_FOLDER") & "\" & DLL_NAME
    If LoadLibraryW(StrPtr(dllPath)) = 0 Then
        Err.Raise SET_UP_ERROR, , "'" & dllPath & "' did not load. Run 'xlmdn install' again."
    End If
    launchLine = """" & NarrowPath(interpreter) & """ " & {{PYTHON_ARGUMENTS}}
    If XLPyDLLActivateAuto(outcome, launchLine, START_PYTHON) <> 0 Then Err.Raise SET_UP_ERROR, , CStr(outcome)
    startedWith = launchLine
    Set server = outcome
    server.Module UDF_MODULE
    Exit Sub
Failed:
    Failure = "Python did not start; 'xlmdn doctor' in a terminal says more. " & Err.Description
    nextStart = DateAdd("s", SECONDS_BETWEEN_STARTS, Now)
    StopPython
End Sub

Private Sub StopPython()
    Dim outcome As Variant

    On Error Resume Next
    Set server = Nothing
    If Len(startedWith) > 0 Then XLPyDLLActivateAuto outcome, startedWith, STOP_PYTHON
    startedWith = ""
End Sub

' The file that 'xlmdn install' wrote or, without one, the settings of the Python that built this add-in.
Private Function SettingsText() As String
    Dim filePath As String
    Dim reader As Object

    filePath = UserProfile() & "\." & PROJECT_NAME & "\" & PROJECT_NAME & ".conf"
    If IsPresent(filePath) Then
        Set reader = CreateObject("ADODB.Stream")
        reader.Charset = "utf-8"
        reader.Open
        reader.LoadFromFile filePath
        SettingsText = reader.ReadText
        reader.Close
    Else
        SettingsText = {{BUILT_WITH}}
    End If
End Function

' The value in the line "KEY","value".
Private Function Setting(ByVal settings As String, ByVal settingName As String) As String
    Dim pieces As Variant

    pieces = Split(settings, """" & settingName & """,""")
    If UBound(pieces) < 1 Then Err.Raise SET_UP_ERROR, , "No " & settingName & " is set. Run 'xlmdn install'."
    Setting = Left$(pieces(1), InStr(pieces(1), """") - 1)
End Function

Private Function UserProfile() As String
    Dim variableName As String, buffer As String
    Dim filled As Long

    variableName = "USERPROFILE"
    buffer = Space$(BUFFER_LENGTH)
    filled = GetEnvironmentVariableW(StrPtr(variableName), StrPtr(buffer), BUFFER_LENGTH)
    UserProfile = Left$(buffer, filled)
End Function

' A path that is not absolute counts as absent: Windows would look for it in the current folder.
Private Function IsPresent(ByVal filePath As String) As Boolean
    If Mid$(filePath, 2, 2) <> ":\" And Left$(filePath, 2) <> "\\" Then Exit Function
    IsPresent = (GetFileAttributesW(StrPtr(filePath)) <> -1)
End Function

' xlwings' DLL takes its command in the system's code page. A path outside it goes by its short name.
Private Function NarrowPath(ByVal filePath As String) As String
    Dim buffer As String
    Dim filled As Long

    If Not FitsCodePage(filePath) Then
        buffer = Space$(BUFFER_LENGTH)
        filled = GetShortPathNameW(StrPtr(filePath), StrPtr(buffer), BUFFER_LENGTH)
        filePath = Left$(buffer, filled)
    End If
    If Len(filePath) = 0 Or Not FitsCodePage(filePath) Then
        Err.Raise SET_UP_ERROR, , "Excel cannot spell Python's path. Install xlmdn in a folder such as C:\xlmdn."
    End If
    NarrowPath = filePath
End Function

Private Function FitsCodePage(ByVal words As String) As Boolean
    FitsCodePage = (StrConv(StrConv(words, vbFromUnicode), vbUnicode) = words)
End Function
