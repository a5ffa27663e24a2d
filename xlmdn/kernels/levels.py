"""A note's level on one date, and where it meets a threshold.

Arrays by asset and path are (n, BLOCK). A holding is an asset's weight × price ÷ initial level, and its log is its
`growths` table (n, entries) at its position, plus its `bases`. Levels and thresholds are logs too.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import FARTHEST_SCORE, HALF, ONE, ZERO, clip, exp, log, single
from xlmdn.kernels.sobol import BLOCK
from xlmdn.kernels.tables import look_up, look_up_slopes, position_of

SUM, WORST, BEST = 0, 1, -1
_SETTLED = single(0.02)  # Newton's last step, in scores. The error left is far below its square
_REMOTE = single(5)  # a score that Newton's method need not settle


@inlined
def fill(values: Array, value: float) -> None:
    for path in range(len(values)):
        values[path] = value


@kernel
def move_along(centres: Array, slopes: Array, scores: Array, positions: Array) -> None:
    """positions = centres + slopes (n,) × scores (BLOCK,)."""
    for asset in range(len(slopes)):
        slope = slopes[asset]
        for path in range(BLOCK):
            positions[asset, path] = centres[asset, path] + slope * scores[path]


@kernel
def fill_levels(combine: int, growths: Array, bases: Array, positions: Array, holdings: Array, levels: Array) -> None:
    side = single(combine)
    fill(levels, ZERO if combine == SUM else single(np.inf))
    for asset in range(len(bases)):
        look_up(growths[asset], positions[asset], holdings[asset])
        for path in range(BLOCK):
            holdings[asset, path] = holding = holdings[asset, path] + bases[asset, path]
            least = side * holding if side * holding < levels[path] else levels[path]
            levels[path] = levels[path] + exp(holding) if combine == SUM else least
    for path in range(BLOCK):
        levels[path] = log(levels[path]) if combine == SUM else side * levels[path]


@kernel
def fill_marks(growths: Array, bases: Array, is_struck: bool, threshold: float, marks: Array) -> None:
    """The position at which each holding alone is on the threshold. Once struck, that is the same on every path."""
    for asset in range(len(bases)):
        table = growths[asset]
        if is_struck:
            fill(marks[asset], single(position_of(table, threshold - bases[asset, 0])))
        else:
            for path in range(BLOCK):
                marks[asset, path] = position_of(table, threshold - bases[asset, path])


@kernel
def fill_scores_of_extreme(combine: int, marks: Array, centres: Array, slopes: Array, scores: Array) -> None:
    """The score from which the worst or best holding is past its mark, as all move along their slopes."""
    side = single(combine)
    fill(scores, single(-np.inf))
    for asset in range(len(slopes)):
        scale = side / slopes[asset]
        for path in range(BLOCK):
            score = (marks[asset, path] - centres[asset, path]) * scale
            scores[path] = score if score > scores[path] else scores[path]
    for path in range(BLOCK):
        scores[path] *= side


@kernel
def fill_exposures(growths: Array, bases: Array, positions: Array, totals: Array, exposures: Array) -> None:
    """The sum of the holdings (BLOCK,), and its derivative with respect to each position."""
    holdings = np.empty(BLOCK, np.float32)
    fill(totals, ZERO)
    for asset in range(len(bases)):
        look_up_slopes(growths[asset], positions[asset], holdings, exposures[asset])
        for path in range(BLOCK):
            holding = exp(holdings[path] + bases[asset, path])
            totals[path] += holding
            exposures[asset, path] *= holding


@kernel
def fill_scores_of_sum(
    growths: Array, bases: Array, threshold: float, centres: Array, slopes: Array, scores: Array
) -> None:
    """The score at which the sum is on the threshold, by Newton's method, with bisection where that strays."""
    positions, exposures = np.empty_like(centres), np.empty_like(centres)
    totals, rises, lows, highs = (
        np.empty_like(scores),
        np.empty_like(scores),
        np.empty_like(scores),
        np.empty_like(scores),
    )
    fill(scores, ZERO)
    fill(lows, -FARTHEST_SCORE)
    fill(highs, FARTHEST_SCORE)
    for turn in range(40):
        move_along(centres, slopes, scores, positions)
        fill_exposures(growths, bases, positions, totals, exposures)
        fill(rises, single(1e-30))
        for asset in range(len(slopes)):
            slope = slopes[asset]
            for path in range(BLOCK):
                rises[path] += slope * exposures[asset, path]
        unsettled, longest = ZERO, _SETTLED if turn > 4 and turn % 2 else single(np.inf)
        for path in range(BLOCK):
            score, miss = scores[path], log(totals[path]) - threshold
            lows[path] = low = score if miss < ZERO else lows[path]
            highs[path] = high = highs[path] if miss < ZERO else score
            guess = clip(score - miss * totals[path] / rises[path], -FARTHEST_SCORE, FARTHEST_SCORE)
            is_sound = (low <= guess) & (guess <= high) & (abs(guess - score) < longest)
            scores[path] = guess if is_sound else HALF * (low + high)
            allowed = (ONE if abs(score) > _REMOTE else _SETTLED) if is_sound else _SETTLED * _SETTLED
            unsettled += ONE if abs(scores[path] - score) > allowed else ZERO
        if unsettled == ZERO:
            break
