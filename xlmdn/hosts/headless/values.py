"""Cell values between their forms here and in formualizer, where an error is a dict."""

import math
from typing import Any

from xlmdn.errors import CellError
from xlmdn.hosts.headless.workbook import Value

Rows = list[list[Value]]

_CODES = {
    "Null": "#NULL!",
    "Div": "#DIV/0!",
    "Value": "#VALUE!",
    "Ref": "#REF!",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Na": "#N/A",
    "Spill": "#SPILL!",
    "Calc": "#CALC!",
}
_KINDS = {code: kind for kind, code in _CODES.items()}

_DAYS_FROM_1900_TO_1904 = 1462
_EARLIEST_SERIAL = 20_000  # 1958. No maturity in years, rate or vol comes near it.
_DATE_LABELS = ("tenor", "matur", "expir", "date", "asof")


def engine_error(code: str) -> dict[str, str]:
    return {"type": "Error", "kind": _KINDS.get(code, "Value")}


def to_engine(value: Any) -> Any:
    if isinstance(value, list):
        return [to_engine(item) for item in value]
    return engine_error(value.message) if isinstance(value, CellError) else value


def from_engine(value: Any) -> Any:
    if isinstance(value, list):
        return [from_engine(item) for item in value]
    if isinstance(value, dict):
        return CellError(_CODES.get(value["kind"], "#VALUE!"))
    if isinstance(value, float) and not math.isfinite(value):
        return CellError("#NUM!")
    return value


def as_rows(value: Any) -> Rows:
    return value if isinstance(value, list) else [[value]]


def element(rows: Rows, row: int, column: int) -> Value:
    """As Excel stretches an array: a single row or column repeats, and what lies beyond it is #N/A."""
    row, column = row if len(rows) > 1 else 0, column if len(rows[0]) > 1 else 0
    if row >= len(rows) or column >= len(rows[0]):
        return CellError("#N/A")
    return rows[row][column]


def with_1900_dates(argument: str, value: Any) -> Any:
    """An argument from a workbook on the 1904 date system, its serial dates moved to the 1900 one that we read.

    A date arrives as a bare number, so it is known by its size and its place. Strikes, quantities and seeds can be
    as large: in a table that may hold them, only a row or column labelled as dates is moved.
    """
    if argument not in ("maturity", "rate", "dividends", "vols", "trades", "options"):
        return value
    rows = as_rows(value)
    labels = [
        (row, column, cell.strip().lower())
        for row, line in enumerate(rows)
        for column, cell in enumerate(line)
        if isinstance(cell, str)
    ]
    is_mixed = argument in ("trades", "options") or any(label == "strike" for *_, label in labels)
    date_lines = {
        row if argument == "options" else column for row, column, label in labels if label.startswith(_DATE_LABELS)
    }

    def moved(row: int, column: int, cell: Value) -> Value:
        is_placed = not is_mixed or (row if argument == "options" else column) in date_lines
        is_date = isinstance(cell, float) and cell >= _EARLIEST_SERIAL and is_placed
        return cell + _DAYS_FROM_1900_TO_1904 if is_date and isinstance(cell, float) else cell

    rows = [[moved(row, column, cell) for column, cell in enumerate(line)] for row, line in enumerate(rows)]
    return rows if isinstance(value, list) else rows[0][0]
