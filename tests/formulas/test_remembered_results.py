"""Hosts repeat calls. A repeat costs nothing, and changes nothing that the user sees."""

import shutil
from unittest import mock

import pytest
from cachetools import LRUCache

from xlmdn import CellError, evaluate
from xlmdn.files import shipped
from xlmdn.formulas import dispatch, evaluate_cell, log
from xlmdn.formulas.table import FUNCTIONS

MARKET = [1.0, [[0.5, 0.5]], 0.2, 0.5, 0.03]


@pytest.fixture
def compute(monkeypatch):
    """What MDN_CALL runs, watched, with nothing remembered or logged yet."""
    dispatch._outcomes.clear()
    monkeypatch.setattr(log, "_lines", {})
    watched = mock.Mock(wraps=FUNCTIONS["MDN_CALL"].compute)
    monkeypatch.setitem(FUNCTIONS, "MDN_CALL", FUNCTIONS["MDN_CALL"]._replace(compute=watched))
    return watched


def test_only_the_very_same_call_from_a_host_is_not_calculated_again(compute):
    price = evaluate_cell("MDN_CALL", [1.0, *MARKET], "A1")
    assert evaluate_cell("MDN_CALL", [1.0, *MARKET], "A2") == price and compute.call_count == 1
    assert evaluate("MDN_CALL", 1.0, *MARKET) == price and compute.call_count == 2
    assert evaluate_cell("MDN_PUT", [1.0, *MARKET]) < evaluate_cell("MDN_CALL", [1.0 + 1e-6, *MARKET]) < price
    assert isinstance(evaluate_cell("MDN_CALL", [True, *MARKET]), CellError)  # though True == 1.0


@pytest.mark.parametrize("strike", ["high", [[1.0], ["high"]]])
def test_a_remembered_refusal_is_logged_for_each_cell_until_it_is_mended(compute, strike):
    def cells_listed():
        return [line.partition(",")[0] for (line,) in evaluate_cell("MDN_ERRORS", [])]

    evaluate_cell("MDN_CALL", [1.0, *MARKET], "A1")
    for cell in ("A1", "A2"):
        evaluate_cell("MDN_CALL", [strike, *MARKET], cell)
    assert cells_listed() == ["A2", "A1"]
    evaluate_cell("MDN_CALL", [1.0, *MARKET], "A1")
    assert cells_listed() == ["A2"] and compute.call_count == 2


def test_a_model_file_is_looked_at_on_every_call(tmp_path):
    arguments = [1.0, *MARKET, None, None, [["Model", str(tmp_path / "desk.onnx")]]]
    assert isinstance(evaluate_cell("MDN_CALL", arguments), CellError)
    shutil.copy(shipped("models") / "term.onnx", tmp_path / "desk.onnx")
    assert evaluate_cell("MDN_CALL", arguments) == evaluate("MDN_CALL", 1.0, *MARKET)


def test_a_result_too_large_to_remember_is_still_given(monkeypatch):
    monkeypatch.setattr(dispatch, "_outcomes", LRUCache(100, dispatch._cells_in))
    assert len(evaluate_cell("MDN_SAMPLE", [500, *MARKET])) == 500 and not dispatch._outcomes
