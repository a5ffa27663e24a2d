"""Arguments that broadcast, such as strikes and maturities: a bad cell spoils only its own result."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import cache, partial
from itertools import chain
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.values import (
    ABOVE_ERRORS,
    ANY_NUMBER,
    YEARS,
    Cell,
    Rule,
    Unreadable,
    described,
    has_decimal_commas,
    kind,
    number,
    settle_dates,
)
from xlmdn.cells.options import Options, maturity_years
from xlmdn.cells.tables.ranges import blank_argument, used_rows
from xlmdn.cells.trades.underlying import read_level
from xlmdn.errors import CellError, InputError

Faults: TypeAlias = dict[int, CellError | Literal[""]]
"""What stands in the result in place of a number: empty text for a blank."""

_MAX_CELLS = 1_000_000
_NOT_PROBABILITY = "is not strictly between 0 and 1. Give a probability such as 0.05 or 5%."
_NOT_COUNT = f"is not a whole number from 1 to {_MAX_CELLS:,}, the limit on result cells. Give a count such as 1000."
_RULES = {
    "strike": ANY_NUMBER,
    "level": ANY_NUMBER,
    "price": ANY_NUMBER,
    "maturity": YEARS,
    "probability": Rule(math.ulp(0.0), math.nextafter(1.0, 0.0), _NOT_PROBABILITY, _NOT_PROBABILITY),
    "count": Rule(1, _MAX_CELLS, _NOT_COUNT, _NOT_COUNT, "1000"),
}
_ONLY_FLOATS, _ONLY_TEXT = {float}, {str}
_REPEATED = {str, float, int, date, datetime, type(None)}


class Grid(NamedTuple):
    values: Array  # (rows, columns); a harmless placeholder where there is a fault
    faults: Faults  # by flat index


def read_grid(value: Any, argument: str, options: Options, far_level: Callable[[], float] = float) -> Grid:
    """Strikes, levels, probabilities, prices, counts, or maturities in years. A lone bad cell raises InputError.

    `far_level` gives the basket's level if a percentage cannot be in its units, and else 0.
    """
    rule = _RULES[argument]
    if type(value) is float and value > ABOVE_ERRORS and rule.low <= value <= rule.high and argument != "count":
        return Grid(np.array(value, ndmin=2), {})
    rows = used_rows(value, argument)
    height, width = len(rows), len(rows[0])
    if height * width > _MAX_CELLS:
        raise InputError(f"{argument}: {height * width:,} cells, but the limit is {_MAX_CELLS:,}. Split the range.")
    cells = list(chain.from_iterable(rows))
    if argument == "count":
        values, problems = read_cells(cells, None, _count)
    elif argument == "maturity":
        values, problems = read_cells(settle_dates(cells), rule, partial(maturity_years, options=options))
    elif argument == "probability" or (argument == "level" and options.space == "log"):
        values, problems = read_cells(cells, rule)
    else:
        values, problems = read_cells(cells, rule, far_level=far_level)
    faults: Faults = {}
    for index, problem in problems.items():
        place = f", row {index // width + 1}, column {index % width + 1}" if len(cells) > 1 else ""
        faults[index] = "" if kind(cells[index]) == "blank" else CellError(f"{argument}{place}: {problem}")
    if len(faults) == len(cells) and not any(faults.values()):
        raise blank_argument(argument)
    if faults and len(cells) == 1:
        raise InputError(str(faults[0]))
    if faults:
        values[list(faults)] = 0.5 if argument == "probability" else 1.0
    return Grid(values.reshape(height, width), faults)


def read_cells(
    cells: Sequence[Cell],
    plain: Rule | None,
    reader: Callable[[Cell], float] | None = None,
    far_level: Callable[[], float] = float,
) -> tuple[Array, dict[int, str]]:
    """Many cells as numbers (cells,), and what is wrong with those that are not, by position.

    Floats within `plain` stand as they are. `reader` takes the other cells; by default, as numbers within `plain`.
    """
    low, high = (max(plain.low, ABOVE_ERRORS), plain.high) if plain else (math.inf, -math.inf)
    if _ONLY_FLOATS.issuperset(map(type, cells)):
        values = np.fromiter(cells, float, len(cells))
        if low <= values[values.argmin()] and values[values.argmax()] <= high:  # both find a NaN first
            return values, {}
    elif reader and _ONLY_TEXT.issuperset(map(type, cells)):
        with suppress(Unreadable):
            meanings = {text: reader(text) for text in set(cells)}
            return np.fromiter(map(meanings.__getitem__, cells), float, len(cells)), {}
    if reader is None:
        commas = has_decimal_commas(cells)
        reader = partial(read_level, rule=plain or ANY_NUMBER, commas=commas, far_level=cache(far_level))
    numbers, problems = list(cells), {}
    known: dict[tuple[type, Cell], float] = {}  # a column repeats its words and dates
    for index, cell in enumerate(cells):
        if (sort := type(cell)) is float and low <= cell <= high:
            continue
        try:
            if sort not in _REPEATED:
                numbers[index] = reader(cell)
            elif (value := known.get((sort, cell))) is None:
                numbers[index] = known[sort, cell] = reader(cell)
            else:
                numbers[index] = value
        except Unreadable as problem:
            numbers[index], problems[index] = 0.0, described(cell, problem)
    return np.array(numbers, float), problems


def _count(cell: Cell) -> float:
    count = number(cell, _RULES["count"])
    if not count.is_integer():
        raise Unreadable(_NOT_COUNT)
    return count
