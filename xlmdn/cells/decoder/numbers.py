"""The one rule for numbers. Options and headers say what they mean, and their size can only rule a reading out."""

import math
import re
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from xlmdn.cells.cell.units import says_percent, scale_in, without_currency
from xlmdn.cells.cell.values import ABOVE_ERRORS, AMOUNT, WEIGHT, Rule, Unreadable, has_unit, magnitude, number, shown
from xlmdn.cells.cell.vocabulary import Q, words
from xlmdn.cells.decoder.layout import Layout, Record
from xlmdn.cells.decoder.schema import Field
from xlmdn.cells.options import PERCENT_ARGUMENTS
from xlmdn.cells.tables.ranges import Range
from xlmdn.errors import InputError


class Measure(NamedTuple):
    rule: Rule  # the limits of each number
    plausible: tuple[float, float]  # of a table's typical number, as a fraction
    typical: Callable[[Sequence[float]], float] = max  # of the numbers' sizes
    usual: float = math.inf  # if most are larger, one beyond the limits throws doubt on the units of them all
    spare: float = 0.0  # the size up to which an unknown column may bear on these numbers
    heeds_percent: bool = True  # whether percent= applies


_UNIT_WORDS = ("%", "percent", "pct", "bp", "bps")
_IN_PERCENT = re.compile(r"\bin (%|per ?cent)")
_IF_PERCENT = "If the numbers are percentages, {percent}."
_PRICE = AMOUNT._replace(low=1e-30, too_low="is not above 0. Give the asset's price.")
_NEGATIVE_VOL = "is a negative vol. Give a vol of 0 or more."

# The plausible ranges. docs/market-data.md has the same table.
VOL = Measure(Rule(0.0, 5.0, _NEGATIVE_VOL, f"is a vol above 500%. {_IF_PERCENT}"), (0.01, 3.0), median, 1.5, 3.0)
RATE = Measure(Rule.between(-0.5, 0.5, f"is beyond ±50%. {_IF_PERCENT}", "0.03 or 3%"), (0.0, 0.5), max, 0.1, 0.5)
CORRELATION = Measure(Rule.between(-1.0, 1.0, "is no correlation. Give −1 to 1.", "0.5 or 50%"), (0.02, 1.0))
WEIGHTS = Measure(WEIGHT, (0.0301, 20.0), sum)
PRICE = Measure(_PRICE, (math.inf, 10.0), heeds_percent=False)  # 100 under % may be meant as 100
LEVEL = PRICE._replace(rule=AMOUNT)
DIVIDEND_YIELD = 0.25
"""The highest plausible dividend yield. Vendors write 0.45 for 0.45%."""
UNNAMED_YIELD = 0.1
"""The highest plausible yield where no word says that the numbers are yields, and they may be cash."""


class Numbers:
    """Where a field's numbers are, and the units that stand over them."""

    def __init__(self, layout: Layout, field: Field, records: Sequence[Record]) -> None:
        scan = layout.scan
        self.records, self.places = records, [record.place for record in records]
        self._options, self._commas = scan.options, scan.has_decimal_commas
        self._plain = [
            at for at, place in enumerate(self.places) if scan.kinds[place] == "number" and not scan.has_unit(place)
        ]
        units = {column: _unit(layout, field, one) for column, one in {r.column: r for r in records}.items()}
        self._units = {at: unit for at in self._plain if (unit := units[records[at].column])}
        for at, (place, divisor) in self._units.items():
            if not divisor:
                raise records[at].error(
                    f"is under {scan.shown(place)}. Give it in full, and take the unit out of the header."
                )
        lines = {record.line for own in layout.records.values() for record in own}
        self.unknown = {  # spare columns that are not understood: the place of each head, and of the basket's numbers
            column.place: places
            for shape, choice in zip(layout.shapes, layout.choices, strict=True)
            for column in choice.unknown
            if (places := [line[column.at] for line in shape.lines if line in lines])
        }

    @property
    def say_percent(self) -> bool:
        return bool(self._units)

    def read(self, source: Range, measure: Measure) -> tuple[list[float], dict[int, str]]:
        """The numbers as fractions, with NaN for those that are bad; and the refusal of each of those, by position."""
        cells, rule = source.cells, measure.rule
        values, faults = [cells[place] for place in self.places], {}
        divisors = self._divisors(source, measure) if self._units or self._options.percent else {}
        low, high = max(rule.low, ABOVE_ERRORS), rule.high
        for at, cell in enumerate(values):
            if type(cell) is not float or not low <= cell <= high or at in divisors:
                try:
                    bare = magnitude(cell) / 100 if divisors.get(at) == 10_000 else without_currency(cell)
                    values[at] = number(bare, rule, at in divisors, self._commas)
                except Unreadable as problem:
                    text = str(problem).replace("{percent}", percent_cure(source.argument))
                    values[at], faults[at] = math.nan, str(self.refusal(source, at, text))
        if self.unknown and measure.spare:
            self._refuse_unknown(source, measure.spare * (100 if divisors else 1))
        return values, faults

    def largest(self, source: Range) -> float:
        """As it is written."""
        return max((size for place in self.places if (size := magnitude(source.cells[place])) > 0), default=0.0)

    def refusal(self, source: Range, at: int, problem: str) -> InputError:
        return source.refusal(self.places[at], problem, self.records[at].label)

    def _divisors(self, source: Range, measure: Measure) -> dict[int, int]:
        """100 for the positions of percentages, and 10,000 for basis points.

        A unit in a header has two readings, as under "Vol (%)" a cell that shows 20% holds 0.2.
        """
        argument, options, (low, high) = source.argument, self._options, measure.plausible
        if argument in options.percent and measure.heeds_percent:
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
                share, unit = 100 * sizes[at], shown(source.cells[self._units[at][0]])
                cures = "write % in each cell; for the second, take the unit out of the header."
                if argument in PERCENT_ARGUMENTS and measure.heeds_percent:
                    cures = f"{percent_cure(argument)}; for the second, add fractions={argument} to options."
                problem = f"is under {unit}, and could be {share / divisor:g}% or {share:g}%. For the first, {cures}"
                raise self.refusal(source, at, problem)
        return found

    def _refuse_unknown(self, source: Range, limit: float) -> None:
        """Refuse a column that is not understood, unless its numbers are too large to bear on those that are read."""
        for head, places in self.unknown.items():
            cells = [source.cells[place] for place in places]
            size = median([size for cell in cells if (size := abs(magnitude(cell))) > 0] or [0.0])
            has_units = says_percent(source.cells[head]) or scale_in(source.cells[head]) or any(map(has_unit, cells))
            if size and (size <= max(limit, 10 * self.largest(source)) or has_units):
                raise unknown_column(source, head, "may bear on those that are read. If so, work them into those")


def percent_cure(argument: str) -> str:
    return f"add percent={argument} to options" if argument in PERCENT_ARGUMENTS else "write % in each cell"


def unknown_column(source: Range, head: int, doubt: str) -> InputError:
    header = str(source.cells[head]).strip()
    to_ignore = header if words(header) and set(header).isdisjoint(",;=") else "unknown"
    return source.refusal(head, f"heads spare numbers that {doubt}; if not, add ignore={to_ignore} to options.")


def _unit(layout: Layout, field: Field, record: Record) -> tuple[int, int] | None:
    """The place of the words that give a column its unit, and its divisor: 0 for thousands and the like.

    They may be in its head, in a cell beside its numbers, or in a corner or title that speaks only of such numbers.
    """
    scan, column = layout.scan, record.column
    is_a_name = column.asset is not None and not column.said.is_known
    own = [place for place in (None if is_a_name else column.head, column.unit) if place is not None]
    own += [place for place in record.remarks if scan.meaning(place).is_series or scan.key(place) in _UNIT_WORDS]
    speak_of_it = {*field.headers, *field.fallbacks, Q.TENOR_UNIT, Q.DIVIDEND, Q.YIELD}
    for place in layout.titles:
        said = scan.meaning(place)
        is_clear = said.is_known or said.subjects & speak_of_it or _IN_PERCENT.search(scan.key(place))
        own += [place] if is_clear and said.subjects - {Q.REMARK} <= speak_of_it else []
    for place in own:
        if scale := scale_in(scan.cell(place)):
            return place, 10_000 if scale.startswith(("bp", "basis")) else 0
        if says_percent(scan.cell(place)):
            return place, 100
    return None
