"""A bad quote refuses only the prices that depend on it."""

import pytest
from untidy_sheets import assert_refused

import xlmdn
from xlmdn import CellError

GOOD = {"weights": [["Fir", 1]], "vols": 0.2, "correlation": 0.3, "rate": 0.03, "dividends": 0.01, "spots": None}
ERROR = CellError("#N/A")
MATURITIES = ["3M", "6M", "9M", "1Y", "18M", "2Y", "3Y"]
SMILES = [["Asset", "Tenor", 0.9, 1.0, 1.1], *(["Fir", tenor, 0.21, 0.2, 0.195] for tenor in ("6M", "1Y", "2Y"))]


def calls(options="", **changes):
    (prices,) = xlmdn.evaluate("MDN_CALL", 1.0, [MATURITIES], *(GOOD | changes).values(), options)
    return dict(zip(MATURITIES, prices, strict=True))


def assert_only_refused(found, expected, refused, fragment):
    assert [maturity for maturity, price in found.items() if isinstance(price, CellError)] == refused
    for maturity, price in found.items():
        assert (
            fragment in price.message if maturity in refused else price == pytest.approx(expected[maturity], abs=5e-5)
        )


@pytest.mark.parametrize(("argument", "cell"), [("rate", ERROR), ("dividends", "n/a"), ("vols", ERROR), ("vols", 20.0)])
def test_a_bad_quote_spoils_the_maturities_between_its_neighbours(argument, cell):
    curve = [["6M", GOOD[argument]], ["1Y", cell], ["2Y", GOOD[argument]]]
    assert_only_refused(calls(**{argument: curve}), calls(), ["9M", "1Y", "18M"], f"{argument}, row 2, column 2")


@pytest.mark.parametrize(("options", "weights"), [("fixings=4", [[1]]), ("", [[0.5, 0.5]])])
def test_a_price_that_follows_the_path_needs_every_earlier_vol(options, weights):
    vols = [[tenor, *[vol] * len(weights[0])] for tenor, vol in (("6M", 0.2), ("1Y", ERROR), ("2Y", 0.2))]
    assert_only_refused(
        calls(options, weights=weights, vols=vols), calls(options, weights=weights), MATURITIES[2:], "#N/A"
    )


def test_an_error_in_a_smile_spoils_its_tenor():
    vols = [*SMILES[:3], ["Fir", "2Y", 0.21, ERROR, 0.195]]
    assert_only_refused(calls(vols=vols), calls(vols=SMILES), ["18M", "2Y", "3Y"], "row 4, column 4")


def test_past_dividends_alone_serve_until_the_next_is_due():
    history = [["Ex-date", "Amount"], ["-9M", 0.01], ["-1M", 0.01]]
    assert_only_refused(calls(dividends=history), calls(dividends=0), MATURITIES[2:], "dividends to come")


def test_falling_variance_is_laid_to_the_odd_quote():
    seasonal, spike = [["3M", 0.2], ["6M", 0.2], ["9M", 0.1]], [["3M", 0.2], ["6M", 0.9], ["9M", 0.2]]
    assert_only_refused(calls(vols=seasonal), calls(), MATURITIES[2:], "calendar arbitrage")
    assert_only_refused(calls(vols=spike), calls(), ["6M"], "calendar arbitrage")


@pytest.mark.parametrize("argument", ["rate", "dividends", "vols"])
def test_a_late_quote_that_shows_the_rest_to_be_percentages_spoils_them_all(argument):
    early, late = (4.5, 5.5) if argument == "vols" else (0.1, 0.7)
    assert_refused(lambda: calls(**{argument: [["6M", early], ["5Y", late]]}), f"percent={argument}")


@pytest.mark.parametrize(
    "changes",
    [
        {"vols": [["Fir", 0.2], ["Ash", ERROR]]},
        {"vols": [["Tenor", "Fir", "Ash"], ["1Y", 0.2, None]]},
        {"vols": [["a_loc", "b_loc", "c_loc"], [1, 0, 0.2], [1, ERROR, 0.2]]},
        {"vols": [SMILES[0], ["Fir", "1Y", 0.2, 0.2, 0.2], ["Ash", "1Y", ERROR, ERROR, ERROR]]},
        {"dividends": [[0.01, ERROR]]},
        {"correlation": [[1, ERROR], [ERROR, ERROR]]},
        {
            "spots": [[1, ERROR]],
            "vols": [["Asset", "Tenor", "Strike", "Vol"], ["Fir", 1, 1, 0.2], ["Ash", 1, 90, 0.3], ["Ash", 1, 99, 0.3]],
        },
    ],
    ids=lambda changes: str(changes)[:40],
)
def test_an_asset_that_is_not_held_needs_no_quotes(changes):
    def call(weight, **more):
        return xlmdn.evaluate(
            "MDN_CALL", 1.0, 1.0, *(GOOD | {"weights": [["Fir", 1], ["Ash", weight]]} | more).values()
        )

    assert call(0, **changes) == pytest.approx(call(0), abs=1e-4)
    assert_refused(lambda: call(0.1, **changes), f"{next(iter(changes))}, row")


def test_a_book_loses_only_the_trades_on_the_bad_asset():
    trades = [["Type", "Strike", "Maturity", "Fir", "Ash"], ["call", 1, 1, 1, None], ["call", 1, 1, 0.5, 0.5]]
    first, second = xlmdn.evaluate("MDN_BOOK", trades, [["Fir", 0.2], ["Ash", ERROR]], 0.3, 0.03, 0.01)[-2:]
    assert first[0] == pytest.approx(calls()["1Y"], abs=5e-5) and "(Ash)" in second[0].message
