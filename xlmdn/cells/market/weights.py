"""The `weights` argument: a number per asset or a table of holdings, and the units of each asset that it means."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import (
    AMOUNT,
    WEIGHT,
    Cell,
    Rule,
    has_unit,
    is_date,
    kind,
    magnitude,
    name,
    name_key,
    unexpected,
)
from xlmdn.cells.cell.vocabulary import (
    SIDES,
    SIZES,
    Q,
    columns_of,
    is_heading,
    is_label,
    is_total,
    mentions,
    quantity,
    subjects,
    words,
)
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket, check_size
from xlmdn.cells.tables.claims import Wanted, choose_column
from xlmdn.cells.tables.memory import remembered
from xlmdn.cells.tables.reading import Reading
from xlmdn.cells.tables.records import find_records, first_column, value_column
from xlmdn.cells.tables.table import Table, is_blank
from xlmdn.cells.tables.vectors import Vector, plain_row, read_vector, require_vector
from xlmdn.errors import InputError
from xlmdn.market.market import Market

_WEIGHTS = Wanted("weights", (Q.WEIGHT, Q.UNITS, Q.NOTIONAL, Q.AMOUNT, Q.MARKET_VALUE, Q.VALUE), {})
_UNITS_FIRST = _WEIGHTS._replace(quantities=(Q.UNITS, *_WEIGHTS.quantities))
_INITIAL = Wanted("initial levels", (Q.INITIAL,), {}, ("initial",))
_LEVEL = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give the asset's initial level.")
UNLIKE_SPOTS = 10.0  # spots that differ by more than this factor make percentages unlikely as units
_MAY_BE_INITIAL = "may head initial levels. If so, head them Initial; if not, leave them out."
_AT_START = frozenset({"inception", "entry", "date", "start", "issue", "launch", "original", "strike", "fixing"})
_TITLE_WORDS = frozenset({"basket", "portfolio"})
VALUE_OR_UNITS = (
    "Add weights=value to options if each is a share of the basket's value, or weights=units if it counts units."
)
_ROUNDED = 0.02  # three weights of 33% sum to 1


class Holdings(NamedTuple):
    weights: Array  # (n,), as written
    initial: Array | None = None  # (n,), the levels that the weights are divided by
    in_percent: bool = False  # written as percentages
    of_value: bool = False  # the table itself shows that they are values, or shares of value
    doubt: tuple[str, str] | None = None  # a header that may be an asset without a weight, and the refusal if it is
    unknown: tuple[tuple[Array, str], ...] = ()  # spare columns that may be initial levels, and the refusal of each


def read_weights(value: Any, options: Options) -> Reading[Holdings]:
    percent = "weights" in options.percent
    if not percent and (weights := plain_row(value, AMOUNT)) is not None:
        return Reading(Holdings(weights), "a row", None, True)
    return _read_weights(value, percent, options.weights == "units", options.combine in ("worst", "best"))


def read_holdings(value: Any, options: Options) -> Holdings:
    """The `weights` argument as it is written."""
    return read_weights(value, options).value


def units_held(holdings: Holdings, market: Market, options: Options) -> Array:
    """The units of each asset in the basket (n,)."""
    weights, spots = holdings.weights, market.spots
    if holdings.initial is not None:
        if (spots == 1).all() and np.abs(np.log(holdings.initial)).max() > math.log(2):
            raise InputError("spots: not given, but weights has initial levels. Give today's prices, in their units.")
        return weights / holdings.initial
    if options.weights == "value":
        return weights / spots
    for levels, refusal in holdings.unknown:
        if options.weights is None and (spots != 1).all() and ((spots / 2 < levels) & (levels < spots * 2)).all():
            raise InputError(refusal)
    if options.weights is None and (holdings.in_percent or holdings.of_value) and len(held := spots[weights != 0]):
        low, high = held.min(), held.max()
        if high > low * (1 if holdings.of_value else UNLIKE_SPOTS):
            what = "values or shares of value" if holdings.of_value else "percentages"
            cure = VALUE_OR_UNITS
            if holdings.in_percent and weights.sum() > 50:
                cure += " Add percent=weights too if the basket starts at 1 rather than at 100."
            raise InputError(f"weights: they are {what}, and the spots run from {low:g} to {high:g}. {cure}")
    return weights


@remembered
def _read_weights(value: Any, percent: bool, in_units: bool, of_performances: bool) -> Reading[Holdings]:
    table = Table.required(value, "weights")
    if records := find_records(table, frozenset()):
        return _read_holdings(*records, percent, in_units, of_performances)
    vector = require_vector(table.without_titles(_may_lack_weight), frozenset())
    table, first, column, names = vector
    if first and quantity(table.rows[0][column]) is Q.INITIAL:
        return _initial_alone(vector, of_performances)
    if first:
        _refuse_unsaid_initial(table, [column])
    reading = _read_column(vector, WEIGHT, percent)
    starts_with_date = names is not None and not first and is_date(table.rows[0][column])
    if starts_with_date and 0 < np.abs(reading.value.weights[1:]).max(initial=0) <= 1:
        doubt = "could be a weight or the date of the weights. Make the top row a header of Asset, Weight."
        raise table.refusal(0, column, doubt, name(table.rows[0][1 - column]))
    if first and not _is_weights_header(table.rows[0], column) and (suspect := name(table.rows[0][names or 0])):
        cure = "Enter a number, or 0 for none. If this is a header or a title, put the word Weight in it."
        problem = unexpected(table.rows[0][column], "a weight", cure)
        refusal = table.refusal(0, column, problem, None if names is None else suspect)
        return reading.holding(reading.value._replace(doubt=(suspect, str(refusal))))
    return reading


def _read_holdings(table: Table, names: int, percent: bool, in_units: bool, of_performances: bool) -> Reading[Holdings]:
    """A table with more than names and weights."""
    header = table.rows[0]
    columns = columns_of([cell if not is_blank(table.column(at)[1:]) else None for at, cell in enumerate(header)])
    numbers = [column for column in range(len(header)) if column != names and table.holds_numbers(column)]
    initial = choose_column(table, 0, columns[Q.INITIAL], _INITIAL) if Q.INITIAL in columns else None
    if initial is None:
        _refuse_unsaid_initial(table, numbers)
    if initial is not None and not any(quantity(cell) in SIZES for cell in header):
        return _initial_alone(Vector(table.select([names, initial]), 1, 1, 0), of_performances)
    taken = [names] if initial is None else [names, initial]
    if SIZES.isdisjoint(columns) and any(_is_bare_percent(header[at]) for at in numbers):
        taken = [at for at, cell in enumerate(header) if not _is_bare_percent(cell)]
    column = value_column(table, taken, _UNITS_FIRST if in_units else _WEIGHTS)
    side = first_column(columns, Q.SIDE)
    if side is None:  # under a header such as Position, the words tell
        side = next((at for at in range(len(header)) if at != names and _holds_sides(table.column(at)[1:])), None)
    used = table.select([names, column, *(extra for extra in (initial, side) if extra is not None)])
    reading = _read_column(Vector(used, 1, 1, 0), WEIGHT._replace(fraction=1.5), percent)
    holdings, layout = reading.value, f'the column "{name(header[column])}" of a table of holdings'
    if side is not None:
        signs = np.array([table.read(row, side, _sign) for row in range(1, len(table.rows))])
        holdings = holdings._replace(weights=np.where(signs < 0, -np.abs(holdings.weights), holdings.weights))
    if initial is not None:
        holdings = holdings._replace(initial=_read_numbers(Vector(used, 1, 2, 0), _INITIAL, _LEVEL, False).value)
    elif quantity(header[column]) is Q.WEIGHT and first_column(columns, Q.UNITS, Q.MARKET_VALUE) in numbers:
        holdings = holdings._replace(of_value=True)
    elif Q.PRICE not in columns and abs(holdings.weights.sum() - 1) < _ROUNDED:
        holdings = holdings._replace(unknown=tuple(_unknown_columns(table, [at for at in numbers if at != column])))
    return reading.holding(holdings)._replace(layout=layout)


def _is_bare_percent(header: Cell) -> bool:
    """Such as "Portfolio %"."""
    return says_percent(header) and is_heading(header) and quantity(header) is None


def _refuse_unsaid_initial(table: Table, columns: Sequence[int]) -> None:
    """Term sheets have more names for the initial level than a list can hold."""
    for column in columns:
        header = table.rows[0][column]
        is_then = Q.PRICE in mentions(header) and not _AT_START.isdisjoint(words(header))
        is_initial = quantity(header) is None and Q.INITIAL in subjects(header)
        if (is_then or is_initial or quantity(header) in (Q.STRIKE, Q.FIXINGS)) and words(header)[-1] != "date":
            raise table.refusal(0, column, _MAY_BE_INITIAL)


def _unknown_columns(table: Table, columns: Sequence[int]) -> Iterator[tuple[Array, str]]:
    """The numbers under each header that names nothing, and the refusal if they turn out to be like the spots."""
    for column in columns:
        if quantity(table.rows[0][column]) is None:
            sizes = np.array([magnitude(cell) for cell in table.column(column)[1:]])
            yield sizes, str(table.refusal(0, column, _MAY_BE_INITIAL))


def _initial_alone(vector: Vector, of_performances: bool) -> Reading[Holdings]:
    if not of_performances:
        problem = "heads initial levels, but no weights. Add a column Weight; or add combine=worst or best to options."
        raise vector.table.refusal(0, vector.values, problem)
    levels = _read_numbers(vector, _INITIAL, _LEVEL, False)
    return levels.holding(Holdings(np.ones(len(levels.value)), levels.value))


def _read_column(vector: Vector, rule: Rule, percent: bool) -> Reading[Holdings]:
    table, first, column, names = vector
    reading = _read_numbers(vector, _WEIGHTS, rule, percent)
    header, cells = table.rows[0][column] if first else None, table.column(column)[first:]
    if names is not None:
        _refuse_total(table, first, names, reading.value)
    if (
        says_percent(header)
        and not percent
        and not any(map(has_unit, cells))
        and reading.value.sum() > rule.fraction * 2
    ):
        problem = (
            f"heads numbers that as fractions would sum to {reading.value.sum():.0%}. If they are percentages, add "
            "percent=weights to options; if not, take the percent out of the header."
        )
        raise table.refusal(0, column, problem)
    sums_to_100 = quantity(header) is Q.WEIGHT and abs(reading.value.sum() / 100 - 1) < _ROUNDED / 4
    in_percent = percent or sums_to_100 or says_percent(header) or any(map(has_unit, cells))
    return reading.holding(Holdings(reading.value, None, in_percent, quantity(header) is Q.MARKET_VALUE))


def _read_numbers(vector: Vector, wanted: Wanted, rule: Rule, percent: bool) -> Reading[Array]:
    size = len(vector.table.rows) - vector.first
    check_size(size, "weights")
    reading = read_vector(vector, Basket(size, None), wanted, rule, percent)
    if reading.bad_quotes:
        raise InputError(reading.bad_quotes[0].refusal)
    return reading


def _holds_sides(cells: Sequence[Cell]) -> bool:
    return any(name_key(cell) in ("long", "short", "buy", "sell") for cell in cells)


def _sign(cell: Cell) -> int:
    if name_key(cell) not in SIDES:
        raise unexpected(cell, "a side", "Write long or short.")
    return SIDES[name_key(cell)]


def _is_weights_header(row: Sequence[Cell], column: int) -> bool:
    """Only familiar words are sure: other text beside a name, such as "pending", may stand in for its weight."""
    if quantity(row[column]) in SIZES or (says_percent(row[column]) and is_label(row[column])):
        return True
    if any(Q.WEIGHT in mentions(cell) or _TITLE_WORDS.intersection(words(cell)) for cell in row):
        return True
    return any(quantity(cell) in (Q.ASSET, Q.TICKER) for cell in row) or all(map(is_label, row))


def _may_lack_weight(table: Table) -> bool:
    """Whether lone text on top stands where a name would, above names and their weights, and so may be no title."""
    return [kind(cell) for cell in table.rows[1]] in (["text", "number"], ["text", "blank"], ["label", "number"])


def _refuse_total(table: Table, first: int, names: int, weights: Array) -> None:
    total = weights.sum()
    for row, weight in enumerate(weights if len(weights) > 2 else (), first):
        if is_total(table.rows[row][names]) and math.isclose(weight, total - weight, rel_tol=1e-3, abs_tol=1e-12):
            problem = "is the sum of the others. Leave it out of the range; or if it is an asset, rename it."
            raise table.refusal(row, names, problem)


def unfit_weights(weights: Array, start_at_one: bool) -> Iterator[tuple[Array, str]]:
    """For a worst-of or best-of on `weights` (rows, n) as written: masks of the rows that are refused, and why."""
    if (weights <= 0).any():
        yield (
            weights.min(axis=1) < 0,
            "a weight is negative, and the worst or best is taken among long holdings. Give weights of 0 or more.",
        )
        yield (
            np.count_nonzero(weights, axis=1) == 0,
            "every weight is 0, so there is no worst or best holding. Give each asset a weight of 1.",
        )
    if start_at_one:
        yield (
            (abs(weights.sum(axis=1) - 1) < _ROUNDED) & (np.count_nonzero(weights, axis=1) > 1),
            "the weights sum to 1, as a basket's do, but the worst or best holding is weight × performance. For the "
            "worst or best performance, give each asset a weight of 1; for a basket, use combine=sum.",
        )
