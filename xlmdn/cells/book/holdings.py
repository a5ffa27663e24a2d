"""What each trade is on: its assets, weights and initial levels, from its own row or from a column for each asset."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise
from math import nan
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.book.blotter import Blotter
from xlmdn.cells.book.market import MarketRanges
from xlmdn.cells.cell.text import parse_number
from xlmdn.cells.cell.values import (
    AMOUNT,
    WEIGHT,
    Cell,
    has_unit,
    is_gap,
    kind,
    name,
    name_key,
    unexpected,
)
from xlmdn.cells.market.weights import FAR_FROM_SPOT, OTHER_UNITS, UNLIKE_SPOTS, VALUE_OR_UNITS, unfit_weights
from xlmdn.cells.tables.assets import MAX_ASSETS, listing
from xlmdn.cells.trades.grid import read_cells

_INITIAL = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give the asset's price when the trade was struck.")
_SLOTS = 10_000  # more than the numbered columns or the entries of a cell, so that row × this + slot is a key
_SEVERAL = re.compile(r"[,/|+&]| and | vs? ")
_MOST_FRACTIONS = 10.0  # weights that add up to more are no fractions
_ROUNDED = 0.02  # three weights of 33% add up to 1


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
    """The names are those of the columns of weights, and then the others in alphabetical order."""
    names, parts = [name(column.header) for column in blotter.assets], _in_columns(blotter)
    is_named = np.ones(blotter.count, bool)
    for part in parts:
        is_named[part[0]] = False
    term = "Ticker" if not blotter.assets and "Underlying" not in blotter.terms else "Underlying"
    parts.append(_in_rows(blotter, term, is_named, is_extreme, names, ranges))
    rows, *others = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(rows, kind="stable")
    rows, assets, weights, initial, in_percent = (each[order[others[1][order] != 0]] for each in (rows, *others))
    ends = rows.searchsorted(np.arange(blotter.count + 1))
    holdings = Holdings(names, rows, assets, weights, initial, in_percent, ends)
    counts, place = np.diff(ends), blotter.assets[0] if blotter.assets else term
    blotter.refuse(counts == 0, place, "leaves this trade with no asset. Name its Underlying, or give one a weight.")
    blotter.refuse(counts > MAX_ASSETS, place, f"is one of {{}} assets, but a trade's limit is {MAX_ASSETS}.", counts)
    _confirm(blotter, holdings, bool(ranges.names))
    _require_one_row(blotter, holdings, is_extreme)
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
            blotter.refuse(holdings.by_row(np.logical_or, moved > np.log(OTHER_UNITS)), "Initial", FAR_FROM_SPOT)
    if options.weights is None and (shares := holdings.in_percent & ~has_initial).any():
        low, high = holdings.by_row(np.minimum, today), holdings.by_row(np.maximum, today)
        is_unlike = holdings.by_row(np.logical_or, shares) & (high > UNLIKE_SPOTS * low)
        problem = "is a percentage, and the spots run from {:g} to {:g}. "
        blotter.refuse(is_unlike, place, problem + VALUE_OR_UNITS, low, high)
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


def _in_columns(blotter: Blotter) -> list[tuple[Array, ...]]:
    """For each column of weights, the fields of Holdings from `rows` to `in_percent`."""
    percent, parts = "weights" in blotter.options.percent, list[tuple[Array, ...]]()
    for asset, column in enumerate(blotter.assets):
        reader = partial(blotter.number, rule=WEIGHT, percent=percent)
        weights = blotter.read(column, reader, None if percent else WEIGHT)
        rows = np.flatnonzero(np.abs(weights) > 0)
        in_percent = percent | _with_unit(column.cells)[rows]
        parts.append((rows, np.full(len(rows), asset), weights[rows], np.full(len(rows), nan), in_percent))
    return parts


def _in_rows(
    blotter: Blotter, term: str, is_named: Array, is_extreme: Array, names: list[str], ranges: MarketRanges
) -> tuple[Array, ...]:
    """The same, from the rows that name their own assets. `names` gains those that are new."""
    places, spellings = {name_key(asset): place for place, asset in enumerate(names)}, set[str]()

    def place(cell: Cell) -> int:
        key = name_key(cell)
        if argument := ranges.lacks(key):
            raise unexpected(cell, f"an asset in {argument}", "Spell the names alike, with semicolons between several.")
        if key not in ranges.names and (kind(cell) in ("fault", "date") or _SEVERAL.search(key)):
            raise unexpected(cell, "an asset's name", "Put semicolons between several, or name the asset in vols.")
        spellings.add(name(cell))
        return places.setdefault(key, len(places))

    keys, found, _ = _entries(blotter, term, is_named, place)
    spelt = {name_key(asset): asset for asset in sorted(spellings, reverse=True)}
    new = sorted(list(places)[len(names) :])
    ranks = np.argsort([*range(len(names)), *map(places.__getitem__, new)])
    names += map(spelt.__getitem__, new)
    rows, assets = keys // _SLOTS, ranks[found.astype(int)] if names else found.astype(int)
    pairs = np.sort(rows * len(names) + assets)
    is_twice = np.bincount(pairs[1:][np.diff(pairs) == 0] // max(len(names), 1), minlength=blotter.count) > 0
    blotter.refuse(is_twice, term, "has an asset twice. Name each once, with its whole weight.")
    counts = np.bincount(rows, minlength=blotter.count)

    def beside_names(term: str, reader: Callable[[Cell], float]) -> tuple[Array, Array]:
        own, values, with_unit = _entries(blotter, term, np.ones_like(is_named), reader)
        at = keys.searchsorted(own)
        is_paired = np.append(keys, -1)[at] == own
        given, paired = (np.bincount(each // _SLOTS, minlength=blotter.count) for each in (own, own[is_paired]))
        problem = "does not pair off with the names under Underlying. Give one for each name."
        blotter.refuse((given > 0) & ((given != counts) | (paired != counts)), term, problem)
        found, in_percent = np.full(len(keys), nan), np.zeros(len(keys), bool)
        found[at[is_paired]], in_percent[at[is_paired]] = values[is_paired], with_unit[is_paired]
        return found, in_percent

    percent = "weights" in blotter.options.percent
    weights, in_percent = beside_names("Weights", partial(blotter.number, rule=WEIGHT, percent=percent))
    if is_headed := any(column.remark for column in blotter.columns("Weights")):  # 60 under (%), but not 0.6
        weights[np.bincount(rows, np.abs(weights), blotter.count)[rows] > _MOST_FRACTIONS] /= 100
    in_percent |= (percent or is_headed) & ~np.isnan(weights)
    weights = np.where(np.isnan(weights), np.where(is_extreme[rows], 1.0, 1 / counts[rows]), weights)
    return rows, assets, weights, beside_names("Initial", partial(_initial, blotter))[0], in_percent


def _initial(blotter: Blotter, cell: Cell) -> float:
    """In a list, 4,800 cannot be entered as a number. If it meant 4.8, `units_held` finds it far from the spot."""
    numeral = parse_number(name_key(cell)) if isinstance(cell, str) else None
    if numeral and numeral.in_doubt and blotter.options.weights != "units":
        cell = numeral.value * (1 if blotter.has_decimal_commas else 1000)
    return blotter.number(cell, _INITIAL)


def _entries(blotter: Blotter, term: str, rows: Array, reader: Callable[[Cell], float]) -> tuple[Array, ...]:
    """A term's entries, between semicolons or under numbered headers: rising keys, values, and which have a %."""
    parts = [(np.zeros(0, int), np.zeros(0), np.zeros(0, bool))]
    for column in blotter.columns(term):
        split = list(map(_split, blotter.only(rows, column)))
        counts, cells = np.fromiter(map(len, split), int), list(chain.from_iterable(split))
        firsts = np.arange(blotter.count) * _SLOTS + min(max(column.number, 1), _SLOTS // 4)
        keys = (firsts - counts.cumsum() + counts).repeat(counts) + np.arange(len(cells))
        values, problems = read_cells(cells, None, lambda cell: nan if is_gap(cell) else reader(cell))
        for entry, problem in problems.items():
            blotter.report(keys.item(entry) // _SLOTS, column, problem)
        is_filled = ~np.isnan(values)
        parts.append((keys[is_filled], values[is_filled], _with_unit(cells)[is_filled]))
    keys, values, with_unit = map(np.concatenate, zip(*parts, strict=True))
    distinct, first, same = np.unique(keys, return_index=True, return_inverse=True)
    is_twice = np.bincount(keys[values != values[first[same]]] // _SLOTS, minlength=blotter.count) > 0
    blotter.refuse(is_twice, term, "differs from another column for the same term. Keep one, or number them from 1.")
    return distinct, values[first], with_unit[first]


def _split(cell: Cell) -> Sequence[Cell]:
    """Python may give a list in place of text."""
    if type(cell) is str:
        return cell.split(";", _SLOTS // 2)
    return (
        np.asarray(cell, object).ravel()[: _SLOTS // 2].tolist()
        if isinstance(cell, list | tuple | np.ndarray)
        else [cell]
    )


def _with_unit(cells: Sequence[Cell]) -> Array:
    texts = set(filter(has_unit, {cell for cell in cells if type(cell) is str}))
    return np.array([type(cell) is str and cell in texts for cell in cells]) if texts else np.zeros(len(cells), bool)


def _require_one_row(blotter: Blotter, holdings: Holdings, is_extreme: Array) -> None:
    """Some systems export a row for each of a trade's assets, under the trade's id."""
    is_part = (np.diff(holdings.ends) == 1) & (is_extreme | (holdings.by_row(np.add, holdings.weights) != 1))
    is_other = is_part[:-1] & is_part[1:] & (np.diff(holdings.by_row(np.add, holdings.assets)) != 0)
    for column in blotter.columns("Id") if is_other.any() and not blotter.assets else ():
        is_same = is_other & [not is_gap(one) and one == other for one, other in pairwise(column.cells)]
        problem = "is also the next or last row's, on another asset. Put a trade's assets in one row, between "
        problem += "semicolons; or if these are separate trades, give each its own id."
        blotter.refuse(np.append(is_same, False) | np.append(False, is_same), column, problem)


def _confirm(blotter: Blotter, holdings: Holdings, is_named: bool) -> None:
    """Where the market does not vouch for a column, whole weights do: a barrier among them would spoil their sum.

    A level of 100% hides among weights of 1, so those will do only for assets that the market names.
    """
    if not blotter.unconfirmed:
        return
    is_doubted = np.isin(holdings.assets, [blotter.assets.index(column) for column in blotter.unconfirmed])
    total, sizes = holdings.by_row(np.add, holdings.weights), np.abs(holdings.weights)
    is_whole = (np.abs(total[:, None] / (1, 100) - 1) < _ROUNDED).any(axis=1) | (np.abs(total) < 1e-9)
    is_whole |= is_named & (holdings.by_row(np.logical_and, sizes == 1) | (np.diff(holdings.ends) == 1))
    headers = listing([name(column.header) for column in blotter.unconfirmed])
    for row in np.flatnonzero(holdings.by_row(np.logical_or, is_doubted) & ~is_whole).tolist():
        blotter.report(
            row,
            None,
            f"the numbers under {headers} add up to {total[row]:g}, so they may not all be weights. Name the assets in "
            "vols, by names that head nothing else in a blotter; or name the other columns under ignore= in options.",
        )
