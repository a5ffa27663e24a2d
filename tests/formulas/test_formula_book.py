"""MDN_BOOK, MDN_RISK and MDN_SCENARIOS, against the formulas for one trade and against markets moved by hand."""

from datetime import date, timedelta
from math import exp

import numpy as np
import pandas as pd
import pytest
from formula_cases import BASIS_POINT, CORRELATION, DIVIDEND, NAMES, RATE, SPOTS, VOLS, black, every_model, market
from scipy.stats import norm

from xlmdn import Book, CellError, InputError, evaluate, threads

TODAY = date(2027, 2, 15)
BASKET = {"Type": "call", "Underlying": "A; B; C", "Weights": "0.5; 0.3; 0.2", "Strike": 100.0, "Quantity": 2.0}
BASKET["Maturity"] = date(2028, 2, 15)
PAIR = BASKET | {"Type": "put", "Underlying": "C; A", "Weights": "0.4; 0.6", "Strike": 95.0, "Quantity": -3.0}
SPREAD = BASKET | {"Underlying": "B; A", "Weights": "1; -1", "Strike": 25.0}
WORST = {"Type": "put", "Underlying": "B; C", "Initial": "110; 100", "Combine": "worst", "Strike": 0.9}
WORST |= {"Maturity": date(2028, 8, 15), "Quantity": -400.0}
CALL = {"Type": "call", "Underlying": "B", "Strike": 125.0, "Maturity": date(2028, 2, 15), "Quantity": 1.0}
DIGITAL = CALL | {"Type": "digital put", "Quantity": 30.0, "Payment date": date(2029, 2, 14)}
AVERAGE = CALL | {"Maturity": date(2027, 6, 15), "Fixings": 9.0, "Every": "1M", "Average so far": 131.0}
NOTE = WORST | {"Type": "note", "Strike": None, "Start": date(2026, 11, 15), "Maturity": date(2028, 11, 15)}
NOTE |= {"Every": "6M", "Coupon p.a.": 0.08, "Coupon barrier": 0.7, "Autocall": 1.0, "Barrier": 0.6, "Quantity": 300.0}
DESK = [BASKET, PAIR, WORST, DIGITAL, AVERAGE | {"Maturity": date(2027, 6, 25)}, NOTE]


def desk(trades, model="term", asof=TODAY, spots=SPOTS, vol=0.0, correlation=0.0, rate=RATE, options=""):
    """On a market that is moved as the cells of a sheet would be."""
    header, *rows = VOLS[model]
    vols = [header, *([cell if isinstance(cell, str) else cell + vol for cell in row] for row in rows)]
    matrix = [["", *NAMES]]
    matrix += [
        [name, *row] for name, row in zip(NAMES, (CORRELATION + correlation * (1 - np.eye(3))).tolist(), strict=True)
    ]
    ranges = {"vols": vols, "correlation": matrix, "spots": dict(zip(NAMES, spots, strict=True))}
    return Book(trades, **ranges, rate=rate, dividends=DIVIDEND, options=f"asof={asof}; {options}")


def one(name, strike, weights, model="term", options="", maturity=1.0):
    return evaluate(name, strike, *market(model, options=options, weights=[NAMES, weights], maturity=maturity))


@every_model
def test_a_book_equals_the_single_formulas(model):
    singles = [
        2 * one("MDN_CALL", 100, [0.5, 0.3, 0.2], model),
        -3 * one("MDN_PUT", 95, [0.6, 0, 0.4], model),
        2 * one("MDN_CALL", 25, [-1, 1, 0], model),
        2 * one("MDN_CALL", 100, [0.6, 0.4, 0], model),
        30 * one("MDN_DIGITAL", 125, [0, 1, 0], model, "type=put") * exp(-RATE),
    ]
    trades = [BASKET, PAIR, SPREAD, BASKET | {"Underlying": "A; B", "Weights": "0.6; 0.4"}, DIGITAL]
    assert desk(trades, model).values() == pytest.approx(singles, abs=0.3 * BASIS_POINT)


def test_a_long_book_keeps_its_rows_in_order():
    rng = np.random.default_rng(0)
    strikes, assets, is_put = rng.uniform(80, 120, 6000), rng.integers(0, 3, 6000), rng.random(6000) < 0.5
    trades = {"Type": np.where(is_put, "put", "call"), "Underlying": np.take(NAMES, assets), "Strike": strikes}
    vols, forwards = np.array([0.2, 0.3, 0.4]), np.take(SPOTS, assets)
    ranges = {name: dict(zip(NAMES, values, strict=True)) for name, values in (("vols", vols), ("spots", SPOTS))}
    found = Book(trades | {"Maturity": np.ones(6000)}, **ranges, rate=0, correlation=0.3).values()
    assert found == pytest.approx(black(forwards, strikes, vols[assets]) - is_put * (forwards - strikes), abs=2e-3)


def test_a_booked_step_down_keeps_each_level_on_its_date():
    note = {"Type": "note", "Underlying": "B", "Initial": 100.0, "Start": "-9M", "Maturity": "15M", "Every": "6M"}
    note |= {"Autocall": "95%; 90%; 85%; 80%", "Call premium p.a.": 0.08}
    value = evaluate("MDN_BOOK", [note], 0.0, 0.0, RATE, RATE, 87.0)
    assert value == pytest.approx(1.12 * exp(-RATE * 0.75))


def test_fixings_are_spaced_after_the_start():
    trade = CALL | {"Start": "-1Y", "Maturity": "6M", "Fixings": 2.0, "Average so far": 140.0}
    forward = 120 * exp((RATE - DIVIDEND) / 2)
    assert desk([trade]).values() == pytest.approx(exp(-RATE / 2) * black(forward, 110, 0.26 * 0.5**0.5) / 2, abs=2e-3)


@pytest.mark.parametrize("days", [-1, 0, 1, 40])
@pytest.mark.parametrize("month", [date(2026, 11, 30), date(2027, 2, 28), date(2027, 5, 31), date(2027, 8, 31)])
def test_a_trade_booked_once_is_right_on_later_dates_or_refused_for_its_past(month, days):
    start, dates = date(2026, 8, 31), [date(2026, 11, 30), date(2027, 2, 28), date(2027, 5, 31), date(2027, 8, 31)]
    asof, booked = month + timedelta(days), {"Underlying": "B", "Start": start, "Maturity": dates[-1]}
    average = booked | {"Type": "call", "Strike": 125.0, "Fixings": 4.0, "Every": "3M"}
    note = booked | {"Type": "note", "Initial": 140.0, "Strike": 0.9, "Every": "3M", "Coupon p.a.": 0.08}
    times = np.array([(day - asof).days / 365 for day in dates])
    mean = 131.0 if times[0] < 0 else None
    trades = [
        booked | {"Type": "put", "Strike": 126.0, "Payment date": dates[-1] + timedelta(73)},
        note,
        average | {"Average so far": mean},
        average,
        note | {"Memory": "yes", "Coupon barrier": 0.7},
        note | {"Watch": "daily", "Barrier": 0.6},
    ]
    ranges = 0.3, 0.0, RATE, DIVIDEND, 120.0, f"asof={asof}"
    put, convertible, *others = (cell for [cell] in evaluate("MDN_BOOK", trades, *ranges))
    if times[-1] < 0:
        assert all("before asof" in cell.message for cell in (put, convertible, *others))
        return
    forward, discounts = 120 * exp((RATE - DIVIDEND) * times[-1]), np.exp(-RATE * times[times >= 0])
    expected = discounts[-1] * (black(forward, 126.0, 0.3 * times[-1] ** 0.5 + 1e-9) - forward + 126)
    assert put == pytest.approx(expected * exp(-RATE / 5), abs=2e-3)
    assert convertible == pytest.approx(0.02 * discounts.sum() + discounts[-1] - expected / 126, abs=1e-3)
    fixings = [[day, mean if day < asof else None] for day in dates]
    assert others[0] == pytest.approx(evaluate("MDN_CALL", 125, dates[-1], 1.0, *ranges, None, fixings))
    lacking = [getattr(cell, "message", "") for cell in others[1:]]
    assert ("Average so far" in lacking[0]) == ("Missed" in lacking[1]) == bool(mean) and "Knocked in" in lacking[2]


@every_model
def test_risk_sums_the_greeks_by_name(model):
    found = pd.DataFrame(desk([PAIR, BASKET], model).risk())
    put, call = one("MDN_GREEKS", 95, [0.6, 0, 0.4], model, "type=put"), one("MDN_GREEKS", 100, [0.5, 0.3, 0.2], model)
    put, call = (pd.DataFrame(rows[1:], columns=rows[0]).set_index("Asset").replace("", np.nan) for rows in (put, call))
    expected = (2 * call - 3 * put).rename({"Basket": "Book"}).astype(float)
    expected.loc["Book", ["Delta", "Gamma"]] = np.nan
    assert list(found.index) == [*NAMES, "Book"]
    for greek in expected:
        assert found[greek][expected.index].tolist() == pytest.approx(expected[greek].tolist(), 5e-3, 1e-4, nan_ok=True)
    assert found["Cash delta"]["Book"] == pytest.approx(expected["Delta"][NAMES] @ SPOTS, rel=5e-3)


def test_the_greeks_of_a_late_digital_are_blacks():
    def value(spot=120.0, rate=RATE, passed=0.0):
        deviation = 0.3 * (1 - passed) ** 0.5
        distance = (np.log(spot / 125) + rate * (1 - passed)) / deviation - deviation / 2
        return 30 * exp(-rate * (2 - passed)) * norm.cdf(-distance)

    found = Book([DIGITAL], vols=0.3, rate=RATE, spots=120.0, asof=TODAY).risk()
    assert found["Value"]["Book"] == pytest.approx(value(), rel=1e-3)
    assert found["Delta"]["B"] == pytest.approx((value(120.1) - value(119.9)) / 0.2, rel=1e-3)
    assert found["Rho"]["Book"] == pytest.approx((value(rate=RATE + 1e-4) - value()) * 100, rel=1e-3)
    assert found["Theta"]["Book"] == pytest.approx(value(passed=1 / 365) - value(), rel=5e-3)


@pytest.mark.parametrize("model", ["term", "smile"])
def test_the_greeks_explain_a_days_change_in_value(model):
    """What is left is small beside each part, so an error in any one Greek would show."""
    options, moves = "tolerance=1bp", np.array(SPOTS) * [0.004, -0.005, -0.002]
    risk = pd.DataFrame(desk(DESK, model, options=options).risk())
    tomorrow = desk(DESK, model, TODAY + timedelta(1), SPOTS + moves, 0.003, 0.01, RATE + 0.0005, options)
    parts = [
        risk["Delta"][NAMES] @ moves + risk["Gamma"][NAMES] @ moves**2 / 2,
        0.3 * risk["Vega"]["Book"],
        risk["Cega"]["Book"],
        0.05 * risk["Rho"]["Book"],
        risk["Theta"]["Book"],
    ]
    unexplained = tomorrow.values().sum() - risk["Value"]["Book"] - sum(parts)
    noise = 2 * 1e-4 * NOTE["Quantity"]  # two standard errors of the note
    assert abs(unexplained) < noise < 0.6 * np.abs(parts).min()


@pytest.mark.parametrize("model", ["term", "smile"])
def test_scenarios_equal_markets_moved_by_hand(model):
    shocks = [
        (
            {"Spot": -0.25, "Vol": 0.06, "Correlation": 0.2},
            {"spots": 0.75 * np.array(SPOTS), "vol": 0.06, "correlation": 0.2},
        ),
        ({"Spot": "10%", "Asset": "b"}, {"spots": [90.0, 132.0, 95.0]}),
        ({"Rate": "100bp", "Days": 7}, {"rate": RATE + 0.01, "asof": TODAY + timedelta(7)}),
    ]
    today = desk(DESK, model)
    expected = [desk(DESK, model, **moved).values().sum() - today.values().sum() for _, moved in shocks]
    assert today.scenarios([shock for shock, _ in shocks]) == pytest.approx(expected, abs=0.25)  # 8 bp of the note


@every_model
def test_a_small_shock_gives_a_clean_difference(model):
    book = desk([BASKET, SPREAD, WORST, NOTE], model)
    nothing, up, down = book.scenarios({"Spot": [0.0, 1e-3, -1e-3]})
    assert nothing == 0 and (up - down) / 2e-3 == pytest.approx(book.risk()["Cash delta"]["Book"], rel=0.02)


def test_correlations_stop_at_one_and_stay_valid():
    ranges = {"vols": 0.3, "rate": 0, "correlation": 0.5}
    book = Book([{"Type": "call", "Underlying": "A; B; C", "Strike": 1.0, "Maturity": 1.0}], **ranges)
    lowest = evaluate("MDN_CALL", 1.0, 1.0, [[1 / 3] * 3], 0.3, -0.5, 0.0)
    found = book.scenarios({"Correlation": [0.9, -1.4]}) + book.values()
    assert found == pytest.approx([black(1, 1, 0.3), lowest], abs=1e-4)


@every_model
def test_pairs_that_no_trade_holds_may_be_left_out(model):
    trades = [PAIR, WORST, SPREAD | {"Underlying": "A; C"}, NOTE]
    whole, options = desk(trades, model), f"asof={TODAY}"
    ranges = {"vols": VOLS[model], "spots": dict(zip(NAMES, SPOTS, strict=True)), "rate": RATE, "dividends": DIVIDEND}
    pairs = [["A", "C", CORRELATION[0][2]], ["B", "C", CORRELATION[1][2]]]
    part = Book(trades, **ranges, correlation=pairs, options=options)
    assert part.risk() == whole.risk() and part.scenarios({"Correlation": 0.1}) == whole.scenarios({"Correlation": 0.1})


def test_a_vol_shock_leaves_cash_as_it_is():
    trade = {"Type": "call", "Underlying": "Cash; A", "Weights": "0.5; 1", "Strike": 1.5, "Maturity": 1.0}
    book = Book([trade], vols={"A": 0.3, "Cash": 0.0}, rate=0, correlation=0.0)
    expected = black(1, 1, np.array([0.2, 0.4])) - black(1, 1, 0.3)
    assert book.scenarios({"Vol": [-0.1, 0.1]}) == pytest.approx(expected, abs=1e-4)


def test_days_that_pass_an_expiry_or_a_fixing_lose_no_cash():
    note = NOTE | {"Coupon barrier": None, "Autocall": None, "Maturity": date(2027, 11, 15)}
    book = desk([CALL, AVERAGE, note])
    paid = (150 - 125) + ((4 * 131 + 5 * 150) / 9 - 125) + 300 * 1.08
    assert book.values().sum() + book.scenarios({"Spot": 0.25, "Days": 500}) == pytest.approx(paid, abs=0.01)


@pytest.mark.parametrize("trade", [CALL, NOTE | {"Underlying": "B", "Initial": 120.0, "Quantity": 100.0}])
def test_quotes_keep_their_strikes_as_an_ex_date_passes(trade):
    smile = [["Tenor", "Strike", "Vol"]]
    smile += [[tenor, strike, 0.25 - 0.12 * np.log(strike / 120)] for tenor in (1, 2) for strike in range(60, 200, 20)]
    dividends = [["Ex-date", "Amount"], [TODAY + timedelta(3), 5.0]]
    today, later = (
        Book([trade], vols=smile, correlation=0, rate=RATE, dividends=dividends, spots=120, asof=day, tolerance="1bp")
        for day in (TODAY, TODAY + timedelta(7))
    )
    assert today.scenarios({"Days": 7}) == pytest.approx(later.values() - today.values(), abs=0.05)


def test_a_files_name_is_not_its_path():
    with pytest.raises(InputError, match="give pathlib.Path"):
        desk("trades.csv")


def test_results_do_not_depend_on_the_cores(monkeypatch):
    def results(cores):
        monkeypatch.setattr(threads, "cores", lambda: cores)
        book = desk(DESK, "smile")
        return book.values().tolist(), book.risk(), book.scenarios({"Spot": -0.1}).tolist()

    assert results(1) == results(3)


@pytest.mark.parametrize("total", [Book.risk, lambda book: book.scenarios({"Vol": 0.01})])
def test_a_total_never_leaves_a_trade_out(total):
    with pytest.raises(InputError, match='high.* Fir.* rows 3, 5|high.*"Fir.* rows 3, 5'):
        total(desk([CALL, CALL | {"Strike": "high"}, {}, CALL | {"Underlying": "Fir"}]))
    with pytest.raises(InputError, match="row 3.*negative"):
        total(desk([CALL, SPREAD], options="engine=network"))


@pytest.mark.parametrize(
    ("shock", "fragment"),
    [
        ({"Spot": -20.0}, "-20%"),
        ({"Vol": 5.0}, "0.05"),
        ({"Vol": -0.27}, "below 0"),
        ({"Rate": 0.25}, "25bp"),
        ({"Rate (%)": 0.1}, "could be"),
        ({"Days": -1.0}, "negative"),
        ({"Asset": "Fir", "Spot": 0.1}, "no asset"),
    ],
)
def test_a_bad_shock_spoils_only_its_own_row(shock, fragment):
    shocks = [{"Scenario": "Not held", "Asset": "A", "Spot": 0.1}, shock, {}]
    [good], [bad], [blank] = evaluate("MDN_SCENARIOS", shocks, [CALL], *market(options=f"asof={TODAY}")[2:])
    assert (good, blank) == (0, "") and isinstance(bad, CellError)
    assert bad.message.startswith("shocks, row 3") and fragment in bad.message


def test_shocks_take_the_units_of_their_headers_and_no_unknown_column():
    book = desk([CALL])
    expected = book.scenarios({"Spot": [-0.2, 0.01], "Rate": [0.0025, 0.0]})
    frame = pd.DataFrame({"Spot shock (%)": [-20, 1], "Rate (bp)": [25, 0]}, ["Crash", "Drift"])
    assert book.scenarios(frame).tolist() == expected.tolist()
    assert book.scenarios({"Asset": "All", "Spot": -0.2, "Rate": 0.0025}) == expected[0]
    with pytest.raises(InputError, match="a label or an asset"):
        book.scenarios({"Name": "B", "Spot": 0.1})
    with pytest.raises(InputError, match="Dividend"):
        book.scenarios({"Spot": 0.1, "Dividend": 0.01})
