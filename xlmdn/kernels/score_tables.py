"""Tables over evenly spaced normal scores from −7 to 7, straight between their entries and flat beyond their ends."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel

PER_SCORE, LAST_SCORE = 128, 7
MEDIAN = PER_SCORE * LAST_SCORE  # the position of the score 0
SCORES = np.linspace(-LAST_SCORE, LAST_SCORE, 2 * MEDIAN + 1)
_END, _NEXT = 2 * MEDIAN - 1e-9, np.uintp(1)


@inlined
def _locate(position: float) -> tuple[np.uintp, float]:
    """The entry before, and how much of the step from it is passed. Unsigned, as numba tests a signed index."""
    position = position if position > 0.0 else 0.0
    position = position if position < _END else _END
    entry = np.int64(position)
    return np.uintp(entry), position - entry


@inlined
def at_score(table: Array, score: float) -> float:
    entry, part = _locate(MEDIAN + PER_SCORE * score)
    return table[entry] + part * (table[entry + _NEXT] - table[entry])


@kernel
def read(tables: Array, scores: Array, values: Array) -> None:
    """Fills `values` (any, m) from `tables` (any, SCORES), each at its own `scores` (any, m)."""
    for row in range(len(tables)):
        table = tables[row]
        for column in range(scores.shape[1]):
            values[row, column] = at_score(table, scores[row, column])


@kernel
def add_along_lines(tables: Array, across: Array, along: Array, first: int, last: int, levels: Array) -> None:
    """Adds each holding's table (rows, k, SCORES) to the `levels` (rows, p, nodes) of lines `first` to `last`.

    A holding's score is its `across` (rows, k, p) plus its `along` (rows, k, nodes).
    """
    for row in range(len(tables)):
        for start in range(first, last, 64):  # so that these lines and one table stay in the processor's cache
            for holding in range(tables.shape[1]):
                table, steps = tables[row, holding], along[row, holding]
                for line in range(start, min(start + 64, last)):
                    offset, sums = across[row, holding, line], levels[row, line]
                    for node in range(len(steps)):
                        sums[node] += at_score(table, offset + steps[node])


@kernel
def spread_over_tables(weights: Array, across: Array, along: Array, on_tables: Array) -> None:
    """The transpose of `add_along_lines`: adds to each entry's weight in the sum of the levels times `weights`."""
    for row in range(len(on_tables)):
        for holding in range(on_tables.shape[1]):
            table, steps = on_tables[row, holding], along[row, holding]
            for line in range(weights.shape[1]):
                offset, own = across[row, holding, line], weights[row, line]
                for node in range(len(steps)):
                    if own[node] != 0.0:
                        entry, part = _locate(MEDIAN + PER_SCORE * (offset + steps[node]))
                        table[entry] += own[node] * (1 - part)
                        table[entry + _NEXT] += own[node] * part
