"""The `trades` argument, with the market of the assets that it holds."""

import re
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.averages import read_averages
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.columns import LAYOUT, Column, find_columns, is_header
from xlmdn.cells.book.correlations import check_correlations
from xlmdn.cells.book.descriptions import check_descriptions, combine, read_kinds
from xlmdn.cells.book.holdings import Holdings, read_holdings, units_held
from xlmdn.cells.book.market import MarketRanges
from xlmdn.cells.book.notes import read_notes
from xlmdn.cells.book.sizes import read_quantities
from xlmdn.cells.book.terms import UNSTRUCK, Dates, read_dates, read_strikes
from xlmdn.cells.cell.values import is_gap, name_key, shown
from xlmdn.cells.cell.vocabulary import is_total, words
from xlmdn.cells.options import COMBINES
from xlmdn.cells.tables.ranges import blank_argument, is_blank, used_rows
from xlmdn.cells.tables.table import find_row
from xlmdn.cells.trades.grid import Faults
from xlmdn.errors import CellError, InputError
from xlmdn.market.market import Market
from xlmdn.products.book import KINDS, Averaging, Book, BookedNote, Europeans

MOST_NAMES = 2000
_SCALED = re.compile(r"\bin (\S+ )?(thousands|millions|billions)\b|'000|000s\b")


class Trades(NamedTuple):
    book: Book  # without the rows that have a fault
    faults: Faults  # by row, from 0 below the header
    first_row: int  # of the first trade in the range, from 1


def read_book(trades: Any, ranges: MarketRanges) -> Trades:
    blotter = _blotter(trades, ranges)
    kinds = read_kinds(blotter)
    is_note = kinds == KINDS.index("note")
    combines = np.nan_to_num(blotter.term("Combine", combine), nan=COMBINES.index(ranges.options.combine)).astype(int)
    dates, quantity = read_dates(blotter, is_note), read_quantities(blotter, is_note)
    holdings = read_holdings(blotter, combines > 0, ranges)
    if not holdings.names:
        raise InputError(str(next(filter(None, _faults(blotter).values()), f"trades: no trade. {LAYOUT}")))
    if len(holdings.names) > MOST_NAMES:
        raise InputError(f"trades: {len(holdings.names):,} assets, but the limit is {MOST_NAMES:,}. Split the book.")
    counted = np.unique(holdings.assets[np.isnan(holdings.initial) & ~is_note[holdings.rows]])
    market = ranges.market(holdings.names, counted, is_ordered=len(holdings.names) in (1, len(blotter.assets)))
    market = check_correlations(blotter, holdings, market)
    units = units_held(blotter, holdings, market.spots, combines > 0)
    _check_quotes(blotter, holdings, market, dates)
    values = units * market.spots[holdings.assets]
    strike = read_strikes(blotter, holdings, values, combines > 0, dates, kinds)
    level = np.where(holdings.by_row(np.minimum, values) > 0, holdings.by_row(np.add, values), np.nan)
    ways, way = read_averages(blotter, ~is_note, combines > 0, dates, level)
    blotter.refuse(~is_note & (way == 0) & (dates.start > 0), "Start", UNSTRUCK)
    notes = read_notes(blotter, holdings, market, is_note, combines, dates)

    def names_of(row: int) -> list[str]:
        return [holdings.names[asset] for asset in holdings.assets[holdings.of(row)]]

    truths = _truths(kinds, combines, way > 0, notes, holdings, market)
    check_descriptions(blotter, truths, names_of, partial(_legs, holdings, kinds, strike, dates.maturity, quantity))
    is_priced = ~np.isin(np.arange(blotter.count), list(blotter.problems))
    keys = np.array((kinds, combines, way, np.diff(holdings.ends)))
    europeans = _alike(np.flatnonzero(is_priced & ~is_note), keys, ways, holdings, units, strike, dates)
    book = Book(market, np.where(is_priced, quantity, 0.0), europeans, [each for each in notes if is_priced[each.row]])
    return Trades(book, _faults(blotter), blotter.first_row)


def _blotter(trades: Any, ranges: MarketRanges) -> Blotter:
    rows = used_rows(trades, "trades")
    if (top := find_row(rows, is_header)) is None:
        raise blank_argument("trades") if all(map(is_blank, rows)) else InputError(f"trades: no header. {LAYOUT}")
    if all(is_blank(rows[row]) for row in range(top + 1, len(rows))):
        raise InputError(f"trades: there is nothing below the header. {LAYOUT}")
    for title in (cell for row in rows[:top] for cell in row if _SCALED.search(name_key(cell))):
        raise InputError(f"trades: the title {shown(title)} scales the numbers. Give them in full, and take it out.")
    below = zip(*rows[top + 1 :], strict=True)
    listed = [Column(at, *column) for at, column in enumerate(zip(rows[top], below, strict=True))]
    columns = find_columns(listed, ranges.names, ranges.options.ignore, ranges.fits)
    for terms in (("Type", "Product"), ("Maturity", "Tenor"), ("Underlying", "Ticker")):
        if columns.terms.keys().isdisjoint(terms) and not (columns.assets and "Underlying" in terms):
            raise InputError(f"trades: the header has no {terms[0]} column. {LAYOUT}")
    return Blotter("trades", columns, len(rows) - top - 1, top + 2, ranges.options)


def _faults(blotter: Blotter) -> Faults:
    return {
        row: CellError(problem) if _holds_trade(blotter, row) else ""
        for row, problem in sorted(blotter.problems.items())
    }


def _holds_trade(blotter: Blotter, row: int) -> bool:
    """A row of totals has only its label and sums of sizes."""
    filled = {
        term: column.cells[row]
        for term in blotter.terms
        for column in blotter.columns(term)
        if not is_gap(column.cells[row])
    }
    labels = {term for term, cell in filled.items() if is_total(cell) and "total" in words(cell)}
    spare = {"Id", *labels, *(("Quantity", "Notional") if labels else ())}
    return bool(filled.keys() - spare) or not all(is_gap(column.cells[row]) for column in blotter.assets)


def _check_quotes(blotter: Blotter, holdings: Holdings, market: Market, dates: Dates) -> None:
    """The engines answer for the other bad quotes, up to each trade's maturity."""
    for bad in market.bad_quotes:
        if bad.asset is None:  # a late payment needs the rate beyond maturity
            for row in np.flatnonzero((bad.horizon < dates.payment) & (dates.payment < bad.until)).tolist():
                blotter.report(row, None, bad.refusal)
        elif bad.horizon < 0 and bad.until == np.inf:  # it is the cause to name, whatever else its stand-in leads to
            for row in holdings.rows[holdings.assets == bad.asset].tolist():
                blotter.problems.pop(row, None)
                blotter.report(row, None, bad.refusal)


def _truths(
    kinds: Array, combines: Array, is_averaged: Array, notes: list[BookedNote], holdings: Holdings, market: Market
) -> dict[str, Array]:
    """The rows of which each claim in a description holds."""
    truths = {word: np.array([word in kind for kind in KINDS])[kinds] for word in ("call", "put", "digital", "note")}
    truths |= {word: combines == COMBINES.index(word) for word in ("worst", "best")}
    others = ("autocall", "barrier", "coupon barrier", "memory", "quanto", "strategy")
    truths |= {word: np.zeros(len(kinds), bool) for word in others}
    for row, _, note in notes:
        truths["autocall"][row] = np.isfinite(note.call_levels).any() or note.issuer_calls.any() or len(note.times) == 1
        truths["barrier"][row], truths["coupon barrier"][row] = note.barrier > 0, note.coupon_barriers.any()
        truths["memory"][row] = note.memory
    if market.carry.quanto is not None:
        truths["quanto"] = holdings.by_row(np.logical_or, market.carry.quanto.is_foreign[holdings.assets])
    return truths | {"average": is_averaged, "spread": holdings.by_row(np.minimum, holdings.weights) < 0}


def _legs(holdings: Holdings, kinds: Array, strike: Array, maturity: Array, quantity: Array) -> Array:
    """Neighbours (rows − 1,) on one basket and maturity: a call and a put, or one strike bought and another sold."""
    entries = np.column_stack((holdings.assets, holdings.weights))
    baskets = [entries[start:end].tobytes() for start, end in pairwise(holdings.ends.tolist())]
    is_same = np.array([one == other for one, other in pairwise(baskets)], bool) & (np.diff(maturity) == 0)
    return is_same & ((np.diff(kinds) != 0) | (np.diff(quantity < 0) & (np.diff(strike) != 0)))


def _alike(
    rows: Array, keys: Array, ways: list[Averaging], holdings: Holdings, units: Array, strike: Array, dates: Dates
) -> list[Europeans]:
    """The options in these rows, grouped by `keys` (4, rows): kind, combine, averaging and count of assets."""
    rows, groups = rows[np.lexsort(keys[:, rows])], []
    maturity = dates.maturity + dates.hours
    payment = np.where(dates.payment > dates.maturity, np.maximum(dates.payment, maturity), maturity)
    for own in np.split(rows, np.flatnonzero(np.diff(keys[:, rows], prepend=-1).any(axis=0)))[1:]:
        kind, combined, way, count = keys[:, own[0]].tolist()
        entries = holdings.ends[own, None] + np.arange(count)
        numbers = holdings.assets[entries], units[entries], strike[own], maturity[own], payment[own]
        groups.append(Europeans(KINDS[kind], COMBINES[combined], ways[way], own, *numbers))
    return groups
