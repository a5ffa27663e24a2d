"""Where the results of array formulas go on a sheet."""

from dataclasses import dataclass, field

from xlmdn.errors import CellError
from xlmdn.hosts.headless.references import LAST_COLUMN, LAST_ROW, Area, Position, address
from xlmdn.hosts.headless.values import Rows, element
from xlmdn.hosts.headless.workbook import Formula, Kind, Sheet, Value


@dataclass
class Layout:
    cells: dict[Position, Value] = field(default_factory=dict)  # Filled by an array formula in another cell.
    areas: dict[Formula, Area] = field(default_factory=dict)
    blocked: dict[Formula, str] = field(default_factory=dict)  # With the reason.


def lay_out(sheet: Sheet, results: dict[Formula, Rows]) -> Layout:
    """Place fixed arrays first, since their cells are theirs, then spills in reading order."""
    layout = Layout()
    fixed = (Kind.FIXED, Kind.DATA_TABLE)
    for formula in sorted(sheet.formulas.values(), key=lambda formula: formula.kind not in fixed):
        rows = results.get(formula, [[CellError("#VALUE!")]])
        top, left = formula.row, formula.column
        area = formula.area if formula.kind in fixed else Area(top, left, top + len(rows) - 1, left + len(rows[0]) - 1)
        if area.shape == (1, 1):
            continue
        if formula.kind not in fixed and (obstacle := _obstacle(sheet, layout, area)):
            layout.blocked[formula] = (
                f"The result needs the cells {area}, but {obstacle}. Make room or move the formula."
            )
            continue
        layout.areas[formula] = area
        for position in area.positions():
            if position not in sheet.formulas:
                value = element(rows, position[0] - top, position[1] - left)
                layout.cells[position] = 0.0 if value is None else value
    return layout


def _obstacle(sheet: Sheet, layout: Layout, area: Area) -> str | None:
    if area.bottom > LAST_ROW or area.right > LAST_COLUMN:
        return "the sheet ends first"
    for other in sheet.no_spill:
        if other.overlaps(area):
            return f"{other} is merged or is a table"
    for position in area.positions():
        if position != area[:2] and (
            position in sheet.constants or position in sheet.formulas or position in layout.cells
        ):
            return f"{address(*position)} is not empty"
    return None
