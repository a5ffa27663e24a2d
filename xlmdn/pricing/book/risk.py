"""The Greeks of a book, summed by asset."""

from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.bumps import DAY, POINT, Greeks
from xlmdn.market.market import Market
from xlmdn.pricing.book.trades import Pricing, discount, each_batch, scenarios_of
from xlmdn.pricing.book.values import values
from xlmdn.pricing.measures.greeks import greeks_of_rows
from xlmdn.pricing.payoff import Payoff
from xlmdn.products.book import Book, BookedNote, Europeans

_BATCH = 64  # options at a time
_DIGITAL_AMOUNTS = {"digital call": (0.0, 1.0), "digital put": (1.0, 0.0)}


class Risk(NamedTuple):
    """In the units of MDN_GREEKS, times quantity."""

    by_asset: Array  # (4, n): delta, gamma, vega and cega
    theta: float
    rho: float
    value: float


def risk(book: Book, pricing: Pricing) -> tuple[Risk, dict[int, str]]:
    """The totals, which mean nothing if there are refusals; and those, by row."""
    worth, refusals = values(book, pricing)
    on_options, on_note = partial(_option_greeks, book, pricing, worth), partial(_note_greeks, book.market, pricing)
    results, refusals = ([], refusals) if refusals else each_batch(book, _BATCH, on_options, on_note)
    by_asset, theta, rho = np.zeros((4, len(book.market.names))), 0.0, 0.0
    for rows, assets, batch in results:
        for quantity, own, found in zip(book.quantity[rows].tolist(), assets, batch, strict=True):
            by_asset[:, own] += quantity * np.array([each[: len(own)] for each in found[:4]]) if quantity else 0.0
            theta, rho = theta + quantity * found.theta, rho + quantity * found.rho
    return Risk(by_asset, theta, rho, worth.sum()), refusals


def _option_greeks(book: Book, pricing: Pricing, worth: Array, options: Europeans) -> list[Greeks]:
    if amounts := _DIGITAL_AMOUNTS.get(options.kind):
        payoffs = [Payoff.through(np.full(2, strike), np.array(amounts)) for strike in options.strike]
    else:
        payoffs = [Payoff.option(options.kind, strike) for strike in options.strike]
    found = greeks_of_rows(scenarios_of(book.market, options), pricing.settings, payoffs)
    for late in np.flatnonzero(options.payment > options.maturity):
        price = worth[options.rows[late]] / (book.quantity[options.rows[late]] or 1.0)
        found[late] = _paid_late(found[late], price, book.market, options.maturity[late], options.payment[late])
    return found


def _paid_late(found: Greeks, price: float, market: Market, maturity: float, payment: float) -> Greeks:
    """It is the option paid at maturity times a forward discount factor, which has a theta and a rho too."""
    dates = np.array([payment, maturity])
    today = np.divide(*discount(market, dates))
    tomorrow = np.divide(*discount(market.later(DAY), np.maximum(dates - DAY, 0.0)))
    delta, gamma, vega, cega = today * np.array(found[:4])
    theta = tomorrow * (price / today + found.theta) - price
    return Greeks(delta, gamma, vega, cega, theta, today * found.rho - POINT * (payment - maturity) * price)


def _note_greeks(market: Market, pricing: Pricing, booked: BookedNote) -> list[Greeks]:
    from xlmdn.paths.greeks import note_greeks  # late, as it loads numba

    own = market.select(booked.assets)
    return [note_greeks(booked.note, own, pricing.tolerance, pricing.settings.seed, with_level=False)]
