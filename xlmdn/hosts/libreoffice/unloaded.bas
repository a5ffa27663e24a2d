' Where the add-in's Python cannot be loaded, Calc would show a workbook's stored prices as if they were new.
' This is Basic, which LibreOffice always has.
Option Explicit

Sub OnLoadFinished(event)
    Dim wasModified As Boolean

    If Not IsLeftUnpriced(event.Source) Then Exit Sub
    wasModified = event.Source.isModified()
    event.Source.calculateAll()
    On Error Resume Next ' a read-only workbook
    event.Source.setModified(wasModified)
End Sub

Sub OnViewCreated(event)
    If Not IsLeftUnpriced(event.Source) Then Exit Sub
    On Error Resume Next ' a preview has no such bar
    event.ViewController.appendInfobar("xlmdn", "xlmdn did not load, so its formulas are errors.", _
        "Start LibreOffice with no other virtual environment active, or run xlmdn doctor.", _
        com.sun.star.frame.InfobarType.DANGER, Array(), True)
End Sub

Function IsLeftUnpriced(document) As Boolean
    Dim sheet, search, expander

    If Not HasUnoInterfaces(document, "com.sun.star.sheet.XSpreadsheetDocument") Then Exit Function
    expander = GetDefaultContext().getValueByName("/singletons/com.sun.star.util.theMacroExpander")
    If expander.expandMacros("{{EMPTY_IF_THEIRS}}") <> "" Then Exit Function
    If IsLoaded() Then Exit Function
    IsLeftUnpriced = HasOurNames(document)
    For Each sheet In document.Sheets
        search = sheet.createSearchDescriptor()
        search.SearchString = "MDN_"
        If HasOurNames(sheet) Or Not IsNull(sheet.findFirst(search)) Then IsLeftUnpriced = True
    Next sheet
End Function

Function IsLoaded() As Boolean
    On Error Resume Next
    IsLoaded = Not IsNull(CreateUnoService("{{JOB}}"))
End Function

Function HasOurNames(holder) As Boolean
    Dim definedName

    For Each definedName In holder.NamedRanges
        If InStr(definedName.Content, "MDN_") > 0 Then HasOurNames = True
    Next definedName
End Function
