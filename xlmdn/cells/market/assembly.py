"""The market arguments together, as one Market in the order of the basket."""

from functools import lru_cache
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import kind, magnitude, name, name_key
from xlmdn.cells.cell.vocabulary import TIMES, Q, quantity
from xlmdn.cells.market.correlation import read_correlation
from xlmdn.cells.market.dividends.carry import carry_of, read_dividends
from xlmdn.cells.market.notes import explain
from xlmdn.cells.market.quanto import read_quanto
from xlmdn.cells.market.rates import read_rate
from xlmdn.cells.market.spots import read_spots
from xlmdn.cells.market.vols.models import read_vols
from xlmdn.cells.market.vols.quoted_smiles import QuotedSmiles
from xlmdn.cells.market.weights import Holdings, read_weights, unfit_weights, units_held
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import MAX_ASSETS, Basket, listing
from xlmdn.cells.tables.reading import Reading
from xlmdn.cells.tables.table import Table
from xlmdn.errors import InputError
from xlmdn.market.market import BadQuote, Market
from xlmdn.market.vols import TermStructure

_DECAYING = frozenset({"vols", "rate", "dividends", "quanto"})
_NONE: frozenset[str] = frozenset()
_ASSET_CLASSES = frozenset({"rate", "rates", "yield", "yields", "vol"})
_HIGH_RATE = 0.1  # numbers from here up are likelier to be vols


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
    basket = Basket(len(held.value.weights), held.names)
    if held.value.doubt:
        _check_header(held.value.doubt, basket, (vols, correlation, rate, dividends, spots, options, quanto))
    try:
        market, readings = assemble(basket, vols, correlation, rate, dividends, spots, options, quanto)
    except InputError:
        ranges = {"vols": vols, "spots": spots, "dividends": dividends, "correlation": correlation}
        if held.names or not (named := _named_like_headers(basket.size, ranges, options)):
            raise
        market, readings = assemble(named, vols, correlation, rate, dividends, spots, options, quanto)
    if held.names is None and market.names is not _unnamed(basket.size)[0]:
        _check_order(held, readings)
    if held.line:
        _check_alignment(held.line, readings)
    if notes is not None:
        notes += explain({"weights": held, **readings}, market, options)
    if options.combine != "sum":
        _check_extreme(held.value, market, options)
    return market, units_held(held.value, market, options)


def read_assets(
    names: tuple[str, ...],
    vols: Any,
    correlation: Any,
    rate: Any,
    dividends: Any,
    spots: Any,
    options: Options,
    quanto: Any = None,
    source: str = "trades",
) -> Market:
    """The market of these assets, in this order. `source` is the argument that lists them."""
    return assemble(Basket(len(names), names, source), vols, correlation, rate, dividends, spots, options, quanto)[0]


def assemble(
    basket: Basket,
    vols: Any,
    correlation: Any,
    rate: Any,
    dividends: Any,
    spots: Any,
    options: Options,
    quanto: Any = None,
) -> tuple[Market, dict[str, Reading]]:
    """The market, and how each of its arguments was read. A basket without names takes the first that it meets."""
    volatility = read_vols(vols, basket, options)
    if volatility.names and not basket.names:
        basket = Basket(basket.size, volatility.names, "vols")
    has_carry = options.carry is not None or not (dividends is None or (type(dividends) is float and dividends == 0))
    prices = read_spots(spots, basket, has_carry)
    if prices.names and not basket.names:
        basket = Basket(basket.size, prices.names, "spots")
    income = read_dividends(dividends, basket, options, prices.value is not None)
    if income.names and not basket.names:
        basket = Basket(basket.size, income.names, "dividends")
    matrix = read_correlation(correlation, basket, options)
    if matrix.names and not basket.names:
        basket = Basket(basket.size, matrix.names, "correlation")
    interest = read_rate(rate, options)
    foreign = None if quanto is None else read_quanto(quanto, basket, options)
    carry, bad_amounts = carry_of(income.value, prices.value, interest.value, foreign and foreign.value)
    numbered, ones = _unnamed(basket.size)
    names = basket.names or (foreign and foreign.names) or numbered
    today = ones if prices.value is None else prices.value
    model = volatility.value
    if bad_amounts:
        spoiled = map(model.widened, bad_amounts) if type(model) is QuotedSmiles else bad_amounts
        income = income._replace(bad_quotes=tuple(spoiled))
    sticky = options.sticky == "strike"
    if type(model) is QuotedSmiles:
        sticky = sticky or (options.sticky == "quotes" and model.by_strike)
        model, unfit = model.fit(names, today, interest.value, carry)
        if unfit:
            volatility = volatility._replace(bad_quotes=unfit + volatility.bad_quotes)
        if model.is_flat and options.model is None:  # the same law, with a more exact model and a wider range
            model = TermStructure(model.at_the_money)
            volatility = volatility._replace(layout=f"{volatility.layout}, all flat, so priced as a term structure")
    readings: dict[str, Reading[Any]]
    readings = {"spots": prices, "vols": volatility, "correlation": matrix, "rate": interest, "dividends": income}
    if foreign:
        readings["quanto"] = foreign
    dated = _DECAYING if options.theta == "decay" else _NONE
    bad_quotes: tuple[BadQuote, ...] = ()
    for argument, reading in readings.items():
        if reading.dated:
            dated |= {argument}
        if reading.bad_quotes:
            bad_quotes = reading.bad_quotes + bad_quotes  # the last has its say, and a bad spot spoils the rest
    return Market(names, today, model, matrix.value, interest.value, carry, dated, bad_quotes, sticky), readings


@lru_cache(maxsize=MAX_ASSETS)
def _unnamed(size: int) -> tuple[tuple[str, ...], Array]:
    """Names and spots for a basket that has none."""
    ones = np.ones(size)
    ones.flags.writeable = False
    return tuple(f"Asset {asset + 1}" for asset in range(size)), ones


def _named_like_headers(size: int, ranges: dict[str, Any], options: Options) -> Basket | None:
    """Words such as Rates and VOL are names if two different ranges have them, or if their numbers suit only vols."""
    cells = {key: [cell for row in Table.of(value, key).rows for cell in row] for key, value in ranges.items()}
    for argument, own in cells.items():
        texts = (cell for cell in own if kind(cell) == "text" and quantity(cell) not in (*TIMES, Q.ASSET, Q.TICKER))
        names = {name_key(cell): name(cell) for cell in texts}
        is_shared = any(other != own and names.keys() <= set(map(name_key, other)) for other in cells.values())
        is_high = "vols" not in options.percent and not any(magnitude(cell) < _HIGH_RATE for cell in own)
        are_vols = argument == "vols" and is_high and names.keys() <= _ASSET_CLASSES
        has_class = any(key in _ASSET_CLASSES and text != "Vol" for key, text in names.items())  # Vol is the header
        if len(names) == size and has_class and (is_shared or are_vols):
            return Basket(size, tuple(names.values()), argument)
    return None


def _check_extreme(held: Holdings, market: Market, options: Options) -> None:
    start_at_one = held.initial is not None or options.weights == "value" or (market.spots == 1).all()
    for unfit, problem in unfit_weights(held.weights[None], start_at_one):
        if unfit.item():
            raise InputError(f"weights: with combine={options.combine}, {problem}")


def _check_header(doubt: tuple[str, str], basket: Basket, market: tuple[Any, ...]) -> None:
    """Unfamiliar text above the weights is a header only if the market has no room for it as one more asset."""
    suspect, refusal = doubt
    try:
        assemble(Basket(basket.size + 1, basket.names and (suspect, *basket.names)), *market)
    except InputError:
        return
    raise InputError(refusal)


def _check_alignment(weights: tuple[tuple[int, int], int], readings: dict[str, Reading]) -> None:
    """Bare lines of one shape lie side by side, so a blank in only one of them is a missing number, not a margin."""
    shape, start = weights
    for argument, reading in readings.items():
        if reading.line and reading.line[0] == shape and (other := reading.line[1]) != start:
            blank, full = (argument, "weights") if other > start else ("weights", argument)
            place = min(start, other) + 1
            row, column = (place, 1) if shape[1] == 1 else (1, place)
            raise InputError(
                f"{blank}, row {row}, column {column}: the cell is blank, but the same cell of {full} is filled. "
                "Enter the missing numbers, or select only the filled cells of each range."
            )


def _check_order(weights: Reading, readings: dict[str, Reading]) -> None:
    """Weights without names follow the named tables, so those must agree on an order wherever it matters."""
    (first, order), *others = ((argument, reading.names) for argument, reading in readings.items() if reading.names)
    for argument, names in others:
        if names == order or list(map(name_key, names)) == list(map(name_key, order)):
            continue
        if np.ptp(weights.value.weights) > 0 or any(reading.by_position for reading in readings.values()):
            raise InputError(
                f"weights: they have no names, and could follow the order of {first} ({listing(order)}) or of "
                f"{argument} ({listing(names)}). Put names beside the weights."
            )
