"""What a package holds that bears on calculation: constants, formulas, names and tables."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto

from openpyxl.utils import coordinate_to_tuple
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_ISO8601, to_excel
from openpyxl.utils.escape import unescape

from xlmdn.errors import CellError, InputError
from xlmdn.hosts.headless.package import Element, Package
from xlmdn.hosts.headless.references import Area, Position, Table, address, read_area

# An error value is a CellError whose message is its code, such as "#N/A".
Value = float | str | bool | CellError | None

_MOST_ARRAY_CELLS = 2_000_000


class Kind(Enum):
    PLAIN = auto()
    DYNAMIC = auto()  # Spills as far as its result reaches.
    FIXED = auto()  # A legacy array formula: fills exactly its area.
    DATA_TABLE = auto()


@dataclass(eq=False, slots=True)
class Formula:
    sheet: str
    row: int
    column: int
    text: str
    kind: Kind
    area: Area  # The cells that it filled when the file was saved.
    offset: Position = (0, 0)  # From the cell that `text` was written for, in a shared formula.


@dataclass
class Sheet:
    name: str
    part: str
    constants: dict[Position, Value] = field(default_factory=dict)
    formulas: dict[Position, Formula] = field(default_factory=dict)
    no_spill: list[Area] = field(default_factory=list)  # Merged cells and tables.
    hidden_rows: list[int] = field(default_factory=list)


@dataclass
class Workbook:
    """Keys are in lower case, since Excel ignores case. A name's key is (its sheet or "", the name)."""

    part: str
    is_1904: bool
    sheets: dict[str, Sheet] = field(default_factory=dict)
    names: dict[tuple[str, str], str] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)


def read_workbook(package: Package) -> Workbook:
    part = next(iter(package.related("", "officeDocument").values()), "xl/workbook.xml")
    root = package.xml(part)
    workbook = Workbook(part, any(_is_set(entry, "date1904") for entry in root.iterfind("{*}workbookPr")))
    tabs = root.findall("{*}sheets/{*}sheet")
    worksheets = package.related(part, "worksheet")
    strings = [
        _text(item)
        for strings_part in package.related(part, "sharedStrings").values()
        for item in package.xml(strings_part).iterfind("{*}si")
    ]
    try:
        for tab in tabs:
            link = next(value for key, value in tab.items() if key.endswith("}id"))
            if link in worksheets:
                sheet = workbook.sheets[tab.attrib["name"].lower()] = Sheet(tab.attrib["name"], worksheets[link])
                _read_cells(package.xml(sheet.part), sheet, strings, MAC_EPOCH if workbook.is_1904 else WINDOWS_EPOCH)
                _read_tables(package, sheet, workbook)
        for name in root.iterfind("{*}definedNames/{*}definedName"):
            scope = tabs[int(name.get("localSheetId"))].attrib["name"] if name.get("localSheetId") else ""
            workbook.names[scope.lower(), name.attrib["name"].lower()] = name.text or "#REF!"
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration) as error:
        raise package.damaged(f"a sheet cannot be read: {error}") from None
    if not workbook.sheets:
        raise package.damaged("it has no worksheets")
    return workbook


def position_of(cell: Element) -> Position:
    """Of a cell that `read_workbook` has seen."""
    return coordinate_to_tuple(cell.get("r"))


def _area(text: str) -> Area:
    if (area := read_area(text)) is None:
        raise ValueError(f"{text!r} is no cell")
    return area


def _is_set(element: Element, flag: str) -> bool:
    return element.get(flag) in ("1", "true")


def _text(item: Element) -> str:
    return _unescaped("".join(run.text or "" for run in item.findall("{*}t") + item.findall("{*}r/{*}t")))


def _unescaped(text: str) -> str:
    """An emoji may be stored as two escapes, which must be joined."""
    return unescape(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace") if "_x" in text else text


def _read_cells(root: Element, sheet: Sheet, strings: list[str], epoch: datetime) -> None:
    shared: dict[str, Formula] = {}
    followers: list[tuple[Formula, str]] = []
    row = 0
    for line in root.iterfind("{*}sheetData/{*}row"):
        # Addresses are optional in the file. They are filled in here so that cells can be added between others.
        row, column = int(line.get("r", row + 1)), 0
        line.set("r", str(row))
        if _is_set(line, "hidden"):
            sheet.hidden_rows.append(row)
        for cell in line.iterchildren("{*}c"):
            if cell.get("r") is None:
                cell.set("r", address(row, column + 1))
            column = position_of(cell)[1]
            content = {element.tag.rpartition("}")[2]: element for element in cell.iterchildren("{*}*")}
            source = content.get("f")
            if source is not None and (source.text or source.get("t") in ("shared", "dataTable")):
                formula = sheet.formulas[row, column] = _formula(sheet.name, row, column, cell, source)
                if source.get("t") == "shared" and source.text:
                    shared[source.get("si")] = formula
                elif source.get("t") == "shared":
                    followers.append((formula, source.get("si")))
            elif (value := _constant(cell.get("t"), content, strings, epoch)) is not None:
                sheet.constants[row, column] = value
    for formula, index in followers:
        leader = shared[index]
        formula.text, formula.offset = leader.text, (formula.row - leader.row, formula.column - leader.column)
    for formula in sheet.formulas.values():
        if formula.kind is not Kind.PLAIN:
            # What an array formula left in its area is an old result, not input.
            for position in formula.area.positions():
                sheet.constants.pop(position, None)
    sheet.no_spill += [_area(merged.attrib["ref"]) for merged in root.iterfind("{*}mergeCells/{*}mergeCell")]


def _formula(sheet: str, row: int, column: int, cell: Element, source: Element) -> Formula:
    kinds = {"array": Kind.DYNAMIC if cell.get("cm") else Kind.FIXED, "dataTable": Kind.DATA_TABLE}
    kind = kinds.get(source.get("t"), Kind.PLAIN)
    area = Area(row, column, row, column) if kind is Kind.PLAIN else _area(source.get("ref", cell.get("r")))
    if area[:2] != (row, column) or area.shape[0] * area.shape[1] > _MOST_ARRAY_CELLS:
        raise ValueError(f"the array formula in {cell.get('r')} claims the cells {area}")
    return Formula(sheet, row, column, (source.text or "").removeprefix("="), kind, area)


def _constant(cell_type: str | None, content: dict[str, Element], strings: list[str], epoch: datetime) -> Value:
    if "is" in content:
        return _text(content["is"])
    text = content["v"].text if "v" in content else None
    if not text:
        return None
    match cell_type:
        case "s":
            return strings[int(text)]
        case "str" | "inlineStr":
            return _unescaped(text)
        case "b":
            return text in ("1", "true")
        case "e":
            return CellError(text)
        case "d":
            return float(to_excel(from_ISO8601(text), epoch))
    return float(text)


def _read_tables(package: Package, sheet: Sheet, workbook: Workbook) -> None:
    for part in package.related(sheet.part, "table").values():
        root = package.xml(part)
        columns = [
            unescape(column.attrib["name"]).lower() for column in root.iterfind("{*}tableColumns/{*}tableColumn")
        ]
        header_rows, totals_rows = int(root.get("headerRowCount", 1)), int(root.get("totalsRowCount", 0))
        table = Table(sheet.name, _area(root.attrib["ref"]), columns, header_rows, totals_rows)
        workbook.tables[root.attrib["displayName"].lower()] = table
        sheet.no_spill.append(table.area)
