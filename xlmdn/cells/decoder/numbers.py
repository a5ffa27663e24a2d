"""The one rule for numbers. Options and headers say what they mean, and their size can only rule a reading out."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from xlmdn.cells.cell.units import says_percent, scale_in, without_currency
from xlmdn.cells.cell.values import (
    ABOVE_ERRORS,
    AMOUNT,
    WEIGHT,
    Rule,
    Unreadable,
    has_decimal_commas,
    has_unit,
    magnitude,
    number,
    shown,
)
from xlmdn.cells.cell.vocabulary import Q, meaning
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.scan import Scan
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.options import PERCENT_ARGUMENTS, Options
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError


class Measure(NamedTuple):
    rule: Rule  # the limits of each number
    plausible: tuple[float, float]  # of a table's typical number, as a fraction
    typical: Callable[[Sequence[float]], float] = max  # of the numbers' sizes
    usual: float = math.inf  # if most are larger, one beyond the limits throws doubt on the units of them all


def _within(limit: float, problem: str, example: str) -> Rule:
    return Rule(-limit, limit, problem, problem, example)


_UNIT_WORDS = ("%", "percent", "pct", "bp", "bps")
_IF_PERCENT = "If the numbers are percentages, {percent}."
_PRICE = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give the asset's price.")
_NEGATIVE_VOL = "is a negative vol. Give a vol of 0 or more."

# The plausible ranges. docs/market-data.md has the same table.
VOL = Measure(Rule(0.0, 5.0, _NEGATIVE_VOL, f"is a vol above 500%. {_IF_PERCENT}"), (0.01, 3.0), median, 1.5)
RATE = Measure(_within(0.5, f"is beyond ±50%. {_IF_PERCENT}", "0.03 or 3%"), (0.0, 0.5), max, 0.1)
CORRELATION = Measure(_within(1.0, "is no correlation. Give −1 to 1.", "0.5 or 50%"), (0.02, 1.0))
WEIGHTS = Measure(WEIGHT, (0.0301, 20.0), sum)
PRICE = Measure(_PRICE, (math.inf, 10.0))  # never a percentage without its sign, as 100 may be meant as 100
LEVEL = PRICE._replace(rule=AMOUNT)
DIVIDEND_YIELD = 0.25
"""The highest plausible dividend yield. Vendors write 0.45 for 0.45%."""
UNNAMED_YIELD = 0.1
"""The highest plausible yield where no word says that the numbers are yields, and they may be cash."""


class Numbers:
    """Where a field's numbers are, and the units that stand over them."""

    def __init__(self, scan: Scan, layout: Layout, field: Field, records: Sequence[Record]) -> None:
        self.records, self.labels = records, layout.found.labels
        self.places = [record.place for record in records]
        self._commas = has_decimal_commas(scan.texts)
        self._plain = [
            at for at, place in enumerate(self.places) if scan.kinds[place] == "number" and not scan.has_unit(place)
        ]
        self._units: dict[int, tuple[int, int]] = {}  # of plain numbers: the place of their unit, and its divisor
        units = {column: _unit(scan, layout, field, one) for column, one in {r.column: r for r in records}.items()}
        for at in self._plain:
            if unit := units[records[at].column]:
                self._units[at] = unit
                if not unit[1]:
                    problem = f"is under {scan.shown(unit[0])}. Give it in full, and take the unit out of the header."
                    raise scan.error(self.places[at], problem, self.labels[records[at].asset])

    @property
    def say_percent(self) -> bool:
        return bool(self._units)

    def read(self, source: Range, measure: Measure, options: Options) -> tuple[list[float], dict[int, str]]:
        """The numbers as fractions, with NaN for those that are bad; and the refusal of each of those, by position."""
        cells, rule = source.cells, measure.rule
        values, faults = [cells[place] for place in self.places], {}
        divisors = self.divisors(source, measure, options) if self._units or options.percent else {}
        low, high = max(rule.low, ABOVE_ERRORS), rule.high
        for at, cell in enumerate(values):
            if type(cell) is not float or not low <= cell <= high or at in divisors:
                try:
                    bare = magnitude(cell) / 100 if divisors.get(at) == 10_000 else without_currency(cell)
                    values[at] = number(bare, rule, at in divisors, self._commas)
                except Unreadable as problem:
                    text = str(problem).replace("{percent}", percent_cure(source.argument))
                    values[at], faults[at] = math.nan, str(self.refusal(source, at, text))
        return values, faults

    def refusal(self, source: Range, at: int, problem: str) -> InputError:
        return source.refusal(self.places[at], problem, self.labels[self.records[at].asset])

    def divisors(self, source: Range, measure: Measure, options: Options) -> dict[int, int]:
        """100 for the positions of percentages, and 10,000 for basis points.

        A unit in a header has two readings, as under "Vol (%)" a cell that shows 20% holds 0.2.
        """
        argument, (low, high) = source.argument, measure.plausible
        if argument in options.percent:
            return dict.fromkeys(self._plain, 100) | {at: divisor for at, (_, divisor) in self._units.items()}
        found: dict[int, int] = {}
        for divisor in () if argument in options.fractions else {divisor for _, divisor in self._units.values()}:
            own = [at for at, unit in self._units.items() if unit[1] == divisor]
            sizes = {at: size for at in own if (size := abs(magnitude(source.cells[self.places[at]]))) > 0}
            typical = measure.typical(list(sizes.values())) if sizes else 0.0
            if typical > high and low < math.inf:
                found |= dict.fromkeys(own, divisor)
            elif sizes and (typical > high or typical / divisor >= low):
                at = max(sizes, key=sizes.__getitem__)
                has_option, share = argument in PERCENT_ARGUMENTS, 100 * sizes[at]
                raise self.refusal(
                    source,
                    at,
                    f"is under {shown(source.cells[self._units[at][0]])}, and could be {share / divisor:g}% or "
                    f"{share:g}%. For the first, {percent_cure(argument)}; for the second, "
                    + (f"add fractions={argument} to options." if has_option else "take the unit out of the header."),
                )
        return found


def percent_cure(argument: str) -> str:
    return f"add percent={argument} to options" if argument in PERCENT_ARGUMENTS else "write % in each cell"


def _unit(scan: Scan, layout: Layout, field: Field, record: Record) -> tuple[int, int] | None:
    """The place of the words that give a column its unit, and its divisor: 0 for thousands and the like.

    They may be in its head, in a cell beside its numbers, or in a corner or title that speaks only of such numbers.
    """
    column, shape = record.column, record.shape
    is_a_name = column.asset is not None and not column.said.is_known
    own = [place for place in (None if is_a_name else column.head, column.unit) if place is not None]
    beside = (record.line[other.at] for other in shape.columns if other.is_text)
    own += [
        place
        for place in beside
        if scan.meaning(place).is_series or (scan.key(place) in _UNIT_WORDS and not scan.is_held(place))
    ]
    speak_of_it = {*field.headers, *field.fallbacks, Q.TENOR_UNIT, Q.DIVIDEND, Q.YIELD}
    for place in (*layout.titles, *([] if shape.corner is None or shape.columns[0] in shape.free else [shape.corner])):
        said = scan.meaning(place)
        if said.subjects - {Q.REMARK} <= speak_of_it and (said.is_known or said.subjects & speak_of_it):
            own.append(place)
    for place in own:
        if scale := scale_in(scan.cell(place)):
            return place, 10_000 if scale.startswith(("bp", "basis")) else 0
        if says_percent(scan.cell(place)):
            return place, 100
    return None


class Unknown(NamedTuple):
    """A spare column under a header that is not understood."""

    head: int | None
    places: list[int]  # of its numbers beside the basket's assets

    @classmethod
    def of(cls, scan: Scan, layout: Layout) -> list["Unknown"]:
        lines = {record.line: record.shape for records in layout.records.values() for record in records}
        columns = (
            (shape, column)
            for shape, choice in zip(layout.shapes, layout.choices, strict=True)
            for column in choice.unknown
        )
        found = (
            cls(
                column.head,
                [
                    line[column.at]
                    for line, own in lines.items()
                    if own is shape and scan.kinds[line[column.at]] == "number"
                ],
            )
            for shape, column in columns
        )
        return [unknown for unknown in found if unknown.places]

    def refusal(self, source: Range, could_be: str, cure: str) -> InputError:
        if self.head is None:
            return source.refusal(
                self.places[0], f"has no header, and could be {could_be}. {cure} If not, leave it out."
            )
        to_ignore = str(source.cells[self.head]).strip()
        to_ignore = "unknown" if set(to_ignore) & set(",;=") else to_ignore
        is_unknown = "heads " if meaning(to_ignore).quantity else "is a header that xlmdn does not know, over "
        problem = f"{is_unknown}numbers that could be {could_be}. {cure}"
        return source.refusal(self.head, f"{problem} If not, add ignore={to_ignore} to options.")


def refuse_unknown(source: Range, unknown: Sequence[Unknown], largest: float, could_be: str, cure: str) -> None:
    """Refuse a column that is not understood, unless its numbers are too large to bear on those that are read."""
    for column in unknown:
        cells = [source.cells[place] for place in column.places]
        head = None if column.head is None else source.cells[column.head]
        size = median([size for cell in cells if (size := abs(magnitude(cell))) > 0] or [0.0])
        if size and (
            size <= largest or says_percent(head) or scale_in(head) in ("bp", "bps") or any(map(has_unit, cells))
        ):
            raise column.refusal(source, could_be, cure)
