"""A book's trades as the engines take them, and the sharing of them among the cores."""

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple, TypeVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import make_room
from xlmdn.errors import InputError
from xlmdn.market.market import Market
from xlmdn.pricing.engine import Settings
from xlmdn.pricing.laws.law import Quantity
from xlmdn.pricing.payoff import just_above
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.average import ListedAverage, RegularAverage
from xlmdn.pricing.underlyings.combined import COMBINED
from xlmdn.products.book import Book, BookedNote, Europeans
from xlmdn.threads import in_parallel

Found = TypeVar("Found")
_BATCH_BYTES, _TRADE_BYTES = 12e6, 1e3  # about what a batch works in, and what a trade takes as cells
_ON_PATHS = 32  # options that need paths are slow, so their batches are this many times smaller
_QUANTITIES: dict[str, Quantity] = {"call": "call", "put": "put", "digital call": "survival", "digital put": "cdf"}


class Pricing(NamedTuple):
    settings: Settings
    tolerance: float  # of a note's value


def scenarios_of(market: Market, options: Europeans) -> Scenarios:
    count, every, times, mean = options.averaging
    underlying = COMBINED[options.combine]
    if times:
        underlying = ListedAverage(times, (mean,) * (count - len(times)))
    elif count:
        underlying = RegularAverage(count, every or None)
    return Scenarios(market, options.maturity, options.weights, underlying, assets=options.assets).held()


def measured(options: Europeans) -> tuple[Quantity, Array]:
    """The quantity of the underlying's law that each option pays, and where it is taken: (m, 1)."""
    strikes = options.strike[:, None]
    return _QUANTITIES[options.kind], just_above(strikes) if "digital" in options.kind else strikes


def discount(market: Market, times: Array) -> Array:
    return np.exp(-market.rate.integral(times)[:, 0])


def each_batch(
    book: Book, size: int, on_options: Callable[[Europeans], Found], on_note: Callable[[BookedNote], Found]
) -> tuple[list[tuple[Array, Array, Found]], dict[int, str]]:
    """Each batch's rows (m,), assets (m, k) and result, in an order that the book fixes; and the refusals by row.

    A batch is a note, or up to `size` options that are alike.
    """
    refusals: dict[int, str] = {}
    make_room(_TRADE_BYTES * len(book.quantity))

    def attempt(batch: Europeans | BookedNote) -> list[tuple[Array, Array, Found]]:
        rows = np.array([batch.row]) if isinstance(batch, BookedNote) else batch.rows
        try:
            found = on_note(batch) if isinstance(batch, BookedNote) else on_options(batch)
        except InputError as error:
            if isinstance(batch, Europeans) and (half := len(rows) // 2):  # blame only the trades at fault
                return attempt(batch.part(slice(half))) + attempt(batch.part(slice(half, None)))
            refusals[rows.item()] = str(error)
            return []
        return [(rows, np.atleast_2d(batch.assets), found)]

    batches: list[Europeans | BookedNote] = []
    for alike in book.europeans:
        own = max(size // _ON_PATHS, 1) if scenarios_of(book.market, alike.part(slice(1))).follows_paths else size
        batches += [alike.part(slice(at, at + own)) for at in range(0, len(alike.rows), own)]
    return list(chain.from_iterable(in_parallel(attempt, [*batches, *book.notes], _BATCH_BYTES))), refusals
