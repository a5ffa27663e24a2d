"""The part that each column of a block plays: a key, or numbers under a head that may say whose they are."""

import re
from collections import Counter
from itertools import pairwise

from xlmdn.cells.cell.units import tenor_unit
from xlmdn.cells.cell.values import is_date, kind, magnitude, name_key
from xlmdn.cells.cell.vocabulary import FIGURES, NAMES, NO_MEANING, Q, meaning, tenor_within
from xlmdn.cells.decoder.blocks import KEYS, Block, Line, corner_words
from xlmdn.cells.decoder.captions import time_in
from xlmdn.cells.decoder.keys import Column, KeyFinder
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Schema
from xlmdn.cells.tables.assets import is_code, name_within

_AT_THE_SPOT = re.compile(r"(implied |vol |iv )?atm( implied)?( vol| vols| volatility| iv)?")
_WITH_A_STRIKE = re.compile(r"(?:k|strike|vol|iv)[ =_]*(\d+(?:\.\d+)?)")
_WITH_DAYS = re.compile(r"iv[ _]?(10|20|30|60|90|120|150|180|270|360|365)")  # where nothing else gives a tenor
# What it costs a reading to have each of these. An unknown header, or a word in a title, costs 1.
_MAY_BE_A_NAME, _TEXT_AMONG_NUMBERS, _UNTOLD_NUMBERS, _TEXT_AMONG_TIMES, _HEADERS_AS_NAMES = 0.6, 2, 2, 3, 5


class Shape:
    """A block, with the parts of its columns. Finding them refuses nothing, so that two ways round can be compared."""

    def __init__(self, scan: Scan, block: Block, schema: Schema, turned: bool) -> None:
        self.scan, self.block, self.schema, self.turned = scan, block, schema, turned
        self.lines = [line for line in block.body if line not in block.remarks] or block.body  # names alone
        self.columns = []
        for at in range(len(block.header or (self.lines or [range(0)])[0])):
            cells = scan.filled(line[at] for line in self.lines)
            head = block.header[at] if block.header and scan.kinds[block.header[at]] != "blank" else None
            if cells or head is not None:
                kinds = Counter[str](scan.kinds[place] for place in cells)
                self.columns.append(
                    Column(at, head, scan.meaning(head), cells, kinds, block.units[at] if block.units else None)
                )
        self.corner = self.columns[0].head if self.columns else None
        below, beside = corner_words(scan, self.corner, turned)
        if beside:
            self.columns[0].said = meaning(below)
        finder = KeyFinder(scan, schema, self.columns, len(self.lines))
        self.keys, self.free = finder.find(), finder.free  # `free` are the columns that are no key
        over_times = corner_words(scan, self.keys.time.head, turned)[0] if self.keys.time else beside or below
        under = self.keys.time and self.keys.time.unit
        texts = [scan.cell(scan.filled(line)[0]) for line in (*block.titles, *block.remarks)]
        self.time_unit = tenor_unit([over_times, under and scan.cell(under)], texts)  # of times that are plain numbers
        self.heads_are_names = schema.assets and not self.keys.asset and self._heads_are_names()
        for column in self.free:
            if column.head is not None:
                self._read_head(column, column.head)
        self._read_upper_header()
        self._read_sides()
        names = [
            each for each in self.columns if each is self.keys.asset or (schema.assets and each.said.quantity in NAMES)
        ]
        self.remarks = [
            each for each in self.columns if each.kinds["text"] and not (each in names or scan.is_ignored(each.head))
        ]
        self._merged = {key: self._fill_down(key) for key in (self.keys.asset, self.keys.time) if key}

    def place_of(self, key: Column, line: Line) -> int:
        """The place of a line's key. That is a cell further up where the key's cells are merged."""
        return self._merged[key].get(line[key.at], line[key.at])

    def _fill_down(self, key: Column) -> dict[int, int]:
        """Where a key is written only as it changes, and a further key tells its lines apart."""
        has_further = self.keys.strike or (key is self.keys.asset and self.keys.time)
        if not has_further or len(key.cells) == len(self.lines):
            return {}
        written = list(map(self.scan.key, key.cells))
        is_once_each = len(set(written)) == len(written)
        if not (is_once_each if key is self.keys.asset else all(one != other for one, other in pairwise(written))):
            return {}
        found, last = {}, self.lines[0][key.at]
        for place in (line[key.at] for line in self.lines):
            found[place] = last = last if self.scan.kinds[place] == "blank" else place
        return found

    @property
    def is_fully_headed(self) -> bool:
        """Whether the header names the numbers and their tenors or strikes, which settles the way round."""
        is_keyed = any(key and key.said.is_header for key in (self.keys.time, self.keys.strike))
        return is_keyed and any(column.has_numbers and self.schema.is_own(column.said) for column in self.free)

    def misfits(self) -> float:
        """How badly the block's words suit these parts. Read the wrong way round, headers become names."""
        scan, keys = self.scan, self.keys
        lost = [len(scan.filled(line)) - 1.0 for line in self.block.titles]  # cells, were those lines data
        is_sure = (
            self.block.header and (keys.time or keys.strike) and len(self.columns) > 2 and max(lost, default=0) < 2
        )
        cost = 0.0 if is_sure or any(column.said.is_series for column in self.free) else sum(lost)
        if not self.lines:  # the names would be lost
            cost += _HEADERS_AS_NAMES * sum(scan.is_held(column.head) for column in self.columns)
        for column in self.columns:
            is_named = scan.is_held(column.head) and not (keys.asset and column in self.free)
            if column.head is not None and not (column.is_placed or column.side or is_named):
                cost += _MAY_BE_A_NAME if column.said.quantity in FIGURES else not column.said.is_known
            if column is keys.time:
                texts = {scan.cell(place) for place in column.cells if scan.kinds[place] == "text"}
                cost += (1 if column.head is None else _TEXT_AMONG_TIMES) * sum(not time_in(text) for text in texts)
            elif column is keys.asset or (column is self.columns[0] and column.kinds["text"]):
                cost += self._headers_among(column)
            if column in self.free and column.has_numbers:
                cost += _TEXT_AMONG_NUMBERS * (column.kinds["text"] + column.times)
            elif column in self.free and column.head is None:
                cost += len(column.cells) if self.schema.assets else 1
        numbers = [column for column in self.free if column.has_numbers]
        untold = [column for column in numbers if not (column.said.is_known or column.is_placed)]
        if any(column.is_placed for column in numbers):
            return cost + _UNTOLD_NUMBERS * len(untold)
        return cost + _UNTOLD_NUMBERS * bool(keys.asset and self.block.header is None and len(untold) > 1)

    def _headers_among(self, column: Column) -> float:
        said = list(map(self.scan.meaning, column.cells))
        if len(said) == 1 or not self.schema.assets:  # then even a word that may be a ticker counts
            is_wanted = any(each.quantity in self.schema.headers for each in said)
            weak = _HEADERS_AS_NAMES if is_wanted else any(each.quantity for each in said)
        else:
            weak = 0
        has_own = any(each.is_header and self.schema.is_own(each) for each in said)
        return _HEADERS_AS_NAMES * (2 * has_own + sum(each.is_header for each in said) / len(said)) + weak

    def _heads_are_names(self) -> bool:
        scan, schema, size = self.scan, self.schema, self.scan.basket.size
        heads = {column: scan.cell(column.head) for column in self.free if column.head is not None}
        if any(kind(cell) == "text" and name_within(cell, scan.known) for cell in heads.values()):
            return True
        if schema.strikes and self.keys.time and sum(self._strike_in(column) is not None for column in heads) > 1:
            return False
        may_be_times = bool(schema.times) and not self.keys.time
        if scan.known and scan.known <= set(map(name_key, heads.values())) and (size > 1 or not may_be_times):
            return all(magnitude(cell).is_integer() for cell in heads.values() if kind(cell) == "number")
        numbers = [column for column in heads if column.has_numbers or not column.cells]
        if len(numbers) != size:
            numbers = [column for column in numbers if column.said.quantity not in KEYS]
        kinds, said = {kind(heads[column]) for column in numbers}, [column.said for column in numbers]
        if (
            not numbers
            or "date" in kinds
            or any(each.quantity is Q.ATM or (each.tenor and may_be_times) for each in said)
        ):
            return False
        if kinds != {"text"}:  # tickers such as 7203 and 3M
            are_codes = all(is_code(heads[column]) for column in numbers if kind(heads[column]) == "number")
            is_by_count = (
                not may_be_times and not scan.known and (size == len(numbers) > 1 or not (size or schema.strikes))
            )
            return are_codes and (is_by_count or not schema.times)
        if all(each.is_known for each in said) and (
            len(said) == 1 or self.keys.strike or any(map(schema.is_own, said))
        ):
            return False
        if len(said) == 1 and not self.keys.time and len(self.lines) > 1:
            return False  # an unknown word over a number for each asset
        claims = {*schema.headers, *schema.look_alikes} if size == 1 else set()
        has_stranger = any(not each.is_header and each.subjects.isdisjoint(claims) for each in said)
        has_wanted = any(each.quantity in schema.headers or (each.is_header and size == 1) for each in said)
        return has_stranger and (len(said) == size or not has_wanted or (not size and len(self.lines) == 1))

    def _read_head(self, column: Column, head: int) -> None:
        """Note what a head says of its column's numbers."""
        scan, schema, keys = self.scan, self.schema, self.keys
        cell, sort = scan.cell(head), scan.kinds[head]
        if self.heads_are_names and not (scan.known and column.said.quantity in schema.doubts):
            held = name_within(cell, scan.known)
            if held or column.has_numbers or not column.cells:
                column.asset, column.said = (held[0], meaning(held[1])) if held else (cell, NO_MEANING)
        elif sort == "text":
            column.side = column.said.side
            if schema.times and not keys.time:
                column.time = column.said.tenor or (
                    None if tenor_within(cell) or column.said.is_known else time_in(cell)
                )
                if days := _WITH_DAYS.fullmatch(scan.key(head)):
                    column.time = f"{days[1]}D"
            if schema.strikes and not keys.strike:
                column.strike = self._strike_in(column)
        elif sort == "number" and schema.strikes and not keys.strike and (scan.has_unit(head) or keys.time):
            is_day = is_date(cell) and len(self.free) == 1
            column.day, column.strike = (cell, None) if is_day else (None, cell)
        elif is_date(cell):
            is_one_day = len(self.free) == 1 and self.columns[0].said.quantity in NAMES and not scan.options.carry
            column.day, column.time = (cell, None) if keys.time or not schema.times or is_one_day else (None, cell)
        elif schema.times and (sort == "label" or (sort == "number" and not keys.time)):
            column.time = cell

    def _strike_in(self, column: Column) -> str | None:
        """ATM heads a strike only beside others."""
        if column.said.moneyness:
            return f"{100 * column.said.moneyness:g}%"
        is_by_tenor = self.keys.time and self.keys.time.said.quantity in (Q.TENOR, Q.EXPIRY)
        if is_by_tenor and (found := _WITH_A_STRIKE.fullmatch(self.scan.key(column.place))):
            return found[1]
        if not _AT_THE_SPOT.fullmatch(" ".join(column.said.words)):
            return None
        heads = [other.head for other in self.free if other.head is not None and other is not column]
        is_strike = (
            self.scan.kinds[head] == "number"
            or self.scan.meaning(head).moneyness
            or _WITH_A_STRIKE.fullmatch(self.scan.key(head))
            for head in heads
        )
        return "ATM" if any(is_strike) else None

    def _read_upper_header(self) -> None:
        """A line of names, quantities, or Calls and Puts, straight above the header. Each holds from its column on."""
        scan, block = self.scan, self.block
        if not block.titles or block.header is None or len(upper := block.titles[-1]) != len(block.header):
            return
        cells, over_numbers = scan.filled(upper), [upper[column.at] for column in self.free if column.has_numbers]
        if self.heads_are_names and len(over_numbers) > 1 and all(scan.meaning(at).quantity for at in over_numbers):
            for column in self.free:
                column.said = scan.meaning(upper[column.at])
            block.titles = block.titles[:-1]
            return
        is_over_each = len(over_numbers) > 1 and all(
            scan.kinds[place] == "text" and not scan.meaning(place).is_known for place in over_numbers
        )
        held = sum(map(scan.is_held, cells))
        has_held = held > 1 or (held and len(cells) > 1 and all(place in over_numbers for place in cells))
        are_names = self.schema.assets and not self.keys.asset and (is_over_each or has_held)
        cells = cells if are_names else [place for place in cells if scan.meaning(place).side]
        if not are_names and sorted(scan.meaning(place).side for place in cells) != [-1, 1]:
            return
        for column in self.free:
            if over := [place for place in cells if place <= upper[column.at]]:
                if are_names:
                    column.asset, column.said = scan.cell(over[-1]), scan.meaning(column.head)
                column.side = column.side or scan.meaning(over[-1]).side
        block.titles = block.titles[:-1]

    def _read_sides(self) -> None:
        """Where vols stand on both sides of the strike, calls are on the left, unless a head says otherwise."""
        if not self.keys.strike or self.keys.side:
            return
        middle = max(column.at for column in self.columns if column.said == self.keys.strike.said)
        if {column.at < middle for column in self.free if column.said.quantity is Q.VOL} != {True, False}:
            return
        said = ((column.said.side or column.side) * (1 if column.at < middle else -1) for column in self.columns)
        left = next(filter(None, said), 1)
        for column in self.free:
            column.side = column.said.side or (left if column.at < middle else -left)
