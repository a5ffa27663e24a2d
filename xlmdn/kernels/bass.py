"""The Bass construction: between two dates an asset is a rising function of one Brownian motion.

Conze and Henry-Labordère (2021), "Bass construction with multi-marginals". What is sought is the Brownian motion's
law at the step's start. The law at its end is the quoted one whatever that is, and the right one makes the asset a
martingale. Laws are quantiles of log(price / forward) at evenly spaced normal scores, and the Brownian motion is
measured in deviations of the step.
"""

import math

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import clip, normal_quantile, single
from xlmdn.kernels.tables import value_at

_REACH, _MARGIN = 5.5, 3.0  # a table covers these scores at the start, and so many deviations more
_ROUNDS = 3  # fixed, so that a bumped smile is fitted as its base is
_VOL_RANGE = 10.0  # local vols stay within this ratio of their mean, where quotes leave a wing no forward variance
_LEAST_MOVE = 1e-6  # of a log price in one step
_NARROW = 1.25  # cells this wide miss 1 part in 5,000 of a normal density's variance
_TINY = 1e-300


@kernel
def fill_bass_tables(quantiles: Array, scores: Array, deviations: Array, growths: Array, onward: Array) -> float:
    """Fills one asset's rows of `paths.steps.Steps`, from its quantiles (dates after today, scores).

    `deviations` is (dates,), and the two tables are (dates, entries). Returns the position today.
    """
    entries, centre = growths.shape[1], 0.5 * (growths.shape[1] - 1)
    starts, ends, means = np.empty(len(scores)), np.empty(entries), np.empty(entries)
    cell = (_REACH + 1) / centre
    for entry in range(entries):
        onward[0, entry] = onward[-1, entry] = entry
        ends[entry] = (entry - centre) * cell
    _levels(quantiles[0], scores, ends, cell, growths[1], means)
    for entry in range(entries):
        growths[0, entry] = means[entry] - value_at(means, centre)
    deviations[0], deviations[1] = 0.0, 1 / cell
    for date in range(2, len(growths)):
        first, cell = _fit_step(quantiles[date - 2], quantiles[date - 1], scores, starts, growths[date], means)
        deviations[date] = 1 / cell
        for entry in range(entries):
            onward[date - 1, entry] = (value_at(starts, _place(scores, ends[entry])) - first) / cell
        _end_scores(starts, scores, first, cell, ends)
    for date in range(len(growths)):
        unbias(growths[date])
        unbias(onward[date])
    return centre


@kernel
def unbias(table: Array) -> None:
    """Moves the entries so that straight lines between them are right on average. The table still rises."""
    below = table[1] - table[0]
    for entry in range(1, len(table) - 1):
        above = table[entry + 1] - table[entry]
        table[entry] -= clip(above - below, -4 * above, 4 * below) / 12
        below = above


@kernel
def _fit_step(
    before: Array, after: Array, scores: Array, starts: Array, growths: Array, means: Array
) -> tuple[float, float]:
    """Fills `starts`, the Brownian motion's quantiles, and `growths`. Returns the table's first point and spacing.

    The paper's iteration mends short waves at once, but long ones only by the step's share of the variance. So it
    alternates with Dupire's formula, which says that a calendar spread goes with the square of the local vol.
    """
    count, width = len(scores), scores[1] - scores[0]
    wanted, found, implied = np.empty(count - 1), np.empty(count - 1), np.empty(count)
    gaps, ends = np.empty(count - 1), np.empty(len(growths))
    _calendar_spreads(before, after, scores, wanted)
    for at in range(count - 1):
        rise, later_rise = before[at + 1] - before[at], after[at + 1] - after[at]
        mass = width * math.exp(0.5 * (before[at] + before[at + 1] - (scores[at] + 0.5 * width) ** 2))
        gaps[at] = rise * math.sqrt(mass / ((rise + later_rise + 1e-30) * wanted[at]))
    for turn in range(2 * _ROUNDS + 1):
        _spaced(before, scores, gaps, starts)
        first = value_at(starts, _place(scores, -_REACH)) - _MARGIN
        cell = (value_at(starts, _place(scores, _REACH)) + _MARGIN - first) / (len(growths) - 1)
        _end_scores(starts, scores, first, cell, ends)
        _levels(after, scores, ends, cell, growths, means)
        if turn % 2:
            invert(means, before, implied)
            for at in range(count - 1):
                if abs(scores[at]) < _REACH:
                    gaps[at] = clip((implied[at + 1] - implied[at]) * cell, 0.5 * gaps[at], 2 * gaps[at])
        elif turn < 2 * _ROUNDS:
            # Only the miss is interpolated: it is small, and so is its error beside a short step's calendar spread.
            _start_scores(starts, scores, first, cell, ends)
            for entry in range(len(means)):
                means[entry] -= value_at(before, _place(scores, ends[entry]))
            for at in range(count):
                implied[at] = before[at] + value_at(means, clip((starts[at] - first) / cell, 0, len(means) - 1))
            _calendar_spreads(implied, after, scores, found)
            for at in range(count - 1):
                gaps[at] *= math.sqrt(clip(found[at] / wanted[at], 0.25, 4.0))
    return first, cell


@inlined
def _place(scores: Array, score: float) -> float:
    return (score - scores[0]) / (scores[1] - scores[0])


@kernel
def _calendar_spreads(before: Array, after: Array, scores: Array, spreads: Array) -> None:
    """∫(earlier − later quantile)·exp(−score²/2) up to between each two scores, summed from the nearer tail."""
    earlier, later, width = np.empty(len(scores)), np.empty(len(scores)), scores[1] - scores[0]
    for at in range(len(scores)):
        earlier[at] = width * math.exp(before[at] - 0.5 * scores[at] ** 2)
        later[at] = width * math.exp(after[at] - 0.5 * scores[at] ** 2)
    ratio, below, above = later.sum() / earlier.sum(), 0.0, 0.0
    for at in range(len(spreads) // 2):
        below += ratio * earlier[at] - later[at]
        above -= ratio * earlier[-1 - at] - later[-1 - at]
        spreads[at], spreads[-1 - at] = max(below, 1e-12 * earlier[at]), max(above, 1e-12 * earlier[-1 - at])


@kernel
def _spaced(quantiles: Array, scores: Array, gaps: Array, starts: Array) -> None:
    """Holds `gaps` to a sane local vol, which is a rise in the quantiles over its gap, and adds them up."""
    rises = lengths = 0.0
    for at in range(len(gaps)):
        if abs(scores[at]) < 1.5:
            rises += quantiles[at + 1] - quantiles[at]
            lengths += gaps[at]
    move, starts[0] = max(rises / (lengths + _TINY), _LEAST_MOVE), 0.0
    for at in range(len(gaps)):
        usual = (quantiles[at + 1] - quantiles[at] + 1e-12) / move
        # A far wing must not take up the table.
        widest = lengths * (scores[1] - scores[0]) * (0.7 + 100 * math.exp(-0.5 * scores[at] ** 2))
        gaps[at] = clip(gaps[at], usual / _VOL_RANGE, min(usual * _VOL_RANGE, widest)) + 1e-9
        starts[at + 1] = starts[at] + gaps[at]


@kernel
def invert(table: Array, values: Array, positions: Array) -> None:
    """`position_of` each of some rising values, in one pass."""
    cell = 0
    for at in range(len(values)):
        while cell < len(table) - 2 and table[cell + 1] < values[at]:
            cell += 1
        positions[at] = cell + (values[at] - table[cell]) / max(table[cell + 1] - table[cell], 1e-30)


@kernel
def _start_scores(starts: Array, scores: Array, first: float, cell: float, found: Array) -> None:
    """The normal score of each entry of the table, at the step's start."""
    for entry in range(len(found)):
        found[entry] = first + entry * cell
    invert(starts, found, found)
    for entry in range(len(found)):
        found[entry] = scores[0] + found[entry] * (scores[1] - scores[0])


@kernel
def _end_scores(starts: Array, scores: Array, first: float, cell: float, found: Array) -> None:
    """The same at the step's end."""
    _start_scores(starts, scores, first, cell, found)
    for entry in range(len(found)):
        found[entry] = 0.5 * math.erfc(-found[entry] * 0.5**0.5)
    diffuse(found, cell)
    for entry in range(len(found)):
        score = normal_quantile(single(min(found[entry], 1 - found[entry])))
        found[entry] = clip(score if found[entry] < 0.5 else -score, scores[0], scores[-1])


@kernel
def _levels(quantiles: Array, scores: Array, ends: Array, cell: float, growths: Array, means: Array) -> None:
    """The log level at each entry at the step's end, and the log of its mean as seen from there at the start."""
    for entry in range(len(ends)):
        growths[entry] = level = value_at(quantiles, _place(scores, ends[entry]))
        means[entry] = math.exp(level)
    diffuse(means, cell)
    for entry in range(len(ends)):
        means[entry] = math.log(means[entry])


@kernel
def diffuse(values: Array, cell: float) -> None:
    """Convolves values that lie `cell` apart with a standard normal density, in place."""
    count, reach = len(values), int(6 / cell) + 1 if cell < _NARROW else 1
    padded, total = np.empty(count + 2 * reach), 1.0
    for at in range(len(padded)):
        padded[at] = values[min(max(at - reach, 0), count - 1)]
    for offset in range(1, reach + 1):
        # A density narrower than a cell is matched by its variance.
        weight = math.exp(-0.5 * (offset * cell) ** 2) if cell < _NARROW else 0.5 / (cell**2 - 1)
        left, right = padded[reach - offset :], padded[reach + offset :]
        for entry in range(count):
            values[entry] += weight * (left[entry] + right[entry])
        total += 2 * weight
    for entry in range(count):
        values[entry] /= total
