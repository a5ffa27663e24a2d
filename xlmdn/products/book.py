"""A book's trades on one market, and the shocks to that market."""

from typing import NamedTuple

from xlmdn.arrays import Array
from xlmdn.market.market import Market
from xlmdn.products.note import Note

KINDS = ("call", "put", "digital call", "digital put", "note")


class Averaging(NamedTuple):
    """An option's fixings: a count that ends at maturity or, where `times` is given, a list."""

    fixings: int = 0  # 0 for none
    every: float = 0.0  # years between them; 0 for maturity / fixings
    times: tuple[float, ...] = ()  # years to those still open
    mean: float = 0.0  # of the others


class Europeans(NamedTuple):
    """m options, each on k assets of its own, that differ only in their numbers. Times are years from today."""

    kind: str
    combine: str
    averaging: Averaging
    rows: Array  # (m,), in the book
    assets: Array  # (m, k), positions in the market
    weights: Array  # (m, k), units, none of them 0
    strike: Array  # (m,)
    maturity: Array  # (m,)
    payment: Array  # (m,), at or after maturity

    def part(self, trades: slice) -> "Europeans":
        return Europeans(self.kind, self.combine, self.averaging, *(column[trades] for column in self[3:]))


class BookedNote(NamedTuple):
    row: int  # in the book
    assets: Array  # (k,), positions in the market
    note: Note


class Book(NamedTuple):
    market: Market
    quantity: Array  # (rows,), negative if sold, and 0 where a row holds no trade
    europeans: list[Europeans]
    notes: list[BookedNote]


class Shock(NamedTuple):
    """The market moves at once, and then the time passes."""

    spot: float = 0.0  # relative
    vol: float = 0.0
    correlation: float = 0.0
    rate: float = 0.0
    years: float = 0.0
    assets: tuple[int, ...] | None = None  # the positions to which `spot` and `vol` are confined
