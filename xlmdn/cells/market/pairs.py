"""Where the entry for each pair of assets is: in a matrix, one triangle of it, or a row per pair.

A matrix may have millions of cells, so it does not go through the decoder: its layout is found from its edges.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Cell, kind, magnitude, name, name_key, shown
from xlmdn.cells.cell.vocabulary import Q, meaning, reads_as_prose
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.tables.assets import is_code
from xlmdn.cells.tables.ranges import Range, is_blank
from xlmdn.cells.tables.table import HEADER_DEPTH, Table, filled
from xlmdn.errors import InputError

NOWHERE = -1
"""The place, or the row or column, of what a range leaves out."""
_NAMES_DEPTH = 4  # columns in which the names are looked for
_FIELD = Field("correlations", (Q.CORRELATION, Q.MID, Q.VALUE), best_words=("implied",))
_LOOK_ALIKES = {
    Q.CHOLESKY: "Give the correlation matrix itself: for a lower Cholesky factor L, it is MMULT(L, TRANSPOSE(L)).",
    Q.COVARIANCE: "Divide each covariance by the two assets' vols.",
    Q.BETA: "Multiply each beta by the vol of the asset that it is measured against, and divide by the other's.",
}
_SCHEMA = Schema((_FIELD,), "", look_alikes=_LOOK_ALIKES)
_BETWEEN_NAMES = re.compile(r" +(?:vs?\.?|and|[-&x]) +| *[/|,;:~] *|[-_]")


class Pairs(NamedTuple):
    names: list[Cell] | None
    size: int
    places: Callable[[Sequence[int]], Array]  # of the entries (n, n) for the assets at these n positions
    is_matrix: bool = True


def matrix_table(source: Range, known: frozenset[str]) -> Table:
    """Without titles and spare lines. Those above it, and its corner, must not name something else."""
    table = Table.required(source, "correlation")
    table = _named_matrix(table, known) or table.without_titles(partial(_starts_with_name, known=known))
    while len(table.rows) > 1 and _is_footnote(filled(table.rows[-1]), known):
        table = Table(source, table.places[:-1])
    corner, is_framed = (
        table.places[0, 0],
        all(_is_name(cell, known) for cell in filled([*table.rows[0], *table.column(0)])),
    )
    for place, label in enumerate(source.cells[: corner + is_framed]):
        start = place - place % source.width
        is_heading = place == corner or len(filled(source.cells[start : start + source.width])) == 1
        if meaning(label).says(("squared",)):
            raise source.refusal(place, "names their squares, which have no sign. Give correlations.")
        if name_key(label) not in known and (problem := _SCHEMA.misnamed(meaning(label), is_heading)):
            raise source.refusal(place, problem)
    return table


def _named_matrix(table: Table, known: frozenset[str]) -> Table | None:
    """Within a report, the matrix under a row of names that come again down one of the first columns or the last."""
    for top, row in enumerate(table.rows[:HEADER_DEPTH]):
        if len(filled(row)) < 2 or not all(_is_name(cell, known) for cell in filled(row)):
            continue
        heads = list(map(name_key, row))
        for side in (*range(min(len(row) - 2, _NAMES_DEPTH)), len(row) - 1):
            names = {at: name_key(table.rows[at][side]) for at in range(top + 1, len(table.rows))}
            if len(both := {*heads[:side], *heads[side + 1 :]}.intersection(names.values()) - {""}) < 2:
                continue
            has_numbers = {at: any(kind(cell) == "number" for cell in table.rows[at]) for at in names}
            rows = [at for at, key in names.items() if key in both or has_numbers[at]]
            columns = [at for at, key in enumerate(heads) if at > side or (at < side and key in both)]
            strays = {*heads[side + 1 :], *(names[at] for at in rows)} - both
            if known <= both and (known or all(meaning(key).is_known for key in strays)):
                rows, columns = [at for at in rows if names[at] in both], [at for at in columns if heads[at] in both]
            is_whole = not side and (len(rows) + 1, len(columns) + 1) == table.shape
            return table if is_whole else Table(table.source, table.places[np.ix_([top, *rows], [side, *columns])])
    return None


def _is_footnote(cells: Sequence[Cell], known: frozenset[str]) -> bool:
    return len(cells) == 1 and name_key(cells[0]) not in known and reads_as_prose(cells[0])


def _starts_with_name(table: Table, known: frozenset[str]) -> bool:
    """Whether lone text is no title, but the first name beside a lower triangle that has no diagonal."""
    head, following = table.rows[0][0], filled(table.rows[1])
    if kind(head) == "blank" or [kind(cell) for cell in following] != ["text", "number"]:
        return False
    return name_key(head) in known or magnitude(following[1]) not in (1, 100)


def _is_name(cell: Cell, known: frozenset[str]) -> bool:
    return kind(cell) in ("text", "label") or name_key(cell) in known or is_code(cell) or magnitude(cell) > 100


def _are_names(edge: Sequence[Cell], known: frozenset[str]) -> bool:
    cells = [cell for cell in filled(edge) if kind(cell) != "fault"]
    keys = set(map(name_key, cells))
    if all(kind(cell) == "number" for cell in cells) and not len(keys) == len(cells) > 1:
        return False
    return all(_is_name(cell, known) for cell in cells) or (len(known) > 1 and known <= keys)


def find_pairs(table: Table, size: int, known: frozenset[str]) -> Pairs | None:
    """None for one number."""
    (height, width), corner = table.shape, table.rows[0][0]
    if height * width == 1 or (height * width == 2 and meaning(corner).is_known and name_key(corner) not in known):
        row, column = divmod(table.places[-1, -1], table.source.width)
        if size > 2 and (table.source.width, len(table.source.cells)) == (size, size**2) and row != column:
            raise table.refusal(-1, -1, "is the only entry of the matrix. Fill in one whole triangle.")
        if height * width == 2:
            _value_column(table, [0])
        return None
    if pairs := _in_rows(table, known) or (height <= _NAMES_DEPTH and _in_rows(table.transposed(), known)):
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
            f"correlation: the range is {height}×{width}, not square. "
            f"Give one number, or a {size}×{size} matrix or one triangle of it."
        )
    lower = all(is_blank(cells[row + 1 :]) for row, cells in enumerate(table.rows))
    upper = all(is_blank(cells[:row]) for row, cells in enumerate(table.rows))
    has_diagonal = all(magnitude(cells[row]) in (1, 100) for row, cells in enumerate(table.rows))
    if size in (0, height + 1) and (lower or upper) and not has_diagonal:
        early, late = [*range(height), NOWHERE], [NOWHERE, *range(height)]
        return _matrix(table, None, *((late, early) if lower else (early, late)))
    return _matrix(table, None, range(height), range(width))


def _matrix(table: Table, names: list[Cell] | None, rows: Sequence[int], columns: Sequence[int]) -> Pairs:
    """From each asset's row and column in the table."""
    down, across = np.array([*rows, NOWHERE]), np.array([*columns, NOWHERE])

    def places(assets: Sequence[int]) -> Array:
        row, column = down.take(assets)[:, None], across.take(assets)
        return np.where((row == NOWHERE) | (column == NOWHERE), NOWHERE, table.places[row, column])

    return Pairs(names, len(rows), places)


def _named_on_both_sides(table: Table) -> Pairs:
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
    return _matrix(table, names, *([edge.get(key, NOWHERE) for key in keys] for edge in (rows, columns)))


def _named_along_top(table: Table) -> Pairs:
    height, width = table.shape
    rows = list(range(1, height))
    if height == width and is_blank(table.column(-1)[1:]):
        rows.insert(0, NOWHERE)
    elif height == width and is_blank(table.column(0)[1:]):
        rows.append(NOWHERE)
    names = {name_key(cell) for cell in table.rows[0] if kind(cell) not in ("blank", "fault")}
    if not len(rows) == width == len(names):
        raise InputError(
            f"correlation: {width} names, and {height - 1} lines of numbers. Give a square matrix or one triangle, "
            "with a name of its own for each asset."
        )
    return _matrix(table, list(table.rows[0]), rows, range(width))


def _in_rows(table: Table, known: frozenset[str]) -> Pairs | None:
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
    places: dict[tuple[int, int], int] = {}
    for (one, other), place in zip(pairs, table.places[first:, column].tolist(), strict=True):
        earlier = places.setdefault((positions[name_key(one)], positions[name_key(other)]), place)
        is_held = not known or known.issuperset(map(name_key, (one, other)))
        if is_held and name_key(table.source.cells[earlier]) != name_key(table.source.cells[place]):
            raise table.source.second_quote(place, earlier, f"{name(one)} and {name(other)}", None)

    def places_of(assets: Sequence[int]) -> Array:
        return np.array([[places.get((one, other), NOWHERE) for other in assets] for one in assets])

    return Pairs(list(names.values()), len(names), places_of, is_matrix=False)


def _value_column(table: Table, columns: list[int]) -> int:
    said = {column: meaning(table.rows[0][column]) for column in columns}
    first, *others = _FIELD.best(said) or [column for column in columns if not said[column].quantity] or columns
    if others:
        problem = f"could hold the correlations, but so could {shown(table.rows[0][first])}. Keep one."
        raise table.refusal(0, others[0], problem)
    if misnamed := _SCHEMA.misnamed(said[first], True):
        raise table.refusal(0, first, misnamed)
    return first


def _two_names(pair: Cell, known: frozenset[str]) -> Sequence[Cell]:
    """Where the names have hyphens or slashes of their own, the basket's names tell where to cut."""
    text = "" if name_key(pair) in known else name(pair)
    cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _BETWEEN_NAMES.finditer(text)]
    cuts = [cut for cut in cuts if known.issuperset(map(name_key, cut))] or cuts
    return cuts[0] if len(cuts) == 1 and all(cuts[0]) else ()
