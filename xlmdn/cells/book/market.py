"""The market arguments of a book, which must be asked what they name before the trades can be read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from xlmdn.cells.cell.values import Cell, kind, name_key
from xlmdn.cells.cell.vocabulary import MEASURES, NAMES, TIMES, Q, is_heading, is_label, quantity
from xlmdn.cells.market.assembly import assemble, read_assets
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket, is_name
from xlmdn.cells.tables.memory import remembered
from xlmdn.cells.tables.table import Table, filled
from xlmdn.errors import InputError
from xlmdn.market.market import Market


@dataclass(frozen=True)
class MarketRanges:
    vols: Any
    correlation: Any
    rate: Any
    dividends: Any
    spots: Any
    options: Options
    quanto: Any

    @cached_property
    def names(self) -> frozenset[str]:
        """The keys of the assets that the market names."""
        return frozenset().union(*self._names_by_argument.values())

    @cached_property
    def _names_by_argument(self) -> dict[str, frozenset[str]]:
        return {each: _names_in(getattr(self, each), each) for each in ("vols", "spots", "correlation", "dividends")}

    def lacks(self, key: str) -> str | None:
        """The argument that names assets but not this one. An asset need pay no dividends."""
        listed = self._names_by_argument.items()
        return next((each for each, keys in listed if keys and key not in keys and each != "dividends"), None)

    def market(self, names: list[str], is_ordered: bool) -> Market:
        """Of these assets. Unless `is_ordered`, the trades give no order for a range without names to follow."""
        ranges = self.vols, self.correlation, self.rate, self.dividends, self.spots
        market, readings = assemble(Basket(len(names), tuple(names), "trades"), *ranges, self.options, self.quanto)
        for argument, reading in readings.items():
            if reading.by_position and not is_ordered:
                raise InputError(f"{argument}: it has no names, but each trade names its own assets. Add the names.")
        return market

    def fits(self, count: int) -> bool:
        """Whether ranges without names can serve this many assets."""
        ranges = self.vols, self.correlation, self.rate, self.dividends, self.spots
        try:
            read_assets(tuple(f"Asset {asset}" for asset in range(count)), *ranges, self.options)
        except InputError:
            return False
        return True


@remembered
def _names_in(value: Any, argument: str) -> frozenset[str]:
    nobody: frozenset[str] = frozenset()
    table = Table.of(value, argument)
    spare = {cell for line in _header_lines(table) for cell in line if is_heading(cell)}
    cells = (cell for row in table.rows for cell in row if is_name(cell, nobody))
    names = {cell for cell in cells if not is_label(cell)} - spare
    return frozenset(map(name_key, names | (set(_labels_among(names, table)) - spare)))


def _labels_among(names: set[Cell], table: Table) -> Iterator[Cell]:
    """Words such as SPOT and Stock that stand in a line of names, and do not head it."""
    for side in (table, table.transposed()) if names else ():
        for line, following in zip(side.rows[:3], [*side.rows[1:4], [None]], strict=False):
            if any(isinstance(cell, str) and cell in names for cell in line):
                first = 0 if kind(following[0]) == "number" else 1
                yield from (cell for cell in line[first:] if is_label(cell) and quantity(cell) not in TIMES)


def _header_lines(table: Table) -> Iterator[Sequence[Cell]]:
    """Lines such as Ticker, Price, Change, whose every familiar word heads something and names no asset."""
    for line in (*table.rows[:10], [row[0] for row in table.rows[:100]]):
        named = set(map(quantity, line))
        heads_records = not (named.isdisjoint({*NAMES, Q.ID}) or named.isdisjoint({*MEASURES, Q.EX_DATE}))
        if heads_records and all(kind(cell) == "text" for cell in filled(line)):
            yield line
