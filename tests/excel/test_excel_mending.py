"""Mending, by the built add-in's VBA in a model of Excel. See excel_gaps for what that model is told of Excel."""

from dataclasses import replace
from math import erf, sqrt

import pytest
import xlsxwriter
from pyopenvba.apps.excel import Range, Workbook
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter._objects import MemberSpec

from xlmdn import templates

MANUAL, DISABLED = -4135, 0
CALL = "MDN_CALL(1,1,1,0.2,0,0)"
BLACK = pytest.approx(erf(0.1 / sqrt(2)), abs=1e-4)  # at the money, 20%, one year
PADDING = "+0*1" * 100


@pytest.fixture
def written(tmp_path):
    """A workbook that a library wrote, with these formulas down column A. Braces make a two-cell array formula."""

    def write(*formulas, protected=False, name=None):
        with xlsxwriter.Workbook(tmp_path / "desk.xlsx") as book:
            sheet = book.add_worksheet("Desk")
            for row, formula in enumerate(formulas):
                if formula.startswith("{"):
                    sheet.write_array_formula(row, 0, row, 1, formula, None, 99)
                else:
                    sheet.write_formula(row, 0, formula, None, 99)
            if protected:
                sheet.protect()
            if name:
                book.define_name("Price", name)
        return tmp_path / "desk.xlsx"

    return write


def formulas_of(book):
    cells = (((sheet, *place), cell.formula) for sheet in book.sheets_ for place, cell in sheet.cells_.items())
    return {place: formula for place, formula in cells if "MDN_" in formula}


@pytest.mark.parametrize("name", ["pricer", "book", "autocall"])
def test_a_double_clicked_template_has_every_formula_entered_again_unchanged(excel, name):
    excel.application.vba_set("Calculation", MANUAL)  # the model is slow; the doctor's test calculates one template
    book = excel.open_workbook(templates.path_of(name))
    for sheet in book.sheets_:
        sheet.cell_changed = lambda *_: None
    formulas, arrays = formulas_of(book), [dict(sheet.array_formulas) for sheet in book.sheets_]
    excel.run("ThisWorkbook.excelEvents_WorkbookOpen", book)
    assert formulas and excel.application.entered == set(formulas) and formulas_of(book) == formulas
    assert [sheet.array_formulas for sheet in book.sheets_] == arrays
    assert book.vba_get("Saved") and excel.application.vba_get("Calculation") == MANUAL


def test_a_workbook_that_was_open_before_the_addin_calculates_too(excel, written):
    excel.open_workbook(written(f"={CALL}"))
    excel.run("ThisWorkbook.Workbook_Open")
    assert excel.sheet(1).value("A1") == BLACK
    assert excel.evaluate("Application.EnableEvents And Application.Calculation = xlCalculationAutomatic")


def test_a_workbook_that_leaves_protected_view_is_mended_once_it_is_active(excel, written, monkeypatch):
    def refuse(*_):
        raise VBARuntimeError(1004, "Application-defined or object-defined error")

    with monkeypatch.context() as patched:
        patched.setitem(Workbook._vba_members, "linksources", MemberSpec("LinkSources", "method", refuse, varargs=True))
        book = excel.double_click(written(f"={CALL}"))
    assert not excel.application.entered
    excel.run("ThisWorkbook.excelEvents_WorkbookActivate", book)
    assert excel.sheet(1).value("A1") == BLACK


def test_opening_leaves_alone_what_needs_no_mending(excel, written):
    excel.double_click(written("=1+1"))
    assert not excel.application.entered and not excel.system.processes
    excel.fill("A2", [[f"={CALL}"]])
    assert excel.sheet(1).value("A2") == BLACK
    excel.run("ThisWorkbook.excelEvents_WorkbookOpen", excel.application.vba_get("ActiveWorkbook"))
    assert excel.sheet(1).value("A2") == BLACK and len(excel.system.calls) == 1


@pytest.mark.parametrize(
    ("saved", "mended"),
    [
        (r"='C:\Users\Ann\XLSTART\xlmdn.xlam'!MDN_CALL(1)", "=MDN_CALL(1)"),
        (r"='My data'!A1+'C:\O''Neil\desk.XLAM'!MDN_PUT(xlmdn.xlam!MDN_CDF(1))", "='My data'!A1+MDN_PUT(MDN_CDF(1))"),
        ("=_xludf.MDN_CALL('a'!B1)", "=MDN_CALL('a'!B1)"),
        (r"""="'C:\xlmdn.xlam'!MDN_CALL"&'C:\other.xlam'!THEIRS(1)""",) * 2,
    ],
)
def test_mending_takes_out_our_path_and_nothing_else(excel, saved, mended):
    assert excel.run("XlmdnMending.WithoutPaths", saved) == mended


@pytest.mark.parametrize("path", ["", "_xludf.", r"'C:\Users\ANN~1\xlmdn.xlam'!"])
@pytest.mark.parametrize("padding", ["", PADDING])
def test_an_array_formula_of_any_length_is_mended_and_stays_an_array(excel, written, path, padding):
    book = excel.open_workbook(written(f"{{={CALL}}}", name=f"=_xludf.{CALL}"))
    book.sheets_[0].cell(1, 1).formula = f"={path}{CALL}+0*{path}{CALL}{padding}"  # as Excel shows a broken link
    assert excel.run("XlmdnMend", book) == ""
    assert excel.sheet(1).formula("B1") == f"={CALL}+0*{CALL}{padding}" and excel.sheet(1).value("B1") == BLACK
    assert excel.evaluate('Range("A1").CurrentArray.Address') == "$A$1:$B$1"
    assert excel.named_range("Price").refers_to == f"={CALL}"


def test_the_ribbon_names_each_formula_that_it_could_not_mend_and_why(excel, written):
    quoting = f'{{=_xludf.{CALL}+LEN("_xludf.MDN_"){PADDING}}}'
    book = excel.open_workbook(written(f"={CALL}", "=MDN_CAL(1)", quoting))
    excel.run("XlmdnOnMend", excel.workbook)
    report = str(excel.dialogs)
    assert "A1" not in report and "Desk!A2 still shows #NAME?" in report and "Desk!A3 still names another" in report
    assert "protect" not in report and book.sheets_[0].cell(3, 1).formula == quoting[1:-1]


def test_esc_stops_mending_and_leaves_excel_as_it_was(excel, written, monkeypatch):
    book, cancel_keys = excel.open_workbook(written(*[f"={CALL}"] * 3)), []

    def enter_and_press_esc(cell, formula):
        cancel_keys.append(excel.application.cancel_key)
        formula2.setter(cell, formula)
        excel.system.escape_is_down = True

    formula2 = Range._vba_members["formula2"]
    monkeypatch.setitem(Range._vba_members, "formula2", replace(formula2, setter=enter_and_press_esc))
    assert "You pressed Esc" in excel.run("XlmdnMend", book)
    assert cancel_keys == [DISABLED]  # one formula was entered, and Excel could not have broken in
    assert excel.evaluate("Application.EnableEvents And Application.Calculation = xlCalculationAutomatic")
    assert excel.evaluate("Application.EnableCancelKey = xlInterrupt")


def test_a_protected_sheet_is_reported_with_each_array_counted_once(excel, written):
    book = excel.open_workbook(written("=1+1", *[f"{{={CALL}}}"] * 10, protected=True))
    first, *_, last = excel.run("XlmdnMend", book).splitlines()
    assert first.startswith("Desk!A2 is protected") and last == "And 2 more."
    assert excel.evaluate("Application.Calculation = xlCalculationAutomatic")
