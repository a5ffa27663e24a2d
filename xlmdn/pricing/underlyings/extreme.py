"""Worst-of and best-of: the least or greatest holding at maturity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.underlyings.base import Underlying


@dataclass(frozen=True)
class Extreme(Underlying):
    """Weights are not negative. An asset with a weight of 0 takes no part."""

    kind: ClassVar[str] = "extreme"
    is_best: bool

    @property
    def description(self) -> str:
        return f"the {'best' if self.is_best else 'worst'} holding at maturity"

    @property
    def tail_slope(self) -> float:
        return float(self.is_best)

    def level(self, holdings: Array) -> Array:
        if self.is_best:
            return holdings.max(axis=0)
        if (least := holdings.min(axis=0)).all():
            return least
        return holdings.min(axis=0, where=holdings.any(axis=1, keepdims=True), initial=holdings.max())

    def slopes(self, holdings: Array) -> Array:
        leads = holdings == self.level(holdings)
        return leads * (1 / np.maximum(np.count_nonzero(leads, axis=0), 1))  # holdings that tie share the slope

    def mean(self, forwards: Array) -> Array | None:
        return forwards[:, 0] if forwards.shape[1] == 1 else None


WORST, BEST = Extreme(is_best=False), Extreme(is_best=True)
