"""The present value of each trade."""

from collections.abc import Callable
from functools import partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.market import Market
from xlmdn.pricing.book.trades import Pricing, discount, measured, require_rate, scenarios_of
from xlmdn.pricing.engine import measure
from xlmdn.products.book import Book, BookedNote, Europeans
from xlmdn.threads import in_parallel

_BATCH = 2048  # options priced at a time

Priced = tuple[Array | int, Array | float, dict[int, str]]  # rows of the book, their prices, and refusals by row


def values(book: Book, pricing: Pricing) -> tuple[Array, dict[int, str]]:
    """Price times quantity (rows,), and the refusals by row."""
    work: list[Callable[[], Priced]] = []
    for alike in book.europeans:
        # The paper's models read the market by position.
        size = 1 if pricing.settings.model and np.ptp(alike.assets, axis=0).any() else _BATCH
        batches = (alike.part(slice(at, at + size)) for at in range(0, len(alike.rows), size))
        work += [partial(_option_prices, book.market, pricing, batch) for batch in batches]
    work += [partial(_note_price, book.market, pricing, booked) for booked in book.notes]  # short pieces come last
    prices = np.zeros(len(book.quantity))
    refusals: dict[int, str] = {}
    for rows, found, refused in in_parallel(lambda piece: piece(), work):
        prices[rows] = found
        refusals |= refused
    return prices * book.quantity, refusals


def _option_prices(market: Market, pricing: Pricing, options: Europeans) -> Priced:
    try:
        found = measure(scenarios_of(market, options), pricing.settings, *measured(options))
    except InputError as error:
        return options.rows, 0.0, dict.fromkeys(options.rows.tolist(), str(error))
    for late in np.flatnonzero(options.payment > options.maturity).tolist() if market.bad_quotes else ():
        try:
            require_rate(market, options.payment[late])
        except InputError as error:
            found.refusals[late] = str(error)
    refusals = {options.rows.item(trade): why for trade, why in found.refusals.items()}
    return options.rows, found.values[:, 0] * discount(market, options.payment), refusals


def _note_price(market: Market, pricing: Pricing, booked: BookedNote) -> Priced:
    from xlmdn.paths.simulation import Simulation  # late, as it loads numba

    try:
        simulation = Simulation(booked.note, market.select(booked.assets), pricing.tolerance, pricing.settings.seed)
        return booked.row, simulation.valuation.value, {}
    except InputError as error:
        return booked.row, 0.0, {booked.row: str(error)}
