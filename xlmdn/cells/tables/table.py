"""A range without its blank rows and columns, which still knows where each cell was."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Cell, is_date, kind, magnitude, name_key
from xlmdn.cells.tables.ranges import Range, blank_argument, is_blank, used_rows
from xlmdn.errors import InputError

HEADER_DEPTH = 30  # filled rows in which a header is looked for
DATELINE = re.compile(r"\b(as ?of|as at|valuation|updated|\w+ date)\b")

T = TypeVar("T")


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if kind(cell) != "blank"]


def find_row(rows: Sequence[Sequence[Cell]], is_header: Callable[[Sequence[Cell]], bool]) -> int | None:
    """The position of the first row near the top that passes the test."""
    near_top = islice((position for position, row in enumerate(rows) if not is_blank(row)), HEADER_DEPTH)
    return next((position for position in near_top if is_header(rows[position])), None)


class Table:
    """The cells of a range at `places` (rows, columns), less the lines that are blank."""

    def __init__(self, source: Range, places: Array) -> None:
        def are_filled(lines: Array) -> list[bool]:
            return [any(kind(source.cells[place]) != "blank" for place in line) for line in lines]

        kept = are_filled(places), are_filled(places.T)
        self.source, self.places = source, places if all(map(all, kept)) else places[np.ix_(*kept)]
        self.shape: tuple[int, int] = self.places.shape
        self.lone = len(source.cells) == 1  # and so with no places to speak of

    @classmethod
    def of(cls, value: Any, argument: str) -> "Table":
        """Of an argument's cells as they were given, or of a Range."""
        if not isinstance(value, Range):
            rows = used_rows(value, argument)
            value = Range(argument, tuple(chain.from_iterable(rows)), len(rows[0]))
        return cls(value, np.arange(len(value.cells)).reshape(-1, value.width))

    @classmethod
    def required(cls, value: Any, argument: str) -> "Table":
        table = cls.of(value, argument)
        if not table.rows:
            raise blank_argument(argument)
        return table

    @cached_property
    def rows(self) -> list[list[Cell]]:
        return np.fromiter(self.source.cells, object, len(self.source.cells))[self.places].tolist()

    def column(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def transposed(self) -> "Table":
        return Table(self.source, self.places.T)

    def below(self, count: int) -> "Table":
        return Table(self.source, self.places[count:])

    def without_titles(self, keep: Callable[["Table"], bool] = lambda table: False) -> "Table":
        """Without the title lines on top. Lone text straight above the numbers stays if `keep(table)` says so."""
        table = self
        for _ in range(HEADER_DEPTH):
            if len(table.rows) < 2 or not table._starts_with_title(keep):
                break
            table = table.below(1)
        return table

    def place(self, row: int, column: int) -> str:
        return self.source.where(self.places[row, column])

    def refusal(self, row: int, column: int, problem: object, asset: str | None = None) -> InputError:
        return self.source.refusal(self.places[row, column], problem, asset)

    def read(self, row: int, column: int, reader: Callable[..., T], *settings: Any) -> T:
        return self.source.read(self.places[row, column], reader, *settings)

    def _starts_with_title(self, keep: Callable[["Table"], bool]) -> bool:
        top, following = self.rows[:2]
        first, *rest = filled(top)
        if kind(first) not in ("text", "date"):
            return False
        if rest:
            return len(rest) == 1 and is_date(rest[0]) and DATELINE.search(name_key(first)) is not None
        if all(kind(cell) == "text" for cell in filled(following)):
            return True
        heads_numbers = len(top) == 1 or (len(top) == 2 and kind(top[0]) == "blank")
        return not heads_numbers and not keep(self)


def unless_omitted(value: Any, argument: str) -> Table | None:
    """None for a blank range, and for a lone 0, which some hosts pass for a skipped argument."""
    if value is None:
        return None
    table = Table.of(value, argument)
    return None if not table.rows or (table.shape == (1, 1) and magnitude(table.rows[0][0]) == 0) else table
