"""The basket: the sum of the holdings at maturity."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xlmdn.arrays import Array
from xlmdn.pricing.underlyings.base import Schedule, Underlying


@dataclass(frozen=True)
class Sum:
    kind: ClassVar[str] = "sum"
    tail_slope: ClassVar[float] = 1.0

    @property
    def description(self) -> str:
        return "the sum of the holdings at maturity"

    def schedule(self, maturity: Array) -> Schedule | None:
        return None

    def faults(self, maturity: Array) -> dict[int, str]:
        return {}

    def later(self, maturity: float, years: float) -> Underlying:
        return self

    def level(self, holdings: Array) -> Array:
        return holdings.sum(axis=0)

    def slopes(self, holdings: Array) -> Array:
        return np.ones((1, 1))

    def ridge(self, holdings: Array, covariance: Array) -> None:
        return None

    def mean(self, forwards: Array) -> Array:
        return forwards.sum(axis=1)


SUM = Sum()
