"""The `fixings` argument: the dates of an average, and the basket's level on those that are past."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from xlmdn.cells.cell.values import LONGEST_TENOR, SERIAL_RANGE, name_key, settle_dates, time_from
from xlmdn.cells.cell.vocabulary import Q
from xlmdn.cells.decoder.decode import decode
from xlmdn.cells.decoder.layout import Layout
from xlmdn.cells.decoder.numbers import LEVEL, Numbers
from xlmdn.cells.decoder.reading import About, Reading
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import TENORS, Field, Schema
from xlmdn.cells.options import FIXINGS_LIMIT, MOST_FIXINGS, Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.errors import InputError

_LAYOUT = "Give a column of tenors or dates and, beside the past ones, a column Level."
_LEVEL = Field("levels", (Q.FIXINGS, Q.PRICE, Q.VALUE, Q.RATE))
_SCHEMA = Schema((_LEVEL,), _LAYOUT, assets=False, times=(*TENORS, frozenset({Q.VALUATION_DATE})), dates_suffice=True)
_AN_ASSET = (
    "is an asset, but a past fixing is the level of the whole basket. Give the sum of units × prices, in one column "
    "headed Level."
)
_TITLE_WORDS = ("t", "schedule", "observation", "average", "asian")


class Fixings(NamedTuple):
    times: tuple[float, ...]  # years to those that are still open, rising from 0 or more
    past: tuple[float, ...]  # the basket's level on the others


class _Fixing(NamedTuple):
    time: float
    place: int
    level: float | None = None  # if it is fixed


def read_fixings(value: Any, options: Options, assets: tuple[str, ...]) -> Reading[Fixings] | None:
    """None if the argument is omitted. The `assets`' own prices must not pass for the basket's levels."""
    return None if value is None else _read(Range.of(value, "fixings"), options, assets)


@remembered
def _read(source: Range, options: Options, assets: tuple[str, ...]) -> Reading[Fixings] | None:
    scan = Scan(source, Basket(1), options)
    if scan.is_omitted or scan.is_form:
        return None
    cells = scan.filled(range(len(source.cells)))
    if len(cells) == 1 and (count := scan.size(cells[0])).is_integer() and 1 < count <= MOST_FIXINGS * 5:
        raise InputError(
            f"fixings: {count:g} could be a count of dates, or one date so many years away. For the count, leave this "
            f"argument out and add fixings={count:g} to options; for the date, write {count:g}Y."
        )
    passed_over: tuple[str, ...] = ()
    if all(scan.kinds[place] in ("date", "label") for place in cells) or _is_row_of_times(scan, cells):
        fixings = _dates_alone(source, cells, options)
    else:
        names = frozenset(map(name_key, assets)) if len(assets) > 1 else frozenset()
        for place in (place for place in scan.text_places if scan.key(place) in names):
            raise source.refusal(place, _AN_ASSET)
        layout = decode(scan, _SCHEMA)
        _check_columns(scan, layout)
        fixings, passed_over = list(_with_levels(source, layout)), layout.passed_over
    if len(fixings) > MOST_FIXINGS:
        raise InputError(f"fixings: {len(fixings):,} dates, but {FIXINGS_LIMIT}")
    times, past = _split(source, fixings)
    to_come = f"{len(times)} to come, from {times[0]:.6g} to {times[-1]:.6g} years" if times else "none to come"
    words = f"{len(fixings)} dates: {len(past)} fixed, and {to_come}"
    return Reading(Fixings(times, past), About(words, passed_over=passed_over))


def _is_row_of_times(scan: Scan, places: list[int]) -> bool:
    """Two plain numbers may instead be one fixing and its level."""
    if len({place // scan.width for place in places}) > 1 or any(scan.kinds[place] != "number" for place in places):
        return False
    sizes = list(map(scan.size, places))
    return len(sizes) > 2 or sizes[0] < sizes[-1] < LONGEST_TENOR or min(sizes) > SERIAL_RANGE[0]


def _dates_alone(source: Range, places: list[int], options: Options) -> list[_Fixing]:
    """In a row, a column or a block."""
    settled = source._replace(cells=tuple(settle_dates(source.cells)))
    return [_Fixing(settled.read(place, time_from, options.asof), place) for place in places]


def _with_levels(source: Range, layout: Layout) -> Iterator[_Fixing]:
    records = [record for record in layout.records[_LEVEL] if layout.scan.filled((record.place, record.when_place))]
    levels, faults = Numbers(layout, _LEVEL, records).read(source, LEVEL)
    for at, record in enumerate(records):
        if record.problem or record.when is None:
            raise InputError(record.problem or str(record.error(f"has no date or tenor beside it. {_LAYOUT}")))
        has_level = record.place != record.when_place and layout.scan.kinds[record.place] != "blank"
        is_fixed = has_level and (record.time < 0 or abs(levels[at]) > 0)  # a link to a blank gives 0
        if is_fixed and record.time > 0:
            raise record.error("stands beside a fixing still to come. Clear it, or correct asof.")
        if is_fixed and at in faults:
            raise InputError(faults[at])
        yield _Fixing(record.time, record.when_place, levels[at] if is_fixed else None)


def _check_columns(scan: Scan, layout: Layout) -> None:
    for shape in layout.shapes:
        top = [place for line in (*shape.block.titles[-1:], shape.block.header or ()) for place in scan.filled(line)]
        if top and not any(scan.meaning(place).subjects or scan.meaning(place).says(_TITLE_WORDS) for place in top):
            raise scan.error(top[0], f"is not a date or a tenor, nor a header such as Date. {_LAYOUT}")
        for column in shape.free:
            time = shape.keys.time
            is_its_tenor = time is not None and bool(column.kinds["label"]) != bool(time.kinds["label"])
            is_harmless = is_its_tenor or column.said.quantity is Q.OTHER_DATE
            if column.times and (column.said.says(("start", "from", "first")) or not is_harmless):
                raise InputError("fixings: there are several columns of dates. List every fixing, in one column.")
            if column.said.quantity is Q.WEIGHT and len(set(map(scan.key, column.cells))) > 1:
                raise scan.error(column.place, "heads unequal weights, which are not built: each date counts alike.")


def _split(source: Range, fixings: Sequence[_Fixing]) -> Fixings:
    seen: dict[float, int] = {}
    for time, place, level in fixings:
        if (first := seen.setdefault(round(time, 9), place)) != place:
            raise source.refusal(place, f"repeats the fixing in {source.where(first)}. Keep one.")
        if time < 0 and level is None:
            raise source.refusal(place, "is past, but has no level. Put the basket's level on that date beside it.")
    times = sorted(fixing.time for fixing in fixings if fixing.level is None)
    return Fixings(tuple(times), tuple(fixing.level for fixing in fixings if fixing.level is not None))
