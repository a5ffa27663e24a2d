"""What both engines return: the law of the basket at maturity."""

from typing import Literal, Protocol

from xlmdn.arrays import Array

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

    def moments(self) -> Array:
        """Mean, standard deviation, skewness and excess kurtosis: (rows, 4)."""
