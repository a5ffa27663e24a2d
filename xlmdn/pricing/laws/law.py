"""What both engines return: the law of the underlying at maturity."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import numpy as np

from xlmdn.arrays import Array

_POINTS_AT_ONCE = 20_000
Quantity = Literal["call", "put", "cdf", "survival", "density", "quantile"]


class Law(Protocol):
    """Methods map points (rows, k) to values (rows, k). Levels are in the units of the spots; nothing is discounted."""

    def call(self, strikes: Array) -> Array: ...

    def put(self, strikes: Array) -> Array: ...

    def cdf(self, levels: Array) -> Array:
        """P(basket ≤ level)."""

    def survival(self, levels: Array) -> Array:
        """P(basket > level), accurate in the right tail."""

    def density(self, levels: Array) -> Array: ...

    def quantile(self, probabilities: Array) -> Array:
        """For probabilities strictly between 0 and 1."""

    def mean(self) -> Array:
        """(rows,)."""

    def moments(self) -> Array:
        """Mean, standard deviation, skewness and excess kurtosis: (rows, 4)."""


def in_parts(method: Callable[[Array], Array], points: Array) -> Array:
    """A law's method at any number of points, in bounded memory."""
    if points.shape[1] <= _POINTS_AT_ONCE:
        return method(points)
    starts = range(0, points.shape[1], _POINTS_AT_ONCE)
    return np.concatenate([method(points[:, start : start + _POINTS_AT_ONCE]) for start in starts], axis=1)


def moments_of(mean: float, levels: Array, masses: Array) -> Array:
    """`Law.moments` of one row that has these probabilities at these levels."""
    variance, third, fourth = (np.vdot(masses, (levels - mean) ** power) for power in (2, 3, 4))
    return np.array([[mean, np.sqrt(variance), third / variance**1.5, fourth / variance**2 - 3]])


class Shifted(NamedTuple):
    """A `Law` with a known amount added, as past fixings add to an average."""

    law: Law
    shift: float

    def call(self, strikes: Array) -> Array:
        return self.law.call(strikes - self.shift)

    def put(self, strikes: Array) -> Array:
        return self.law.put(strikes - self.shift)

    def cdf(self, levels: Array) -> Array:
        return self.law.cdf(levels - self.shift)

    def survival(self, levels: Array) -> Array:
        return self.law.survival(levels - self.shift)

    def density(self, levels: Array) -> Array:
        return self.law.density(levels - self.shift)

    def quantile(self, probabilities: Array) -> Array:
        return self.law.quantile(probabilities) + self.shift

    def mean(self) -> Array:
        return self.law.mean() + self.shift

    def moments(self) -> Array:
        return self.law.moments() + (self.shift, 0.0, 0.0, 0.0)
