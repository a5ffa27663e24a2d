"""Finds a block's keys: the columns that say whose each line's numbers are, for when, and at what strike."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xlmdn.cells.cell.units import time_unit_in
from xlmdn.cells.cell.values import Cell, date_readings
from xlmdn.cells.cell.vocabulary import CALL_OR_PUT, MEASURES, NAMES, STRIKES, TIMES, Meaning, Q
from xlmdn.cells.decoder.blocks import KEYS
from xlmdn.cells.decoder.captions import contract, time_in
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Schema
from xlmdn.cells.tables.assets import is_code

_TICKER_WORDS = ("ticker", "tickers", "symbol", "ric")  # before ISINs and the like
_LONGEST_CURVE = 50  # years


@dataclass(eq=False)
class Column:
    at: int  # its position in a line
    head: int | None  # the place of its header
    said: Meaning
    cells: list[int]  # the places of the filled ones below it
    kinds: Counter[str]
    unit: int | None  # the place of a unit under that
    # What the header says of its numbers, as written:
    asset: Cell = None
    time: Cell = None
    strike: Cell = None
    day: Cell = None  # on which they were quoted
    side: int = 0

    @property
    def place(self) -> int:
        """Where a refusal of the whole column points."""
        return self.cells[0] if self.head is None else self.head

    @property
    def placing(self) -> tuple[Cell, ...]:
        return self.asset, self.time, self.strike, self.day

    @property
    def is_placed(self) -> bool:
        return any(said is not None for said in self.placing)

    @property
    def is_vague(self) -> bool:
        """Whether its head leaves open what its numbers are."""
        return self.said.quantity in (None, Q.VALUE, Q.PRICE, Q.MID, Q.ATM)

    @property
    def times(self) -> int:
        return self.kinds["label"] + self.kinds["date"]

    @property
    def is_text(self) -> bool:
        return self.kinds["text"] >= max(self.times + self.kinds["number"], 1)

    @property
    def has_numbers(self) -> bool:
        return self.kinds["number"] > 0 or 0 < self.kinds["fault"] == len(self.cells)


class Keys(NamedTuple):
    asset: Column | None
    time: Column | None
    unit: Column | None  # of the times, as in Term, Unit
    strike: Column | None
    side: Column | None  # call or put
    day: Column | None  # on which a line was quoted
    symbol: Column | None  # of a contract, which may say its asset, time and side


class KeyFinder:
    """Takes the keys out of `free`, by their headers where those say, and else by what they hold."""

    def __init__(self, scan: Scan, schema: Schema, columns: Sequence[Column], height: int) -> None:
        self.scan, self.schema, self.height = scan, schema, height
        self.free, self.first = list(columns), columns[0] if columns else None

    def find(self) -> Keys:
        schema = self.schema
        symbol = side = strike = asset = unit = time = day = None
        if schema.strikes:
            symbol = self._take(self._holds_contracts)
            self._take(self._holds_contracts)  # the puts' beside the calls'
            side = self._take(self._holds_sides)
            strike = self._take_best(self._rank_as_strikes) or symbol
        if schema.assets:
            asset = self._take_best(self._rank_as_names)
        if not schema.dates_suffice:
            day = self._take(lambda column: column.said.quantity is Q.VALUATION_DATE and self._is_dated(column))
        if schema.times:
            unit = self._take(self._holds_units)
            is_traded = bool(strike and (symbol or any(column.said.quantity is Q.BID for column in self.free)))
            time = self._take_best(lambda column: self._rank_as_times(column, is_traded))
            time = time or (None if strike else self._take(lambda column: self._holds_bare_times(column, asset, unit)))
        day = day or self._take(lambda column: self._holds_days(column, time))
        if schema.strikes and not (strike or time) and self._heads_are_times() and (not asset or self._repeats(asset)):
            strike = self._take(self._may_be_key)
        if asset or time:
            self._take(self._counts_lines)
        return Keys(asset, time, unit, strike, side, day, symbol)

    def _take(self, suits: Callable[[Column], bool]) -> Column | None:
        found = next(filter(suits, self.free), None)
        return found and self.free.pop(self.free.index(found))

    def _take_best(self, rank: Callable[[Column], tuple[int, ...] | None]) -> Column | None:
        """The leftmost of those with the lowest rank."""
        heeded = (column for column in self.free if not self.scan.is_ignored(column.head))
        ranks = {column: found for column in heeded if (found := rank(column)) is not None}
        best = min(ranks, key=ranks.__getitem__, default=None)
        return self._take(lambda column: column is best)

    def _repeats(self, names: Column) -> bool:
        """Whether some name has several lines, written on each or on the first alone."""
        return len(set(map(self.scan.key, names.cells))) < self.height

    def _is_dated(self, column: Column) -> bool:
        return bool(column.cells) and self.scan.is_date(column.cells[-1])

    def _may_be_key(self, column: Column) -> bool:
        """Whether numbers may be a key though no word says so: they lead, and others follow."""
        head = column.head
        is_unsaid = head is None or (self.scan.kinds[head] == "text" and not self.scan.is_held(head))
        is_leading = column is self.free[0] and len(self.free) > 1
        return is_leading and column.kinds["number"] > 0 and (is_unsaid or self._heads_are_times())

    def _heads_are_times(self) -> bool:
        heads = [self.scan.kinds[column.head] for column in self.free[1:] if column.head is not None]
        return 2 * sum(sort in ("label", "date") for sort in heads) > len(heads)

    def _holds_contracts(self, column: Column) -> bool:
        first = next((place for place in column.cells if self.scan.kinds[place] == "text"), None)
        return first is not None and not self.scan.is_held(first) and contract(self.scan.cell(first)) is not None

    def _holds_sides(self, column: Column) -> bool:
        if not column.is_text or column.said.quantity in NAMES or (column is self.first and column.head is None):
            return False
        keys = list(map(self.scan.key, column.cells))
        if column.head is not None and not column.said.subjects and not column.said.side:  # C and P are exchanges too
            return {CALL_OR_PUT.get(key) for key in keys} == {1, -1} or set(keys) in ({"call"}, {"put"})
        return 2 * sum(key in CALL_OR_PUT for key in keys) >= len(keys)

    def _holds_units(self, column: Column) -> bool:
        if not column.is_text or not any(other.kinds["number"] for other in self.free if other.at < column.at):
            return False
        return 2 * sum(time_unit_in(self.scan.cell(place)) is not None for place in column.cells) > len(column.cells)

    def _holds_days(self, column: Column, time: Column | None) -> bool:
        leads = column is self.first and column.kinds["date"] > 0 and not (time and column.said.quantity)
        return (column.said.quantity is Q.DATE or leads) and self._is_dated(column)

    def _counts_lines(self, column: Column) -> bool:
        if column is not self.first or column.said.is_known or len(column.cells) < 2:
            return False
        start = self.scan.size(column.cells[0])
        counts = start in (0, 1) and all(self.scan.size(place) == start + at for at, place in enumerate(column.cells))
        return counts and (len(self.free) > 1 or self.schema.dates_suffice)

    def _rank_as_strikes(self, column: Column) -> tuple[int, ...] | None:
        is_k = column.said.words == ("k",) and any(other.said.quantity is Q.VOL for other in self.free)
        if column.said.quantity not in STRIKES and not is_k:
            return None
        mistyped = sum(self.scan.key(at)[:1].isdigit() for at in column.cells if self.scan.kinds[at] == "text")
        has_numbers = (
            2 * (column.kinds["number"] + mistyped) >= column.kinds["number"] + column.times + column.kinds["text"]
        )
        return (column.said.quantity is Q.MONEYNESS,) if has_numbers else None

    def _rank_as_names(self, column: Column) -> tuple[int, ...] | None:
        """The column with the basket's names comes first; failing that, one of tickers."""
        if column.kinds["date"] or not (self._holds_names(column) if column.is_text else self._holds_codes(column)):
            return None
        scan, named = self.scan, column.said.quantity
        keys = {
            scan.key(at) for at in column.cells if not column.is_text or scan.kinds[at] != "number" or scan.is_held(at)
        }
        is_constant = len(keys) == 1  # as a fund's own ticker is
        is_ticker = column.said.says(_TICKER_WORDS)
        matches = len(scan.known & keys) + self._names_elsewhere(column)
        return -matches, named not in NAMES, is_constant, not is_ticker, named is Q.TICKER

    def _names_elsewhere(self, column: Column) -> bool:
        is_own_name = column.said.quantity in (Q.ASSET, Q.TICKER) or column.said.says(("code", *_TICKER_WORDS))
        elsewhere = self.scan.basket.elsewhere
        return bool(elsewhere) and is_own_name and not elsewhere.isdisjoint(map(self.scan.key, column.cells))

    def _holds_names(self, column: Column) -> bool:
        scan, named = self.scan, column.said.quantity
        if named in NAMES or any(map(scan.is_held, column.cells)) or self._names_elsewhere(column):
            return True
        if [scan.meaning(place).quantity for place in column.cells] == [Q.VALUE]:  # a list of parameters, turned
            return False
        if any(scan.is_held(other.head) for other in self.free[1:]):
            return False
        if column is not self.first:
            return all(other.head is None for other in self.free)
        if named in KEYS:  # a corner that speaks of the heads beside it
            return self._heads_are_times()
        is_one_each = len(set(map(scan.key, column.cells))) == len(column.cells) and column.head is not None
        labels_times = is_one_each and scan.basket.size == 1 and any(other.times for other in self.free[1:])
        return named in (None, Q.VALUE, *MEASURES) and not labels_times

    def _holds_codes(self, column: Column) -> bool:
        """Tickers such as 7203 and 3M. Where they could be times too, a header or the basket must say so."""
        scan, named, may_be_times = self.scan, column.said.quantity, bool(self.schema.times)
        is_leading = column is self.first and len(self.free) > 1 and named not in TIMES
        if not column.cells or not (named in NAMES or is_leading):
            return False
        held = {scan.key(place) for place in column.cells if scan.is_held(place)}
        has_all = (
            bool(held) and held == scan.known and (len(held) > 1 or len(column.cells) == 1 or column.kinds["text"] > 0)
        )
        if has_all or named in (Q.ASSET, Q.TICKER):
            are_names = has_all or column.kinds["text"] > 0 or not (may_be_times and column.times)
            are_names |= any(other.times or other.said.quantity in TIMES for other in self.free if other is not column)
        elif column.times or column.kinds["text"]:
            are_names = not may_be_times
        else:
            cells = map(scan.cell, column.cells)
            are_names = named in (None, Q.STOCK) and self.height > 1 and all(map(is_code, cells))
            are_names = are_names and not (may_be_times and (scan.basket.size == 1 or self._is_dated(column)))
        numbers = (scan.size(place) for place in column.cells if scan.kinds[place] == "number")
        return are_names and all(size.is_integer() for size in numbers)

    def _rank_as_times(self, column: Column, is_traded: bool) -> tuple[int, ...] | None:
        """Those that can be read come first, then those with the best header."""
        scan, tiers, named = self.scan, self.schema.times, column.said.quantity
        if is_traded and (named in (None, Q.DATE) and column.head is not None or column.said.words == ("time",)):
            return None  # those of a trade
        tier = next((tier for tier, headers in enumerate(tiers) if named in headers), None)
        is_dated = column.kinds["date"] > 0 if tier is None else self._is_dated(column)
        if is_dated and named in (None, Q.DATE) and self._heads_are_tenors():
            return None  # the days on which the lines were quoted
        if named is Q.DATE and column is self.first and self._holds_pillars(column):
            tier = 0
        is_series = column.is_text and (
            all(time_in(scan.cell(place)) for place in column.cells)
            or any(scan.meaning(place).is_series for place in column.cells)
        )
        if tier is None and is_series:
            tier = len(tiers) + 1  # the names of series, such as SR_10Y
        is_a_size = column is not self.first and named in (Q.VOL, Q.STATISTIC)  # a volume of 12M
        if tier is None and column.times and named not in (Q.OTHER_DATE, Q.ID, Q.REMARK) and not is_a_size:
            is_mostly_times = column.head is None or column.times >= max(
                column.kinds["text"] + 1, column.kinds["number"]
            )
            tier = None if not is_mostly_times else 0 if column is self.first and not is_dated else len(tiers)
        if tier is None or self._is_a_ticker(column):
            return None
        return (column.is_text and not is_series) or not column.cells, is_dated and scan.options.asof is None, tier

    def _is_a_ticker(self, column: Column) -> bool:
        """T or DTE after a column of times, among held names; or over a fraction in a line with one for each asset."""
        if column.said.is_header or not column.said.is_known or not self.schema.assets or column.times:
            return False
        if column is not self.free[0] and any(self.scan.is_held(other.head) for other in self.free):
            return True
        is_one_each = self.height == 1 and self.scan.basket.size in (0, len(self.free))
        return is_one_each and any(0 < self.scan.size(place) < 1 for place in column.cells)

    def _heads_are_tenors(self) -> bool:
        scan = self.scan
        numbers = [column for column in self.free if column.has_numbers and not scan.is_held(column.head)]
        heads = [column.head for column in numbers if column.head is not None]
        if any(scan.kinds[head] == "label" for head in heads) or any(column.said.is_series for column in numbers):
            return True
        years = [head for head in heads if scan.size(head) <= _LONGEST_CURVE and not scan.has_unit(head)]
        is_ahead = self.schema.strikes and any(map(self._lies_ahead, self.first.cells if self.first else ()))
        are_years = len(years) > 1 and (self.height == 1 or not self.schema.assets) and not is_ahead  # or strikes
        return are_years or len({column.said.tenor for column in numbers} - {None}) > 1

    def _lies_ahead(self, place: int) -> bool:
        asof = self.scan.options.asof
        return (
            asof is not None and self.scan.is_date(place) and max(date_readings(self.scan.cell(place)).values()) > asof
        )

    def _holds_pillars(self, column: Column) -> bool:
        """Dates that all differ and lie ahead are a curve's, and not those on which it was quoted."""
        all_differ = len(set(map(self.scan.key, column.cells))) == len(column.cells) > 1
        return all_differ and all(map(self._lies_ahead, column.cells[1:]))

    def _holds_bare_times(self, column: Column, asset: Column | None, unit: Column | None) -> bool:
        """Whether numbers are times, though no word says so. A single line of numbers has one for each asset."""
        scan = self.scan
        if unit or self.schema.dates_suffice:
            return column.kinds["number"] > 0
        if not self._may_be_key(column) or column.said.quantity in self.schema.headers - {Q.VOL}:
            return False
        if self._heads_are_times() or self._heads_are_tenors():
            return False
        if asset:
            return column.head is None and (self._repeats(asset) or bool(scan.options.carry) or self._is_dated(column))
        if column.said.is_known:  # a corner such as "Vol (%)", beside the assets' names
            return self.height > 1 and not any(other.said.is_known for other in self.free[1:])
        if column.head is not None:  # under an unknown word, whole numbers may count days
            sizes = map(scan.size, column.cells)
            return self.height > 1 and (self._is_dated(column) or not all(size.is_integer() for size in sizes))
        if self.height > 1 or any(other.head is not None for other in self.free):
            return True
        largest_rate = 50 if scan.argument in scan.options.percent else 0.5
        return not self.schema.assets and scan.size(column.cells[0]) > largest_rate
