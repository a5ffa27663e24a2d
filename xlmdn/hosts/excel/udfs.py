"""The functions as the add-in calls them. Only the Python process behind Excel imports this.

Values cross unconverted: xlwings' converters would read an error cell as blank, and show NaN as an empty cell.
"""

import math
import textwrap
from functools import partial
from itertools import zip_longest
from typing import Any

import xlwings

from xlmdn.errors import CellError
from xlmdn.files import shipped
from xlmdn.formulas import evaluate_cell, explain, log
from xlmdn.formulas.table import FUNCTIONS, Function
from xlmdn.hosts.excel.protocol import REFUSED, WITHHELD
from xlmdn.hosts.excel.worker import Worker

Rows = list[list[Any]]

# One longer text in an array has turned the whole array into #VALUE!.
LONGEST_TEXT = 255
# The least number that could be meant as a date: 1931 in the 1904 date system.
_FIRST_SERIAL = 10_000
_DATES_1904 = (
    "options: asof= is given in a workbook with the 1904 date system, where dates would be read four years early. "
    "Enter dates as text such as 2027-03-31, or clear 'Use 1904 date system' under File > Options > Advanced."
)


def _from_excel(value: Any) -> Any:
    """A range arrives as a tuple of rows, and an array constant of one row as a flat tuple."""
    if not isinstance(value, tuple | list):
        return value
    return [list(row) for row in value] if value and isinstance(value[0], tuple | list) else [list(value)]


def _cells(value: Any) -> list[Any]:
    return [cell for row in value for cell in row] if isinstance(value, list) else [value]


def _may_hold_serial_dates(arguments: dict[str, Any]) -> bool:
    """Dates count only with asof= in the options, and Value2 does not tell a date from any other number."""
    if not any(isinstance(cell, str) and "asof" in cell.casefold() for cell in _cells(arguments.get("options"))):
        return False
    cells = (cell for value in arguments.values() for cell in _cells(value))
    return any(isinstance(cell, float) and cell >= _FIRST_SERIAL for cell in cells)


def _objection(function: Function, arguments: list[Any], date1904: bool) -> str | None:
    """Why the values that arrived may not be those that the user meant."""
    named = {argument.name: value for argument, value in zip(function.arguments, arguments, strict=True)}
    for name, value in named.items():
        if isinstance(value, str) and value.startswith(WITHHELD):
            return f"{name}: {value.removeprefix(WITHHELD)}"
    return _DATES_1904 if date1904 and _may_hold_serial_dates(named) else None


def _answer(function: Function, arguments: list[Any], cell: str | None, date1904: bool) -> Any:
    message = _objection(function, arguments, date1904)
    if message is None:
        return evaluate_cell(function.name, arguments, cell)
    if function.name == "MDN_EXPLAIN":
        return [[explain.REFUSED, message]]
    log.record(cell, function.name, [message])
    return CellError(message)


def _to_cell(value: Any) -> float | int | str:
    if isinstance(value, str):
        return value
    return REFUSED if isinstance(value, CellError) or not math.isfinite(value) else float(value)


def _fitted(row: list[Any]) -> Rows:
    """The row, and below it the rest of any text that is too long for one cell of an array."""
    if not any(isinstance(cell, str) and len(cell) > LONGEST_TEXT for cell in row):
        return [row]
    columns = [textwrap.wrap(cell, LONGEST_TEXT) if isinstance(cell, str) else [cell] for cell in row]
    return [list(line) for line in zip_longest(*columns, fillvalue="")]


def _to_excel(result: Any) -> Rows:
    if not isinstance(result, list):
        return [[_to_cell(result)]]
    return [line for row in result for line in _fitted([_to_cell(cell) for cell in row])]


def _call(function: Function, *values: Any) -> Rows:
    """After the formula's arguments, the VBA sends its cell's address, and whether a workbook counts from 1904."""
    *sent, cell, date1904 = values
    return _to_excel(_answer(function, [_from_excel(value) for value in sent], cell, date1904))


def _record_failure(cell: Any, function: Any, message: Any) -> Rows:
    """Keep, for MDN_ERRORS, the words of a call that an earlier process did not live to answer."""
    log.record(cell, function, [message])
    return [[REFUSED]]


@xlwings.func
@xlwings.ret("raw")
def connect() -> Rows:
    """The one xlwings UDF. It gives the object through which the VBA makes every later call."""
    from xlwings.com_server import serverutil  # Windows only

    functions: dict[str, Any] = {name: partial(_call, function) for name, function in FUNCTIONS.items()}
    functions |= {"record_failure": _record_failure, "templates_folder": lambda: [[str(shipped("workbooks"))]]}
    return [[serverutil.wrap(Worker(functions))]]
