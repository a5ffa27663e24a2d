"""Keeps a workbook usable in both Calc and Excel: mends formulas when it is opened, and names when it is saved."""

from __future__ import annotations

import contextlib
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import uno
import unohelper
from com.sun.star.awt import XCallback
from com.sun.star.document import XUndoManagerListener
from com.sun.star.lang import IllegalArgumentException
from com.sun.star.task import XJob
from com.sun.star.util import XChangesListener

from .formulas import (
    LONG_PREFIX,
    calls,
    for_calc,
    operands,
    shorten_names,
    with_matchable_labels,
    with_whole_explanation,
)
from .logicals import Inputs
from .ranges import array_around, calling_cells, named, referred, shape
from .settings import ARGUMENTS, REQUIRED
from .waiting import recalculation

# A column of formulas may rightly take these a cell at a time, each from its own row of a range.
_BY_ROW = ("strike", "maturity", "level", "probability", "price", "count", "cells")


class Workbooks(unohelper.Base, XJob):
    def __init__(self, context: Any) -> None:
        self._context = context

    def execute(self, arguments: Any) -> None:
        """LibreOffice calls this for each event of a spreadsheet that the .oxt names."""
        environment = next(argument.Value for argument in arguments if argument.Name == "Environment")
        event = {entry.Name: entry.Value for entry in environment}
        document = event["Model"]
        if event["EventName"].startswith("OnSave"):
            _after_saving(document)
        else:
            formatter = self._context.ServiceManager.createInstance("com.sun.star.util.NumberFormatter")
            inputs = Inputs(document, formatter)
            _after_opening(document, inputs)
            _Edits(document, inputs, self._context.ServiceManager.createInstance("com.sun.star.awt.AsyncCallback"))


class _Edits(unohelper.Base, XChangesListener, XUndoManagerListener, XCallback):
    def __init__(self, document: Any, inputs: Inputs, events: Any) -> None:
        self._document, self._inputs, self._events = document, inputs, events
        self._is_mending = self._is_unreported = self._is_closed = False
        document.addChangesListener(self)
        document.UndoManager.addUndoManagerListener(self)

    def changesOccurred(self, event: Any) -> None:
        """Mend what was just typed or pasted."""
        if not self._is_mending:
            self._is_unreported = False
            edited = [change.ReplacedElement for change in event.Changes if change.Accessor == "cell-change"]
            self._mend([cell for cells in edited for cell in calling_cells(cells)])

    def undoActionAdded(self, event: Any) -> None:
        """The only news of Ctrl+Shift+Enter. It comes in the middle of the edit, so the work is put off."""
        if not self._is_mending and not self._is_unreported:
            self._is_unreported = True
            self._events.addCallback(self, "added")

    def actionRedone(self, event: Any) -> None:
        """Redo brings back what was typed, without its mending."""
        self._events.addCallback(self, "redone")

    def notify(self, news: str) -> None:
        is_unreported, self._is_unreported = self._is_unreported, False
        if self._is_closed or recalculation.has_window or not (is_unreported or news == "redone"):
            return
        selection = self._document.CurrentSelection
        if hasattr(selection, "getArrayFormula") and (news == "redone" or selection.getArrayFormula()):
            self._mend(calling_cells(selection))

    def disposing(self, event: Any) -> None:
        self._is_closed = True
        self._inputs.forget()

    def _pass_over(self, event: Any) -> None:
        """Required of a listener."""

    actionUndone = allActionsCleared = redoActionsCleared = resetAll = _pass_over
    enteredContext = enteredHiddenContext = leftContext = leftHiddenContext = cancelledContext = _pass_over

    def _mend(self, formulas: list[Any]) -> None:
        self._is_mending = True
        self._document.UndoManager.lock()  # one Ctrl+Z takes back what was typed, with its mending
        try:
            for cell in formulas:
                if (formula := _mended(self._document, cell, is_typed=True)) is not None:
                    _enter(cell, formula)
                    if "\n" in formula and cell.Rows.OptimalHeight:
                        cell.Rows.OptimalHeight = True  # fits the row to the lines of MDN_EXPLAIN
            self._inputs.add(formulas)
            if self._inputs.have_new_logicals(moved=bool(formulas)):
                self._document.calculateAll()
        finally:
            self._document.UndoManager.unlock()
            self._is_mending = False


def _after_opening(document: Any, inputs: Inputs) -> None:
    with _unnoticed(document):
        sheets = list(document.Sheets)
        names = [_mend_names(document, holder) for holder in (document, *sheets)]
        formulas = [cell for sheet in sheets for cell in calling_cells(sheet)]
        for cell in formulas:
            if (formula := _mended(document, cell, is_typed=False)) is not None:
                _enter(cell, formula)
        # Even with nothing to mend: Calc would show the stored results, which may be of any age.
        if formulas or any(names):
            document.calculateAll()
            inputs.add(formulas)
            if inputs.have_new_logicals(moved=True):
                document.calculateAll()


@contextlib.contextmanager
def _unnoticed(document: Any) -> Iterator[None]:
    """Edit even a read-only document, calculating nothing on the way and leaving nothing to undo or to save."""
    automatic, modified = document.isAutomaticCalculationEnabled(), document.isModified()
    editable = document.IsChangeReadOnlyEnabled
    document.enableAutomaticCalculation(False)
    document.IsChangeReadOnlyEnabled = True
    document.UndoManager.lock()
    try:
        yield
    finally:
        document.UndoManager.unlock()
        document.IsChangeReadOnlyEnabled = editable
        document.enableAutomaticCalculation(automatic)
        if document.isModified() and not modified:
            # A workbook counts as changed while any of its charts does, and they have taken the new values.
            for chart in (chart.EmbeddedObject for sheet in document.Sheets for chart in sheet.Charts):
                if chart is not None:
                    chart.setModified(False)
            document.setModified(False)


def _mend_names(document: Any, holder: Any) -> bool:
    """Whether any of them calls our functions."""
    for name in holder.NamedRanges:
        formula = for_calc(name.Content, REQUIRED, lambda text: False)
        if formula != name.Content:
            name.Content = formula
    return any(LONG_PREFIX in name.Content for name in holder.NamedRanges)


def _mended(document: Any, cell: Any, is_typed: bool) -> str | None:
    """The formula that the cell needs, or None. What is typed gets the meaning that it has when typed in Excel."""
    old = cell.Formula
    new = for_calc(old, REQUIRED, lambda text: referred(document, cell.Spreadsheet, text) is not None)
    if is_typed:
        new = with_whole_explanation(new)
        if not new.startswith("{") and _takes_one_cell_of_a_table(document, cell.Spreadsheet, new):
            new = f"{{{new}}}"
    new = with_matchable_labels(new)
    return new if new != old else None


def _takes_one_cell_of_a_table(document: Any, sheet: Any, formula: str) -> bool:
    """As a plain formula does with `Vols*1.1`, without a word."""

    def may_be_table(word: str) -> bool:
        if (cells := referred(document, sheet, word)) is not None:
            return shape(cells) != (1, 1)
        name = named(document, sheet, word)
        return name is None or any(operands(name.Content))

    return any(
        word != text and not is_taken_whole and may_be_table(word)
        for call in calls(formula)
        for argument, text in zip(ARGUMENTS.get(call.name, ()), call.arguments)  # noqa: B905 - not in Python 3.8
        if argument not in _BY_ROW
        for word, is_taken_whole in operands(text)
    )


def _enter(cell: Any, formula: str) -> None:
    """Calc enters no array on a protected sheet, so one with a password keeps its #NAME?."""
    if not formula.startswith("{"):
        cell.Formula = formula
        return
    sheet, array = cell.Spreadsheet, array_around(cell)
    protected = sheet.isProtected()
    with contextlib.suppress(IllegalArgumentException):
        if protected:
            sheet.unprotect("")
        array.setArrayFormula(formula[1:-1])
        if protected:
            sheet.protect("")


def _after_saving(document: Any) -> None:
    if document.URL.startswith("file:") and document.URL.lower().endswith((".xlsx", ".xlsm")):
        # An encrypted workbook is no zip, and Windows holds an open one locked. Both keep Calc's long names.
        with contextlib.suppress(OSError, zipfile.BadZipFile):
            shorten_names(Path(uno.fileUrlToSystemPath(document.URL)).resolve())
