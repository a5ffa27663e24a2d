"""The one decoder. It tries a range both ways round, and the way that its words suit better counts."""

from itertools import pairwise, takewhile

from xlmdn.cells.cell.vocabulary import STRIKES
from xlmdn.cells.decoder.blocks import Line, cut, is_prose, is_title
from xlmdn.cells.decoder.layout import Layout, lay_out
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Schema
from xlmdn.cells.decoder.shape import Shape
from xlmdn.cells.tables.ranges import blank_argument
from xlmdn.errors import InputError

_MOST_TURNED = 3_000  # lines: no table is that wide
_EITHER_WAY = (
    "in this block of numbers the labels could run down the side or along the top. Write tenors as labels (6M, 1Y), "
    'and head names that are numbers "Asset".'
)


def decode(scan: Scan, schema: Schema) -> Layout:
    lines = (range(start, start + scan.width) for start in range(0, len(scan.kinds), scan.width))
    if not (rows := list(filter(scan.filled, lines))):
        raise blank_argument(scan.argument)
    ways = [[Shape(scan, block, schema, False) for block in cut(scan, rows, schema)]]
    if len(rows) <= _MOST_TURNED and not ways[0][0].is_fully_headed:
        ways.append(_turned(scan, rows, schema))
        upright, turned = (sum(shape.misfits() for shape in shapes) for shapes in ways)
        ways = ways if upright == turned else [ways[upright > turned]]
    layouts, refusals = [], []
    for shapes in ways:
        try:
            layouts.append(lay_out(scan, schema, shapes))
        except InputError as refusal:
            refusals.append(refusal)
    if layouts and (len(ways) == 1 or _first_stands(scan, layouts)):
        return layouts[0]
    raise refusals[0] if refusals else InputError(f"{scan.argument}: {_EITHER_WAY}")


def _turned(scan: Scan, rows: list[Line], schema: Schema) -> list[Shape]:
    """The shapes with columns for lines. Titles stay on top."""
    is_wide = len({place % scan.width for line in rows for place in scan.filled(line)}) > 1
    titles = list(takewhile(lambda line: is_title(scan, line), rows[:-1])) if is_wide else []
    end = len(rows)
    while is_wide and end > len(titles) + 2 and is_prose(scan, rows[end - 1]):
        end -= 1
    columns = (range(rows[len(titles)][at], rows[end - 1].stop, scan.width) for at in range(scan.width))
    blocks = cut(scan, [line for line in columns if scan.filled(line)], schema)
    blocks[0].titles[:0] = titles
    return [Shape(scan, block, schema, True) for block in blocks]


def _first_stands(scan: Scan, layouts: list[Layout]) -> bool:
    """Of one or two ways round that suit the words equally, and were not refused."""
    first, turned = layouts[0].shapes[0], layouts[-1].shapes[0]
    only_first_has_keys = any(first.keys) and not any(turned.keys) and not turned.block.header
    if not turned.turned or turned.schema.dates_suffice or only_first_has_keys:
        return True
    if turned.block.header is None and turned.keys.time and not turned.keys.time.times and len(turned.lines) > 1:
        # Numbers alone have their tenors down the side, unless only the top row can be tenors.
        top, side = list(map(scan.size, turned.keys.time.cells)), list(map(scan.size, scan.filled(turned.lines[0])))
        only_top_rises = all(a < b for a, b in pairwise(top)) and not all(a < b for a, b in pairwise(side))
        if first is not turned:
            return not only_top_rises or len(turned.free) == 1
        in_percent = scan.argument in scan.options.percent
        stands_apart = max(top) < min(side[1:], default=0) if in_percent else max(top) > max([*side[1:], 1])
        return only_top_rises or stands_apart or not turned.schema.assets
    # A header heads what is below it, but Strike in a corner may speak of either edge.
    is_headed = first.block.header and (first.columns[0].said.quantity not in STRIKES or len(turned.lines) == 1)
    return bool(is_headed) or _meanings(layouts[0]) == _meanings(layouts[-1])


def _meanings(layout: Layout) -> set[tuple[int, int, str]]:
    return {
        (record.place, record.asset, repr(record.time)) for records in layout.records.values() for record in records
    }
