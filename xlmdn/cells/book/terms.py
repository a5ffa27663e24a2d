"""Each trade's dates, and each option's strike."""

from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import islice
from math import nan
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.columns import Column
from xlmdn.cells.book.holdings import Holdings
from xlmdn.cells.book.sizes import names_currency
from xlmdn.cells.cell.units import says_percent, tenor_unit
from xlmdn.cells.cell.values import (
    ANY_NUMBER,
    YEARS,
    Cell,
    Unreadable,
    calendar_date,
    described,
    has_unit,
    is_date,
    is_gap,
    kind,
    magnitude,
    name,
    settle_dates,
    time_from,
    years,
)
from xlmdn.cells.cell.vocabulary import words
from xlmdn.cells.options import maturity_years
from xlmdn.products.book import KINDS

_DATED = ("Maturity", "Tenor", "Start", "Strike date", "Trade date", "Payment date")
_FRACTIONS = (0.1, 3.0)  # the strikes that may be meant as shares of the basket's level
_FAR = 20.0  # times, between a strike and a level that is in other units
_NEAR_ONE = (1 / 3, 2.0)  # the levels to which a basket that started at 100% has usually moved
_HIGHEST = 5.0  # times its starting level, for the strike of a basket of performances
_AS_IT_STANDS = "If it is meant as it stands, add weights=units to options."
_PERCENTAGE = (
    "is a percentage, but the basket is at {:.8g}. Give a number in its units, such as {:.8g}; or bring it to 1, with "
    "levels under Initial or weights=value in options."
)
_FRACTION = (
    "looks like a fraction, but the holdings reach {:.8g}. Give each asset's level under Initial, or add "
    f"weights=value to options; if the weights are percentages, add percent=weights. {_AS_IT_STANDS}"
)
_PRICE = (
    "looks like a price, but the basket starts at {:.8g}. Give a fraction such as 0.9, or give spots and no Initial. "
    + _AS_IT_STANDS
)
_MONEY = (
    "is money, but would count options on a basket at {:.8g}. Give their number under Quantity, or levels under "
    f"Initial and a strike such as 90%. {_AS_IT_STANDS}"
)
_FROM_WHEN = "may count from today or from the trade's start. Give the date, or the years left, under Maturity."
_STRUCK_ANEW = "is past, but weights=value would strike the trade anew at today's spots. Give its levels under Initial."
UNSTRUCK = "lies ahead, and an option whose strike is still to be set is not priced. Leave it out."


class Dates(NamedTuple):
    """Arrays are (rows,), in years from today."""

    start: Array  # NaN where blank
    is_old: Array  # whether the trade was started or dealt before today
    maturity: Array
    payment: Array
    day: Array  # the ordinal of a maturity that is a date, and else NaN
    hours: Array  # what an option's time of day adds to its maturity


def read_dates(blotter: Blotter, is_note: Array) -> Dates:
    asof = blotter.options.asof
    _settle(blotter)

    def maturities(column: Column) -> Array:
        unit = tenor_unit([column.header])
        return blotter.read(column, partial(years, asof=asof, unit=unit), YEARS if unit == "years" else None)

    def times(term: str, reader: Callable[..., float] = time_from) -> Array:
        return blotter.term(term, partial(reader, asof=asof))

    maturity, struck = blotter.merged(blotter.columns("Maturity"), maturities), times("Strike date")
    blotter.refuse(~is_note & (struck > 0), "Strike date", UNSTRUCK)
    start = times("Start")
    start = np.where(np.isnan(start), struck, start)
    is_old = np.where(np.isnan(start), times("Trade date", _dealt) < 0 if asof else False, start < 0)
    _refuse_labels(blotter, is_old)
    is_open = np.isnan(maturity)
    if "Tenor" in blotter.terms and is_open.any():  # beside a maturity, it only describes
        tenors = [column._replace(cells=blotter.only(is_open, column)) for column in blotter.columns("Tenor")]
        maturity = np.where(is_open, blotter.merged(tenors, maturities), maturity)
        is_undated = is_open & [not is_date(cell) for cell in tenors[0].cells]
        blotter.refuse(is_undated & (is_old | (start > 0)), "Tenor", _FROM_WHEN)
    term = "Maturity" if "Maturity" in blotter.terms else "Tenor"
    blotter.refuse(np.isnan(maturity), term, "is blank, where a maturity is needed. Give years, a label or a date.")
    payment = times("Payment date", years)
    blotter.refuse(
        payment < maturity, "Payment date", "is before the maturity. Give the day on which the payoff is paid."
    )
    day, timed = np.full((2, blotter.count), nan)
    for column in blotter.columns("Tenor", "Maturity") if asof else ():
        own = blotter.read(column, lambda cell: calendar_date(cell).toordinal() if is_date(cell) else nan)
        day = np.where(np.isnan(own), day, own)
        dated = blotter.only(~np.isnan(own) & ~is_note & (is_open | (column in blotter.columns("Maturity"))), column)
        timed = np.fmin(timed, blotter.read(column, partial(maturity_years, options=blotter.options), None, dated))
    return Dates(start, is_old, maturity, np.fmax(payment, maturity), day, np.nan_to_num(timed - maturity))


def _dealt(cell: Cell, asof: date) -> float:
    """A trade date changes no value, so one that cannot be read is just taken to be past."""
    try:
        return time_from(cell, asof)
    except Unreadable:
        return -1.0


def _refuse_labels(blotter: Blotter, is_old: Array) -> None:
    """Beside a past date, 2Y is as likely the trade's whole life as what is left of it."""
    for row in np.flatnonzero(is_old).tolist():
        column, cell = blotter.cell(row, "Maturity")
        is_dated = is_date(blotter.cell(row, "Start", "Strike date", "Trade date")[1])
        if column and kind(cell) == "label" and is_dated and "to" not in words(column.header):
            blotter.report(row, column, described(cell, _FROM_WHEN))


def _settle(blotter: Blotter) -> None:
    """One date such as 18/09/2026 settles the order of all in the table, and a column Unit completes its tenors."""
    cells = iter(settle_dates([cell for column in blotter.columns(*_DATED) for cell in column.cells]))
    for term in _DATED:
        for place, column in enumerate(blotter.columns(term)):
            own = list(islice(cells, blotter.count))
            for units in blotter.columns("Unit") if term in ("Maturity", "Tenor") else ():
                own = list(map(_with_unit, own, units.cells))
            blotter.terms[term][place] = column._replace(cells=own)


def _with_unit(count: Cell, unit: Cell) -> Cell:
    is_count = kind(count) == "number" and not is_date(count)
    return f"{magnitude(count):g} {name(unit).removesuffix('(s)') or '?'}" if is_count else count


def read_strikes(
    blotter: Blotter, holdings: Holdings, values: Array, is_extreme: Array, dates: Dates, kinds: Array
) -> Array:
    """(rows,), refused where they cannot be in the units of the holdings, whose `values` (entries,) are today's."""
    in_percent, is_option = np.zeros(blotter.count, bool), kinds != KINDS.index("note")

    def read(column: Column) -> Array:
        cells, by_header = blotter.only(is_option, column), says_percent(column.header)

        def strike(cell: Cell) -> float:
            value = blotter.number(cell, ANY_NUMBER)
            return value / 100 if by_header and not has_unit(cell) and abs(value) > _FRACTIONS[1] else value

        found = blotter.read(column, strike, None if by_header else ANY_NUMBER, cells)
        if by_header or str in set(map(type, cells)):
            in_percent[:] |= [not is_gap(cell) and (by_header or has_unit(cell)) for cell in cells]
        return found

    strike, options = blotter.merged(blotter.columns("Strike"), read), blotter.options
    blotter.refuse(is_option & np.isnan(strike), "Strike", "is blank, where a number is needed. Enter the strike.")
    # With initial levels, the units are those of the start, however far the basket has moved since.
    has_initial = holdings.by_row(np.logical_or, ~np.isnan(holdings.initial))
    values = np.where(np.isnan(holdings.initial), values, holdings.weights)
    legs = np.maximum(holdings.by_row(np.add, values.clip(0)), holdings.by_row(np.add, (-values).clip(0)))
    least, most = holdings.by_row(np.minimum, values), holdings.by_row(np.maximum, values)
    level, nearest = np.where(is_extreme, most, legs), np.where(is_extreme, np.clip(1.0, least, most), legs)
    is_far = (nearest > _NEAR_ONE[1]) | (nearest < _NEAR_ONE[0])
    blotter.refuse(in_percent & is_far & (strike != 0), "Strike", _PERCENTAGE, nearest, strike * nearest)
    if options.weights == "value":
        for term in ("Start", "Strike date", "Trade date"):
            for column in blotter.columns(term):
                is_filled = np.array([not is_gap(cell) for cell in column.cells])
                blotter.refuse(is_option & dates.is_old & is_filled & ~has_initial, column, _STRUCK_ANEW)
    if options.weights != "units":
        is_fraction = (strike >= _FRACTIONS[0]) & (strike <= _FRACTIONS[1])
        is_relative = holdings.by_row(np.logical_and, np.abs(values / holdings.weights - 1) < 1e-12)
        blotter.refuse((least > 0) & is_fraction & (level > _FAR * strike), "Strike", _FRACTION, level)
        blotter.refuse((least > 0) & is_relative & (strike > _HIGHEST * level), "Strike", _PRICE, level)
        pays_level = np.isin(kinds, (KINDS.index("call"), KINDS.index("put")))  # a digital pays 1, which is money
        blotter.refuse(pays_level & names_currency(blotter) & is_far, "Notional", _MONEY, nearest)
    return strike
