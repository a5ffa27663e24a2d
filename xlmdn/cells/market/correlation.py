"""The `correlation` argument: one number, a matrix, one triangle or a row per pair, checked and if allowed mended.

A matrix may have millions of cells, so it does not go through the decoder: its layout is found from its edges, and only
the basket's part is read.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Final, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import Cell, Rule, Unreadable, is_gap, kind, magnitude, name, name_key, number, shown
from xlmdn.cells.cell.vocabulary import Q, meaning
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket, Match, is_code, match
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.cells.tables.table import HEADER_DEPTH, Table, filled, is_blank
from xlmdn.errors import InputError
from xlmdn.market.correlation import nearest_correlation
from xlmdn.market.market import BadQuote

NO_CORRELATION: Final = object()
"""In place of `correlation`, for a caller that sets its own: the identity matrix."""

_NAMES_DEPTH = 4  # columns in which the names are looked for
_ROUNDING = 1e-4  # in an entry
_FLOATING_POINT = 1e-10  # in an eigenvalue
_ROUNDED_EIGENVALUE = -0.001
_BEYOND_ONE = "is beyond ±1. Correct it; or if the numbers are percentages, add percent=correlation to options."
_ENTRY = Rule.between(-1 - _ROUNDING, 1 + _ROUNDING, _BEYOND_ONE)
_BESIDE_DIAGONAL = Rule.between(
    _ENTRY.low, _ENTRY.high, "is beyond ±1 (100%), which no correlation can be. Correct it, in the diagonal's units."
)
_DIAGONAL = Rule.between(-999, 999, "is on the diagonal, where 1 is needed. Give correlations, not covariances.")
_CHOLESKY_CURE = "Give the correlation matrix itself: for a lower Cholesky factor L, it is MMULT(L, TRANSPOSE(L))."
_FIELD = Field("correlations", (Q.CORRELATION, Q.MID, Q.VALUE), best_words=("implied",))
_SCHEMA = Schema(
    (_FIELD,),
    "",
    look_alikes={Q.CHOLESKY: _CHOLESKY_CURE, Q.COVARIANCE: "Divide each covariance by the two assets' vols."},
)
_BETWEEN_NAMES = re.compile(r" +(?:vs?\.?|and|[-&x]) +| *[/|,;:~] *|[-_]")
_ONE_NUMBER = About("one number, for all pairs")


class _Layout(NamedTuple):
    table: Table
    names: list[Cell] | None
    rows: Sequence[int | None]  # of each asset in the table: None for the one that a triangle leaves out
    columns: Sequence[int | None]
    pairs: dict[tuple[int, int], tuple[int, int]] | None = None  # in their place: the cell of each pair

    def place(self, first: int | None, second: int | None) -> tuple[int, int] | None:
        """Where the entry for two assets is, unless it is blank or left out."""
        if first is None or second is None:
            return None
        row, column = (
            self.pairs.get((first, second), (None, None)) if self.pairs else (self.rows[first], self.columns[second])
        )
        return None if row is None or column is None or _is_missing(self.table.rows[row][column]) else (row, column)

    def cells(self, first: int | None, others: Sequence[int | None]) -> list[Cell]:
        if self.pairs or first is None or (row := self.rows[first]) is None:
            return [place and self.table.rows[place[0]][place[1]] for place in map(partial(self.place, first), others)]
        cells, columns = self.table.rows[row], self.columns
        return [None if other is None or (column := columns[other]) is None else cells[column] for other in others]


@remembered
def read_correlation(source: Range, basket: Basket, options: Options) -> Reading[Array]:
    """A valid correlation matrix (n, n), for two assets or more.

    No trade holds all of a book's assets, so its matrix may be invalid as a whole, and has NaN for a pair left out.
    """
    percent, size = "correlation" in options.percent, basket.size
    if len(source.cells) == 1 and source.cells[0] is not None:
        return _flat(source.read(0, number, _ENTRY, percent), basket, options, _ONE_NUMBER)
    table = _table(source, basket.keys)
    if (layout := _find_layout(table, size, basket.keys)) is None:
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
    layout = None if len(source.cells) == 1 else _find_layout(_table(source, frozenset()), 0, frozenset())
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


def _table(source: Range, known: frozenset[str]) -> Table:
    table = Table.required(source.rows, "correlation")
    table = _named_matrix(table, known) or table.without_titles(partial(_starts_with_name, known=known))
    labels = [label for label in (*table.titles, table.rows[0][0]) if name_key(label) not in known]
    if found := _SCHEMA.look_alike(map(meaning, labels)):
        raise InputError(f"correlation: {shown(labels[found[0]])} {found[1]}")
    for label in labels:
        if meaning(label).says(("squared",)):
            raise InputError(f"correlation: {shown(label)} names their squares, which have no sign. Give correlations.")
    return table


def _named_matrix(table: Table, known: frozenset[str]) -> Table | None:
    """Within a report, the matrix under a row of names that come again down one of the first columns."""
    for top, row in enumerate(table.rows[:HEADER_DEPTH]):
        if len(filled(row)) < 2 or not all(_is_name(cell, known) for cell in filled(row)):
            continue
        heads = list(map(name_key, row))
        for side in range(min(len(row) - 2, _NAMES_DEPTH)):
            names = {at: name_key(table.rows[at][side]) for at in range(top + 1, len(table.rows))}
            if len(both := set(heads[side + 1 :]).intersection(names.values()) - {""}) < 2:
                continue
            has_numbers = {at: any(kind(cell) == "number" for cell in table.rows[at]) for at in names}
            rows = [at for at, key in names.items() if key in both or has_numbers[at]]
            columns = list(range(side + 1, len(row)))
            strays = {*heads[side + 1 :], *(names[at] for at in rows)} - both
            if known <= both and (known or all(meaning(key).is_known for key in strays)):
                rows, columns = [at for at in rows if names[at] in both], [at for at in columns if heads[at] in both]
            titles = tuple(cell for line in table.rows[:top] for cell in filled(line))
            table = replace(table.keeping([top, *rows]), titles=titles)
            return table.below(0) if len(columns) + 1 == len(row) else table.select([side, *columns]).below(0)
    return None


def _starts_with_name(table: Table, known: frozenset[str]) -> bool:
    """Whether lone text is no title, but the first name beside a lower triangle that has no diagonal."""
    head, following = table.rows[0][0], filled(table.rows[1])
    if kind(head) == "blank" or [kind(cell) for cell in following] != ["text", "number"]:
        return False
    return name_key(head) in known or magnitude(following[1]) not in (1, 100)


def _is_missing(cell: Cell) -> bool:
    """Reports put a dash, and R puts NA, in the half that they leave out."""
    return is_gap(cell) or cell == "NA"


def _is_name(cell: Cell, known: frozenset[str]) -> bool:
    return kind(cell) in ("text", "label") or name_key(cell) in known or is_code(cell) or magnitude(cell) > 100


def _are_names(edge: Sequence[Cell], known: frozenset[str]) -> bool:
    cells = [cell for cell in filled(edge) if kind(cell) != "fault"]
    keys = set(map(name_key, cells))
    if all(kind(cell) == "number" for cell in cells) and not len(keys) == len(cells) > 1:
        return False
    return all(_is_name(cell, known) for cell in cells) or (len(known) > 1 and known <= keys)


def _find_layout(table: Table, size: int, known: frozenset[str]) -> _Layout | None:
    """None for one number."""
    (height, width), corner = table.shape, table.rows[0][0]
    if height * width == 1 or (height * width == 2 and meaning(corner).is_known and name_key(corner) not in known):
        if table.extent == (size, size) != (2, 2) and table.row_places[-1] != table.column_places[-1]:
            raise table.refusal(height - 1, width - 1, "is the only entry of the matrix. Fill in one whole triangle.")
        if height * width == 2:
            _value_column(table, [0])
        return None
    if pairs := _find_pairs(table, known):
        return pairs
    top, side = (_are_names(edge, known) for edge in (table.rows[0], table.column(0)))
    if top and side and kind(corner) == "number":  # large covariances, not tickers
        top = side = False
    elif top and side:  # the corner belongs to one edge at most
        top, side = (any(_is_name(cell, known) for cell in edge[1:]) for edge in (table.rows[0], table.column(0)))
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
    if size in (0, height + 1) and (lower or upper) and not has_diagonal:
        early, late = [*range(height), None], [None, *range(height)]
        return _Layout(table, None, *((late, early) if lower else (early, late)))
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
    # A triangle without its diagonal may leave the first asset off one edge and the last off the other.
    keys = list(columns | rows if next(iter(rows)) in columns else rows | columns)
    for edge, turned in ((rows, True), (columns, False)):
        if len(edge) < len(keys) and list(edge) not in (keys[1:], keys[:-1]):
            stray = next(key for key in keys if key not in edge)
            place = (0, columns[stray]) if turned else (rows[stray], 0)
            raise table.refusal(*place, "is named on one edge only. Use the same names on both edges.")
    names = [table.rows[0][columns[key]] if key in columns else table.rows[rows[key]][0] for key in keys]
    return _Layout(table, names, [rows.get(key) for key in keys], [columns.get(key) for key in keys])


def _named_along_top(table: Table) -> _Layout:
    height, width = table.shape
    rows: list[int | None] = list(range(1, height))
    if height == width and is_blank(table.column(-1)[1:]):
        rows.insert(0, None)
    elif height == width and is_blank(table.column(0)[1:]):
        rows.append(None)
    if (
        len(rows) != width
        or len({name_key(cell) for cell in table.rows[0] if kind(cell) not in ("blank", "fault")}) < width
    ):
        raise InputError(
            f"correlation: {width} names, and {height - 1} lines of numbers. Give a square matrix or one triangle, "
            "with a name of its own for each asset."
        )
    return _Layout(table, list(table.rows[0]), rows, range(width))


def _find_pairs(table: Table, known: frozenset[str]) -> _Layout | None:
    """Two columns of names, or one of names such as SX5E/NKY, beside a column of numbers."""
    first = int(all(kind(cell) in ("text", "blank") for cell in table.rows[0]))
    body, columns = table.rows[first:], range(table.shape[1])

    def is_own_name(cell: Cell) -> bool:
        return _is_name(cell, known) and (kind(cell) != "number" or bool(first) or name_key(cell) in known)

    named = [column for column in columns if body and all(is_own_name(row[column]) for row in body)]
    named = sorted(sorted(named, key=lambda at: known.isdisjoint(name_key(row[at]) for row in body))[:2])
    numbers = [
        at for at in columns if named and at not in named and any(kind(row[at]) in ("number", "fault") for row in body)
    ]
    if not numbers or (len(numbers) > 1 and not (first and len(named) == 2)):
        return None
    pairs = [[row[at] for at in named] if len(named) == 2 else _two_names(row[named[0]], known) for row in body]
    if not all(pairs):
        return None
    column = _value_column(table, numbers) if first else numbers[0]
    names = {name_key(cell): cell for pair in pairs for cell in pair}
    positions = {key: position for position, key in enumerate(names)}
    places: dict[tuple[int, int], tuple[int, int]] = {}
    for row, (one, other) in enumerate(pairs, first):
        earlier = places.setdefault((positions[name_key(one)], positions[name_key(other)]), (row, column))
        is_held = not known or known.issuperset(map(name_key, (one, other)))
        if is_held and name_key(table.rows[earlier[0]][column]) != name_key(table.rows[row][column]):
            problem = f"is a second, different quote for {name(one)} and {name(other)}, after {table.place(*earlier)}."
            raise table.refusal(row, column, f"{problem} Keep one.")
    table.passed_over = table.select([*named, column]).passed_over
    return _Layout(table, list(names.values()), [None] * len(names), (), places)


def _value_column(table: Table, columns: list[int]) -> int:
    said = {column: meaning(table.rows[0][column]) for column in columns}
    first, *others = _FIELD.best(said) or [column for column in columns if not said[column].quantity] or columns
    if others:
        raise table.refusal(
            0, others[0], f"could hold the correlations, but so could {shown(table.rows[0][first])}. Keep one."
        )
    if (named := said[first].quantity) and named not in _FIELD.headers and _SCHEMA.is_other(said[first]):
        raise table.refusal(0, first, _SCHEMA.misnamed(named))
    return first


def _two_names(pair: Cell, known: frozenset[str]) -> Sequence[Cell]:
    """Where the names have hyphens or slashes of their own, the basket's names tell where to cut."""
    text = "" if name_key(pair) in known else name(pair)
    cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _BETWEEN_NAMES.finditer(text)]
    cuts = [cut for cut in cuts if known.issuperset(map(name_key, cut))] or cuts
    return cuts[0] if len(cuts) == 1 and all(cuts[0]) else ()


def _entries(layout: _Layout, found: Match, percent: bool) -> Array:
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
            return math.nan if _is_missing(cell) else number(cell, _ENTRY, percent)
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


def _refuse_cholesky(layout: _Layout) -> None:
    """A triangle whose rows or columns have a length of 1, though its diagonal is not all ones."""
    assets = range(len(layout.rows))
    matrix = np.nan_to_num(np.array([list(map(magnitude, layout.cells(asset, assets))) for asset in assets]))
    for factor, formula in ((matrix, "MMULT(L, TRANSPOSE(L))"), (matrix.T, "MMULT(TRANSPOSE(L), L)")):
        if not np.triu(factor, 1).any() and np.allclose(np.hypot.reduce(factor, axis=1), 1, atol=0.02):
            raise InputError(
                "correlation: the numbers are a Cholesky factor, not correlations. With L for them, and 0 in their "
                f"blanks, give {formula}."
            )


def _symmetric(entries: Array, layout: _Layout, found: Match, percent: bool) -> tuple[Array, list[BadQuote]]:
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


def _fault(layout: _Layout, found: Match, first: int, second: int, percent: bool) -> str:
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
