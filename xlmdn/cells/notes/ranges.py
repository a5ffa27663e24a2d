"""The layouts of a note's terms and of its schedule."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from xlmdn.cells.cell.units import tenor_unit
from xlmdn.cells.cell.values import (
    Cell,
    Unreadable,
    described,
    kind,
    magnitude,
    name,
    settle_dates,
)
from xlmdn.cells.notes.dates import When
from xlmdn.cells.notes.terms import COUPON_KINDS, SCHEDULE, column_named, is_note_term, key, objection, term_named
from xlmdn.cells.notes.values import is_omitted, read_term, read_value
from xlmdn.cells.tables.ranges import blank_argument
from xlmdn.cells.tables.table import Table, filled, unless_omitted
from xlmdn.errors import InputError
from xlmdn.products.note import MOST_OBSERVATIONS

Terms: TypeAlias = dict[str, Any]
"""Values by their keys in TERMS, and True for those of COUPON_KINDS."""

BY_DATE = ("Coupon", "Coupon p.a.", "Coupon barrier", "Autocall", "Call premium")
TOO_MANY = f"the limit is {MOST_OBSERVATIONS} observations."
_SEPARATOR = re.compile(r"[;；\n]|,(?=\s*[^\W\d][^=,;]*=)")
_REMARK = re.compile(r"(?<=\d)\s*(\*+|\((the )?(final|maturity)[a-z ]*\))\s*$", re.IGNORECASE)  # after a date
_HEADERS = {"term", "terms", "name", "key", "field", "item", "parameter", "feature"}
_COUNTERS = {"", "n", "no", "nr", "number", "i", "t", "period", "observation", "observationno", "observationnumber"}
_EXAMPLE = 'such as "Every=3M; Coupon p.a.=8%; Autocall=100%; Barrier=60%"'


class Schedule(NamedTuple):
    observations: list[When]  # rising, past ones included
    columns: dict[str, list[Any]]  # "Payment date" and those of BY_DATE that are filled; None for a blank


def is_terms(value: Any) -> bool:
    """Whether an argument holds a note's terms, where it may also hold a strike, a payoff table or a maturity."""
    if not isinstance(value, list | tuple):
        return isinstance(value, str) and "=" in value
    rows = Table.of(value, "terms").rows
    texts = [cell for row in rows for cell in row if isinstance(cell, str)]
    if sum(sum(kind(cell) == "number" for cell in row) > 1 for row in rows) > 1:
        return False
    heads_strike = len(rows) > 1 and list(map(key, rows[0])) == ["strike"]
    return any("=" in text or is_note_term(text) for text in texts[heads_strike:])


def read_terms(value: Any, asof: date | None) -> Terms:
    """The `terms` argument: text, or a range of names beside or above their values."""
    pairs = list(_pairs(value))
    if not any(term_named(header) or not is_omitted(cell) for _, header, cell in pairs):
        raise blank_argument("terms")
    return terms_of(pairs, asof)


def terms_of(pairs: Iterable[tuple[str, Cell, Cell]], asof: date | None) -> Terms:
    """From the place, name and value of each."""
    terms: Terms = {}
    for place, header, cell in pairs:
        try:
            found = read_term(header, cell, asof)
        except Unreadable as problem:
            raise InputError(f"terms{place}: {problem}") from None
        if found and terms.setdefault(*found) != found[1]:
            raise InputError(f"terms{place}: {found[0]} is given twice, with different values. Keep one.")
        if found and found[1]:
            terms |= {said: True for word, said in COUPON_KINDS.items() if key(header).startswith(word)}
    return terms


def _pairs(value: Any) -> Iterator[tuple[str, Cell, Cell]]:
    table = Table.required(value, "terms")
    if _is_across(table):
        table = table.without_titles().transposed()
    top = next((at for at, cell in enumerate(table.column(0)) if term_named(cell)), len(table.rows))
    for position, row in enumerate(table.rows):
        first, *rest = row
        place = "" if table.lone else f", {table.place(position, int(bool(rest and term_named(first))))}"
        if "=" in name(first) or table.lone:
            yield from ((place, *pair) for cell in filled(row) for pair in _split(cell, place))
        elif position < top and rest and _is_header(first, rest[0]):
            continue
        elif filled(rest[1:]):
            column = max(at for at, cell in enumerate(row) if kind(cell) != "blank")
            raise table.refusal(position, column, "lies beyond the names and their values. Select only those two.")
        elif not filled(rest) and not term_named(first) and not _is_title(first):
            raise table.refusal(position, 0, f"is not a name beside a value, nor text {_EXAMPLE}.")
        else:
            yield place, first, rest[0] if rest else None


def _is_across(table: Table) -> bool:
    """Whether the names are in a row, which may lie under a title."""
    first, second = (*table.rows, (), ())[:2]
    if table.shape == (2, 1):
        return bool(term_named(first[0])) and not term_named(second[0])
    return _names(first) > _names(table.column(0)) or _names(second) > 2


def _names(cells: Sequence[Cell]) -> float:
    """A refused name counts for less, as it may be a value: Watch is maturity."""
    return sum(1 if term_named(cell) else 0.9 * bool(objection(cell)) for cell in cells)


def _is_header(left: Cell, right: Cell) -> bool:
    return key(right) == "value" or (key(left) in _HEADERS and kind(right) == "text" and not is_note_term(right))


def _is_title(cell: Cell) -> bool:
    """Whether a lone cell can be passed over, as it holds no term with its value."""
    header, _, last = name(cell).rpartition(" ")
    is_pair = term_named(header) and (kind(last) != "text" or key(last) in ("yes", "daily", "continuous"))
    return kind(cell) == "text" and not (is_pair or re.search(r"\d%|:.", cell))


def _split(cell: Cell, place: str) -> Iterator[tuple[str, str]]:
    for part in filled(_SEPARATOR.split(name(cell))):
        header, equals, value = part.partition("=" if "=" in part else ":")
        if not equals:
            problem = objection(part) or f"is not a name=value pair. Write terms {_EXAMPLE}."
            raise InputError(f"terms{place}: {described(part.strip(), problem)}")
        yield header.strip(), value.strip()


def read_schedule(value: Any, asof: date | None) -> Schedule | None:
    """The `fixings` argument of a note: bare dates, or a table either way round. None if it is omitted or unfilled."""
    if (table := unless_omitted(value, "fixings")) is None:
        return None
    cells = tuple(_REMARK.sub("", cell) if isinstance(cell, str) else cell for cell in table.source.cells)
    table = Table(table.source._replace(cells=cells), table.places)
    if all(kind(cell) != "text" for row in table.rows for cell in row):
        if min(table.shape) > 1:
            raise InputError(f"fixings: a schedule of several columns needs headers, out of {_listed()}.")
        table, first, columns = table.transposed() if table.shape[1] > 1 else table, 0, {"Date": 0}
    else:
        table, first = _upright(table), 1
        columns = _columns(table)
    if not (count := len(table.rows) - first):
        return None
    if count > MOST_OBSERVATIONS:
        raise InputError(f"fixings: {count:,} dates, but {TOO_MANY}")
    read = {term: _column(table, first, at, term, asof) for term, at in columns.items()}
    dates = read.pop("Date")
    order = sorted(range(len(dates)), key=lambda index: dates[index].years)
    for earlier, later in pairwise(order):
        if dates[earlier].is_at(dates[later]):
            raise table.refusal(first + later, columns["Date"], "repeats an observation. Give each date one row.")
    filled_in = {term: values for term, values in read.items() if any(value is not None for value in values)}
    return Schedule([dates[at] for at in order], {term: [row[at] for at in order] for term, row in filled_in.items()})


def _listed() -> str:
    return ", ".join((*SCHEDULE, *BY_DATE))


def _upright(table: Table) -> Table:
    """With the headers in the first row."""
    while len(table.rows) > 1 and len(filled(table.rows[0])) == 1 and kind(filled(table.rows[1])[0]) == "text":
        table = table.below(1)
    is_across = any(kind(cell) != "text" for cell in filled(table.rows[0]))
    return table.transposed() if is_across else table


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, header in enumerate(table.rows[0]):
        cells, term = table.column(at)[1:], column_named(header)
        counts = table.shape[1] > 1 and [magnitude(cell) for cell in cells] == list(range(1, len(cells) + 1))
        if (counts and key(header) in _COUNTERS) or (term != "Date" and all(map(is_omitted, cells))):
            continue
        if term == "Coupon" and "rate" in key(header):
            raise table.refusal(0, at, "may be by the year or by the period. Head it Coupon p.a. or Coupon per period.")
        term = "Coupon" if term == "Coupon per period" else term
        if term not in (*SCHEDULE, *BY_DATE):
            problem = objection(header) or f"is not a column of a note's schedule. Choose from {_listed()}."
            raise table.refusal(0, at, problem)
        if columns.setdefault(term, at) != at:
            raise table.refusal(0, at, f"is a second column of {term}. Keep one, with a row for every observation.")
    if "Date" not in columns:
        raise InputError("fixings: the schedule has no column of observations. Head one Date.")
    return columns


def _column(table: Table, first: int, column: int, term: str, asof: date | None) -> list[Any]:
    header, cells = table.rows[0][column] if first else None, table.column(column)[first:]
    unit, values = "months" if key(header).startswith("month") else tenor_unit([header]), list[Any]()
    for row, cell in enumerate(settle_dates(cells), first):
        try:
            if term != "Date" and is_omitted(cell):
                values.append(None)
            elif term == "Coupon" and key(cell).endswith("pa"):
                raise Unreadable("is a rate a year. Head the column Coupon p.a., and leave those words out here.")
            else:
                values.append(When.of(cell, asof, unit) if term in SCHEDULE else read_value(term, header, cell, asof))
        except Unreadable as problem:
            raise table.refusal(row, column, problem, term) from None
    return values
