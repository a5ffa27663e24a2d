"""Cuts a range into blocks: titles, a header, and the lines below it. A line is a row, or a column once turned."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import TypeAlias

from xlmdn.cells.cell.vocabulary import (
    CURRENCIES,
    MEASURES,
    NAMES,
    STRIKES,
    TIMES,
    Q,
    Quantity,
    meaning,
    reads_as_prose,
)
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Schema
from xlmdn.cells.tables.table import DATELINE, HEADER_DEPTH

Line: TypeAlias = range
"""The places of a line's cells."""

KEYS = TIMES | NAMES | STRIKES | {Q.EX_DATE, Q.VALUATION_DATE}
"""Quantities that say whose a number is, or for when."""
_NO_GRID = MEASURES - STRIKES - {Q.VOL, Q.FORWARD_MONEYNESS, Q.LOG_MONEYNESS}  # in a corner
_UNIT = re.compile(rf"[(\[].+[)\]]|[-$€£]|(in )?(%|percent|bps?|days|months|years|{'|'.join(CURRENCIES)})( p\.?a\.?)?")
_TWO_EDGES = re.compile(r" ?[\\/] ?")


@dataclass
class Block:
    titles: list[Line] = field(default_factory=list)
    header: Line | None = None
    units: Line | None = None  # under the header
    body: list[Line] = field(default_factory=list)
    remarks: set[Line] = field(default_factory=set)  # lines of the body that hold text alone


def cut(scan: Scan, lines: Sequence[Line], schema: Schema) -> list[Block]:
    return [block for panel in _panels(scan, lines) for block in _blocks(scan, panel, schema)]


def is_title(scan: Scan, line: Line) -> bool:
    """Lone text, or a short remark such as "As of, 2027-01-04" or "Source:, desk"."""
    first, *rest = scan.filled(line)
    if not rest:
        return len(line) > 1 if scan.is_held(first) else scan.kinds[first] == "text"
    if scan.kinds[first] != "text" or len(rest) > 1 or scan.is_held(first):
        return False
    if DATELINE.search(scan.key(first)):
        return scan.is_date(rest[0])
    is_remark = scan.key(first).endswith(":") or scan.meaning(first).quantity is Q.REMARK
    return is_remark and scan.kinds[rest[0]] in ("text", "date") and scan.meaning(rest[0]).quantity is None


def is_prose(scan: Scan, line: Line) -> bool:
    """A title that is surely no name."""
    first, *rest = scan.filled(line)
    return is_title(scan, line) and (bool(rest) or reads_as_prose(scan.cell(first)))


def corner_words(scan: Scan, place: int | None, turned: bool) -> tuple[str, str]:
    """What a corner such as "Days \\ Strike" says of the cells below it, and of those beside it."""
    text = scan.cell(place) if place is not None and scan.meaning(place).words else ""
    parts = ["Strike" if part in ("K", "k") else part for part in _TWO_EDGES.split(text)]
    if len(parts) != 2 or any(meaning(part).quantity not in KEYS for part in parts):
        return text, ""
    return (parts[1], parts[0]) if turned else (parts[0], parts[1])


def _key_word(scan: Scan, place: int) -> Quantity | None:
    header = scan.meaning(place)
    return header.quantity if header.is_header and header.quantity in KEYS else None


def _panels(scan: Scan, lines: Sequence[Line]) -> list[Sequence[Line]]:
    """Tables that stand side by side, each with keys of its own. A lone title stands over them all."""
    starts = _repeated_header(scan, lines) or _between_blank_columns(scan, lines)
    if len(starts) < 2:
        return [lines]
    panels = []
    for start, end in pairwise([0, *starts[1:], len(lines[0])]):
        parts = (line if len(scan.filled(line)) == 1 and is_title(scan, line) else line[start:end] for line in lines)
        panels.append([part for part in parts if scan.filled(part)])
    return list(panels)


def _repeated_header(scan: Scan, lines: Sequence[Line]) -> list[int]:
    for line in lines[:HEADER_DEPTH]:
        first = scan.filled(line)[0]
        if scan.meaning(first).is_known:
            starts = [at for at, place in enumerate(line) if scan.meaning(place) == scan.meaning(first)]
            parts = [line[start:end] for start, end in pairwise([*starts, len(line)])]
            keys = {frozenset(_key_word(scan, place) for place in part) - {None} for part in parts}
            if len(parts) > 1 and len(keys) == 1 and keys.pop() and min(map(len, parts)) > 1:
                return starts
    return []


def _between_blank_columns(scan: Scan, lines: Sequence[Line]) -> list[int]:
    columns = [{scan.kinds[line[at]] for line in lines[:HEADER_DEPTH]} - {"blank"} for at in range(len(lines[0]))]
    runs = [list(run) for is_filled, run in groupby(range(len(columns)), lambda at: bool(columns[at])) if is_filled]
    are_tables = all(
        columns[run[0]] & {"label", "date"} and any("number" in columns[at] for at in run[1:]) for run in runs
    )
    return [run[0] for run in runs] if are_tables else []


def _blocks(scan: Scan, lines: Sequence[Line], schema: Schema) -> list[Block]:
    titles = {line for line in lines if is_title(scan, line)}
    others = [line for line in lines if line not in titles]
    below = dict(pairwise(others))
    blocks = [Block()]
    for line in lines:
        block = blocks[-1]
        if block.header and not (block.body or block.units) and all(_is_unit(scan, at) for at in scan.filled(line)):
            block.units = line
        elif line in titles:
            if block.header is None and not block.body and not _lacks_its_number(scan, line, others):
                block.titles.append(line)
            else:
                block.body.append(line)
                block.remarks.add(line)
        elif _is_header(scan, line, below.get(line), block, schema):
            above = _take_titles(scan, block, is_first=len(blocks) == 1)
            if not block.body:
                above = [*block.titles, *([block.header] if block.header else []), *above]
                blocks.pop()
            blocks.append(Block(above, line))
        else:
            block.body.append(line)
    _find_lone_header(scan, blocks[0])
    return blocks


def _is_unit(scan: Scan, place: int) -> bool:
    is_word = scan.kinds[place] in ("text", "fault") and not scan.is_held(place)
    return is_word and _UNIT.fullmatch(scan.key(place)) is not None


def _lacks_its_number(scan: Scan, line: Line, others: Sequence[Line]) -> bool:
    """Whether lone text on top is no title, but the first of a column of held names."""
    place = scan.filled(line)[0]
    if not others or not scan.is_held(place) or len(line) != len(others[0]):
        return False
    under = others[0][line.index(place)]
    return scan.is_held(under) and scan.key(under) != scan.key(place)


def _take_titles(scan: Scan, block: Block, is_first: bool) -> list[Line]:
    """Take from a block's end the lines that belong to the header that follows. A download may open with many."""
    has_header = block.header is not None and sum(scan.meaning(place).is_header for place in block.header) > 1
    start = len(block.body)
    while start and len(block.body) - start < HEADER_DEPTH:
        first, *rest = scan.filled(line := block.body[start - 1])
        is_caption = 0 < len(rest) < 3 and scan.meaning(rest[0]).quantity in (Q.PRICE, Q.FORWARD, Q.EXPIRY)
        is_preamble = is_first and not has_header and (scan.kinds[first] == "text" or not rest)
        if not (line in block.remarks or is_caption or is_preamble):
            break
        start -= 1
    taken, block.body = block.body[start:], block.body[:start]
    block.remarks.difference_update(taken)
    return taken


def _is_header(scan: Scan, line: Line, below: Line | None, block: Block, schema: Schema) -> bool:
    first, *rest = cells = scan.filled(line)
    if not rest or (scan.kinds[first] in ("number", "label", "fault") and first == line[0]):
        return False
    is_worded = all(scan.kinds[place] in ("text", "label") for place in cells)
    if any(_key_word(scan, place) for place in (cells if is_worded else cells[:1])):
        return True
    if below is None:
        return is_worded and block.header is None and not block.body
    side = scan.filled(below)[0]
    has_corner = line.index(first) <= below.index(side)
    follows_rows = bool(block.body) and block.body[-1] not in block.remarks
    if has_corner and scan.kinds[first] == "date":  # the day of the quotes, beside the assets' names
        are_names = all(scan.kinds[place] == "text" for place in rest)
        return (
            not block.body
            and block.header is None
            and are_names
            and (scan.kinds[side] != "date" or any(map(scan.is_held, rest)))
        )
    if has_corner and (scan.kinds[first] != "text" or (scan.is_held(first) and scan.kinds[side] == "text")):
        return False
    heads = rest if has_corner else cells
    if is_worded and any(scan.kinds[place] == "text" for place in heads):
        says_more = sum(scan.meaning(place).is_known for place in cells) > 1
        is_plain = block.header is None or not any(_key_word(scan, place) for place in block.header)
        return (says_more or is_plain) and not (follows_rows and (block.header or not says_more))
    if block.header is not None and not block.body and not has_corner:
        return False  # the strikes under the moneyness
    if follows_rows and not scan.is_held(first) and not _repeats(scan, heads, block.header):
        return False
    if all(scan.kinds[place] in ("label", "date") for place in heads):
        return not has_corner or scan.kinds[side] == "number" or scan.meaning(first).is_known
    return _heads_a_grid(scan, first if has_corner else None, heads, side, schema)


def _repeats(scan: Scan, heads: Sequence[int], header: Line | None) -> bool:
    above = scan.filled(header or ())[-len(heads) :]
    pairs = zip(heads, above, strict=False)
    return len(above) == len(heads) and all(
        scan.kinds[one] == scan.kinds[other] and scan.key(one) == scan.key(other) for one, other in pairs
    )


def _heads_a_grid(scan: Scan, corner: int | None, heads: Sequence[int], side: int, schema: Schema) -> bool:
    """Whether numbers with no key word in their corner head the lines below, and are no quotes that lack a key."""
    if len(heads) < 2 or not schema.times:
        return False
    if scan.kinds[side] == "text":  # tenors in years, over a line for each asset
        return corner is None and all(scan.kinds[place] == "number" for place in heads)
    is_over_times = scan.kinds[side] in ("label", "date") or scan.meaning(corner).subjects & KEYS
    if not (schema.strikes and is_over_times) or scan.meaning(corner).quantity in _NO_GRID:
        return False
    sizes = [scan.size(place) for place in heads if scan.meaning(place).quantity is not Q.ATM]
    are_in_order = all(a < b for a, b in pairwise(sizes)) or all(a > b for a, b in pairwise(sizes))
    return len(sizes) > 1 and are_in_order and (scan.is_held(corner) or max(sizes) >= 1)


def _find_lone_header(scan: Scan, block: Block) -> None:
    """The last title is the header if it stands straight over the only column of numbers."""
    if block.header is not None or not block.titles or not block.body:
        return
    title, cells = block.titles[-1], scan.filled(block.body[0])
    texts = scan.filled(title)
    is_over_last = len(texts) == 1 and title.index(texts[0]) == block.body[0].index(cells[-1])
    if is_over_last and len(cells) <= 2 and all(len(scan.filled(line)) <= len(cells) for line in block.body):
        block.header = block.titles.pop()
