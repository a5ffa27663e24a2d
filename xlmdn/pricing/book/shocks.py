"""The change in a book's value under shocks, with every trade repriced."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import InputError
from xlmdn.market.bumps import Bumps
from xlmdn.market.correlation import nearest_correlation
from xlmdn.market.market import Market
from xlmdn.pricing import engine
from xlmdn.pricing.book.trades import Pricing, discount, each_batch, measured, scenarios_of
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.products.book import Book, BookedNote, Europeans, Shock


def changes(book: Book, shocks: Sequence[Shock], pricing: Pricing) -> tuple[Array, dict[int, str]]:
    """The totals (shocks,), which mean nothing if there are refusals; and those, by the book's row."""
    arguments = book.market, shocks, pricing
    results, refusals = each_batch(book, 1, partial(_option_changes, *arguments), partial(_note_changes, *arguments))
    return sum((book.quantity[rows] * found for rows, _, found in results), np.zeros(len(shocks))), refusals


def _moves(shocks: Sequence[Shock], assets: Array) -> tuple[Array, Array]:
    """The distinct moves of a trade on k assets, and which of them each shock is. Move 0 leaves all as it is.

    A move is a row of k spots, k vols, the correlation, the rate and the years.
    """
    held, distinct = assets.tolist(), {(0.0,) * (2 * len(assets) + 3): 0}
    places = []
    for shock in shocks:
        is_hit = [shock.assets is None or asset in shock.assets for asset in held]
        own = [size * hit for size in (shock.spot, shock.vol) for hit in is_hit]
        move = (*own, shock.correlation * (len(held) > 1), shock.rate, shock.years)
        places.append(distinct.setdefault(move, len(distinct)))
    return np.array(list(distinct)), np.array(places, int)


def _bumps(market: Market, moves: Array) -> Bumps:
    spots, vols = np.split(moves[:, :-3], 2, axis=1)
    vols = vols * market.vols.at_the_money.quotes.any(axis=0)  # cash stays cash
    correlation, rate = moves[:, -3], moves[:, -2]
    shifted = {shift: _shifted(market.correlation, shift) for shift in set(correlation.tolist())}
    return Bumps(
        np.array([shifted[shift] for shift in correlation.tolist()]) if correlation.any() else None,
        market.spots * (1 + spots) if spots.any() else None,
        vols if vols.any() else None,
        rate if rate.any() else None,
    )


def _shifted(correlation: Array, shift: float) -> Array:
    matrix = np.clip(correlation + shift * (1 - np.eye(len(correlation))), -1.0, 1.0)
    return nearest_correlation(matrix) if shift and np.linalg.eigvalsh(matrix)[0] < 0 else matrix


def _option_changes(market: Market, shocks: Sequence[Shock], pricing: Pricing, option: Europeans) -> Array:
    """Each move is set against the base from its own engine, so that the gap between the engines is no profit."""
    moves, places = _moves(shocks, option.assets[0])
    base = scenarios_of(market, option)
    prices, is_simulated = _prices(base, option, moves, pricing.settings)
    by_simulation = pricing.settings._replace(engine="simulation")
    if is_simulated[0] and not is_simulated.all():
        prices[~is_simulated] = _prices(base, option, moves[~is_simulated], by_simulation)[0]
    found = prices - prices[0]
    if is_simulated.any() and not is_simulated[0]:
        found[is_simulated] = prices[is_simulated] - _prices(base, option, moves[:1], by_simulation)[0]
    return found[places]


def _prices(base: Scenarios, option: Europeans, moves: Array, settings: engine.Settings) -> tuple[Array, Array]:
    """After each move, and whether the second engine gave it. Cash that falls due meanwhile stays in the price."""
    prices, is_simulated = np.empty(len(moves)), np.empty(len(moves), bool)
    quantity, point = measured(option)
    for years in np.unique(moves[:, -1]).tolist():
        rows = np.flatnonzero(moves[:, -1] == years)
        later, bumps = base.later(years) if years else base, _bumps(base.market, moves[rows])
        moved = replace(later.rows(np.zeros(len(rows), int)), bumps=bumps)
        found = engine.measure(moved, settings, quantity, point.repeat(len(rows), axis=0))
        if found.refusals:
            raise InputError(next(iter(found.refusals.values())))
        left = np.maximum(option.payment - years, 0.0)
        factor = discount(base.market.later(years) if years and left else base.market, left)
        prices[rows] = found.values[:, 0] * factor * np.exp(-moves[rows, -2] * left)
        is_simulated[rows] = False if found.is_simulated is None else found.is_simulated[:, 0]
    return prices, is_simulated


def _note_changes(market: Market, shocks: Sequence[Shock], pricing: Pricing, booked: BookedNote) -> Array:
    from xlmdn.paths.simulation import Simulation  # late, as it loads numba

    moves, places = _moves(shocks, booked.assets)
    market = market.select(booked.assets)
    simulation = Simulation(booked.note, market, pricing.tolerance, pricing.settings.seed)
    prices = [simulation.revalue(bumps=_bumps(market, move[None]), years=move[-1]) for move in moves[1:]]
    return np.append(0.0, np.subtract(prices, simulation.valuation.value))[places]
