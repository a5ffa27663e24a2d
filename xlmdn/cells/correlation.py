"""The `correlation` argument: one number, a matrix or one triangle of it, checked and if allowed mended."""

from collections.abc import Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.assets import Basket, Match, Reading, is_name, is_title, match
from xlmdn.cells.memory import remembered
from xlmdn.cells.options import Options
from xlmdn.cells.table import Table, filled, is_blank
from xlmdn.cells.values import Cell, Rule, kind, magnitude, name_key, number, shown
from xlmdn.errors import InputError
from xlmdn.market.correlation import nearest_correlation

NO_CORRELATION: Final = object()
"""In place of `correlation`, for a caller that sets its own: the identity matrix."""

_ROUNDING = 1e-4  # in an entry
_FLOATING_POINT = 1e-10  # in an eigenvalue
_ROUNDED_EIGENVALUE = -0.001
_BEYOND_ONE = "is beyond ±1. Correct it; or if the numbers are percentages, add percent=correlation to options."
_ENTRY = Rule(-1 - _ROUNDING, 1 + _ROUNDING, _BEYOND_ONE, _BEYOND_ONE)
_DIAGONAL = Rule(-999, 999, *["is on the diagonal, where 1 is needed. Give correlations, not covariances."] * 2)
_ONE_ASSET = Reading(np.broadcast_to(1.0, (1, 1)), "ignored, as there is one asset")


class _Layout(NamedTuple):
    table: Table
    names: list[Cell] | None
    rows: Sequence[int | None]  # the row of the table for each asset; None for the one that a triangle leaves out
    columns: Sequence[int | None]


def read_correlation(value: Any, basket: Basket, options: Options) -> Reading:
    """A valid correlation matrix (n, n)."""
    if basket.size == 1:
        return _ONE_ASSET
    if value is NO_CORRELATION:
        return Reading(np.eye(basket.size), "not an input here")
    if type(value) is float and 0 <= value <= 1 and "correlation" not in options.percent:
        return Reading(_flat(value, basket.size), "one number, for all pairs")
    return _read_correlation(value, basket, options)


def _flat(correlation: float, size: int) -> Array:
    matrix = np.array([correlation] * (size * size))
    matrix[:: size + 1] = 1.0
    return matrix.reshape(size, size)


@remembered
def _read_correlation(value: Any, basket: Basket, options: Options) -> Reading:
    known, percent = basket.keys, "correlation" in options.percent
    whole = Table.required(value, "correlation")
    table = whole.without_titles(lambda cell: name_key(cell) in known or _heads_triangle(whole, cell))
    cells = [(row, column) for row in range(table.shape[0]) for column in range(table.shape[1])][:3]
    if len(cells) == 1 or (len(cells) == 2 and is_title(table.rows[0][0])):
        flat = float(np.clip(table.read(*cells[-1], number, _ENTRY, percent), -1, 1))
        subject = f"{flat:g} for all pairs of {basket.size} assets (the least possible is {-1 / (basket.size - 1):.4g})"
        matrix, remark = _valid(_flat(flat, basket.size), options.repair, subject)
        return Reading(matrix, "one number, for all pairs", remark=remark)
    layout = _find_layout(table, basket.size, known)
    found = match(layout.names, len(layout.rows), basket, "correlation")
    entries = _entries(layout, found, percent)
    matrix, remark = _valid(_symmetric(entries, layout, found), options.repair, "the matrix")
    return found.reading(
        matrix, "one triangle of a matrix" if np.isnan(entries + entries.T)[0, 1] else "a matrix", remark
    )


def _heads_triangle(table: Table, cell: Cell) -> bool:
    """Whether lone text is the first name beside a lower triangle that has no diagonal."""
    below = next((after for row, after in zip(table.rows, table.rows[1:], strict=False) if row[0] is cell), ())
    return [kind(entry) for entry in filled(below)] == ["text", "number"] and magnitude(filled(below)[1]) not in (
        1,
        100,
    )


def _are_names(cells: Sequence[Cell], known: frozenset[str]) -> bool:
    cells = [cell for cell in filled(cells) if kind(cell) != "fault"]
    if any(kind(cell) in ("text", "label") for cell in cells):
        return all(
            kind(cell) != "number" or (magnitude(cell).is_integer() and magnitude(cell) not in (-1, 0, 1, 100))
            for cell in cells
        )
    keys = set(map(name_key, cells))
    return len(keys) == len(cells) > 1 and (
        bool(known) and known <= keys or all(is_name(cell, known) for cell in cells)
    )


def _find_layout(table: Table, size: int, known: frozenset[str]) -> _Layout:
    height, width = table.shape
    top = (
        _are_names(table.rows[0][1:], known)
        or _are_names(table.rows[0], known)
        and not filled(table.rows[0][1:]) == []
        and kind(table.rows[0][0]) != "text"
    )
    side = _are_names(table.column(0)[1:], known) or not top and _are_names(table.column(0), known)
    if top and side:
        return _named_on_both_sides(table)
    if top or side:
        return _named_along_top(table if top else table.transposed())
    if height != width:
        raise InputError(
            f"correlation: the range is {table.size_in_words}, not square. "
            f"Give one number, or a {size}×{size} matrix or one triangle of it."
        )
    lower = all(is_blank(cells[row + 1 :]) for row, cells in enumerate(table.rows))
    upper = all(is_blank(cells[:row]) for row, cells in enumerate(table.rows))
    has_diagonal = all(magnitude(cells[row]) in (1, 100) for row, cells in enumerate(table.rows))
    if height == size - 1 and (lower or upper) and not has_diagonal:
        early, late = [*range(height), None], [None, *range(height)]
        return _Layout(table, None, late, early) if lower else _Layout(table, None, early, late)
    return _Layout(table, None, range(height), range(width))


def _named_on_both_sides(table: Table) -> _Layout:
    edges = []
    for line, turned in ((table.rows[0], False), (table.column(0), True)):
        edge: dict[str, int] = {}
        for position, cell in enumerate(line[1:], 1):
            if kind(cell) == "blank" or edge.setdefault(name_key(cell), position) != position:
                place = (position, 0) if turned else (0, position)
                raise table.refusal(*place, "is not a name of its own. Name each row and each column once.")
        edges.append(edge)
    columns, rows = edges
    spelling = {key: table.rows[row][0] for key, row in rows.items()} | {
        key: table.rows[0][column] for key, column in columns.items()
    }
    # A triangle without its diagonal may leave the first asset off one edge and the last off the other.
    keys = list(columns | rows if next(iter(rows)) in columns else rows | columns)
    if len(keys) > max(len(rows), len(columns)) + 1:
        stray = next(row for key, row in rows.items() if key not in columns)
        raise table.refusal(stray, 0, "names a row but no column. Use the same names on both edges.")
    return _Layout(
        table, [spelling[key] for key in keys], [rows.get(key) for key in keys], [columns.get(key) for key in keys]
    )


def _named_along_top(table: Table) -> _Layout:
    height, width = table.shape
    rows: list[int | None] = list(range(1, height))
    if height == width and is_blank(table.column(-1)[1:]):
        rows.insert(0, None)
    elif height == width and is_blank(table.column(0)[1:]):
        rows.append(None)
    if len(rows) != width:
        raise InputError(
            f"correlation: {width} names, but {height - 1} lines of numbers. Give a square matrix or one triangle of it."
        )
    return _Layout(table, list(table.rows[0]), rows, range(width))


def _entries(layout: _Layout, found: Match, percent: bool) -> Array:
    """The basket's part of the matrix (n, n) as typed, with NaN in blanks."""
    table = layout.table
    rows, columns = ([edge[position] for position in found.positions] for edge in (layout.rows, layout.columns))
    entries = np.full((len(rows), len(rows)), np.nan)
    # The diagonal comes first: it shows a covariance matrix for what it is.
    for row, column in zip(rows, columns, strict=True):
        if row is None or column is None or kind(table.rows[row][column]) == "blank":
            continue
        entry = table.read(row, column, number, _DIAGONAL, percent)
        if abs(entry - 1) > _ROUNDING:
            if abs(entry - 100) < 100 * _ROUNDING:
                cure = "If the numbers are percentages, add percent=correlation to options."
            elif percent and abs(entry - 0.01) < _ROUNDING:
                cure = "The numbers are fractions already: take correlation out of percent= in options."
            else:
                cure = "If this is a covariance matrix, divide each entry by the two assets' vols."
            raise table.refusal(row, column, f"is on the diagonal, where {'100' if percent else '1'} is needed. {cure}")
    for first, row in enumerate(rows):
        for second, column in enumerate(columns):
            if first != second and row is not None and column is not None and kind(table.rows[row][column]) != "blank":
                entries[first, second] = table.read(row, column, number, _ENTRY, percent)
    np.fill_diagonal(entries, 1.0)
    return entries


def _symmetric(entries: Array, layout: _Layout, found: Match) -> Array:
    matrix = np.where(np.isnan(entries), entries.T, entries)
    faulty = np.argwhere(~(np.abs(matrix - matrix.T) <= _ROUNDING))
    if not len(faulty):
        return np.clip((matrix + matrix.T) / 2, -1.0, 1.0)
    first, second = faulty[0]
    pair = " and ".join(found.labels[asset] or f"asset {asset + 1}" for asset in (first, second))
    if np.isnan(matrix[first, second]):
        raise InputError(f"correlation: the entry for {pair} is blank on both sides of the diagonal. Fill in one.")
    table, one, other = layout.table, found.positions[first], found.positions[second]
    row, column, mirror_row, mirror_column = (
        edge[asset] or 0
        for edge, asset in ((layout.rows, one), (layout.columns, other), (layout.rows, other), (layout.columns, one))
    )
    mirror = f"{shown(table.rows[mirror_row][mirror_column])} in {table.place(mirror_row, mirror_column)}"
    problem = f"differs from {mirror}, so the matrix is asymmetric. Make them equal, or leave one triangle blank."
    raise table.refusal(row, column, problem, pair)


def _valid(matrix: Array, repair: str, subject: str) -> tuple[Array, str | None]:
    """The matrix itself or the nearest valid one, and what was changed."""
    smallest, remark = np.linalg.eigvalsh(matrix)[0], None
    if smallest < -_FLOATING_POINT:
        if smallest <= _ROUNDED_EIGENVALUE and repair != "nearest":
            raise InputError(
                f"correlation: {subject} is invalid: it is not positive semi-definite, with a smallest eigenvalue of "
                f"{smallest:.4g}. Correct it, or add repair=nearest to options to use the nearest correlation matrix."
            )
        given, matrix = matrix, nearest_correlation(matrix)
        change = np.abs(matrix - given)
        pair = np.unravel_index(change.argmax(), change.shape)
        remark = (
            f"repaired to the nearest correlation matrix, as the smallest eigenvalue was {smallest:.4g}: the largest "
            f"change is {change.max():.4g} (assets {pair[0] + 1} and {pair[1] + 1}, from {given[pair]:.6g} to "
            f"{matrix[pair]:.6g}), and the Frobenius distance {np.linalg.norm(change):.4g}"
        )
    matrix.flags.writeable = False
    return matrix, remark
