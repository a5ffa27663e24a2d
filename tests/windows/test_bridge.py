"""The installed add-in's VBA, on through xlwings' real DLL and COM server to a Python process of its own."""

from contextlib import suppress
from math import erf, sqrt

import psutil
import pytest
import win32con
import win32gui
from availability import skip_unless_ci
from excel_path import ERROR_NUMBERS
from excel_simulator import VALUE_ERROR, Excel
from pyopenvba.interpreter._values import VBAErrorValue
from real_system import RealSystem, user32

from xlmdn import evaluate, templates
from xlmdn.hosts.excel import automation, installed, selfcheck

CALL = "MDN_CALL(1, 1, 1, 0.2, 0, 0)"
BLACK = pytest.approx(erf(0.1 / sqrt(2)), abs=1e-4)  # at the money, 20%, one year
# Notes on 20 assets at 1,000 maturities: minutes of work.
LONG = 'MDN_NOTE("Barrier=80%; Watch=daily", Range("A1:A1000"), Range("B1:B20"), 0.3, 0.5, 0)'
OTHERS = psutil.Process().children()


@pytest.fixture(scope="module")
def running():
    if installed() is None:
        skip_unless_ci("The Excel add-in is not installed")
    excel = Excel(installed(), RealSystem())
    excel.fill("A1", [[10 + row / 1000] + [0.05] * (row < 20) for row in range(1000)])
    yield excel
    children = pythons()
    excel.evaluate("XlmdnLink.StartAfresh()")
    assert children and not psutil.wait_procs(children, 30)[1], "Python outlived the add-in"


@pytest.fixture
def excel(running):
    """With Python started, which takes seconds. So the tests share it where they can."""
    running.activate_workbook(running.workbooks()[0])
    if running.evaluate(CALL) != BLACK:
        running.evaluate("XlmdnLink.StartAfresh()")
    assert running.evaluate(CALL) == BLACK, running.latest_errors()
    return running


@pytest.fixture
def window():
    """A window of this thread, in front, as Excel's is."""
    handle = win32gui.CreateWindow(
        "Static", "Excel", win32con.WS_POPUP | win32con.WS_VISIBLE, 0, 0, 99, 99, 0, 0, 0, None
    )
    user32.SetForegroundWindow(handle)
    yield handle
    win32gui.DestroyWindow(handle)


def pythons():
    """The environment's launcher, the Python that it starts, and their console."""
    return [
        process
        for child in psutil.Process().children()
        if child not in OTHERS
        for process in (child, *child.children(recursive=True))
    ]


def kill(processes):
    for process in reversed(processes):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    psutil.wait_procs(processes, 30)


def test_every_function_gives_its_known_value_in_a_double_clicked_workbook(excel, tmp_path):
    selfcheck.write(path := tmp_path / "xlmdn-self-check.xlsx")
    excel.double_click(path)
    rows = range(selfcheck.FIRST_ROW, selfcheck.FIRST_ROW + len(selfcheck.checks()))
    assert selfcheck.failures([excel.sheet(selfcheck.SHEET).value(f"B{row}") for row in rows]) == []


def test_the_double_clicked_demo_shows_the_prices_of_xlmdn_calc(excel, tmp_path):
    automation.calculate(templates.path_of("pricer"), path := tmp_path / "démo.xlsx")
    excel.double_click(path)
    prices = list(automation.saved_prices(path))
    assert len(prices) > 3 and len(excel.application.entered) >= len(prices)
    for sheet, cell, price in prices:
        assert excel.sheet(sheet).value(cell) == pytest.approx(price, rel=1e-6, abs=1e-6), (sheet, cell)


def test_crossing_changes_no_digit_no_shape_and_no_name(excel):
    weights = [[name, 0.25] for name in ("Acier", "Bräu", "Ørsted", "日立😀")]
    excel.fill("D1", weights)
    greeks = excel.evaluate('MDN_GREEKS(1, 5, Range("D1:E4"), 0.4, 0.5, 0)')
    assert greeks == evaluate("MDN_GREEKS", 1, 5, weights, 0.4, 0.5, 0) and "日立😀" in str(greeks)


def test_refusals_are_error_values_in_their_own_cells(excel):
    assert excel.evaluate("MDN_CALL(1, 1, 1, -0.2, 0, 0)") == VALUE_ERROR
    assert "Sheet1!Z1, MDN_CALL: vols" in excel.latest_errors()[0]
    excel.fill("G1", [[1], ["x"], ["=NA()"], [True]])
    assert excel.evaluate('MDN_CALL(Range("G1:G4"), 1, 1, 0.2, 0, 0)') == [[BLACK], *[[VALUE_ERROR]] * 3]
    assert excel.evaluate('MDN_CALL(Array(1, "x"), 1, 1, 0.2, 0, 0)') == [BLACK, VALUE_ERROR]


@pytest.mark.parametrize("name", ERROR_NUMBERS)
def test_an_error_cell_is_refused_by_its_name(excel, name):
    assert name in str(excel.evaluate(f"MDN_EXPLAIN(1, 1, CVErr({ERROR_NUMBERS[name]}), 0, 0)"))


def test_a_python_exception_is_told_in_words_and_python_lives_on(excel):
    started = len(excel.system.lines)
    assert excel.evaluate('IsEmpty(XlmdnLink.Ask("no_such", Array()))')
    assert "KeyError" in excel.evaluate("XlmdnLink.Failure")
    assert excel.evaluate(CALL) == BLACK and len(excel.system.lines) == started


def test_the_wizard_prices_nothing_even_while_another_window_is_active(excel, window):
    for name in ("bosa_sdm_XL9", "EDTBX"):
        kind = win32gui.WNDCLASS()
        kind.lpszClassName, kind.lpfnWndProc = name, {}
        win32gui.RegisterClass(kind)
    wizard = win32gui.CreateWindow("bosa_sdm_XL9", "", win32con.WS_POPUP, 0, 0, 99, 99, window, 0, 0, None)
    win32gui.ShowWindow(wizard, win32con.SW_SHOWNOACTIVATE)
    for name in ["ScrollBar", *["EDTBX"] * 5]:
        assert excel.evaluate(CALL) == BLACK
        win32gui.CreateWindow(name, "", win32con.WS_CHILD, 0, 0, 9, 9, wizard, 0, 0, None)
    assert user32.GetActiveWindow() == window and excel.evaluate(CALL) == VBAErrorValue(ERROR_NUMBERS["#N/A"])
    win32gui.ShowWindow(wizard, win32con.SW_HIDE)
    assert excel.evaluate(CALL) == BLACK


def test_esc_ends_a_long_note_and_its_python(excel, window):
    children, started = pythons(), len(excel.system.lines)
    excel.system.meanwhile = [*[lambda: None] * 60, lambda: user32.keybd_event(win32con.VK_ESCAPE, 0, 0, 0)]
    try:
        assert excel.evaluate(LONG) == VALUE_ERROR
    finally:
        user32.keybd_event(win32con.VK_ESCAPE, 0, win32con.KEYEVENTF_KEYUP, 0)
    assert "Ended with Esc" in excel.evaluate("XlmdnLink.Failure") and len(excel.system.lines) == started
    assert not psutil.wait_procs(children, 30)[1]


def test_a_long_formula_whose_python_is_killed_is_not_repeated(excel):
    started = len(excel.system.lines)
    excel.system.meanwhile = [lambda: kill(pythons())]
    assert excel.evaluate(LONG) == VALUE_ERROR and len(excel.system.lines) == started
    assert "MDN_NOTE: Python gave no answer" in excel.latest_errors()[0]


def test_a_python_killed_between_calls_is_replaced(excel):
    kill(pythons())
    assert excel.evaluate(CALL) == BLACK


def test_python_starts_for_a_user_whose_name_is_outside_the_code_page(excel, tmp_path, monkeypatch):
    (folder := tmp_path / "山田").mkdir()
    for variable in ("TEMP", "TMP", "USERPROFILE", "APPDATA", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(folder))
    excel.evaluate("XlmdnLink.StartAfresh()")
    assert excel.evaluate(CALL) == BLACK, excel.latest_errors()
