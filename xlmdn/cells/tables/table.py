"""A range without its blank rows and columns, which still knows where each cell was."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from xlmdn.cells.cell.values import (
    Cell,
    Unreadable,
    described,
    is_date,
    kind,
    magnitude,
    name,
    name_key,
    shown,
)
from xlmdn.errors import InputError

MAX_ROWS = 200_000
HEADER_DEPTH = 30  # filled rows in which a header is looked for
_SEQUENCES = (list, tuple, range, np.ndarray)
DATELINE = re.compile(r"\b(as ?of|as at|valuation|updated|\w+ date)\b")

T = TypeVar("T")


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


def filled_rows(rows: Sequence[Sequence[Cell]], argument: str) -> list[int]:
    """The positions of the rows that hold something. Quick on a whole column, where nearly none do."""
    width = len(rows[0])
    blanks = ([None] * width, [""] * width, (None,) * width, ("",) * width)
    try:
        candidates = [position for position, row in enumerate(rows) if row not in blanks]
    except ValueError:
        raise InputError(f"{argument}: a cell holds an array. Give rows of single values.") from None
    found = (position for position in candidates if type(rows[position][0]) is float or not is_blank(rows[position]))
    positions = list(islice(found, MAX_ROWS + 1))
    check_rows(len(positions), argument)
    return positions


def check_rows(count: int, argument: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{argument}: more than {MAX_ROWS:,} filled rows, which is the limit. Split the range.")


def without_unused_rows(rows: Sequence[Sequence[Cell]], argument: str) -> Sequence[Sequence[Cell]]:
    """A whole-column reference cut after its last filled row. Smaller ranges keep their shape, as results do."""
    if len(rows) <= MAX_ROWS:
        return rows
    return rows[: max(filled_rows(rows, argument), default=0) + 1]


def is_blank(cells: Sequence[Cell]) -> bool:
    return all(kind(cell) == "blank" for cell in cells)


def filled(cells: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in cells if kind(cell) != "blank"]


def find_row(rows: Sequence[Sequence[Cell]], is_header: Callable[[Sequence[Cell]], bool]) -> int | None:
    """The position of the first row near the top that passes the test."""
    seen = 0
    for position, row in enumerate(rows):
        if not is_blank(row):
            if is_header(row):
                return position
            if (seen := seen + 1) == HEADER_DEPTH:
                break
    return None


def blank_argument(argument: str) -> InputError:
    return InputError(f"{argument}: blank, but it is required. Give a value, or point it at cells that are filled.")


@dataclass(slots=True)
class Table:
    argument: str
    rows: Sequence[Sequence[Cell]]
    row_places: Sequence[int]  # of each row in the range, from 0
    column_places: Sequence[int]
    extent: tuple[int, int]  # the shape of the range, blanks included
    turned: bool = False  # rows here are columns on the sheet
    titles: tuple[Cell, ...] = ()  # the cells of the lines that were taken off the top
    passed_over: tuple[str, ...] = ()  # all that was taken away, in words

    @classmethod
    def of(cls, value: Any, argument: str) -> "Table":
        """The filled rows and columns of a range; none at all if it is blank."""
        rows = as_rows(value)
        places = filled_rows(rows, argument)
        extent = len(rows), len(rows[0])
        return cls(argument, [rows[place] for place in places], places, range(extent[1]), extent).below(0)

    @classmethod
    def required(cls, value: Any, argument: str) -> "Table":
        table = cls.of(value, argument)
        if not table.rows:
            raise blank_argument(argument)
        return table

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_places), len(self.column_places)

    @property
    def lone(self) -> bool:
        """Whether the range is one cell, and so has no places to speak of."""
        return self.extent == (1, 1)

    @property
    def size_in_words(self) -> str:
        height, width = self.shape[::-1] if self.turned else self.shape
        return f"{height}×{width}"

    def column(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows]

    def transposed(self) -> "Table":
        rows, places = list(zip(*self.rows, strict=True)), (self.column_places, self.row_places)
        return Table(self.argument, rows, *places, self.extent[::-1], not self.turned, self.titles, self.passed_over)

    def below(self, count: int) -> "Table":
        """Without the first rows, which count as titles, and without the columns that are then blank."""
        table = self
        if count:
            table = self.keeping(range(count, len(self.rows)))
            table.titles += tuple(cell for row in self.rows[:count] for cell in filled(row))
        width = len(self.column_places)
        kept = [column for column in range(width) if any(kind(row[column]) != "blank" for row in table.rows)]
        return table if len(kept) == width else table.select(kept)

    def keeping(self, rows: Sequence[int], others: str | None = None) -> "Table":
        """These rows alone. The rest are passed over, as `others` or each by its text."""
        kept = set(rows)
        dropped = [others] if others else (self.row_in_words(row) for row in range(len(self.rows)) if row not in kept)
        places, passed_over = [self.row_places[row] for row in rows], (*self.passed_over, *dropped)
        return replace(self, rows=[self.rows[row] for row in rows], row_places=places, passed_over=passed_over)

    def select(self, columns: Sequence[int]) -> "Table":
        """These columns alone, in this order. The rest are passed over."""
        rows, kept = [[row[column] for column in columns] for row in self.rows], set(columns)
        dropped = (self.column_in_words(column) for column in range(len(self.column_places)) if column not in kept)
        places, passed_over = [self.column_places[column] for column in columns], filter(None, dropped)
        return replace(self, rows=rows, column_places=places, passed_over=(*self.passed_over, *passed_over))

    def row_in_words(self, row: int) -> str:
        return shown(" ".join(map(name, filled(self.rows[row]))))

    def column_in_words(self, column: int) -> str:
        """By its first filled cell; empty if it has none."""
        top = next((row[column] for row in self.rows if kind(row[column]) != "blank"), None)
        line = "row" if self.turned else "column"
        if top is None:
            return ""
        return f"{line} {shown(top) if kind(top) == 'text' else self.column_places[column] + 1}"

    def without_titles(self, keep: Callable[["Table"], bool] = lambda table: False) -> "Table":
        """Without the title lines on top. Lone text straight above the numbers stays if `keep(table)` says so."""
        table = self
        for _ in range(HEADER_DEPTH):
            if len(table.rows) < 2 or not table._starts_with_title(keep):
                break
            table = table.below(1)
        return table

    def place(self, row: int, column: int) -> str:
        down, across = self.row_places[row] + 1, self.column_places[column] + 1
        return f"row {across}, column {down}" if self.turned else f"row {down}, column {across}"

    def refusal(self, row: int, column: int, problem: object, asset: str | None = None) -> InputError:
        place = "" if self.lone else f", {self.place(row, column)}"
        owner = f" ({asset})" if asset else ""
        return InputError(f"{self.argument}{place}{owner}: {described(self.rows[row][column], problem)}")

    def read(self, row: int, column: int, reader: Callable[..., T], *settings: Any, asset: str | None = None) -> T:
        """`reader(cell, *settings)`, with the place added to its refusal."""
        try:
            return reader(self.rows[row][column], *settings)
        except Unreadable as problem:
            raise self.refusal(row, column, problem, asset) from None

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


def _as_list(sequence: Any) -> list[Any]:
    if isinstance(sequence, np.ndarray):
        sequence = np.atleast_1d(sequence)
        return list(sequence) if sequence.dtype.kind in "mM" else sequence.tolist()  # tolist makes integers of dates
    return list(sequence)


def unless_omitted(value: Any, argument: str) -> Table | None:
    """None for a blank range, and for a lone 0, which some hosts pass for a skipped argument."""
    if value is None:
        return None
    table = Table.of(value, argument)
    return None if not table.rows or (table.shape == (1, 1) and magnitude(table.rows[0][0]) == 0) else table
