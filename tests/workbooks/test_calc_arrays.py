"""Results that fill several cells."""

import openpyxl
import pytest
from sheets import BASIS_POINT, MARKET, black, parts, recalculated, replace_in, values, write

SHEET = "xl/worksheets/sheet1.xml"
STRIKES = [0.9, 1.0, 1.1]
PRICES = pytest.approx([black(strike) for strike in STRIKES], abs=BASIS_POINT)
LADDER = f"MDN_CALL(A1:A3,1,{MARKET})"


@pytest.fixture
def run(tmp_path):
    return lambda cells, **options: recalculated(write(tmp_path / "in.xlsx", {"A1": STRIKES, **cells}, **options))


@pytest.mark.parametrize("old_area", ["B1:B1", "B1:B2", "B1:C5"])
def test_a_spill_grows_or_shrinks_to_its_result(run, old_area):
    target, sheet, refusals = run({old_area: f"#={LADDER}"})
    assert (values(sheet, "B1:B3"), refusals) == (PRICES, {})
    assert set(values(sheet, "C1:C5") + values(sheet, "B4:B5")) == {None}
    assert openpyxl.load_workbook(target)["Main"]["B1"].value.ref == "B1:B3"


def test_a_plain_formula_that_returns_a_table_spills_and_can_be_calculated_again(tmp_path):
    book = openpyxl.Workbook()
    for strike in STRIKES:
        book.active.append([strike])
    book.active["B6"], book.active["C7"], book.active["A9"] = f"={LADDER}", "=B8", "end"
    book.save(tmp_path / "in.xlsx")
    target, sheet, _ = recalculated(tmp_path / "in.xlsx")
    assert values(sheet, "B6:B8") == PRICES
    assert sheet["C7"].value == sheet["B8"].value
    assert b'fDynamic="1"' in parts(target)["xl/metadata.xml"]
    streamed = openpyxl.load_workbook(target, read_only=True, data_only=True)
    assert [row[1] for row in streamed.active.values][5:8] == PRICES
    streamed.close()
    again, _, refusals = recalculated(target)
    assert (again.read_bytes(), refusals) == (target.read_bytes(), {})


def test_a_shared_formula_that_spills_keeps_its_neighbours_formulas(tmp_path):
    path = write(tmp_path / "in.xlsx", {"A1": 2, "B1": 3, "A2": "=FIRST", "B2": "=SECOND"})
    replace_in(path, SHEET, "<f>FIRST</f>", '<f t="shared" ref="A2:B2" si="0">_xlfn.SEQUENCE(A1)</f>')
    replace_in(path, SHEET, "<f>SECOND</f>", '<f t="shared" si="0"/>')
    target, sheet, _ = recalculated(path)
    assert values(sheet, "A2:B4") == [1, 1, 2, 2, None, 3]
    assert openpyxl.load_workbook(target)["Main"]["B2"].value.text == "=_xlfn.SEQUENCE(B1)"


@pytest.mark.parametrize(
    ("obstacle", "finish"),
    [
        ({"B3": "mine"}, None),
        ({"B3": '=""'}, None),
        ({"A5:A5": "#=1", "B3:C3": "{={7,8}}"}, None),
        ({}, lambda book, sheet: sheet.merge_range("B3:C3", "")),
    ],
)
def test_a_blocked_spill_is_an_error_that_overwrites_nothing(run, obstacle, finish):
    _, sheet, refusals = run({"B1:B2": f"#={LADDER}", "E1": "=B1*2", **obstacle}, finish=finish)
    assert values(sheet, "B1:B2") == ["#SPILL!", None]
    assert sheet["E1"].value == "#SPILL!"
    assert sheet["B3"].value in ("mine", None, 7)
    assert list(refusals) == ["Main!B1"]
    assert "B3" in refusals["Main!B1"]


@pytest.mark.parametrize("reference", ["C1#", "_xlfn.ANCHORARRAY(C1)", "C1:C3", 'INDIRECT("C1:C3")'])
def test_a_spill_can_feed_another(run, reference):
    _, sheet, refusals = run({"B1:B1": f"#=MDN_CALL({reference},1,{MARKET})", "C1:C1": "#=A1:A3*1", "D1": "=SUM(B1#)"})
    assert (values(sheet, "B1:B3"), refusals) == (PRICES, {})
    assert sheet["D1"].value == pytest.approx(sum(values(sheet, "B1:B3")))


def test_a_legacy_array_fills_exactly_its_cells(run):
    _, sheet, _ = run({"B1:C4": f"{{={LADDER}}}", "D1:D2": f"{{={LADDER}}}", "E1:E2": "{=1+1}"})
    assert values(sheet, "B1:B3") == values(sheet, "C1:C3") == PRICES
    assert values(sheet, "B4:C4") == ["#N/A", "#N/A"]
    assert values(sheet, "D1:D3") == [*values(sheet, "B1:B2"), None]
    assert values(sheet, "E1:E3") == [2, 2, None]


def test_a_long_spill_is_whole(run):
    _, sheet, refusals = run({"B1": f"=MDN_SAMPLE(12000,1,{MARKET})", "C1": "=COUNT(B:B)", "D1": "=AVERAGE(B1#)"})
    assert (sheet["C1"].value, refusals) == (12_000, {})
    assert sheet["D1"].value == pytest.approx(1, abs=0.01)


def test_a_spill_that_feeds_itself_is_reported(run):
    _, sheet, refusals = run({"B1:B1": "#={1;2}+B2"})
    assert "own result" in refusals["Main!B1"]
    assert sheet["B1"].data_type == "e"


def test_random_numbers_settle_and_are_used_consistently(run):
    _, sheet, refusals = run({"B1:B1": "#=A1:A3+RAND()+NOW()*0", "C1": "=B3-B1"})
    assert (sheet["C1"].value, refusals) == (pytest.approx(0.2), {})
