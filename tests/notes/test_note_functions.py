"""MDN_SOLVE, MDN_CASHFLOWS, and a note in MDN_GREEKS, MDN_EXPLAIN and Python."""

import re
from datetime import date

import numpy as np
import pytest
from note_cases import PHOENIX, STRUCK, TWO, along, market, note, paid

from xlmdn import Basket, CellError, InputError, evaluate

RISING = along(92, 94, 97, 101)


def solve(term, price, terms, maturity=2, **changes):
    return evaluate("MDN_SOLVE", term, price, terms, maturity, *market(**changes))


@pytest.mark.parametrize(
    ("term", "terms", "maturity", "amounts", "expected"),
    [
        ("Contingent Coupon Rate p.a.", {}, 1, (0.035, 1.035), 0.07),
        ("Low coupon p.a.", {"Coupon p.a.": 0.08, "Coupon barrier": 0.95}, 1, (0.01, 1.01), 0.02),
        ("Call premium p.a.", {"Autocall": 0.95}, 2, (0, 0, 1.15), 0.1),
        ("Strike", {}, 1, (0, 94 / 96), 0.96),
        ("Buffer", {}, 1, (0, 0.97), 0.03),
        ("Participation", {}, 2, (0, 0, 0, 1.025), 2.5),
    ],
)
def test_solving_finds_the_term_behind_a_price_worked_by_hand(term, terms, maturity, amounts, expected):
    found = solve(term, paid(*amounts), terms | {"Every": "6M"}, maturity, **RISING)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("term", "price"), [("Coupon p.a.", 0.98), ("Barrier", 0.97), ("Step down", 1.0)])
def test_the_answer_gives_the_price_back(term, price):
    found = solve(term, price, PHOENIX, **TWO)
    assert note(PHOENIX | {term: found}, **TWO) == pytest.approx(price, abs=3e-4)


def test_a_coupon_is_solved_for_by_its_name_among_the_terms():
    terms = {"Every": "6M", "Contingent Interest Rate": "9% per annum", "Interest Barrier": 0.7}
    assert solve("Contingent Interest Rate", paid(0.02, 1.02), terms, 1) == pytest.approx(0.04, abs=1e-5)


def test_a_price_out_of_reach_is_refused_with_those_that_are_not():
    with pytest.raises(InputError, match=f"prices from {paid(0, 1):.4f} to"):
        solve("Coupon p.a.", 0.9, {"Every": "6M"}, 1)
    with pytest.raises(InputError, match=f"jumps from {paid(0, 1):.4f} to {paid(0, 0.94):.4f} at 94"):
        solve("Barrier", 0.95, {"Every": "6M"}, 1, **RISING)
    with pytest.raises(InputError, match="whatever its Cap"):
        solve("Cap", 0.95, {"Participation": 1}, 1, **RISING)
    with pytest.raises(InputError, match="cannot be solved for"):
        solve("Memory", 1, PHOENIX)
    with pytest.raises(InputError, match="a level for each date"):
        solve("Autocall", 1, PHOENIX | {"Autocall": "95-90-90-85%"})


def test_maturities_and_prices_broadcast_and_a_bad_cell_spoils_only_itself():
    (one, blank, bad, two), *others = note({"Coupon p.a.": 0.1}, [[1, None, "soon", "2Y"]])
    assert (one, blank, two, others) == (pytest.approx(paid(0, 1.1)), "", pytest.approx(paid(0, 0, 0, 1.2)), [])
    assert isinstance(bad, CellError)
    coupons = solve("Coupon p.a.", [[paid(0, 1.1)], [paid(0, 1.2)]], {"Barrier": 0.5}, 1)
    assert np.ravel(coupons) == pytest.approx([0.1, 0.2], abs=1e-5)


def test_the_table_of_cash_flows():
    terms = {"Every": "6M", "Coupon p.a.": 0.08, "Coupon barrier": 0.93, "Autocall": 0.95}
    header, *rows = note(terms, name="MDN_CASHFLOWS", **RISING)
    assert header == ["Date", "Call probability", "Coupon probability", "Cash flow", "Present value"]
    by_hand = [[0.5, 0, 0, 0, 0], [1, 0, 1, 0.04, paid(0, 0.04)], [1.5, 1, 1, 1.04, paid(0, 0, 1.04)], [2, 0, 0, 0, 0]]
    assert np.array(rows[:4]) == pytest.approx(np.array(by_hand), abs=1e-6)
    totals = {"Value": paid(0, 0.04, 1.04), "Standard error": 0, "Expected life": 1.5, "Loss probability": 0}
    assert {row[0]: row[1] for row in rows[4:]} == pytest.approx(totals, abs=1e-6)


def test_greeks_take_terms_and_keep_a_row_for_an_asset_without_weight():
    held = TWO | {"weights": {"Elm": 0, "Oak": 1}, "options": "tolerance=1bp"}
    _, elm, oak, whole = note({"Strike": 1}, 1, "MDN_GREEKS", **held)
    put = note(1, 1, "MDN_GREEKS", **held | {"options": "type=put"})[2]
    assert (elm[:5], whole[0]) == (["Elm", 0, 0, 0, 0], "Basket")
    assert (oak[1], oak[3]) == pytest.approx((-put[1], -put[3]), rel=0.02)


def test_explain_says_what_is_paid_on_each_date():
    terms = PHOENIX | {"Start": date(2025, 7, 15), "Missed": 1, "First call": 3, "Lag": "5D"}
    arguments = date(2027, 1, 15), *market(vols=0.2, **STRUCK)
    rows = evaluate("MDN_EXPLAIN", terms, *arguments)
    assert rows == evaluate("MDN_EXPLAIN", *arguments, terms)
    said = dict(rows)
    assert said["Observation 2"] == "2026-07-15: a coupon of 4% at or above 70%; paid 2026-07-20"
    assert "at or above 100% it is called" in said["Observation 3"] and "Observation 1" not in said
    assert "4% is owed" in said["Memory"] and "is then below 60%" in said["At maturity"] and said["Model"]
    assert evaluate("MDN_EXPLAIN", "Lizard=80%", *arguments[:5])[0][0] == "Refused"


def test_python_gives_what_the_formulas_give():
    schedule = {"Date": [date(2026, 9, 2), date(2027, 3, 2)], "Autocall": [1.0, 0.9]}
    terms, maturity = {"Coupon p.a.": 0.08, "Barrier": 0.6}, date(2027, 3, 2)
    held = TWO | {"options": "combine=worst; asof=2026-03-02"}
    basket = Basket(**held, correlation=0.4, rate=0.03, fixings=schedule)
    value, table = basket.note(terms, maturity), basket.cashflows(terms, maturity)
    assert value == table["Value"] == note(terms, maturity, schedule=schedule, **held)
    assert table["Date"].tolist() == schedule["Date"] and table["Present value"].sum() == pytest.approx(value)
    assert basket.solve("Coupon p.a.", value, terms, maturity) == pytest.approx(0.08, abs=1e-4)
    assert list(basket.greeks(terms, maturity)["Delta"]) == ["Elm", "Oak", "Basket"]
    assert re.search("Note on +the worst of Elm", basket.explain(maturity, terms)) and "schedule" in repr(basket)
    with pytest.raises(InputError, match="fixings"):
        basket.call(1, maturity)
