"""Quoted smiles: rows of strikes, rows of moneyness, or a grid with moneyness along the top."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.assets import NAME_HEADERS, TENOR_HEADERS, Basket, Reading, match
from xlmdn.cells.curve_layout import tenor_unit
from xlmdn.cells.options import Options
from xlmdn.cells.table import Table, is_blank
from xlmdn.cells.values import AMOUNT, VOL, Cell, Rule, kind, name_key, number, shown, years
from xlmdn.errors import InputError
from xlmdn.market.curves import Curve

if TYPE_CHECKING:
    from xlmdn.market.smile import Smiles

_STRIKE = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give a positive strike, or remove the quote.")
_MONEYNESS = Rule(1e-6, 999, *["is not a moneyness. Give strike ÷ spot, such as 0.9 or 90%."] * 2)
_NEAR_THE_MONEY = (0.2, 5.0)  # quotes that all lie outside this moneyness are in other units
_ROLES = {
    "strike": {"strike", "strikes"},
    "moneyness": {"moneyness"},
    "vol": {"vol", "vols", "volatility", "iv"},
    "tenor": TENOR_HEADERS,
    "asset": NAME_HEADERS,
}
_LAYOUTS = "Use Asset, Tenor, Strike, Vol; or Asset, Tenor, Moneyness, Vol; or a grid under Asset, Tenor, 80%, 90%, …"


class QuotedSmiles(NamedTuple):
    quotes: tuple[Array, ...]  # per asset (3, quotes): tenors, strikes or moneyness, vols
    in_strikes: bool

    def fit(self, names: tuple[str, ...], spots: Array, rate: Curve, dividends: Curve) -> "Smiles":
        from xlmdn.market.smile import SmileQuotes, Smiles  # imported late: the fitter is slow to load

        assets = []
        for asset, spot, (tenors, strikes, vols) in zip(names, spots.tolist(), self.quotes, strict=True):
            if self.in_strikes and _is_far(strikes / spot):
                raise InputError(
                    f"vols ({asset}): strikes from {strikes.min():g} to {strikes.max():g} are nowhere near the spot of "
                    f"{spot:g}. Give spots in the strikes' units, or head fractions of spot Moneyness."
                )
            assets.append(SmileQuotes(tenors, strikes / spot if self.in_strikes else strikes, vols))
        return Smiles(names, assets, rate, dividends)


def is_smile_header(keys: list[str]) -> bool:
    roles = [_role(key) for key in keys]
    if "strike" in roles or "moneyness" in roles:
        return sum(role is not None for role in roles) > 1
    return "asset" in roles and "tenor" in roles


def read_smiles(table: Table, basket: Basket, options: Options) -> Reading:
    """A QuotedSmiles from a table whose first row is the header."""
    columns = _columns(table)
    grid = [] if "vol" in columns else _grid_columns(table, columns)
    rows_of = _rows_by_asset(table, columns, [column for column, _ in grid] or [columns["vol"]])
    names = [table.rows[rows[0]][columns["asset"]] for rows in rows_of] if "asset" in columns else None
    found = match(names, len(rows_of), basket, "vols", " Smiles need an Asset column." if names is None else "")
    quotes = tuple(
        _asset_quotes(table, _cells(table, rows_of[position], columns, grid, label), columns, label, options)
        for position, label in zip(found.positions, found.labels, strict=True)
    )
    layout = "a grid by moneyness" if grid else "rows by strike" if "strike" in columns else "rows by moneyness"
    return found.reading(QuotedSmiles(quotes, "strike" in columns), f"smiles, as {layout}")


def _role(key: str) -> str | None:
    found = set("".join(letter if letter.isalnum() else " " for letter in key).split())
    return next((role for role, headers in _ROLES.items() if found & headers), None) if len(found) <= 3 else None


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, cell in enumerate(table.rows[0]):
        role = _role(name_key(cell))
        if role is not None and columns.setdefault(role, column) != column:
            raise table.refusal(0, column, f"is a second {role} column. Keep one. {_LAYOUTS}")
    if {"strike", "moneyness"} <= columns.keys():
        raise table.refusal(0, columns["moneyness"], "stands beside a Strike column. Keep one of the two.")
    for role in ("tenor", "vol") if columns.keys() & {"strike", "moneyness"} else ("tenor",):
        if role not in columns:
            raise InputError(f"vols: the smile's header has no {role.title()} column. {_LAYOUTS}")
    if "vol" in columns:
        for column, cell in enumerate(table.rows[0]):
            if column not in columns.values() and not columns.keys() & {"strike", "moneyness"}:
                raise table.refusal(0, column, f"is neither Strike nor Moneyness. {_LAYOUTS}")
    return columns


def _grid_columns(table: Table, columns: dict[str, int]) -> list[tuple[int, float]]:
    """Each column of a grid that has quotes, with its moneyness."""
    grid = []
    for column, header in enumerate(table.rows[0]):
        cells = table.column(column)[1:]
        is_remark = kind(header) in ("text", "blank") and all(kind(cell) != "number" for cell in cells)
        if column not in columns.values() and not is_blank(cells) and not is_remark:
            grid.append((column, table.read(0, column, number, _MONEYNESS)))
    if not grid:
        raise InputError(f"vols: there are no quotes under the smile's header. {_LAYOUTS}")
    return grid


def _rows_by_asset(table: Table, columns: dict[str, int], quote_columns: list[int]) -> list[list[int]]:
    """The rows of each asset, in order of appearance. A name stands for the rows below it, as in merged cells."""
    rows_of: dict[str, list[int]] = {}
    header = [name_key(cell) for cell in table.rows[0]]
    current = None if "asset" in columns else ""
    for row, cells in enumerate(table.rows[1:], 1):
        if kind(cells[columns["tenor"]]) == "text" and [name_key(cell) for cell in cells] == header:
            continue  # the header again, over another asset's block
        has_quotes = not is_blank([cells[column] for column in quote_columns])
        owner = cells[columns["asset"]] if "asset" in columns else None
        if kind(owner) == "fault" or (kind(owner) == "blank" and current is None and has_quotes):
            raise table.refusal(row, columns["asset"], "is no asset's name. Name the asset of these quotes.")
        if kind(owner) != "blank":
            current = name_key(owner)
        if current is not None:
            rows_of.setdefault(current, []).append(row)
    # Text with nothing beside it is a footnote.
    return [
        rows
        for rows in rows_of.values()
        if any(not is_blank([table.rows[row][column] for column in (columns["tenor"], *quote_columns)]) for row in rows)
    ]


def _cells(
    table: Table, rows: Sequence[int], columns: dict[str, int], grid: list[tuple[int, float]], asset: str | None
) -> Iterator[tuple[int, int, float]]:
    """The row, the column and the strike or moneyness of each of an asset's quotes."""
    for row in rows:
        cells: Sequence[Cell] = table.rows[row]
        if grid:
            yield from ((row, column, moneyness) for column, moneyness in grid if kind(cells[column]) != "blank")
        elif kind(cells[columns["vol"]]) == "blank":
            continue
        elif "strike" in columns:
            strike = cells[columns["strike"]]
            if isinstance(strike, str) and "%" in strike:
                raise table.refusal(row, columns["strike"], "is a percentage. Head the column Moneyness.", asset)
            yield row, columns["vol"], table.read(row, columns["strike"], number, _STRIKE, asset=asset)
        elif "moneyness" in columns:
            yield row, columns["vol"], table.read(row, columns["moneyness"], number, _MONEYNESS, asset=asset)
        else:
            yield row, columns["vol"], 1.0  # Asset, Tenor, Vol: a flat smile at each tenor


def _asset_quotes(
    table: Table, cells: Iterator[tuple[int, int, float]], columns: dict[str, int], asset: str | None, options: Options
) -> Array:
    unit, percent = tenor_unit([table.rows[0][columns["tenor"]]]), "vols" in options.percent
    quotes: dict[tuple[float, float], tuple[float, int, int]] = {}
    for row, column, strike in cells:
        tenor = round(table.read(row, columns["tenor"], years, options.asof, unit, asset=asset), 14)
        vol = table.read(row, column, number, VOL, percent, asset=asset)
        first, *place = quotes.setdefault((tenor, strike), (vol, row, column))
        if abs(first - vol) > 1e-12:
            what = f"tenor {shown(table.rows[row][columns['tenor']])} and strike {strike:g}"
            raise table.second_quote((row, column), (place[0], place[1]), what, asset)
    # A quote that expires today says nothing of any later time.
    points = sorted((tenor, strike, vol) for (tenor, strike), (vol, _, _) in quotes.items() if tenor > 0)
    if not points:
        raise InputError(f"vols ({asset or 'the asset'}): no quote has a tenor above 0. Give at least one.")
    found = np.array(points).T.copy()
    found.flags.writeable = False
    if "strike" not in columns and _is_far(found[1]):
        raise InputError(
            f"vols ({asset or 'the asset'}): moneyness from {found[1].min():g} to {found[1].max():g} is nowhere near the "
            "money. Give fractions of spot, such as 0.9 or 90%; for strikes, use rows under Asset, Tenor, Strike, Vol."
        )
    return found


def _is_far(moneyness: Array) -> bool:
    return bool(moneyness.max() < _NEAR_THE_MONEY[0] or moneyness.min() > _NEAR_THE_MONEY[1])
