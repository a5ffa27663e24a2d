"""What the jumps of a payoff on a worst-of or best-of add to its deltas, in closed form along the main factor.

On each path, all holdings are beyond a jump over one stretch of that factor, and one holding decides each end of it.
No rounding is then needed, which on many assets would be noisy.
"""

from collections.abc import Sequence

import numpy as np

from xlmdn.arrays import Array
from xlmdn.kernels.averages import find_shifts
from xlmdn.kernels.tables import fill_positions
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.draws import Draws, Points
from xlmdn.pricing.simulation.points import bell
from xlmdn.pricing.simulation.walks import Walk

_LEAST_LOADING, _MOST_JUMPS = 0.001, 4
_NUDGES = np.array([0.0, -1e-3, 1e-3])  # of a jump's log


def jumps_of(draws: Draws, payoff: Payoff) -> list["Jump"]:
    """There are none where they must be rounded instead."""
    amounts, loadings = payoff.after - payoff.before, draws.factors[0][1:, :, :1].mean(axis=0)
    is_apt = draws.underlying.kind != "sum" and np.count_nonzero(amounts) <= _MOST_JUMPS
    if not is_apt or np.abs(loadings).min() < _LEAST_LOADING:
        return []
    return [Jump(draws, knot, amount, loadings) for knot, amount in zip(payoff.knots, amounts, strict=True) if amount]


class Jump:
    def __init__(self, draws: Draws, level: float, amount: float, loadings: Array) -> None:
        """`loadings` (k, 1) are those of each holding's score on the main factor."""
        walk, self._root = draws.walk, (draws.dates - 1) ** 0.5
        self._walk, self._loadings, self._is_best = walk, loadings, bool(draws.underlying.tail_slope)
        self._direction = draws.factors[0][:, :, 0] / (loadings.T * self._root)  # raises each score by 1
        logs = np.log(max(level, 1e-300) / (walk.forwards * walk.shares[-1, :, None])) + _NUDGES
        fill_positions(walk.tables.growths[-1], logs, marks := np.empty_like(logs))
        self._marks, below, above = marks.T
        self._sizes = amount * (above - below)[:, None] / (np.ptp(_NUDGES) * np.abs(loadings))
        # A path ends near where the straight one with its score does.
        no_shocks = np.zeros((1, draws.dates, draws.count, 1), np.float32)
        self._scores = self._shifts(no_shocks, np.zeros((draws.count, 1, 1)), rounds=8)[0]

    def effects(self, points: Points, moved: Sequence[Walk]) -> Array:
        """The deltas (1 + moves, k) added up over these paths, and then with each holding as each move leaves it."""
        guesses = self._scores - points.shocks.sum(axis=1).swapaxes(0, 1) / self._root
        shifts, slopes = self._shifts(points.shocks, guesses, rounds=2)
        crossings = shifts.reshape(len(shifts), -1) / self._loadings
        # Whether a holding's crossing starts the stretch on which all are beyond the jump, or ends it.
        is_start = (self._loadings[:, 0] > 0) != self._is_best
        ends = np.array((crossings[is_start].max(0, initial=-np.inf), crossings[~is_start].min(0, initial=np.inf)))
        densities, deltas = points.counts * (ends[0] < ends[1]) * bell(points.main + ends), np.empty(crossings.shape)
        for own, end, density in zip((is_start, ~is_start), ends, densities, strict=True):
            decides = crossings[own] == end
            deltas[own] = decides * (density / decides.sum(axis=0, dtype=np.float32).clip(1))
        deltas *= self._sizes / np.where(slopes > 0, slopes, np.inf).reshape(deltas.shape)
        if not moved:
            return deltas.sum(axis=1)[None]
        on_jump = points.shocks + np.multiply(shifts.swapaxes(0, 1)[:, None], self._direction[..., None], order="C")
        held = np.array([walk.forwards * walk.growth(on_jump) for walk in (self._walk, *moved)])
        return np.vecdot(deltas, held / held[0])

    def _shifts(self, shocks: Array, guesses: Array, rounds: int) -> tuple[Array, Array]:
        """How far each holding's score must shift for it to end on the jump (k, blocks, paths); see `find_shifts`."""
        shifts, slopes = np.array((guesses, guesses), np.float32)
        origins, deviations, _, onward = self._walk.tables
        given = self._walk.drifts, self._direction, shocks, self._marks.astype(np.float32)
        find_shifts(origins, deviations, onward, *given, rounds, shifts, slopes)
        return shifts, slopes
