' Formulas saved on another PC carry that PC's path to the add-in, and those written by a library may show #NAME?
' until they are entered again. This mends both.
Option Explicit
Option Private Module

' Enters the workbook's MDN_ formulas again. Returns how many could not be changed, as on a protected sheet.
Public Function XlmdnMend(ByVal book As Workbook) As Long
    Dim sheet As Worksheet
    Dim definedName As Object
    Dim calculationMode As Long, failures As Long

    calculationMode = Application.Calculation
    Application.Calculation = xlCalculationManual
    On Error GoTo Failed
    For Each definedName In book.Names
        If Not MendName(definedName) Then failures = failures + 1
    Next definedName
    For Each sheet In book.Worksheets
        failures = failures + MendSheet(sheet)
    Next sheet
    Application.Calculation = calculationMode
    XlmdnMend = failures
    Exit Function
Failed:
    ' Left on manual, Excel would show stale prices.
    Application.Calculation = calculationMode
    XlmdnMend = failures + 1
End Function

Private Function MendName(ByVal definedName As Object) As Boolean
    Dim mended As String

    On Error GoTo Failed
    mended = WithoutPaths(definedName.RefersTo)
    If mended <> definedName.RefersTo Then definedName.RefersTo = mended
    MendName = True
    Exit Function
Failed:
    MendName = False
End Function

Private Function MendSheet(ByVal sheet As Worksheet) As Long
    Dim candidates As Range, cell As Range
    Dim failures As Long

    ' SpecialCells fails on a sheet that is protected, and on one without formulas.
    On Error Resume Next
    If sheet.ProtectContents Then
        Set candidates = sheet.UsedRange
    Else
        Set candidates = sheet.Cells.SpecialCells(xlCellTypeFormulas)
    End If
    On Error GoTo 0
    If candidates Is Nothing Then Exit Function
    For Each cell In candidates.Cells
        If Not MendCell(cell) Then failures = failures + 1
    Next cell
    MendSheet = failures
End Function

' Late bound, since Excel 2019 and earlier have no Formula2 and would not compile it.
Private Function MendCell(ByVal cell As Object) As Boolean
    On Error GoTo Failed
    MendCell = True
    If Not cell.HasFormula Then Exit Function
    If InStr(1, cell.Formula, "MDN_", vbTextCompare) = 0 Then Exit Function
    If cell.Worksheet.ProtectContents And cell.Locked Then
        MendCell = False
    ElseIf cell.HasArray And Not Spills(cell) Then
        If cell.Address <> cell.CurrentArray.Cells(1, 1).Address Then Exit Function
        cell.CurrentArray.FormulaArray = WithoutPaths(cell.FormulaArray)
    ElseIf HasFormula2(cell) Then
        ' Through Formula, a spilling formula would shrink to its first cell.
        cell.Formula2 = WithoutPaths(cell.Formula2)
    Else
        cell.Formula = WithoutPaths(cell.Formula)
    End If
    Exit Function
Failed:
    MendCell = False
End Function

Private Function Spills(ByVal cell As Object) As Boolean
    On Error Resume Next
    Spills = cell.HasSpill
End Function

Private Function HasFormula2(ByVal cell As Object) As Boolean
    On Error Resume Next
    HasFormula2 = (Len(cell.Formula2) > 0)
End Function

' The formula with nothing in front of its MDN_ calls. Text in double quotes is the user's, and stays.
Private Function WithoutPaths(ByVal formulaText As String) As String
    Dim pieces As Variant
    Dim i As Long

    pieces = Split(formulaText, """")
    For i = 0 To UBound(pieces) Step 2
        pieces(i) = WithoutQuotedPaths(pieces(i))
        pieces(i) = Replace(pieces(i), "xlmdn.xlam!MDN_", "MDN_", 1, -1, vbTextCompare)
        pieces(i) = Replace(pieces(i), "_xludf.MDN_", "MDN_", 1, -1, vbTextCompare)
    Next i
    WithoutPaths = Join(pieces, """")
End Function

Private Function WithoutQuotedPaths(ByVal code As String) As String
    Const PATH_END As String = ".xlam'!"
    Dim ending As Long, opening As Long

    ending = InStr(1, code, PATH_END & "MDN_", vbTextCompare)
    Do While ending > 0
        opening = InStrRev(code, "'", ending)
        ' An apostrophe inside the path is doubled.
        Do While opening > 2
            If Mid$(code, opening - 1, 1) <> "'" Then Exit Do
            opening = InStrRev(code, "'", opening - 2)
        Loop
        If opening = 0 Then Exit Do
        code = Left$(code, opening - 1) & Mid$(code, ending + Len(PATH_END))
        ending = InStr(1, code, PATH_END & "MDN_", vbTextCompare)
    Loop
    WithoutQuotedPaths = code
End Function
