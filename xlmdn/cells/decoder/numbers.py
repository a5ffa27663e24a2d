"""The one rule for numbers. Options and headers say what they mean, and their size can only rule a reading out."""

import math
from collections.abc import Callable, Sequence
from statistics import median
from typing import NamedTuple

from xlmdn.cells.cell.units import says_percent, scale_in
from xlmdn.cells.cell.values import AMOUNT, WEIGHT, Rule, Unreadable, has_decimal_commas, has_unit, magnitude, number
from xlmdn.cells.cell.vocabulary import Q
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
UNNAMED_YIELD = 0.1
"""The highest plausible yield where no word says that the numbers are yields, and they may be cash."""


class Numbers:
    """Where a field's numbers are, and the units that stand over them."""

    def __init__(self, scan: Scan, layout: Layout, field: Field, records: Sequence[Record]) -> None:
        self.records, self.labels = records, layout.found.labels
        self.places = [record.place for record in records]
        heads = {
            column: _unit_heads(scan, layout, field, record)
            for column, record in {record.column: record for record in records}.items()
        }
        plain = [
            at for at, place in enumerate(self.places) if scan.kinds[place] == "number" and not scan.has_unit(place)
        ]
        self._plain = frozenset(plain)
        self._percent_head = {
            at: head for at in plain for head in heads[records[at].column] if says_percent(scan.cell(head))
        }
        self._commas = has_decimal_commas(scan.texts)
        for at in plain:
            for head in heads[records[at].column]:
                if scale := scale_in(scan.cell(head)):
                    cure = (
                        "Write the unit in each cell, as in 25bp, or give fractions"
                        if scale[0] == "b" and scale != "bn"
                        else "Give it in full"
                    )
                    problem = f"is under {scan.shown(head)}, whose unit is not applied. {cure} and take the unit out."
                    raise InputError(scan.refusal(self.places[at], problem, self.labels[records[at].asset]))

    @property
    def say_percent(self) -> bool:
        return bool(self._percent_head)

    def read(self, source: Range, measure: Measure, options: Options) -> tuple[list[float], dict[int, str]]:
        """The numbers as fractions, with NaN for those that are bad; and the refusal of each of those, by position."""
        cells, rule = source.cells, measure.rule
        values, faults = [cells[place] for place in self.places], {}
        percent = self.in_percent(source, measure, options)
        low, high = rule.low, rule.high
        for at, cell in enumerate(values):
            if type(cell) is not float or not low <= cell <= high or cell < -2e9 or at in percent:
                try:
                    values[at] = number(cell, rule, at in percent, self._commas)
                except Unreadable as problem:
                    text = str(problem).replace("{percent}", percent_cure(source.argument))
                    values[at], faults[at] = (
                        math.nan,
                        str(source.refusal(self.places[at], text, self.labels[self.records[at].asset])),
                    )
        return values, faults

    def in_percent(self, source: Range, measure: Measure, options: Options) -> frozenset[int]:
        """The positions of the plain numbers that are percentages. Under "Vol (%)" a cell that shows 20% holds 0.2."""
        if source.argument in options.percent:
            return self._plain
        if not self._percent_head or source.argument in options.fractions:
            return frozenset()
        sizes = {at: size for at in self._percent_head if (size := abs(magnitude(source.cells[self.places[at]]))) > 0}
        typical, (low, high) = measure.typical(list(sizes.values()) or [0.0]), measure.plausible
        if not sizes or typical / 100 < low and typical <= high:
            return frozenset()
        if typical > high and low < math.inf:
            return frozenset(self._percent_head)
        at, argument = max(sizes, key=sizes.__getitem__), source.argument
        head, size = source.cells[self._percent_head[at]], sizes[at]
        cure = (
            f"add fractions={argument} to options"
            if argument in PERCENT_ARGUMENTS
            else "take the percent out of the header"
        )
        problem = f'is under "{head}", and could be {size:g}% or {100 * size:g}%. '
        problem += f"For the first, {percent_cure(argument)}; for the second, {cure}."
        raise source.refusal(self.places[at], problem, self.labels[self.records[at].asset])


def percent_cure(argument: str) -> str:
    return f"add percent={argument} to options" if argument in PERCENT_ARGUMENTS else "write % in each cell"


def _unit_heads(scan: Scan, layout: Layout, field: Field, record: Record) -> list[int]:
    """The column's head, and the corner, titles and cells beside it that speak only of such numbers."""
    column, shape = record.column, record.shape
    is_a_name = column.asset is not None and not column.said.is_known
    own = [] if column.head is None or is_a_name else [column.head]
    others = [*layout.titles, *([] if shape.corner is None or shape.columns[0] in shape.free else [shape.corner])]
    speak_of_it = {*field.headers, *field.fallbacks, Q.TENOR_UNIT, Q.DIVIDEND, Q.YIELD}
    others = [place for place in others if scan.meaning(place).is_known and scan.meaning(place).subjects <= speak_of_it]
    units = [record.line[other.at] for other in shape.free if other.is_text]
    return [
        *own,
        *others,
        *(
            place
            for place in units
            if scan.kinds[place] == "text"
            and scan.key(place) in ("%", "percent", "pct", "bp", "bps")
            and not scan.is_held(place)
        ),
    ]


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
        problem = f"is a header that xlmdn does not know, over numbers that could be {could_be}. {cure}"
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
