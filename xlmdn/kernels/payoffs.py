"""Derivatives of a payoff at each of many paths, where its kinks and jumps, and ties for the lead, are rounded."""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.normal import cdf_and_density

_STEP_WIDENING, _JUMP_WIDENING = 1.8, 3.0  # of a width, for a jump's first and second derivatives, which are noisy
_REACH = 8.0  # widths


@inlined
def _half_bell(score: float) -> float:
    return 0.5 * cdf_and_density(score)[1]


@kernel
def add_rounded(
    knots: Array, kinks: Array, jumps: Array, widths: Array, keeps_slope: bool, levels: Array, found: Array
) -> None:
    """Adds to `found` (5, points) what is paid below each knot: kink × (knot − level) − jump, with its derivatives.

    The rows are the amount, its two derivatives but for the jumps, and what those add to each. Each knot is spread
    over its width by a normal kernel of fourth order, or of sixth for a jump's slope. With `keeps_slope`, the slope
    takes each kink as it is.
    """
    for at in range(len(knots)):
        kink, jump, width = kinks[at], jumps[at], widths[at]
        reach = _REACH * width * (_JUMP_WIDENING if jump else 1.0)
        for point in range(len(levels)):
            gap = knots[at] - levels[point]
            if gap > reach:
                found[0, point] += kink * gap - jump
                found[1, point] -= kink
            elif gap > -reach:
                score = gap / width
                normal, bell = cdf_and_density(score)[0], _half_bell(score)
                below = normal + score * bell
                found[0, point] += kink * (gap * normal + width * bell) - jump * below
                found[1, point] -= kink * (gap > 0) if keeps_slope else kink * below
                found[2, point] += kink * (3 - score**2) * bell / width
                if jump:
                    wide, wider = _STEP_WIDENING * width, _JUMP_WIDENING * width
                    near, far = gap / wide, gap / wider
                    found[3, point] += jump * (15 + near**2 * (near**2 - 10)) * _half_bell(near) / (4 * wide)
                    found[4, point] += jump * far * (5 - far**2) * _half_bell(far) / wider**2


@kernel
def add_ties(side: float, holdings: Array, widths: Array, slopes: Array, moves: Array, totals: Array) -> None:
    """Adds the second derivatives (k, k), along each pair of `moves`, that come from two `holdings` tying for the lead.

    Both are (k, points), and `slopes` (points,) are the payoff's. `side` is 1 for the best and −1 for the worst. A
    one-sided kernel of third order, of these `widths` (k, k) in the log of their ratio, finds how often they tie.
    """
    for point in range(len(slopes)):
        own = holdings[:, point]
        first, second = (0, 1) if side * own[0] >= side * own[1] else (1, 0)
        for holding in range(2, len(own)):
            if side * own[holding] > side * own[second]:
                first, second = (holding, first) if side * own[holding] > side * own[first] else (first, holding)
        gap = abs(np.log(own[first] / own[second])) / widths[first, second]
        if gap < 1:
            # Each of the two leads half of the time.
            density = 0.5 * (12 + gap * (60 * gap - 60)) * (1 - gap) / widths[first, second]
            bend = side * slopes[point] * density / np.sqrt(own[first] * own[second])
            ahead, behind = moves[first, point], moves[second, point]
            totals[first, first] += bend * ahead * ahead
            totals[second, second] += bend * behind * behind
            totals[first, second] -= bend * ahead * behind
            totals[second, first] -= bend * ahead * behind
