"""The hidden sheet that holds a template's array formulas.

Arrays of fixed size are the one kind that Excel and LibreOffice share. But LibreOffice drops their cached values on
opening, so without the add-in they show #NAME?. The visible sheets and charts therefore read them through plain
formulas, which keep theirs: whoever is sent the file sees its numbers.
"""

from xlsxwriter import Workbook

from workbooks.charts import Series
from workbooks.page import FINE, Page, area_of, block
from xlmdn.hosts.headless.references import Area, address

_DENSITY_ROWS = 201  # of MDN_DENSITY("auto", ...)
_DENSITY_STEP = 4  # A smoothed line needs no more.


class Workings(Page):
    def __init__(self, book: Workbook) -> None:
        super().__init__(
            book, "Workings", "Workings", "What the other sheets and charts read. No inputs here.", [11] * 12
        )
        self.sheet.hide()
        self._free = 2

    def claim(self, width: int, title: str) -> int:
        """Head some unused columns, and return the first."""
        left, self._free = self._free, self._free + width + 1
        self.section(block(4, left, 1, width), title)
        return left

    def hold(self, name: str, height: int, width: int, formula: str) -> Area:
        cells = block(5, self.claim(width, name), height, width)
        self.array(cells, formula, FINE)
        self.define(**{name: cells})
        return cells

    def show(
        self, page: Page, cells: str | Area, name: str, formula: str, number_format: str, style: str = "value"
    ) -> None:
        """Hold an array formula under `name`, and show its result in another page's cells."""
        height, width = area_of(cells).shape
        self.hold(name, height, width, formula)
        entries = [f"=INDEX({name},{row},{column})" for row, column in block(1, 1, height, width).positions()]
        page.write(cells, entries, style, number_format)

    def density(self, name: str, title: str, arguments: str) -> Series:
        held = self.hold(name, _DENSITY_ROWS, 2, f'=MDN_DENSITY("auto",{arguments})')
        rows = range(held.top, held.bottom + 1, _DENSITY_STEP)
        left = self.claim(2, f"{name}, charted")
        points = [f"={address(row, column)}" for row in rows for column in (held.left, held.right)]
        self.write(block(5, left, len(rows), 2), points, "value", FINE)
        x, y = (self.reference(block(5, column, len(rows))) for column in (left, left + 1))
        return Series(title, x, y, is_smooth=True)
