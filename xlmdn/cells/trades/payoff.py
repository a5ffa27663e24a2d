"""The payoff table of MDN_PAYOFF and MDN_GREEKS."""

from collections.abc import Callable
from typing import Any

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cells.cell.units import says_percent
from xlmdn.cells.cell.values import AMOUNT, has_decimal_commas, has_unit, kind, magnitude, number, shown
from xlmdn.cells.cell.vocabulary import words
from xlmdn.cells.decoder.numbers import LEVEL
from xlmdn.cells.tables.table import Table, filled
from xlmdn.cells.trades.underlying import read_level
from xlmdn.errors import InputError

_PAID = frozenset({"payoff", "payout", "amount", "redemption", "payment", "paid", "pays"})
_CHANGES = frozenset({"return", "returns", "performance", "perf", "change", "move"})


def is_payoff(value: Any) -> bool:
    """Whether a range that may hold a strike or a payoff table holds the table."""
    return type(value) is not float and min(Table.of(value, "strike").shape) > 1


def read_payoff(value: Any, far_level: Callable[[], float] = float, is_long: bool = False) -> tuple[Array, Array]:
    """Levels and amounts (points,), by rising level. A repeated level jumps from its first amount to its second.

    `far_level` is as for `read_grid`. With `is_long`, the basket cannot fall below 0.
    """
    table = Table.required(value, "payoff").without_titles()
    size = "{}×{}".format(*table.shape)
    if table.shape[0] == 2 and table.shape[1] > 2:
        table = table.transposed()
    is_headed = all(kind(cell) == "text" for cell in filled(table.rows[0]))
    body = table.below(is_headed)
    height, width = body.shape
    if width != 2 or height < 2:
        raise InputError(f"payoff: the range is {size}. Give two columns, level and amount, and at least two rows.")
    heads = [table.rows[0][at] if is_headed else None for at in np.flatnonzero(np.isin(table.places[-1], body.places))]
    left, right = (not _PAID.isdisjoint(words(head)) for head in heads)
    table, heads = (Table(body.source, body.places[:, ::-1]), heads[::-1]) if left and not right else (body, heads)
    for column, head in enumerate(heads):
        for row, cell in enumerate(table.column(column) if says_percent(head) else ()):
            if magnitude(cell) > LEVEL.plausible[1] and not has_unit(cell):
                raise table.refusal(
                    row, column, f"is under {shown(head)}. Write % in each cell, or take it out of the header."
                )
    commas = has_decimal_commas(cell for row in table.rows for cell in row)
    points = np.array(
        [
            (
                table.read(row, 0, read_level, AMOUNT, commas, far_level, says_percent(heads[0])),
                table.read(row, 1, number, AMOUNT, False, commas),
            )
            for row in range(height)
        ]
    )
    if is_long and points[:, 0].min() < 0 and not _CHANGES.isdisjoint(words(heads[0])):
        raise InputError(
            f"payoff: {shown(heads[0])} heads changes, where levels of the basket are needed. Head them Level, and for "
            "a fall of 30% on a basket that starts at 1, write 0.7."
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
