"""Reads a dated table of rates, dividend yields and vols from CSV or xlsx, as people keep it."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl

from xlmdn.arrays import Array
from xlmdn.cells.cell import values
from xlmdn.cells.cell.text import fold, parse_label, parse_number
from xlmdn.cells.cell.values import Cell
from xlmdn.cells.tables.csv_file import split
from xlmdn.errors import InputError

_LARGEST_FILE = 200_000_000  # bytes, unpacked
_TITLE_ROWS = 50
_DATE_HEADINGS = {"date", "dates", "day", "datum", "asof", "time", "timestamp"}
_KINDS = {  # in order of precedence: a "dividend rate" is a dividend
    "vol": {"vol", "vols", "volatility", "volatilities", "sigma"},
    "dividend": {"dividend", "dividends", "div", "q"},
    "rate": {"rate", "rates", "interest", "r"},
}
_LIMITS = {"rate": (-0.5, 0.5), "dividend": (-0.5, 0.5), "vol": (1e-4, 5.0)}
_USUAL_SIZE = {"rate": 0.5, "dividend": 0.5, "vol": 2.0}  # a column whose median is larger holds percentages
_GAPS = {"", ".", "-", "--", "na", "n/a", "#n/a", "#n/a n/a", "nd", "nan", "null"}
_LAYOUT = "Give a Date column and a Rate column (or one per tenor, as 3M, 1Y), and any headed Dividend or Vol."

Row = tuple[int, list[Cell]]  # its line number, and its cells


class Column(NamedTuple):
    heading: str
    kind: str  # rate, dividend or vol
    tenor: float | None  # years, for a rate that has one
    quotes: Array  # (dates,), fractions, NaN in gaps
    unit: str  # "marked" by % or bp, "fraction", or "percent" by its size alone


def read(path: Path) -> tuple[Array, list[Column]]:
    """Dates as rising day numbers, and the columns. Messages leave the caller to name the file."""
    header, body = _find_table(path)
    place = next(place for place, cell in enumerate(header) if _heads_dates(cell))
    width = max(len(header), *(len(cells) for _, cells in body)) if body else len(header)
    header = header + [None] * (width - len(header))
    padded = [(line, cells + [None] * (width - len(cells))) for line, cells in body]
    # Notes under the table, and the header again on a new page, hold no numbers.
    rows = [(line, cells) for line, cells in padded if {"number", "date"} & set(map(values.kind, cells))]
    days = _days([(line, cells[place]) for line, cells in rows])
    columns = _columns(header, rows, place)
    _check_columns(columns)
    unique, first, inverse = np.unique(days, return_index=True, return_inverse=True)
    table = np.stack([column.quotes for column in columns], axis=1)
    if len(clashes := np.argwhere(~np.isclose(table, table[first][inverse], rtol=1e-12, atol=0, equal_nan=True))):
        row = clashes[0, 0]
        lines = f"lines {rows[first[inverse[row]]][0]} and {rows[row][0]}"
        raise InputError(f"{lines} have the same date but different values. Keep one row a date.")
    return unique, [column._replace(quotes=column.quotes[first]) for column in columns]


def _words(cell: Cell) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", values.name(cell)).casefold()))


def _meaning(heading: Cell) -> tuple[str, float | None] | None:
    """The kind of a column and, for a rate, its tenor."""
    kind = next((kind for kind, names in _KINDS.items() if _words(heading) & names), None)
    rest = re.sub(r"[()\[\]%_]|\b(?:rates?|interest|yields?|zero|percent)\b", " ", fold(values.name(heading)))
    tenor = parse_label(fold(rest.replace("rate", " ")))
    return ("rate", tenor) if kind in (None, "rate") and tenor else (kind, None) if kind else None


def _heads_dates(heading: Cell) -> bool:
    return bool(_words(heading) & _DATE_HEADINGS) and not _meaning(heading)


def _find_table(path: Path) -> tuple[list[Cell], list[Row]]:
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"it is over {_LARGEST_FILE // 10**6} MB. Keep only the columns that are needed.")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an .xls or encrypted workbook. Save it as .xlsx or CSV, with no password.")
    is_workbook, tables = content.startswith(b"PK\x03\x04"), []
    for rows in _sheets(content) if is_workbook else [_rows(content)]:
        for line, cells in enumerate(rows[:_TITLE_ROWS], 1):
            if any(map(_heads_dates, cells)) and any(map(_meaning, cells)):
                tables.append((cells, list(enumerate(rows[line:], line + 1))))
                break
    if not tables:
        raise InputError(f"it has no header row that can be read. {_LAYOUT}")
    if len(tables) > 1:
        raise InputError(f"{len(tables)} of its sheets hold a history. Put the columns on one sheet.")
    return tables[0]


def _sheets(content: bytes) -> list[list[list[Cell]]]:
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()) > _LARGEST_FILE:
            raise ValueError("it unpacks to an absurd size")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # other programs write them wrongly
            return [[list(row) for row in sheet.iter_rows(values_only=True)] for sheet in book.worksheets]
    except Exception as error:  # openpyxl's errors share no base class
        raise InputError(f"it cannot be read as a workbook ({error}). Save it again as .xlsx or CSV.") from None


def _rows(content: bytes) -> list[list[Cell]]:
    try:
        return split(content)
    except csv.Error as error:
        raise InputError(f"it cannot be read as CSV ({error}). Save it again as UTF-8.") from None


def _days(cells: list[tuple[int, Cell]]) -> Array:
    """Day numbers, with one order of day, month and year for the whole column."""
    orders, readings = {"ymd", "dmy", "mdy"}, []
    for line, cell in cells:
        if not values.is_date(cell) or not (orders := orders & set(values.date_readings(cell))):
            raise InputError(
                f"line {line}: {values.described(cell, 'is not a date like the others')}. Write YYYY-MM-DD."
            )
        readings.append(values.date_readings(cell))
    if not readings:
        raise InputError(f"it has no dated rows. {_LAYOUT}")
    candidates = sorted({tuple(reading[order].toordinal() for reading in readings) for order in orders})
    # Two-digit years leave several readings, of which only the true one runs in order.
    if len(candidates) > 1 and "ymd" in orders:
        candidates = [days for days in candidates if list(days) in (sorted(days), sorted(days, reverse=True))]
    if len(candidates) != 1:
        raise InputError(f"dates such as {values.shown(cells[0][1])} can be read in two ways. Write YYYY-MM-DD.")
    return np.array(candidates[0])


def _columns(header: list[Cell], rows: list[Row], dates: int) -> list[Column]:
    found: list[tuple[Column, dict[int, Cell]]] = []
    for place, heading in enumerate(map(values.name, header)):
        cells = {row: cells[place] for row, (_, cells) in enumerate(rows) if values.name_key(cells[place]) not in _GAPS}
        if cells and (meaning := _meaning(heading)):
            unit = _unit(heading, meaning[0], list(cells.values()))
            found.append((Column(heading, *meaning, np.full(len(rows), np.nan), unit), cells))
        elif place != dates and any(values.kind(cell) == "number" for cell in cells.values()):
            problem = f'column {place + 1}, headed "{heading}", holds numbers of no known kind'
            raise InputError(f"{problem}. Put Rate, Dividend or Vol in its heading, or remove it.")
    # One curve has one unit, though its short end may be near 0.
    is_curve_in_percent = any(column.tenor and column.unit == "percent" for column, _ in found)
    return [
        _filled(column._replace(unit="percent") if column.tenor and is_curve_in_percent else column, cells, rows)
        for column, cells in found
    ]


def _unit(heading: str, kind: str, cells: list[Cell]) -> str:
    plain = [abs(values.magnitude(cell)) for cell in cells if _is_plain(cell)]
    if not plain or "%" in heading or _words(heading) & {"percent", "pct"}:
        return "marked"
    return "percent" if np.median(plain) > _USUAL_SIZE[kind] else "fraction"


def _filled(column: Column, cells: dict[int, Cell], rows: list[Row]) -> Column:
    low, high = _LIMITS[column.kind]
    outside = f"is outside {100 * low:g}% to {high:.0%}. Correct it, or put % in the heading of percentages."
    rule = values.Rule(low, high, outside, outside)
    for row, cell in cells.items():
        try:
            column.quotes[row] = values.number(cell, rule, percent=column.unit != "fraction")
        except values.Unreadable as problem:
            place = f'line {rows[row][0]}, column "{column.heading}"'
            raise InputError(f"{place}: {values.described(cell, problem)}") from None
    return column


def _is_plain(cell: Cell) -> bool:
    numeral = parse_number(fold(cell)) if isinstance(cell, str) else None
    return values.kind(cell) == "number" and not (numeral and numeral.has_unit)


def _check_columns(columns: list[Column]) -> None:
    tenors = [column.tenor for column in columns if column.kind == "rate"]
    if not tenors:
        raise InputError(f"it has no rates. {_LAYOUT}")
    if set(tenors) != {None} and (None in tenors or len(set(tenors)) < len(tenors)):
        raise InputError("its rate columns must each have a different tenor, or else none at all. Mend the headings.")
    units = {column.unit: column.heading for column in columns}
    if "percent" in units and "fraction" in units:
        raise InputError(
            f'column "{units["percent"]}" looks like percentages, but "{units["fraction"]}" may hold fractions. '
            "Put % in the heading of every column of percentages."
        )
