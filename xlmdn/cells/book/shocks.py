"""The `shocks` argument: a row for each scenario."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.columns import Column, Columns
from xlmdn.cells.book.market import MarketRanges
from xlmdn.cells.cell.values import (
    Cell,
    Rule,
    Unreadable,
    has_unit,
    is_gap,
    kind,
    magnitude,
    name,
    name_key,
    number,
    shown,
    unexpected,
    years,
)
from xlmdn.cells.cell.vocabulary import words
from xlmdn.cells.tables.ranges import blank_argument, is_blank, used_rows
from xlmdn.cells.tables.table import find_row
from xlmdn.cells.trades.grid import Faults
from xlmdn.errors import CellError, InputError
from xlmdn.market.market import Market
from xlmdn.products.book import Shock

MOST_SHOCKS = 10_000
_LAYOUT = "Give a header out of Scenario, Asset, Spot, Vol, Correlation, Rate and Days, with a row per scenario below."
_HEADERS = {
    "Scenario": "scenario name label id description comment",
    "Asset": "asset assets underlying ticker",
    "Spot": "spot spots spotrelative",
    "Vol": "vol vols volatility volabsolute",
    "Correlation": "correlation correlations corr correlationabsolute",
    "Rate": "rate rates rateabsolute",
    "Days": "days day",
}
_TERM_OF = {key: term for term, keys in _HEADERS.items() for key in keys.split()}
_BESIDE = frozenset({"shock", "shift", "move", "change", "bump", "in"})
_UNITS = {"%": 100.0, "pct": 100.0, "pts": 100.0, "points": 100.0, "bp": 1e4, "bps": 1e4}
_RULES = {
    "Spot": Rule.between(-0.9999, 3.0, "is not between −100% and +300%. For a fall of a fifth, write -0.2 or -20%."),
    "Vol": Rule.between(-0.9999, 0.9999, "is a move of 100 vol points or more. For 5 points, write 0.05 or 5%."),
    "Correlation": Rule.between(-2.0, 2.0, "is more than a correlation can move. Write a move such as 0.1 or 10%."),
    "Rate": Rule.between(-0.2, 0.2, "moves the rate by over 20%. Write a move such as 0.0025, 0.25% or 25bp."),
}


def read_shocks(value: Any, ranges: MarketRanges, market: Market) -> tuple[list[Shock], Faults]:
    """One for each row below the header. A row with a fault moves nothing."""
    table = _table(value, ranges)
    spot, vol, correlation, rate = (
        table.merged(table.columns(term), lambda column: _moves(table, column)) for term in _RULES
    )
    numbers = np.nan_to_num((spot, vol, correlation, rate, table.term("Days", _years))).T.tolist()
    places = {name_key(asset): place for place, asset in enumerate(market.names)}
    vols = market.vols.at_the_money.quotes
    lowest, shocks = np.where(vols.any(axis=0), vols.min(axis=0), np.inf), []  # cash keeps its vol of 0
    for row, moves in enumerate(numbers):
        column, cell = table.cell(row, "Scenario")
        if column and name_key(column.header) == "name" and name_key(cell) in places and "Asset" not in table.terms:
            table.report(row, column, f"{shown(cell)} may be a label or an asset. Head the column Scenario or Asset.")
        column, cell = table.cell(row, "Asset")
        keys = [name_key(part) for part in name(cell).split(";") if not is_gap(part)]
        if keys == ["all"] and "all" not in places and "all" not in ranges.names:
            keys = []
        if not all(key in places or key in ranges.names for key in keys):
            table.report(row, column, f"{shown(cell)} is no asset of the book or the market. Spell the names alike.")
        shock = Shock(*moves)._replace(assets=tuple(places[key] for key in keys if key in places) if keys else None)
        hit = range(len(places)) if shock.assets is None else shock.assets
        if shock.vol < 0 and hit and lowest[asset := min(hit, key=lowest.item)] + shock.vol < -1e-12:
            problem = f"{shock.vol:g} takes the vol of {market.names[asset]}, {lowest[asset]:.4g}, below 0. Lessen it."
            table.report(row, table.cell(row, "Vol")[0], problem)
        shocks.append(Shock() if row in table.problems else shock)
    used = table.columns(*_HEADERS)
    blanks: Faults = {row: "" for row in range(table.count) if all(is_gap(column.cells[row]) for column in used)}
    return shocks, blanks | {row: CellError(problem) for row, problem in table.problems.items()}


def _table(value: Any, ranges: MarketRanges) -> Blotter:
    rows = used_rows(value, "shocks")
    if (top := find_row(rows, _is_header)) is None:
        raise (
            blank_argument("shocks")
            if all(map(is_blank, rows))
            else InputError(f"shocks: no header names a shock. {_LAYOUT}")
        )
    if not 0 < (count := sum(not is_blank(row) for row in rows[top + 1 :])) <= MOST_SHOCKS:
        raise InputError(f"shocks: {count:,} rows below the header. Give from 1 to {MOST_SHOCKS:,}.")
    terms: dict[str, list[Column]] = {}
    for at, (header, *cells) in enumerate(zip(*rows[top:], strict=True)):
        if term := _term(header):
            terms.setdefault(term, []).append(Column(at, header, cells, remark=_unit(header)))
        elif not is_blank(cells):
            raise InputError(
                f"shocks, column {at + 1}: {shown(header) if name(header) else 'a blank'} heads no shock. {_LAYOUT}"
            )
    return Blotter("shocks", Columns(terms, [], []), len(rows) - top - 1, top + 2, ranges.options)


def _is_header(row: Sequence[Cell]) -> bool:
    return any(_term(cell) in (*_RULES, "Days") for cell in row)


def _term(header: Cell) -> str | None:
    return _TERM_OF.get("".join(word for word in words(header) if word not in _BESIDE and word not in _UNITS))


def _unit(header: Cell) -> str:
    return next((part for part in re.findall(r"%|[a-z]+", name_key(header)) if part in _UNITS), "")


def _moves(table: Blotter, column: Column) -> Array:
    """Under %, a cell that shows 20% holds 0.2 and a typed 20 holds 20. One too large for a fraction settles it."""
    rule, scale = _RULES[_term(column.header) or ""], _UNITS.get(column.remark, 1.0)
    plain = [magnitude(cell) for cell in column.cells if kind(cell) == "number" and not has_unit(cell)]
    is_settled = scale != 100 or any(not rule.low <= size <= rule.high for size in plain)

    def move(cell: Cell) -> float:
        if kind(cell) != "number" or has_unit(cell) or not magnitude(cell):
            return number(cell, rule)
        if not is_settled:
            size = magnitude(cell)
            raise Unreadable(
                f"could be {size:g}% or {100 * size:g}%. Take the unit out of the header, and write fractions."
            )
        return number(magnitude(cell) / scale, rule)

    return table.read(column, move)


def _years(cell: Cell) -> float:
    if kind(cell) not in ("number", "label") or magnitude(cell) > 3660:
        raise unexpected(cell, "a count of days", "Give one from 0 to 3,660, or a label such as 1M.")
    return years(cell, None, "days")
