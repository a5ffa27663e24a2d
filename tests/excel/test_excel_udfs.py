"""The functions, as the add-in calls them."""

import datetime
import threading
from math import erf, sqrt

import pytest
from excel_path import ERROR_NUMBERS, answered, call_udf

from xlmdn import CellError, evaluate
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.hosts.excel.worker import NOT_YET, Worker

REFUSED = CellError("#VALUE!")
BLACK = pytest.approx(erf(0.1 / sqrt(2)), abs=1e-4)  # at the money, 20%, one year
EXAMPLES = {
    "strike": 1.0,
    "level": [[0.9], [1.1]],
    "probability": [[0.1, 0.9]],
    "price": 0.1,
    "count": 5,
    "terms": [["Every", "6M"], ["Memory", False], ["Autocall", 1.0], ["Barrier", 0.6]],
    "term": "Coupon p.a.",
    "payoff": [[0, 0], [1, 0], [2, 1]],
    "trades": [["Type", "Strike", "Maturity", "A", "B"], ["call", 1, 1, 0.5, 0.5], ["put", 1, "6M", 1, None]],
    "shocks": [["Days"], [30]],
    "maturity": "1Y",
    "weights": [["A", 0.5], ["B", 0.5]],
    "vols": [["Tenor", "A", "B"], ["6M", 0.2, 0.3], ["2Y", 0.22, 0.28]],
    "correlation": 0.4,
    "rate": 0.03,
}


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "MDN_ERRORS"])
def test_crossing_changes_no_digit_and_no_shape(name):
    examples = EXAMPLES | ({"price": 1.0} if name == "MDN_SOLVE" else {})
    arguments = [examples[argument.name] for argument in FUNCTIONS[name].arguments if not argument.optional]
    assert call_udf(name, *arguments) == evaluate(name, *arguments)


@pytest.mark.parametrize("bad", [*map(CellError, ERROR_NUMBERS), True])
def test_an_error_cell_or_true_is_neither_blank_nor_a_number(bad):
    assert call_udf("MDN_CALL", [[1], [bad], [None]], 1, 1, 0.2, 0, 0) == [[BLACK], [REFUSED], [""]]
    assert call_udf("MDN_CALL", 1, 1, 1, 0.2, 0, 0, bad) == REFUSED


def test_a_flat_array_constant_is_read():
    sent = (100.0, 1.0, (0.5, 0.5), 0.2, 1.0, 0.0, None, (100.0, 100.0), None, None, None, None, False)
    assert answered("MDN_CALL", sent) / 100 == BLACK


def test_a_long_call_gives_excel_its_turn_and_no_later_call_its_answer():
    release = threading.Event()
    worker = Worker({"slow": lambda: release.wait(60) and [["slow"]], "quick": lambda: [["quick"]]})
    assert worker._value_("slow", ()) is worker._value_("", 0) is worker._value_("quick", ()) is NOT_YET
    release.set()
    answers = (worker._value_("", 0) for _ in range(1000))
    assert next(answer for answer in answers if answer is not NOT_YET) == "quick"


def test_dates_cross_as_serial_numbers():
    options = [["asof", datetime.date(2030, 1, 1)]]
    assert call_udf("MDN_CALL", 1, datetime.date(2031, 1, 1), 1, 0.2, 0, 0, None, None, options) == BLACK


def test_long_text_in_a_table_runs_on_below_and_loses_no_word():
    market = (1, [[0.5, 0.5]], 0.2, 0, 0, None, None, "model=" + "missing folder/" * 12)
    rows, whole = call_udf("MDN_EXPLAIN", *market), evaluate("MDN_EXPLAIN", *market)
    assert max(len(text) for row in rows for text in row) <= 255 < max(len(text) for _, text in whole)
    assert "".join(text for _, text in rows).replace(" ", "") == "".join(text for _, text in whole).replace(" ", "")


@pytest.mark.parametrize("model", [r"\\server\share\model.onnx", "//server/share/model.onnx"])
def test_a_model_on_a_network_path_is_refused(model):
    assert call_udf("MDN_CALL", 1, 1, [[0.5, 0.5]], 0.2, 0, 0, None, None, f"model={model}") == REFUSED
    assert "network path" in str(call_udf("MDN_ERRORS"))
