"""The `spots` argument: each asset's price today."""

from typing import NamedTuple

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import currency_in
from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.numbers import PRICE
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Gather, Scan, by_layout
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.market.curves import Curves
from xlmdn.cells.tables.ranges import Range

_SPOT = Field(
    "spots",
    (Q.PRICE, Q.MID, Q.VALUE),
    fallbacks=(Q.INITIAL, Q.FORWARD, Q.FX, Q.RATE, Q.MARKET_VALUE),  # S0, a future's price, an exchange rate
    best_words=("spot", "last", "ltp", "current", "mark", "close"),
    worst_words=("previous", "prev", "prior", "adj", "adjusted"),
)
SCHEMA = Schema((_SPOT,), "Give one row or column of prices, with or without names beside them.")
_MONEY = frozenset({Q.PRICE, Q.DIVIDEND, Q.CASH_DIVIDEND, Q.AMOUNT})
UNSPOTTED = "spots: not given, so every asset starts at 1, but dividends holds {}. Give today's prices, in their units."
_FORWARDS = "names forwards, where spots are needed. Give the spots here, and the forwards by tenor as dividends."
_FUTURES = "names futures prices, which do not drift at the rate as spots do. Add carry=futures to options."


class Spots(NamedTuple):
    prices: Array  # (n,)
    currencies: dict[int, str]  # of the assets for which the range gives one
    if_drifting: str | None  # the refusal, where nothing says how futures prices drift


NO_SPOTS: Reading[Spots | None] = Reading(None, About("not given, so every asset starts at 1"))


@by_layout
def read_spots(scan: Scan) -> Gather[Reading[Spots | None]]:
    if scan.is_omitted:
        return lambda source: NO_SPOTS
    layout = decode(scan, SCHEMA)
    records, if_drifting = layout.records[_SPOT], None
    if (column := records[0].column).said.quantity is Q.FORWARD:
        if not any(word.startswith("fut") for word in column.said.words):
            raise scan.error(column.place, _FORWARDS)
        if_drifting = str(scan.error(column.place, _FUTURES))
    currencies = {record.asset: code for record in records if (code := currency_of(layout, record))}
    curves, about = Curves(layout, _SPOT, records), layout.about()

    def gather(source: Range) -> Reading[Spots | None]:
        quotes = curves.read(source, PRICE)
        quotes.values.flags.writeable = False
        return Reading(Spots(quotes.values[0], currencies, if_drifting), about, quotes.bad)

    return gather


def currency_of(layout: Layout, record: Record) -> str | None:
    """As the number's own cell, a cell beside it, its header or a title gives it."""
    scan, column, stated = layout.scan, record.column, record.beside(Q.CURRENCY)
    codes = (place for place in record.remarks if len(scan.meaning(place).words) == 1)
    titles = (place for place in layout.titles if scan.meaning(place).subjects & _MONEY)
    for place in (record.place, stated, column.head if column.asset is None else None, column.unit, *codes, *titles):
        if place is not None and scan.is_text(place) and not scan.is_held(place):
            if found := currency_in(scan.cell(place)):
                return found
            if place == stated and scan.kinds[place] == "text":
                return scan.key(place).upper()
    return None
