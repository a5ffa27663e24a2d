"""A range as the decoder sees it, and the memory of layouts.

Finding a layout takes far longer than pricing, and live numbers change at every call. So the decoder sees the kind of
each cell, and which numbers are too small for dates, but must ask for a number. A layout then holds for every range
that differs only in numbers that it never asked for, and reading that range is no more than gathering them.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, wraps
from typing import TypeAlias, TypeVar

from xlmdn.cells.cell.units import without_currency
from xlmdn.cells.cell.values import (
    SERIAL_RANGE,
    Cell,
    Kind,
    has_decimal_commas,
    has_unit,
    is_date,
    is_gap,
    kind,
    magnitude,
    name_key,
    settle_dates,
    shown,
)
from xlmdn.cells.cell.vocabulary import NAMES, NO_MEANING, TIMES, Meaning, Q, meaning
from xlmdn.cells.options import Options
from xlmdn.cells.tables.assets import Basket
from xlmdn.cells.tables.ranges import Range, remembered
from xlmdn.errors import InputError

T = TypeVar("T")
Gather: TypeAlias = Callable[[Range], T]
_NO_NUMBER = frozenset({"nan", "null", "none"})


class Scan:
    def __init__(self, source: Range, basket: Basket, options: Options) -> None:
        self.argument, self.width, self.basket, self.options = source.argument, source.width, basket, options
        self.asked: set[int] = set()  # the places of the numbers that the layout depends on
        self.known = basket.keys
        self.kinds: list[Kind] = ["number" if type(cell) is float else self._kind(cell) for cell in source.cells]
        self._has_codes = any(kind(key) == "number" for key in self.known)
        self._source = source
        self._cells = settle_dates(source.cells, options.asof)  # one 18/09/2026 settles every 04/12/2026

    def _kind(self, cell: Cell) -> Kind:
        """As far as layouts go, an amount of money is a number, and a program's NaN an error."""
        if (sort := kind(cell)) != "text" or (key := name_key(cell)) in self.known:
            return sort
        if key in _NO_NUMBER and self.basket.size:
            return "fault"
        return "number" if kind(without_currency(cell)) == "number" else sort

    def cell(self, place: int) -> Cell:
        if type(cell := self._cells[place]) is float:
            self.asked.add(place)
        return cell

    def size(self, place: int) -> float:
        return magnitude(self.cell(place))

    def is_date(self, place: int) -> bool:
        return not (type(cell := self._cells[place]) is float and cell < SERIAL_RANGE[0]) and is_date(self.cell(place))

    def is_text(self, place: int) -> bool:
        """Whether the cell is written as text, though it may say a number."""
        return type(self._source.cells[place]) is str

    def has_unit(self, place: int) -> bool:
        return has_unit(self._source.cells[place])

    def is_gap(self, place: int) -> bool:
        return self.kinds[place] in ("blank", "fault") and is_gap(self.cell(place))

    @cached_property
    def has_decimal_commas(self) -> bool:
        return has_decimal_commas(set(self._source.cells))

    @cached_property
    def text_places(self) -> list[int]:
        return [place for place, sort in enumerate(self.kinds) if sort == "text"]

    def key(self, place: int) -> str:
        return name_key(self.cell(place))

    def shown(self, place: int) -> str:
        return shown(self.cell(place))

    def error(self, place: int, problem: object, asset: str | None = None) -> InputError:
        self.cell(place)
        return self._source.refusal(place, problem, asset)

    def filled(self, line: Iterable[int]) -> list[int]:
        kinds = self.kinds
        return [place for place in line if kinds[place] != "blank"]

    def is_held(self, place: int | None) -> bool:
        """Whether the cell is the name of one of the basket's assets."""
        if place is None or not self.known or (self.kinds[place] == "number" and not self._has_codes):
            return False
        return self.key(place) in self.known

    def is_ignored(self, head: int | None) -> bool:
        return head is not None and bool(self.options.ignore) and self.key(head) in self.options.ignore

    def meaning(self, place: int | None) -> Meaning:
        """What the cell says as a header. An asset called Delta is an asset."""
        if place is None or self.kinds[place] != "text" or self.is_held(place):
            return NO_MEANING
        return meaning(self.cell(place))

    @property
    def is_form(self) -> bool:
        """A header of dates or names with nothing below it, as in a form that is not filled in."""
        places = self.filled(range(len(self.kinds)))
        said = [self.meaning(place) for place in places]
        is_text = all(
            self.is_held(place) or (each.words and not any(map(str.isdigit, each.words)))
            for place, each in zip(places, said, strict=True)
        )
        return is_text and any(each.subjects & {*TIMES, *NAMES, Q.EX_DATE} for each in said[-self.width :])

    @property
    def is_omitted(self) -> bool:
        """A blank range, or a lone 0, which some hosts pass for a skipped argument."""
        return set(self.kinds) == {"blank"} or (len(self.kinds) == 1 and magnitude(self._cells[0]) == 0)


def by_layout(plan: Callable[[Scan], Gather[T]]) -> Callable[[Range, Basket, Options], T]:
    """The reader of an argument. `plan` finds a range's layout, and returns the function that gathers its numbers.

    That function serves later ranges too, so it must take its numbers from its own argument, never from the scan.
    """

    @remembered
    def last_plan(skeleton: Range, basket: Basket, options: Options) -> list[tuple[list[int], list[Cell], Gather[T]]]:
        return []

    @remembered
    @wraps(plan)
    def read(source: Range, basket: Basket, options: Options) -> T:
        argument, cells, width = source
        skeleton = tuple([cell < SERIAL_RANGE[0] if type(cell) is float else cell for cell in cells])
        last = last_plan(Range(argument, () if cells == (0.0,) else skeleton, width), basket, options)
        for asked, numbers, gather in last:
            if not asked or [cells[place] for place in asked] == numbers:
                return gather(source)
        gather = plan(scan := Scan(source, basket, options))
        last[:] = [(list(scan.asked), [cells[place] for place in scan.asked], gather)]
        return gather(source)

    return read
