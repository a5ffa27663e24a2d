"""How each range was read, in words, for MDN_EXPLAIN."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.decoder.reading import Reading
from xlmdn.cells.market.compounding import SimpleCurve
from xlmdn.cells.market.dividends import Income
from xlmdn.cells.market.spots import Spots
from xlmdn.cells.market.weights import Holdings
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import listing
from xlmdn.market.curves import Curve
from xlmdn.market.market import Market
from xlmdn.market.vols import LocalVol, TermStructure

_MOST_BAD_QUOTES = 5


def explain(readings: dict[str, Reading[Any]], market: Market, options: Options) -> Iterator[tuple[str, str]]:
    """(label, text) rows. They quote the numbers that price, so a misread shows."""
    yield "Assets", f"{len(market.names)}: {listing(market.names, 12)}"
    for argument, reading in readings.items():
        parts = [reading.about.layout]
        if argument == "weights":
            parts.append("with names" if reading.about.names else "without names")
        elif reading.about.names and readings["weights"].about.names:
            parts.append("matched by name")
        elif reading.about.names or reading.about.unnamed:
            parts.append("taken to be in the order of weights")
        if argument in options.percent and not isinstance(reading.value, LocalVol):
            parts.append("plain numbers are percentages")
        yield argument.title(), "; ".join([*parts, *_contents(argument, reading.value, market, options)])
        if reading.remark:
            yield f"{argument.title()} repair", reading.remark
        if reading.about.passed_over:
            yield f"{argument.title()} passed over", listing(list(dict.fromkeys(reading.about.passed_over)), 40)
        for refusal in list(dict.fromkeys(bad.refusal for bad in reading.bad_quotes))[:_MOST_BAD_QUOTES]:
            yield f"{argument.title()} set aside", refusal
    if describe_fit := getattr(market.vols, "describe", None):
        yield from describe_fit()


def _contents(argument: str, value: object, market: Market, options: Options) -> Iterator[str]:
    if isinstance(value, Holdings):
        yield _numbers(value.weights) + f" (sum {value.weights.sum():.6g})"
        if value.initial is not None:
            yield f"each divided by its initial level: {_numbers(value.initial)}"
        elif options.weights == "value":
            yield "each divided by its spot"
    if isinstance(value, Income) and (value.amounts is None or value.yields.quotes.any()):
        value = value.yields
    if isinstance(value, TermStructure):
        value = value.curve
    if isinstance(value, SimpleCurve):
        yield f"simple compounding, {_curve(value.as_quoted)}"
    elif isinstance(value, Curve):
        yield _curve(value)
        if argument == "dividends" and value.quotes.any():
            yield "read as yields per year, not as cash amounts"
    elif isinstance(value, LocalVol):
        yield listing([f"({_numbers(row)})" for row in value.parameters], 4)
    elif argument == "correlation" and len(market.names) > 1:
        yield _span(market.correlation[np.triu_indices(len(market.names), 1)], ".4g")
    elif isinstance(value, Spots):
        yield _numbers(value.prices)


def _curve(curve: Curve) -> str:
    if len(curve.tenors) == 1:
        quotes = curve.quotes[0]
        return listing([f"{100 * quote:.6g}%" for quote in (quotes[:1] if np.ptp(quotes) == 0 else quotes)])
    sort = "instantaneous" if curve.instantaneous else "quoted"
    return f"{len(curve.tenors)} tenors, {_span(curve.tenors, '.4g')} years; {sort}, {_span(curve.quotes, '.3%')}"


def _numbers(values: Iterable[float]) -> str:
    return listing([f"{value:.6g}" for value in values])


def _span(values: Array, style: str) -> str:
    low, high = format(values.min(), style), format(values.max(), style)
    return low if low == high else f"{low} to {high}"
