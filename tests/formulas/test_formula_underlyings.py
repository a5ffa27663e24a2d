"""Worst-of, best-of and averages as a sheet asks for them, against quadrature."""

from math import exp

import numpy as np
import pytest
from formula_cases import RATE, black, every_engine, two_asset_call
from scipy.stats import norm

from xlmdn import CellError, InputError, evaluate

VOLS, CORRELATION, TODAY = np.array([0.2, 0.3]), 0.4, np.array([1.04, 0.95])
INITIAL, SPOTS = [["Asset", "Initial"], ["Elm", 5000.0], ["Oak", 60.0]], [["Elm", 5200.0], ["Oak", 57.0]]
KNOCK_IN = [[0.0, 0.0], [0.7, 0.7], [0.7, 1.0], [2.0, 1.0]]
MODELS = {  # the same flat vols, in each vol model
    "term": [VOLS.tolist()],
    "local": [["a_loc", "b_loc", "c_loc"], *([1.0, 0.0, vol] for vol in VOLS.tolist())],
    "smile": [["Asset", "Tenor", 0.8, 1.0, 1.2], ["Elm", "1Y", 0.20001, 0.2, 0.2], ["Oak", "1Y", 0.30001, 0.3, 0.3]],
}
every_model = pytest.mark.parametrize("model", MODELS)


def extreme(options="combine=worst", weights=INITIAL, spots=SPOTS, model="term"):
    return 1.0, weights, MODELS[model], CORRELATION, RATE, None, spots, options


def above(level, combine="worst", today=TODAY, vols=VOLS):
    """The chance that the worst or best of the two ends above each level."""
    sign, scores = 1 if combine == "worst" else -1, np.linspace(0, 1, 801)[:, None]
    first, second = sign * (np.log(today[:, None] / level) + RATE - vols[:, None] ** 2 / 2) / vols[:, None]
    points = -9 + scores * (np.clip(first, -9, 9) + 9)
    given = norm.cdf((second - CORRELATION * points) / (1 - CORRELATION**2) ** 0.5)
    both = np.trapezoid(norm.pdf(points) * given, points, axis=0)
    return both if combine == "worst" else 1 - both


def area(low, high, **market):
    levels = np.linspace(low, high, 601)
    return np.trapezoid(above(levels, **market), levels)


def note(**market):
    return exp(-RATE) * (area(1e-6, 0.7, **market) + 0.3 * above(np.array([0.7]), **market).item())


@every_model
@pytest.mark.parametrize("engine", ["auto", "simulation"])
@pytest.mark.parametrize("combine", ["worst", "best"])
def test_every_function_refers_to_the_worst_or_best_performance(combine, engine, model):
    market = extreme(f"combine={combine}; engine={engine}", model=model)
    call, forward = exp(-RATE) * area(1.0, 5.0, combine=combine), area(1e-6, 5.0, combine=combine)
    low, middle, high = above(np.array([0.99, 1.0, 1.01]), combine)
    assert evaluate("MDN_CALL", "100%", *market) == pytest.approx(call, abs=2e-4)
    assert evaluate("MDN_PUT", 1.0, *market) == pytest.approx(call - exp(-RATE) * (forward - 1), abs=2e-4)
    assert evaluate("MDN_MOMENTS", *market)[0][1] == pytest.approx(forward, abs=2e-4)
    assert evaluate("MDN_DIGITAL", 1.0, *market) == pytest.approx(exp(-RATE) * middle, abs=2e-3)
    assert evaluate("MDN_DENSITY", 1.0, *market) == pytest.approx((low - high) / 0.02, rel=0.02)
    assert evaluate("MDN_QUANTILE", 1 - float(middle), *market) == pytest.approx(1.0, abs=2e-3)
    assert evaluate("MDN_PAYOFF", KNOCK_IN, *market) == pytest.approx(note(combine=combine), abs=5e-4)
    vol = evaluate("MDN_IMPLIED_VOL", 1.0, *market)
    assert exp(-RATE) * black(forward, 1.0, vol) == pytest.approx(call, abs=3e-4)


def test_log_returns_and_explain_start_from_the_worst_holding():
    assert evaluate("MDN_CDF", 0.0, *extreme("combine=worst; space=log")) == pytest.approx(
        1 - above(np.array([0.95])).item(), abs=2e-3
    )
    notes = dict(evaluate("MDN_EXPLAIN", *extreme()))
    assert "worst" in notes["Written on"] and notes["Basket"].startswith("0.95 today")
    assert "= 1.04 today" in notes["Holding Elm"] and "= 0.95 today" in notes["Holding Oak"]


@every_model
def test_greeks_of_a_payoff_table(model):
    _, *assets, _ = evaluate("MDN_GREEKS", [["Level", "Amount"], *KNOCK_IN], *extreme(model=model))
    for row, step, initial in zip(assets, 0.005 * np.eye(2), (5000, 60), strict=True):
        assert row[1] * initial == pytest.approx((note(today=TODAY + step) - note(today=TODAY - step)) / 0.01, rel=0.03)
        assert row[3] == pytest.approx(note(vols=VOLS + step) - note(vols=VOLS - step), rel=0.03)


@pytest.mark.parametrize(
    ("weights", "spots", "options", "fragment"),
    [
        ([[0.5, 0.5]], None, "", "sum to 1"),
        ([[0.33, 0.66]], None, "", "sum to 1"),
        ([["Asset", "Weight", "Initial"], ["Elm", 0.5, 5e3], ["Oak", 0.5, 60.0]], SPOTS, "", "sum to 1"),
        ([[0.5, 0.5]], SPOTS, "weights=value", "sum to 1"),
        ([[1.0, -1.0]], None, "", "negative"),
        ([[0.0, 0.0]], None, "", "every weight is 0"),
        ([[1.0, 1.0]], None, "fixings=12", "not built"),
    ],
)
def test_what_does_not_suit_a_worst_of_is_refused(weights, spots, options, fragment):
    with pytest.raises(InputError, match=fragment):
        evaluate("MDN_CALL", 1.0, *extreme(f"combine=worst; {options}", weights, spots))


@pytest.mark.parametrize(("spots", "options"), [(None, ""), (SPOTS, "weights=value")])
def test_weights_of_one_give_the_worst_performance(spots, options):
    price = evaluate("MDN_CALL", 1.0, *extreme(f"combine=worst; {options}", [[1.0, 1.0]], spots))
    assert price == pytest.approx(exp(-RATE) * area(1.0, 5.0, today=np.ones(2)), abs=2e-4)


def averaged(fixings=None, options="", vols=0.3, maturity=1.0):
    return maturity, 1.0, vols, 0, RATE, None, 100.0, f"asof=2026-01-05; {options}", None, fixings


def two_fixings(strike=100.0, first=0.5, last=1.0, share=0.5, spot=100.0, vol=0.3):
    """A call on `share` of one asset at each of two dates, paid at the last."""
    times = np.array([first, last])
    return exp(-RATE * last) * two_asset_call(
        strike, share * spot * np.exp(RATE * times), vol * times**0.5, (first / last) ** 0.5
    )


@every_engine
@pytest.mark.parametrize(
    ("fixings", "options", "expected"),
    [
        (None, "fixings=2", two_fixings()),
        (None, "fixings=2; every=3M", two_fixings(first=0.75)),
        (None, "fixings=2; every=quarterly", two_fixings(first=0.75)),
        ([["1Y"], ["6M"]], "", two_fixings()),
        ([["2025-07-07", 106.0], ["6M", None], ["1Y", None]], "", two_fixings(100 - 106 / 3, share=1 / 3)),
        ([["2026-01-05"], ["6M"], ["1Y"]], "", two_fixings(100 - 100 / 3, share=1 / 3)),
        ([["2026-01-05", 97.0], ["6M", None], ["1Y", None]], "", two_fixings(100 - 97 / 3, share=1 / 3)),
        ([["-1M", 110.0], ["-2M", 104.0]], "", 7 * exp(-RATE)),
        (0.0, "fixings=1", exp(-RATE) * black(100 * exp(RATE), 100.0, 0.3)),
        ([["Date", "Level"]], "fixings=0", exp(-RATE) * black(100 * exp(RATE), 100.0, 0.3)),
    ],
)
def test_an_average_is_priced_from_a_count_or_a_list(fixings, options, expected, engine):
    market = averaged(fixings, f"{options}; engine={'auto' if engine == 'network' else engine}")
    assert evaluate("MDN_CALL", 100.0, *market) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "vols", [0.3, [["a_loc", "b_loc", "c_loc"], [1.0, 0.0, 0.3]], [["Tenor", 0.8, 1.0, 1.2], ["1Y", 0.30001, 0.3, 0.3]]]
)
def test_greeks_of_an_average_leave_past_fixings_alone_and_bring_the_rest_nearer(vols):
    def price(**moved):
        return two_fixings(100 - 106 / 3, share=1 / 3, **moved)

    market = averaged([["-6M", 106.0], ["6M", None], ["1Y", None]], vols=vols)
    _, (_, delta, _, vega, *_), (*_, theta, _) = evaluate("MDN_GREEKS", 100.0, *market)
    assert evaluate("MDN_CALL", 100.0, *market) == pytest.approx(price(), abs=0.01)
    assert delta == pytest.approx((price(spot=100.1) - price(spot=99.9)) / 0.2, rel=5e-3)
    assert vega == pytest.approx(price(vol=0.305) - price(vol=0.295), rel=0.01)
    assert theta == pytest.approx(price(first=0.5 - 1 / 365, last=1 - 1 / 365) - price(), rel=0.02)


@pytest.mark.parametrize(
    ("refused", "fragment", "obeyed"),
    [
        (averaged(2.0), "fixings=2", averaged(None, "fixings=2")),
        (averaged(None, "every=6M"), "no count", averaged(None, "every=6M; fixings=2")),
        (averaged([["6M", "1Y"]], "fixings=2"), "Keep one", averaged([["6M", "1Y"]])),
        (averaged([["6M", "1Y", "12M"]]), "repeats", averaged([["6M", "1Y"]])),
        (averaged([["6M", "1Y", "2Y"]]), "after the maturity", averaged([["6M", "1Y"]])),
        (averaged([["6M", "1Y"]], "combine=best"), "not built", averaged([["6M", "1Y"]], "combine=sum")),
        (averaged([["6M", 99.0], ["1Y", None]]), "still to come", averaged([["6M", None], ["1Y", None]])),
    ],
)
def test_obeying_a_refusal_of_fixings_gives_the_price(refused, fragment, obeyed):
    with pytest.raises(InputError, match=fragment):
        evaluate("MDN_CALL", 100.0, *refused)
    assert evaluate("MDN_CALL", 100.0, *obeyed) == pytest.approx(two_fixings(), abs=0.01)


@pytest.mark.parametrize(
    ("market", "fragment"),
    [
        (averaged([["2025-07-07"], ["1Y"]]), "has no level"),
        (averaged([["2025-07-07", "106%"], ["1Y", None]]), "nowhere near"),
        (averaged(None, "fixings=2; every=18M"), "the first is past"),
    ],
)
def test_a_past_fixing_needs_its_level_in_the_units_of_the_basket(market, fragment):
    with pytest.raises(InputError, match=fragment):
        evaluate("MDN_CALL", 100.0, *market)
    price = evaluate("MDN_CALL", 100.0, *averaged([["2025-07-07", 106.0], ["1Y", None]]))
    assert price == pytest.approx(exp(-RATE) * black(100 * exp(RATE), 94.0, 0.3) / 2, abs=0.01)


@pytest.mark.parametrize("options", ["combine=worst", "combine=best", "fixings=4"])
def test_samples_mixtures_checks_and_implied_correlations_follow_the_underlying(options):
    market = extreme(options, [[1.0, 1.0]], [TODAY.tolist()])
    if "combine" in options:
        combine = options.removeprefix("combine=")
        today, mean = TODAY.min() if combine == "worst" else TODAY.max(), area(1e-6, 5.0, combine=combine)
    else:
        today, mean = TODAY.sum(), TODAY.sum() * np.exp(RATE * np.arange(1, 5) / 4).mean()
    assert np.mean(evaluate("MDN_SAMPLE", 40_000, *market)) == pytest.approx(mean, rel=5e-3)
    shares, means, deviations = np.array(evaluate("MDN_MIXTURE", *market)).T
    assert today * shares @ np.exp(means + deviations**2 / 2) == pytest.approx(mean, rel=1e-3)
    assert evaluate("MDN_VERIFY", 0.01, *market)[0][1] == pytest.approx(exp(-RATE) * (mean - 0.01), rel=2e-4)
    price = evaluate("MDN_CALL", today, *market)
    assert evaluate("MDN_IMPLIED_CORR", price, today, *market[:3], *market[4:]) == pytest.approx(CORRELATION, abs=5e-3)


@pytest.mark.parametrize("count", [2600, 2601])
def test_the_limit_on_fixings(count):
    times = np.arange(1, count + 1) / count
    for market in (averaged([[time] for time in times.tolist()]), averaged(None, f"fixings={count}")):
        if count == 2600:
            assert evaluate("MDN_MOMENTS", *market)[0][1] == pytest.approx(100 * np.exp(RATE * times).mean())
        else:
            with pytest.raises(InputError, match="limit is 2,600"):
                evaluate("MDN_MOMENTS", *market)


def test_a_book_mixes_underlyings_and_names_the_row_of_a_refusal():
    trades = [
        ["Equity derivatives", *[None] * 7],
        ["Type", "Strike", "Maturity", "Combine", "Fixings", "Every", "Elm", "Oak"],
        ["call", 1.0, 1.0, "Worst-of", None, None, 1.0, 1.0],
        ["call", 0.95, 1.0, None, 2.0, "3M", None, 1.0],
        ["call", 1.0, 1.0, "best", 1.0, None, 1.0, 1.0],
        ["call", 0.95, 1.0, "sum", 2.0, None, None, 1.0],
        ["call", 0.95, 1.0, None, None, None, None, 1.0],
        ["call", 1.0, 1.0, "worst", 12.0, None, 1.0, 1.0],
        ["call", 1.0, 1.0, None, 12.0, "1Y", 1.0, 1.0],
        ["call", 1.0, 1.0, None, None, "1M", 1.0, 1.0],
        ["call", 1.0, 1.0, "worst", None, None, 1.0, -1.0],
    ]
    found = [cell for [cell] in evaluate("MDN_BOOK", trades, MODELS["term"], CORRELATION, RATE, None, [TODAY.tolist()])]
    expected = [
        exp(-RATE) * area(1.0, 5.0),
        two_fixings(0.95, first=0.75, spot=0.95),
        exp(-RATE) * area(1.0, 5.0, combine="best"),
        two_fixings(0.95, spot=0.95),
        exp(-RATE) * black(0.95 * exp(RATE), 0.95, 0.3),
    ]
    assert found[:5] == pytest.approx(expected, abs=2e-4)
    for row, (cell, fragment) in enumerate(
        zip(found[5:], ("not built", "past", "no count", "negative"), strict=True), 8
    ):
        assert (
            isinstance(cell, CellError) and cell.message.startswith(f"trades, row {row}") and fragment in cell.message
        )


def test_an_average_too_large_to_price_costs_a_book_only_its_own_row():
    names = [f"Asset {number}" for number in range(200)]
    alone = [1.0] + [None] * 199
    trades = [
        ["Type", "Strike", "Maturity", "Fixings", *names],
        ["call", 200.0, 1.0, 2600.0, *[1.0] * 200],
        ["call", 1.0, 1.0, None, *alone],
    ]
    [refused], [priced] = evaluate("MDN_BOOK", trades, [[0.3] * 200], CORRELATION, RATE)
    assert isinstance(refused, CellError) and "2,600 dates on 200 assets are too many" in refused.message
    assert priced == pytest.approx(exp(-RATE) * black(exp(RATE), 1.0, 0.3), abs=1e-5)


@pytest.mark.parametrize("name", ["MDN_CALL", "MDN_CDF", "MDN_GREEKS", "MDN_PAYOFF", "MDN_BOOK"])
def test_a_percentage_is_no_level_of_a_basket_far_from_one(name):
    def value(strike, options=""):
        market = 0.3, 0, RATE, None, 250.0, options
        if name == "MDN_BOOK":
            return evaluate(name, [["Type", "Strike", "Maturity", "A"], ["call", strike, 1.0, 1.0]], *market)
        first = [[0.0, 0.0], [strike, 0.0], [1000.0, 1000.0 - (1 if options else 250)]]
        found = evaluate(name, first if name == "MDN_PAYOFF" else strike, 1.0, 1.0, *market)
        return found[1][1] if name == "MDN_GREEKS" else found

    with pytest.raises(InputError, match="such as 250; .* weights=value"):
        value("100%")
    special = {"MDN_CDF": norm.cdf(0.15 - RATE / 0.3), "MDN_GREEKS": norm.cdf(0.15 + RATE / 0.3)}
    expected = special.get(name, 250 * exp(-RATE) * black(exp(RATE), 1.0, 0.3))
    assert value(250.0) == pytest.approx(expected, rel=1e-3)
    assert value("100%", "weights=value") == pytest.approx(expected / (1 if name == "MDN_CDF" else 250), rel=1e-3)


@pytest.mark.parametrize(
    ("weights", "spots", "options"),
    [
        ([[1.0, -1.0]], None, ""),
        ([[0.5, 0.5]], [[1.3, 0.6]], ""),
        ([[1.0, 1.0]], [[0.2, 1.1]], "combine=worst"),
        (INITIAL, [[15000.0, 200.0]], "combine=worst"),
    ],
)
def test_a_percentage_stands_on_a_basket_of_performances(weights, spots, options):
    market = extreme(options, weights, spots)
    assert evaluate("MDN_PUT", "90%", *market) == evaluate("MDN_PUT", 0.9, *market)


def test_a_payoff_table_is_read_by_its_header():
    market = 1.0, 1.0, 0.3, 0, RATE
    swapped = [["Payoff", "Final level"], [0.0, 0.0], [0.0, 1.0], [2.0, 3.0]]
    assert evaluate("MDN_PAYOFF", swapped, *market) == pytest.approx(exp(-RATE) * black(exp(RATE), 1, 0.3), abs=1e-4)
    with pytest.raises(InputError, match="heads changes"):
        evaluate("MDN_PAYOFF", [["Basket return", "Payoff"], [-0.5, 0.0], [0.0, 0.0], [0.5, 0.5]], *market)


@pytest.mark.parametrize("function", ["MDN_DENSITY", "MDN_IMPLIED_VOL"])
def test_an_average_that_is_all_fixed_is_refused_for_its_fixings(function):
    with pytest.raises(InputError, match=r"^fixings: .* still to come"):
        evaluate(function, 1, 1, 1, 0.2, 0, 0.03, 0, 0, 0, 0, [["-6M", 1.06], [0, ""]])


@pytest.mark.parametrize("combine", ["worst", "best"])
def test_cash_in_a_worst_or_best_of_has_a_probability_of_its_own(combine):
    market, share_below = (1, [[1, 1]], [[0, 0.3]], 0, 0, 0, 0, f"combine={combine}"), norm.cdf(0.15)
    below, above = (share_below, 1) if combine == "worst" else (0, share_below)
    assert evaluate("MDN_CDF", [[1 - 1e-6, 1]], *market)[0] == pytest.approx([below, above], abs=3e-4)
    assert evaluate("MDN_QUANTILE", (below + above) / 2, *market) == 1
