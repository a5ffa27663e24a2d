' Formulas saved on another PC carry that PC's path to the add-in, and those written by a library may show #NAME?
' until they are entered again. This mends both.
Option Explicit
Option Private Module

' A message box holds about 1,000 characters.
Private Const MOST_LISTED As Long = 8
Private Const LONGEST_LINE As Long = 110
Private Const USER_INTERRUPT As Long = 18

' Mends a workbook that has MDN_ formulas, unless Excel has already tied them to this add-in and to no other copy.
Public Function XlmdnMendIfLoose(ByVal book As Workbook) As String
    Dim wasSaved As Boolean

    If book.IsAddin Then Exit Function
    If IsTiedToThisAddin(book) Then Exit Function
    If Not CallsOurFunctions(book) Then Exit Function
    wasSaved = book.Saved
    XlmdnMendIfLoose = XlmdnMend(book)
    book.Saved = wasSaved
End Function

' Enters the workbook's MDN_ formulas again. Returns a line for each that it could not mend, with the reason.
Public Function XlmdnMend(ByVal book As Workbook) As String
    Dim faults As Collection, entered As Collection
    Dim sheet As Worksheet
    Dim definedName As Object, cell As Object
    Dim calculationMode As Long, cancelKey As Long
    Dim eventsWereOn As Boolean

    Set faults = New Collection
    Set entered = New Collection
    calculationMode = Application.Calculation
    eventsWereOn = Application.EnableEvents
    cancelKey = Application.EnableCancelKey
    ' Left to Excel, Esc would skip Restore, and as an error it could strike inside Restore. MendSheet looks for it.
    Application.EnableCancelKey = xlDisabled
    On Error GoTo Failed
    Application.Calculation = xlCalculationManual
    ' The workbook's own macros are not to take this for an edit.
    Application.EnableEvents = False
    For Each definedName In book.Names
        MendName definedName, faults
    Next definedName
    For Each sheet In book.Worksheets
        MendSheet sheet, entered, faults
    Next sheet
Restore:
    On Error GoTo 0
    Application.EnableEvents = eventsWereOn
    ' Left on manual, Excel would show stale prices.
    Application.Calculation = calculationMode
    Application.EnableCancelKey = cancelKey
    For Each cell In entered
        If ShowsNameError(cell) Then faults.Add PlaceOf(cell) & " still shows #NAME?. Check the names in it."
    Next cell
    XlmdnMend = Listed(faults)
    Exit Function
Failed:
    faults.Add "Mending stopped early. " & Err.Description
    Resume Restore
End Function

Private Function IsTiedToThisAddin(ByVal book As Workbook) As Boolean
    Dim sources As Variant, source As Variant

    sources = book.LinkSources(xlExcelLinks)
    If Not IsArray(sources) Then Exit Function
    For Each source In sources
        If StrComp(source, ThisWorkbook.FullName, vbTextCompare) = 0 Then
            IsTiedToThisAddin = True
        ElseIf InStr(1, source, ThisWorkbook.Name, vbTextCompare) > 0 Then
            IsTiedToThisAddin = False
            Exit Function
        End If
    Next source
End Function

' By Find, since every workbook that opens is asked, however large.
Private Function CallsOurFunctions(ByVal book As Workbook) As Boolean
    Dim sheet As Worksheet
    Dim definedName As Object

    For Each sheet In book.Worksheets
        CallsOurFunctions = Not FirstCall(sheet.UsedRange) Is Nothing
        If CallsOurFunctions Then Exit Function
    Next sheet
    For Each definedName In book.Names
        CallsOurFunctions = IsOurs(definedName.RefersTo)
        If CallsOurFunctions Then Exit Function
    Next definedName
End Function

Private Function FirstCall(ByVal block As Range) As Range
    Set FirstCall = block.Find(What:="MDN_", LookIn:=xlFormulas, LookAt:=xlPart, MatchCase:=False)
    ' Or the Find dialog would offer our text to the user.
    block.Find What:=""
End Function

Private Function IsOurs(ByVal formulaText As String) As Boolean
    IsOurs = (InStr(1, formulaText, "MDN_", vbTextCompare) > 0)
End Function

Private Sub MendName(ByVal definedName As Object, ByVal faults As Collection)
    On Error GoTo Failed
    If IsOurs(definedName.RefersTo) Then definedName.RefersTo = WithoutPaths(definedName.RefersTo)
    Exit Sub
Failed:
    faults.Add "The name " & definedName.Name & " was not changed. " & Err.Description
End Sub

Private Sub MendSheet(ByVal sheet As Worksheet, ByVal entered As Collection, ByVal faults As Collection)
    Dim candidates As Range, cell As Range
    Dim fault As String

    ' SpecialCells fails on a sheet that is protected, and on one without formulas.
    On Error Resume Next
    If sheet.ProtectContents Then
        Set candidates = sheet.UsedRange
    Else
        Set candidates = sheet.Cells.SpecialCells(xlCellTypeFormulas)
    End If
    On Error GoTo 0
    If candidates Is Nothing Then Exit Sub
    For Each cell In candidates.Cells
        If StartsOurFormula(cell) Then
            If XlmdnEscapeIsDown() Then Err.Raise USER_INTERRUPT, , "You pressed Esc."
            fault = MendCell(cell)
            If Len(fault) = 0 Then entered.Add cell Else faults.Add PlaceOf(cell) & fault
        End If
    Next cell
End Sub

' An array formula counts once, in its first cell. One that its protected sheet hides cannot be read.
Private Function StartsOurFormula(ByVal cell As Range) As Boolean
    If Not cell.HasFormula Then Exit Function
    If cell.Worksheet.ProtectContents And cell.FormulaHidden Then
        StartsOurFormula = ShowsNameError(cell)
    ElseIf IsOurs(cell.Formula) Then
        StartsOurFormula = True
        If IsFixedArray(cell) Then StartsOurFormula = (cell.Address = cell.CurrentArray.Cells(1, 1).Address)
    End If
End Function

' Returns why it could not. Late bound, since Excel 2019 and earlier have no Formula2 and would not compile it.
Private Function MendCell(ByVal cell As Object) As String
    On Error GoTo Failed
    If cell.Worksheet.ProtectContents And (cell.Locked Or cell.FormulaHidden Or IsFixedArray(cell)) Then
        MendCell = " is protected. Unprotect its sheet, and mend again."
        Exit Function
    ElseIf IsFixedArray(cell) Then
        If Not TakesArrayFormula(cell.CurrentArray, WithoutPaths(cell.Formula)) Then MendLongArray cell.CurrentArray
    ElseIf HasFormula2(cell) Then
        ' Through Formula, a spilling formula would shrink to its first cell.
        cell.Formula2 = WithoutPaths(cell.Formula2)
    Else
        cell.Formula = WithoutPaths(cell.Formula)
    End If
    If Len(FirstPath(cell.Formula)) > 0 Then MendCell = " still names another add-in. Take its path out by hand."
    Exit Function
Failed:
    MendCell = " was not changed. " & Err.Description
End Function

' FormulaArray takes 255 characters at most, and counts them in R1C1 notation.
Private Function TakesArrayFormula(ByVal block As Range, ByVal formulaText As String) As Boolean
    On Error GoTo Failed
    block.FormulaArray = formulaText
    TakesArrayFormula = True
    Exit Function
Failed:
    TakesArrayFormula = False
End Function

' Replace enters an array formula of any length again, even where it changes no letter.
Private Sub MendLongArray(ByVal block As Range)
    Dim formulaText As String, sought As String, shorter As String

    formulaText = block.Cells(1, 1).Formula
    ' A Find first, or Replace keeps to the user's last choice of "Within", which may be the whole workbook.
    FirstCall block
    Do
        sought = FirstPath(formulaText) & "MDN_"
        shorter = Replace(formulaText, sought, "MDN_")
        ' Replace would not spare the user's own text.
        If WithoutPaths(shorter) <> WithoutPaths(formulaText) Or (shorter = formulaText And sought <> "MDN_") Then Exit Sub
        block.Replace What:=Replace(sought, "~", "~~"), Replacement:="MDN_", LookAt:=xlPart, MatchCase:=True
        formulaText = shorter
    Loop While Len(FirstPath(formulaText)) > 0
End Sub

Private Function IsFixedArray(ByVal cell As Range) As Boolean
    If cell.HasArray Then IsFixedArray = Not Spills(cell)
End Function

Private Function Spills(ByVal cell As Object) As Boolean
    On Error Resume Next
    Spills = cell.HasSpill
End Function

Private Function HasFormula2(ByVal cell As Object) As Boolean
    On Error Resume Next
    HasFormula2 = (Len(cell.Formula2) > 0)
End Function

Private Function ShowsNameError(ByVal cell As Range) As Boolean
    If IsError(cell.Value2) Then ShowsNameError = (CLng(cell.Value2) = xlErrName)
End Function

Private Function PlaceOf(ByVal cell As Range) As String
    PlaceOf = cell.Worksheet.Name & "!" & cell.Address(False, False)
End Function

Private Function Listed(ByVal faults As Collection) As String
    Dim report As String
    Dim i As Long

    For i = 1 To faults.Count
        If i > MOST_LISTED Then Exit For
        report = report & Left$(faults.Item(i), LONGEST_LINE) & vbLf
    Next i
    If faults.Count > MOST_LISTED Then report = report & "And " & (faults.Count - MOST_LISTED) & " more." & vbLf
    Listed = report
End Function

' The formula with nothing in front of its MDN_ calls.
Private Function WithoutPaths(ByVal formulaText As String) As String
    Dim opening As Long, ending As Long

    Do While FindPath(formulaText, opening, ending)
        formulaText = Left$(formulaText, opening - 1) & Mid$(formulaText, ending)
    Loop
    WithoutPaths = formulaText
End Function

Private Function FirstPath(ByVal formulaText As String) As String
    Dim opening As Long, ending As Long

    If FindPath(formulaText, opening, ending) Then FirstPath = Mid$(formulaText, opening, ending - opening)
End Function

' Finds what stands in front of an MDN_ call, from opening to just before ending. Text in double quotes is the user's.
Private Function FindPath(ByVal formulaText As String, ByRef opening As Long, ByRef ending As Long) As Boolean
    Dim before As String

    ending = InStr(1, formulaText, "MDN_", vbTextCompare)
    Do While ending > 0
        before = Left$(formulaText, ending - 1)
        If UBound(Split(before, """")) Mod 2 = 0 Then
            opening = PathOpening(LCase$(before))
            FindPath = (opening > 0)
            If FindPath Then Exit Function
        End If
        ending = InStr(ending + 1, formulaText, "MDN_", vbTextCompare)
    Loop
End Function

' Where the path starts with which this code ends, or 0.
Private Function PathOpening(ByVal code As String) As Long
    Dim prefix As Variant
    Dim opening As Long

    For Each prefix In Array("xlmdn.xlam!", "_xludf.")
        If Right$(code, Len(prefix)) = prefix Then opening = Len(code) - Len(prefix) + 1
    Next prefix
    If Right$(code, 7) = ".xlam'!" Then
        opening = InStrRev(code, "'", Len(code) - 2)
        ' An apostrophe inside the path is doubled.
        Do While opening > 2
            If Mid$(code, opening - 1, 1) <> "'" Then Exit Do
            opening = InStrRev(code, "'", opening - 2)
        Loop
    End If
    PathOpening = opening
End Function
