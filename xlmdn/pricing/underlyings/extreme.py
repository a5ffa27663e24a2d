"""Worst-of and best-of: the least or greatest holding at maturity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.underlyings.base import Ridge, Schedule, Underlying

_RIDGE_WIDTH = 0.4  # in standard deviations of the log ratio of two holdings


@dataclass(frozen=True)
class Extreme:
    """Weights are not negative. An asset with a weight of 0 takes no part."""

    kind: ClassVar[str] = "extreme"
    is_best: bool

    @property
    def description(self) -> str:
        return f"the {'best' if self.is_best else 'worst'} holding at maturity"

    @property
    def tail_slope(self) -> float:
        return float(self.is_best)

    def schedule(self, maturity: Array) -> Schedule | None:
        return None

    def faults(self, maturity: Array) -> dict[int, str]:
        return {}

    def later(self, maturity: float, years: float) -> Underlying:
        return self

    def level(self, holdings: Array) -> Array:
        if self.is_best:
            return holdings.max(axis=0)
        if (least := holdings.min(axis=0)).all():
            return least
        return holdings.min(axis=0, where=holdings.any(axis=1, keepdims=True), initial=holdings.max())

    def slopes(self, holdings: Array) -> Array:
        leads = holdings == self.level(holdings)
        return leads * (1 / np.maximum(np.count_nonzero(leads, axis=0), 1))  # holdings that tie share the slope

    def ridge(self, holdings: Array, covariance: Array) -> Ridge | None:
        """The level turns where two holdings tie for the lead. A one-sided kernel of third order finds how often."""
        if len(holdings) == 1:
            return None
        side, points = 1.0 if self.is_best else -1.0, np.arange(holdings.shape[1])
        ranks = side * np.log(holdings)
        first = ranks.argmax(axis=0)
        lead, ranks[first, points] = ranks[first, points], -np.inf
        second = ranks.argmax(axis=0)
        variances = covariance.diagonal()
        widths = _RIDGE_WIDTH * np.sqrt(np.abs(variances + variances[:, None] - 2 * covariance))[first, second]
        gap = (lead - ranks[second, points]) / widths
        # Each of the two leads half of the time.
        kernel = np.where(gap < 1, 0.5 * (12 + gap * (-60 + 60 * gap)) * (1 - gap) / widths, 0.0)
        return Ridge(first, second, side * kernel / np.sqrt(holdings[first, points] * holdings[second, points]))

    def mean(self, forwards: Array) -> Array | None:
        return forwards[:, 0] if forwards.shape[1] == 1 else None


WORST, BEST = Extreme(is_best=False), Extreme(is_best=True)
