"""The `spots` argument: each asset's price today."""

from typing import NamedTuple

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import currency_in
from xlmdn.cells.cell.vocabulary import Q, words
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import PRICE
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Scan, by_layout
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.market.curves import Curves
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range, remembered

_SPOT = Field(
    "spots",
    (Q.PRICE, Q.MID, Q.VALUE),
    fallbacks=(Q.INITIAL, Q.FORWARD, Q.FX, Q.RATE, Q.MARKET_VALUE),  # S0, a future's price, an exchange rate
    best_words=("spot", "last", "ltp", "current", "close"),
    worst_words=("previous", "prev", "prior", "adj", "adjusted"),
)
SCHEMA = Schema((_SPOT,), "Give one row or column of prices, with or without names beside them.")
UNSPOTTED = "spots: not given, so every asset starts at 1, but dividends holds {}. Give today's prices, in their units."
_FORWARDS = "names forwards, where spots are needed. Give the spots here, and the forwards by tenor as dividends."
_FUTURES = "names futures prices, which do not drift at the rate as spots do. Add carry=futures to options."


class Spots(NamedTuple):
    prices: Array  # (n,)
    currencies: dict[int, str]  # of the assets for which the range gives one
    if_drifting: str | None  # the refusal, where nothing says how futures prices drift


NO_SPOTS: Reading[Spots | None] = Reading(None, About("not given, so every asset starts at 1"))


@remembered
def read_spots(source: Range, basket: Basket, options: Options) -> Reading[Spots | None]:
    if (plan := _plan(source, basket, options)) is None:
        return NO_SPOTS
    curves, about, currencies, if_drifting = plan
    quotes = curves.read(source, PRICE, options)
    quotes.values.flags.writeable = False
    return Reading(Spots(quotes.values[0], currencies, if_drifting), about, quotes.bad)


def currency_of(scan: Scan, layout: Layout, record: Record) -> str | None:
    """As the number's own cell, a cell beside it, its header or a title gives it."""
    beside = (record.line[column.at] for column in record.shape.free if column.is_text)
    codes = (place for place in beside if len(words(scan.cell(place))) == 1)
    head, stated = record.column.head if record.column.asset is None else None, record.beside(Q.CURRENCY)
    titles = (
        place
        for place in layout.titles
        if scan.meaning(place).subjects & {Q.PRICE, Q.DIVIDEND, Q.CASH_DIVIDEND, Q.AMOUNT}
    )
    for place in (record.place, stated, head, record.column.unit, *codes, *titles):
        if place is not None and scan.is_text(place) and not scan.is_held(place):
            if found := currency_in(scan.cell(place)):
                return found
            if place == stated and scan.kinds[place] == "text":
                return scan.key(place).upper()
    return None


@by_layout
def _plan(scan: Scan) -> tuple[Curves, About, dict[int, str], str | None] | None:
    if scan.is_omitted:
        return None
    layout = decode(scan, SCHEMA)
    records, if_drifting = layout.records[_SPOT], None
    if (column := records[0].column).said.quantity is Q.FORWARD and column.head is not None:
        if not any(word.startswith("fut") for word in column.said.words):
            raise scan.error(column.head, _FORWARDS)
        if_drifting = scan.refusal(column.head, _FUTURES)
    currencies = {record.asset: code for record in records if (code := currency_of(scan, layout, record))}
    return Curves(scan, layout, _SPOT), About.of(scan, layout, layout.in_words), currencies, if_drifting
