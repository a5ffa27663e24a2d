"""Input that could pass for something else is read right or refused."""

from datetime import date
from itertools import product

import pytest
from untidy_sheets import assert_refused, assert_same, holdings, numbers, turned

from xlmdn import CellError, InputError, evaluate

FLAT = {"weights": [[0.7, 0.3]], "vols": 0.2, "correlation": 0.4, "rate": 0.03, "dividends": None, "spots": None}
NAMED = [["A", 0.7], ["B", 0.3]]
HEADER = ["Type", "Strike", "Maturity"]
CALL = ["call", 1.0, "1Y"]
SMILE_HEADER = "Asset, Tenor, 80%"


def market(options=None, **changes):
    return numbers(options, **FLAT | changes)


def assert_reads_as(given, plain, options=None):
    assert_same(market(options, **given), market(**plain))


def units(weights):
    return pytest.approx(holdings(**FLAT | {"weights": weights}))


def price(first=1.0, maturity=1.0, function="MDN_CALL"):
    return evaluate(function, first, maturity, *FLAT.values())


def book(header, *rows, vols=0.2):
    """The value of each of these calls, or its refusal."""
    values = evaluate("MDN_BOOK", [HEADER + header, *(CALL + row for row in rows)], vols, 0.4, 0.03)
    values = [value for (value,) in values] if isinstance(values, list) else [values]
    if len(values) == 1 and isinstance(values[0], CellError):
        raise InputError(values[0].message)
    return values


def call(weights, vols=0.2):
    return pytest.approx(evaluate("MDN_CALL", 1.0, "1Y", [weights], vols, 0.4, 0.03), rel=1e-4)


@pytest.mark.parametrize("layout", [list, turned])
@pytest.mark.parametrize(
    ("argument", "rows"),
    [
        ("rate", [["Tenor", "Rate (%)"], ["1Y", 0.4]]),
        ("rate", [["Rate in percent"], [-0.4]]),
        ("dividends", [["Asset", "Div (%)"], ["A", 0.4], ["B", 0.1]]),
        ("dividends", [["Div %"], [0.4]]),
        ("vols", [["Vol (%)"], [2.5], [2]]),
        ("vols", [["Vol (%)", "A", "B"], ["1Y", 2.5, 2]]),
        ("weights", [["Asset", "Weight %"], ["A", 7], ["B", 3]]),
    ],
)
def test_two_readings_under_a_percent_header_wait_for_an_option(argument, rows, layout):
    assert_refused(
        lambda: market(**{argument: layout(rows)}), argument, "row", f"percent={argument}", f"fractions={argument}"
    )
    market(f"fractions={argument}", **{argument: layout(rows)})
    market(f"percent={argument}", **{argument: layout(rows)})


def test_smiles_payoffs_and_trades_mind_their_headers_too():
    smile = [["Asset", "Tenor", "Moneyness", "Vol (%)"], ["A", "1Y", 1, 2.5], ["B", "1Y", 1, 2]]
    assert_refused(lambda: market(vols=smile), "2.5", "percent=vols")
    assert_refused(
        lambda: price([["Level (%)", "Amount"], [90, 0], [110, 1]], function="MDN_PAYOFF"), "90", "Level (%)"
    )
    trades = [["Type", "Strike (%)", "Maturity", "A"], *(["call", strike, 1, 1] for strike in (100.0, 1.0, "100%"))]
    assert evaluate("MDN_BOOK", trades, 0.2, 0.4, 0.03) == [[call([1.0])]] * 3


@pytest.mark.parametrize("vols", [[20.0, 30.0], [0.2, 0.3], ["20%", 30.0]])
def test_one_plausible_reading_under_a_percent_header_needs_no_option(vols):
    given = {"vols": [["Vol (%)", *vols]], "rate": [["Tenor", "Rate (%)"], ["1M", 0.25], ["2Y", 4.0]]}
    assert_reads_as(given, {"vols": [[0.2, 0.3]], "rate": [["1M", 0.0025], ["2Y", 0.04]]})


@pytest.mark.parametrize("header", ["Rate (bp)", "bps", "SOFR in basis points"])
def test_basis_points_count_once(header):
    for options, cell in product(("", "percent=rate"), (25, "25bp")):
        assert_reads_as({"rate": [["Tenor", header], ["1Y", cell]]}, {"rate": 0.0025}, options)
    assert_refused(lambda: market(rate=[["Tenor", header], ["1Y", 0.25]]), header, "0.0025% or 25%")


@pytest.mark.parametrize("header", ["Quantity (000s)", "Quantity ('000)", "Quantity (m)", "Quantity (USD mn)"])
def test_a_quantity_in_thousands_or_millions_is_refused(header):
    assert_refused(lambda: market(weights=[["Asset", header], ["A", 5.0], ["B", 1.0]]), header, "in full")


@pytest.mark.parametrize("name", ["BP", "M", "Macy's (M)", "Russell 1000", "Bund 2.5%", "DTE"])
def test_a_name_is_no_unit(name):
    rows = [[0.5, 0.2, 2.0], [2.0, 0.3, 2.0]]
    assert_reads_as({"vols": [["Tenor", "A", name], *rows]}, {"vols": rows})


@pytest.mark.parametrize("cell", ["3O%", "O.3", "0.3x", "0..3", "30%%", date(2026, 1, 3)])
def test_a_mistyped_weight_spoils_its_row(cell):
    spoiled, value = book(["A", "B"], [0.7, cell], [1.0, None], vols=[["A", 0.2], ["B", 0.2]])
    assert "(B)" in spoiled.message and value == call([1.0])


@pytest.mark.parametrize("cell", ["80%", "25bp"])
def test_a_percentage_is_no_maturity(cell):
    assert_refused(lambda: price(maturity=cell), cell, "not a tenor")


@pytest.mark.parametrize("weights", [[["A", 1]], 1.0, [[0.5, 0.3, 0.2]]])
@pytest.mark.parametrize(
    "vols",
    [
        [["Asset", "80%", "100%", "120%"], ["A", 0.22, 0.2, 0.19]],
        [["A", "1Y", 0.9, 0.22], ["A", "1Y", 1.0, 0.2], ["A", "1Y", 1.1, 0.19]],
    ],
)
def test_a_smile_without_its_header_is_pointed_to_it(vols, weights):
    assert_refused(lambda: market(weights=weights, vols=vols), "vols", SMILE_HEADER)


@pytest.mark.parametrize("layout", [list, turned])
@pytest.mark.parametrize(
    "header",
    [
        ["Asset", 46377],
        ["Ticker", "Anything"],
        *(["Titre", word] for word in ("Qty", "Wgt", "%", "Gewicht", "Poids", "比率")),
    ],
)
def test_headers_above_weights_are_no_assets(header, layout):
    assert units(layout([header, *NAMED])) == dict(NAMED)
    if header[0] == "Titre":
        assert units(layout([header[1:], [0.7], [0.3]])) == {"Asset 1": 0.7, "Asset 2": 0.3}


@pytest.mark.parametrize("layout", [list, turned])
@pytest.mark.parametrize("header", [["Asset", "Weight"], ["Ticker", "Qty"]])
def test_one_asset_may_have_a_header(header, layout):
    assert units(layout([header, ["A", 2]])) == {"A": 2}


@pytest.mark.parametrize("row", [["C", "pending"], ["Stock", "tbc"], ["Stock", 46377]])
def test_a_top_row_that_may_be_an_asset_is_refused(row):
    assert_refused(lambda: market(weights=[row, *NAMED]), "weights, row 1, column 2")


@pytest.mark.parametrize("label", ["Total weight", "Basket", "Grand total:", "Sum of weights"])
def test_a_total_is_no_asset(label):
    assert_refused(lambda: market(weights=[*NAMED, [label, 1]]), label, "sum")


@pytest.mark.parametrize(
    "weights", [[*NAMED, ["NET", 1]], [*NAMED, ["Basket", 2]], [["Stock", 50000], ["Bond", 300], ["Cash", 5]]]
)
def test_assets_may_resemble_headers_and_totals(weights):
    assert units(weights) == dict(weights)


@pytest.mark.parametrize("layout", [list, turned])
def test_bare_lines_of_one_shape_have_their_blanks_in_the_same_places(layout):
    weights = layout([[0.5], [0.3], [None]])
    assert_refused(lambda: market(weights=weights, spots=layout([[None], [100], [50]])), "spots, row 1, column 1")
    for spots in ([[100], [50], [None]], [["Spot"], [100], [50]], [[None], [100], [50], [None]]):
        assert_reads_as({"weights": weights, "spots": layout(spots)}, {"weights": [0.5, 0.3], "spots": [100, 50]})


def test_a_point_before_three_digits_is_in_doubt_only_beside_decimal_commas():
    assert_reads_as({"spots": [["1.500", "99.5"]]}, {"spots": [1.5, 99.5]})
    assert_reads_as({"spots": [["0.250", "99,5"]]}, {"spots": [0.25, 99.5]})
    assert_refused(lambda: market(spots=[["1.500", "99,5"]]), "1.5 or 1500")
    assert_refused(lambda: book(["A", "Quantity"], ["0,5", "1.500"]), "1.5 or 1500")
    assert [isinstance(cell, CellError) for cell in price([["1.500", "1.499,5"]])[0]] == [True, False]


@pytest.mark.parametrize("layout", [list, turned])
@pytest.mark.parametrize(("header", "year"), [("DTE", 365), ("Tenor (d)", 365), ("Tenor (M)", 12)])
def test_short_headers_give_the_unit_of_tenors(header, year, layout):
    plain = [["Years", "Rate"], [3 / year, 0.02], [90 / year, 0.03]]
    assert_reads_as({"rate": layout([[header, "Rate"], [3, 0.02], [90, 0.03]])}, {"rate": plain})


@pytest.mark.parametrize("argument", ["vols", "spots", "dividends"])
def test_a_blank_beside_the_first_name_is_called_blank(argument):
    rows = [["A", None], ["B", 0.4]]
    assert_refused(lambda: market(weights=NAMED, **{argument: rows}), f"{argument}, row 1, column 2 (A)", "blank")


@pytest.mark.parametrize("weights", [NAMED, FLAT["weights"]])
def test_a_table_of_several_quantities_gives_each_argument_its_own(weights):
    rows = [["Asset", "Spot", "Vol", "Div yield"], ["A", 100, 0.2, 0.01], ["B", 50, 0.3, 0.02]]
    given = {"weights": weights, "vols": rows, "spots": rows, "dividends": turned(rows)}
    assert_reads_as(given, {"spots": [100, 50], "vols": [0.2, 0.3], "dividends": [0.01, 0.02]})
    unheaded = [["Asset", "Kappa", "Omega"], ["A", 100, 0.2], ["B", 50, 0.3]]
    assert_refused(lambda: market(weights=weights, vols=unheaded), "Omega", "Kappa")


def test_cures_suit_the_cell():
    with pytest.raises(ValueError, match="beyond ±1") as refusal:
        market(correlation=[[1, 3.2], [3.2, 1]])
    assert "percent=" not in str(refusal.value)
    assert_refused(lambda: book(["A", "Quantity"], [1.0, "ten"]), "such as 100")
    assert_refused(lambda: price("high"), "such as 100")
