"""What the jumps of a payoff on a worst-of or best-of add to its deltas, in closed form along the main factor.

On each path, all holdings are beyond a jump over one stretch of that factor, and one holding decides each end of it.
No rounding is then needed, which on many assets would be noisy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.payoff import Payoff
from xlmdn.pricing.simulation.draws import Draws, Points
from xlmdn.pricing.simulation.points import bell
from xlmdn.pricing.simulation.walks import Walk
from xlmdn.pricing.underlyings.extreme import Extreme

_LEAST_LOADING, _MOST_JUMPS = 0.001, 4
_SCORES = np.linspace(-8.0, 8.0, 4097, dtype=np.float32)
_NUDGE = 0.01  # in scores, either side of a jump


class Jumps(NamedTuple):
    draws: Draws
    logs: Array  # (jumps,), of their levels
    amounts: Array  # (jumps,)
    scores: Array  # (jumps, k, 1), at which each holding reaches each jump along a straight path
    slopes: Array  # (jumps, k, 1), of its log in its score there
    loadings: Array  # (k, 1), of its score on the main factor

    @classmethod
    def of(cls, draws: Draws, payoff: Payoff) -> "Jumps | None":
        """None where they must be rounded instead."""
        amounts, loadings = payoff.after - payoff.before, draws.factors[0][1:, :, :1].mean(axis=0)
        is_apt = isinstance(draws.underlying, Extreme) and 0 < np.count_nonzero(amounts) <= _MOST_JUMPS
        if not is_apt or np.abs(loadings).min() < _LEAST_LOADING:
            return None

        def straight(scores: Array) -> Array:
            return np.log(draws.forwards * draws.straight(scores))

        logs = np.log(payoff.knots[amounts != 0].clip(1e-300))
        grid = _SCORES if draws.dates == 2 else _SCORES[::16]  # along paths, each crossing is corrected anyway
        scores = np.array([np.interp(logs, own, grid, -1e3, 1e3) for own in straight(grid)])
        near = scores.clip(_SCORES[0], _SCORES[-1])
        slopes = (straight(near + _NUDGE) - straight(near - _NUDGE)) / (2 * _NUDGE)
        return cls(draws, logs, amounts[amounts != 0], scores.T[..., None], slopes.T[..., None], loadings)

    def effects(self, points: Points, moved: Sequence[Walk]) -> Array:
        """The deltas (1 + moves, k) added up over these paths, and then with each holding as each move leaves it."""
        found = np.zeros((1 + len(moved), self.draws.count))
        # Whether a holding's crossing starts the stretch on which all are beyond the jump, or ends it.
        is_start = (self.loadings[:, 0] > 0) != bool(self.draws.underlying.tail_slope)
        for jump, amount in enumerate(self.amounts):
            shifts, slopes = self._crossings(points.shocks, jump)
            crossings = shifts / self.loadings
            ends = np.array((crossings[is_start].max(0, initial=-np.inf), crossings[~is_start].min(0, initial=np.inf)))
            densities, deltas = points.counts * (ends[0] < ends[1]) * bell(points.main + ends), np.empty(shifts.shape)
            for own, end, density in zip((is_start, ~is_start), ends, densities, strict=True):
                decides = crossings[own] == end
                deltas[own] = decides * (density / decides.sum(axis=0, dtype=np.float32).clip(1))
            deltas *= _over(amount, slopes * np.abs(self.loadings))
            found[0] += deltas.sum(axis=1)
            if moved:
                held, *others = self._holdings(points.shocks, shifts, self.draws.walk, *moved)
                found[1:] += np.vecdot(_over(deltas, held), np.array(others))
        return found

    def _crossings(self, shocks: Array, jump: int) -> tuple[Array, Array]:
        """How far each holding's score must shift for it to end on a jump (k, points), and its log's slope there."""
        steps, slopes = self.draws.dates - 1, self.slopes[jump]
        shifts = self.scores[jump].astype(np.float32) - np.hstack([*shocks.sum(axis=1)]) / steps**0.5
        if steps == 1:
            return shifts, slopes

        def misses(shifts: Array) -> Array:
            return np.log(self._holdings(shocks, shifts, self.draws.walk)[0]) - self.logs[jump]

        # A path ends near where the straight one does. So take a step at that one's slope, and then Newton's.
        shifts -= _over(misses(shifts), slopes)
        below, above = misses(shifts - _NUDGE), misses(shifts + _NUDGE)
        slopes = (above - below) / (2 * _NUDGE)
        return shifts - _over(0.5 * (above + below), slopes), slopes

    def _holdings(self, shocks: Array, shifts: Array, *walks: Walk) -> list[Array]:
        """On each walk (k, points), once the main factor has moved each holding's score by its `shifts`."""
        by_block = shifts.astype(np.float32).reshape(len(shifts), len(shocks), 1, -1).transpose(1, 2, 0, 3)
        by_date = self.draws.factors[0][:, :, :1] / (self.loadings * (self.draws.dates - 1) ** 0.5)
        shifted = np.multiply(by_block, by_date, order="C")
        shifted += shocks
        return [walk.forwards * walk.growth(shifted) for walk in walks]


def _over(values: Array, slopes: Array) -> Array:
    """0 for a holding that cannot reach the jump, and so has no slope."""
    return values / np.where(slopes > 0, slopes, np.inf)
