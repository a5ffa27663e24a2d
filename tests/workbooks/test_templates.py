"""The shipped templates: current, the same in each host, and open to more assets and tenors."""

import runpy
from pathlib import Path

import excel_path
import openpyxl
import pytest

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
    # The network's float32 rounding differs between processors, and a book's quantities magnify it.
    assert differences(committed, rebuilt, rel=1e-3, abs=20 if rebuilt.stem == "book" else 0.005) == {}


def test_the_xlwings_call_path_gives_the_same_numbers(rebuilt, tmp_path, monkeypatch):
    called = set()

    def through_xlwings(name, arguments, cell):
        called.add(name)
        return excel_path.call_udf(name, *arguments)

    monkeypatch.setattr(engine, "evaluate_cell", through_xlwings)
    assert calculate(rebuilt, tmp_path / "out.xlsx") == []
    assert called
    assert differences(tmp_path / "out.xlsx", rebuilt, rel=1e-12, abs=1e-12) == {}


@pytest.mark.parametrize("name", NAMES)
def test_templates_show_no_errors_and_mark_and_validate_their_inputs(name):
    for sheet in openpyxl.load_workbook(templates.path_of(name), data_only=True):
        assert sheet.page_setup.orientation == "landscape"
        cells = [cell for row in sheet.iter_rows() for cell in row]
        validated = {at for rule in sheet.data_validations.dataValidation for area in rule.sqref for at in area.cells}
        assert [cell for cell in cells if cell.data_type == "e"] == []
        assert {(cell.row, cell.column) for cell in cells if cell.fill.fgColor.rgb == "FFFFF9E5"} == validated


def edited(name, folder, changes):
    """The named ranges after typing `changes`, by sheet and first cell of a row, into a template's input cells."""
    book = openpyxl.load_workbook(templates.path_of(name))
    for (sheet, first), row in changes.items():
        for offset, value in enumerate(row):
            if value is not None:
                cell = book[sheet][first].offset(0, offset)
                assert not cell.protection.locked, f"{cell} is no input"
                cell.value = value
    book.save(folder / "edited.xlsx")
    refusals = calculate(folder / "edited.xlsx", folder / "out.xlsx")
    return named_values(folder / "out.xlsx"), refusals


def clean(rows):
    """A range without its spare rows and columns."""
    columns = [column for column in zip(*rows, strict=True) if any(cell is not None for cell in column)]
    return [list(row) for row in zip(*columns, strict=True) if any(cell is not None for cell in row)]


def market(ranges, vols="Vols"):
    return [clean(ranges[name]) for name in (vols, "Correlation", "Rates", "Dividends", "Spots")]


# A sixth asset, and an 18-month tenor typed below the five-year one.
MORE_MARKET = {
    ("Market", "H11"): [0.3],
    ("Market", "C26"): [0.2, 0.2, 0.1, 0.3, 0.4],
    ("Market", "B15"): ["18M", 0.19, 0.2, 0.22, 0.24, 0.16, 0.35],
    ("Market", "L15"): ["18M", 0.045],
}


def assert_market_grew(ranges):
    assert clean(ranges["Vols"])[0][-1] == clean(ranges["Correlation"])[-1][0] == "Oil"
    assert clean(ranges["Vols"])[-1][0] == clean(ranges["Rates"])[-1][0] == "18M"


def test_the_pricer_takes_another_asset_and_tenor(tmp_path):
    changes = {
        ("Pricer", "E11"): ["Oil", 0.2, 80, 0.01],
        ("Pricer", "C5"): ["Put"],
        ("Pricer", "C6"): [115],
        ("Pricer", "C7"): ["18M"],
    }
    ranges, refusals = edited("pricer", tmp_path, MORE_MARKET | changes)
    assert refusals == []
    assert_market_grew(ranges)
    arguments = (115, "18M", clean(ranges["Weights"]), *market(ranges), "type=put")
    assert ranges["Price"][0][0] == pytest.approx(evaluate("MDN_PUT", *arguments))
    assert ranges["Check"][1][0] == pytest.approx(ranges["Price"][0][0], abs=0.02)
    greeks = evaluate("MDN_GREEKS", *arguments)
    front = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True)["Pricer"]
    assert [cell.value for cell in front["I11:L11"][0]] == pytest.approx(greeks[6][1:5])
    assert [cell.value for cell in front["I14:N14"][0]] == pytest.approx(greeks[7][1:])


def test_a_refusal_in_the_pricer_is_an_error_with_its_words_at_the_top(tmp_path):
    ranges, _ = edited("pricer", tmp_path, {("Market", "C6"): [15]})
    assert ranges["Price"] == [["#VALUE!"]]
    front = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True)["Pricer"]
    assert front["B3"].value.startswith("Refused")
    assert "percent=" in front["B3"].value
    assert front["I14"].value == "#VALUE!"


def test_numbers_pasted_as_text_change_nothing_in_the_book(tmp_path):
    edited("book", tmp_path, {("Positions", "G6"): ["35%"], ("Summary", "C6"): ["103.2"]})
    summaries = (
        openpyxl.load_workbook(path, data_only=True) for path in (templates.path_of("book"), tmp_path / "out.xlsx")
    )
    tidy, pasted = ([cell.value for (cell,) in book["Summary"]["P5:P11"]] for book in summaries)
    assert pasted == pytest.approx(tidy, rel=5e-3)


def test_the_pricer_reads_pasted_text_and_never_takes_a_put_for_a_call(tmp_path):
    ranges, _ = edited("pricer", tmp_path, {("Pricer", "F6"): ["35%"], ("Pricer", "C5"): ["put "]})
    assert ranges["Level"][0][0] == pytest.approx(100)
    assert ranges["Price"][0][0] == pytest.approx(
        evaluate("MDN_PUT", 100, 1, clean(ranges["Weights"]), *market(ranges))
    )
    (tmp_path / "out.xlsx").unlink()
    assert edited("pricer", tmp_path, {("Pricer", "C5"): ["P"]})[0]["Price"] == [["#N/A"]]


@pytest.mark.parametrize(
    ("name", "cell", "quantity"), [("book", ("Summary", "P13"), "vols"), ("scenarios", ("Scenarios", "C8"), "rate")]
)
def test_percent_is_refused_for_an_input_that_a_template_shifts(tmp_path, name, cell, quantity):
    _, refusals = edited(name, tmp_path, {cell: [f"seed=1; Percent = dividends, {quantity}"]})
    assert f"This template takes {quantity} as fractions" in refusals[0].message


def test_scenarios_stress_another_asset_and_tenor(tmp_path):
    changes = {("Market", "B40"): ["Oil", 0.2, 80, 0.01], ("Scenarios", "C7"): ["18M"]}
    ranges, refusals = edited("scenarios", tmp_path, MORE_MARKET | changes)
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
    expected = [evaluate("MDN_CALL", 100, "18M", clean(ranges["Weights"]), *one) for one in (market(ranges), sell_off)]
    assert ranges["Prices"][0][::5] == pytest.approx(expected, abs=1e-4)


def test_the_book_takes_another_asset_tenor_and_trade_and_its_risk_predicts_its_grid(tmp_path):
    changes = {
        ("Summary", "B11"): ["Oil", 80, 0.01],
        ("Positions", "B17"): ["T11", "Put", 90, "18M", 7000, 0.5, None, None, None, None, 0.5],
        ("Summary", "E17"): [-0.01, 0, 0.01],
        ("Summary", "B21"): [-0.01],
        ("Summary", "B23"): [0.01],
    }
    ranges, refusals = edited("book", tmp_path, MORE_MARKET | changes)
    assert refusals == []
    assert_market_grew(ranges)
    weights = [["US equity", 0.5], ["Oil", 0.5]]
    vols, correlation, rates, *_ = market(ranges)
    put = evaluate("MDN_PUT", 90, "18M", weights, vols, correlation, rates, [[0.014], [0.01]], [[103.2], [80]])
    assert ranges["Values"][11][0] == pytest.approx(7000 * put, rel=1e-4)
    summary, grid = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True)["Summary"], ranges["ProfitAndLoss"]
    delta, vega = (grid[4][4] - grid[4][2]) / 2, (grid[5][3] - grid[3][3]) / 2
    assert grid[4][3] == pytest.approx(0, abs=1e-6)
    assert [summary["P6"].value, summary["P8"].value] == pytest.approx([delta, vega], rel=0.02)
    by_asset = [sum(summary[f"{column}{row}"].value for row in range(6, 12)) for column in "FH"]
    assert by_asset == pytest.approx([delta, vega], rel=0.02)


def test_the_smile_template_takes_another_asset_and_tenor(tmp_path):
    changes = {
        ("Smile", "B15"): ["Oil", 0.1, 100, 0.0],
        ("Market", "B18"): ["Oil", "1Y", None, 0.33, 0.31, None, 0.3, None, 0.3, 0.31],
        ("Market", "B21"): ["Gold", "3Y", None, None, None, None, 0.16],
        ("Market", "Q9"): [0.2, 0.2, 0.3],
    }
    ranges, refusals = edited("smile", tmp_path, changes)
    assert refusals == []
    weights, (quotes, *others) = clean(ranges["Weights"]), market(ranges, "Quotes")
    flat = [["Tenor", "US equity", "EU equity", "Gold", "Oil"], ["1Y", 0.18, 0.195, 0.155, 0.3]]
    assert ranges["Price"][0][0] == pytest.approx(evaluate("MDN_PUT", 90, "1Y", weights, quotes, *others))
    assert ranges["FlatPrice"][0][0] == pytest.approx(evaluate("MDN_PUT", 90, "1Y", weights, flat, *others), abs=0.01)
    assert ranges["Price"][0][0] > ranges["FlatPrice"][0][0]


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
    ranges, refusals = edited("paper", tmp_path, changes)
    assert refusals == []
    tables = [clean(ranges[f"{name}_1"]) for name in ("Weights", "Vols", "Correlation", "Rates", "Dividends")]
    assert (len(tables[0]), tables[3][-1]) == (3, [1.5, 0.08])
    expected = evaluate("MDN_CALL", 1, 1.5, *tables, None, "curves=instantaneous")
    assert ranges["Check"][0][0] == pytest.approx(expected)
