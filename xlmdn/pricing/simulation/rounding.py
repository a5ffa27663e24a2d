"""A payoff with its kinks and jumps rounded, so that it has two derivatives at every point of a sample."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from xlmdn.arrays import Array
from xlmdn.pricing.payoff import Payoff

_KERNEL = 0.1  # in normal scores of the underlying, at 2¹⁶ points
_STEP_WIDENING, _JUMP_WIDENING = 1.8, 3.0  # of that kernel, for a jump's first and second derivatives, which are noisy
_FEW_KNOTS, _TABLE_SIZE, _TABLE_ENDS = 8, 2048, 256  # the last are the outermost levels, which lie far apart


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
        """The amount, its slope but for the jumps, what they add to that, and its second derivative: (4, points)."""
        if len(self.widths) <= _FEW_KNOTS or len(levels) < 2 * _TABLE_SIZE:
            return self._exactly_at(levels)
        # Each knot costs a pass over the levels, so a long table is worked out at some of them only.
        ordered = np.sort(levels)
        nodes = np.concatenate((ordered[:_TABLE_ENDS], ordered[:: len(levels) // _TABLE_SIZE], ordered[-_TABLE_ENDS:]))
        nodes = np.unique(nodes)
        return np.array([np.interp(levels, nodes, values) for values in self._exactly_at(nodes)])

    def _exactly_at(self, levels: Array) -> Array:
        knots, before, after, slopes = self.payoff
        amounts = after[-1] + slopes[-1] * (levels - knots[-1])
        first, (steps, second) = np.full(len(levels), slopes[-1]), np.zeros((2, len(levels)))
        for knot, width, kink, jump in zip(knots, self.widths, np.diff(slopes), after - before, strict=True):
            score, bell = _half_bell(knot - levels, width)
            normal = ndtr(score)
            below, density = normal + score * bell, (3 - score**2) * bell / width
            amounts += kink * ((knot - levels) * normal + width * bell) - jump * below
            first -= kink * (levels < knot if self.keeps_slope else below)
            second += kink * density
            if jump:  # kernels of sixth and fourth order
                score, bell = _half_bell(knot - levels, wide := _STEP_WIDENING * width)
                steps += jump * (15 + score**2 * (score**2 - 10)) * bell / (4 * wide)
                score, bell = _half_bell(knot - levels, wide := _JUMP_WIDENING * width)
                second += jump * score * (5 - score**2) * bell / wide**2
        return np.array((amounts, first, steps, second))


def _half_bell(gaps: Array, width: float) -> tuple[Array, Array]:
    """The gaps in widths, and half the normal density there."""
    score = (gaps / width).clip(-30, 30)
    return score, np.exp(-0.5 * score**2) / np.sqrt(8 * np.pi)
