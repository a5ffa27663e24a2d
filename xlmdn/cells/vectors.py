"""A number per asset, in a row or a column, with or without names: weights, spots, flat vols and flat dividends."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.assets import (
    MAX_ASSETS,
    NAME_HEADERS,
    TENOR_HEADERS,
    Basket,
    Reading,
    check_size,
    is_heading,
    is_name,
    is_title,
    match,
    words,
)
from xlmdn.cells.memory import remembered
from xlmdn.cells.options import Options
from xlmdn.cells.table import Table, filled
from xlmdn.cells.values import ABOVE_ERRORS, AMOUNT, Cell, Rule, kind, magnitude, name_key, number
from xlmdn.errors import InputError

_SPOT = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give the asset's price today.")
_ONLY_FLOATS = {float}
_OMITTED = Reading(None, "not given, so every asset starts at 1")


class Vector(NamedTuple):
    table: Table  # turned so that each asset has a row
    first: int  # the first row below any header
    values: int  # the column of numbers
    names: int | None  # the column of names


def read_weights(value: Any, options: Options) -> Reading:
    """Weights (n,), and their names if they have any."""
    percent = "weights" in options.percent
    if not percent and (weights := _plain_row(value, AMOUNT)) is not None:
        return Reading(weights, "a row", None, True)
    return _read_weights(value, percent)


def read_spots(value: Any, basket: Basket) -> Reading:
    """Spots (n,), or None where they are omitted."""
    if value is None:
        return _OMITTED
    if (spots := _plain_row(value, _SPOT)) is not None and len(spots) == basket.size:
        return Reading(spots, "a row", None, True)
    return _read_spots(value, basket)


def find_vector(table: Table, known: frozenset[str], may_be_curve: bool = False) -> Vector | None:
    """The layout, if the table (without titles) holds a number per asset."""
    height, width = table.shape
    if min(height, width) == 1:
        return _find_in_line(table if width == 1 else table.transposed(), known, may_be_curve)
    if may_be_curve and is_heading(table.rows[0][0], known) and words(table.rows[0][0]) & TENOR_HEADERS:
        return None
    candidates = [table] * (width == 2) + [table.transposed()] * (height == 2)
    found = [
        (_name_evidence(side, column, known, may_be_curve), side, column) for side in candidates for column in (0, 1)
    ]
    found.sort(key=lambda candidate: -candidate[0])
    if not found or found[0][0] == 0 or found[0][0] == found[1][0]:
        return None
    _, table, names = found[0]
    return Vector(table, _header_rows(table, names, known), 1 - names, names)


def read_vector(vector: Vector, basket: Basket, rule: Rule, percent: bool, hint: str = "") -> Reading:
    """The basket's numbers (n,), in its order. Those of other assets are not looked at."""
    table, first, column, name_column = vector
    count = len(table.rows) - first
    names = None if name_column is None else table.column(name_column)[first:]
    if names is None and count != basket.size:
        _refuse_gap(vector)
        for row in range(first, len(table.rows)):  # a cell that is no number explains a wrong count best
            table.read(row, column, number)
    found = match(names, count, basket, table.argument, hint)
    values = np.array([
        table.read(first + position, column, number, rule, percent, asset=label)
        for position, label in zip(found.positions, found.labels, strict=True)
    ])  # fmt: skip
    values.flags.writeable = False
    return found.reading(values, "a row" if table.turned else "a column")


def _plain_row(value: Any, rule: Rule) -> Array | None:
    """An early exit for one row of floats that are all in order."""
    if type(value) is not list or len(value) != 1 or type(row := value[0]) is not list:
        return None
    if not (0 < len(row) <= MAX_ASSETS and _ONLY_FLOATS.issuperset(map(type, row))):
        return None
    low, high = max(rule.low, ABOVE_ERRORS), rule.high
    for cell in row:
        if not low <= cell <= high:
            return None
    return np.array(row)


@remembered
def _read_weights(value: Any, percent: bool) -> Reading:
    # A name with no weight beside it must not pass for a title.
    table = Table.required(value, "weights").without_titles(lambda cell: kind(cell) == "text" and not is_title(cell))
    vector = _require_vector(table, frozenset())
    count = len(vector.table.rows) - vector.first
    check_size(count, "weights")
    return read_vector(vector, Basket(count, None), AMOUNT, percent)


@remembered
def _read_spots(value: Any, basket: Basket) -> Reading:
    table = Table.of(value, "spots")
    if not table.rows or (table.lone and magnitude(table.rows[0][0]) == 0):  # 0: a skipped argument, in some hosts
        return _OMITTED
    known = basket.keys
    table = table.without_titles(lambda cell: name_key(cell) in known)
    return read_vector(_require_vector(table, known), basket, _SPOT, False)


def _require_vector(table: Table, known: frozenset[str]) -> Vector:
    vector = find_vector(table, known)
    if vector is None:
        raise InputError(
            f"{table.argument}: a {table.size_in_words} range, with no clear line of names and of numbers. Give one row "
            'or one column of numbers, with or without names beside them. Head names that are numbers "Asset".'
        )
    if vector.names is None:
        _refuse_gap(vector)
    return vector


def _refuse_gap(vector: Vector) -> None:
    """Without names, a blank among the numbers may be a spacer or a missing value."""
    table = vector.table
    places = table.row_places[vector.first :]
    for offset, place in enumerate(places):
        if place != places[0] + offset:
            gap = Table(table.argument, [[None]], [places[0] + offset], table.column_places, table.turned)
            raise gap.refusal(0, 0, "is blank, among filled ones. Enter its number, or close the gap.")


def _find_in_line(table: Table, known: frozenset[str], may_be_curve: bool) -> Vector | None:
    cells = table.column(0)
    head = cells[0]
    if len(cells) == 1:
        return Vector(table, 0, 0, None)
    named = name_key(head) in known and (kind(head) != "number" or len(known) == 1)
    if not named and may_be_curve and kind(head) in ("label", "date"):
        return None
    if len(cells) == 2 and (named or (kind(head) in ("text", "label") and not is_heading(head, known))):
        return Vector(table.transposed(), 0, 1, 0)
    # A mistyped first number, such as 0.2x, is no header.
    return Vector(table, int(kind(head) == "text" and name_key(head)[0].isalpha()), 0, None)


def _header_rows(table: Table, names: int, known: frozenset[str]) -> int:
    top_name, top_value = table.rows[0][names], table.rows[0][1 - names]
    if name_key(top_name) in known:
        return 0
    if kind(top_value) == "blank":
        return int(is_heading(top_name, known))
    if kind(top_value) == "date":
        return 1
    # A name beside a mistyped number, such as 0.2x, is no header.
    return int(kind(top_value) == "text" and not any(letter.isdigit() for letter in name_key(top_value)[:2]))


def _name_evidence(table: Table, column: int, known: frozenset[str], may_be_curve: bool) -> float:
    """How surely this column holds names and the other their numbers: 0 if it cannot."""
    first = _header_rows(table, column, known)
    names, values = filled(table.column(column)[first:]), table.column(1 - column)[first:]
    if not names or not any(kind(cell) in ("number", "fault") for cell in values):
        return 0
    header = words(table.rows[0][column]) if first else set()
    if may_be_curve and (is_heading(names[0], known) or (column == 1 and not header & NAME_HEADERS)):
        return 0
    numbers = sum(kind(cell) == "number" for cell in values) / len(values)
    return _name_rank(names, bool(header & NAME_HEADERS), known, may_be_curve, column) * (1 + 0.1 * numbers)


def _name_rank(names: Sequence[Cell], headed: bool, known: frozenset[str], may_be_curve: bool, column: int) -> int:
    if any(not magnitude(cell).is_integer() for cell in names if kind(cell) == "number"):
        return 0
    if known and known <= set(map(name_key, names)):
        return 8
    if (
        may_be_curve
        and not headed
        and any(kind(cell) in ("label", "date") and not is_name(cell, known) for cell in names)
    ):
        return 0
    texts = sum(kind(cell) in ("text", "label") for cell in names)
    if headed or texts == len(names):
        return 4
    if texts and column == 0:
        return 2
    codes = column == 0 and not may_be_curve and all(is_name(cell, known) for cell in names)
    return int(codes)
