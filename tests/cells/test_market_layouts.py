from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from untidy_sheets import (
    CLEAN,
    NAMES,
    TIMES,
    as_text,
    assert_refused,
    assert_same,
    discounts,
    explained,
    framed,
    headed,
    holdings,
    lone_vol,
    moments,
    numbers,
    spaced,
    titled,
    turned,
    with_cell,
)

from xlmdn import CellError, evaluate

WEIGHTS, VOLS, MATRIX, RATE, DIVIDENDS, SPOTS = CLEAN.values()
ONE = {"weights": [["DAX", 2]], "vols": 0.2, "dividends": None, "spots": None}
IN_YEARS = [[tenor, *row[1:]] for tenor, row in zip((0.25, 1.0, 2.0), VOLS, strict=True)]
UNTIDY = {
    "as it is": lambda rows: rows,
    "turned": turned,
    "framed": framed,
    "framed in empty text": lambda rows: framed(rows, ""),
    "spaced": spaced,
    "titled": titled,
    "titled and turned": lambda rows: titled(turned(rows)),
    "titled aside": lambda rows: titled(framed(rows)),
    "dated": lambda rows: [["Marks"], ["As of", date(2026, 12, 21)], [], *rows],
    "percent text": lambda rows: as_text(
        rows, lambda cell: f"{100 * cell:.2f}\xa0%".replace(".", ",") if cell < 1 else cell
    ),
    "padded text": lambda rows: as_text(rows, lambda cell: f" {cell} ".replace("-", "−")),
    "decimals": lambda rows: as_text(rows, lambda cell: Decimal(str(cell))),
    "numpy scalars": lambda rows: as_text(rows, np.float64),
    "tuples": lambda rows: tuple(map(tuple, rows)),
    "array": lambda rows: np.array(rows, dtype=object),
}


def test_the_clean_form_gives_the_moments_of_a_sum_of_lognormals():
    forwards = np.multiply(*WEIGHTS, *SPOTS) * np.exp(2 * (0.035 - np.array(*DIVIDENDS)))
    flat = [0.25, 0.27, 0.33]
    variance = forwards @ np.expm1(2 * np.outer(flat, flat) * MATRIX) @ forwards
    assert_same(moments(maturity=2.0, vols=[flat])[:2], [forwards.sum(), np.sqrt(variance)])
    assert_same(discounts(maturities=[0.1, 1.5, 4]), np.exp([-0.002, -0.05, -0.14]))
    for asset, vol in enumerate(VOLS[1][1:]):
        assert_same(lone_vol(weights=np.eye(3)[asset]), vol)


@pytest.mark.parametrize("style", UNTIDY)
@pytest.mark.parametrize(
    "names",
    [NAMES, ["トヨタ", "Газпром", "Société"], [7203.0, 6758.0, 35420.0], ["3M", "ON", "IBM"], [5.0, 700.0, "AIA"]],
    ids=str,
)
def test_untidy_named_tables_read_as_the_clean_form(names, style):
    tables = {argument: UNTIDY[style](rows) for argument, rows in headed(names).items()}
    assert_same(numbers("weights=units", **tables), numbers())


@pytest.mark.parametrize("style", UNTIDY)
@pytest.mark.parametrize("argument", CLEAN)
def test_untidy_bare_tables_read_as_the_clean_form(argument, style):
    def found():
        return numbers("weights=units", **{argument: UNTIDY[style](CLEAN[argument])})

    if style == "spaced" and argument in ("weights", "spots"):
        assert_refused(found, argument, "row 1, column 2", "blank")
    else:
        assert_same(found(), numbers())


@pytest.mark.parametrize("argument", CLEAN)
def test_names_on_one_table_alone_follow_the_order_of_weights(argument):
    assert_same(numbers(**{argument: headed(NAMES)[argument]}), numbers())


@pytest.mark.parametrize(
    "changes",
    [
        {"weights": [0.5, 0.3, 0.2], "spots": np.array([100, 50, 2500]), "dividends": (0.01, 0, 0.025)},
        {"weights": [["Weights", 0.5, 0.3, 0.2]], "spots": [["Kurs"], [100], [50], [2500]]},
        {"weights": [NAMES, *WEIGHTS], "spots": [*SPOTS, NAMES]},
        {
            "weights": [["Titre", "Poids"], *turned([NAMES, *WEIGHTS])],
            "spots": [["Titre", "Cours"], *turned([NAMES, *SPOTS])],
        },
        {"weights": titled(turned([NAMES, *WEIGHTS]), "Q3 idea")},
        {"weights": turned([[7203, 6758, 9984], *WEIGHTS]), "spots": turned([[9984, 7203, "6758"], [2500, 100, 50]])},
        {"vols": IN_YEARS},
        {"weights": [["Asset", "Weight"], *turned([[1, 2, 3], *WEIGHTS])], "vols": IN_YEARS},
        {"weights": turned([["0700", "0005", "0941"], *WEIGHTS]), "spots": [["0700", "0005", "0941"], *SPOTS]},
        {"weights": [["INF", "NAN", "TRUE"], *WEIGHTS], "vols": [["Tenor", "Inf", "Nan", "True"], *VOLS]},
        {"weights": [NAMES, *WEIGHTS], "vols": [["Other", *NAMES, "Expiry"], *([9, *r[1:], r[0]] for r in IN_YEARS)]},
        {"rate": [["Rate", "Currency", "Tenor"], *([rate, "USD", tenor] for tenor, rate in RATE)]},
        {"vols": [["Tenor", "Stock", "Bond", "Time"], *VOLS]},
        {"vols": turned(IN_YEARS)},
        {"vols": turned([["Tenor", *NAMES], *IN_YEARS])},
        {"vols": turned([[None, *NAMES], *IN_YEARS])},
        {"vols": [["Tenor", "Vol", "Vol", "Vol"], *VOLS[::-1]]},
        {"vols": [[None, *NAMES], ["Tenor", "Vol", "Vol", "Vol"], *VOLS]},
        {"vols": [*VOLS, ["12M", 0.22, None, "35%"], ["5Y", None, None, None], ["Source: desk"]]},
        {"vols": [["Months", *NAMES], *([12 * row[0], *row[1:]] for row in IN_YEARS)]},
        {"rate": [[0.25, 1, 2], [0.02, 0.03, 0.035]]},
        {"rate": [[2, 0.25, 1], [0.035, 0.02, 0.03]]},
        {"rate": [[None, "3M", "1Y", "2Y"], ["USD", 0.02, 0.03, 0.035]]},
        {"rate": [["Date", 0.25, 1, 2], [date(2026, 12, 21), 0.02, 0.03, 0.035]]},
        {
            "rate": [["Date", "3 Mo", "6 Mo", "1 Yr", "2 Yr"], [46377, "200bp", None, "3%", 0.035]],
            "options": "rates=zero",
        },
        {"rate": [["Tenor", "Rate", "Source"], *([*row, "broker"] for row in RATE)]},
        {"dividends": [["1Y", 0.01, 0.0, 0.025]]},
        {"dividends": [["Tenor", *NAMES], [0.5, 0.01, 0, None], [3, 0.01, None, 0.025]]},
        {
            "options": "percent=weights,vols,rate; weights=units",
            "weights": [[50, "30", "20%"]],
            "rate": [["3M", 2], ["1Y", "300bp"], ["2Y", "3,500"]],
            "vols": as_text(VOLS, lambda vol: 100 * vol),
        },
        {
            "options": "percent=dividends,correlation",
            "dividends": [[1.0, 0.0, 2.5]],
            "correlation": 100 * np.array(MATRIX),
        },
    ],
    ids=lambda changes: str(changes)[:60],
)
def test_other_layouts_read_as_the_clean_form(changes):
    assert_same(numbers(**changes), numbers())


def test_names_match_in_any_order_and_case_and_faults_of_other_assets_do_not_matter():
    order = [" GAMMA", "Other", "alpha\xa0", "Beta"]
    error = CellError("#N/A")
    found = numbers(
        weights=[NAMES, *WEIGHTS],
        vols=[["Tenor", *order], *([tenor, c, error, a, b] for tenor, a, b, c in VOLS), ["oops", None, 9.0]],
        spots=[order, [2500, -1, 100, 50]],
        dividends=turned([order, [0.025, True, 0.01, 0]]),
        correlation=[
            [None, *order],
            ["Beta", -0.1, 7, 0.5, 1],
            ["Alpha", 0.3, None, 1, 0.5],
            ["Other", error],
            ["Gamma", 1, 0, 0.3, -0.1],
        ],
    )
    assert_same(found, numbers())


def test_weights_without_names_need_the_named_tables_to_agree_where_order_matters():
    tables = headed(NAMES) | {"spots": [NAMES[::-1], SPOTS[0][::-1]]}
    assert_refused(lambda: numbers(**tables | {"weights": WEIGHTS}), "weights", "order", "Gamma, Beta, Alpha")
    assert_same(numbers(**tables | {"weights": [[1, 1, 1]]}), numbers(weights=[[1, 1, 1]]))


@pytest.mark.parametrize(
    "dates", [["2027-03-04", "2027-12-21"], [46450, 46742], [date(2027, 3, 4), date(2027, 12, 21)]]
)
@pytest.mark.parametrize("layout", [list, turned])
def test_dated_tenors_count_actual_365(dates, layout):
    rate = layout([["Date", "Rate"], [dates[0], 0.02], [dates[1], 0.03]])
    assert_same(numbers("asof=2026-12-21", rate=rate), numbers(rate=[[0.2, 0.02], [1, 0.03]]))
    assert_refused(lambda: numbers(rate=rate), "rate", "asof=")
    assert_refused(lambda: numbers("asof=2027-06-01", rate=rate), "rate", "before asof")


@pytest.mark.parametrize(
    ("vols", "tenors", "quotes"),
    [
        (0.2, [1], [0.2]),
        ([["Vol", 0.2]], [1], [0.2]),
        ([["dax", 0.2]], [1], [0.2]),
        ([["SPX", "DAX"], [0.3, 0.2]], [1], [0.2]),
        ([["6M", 0.2]], [0.5], [0.2]),
        ([[0.5, 0.2], [1.0, 0.3]], [0.5, 1], [0.2, 0.3]),
        ([["Tenor", "Implied vol (%)"], [0.5, 0.2], [1.0, 0.3]], [0.5, 1], [0.2, 0.3]),
        ([[None, "DAX"], [0.5, 0.2], [1.0, 0.3]], [0.5, 1], [0.2, 0.3]),
        ([["Tenor", "SPX", "DAX"], ["6M", 0.1, 0.2]], [0.5], [0.2]),
        ([["Tenor", 0.5], ["Vol", 0.2]], [0.5], [0.2]),
        ([["Date", "6M", "1Y"], ["2026-12-21", 0.2, 0.3]], [0.5, 1], [0.2, 0.3]),
        ([["DAX"], ["6M", 0.2], ["1Y", 0.3]], [0.5, 1], [0.2, 0.3]),
    ],
)
def test_one_asset_takes_every_layout_and_ignores_correlation(vols, tenors, quotes):
    market = ONE | {"vols": vols, "correlation": CellError("#N/A")}
    assert_same([lone_vol(maturity=tenor, **market) for tenor in tenors], quotes)


@pytest.mark.parametrize(
    "vols", [[[None, "SPX"], ["1Y", 0.2], ["2Y", 0.2]], [["SPX", 0.2]], [["Tenor", "SPX"], [1, 0.2]]]
)
def test_one_asset_never_takes_the_vols_of_another(vols):
    assert_refused(lambda: numbers(weights=[["DAX", 2]], vols=vols, dividends=None, spots=0), "vols", "DAX", "SPX")


def test_a_gap_in_one_vol_curve_interpolates_its_total_variance():
    found = lone_vol(weights=[[1, 0, 0]], vols=with_cell(VOLS, 1, 1, None))
    assert_same(found, np.sqrt(0.01 + (0.125 - 0.01) * 0.75 / 1.75))


def test_edge_values_are_accepted():
    vols = [["1Y", 0.0, 5.0, 0.2], ["4Y", 0.0, 5.0, 0.1]]
    forward, *_ = moments(weights=[[0, -1.0, 2]], vols=vols, correlation=1, rate=-0.5, dividends=0)
    assert_same(forward, 4950 * np.exp(-0.5))


def test_instantaneous_vols_may_fall_as_they_like():
    found = lone_vol("curves=instantaneous", **ONE | {"vols": [[0, 0.5], [1, 0.1]]})
    assert_same(found**2, (0.5**3 - 0.1**3) / 1.2)


@pytest.mark.parametrize(
    ("argument", "value", "fragments"),
    [
        *[
            (argument, blank, ["blank"])
            for argument in ("weights", "vols", "rate", "correlation")
            for blank in (None, [[""]])
        ],
        ("weights", [[0.5, None, 0.2]], ["row 1, column 2", "blank"]),
        ("weights", turned([NAMES, [None, 0.3, 0.2]]), ["row 1, column 2", "Alpha", "blank"]),
        ("weights", turned([NAMES, ["tbc", 0.3, 0.2]]), ["row 1, column 2", "tbc"]),
        ("weights", [NAMES, [0.5, 0.3, None]], ["row 2, column 3", "Gamma", "blank"]),
        ("weights", [NAMES, [None, 0.3, 0.2]], ["row 2, column 1", "Alpha", "blank"]),
        ("weights", [["half", 0.3, 0.2]], ["row 1, column 1", "half"]),
        ("weights", [[True, 0.3, 0.2]], ["row 1, column 1", "TRUE"]),
        ("weights", [[0.5, float("nan"), 0.2]], ["row 1, column 2", "nan"]),
        ("weights", [[0.5, -2146826246.0, 0.2]], ["#N/A"]),
        ("weights", [[0.5, 1e200, 0.2]], ["too large"]),
        ("weights", [["A", "B", "a"], *WEIGHTS], ['"A"', "twice"]),
        ("weights", [["A", None, "C"], *WEIGHTS], ["row 1, column 2", "name"]),
        ("weights", [[10, 100], [20, 50], [30, 70]], ["3×2"]),
        ("weights", [[7203, 1000], [6758, 2000]], ["could run", "Asset"]),
        ("weights", [["A", 0.6], ["B", 0.4], ["Total", 1.0]], ["Total", "sum"]),
        ("weights", [[0.005] * 201], ["201", "200"]),
        ("weights", np.ones((1, 3, 1)), ["row 1, column 1"]),
        ("spots", [[100, 50, None]], ["row 1, column 3", "blank"]),
        ("spots", [[100.0, 0.0, 5.0]], ["row 1, column 2", "above 0"]),
        ("spots", [[100, "2,500", 5]], ["2,500", "2500"]),
        ("spots", 100.0, ["1 asset", "3 assets"]),
        ("spots", [[100, False, 5]], ["FALSE"]),
        ("vols", 20.0, ["20", "percent=vols"]),
        ("vols", with_cell(VOLS, 1, 2, 28.0), ["row 2, column 3", "28", "percent=vols"]),
        ("vols", turned(with_cell(VOLS, 1, 2, -0.2)), ["row 3, column 2", "-0.2", "negative"]),
        ("vols", framed(with_cell(VOLS, 0, 1, "#N/A")), ["row 2, column 3", "#N/A", "error"]),
        ("vols", with_cell(VOLS, 2, 3, True), ["row 3, column 4", "TRUE"]),
        ("vols", with_cell(VOLS, 2, 1, 0.15), ["row 3, column 2", "0.15", "total variance", "1Y", "2Y"]),
        ("vols", with_cell(VOLS, 0, 0, "3 moons"), ["row 1, column 1", "3 moons"]),
        ("vols", with_cell(VOLS, 0, 0, None), ["row 1, column 1", "blank"]),
        ("vols", [*VOLS, ["12M", 0.22, 0.29, 0.35]], ["row 4, column 3", "0.29", "0.28", "12M"]),
        ("vols", [[0.2, None, None]], ["row 1, column 2", "blank"]),
        ("vols", [["Vol"], [None], [0.2], [None]], ["row 2, column 1", "blank"]),
        ("vols", [["high", 0.2, 0.3]], ["row 1, column 1", "high"]),
        ("vols", [[0.2, 0.3]], ["2 assets", "3 assets"]),
        ("vols", [[1.0, 0.2, 0.3, 0.4]], ["4 assets", "3 assets"]),
        ("vols", [row[:3] for row in VOLS], ["2 assets", "3 assets"]),
        ("vols", [[tenor, 0.2, 0.3, 0.4, 0.5] for tenor in (0.1, 0.5, 1, 2)], ["4 assets", "3 assets"]),
        ("vols", [[0.25, 0.5, 1, 2], *[[0.2] * 4] * 3], ["could run"]),
        ("vols", [["Tenor", *NAMES], ["1Y", 0.2, None, 0.3]], ["Beta", "blank"]),
        ("vols", [["Date", "1Y", "2Y"], *([date(2026, 1, day), 0.2, 0.2] for day in (1, 2, 3))], ["history of 3 days"]),
        ("vols", [[*NAMES, "Delta"], [0.2] * 4], ["4 assets", "names"]),
        ("rate", 3.0, ["3", "percent=rate"]),
        ("rate", with_cell(RATE, 1, 1, -0.6), ["row 2, column 2", "-0.6", "percent=rate"]),
        ("rate", with_cell(RATE, 0, 1, "n/a"), ["row 1, column 2", "n/a"]),
        ("rate", with_cell(RATE, 0, 0, -0.25), ["row 1, column 1", "negative"]),
        ("rate", [[0.02, 0.03]], ["0.03 is a second"]),
        ("rate", [[0.02], [0.03], [0.04]], ["0.03 is a second"]),
        ("rate", [["Tenor", "USD", "EUR"], ["1Y", 0.04, 0.02], ["2Y", 0.04, 0.02]], ["EUR", "USD", "Keep one"]),
        ("rate", [["Tenor", "Rate"]], ["Rate"]),
        ("rate", [["Tenor", "Rate"], ["1Y", None]], ["blank"]),
        ("dividends", 2.0, ["2", "percent=dividends"]),
        ("dividends", [[0.01, None, 0.02]], ["row 1, column 2", "blank"]),
        ("dividends", [[None, None, 0.02]], ["row 1, column 1", "blank"]),
        ("dividends", CellError("#REF!"), ["#REF!"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals_name_the_argument_the_place_and_the_value(argument, value, fragments):
    assert_refused(lambda: numbers(**{argument: value}), argument, *fragments)


def test_a_name_that_a_table_lacks_is_refused():
    assert_refused(
        lambda: numbers(weights=[["Alpha", "Beta", "Gama"], *WEIGHTS], vols=headed(NAMES)["vols"]),
        "vols",
        "Gama",
        "Gamma",
    )


def test_a_missing_first_weight_is_refused_even_when_no_table_counts_the_assets():
    flat = {"vols": 0.2, "correlation": 0.5, "dividends": None, "spots": None}
    assert_refused(
        lambda: numbers(weights=[["Bank of X", None], ["B", 0.5]], **flat), "weights", "(Bank of X)", "blank"
    )
    assert list(holdings(weights=[["Tech basket", None], ["B", 0.5]], **flat)) == ["B"]


def test_tenors_are_not_mistaken_for_assets_called_1_and_2():
    pair = {"weights": [["Asset", "Weight"], [1, 0.5], [2, 0.5]], "correlation": 0, "dividends": 0, "spots": 0}
    vols = [[tenor, 0.2, 0.3] for tenor in (0.5, 1, 2)]
    assert_same(numbers(**pair, vols=vols), numbers(**pair, vols=[[0.2, 0.3]]))


def test_a_bare_two_by_two_rate_is_columns():
    assert_same(discounts(maturities=[0.25, 0.4], rate=[[0.25, 0.5], [0.4, 0.3]]), np.exp([-0.125, -0.12]))


@pytest.mark.parametrize(
    ("compounding", "discount"),
    [("annual", 1.05**-TIMES), ("semiannual", 1.025 ** (-2 * TIMES)), ("simple", 1 / (1 + 0.05 * TIMES))],
)
def test_compounding_gives_the_textbook_discount_factors_and_leaves_dividends_alone(compounding, discount):
    assert_same(discounts(f"compounding={compounding}", rate=0.05), discount)
    forward, *_ = moments(f"compounding={compounding}", **ONE | {"rate": 0.0, "dividends": 0.05})
    assert_same(forward, 2 * np.exp(-0.05))


def test_a_simple_curve_is_log_linear_inside_and_flat_outside():
    found = discounts("compounding=simple", [0.5, 1, 1.5, 3], rate=[["1Y", 0.02], ["2Y", 0.04]])
    assert_same(1 / found, [1.01, 1.02, np.sqrt(1.02 * 1.08), 1.12])
    assert_refused(lambda: discounts("compounding=simple", [3.0], rate=-0.4), "rate", "principal")


HISTORY = [
    ["Date", "1 Mo", "2 Mo", "1 Yr"],
    ["3/4/21", 4.0, None, 5.0],
    ["4/3/21", "1.0", "", "2.0"],
    ["3/18/21", 3, 3, 3],
]


@pytest.mark.parametrize(("rows", "asof"), [(HISTORY[:2], ""), (HISTORY, "2021-03-04")])
def test_downloaded_treasury_yields_give_the_row_of_the_day(rows, asof):
    found = discounts(f"percent=rate; compounding=semiannual; asof={asof}", [1 / 12, 1], rate=rows)
    assert_same(1 / found, [1.02 ** (1 / 6), 1.025**2])


@pytest.mark.parametrize(("rows", "asof"), [(HISTORY, ""), (HISTORY, "2021-03-05"), (HISTORY[:3], "2021-03-04")])
def test_several_dated_curves_are_refused_unless_asof_singles_one_out(rows, asof):
    assert_refused(lambda: numbers(f"percent=rate; asof={asof}", rate=rows), "rate", "history", "asof=")


def test_whole_columns_are_read_and_too_many_filled_rows_are_refused():
    def forward(rate):
        return evaluate("MDN_CALL", 0.0, 2.0, 1.0, 0.2, None, rate, None, None, "carry=futures")

    assert_same(forward(RATE + [[None, None]] * 1_048_573), np.exp(-0.07))
    assert_refused(lambda: forward([["1Y", 0.03]] * 200_001), "rate", "200,000")


def test_a_range_that_was_remembered_is_read_afresh_when_a_cell_changes():
    matrix = [list(row) for row in MATRIX]
    before = moments(correlation=matrix)[1]
    matrix[0][1] = matrix[1][0] = 0.4
    assert moments(correlation=matrix)[1] < before
    matrix[0][0] = True
    assert_refused(lambda: moments(correlation=matrix), "TRUE")


def test_explain_says_how_each_range_was_read():
    changes = headed(NAMES) | {"rate": [["1Y", "2Y"], [3, 4]], "dividends": None}
    found = explained("percent=rate; compounding=annual", **changes)
    assert found["Assets"] == "3: Alpha, Beta, Gamma" and "0.5, 0.3, 0.2" in found["Weights"]
    assert "matched by name" in found["Vols"] and "not given" in found["Dividends"]
    assert all(part in found["Rate"] for part in ("along the top", "percentages", "annual", "2 tenors"))


@pytest.mark.parametrize("argument", ["dividends", "spots"])
def test_a_remembered_layout_tells_a_lone_zero_from_a_number(argument):
    for number in (0.04, 0.0, 0.03):
        forward, *_ = moments(**ONE | {"rate": 0.0, argument: number})
        assert_same(forward / 2, (number or 1) if argument == "spots" else np.exp(-number))
