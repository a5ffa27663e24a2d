"""Integrals against the normal density along lines, up to where they cross strikes.

A line is known by its `levels` (rows, p, nodes) at evenly spaced `scores` (nodes,), and is a cubic between them. The
trapezoid rule, whose weights are `masses` (nodes,), is all but exact against a normal density. Euler and Maclaurin's
terms in Bernoulli's polynomials end it at a crossing that lies between two nodes.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.normal import cdf_and_density

_AT_ONCE = 256  # crossings that are solved together, so that the arithmetic vectorizes
Cubic = tuple[float, float, float, float]  # a value and its first three derivatives, in steps between nodes


@inlined
def _cubic(before: float, start: float, end: float, after: float, part: float) -> Cubic:
    """Through four values a step apart, this part of the way from the second to the third."""
    bend, third = before - 2 * start + end, after - before + 3 * (start - end)
    slope = 0.5 * (end - before) - third / 6
    value = start + part * (slope + part * (0.5 * bend + part * third / 6))
    return value, slope + part * (bend + 0.5 * part * third), bend + part * third, third


@inlined
def _crossing(before: float, start: float, end: float, after: float) -> tuple[float, Cubic]:
    """How much of the step from `start` to `end` their cubic takes to reach 0, and the cubic there."""
    part = start / (start - end)
    for _ in range(2):
        value, slope, _bend, _third = _cubic(before, start, end, after, part)
        better = part - value / slope
        part = better if abs(better - 0.5) <= 0.5 else part
    return part, _cubic(before, start, end, after, part)


@inlined
def _ending(cubic: Cubic, score: float, step: float, part: float) -> float:
    """What ∫ cubic × φ up to a crossing adds to the sum over the nodes before it, in units of step × φ there."""
    value, slope, bend, third = cubic
    fade, square, hump = step * score, step * step, part * (1 - part)
    # Derivatives of cubic × φ, over φ.
    once, twice = slope - fade * value, bend - 2 * fade * slope + (fade * fade - square) * value
    thrice = third - 3 * fade * bend + 3 * (fade * fade - square) * slope - fade * (fade * fade - 3 * square) * value
    ends = (part - 0.5) * (value - hump * twice / 6) - (1 / 6 - hump) * once / 2
    return ends - (hump * hump - 1 / 30) * thrice / 24


@kernel
def _add_crossings(noted: Array, count: np.int64, step: float, totals: Array) -> None:
    """Adds the first `count` crossings that `integrate` has `noted` (8, _AT_ONCE) to a row's `totals` (3, m)."""
    before, start, end, after, scores = noted[0], noted[1], noted[2], noted[3], noted[4]
    for each in range(count):
        part, cubic = _crossing(before[each], start[each], end[each], after[each])
        scores[each] += step * part
        before[each], after[each] = step * _ending(cubic, scores[each], step, part), step / (abs(cubic[1]) + 1e-300)
    for each in range(count):
        below, density = cdf_and_density(scores[each])
        excess, weight, strike = noted[5, each], noted[6, each], np.uintp(np.int64(noted[7, each]))
        # A line is below a strike up to each rising crossing, and from each falling one on.
        signed = weight if end[each] > start[each] else -weight
        totals[0, strike] -= signed * (excess + density * before[each])
        totals[1, strike] += signed * below
        totals[2, strike] += weight * density * after[each]


@kernel
def integrate(
    levels: Array, scores: Array, masses: Array, weights: Array, strikes: Array, first: int, last: int, totals: Array
) -> None:
    """Adds the puts, probabilities below and densities at rising `strikes` (rows, m) to `totals` (rows, 3, m).

    They are those of lines `first` to `last`, times their `weights` (rows, p). One walk along a line meets all strikes.
    """
    step, count, nodes = scores[1] - scores[0], strikes.shape[1], len(scores)
    bounds, ends, noted = np.empty(count + 2), np.empty((2, count + 1)), np.empty((8, _AT_ONCE))
    bounds[0], bounds[count + 1] = -np.inf, np.inf
    for row in range(len(levels)):
        for strike in range(count):
            bounds[strike + 1], ends[0, strike], ends[1, strike] = strikes[row, strike], 0.0, 0.0
        found = np.int64(0)
        for position in range(first, last):
            line, weight, passed, mass, mean = levels[row, position], weights[row, position], 0, 0.0, 0.0
            while bounds[passed + 1] < line[0]:
                passed += 1
            low, high = bounds[passed], bounds[passed + 1]  # the strikes on either side of the line
            for node in range(nodes - 1):
                mass, mean, level = mass + masses[node], mean + masses[node] * line[node], line[node + 1]
                while level > high or (level <= low and passed > 0):
                    strike, passed = (passed, passed + 1) if level > high else (passed - 1, passed - 1)
                    at, low, high = bounds[strike + 1], bounds[passed], bounds[passed + 1]
                    noted[0, found], noted[1, found] = line[max(node - 1, 0)] - at, line[node] - at
                    noted[2, found], noted[3, found] = level - at, line[min(node + 2, nodes - 1)] - at
                    noted[4, found], noted[5, found] = scores[node], mean - at * mass
                    noted[6, found], noted[7, found] = weight, strike
                    found += 1
                    if found == _AT_ONCE:
                        _add_crossings(noted, found, step, totals[row])
                        found = np.int64(0)
            ends[0, passed] += weight
            ends[1, passed] += weight * (mean + masses[-1] * line[-1])
        _add_crossings(noted, found, step, totals[row])
        mass = mean = 0.0  # of the lines that end below each strike
        for strike in range(count):
            mass, mean = mass + ends[0, strike], mean + ends[1, strike]
            totals[row, 0, strike] += strikes[row, strike] * mass - mean
            totals[row, 1, strike] += mass


@kernel
def weigh_below(levels: Array, scores: Array, masses: Array, weights: Array, strikes: Array, below: Array) -> Array:
    """Adds to `below` (rows, p, nodes) the weights that integrate any smooth function where lines are below a strike.

    Each row has one of `strikes` (rows,), and its lines count by their `weights` (rows, p). Returns the line, score
    and weighted density of each crossing (3, rows, c), filled up with zeros.
    """
    step, last, most = scores[1] - scores[0], len(scores) - 1, 0
    for row in range(len(levels)):
        found = 0
        for position in range(levels.shape[1]):
            line, strike = levels[row, position], strikes[row]
            for node in range(last if weights[row, position] != 0.0 else 0):
                found += (line[node] <= strike) != (line[node + 1] <= strike)
        most = max(most, found)
    crossings = np.zeros((3, len(levels), most))
    for row in range(len(levels)):
        strike, found = strikes[row], 0
        for position in range(levels.shape[1]):
            line, weight, own = levels[row, position], weights[row, position], below[row, position]
            for node in range(last + 1):
                own[node] += weight * masses[node] if line[node] <= strike else 0.0
            for node in range(last if weight != 0.0 else 0):
                if (line[node] <= strike) == (line[node + 1] <= strike):
                    continue
                before, after = line[max(node - 1, 0)], line[min(node + 2, last)]
                part, cubic = _crossing(before - strike, line[node] - strike, line[node + 1] - strike, after - strike)
                score = scores[node] + step * part
                size = weight * step * cdf_and_density(score)[1]
                for at in range(4):
                    unit = _cubic(1.0 * (at == 0), 1.0 * (at == 1), 1.0 * (at == 2), 1.0 * (at == 3), part)
                    ending = size * _ending(unit, score, step, part)
                    own[min(max(node + at - 1, 0), last)] += ending if line[node] <= strike else -ending
                crossings[0, row, found], crossings[1, row, found] = position, score
                crossings[2, row, found] = size / (abs(cubic[1]) + 1e-300)
                found += 1
    return crossings


@kernel
def pivoted_root(residual: Array, rounding: Array, sizes: Array, root: Array) -> None:
    """Fills `root` (rows, factors, k), given as zeros, with Cholesky's factor of `residual` (rows, k, k), using it up.

    The next pivot is the largest variance left times its size (rows, k). One under its `rounding` (rows, k) is none.
    """
    count = residual.shape[1]
    for row in range(len(residual)):
        left = residual[row]
        for factor in range(root.shape[1]):
            pivot, largest, column = 0, 0.0, root[row, factor]
            for holding in range(count):
                gain = (left[holding, holding] - rounding[row, holding]) * sizes[row, holding]
                if gain > largest * (1 + 1e-7):  # of equals the first, whatever the processor's rounding
                    pivot, largest = holding, gain
            if largest == 0.0:
                break
            scale = 1 / np.sqrt(left[pivot, pivot] + rounding[row, pivot])
            for holding in range(count):
                column[holding] = scale * left[pivot, holding]
            for holding in range(count):
                own, loading = left[holding], column[holding]
                for other in range(count):
                    own[other] -= loading * column[other]
