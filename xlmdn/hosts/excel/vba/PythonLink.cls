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
Private Const USER_INTERRUPT As Long = 18
Private Const SET_UP_ERROR As Long = 513
Private Const BUFFER_LENGTH As Long = 32767
Private Const SECONDS_BETWEEN_STARTS As Long = 15
Private Const SECONDS_AFTER_ESCAPE As Long = 3
Private Const SECONDS_OF_A_SLOW_START As Long = 30
Private Const MOST_UNREPORTED As Long = 50

' Why the last call got no answer.
Public Failure As String

Private worker As Object
Private startedWith As String
Private startCount As Long
Private nextStart As Date
Private unreported As Collection

Private Sub Class_Initialize()
    Set unreported = New Collection
End Sub

' The function's result, or Empty with the reason in Failure.
Public Function Ask(ByVal functionName As String, ByRef sent As Variant) As Variant
    Dim answer As Variant
    Dim wasRunning As Boolean, taken As Boolean

    wasRunning = Not worker Is Nothing
    answer = AskOnce(functionName, sent, taken)
    ' A Python that had died since the last call is replaced. A call that it was at work on is never repeated.
    If wasRunning And worker Is Nothing And Not taken Then answer = AskOnce(functionName, sent, taken)
    Ask = answer
End Function

' Keeps Failure as this cell's reason, until a Python is there to list it in MDN_ERRORS.
Public Sub Remember(ByVal cellAddress As Variant, ByVal functionName As String)
    unreported.Add Array(cellAddress, functionName, Failure)
    If unreported.Count > MOST_UNREPORTED Then unreported.Remove 1
End Sub

' Lets the next call start a new Python, whatever went wrong before.
Public Sub StartAfresh()
    StopPython
    nextStart = 0
End Sub

Private Function AskOnce(ByVal functionName As String, ByRef sent As Variant, ByRef taken As Boolean) As Variant
    Dim answer As Variant

    If worker Is Nothing Then StartPython
    If worker Is Nothing Then Exit Function
    On Error GoTo Failed
    Do While unreported.Count > 0
        answer = worker("record_failure", unreported.Item(1))
        unreported.Remove 1
    Loop
    ' No workbook goes with the call: given one, xlwings would look in its sheets for Python code.
    answer = worker((functionName), (sent))
    taken = True
    If VarType(answer) = vbBoolean Then answer = Awaited()
    AskOnce = answer
    Exit Function
Failed:
    If Err.Number = USER_INTERRUPT Then
        taken = True
        Failure = "Ended with Esc. Press Recalculate on the xlmdn tab to try again."
        ' The cells that are still to come in this calculation end too.
        nextStart = DateAdd("s", SECONDS_AFTER_ESCAPE, Now)
    Else
        Failure = "Python gave no answer. Unless you ended it, run 'xlmdn doctor' in a terminal. " & Err.Description
    End If
    If Err.Number <> PYTHON_EXCEPTION Then StopPython
End Function

' Python answers False every twentieth of a second until it is done, since Excel is deaf while one call lasts.
Private Function Awaited() As Variant
    Dim answer As Variant
    Dim cancelKey As Long, failureNumber As Long
    Dim failureWords As String

    cancelKey = SwapCancelKey(xlErrorHandler)
    On Error GoTo Failed
    Do
        If XlmdnEscapeIsDown() Then Err.Raise USER_INTERRUPT
        answer = worker("", 0)
    Loop While VarType(answer) = vbBoolean
    SwapCancelKey cancelKey
    Awaited = answer
    Exit Function
Failed:
    failureNumber = Err.Number
    failureWords = Err.Description
    SwapCancelKey cancelKey
    Err.Raise failureNumber, , failureWords
End Function

' Should Excel see Esc first, it is to raise USER_INTERRUPT too, and not to offer its debugger.
Private Function SwapCancelKey(ByVal wanted As Long) As Long
    On Error Resume Next
    SwapCancelKey = Application.EnableCancelKey
    Application.EnableCancelKey = wanted
End Function

Private Sub StartPython()
    Dim server As Object
    Dim began As Date

    ' A start that fails takes seconds, which a sheet must not pay for every cell.
    began = Now
    If began < nextStart Then Exit Sub
    On Error GoTo Failed
    Set server = Launched()
    Set worker = server.CallUDF(UDF_MODULE, "connect", Array())
    Exit Sub
Failed:
    Failure = "Python did not start. Run 'xlmdn doctor' in a terminal, then press Recalculate on the xlmdn tab. " & _
        Err.Description
    nextStart = DateAdd("s", SECONDS_BETWEEN_STARTS, Now)
    ' xlwings' DLL waits two minutes for a Python that COM cannot reach. Only the user may ask for that again.
    If DateDiff("s", began, Now) > SECONDS_OF_A_SLOW_START Then nextStart = DateAdd("yyyy", 1, Now)
    StopPython
End Sub

' xlwings' COM server, in a new Python.
Private Function Launched() As Object
    Dim settings As String, interpreter As String, dllPath As String
    Dim outcome As Variant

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
    ' The DLL keeps one COM class for each line, and the class of a Python that was killed can stay registered.
    startCount = startCount + 1
    startedWith = """" & NarrowPath(interpreter) & """ " & {{PYTHON_ARGUMENTS}} & " " & startCount
    If XLPyDLLActivateAuto(outcome, startedWith, START_PYTHON) <> 0 Then Err.Raise SET_UP_ERROR, , CStr(outcome)
    Set Launched = outcome
End Function

Private Sub StopPython()
    Dim outcome As Variant

    On Error Resume Next
    Set worker = Nothing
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
