"""The add-in in the real LibreOffice. Prices are held against Black's formula, which one asset must give."""

import datetime
import math
import zipfile

import openpyxl
import psutil
import pytest
import xlsxwriter
from libreoffice_sheets import MARKET, black, column

from xlmdn.formulas.table import FUNCTIONS


def test_excels_formulas_calculate_when_opened_whatever_was_cached(office, write):
    forms = ["MDN_CALL", "mdn_call", "[1]!MDN_CALL", "_xludf.MDN_CALL", r"'C:\O''Hara\xlmdn.xlam'!MDN_CALL"]
    cells = {f"A{row}": f"={form}(1.1,{MARKET})" for row, form in enumerate(forms, 1)}
    cells |= {"A6": "=price", "A7": "=SUM(A1:A2)/2", "A8": f'=MDN_CALL(MAX(1.1,LEN("MDN_PUT(")/10),{MARKET})'}
    office.open(write(cells, names=[("price", f"=MDN_CALL(1.1,{MARKET})")]))
    assert column(office) == [black(1.1)] * 8
    assert not office.is_modified()


def test_formulas_in_filtered_rows_and_hidden_sheets_are_calculated(office, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "hidden.xlsx") as book:
        shown, hidden = book.add_worksheet(), book.add_worksheet()
        shown.write_column("A1", ["Price", f"=MDN_CALL(1,{MARKET})", 5])
        shown.autofilter("A1:A3")
        shown.filter_column("A", "x > 1")
        shown.set_row(1, options={"hidden": True})
        hidden.write("A1", f"=MDN_CALL(1.1,{MARKET})")
        hidden.hide()
        book.add_worksheet("No formulas")
    sheets = office.recalculate(tmp_path / "hidden.xlsx")
    assert (sheets["Sheet1"][1], sheets["Sheet2"][0]) == ([black(1)], [black(1.1)])


def test_the_arguments_of_the_first_release_and_those_added_since_reach_the_worker(office, write):
    released = f'=ORG.XLMDN.ADDIN.MDN_CALL(110,{MARKET},0,100,"engine=auto")'
    office.open(write({"A1": released + "/100", "A2": f'=MDN_CALL(1,{MARKET},,,,,{{"1Y"}})'}))
    assert column(office) == [black(1.1), black(1)]


def test_a_note_with_its_terms_in_a_range_is_a_bond_less_a_put(office, write):
    cells = {"C1": "Strike", "D1": 1, "C2": "Coupon p.a.", "D2": 0.05}
    office.open(write(cells | {"A1": f'=MDN_NOTE(C1:D2,{MARKET},,,"tolerance=0.1bp")'}))
    # By parity, the put is the call less 1 and plus the discounted strike.
    assert 0.05 * math.exp(-0.03) + 1 - column(office)[0] == black(1)


def test_labels_in_a_result_are_found_and_its_formula_is_saved_as_it_was(office, write, tmp_path):
    lookups = [
        'VLOOKUP("Forward",C3:D6,2,FALSE)',
        'SUMIF(C3:C6,"forward",D3:D6)',
        'SUMPRODUCT((C3:C6="Forward")*D3:D6)',
    ]
    cells = {f"A{row}": f"={lookup}" for row, lookup in enumerate(lookups, 1)}
    office.open(write(cells | {"C3:D6": "=MDN_MOMENTS(1,1,B1,0,0.03)", "B1": 0.2, "E1": "=MDN_ERRORS(C3:D6)"}))
    assert column(office)[:3] == [pytest.approx(math.exp(0.03))] * 3
    assert column(office, "D")[3] == pytest.approx(math.exp(0.03) * math.sqrt(math.expm1(0.04)), rel=1e-3)
    office.save(tmp_path / "saved.xlsx")
    assert openpyxl.load_workbook(tmp_path / "saved.xlsx").active["C3"].value.text == "=MDN_MOMENTS(1,1,B1,0,0.03)"
    office.enter("B1", "27")
    assert column(office, "D")[2:] == ["#VALUE!"] * 4 and "MDN_MOMENTS: vols" in column(office, "E")[0]


def test_text_that_names_a_function_stays_text(office, write):
    office.open(write({"A1": "Use MDN_CALL(strike)", "A2": '="MDN_CALL("&1', "A3": f"=MDN_CALL(1,{MARKET})"}))
    assert column(office) == ["Use MDN_CALL(strike)", "MDN_CALL(1", black(1)]


@pytest.mark.parametrize(("protect", "read_only"), [(None, True), ("", False)])
def test_read_only_and_protected_workbooks_calculate(office, write, protect, read_only):
    cells = {"A1": f"=MDN_CALL(1,{MARKET})", "A2:A3": f"=MDN_CALL({{0.9;1.1}},{MARKET})"}
    office.open(write(cells, protect=protect), read_only)
    assert column(office) == [black(1), black(0.9), black(1.1)]


def test_a_column_against_a_row_gives_a_grid(office, write):
    sheets = office.recalculate(write({"A1:B2": '=MDN_CALL({0.9;1.1},{"6M",2},1,0.2,0,0.03)'}))
    assert sheets["Sheet"] == [[black(0.9, 0.5), black(0.9, 2)], [black(1.1, 0.5), black(1.1, 2)]]


@pytest.mark.parametrize(
    ("argument", "arguments"),
    [
        ("strike", "Z1,1,1,0.2,0,0.03"),
        ("strike", "INDEX(Z1:Z9,3),1,1,0.2,0,0.03"),
        ("maturity", "1,Z1,1,0.2,0,0.03"),
        ("weights", "1,1,Z1,0.2,0,0.03"),
        ("vols", "1,1,1,Z1,0,0.03"),
        ("correlation", "1,1,{0.5,0.5},0.2,Z1,0.03"),
        ("rate", "1,1,1,0.2,0,Z1"),
        ("rate", "1,1,1,0.2,0,,0"),
    ],
)
def test_a_blank_required_cell_is_refused_by_name(office, write, argument, arguments):
    office.open(write({"A1": f"=MDN_CALL({arguments})", "A2": "=MDN_ERRORS(A1)"}))
    price, words = column(office)
    assert price == "#VALUE!"
    assert words.startswith(f"A1, MDN_CALL: {argument}")


def test_a_zero_is_no_blank_and_a_blank_optional_is_omitted(office, write):
    cells = {"A1": f"=MDN_CALL(B1,{MARKET})", "A2": "=MDN_CALL(0.9,B1,1,0.2,0,0.03)", "B1": 0}
    office.open(write(cells | {"A3": f"=MDN_CALL(1,{MARKET},Z1,Z1,Z1)", "A4": "=MDN_CALL(1,1,1,0.2,,0.03,,,)"}))
    assert column(office) == [pytest.approx(1), pytest.approx(0.1), black(1), black(1)]


def test_one_refusal_in_an_array_is_a_real_error_in_its_own_cell(office, write):
    cells = {"B1": 0.9, "B2": "soon", "B4": 1.1, "A1:A4": f"=MDN_CALL(B1:B4,{MARKET})"}
    office.open(write(cells | {"A5": "=SUM(A1:A4)", "A6": "=MDN_ERRORS(A1:A4)"}))
    *prices, words = column(office)
    assert prices == [black(0.9), "#VALUE!", "", black(1.1), "#VALUE!"]
    assert "soon" in words


def test_an_error_cell_among_the_inputs_gives_an_error(office, write):
    cells = {"B1": 0.2, "B2": "=NA()", "A1": "=MDN_CALL(1,1,{0.5;0.5},B1:B2,0,0.03)", "A2": f"=MDN_CALL(B2,{MARKET})"}
    cells["A3:A4"] = "=MDN_CALL(1,1,{0.5;0.5},B1:B2*1,0,0.03)"
    cells["A5:A6"] = "=MDN_CALL(1,1,B1:B2*1,0.2,0,0.03)"
    office.open(write(cells))
    assert all(value.startswith(("#", "Err:")) for value in column(office))


def test_whole_columns_dates_and_numbers_as_text_give_the_clean_price(office, write):
    cells = {"C1": "Tenor", "D1": "Vol", "C3": datetime.date(2027, 1, 5), "D3": "20%", "C4": "2Y", "D4": 0.3}
    cells |= {"F1": "asof", "G1": datetime.date(2026, 1, 5), "A1": "=MDN_CALL(1,C3,1,C:E,0,0.03,,,F1:G1)"}
    office.open(write(cells))
    assert column(office)[0] == black(1)


def test_tickers_made_of_digits_match_across_tables(office, write):
    weights, vols = '{"7203",0;"005930",1}', '{"005930",0.2;"7203",0.5}'
    office.open(write({"A1": f"=MDN_CALL(1,1,{weights},{vols},0,0.03)"}))
    assert column(office) == [black(1)]


def test_settings_that_would_change_the_inputs_are_refused(office, write):
    cells = {"A1": '=MDN_CALL(1,B1,1,0.2,0,0.03,,,"asof=2026-01-05")', "B1": datetime.date(2031, 1, 5)}
    office.open(write(cells | {"A2": "=MDN_ERRORS(A1)"}, date_1904=True))
    assert column(office)[0] == "#VALUE!"
    assert "date base" in column(office)[1]

    office.open(write({"A1": "=MDN_CALL(1,1,1,{0.204},0,0.03)", "A2": "=MDN_ERRORS(A1)"}))
    office.set("StandardDecimals", 2)
    office.calculate()
    assert column(office)[0] == "#VALUE!"
    assert "Limit decimals" in column(office)[1]


def test_typed_formulas_price_and_explain_their_refusals(office):
    office.open()
    office.enter("A1", f"=mdn_call(1,{MARKET})")
    office.enter("A2", "=MDN_CALL(1,1,1,27,0,0.03)")
    office.enter("A3", "=MDN_ERRORS(A1:A2)")
    (price,), (refused,), (words,) = office.values()["Sheet1"]
    assert (price, refused) == (black(1), "#VALUE!")
    assert "percent=" in words


def test_a_macro_can_call_a_function(office):
    assert office.call("MDN_CALL", 1.0, 1.0, 1.0, 0.2, 0.0, 0.03) == [[black(1)]]


def test_a_saved_xlsx_keeps_excels_names_through_further_saves(office, write, tmp_path):
    cells = {"A1": f"=MDN_CALL(B1,{MARKET})", "B1": 1, "A2:A3": f"=MDN_CALL({{0.9;1.1}},{MARKET})", "A4": "=price"}
    office.open(write(cells, names=[("price", f"=MDN_CALL(1,{MARKET})")]))
    saved = tmp_path / "saved é.xlsx"
    office.save(saved)
    for strike in (1.2, 1.3):
        office.enter("B1", str(strike))
        office.save()
        assert openpyxl.load_workbook(saved).active["A1"].value == f"=MDN_CALL(B1,{MARKET})"
        assert openpyxl.load_workbook(saved, data_only=True).active["A1"].value == black(strike)
    with zipfile.ZipFile(saved) as parts:
        assert not any(b"XLMDN." in parts.read(name).upper() for name in parts.namelist())
    office.recalculate(saved)
    assert column(office) == [black(1.3), black(0.9), black(1.1), black(1)]


def test_a_saved_ods_calculates_again(office, write, tmp_path):
    office.open(write({"A1": f"=MDN_CALL(B1,{MARKET})", "B1": 1}))
    office.save(tmp_path / "saved.ods")
    office.open(tmp_path / "saved.ods")
    office.enter("B1", "1.2")
    assert column(office) == [black(1.2)]


def test_the_wizard_shows_the_table(office):
    office.open()
    wizard = office.wizard()
    assert "MDN_ERRORS" in wizard.pop("MDN_ERRORS_IN")[0]
    assert wizard == {
        name: [function.summary, [[each.name, each.help, each.optional] for each in function.arguments]]
        for name, function in FUNCTIONS.items()
    }


def test_a_locale_with_a_decimal_comma_changes_nothing(office, write):
    office.set_locale("de-DE")
    try:
        office.open(write({"A1": "=MDN_CALL(B1,0.5,1,{0.205},0,0.03)", "B1": 1.125, "A2": '=B1&""'}))
        assert column(office) == [black(1.125, 0.5, 0.205), "1,125"]
    finally:
        office.set_locale("")


def test_a_killed_worker_is_replaced_and_a_frozen_one_gives_an_error(office, write):
    def worker():
        (process,) = (
            child
            for child in psutil.Process(office.process.pid).children(recursive=True)
            if "xlmdn.hosts.libreoffice.worker" in child.cmdline() and not child.children()
        )
        return process

    office.open(write({"A1": f"=MDN_CALL(B1,{MARKET})", "B1": 1, "A2": "=MDN_ERRORS(A1)"}))
    worker().kill()
    office.enter("B1", "1.1")
    assert column(office)[0] == black(1.1)

    worker().suspend()
    office.enter("B1", "1.2")
    assert column(office)[0] == "#VALUE!"
    assert "hung" in column(office)[1]
    office.enter("B1", "1.3")
    assert column(office)[0] == black(1.3)
