"""The shipped templates: current, the same in each host, and open to more assets and tenors."""

import re
import runpy
from datetime import date
from pathlib import Path

import excel_path
import openpyxl
import pytest
from openpyxl.utils import column_index_from_string
from sheets import edited, values

from xlmdn import evaluate, templates
from xlmdn.demo import named_values
from xlmdn.hosts.headless import calculate, engine

ROOT = Path(__file__).parents[2]
NAMES = templates.names()


def contents(path, data_only=True):
    book = openpyxl.load_workbook(path, data_only=data_only, read_only=True)
    cells = {
        (sheet.title, cell.coordinate): getattr(cell.value, "text", cell.value)
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.value is not None and (data_only or cell.data_type == "f")
    }
    book.close()
    return cells


def differences(first, second, **tolerance):
    first, second = contents(first), contents(second)
    pairs = {cell: (first.get(cell), second.get(cell)) for cell in first | second}
    return {
        cell: (one, other)
        for cell, (one, other) in pairs.items()
        if one != other and not (isinstance(other, int | float) and one == pytest.approx(other, **tolerance))
    }


def is_rounding(cell, one, other):
    """Float32 rounds differently between processors and compilations, and a Greek's small bumps magnify that."""
    if not (isinstance(one, int | float) and isinstance(other, int | float)):
        return False
    is_money = abs(one) > 2 or cell.number_format.startswith("#,##0;")  # prices are shares of the notional, below 2
    is_working = cell.parent.title == "Workings"  # what a page shows of it is checked there
    return abs(one - other) < (20 if is_money else 0.1 * is_working)


@pytest.fixture(scope="module", params=NAMES)
def rebuilt(request, tmp_path_factory):
    """A template built and calculated now, under its own name."""
    path = tmp_path_factory.mktemp("rebuilt") / f"{request.param}.xlsx"
    with pytest.MonkeyPatch.context() as patched:
        patched.syspath_prepend(ROOT)
        runpy.run_module("workbooks.__main__")["build"](request.param, path)
    return path


def test_committed_templates_are_current(rebuilt):
    """If this fails after a change of script or model, run `python -m workbooks`."""
    committed = templates.path_of(rebuilt.stem)
    assert contents(committed, data_only=False) == contents(rebuilt, data_only=False)
    stale = differences(committed, rebuilt, rel=1e-3, abs=5e-5)
    book = openpyxl.load_workbook(committed) if stale else {}
    assert {(sheet, at): pair for (sheet, at), pair in stale.items() if not is_rounding(book[sheet][at], *pair)} == {}


@pytest.mark.parametrize("template", ["pricer", "book"])
def test_the_xlwings_call_path_gives_the_same_numbers(template, tmp_path, monkeypatch):
    path, called = templates.path_of(template), set()
    calculate(path, tmp_path / "direct.xlsx")

    def through_xlwings(name, arguments, cell):
        called.add(name)
        return excel_path.call_udf(name, *arguments)

    monkeypatch.setattr(engine, "evaluate_cell", through_xlwings)
    assert calculate(path, tmp_path / "out.xlsx") == []
    assert called
    assert differences(tmp_path / "out.xlsx", tmp_path / "direct.xlsx", rel=1e-12, abs=1e-12) == {}


@pytest.mark.parametrize("name", NAMES)
def test_templates_show_no_errors_and_mark_and_validate_their_inputs(name):
    for sheet in openpyxl.load_workbook(templates.path_of(name), data_only=True):
        cells = [cell for row in sheet.iter_rows() for cell in row]
        validated = {at for rule in sheet.data_validations.dataValidation for area in rule.sqref for at in area.cells}
        assert [cell for cell in cells if cell.data_type == "e"] == []
        assert {(cell.row, cell.column) for cell in cells if cell.fill.fgColor.rgb == "FFFFF9E5"} == validated


def in_r1c1(formula, cell):
    def relative(found):
        column_sign, letters, row_sign, row = found.groups()
        axes = ("R", row_sign, int(row), cell.row), ("C", column_sign, column_index_from_string(letters), cell.column)
        return "".join(f"{axis}{at}" if sign else axis + f"[{at - own}]" * (at != own) for axis, sign, at, own in axes)

    return re.sub(r"(?<![\w$])(\$?)([A-Z]{1,3})(\$?)(\d+)\b", relative, formula)


@pytest.mark.parametrize("name", NAMES)
def test_excel_can_enter_every_array_formula_again(name):
    """Range.FormulaArray takes 255 characters, and counts them in R1C1 notation too."""
    book = openpyxl.load_workbook(templates.path_of(name))
    arrays = [sheet[first] for sheet in book for first in sheet.array_formulae]
    lengths = {cell: max(len(cell.value.text), len(in_r1c1(cell.value.text, cell))) for cell in arrays}
    assert lengths and {cell: length for cell, length in lengths.items() if length > 255} == {}


def clean(rows):
    """A range without its spare rows and columns."""
    columns = [column for column in zip(*rows, strict=True) if any(cell is not None for cell in column)]
    return [list(row) for row in zip(*columns, strict=True) if any(cell is not None for cell in row)]


def market(ranges, vols="Vols"):
    return [clean(ranges[name]) for name in (vols, "Correlation", "Rates", "Dividends", "Spots")]


def units(ranges):
    """The basket as the released functions took it: units of each asset."""
    return [[name, weight / initial] for name, weight, initial in ranges["Weights"][1:] if name]


def errors_on(sheet):
    return [cell.coordinate for row in sheet.iter_rows() for cell in row if cell.data_type == "e"]


# A sixth asset, and an 18-month tenor typed below the five-year one.
MORE_MARKET = {
    ("Market", "H11"): [0.3],
    ("Market", "C26"): [0.2, 0.2, 0.1, 0.3, 0.4],
    ("Market", "B15"): ["18M", 0.19, 0.2, 0.22, 0.24, 0.16, 0.35],
    ("Market", "L15"): ["18M", 0.045],
}
OIL = ["Oil", 0.2, 75, 80, 0.01]


def assert_market_grew(ranges):
    assert clean(ranges["Vols"])[0][-1] == clean(ranges["Correlation"])[-1][0] == "Oil"
    assert clean(ranges["Vols"])[-1][0] == clean(ranges["Rates"])[-1][0] == "18M"


def test_the_pricer_takes_another_asset_a_blank_row_and_dates(tmp_path):
    changes = {
        ("Pricer", "E11"): OIL,
        ("Pricer", "E7"): [""] * 5,  # EU equity goes, and its quotes stay behind on the Market sheet.
        ("Pricer", "C5"): ["Put"],
        ("Pricer", "C6"): [1.05],
        ("Pricer", "C7"): [date(2028, 7, 1)],
        ("Pricer", "C8"): [2e6],
        ("Pricer", "C9"): [date(2027, 1, 1)],
    }
    ranges, book, refusals = edited("pricer", tmp_path, MORE_MARKET | changes)
    assert refusals == []
    assert_market_grew(ranges)
    level = 0.75 + 0.2 * 80 / 75
    assert ranges["Level"][0][0] == pytest.approx(level)
    assert ranges["GridStrikes"][0][0] == pytest.approx(0.8 * level)
    arguments = (1.05, 547 / 365, units(ranges), *market(ranges), "type=put")
    assert ranges["OptionValue"][0][0] == pytest.approx(2e6 * evaluate("MDN_PUT", *arguments))
    assert ranges["Check"][1][0] == pytest.approx(ranges["Price"][0][0], abs=2e-4)
    *_, (_, delta, gamma, vega, cega, _, _), (_, *basket) = evaluate("MDN_GREEKS", *arguments)
    front = book["Pricer"]
    oil = [delta, delta * 0.8, gamma * 0.8**2, vega, cega]
    assert [cell.value / 2e6 for cell in front["J11:N11"][0]] == pytest.approx(oil, rel=1e-3)
    totals = [front[cell].value / 2e6 for cell in ("K14", "L14", "M14", "N14", "C17", "C18")]
    assert totals == pytest.approx([basket[0] * level / 100, basket[1] * (level / 100) ** 2, *basket[2:]], rel=5e-3)


def test_a_spot_of_another_size_breaks_no_grid(tmp_path):
    changes = {("Pricer", "H10"): [58], ("Local vol", "G6"): [100, 2800]}
    ranges, book, refusals = edited("pricer", tmp_path, changes)
    assert refusals == []
    shipped = named_values(templates.path_of("pricer"))
    assert ranges["Grid"][0] == pytest.approx(shipped["Grid"][0], abs=1e-4)
    # Even beside an initial level that was left at 100, the grid stays about the money.
    assert 0.05 < ranges["LocalGrid"][3][3] / ranges["LocalLevel"][0][0] < 0.1
    assert errors_on(book["Local vol"]) == []


@pytest.mark.parametrize(
    ("name", "changes", "sheet", "words"),
    [
        ("pricer", {("Market", "D8"): [15]}, "Market", ["Market!D8", "percent="]),
        ("pricer", {("Local vol", "I7"): ["soon"]}, "Local vol", ["Local vol!I7", "soon"]),
        ("smile", {("Smile", "C15"): ["pending"]}, "Smile", ["Smile!C15", "pending"]),
        ("smile", {("Market", "P26"): ["1Y", 0.05]}, "Market", ["Market!Q26", "Market!Q22"]),
        ("book", {("Market", "J8"): [15]}, "Market", ["Refused. vols, Market!J8"]),
        ("book", {("Trades", "D150"): ["Call", "Oak", None, "Buy", 1, 150, None, "soon"]}, "Trades", ["Trades!K150"]),
    ],
)
def test_a_refusal_names_the_cell_on_the_sheet_where_it_was_typed(tmp_path, name, changes, sheet, words):
    _, book, refusals = edited(name, tmp_path, changes)
    line = book[sheet]["B3"].value
    assert refusals and line.startswith("Refused")
    assert [word for word in words if word not in line] == []


def test_the_pricer_reads_pasted_text_and_never_takes_a_put_for_a_call(tmp_path):
    ranges, *_ = edited("pricer", tmp_path, {("Pricer", "F6"): ["35%"], ("Pricer", "C5"): ["put "]})
    assert ranges["Level"][0][0] == pytest.approx(1)
    assert ranges["Price"][0][0] == pytest.approx(evaluate("MDN_PUT", 1, 1, ranges["Weights"], *market(ranges)))
    ranges, book, _ = edited("pricer", tmp_path, {("Pricer", "C5"): ["P"]})
    assert ranges["Price"] == [["#N/A"]]
    assert book["Pricer"]["B3"].value.startswith("Refused")


def test_percent_is_refused_for_an_input_that_a_template_shifts(tmp_path):
    _, book, _ = edited("scenarios", tmp_path, {("Scenarios", "C10"): ["seed=1; Percent = dividends, rate"]})
    assert "This template takes rate as fractions" in book["Scenarios"]["B3"].value


def test_scenarios_stress_another_asset_and_tenor_beside_a_blank_row(tmp_path):
    changes = {("Market", "B40"): OIL, ("Market", "B36"): [""] * 5, ("Scenarios", "C7"): ["18M"]}
    ranges, _, refusals = edited("scenarios", tmp_path, MORE_MARKET | changes)
    assert refusals == []
    assert_market_grew(ranges)

    def moved(rows, move):
        return [[move(cell) if isinstance(cell, int | float) else cell for cell in row] for row in rows]

    vols, correlation, rates, dividends, spots = market(ranges)
    sell_off = [
        moved(vols, lambda vol: vol + 0.1),
        moved(correlation, lambda entry: entry + 0.6 * (1 - entry)),
        moved(rates, lambda rate: rate - 0.005),
        dividends,
        moved(spots, lambda spot: spot * 0.8),
    ]
    expected = [evaluate("MDN_CALL", 1, "18M", units(ranges), *one) for one in (market(ranges), sell_off)]
    assert ranges["Prices"][0][::5] == pytest.approx(expected, abs=1e-6)


def test_the_book_takes_another_name_and_a_last_trade_and_its_risk_predicts_its_grid(tmp_path):
    expiry = date(2028, 6, 16)
    changes = {
        ("Market", "B40"): ["Oil", 80, 0.01],
        ("Market", "F150"): ["Oil", "1Y", *[None] * 4, 0.33, 0.3, 0.29],
        ("Correlation", "C40"): [0.2] * 30,
        ("Trades", "D205"): ["Put", "Oil; Oak", "Worst", "Sell", 7e5, 0.9, date(2026, 6, 16), expiry, "75; 160"],
        ("Summary", "E13"): [-0.01, 0, 0.01],
        ("Summary", "B15"): [-0.01],
        ("Summary", "B17"): [0.01],
    }
    ranges, book, refusals = edited("book", tmp_path, changes)
    assert refusals == [] and book["Trades"]["B3"].value == "19 trades priced."
    initial, options = [["Asset", "Initial"], ["Oil", 75], ["Oak", 160]], "asof=2026-12-18; combine=worst"
    put = evaluate("MDN_PUT", 0.9, expiry, initial, *market(ranges, "Quotes"), options)
    assert book["Trades"]["B205"].value == pytest.approx(-7e5 * put, rel=1e-3)
    summary, grid = book["Summary"], ranges["ProfitAndLoss"]
    value, cash_delta, vega = values(summary, "C6:E6")
    assert value == pytest.approx(sum(filter(None, values(book["Trades"], "B6:B205"))))
    assert grid[2][3] == 0 and "Oil" in values(summary, "K6:K36")
    assert [cash_delta, vega] == pytest.approx([50 * (grid[2][4] - grid[2][2]), (grid[3][3] - grid[1][3]) / 2], 0.05)
    assert [sum(values(summary, f"{at}6:{at}36")) for at in "MO"] == pytest.approx([cash_delta, vega])


def test_the_smile_template_takes_another_asset_and_tenor(tmp_path):
    changes = {
        ("Smile", "B17"): ["Oil", 0.1, None, 80, 0.0],
        ("Market", "B18"): ["Oil", "1Y", None, 0.33, 0.31, None, 0.3, None, 0.3, 0.31],
        ("Market", "B21"): ["Gold", "3Y", None, None, None, None, 0.16],
        ("Market", "Q9"): [0.2, 0.2, 0.3],
    }
    ranges, _, refusals = edited("smile", tmp_path, changes)
    assert refusals == []
    weights, (quotes, *others) = units(ranges), market(ranges, "Quotes")
    flat = [["Tenor", "US equity", "EU equity", "Gold", "Oil"], ["1Y", 0.18, 0.195, 0.155, 0.3]]
    assert ranges["Price"][0][0] == pytest.approx(evaluate("MDN_PUT", 0.9, "1Y", weights, quotes, *others))
    assert ranges["FlatPrice"][0][0] == pytest.approx(evaluate("MDN_PUT", 0.9, "1Y", weights, flat, *others), abs=1e-4)
    assert ranges["Price"][0][0] > ranges["FlatPrice"][0][0]


@pytest.mark.parametrize("maturity", ["1W", "1M", "3Y"])
def test_the_smile_template_has_vols_at_every_strike_whatever_the_maturity(tmp_path, maturity):
    ranges, book, _ = edited("smile", tmp_path, {("Smile", "C7"): [maturity]})
    assert errors_on(book["Smile"]) == []
    assert all(0.05 < vol < 0.4 for (vol,) in ranges["VolsFromQuotes"] + ranges["VolsFromFlatQuotes"])
    assert all(abs(cell.value) < 1 for row in book["Smile"]["J11:O21"] for cell in row)


def test_the_paper_template_takes_another_asset_and_tenor(tmp_path):
    sheet = "2 assets, scenario 1"
    changes = {
        (sheet, "B8"): ["Asset 3", 0.2],
        (sheet, "I8"): [0.1, 0.1],
        (sheet, "H42"): [0.02],
        (sheet, "O42"): [0.3],
        (sheet, "B295"): [1.5, 0.08],
        ("Overview", "C6"): [1.5],
    }
    ranges, _, refusals = edited("paper", tmp_path, changes)
    assert refusals == []
    tables = [clean(ranges[f"{name}_1"]) for name in ("Weights", "Vols", "Correlation", "Rates", "Dividends")]
    assert (len(tables[0]), tables[3][-1]) == (3, [1.5, 0.08])
    expected = evaluate("MDN_CALL", 1, 1.5, *tables, None, "curves=instantaneous")
    assert ranges["Check"][0][0] == pytest.approx(expected)
