"""The `weights` argument: a number per asset or a table of holdings, and the units of each asset that it means."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import Cell, kind, magnitude, name, unexpected
from xlmdn.cells.cell.vocabulary import FIGURES, MEASURES, NAMES, SIDES, Meaning, Q, is_total, meaning
from xlmdn.cells.decoder.blocks import is_prose
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.keys import Column
from xlmdn.cells.decoder.layout import Record
from xlmdn.cells.decoder.numbers import PRICE, WEIGHTS, Measure, Numbers, unknown_column
from xlmdn.cells.decoder.reading import Reading
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import MAX_ASSETS, Basket
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.market import Market

_WEIGHT = Field("weights", (Q.WEIGHT, Q.UNITS, Q.NOTIONAL, Q.AMOUNT, Q.MARKET_VALUE, Q.VALUE))
_UNITS = Field("weights", (Q.UNITS, *_WEIGHT.headers))
_INITIAL = Field("initial levels", (Q.INITIAL,), best_words=("initial",))
_LAYOUTS = 'Give one row or column of numbers, with or without names beside them. Head names that are numbers "Asset".'
_SCHEMAS = {field: Schema((field, _INITIAL), _LAYOUTS, doubts=frozenset({Q.INITIAL})) for field in (_WEIGHT, _UNITS)}
_ANY_ASSETS = Basket(0)
_AS_INITIAL = "could be initial levels. If so, head them Initial"
_A_FACTOR = "may scale the quantities. If so, work it into them and leave it out; if not, add ignore={} to options."
_UNSPOTTED = "heads prices, but spots is not given. Give this range there too; or for spots of 1, add ignore={}."
_COUNTS = ("shares", "quantity", "qty", "units", "contracts", "lots")
_AT_START = ("inception", "entry", "date", "start", "issue", "launch", "original", "strike", "fixing")
_ROUNDED = 0.02  # three weights of 33% sum to 1
UNLIKE_SPOTS = 10.0  # spots that differ by more than this factor make percentages unlikely as units
OTHER_UNITS = 50.0  # a spot this many times above or below its initial level, as pence are beside pounds
FAR_FROM_SPOT = (
    f"is over {OTHER_UNITS:g} times from the spot. Give both in one unit and in the order of the names; or if the "
    "asset has moved so far, add weights=units to options."
)
VALUE_OR_UNITS = (
    "Add weights=value to options if each is a share of the basket's value, or weights=units if it counts units."
)


class Holdings(NamedTuple):
    weights: Array  # (n,), as written
    initial: Array | None = None  # (n,), the levels that the weights are divided by
    in_percent: bool = False  # written as percentages
    of_value: bool = False  # the table itself shows that they are values, or shares of value
    doubt: tuple[str, str] | None = None  # text on top that may be an asset without a weight, and the refusal if it is
    unknown: tuple[tuple[Array, str], ...] = ()  # spare columns that may be initial levels, and the refusal of each
    if_unspotted: str | None = None  # the refusal of counts of shares beside their prices, without `spots`


def read_weights(value: Any, options: Options, elsewhere: frozenset[str] = frozenset()) -> Reading[Holdings]:
    """Of several columns of names, one with some of the keys `elsewhere` counts."""
    source = Range.of(value, "weights")
    basket = _lone_asset(source.cells)
    return _read(source, basket._replace(elsewhere=elsewhere) if elsewhere else basket, options)


def units_held(holdings: Holdings, market: Market, options: Options) -> Array:
    """The units of each asset in the basket (n,)."""
    weights, spots = holdings.weights, market.spots
    if holdings.initial is not None:
        if (spots == 1).all() and np.abs(np.log(holdings.initial)).max() > math.log(2):
            raise InputError("spots: not given, but weights has initial levels. Give today's prices, in their units.")
        is_far = (np.abs(np.log(spots / holdings.initial)) > math.log(OTHER_UNITS)) & (weights != 0)
        if is_far.any() and options.weights != "units":
            raise InputError(f"weights: the initial level of {market.names[is_far.argmax()]} {FAR_FROM_SPOT}")
        return weights / holdings.initial
    if holdings.if_unspotted and (spots == 1).all():
        raise InputError(holdings.if_unspotted)
    for levels, refusal in holdings.unknown:
        if len(levels) == len(spots) and (spots != 1).all() and ((spots / 2 < levels) & (levels < spots * 2)).all():
            raise InputError(refusal)
    if options.weights == "value":
        return weights / spots
    if options.weights is None and (holdings.in_percent or holdings.of_value) and len(held := spots[weights != 0]):
        low, high = held.min(), held.max()
        if high > low * (1 if holdings.of_value else UNLIKE_SPOTS):
            what = "values or shares of value" if holdings.of_value else "percentages"
            cure = VALUE_OR_UNITS
            if holdings.in_percent and weights.sum() > 50:
                cure += " Add percent=weights too if the basket starts at 1 rather than at 100."
            raise InputError(f"weights: they are {what}, and the spots run from {low:g} to {high:g}. {cure}")
    return weights


def unfit_weights(weights: Array, start_at_one: bool) -> Iterator[tuple[Array, str]]:
    """For a worst-of or best-of on `weights` (rows, n) as written: masks of the rows that are refused, and why."""
    held = np.count_nonzero(weights, axis=1)
    yield (
        weights.min(axis=1) < 0,
        "a weight is negative, and the worst or best is taken among long holdings. Give weights of 0 or more.",
    )
    yield held == 0, "every weight is 0, so there is no worst or best holding. Give each asset a weight of 1."
    if start_at_one:
        yield (
            (abs(weights.sum(axis=1) - 1) < _ROUNDED) & (held > 1),
            "the weights sum to 1, as a basket's do, but the worst or best holding is weight × performance. For the "
            "worst or best performance, give each asset a weight of 1; for a basket, use combine=sum.",
        )


def _lone_asset(cells: tuple[Cell, ...]) -> Basket:
    """Text before a single number is a name, even SPOT or Rates, unless it says what the number is."""
    if len(cells) != 2 or type(cells[0]) is not str or kind(cells[0]) != "text":
        return _ANY_ASSETS
    said = meaning(cells[0])
    is_a_header = said.is_known and said.quantity in (None, Q.INITIAL, Q.PRICE, *_WEIGHT.headers)
    is_a_name = said.words == ("cash",) or (cells[0].isupper() and said.quantity is Q.PRICE)
    return _ANY_ASSETS if is_a_header and not is_a_name else Basket(1, (name(cells[0]),))


@by_layout
def _read(scan: Scan) -> Gather[Reading[Holdings]]:
    field = _UNITS if scan.options.weights == "units" else _WEIGHT
    layout = decode(scan, _SCHEMAS[field])
    weights, initial = (Numbers(layout, each, layout.records[each]) for each in (field, _INITIAL))
    records = weights.records or initial.records
    if len(records) > MAX_ASSETS:
        raise InputError(f"weights: {len(records):,} assets, but the limit is {MAX_ASSETS}. Leave out small ones.")
    for (_, label), count in Counter((record.asset, record.label) for record in records).items():
        if count > 1:
            raise InputError(f'weights: the asset "{label}" appears twice. Keep one, or rename them.')
    column, used = records[0].column, layout.choices[0].columns
    spare = [other for other in records[0].shape.free if other.kinds["number"] and other not in used]
    _check_columns(scan, records, spare, bool(initial.records))
    for place in (place for place in layout.titles if column.said.says(_COUNTS) and scan.key(place) == "divisor"):
        raise scan.error(place, "scales the quantities. Work it into them, and leave it out of the range.")
    if not weights.records and len(records) > 1 and scan.options.combine == "sum":
        problem = "heads initial levels, but no weights. Add a column Weight; or add combine=worst or best to options."
        raise scan.error(column.place, problem)
    named, others = column.said.quantity, {other.said.quantity for other in spare}
    is_a_table = spare and column.said.words
    about = layout.about(f"the column {scan.shown(column.place)} of a table of holdings" if is_a_table else None)
    sides = _sides(scan, records[0])
    shorts = [record.asset for record in weights.records if sides and _is_short(scan, record.line[sides.at])]
    prices = (each for each in spare if each.said.quantity is Q.PRICE and not scan.is_ignored(each.head))
    price = next(prices, None) if column.said.says(_COUNTS) else None
    if_unspotted = str(scan.error(price.place, _UNSPOTTED.format(scan.cell(price.place)))) if price else None
    totals = [record for record in weights.records if len(records) > 2 and is_total(record.label)]
    has_units = weights.say_percent or any(map(scan.has_unit, weights.places)) or "weights" in scan.options.percent
    of_value = named is Q.MARKET_VALUE or (named is Q.WEIGHT and not others.isdisjoint((Q.UNITS, Q.MARKET_VALUE)))
    unknown, doubt = {} if initial.records or Q.PRICE in others else weights.unknown, _doubt(scan, records[0])

    def gather(source: Range) -> Reading[Holdings]:
        levels = _numbers(source, initial, PRICE) if initial.records else None
        held = _numbers(source, weights, WEIGHTS) if weights.records else np.ones(len(records))
        if shorts:
            held[shorts] = -abs(held[shorts])
        for total in totals:
            if math.isclose(2 * held[total.asset], held.sum(), rel_tol=1e-3, abs_tol=1e-12):
                cure = "Leave it out of the range; or if it is an asset, rename it."
                raise InputError(f'weights: "{total.label}" is the sum of the others. {cure}')
        in_percent = has_units or (named is Q.WEIGHT and abs(held.sum() / 100 - 1) < _ROUNDED / 4)
        suspects = tuple(
            (np.array([magnitude(source.cells[at]) for at in places]), str(unknown_column(source, head, _AS_INITIAL)))
            for head, places in unknown.items()
        )
        held.flags.writeable = False
        return Reading(Holdings(held, levels, in_percent, of_value, doubt, suspects, if_unspotted), about)

    return gather


def _numbers(source: Range, numbers: Numbers, measure: Measure) -> Array:
    values, faults = numbers.read(source, measure)
    for refusal in faults.values():
        raise InputError(refusal)
    return np.array(values)


def _check_columns(scan: Scan, records: Sequence[Record], spare: list[Column], has_initial: bool) -> None:
    """Refuse columns that would change the holdings. A weight already allows for an FX rate or a free float."""
    used = records[0].column
    if scan.options.weights == "value" and used.said.quantity is Q.UNITS and used.said.says(_COUNTS):
        cure = "Leave that out; or give shares of value, headed Weight."
        raise scan.error(used.place, f"heads counts of units, but options has weights=value. {cure}")
    for column in (column for column in (used, *spare) if not scan.is_ignored(column.head)):
        if not has_initial and _may_be_initial(column.said):
            raise scan.error(column.place, "may head initial levels. If so, head them Initial; if not, leave them out.")
        is_a_factor = column.said.subjects & {Q.FX, Q.HOLDING_FACTOR} and column.said.quantity not in FIGURES
        sizes = (scan.size(record.line[column.at]) for record in records)
        if is_a_factor and column is not used and used.said.quantity is Q.UNITS and any(abs(x - 1) > 0 for x in sizes):
            raise scan.error(column.place, _A_FACTOR.format(scan.cell(column.place)))


def _may_be_initial(said: Meaning) -> bool:
    """Term sheets have more names for the initial level than a list can hold."""
    is_then = Q.PRICE in said.subjects and said.says(_AT_START)
    is_initial = said.quantity is None and Q.INITIAL in said.subjects
    return (is_then or is_initial or said.quantity in (Q.STRIKE, Q.FIXINGS)) and said.words[-1] != "date"


def _sides(scan: Scan, first: Record) -> Column | None:
    """The column headed Side, or any other of words such as Long and Short. L and S may mean something else."""
    for column in (each for each in first.shape.free if each.cells and not scan.is_ignored(each.head)):
        keys = list(map(scan.key, column.cells)) if column.is_text else [""]
        if column.said.quantity is Q.SIDE or (keys[0] in SIDES and len(keys[0]) > 1):
            return column
        if {SIDES.get(key) for key in keys} == {1, -1}:
            raise scan.error(column.place, "may head long and short. If so, head it Side; if not, leave it out.")
    return None


def _is_short(scan: Scan, place: int) -> bool:
    if scan.kinds[place] == "number":
        return scan.size(place) < 0
    if (side := SIDES.get(scan.key(place))) is None:
        raise scan.error(place, unexpected(scan.cell(place), "a side", "Write long or short."))
    return side < 0


def _doubt(scan: Scan, first: Record) -> tuple[str, str] | None:
    """Text on top with no familiar word may be an asset whose weight is missing, as in "Oak, pending"."""
    shape, names = first.shape, first.shape.keys.asset
    is_dated = names and shape.block.header is None and len(shape.lines) > 1 and scan.is_date(first.place)
    if is_dated and all(abs(scan.size(line[first.column.at])) <= 1 for line in shape.lines[1:]):
        problem = "could be a weight or the date of the weights. Make the top row a header of Asset, Weight."
        raise scan.error(first.place, problem)
    top = shape.block.header or (shape.block.titles[-1] if shape.block.titles and names else None)
    if (
        top is None
        or is_prose(scan, top)
        or len(top) != len(first.line)
        or len(shape.free) > 1
        or first.column.said.is_known
    ):
        return None
    said = [scan.meaning(place) for place in scan.filled(top)]
    is_familiar = all(each.quantity in MEASURES for each in said) or any(
        each.subjects & {*_WEIGHT.headers} or each.says(("basket", "portfolio")) or each.quantity in NAMES - {Q.STOCK}
        for each in said
    )
    suspect, place = top[(names or first.column).at], top[first.column.at]
    if is_familiar or scan.kinds[suspect] == "blank":
        return None
    cure = "Enter a number, or 0 for none. If this is a header or a title, put the word Weight in it."
    label = name(scan.cell(suspect)) if names else None
    return scan.key(suspect), str(scan.error(place, unexpected(scan.cell(place), "a weight", cure), label))
