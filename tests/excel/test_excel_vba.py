"""The built add-in's VBA, run in a model of Excel. See excel_simulator for what stands in for what."""

import datetime
from dataclasses import replace
from math import erf, exp, sqrt
from pathlib import Path

import pytest
from excel_simulator import DLL, PYTHON, SETTINGS, VALUE_ERROR, settings_for
from pyopenvba.apps.excel import Range
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.interpreter._objects import MemberSpec, VBAObject, member
from pyopenvba.interpreter._values import EMPTY, VBAErrorValue

from xlmdn.files import shipped
from xlmdn.formulas.table import CATEGORY, FUNCTIONS
from xlmdn.hosts.excel import source

NOT_AVAILABLE = VBAErrorValue(2042)
CALL = "MDN_CALL(1, 1, 1, 0.2, 0, 0)"
BLACK = pytest.approx(erf(0.1 / sqrt(2)), abs=1e-4)  # at the money, 20%, one year


@pytest.fixture
def blocks_read(monkeypatch):
    """The address of each range whose Value2 is read."""
    addresses, value2 = [], Range._vba_members["value2"]

    def read(block):
        addresses.append(block.vba_get("Address", [False, False]))
        return value2.getter(block)

    monkeypatch.setitem(Range._vba_members, "value2", replace(value2, getter=read))
    return addresses


def latest_error(excel):
    return excel.latest_errors()[0]


def test_ranges_in_give_a_grid_out_with_errors_in_their_own_cells(excel):
    excel.fill("A1", [[1, 0, 1, 4], ["oops"]])
    grid = excel.evaluate('MDN_CALL(Range("A1:A2"), Range("C1:D1"), 1, 0.2, 0, 0)')
    assert grid == [[BLACK, pytest.approx(erf(0.2 / sqrt(2)), abs=1e-4)], [VALUE_ERROR, VALUE_ERROR]]


def test_a_single_row_keeps_its_errors(excel):
    assert excel.evaluate('MDN_CALL(Array(1, "oops"), 1, 1, 0.2, 0, 0)') == [BLACK, VALUE_ERROR]


def test_a_refusal_is_an_error_value_with_words_under_its_cell(excel):
    assert excel.evaluate("MDN_CALL(1, 1, 1, -0.2, 0, 0)") == VALUE_ERROR
    assert "Sheet1!Z1" in latest_error(excel) and "vols" in latest_error(excel)


def test_blank_and_error_cells_are_not_zero(excel):
    excel.fill("B1", [["=NA()"]])
    assert excel.evaluate('MDN_CALL(Range("A1"), 1, 1, 0.2, 0, 0)') == VALUE_ERROR
    assert excel.evaluate('MDN_CALL(1, 1, 1, 0.2, 0, 0, Range("B1"))') == VALUE_ERROR
    assert "#N/A" in latest_error(excel)


def test_a_skipped_argument_leaves_the_next_in_place(excel):
    assert excel.evaluate("MDN_CALL(100, 1, 1, 0.2, 0, 0, , 100) / 100") == BLACK


def test_a_currency_cell_keeps_every_digit(excel):
    excel.fill("A1", [[0.030049]])
    excel.sheet(1).sheet.vba_get("Range", ["A1"]).vba_set("NumberFormat", "$0.00")
    assert float(excel.evaluate('Range("A1").Value')) == 0.03
    assert excel.evaluate('MDN_MOMENTS(1, 1, 0.2, 0, Range("A1"))')[0][1] == pytest.approx(exp(0.030049), rel=1e-12)


@pytest.mark.parametrize(
    ("reference", "read"),
    [("A:C", "A1:C3"), ("B3:B1048576", "B3"), ("2:2", "A2:B2"), ("B9:B1048576", "B9"), ("B2:B400", "B2:B400")],
)
def test_only_whole_columns_and_rows_lose_their_unused_tail(excel, blocks_read, reference, read):
    excel.fill("B2", [[1], [2]])
    excel.evaluate(f'MDN_CALL(Range("{reference}"), 1, 1, 0.2, 0, 0)')
    assert blocks_read == [read]


def test_formatting_far_down_sends_no_million_rows_and_drops_no_value(excel, blocks_read):
    excel.fill("A1500", [[1]])
    excel.sheet(1).sheet.vba_get("Range", ["B1000000"]).vba_set("NumberFormat", "0.0")
    assert excel.evaluate("ActiveSheet.UsedRange.Rows.Count") > 900_000
    excel.evaluate('MDN_CALL(Range("A:A"), 1, 1, 0.2, 0, 0)')
    assert 1500 <= int(blocks_read[0].removeprefix("A1:A")) < 3000


@pytest.mark.parametrize(("reference", "cause"), [("A1:A2,C1:C2", "separate ranges"), ("A1:ZZ100000", "too many")])
def test_a_range_that_cannot_cross_whole_is_refused(excel, reference, cause):
    excel.fill("A1", [[0.25, 0, 0.25], [0.25, 0, 0.25]])
    assert excel.evaluate(f'MDN_CALL(1, 1, Range("{reference}"), 0.2, 0, 0)') == VALUE_ERROR
    assert "weights" in latest_error(excel) and cause in latest_error(excel)
    assert cause in excel.evaluate(f'MDN_EXPLAIN(1, Range("{reference}"), 0.2, 0, 0)')[1]


def test_a_1904_workbook_takes_dates_only_as_text(excel):
    excel.workbook.uses_1904 = True
    serial = (datetime.date(2035, 1, 1) - datetime.date(1904, 1, 1)).days
    assert excel.evaluate(f'MDN_CALL(1, {serial}, 1, 0.2, 0, 0, , , "asof=2030-01-01")') == VALUE_ERROR
    assert "1904" in latest_error(excel)
    assert excel.evaluate('MDN_CALL(1, "2031-01-01", 1, 0.2, 0, 0, , , "asof=2030-01-01")') == BLACK


def test_one_python_serves_all_workbooks_and_none_chooses_it(excel):
    assert excel.evaluate(CALL) == BLACK
    excel.add_workbook()
    excel.sheet(1).sheet.vba_set("Name", "xlmdn.conf")
    excel.fill("A1", [["INTERPRETER_WIN", r"C:\other\python.exe"]])
    assert excel.evaluate(CALL) == BLACK
    excel.system.processes[0].alive = False
    assert excel.evaluate(CALL) == BLACK
    first, second = excel.system.processes
    assert first.command.startswith(f'"{PYTHON}" -E -P -c "')
    assert (first.command[-2:], second.command) == (" 1", first.command[:-1] + "2")
    assert {type(value) for _, sent in excel.system.calls for value in sent} == {float, str, bool, type(None)}


def test_a_call_that_kills_python_fails_alone_and_in_words(excel):
    excel.system.fatal_function = "MDN_PUT"
    assert excel.evaluate("MDN_PUT(1, 1, 1, 0.2, 0, 0)") == VALUE_ERROR
    assert "MDN_PUT: Python gave no answer" in latest_error(excel)
    assert excel.evaluate(CALL) == BLACK


def calls_of(excel, name):
    return sum(called == name for called, _ in excel.system.calls)


def test_a_long_formula_is_waited_for_whatever_is_pressed_in_other_programs(excel):
    excel.system.escape_is_down, excel.system.excel_is_in_front = True, False
    excel.system.long_calls["MDN_CALL"] = [lambda: None] * 5
    assert excel.evaluate(CALL) == BLACK and calls_of(excel, "MDN_CALL") == 1
    assert excel.evaluate("Application.EnableCancelKey = xlInterrupt")


@pytest.mark.parametrize("seen_by", ["Windows", "Excel"])
def test_esc_ends_a_long_formula_and_the_rest_of_that_calculation(excel, seen_by):
    def press():
        if seen_by == "Excel":
            raise VBARuntimeError(18, "User interrupt occurred")
        excel.system.escape_is_down = True

    excel.freeze_clock(datetime.datetime(2030, 1, 1, 9, 0))
    excel.evaluate(CALL)
    excel.system.long_calls["MDN_PUT"] = [lambda: None, press, pytest.fail]
    assert [excel.evaluate("MDN_PUT(1, 1, 1, 0.2, 0, 0)") for _ in range(3)] == [VALUE_ERROR] * 3
    assert calls_of(excel, "MDN_PUT") == 1 and [process.alive for process in excel.system.processes] == [False]
    assert excel.evaluate("Application.EnableCancelKey = xlInterrupt")
    excel.freeze_clock(datetime.datetime(2030, 1, 1, 9, 0, 5))
    assert "Z1, MDN_PUT: Ended with Esc" in latest_error(excel)
    assert excel.evaluate(CALL) == BLACK


def test_a_call_whose_python_the_user_ended_is_not_repeated(excel):
    excel.evaluate(CALL)
    excel.system.long_calls["MDN_PUT"] = [lambda: setattr(excel.system.processes[0], "alive", False)]
    assert excel.evaluate("MDN_PUT(1, 1, 1, 0.2, 0, 0)") == VALUE_ERROR
    assert calls_of(excel, "MDN_PUT") == 1 and "MDN_PUT: Python gave no answer" in latest_error(excel)


@pytest.mark.parametrize("spots", ["B2", "B1:B3", "A1:C3", "B:B"])
def test_nothing_is_priced_until_the_formulas_among_its_inputs_are_calculated(excel, spots):
    excel.application.vba_set("Calculation", -4135)
    excel.fill("B2", [["=50*2"]])
    excel.sheet(1).sheet.cell(2, 2).value = EMPTY  # as Excel shows it before its turn
    formula = f'MDN_CALL(100, 1, 1, 0.2, 0, 0, , Range("{spots}"))'
    assert excel.evaluate(formula) == NOT_AVAILABLE and not excel.system.calls
    excel.application.vba_get("Calculate")
    assert excel.evaluate(formula) / 100 == BLACK


@pytest.mark.parametrize(
    ("controls", "result"),
    [(["EDTBX"] * 5 + ["ScrollBar"], NOT_AVAILABLE), (["EDTBX"] * 2 + ["ScrollBar"], BLACK), (["EDTBX"] * 5, BLACK)],
)
def test_the_wizard_prices_nothing_but_other_dialogs_do(excel, controls, result):
    excel.system.dialog = controls
    assert excel.evaluate(CALL) == result and bool(excel.system.calls) == (result is BLACK)


def test_the_wizard_of_another_excel_stops_no_price(excel):
    excel.system.dialog, excel.system.dialog_thread = ["EDTBX"] * 5 + ["ScrollBar"], 2
    assert excel.evaluate(CALL) == BLACK


def test_a_start_that_took_minutes_to_fail_is_tried_again_only_when_asked(excel, monkeypatch):
    began, attempts = datetime.datetime(2030, 1, 1, 9, 0), []

    def time_out(command, action):
        if action == 1:
            attempts.append(excel.freeze_clock(began + datetime.timedelta(minutes=2)))
        return 1, "Could not activate Python COM server"

    excel.freeze_clock(began)
    with monkeypatch.context() as patched:
        patched.setattr(excel.system, "activate", time_out)
        excel.evaluate(CALL)
        excel.freeze_clock(began + datetime.timedelta(hours=8))
        assert excel.evaluate(CALL) == VALUE_ERROR and len(attempts) == 1
        assert "Could not activate" in latest_error(excel) and "Recalculate" in latest_error(excel)
        excel.fill("A1", [[f"={CALL}"]])
        assert excel.sheet(1).value("A1") != BLACK
    excel.run("XlmdnOnRecalculate", Button())
    assert excel.sheet(1).value("A1") == BLACK


@pytest.mark.parametrize("missing", [SETTINGS, PYTHON, DLL])
def test_a_missing_file_gives_errors_and_a_cure(excel, missing):
    del excel.system.files[missing]
    assert excel.evaluate(CALL) == VALUE_ERROR
    assert "xlmdn install" in latest_error(excel) and not excel.system.processes


def test_an_interpreter_is_never_looked_for_in_the_current_folder(excel):
    excel.system.files |= {SETTINGS: settings_for("python.exe"), "python.exe": b""}
    assert excel.evaluate(CALL) == VALUE_ERROR and not excel.system.processes


def test_a_failed_start_is_not_repeated_for_every_cell(excel):
    excel.freeze_clock(datetime.datetime(2030, 1, 1, 9, 0))
    excel.system.import_fault = "ImportError: DLL load failed"
    assert [excel.evaluate(CALL) for _ in range(5)] == [VALUE_ERROR] * 5
    assert len(excel.system.processes) == 1 and "DLL load failed" in excel.evaluate("MDN_EXPLAIN(1, 1, 0.2, 0, 0)")
    excel.system.import_fault = None
    excel.freeze_clock(datetime.datetime(2030, 1, 1, 9, 1))
    assert excel.evaluate(CALL) == BLACK


@pytest.mark.parametrize("short", [r"C:\4A2B~1\python.exe", None])
def test_a_path_outside_the_code_page_goes_by_its_short_name_or_is_refused(excel, short):
    python = r"C:\山田\python.exe"
    excel.system.files |= {SETTINGS: settings_for(python), python: b""}
    excel.system.short_paths = {python: short or python}
    assert excel.evaluate(CALL) == (BLACK if short else VALUE_ERROR)
    assert [process.command.split('"')[1] for process in excel.system.processes] == ([short] if short else [])


def test_opening_the_addin_gives_the_wizard_every_function(excel):
    excel.run("ThisWorkbook.Workbook_Open")
    assert excel.application.wizard == {
        name: (function.summary, CATEGORY, tuple(argument.help for argument in function.arguments))
        for name, function in FUNCTIONS.items()
    }
    assert not excel.system.processes


class Button(VBAObject):
    @member
    def Tag(self):
        return "pricer.xlsx"


def test_the_templates_button_opens_a_copy_of_the_shipped_file(excel, monkeypatch):
    opened = []
    add = MemberSpec("Add", "method", lambda _, path: opened.append(path) or excel.workbook, parameters=("Template",))
    monkeypatch.setitem(type(excel.application.workbooks_)._vba_members, "add", add)
    excel.run("XlmdnOnTemplate", Button())
    assert [Path(path) for path in opened] == [shipped("workbooks") / "pricer.xlsx"] and not excel.dialogs


def test_help_lists_every_function_without_python(excel):
    excel.run("XlmdnOnHelp", Button())
    rows = excel.sheet(1).rows()
    assert all([name, function.summary] in rows for name, function in FUNCTIONS.items())
    assert len(excel.workbooks()) == 2 and not excel.system.processes


def test_latest_errors_go_to_a_new_workbook(excel):
    excel.evaluate("MDN_CALL(1, 1, 1, -0.2, 0, 0)")
    excel.application.calling_cell = excel.sheet(1).sheet.vba_get("Range", ["Z2"])
    excel.evaluate("MDN_PUT(1, -1, 1, 0.2, 0, 0)")
    excel.application.calling_cell = VBAErrorValue(2023)
    excel.run("XlmdnOnErrors", Button())
    (newest,), (older,), *_ = excel.sheet(1).rows()
    assert "maturity" in newest and "vols" in older and len(excel.workbooks()) == 2


def test_any_text_survives_as_an_ascii_literal(excel):
    text = 'say "σ√T"\r\n' + "山田" * 40
    expression = source.literal(text)
    assert expression.isascii() and excel.evaluate(expression) == text
