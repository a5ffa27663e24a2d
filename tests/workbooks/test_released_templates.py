"""Workbooks made from released templates still calculate, to the prices that they were saved with."""

from pathlib import Path

import openpyxl
import pytest

from xlmdn.hosts.headless import calculate

RELEASED = Path(__file__).with_name("released")  # a folder for each release, named by its commit
# The ranges of prices, and how far they may move: a basis point in their units. At first baskets stood at 100.
PRICER = ["Price", "Grid", "LocalPrice", "LocalGrid"]
SMILE = ["Price", "FlatPrice", "PricesFromQuotes", "PricesFromFlatQuotes"]
BOOK = ["Values", "BookValue", "ProfitAndLoss"]
PAPER = [f"Grid_{figure}_1" for figure in range(1, 9)]
PRICES = {
    "70d4b5f/pricer": (PRICER, 0.01),
    "70d4b5f/scenarios": (["Prices"], 0.01),
    "70d4b5f/smile": (SMILE, 0.01),
    "70d4b5f/book": (BOOK, 500),
    "70d4b5f/paper": (PAPER, 1e-4),
    "0880adf/pricer": (PRICER, 1e-4),
    "0880adf/scenarios": (["Prices"], 1e-4),
    "0880adf/smile": (SMILE, 1e-4),
    "0880adf/book": (BOOK, 500),
    # Its notes are quantos on smiles, and one is an average. CHANGELOG.md tells how both models changed in 0.2.0.
    "0880adf/note": (["NoteValue", "CouponValues", "FairCoupon"], 10e-4),
    "0880adf/paper": (PAPER, 1e-4),
}


def cells_of(book, names):
    """Under these names, whether the workbook's or a sheet's."""
    defined = [scope.defined_names[name] for scope in (book, *book) for name in names if name in scope.defined_names]
    areas = [
        book[sheet][f"{area}:{area}" if ":" not in area else area] for d in defined for sheet, area in d.destinations
    ]
    return [cell.value for area in areas for row in area for cell in row if cell.value is not None]


@pytest.mark.parametrize("name", PRICES)
def test_a_released_template_keeps_its_prices(tmp_path, name):
    source, target = RELEASED / f"{name}.xlsx", tmp_path / "out.xlsx"
    assert calculate(source, target) == []
    names, basis_point = PRICES[name]
    saved, now = (openpyxl.load_workbook(path, data_only=True) for path in (source, target))
    assert len(cells_of(saved, names)) > 2
    assert cells_of(now, names) == pytest.approx(cells_of(saved, names), abs=basis_point)
    assert [cell for sheet in now for row in sheet.iter_rows() for cell in row if cell.data_type == "e"] == []
