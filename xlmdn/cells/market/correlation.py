"""The `correlation` argument, checked and if allowed mended. Only the basket's part of a matrix is read."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Final

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import Cell, Rule, Unreadable, is_gap, kind, magnitude, name_key, number, shown
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.market.pairs import NOWHERE, Pairs, find_pairs, matrix_table
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket, Match, match
from xlmdn.cells.tables.ranges import Range, remembered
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
    size, cells, percent = basket.size, source.cells, "correlation" in options.percent
    if len(cells) == 1 and cells[0] is not None:
        return _flat(source.read(0, number, _ENTRY, percent), basket, options)
    table = matrix_table(source, basket.keys)
    above = cells[: table.places[0].max() + 1]
    if (pairs := find_pairs(table, size, basket.keys)) is None:
        percent = _in_percent(above, table.rows[-1], [], options)
        return _flat(table.read(-1, -1, number, _ENTRY, percent), basket, options)
    return _read_pairs(source, pairs, above, basket, options)


def _read_pairs(source: Range, pairs: Pairs, above: Sequence[Cell], basket: Basket, options: Options) -> Reading[Array]:
    """`above` are the cells of the titles and the header."""
    found = match(pairs.names, pairs.size, basket, "correlation")
    places = pairs.places([NOWHERE if position is None else position for position in found.positions])
    typed = np.where(places == NOWHERE, "", np.fromiter(source.cells, object)[places])
    diagonal = {places.item(at, at): cell for at, cell in enumerate(typed.diagonal()) if not _is_missing(cell)}
    percent = _in_percent(above, typed.flat, diagonal.values(), options)
    for place in (place for place, cell in diagonal.items() if kind(cell) != "fault"):
        try:
            source.read(place, _check_diagonal, percent)
        except InputError as refusal:
            raise _as_cholesky(typed) or refusal from None
    entries = np.array([_entries(row.tolist(), percent) for row in typed])
    np.fill_diagonal(entries, np.where(np.isinf(entries.diagonal()), math.inf, 1.0))
    places[np.isnan(entries)] = NOWHERE
    how = "one triangle of a matrix" if np.isnan(entries).any() else "a matrix"
    gaps = basket.is_book & np.isnan(entries) & np.isnan(entries.T)
    entries[gaps] = 0.0
    rule = _BESIDE_DIAGONAL if diagonal else _ENTRY  # a diagonal has settled the units, so percent= is then no cure
    matrix, bad = _symmetric(entries, found, partial(_fault, source, places, found, rule, percent))
    matrix[gaps] = math.nan
    matrix, remark = (matrix, None) if gaps.any() else _valid(matrix, basket, options.repair, "the matrix")
    listed = frozenset(map(name_key, pairs.names or ()))
    spare = [shown(cell) for cell in above if kind(cell) == "text" and name_key(cell) not in listed]
    how = how if pairs.is_matrix else "a row per pair"
    about = About(how, found.names, listed, 0 if listed else basket.size, (*spare, *found.passed_over))
    return Reading(matrix, about, tuple(bad), remark)


@remembered
def correlated_assets(source: Range) -> About:
    """The names in the range, or its count of assets."""
    layout = None if len(source.cells) == 1 else find_pairs(matrix_table(source, frozenset()), 0, frozenset())
    if layout is None:
        return _ONE_NUMBER
    return About("", None, frozenset(map(name_key, layout.names or ())), 0 if layout.names else layout.size)


def _flat(correlation: float, basket: Basket, options: Options) -> Reading[Array]:
    size = basket.size
    matrix, remark = np.full((size, size), correlation := min(max(correlation, -1.0), 1.0)), None
    matrix.flat[:: size + 1] = 1.0
    if correlation < (least := -1 / (size - 1)):
        subject = f"{correlation:g} for all pairs of {size} assets (the least possible is {least:.4g})"
        matrix, remark = _valid(matrix, basket, options.repair, subject)
    matrix.flags.writeable = False
    return Reading(matrix, _ONE_NUMBER, remark=remark)


def _in_percent(above: Iterable[Cell], entries: Iterable[Cell], diagonal: Iterable[Cell], options: Options) -> bool:
    """By the options, a diagonal of 100, or a header with % over numbers too large to be fractions."""
    if "correlation" in options.percent | options.fractions:
        return "correlation" in options.percent
    is_said = any(map(says_percent, above)) and any(abs(magnitude(cell)) > 1 for cell in entries)
    return is_said or set(map(magnitude, diagonal)) & {1, 100} == {100}


def _is_missing(cell: Cell) -> bool:
    """Reports put a dash, and R puts NA, in the half that they leave out."""
    return is_gap(cell) or cell == "NA"


def _entries(cells: Iterable[Cell], percent: bool) -> Array:
    """With NaN in blanks, and infinity for what cannot be read."""

    def entry(cell: Cell) -> float:
        try:
            return math.nan if _is_missing(cell) else number(cell, _ENTRY, percent)
        except Unreadable:
            return math.inf

    return np.array(
        [cell if type(cell) is float and -1 <= cell <= 1 and not percent else entry(cell) for cell in cells]
    )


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


def _as_cholesky(typed: Array) -> InputError | None:
    """The refusal of a triangle whose rows or columns have a length of 1, though its diagonal is not all ones."""
    entries = np.array([list(map(magnitude, row)) for row in typed])
    for factor, formula in ((entries, "MMULT(L, TRANSPOSE(L))"), (entries.T, "MMULT(TRANSPOSE(L), L)")):
        if np.allclose(np.hypot.reduce(np.tril(np.nan_to_num(factor)), axis=1), 1, atol=0.02):
            return InputError(
                "correlation: the numbers are a Cholesky factor, not correlations. With L for them, and 0 in their "
                f"blanks, give {formula}."
            )
    return None


def _symmetric(entries: Array, found: Match, fault: Callable[[int, int], object]) -> tuple[Array, list[BadQuote]]:
    """The whole matrix, and the assets that are bad. Those have 0 throughout. `fault` words the refusal of a pair."""
    matrix = np.where(np.isnan(entries), entries.T, entries)
    with np.errstate(invalid="ignore"):
        faulty = ~(np.abs(matrix - matrix.T) <= _ROUNDING)
    counts, bad = faulty.sum(axis=1), [] if found.basket.is_book else list(found.missing("correlation"))
    counts[[each.asset for each in bad]] += len(counts)
    while counts.any():  # an asset without prices has a line of errors, so each is laid to the asset that has most
        asset = int(counts.argmax())
        if found.positions[asset] is not None:
            bad.append(BadQuote.always(asset, fault(asset, int(faulty[asset].argmax()))))
        counts -= faulty[asset]
        counts[asset], faulty[asset], faulty[:, asset], matrix[asset], matrix[:, asset] = 0, False, False, 0.0, 0.0
    np.fill_diagonal(matrix, 1.0)
    return np.clip((matrix + matrix.T) / 2, -1.0, 1.0), bad


def _fault(source: Range, places: Array, found: Match, rule: Rule, percent: bool, one: int, other: int) -> object:
    pair = " and ".join(found.labels[asset] or f"asset {asset + 1}" for asset in sorted((one, other)))
    if not (both := sorted({places.item(one, other), places.item(other, one)} - {NOWHERE})):
        return f"correlation: the entry for {pair} is blank, or no row has it. Give one, with 0 for independence."
    try:
        for place in both:
            source.read(place, number, rule, percent)
    except InputError as refusal:
        return refusal
    mirror = f"{shown(source.cells[both[1]])} in {source.where(both[1])}"
    problem = f"differs from {mirror}, so the matrix is asymmetric. Make them equal, or leave one triangle blank."
    return source.refusal(both[0], problem, pair)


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
