"""The payoff table of MDN_PAYOFF."""

from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.table import Table, filled
from xlmdn.cells.units import under_headers
from xlmdn.cells.values import AMOUNT, has_decimal_commas, kind, number
from xlmdn.errors import InputError


def read_payoff(value: Any) -> tuple[Array, Array]:
    """Levels and amounts (points,), by rising level. A repeated level jumps from its first amount to its second."""
    table = Table.required(value, "payoff").without_titles()
    size = table.size_in_words
    if table.shape[0] == 2 and table.shape[1] > 2:
        table = table.transposed()
    headers = {}
    if all(kind(cell) == "text" for cell in filled(table.rows[0])):
        headers = dict(zip(table.column_places, table.rows[0], strict=True))
        table = table.below(1)
    height, width = table.shape
    if width != 2 or height < 2:
        raise InputError(f"payoff: the range is {size}. Give two columns, level and amount, and at least two rows.")
    rules = [under_headers(AMOUNT, [headers.get(place)], "payoff") for place in table.column_places]
    commas = has_decimal_commas(cell for row in table.rows for cell in row)
    points = np.array(
        [[table.read(row, column, number, rules[column], False, commas) for column in (0, 1)] for row in range(height)]
    )
    order = np.argsort(points[:, 0], kind="stable")
    steps = np.diff(points[:, 0])
    if steps.max() == 0 > steps.min():
        problem = "is a jump among falling levels, so its direction is unclear. List the levels rising."
        raise table.refusal(int(steps.argmax()), 0, problem)
    levels, amounts = points[order].T
    for start in np.flatnonzero(levels[2:] == levels[:-2]):
        if len(set(amounts[levels == levels[start]])) > 2:
            raise table.refusal(order[start + 2], 0, "is a level with three amounts. A jump takes two rows: keep two.")
    return levels, amounts
