"""Excel's own functions in `xlmdn calc`: each gives LibreOffice's answer or Excel's documented one, or is listed."""

import pytest
from awkward_formulas import DATA, EXCELS_OWN, FORMULAS
from sheets import recalculated, write


def calculated(formulas, path):
    """Each formula's value, and the words for those that are listed."""
    write(path, {f"A{row}": f"={formula}" for row, formula in enumerate(formulas, 1)} | DATA, use_future_functions=True)
    _, sheet, refusals = recalculated(path)
    answers = {formula: sheet.cell(row, 1).value for row, formula in enumerate(formulas, 1)}
    return answers, {formulas[int(cell.removeprefix("Main!A")) - 1]: words for cell, words in refusals.items()}


def comparable(value):
    """LibreOffice has error codes of its own, and TRUE is its 1."""
    if isinstance(value, str):
        return "an error" if value.startswith(("#", "Err:")) else value
    return "" if value is None else float(value)


def agrees(ours, theirs):
    return comparable(ours) == (theirs if isinstance(theirs, str) else pytest.approx(theirs, rel=1e-9, abs=1e-15))


def test_common_functions_agree_with_libreoffice_on_awkward_values(office, tmp_path):
    ours, listed = calculated(FORMULAS, tmp_path / "in.xlsx")
    office.open(tmp_path / "in.xlsx")
    office.calculate()
    theirs = (comparable(row[0]) for row in office.values()["Main"])
    differing = {
        formula: (ours[formula], answer)
        for formula, answer in zip(FORMULAS, theirs, strict=True)
        if formula not in listed and not agrees(ours[formula], answer)
    }
    assert differing == {}
    assert {formula.partition("(")[0] for formula in listed} == {"TEXT", "PRICE", "YIELD"}
    assert len(listed) < 50


def test_where_libreoffice_differs_the_answer_is_excels(tmp_path):
    ours, listed = calculated(list(EXCELS_OWN), tmp_path / "in.xlsx")
    assert (ours, listed) == (pytest.approx(EXCELS_OWN), {})


def test_what_is_only_sometimes_right_is_listed_when_it_is_not(tmp_path):
    formulas = ['IFERROR(TEXT(12345,"0.00E"&"+00"),"")', 'TEXT(1,"0 ""E+""")', "PRICE(45351,47726,0.05,0.04,100,2)"]
    ours, listed = calculated(formulas, tmp_path / "in.xlsx")
    assert list(listed) == formulas[::2]
    assert "0.00E+00" in listed[formulas[0]]
    assert [ours[formula] for formula in formulas[1:]] == ["1 E+", "#VALUE!"]


def test_an_approximate_lookup_among_numbers_held_as_text_is_listed(tmp_path):
    formulas = [
        'VLOOKUP("2",D!E1:F5,2)',
        'HLOOKUP("2",{1,2;3,4},2,TRUE)',
        'LOOKUP(2,{"1","2"})',
        'MATCH("10",{"1","2"})',
    ]
    formulas += ['IFERROR(XLOOKUP("2",D!E1:E5,D!F1:F5,,-1),0)', 'XMATCH("2",D!E1:E5,1)']
    _, listed = calculated(formulas, tmp_path / "in.xlsx")
    assert list(listed) == formulas and all("numbers held as text" in words for words in listed.values())
