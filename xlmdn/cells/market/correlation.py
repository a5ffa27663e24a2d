"""The `correlation` argument, checked and if allowed mended. Only the basket's part of a matrix is read."""

import math
from collections.abc import Iterable
from typing import Final

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import Cell, Rule, Unreadable, kind, magnitude, name_key, number, shown
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.market.pairs import Pairs, find_pairs, is_missing, matrix_table
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket, Match, match
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.cells.tables.table import Table
from xlmdn.errors import InputError
from xlmdn.market.correlation import nearest_correlation
from xlmdn.market.market import BadQuote

NO_CORRELATION: Final = object()
"""In place of `correlation`, for a caller that sets its own: the identity matrix."""

_ROUNDING = 1e-4  # in an entry
_FLOATING_POINT = 1e-10  # in an eigenvalue
_ROUNDED_EIGENVALUE = -0.001
_BEYOND_ONE = "is beyond ±1. Correct it; or if the numbers are percentages, add percent=correlation to options."
_ENTRY = Rule.between(-1 - _ROUNDING, 1 + _ROUNDING, _BEYOND_ONE)
_BESIDE_DIAGONAL = Rule.between(
    _ENTRY.low, _ENTRY.high, "is beyond ±1 (100%), which no correlation can be. Correct it, in the diagonal's units."
)
_DIAGONAL = Rule.between(-999, 999, "is on the diagonal, where 1 is needed. Give correlations, not covariances.")
_ONE_NUMBER = About("one number, for all pairs")


@remembered
def read_correlation(source: Range, basket: Basket, options: Options) -> Reading[Array]:
    """A valid correlation matrix (n, n), for two assets or more.

    No trade holds all of a book's assets, so its matrix may be invalid as a whole, and has NaN for a pair left out.
    """
    percent, size = "correlation" in options.percent, basket.size
    if len(source.cells) == 1 and source.cells[0] is not None:
        return _flat(source.read(0, number, _ENTRY, percent), basket, options, _ONE_NUMBER)
    table = matrix_table(source, basket.keys)
    if (layout := find_pairs(table, size, basket.keys)) is None:
        last = table.shape[0] - 1, table.shape[1] - 1
        entry = table.read(*last, number, _ENTRY, _in_percent(table, table.rows[-1], [], options))
        return _flat(entry, basket, options, _ONE_NUMBER._replace(passed_over=table.passed_over))
    found = match(layout.names, len(layout.rows), basket, "correlation")
    cells = (cell for position in found.positions for cell in layout.cells(position, found.positions))
    percent = _in_percent(layout.table, cells, [layout.cells(at, [at])[0] for at in found.positions], options)
    entries = _entries(layout, found, percent)
    how = "a row per pair" if layout.pairs else "one triangle of a matrix" if np.isnan(entries).any() else "a matrix"
    gaps = basket.is_book & np.isnan(entries) & np.isnan(entries.T)
    entries[gaps] = 0.0
    matrix, bad = _symmetric(entries, layout, found, percent)
    matrix[gaps] = math.nan
    matrix, remark = (matrix, None) if gaps.any() else _valid(matrix, basket, options.repair, "the matrix")
    about = About(
        how,
        found.names,
        frozenset(map(name_key, layout.names or ())),
        0 if layout.names else size,
        (*layout.table.passed_over, *found.passed_over),
    )
    return Reading(matrix, about, tuple(bad), remark)


@remembered
def correlated_assets(source: Range) -> About:
    """The names in the range, or its count of assets."""
    layout = None if len(source.cells) == 1 else find_pairs(matrix_table(source, frozenset()), 0, frozenset())
    if layout is None:
        return _ONE_NUMBER
    return About("", None, frozenset(map(name_key, layout.names or ())), 0 if layout.names else len(layout.rows))


def _flat(correlation: float, basket: Basket, options: Options, about: About) -> Reading[Array]:
    size = basket.size
    matrix, remark = np.full((size, size), correlation := min(max(correlation, -1.0), 1.0)), None
    matrix.flat[:: size + 1] = 1.0
    if correlation < (least := -1 / (size - 1)):
        matrix, remark = _valid(
            matrix,
            basket,
            options.repair,
            f"{correlation:g} for all pairs of {size} assets (the least possible is {least:.4g})",
        )
    matrix.flags.writeable = False
    return Reading(matrix, about, remark=remark)


def _in_percent(table: Table, entries: Iterable[Cell], diagonal: list[Cell], options: Options) -> bool:
    """By the options, a diagonal of 100, or a header with % over numbers too large to be fractions."""
    if "correlation" in options.percent | options.fractions:
        return "correlation" in options.percent
    is_said = any(map(says_percent, (*table.titles, *table.rows[0])))
    return set(map(magnitude, diagonal)) & {1, 100} == {100} or (
        is_said and any(abs(magnitude(cell)) > 1 for cell in entries)
    )


def _entries(layout: Pairs, found: Match, percent: bool) -> Array:
    """The basket's part of the matrix (n, n) as typed, with NaN in blanks and infinity for what cannot be read."""
    for position in found.positions:  # the diagonal shows a covariance matrix for what it is
        if (place := layout.place(position, position)) and kind(layout.table.rows[place[0]][place[1]]) != "fault":
            try:
                layout.table.read(*place, _check_diagonal, percent)
            except InputError:
                _refuse_cholesky(layout)
                raise

    def entry(cell: Cell) -> float:
        try:
            return math.nan if is_missing(cell) else number(cell, _ENTRY, percent)
        except Unreadable:
            return math.inf

    entries = np.empty((len(found.positions),) * 2)
    for asset, position in enumerate(found.positions):
        cells = layout.cells(position, found.positions)
        entries[asset] = [
            cell if type(cell) is float and -1 <= cell <= 1 and not percent else entry(cell) for cell in cells
        ]
    np.fill_diagonal(entries, np.where(np.isinf(entries.diagonal()), math.inf, 1.0))
    return entries


def _check_diagonal(cell: Cell, percent: bool) -> None:
    entry = number(cell, _DIAGONAL, percent)
    if abs(entry - 1) <= _ROUNDING:
        return
    if abs(entry / 100 - 1) <= _ROUNDING:
        cure = "If the numbers are percentages, add percent=correlation to options."
    elif percent and abs(entry * 100 - 1) <= _ROUNDING:
        cure = "The numbers are fractions already: take correlation out of percent= in options."
    else:
        cure = "If this is a covariance matrix, divide each entry by the two assets' vols."
    raise Unreadable(f"is on the diagonal, where {'100' if percent else '1'} is needed. {cure}")


def _refuse_cholesky(layout: Pairs) -> None:
    """A triangle whose rows or columns have a length of 1, though its diagonal is not all ones."""
    assets = range(len(layout.rows))
    matrix = np.nan_to_num(np.array([list(map(magnitude, layout.cells(asset, assets))) for asset in assets]))
    for factor, formula in ((matrix, "MMULT(L, TRANSPOSE(L))"), (matrix.T, "MMULT(TRANSPOSE(L), L)")):
        if not np.triu(factor, 1).any() and np.allclose(np.hypot.reduce(factor, axis=1), 1, atol=0.02):
            raise InputError(
                "correlation: the numbers are a Cholesky factor, not correlations. With L for them, and 0 in their "
                f"blanks, give {formula}."
            )


def _symmetric(entries: Array, layout: Pairs, found: Match, percent: bool) -> tuple[Array, list[BadQuote]]:
    """The whole matrix, and the assets that are bad. Those have 0 throughout."""
    matrix = np.where(np.isnan(entries), entries.T, entries)
    with np.errstate(invalid="ignore"):
        faulty = ~(np.abs(matrix - matrix.T) <= _ROUNDING)
    counts, bad = faulty.sum(axis=1), [] if found.basket.is_book else list(found.missing("correlation"))
    counts[[each.asset for each in bad]] += len(counts)
    while counts.any():  # an asset without prices has a line of errors, so each is laid to the asset that has most
        asset = int(counts.argmax())
        if found.positions[asset] is not None:
            bad.append(BadQuote.always(asset, _fault(layout, found, asset, int(faulty[asset].argmax()), percent)))
        counts -= faulty[asset]
        counts[asset], faulty[asset], faulty[:, asset], matrix[asset], matrix[:, asset] = 0, False, False, 0.0, 0.0
    np.fill_diagonal(matrix, 1.0)
    return np.clip((matrix + matrix.T) / 2, -1.0, 1.0), bad


def _fault(layout: Pairs, found: Match, first: int, second: int, percent: bool) -> str:
    table, one, other = layout.table, found.positions[first], found.positions[second]
    pair = " and ".join(found.labels[asset] or f"asset {asset + 1}" for asset in sorted((first, second)))
    places = sorted(filter(None, (layout.place(one, other), layout.place(other, one))))
    if not places and layout.pairs:
        return f"correlation: no row gives a number for {pair}. Add one, with 0 if they are independent."
    if not places:
        return f"correlation: the entry for {pair} is blank on both sides of the diagonal. Fill in one."
    try:
        for place in places:  # a diagonal has settled the units, so percent= is then no cure
            table.read(*place, number, _BESIDE_DIAGONAL if layout.place(one, one) else _ENTRY, percent)
    except InputError as refusal:
        return str(refusal)
    mirror = f"{shown(table.rows[places[1][0]][places[1][1]])} in {table.place(*places[1])}"
    problem = f"differs from {mirror}, so the matrix is asymmetric. Make them equal, or leave one triangle blank."
    return str(table.refusal(*places[0], problem, pair))


def _valid(matrix: Array, basket: Basket, repair: str, subject: str) -> tuple[Array, str | None]:
    """The matrix itself or the nearest valid one, and what was changed."""
    smallest, remark = np.linalg.eigvalsh(matrix)[0], None
    if smallest < -_FLOATING_POINT:
        if smallest <= _ROUNDED_EIGENVALUE and repair != "nearest":
            if basket.is_book:
                return matrix, None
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
