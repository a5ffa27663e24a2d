"""Cash dividends, forwards, futures and quanto in every function: each against the yields that mean the same."""

from itertools import product
from math import exp, log

import numpy as np
import pytest
from formula_cases import NAMES, RATE, SPOTS, VOLS, WEIGHTS, black, every_engine, market

from xlmdn import InputError, evaluate

CASH = [["Asset", "Tenor", "Amount"], ["A", "3M", 1.0], ["A", "9M", 1.5], ["C", "1Y", 2.0], ["C", "2Y", 9.0]]
FORWARDS = [["Asset", "Tenor", "Forward"], ["C", "1Y", 94.0], ["A", "1Y", 93.0], ["B", "1Y", 121.0]]
FOREIGN, FX_VOL, FX_CORRELATION = 0.01, 0.12, -0.4
QUANTO = [["Asset", "Rate", "FX vol", "FX correlation"], ["B", FOREIGN, FX_VOL, FX_CORRELATION]]
PAID = [exp(-RATE / 4) + 1.5 * exp(-0.75 * RATE), 0.0, 2 * exp(-RATE)]
# ∫σ dt of B over the year, at the money.
MEAN_VOL = (0.26 + ((0.3**2 * 2 - 0.26**2 / 2) / 1.5) ** 0.5) / 2
CALLS = [
    ("MDN_CALL", 100.0),
    ("MDN_PUT", 90.0),
    ("MDN_DIGITAL", 105.0),
    ("MDN_DENSITY", 100.0),
    ("MDN_CDF", 95.0),
    ("MDN_QUANTILE", 0.1),
    ("MDN_IMPLIED_VOL", 100.0),
    ("MDN_PAYOFF", [[0.0, 0.0], [90.0, 1.0], [110.0, 1.0], [200.0, 0.0]]),
    ("MDN_SAMPLE", 3.0),
    ("MDN_MOMENTS",),
]


def numbers(result):
    return [cell for cell in np.array(result, object).ravel() if not isinstance(cell, str)]


def equivalent(kind):
    """Arguments with this kind of carry, and the flat yields that give the same forwards at one year."""
    if kind == "cash":
        return {"dividends": CASH}, [-log(1 - paid / spot) for paid, spot in zip(PAID, SPOTS, strict=True)]
    if kind == "forwards":
        return {"dividends": FORWARDS}, RATE - np.log(np.array([93.0, 121.0, 94.0]) / SPOTS)
    if kind == "futures":
        return {"dividends": None, "options": "carry=futures"}, [RATE] * 3
    return {"dividends": None, "quanto": QUANTO}, [0.0, RATE - FOREIGN + FX_CORRELATION * FX_VOL * MEAN_VOL, 0.0]


@every_engine
@pytest.mark.parametrize(("kind", "model"), [*product(("cash", "forwards", "futures"), VOLS), ("quanto", "term")])
def test_every_function_agrees_with_the_equivalent_yields(kind, model, engine):
    changes, yields = equivalent(kind)
    plain = {"dividends": [list(map(float, yields))]}
    # Local vol follows the path of the forward, which steps at each dividend.
    tolerance = 3e-3 if (kind, model) == ("cash", "local") else 3e-4
    for name, *first in CALLS:
        found, expected = (evaluate(name, *first, *market(model, engine, **given)) for given in (changes, plain))
        assert numbers(found)[:3] == pytest.approx(numbers(expected)[:3], rel=tolerance * (1 if first else 10)), name


@pytest.mark.parametrize("kind", ["cash", "forwards", "futures", "quanto"])
def test_books_checks_and_implied_correlations_take_the_carry(kind):
    changes, yields = equivalent(kind)
    price = evaluate("MDN_CALL", 100.0, *market(dividends=[list(map(float, yields))], correlation=0.4))
    maturity, weights, vols, correlation, *rest = market(correlation=0.4, **changes)
    trades = [["Type", "Strike", "Maturity", *NAMES], ["call", 100.0, maturity, *WEIGHTS]]
    assert evaluate("MDN_BOOK", trades, vols, correlation, *rest) == pytest.approx(price, rel=1e-5)
    assert evaluate("MDN_IMPLIED_CORR", price, 100.0, maturity, weights, vols, *rest) == pytest.approx(0.4, abs=1e-3)
    [[network, simulated, *_]] = evaluate("MDN_VERIFY", 100.0, maturity, weights, vols, correlation, *rest)
    assert (network, simulated) == pytest.approx((price, price), abs=0.01)


def one_asset(spot=100.0, vol=0.25, rate=RATE, days=0.0, has_cash=True, is_foreign=False):
    """Black's price of a one-year call at 100, once some days have passed, with 4 paid after 73 days."""
    time, own = 1 - days / 365, FOREIGN if is_foreign else rate
    forward = (spot - has_cash * 4 * exp(-own * (73 - days) / 365)) * exp(own * time)
    forward *= exp(-is_foreign * FX_CORRELATION * FX_VOL * vol * time)
    return exp(-rate * time) * black(forward, 100.0, vol * time**0.5)


@every_engine
@pytest.mark.parametrize("model", ["term", "smile", "local"])
@pytest.mark.parametrize(("has_cash", "is_foreign"), [(True, False), (False, True), (True, True)])
def test_greeks_keep_amounts_fixed_and_move_the_quanto_term(has_cash, is_foreign, model, engine):
    vols = {
        "term": 0.25,
        "smile": [["Tenor", 0.8, 1.0, 1.2], ["1Y", 0.25001, 0.25, 0.25]],
        "local": [["a_loc", "b_loc", "c_loc"], [1.0, 0.0, 0.25]],
    }[model]
    cash = [["Ex-date", "Amount"], ["2026-03-19", 4.0]] if has_cash else None
    options = f"asof=2026-01-05; engine={'auto' if engine == 'network' else engine}"
    arguments = 100.0, 1.0, [["B", 1.0]], vols, 0, RATE, cash, 100.0, options, QUANTO if is_foreign else None

    def price(**moved):
        return one_asset(has_cash=has_cash, is_foreign=is_foreign, **moved)

    _, (_, delta, gamma, vega, *_), (*_, theta, rho) = evaluate("MDN_GREEKS", *arguments)
    assert evaluate("MDN_CALL", *arguments) == pytest.approx(price(), abs=0.01)
    assert delta == pytest.approx((price(spot=100.1) - price(spot=99.9)) / 0.2, rel=5e-3)
    assert gamma == pytest.approx(price(spot=101.0) - 2 * price() + price(spot=99.0), rel=0.03)
    assert vega == pytest.approx(price(vol=0.255) - price(vol=0.245), rel=0.01)
    assert rho == pytest.approx(price(rate=RATE + 0.005) - price(rate=RATE - 0.005), rel=0.01)
    assert theta == pytest.approx(price(days=1.0) - price(), rel=0.02)


def test_futures_have_the_rho_of_their_discounting_alone():
    arguments = 100.0, 2.0, 1.0, 0.3, 0, RATE, None, 105.0, "carry=futures"
    price = exp(-2 * RATE) * black(105.0, 100.0, 0.3 * 2**0.5)
    assert evaluate("MDN_CALL", *arguments) == pytest.approx(price, abs=5e-3)
    assert evaluate("MDN_GREEKS", *arguments)[-1][-1] == pytest.approx(-0.02 * price, rel=1e-3)


def test_haugs_quanto_call():
    """The Complete Guide to Option Pricing Formulas (1998) has 5.3280 at a fixed exchange rate of 1.5."""
    quanto = [QUANTO[0][1:], [0.05, 0.1, 0.3]]
    price = evaluate("MDN_CALL", 105.0, 0.5, 1.0, 0.2, 0, 0.08, 0.04, 100.0, None, quanto)
    assert 1.5 * price == pytest.approx(5.3280, abs=2e-3)


@pytest.mark.parametrize(
    ("tenors", "options", "decays"),
    [(("1D", "30D"), "", False), (("1D", "30D"), "theta=decay", True), (("2026-01-06", "2026-02-04"), "", True)],
)
def test_theta_spends_the_first_day_only_where_quotes_keep_their_dates(tenors, options, decays):
    vols = [["Tenor", "A"], [tenors[0], 1.5], [tenors[1], 0.45]]
    whole, first = 0.45**2 * 30 / 365, 1.5**2 / 365
    left = whole - (first if decays else (whole - first) / 29)
    theta = evaluate("MDN_GREEKS", 1.0, "30D", 1.0, vols, 0, 0.0, None, None, f"asof=2026-01-05; {options}")[-1][-2]
    assert theta == pytest.approx(black(1.0, 1.0, left**0.5) - black(1.0, 1.0, whole**0.5), rel=0.01)


@pytest.mark.parametrize("by_date", [False, True])
@pytest.mark.parametrize("argument", ["rate", "dividends", "forwards", "quanto"])
def test_each_table_keeps_its_dates_by_itself(argument, by_date):
    """A call struck at 0 is the discounted forward, and a put far in the money is nearly the discounted strike."""
    day, year = ("2026-01-06", "2027-01-05") if by_date else ("1D", "365D")
    curve = [["Tenor", "A"], [day, 0.3], [year, 0.02]]
    spent = 0.3 / 365 if by_date else (0.02 - 0.3 / 365) / 364
    given = {"rate": 0.0, "dividends": None, "spots": 1.0, "options": "asof=2026-01-05; carry=yields", "quanto": None}
    strike, value = 0.0, lambda integral: exp(-integral)
    if argument == "rate":
        given |= {"rate": [row[:] for row in curve[1:]], "options": "asof=2026-01-05; type=put; carry=futures"}
        strike, value = 11.0, lambda integral: 10 * exp(-integral)
    elif argument == "dividends":
        given["dividends"] = curve
    elif argument == "forwards":
        forwards = [["Tenor", "Forward"], [day, exp(-0.3 / 365)], [year, exp(-0.02)]]
        given |= {"dividends": forwards, "options": "asof=2026-01-05"}
    else:
        given["quanto"], value = [["Tenor", *QUANTO[0][1:]], *([*row, 0.1, 0.0] for row in curve[1:])], exp
    theta = evaluate("MDN_GREEKS", strike, 1.0, [["A", 1.0]], 0.2, 0, *given.values())[-1][-2]
    assert theta == pytest.approx(value(0.02 - spent) - value(0.02), rel=5e-3)


def test_a_bad_amount_refuses_only_the_prices_that_need_it():
    cash = [*CASH, ["B", "18M", "#N/A"]]
    [[early, late]] = evaluate("MDN_CALL", 100.0, *market(dividends=cash, maturity=[[1.0, 2.0]]))
    assert early == pytest.approx(evaluate("MDN_CALL", 100.0, *market(dividends=CASH)), rel=1e-5)
    assert "dividends, row 6, column 3 (B)" in late.message
    without = {"maturity": 2.0, "weights": [NAMES, [1.0, 0.0, 0.0]]}
    assert evaluate("MDN_MOMENTS", *market(dividends=cash, **without))[0][1] == pytest.approx(
        (90 - PAID[0]) * exp(2 * RATE)
    )
    with pytest.raises(InputError, match="row 6"):
        evaluate("MDN_GREEKS", 100.0, *market(dividends=cash, maturity=2.0))


def test_a_bad_amount_also_refuses_what_leans_on_a_smile_quoted_after_it():
    vols = [["Tenor", 0.8, 1.0, 1.2], ["1Y", 0.25, 0.2, 0.19], ["2Y", 0.25, 0.2, 0.19]]
    cash = [["Tenor", "Amount"], ["18M", "#N/A"]]
    [[quoted, between]] = evaluate("MDN_IMPLIED_VOL", 100.0, [["1Y", "15M"]], 1.0, vols, 0, RATE, cash, 100.0)
    assert quoted == pytest.approx(0.2, abs=1e-3) and "dividends, row 2" in between.message


def test_explain_gives_each_holding_and_what_was_passed_over():
    cash = [[*row, "x" if at else "Source"] for at, row in enumerate([*CASH, ["Z", "1Y", 1.0], ["A", "-1M", 1.0]])]
    rows = evaluate("MDN_EXPLAIN", *market(dividends=cash, quanto=QUANTO))
    notes, own = dict(rows), 120 * exp(FOREIGN)
    adjustment = exp(-FX_CORRELATION * FX_VOL * MEAN_VOL)
    assert f"45.00% of the level; forward {(90 - PAID[0]) * exp(RATE):.8g}" in notes["Holding A"]
    assert (
        f"forward {own * adjustment:.8g}; at-the-money vol {(0.26**2 / 3 + 0.3**2 * 2 / 3) ** 0.5:.2%}"
        in notes["Holding B"]
    )
    assert f"quanto adjustment {adjustment - 1:+.3%} to its own forward of {own:.8g}" in notes["Holding B"]
    assert "quanto" not in notes["Holding C"] and "1 past; none to come for B" in notes["Dividends"]
    assert all(part in notes["Dividends passed over"] for part in ('"Source"', '"Z"'))
    labels = [label for label, _ in rows]
    assert labels.index("Why") < labels.index("Holding A") < labels.index("Dividends passed over")
