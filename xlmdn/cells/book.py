"""The `trades` table of MDN_BOOK, read a column at a time: a bad row spoils only its own result."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.assets import Basket, check_size, is_heading, is_name, match
from xlmdn.cells.curve_layout import tenor_unit
from xlmdn.cells.grid import Faults, read_cells
from xlmdn.cells.market import assemble
from xlmdn.cells.options import Options
from xlmdn.cells.table import Table, as_rows, blank_argument, filled, find_header, is_blank, without_unused_rows
from xlmdn.cells.values import (
    AMOUNT,
    ANY_NUMBER,
    YEARS,
    Cell,
    described,
    kind,
    name,
    name_key,
    number,
    shown,
    unexpected,
    years,
)
from xlmdn.errors import CellError, InputError
from xlmdn.market.scenarios import Market

_REQUIRED = ("type", "strike", "maturity")
_IS_PUT = {"call": False, "c": False, "put": True, "p": True}
_IDS = {"id", "trade id", "trade_id", "tradeid"}
# With no names in the market to check against, these headers would otherwise pass for assets.
_NOT_ASSETS = {"notional", "nominal", "qty", "size", "price", "premium", "pv", "value", "date", "trade date", "total"}
_REMARKS = {"comment", "comments", "note", "notes", "description", "book", "desk", "trader", "counterparty"}
_COLUMNS = "Give a header of Type, Strike, Maturity and a weight column per asset, with a row per trade below it."


class Trades(NamedTuple):
    """A row for each row below the header. A row with a fault holds harmless placeholders."""

    is_put: Array  # (rows,), bool
    strike: Array  # (rows,)
    maturity: Array  # (rows,), years
    quantity: Array  # (rows,)
    weights: Array  # (rows, n)
    faults: Faults  # by row


def read_book(
    trades: Any, vols: Any, correlation: Any, rate: Any, dividends: Any, spots: Any, options: Options
) -> tuple[Market, Trades]:
    """The market of the assets that head the weight columns, and the trades on it."""
    rows = without_unused_rows(as_rows(trades), "trades")
    top = _find_top(rows)
    header, columns = rows[top], list(zip(*rows[top + 1 :], strict=True))
    fields = _fields(header)
    others = [
        column for column, cell in enumerate(header) if column not in fields.values() and name_key(cell) not in _IDS
    ]
    market_names = _market_names(vols=vols, correlation=correlation, dividends=dividends, spots=spots)
    assets = _weight_columns(header, columns, others, market_names)
    names = match([header[column] for column in assets], len(assets), Basket(len(assets), None), "trades").names
    market, _ = assemble(Basket(len(assets), names, "trades"), vols, correlation, rate, dividends, spots, options)
    book = _read_trades(header, columns, fields, assets, top + 2, options)
    if len(book.strike) == 1 and book.faults:
        raise InputError(str(book.faults[0]))
    return market, book


def _find_top(rows: Sequence[Sequence[Cell]]) -> int:
    top = find_header(rows, lambda keys: sum(_field(key) in _REQUIRED for key in keys) > 1)
    if top is None:
        raise blank_argument("trades") if all(map(is_blank, rows)) else InputError(f"trades: no header. {_COLUMNS}")
    if all(is_blank(rows[row]) for row in range(top + 1, len(rows))):
        raise InputError(f"trades: there is nothing below the header. {_COLUMNS}")
    return top


def _field(key: str) -> str:
    """A header without a unit in brackets, as in "Maturity (years)"."""
    return key.partition("(")[0].strip()


def _fields(header: Sequence[Cell]) -> dict[str, int]:
    fields: dict[str, int] = {}
    for column, cell in enumerate(header):
        field = _field(name_key(cell))
        if field in (*_REQUIRED, "quantity") and fields.setdefault(field, column) != column:
            raise InputError(f"trades, column {column + 1}: {shown(cell)} is in the header twice. Keep one.")
    for field in _REQUIRED:
        if field not in fields:
            raise InputError(f"trades: the header has no {field.title()} column. {_COLUMNS}")
    return fields


def _market_names(**ranges: Any) -> set[str]:
    """The keys of all that could be an asset's name in the market's ranges."""
    nobody: frozenset[str] = frozenset()
    cells = (cell for argument, value in ranges.items() for row in Table.of(value, argument).rows for cell in row)
    return {name_key(cell) for cell in cells if is_name(cell, nobody) and not is_heading(cell, nobody)}


def _weight_columns(
    header: Sequence[Cell], columns: Sequence[Sequence[Cell]], candidates: list[int], market_names: set[str]
) -> list[int]:
    """The columns that hold weights. One that the market names does, whatever is in it."""
    by_name = any(name_key(header[column]) in market_names for column in candidates)
    assets = []
    for column in candidates:
        key = name_key(header[column])
        if key not in market_names:
            if _is_text(columns[column], by_name or not key or key in _REMARKS):
                continue
            if not key or key in _NOT_ASSETS | _REMARKS:
                raise InputError(
                    f"trades, column {column + 1}: the numbers under {shown(header[column]) if key else 'no header'} "
                    "match no asset. Head them with an asset's name, or leave the column out."
                )
        assets.append(column)
    if not assets:
        raise InputError(f"trades: there is no column of weights. {_COLUMNS}")
    check_size(len(assets), "trades")
    return assets


def _is_text(cells: Sequence[Cell], unlikely_asset: bool) -> bool:
    """Whether to ignore a column. While it may be an asset's, a single number, or no content at all, keeps it."""
    if unlikely_asset:
        kinds = [kind(cell) for cell in filled(cells)]
        return kinds.count("number") < max(1, len(kinds) / 2)
    if any(kind(cell) == "number" for cell in cells):
        return False
    return any(kind(cell) not in ("blank", "fault") for cell in cells)


def _read_trades(
    header: Sequence[Cell],
    columns: Sequence[Sequence[Cell]],
    fields: dict[str, int],
    assets: list[int],
    first_row: int,
    options: Options,
) -> Trades:
    problems: dict[int, tuple[int, str]] = {}  # row: the first bad column, and what is wrong there

    def keep(column: int, found: tuple[Array, dict[int, str]]) -> Array:
        for row, problem in found[1].items():
            problems.setdefault(row, (column, problem))
        return found[0]

    kinds, strikes, maturities = (fields[field] for field in _REQUIRED)
    is_put = keep(kinds, _read_types(columns[kinds]))
    strike = keep(strikes, read_cells(columns[strikes], ANY_NUMBER))
    unit = tenor_unit([header[maturities]])
    tenor = partial(years, asof=options.asof, unit=unit)
    maturity = keep(maturities, read_cells(columns[maturities], YEARS if unit == "years" else None, tenor))
    quantity = np.ones(len(strike))
    if "quantity" in fields and not is_blank(columns[fields["quantity"]]):
        quantity = keep(fields["quantity"], read_cells(columns[fields["quantity"]], AMOUNT))
    percent = "weights" in options.percent
    weight = partial(_weight, percent=percent)
    weights = np.stack(
        [keep(column, read_cells(columns[column], None if percent else AMOUNT, weight)) for column in assets], axis=1
    )

    faults: Faults = {}
    used = [columns[column] for column in (*fields.values(), *assets)]
    for row, (column, problem) in sorted(problems.items()):
        place = f"trades, row {first_row + row}, column {column + 1} ({name(header[column])})"
        faults[row] = "" if is_blank([cells[row] for cells in used]) else CellError(f"{place}: {problem}")
    if faults:
        spoiled = list(faults)
        strike[spoiled], maturity[spoiled], quantity[spoiled], weights[spoiled] = 1.0, 1.0, 0.0, 1 / len(assets)
    return Trades(is_put, strike, maturity, quantity, weights, faults)


def _weight(cell: Cell, percent: bool) -> float:
    return 0.0 if kind(cell) == "blank" else number(cell, AMOUNT, percent)


def _read_types(cells: Sequence[Cell]) -> tuple[Array, dict[int, str]]:
    spellings = {cell: _IS_PUT.get(name_key(cell)) for cell in {cell for cell in cells if isinstance(cell, str)}}
    is_put = [spellings[cell] if isinstance(cell, str) else None for cell in cells]
    problems = {
        row: described(cells[row], unexpected(cells[row], "an option type", "Write call or put."))
        for row, found in enumerate(is_put)
        if found is None
    }
    return np.array(is_put, dtype=bool), problems
