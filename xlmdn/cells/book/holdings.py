"""What each trade is on: its assets, weights and initial levels, from its own row or from a column for each asset."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import nan
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.columns import Column
from xlmdn.cells.book.market import MarketRanges
from xlmdn.cells.cell.values import (
    AMOUNT,
    WEIGHT,
    Cell,
    Rule,
    Unreadable,
    has_unit,
    is_gap,
    kind,
    name,
    name_key,
    unexpected,
)
from xlmdn.cells.market.weights import UNLIKE_SPOTS, VALUE_OR_UNITS, unfit_weights
from xlmdn.cells.tables.assets import MAX_ASSETS, listing
from xlmdn.cells.trades.grid import read_cells

_INITIAL = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give the asset's price when the trade was struck.")
_SLOTS = 10_000  # more than the numbered columns or the entries of a cell, so that row × this + slot is a key
_SEVERAL = re.compile(r"[,/|+&]| and | vs? ")
_ROUNDED = 0.02  # three weights of 33% add up to 1
_OTHER_UNITS = 50.0  # a spot this many times above or below its initial level, as pence are beside pounds


class Holdings(NamedTuple):
    """An entry for each asset that a trade holds, by rising row."""

    names: list[str]  # of all the book's assets
    rows: Array  # (entries,)
    assets: Array  # (entries,), positions in `names`
    weights: Array  # (entries,), as written
    initial: Array  # (entries,), NaN for none
    in_percent: Array  # (entries,), whether the weight is written as a percentage
    ends: Array  # (rows + 1,): a row's entries run from its end to the next

    def of(self, row: int) -> slice:
        return slice(self.ends[row], self.ends[row + 1])

    def by_row(self, reduce: np.ufunc, values: Array) -> Array:
        """Values (entries,) reduced to (rows,); 0 in a row with no entries."""
        is_held, found = self.ends[1:] > self.ends[:-1], np.zeros(len(self.ends) - 1, values.dtype)
        found[is_held] = reduce.reduceat(values, self.ends[:-1][is_held])
        return found


def read_holdings(blotter: Blotter, is_extreme: Array, ranges: MarketRanges) -> Holdings:
    names = [name(column.header) for column in blotter.assets]
    in_columns = _in_columns(blotter)
    has_columns = np.bincount(in_columns[0], minlength=blotter.count) > 0
    term = "Ticker" if not blotter.assets and "Underlying" not in blotter.terms else "Underlying"
    found = [
        np.concatenate(pair)
        for pair in zip(in_columns, _in_rows(blotter, term, has_columns, is_extreme, names, ranges), strict=True)
    ]
    order = np.argsort(found[0], kind="stable")
    rows, assets, weights, initial, in_percent = (each[order[found[2][order] != 0]] for each in found)
    holdings = Holdings(
        names, rows, assets, weights, initial, in_percent, rows.searchsorted(np.arange(blotter.count + 1))
    )
    counts, place = np.diff(holdings.ends), blotter.assets[0] if blotter.assets else term
    blotter.refuse(
        counts == 0,
        place,
        "leaves this trade with no asset. Name its Underlying, or give an asset a weight other than 0.",
    )
    blotter.refuse(
        counts > MAX_ASSETS,
        place,
        lambda row: f"begins a trade on {counts[row]} assets, but the limit for one is {MAX_ASSETS}.",
    )
    _confirm(blotter, holdings)
    return holdings


def units_held(blotter: Blotter, holdings: Holdings, spots: Array, is_extreme: Array) -> Array:
    """(entries,), at the spots (n,) of the book's assets."""
    today, options, has_initial = spots[holdings.assets], blotter.options, ~np.isnan(holdings.initial)
    place = blotter.assets[0] if blotter.assets else "Weights"
    if has_initial.any():
        moved = np.abs(np.log(today / holdings.initial))
        if (spots == 1).all():
            problem = "has initial levels, but there are no spots. Give today's prices as spots, in their units."
            blotter.refuse(holdings.by_row(np.logical_or, moved > np.log(2)), "Initial", problem)
        elif options.weights != "units":
            problem = (
                f"is over {_OTHER_UNITS:g} times from the spot. Give both in one unit and in the order of the names; "
            )
            problem += "or if the asset has moved so far, add weights=units to options."
            blotter.refuse(holdings.by_row(np.logical_or, moved > np.log(_OTHER_UNITS)), "Initial", problem)
    if options.weights is None and (shares := holdings.in_percent & ~has_initial).any():
        low, high = holdings.by_row(np.minimum, today), holdings.by_row(np.maximum, today)
        is_unlike = holdings.by_row(np.logical_or, shares) & (high > UNLIKE_SPOTS * low)
        blotter.refuse(
            is_unlike,
            place,
            lambda row: f"is a percentage, and the spots run from {low[row]:g} to {high[row]:g}. {VALUE_OR_UNITS}",
        )
    divisors = np.where(has_initial, holdings.initial, today if options.weights == "value" else 1.0)
    counts, start_at_one = np.diff(holdings.ends), holdings.by_row(np.logical_and, has_initial | (divisors == today))
    for count, is_relative in set(zip(counts[is_extreme].tolist(), start_at_one[is_extreme].tolist(), strict=True)):
        rows = np.flatnonzero(is_extreme & (counts == count) & (start_at_one == is_relative))
        for unfit, problem in (
            unfit_weights(holdings.weights[holdings.ends[rows, None] + np.arange(count)], is_relative) if count else ()
        ):
            for row in rows[unfit].tolist():
                blotter.report(row, None, problem)
    return holdings.weights / divisors


def _in_columns(blotter: Blotter) -> tuple[Array, ...]:
    """The fields of Holdings from `rows` to `in_percent`, from the columns of weights."""
    percent, found = (
        "weights" in blotter.options.percent,
        [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0, bool))],
    )
    for asset, column in enumerate(blotter.assets):
        weights = blotter.read(
            column, partial(blotter.number, rule=WEIGHT, percent=percent), None if percent else WEIGHT
        )
        rows = np.flatnonzero(np.abs(weights) > 0)
        in_percent = np.full(len(rows), percent)
        if not percent and str in set(map(type, column.cells)):
            in_percent[:] = [has_unit(column.cells[row]) for row in rows.tolist()]
        found.append((rows, np.full(len(rows), asset), weights[rows], np.full(len(rows), nan), in_percent))
    return tuple(map(np.concatenate, zip(*found, strict=True)))


def _in_rows(
    blotter: Blotter, term: str, has_columns: Array, is_extreme: Array, names: list[str], ranges: MarketRanges
) -> tuple[Array, ...]:
    """The same, from the rows that name their own assets. `names` gains those that are new."""
    places = {name_key(asset): place for place, asset in enumerate(names)}

    def place(cell: Cell) -> int:
        key = name_key(cell)
        if argument := ranges.lacks(key):
            raise unexpected(cell, f"an asset in {argument}", "Spell the names alike, with semicolons between several.")
        if key not in ranges.names and (kind(cell) in ("fault", "date") or _SEVERAL.search(key)):
            raise unexpected(cell, "an asset's name", "Put semicolons between several, or name the asset in vols.")
        if key not in places:
            places[key] = len(names)
            names.append(name(cell))
        return places[key]

    keys, cells = _entries(blotter, term, has_columns)
    for text in dict.fromkeys(cell for cell in cells if type(cell) is str):  # in the order of the rows
        with suppress(Unreadable):
            place(text)
    rows, assets = keys // _SLOTS, _read(blotter, term, keys, cells, None, place).astype(int)
    counts, pairs = np.bincount(rows, minlength=blotter.count), np.sort(rows * len(names) + assets)
    is_twice = np.isin(np.arange(blotter.count), pairs[1:][np.diff(pairs) == 0] // max(len(names), 1))
    blotter.refuse(is_twice, term, "has an asset twice. Name each once, with its whole weight.")

    def beside_names(term: str, rule: Rule, percent: bool) -> tuple[Array, Array]:
        own, cells = _entries(blotter, term, np.zeros_like(has_columns))
        values = _read(
            blotter, term, own, cells, None if percent else rule, partial(blotter.number, rule=rule, percent=percent)
        )
        is_unpaired = np.zeros(blotter.count, bool)
        is_unpaired[np.setxor1d(keys[np.isin(rows, own // _SLOTS)], own) // _SLOTS] = True
        blotter.refuse(is_unpaired, term, "does not pair off with the names under Underlying. Give one for each name.")
        found, in_percent, is_paired = np.full(len(keys), nan), np.full(len(keys), percent), np.isin(own, keys)
        at = keys.searchsorted(own[is_paired])
        found[at], in_percent[at] = values[is_paired], percent | np.array(list(map(has_unit, cells)), bool)[is_paired]
        return found, in_percent & ~np.isnan(found)

    weights, in_percent = beside_names("Weights", WEIGHT, "weights" in blotter.options.percent)
    weights = np.where(np.isnan(weights), np.where(is_extreme[rows], 1.0, 1 / counts[rows]), weights)
    return rows, assets, weights, beside_names("Initial", _INITIAL, False)[0], in_percent


def _entries(blotter: Blotter, term: str, is_skipped: Array) -> tuple[Array, list[Cell]]:
    """The rising keys and the cells of a term's entries, whether between semicolons or under numbered headers."""
    found: dict[int, Cell] = {}
    for column in blotter.columns(term):
        for row in np.flatnonzero(~is_skipped).tolist():
            cell, first = column.cells[row], row * _SLOTS + min(max(column.number, 1), _SLOTS // 2)
            for key, part in enumerate(cell.split(";", _SLOTS // 4) if isinstance(cell, str) else (cell,), first):
                if (
                    not is_gap(part)
                    and found.setdefault(key, part) is not part
                    and name_key(found[key]) != name_key(part)
                ):
                    blotter.report(row, column, f"{term} is given twice. Keep one column, or number them from 1.")
    keys = sorted(found)
    return np.array(keys, int), [found[key] for key in keys]


def _read(
    blotter: Blotter, term: str, keys: Array, cells: list[Cell], plain: Rule | None, reader: Callable[[Cell], float]
) -> Array:
    values, problems = read_cells(cells, plain, reader) if cells else (np.zeros(0), {})
    for entry, problem in problems.items():
        row, slot = divmod(keys.item(entry), _SLOTS)
        column: Column | None = next((each for each in blotter.columns(term) if each.number == slot), None)
        blotter.report(row, column or blotter.cell(row, term)[0], problem)
    return values


def _confirm(blotter: Blotter, holdings: Holdings) -> None:
    """Where the market does not vouch for a column, whole weights do: a barrier among them would spoil their sum."""
    if not blotter.unconfirmed:
        return
    is_doubted = np.isin(holdings.assets, [blotter.assets.index(column) for column in blotter.unconfirmed])
    total, sizes = holdings.by_row(np.add, holdings.weights), np.abs(holdings.weights)
    is_whole = (np.abs(total[:, None] / (1, 100) - 1) < _ROUNDED).any(axis=1) | (np.abs(total) < 1e-9)
    is_whole |= holdings.by_row(np.logical_and, sizes == 1) | (np.diff(holdings.ends) == 1)
    headers = listing([name(column.header) for column in blotter.unconfirmed])
    for row in np.flatnonzero(holdings.by_row(np.logical_or, is_doubted) & ~is_whole).tolist():
        blotter.report(
            row,
            None,
            f"the numbers under {headers} add up to {total[row]:g}, so they may not all be weights. Name the assets in "
            "vols, by names that head nothing else in a blotter; or name the other columns under ignore= in options.",
        )
