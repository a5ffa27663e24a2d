"""The lines of a table that count, each with whose it is and what the titles above it say."""

from collections.abc import Iterator
from typing import NamedTuple

from xlmdn.cells.cell.values import Cell, date_readings, is_date, kind, name, unexpected
from xlmdn.cells.cell.vocabulary import words
from xlmdn.cells.decoder.blocks import KEYS, Line, is_prose
from xlmdn.cells.decoder.captions import Caption, contract, read_caption
from xlmdn.cells.decoder.choice import Choice
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.shape import Shape
from xlmdn.cells.tables.assets import listing
from xlmdn.errors import InputError


class Row(NamedTuple):
    line: Line
    shape: Shape
    choice: Choice
    owner: Cell  # a name, a position, or None
    caption: Caption
    day: Cell  # on which it was quoted


class _Section(NamedTuple):
    """A block's lines down to the next line of text."""

    shape: Shape
    choice: Choice
    above: list[list[Cell]]  # the text over them
    lines: list[Line]


def read_rows(scan: Scan, shapes: list[Shape], choices: list[Choice]) -> Iterator[Row]:
    sections = [section for block in zip(shapes, choices, strict=True) for section in _sections(*block)]
    captions = [read_caption(section.above, scan.known, len(sections) > 1) for section in sections]
    if captions and not any(later.owner is not None for later in captions[1:]):
        # Over the only asset a title need be no name. A smile's is heeded if it reads like one.
        first = captions[0]
        is_a_name = first.looks_like_a_name and scan.known.isdisjoint(words(first.stranger))
        if not (scan.known and sections[0].choice.has_strikes and is_a_name):
            captions[0] = first._replace(stranger=None)
    caption = Caption()
    for section, own in zip(sections, captions, strict=True):
        caption, day, wanted = caption.then(own), section.shape.keys.day, _wanted_series(section)
        for line, owner in _owners(section, caption):
            if line in wanted:
                yield Row(line, section.shape, section.choice, owner, caption, day and scan.cell(line[day.at]))


def of_one_day(scan: Scan, rows: list[Row]) -> tuple[list[Row], Cell]:
    """The rows of the valuation date, if the same quote is there for several days; and then that day as written."""
    heads = list({column.day: None for row in rows[:1] for column in row.choice.columns if column.day is not None})
    if len(heads) < 2 and not _repeats_by_day(scan, rows):
        return rows, None
    days = heads if len(heads) > 1 else list({row.day: None for row in rows if is_date(row.day)})
    chosen = [day for day in days if is_date(day) and scan.options.asof in date_readings(day).values()]
    if len({tuple(date_readings(day).items()) for day in chosen}) > 1:  # 03/09 and 09/03
        chosen = [day for day in chosen if set(date_readings(day).values()) == {scan.options.asof}]
    if chosen:
        return [row for row in rows if row.day in chosen or (row.day is None and heads)], chosen[0]
    raise InputError(
        f"{scan.argument}: the range is a history of {len(days)} days ({listing(list(map(name, days[:5])), 4)}). "
        "Give one day's quotes, or one number; or set asof=YYYY-MM-DD in options to one of those days."
    )


def _repeats_by_day(scan: Scan, rows: list[Row]) -> bool:
    first_day: dict[tuple[object, ...], Cell] = {}
    for row in rows if len({row.day for row in rows}) > 1 else ():
        said = [scan.key(row.line[key.at]) for key in row.shape.keys._replace(day=None) if key]
        if first_day.setdefault((row.owner, row.caption, *said), row.day) != row.day:
            return True
    return False


def _sections(shape: Shape, choice: Choice) -> list[_Section]:
    scan, keys = shape.scan, shape.keys
    above = [list(map(scan.cell, scan.filled(line))) for line in shape.block.titles]
    if (
        shape.corner is not None
        and shape.columns[0] in (keys.time, keys.strike)
        and shape.columns[0].said.quantity not in KEYS
    ):
        above.append([scan.cell(shape.corner)])
    sections = [_Section(shape, choice, above, [])]
    for line in shape.block.body:
        if not _is_caption(shape, line):
            sections[-1].lines.append(line)
            continue
        if sections[-1].lines:
            sections.append(_Section(shape, choice, [], []))
        sections[-1].above.append(list(map(scan.cell, scan.filled(line))))
    return [section for section in sections if section.lines]


def _is_caption(shape: Shape, line: Line) -> bool:
    """Lone text or a lone expiry between lines, unless it may be an asset without numbers, or a typo."""
    scan, keys = shape.scan, shape.keys
    first, *rest = scan.filled(line)
    is_expiry = not rest and not keys.time and keys.strike and scan.kinds[first] in ("date", "label")
    if line not in shape.block.remarks and not is_expiry:
        return False
    if keys.asset and len(line) > keys.asset.at and first == line[keys.asset.at]:
        return not scan.is_held(first) and is_prose(scan, line)
    may_be_a_typo = shape.schema.dates_suffice or (len(shape.columns) == 1 and not keys.time)
    return not may_be_a_typo or is_prose(scan, line)


def _wanted_series(section: _Section) -> set[Line]:
    """Of lines that each name a series, such as SR_1Y, PY_1Y and IF_1Y, those that would be chosen as columns."""
    shape, lines, time = section.shape, section.lines, section.shape.keys.time
    said = {at: shape.scan.meaning(line[time.at]) for at, line in enumerate(lines)} if time and time.is_text else {}
    best = shape.schema.fields[0].best(said) if any(each.is_series for each in said.values()) else []
    return {lines[at] for at in best} or set(lines)


def _owners(section: _Section, caption: Caption) -> list[tuple[Line, Cell]]:
    """Each line with its asset: a name from its keys or its caption, its position, or None."""
    shape, choice, _, lines = section
    scan, keys = shape.scan, shape.keys
    if keys.asset:
        named = [(line, scan.cell(shape.place_of(keys.asset, line))) for line in lines]
        for line, cell in (each for each in named if kind(each[1]) in ("blank", "fault")):
            is_spare = scan.known and not keys.time and kind(cell) == "blank"
            if not is_spare and scan.filled(line[column.at] for column in choice.columns):
                raise scan.error(line[keys.asset.at], unexpected(cell, "a name", "Name every asset, or none."))
        return [(line, cell) for line, cell in named if kind(cell) not in ("blank", "fault")]
    if keys.symbol and caption.asset is None:
        roots = [(contract(scan.cell(line[keys.symbol.at])) or Caption()).stranger for line in lines]
        spellings = sorted(set(filter(None, roots)))
        if scan.basket.size != 1 or (spellings and not spellings[-1].startswith(spellings[0])):  # SPXW is SPX
            return list(zip(lines, roots, strict=True))
    is_keyless = not any(keys) and all(column.time is column.asset is None for column in choice.columns)
    if is_keyless and len(lines) > 1 and shape.schema.assets:
        return [(line, position) for position, line in enumerate(lines)]
    return [(line, caption.owner if shape.schema.assets else None) for line in lines]
