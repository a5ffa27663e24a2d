"""The one decoder: any table of numbers to records that say whose each is, for when, and where it stands.

A number takes its asset, time, strike and side from its line's keys, else from its column's head, else from the titles
above it. That covers one number, a line, long and wide tables, grids and chains. Each is tried both ways round.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

from xlmdn.cells.cell.units import time_unit_in
from xlmdn.cells.cell.values import (
    Cell,
    Unreadable,
    calendar_date,
    is_date,
    kind,
    magnitude,
    name,
    name_key,
    shown,
    time_from,
    unexpected,
)
from xlmdn.cells.cell.vocabulary import CALL_OR_PUT, STRIKES, Meaning, Quantity, words
from xlmdn.cells.decoder.blocks import Line, cut, is_title
from xlmdn.cells.decoder.captions import Caption, contract, read_caption, time_in
from xlmdn.cells.decoder.choice import Choice, choose
from xlmdn.cells.decoder.keys import Column
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Field, Schema
from xlmdn.cells.decoder.shape import Shape
from xlmdn.cells.tables.assets import Match, listing, match, none_listed
from xlmdn.cells.tables.table import MAX_ROWS, blank_argument
from xlmdn.errors import InputError

_MOST_TURNED = 3_000  # lines: no table is that wide
_LONGEST_NAME = 4  # words: longer text with nothing beside it is a footnote


class Record(NamedTuple):
    """One cell where a number belongs. It may be blank."""

    place: int
    asset: int  # its position in the basket
    time: float  # years, negative if past; NaN if it has none
    when: Cell  # the time as written
    when_place: int  # of the cell that says it; the record's own if a title does
    side: int  # 1 for a call, −1 for a put, 0 if not said
    problem: str | None  # the refusal of its time or side
    column: Column
    line: Line
    shape: Shape

    def beside(self, *quantities: Quantity) -> int | None:
        """The place in its line under one of these headers, on its side of a chain."""
        columns = (other for other in self.shape.columns if other.said.quantity in quantities)
        return next((self.line[other.at] for other in columns if other.side in (0, self.column.side)), None)


@dataclass
class Layout:
    records: dict[Field, list[Record]]  # of the basket's assets, in the order of the range
    found: Match
    shapes: list[Shape]
    choices: list[Choice]
    titles: list[int]  # the places of the text outside the tables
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


class _Row(NamedTuple):
    """A line of a block, with what its keys and the titles above it say."""

    line: Line
    shape: Shape
    choice: Choice
    owner: Cell  # a name, a position, or None
    caption: Caption
    day: Cell


def decode(scan: Scan, schema: Schema) -> Layout:
    """The layout of a range. Of the two ways round, the one that its words suit better counts."""
    rows = [
        line for start in range(0, len(scan.kinds), scan.width) if scan.filled(line := range(start, start + scan.width))
    ]
    if not rows:
        raise blank_argument(scan.argument)
    if len(rows) > MAX_ROWS:
        raise InputError(f"{scan.argument}: more than {MAX_ROWS:,} filled rows, which is the limit. Split the range.")
    ways = [[Shape(scan, block, schema, False) for block in cut(scan, rows, schema)]]
    if len(rows) <= _MOST_TURNED and (turned := _turned(scan, rows, schema)):
        ways.append(turned)
    misfits = [sum(shape.misfits() for shape in shapes) for shapes in ways]
    layouts, refusals = [], []
    for shapes in (shapes for shapes, misfit in zip(ways, misfits, strict=True) if misfit == min(misfits)):
        try:
            layouts.append(_layout(scan, schema, shapes))
        except InputError as refusal:
            refusals.append(refusal)
    if len(ways) == 2 and misfits[0] == misfits[1]:
        layouts = _settle(scan, layouts)
    if not layouts:
        raise (
            refusals[0]
            if refusals
            else InputError(f"{scan.argument}: the numbers have no clear layout. {schema.layouts}")
        )
    return layouts[0]


def _turned(scan: Scan, rows: list[Line], schema: Schema) -> list[Shape]:
    """The shapes with columns for lines. Titles stay on top."""
    is_wide = len({place % scan.width for line in rows for place in scan.filled(line)}) > 1
    titles = list(takewhile(lambda line: is_title(scan, line), rows[:-1])) if is_wide else []
    end = len(rows)
    while is_wide and end > len(titles) + 2 and _is_prose(scan, rows[end - 1]):
        end -= 1
    columns = (range(rows[len(titles)][at], rows[end - 1].stop, scan.width) for at in range(scan.width))
    blocks = cut(scan, [line for line in columns if scan.filled(line)], schema)
    blocks[0].titles[:0] = titles
    return [Shape(scan, block, schema, True) for block in blocks]


def _is_prose(scan: Scan, line: Line) -> bool:
    first, *rest = scan.filled(line)
    return is_title(scan, line) and (
        bool(rest) or len(words(scan.cell(first))) > _LONGEST_NAME or ":" in scan.key(first)
    )


def _settle(scan: Scan, layouts: list[Layout]) -> list[Layout]:
    """Choose between two ways round that suit the words equally. A header heads what is below it."""
    shapes = [layout.shapes[0] for layout in layouts]
    if not shapes or not shapes[-1].turned or shapes[0].schema.dates_suffice:
        return layouts
    turned = shapes[-1]
    if turned.block.header is None and turned.keys.time and not turned.keys.time.times and len(turned.lines) > 1:
        # Numbers alone have their tenors down the side, unless only the top row can be tenors.
        top, side = list(map(scan.size, turned.keys.time.cells)), list(map(scan.size, scan.filled(turned.lines[0])))
        only_top_rises = all(a < b for a, b in pairwise(top)) and not all(a < b for a, b in pairwise(side))
        stands_apart = (
            max(top) < min(side[1:], default=0)
            if scan.argument in scan.options.percent
            else max(top) > max(*side[1:], 1, 1)
        )
        if len(layouts) == 1:
            return layouts if only_top_rises or stands_apart or not turned.schema.assets else []
        if not only_top_rises or len(turned.free) == 1:
            return layouts
    elif (
        len(layouts) == 1
        or _meanings(layouts[0]) == _meanings(layouts[1])
        or shapes[0].block.header is not None
        and (shapes[0].columns[0].said.quantity not in STRIKES or len(turned.lines) == 1)
    ):
        return layouts
    raise InputError(
        f"{scan.argument}: in this block of numbers the labels could run down the side or along the top. "
        'Write tenors as labels (6M, 1Y), and head names that are numbers "Asset".'
    )


def _meanings(layout: Layout) -> set[tuple[int, int, str]]:
    return {
        (record.place, record.asset, repr(record.time)) for records in layout.records.values() for record in records
    }


def _layout(scan: Scan, schema: Schema, shapes: list[Shape]) -> Layout:
    shapes = [shape for shape in shapes if shape.lines] or shapes  # a block may be a header alone
    if any(shape.keys.strike for shape in shapes):
        shapes = list(dropwhile(_is_preamble, shapes))
    choices = [choose(shape) for shape in shapes]
    rows = list(_rows(scan, shapes, choices))
    rows, day = _of_one_day(scan, rows)
    cells = [
        (field, row, column, column.asset if column.asset is not None else row.owner)
        for row in rows
        for field, columns in row.choice.fields.items()
        for column in columns
        if column.day is None or day in (None, column.day)
    ]
    found, assets = _owners(scan, schema, cells)
    times = _Times(scan.options.asof)
    records: dict[Field, list[Record]] = {field: [] for field in schema.fields}
    for (field, row, column, _), held in zip(cells, assets, strict=True):
        for asset in held:
            records[field].append(_record(scan, row, column, asset, found.labels[asset], times))
    used = {row.line for row in rows}
    unused = [
        line
        for shape in shapes
        for line in (*shape.block.titles, *shape.block.body)
        if line not in used and (line in shape.block.remarks or line in shape.block.titles)
    ]
    titles = [place for line in unused for place in scan.filled(line) if scan.kinds[place] == "text"]
    passed_over = [shown(" ".join(name(scan.cell(place)) for place in scan.filled(line))) for line in unused]
    passed_over += [text for choice in choices for text in choice.passed_over]
    passed_over += [] if day is None else [f"days other than {scan.options.asof}"]
    return Layout(records, found, shapes, choices, titles, day is not None, (*passed_over, *found.passed_over))


def _is_preamble(shape: Shape) -> bool:
    """A chain may open with a table of its underlying's own prices."""
    has_quotes = any(column.is_placed or shape.schema.is_own(column.said) for column in shape.free)
    return shape.block.header is not None and not (has_quotes or shape.keys.time or shape.keys.strike)


def _rows(scan: Scan, shapes: list[Shape], choices: list[Choice]) -> Iterator[_Row]:
    sections = [
        (shape, choice, *section)
        for shape, choice in zip(shapes, choices, strict=True)
        for section in _sections(scan, shape)
    ]
    is_many = len(sections) > 1
    captions = [
        read_caption([[scan.cell(place) for place in line] for line in above], scan.known, is_many)
        for *_, above, _ in sections
    ]
    if not any(later.asset is not None or later.stranger is not None for later in captions[1:]) and captions:
        # Over the only asset a title need be no name. A smile's is heeded if it reads like one.
        is_heeded = (
            scan.known
            and sections[0][1].has_strikes
            and captions[0].looks_like_a_name
            and scan.known.isdisjoint(words(captions[0].stranger))
        )
        captions[0] = captions[0] if is_heeded else captions[0]._replace(stranger=None)
    caption = Caption()
    for (shape, choice, _, lines), own in zip(sections, captions, strict=True):
        caption = caption.then(own)
        owners = _line_owners(scan, shape, choice, lines, caption)
        day, wanted = shape.keys.day, _wanted_series(shape, lines)
        for line, owner in zip(lines, owners, strict=True):
            if owner is not _NOBODY and line in wanted:
                yield _Row(line, shape, choice, owner, caption, scan.cell(line[day.at]) if day else None)


def _wanted_series(shape: Shape, lines: list[Line]) -> set[Line]:
    """Of lines that each name a series, such as SR_1Y, PY_1Y and IF_1Y, those that would be chosen as columns."""
    time = shape.keys.time
    said = {at: shape.scan.meaning(line[time.at]) for at, line in enumerate(lines)} if time and time.is_text else {}
    best = shape.schema.fields[0].best(said) if any(each.is_series for each in said.values()) else []
    return {lines[at] for at in best} or set(lines)


def _sections(scan: Scan, shape: Shape) -> list[tuple[list[list[int]], list[Line]]]:
    """The block cut at each line of text between its rows: the places of that text, and the rows below it."""
    block, keys = shape.block, shape.keys
    corner = [[shape.corner]] if shape.corner is not None and shape.columns[0] in (keys.time, keys.strike) else []
    sections: list[tuple[list[list[int]], list[Line]]] = [([*map(scan.filled, block.titles), *corner], [])]
    for line in block.body:
        first, *rest = cells = scan.filled(line)
        is_caption = line in block.remarks or (
            not rest and not keys.time and scan.kinds[first] in ("date", "label") and bool(keys.strike)
        )
        if is_caption and keys.asset and len(line) > keys.asset.at and first == line[keys.asset.at]:
            is_caption = not scan.is_held(first) and _is_prose(scan, line)  # else an asset without numbers
        if is_caption and shape.schema.dates_suffice:
            is_caption = _is_prose(scan, line)  # else a mistyped date
        if is_caption and len(shape.columns) == 1 and not keys.time:
            is_caption = _is_prose(scan, line)  # else a mistyped number
        if not is_caption:
            sections[-1][1].append(line)
        elif sections[-1][1]:
            sections.append(([cells], []))
        else:
            sections[-1][0].append(cells)
    return [section for section in sections if section[1]]


_NOBODY = object()


def _line_owners(scan: Scan, shape: Shape, choice: Choice, lines: list[Line], caption: Caption) -> list[Cell]:
    keys = shape.keys
    if keys.asset:
        names = [scan.cell(shape.place_of(keys.asset, line)) for line in lines]
        for row, (line, cell) in enumerate(zip(lines, names, strict=True)):
            if kind(cell) not in ("blank", "fault"):
                continue
            if not scan.filled(line[column.at] for column in choice.columns) or (
                scan.known and not keys.time and kind(cell) == "blank"
            ):
                names[row] = _NOBODY
            else:
                raise InputError(
                    scan.refusal(line[keys.asset.at], unexpected(cell, "a name", "Name every asset, or none."))
                )
        return names
    if keys.symbol and caption.asset is None:
        roots = [(contract(scan.cell(line[keys.symbol.at])) or Caption()).stranger for line in lines]
        spellings = sorted(set(filter(None, roots)))
        if scan.basket.size != 1 or not spellings[-1].startswith(spellings[0]):  # SPXW is SPX
            return roots
    named = caption.asset if caption.asset is not None else caption.stranger
    is_keyless = not any(keys) and all(column.time is column.asset is None for column in choice.columns)
    if is_keyless and len(lines) > 1 and shape.schema.assets:
        return list(range(len(lines)))
    return [named if shape.schema.assets else None] * len(lines)


def _of_one_day(scan: Scan, rows: list[_Row]) -> tuple[list[_Row], Cell]:
    """The rows of the valuation date, if the same quote is there for several days; and then that day as written."""
    heads = list({column.day: None for row in rows[:1] for column in row.choice.columns if column.day is not None})
    days = heads if len(heads) > 1 else []
    if not days and len({row.day for row in rows}) > 1:
        first_day: dict[tuple[object, ...], Cell] = {}
        for row in rows:
            said = [scan.key(row.line[key.at]) for key in row.shape.keys._replace(day=None) if key]
            if first_day.setdefault((row.owner, row.caption, *said), row.day) != row.day:
                days = list({row.day: None for row in rows if is_date(row.day)})
                break
    if not days:
        return rows, None
    chosen = [day for day in days if _is_asof(day, scan.options.asof)]
    if not chosen:
        listed = listing([name(day) for day in days][:5], 4)
        raise InputError(
            f"{scan.argument}: the range is a history of {len(days)} days ({listed}). "
            "Give one day's quotes, or one number; or set asof=YYYY-MM-DD in options to one of those days."
        )
    return [row for row in rows if row.day is None and heads or row.day in chosen], chosen[0]


def _is_asof(day: Cell, asof: date | None) -> bool:
    try:
        return calendar_date(day) == asof
    except Unreadable:
        return False


def _owners(
    scan: Scan, schema: Schema, cells: list[tuple[Field, _Row, Column, Cell]]
) -> tuple[Match, list[Sequence[int]]]:
    """Match the table's assets to the basket's. Returns the assets that each cell is for."""
    basket, argument = scan.basket, scan.argument
    if not schema.assets:
        return Match([0], [None], None, basket), [(0,)] * len(cells)
    keys = [owner if owner is None or type(owner) is int else name_key(owner) for *_, owner in cells]
    written = {key: owner for key, (*_, owner) in zip(reversed(keys), reversed(cells), strict=True)}
    order = list(dict.fromkeys(keys))
    if not order:
        raise InputError(f"{argument}: the range has names or labels, but no numbers. {schema.layouts}")
    if order == [None]:
        field, row, column, _ = cells[0]
        if field.is_shared and not any(row.shape.keys) and column.time is None and basket.size:
            _refuse_blanks(scan, schema, cells)
            return Match([0] * basket.size, basket.names or [None] * basket.size, None, basket), [
                range(basket.size)
            ] * len(cells)
    elif None in written or len({type(key) for key in order}) > 1:
        raise InputError(
            f"{argument}: some numbers have an asset's name, and some have none. Name each block or column."
        )
    are_named = all(type(key) is str for key in order)
    if not are_named:
        _refuse_blanks(scan, schema, cells)
    found = match([written[key] for key in order] if are_named else None, len(order), basket, argument, schema.layouts)
    if all(position is None for position in found.positions):
        raise none_listed(found, argument, schema.if_unlisted.format(found.labels[0]))
    assets = {order[position]: (asset,) for asset, position in enumerate(found.positions) if position is not None}
    return found, [assets.get(key, ()) for key in keys]


def _refuse_blanks(scan: Scan, schema: Schema, cells: list[tuple[Field, _Row, Column, Cell]]) -> None:
    """In a line of numbers without names, a blank may be a missing number and not a margin."""
    shape, places = cells[0][1].shape, [row.line[column.at] for _, row, column, _ in cells]
    if (
        any(shape.keys)
        or (len(shape.lines) > 1 and len(shape.columns) > 1)
        or (schema.fields[0].is_shared and len(places) == scan.basket.size)
    ):
        return
    is_down = len(places) > 1 and places[1] - places[0] >= scan.width or scan.width == 1
    step, start = scan.width if is_down else 1, 0 if shape.corner is None else shape.corner + 1
    fills_range = len(scan.kinds) - start == scan.basket.size and scan.width in (1, len(scan.kinds))
    for place in range(start, len(scan.kinds)) if fills_range else range(places[0], places[-1], step):
        if scan.kinds[place] == "blank":
            raise InputError(scan.refusal(place, "is blank, among filled ones. Enter its number."))


class _Times:
    """Reads each time once."""

    def __init__(self, asof: date | None) -> None:
        self._asof = asof
        self._years: dict[tuple[Cell, Shape], float] = {}
        self._rounded: dict[float, float] = {}

    @staticmethod
    def written(scan: Scan, row: _Row, column: Column) -> tuple[Cell, int | None]:
        """The time of a number as it is written, and where; None twice if it has none."""
        keys = row.shape.keys
        if keys.time:
            cell = scan.cell(place := row.shape.place_of(keys.time, row.line))
            if keys.unit and kind(cell) == "number" and not is_date(cell):
                cell = f"{magnitude(cell):g} {time_unit_in(scan.cell(row.line[keys.unit.at])) or '?'}"
            return (kind(cell) == "text" and time_in(cell)) or cell, place
        if column.time is not None:
            return column.time, column.head
        if row.caption.time is None and keys.symbol:
            return (contract(scan.cell(row.line[keys.symbol.at])) or Caption()).time, row.line[keys.symbol.at]
        return row.caption.time, None if row.caption.time is None else row.line[column.at]

    def years(self, cell: Cell, shape: Shape) -> float:
        if (cell, shape) not in self._years:
            time = time_from(cell, self._asof, shape.time_unit)
            self._years[cell, shape] = self._rounded.setdefault(round(time, 11), time)  # 1Y6M is 18M, to the last bit
        return self._years[cell, shape]


def _record(scan: Scan, row: _Row, column: Column, asset: int, label: str | None, times: _Times) -> Record:
    keys, place = row.shape.keys, row.line[column.at]
    when, when_place = times.written(scan, row, column)
    time, side, problem = math.nan, column.side or row.caption.side, None
    if when_place is not None:
        try:
            time = times.years(when, row.shape)
        except Unreadable as error:
            problem = (
                f"{scan.argument}: {shown(when)} {error}"
                if when_place == place and not keys.time
                else scan.refusal(when_place, error, label)
            )
    if keys.side:
        side = CALL_OR_PUT.get(scan.key(row.line[keys.side.at]), 0)
        if not side:
            cell = scan.cell(at := row.line[keys.side.at])
            problem = scan.refusal(at, unexpected(cell, "an option type", "Write call or put."), label)
    elif keys.symbol and not side:
        side = (contract(scan.cell(row.line[keys.symbol.at])) or Caption()).side
    return Record(
        place,
        asset,
        time,
        when,
        place if when_place is None else when_place,
        side,
        problem,
        column,
        row.line,
        row.shape,
    )


def labels_of(scan: Scan, layout: Layout, field: Field) -> list[Meaning]:
    """What the heads of a field's columns say, the corners over them, and the tenors that are text."""
    columns = {record.column: record.shape for record in layout.records[field]}
    corners = [scan.meaning(shape.corner) for shape in set(columns.values())]
    series = {scan.meaning(record.when_place) for record in layout.records[field] if record.shape.keys.time}
    return [*(column.said for column in columns), *corners, *(each for each in series if each.words)]
