"""Any piecewise linear payoff, as a sum of calls, puts and digitals on one law."""

from typing import NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.laws.law import Law


def just_above(levels: Array) -> Array:
    """Where to read the CDF so that a basket certain to end on a level counts as at or below it, despite rounding."""
    return levels + 1e-12 * np.abs(levels)


class Payoff(NamedTuple):
    knots: Array  # (m,), rising levels
    before: Array  # (m,), the amount on each knot and just below it
    after: Array  # (m,), the amount just above it
    slopes: Array  # (m + 1,), to the left of each knot and then beyond the last

    @classmethod
    def through(cls, levels: Array, amounts: Array) -> "Payoff":
        """Levels do not fall. A repeated level is a jump, and the level itself pays the earlier amount.

        The end slopes continue; beyond a jump at either end the payoff is flat.
        """
        knots, first, repeats = np.unique(levels, return_index=True, return_counts=True)
        before, after = amounts[first], amounts[first + repeats - 1]
        slopes = np.zeros(len(knots) + 1)
        slopes[1:-1] = (before[1:] - after[:-1]) / np.diff(knots)
        if before[0] == after[0]:
            slopes[0] = slopes[1]
        if before[-1] == after[-1]:
            slopes[-1] = slopes[-2]
        return cls(knots, before, after, slopes)

    @classmethod
    def option(cls, kind: str, strike: float) -> "Payoff":
        """A call or a put."""
        return cls(
            np.array([strike]), np.zeros(1), np.zeros(1), np.array([0.0, 1.0] if kind == "call" else [-1.0, 0.0])
        )

    @property
    def has_jumps(self) -> bool:
        return bool((self.before != self.after).any())

    def mean(self, law: Law) -> Array:
        """Not discounted: (rows,). The line through the forward, plus options out of the money: nothing cancels."""
        forward = law.mean()
        piece = int(self.knots.searchsorted(forward[0]))
        anchor, amount = self.knots[max(piece - 1, 0)], self.after[piece - 1] if piece else self.before[0]
        total = amount + self.slopes[piece] * (forward - anchor)
        kinks, jumps = self.slopes[1:] - self.slopes[:-1], self.after - self.before
        sides = (slice(piece), law.put, law.cdf, -1.0), (slice(piece, len(kinks)), law.call, law.survival, 1.0)
        for side, option, digital, sign in sides:
            if (knots := self.knots[None, side]).size:
                total = total + option(knots := knots.repeat(len(total), axis=0)) @ kinks[side]
                if np.count_nonzero(jumps[side]):
                    total = total + sign * digital(just_above(knots)) @ jumps[side]
        return total

    def as_puts(self, gap: Array) -> tuple[Array, Array]:
        """Strikes and quantities of the puts that, with the last slope, make it up. A jump is a spread ± its `gap`.

        Each field may have a leading axis of rows.
        """
        spread = (self.after - self.before) / (2 * gap)
        strikes = np.concatenate((self.knots, self.knots - gap, self.knots + gap), axis=-1)
        quantities = np.concatenate((np.diff(self.slopes), spread, -spread), axis=-1)
        is_held = np.atleast_2d(quantities).any(axis=0)
        return strikes[..., is_held], quantities[..., is_held]
