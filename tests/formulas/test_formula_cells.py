"""Calling conventions: names, argument counts, broadcasting, and cells that are blank or refused."""

import gc
import sys

import numpy as np
import pytest
from cachetools import LRUCache
from formula_cases import BASIS_POINT, column, market

from xlmdn import CellError, InputError, evaluate
from xlmdn.formulas import dispatch, evaluate_cell
from xlmdn.formulas.table import FUNCTIONS
from xlmdn.pricing.network.run import Network


def call(strike, maturity, **changes):
    return evaluate("MDN_CALL", strike, *market(maturity=maturity, **changes))


@pytest.mark.parametrize(
    "strikes, maturities",
    [
        ([[90], [100], [110]], [[2, 0.5]]),
        ([[90, 100]], [[1], [2], [1]]),
        ([[90, 100], [110, 120]], [[1, 2], [1, 1]]),
        ([[90, 100], [110, 120]], [[1]]),
        ([[100]], [[2], [1]]),
    ],
)
def test_ranges_broadcast_as_in_excel(strikes, maturities):
    expected = np.vectorize(call)(np.array(strikes, dtype=object), np.array(maturities, dtype=object))
    found = call(strikes, maturities)
    assert np.array(found) == pytest.approx(expected, abs=0.01 * BASIS_POINT)
    assert {type(cell) for row in found for cell in row} == {float}


def test_one_cell_comes_back_as_a_plain_number():
    assert type(call([[100]], [["1Y"]])) is float


def test_a_grid_is_one_network_call_with_a_row_for_each_distinct_maturity(monkeypatch):
    rows, predict = [], Network.predict
    monkeypatch.setattr(
        Network, "predict", lambda self, *given, **named: rows.append(len(given[0])) or predict(self, *given, **named)
    )
    call([[90, 100, 110]] * 4, [[0.5, 1, 2]] * 4)
    assert rows == [3]


def test_ranges_that_do_not_match_are_refused_with_their_shapes():
    with pytest.raises(InputError, match="strike is 3 by 1 and maturity is 2 by 1"):
        call([[90], [100], [110]], [[1], [2]])


def test_a_grid_past_a_million_cells_is_refused_before_any_pricing(monkeypatch):
    monkeypatch.delattr(Network, "predict")
    with pytest.raises(InputError, match="1,001,000 result cells"):
        call(column(np.arange(1001)), [np.linspace(0.1, 2, 1000).tolist()])


def test_a_blank_or_refused_cell_reaches_only_its_own_results():
    good, bad, blank = call([[100], ["high"], [None]], [[1, -1, None]])
    assert good[0] == pytest.approx(call(100, 1))
    assert all("strike" in cell.message for cell in bad)
    assert "maturity" in good[1].message and good[1] == blank[1]
    assert good[2] == blank[0] == blank[2] == ""


def test_a_maturity_outside_the_range_is_refused_alone_by_the_network():
    [[near, far]] = call(100, [[1, 30]], engine="network")
    assert near == pytest.approx(call(100, 1), abs=0.01 * BASIS_POINT)
    assert "not trained" in far.message


@pytest.mark.parametrize("strikes", [100, [[90], [100]], [[90], [None]]])
def test_a_refusal_of_the_only_basket_is_raised(strikes):
    with pytest.raises(InputError, match="not trained"):
        call(strikes, 30, engine="network")


def test_a_result_that_overflows_is_refused_in_its_cell():
    [[huge, plain]] = evaluate("MDN_PUT", [[1.7e308, 100]], *market(rate=-0.4))
    assert isinstance(huge, CellError) and np.isfinite(plain)


def test_names_are_read_in_any_case():
    assert evaluate(" mdn_Call", 100, *market()) == call(100, 1)


def test_an_unknown_name_is_refused_with_the_likely_one():
    with pytest.raises(InputError, match="MDN_CAL.*Did you mean MDN_CALL"):
        evaluate("MDN_CAL", 100, *market())


@pytest.mark.parametrize(
    "arguments, fault", [(market()[:3], "correlation, rate: missing"), ([*market(), 0, 0, 1], "too many")]
)
def test_a_wrong_number_of_arguments_is_refused_with_the_signature(arguments, fault):
    with pytest.raises(InputError, match=rf"{fault}.*MDN_PUT\(strike, maturity"):
        evaluate("MDN_PUT", 100, *arguments)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"MDN_EXPLAIN", "MDN_ERRORS"}))
def test_a_host_gets_a_refusal_in_words_for_blank_arguments(name):
    refusal = evaluate_cell(name, [None] * len(FUNCTIONS[name].arguments))
    assert isinstance(refusal, CellError) and "unexpectedly" not in refusal.message


def test_a_host_gets_a_cell_error_even_from_a_bug(monkeypatch):
    monkeypatch.delattr(Network, "predict")
    dispatch._outcomes.clear()
    assert "AttributeError" in evaluate_cell("MDN_CALL", [100, *market()]).message


def test_calls_with_changing_inputs_keep_no_memory(monkeypatch):
    monkeypatch.setattr(dispatch, "_outcomes", LRUCache(2000, dispatch._cells_in))

    def blocks_after(steps):
        for step in steps:
            arguments = market(rate=0.03 + step * 1e-9, vols=0.2 + step * 1e-9, options=f"seed={step}")
            evaluate_cell("MDN_CALL", [100, *arguments], f"A{step}")
            evaluate_cell("MDN_CALL", [f"bad {step}", *arguments], f"B{step}")
        gc.collect()
        return sys.getallocatedblocks()

    # The first calls fill the bounded caches. One block kept by each of the others would add 2,000.
    earlier, later = blocks_after(range(4500)), blocks_after(range(4500, 5500))
    assert later - earlier < 800
