"""An argument's cells in a form that can be a cache's key. A place is a cell's index, counted row by row."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache, wraps
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from xlmdn.cells.cell.values import Cell, Unreadable, described, kind, magnitude, shown
from xlmdn.cells.tables.table import as_rows, without_unused_rows
from xlmdn.errors import CellError, InputError

T = TypeVar("T")
_PLAIN = frozenset({float, str, type(None), date, datetime, CellError})
_SMALL, _LARGE = 2_000, 300_000  # cells: many small ranges are remembered, and a few large ones


@dataclass(frozen=True)
class _Misfit:
    """TRUE, a list, or anything else that is no number, text or date. TRUE itself would equal 1 in a key."""

    text: str

    def __str__(self) -> str:
        return self.text


class Range(NamedTuple):
    argument: str
    cells: tuple[Cell, ...]
    width: int

    @classmethod
    def of(cls, value: Any, argument: str) -> "Range":
        if type(value) in _PLAIN:
            return cls(argument, (value,), 1)
        rows = without_unused_rows(as_rows(value), argument)
        cells = tuple(chain.from_iterable(rows))
        return cls(argument, cells if _PLAIN.issuperset(map(type, cells)) else tuple(map(_plain, cells)), len(rows[0]))

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return [self.cells[start : start + self.width] for start in range(0, len(self.cells), self.width)]

    def where(self, place: int) -> str:
        return f"row {place // self.width + 1}, column {place % self.width + 1}"

    def refusal(self, place: int, problem: object, asset: str | None = None) -> InputError:
        where = f", {self.where(place)}" if len(self.cells) > 1 else ""
        owner = f" ({asset})" if asset else ""
        return InputError(f"{self.argument}{where}{owner}: {described(self.cells[place], problem)}")

    def second_quote(self, place: int, first: int, what: str, asset: str | None) -> InputError:
        other = f"{shown(self.cells[first])} ({self.where(first)})"
        return self.refusal(place, f"is a second, different quote for {what}, after {other}. Keep one.", asset)

    def read(self, place: int, reader: Callable[..., T], *settings: Any, asset: str | None = None) -> T:
        """`reader(cell, *settings)`, with the place added to its refusal."""
        try:
            return reader(self.cells[place], *settings)
        except Unreadable as problem:
            raise self.refusal(place, problem, asset) from None


def remembered(reader: Callable[..., T]) -> Callable[..., T]:
    """Cache a pure `reader(range, *settings)`, as a sheet passes the same range to thousands of cells.

    Its results are shared: never change them.
    """
    small, large = lru_cache(maxsize=256)(reader), lru_cache(maxsize=4)(reader)

    @wraps(reader)
    def read(source: Range, *settings: Hashable) -> T:
        size = len(source.cells)
        return (small if size <= _SMALL else large if size <= _LARGE else reader)(source, *settings)

    return read


def _plain(cell: Cell) -> Cell:
    if type(cell) in _PLAIN:
        return cell
    if type(cell) is int and abs(cell) < 2**53:
        return float(cell)
    if isinstance(cell, str):
        return str(cell)
    sort = kind(cell)
    return magnitude(cell) if sort == "number" else cell if sort == "date" else _Misfit(shown(cell))
