"""The `fixings` argument: the dates of an average, and the basket's level on those that are past."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from xlmdn.cells.cell.values import Unreadable, magnitude, name_key, settle_dates, time_from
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
    level_place: int | None = None
    level: float | str | None = None  # or its refusal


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
    is_one_row = len({place // source.width for place in cells}) == 1 and all(
        scan.kinds[place] == "number" for place in cells
    )
    passed_over: tuple[str, ...] = ()
    if all(scan.kinds[place] in ("date", "label") for place in cells) or (
        is_one_row
        and (len(cells) > 2 or scan.size(cells[0]) < scan.size(cells[-1]) < 100 or min(map(scan.size, cells)) > 20_000)
    ):
        fixings = _dates_alone(source, cells, options)
    else:
        names = frozenset(map(name_key, assets)) if len(assets) > 1 else frozenset()
        for place in (place for place in scan.text_places if scan.key(place) in names):
            raise source.refusal(place, _AN_ASSET)
        layout = decode(scan, _SCHEMA)
        _check_columns(scan, layout)
        fixings, passed_over = _with_levels(scan, source, layout), layout.passed_over
    if len(fixings) > MOST_FIXINGS:
        raise InputError(f"fixings: {len(fixings):,} dates, but {FIXINGS_LIMIT}")
    times, past = _split(source, fixings)
    to_come = f"{len(times)} to come, from {times[0]:.6g} to {times[-1]:.6g} years" if times else "none to come"
    return Reading(
        Fixings(times, past), About(f"{len(fixings)} dates: {len(past)} fixed, and {to_come}", passed_over=passed_over)
    )


def _dates_alone(source: Range, places: list[int], options: Options) -> list[_Fixing]:
    """In a row, a column or a block."""
    fixings = []
    for place, cell in zip(places, settle_dates([source.cells[place] for place in places]), strict=True):
        try:
            fixings.append(_Fixing(time_from(cell, options.asof), place))
        except Unreadable as problem:
            raise source.refusal(place, problem) from None
    return fixings


def _with_levels(scan: Scan, source: Range, layout: Layout) -> list[_Fixing]:
    records = [record for record in layout.records[_LEVEL] if scan.filled((record.place, record.when_place))]
    levels, faults = Numbers(scan, layout, _LEVEL, records).read(source, LEVEL, scan.options)
    fixings = []
    for at, record in enumerate(records):
        if record.problem or record.when is None:
            raise InputError(record.problem or scan.refusal(record.place, f"has no date or tenor beside it. {_LAYOUT}"))
        has_level = record.place != record.when_place and scan.kinds[record.place] != "blank"
        fixings.append(
            _Fixing(record.time, record.when_place, *((record.place, faults.get(at, levels[at])) if has_level else ()))
        )
    return fixings


def _check_columns(scan: Scan, layout: Layout) -> None:
    for shape in layout.shapes:
        top = [place for line in (*shape.block.titles[-1:], shape.block.header or ()) for place in scan.filled(line)]
        if top and not any(scan.meaning(place).subjects or scan.meaning(place).says(_TITLE_WORDS) for place in top):
            raise scan.error(top[0], f"is not a date or a tenor, nor a header such as Date. {_LAYOUT}")
        for column in shape.free:
            head, time = column.cells[0] if column.head is None else column.head, shape.keys.time
            is_its_tenor = time is not None and bool(column.kinds["label"]) != bool(time.kinds["label"])
            if column.times and (
                column.said.says(("start", "from", "first"))
                or not (is_its_tenor or column.said.quantity is Q.OTHER_DATE)
            ):
                raise InputError("fixings: there are several columns of dates. List every fixing, in one column.")
            if column.said.quantity is Q.WEIGHT and len(set(map(scan.key, column.cells))) > 1:
                raise scan.error(head, "heads unequal weights, which are not built: each date counts alike.")


def _split(source: Range, fixings: Sequence[_Fixing]) -> Fixings:
    seen: dict[float, int] = {}
    times, past = [], []
    for time, place, level_place, level in fixings:
        if (first := seen.setdefault(round(time, 9), place)) != place:
            raise source.refusal(place, f"repeats the fixing in {source.where(first)}. Keep one.")
        is_fixed = level_place is not None and (
            time < 0 or abs(magnitude(source.cells[level_place])) > 0
        )  # a link to a blank gives 0
        if is_fixed and time > 0:
            raise source.refusal(level_place or 0, "stands beside a fixing still to come. Clear it, or correct asof.")
        if is_fixed and isinstance(level, str):
            raise InputError(level)
        if is_fixed and isinstance(level, float):
            past.append(level)
        elif time < 0:
            raise source.refusal(place, "is past, but has no level. Put the basket's level on that date beside it.")
        else:
            times.append(time)
    return Fixings(tuple(sorted(times)), tuple(past))
