"""Steps of the paper's local vol in Lamperti's coordinate, in which an asset has a vol of 1.

Over a step the asset is a function of that coordinate alone. The function has the local vol at the step's middle, and
each step starts where the asset is a martingale. That is Strang's splitting, so the error falls with the square of
the step. Lengths along the coordinate are in deviations of the step.
"""

import math

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.bass import diffuse, invert, unbias
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import clip, exp, log, single

_TAIL, _MARGIN = 1e-7, 5.0  # a table covers all but this probability at the start, and so many deviations more
_EDGE = 3.5  # deviations within which a mean feels the end of the table
_PARTS = 64  # of the sum that gives a table's length
_LEAST_SHARE, _LEAST_VOL = 0.05, 1e-7  # a shift leaves this share of a vol, or the coordinate would be endless


@kernel
def fill_local_tables(
    model: Array, log_forwards: Array, lengths: Array, deviations: Array, growths: Array, onward: Array
) -> float:
    """Fills one asset's rows of `paths.steps.Tables`, and returns its position today.

    `model` is a, b, c, the cap and a shift of the vol. `log_forwards` and `lengths` (dates − 1,) are each step's mean
    log(forward / spot) and its years. `deviations` is (dates,), and the two tables are (dates, entries).
    """
    entries = growths.shape[1]
    before, after, means = np.zeros(entries), np.empty(entries), np.empty(entries)
    masses, starts, origin = np.full(entries, 1 / entries), np.empty(entries), 0.0
    deviations[0] = 0.0
    for date in range(1, len(growths)):
        low, high = before[_edge(masses, 0, 1)], before[_edge(masses, entries - 1, -1)]
        cell = _fill_step(model, log_forwards[date - 1], math.sqrt(lengths[date - 1]), low, high, after, means)
        _invert_closely(means, before, starts)
        _carry(masses, starts, cell)
        deviations[date] = 1 / cell
        for entry in range(entries):
            onward[date - 1, entry], onward[date, entry] = starts[entry], entry
            growths[date, entry] = before[entry] = after[entry]
        if date == 1:
            origin = starts[0]
            for entry in range(entries):
                growths[0, entry], onward[0, entry] = means[entry], entry
    for date in range(1, len(growths)):
        unbias(growths[date])
        unbias(onward[date])
    return origin


@inlined
def _vol(model: Array, log_level: float) -> float:
    gap = exp(single(min(log_level, 20.0))) - model[0]
    vol = min(model[2] * exp(single(model[1]) * log(single(gap * gap + model[2] + 1e-30))), model[3])
    return max(vol + model[4], _LEAST_SHARE * vol) + _LEAST_VOL * (vol + model[4] < _LEAST_VOL)


@kernel
def _fill_step(
    model: Array, log_forward: float, root: float, low: float, high: float, growths: Array, means: Array
) -> float:
    """Fills the log growths at the step's end, and the logs of their means seen from its start. Returns the spacing."""
    for _ in range(4):
        low -= 0.25 * _MARGIN * root * _vol(model, log_forward + low)
        high += 0.25 * _MARGIN * root * _vol(model, log_forward + high)
    # The parts are narrow near the forward, as the wings may be long.
    scale = 4 * root * _vol(model, log_forward)
    first, part, length = math.asinh(low / scale), (math.asinh(high / scale) - math.asinh(low / scale)) / _PARTS, 0.0
    for at in range(_PARTS):
        angle = math.exp(first + (at + 0.5) * part)
        length += (angle + 1 / angle) / _vol(model, log_forward + 0.5 * scale * (angle - 1 / angle))
    cell, level = 0.5 * scale * part * length / root / (len(growths) - 1), low
    earlier = move = root * _vol(model, log_forward + level)
    for entry in range(len(growths)):
        middle = root * _vol(model, log_forward + level + 0.5 * cell * move)
        # Half of a step's drift, by Itô's lemma.
        growth = level - 0.25 * (move * move + (middle - earlier) / cell)
        growths[entry] = max(growth, growths[entry - 1] + 0.1 * cell * earlier) if entry else growth
        level += cell * middle
        earlier, move = middle, clip(1.5 * middle - 0.5 * earlier, 0.5 * middle, 2 * middle)
    for entry in range(len(growths)):
        means[entry] = math.exp(min(growths[entry], 600.0))
    diffuse(means, cell)
    for entry in range(len(growths)):
        means[entry] = math.log(means[entry] + 1e-300)
    # Near the ends the means level off, which would throw a stray path further out at every step.
    edge = min(int(_EDGE / cell) + 1, len(growths) // 4)
    for entry in range(edge):
        means[entry] = growths[entry] + means[edge] - growths[edge]
        means[-1 - entry] = growths[-1 - entry] + means[-1 - edge] - growths[-1 - edge]
    return cell


@inlined
def _edge(masses: Array, end: int, inward: int) -> int:
    """The entry beyond which only a tail lies."""
    total, entry = masses[end], end
    while total < _TAIL and 0 <= entry + inward < len(masses):
        entry += inward
        total += masses[entry]
    return entry


@kernel
def _invert_closely(table: Array, values: Array, positions: Array) -> None:
    """By parabolas: the error of straight lines would add up over the steps."""
    invert(table, values, positions)
    for at in range(len(values)):
        if 1 <= positions[at] < len(table) - 2:
            cell = int(positions[at])
            part, rise = positions[at] - cell, table[cell + 1] - table[cell] + 1e-30
            bend = 0.5 * (table[cell + 2] - table[cell + 1] - table[cell] + table[cell - 1])
            positions[at] += 0.5 * part * (1 - part) * clip(bend / rise, -1.0, 1.0)


@kernel
def _carry(masses: Array, starts: Array, cell: float) -> None:
    """Moves the probability of each entry over a step, in place, as closely as the tables' reach needs."""
    moved = np.zeros(len(masses))
    for entry in range(len(masses)):
        position = clip(starts[entry], 0.0, len(masses) - 1.001)
        moved[int(position)] += masses[entry] * (1 - position % 1)
        moved[int(position) + 1] += masses[entry] * (position % 1)
    diffuse(moved, cell)
    for entry in range(len(masses)):
        masses[entry] = moved[entry]
