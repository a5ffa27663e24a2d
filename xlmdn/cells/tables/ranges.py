"""An argument's cells in a form that can be a cache's key. A place is a cell's index, counted row by row."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache, wraps
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from xlmdn.cells.cell.values import Cell, Unreadable, described, kind, magnitude, shown
from xlmdn.errors import CellError, InputError

T = TypeVar("T")
MAX_ROWS = 200_000
_SEQUENCES = (list, tuple, range, np.ndarray)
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
        rows = used_rows(value, argument)
        cells = tuple(chain.from_iterable(rows))
        return cls(argument, cells if _PLAIN.issuperset(map(type, cells)) else tuple(map(_plain, cells)), len(rows[0]))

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


def as_rows(value: Any) -> Sequence[Sequence[Cell]]:
    """Any argument as rows of equal length: a lone cell, a flat list (one row), an array or ragged rows.

    The rows may be the caller's own, so they are never changed.
    """
    if type(value) is not list:
        value = _as_list(value) if isinstance(value, _SEQUENCES) else [value]
    if not set(map(type, value)) <= {list, tuple}:
        if not any(isinstance(row, _SEQUENCES) for row in value):
            return [value]
        value = [_as_list(row) if isinstance(row, _SEQUENCES) else [row] for row in value]
    widths = set(map(len, value))
    if len(widths) == 1 and 0 not in widths:
        return value
    width = max(widths | {1})
    return [[*row, *[None] * (width - len(row))] for row in value] or [[None]]


def used_rows(value: Any, argument: str) -> Sequence[Sequence[Cell]]:
    """A whole-column reference cut after its last filled row. Smaller ranges keep their shape, as results do."""
    if len(rows := as_rows(value)) <= MAX_ROWS:
        return rows
    blanks = [sequence([blank] * len(rows[0])) for sequence in (list, tuple) for blank in (None, "")]
    try:
        found = (position for position, row in enumerate(rows) if row not in blanks and not is_blank(row))
        positions = list(islice(found, MAX_ROWS + 1))
    except ValueError:
        raise InputError(f"{argument}: a cell holds an array. Give rows of single values.") from None
    if len(positions) > MAX_ROWS:
        raise InputError(f"{argument}: more than {MAX_ROWS:,} filled rows, which is the limit. Split the range.")
    return rows[: max(positions, default=0) + 1]


def is_blank(cells: Sequence[Cell]) -> bool:
    return all(kind(cell) == "blank" for cell in cells)


def blank_argument(argument: str) -> InputError:
    return InputError(f"{argument}: blank, but it is required. Give a value, or point it at cells that are filled.")


def _as_list(sequence: Any) -> list[Any]:
    if isinstance(sequence, np.ndarray):
        sequence = np.atleast_1d(sequence)
        return list(sequence) if sequence.dtype.kind in "mM" else sequence.tolist()  # tolist makes integers of dates
    return list(sequence)


def _plain(cell: Cell) -> Cell:
    if type(cell) in _PLAIN:
        return cell
    if type(cell) is int and abs(cell) < 2**53:
        return float(cell)
    if isinstance(cell, str):
        return str(cell)
    sort = kind(cell)
    return magnitude(cell) if sort == "number" else cell if sort == "date" else _Misfit(shown(cell))
