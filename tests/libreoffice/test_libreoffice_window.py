"""LibreOffice in a real window under Xvfb, worked by its keyboard, with this Python's environment active."""

import os
import shutil
import subprocess
import time

import pytest
from availability import skip_unless_ci
from libreoffice_session import Office
from libreoffice_sheets import MARKET, black, column

from xlmdn import templates

# The real worker, which takes as many seconds as a formula's seed.
DAWDLING = """
import re, time
from xlmdn.hosts.libreoffice import worker
answer = worker.answer
worker.answer = lambda request: time.sleep(sum(map(int, re.findall(b"seed=([0-9]+)", request)))) or answer(request)
worker.serve()
"""


@pytest.fixture(scope="module")
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        skip_unless_ci("Xvfb or xdotool is not installed")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


@pytest.fixture(scope="module")
def window(libreoffice, display):
    with Office(display, DAWDLING) as running:
        yield running


@pytest.fixture
def press(display):
    def press(title, *keys):
        """Wait for a window, and send it keys."""
        command = ["xdotool", "search", "--sync", "--onlyvisible", "--name", title, "windowfocus", "--sync"]
        for step in (command, ["xdotool", "sleep", "1", "key", *keys]):
            subprocess.run(step, env=os.environ | {"DISPLAY": display}, check=True, timeout=60)

    return press


def test_opening_a_template_does_not_mark_it_as_changed(window, tmp_path):
    window.open(templates.copy("pricer", tmp_path))
    time.sleep(2)  # for charts and row heights, which Calc sees to when it is idle
    assert not window.is_modified()


def test_undo_redo_and_array_entry_keep_formulas_mended(window, write, press):
    def values_after(*keys):
        press("LibreOffice Calc", *keys)
        time.sleep(1)
        window.wait_until_idle()
        return column(window)

    window.open(write({"C1": 0.5, "C2": 0.2}))
    window.enter("A1", "=MDN_CALL(1,1,{0;1},C1:C2*1.1,0,0.03)")
    window.wait_until_idle()
    assert values_after("ctrl+z") == ["", ""]
    assert values_after("ctrl+y") == [black(1, vol=0.22), ""]
    window.enter("B1", "=MDN_CALL(1,1,1,27,0,0.03)")
    window.select("A2:A3")
    keys = [f"U{ord(letter):04X}" for letter in "=MDN_ERRORS(B1)"]
    assert values_after(*keys, "ctrl+shift+Return")[1].startswith("B1, MDN_CALL: vols")


def test_escape_ends_a_long_note_and_the_rest_of_its_recalculation(window, write, press):
    # Once C1 is 1, these are notes on 20 assets at 1,000 maturities: minutes of work.
    notes = 'MDN_NOTE("Barrier=80%; Watch=daily",F1:F1000,G1:G20,0.3,0.5,0)'
    cells = {f"A{row}": f"=IF(C1=1,SUM({notes}),0)" for row in (1, 2)}
    cells |= {f"F{row}": 10 + row / 1000 for row in range(1, 1001)} | {f"G{row}": 0.05 for row in range(1, 21)}
    window.open(write(cells | {"A3": f"=MDN_CALL(E1+1,{MARKET})", "D1": "=MDN_ERRORS(A2)"}))
    window.select("C1")
    window.wait_until_idle()
    press("LibreOffice Calc", "1", "Return")
    press("^xlmdn$", "Escape")
    time.sleep(1)
    window.wait_until_idle()
    assert column(window)[:3] == ["#VALUE!", "#VALUE!", black(1)]
    assert "You stopped" in column(window, "D")[0]
    time.sleep(0.5)
    window.enter("E1", "0.1")
    assert column(window)[2] == black(1.1)


def test_a_long_formula_that_is_left_alone_gives_its_price(window, write):
    window.open(write({"A1": f'=MDN_CALL(1,{MARKET},,,"seed=3")'}))
    assert column(window) == [black(1)]
