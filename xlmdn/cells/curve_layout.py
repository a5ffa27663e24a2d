"""Finds the tenors, the names and the quotes in a curve's range, whichever way it lies."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from xlmdn.cells.assets import NAME_HEADERS, TENOR_HEADERS, is_heading, is_name, is_tenor_heading, words
from xlmdn.cells.table import Table, filled
from xlmdn.cells.values import LONGEST_TENOR, Cell, is_date, kind, magnitude, name_key
from xlmdn.errors import InputError

_SAMPLE = 50  # cells along an edge that are enough to tell what it holds
# A short form counts only alone or in brackets: "End of day" is no unit.
_TENOR_UNITS = {
    "days": re.compile(r"\b(days|dte|dtm)\b|(^|[(\[])(d|day)([)\]]|$)"),
    "weeks": re.compile(r"\b(weeks|wks)\b|(^|[(\[])(w|wk|week)([)\]]|$)"),
    "months": re.compile(r"\b(months|mths)\b|(^|[(\[])(m|mos?|mth|month)([)\]]|$)"),
}


class CurveLayout(NamedTuple):
    table: Table  # turned so that the tenors run down column 0
    first: int  # the first row below the headers
    columns: list[int]  # of quotes
    headers: list[Cell] | None  # of those columns: names or dates
    unit: str  # of tenors that are plain numbers


def find_curve(table: Table, width: int, known: frozenset[str], percent: bool) -> CurveLayout:
    """The layout of a table without titles, where `width` columns of quotes are expected if it has no names."""
    if _lies_across(table, width, known, percent):
        table = table.transposed()
    table = _tenors_first(table, known)
    first = 0
    while first < len(table.rows) - 1 and _is_header(table.rows[first], known):
        first += 1
    above, body = table.rows[:first], table.rows[first:]
    columns = list(range(1, table.shape[1]))
    # Spare columns and remarks do not count, unless they name an asset of the basket or complete the count.
    if known or len(columns) > width:
        columns = [
            column
            for column in columns
            if any(kind(row[column]) in ("number", "fault") for row in body)
            or any(name_key(row[column]) in known for row in above)
        ]
    if len(columns) < min(width, table.shape[1] - 1):
        columns = list(range(1, table.shape[1]))
    headers = _headers([[row[column] for column in columns] for row in above], known)
    corners = [row[0] for row in above if name_key(row[0]) not in known]  # DTE and M are also tickers
    return CurveLayout(table, first, columns, headers, tenor_unit(corners))


def tenor_unit(headers: Sequence[Cell]) -> str:
    """The unit that a header such as "Tenor (days)" gives to plain numbers."""
    for cell in reversed(headers):
        if isinstance(cell, str) and (unit := _tenor_unit(cell)):
            return unit
    return "years"


@lru_cache(maxsize=256)
def _tenor_unit(header: str) -> str | None:
    key = name_key(header) if kind(header) == "text" else ""
    return next((unit for unit, pattern in _TENOR_UNITS.items() if pattern.search(key)), None)


def _tenors_first(table: Table, known: frozenset[str]) -> Table:
    """With the column that is headed as tenors in front, so that no asset's quotes pass for tenors."""
    header = table.rows[0]
    headed = [column for column, cell in enumerate(header) if is_tenor_heading(cell, known)]
    if not headed or headed[0] == 0 or kind(header[0]) != "text" or kind(table.rows[-1][0]) in ("label", "date"):
        return table
    return table.select([headed[0], *range(headed[0]), *range(headed[0] + 1, len(header))])


def _headers(lines: list[list[Cell]], known: frozenset[str]) -> list[Cell] | None:
    """Of the header lines, the one that tells the columns apart."""
    for line in lines:
        if known & set(map(name_key, line)):
            return line
    for line in reversed(lines):
        cells = filled(line)
        if not all(is_heading(cell, known) for cell in cells) and (len(cells) > 1 or len(line) == 1):
            return line
    return None


def _is_header(row: Sequence[Cell], known: frozenset[str]) -> bool:
    """A row of quotes whose tenor is missing or mistyped must not pass for a header."""
    corner, cells = row[0], filled(row[1:])
    if kind(corner) == "date":
        return bool(cells) and all(kind(cell) == "text" for cell in cells)
    if kind(corner) not in ("text", "blank"):
        return False
    if is_heading(corner, known) and words(corner) & (TENOR_HEADERS | NAME_HEADERS):
        return all(kind(cell) != "number" or magnitude(cell).is_integer() or is_name(cell, known) for cell in cells)
    return all(kind(cell) != "number" or is_name(cell, known) for cell in cells)


def _lies_across(table: Table, width: int, known: frozenset[str], percent: bool) -> bool:
    height, breadth = table.shape
    if min(height, breadth) == 1:
        return breadth == 1
    top, side = table.rows[0][:_SAMPLE], [row[0] for row in table.rows[:_SAMPLE]]
    if kind(top[0]) == "number":  # then both edges hold tenors or quotes, even if the assets are called 1, 2, 3
        known = frozenset()
    across, down = _tenor_evidence(top[1:], known), _tenor_evidence(side[1:], known)
    if kind(top[0]) in ("text", "blank") and across >= 1 and down == 2 and breadth > 2:
        return True  # dated rows under tenors in years
    if across != down:
        return across > down
    if across != 1 or kind(top[0]) in ("text", "blank") or height != width + 1:
        return False
    return _bare_block_lies_across(table, width, percent)


def _tenor_evidence(cells: Sequence[Cell], known: frozenset[str]) -> float:
    """How much an edge looks like tenors: 3 for labels, 2 for dates, 1 for years, 0 for names."""
    cells = [cell for cell in filled(cells) if kind(cell) != "fault"]
    scores = [3 if kind(cell) == "label" else 2 if is_date(cell) else int(kind(cell) == "number") for cell in cells]
    if not scores:
        return 0
    # One asset called 3M does not make a line of tenors into names.
    if known and known <= set(map(name_key, cells)) and (len(known) > 1 or len(cells) == 1 or 0 in scores):
        return 0
    if all(magnitude(cell) > LONGEST_TENOR and not is_date(cell) for cell in cells):
        return 0.5  # tickers, most likely
    return sum(scores) / len(scores)


def _bare_block_lies_across(table: Table, width: int, percent: bool) -> bool:
    """Numbers alone, in as many rows as a curve with its tenors along the top would have."""
    top, side = [magnitude(cell) for cell in table.rows[0]], [magnitude(cell) for cell in table.column(0)]
    only_top_rises = _rises(top) and not _rises(side)
    if table.shape[1] != width + 1:
        # A curve down the side with the wrong number of assets has this shape too, and must not be turned.
        stands_apart = max(top) < min(side[1:]) if percent else max(top) > max(*side[1:], 1)
        return table.argument == "rate" or only_top_rises or stands_apart
    if width > 1 and only_top_rises:
        raise InputError(
            f"{table.argument}: in this {table.size_in_words} block of numbers the tenors could run down the side or "
            "along the top. Write them as labels (6M, 1Y), or add the assets' names."
        )
    return False


def _rises(numbers: Sequence[float]) -> bool:
    return all(early < late for early, late in pairwise(numbers))
