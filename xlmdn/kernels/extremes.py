"""The least of k holdings with correlated normal scores. The holding with the least log level is said to lead.

`tables` (k, SCORES) are the holdings' rising logs. `distances` (k, k) has each score's deviation given each other.
"""

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.compiler import inlined, kernel
from xlmdn.kernels.elementary import HALF, ZERO, clip, exp, normal_cdf, single
from xlmdn.kernels.normal import cdf_and_density
from xlmdn.kernels.score_tables import LAST_SCORE, MEDIAN, PER_SCORE, at_score

ORDER = 6  # nodes that each interpolation runs through
_LAGRANGE = np.linalg.inv((np.arange(ORDER) - (ORDER - 1) / 2)[:, None] ** np.arange(ORDER)).T.copy()
_BELL = np.exp(-0.5 * (np.arange(-MEDIAN, MEDIAN + 1) / PER_SCORE) ** 2) / (PER_SCORE * np.sqrt(2 * np.pi))
_LEAST_SLOPE = 1e-8  # of a log in its score, so that every table can be inverted
_CORE = 2.5  # normal scores, beyond which the clock slows
_BLOCK = 256  # points
# In deviations of the own noise. A point further from its threshold counts as this far, so none counts as 0.
_FAR, _NEGLIGIBLE = single(7), single(1e-15)


@kernel
def tabulate(growth: Array, tables: Array, gains: Array) -> float:
    """Makes `tables` rise, and fills `gains` with the partial means of `growth` − 1. All are (k, SCORES).

    Returns about what a price loses, over the forward, to the tail beyond the scores or to a step between two.
    """
    tail = step = 0.0
    for holding in range(len(tables)):
        highest, total, own = -np.inf, 0.0, growth[holding]
        for entry in range(len(_BELL)):
            highest, gain = max(highest, tables[holding, entry]), (own[entry] - 1) * _BELL[entry]
            tables[holding, entry] = highest + _LEAST_SLOPE * (entry - MEDIAN) / PER_SCORE
            gains[holding, entry], total = total + 0.5 * gain, total + gain
            if entry > 1:
                step = max(step, abs(own[entry] - 2 * own[entry - 1] + own[entry - 2]) * _BELL[entry - 1] / 8)
        tail = max(tail, abs(total) + max(own[0], own[-1]) * cdf_and_density(-LAST_SCORE)[0])
    return tail + step


@kernel
def invert(tables: Array, gains: Array, logs: Array, found: Array) -> None:
    """Fills `found` (4, k, m) with each holding's score at these logs (m,), and there its CDF, `gains` and density.

    It is quickest where the logs rise. Below its table, a holding's first slope goes on.
    """
    for holding in range(len(tables)):
        table, entry = tables[holding], 0
        for site in range(len(logs)):
            log = logs[site]
            while entry < 2 * MEDIAN - 1 and table[entry + 1] < log:
                entry += 1
            while entry > 0 and table[entry] >= log:
                entry -= 1
            rise = table[entry + 1] - table[entry] if log >= table[0] else (table[PER_SCORE] - table[0]) / PER_SCORE
            score = (entry - MEDIAN + min((log - table[entry]) / rise, 1.0)) / PER_SCORE
            inside = max(score, 1 / PER_SCORE - LAST_SCORE)
            slope = (
                0.5 * PER_SCORE * (at_score(table, inside + 1 / PER_SCORE) - at_score(table, inside - 1 / PER_SCORE))
            )
            below, bell = cdf_and_density(score)
            found[0, holding, site], found[1, holding, site] = score, below
            found[2, holding, site], found[3, holding, site] = at_score(gains[holding], score), bell / slope


@inlined
def _fade(score: float) -> float:
    return 1 / (1 + (score / _CORE) ** 2)


@kernel
def run_clock(tables: Array, logs: Array, scores: Array, correlation: Array, distances: Array, times: Array) -> None:
    """Fills in times (m,) at rising logs, that run as fast as any of their `scores` (k, m) moves where it matters."""
    times[0] = 0.0
    for site in range(1, len(logs)):
        total = 0.0
        for row in range(len(scores)):
            middle, move = 0.5 * (scores[row, site] + scores[row, site - 1]), scores[row, site] - scores[row, site - 1]
            # Between two peaks a score stands still, so the log itself counts too.
            spread = tables[row, MEDIAN + PER_SCORE] - tables[row, MEDIAN - PER_SCORE]
            own = (logs[site] - logs[site - 1]) / spread * cdf_and_density(middle)[1]
            total += (0.25 * move * move * _fade(middle) + own * own) ** 2
            for rival in range(len(scores)):
                after, before, tie = scores[rival, site], scores[rival, site - 1], correlation[row, rival]
                given = (0.5 * (after + before) - tie * middle) / distances[row, rival]
                total += (
                    ((after - before - tie * move) / distances[row, rival]) ** 2 * _fade(given) * _fade(middle)
                ) ** 2
        times[site] = times[site - 1] + np.sqrt(np.sqrt(total))


@kernel
def add_orthants(thresholds: Array, common: Array, weights: Array, with_pairs: bool, totals: Array) -> None:
    """Adds to the numerators and denominators (2, m, k, k) of the chances that the rest are above their thresholds.

    Each is given that the row's and the column's normals are on theirs. `thresholds` (m, k) and the `common` parts
    (k, p) at points with these `weights` (p,) are float32, in deviations of the own noise.
    """
    count = len(common)
    bells, hazards = np.empty((count, _BLOCK), np.float32), np.empty((count, _BLOCK), np.float32)
    joint, left, right = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.float32)
    for start in range(0, len(weights), _BLOCK):
        own_weights = weights[start : start + _BLOCK]
        size = len(own_weights)
        for node in range(len(thresholds)):
            for point in range(size):
                joint[point] = own_weights[point]
            for row in range(count):
                threshold, parts, bell, hazard = thresholds[node, row], common[row, start:], bells[row], hazards[row]
                for point in range(size):
                    gap = clip(parts[point] - threshold, -_FAR, _FAR)
                    on, above = exp(-HALF * gap * gap), normal_cdf(gap)
                    bell[point], hazard[point], product = on, on / above, joint[point] * above
                    joint[point] = product if product > _NEGLIGIBLE * _NEGLIGIBLE else ZERO
            for row in range(count):
                bell, hazard, top, bottom = bells[row], hazards[row], ZERO, ZERO
                for point in range(size):
                    left[point], right[point] = hazard[point] * joint[point], bell[point] * own_weights[point]
                    top, bottom = top + left[point], bottom + right[point]
                totals[0, node, row, row] += top
                totals[1, node, row, row] += bottom
                for rival in range(row if with_pairs else 0):
                    bell, hazard, top, bottom = bells[rival], hazards[rival], ZERO, ZERO
                    for point in range(size):
                        top, bottom = top + left[point] * hazard[point], bottom + right[point] * bell[point]
                    totals[0, node, row, rival] += top
                    totals[0, node, rival, row] += top
                    totals[1, node, row, rival] += bottom
                    totals[1, node, rival, row] += bottom


@kernel
def find_leads(
    chances: Array, wins: Array, correlation: Array, distances: Array, times: Array, scores: Array, found: Array
) -> None:
    """Interpolates the `chances` (nodes, k, k) of `add_orthants` to some `times` (m,), in nodes, with `scores` (k, m).

    `found` (k, k, m) gets each holding's chance of leading on its diagonal, and elsewhere the density of the column's
    score tying with the row for the lead. `wins` (nodes, k, k) are the chances that the row beats the column.
    """
    count, shares = len(scores), np.empty(ORDER)
    for site in range(len(times)):
        first = min(max(int(times[site]) + 1 - ORDER // 2, 0), len(chances) - ORDER)
        offset = times[site] - first - (ORDER - 1) / 2
        for node in range(ORDER):
            share = 0.0
            for power in range(ORDER - 1, -1, -1):
                share = share * offset + _LAGRANGE[node, power]
            shares[node] = share
        for row in range(count):
            lead = 0.0
            for rival in range(count):
                pair = smooth = 0.0
                for node in range(ORDER):
                    pair += shares[node] * chances[np.uintp(first + node), row, rival]
                    smooth += shares[node] * wins[np.uintp(first + node), row, rival]
                if rival == row:
                    lead += pair
                    continue
                # A smile's small bends fall between nodes. But the slope of the chance of leading in that of beating
                # one rival is the chance that those two beat the rest, so what is missed against each can be added.
                scale = 1 / distances[row, rival]
                win, bell = cdf_and_density((correlation[row, rival] * scores[row, site] - scores[rival, site]) * scale)
                lead, found[row, rival, site] = lead + pair * (win - smooth), pair * bell * scale
            found[row, row, site] = min(max(lead, 0.0), 1.0)
