"""The basket: the sum of the holdings at maturity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.underlyings.base import Underlying


@dataclass(frozen=True)
class Sum(Underlying):
    kind: ClassVar[str] = "sum"
    tail_slope: ClassVar[float] = 1.0

    @property
    def description(self) -> str:
        return "the sum of the holdings at maturity"

    def level(self, holdings: Array) -> Array:
        return holdings.sum(axis=0)

    def slopes(self, holdings: Array) -> Array:
        return np.ones((1, 1))

    def mean(self, forwards: Array) -> Array:
        return forwards.sum(axis=1)


SUM = Sum()
