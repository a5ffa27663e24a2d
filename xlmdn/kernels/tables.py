"""Rising tables over the positions 0, 1, 2, …, straight between their entries and beyond their ends."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import ZERO, clip, single


@inlined
def cell_of(table: Array, position: float) -> np.uint32:
    """The entry from which to interpolate. Unsigned, which spares numba's test for a negative index."""
    return np.uint32(clip(position, ZERO, single(len(table) - 2)))


@inlined
def value_at(table: Array, position: float) -> float:
    cell = cell_of(table, position)
    return table[cell] + (position - single(cell)) * (table[cell + np.uint32(1)] - table[cell])


@inlined
def position_of(table: Array, value: float) -> float:
    """The first position at which the table reaches a value. It is finite, though far off where the table is flat.

    The table's corners are rounded, as in a quadratic B-spline: each would be a spike in a gamma.
    """
    low, high = 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle] < value:
            low = middle
        else:
            high = middle
    position = low + clip((value - table[low]) / max(table[high] - table[low], 1e-30), -1e6, 1e6)
    if not 0.5 < position < len(table) - 1.5:
        return position
    corner = int(position + 0.5)
    slope, bend = (
        0.5 * (table[corner + 1] - table[corner - 1]),
        table[corner + 1] - 2 * table[corner] + table[corner - 1],
    )
    rise = value - table[corner] - bend / 8
    return corner + 2 * rise / (slope + np.sqrt(max(slope * slope + 2 * bend * rise, 0.0)) + 1e-30)


@kernel
def fill_positions(tables: Array, values: Array, positions: Array) -> None:
    """`position_of` each of `values` (n, m) in its own of `tables` (n, entries)."""
    for row in range(len(tables)):
        for column in range(values.shape[1]):
            positions[row, column] = position_of(tables[row], values[row, column])


@kernel
def look_up(table: Array, positions: Array, values: Array) -> None:
    """Fills `values` from the table at `positions`. All three are float32 vectors."""
    if len(table) == 2:  # a straight line, as under term structures, vectorizes
        first, rise = table[0], table[1] - table[0]
        for path in range(len(positions)):
            values[path] = first + positions[path] * rise
    else:
        for path in range(len(positions)):
            values[path] = value_at(table, positions[path])


@kernel
def look_up_slopes(table: Array, positions: Array, values: Array, slopes: Array) -> None:
    """`look_up`, with the table's slope at each position."""
    if len(table) == 2:
        look_up(table, positions, values)
        for path in range(len(positions)):
            slopes[path] = table[1] - table[0]
    else:
        for path in range(len(positions)):
            cell = cell_of(table, positions[path])
            slopes[path] = slope = table[cell + np.uint32(1)] - table[cell]
            values[path] = table[cell] + (positions[path] - single(cell)) * slope
