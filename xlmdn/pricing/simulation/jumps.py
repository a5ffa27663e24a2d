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
from xlmdn.pricing.simulation.walks import Walk
from xlmdn.pricing.underlyings.extreme import Extreme

_LEAST_LOADING, _MOST_JUMPS = 0.001, 4
_SCORES = np.linspace(-8.0, 8.0, 4097, dtype=np.float32)
_NUDGE = 0.01  # in scores, either side of a jump


class Jumps(NamedTuple):
    draws: Draws
    scores: Array  # (jumps, k), at which each holding reaches each jump
    sizes: Array  # (jumps, k): each jump, over the slope of the holding's log in the main factor
    gains: Array  # (moves, jumps, k): each holding at that score after each move, over what it was

    @classmethod
    def of(cls, draws: Draws, payoff: Payoff, moved: Sequence[Walk]) -> "Jumps | None":
        """None where they must be rounded instead."""
        amounts = payoff.after - payoff.before
        if not (
            isinstance(draws.underlying, Extreme) and draws.dates == 2 and 0 < np.count_nonzero(amounts) <= _MOST_JUMPS
        ):
            return None
        if (loadings := np.abs(draws.factors[0][1, :, 0])).min() < _LEAST_LOADING:
            return None

        def holdings(walk: Walk, scores: Array) -> Array:
            shocks = np.zeros((1, 2, draws.count, 1), np.float32) + scores.astype(np.float32)
            return walk.forwards * walk.growth(shocks)

        logs, knots = np.log(holdings(draws.walk, _SCORES)), np.log(payoff.knots[amounts != 0].clip(1e-300))
        scores = np.array([np.interp(knots, own, _SCORES, -1e3, 1e3) for own in logs])
        near = scores.clip(_SCORES[0], _SCORES[-1])
        below, at, above = (holdings(draws.walk, near + step) for step in (-_NUDGE, 0.0, _NUDGE))
        slopes = loadings[:, None] * np.log(above / below) / (2 * _NUDGE)
        sizes = np.divide(amounts[amounts != 0], slopes, out=np.zeros_like(slopes), where=slopes > 0)
        return cls(draws, scores.T, sizes.T, np.array([holdings(walk, near) / at for walk in moved]).mT)

    def effects(self, points: Points) -> Array:
        """The deltas (jumps, k), added up over these paths."""
        loadings, found = self.draws.factors[0][1, :, :1], np.empty_like(self.sizes)
        # Whether a holding's crossing starts the stretch on which all are beyond the jump, or ends it.
        is_start = (loadings[:, 0] > 0) != bool(self.draws.underlying.tail_slope)
        for jump, scores in enumerate(self.scores.astype(np.float32)):
            crossings = (scores[:, None] - points.shocks) / loadings
            ends = np.array((crossings[is_start].max(0, initial=-np.inf), crossings[~is_start].min(0, initial=np.inf)))
            densities = points.counts * (ends[0] < ends[1]) * np.exp(-0.5 * (points.main + ends) ** 2)
            for own, end, density in zip((is_start, ~is_start), ends, densities, strict=True):
                decides = crossings[own] == end
                found[jump, own] = decides @ (density / decides.sum(axis=0, dtype=np.float32).clip(1)).astype(
                    np.float32
                )
        return found * self.sizes / np.sqrt(2 * np.pi)
