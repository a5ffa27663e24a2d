"""A payoff with its kinks and jumps rounded, so that it has two derivatives at every point of a sample."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array
from xlmdn.kernels.payoffs import add_rounded
from xlmdn.pricing.payoff import Payoff

_KERNEL = 0.1  # in normal scores of the underlying, at 2¹⁶ points


class RoundedPayoff(NamedTuple):
    """Each kink and jump is spread by a normal kernel of fourth order, which leaves the mean all but unchanged."""

    payoff: Payoff
    widths: Array  # (knots,)
    keeps_slope: bool  # whether the first derivative takes each kink as it is

    @classmethod
    def around(
        cls, payoff: Payoff, levels: Array, probabilities: Array, points: int, keeps_slope: bool
    ) -> "RoundedPayoff":
        """Narrow where the levels crowd, and never wider than their overall spread warrants, as between two peaks."""
        order = levels.argsort()
        cumulative = (probabilities[order].cumsum() - 0.5 * probabilities[order]) / probabilities.sum()
        scores = ndtri(np.interp(payoff.knots, levels[order], cumulative).clip(1e-3, 1 - 1e-3))
        gaps = np.diff(np.interp(ndtr(scores + np.array([[-0.25], [0], [0.25]])), cumulative, levels[order]), axis=0)
        overall = 0.5 * np.diff(np.interp(ndtr([-1, 1]), cumulative, levels[order]))
        nearby = np.maximum(4 * gaps.min(axis=0), 0.5 * gaps.sum(axis=0))  # beside a peak, its own side counts
        spread = np.minimum(nearby, overall * (1 + np.abs(scores)))
        widths = _KERNEL * (2**16 / points) ** (1 / 6) * spread + 1e-12 * np.abs(levels).max() + 1e-100
        return cls(payoff, widths, keeps_slope)

    def at(self, levels: Array) -> Array:
        """The amount, its two derivatives but for the jumps, and what those add to each: (5, points)."""
        (knots, before, after, slopes), found = self.payoff, np.zeros((5, len(levels)))
        found[0], found[1] = after[-1] + slopes[-1] * (levels - knots[-1]), slopes[-1]
        add_rounded(knots, np.diff(slopes), after - before, self.widths, self.keeps_slope, levels, found)
        return found
