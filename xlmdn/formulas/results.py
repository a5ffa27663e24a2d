"""From arrays to cell values: plain floats and lists, and never NaN or infinity."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from xlmdn.arrays import Array
from xlmdn.errors import CellError, InputError

Rows: TypeAlias = list[list[Any]]
Faults: TypeAlias = Mapping[int, CellError | str]
"""What stands in place of a number, by flat index: a CellError, or empty text for a blank."""

_OVERFLOW = CellError(
    "The result is too large or too small to calculate. Check the size of the strike, maturity, weights and spots."
)


class PartlyRefused(NamedTuple):
    """A result with a CellError in some cells, and their distinct messages for the log."""

    rows: Rows
    messages: list[str]


Result: TypeAlias = float | str | Rows | PartlyRefused


def to_cells(values: Array, faults: Faults | None = None) -> Result:
    """`values` (rows, columns) as a sheet takes them. One cell comes back bare, and its refusal is raised."""
    if not faults:
        if values.size == 1:
            if isfinite(value := values.item()):
                return value
        elif isfinite(values.sum()):
            return values.tolist()
    faults = dict.fromkeys(np.flatnonzero(~np.isfinite(values)).tolist(), _OVERFLOW) | dict(faults or {})
    rows, width = values.tolist(), values.shape[1]
    for index, fault in faults.items():
        rows[index // width][index % width] = fault
    messages = list(dict.fromkeys(str(faults[index]) for index in sorted(faults) if faults[index]))
    if values.size > 1:
        return PartlyRefused(rows, messages) if messages else rows
    if messages:
        raise InputError(messages[0])
    return rows[0][0]


def finite(values: Array) -> Array:
    """The numbers of a table, which stands or falls as a whole."""
    if not isfinite(values.sum()):
        raise InputError(_OVERFLOW.message)
    return values
