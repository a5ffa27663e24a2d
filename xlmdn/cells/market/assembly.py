"""The market arguments together, as one Market in the order of the basket."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import name_key
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.market.correlation import NO_CORRELATION, read_correlation
from xlmdn.cells.market.dividends import read_dividends
from xlmdn.cells.market.notes import explain
from xlmdn.cells.market.quanto import read_quanto
from xlmdn.cells.market.quoted_smiles import QuotedSmiles
from xlmdn.cells.market.rates import ONE_CURVE, read_rate
from xlmdn.cells.market.spots import NO_SPOTS, Spots, read_spots
from xlmdn.cells.market.vols import read_vols
from xlmdn.cells.market.weights import Holdings, read_weights, unfit_weights, units_held
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import MAX_ASSETS, Basket, NoneListed, listing
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError
from xlmdn.market.market import BadQuote, Market
from xlmdn.market.vols import TermStructure

_DECAYING = frozenset({"vols", "rate", "dividends", "quanto"})
_NONE: frozenset[str] = frozenset()


class Ranges(NamedTuple):
    """The market arguments as they were given."""

    vols: Any
    correlation: Any
    rate: Any
    dividends: Any
    spots: Any
    options: Options
    quanto: Any


def read_market(
    weights: Any,
    vols: Any,
    correlation: Any,
    rate: Any,
    dividends: Any,
    spots: Any,
    options: Options,
    notes: list[tuple[str, str]] | None = None,
    quanto: Any = None,
) -> tuple[Market, Array]:
    """The market of the basket's assets, and the weights (n,). `notes` gains (label, text) rows on each range.

    The arrays may be shared with other calls: copy one before changing it.
    """
    held = read_weights(weights, options)
    ranges = Ranges(vols, correlation, rate, dividends, spots, options, quanto)
    try:
        market, readings = assemble(_basket(held), ranges)
    except NoneListed as refusal:  # a term sheet has both names and codes, and the market may use either
        held = read_weights(weights, options, refusal.keys)
        market, readings = assemble(_basket(held), ranges)
    holdings, about = held.value, held.about
    if holdings.doubt:
        _check_header(*holdings.doubt, readings)
    if about.names is None and market.names is not _unnamed(len(market.names))[0]:
        _check_order(holdings, readings)
    if about.line:
        _check_alignment(about.line, readings)
    if notes is not None:
        notes += explain({"weights": held, **readings}, market, options)
    if options.combine != "sum":
        _check_extreme(holdings, market, options)
    if holdings.initial is None:
        check_currencies(readings["spots"].value, holdings.weights.nonzero()[0], market, options)
    return market, units_held(holdings, market, options)


def assemble(basket: Basket, ranges: Ranges) -> tuple[Market, dict[str, Reading[Any]]]:
    """The market, and how each of its arguments was read."""
    vols, correlation, rate, dividends, spots, options, quanto = ranges
    volatility = read_vols(Range.of(vols, "vols"), basket, options)
    basket = _named(basket, volatility, "vols")
    prices = NO_SPOTS if spots is None else read_spots(Range.of(spots, "spots"), basket, options)
    basket = _named(basket, prices, "spots")
    income = read_dividends(Range.of(dividends, "dividends"), basket, options)
    basket = _named(basket, income, "dividends")
    if basket.size == 1 or correlation is NO_CORRELATION:
        why = "ignored, as there is one asset" if basket.size == 1 else "not an input here"
        matrix = Reading(np.eye(basket.size), About(why))
    else:
        matrix = read_correlation(Range.of(correlation, "correlation"), basket, options)
    basket = _named(basket, matrix, "correlation")
    interest = read_rate(Range.of(rate, "rate"), ONE_CURVE, options)
    foreign = None if quanto is None else read_quanto(Range.of(quanto, "quanto"), basket, options)
    if prices.value and prices.value.if_drifting and not (options.carry or any(Range.of(dividends, "dividends").cells)):
        raise InputError(prices.value.if_drifting)
    carry, bad_amounts = income.value.carry(prices.value, interest.value, foreign and foreign.value)
    numbered, ones = _unnamed(basket.size)
    names = basket.names or (foreign and foreign.about.names) or numbered
    today = ones if prices.value is None else prices.value.prices
    model, sticky = volatility.value, options.sticky == "strike"
    if bad_amounts:
        spoiled = map(model.widened, bad_amounts) if type(model) is QuotedSmiles else bad_amounts
        income = income._replace(bad_quotes=(*income.bad_quotes, *spoiled))
    if type(model) is QuotedSmiles:
        model, unfit, by_strike = model.fit(names, today, interest.value, carry)
        sticky = sticky or (options.sticky == "quotes" and any(by_strike))
        about = volatility.about
        if model.is_flat and options.model is None:  # the same law, with a more exact model and a wider range
            model = TermStructure(model.at_the_money)
            about = about._replace(layout=f"{about.layout}, all flat, so priced as a term structure")
        volatility = Reading(model, about, volatility.bad_quotes + unfit)
    readings: dict[str, Reading[Any]]
    readings = {"spots": prices, "vols": volatility, "correlation": matrix, "rate": interest, "dividends": income}
    if foreign:
        readings["quanto"] = foreign
    dated = _DECAYING if options.theta == "decay" else _NONE
    bad_quotes: tuple[BadQuote, ...] = ()
    for argument, reading in readings.items():
        if reading.about.dated:
            dated |= {argument}
        bad_quotes += reading.bad_quotes  # the first has its say, and a bad spot spoils the rest
    return Market(names, today, model, matrix.value, interest.value, carry, dated, bad_quotes[::-1], sticky), readings


def _basket(held: Reading[Holdings]) -> Basket:
    weights, doubt = held.value.weights, held.value.doubt
    return Basket(len(weights), held.about.names, "weights", f"Or see {doubt[1]}" if doubt else "")


def _named(basket: Basket, reading: Reading[Any], argument: str) -> Basket:
    """A basket without names takes the first that it meets."""
    return basket if basket.names or not reading.about.names else Basket(basket.size, reading.about.names, argument)


@lru_cache(maxsize=MAX_ASSETS)
def _unnamed(size: int) -> tuple[tuple[str, ...], Array]:
    """Names and spots for a basket that has none."""
    ones = np.ones(size)
    ones.flags.writeable = False
    return tuple(f"Asset {asset + 1}" for asset in range(size)), ones


def _check_extreme(held: Holdings, market: Market, options: Options) -> None:
    start_at_one = held.initial is not None or options.weights == "value" or set(market.spots.tolist()) == {1.0}
    if problem := _unfit(tuple(held.weights.tolist()), start_at_one):
        raise InputError(f"weights: with combine={options.combine}, {problem}")


@lru_cache(maxsize=256)  # quotes tick, but weights stay
def _unfit(weights: tuple[float, ...], start_at_one: bool) -> str | None:
    return next((why for unfit, why in unfit_weights(np.array([weights]), start_at_one) if unfit.item()), None)


def check_currencies(spots: Spots | None, counted: Array, market: Market, options: Options) -> None:
    """The prices of the `counted` assets, whose weights are units, are added or compared as they stand."""
    if not spots or not spots.currencies or options.weights:
        return
    quanto = market.carry.quanto
    domestic = counted if quanto is None else counted[~quanto.is_foreign[counted]]
    if len(codes := {spots.currencies.get(asset, "$") for asset in domestic.tolist()} - {"$", "¥", "cents"}) > 1:
        raise InputError(
            f"spots: they are in {' and '.join(sorted(codes))}, and the weights count units. Give them in one "
            "currency, or give quanto or initial levels; or to take them as they stand, add weights=units to options."
        )


def _check_header(suspect: str, refusal: str, readings: dict[str, Reading[Any]]) -> None:
    """Unfamiliar text above the weights is a header only if some range has no room for it as one more asset."""
    whole = (reading.about for argument, reading in readings.items() if argument in ("vols", "spots", "correlation"))
    counted = any(reading.about.unnamed for reading in readings.values())
    if not counted and not any(about.listed and suspect not in about.listed for about in whole):
        raise InputError(refusal)


def _check_alignment(weights: tuple[int, int, int], readings: dict[str, Reading[Any]]) -> None:
    """Bare lines of one shape lie side by side, so a blank in only one of them is a missing number, not a margin."""
    for argument, reading in readings.items():
        if (line := reading.about.line) and line[:2] == weights[:2] and line != weights:
            blank, full = (argument, "weights") if line > weights else ("weights", argument)
            row, column = divmod(min(line[2], weights[2]), line[1])
            raise InputError(
                f"{blank}, row {row + 1}, column {column + 1}: the cell is blank, but the same cell of {full} is "
                "filled. Enter the missing numbers, or select only the filled cells of each range."
            )


def _check_order(held: Holdings, readings: dict[str, Reading[Any]]) -> None:
    """Weights without names follow the named tables, so those must agree on an order wherever it matters."""
    (first, order), *others = ((argument, each.about.names) for argument, each in readings.items() if each.about.names)
    for argument, names in others:
        is_partial = argument == "quanto" or (argument == "dividends" and readings[argument].value.amounts)
        if is_partial or len(names) < len(order) or list(map(name_key, names)) == list(map(name_key, order)):
            continue
        if np.ptp(held.weights) > 0 or any(reading.about.unnamed for reading in readings.values()):
            raise InputError(
                f"weights: they have no names, and could follow the order of {first} ({listing(order)}) or of "
                f"{argument} ({listing(names)}). Put names beside the weights."
            )
