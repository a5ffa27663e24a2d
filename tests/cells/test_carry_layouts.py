"""Dividend schedules, forward curves, quanto terms and fixing schedules, as vendors and desks lay them out."""

import random
from contextlib import suppress
from datetime import date
from math import exp

import pytest
from untidy_sheets import assert_refused, framed, titled, turned, with_cell

from xlmdn import InputError, evaluate

PAST, TODAY, MARCH, JULY, YEAR = (
    date(*day) for day in ((2025, 9, 1), (2026, 1, 5), (2026, 3, 2), (2026, 7, 1), (2027, 1, 5))
)
BOTH, ELM = [["Elm", 1.0], ["Oak", 2.0]], [["Elm", 1.0]]
SPOTS = [["Elm", 100.0], ["Oak", 30.0]]
CASH = [["Asset", "Ex-date", "Amount"], ["Elm", MARCH, 1.0], ["Oak", JULY, 0.25], ["Oak", PAST, 0.25]]
FORWARDS = [["Asset", "Tenor", "Forward"], ["Elm", "1Y", 103.0], ["Oak", "6M", 29.0], ["Oak", "1Y", 30.5]]
QUANTO = [["Asset", "Rate", "FX vol", "FX correlation"], ["Oak", 0.01, 0.1, -0.3]]
FIXINGS = [["Date", "Level"], [PAST, 150.0], [YEAR, None]]
LESS_CASH, WITH_QUANTO = 158.5, 100 + 60 * exp(0.01 + 0.3 * 0.1 * 0.2)


def forward(dividends=None, options="", weights=BOTH, spots=SPOTS, rate=0.0, quanto=None, fixings=None):
    market = weights, 0.2, 0.4, rate, dividends, spots, f"asof={TODAY}; {options}", quanto, fixings
    return evaluate("MDN_MOMENTS", 1.0, *market)[0][1]


def split(header):
    return header.split(", ")


@pytest.mark.parametrize("layout", [list, turned, framed, titled])
def test_the_plain_tables_lie_any_way(layout):
    assert forward(layout(CASH)) == pytest.approx(LESS_CASH)
    assert forward(layout(FORWARDS), rate=0.03) == pytest.approx(164.0)
    assert forward(quanto=layout(QUANTO)) == pytest.approx(WITH_QUANTO)
    assert forward(fixings=layout(FIXINGS)) == pytest.approx(155.0)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "Ex/EFF Date, Type, Cash Amount, Declaration Date, Record Date, Payment Date",
            [["09/14/2026", "Cash", "$0.50", *["N/A"] * 3], ["03/02/2026", "Cash", "$0.50", *["02/01/2026"] * 3]],
        ),
        ("symbol, date, amount, adjustedAmount, payDate, currency", [["Elm", MARCH, 1.0, 0.5, JULY, "USD"]]),
        (
            "date, label, adjDividend, dividend, recordDate, paymentDate",
            [[MARCH, "March 02, 26", 1.0, 1.0, JULY, JULY]],
        ),
        ("cash_amount, dividend_type, ex_dividend_date, frequency, ticker", [[1.0, "CD", "2026-03-02", 4.0, "Elm"]]),
        (
            "Declared Date, Ex-Date, Payable Date, Dividend Amount, Dividend Frequency, Dividend Type",
            [[PAST, MARCH, JULY, 1.0, "Annual", "Regular Cash"], [PAST, PAST, PAST, 4.0, None, "Stock Split"]],
        ),
        ("Symbol, Name, Ex-Dividend Date, Dividend, Historical Annual Dividend", [["Elm", "Elm plc", MARCH, 1.0, 4.0]]),
        ("Ex-date, Amount", [[MARCH, 0.75], [MARCH, "0.25 USD"], [TODAY, 9.0], [date(2027, 1, 6), 9.0]]),
        ("Tenor, Cash dividend", [["1Y", 1.0]]),
    ],
)
def test_one_assets_dividends_as_downloaded(header, rows):
    assert forward([split(header), *rows], weights=ELM) == pytest.approx(99.0)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ([split("Ex-date, Oak, Elm, Yew"), [MARCH, 0.25, None, 5.0], [JULY, "-", 1.0, 5.0]], ""),
        ([["Ex-date", MARCH, JULY], ["Oak", 0.25, None], ["Elm", None, 1.0]], ""),
        ([["Asset", MARCH, JULY], ["Oak", 0.25, None], ["Elm", None, 1.0]], "carry=cash"),
        ([split("Date, Oak amount, Elm amount"), [MARCH, 0.25, 1.0]], ""),
        (titled([split("Date, Oak, Elm"), [MARCH, 0.25, 1.0]], "Cash dividends"), ""),
        ([["Elm", None], CASH[0][1:], [MARCH, 1.0], ["Oak", None], CASH[0][1:], [MARCH, 0.25]], ""),
        ([CASH[0], ["Elm", MARCH, 0.5], [None, JULY, 0.5], ["Oak", JULY, 0.25]], ""),
        ([CASH[0], ["elm ", MARCH, 1.5], ["Yew", MARCH, 7.0]], ""),
        ([split("Tenor, 3M, 6M"), ["Oak", 0.25, None], ["Elm", None, 1.0]], "carry=cash"),
        (CASH[1:], "carry=cash"),
        ([[MARCH, 1.0, 0.25]], "carry=cash"),
    ],
)
def test_a_baskets_dividends(table, options):
    assert forward(table, options) == pytest.approx(LESS_CASH)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ([split("Expiry, Futures price"), [PAST, 99.0], [YEAR, 103.0]], ""),
        ([split("Tenor, Points, Outright"), ["Spot", None, 100.0], ["1Y", 300.0, 103.0]], ""),
        ([split("Tenor, Forward rate"), ["1Y", 103.0]], ""),
        ([split("Tenor, Forward"), ["2Y", 106.09]], ""),
        (
            [split("Expiry, Open, Last, Change, Settle, Est. Volume"), [YEAR, 99.0, "103.5B", -0.2, 103.0, 9e3]],
            "carry=forwards",
        ),
        ([split("Contract, Last trade date, Last"), ["CLF7", YEAR, 103.0]], "carry=forwards"),
        ([split("Tenor, Bid, Ask, Mid"), ["1Y", 102.0, 104.0, 103.0]], "carry=forwards"),
        ([split("Forwards, 6M, 1Y"), ["Oak", 30.0, 31.0], ["Elm", 101.0, 103.0]], ""),
        ([split("Tenor, Elm fwd"), ["1Y", 103.0]], ""),
    ],
)
def test_forward_curves(table, options):
    assert forward(table, options, ELM, rate=0.05) == pytest.approx(103.0)


@pytest.mark.parametrize("weights", [ELM, [[1.0, 0.0]]])
@pytest.mark.parametrize("other", ["Cash", "Forward", "Equity"])
def test_yields_stay_yields_beside_an_asset_with_a_telling_name(weights, other):
    spots = 100.0 if weights is ELM else [[100.0, 1.0]]
    assert forward([["Tenor", "Elm", other], ["1Y", 0.02, 0.0]], "", weights, spots) == pytest.approx(100 * exp(-0.02))


SCREEN = [split("Ticker, Ex-date, Dividend, Yield"), ["Elm", MARCH, 1.0, 0.02], ["Oak", JULY, 0.25, 0.02]]
DATED = [split("Asset, Date, Dividend"), ["Elm", MARCH, 0.05], ["Oak", JULY, 0.05]]


@pytest.mark.parametrize(
    ("refused", "fragment", "obeyed", "expected"),
    [
        ((SCREEN,), "carry=cash", (SCREEN, "carry=cash"), LESS_CASH),
        ((SCREEN,), "carry=yields", (SCREEN, "carry=yields"), 160 * exp(-0.02)),
        ((DATED,), "carry=cash", (DATED, "carry=cash"), 159.85),
        ((DATED,), "carry=yields", (DATED, "carry=yields"), 160 * exp(-0.05)),
        ((CASH[1:3],), "carry=cash", (CASH[1:3], "carry=cash"), LESS_CASH),
        ((CASH, "carry=yields"), "Leave carry= out", (CASH,), LESS_CASH),
        ((CASH, "percent=dividends"), "Leave it out", (CASH,), LESS_CASH),
        ((CASH, "", BOTH, None), "spots: not given", (CASH,), LESS_CASH),
        ((FORWARDS, "", BOTH, None), "spots: not given", (FORWARDS,), 164.0),
        ((FORWARDS, "carry=futures"), "carry=forwards", (FORWARDS, "carry=forwards"), 164.0),
        ((0.02, "carry=futures"), "Leave dividends out", (None, "carry=futures", BOTH, SPOTS, 0.05), 160.0),
        ((None, "carry=forwards"), "Asset, Tenor, Forward", (FORWARDS, "carry=forwards"), 164.0),
        ((FORWARDS[:2],), '"Oak"', (FORWARDS,), 164.0),
        (([*FORWARDS, ["Elm", 0.0, 101.0]],), "Make them agree", ([*FORWARDS, ["Elm", 0.0, 100.0]],), 164.0),
        ((with_cell(FORWARDS, 1, 2, "103%"),), "units of the spot", (FORWARDS,), 164.0),
        ((with_cell(FORWARDS, 0, 2, "Fwd points"),), "outright", (FORWARDS,), 164.0),
        ((with_cell(CASH, 1, 2, 100.0),), "not below the spot", (CASH,), LESS_CASH),
        ((with_cell(CASH, 1, 2, "1%"),), "percentage", (CASH,), LESS_CASH),
        ((with_cell(CASH, 1, 2, -1.0),), "negative", (CASH,), LESS_CASH),
        ((with_cell(CASH, 1, 2, None),), "blank", (CASH,), LESS_CASH),
        ((with_cell(CASH, 0, 1, "Pay date"),), "Ex-date", (CASH,), LESS_CASH),
        ((with_cell(CASH, 0, 2, "Amount (cents)"),), "units of the spot", (CASH,), LESS_CASH),
        ((with_cell(CASH, 0, 2, "Annual dividend"),), "each payment", (CASH,), LESS_CASH),
        (([*CASH, CASH[1]],), "add them up", (with_cell(CASH, 1, 2, 2.0),), LESS_CASH - 1),
        (([[*CASH[0], "Type"], [*CASH[1], "Stock Split"]],), "Leave this row out", (CASH[:1],), 160.0),
        ((with_cell(CASH, 1, 0, "Elm US"),), "spell them alike", (CASH,), LESS_CASH),
        (
            ([CASH[0], ["Elk", MARCH, 1.0]],),
            "amount of 0",
            ([CASH[0], ["Elk", MARCH, 1.0], ["Elm", None, 0.0]],),
            160.0,
        ),
        (([[0.3, 0.2]], "carry=cash"), "a date or a tenor", (CASH, "carry=cash"), LESS_CASH),
        (([*CASH, CASH[1]], "", [[1.0, 2.0]], [[100.0, 30.0]]), "names beside the weights", (CASH,), LESS_CASH),
    ],
)
def test_obeying_a_refusal_of_dividends_gives_the_forward(refused, fragment, obeyed, expected):
    assert_refused(lambda: forward(*refused), fragment)
    assert forward(*obeyed) == pytest.approx(expected)


def test_yields_that_come_from_forwards_are_yields():
    table = titled([["Tenor", "Elm"], ["1Y", 0.02]], "Implied from forwards")
    assert forward(table, weights=ELM) == pytest.approx(100 * exp(-0.02))


def test_yields_by_ex_date_are_refused_by_name():
    rows = [[MARCH, 0.005], [JULY, 0.005]]
    assert_refused(lambda: forward([["Ex-date", "Yield"], *rows], weights=ELM), "not built", "Date")
    assert forward([["Date", "Yield"], *rows], weights=ELM) == pytest.approx(100 * exp(-0.005))


@pytest.mark.parametrize("arguments", [(CASH,), (None, SPOTS, None, None, FIXINGS)])
def test_dates_need_asof(arguments):
    assert_refused(lambda: evaluate("MDN_MOMENTS", 1.0, BOTH, 0.2, 0.4, 0.0, *arguments), "asof=")


@pytest.mark.parametrize(
    "table",
    [
        [
            split("Ticker, Ccy, FX rate, Domestic rate, Foreign rate, Vol, FXVol, Quanto corr"),
            ["Elm", "USD", *[None] * 6],
            ["Oak", "JPY", 150.0, 0.04, "1%", 0.2, "10%", "-30%"],
        ],
        [*QUANTO, ["Elm", "-", "-", "-"], ["Yew", "#N/A", 0.1, 0.1]],
        [[None, *QUANTO[0][1:]], QUANTO[1]],
        [[*QUANTO[0], "Tenor"], ["Oak", 0.04, 0.1, 0.9, "6M"], ["Oak", 0.01, None, -0.3, YEAR]],
    ],
)
def test_quanto_tables(table):
    assert forward(quanto=table) == pytest.approx(WITH_QUANTO)


def test_fx_vols_are_a_term_structure():
    table = [[*QUANTO[0], "Tenor"], ["Oak", 0.0, 0.1, -0.3, "6M"], ["Oak", 0.0, 0.2, -0.3, "1Y"]]
    assert forward(quanto=table) == pytest.approx(100 + 60 * exp(0.3 * 0.2 * (0.1 + 0.07**0.5) / 2))
    assert_refused(lambda: forward(quanto=with_cell(table, 2, 2, 0.05)), "quanto, row 3", "calendar")


@pytest.mark.parametrize(("compounding", "growth"), [("annual", 1.01), ("semiannual", 1.005**2), ("simple", 1.01)])
def test_a_foreign_rate_is_compounded_as_the_rate_is(compounding, growth):
    found = forward(None, f"compounding={compounding}", quanto=with_cell(QUANTO, 1, 3, 0.0))
    assert found == pytest.approx(100 + 60 * growth)


def test_cash_and_forwards_of_a_foreign_asset_are_in_its_own_currency():
    adjustment, paid = exp(0.3 * 0.1 * 0.2), 0.25 * exp(-0.01 * (JULY - TODAY).days / 365)
    oak = {"weights": [["Oak", 1.0]], "rate": 0.05, "quanto": QUANTO}
    assert forward(CASH, **oak) == pytest.approx((30 - paid) * exp(0.01) * adjustment)
    assert forward(FORWARDS, **oak) == pytest.approx(30.5 * adjustment)
    assert forward(None, "carry=futures", **oak) == pytest.approx(30 * adjustment)


@pytest.mark.parametrize(
    ("table", "fragment"),
    [
        (QUANTO[1:], "no header"),
        ([row[:3] for row in QUANTO], "no FX correlation column"),
        ([row[1:] for row in QUANTO], "Give a header of Asset"),
        (with_cell(QUANTO, 0, 1, "Domestic rate"), "no Rate column"),
        (with_cell(QUANTO, 1, 0, "Oka"), "Spell the names alike"),
        (with_cell(QUANTO, 1, 0, "Birch"), "none of its assets"),
        (with_cell(QUANTO, 1, 2, 10.0), "write % in each cell"),
        (with_cell(QUANTO, 1, 2, None), "blank"),
        (with_cell(QUANTO, 1, 3, 1.4), "1.4"),
        ([*QUANTO, ["Oak", 0.02, 0.1, -0.3]], "add a column Tenor"),
    ],
)
def test_bad_quanto_tables_are_refused(table, fragment):
    assert_refused(lambda: forward(quanto=table), "quanto", fragment)


def test_a_name_alone_in_quanto_is_in_the_payoff_currency():
    assert forward(quanto=[QUANTO[0], ["Birch", 0.01, 0.1, 0.3], ["Elm", None, None, None]]) == 160.0
    assert forward(quanto=[QUANTO[0], ["Elm", "", "", ""], ["Oak", "", "", ""]]) == 160.0
    unnamed = {"weights": [[1.0, 2.0]], "spots": [[100.0, 30.0]]}
    assert_refused(lambda: forward(quanto=QUANTO, **unnamed), "list them all")
    assert forward(quanto=[QUANTO[0], ["Elm", None, None, None], QUANTO[1]], **unnamed) == pytest.approx(WITH_QUANTO)


@pytest.mark.parametrize(
    "table",
    [
        FIXINGS[1:],
        turned(FIXINGS[1:]),
        [
            split("No., Observation date, Payment date, Fixing, Weight"),
            [1.0, PAST, YEAR, 150.0, 0.5],
            [2.0, YEAR, YEAR, None, 0.5],
        ],
        [[1.0, PAST, 150.0], [2.0, YEAR, ""]],
        [split("Date, Basket level, Status"), [PAST, 150.0, "Fixed"], [YEAR, "TBD", "Open"]],
        [[45901.0, 150.0], [46392.0, 0.0]],
        [["18/09/2025", 150.0], ["05/01/2027", "#N/A"]],
        [["Days", "Level"], [-30.0, 150.0], [365.0, None]],
    ],
)
def test_fixing_schedules(table):
    assert forward(fixings=table, rate=0.05) == pytest.approx((150 + 160 * exp(0.05)) / 2)


@pytest.mark.parametrize(
    "table", [[["3M", "6M"], ["9M", "1Y"]], [[0.25, 0.5, 0.75, 1.0]], [split("Dates, 3M, 6M, 9M, 1Y")]]
)
def test_dates_alone_may_fill_a_row_or_a_block(table):
    assert forward(fixings=table, rate=0.04) == pytest.approx(40 * sum(exp(0.01 * quarter) for quarter in range(1, 5)))


@pytest.mark.parametrize(
    ("table", "fragment"),
    [
        ([["31/02/2026"], [YEAR]], "31/02/2026"),
        ([["TBD"], [YEAR]], "TBD"),
        ("monthly", "monthly"),
        ("12 fixing dates", "12 fixing dates"),
        ([split("Start date, End date"), [MARCH, YEAR]], "several columns of dates"),
        ([[1.0, MARCH, 2.0, YEAR]] * 2, "a column of tenors or dates"),
        ([split("Date, Elm, Oak"), [PAST, 90.0, 30.0], [YEAR, None, None]], "whole basket"),
        ([split("Date, Weight"), [MARCH, 0.3], [YEAR, 0.7]], "not built"),
    ],
)
def test_doubtful_fixings_are_refused(table, fragment):
    assert_refused(lambda: forward(fixings=table), "fixings", fragment)


@pytest.mark.filterwarnings("error")
def test_damaged_tables_give_a_forward_or_a_refusal():
    rng = random.Random(0)
    junk = [None, "", "x", "Elm", "Date", "Asset", "3M", 0.0, -1.0, 1e300, 46100.0, True, "#N/A", MARCH, "5%", [1.0]]
    tables = [("dividends", CASH), ("dividends", FORWARDS), ("quanto", QUANTO), ("fixings", FIXINGS)]
    accepted = 0
    for _ in range(1500):
        argument, rows = rng.choice(tables)
        for _ in range(rng.randint(1, 3)):
            rows = with_cell(rows, rng.randrange(len(rows)), rng.randrange(len(rows[0])), rng.choice(junk))
        rows = rng.choice([rows, rows, turned(rows), rows[1:], rows[:1], [row[1:] for row in rows]])
        options = rng.choice(["", "", "carry=cash", "carry=forwards"]) if argument == "dividends" else ""
        basket = rng.choice([{}, {}, {"weights": ELM}, {"weights": 1.0, "spots": 100.0}])
        with suppress(InputError):
            assert 0 < forward(options=options, **basket, **{argument: rows}) < 1e6
            accepted += 1
    assert accepted > 100
