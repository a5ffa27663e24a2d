"""The present value of each trade."""

from functools import partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.market import Market
from xlmdn.pricing.book.trades import Pricing, discount, each_batch, measured, scenarios_of
from xlmdn.pricing.engine import measure
from xlmdn.products.book import Book, BookedNote, Europeans

_BATCH = 2048  # options priced at a time

Priced = tuple[Array | float, dict[int, str]]  # a batch's prices, and its refusals by position


def values(book: Book, pricing: Pricing) -> tuple[Array, dict[int, str]]:
    """Price times quantity (rows,), and the refusals by row."""
    # The paper's models read the market by position, so trades on different assets cannot share a batch.
    size = 1 if pricing.settings.model and any(np.ptp(each.assets, axis=0).any() for each in book.europeans) else _BATCH
    arguments, prices = (book.market, pricing), np.zeros(len(book.quantity))
    results, refusals = each_batch(book, size, partial(_option_prices, *arguments), partial(_note_price, *arguments))
    for rows, _, (found, refused) in results:
        prices[rows] = found
        refusals |= {rows.item(trade): why for trade, why in refused.items()}
    return prices * book.quantity, refusals


def _option_prices(market: Market, pricing: Pricing, options: Europeans) -> Priced:
    found = measure(scenarios_of(market, options), pricing.settings, *measured(options))
    return found.values[:, 0] * discount(market, options.payment), found.refusals


def _note_price(market: Market, pricing: Pricing, booked: BookedNote) -> Priced:
    from xlmdn.paths.simulation import Simulation  # late, as it loads numba

    simulation = Simulation(booked.note, market.select(booked.assets), pricing.tolerance, pricing.settings.seed)
    return simulation.valuation.value, {}
