"""A book's trades as the engines take them, and the sharing of them among the cores."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.market import Market
from xlmdn.pricing.engine import Settings
from xlmdn.pricing.laws.law import Quantity
from xlmdn.pricing.payoff import just_above
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.average import ListedAverage, RegularAverage
from xlmdn.pricing.underlyings.base import Underlying
from xlmdn.pricing.underlyings.extreme import BEST, WORST
from xlmdn.pricing.underlyings.sum import SUM
from xlmdn.products.book import Book, BookedNote, Europeans
from xlmdn.threads import in_parallel

Found = TypeVar("Found")
_COMBINED: dict[str, Underlying] = {"sum": SUM, "worst": WORST, "best": BEST}
_QUANTITIES: dict[str, Quantity] = {"call": "call", "put": "put", "digital call": "survival", "digital put": "cdf"}


class Pricing(NamedTuple):
    settings: Settings
    tolerance: float  # of a note's value


def scenarios_of(market: Market, options: Europeans) -> Scenarios:
    count, every, times, mean = options.averaging
    underlying = _COMBINED[options.combine]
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


def require_rate(market: Market, payment: float) -> None:
    """The engines answer for the market up to maturity, and a late payment needs the rate beyond it."""
    for bad in market.bad_quotes:
        if bad.asset is None and bad.horizon < payment < bad.until:
            raise InputError(bad.refusal)


def each_trade(
    book: Book, on_option: Callable[[Europeans], Found], on_note: Callable[[BookedNote], Found]
) -> tuple[list[tuple[int, Array, Found]], dict[int, str]]:
    """The row, assets and result of each trade, in an order that the book fixes; and the refusals by row."""

    def attempt(trade: Europeans | BookedNote) -> tuple[int, Array, Found] | tuple[int, str]:
        row = trade.row if isinstance(trade, BookedNote) else trade.rows.item()
        try:
            if isinstance(trade, BookedNote):
                return row, trade.assets, on_note(trade)
            require_rate(book.market, trade.payment.item())
            return row, trade.assets[0], on_option(trade)
        except InputError as error:
            return row, str(error)

    options = [alike.part(slice(at, at + 1)) for alike in book.europeans for at in range(len(alike.rows))]
    trades: list[Europeans | BookedNote] = [*book.notes, *options]
    results = in_parallel(attempt, trades)
    return [each for each in results if len(each) == 3], dict(each for each in results if len(each) == 2)
