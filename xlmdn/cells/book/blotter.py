"""A table of trades or shocks, read a column at a time. It keeps the first problem of each row."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import nan

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.columns import Column, Columns
from xlmdn.cells.cell.values import Cell, Rule, described, has_decimal_commas, is_gap, name, number, shown
from xlmdn.cells.options import Options
from xlmdn.cells.trades.grid import read_cells


class Blotter:
    def __init__(self, argument: str, columns: Columns, count: int, first_row: int, options: Options) -> None:
        """`count` rows lie below the header, and the first is number `first_row` of the range."""
        self.terms, self.assets, self.unconfirmed = columns
        self.argument, self.count, self.first_row, self.options = argument, count, first_row, options
        self.problems: dict[int, str] = {}

    def columns(self, *terms: str) -> list[Column]:
        return [column for term in terms for column in self.terms.get(term, ())]

    def cell(self, row: int, *terms: str) -> tuple[Column | None, Cell]:
        """The first column of these terms that is filled in this row, or else the first of all; and its cell."""
        columns = self.columns(*terms)
        column = next((each for each in columns if not is_gap(each.cells[row])), columns[0] if columns else None)
        return column, column and column.cells[row]

    def only(self, rows: Array, column: Column) -> Sequence[Cell]:
        """The column's cells in the rows of a mask, and blanks in the others."""
        if rows.all():
            return column.cells
        return [cell if is_kept else None for cell, is_kept in zip(column.cells, rows.tolist(), strict=True)]

    def number(self, cell: Cell, rule: Rule, percent: bool = False) -> float:
        return number(cell, rule, percent, isinstance(cell, str) and self.has_decimal_commas)

    @cached_property
    def has_decimal_commas(self) -> bool:
        columns = [*self.columns("Strike", "Quantity", "Notional", "Weights", "Initial"), *self.assets]
        return any(has_decimal_commas(column.cells) for column in columns)

    def read(
        self, column: Column, reader: Callable[[Cell], float], plain: Rule | None = None, cells: Sequence[Cell] = ()
    ) -> Array:
        """(rows,), NaN where blank. Floats within `plain` stand as they are. `cells` stand in for the column's."""
        values, problems = read_cells(cells or column.cells, plain, lambda cell: nan if is_gap(cell) else reader(cell))
        for row, problem in problems.items():
            self.report(row, column, problem)
        return values

    def merged(self, columns: list[Column], read: Callable[[Column], Array]) -> Array:
        """One term from any number of columns, which must agree where several are filled: (rows,), NaN for none."""
        merged = np.full(self.count, nan)
        for column in columns:
            values = read(column)
            if column is not columns[0]:
                problem = f"gives the same term twice, and differs from {shown(columns[0].header)}. Clear the "
                self.refuse(
                    np.abs(values - merged) > 0, column, f"{problem}one that is not meant, or add it to ignore=."
                )
            merged = np.where(np.isnan(merged), values, merged)
        return merged

    def term(self, term: str, reader: Callable[[Cell], float], plain: Rule | None = None) -> Array:
        return self.merged(self.columns(term), lambda column: self.read(column, reader, plain))

    def refuse(self, rows: Array, place: Column | str, problem: str, *figures: Array) -> None:
        """The rows of a mask, for their cell in a column or under a term.

        `problem` goes on from that cell's value, and each {} in it takes the row's entry in one of `figures`.
        """
        for row in np.flatnonzero(rows).tolist():
            if row not in self.problems:
                column, cell = self.cell(row, place) if isinstance(place, str) else (place, place.cells[row])
                text = problem.format(*(each[row] for each in figures)) if figures else problem
                self.report(row, column, described(cell, text) if column else f"{place} {text}")

    def report(self, row: int, column: Column | None, problem: str) -> None:
        place = f", column {column.at + 1} ({name(column.header)})" if column else ""
        self.problems.setdefault(row, f"{self.argument}, row {self.first_row + row}{place}: {problem}")
