"""A table as records, which say whose each number is, for when, and where it stands.

A number takes its asset, time, strike and side from its line's keys, else from its column's head, else from the titles
above it. That covers one number, a line, long and wide tables, grids and chains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import dropwhile
from typing import NamedTuple

from xlmdn.cells.cell.units import time_unit_in
from xlmdn.cells.cell.values import Cell, Unreadable, is_date, kind, name, name_key, past, shown, time_from, unexpected
from xlmdn.cells.cell.vocabulary import CALL_OR_PUT, Meaning, Quantity, meaning
from xlmdn.cells.decoder.blocks import Line
from xlmdn.cells.decoder.captions import Caption, contract, time_in
from xlmdn.cells.decoder.choice import Choice, choose
from xlmdn.cells.decoder.keys import Column
from xlmdn.cells.decoder.reading import About
from xlmdn.cells.decoder.rows import Row, of_one_day, read_rows
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.decoder.shape import Shape
from xlmdn.cells.tables.assets import Match, NoneListed, match
from xlmdn.errors import InputError
from xlmdn.market.market import BadQuote

_years = lru_cache(maxsize=1024)(time_from)
KIND_WORDS = ("type", "kind", "field", "measure")


class Record(NamedTuple):
    """One cell where a number belongs. It may be blank."""

    place: int
    asset: int  # its position in the basket
    label: str | None  # and its name
    time: float  # years, negative if past; NaN if it has none
    when: Cell  # the time as written
    when_place: int  # of the cell that says it; the record's own if a title does
    side: int  # 1 for a call, −1 for a put, 0 if not said
    problem: str | None  # the refusal of its time or side
    column: Column
    line: Line
    shape: Shape

    @property
    def is_gap(self) -> bool:
        return self.shape.scan.is_gap(self.place)

    @property
    def if_past(self) -> InputError | None:
        return self.error(past(self.when, self.shape.scan.options.asof), self.when_place) if self.time < 0 else None

    @property
    def remarks(self) -> list[int]:
        """The places of the text in its line, other than its asset's name."""
        scan, places = self.shape.scan, (self.line[column.at] for column in self.shape.remarks)
        return [place for place in places if scan.kinds[place] == "text" and not scan.is_held(place)]

    def beside(self, *quantities: Quantity) -> int | None:
        """The place in its line under one of these headers, on its side of a chain."""
        columns = (other for other in self.shape.columns if other.said.quantity in quantities)
        return next((self.line[other.at] for other in columns if other.side in (0, self.column.side)), None)

    def error(self, problem: object, place: int | None = None) -> InputError:
        """Of its own cell, or of another that bears on it."""
        return self.shape.scan.error(self.place if place is None else place, problem, self.label)

    def spoils(self, refusal: object) -> BadQuote:
        """Every price of its asset."""
        return BadQuote.always(self.asset, refusal)


@dataclass
class Layout:
    scan: Scan
    records: dict[Field, list[Record]]  # of the basket's assets, in the order of the range
    found: Match
    shapes: list[Shape]
    choices: list[Choice]
    titles: list[int]  # the places of the text outside the tables, and of corners
    is_history: bool  # it has other days' quotes too
    passed_over: tuple[str, ...]

    @property
    def in_words(self) -> str:
        shape, columns = self.shapes[0], self.choices[0].columns
        has_times = shape.keys.time or any(column.time is not None for column in columns)
        if not has_times:
            return "one number" if len(shape.lines) * len(columns) == 1 else "a number per asset"
        unit = "" if shape.time_unit == "years" else f", in {shape.time_unit}"
        if shape.keys.time and shape.keys.asset:
            return f"a {'column' if shape.turned else 'row'} per asset and tenor{unit}"
        return f"tenors {'down the side' if bool(shape.keys.time) != shape.turned else 'along the top'}{unit}"

    def about(self, words: str | None = None) -> About:
        """With these words for the layout, in place of the usual."""
        found, shape, cells = self.found, self.shapes[0], len(self.scan.kinds)
        records, size = [record for own in self.records.values() for record in own], len(found.positions)
        is_by_position = found.listed is None and shape.schema.assets and len({r.place for r in records}) >= size
        count = size if is_by_position and (size > 1 or any(shape.keys)) else 0
        is_bare = count and shape.block.header is None and self.scan.width in (1, cells)
        line = (cells, self.scan.width, records[0].place) if is_bare else None
        listed, dated = frozenset(map(name_key, found.listed or ())), any(map(is_date, {r.when for r in records}))
        return About(words or self.in_words, found.names, listed, count, self.passed_over, line, dated)

    def heads(self, field: Field) -> list[Meaning]:
        """What the heads of a field's columns say, the corners over them, and the tenors that are text."""
        columns = {record.column: record.shape for record in self.records[field]}
        corners = [self.scan.meaning(shape.corner) for shape in set(columns.values())]
        series = {self.scan.meaning(record.when_place) for record in self.records[field] if record.shape.keys.time}
        return [*(column.said for column in columns), *corners, *(each for each in series if each.words)]


class _Entry(NamedTuple):
    """A cell of a field, before its owner is matched to the basket."""

    field: Field
    row: Row
    column: Column
    owner: Cell


def lay_out(scan: Scan, schema: Schema, shapes: list[Shape]) -> Layout:
    shapes = [shape for shape in shapes if shape.lines] or shapes  # a block may be a header alone
    if any(shape.keys.strike for shape in shapes):
        shapes = list(dropwhile(_is_preamble, shapes))
    choices = [choose(shape) for shape in shapes]
    rows, day = of_one_day(scan, list(read_rows(scan, shapes, choices)))
    entries = [
        _Entry(field, row, column, row.owner if column.asset is None else column.asset)
        for row in rows
        for field, columns in row.choice.fields.items()
        for column in columns
        if column.day is None or day in (None, column.day)
    ]
    found, assets = _match(scan, schema, entries)
    records: dict[Field, list[Record]] = {field: [] for field in schema.fields}
    tenors: dict[float, float] = {}
    for entry, held in zip(entries, assets, strict=True):
        records[entry.field] += (_record(scan, entry, asset, found.labels[asset], tenors) for asset in held)
    _refuse_other_kinds(scan, records[schema.fields[0]])
    used = {row.line for row in rows}
    texts = (line for shape in shapes for line in (*shape.block.titles, *sorted(shape.block.remarks, key=min)))
    unused = [scan.filled(line) for line in texts if line not in used]
    titles = [place for line in unused for place in line if scan.kinds[place] == "text"]
    titles += [shape.corner for shape in shapes if shape.corner is not None and shape.columns[0] not in shape.free]
    passed_over = [shown(" ".join(name(scan.cell(place)) for place in line)) for line in unused]
    passed_over += [text for choice in choices for text in choice.passed_over]
    passed_over += [] if day is None else [f"days other than {scan.options.asof}"]
    return Layout(scan, records, found, shapes, choices, titles, day is not None, (*passed_over, *found.passed_over))


def _refuse_other_kinds(scan: Scan, records: list[Record]) -> None:
    """A column such as "Strike type" or "Field" may say that a line's number is something else."""
    for record in records:
        for column in record.shape.remarks:
            if column.said.says(KIND_WORDS) and column is not record.shape.keys.side:
                place, rest = record.line[column.at], (word for word in column.said.words if word not in KIND_WORDS)
                said = meaning(" ".join((*scan.meaning(place).words, *rest)))
                if problem := record.shape.schema.misnamed(said, column.said.says(("field", "measure"))):
                    raise record.error(problem, place)


def _is_preamble(shape: Shape) -> bool:
    """A chain may open with a table of its underlying's own prices."""
    has_quotes = any(column.is_placed or shape.schema.is_own(column.said) for column in shape.free)
    return shape.block.header is not None and not (has_quotes or shape.keys.time or shape.keys.strike)


def _match(scan: Scan, schema: Schema, entries: list[_Entry]) -> tuple[Match, list[Sequence[int]]]:
    """Match the table's assets to the basket's. Also gives the assets that each entry is for."""
    basket, argument = scan.basket, scan.argument
    if not entries:
        raise InputError(f"{argument}: the range has names or labels, but no numbers. {schema.layouts}")
    if not schema.assets:
        return Match([0], [None], None, basket), [(0,)] * len(entries)
    keys = [owner if owner is None or type(owner) is int else name_key(owner) for *_, owner in entries]
    written: dict[object, Cell] = {}
    for key, entry in zip(keys, entries, strict=True):
        written.setdefault(key, entry.owner)
    if len(set(map(type, written))) > 1:
        raise InputError(
            f"{argument}: some numbers have an asset's name, and some have none. Name each block or column."
        )
    field, row, column, _ = entries[0]
    if not (are_named := type(keys[0]) is str):
        _refuse_blanks(scan, row.shape, [entry.row.line[entry.column.at] for entry in entries])
    if keys[0] is None and field.is_shared and not any(row.shape.keys) and column.time is None and basket.size:
        shared = Match([0] * basket.size, basket.names or [None] * basket.size, None, basket)
        return shared, [range(basket.size)] * len(entries)
    found = match(list(written.values()) if are_named else None, len(written), basket, argument, schema.layouts)
    if all(position is None for position in found.positions):
        raise NoneListed.of(found, argument, schema.if_unlisted.format(found.labels[0]))
    numbers = {name_key(cell) for cell in found.listed or () if kind(cell) == "number"}
    if scan.known and scan.known.isdisjoint(numbers) and len(numbers) > len(written) / 2:  # strikes, read as names
        raise InputError(f"{argument}: most of what would be the assets' names are numbers. {schema.layouts}")
    order = list(written)
    assets = {order[position]: (asset,) for asset, position in enumerate(found.positions) if position is not None}
    return found, [assets.get(key, ()) for key in keys]


def _refuse_blanks(scan: Scan, shape: Shape, places: list[int]) -> None:
    """In a line of numbers without names, a blank may be a missing number and not a margin."""
    is_whole = shape.schema.fields[0].is_shared and len(places) == scan.basket.size
    if any(shape.keys) or is_whole or min(len(shape.lines), len(shape.columns)) > 1:
        return
    is_down = scan.width == 1 or (len(places) > 1 and places[1] - places[0] >= scan.width)
    step, start = scan.width if is_down else 1, 0 if shape.corner is None else shape.corner + 1
    fills_range = len(scan.kinds) - start == scan.basket.size and scan.width in (1, len(scan.kinds))
    for place in range(start, len(scan.kinds)) if fills_range else range(places[0], places[-1], step):
        if scan.kinds[place] == "blank":
            raise scan.error(place, "is blank, among filled ones. Enter its number.")


def _record(scan: Scan, entry: _Entry, asset: int, label: str | None, tenors: dict[float, float]) -> Record:
    """`tenors` gathers the times so far, so that 1Y6M is 18M to the last bit."""
    _, row, column, _ = entry
    line, keys = row.line, row.shape.keys
    option = (keys.symbol and contract(scan.cell(line[keys.symbol.at]))) or Caption()
    when, when_place = _written_time(scan, row, column, option)
    place, time, side, problem = line[column.at], math.nan, column.side or row.caption.side or option.side, None
    if when_place is not None:
        try:
            time = _years(when, scan.options.asof, row.shape.time_unit)
            time = tenors.setdefault(round(time, 11), time)
        except Unreadable as error:
            problem = str(
                scan.error(when_place, error, label)
                if when_place != place
                else f"{scan.argument}: {shown(when)} {error}"
            )
    if keys.side and not (side := CALL_OR_PUT.get(scan.key(at := line[keys.side.at]), 0)):
        problem = str(scan.error(at, unexpected(scan.cell(at), "an option type", "Write call or put."), label))
    when_place = place if when_place is None else when_place
    return Record(place, asset, label, time, when, when_place, side, problem, column, line, row.shape)


def _written_time(scan: Scan, row: Row, column: Column, option: Caption) -> tuple[Cell, int | None]:
    """The time of a number as it is written, and where; None twice if it has none."""
    keys = row.shape.keys
    if keys.time:
        cell = scan.cell(place := row.shape.place_of(keys.time, row.line))
        if keys.unit and kind(cell) == "number" and not is_date(cell):
            cell = f"{scan.size(place):g} {time_unit_in(scan.cell(row.line[keys.unit.at])) or '?'}"
        return (kind(cell) == "text" and time_in(cell)) or cell, place
    if column.time is not None:
        return column.time, column.head
    if row.caption.time is None and keys.symbol:
        return option.time, row.line[keys.symbol.at]
    return row.caption.time, None if row.caption.time is None else row.line[column.at]
