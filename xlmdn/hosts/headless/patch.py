"""Write calculated values into the sheets' XML, leaving styles and formula text as they are."""

import posixpath
import re
from bisect import bisect

from xlmdn.errors import CellError
from xlmdn.hosts.headless.engine import Engine
from xlmdn.hosts.headless.package import Element, Package, child
from xlmdn.hosts.headless.references import Area, Position, address, read_area
from xlmdn.hosts.headless.syntax import copied
from xlmdn.hosts.headless.workbook import Kind, Sheet, Value, Workbook, position_of

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_DYNAMIC = "http://schemas.microsoft.com/office/spreadsheetml/2017/dynamicarray"
_DYNAMIC_EXTENSION = "{bdbb8cdc-fa1e-496e-a857-3c3f30c029c3}"
# What XML cannot hold, and text that would read as the escape for it.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def patch_sheets(package: Package, workbook: Workbook, engine: Engine) -> None:
    mark = None
    for sheet in workbook.sheets.values():
        if not sheet.formulas:
            continue
        package.changed(sheet.part)
        layout, cells = engine.layouts[sheet.name], _Cells(package.xml(sheet.part))
        if any(formula.kind is Kind.PLAIN for formula in layout.areas):
            mark = mark or _dynamic_mark(package, workbook)
            _unshare(sheet, cells)
        for position, formula in sheet.formulas.items():
            cell = cells.at(position)
            _store(cell, engine.value(formula))
            if formula.kind is Kind.DYNAMIC or (formula.kind is Kind.PLAIN and formula in layout.areas):
                cell.set("cm", cell.get("cm", mark))
                cell.find("{*}f").attrib.update({"t": "array", "ref": str(layout.areas.get(formula, cell.get("r")))})
            for old in formula.area.positions():
                if old not in sheet.formulas and old not in layout.cells and _clear(cells.at(old)):
                    # Excel rebuilds its calculation order, but rejects one that names a cell with no formula.
                    package.remove(workbook.part, "calcChain")
        for position in sorted(layout.cells):
            _store(cells.at(position), layout.cells[position])
        cells.cover(list(layout.areas.values()))


def as_text(value: Value) -> str:
    """A value as the file format spells it."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        return repr(float(value)).removesuffix(".0")
    return _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))


class _Cells:
    """A sheet's cell elements by position, added in order when missing."""

    def __init__(self, root: Element) -> None:
        self._root = root
        self._data = root.find("{*}sheetData")
        self._rows = {int(row.get("r")): row for row in self._data.iterchildren("{*}row")}
        self._numbers = sorted(self._rows)
        self._columns: dict[int, dict[int, Element]] = {}
        self._column_styles = [
            (int(column.get("min")), int(column.get("max")), column.get("style"))
            for column in root.iterfind("{*}cols/{*}col[@style]")
        ]

    def at(self, position: Position) -> Element:
        number, column = position
        row = self._row(number)
        if number not in self._columns:
            self._columns[number] = {position_of(cell)[1]: cell for cell in row.iterchildren("{*}c")}
        cells = self._columns[number]
        if column not in cells:
            cell = child(row, "c", r=address(number, column))
            if later := [other for other in cells if other > column]:
                cells[min(later)].addprevious(cell)
            # An empty cell shows its row's or column's format, but a stored one must name it.
            styles = [style for first, last, style in self._column_styles if first <= column <= last]
            if style := row.get("s") or next(iter(styles), None):
                cell.set("s", style)
            row.attrib.pop("spans", None)
            cells[column] = cell
        return cells[column]

    def cover(self, areas: list[Area]) -> None:
        """Widen the stated used range, which streaming readers trust."""
        dimension = self._root.find("{*}dimension")
        if dimension is not None and (used := read_area(dimension.get("ref", ""))):
            tops, lefts, bottoms, rights = zip(used, *areas, strict=True)
            dimension.set("ref", str(Area(min(tops), min(lefts), max(bottoms), max(rights))))

    def _row(self, number: int) -> Element:
        if number not in self._rows:
            row = self._rows[number] = child(self._data, "row", r=str(number))
            place = bisect(self._numbers, number)
            if place < len(self._numbers):
                self._rows[self._numbers[place]].addprevious(row)
            self._numbers.insert(place, number)
        return self._rows[number]


def _store(cell: Element, value: Value) -> None:
    cell[:] = cell.findall("{*}f")
    for stale in ("t", "vm"):
        cell.attrib.pop(stale, None)
    if value is not None:
        if cell_type := {bool: "b", str: "str", CellError: "e"}.get(type(value)):
            cell.set("t", cell_type)
        child(cell, "v").text = as_text(value)


def _clear(cell: Element) -> bool:
    """Empty a cell that a spill has left. True if it held the empty formula that Excel puts in some spills."""
    had_formula = cell.find("{*}f") is not None
    del cell[:]
    _store(cell, None)
    return had_formula


def _unshare(sheet: Sheet, cells: _Cells) -> None:
    """Give each shared formula its own text, since one that spills cannot be shared."""
    for position, formula in sheet.formulas.items():
        source = cells.at(position).find("{*}f")
        if source.get("t") == "shared":
            source.text = "".join(token.text for token in copied(formula.text, formula.offset))
            for attribute in ("t", "si", "ref"):
                source.attrib.pop(attribute, None)


def _dynamic_mark(package: Package, workbook: Workbook) -> str:
    """The `cm` attribute that tells Excel that an array formula spills, adding the metadata behind it if needed."""
    if not package.related(workbook.part, "sheetMetadata"):
        part = posixpath.join(posixpath.dirname(workbook.part), "metadata.xml")
        empty = f'<metadata xmlns="{_MAIN}" xmlns:xda="{_DYNAMIC}"><metadataTypes/></metadata>'
        package.add(workbook.part, part, empty.encode(), "sheetMetadata")
    (part,) = package.related(workbook.part, "sheetMetadata").values()
    root = package.xml(part)
    types = root.find("{*}metadataTypes")
    if types.find("{*}metadataType[@name='XLDAPR']") is None:
        package.changed(part)
        flags = (
            "copy pasteAll pasteValues merge splitFirst rowColShift clearFormats clearComments assign coerce cellMeta"
        )
        child(types, "metadataType", name="XLDAPR", minSupportedVersion="120000", **dict.fromkeys(flags.split(), "1"))
        types.set("count", str(len(types)))
        future = child(root, "futureMetadata", name="XLDAPR", count="1")
        extension = child(child(child(future, "bk"), "extLst"), "ext", uri=_DYNAMIC_EXTENSION)
        extension.append(root.makeelement(f"{{{_DYNAMIC}}}dynamicArrayProperties", fDynamic="1", fCollapsed="0"))
        marks = child(root, "cellMetadata", count="1")
        child(child(marks, "bk"), "rc", t=str(len(types)), v="0")
        root.extend(root.findall("{*}valueMetadata") + root.findall("{*}extLst"))  # The schema wants these last.
    return "1"  # Spilling is the only cell metadata that Excel has.
