"""MDN_GREEKS' table, MDN_VERIFY, MDN_EXPLAIN and MDN_ERRORS."""

import numpy as np
import pytest
from formula_cases import DISCOUNT, FORWARD, NAMES, SPOTS, every_model, market

from xlmdn import CellError, InputError, evaluate
from xlmdn.formulas import evaluate_cell

SPREAD = [NAMES, [-1, 1, 0]]


def explained(*arguments):
    return dict(evaluate("MDN_EXPLAIN", *arguments))


def errors():
    return [line for [line] in evaluate("MDN_ERRORS", [[CellError("#VALUE!")]])]


@every_model
def test_greeks_have_a_row_for_every_asset_and_add_up_to_the_basket(model):
    header, *assets, basket = evaluate("MDN_GREEKS", 92, *market(model, weights=[NAMES, [0.5, 0, 0.5]]))
    assert header == ["Asset", "Delta", "Gamma", "Vega", "Cega", "Theta", "Rho"]
    assert [row[0] for row in (*assets, basket)] == [*NAMES, "Basket"]
    assert assets[1] == ["B", 0, 0, 0, 0, "", ""]
    assert np.dot([row[1] for row in assets], SPOTS) == pytest.approx(basket[1] * 92.5, rel=1e-3)
    assert {type(cell) for cell in basket[1:]} == {float}


def test_call_and_put_deltas_differ_by_the_dividend_discount():
    call, put = (evaluate("MDN_GREEKS", 100, *market(options=f"type={kind}"))[-1][1] for kind in ("call", "put"))
    assert call - put == pytest.approx(np.exp(-0.01))


@pytest.mark.parametrize(
    "call", [("MDN_GREEKS", 100), ("MDN_VERIFY", 100), ("MDN_MOMENTS",), ("MDN_MIXTURE",), ("MDN_DENSITY", "auto")]
)
def test_a_table_takes_one_maturity(call):
    with pytest.raises(InputError, match="maturity.*takes one"):
        evaluate(*call, *market(maturity=[[1, 2]]))


@every_model
def test_verify_sets_the_two_engines_side_by_side(model):
    [[network, simulated, error, gap]] = evaluate("MDN_VERIFY", 95, *market(model, options="type=put"))
    assert network == pytest.approx(evaluate("MDN_PUT", 95, *market(model, "network")))
    assert simulated == pytest.approx(evaluate("MDN_PUT", 95, *market(model, "simulation")))
    assert gap == pytest.approx(1e4 * (network - simulated) / (DISCOUNT * FORWARD))
    assert abs(gap) < 3 and 0 < error < 0.01


def test_verify_shows_no_network_price_outside_the_range():
    [[network, simulated, error, gap]] = evaluate("MDN_VERIFY", 30, *market(weights=SPREAD))
    assert isinstance(network, CellError) and isinstance(gap, CellError)
    assert simulated == pytest.approx(evaluate("MDN_CALL", 30, *market(weights=SPREAD))) and error > 0
    with pytest.raises(InputError, match="not trained"):
        evaluate("MDN_VERIFY", 30, *market(engine="network", weights=SPREAD))


@every_model
def test_explain_names_the_model_its_error_and_the_engine(model):
    rows = explained(*market(model, maturity="6M"))
    assert f"features {model}" in rows["Model"] and "bp of the forward" in rows["Measured error"]
    assert (rows["Engine"], rows["Maturity"]) == ("network", "0.5 years")


@pytest.mark.parametrize(
    "changes, why",
    [({"weights": SPREAD}, "negative"), ({"maturity": 30}, "30"), ({"engine": "simulation"}, "engine=simulation")],
)
def test_explain_says_why_a_basket_is_simulated(changes, why):
    rows = explained(*market(**changes))
    assert rows["Engine"] == "simulation" and why in rows["Why"]


def test_explain_reports_a_repair():
    invalid = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    assert "nearest" in str(explained(*market(options="repair=nearest", correlation=invalid)))


@pytest.mark.parametrize(
    "changes",
    [{"vols": 20}, {"maturity": "soon"}, {"options": "colour=red"}, {"engine": "network", "maturity": 30}],
)
def test_explain_gives_the_refusal_instead_of_raising(changes):
    with pytest.raises(InputError) as refusal:
        evaluate("MDN_CALL", 100, *market(**changes))
    assert evaluate("MDN_EXPLAIN", *market(**changes))[0] == ["Refused", str(refusal.value)]


def test_explain_names_missing_arguments():
    assert "rate: missing" in explained(*market()[:4])["Refused"]


def test_errors_lists_refusals_newest_first_and_repeats_once():
    for _ in range(2):
        with pytest.raises(InputError) as refusal:
            evaluate("MDN_CALL", 100, *market(vols=-0.2))
    [[_, cell]] = evaluate("MDN_PUT", [[100, "low"]], *market())
    assert errors()[:2] == [f"MDN_PUT: {cell.message}", f"MDN_CALL: {refusal.value}"]
    assert errors().count(errors()[1]) == 1


def test_errors_names_a_cell_until_it_calculates():
    refusal = evaluate_cell("MDN_CALL", ["high", *market()], "Prices!B4")
    assert errors()[0] == f"Prices!B4, MDN_CALL: {refusal.message}"
    evaluate_cell("MDN_CALL", [100, *market()], "Prices!B4")
    assert "Prices!B4" not in str(errors())


def test_another_functions_success_in_the_cell_keeps_the_refusal():
    refusal = evaluate_cell("MDN_CALL", ["high", *market()], "Prices!C4")
    evaluate_cell("MDN_PUT", [100, *market()], "Prices!C4")
    assert errors()[0] == f"Prices!C4, MDN_CALL: {refusal.message}"


def test_errors_stays_short_however_much_is_refused():
    for row in range(200):
        evaluate_cell("MDN_NONE", [], f"A{row}")
    evaluate("MDN_CALL", [[f"strike {row}"] for row in range(500)], *market())
    assert len(errors()) < 100 and "MDN_CALL: and 480 more." in errors()
