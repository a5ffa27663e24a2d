"""The Greeks of a book, summed by asset."""

from functools import partial
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.market.bumps import DAY, POINT, Greeks
from xlmdn.market.market import Market
from xlmdn.pricing.book.trades import Pricing, discount, each_trade, scenarios_of
from xlmdn.pricing.book.values import values
from xlmdn.pricing.measures.greeks import greeks
from xlmdn.pricing.payoff import Payoff
from xlmdn.products.book import Book, BookedNote, Europeans

_DIGITAL_AMOUNTS = {"digital call": np.array([0.0, 1.0]), "digital put": np.array([1.0, 0.0])}


class Risk(NamedTuple):
    """In the units of MDN_GREEKS, times quantity."""

    by_asset: Array  # (4, n): delta, gamma, vega and cega
    theta: float
    rho: float
    value: float


def risk(book: Book, pricing: Pricing) -> tuple[Risk, dict[int, str]]:
    """The totals, which mean nothing if there are refusals; and those, by row."""
    worth, refusals = values(book, pricing)
    on_option, on_note = partial(_option_greeks, book, pricing, worth), partial(_note_greeks, book.market, pricing)
    results, refusals = ([], refusals) if refusals else each_trade(book, on_option, on_note)
    by_asset, theta, rho = np.zeros((4, len(book.market.names))), 0.0, 0.0
    for row, assets, found in results:
        quantity = book.quantity.item(row)
        by_asset[:, assets] += quantity * np.array(found[:4])[:, :-1]
        theta, rho = theta + quantity * found.theta, rho + quantity * found.rho
    return Risk(by_asset, theta, rho, worth.sum()), refusals


def _option_greeks(book: Book, pricing: Pricing, worth: Array, option: Europeans) -> Greeks:
    if option.kind in _DIGITAL_AMOUNTS:
        payoff = Payoff.through(option.strike.repeat(2), _DIGITAL_AMOUNTS[option.kind])
    else:
        payoff = Payoff.option(option.kind, option.strike.item())
    scenario = scenarios_of(book.market, option)
    found = greeks(scenario, pricing.settings, payoff)
    if not (delay := (option.payment - option.maturity).item()):
        return found
    # Paid late, it is the option paid at maturity times a forward discount factor, which has a theta and a rho too.
    dates, row = np.append(option.payment, option.maturity), option.rows.item()
    today = np.divide(*discount(scenario.market, dates))
    tomorrow = np.divide(*discount(scenario.market.later(DAY), np.maximum(dates - DAY, 0.0)))
    price = worth[row] / (book.quantity[row] or 1.0)
    theta = tomorrow * (price / today + found.theta) - price
    delta, gamma, vega, cega = today * np.array(found[:4])
    return Greeks(delta, gamma, vega, cega, theta, today * found.rho - POINT * delay * price)


def _note_greeks(market: Market, pricing: Pricing, booked: BookedNote) -> Greeks:
    from xlmdn.paths.greeks import note_greeks  # late, as it loads numba

    return note_greeks(booked.note, market.select(booked.assets), pricing.tolerance, pricing.settings.seed)
