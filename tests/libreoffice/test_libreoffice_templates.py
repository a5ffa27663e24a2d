import openpyxl
import pytest
from libreoffice_session import STALE, spoil_cached_values

from xlmdn import templates
from xlmdn.hosts.headless import calculate


def numbers(path):
    book = openpyxl.load_workbook(path, data_only=True)
    return {
        (sheet.title, cell.row, cell.column): cell.value
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.data_type == "n" and cell.value is not None
    }


@pytest.mark.parametrize("name", templates.names())
def test_a_template_gives_the_same_numbers_as_xlmdn_calc(office, tmp_path, name):
    template = templates.path_of(name)
    assert calculate(template, tmp_path / "calculated.xlsx", False) == []
    expected = numbers(tmp_path / "calculated.xlsx")
    spoil_cached_values(template, tmp_path / "spoiled.xlsx")
    assert list(numbers(tmp_path / "spoiled.xlsx").values()).count(STALE) > 20

    found = {
        (sheet, row, column): value
        for sheet, rows in office.recalculate(template).items()
        for row, values in enumerate(rows, 1)
        for column, value in enumerate(values, 1)
    }
    # Numbers cross with 15 digits. A note's paths are in float32, where that can turn a last bit, which Greeks magnify.
    margin = 1e-4 if name in ("autocall", "book") else 1e-6
    assert {place: found.get(place) for place in expected} == pytest.approx(expected, rel=margin, abs=1e-9)
    errors = {place for place, value in found.items() if str(value).startswith(("#VALUE", "#NAME", "#REF", "Err:"))}
    assert not errors
